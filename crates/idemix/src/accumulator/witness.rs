//! A holder's evidence that her credential is not revoked, and how she keeps it current.

mod catch_up;

use serde::{Deserialize, Serialize};

pub use self::catch_up::CatchUp;
use self::catch_up::Division;
use super::{Accumulator, AccumulatorError, SignedAccumulator, VerifiedUpdate};
use crate::arith::{Base, Element, Group, Natural, Secret, primes};
use crate::encoding::secret;
use crate::keys::PublicKey;
use crate::params::REVOCATION_PRIME_BITS;

/// Shows that the prime `e` is still accumulated. Its serialised form is secret.
///
/// Invariant: `u^e = ν` for the accumulator it holds. An update keeps that, or changes nothing.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Witness {
    #[serde(with = "secret")]
    u: Secret,
    #[serde(with = "secret")]
    e: Secret,
    #[serde(rename = "sacc")]
    accumulator: SignedAccumulator,
}

/// Why a witness was not updated.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum WitnessError {
    /// The issuer's signed chain lists this credential's prime.
    #[error("the credential has been revoked")]
    Revoked,
    /// The update starts later than the witness ends.
    #[error("the revocation events from {from} on are needed first")]
    MissingEvents {
        /// The index of the first event that the witness has not seen.
        from: u64,
    },
    /// The update does not continue from the witness's accumulator.
    #[error(transparent)]
    Invalid(#[from] AccumulatorError),
}

impl Witness {
    /// Checks the witness that an issuer gave out.
    pub(crate) fn first(
        key: &PublicKey,
        u: &Natural,
        e: &Natural,
        signed: &SignedAccumulator,
    ) -> Result<Self, AccumulatorError> {
        let accumulator = signed.verify(key)?;
        let u = key.reduced(u).ok_or(AccumulatorError::BadWitness)?;
        let e = Secret::from_natural(e, REVOCATION_PRIME_BITS)
            .filter(|_| e.bit(0) && primes::is_prime(e))
            .ok_or(AccumulatorError::BadPrime)?;
        Self::checked(key.group(), &u, e, &accumulator)
    }

    pub(super) fn checked(
        group: &Group,
        u: &Element,
        e: Secret,
        accumulator: &Accumulator,
    ) -> Result<Self, AccumulatorError> {
        if !group.equal(&group.product(&[(Base::Element(u), &e)]), accumulator.nu()) {
            return Err(AccumulatorError::BadWitness);
        }
        Ok(Self { u: group.secret(u), e, accumulator: accumulator.signed().clone() })
    }

    /// Checks the invariant, for a witness that someone else may have written. Proofs with a false
    /// one fail in a way that its writer can recognise.
    pub fn verify(&self, key: &PublicKey) -> Result<(), AccumulatorError> {
        let (group, accumulator) = (key.group(), self.accumulator.verify(key)?);
        let e = self.e.resize(REVOCATION_PRIME_BITS).ok_or(AccumulatorError::BadPrime)?;
        Self::checked(group, &self.root(group), e, &accumulator).map(drop)
    }

    /// The index of the accumulator that the witness is for.
    pub fn index(&self) -> u64 {
        self.accumulator.peek().map_or(0, |state| state.index)
    }

    /// The Unix time at which the issuer signed that accumulator.
    pub fn time(&self) -> i64 {
        self.accumulator.peek().map_or(0, |state| state.time)
    }

    /// The accumulator that the witness is for.
    pub fn signed_accumulator(&self) -> &SignedAccumulator {
        &self.accumulator
    }

    pub(crate) fn prime(&self) -> &Secret {
        &self.e
    }

    pub(crate) fn root(&self, group: &Group) -> Element {
        group.secret_element(&self.u)
    }

    /// Moves the witness to the update's accumulator, unless it is already there or further.
    pub fn update(&mut self, key: &PublicKey, update: &VerifiedUpdate) -> Result<(), WitnessError> {
        let (ours, theirs) = (self.accumulator.verify(key)?, update.accumulator());
        theirs.check_key(key)?;
        if (theirs.index(), theirs.time()) <= (ours.index(), ours.time()) {
            return Ok(());
        }
        let from = ours.index().saturating_add(1);
        let seen =
            from.checked_sub(update.first_index()).ok_or(WitnessError::MissingEvents { from })?;
        let events = update.events().get(seen as usize..).unwrap_or_default();
        // A chain that forks from ours proves nothing about us, not even a revocation.
        if events.first().map_or(theirs.event_hash(), |event| event.parent) != ours.event_hash() {
            return Err(AccumulatorError::BrokenChain.into());
        }
        let division = Division::of_one().times(key.group(), &self.e, theirs, events)?;
        *self = division.next_witness(key.group(), self, theirs)?;
        Ok(())
    }
}
