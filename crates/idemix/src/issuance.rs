//! Blind issuance. The holder commits to her secret key in `U = S^v' R_0^m_0`; the issuer adds the
//! attributes and takes an `e`-th root, and proves that the root is a power of what it signed.

mod holder;
mod issuer;

use std::collections::BTreeMap;

pub use holder::PendingCredential;
use serde::{Deserialize, Serialize};

use crate::accumulator::{AccumulatorError, SignedAccumulator};
use crate::arith::Natural;
use crate::challenge::Binding;

/// Who chooses an attribute.
#[derive(Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Slot {
    /// Both sides know the value.
    Value(Natural),
    /// The sum of a random share from each side, so that the issuer does not learn it.
    RandomBlind,
    /// The prime by which the issuer can revoke the credential.
    Revocation,
}

/// Keeps attribute values out of logs.
impl std::fmt::Debug for Slot {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::Value(_) => "Value(..)",
            Self::RandomBlind => "RandomBlind",
            Self::Revocation => "Revocation",
        })
    }
}

/// What both sides agree that a credential is to hold.
#[derive(Clone, Copy, Debug)]
pub struct Order<'a> {
    /// The attributes, from index 1 on.
    pub slots: &'a [Slot],
    /// The request's context.
    pub context: &'a Natural,
    /// The holder's nonce for the issuer's proof, `n_2`.
    pub holder_nonce: &'a Natural,
}

impl Order<'_> {
    fn indices_of<'a>(&'a self, kind: &'a Slot) -> impl Iterator<Item = usize> + 'a {
        (1..).zip(self.slots).filter(move |(_, slot)| *slot == kind).map(|(index, _)| index)
    }

    /// The challenge of the issuer's proof that `A` is a power of `Q`.
    fn challenge(&self, q: Natural, a: Natural, commitment: Natural) -> Natural {
        // Here the nonce comes before the commitment, unlike in the holder's proofs.
        Binding { context: self.context.clone(), nonce: commitment, is_signature: false }
            .challenge(&[q, a, self.holder_nonce.clone()])
    }
}

/// The issuer's answer to one commitment.
#[derive(Clone, Serialize, Deserialize)]
pub struct BlindSignature {
    proof: RootProof,
    signature: SignatureShare,
    #[serde(rename = "nonrev", default, skip_serializing_if = "Option::is_none")]
    witness: Option<FirstWitness>,
    #[serde(rename = "m_issuer", default, skip_serializing_if = "Option::is_none")]
    issuer_shares: Option<BTreeMap<usize, Natural>>,
}

impl BlindSignature {
    /// The prime that the issuer must record to be able to revoke this credential.
    pub fn revocation_prime(&self) -> Option<Natural> {
        self.witness.as_ref().map(|witness| witness.e.clone())
    }
}

impl std::fmt::Debug for BlindSignature {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("BlindSignature").finish_non_exhaustive()
    }
}

#[derive(Clone, Serialize, Deserialize)]
struct RootProof {
    c: Natural,
    e_response: Natural,
}

#[derive(Clone, Serialize, Deserialize)]
struct SignatureShare {
    #[serde(rename = "A")]
    a: Natural,
    e: Natural,
    v: Natural,
    /// IRMA issuers always send this as null.
    #[serde(rename = "KeyshareP", skip_deserializing)]
    keyshare_factor: (),
}

#[derive(Clone, Serialize, Deserialize)]
struct FirstWitness {
    u: Natural,
    e: Natural,
    #[serde(rename = "sacc")]
    accumulator: SignedAccumulator,
    #[serde(rename = "Updated", skip_deserializing, serialize_with = "never")]
    updated: (),
}

/// Go's zero time, which IRMA issuers send for a witness that was not yet updated.
fn never<S: serde::Serializer>((): &(), to: S) -> Result<S::Ok, S::Error> {
    to.serialize_str("0001-01-01T00:00:00Z")
}

/// Why a credential was not issued, or not accepted.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum IssueError {
    /// The key has fewer bases than the credential has attributes.
    #[error("the issuer key has no base for attribute {0}")]
    NoBase(usize),
    /// The commitment was made for another key, or for other random-blind attributes.
    #[error("the commitment was made for another credential")]
    WrongCommitment,
    /// The holder's commitment is not of the form that she proved, such as a negated one.
    #[error("the commitment is not a square")]
    CommitmentNotASquare,
    /// A revocation attribute and an accumulator go together, and a credential has at most one.
    #[error("a revocable credential needs exactly one revocation attribute and one witness")]
    RevocationMismatch,
    /// The accumulator or the witness is unusable.
    #[error(transparent)]
    Accumulator(#[from] AccumulatorError),
    /// A result failed its check and was withheld, since it could reveal the private key.
    #[error("a computation with the private key gave a wrong result")]
    Fault,
    /// The named part of the issuer's answer is missing or out of range.
    #[error("the issuer's answer has an unusable {0}")]
    Malformed(&'static str),
    /// The issuer's proof fails, so its signature might be marked to trace the holder.
    #[error("the issuer's proof of its signature is invalid")]
    InvalidProof,
    /// The signature is not on the agreed attributes.
    #[error("the issuer's signature does not match the attributes")]
    InvalidSignature,
}
