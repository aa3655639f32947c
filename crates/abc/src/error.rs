//! The one error type of every role.

use crate::language::XmlError;
use crate::matching::Mismatch;
use crate::plan::PolicyError;
use crate::storage::StorageError;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a role could not do what it was asked. Hidden attribute values never appear in it.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A document, value or argument cannot be used.
    #[error("{0}")]
    Invalid(String),
    /// Nothing is stored under this UID.
    #[error("unknown {kind} {uid:?}")]
    Unknown {
        /// What was looked for.
        kind: &'static str,
        /// The UID that was asked for.
        uid: String,
    },
    /// Something else is already stored under this UID.
    #[error(
        "the UID {uid:?} is taken ({kind}); what is stored is never replaced, so use a new UID"
    )]
    Exists {
        /// What is stored.
        kind: &'static str,
        /// Its UID.
        uid: String,
    },
    /// The user cannot satisfy the policy. Each entry says, in her language, what is missing.
    #[error("the policy cannot be satisfied: {}", .0.join(" "))]
    Unsatisfiable(Vec<String>),
    /// Every token of a U-Prove credential has been shown.
    #[error(
        "the credential {credential:?} has no U-Prove tokens left; ask its issuer for new ones"
    )]
    TokensSpent {
        /// The credential's UID.
        credential: String,
    },
    /// A credential is revoked, or an attribute is on a verifier's list.
    #[error("{0}")]
    Revoked(String),
    /// What the token states is not what the policy asks for.
    #[error("the token does not satisfy the policy: {0}")]
    PolicyNotMet(String),
    /// The token's nonce is not an open one of this verifier for this policy.
    #[error("the nonce is used, expired or not from a request for this policy; ask for a new one")]
    Nonce,
    /// The cryptographic evidence does not prove what is stated.
    #[error("the cryptographic evidence is refused: {0}")]
    Evidence(String),
    /// The policy asks for an established pseudonym, and this one has not been seen.
    #[error("the pseudonym has not been established for the scope {scope:?}")]
    PseudonymNotEstablished {
        /// The pseudonym's scope.
        scope: String,
    },
    /// The issuer gives one credential to each pseudonym, and this one has had it.
    #[error("a credential has already been issued to this pseudonym in the scope {scope:?}")]
    PseudonymUsed {
        /// The pseudonym's scope.
        scope: String,
    },
    /// The message belongs to no issuance that is waiting for it.
    #[error("the issuance is unknown, finished or expired; start a new one")]
    Session,
    /// Too many issuances with jointly random attributes were begun and not finished.
    #[error("too many issuances with jointly random attributes were abandoned; try again tomorrow")]
    TooManyRestarts,
    /// Too much is going on at once.
    #[error("too many requests are in progress; try again")]
    Busy,
    /// A revocation authority cannot be reached, or its answer is refused.
    #[error("revocation authority {uid:?}: {reason}")]
    Authority {
        /// The UID of the authority's parameters.
        uid: String,
        /// What went wrong.
        reason: String,
    },
    /// A record was written by a later release.
    #[error("a record in {table:?} has version {version}, which needs a newer release of Rescind")]
    NewerRecord {
        /// Where the record is.
        table: &'static str,
        /// The version it states.
        version: u64,
    },
    /// A record cannot be read.
    #[error("a record in {table:?} is damaged: {reason}")]
    DamagedRecord {
        /// Where the record is.
        table: &'static str,
        /// What is wrong with it.
        reason: String,
    },
    /// The storage failed.
    #[error(transparent)]
    Storage(#[from] StorageError),
}

impl Error {
    /// Whether the input was read and refused. Otherwise the fault lies with this party's storage,
    /// its load or a revocation authority, and the same input may succeed later.
    pub fn is_refusal(&self) -> bool {
        !matches!(
            self,
            Self::Busy
                | Self::Authority { .. }
                | Self::NewerRecord { .. }
                | Self::DamagedRecord { .. }
                | Self::Storage(_)
        )
    }

    pub(crate) fn invalid(reason: impl ToString) -> Self {
        Self::Invalid(reason.to_string())
    }

    pub(crate) fn unknown(kind: &'static str, uid: &str) -> Self {
        Self::Unknown { kind, uid: uid.to_owned() }
    }
}

impl From<XmlError> for Error {
    fn from(error: XmlError) -> Self {
        Self::invalid(error)
    }
}

impl From<PolicyError> for Error {
    fn from(error: PolicyError) -> Self {
        Self::invalid(error)
    }
}

impl From<Mismatch> for Error {
    fn from(mismatch: Mismatch) -> Self {
        Self::PolicyNotMet(mismatch.to_string())
    }
}
