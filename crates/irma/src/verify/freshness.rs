//! Whether the accumulator in a non-revocation proof is recent enough.
//!
//! The holder chooses the accumulator, and a revoked holder still has a witness for every one
//! from before the revocation. Each issuer key has a chain of its own, so every comparison here is
//! between accumulators of the key that signed this one credential.

use std::collections::BTreeMap;

use rescind_idemix::accumulator::Accumulator;

use super::{Origin, Refusal};
use crate::id::CredentialTypeId;
use crate::request::NonRevocationRequest;

/// The age in seconds from which an accumulator's date is reported in `notrevokedbefore`.
pub const DEFAULT_TOLERANCE: u64 = 600;

/// How many seconds two honest clocks may differ.
const CLOCK_SKEW: i64 = 300;

/// What is known of a credential's revocation.
#[derive(Clone, Copy)]
pub(super) enum Standing {
    Unproven,
    NotRevoked,
    NotRevokedBefore(i64),
}

#[derive(Debug, Clone, Default)]
pub(super) struct Policy {
    tolerances: BTreeMap<CredentialTypeId, u64>,
    refreshes: BTreeMap<(CredentialTypeId, u32), Refresh>,
}

#[derive(Debug, Clone, Copy)]
struct Refresh {
    index: u64,
    time: i64,
}

impl Policy {
    pub(super) fn set_tolerance(&mut self, id: CredentialTypeId, seconds: u64) {
        self.tolerances.insert(id, seconds);
    }

    pub(super) fn set_refresh(&mut self, id: CredentialTypeId, key: u32, index: u64, time: i64) {
        self.refreshes.insert((id, key), Refresh { index, time });
    }

    /// `proven` is the accumulator that the credential was shown to be in, and `demand` what the
    /// request says of its type.
    pub(super) fn standing(
        &self,
        origin: &Origin,
        proven: Option<&Accumulator>,
        demand: Option<&NonRevocationRequest>,
        now: i64,
    ) -> Result<Standing, Refusal> {
        let (proof, id) = (origin.proof, &origin.credential_type.id);
        let Some(proven) = proven else {
            // This also stops a credential from before its type could be revoked.
            return match demand {
                Some(_) => {
                    Err(Refusal::NonRevocationMissing { proof, credential_type: id.clone() })
                }
                None => Ok(Standing::Unproven),
            };
        };
        if proven.time() > now.saturating_add(CLOCK_SKEW) {
            return Err(Refusal::FutureAccumulator { proof, time: proven.time(), now });
        }
        let required = demand.map(|demand| required(origin, demand)).transpose()?.flatten();
        if let Some(required) = &required {
            check_not_older(proof, proven, required)?;
        }

        let refresh = self.refreshes.get(&(id.clone(), origin.key.counter()));
        let known_until = match refresh {
            Some(refresh) if refresh.index == proven.index() => refresh.time.max(proven.time()),
            // Nothing held the holder to the newer accumulator that we know of, however young
            // this one is.
            Some(refresh) if refresh.index > proven.index() && required.is_none() => {
                return Ok(Standing::NotRevokedBefore(proven.time()));
            }
            _ => proven.time(),
        };
        let tolerance = demand
            .and_then(|demand| demand.tolerance)
            .or_else(|| self.tolerances.get(id).copied())
            .unwrap_or(DEFAULT_TOLERANCE);
        if now > known_until.saturating_add_unsigned(tolerance) {
            return Ok(Standing::NotRevokedBefore(known_until));
        }
        Ok(Standing::NotRevoked)
    }
}

/// The accumulator that the request offered for this credential's key, if it offered any at all.
///
/// Were a key without an update let through, its credentials could use any old accumulator while
/// the requestor believes that it set a bound.
fn required(
    origin: &Origin,
    demand: &NonRevocationRequest,
) -> Result<Option<Accumulator>, Refusal> {
    if demand.updates.is_empty() {
        return Ok(None);
    }
    let counter = origin.key.counter();
    let update = demand.updates.get(&counter);
    let required = update.and_then(|update| update.accumulator.verify(origin.key).ok());
    required.map(Some).ok_or(Refusal::NoUpdateForKey { proof: origin.proof, counter })
}

/// A signed accumulator does not name its chain. One that the issuer has abandoned, say after
/// losing its database, is recognised by contradicting the request's.
fn check_not_older(
    proof: usize,
    proven: &Accumulator,
    required: &Accumulator,
) -> Result<(), Refusal> {
    let (index, floor) = (proven.index(), required.index());
    if index < floor {
        return Err(Refusal::OldAccumulator { proof, index, required: floor });
    }
    let consistent = if index == floor {
        proven.has_same_value(required) && proven.event_hash() == required.event_hash()
    } else {
        proven.time() >= required.time().saturating_sub(CLOCK_SKEW)
    };
    if consistent { Ok(()) } else { Err(Refusal::OtherChain { proof }) }
}
