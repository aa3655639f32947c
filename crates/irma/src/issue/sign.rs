//! Signing checked commitments.

use std::collections::BTreeMap;

use rand_core::CryptoRng;
use rescind_idemix::accumulator::Accumulator;
use rescind_idemix::{BlindSignature, IssueError, Natural, VerifiedCommitment};

use super::slots_of;
use crate::attribute::MetadataError;
use crate::id::{CredentialTypeId, IssuerId};
use crate::request::CredentialRequest;
use crate::scheme::{CredentialType, IssuerKeys};
use crate::verify::Disclosed;
use crate::wire::IssuanceRecord;

const NANOS_PER_SECOND: i64 = 1_000_000_000;

/// Commitments that passed every check, to be signed once.
#[must_use = "nothing is issued until this is signed"]
pub struct Issuance {
    pub(super) disclosed: Disclosed,
    pub(super) context: Natural,
    pub(super) holder_nonce: Natural,
    pub(super) orders: Vec<Order>,
    pub(super) join_groups: bool,
}

pub(super) struct Order {
    pub(super) credential_type: CredentialType,
    pub(super) request: CredentialRequest,
    pub(super) commitment: VerifiedCommitment,
}

/// The outcome of signing.
///
/// Store the records before the signatures leave: a credential without one can never be revoked.
#[non_exhaustive]
pub struct Issued {
    /// The `sigs` of the reply, in the request's order.
    pub signatures: Vec<BlindSignature>,
    /// One for each revocable credential.
    pub records: Vec<IssuanceRecord>,
}

/// Why the issuer cannot sign. Only [`IssueError::CommitmentNotASquare`] is the holder's fault.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum SignError {
    #[error("there is no private key {counter} of {issuer}")]
    NoKey { issuer: IssuerId, counter: u32 },
    #[error("key {counter} of {issuer} has expired")]
    KeyExpired { issuer: IssuerId, counter: u32 },
    #[error("{0} can be revoked, so its request needs `revocationKey` and `revocationSupported`")]
    Unrevocable(CredentialTypeId),
    #[error("there is no accumulator of {credential_type} for key {counter}")]
    NoAccumulator { credential_type: CredentialTypeId, counter: u32 },
    #[error(transparent)]
    Metadata(#[from] MetadataError),
    #[error(transparent)]
    Idemix(#[from] IssueError),
}

impl Issuance {
    /// What the holder disclosed. It meets the request.
    pub fn disclosed(&self) -> &Disclosed {
        &self.disclosed
    }

    /// The types and key counters whose current accumulator [`sign`](Self::sign) needs, each once.
    pub fn revocable(&self) -> Vec<(CredentialTypeId, u32)> {
        let revocable = self.orders.iter().filter(|o| o.credential_type.supports_revocation());
        let mut chains: Vec<_> = revocable.map(Order::chain).collect();
        chains.sort();
        chains.dedup();
        chains
    }

    /// Signs every credential, each revocable one with a witness for its accumulator.
    pub fn sign(
        self,
        keys: &IssuerKeys,
        accumulators: &BTreeMap<(CredentialTypeId, u32), Accumulator>,
        now_ns: i64,
        rng: &mut dyn CryptoRng,
    ) -> Result<Issued, SignError> {
        let now = now_ns.div_euclid(NANOS_PER_SECOND);
        let mut issued = Issued { signatures: Vec::new(), records: Vec::new() };
        for (position, order) in (0..).zip(self.orders) {
            let (issuer, counter) = (order.credential_type.id.issuer(), order.request.key_counter);
            let key = match keys.get(&issuer, counter) {
                Some(key) if now <= key.public().expiry() => key,
                Some(_) => return Err(SignError::KeyExpired { issuer, counter }),
                None => return Err(SignError::NoKey { issuer, counter }),
            };
            let accumulator = order.accumulator(accumulators)?;
            let Order { credential_type, request, commitment } = order;
            let slots = slots_of(&credential_type, &request, now)?;
            let terms = rescind_idemix::Order {
                slots: &slots,
                context: &self.context,
                holder_nonce: &self.holder_nonce,
            };
            let signature = key.issue(commitment, &terms, accumulator, rng)?;

            if let Some(prime) = signature.revocation_prime() {
                let expiry = request.metadata(now)?.expiry();
                issued.records.push(IssuanceRecord {
                    revocation_key: request.revocation_key.unwrap_or_default(),
                    credential_type: credential_type.id,
                    // Type, revocation key and this time identify a record, also among the
                    // credentials of one session.
                    issued_ns: now_ns.saturating_add(position),
                    key_counter: counter,
                    prime,
                    valid_until_ns: expiry.saturating_mul(NANOS_PER_SECOND),
                    revoked_at_ns: None,
                    grouped: self.join_groups,
                });
            }
            issued.signatures.push(signature);
        }
        Ok(issued)
    }
}

impl Order {
    fn chain(&self) -> (CredentialTypeId, u32) {
        (self.credential_type.id.clone(), self.request.key_counter)
    }

    /// `None` only if the type cannot be revoked.
    fn accumulator<'a>(
        &self,
        accumulators: &'a BTreeMap<(CredentialTypeId, u32), Accumulator>,
    ) -> Result<Option<&'a Accumulator>, SignError> {
        if !self.credential_type.supports_revocation() {
            return Ok(None);
        }
        let (credential_type, counter) = self.chain();
        let is_named = self.request.revocation_key.as_ref().is_some_and(|key| !key.is_empty());
        if !is_named || !self.request.revocation_supported {
            return Err(SignError::Unrevocable(credential_type));
        }
        let accumulator = accumulators.get(&self.chain());
        accumulator.map(Some).ok_or(SignError::NoAccumulator { credential_type, counter })
    }
}
