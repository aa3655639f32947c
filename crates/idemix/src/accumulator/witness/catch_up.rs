//! Following a chain of any length in constant memory.
//!
//! Events can be trusted only backwards from a signed accumulator, and there is no witness for the
//! points in between. But only the product of their primes matters, so they are folded in from the
//! newest to the oldest, and the witness moves once at the end.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::{Witness, WitnessError};
use crate::accumulator::update::check_chain;
use crate::accumulator::{Accumulator, AccumulatorError, Event, EventHash, SignedAccumulator};
use crate::arith::{Base, Element, Group, Natural, Secret};
use crate::encoding::secret;
use crate::keys::PublicKey;

/// Events are applied this many at a time, so that time stays linear in their number.
const EVENTS_PER_BLOCK: usize = 4096;

/// A witness's way to a later accumulator, part done. Its serialised form is secret, and can be
/// resumed any number of times.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CatchUp {
    #[serde(rename = "sacc")]
    target: SignedAccumulator,
    /// The index of the witness.
    start: u64,
    /// The index and hash of the newest event that is still missing, or else of the witness's.
    index: u64,
    hash: EventHash,
    #[serde(with = "secret")]
    power: Secret,
    #[serde(with = "secret")]
    remainder: Secret,
}

impl CatchUp {
    /// Starts the way from `witness` to `target`. `None` unless events lie between them.
    pub fn new(witness: &Witness, target: &Accumulator) -> Option<Self> {
        (witness.index() < target.index()).then(|| Self {
            target: target.signed().clone(),
            start: witness.index(),
            index: target.index(),
            hash: target.event_hash(),
            power: Secret::from(&Natural::one()),
            remainder: Secret::from(&Natural::one()),
        })
    }

    /// Whether `witness` is still where this started.
    pub fn fits(&self, witness: &Witness) -> bool {
        self.start == witness.index()
    }

    /// The index of the accumulator that it leads to.
    pub fn target_index(&self) -> u64 {
        self.target.peek().map_or(0, |state| state.index)
    }

    /// The indices of the events that are still needed.
    pub fn missing(&self) -> Range<u64> {
        self.start.saturating_add(1)..self.index.saturating_add(1)
    }

    /// The hash that the last missing event must have.
    pub fn expected_hash(&self) -> EventHash {
        self.hash
    }

    /// Folds in `events`, which must be the last of those missing. On failure nothing changes.
    pub fn absorb(
        &mut self,
        key: &PublicKey,
        witness: &Witness,
        events: &[Event],
    ) -> Result<(), AccumulatorError> {
        let Some(first) = events.first() else { return Ok(()) };
        check_chain(events, self.index, self.hash)?;
        if first.index <= self.start {
            return Err(AccumulatorError::BrokenChain);
        }
        let (group, target) = (key.group(), self.target.verify(key)?);
        let division = self.division(group).times(group, &witness.e, &target, events)?;
        self.power = group.secret(&division.power.unwrap_or_else(|| group.one()));
        (self.remainder, self.index, self.hash) =
            (division.remainder, first.index - 1, first.parent);
        Ok(())
    }

    /// Moves `witness` to the target, once nothing is missing.
    pub fn finish(&self, key: &PublicKey, witness: &mut Witness) -> Result<(), WitnessError> {
        let (ours, target) = (witness.accumulator.verify(key)?, self.target.verify(key)?);
        if self.index > ours.index() {
            return Err(WitnessError::MissingEvents { from: ours.index() + 1 });
        }
        // A chain that forks from ours proves nothing about us, not even a revocation.
        if self.hash != ours.event_hash() {
            return Err(AccumulatorError::BrokenChain.into());
        }
        *witness = self.division(key.group()).next_witness(key.group(), witness, &target)?;
        Ok(())
    }

    fn division(&self, group: &Group) -> Division {
        let power = Some(group.secret_element(&self.power));
        Division { power, remainder: self.remainder.clone() }
    }
}

/// The long division `P = q e + r` of the revoked primes' product, with `q` kept in the exponent.
pub(super) struct Division {
    /// `ν'^-q`, for the new accumulator `ν'`. `None` is 1.
    power: Option<Element>,
    remainder: Secret,
}

impl Division {
    pub(super) fn of_one() -> Self {
        Self { power: None, remainder: Secret::from(&Natural::one()) }
    }

    /// Multiplies `P` by the primes of `events`. It goes on after meeting `e` among them: stopping
    /// would show a server that watches the downloads which event is ours.
    pub(super) fn times(
        mut self,
        group: &Group,
        e: &Secret,
        next: &Accumulator,
        events: &[Event],
    ) -> Result<Self, AccumulatorError> {
        for block in events.chunks(EVENTS_PER_BLOCK) {
            let primes: Vec<_> = block.iter().map(|event| event.prime.clone()).collect();
            let block = Secret::from(&Natural::product(&primes));
            let (quotient, remainder) =
                self.remainder.times(&block).div_rem(e).ok_or(AccumulatorError::BadPrime)?;
            let mut terms = vec![(Base::Element(next.nu_inverse()), &quotient)];
            terms.extend(self.power.as_ref().map(|power| (Base::Element(power), &block)));
            self = Self { power: Some(group.product(&terms)), remainder };
        }
        Ok(self)
    }

    /// As `ν = ν'^P`, `x = u ν'^-q` has `x^e = ν'^r`. For `b r = 1 + a e` the next witness is
    /// `x^b ν'^-a`. Such a `b` exists unless `e` divides `P`.
    pub(super) fn next_witness(
        self,
        group: &Group,
        witness: &Witness,
        next: &Accumulator,
    ) -> Result<Witness, WitnessError> {
        let (e, r) = (&witness.e, &self.remainder);
        if *r == Secret::zero(r.bits()) {
            return Err(WitnessError::Revoked);
        }
        let b = r.invert_mod(e).ok_or(AccumulatorError::BadPrime)?;
        let (a, _) = b.times(r).div_rem(e).ok_or(AccumulatorError::BadPrime)?;
        let x = group.mul(&witness.root(group), &self.power.unwrap_or_else(|| group.one()));
        let u = group.product(&[(Base::Element(&x), &b), (Base::Element(next.nu_inverse()), &a)]);
        Ok(Witness::checked(group, &u, e.clone(), next)?)
    }
}
