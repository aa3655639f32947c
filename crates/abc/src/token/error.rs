//! Why evidence or a credential could not be made, or was refused.

use rescind_uprove::proofs::ProofError;

use crate::Error;
use crate::idemix::IdemixError;
use crate::inspection::InspectionError;
use crate::matching::Mismatch;
use crate::modular::FormatError;
use crate::plan::PolicyError;

/// No variant holds a hidden value.
#[derive(Debug, thiserror::Error)]
pub(crate) enum TokenError {
    #[error(transparent)]
    Policy(#[from] PolicyError),
    #[error(transparent)]
    Mismatch(#[from] Mismatch),
    #[error("unknown {kind} {uid:?}")]
    Unknown { kind: &'static str, uid: String },
    #[error("this issuer's key holds at most {most} attributes")]
    TooManyAttributes { most: usize },
    #[error("{0} is malformed")]
    Malformed(&'static str),
    #[error(transparent)]
    Format(#[from] FormatError),
    #[error(transparent)]
    Evidence(FormatError),
    #[error("it was not made by Rescind, which reads no other engine's cryptography")]
    Foreign,
    #[error(transparent)]
    Proof(#[from] ProofError),
    #[error(transparent)]
    Inspection(#[from] InspectionError),
    #[error(transparent)]
    Revocation(#[from] Error),
    /// The user's own check, before she proves anything.
    #[error("the token would not be true: {0}")]
    Untrue(&'static str),
    #[error("the attributes are on the list of {0:?}")]
    Listed(String),
    #[error("the credential has no U-Prove tokens left")]
    Spent,
    #[error("the attribute {attribute_type:?} {fault}")]
    Attribute { attribute_type: String, fault: &'static str },
    #[error("the issuance cannot go on: {0}")]
    Issuance(&'static str),
    #[error(transparent)]
    Idemix(#[from] IdemixError),
    #[error(transparent)]
    UProve(#[from] rescind_uprove::Error),
}

impl TokenError {
    pub(crate) fn unknown(kind: &'static str, uid: &str) -> Self {
        Self::Unknown { kind, uid: uid.to_owned() }
    }

    /// Fails a statement, and keeps the exact reason beside it.
    pub(super) fn keep_in(self, failure: &mut Option<Self>) -> ProofError {
        *failure = Some(self);
        ProofError::Invalid
    }
}

impl From<TokenError> for Error {
    fn from(error: TokenError) -> Self {
        match error {
            TokenError::Unknown { kind, uid } => Self::Unknown { kind, uid },
            TokenError::Revocation(error) => error,
            TokenError::Mismatch(_) => Self::PolicyNotMet(error.to_string()),
            TokenError::Listed(_) => Self::Revoked(error.to_string()),
            TokenError::Evidence(_)
            | TokenError::Foreign
            | TokenError::Proof(_)
            | TokenError::Inspection(_) => Self::Evidence(error.to_string()),
            _ => Self::invalid(error),
        }
    }
}
