use crate::authority;
use crate::revocation::accumulator::AccumulatorError;
use crate::revocation::hybrid::HybridError;
use crate::revocation::membership::MembershipError;
use crate::revocation::negation::NegationError;
use crate::revocation::validity::ValidityError;

/// Why a request could not be made or answered, or why an answer is refused.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A document cannot be read, or breaks a rule of its format.
    #[error("{0}")]
    Malformed(String),
    /// The issuer's tokens cannot do what is asked.
    #[error("{0}")]
    Unsupported(String),
    /// The mechanism needs something that was not given.
    #[error("this mechanism needs {0}")]
    Missing(&'static str),
    /// The request's time has run out.
    #[error("the request has expired; ask for a new one")]
    RequestExpired,
    /// The request's time has not come.
    #[error("the request is dated in the future; check the clock")]
    RequestFuture,
    /// The answer has another nonce than the request.
    #[error("the answer is to another request")]
    OtherRequest,
    /// The request, the token and the profile are not all of one issuer.
    #[error("the request is for the tokens of another issuer")]
    OtherIssuer,
    /// The bulletin is not from the authority that counts here.
    #[error("the list is from another authority")]
    OtherAuthority,
    /// The list changed after the request was made.
    #[error("the request is for epoch {asked} of a list that is at {current}; ask for a new one")]
    Superseded {
        /// The epoch in the request.
        asked: u64,
        /// The epoch of the bulletin.
        current: u64,
    },
    /// The request and the bulletin give one epoch different contents.
    #[error("the request names another list than the authority published for epoch {0}")]
    OtherList(u64),
    /// The witness is for another value of the accumulator.
    #[error("the witness is not for the current accumulator; update it")]
    StaleWitness,
    /// The answer lacks the mechanism's evidence, or has more.
    #[error("the answer does not hold the evidence that the request asks for")]
    WrongEvidence,
    /// The token, its device or its pseudonym is on the list.
    #[error("the {0} is revoked")]
    Revoked(&'static str),
    /// The bulletin does not hold.
    #[error(transparent)]
    Authority(#[from] authority::Error),
    /// The token or its presentation does not hold.
    #[error(transparent)]
    Token(#[from] crate::Error),
    /// The negation proof failed.
    #[error(transparent)]
    Negation(#[from] NegationError),
    /// The accumulator's proof or its online check failed.
    #[error(transparent)]
    Accumulator(#[from] AccumulatorError),
    /// The token has expired, or its expiry was not proved.
    #[error(transparent)]
    Validity(#[from] ValidityError),
    /// The set membership proof failed.
    #[error(transparent)]
    Membership(#[from] MembershipError),
    /// The not-revoked token does not hold.
    #[error(transparent)]
    Hybrid(#[from] HybridError),
}

impl Error {
    /// Whether a list says that the holder is revoked. A verifier learns that only of token
    /// identifiers and pseudonyms; otherwise it sees a proof that fails.
    pub fn is_revoked(&self) -> bool {
        matches!(
            self,
            Self::Revoked(_)
                | Self::Negation(NegationError::Listed)
                | Self::Accumulator(AccumulatorError::Revoked)
                | Self::Membership(MembershipError::NotListed)
        )
    }
}
