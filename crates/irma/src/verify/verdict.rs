//! What a verifier concludes, and why.

use rescind_idemix::ProofError;
use serde::ser::{Serialize, SerializeStruct, Serializer};

use crate::id::{CredentialTypeId, IssuerId};
use crate::timestamp::TimestampError;
use crate::wire::{DisclosedAttribute, ProofStatus};

/// For each disjunction of the request the attributes that meet it, or `None` if it is not met.
/// Attributes that were not asked for follow as one more list.
pub type Disclosed = Vec<Option<Vec<DisclosedAttribute>>>;

/// The outcome of verifying. Only a [`Verifier`](super::Verifier) can make one.
///
/// Serializes as the `proofStatus` and `disclosed` of a session result.
#[derive(Debug, Clone)]
#[must_use = "a verdict may be a refusal"]
pub struct Verdict {
    disclosed: Option<Disclosed>,
    reason: Option<Refusal>,
}

impl Verdict {
    /// For sound proofs, whose attributes may still fall short of the request.
    pub(super) fn proven(disclosed: Disclosed, shortfall: Option<Refusal>) -> Self {
        Self { disclosed: Some(disclosed), reason: shortfall }
    }

    pub(crate) fn refused(reason: Refusal) -> Self {
        Self { disclosed: None, reason: Some(reason) }
    }

    /// The verdict as IRMA reports it.
    pub fn status(&self) -> ProofStatus {
        self.reason.as_ref().map_or(ProofStatus::Valid, Refusal::status)
    }

    /// Whether the status is `VALID`.
    pub fn is_valid(&self) -> bool {
        self.reason.is_none()
    }

    /// Why the status is not `VALID`. It never holds an attribute's value.
    pub fn reason(&self) -> Option<&Refusal> {
        self.reason.as_ref()
    }

    /// The proven attributes. `EXPIRED` and `MISSING_ATTRIBUTES` have them too, so check the
    /// status before granting anything.
    pub fn disclosed(&self) -> Option<&Disclosed> {
        self.disclosed.as_ref()
    }

    /// As [`disclosed`](Self::disclosed), by value.
    pub fn into_disclosed(self) -> Option<Disclosed> {
        self.disclosed
    }
}

impl Serialize for Verdict {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut result = serializer.serialize_struct("Verdict", 2)?;
        result.serialize_field("proofStatus", &self.status())?;
        result.serialize_field("disclosed", &self.disclosed)?;
        result.end()
    }
}

/// Why a verdict is not `VALID`. A `proof` is a position in the response's list of proofs.
#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum Refusal {
    #[error("the request is for another kind of session")]
    OtherSessionType,
    #[error("`{field}` is not the request's")]
    OtherRequest { field: &'static str },
    #[error("timestamp: {0}")]
    Timestamp(TimestampError),
    #[error("the request has no `nonce`, so any response to it could be a replay")]
    NoNonce,
    #[error("the signature holds no proofs")]
    NoProofs,
    #[error("proof {proof} is not a disclosure proof")]
    NotADisclosure { proof: usize },
    #[error("proof {proof}: `a_disclosed` has no well-formed metadata at index 1")]
    Metadata { proof: usize },
    #[error("proof {proof}: the credential's type is in none of the schemes")]
    UnknownType { proof: usize },
    #[error("proof {proof}: the scheme has no public key {counter} of {issuer}")]
    UnknownKey { proof: usize, issuer: IssuerId, counter: u32 },
    #[error("{0}")]
    Proof(ProofError),
    #[error("proof {proof} is a second one of {credential_type}, which is a singleton")]
    SingletonTwice { proof: usize, credential_type: CredentialTypeId },
    #[error("proof {proof}: `a_disclosed` has no well-formed attribute at index {index}")]
    Attribute { proof: usize, index: usize },
    #[error("proof {proof} lacks the `nonrev_proof` that the request asks of {credential_type}")]
    NonRevocationMissing { proof: usize, credential_type: CredentialTypeId },
    #[error("proof {proof}: the request's `updates` hold no signed accumulator for key {counter}")]
    NoUpdateForKey { proof: usize, counter: u32 },
    #[error(
        "proof {proof}: `sacc` has index {index} and the request's has {required}, so the \
         credential may have been revoked"
    )]
    OldAccumulator { proof: usize, index: u64, required: u64 },
    #[error("proof {proof}: `sacc` is not from the same chain as the request's accumulator")]
    OtherChain { proof: usize },
    #[error("proof {proof}: `sacc` is dated {time}, after the moment of verification ({now})")]
    FutureAccumulator { proof: usize, time: i64, now: i64 },
    #[error("`indices[{disjunction}][{position}]` names no disclosed attribute")]
    Index { disjunction: usize, position: usize },
    #[error("`indices[{disjunction}]` mixes two credentials of type {credential_type}")]
    MixedCredentials { disjunction: usize, credential_type: CredentialTypeId },
    #[error("`disclose[{disjunction}]` of the request is not met")]
    Unmet { disjunction: usize },
    #[error("proof {proof}: the {credential_type} credential expired at {expiry}")]
    Expired { proof: usize, credential_type: CredentialTypeId, expiry: i64 },
    #[error("proof {proof}: the {credential_type} credential was signed with an expired key")]
    KeyExpired { proof: usize, credential_type: CredentialTypeId },
}

impl Refusal {
    fn status(&self) -> ProofStatus {
        match self {
            Self::OtherSessionType | Self::OtherRequest { .. } => ProofStatus::UnmatchedRequest,
            Self::Timestamp(_) => ProofStatus::InvalidTimestamp,
            Self::Unmet { .. } => ProofStatus::MissingAttributes,
            Self::Expired { .. } | Self::KeyExpired { .. } => ProofStatus::Expired,
            _ => ProofStatus::Invalid,
        }
    }
}
