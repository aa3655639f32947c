//! Why proofs cannot be made, and why they are refused.

use crate::accumulator::AccumulatorError;

/// Why a list of proofs was refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ProofError {
    /// There is not one proof for each statement.
    #[error("expected {expected} proofs, got {got}")]
    Count {
        /// The number of statements.
        expected: usize,
        /// The number of proofs.
        got: usize,
    },
    /// One proof is unusable by itself.
    #[error("proof {position}: {fault}")]
    Proof {
        /// Its place in the list, from 0.
        position: usize,
        /// What is wrong with it.
        fault: ProofFault,
    },
    /// Proofs that must be one holder's are for different secret keys.
    #[error("the proofs are not for one secret key")]
    DifferentSecretKeys,
    /// A proof is false, or was made for another request.
    #[error("the proofs do not match their challenge: they are false, or for another request")]
    WrongChallenge,
}

/// What is wrong with one proof. Names are those of its JSON members.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ProofFault {
    /// A disclosure stands where a commitment should, or the reverse.
    #[error("it is not the expected kind of proof")]
    WrongKind,
    /// A number is longer than an honest prover's.
    #[error("{0} is too large")]
    TooLarge(&'static str),
    /// With an element that has no inverse, such as 0, an equation holds for anyone.
    #[error("{0} is not invertible modulo n")]
    NotInvertible(&'static str),
    /// The attributes are not the credential's, each once.
    #[error("a_disclosed and a_responses must hold each attribute once, 0 hidden and 1 disclosed")]
    AttributeIndices,
    /// The holder has a share in attributes that the issuer alone sets, or lacks one.
    #[error("m_user_responses must hold exactly the random-blind attributes")]
    RandomBlindIndices,
    /// The non-revocation proof has no hidden revocation attribute to refer to.
    #[error("nonrev_proof needs a hidden revocation attribute under a key that supports it")]
    NoRevocationAttribute,
    /// The accumulator in the non-revocation proof is not the issuer's.
    #[error("nonrev_proof.sacc: {0}")]
    Accumulator(#[from] AccumulatorError),
    /// The keyshare server answered another challenge.
    #[error("the keyshare server's response is for another challenge")]
    KeyshareChallenge,
}

/// Why a proof could not be made.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ProveError {
    /// The attribute is the secret key or the revocation attribute, or does not exist.
    #[error("attribute {0} cannot be used this way")]
    Attribute(usize),
    /// The stored signature has numbers that no issuer gives out.
    #[error("the credential is damaged, or belongs to another issuer key")]
    Damaged,
    /// Non-revocation was asked of a credential that cannot be revoked.
    #[error("the credential has no witness for its revocation attribute")]
    NoWitness,
    /// The witness's accumulator is not this issuer key's.
    #[error(transparent)]
    Accumulator(#[from] AccumulatorError),
    /// The preparation was for another credential, an earlier witness or another kind of proof.
    #[error("the prepared proof no longer fits the credential")]
    Stale,
    /// The keyshare server's commitments are not one for each proof, or are out of range.
    #[error("the keyshare server's commitments do not fit the proofs")]
    KeyshareCommitment,
    /// The link came from another prover.
    #[error("the secret key was not linked to this prover")]
    UnknownLink,
}
