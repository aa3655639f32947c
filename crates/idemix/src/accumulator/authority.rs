//! What only the issuer can do to an accumulator.

use rand_core::CryptoRng;

use super::signed::State;
use super::{Accumulator, AccumulatorError, Event};
use crate::arith::{Natural, RootError, Secret, primes};
use crate::keys::IssuerKey;
use crate::params::REVOCATION_PRIME_BITS;

impl IssuerKey {
    /// Starts an accumulator, with the event that starts its chain.
    pub fn new_accumulator(
        &self,
        now: i64,
        rng: &mut dyn CryptoRng,
    ) -> Result<(Accumulator, Event), AccumulatorError> {
        let group = self.public().group();
        let (nu, event) = (group.natural(&group.random_square(rng)), Event::first());
        let state = State { nu, index: 0, time: now, event_hash: event.hash() };
        Ok((Accumulator::sign(self, state)?, event))
    }

    /// Vouches that `accumulator` is still the latest at `now`.
    pub fn resign(
        &self,
        accumulator: &Accumulator,
        now: i64,
    ) -> Result<Accumulator, AccumulatorError> {
        accumulator.check_key(self.public())?;
        Accumulator::sign(self, State { time: now, ..accumulator.state().clone() })
    }

    /// Revokes the credentials with these primes, at the cost of one root, with one event for each
    /// in the order given.
    ///
    /// Pass only primes of credentials that this key issued, and publish only one successor of an
    /// accumulator: a root that is given away is a witness.
    pub fn revoke(
        &self,
        accumulator: &Accumulator,
        primes: &[Natural],
        now: i64,
        rng: &mut dyn CryptoRng,
    ) -> Result<(Accumulator, Vec<Event>), AccumulatorError> {
        let exponents = (primes.iter())
            .map(|prime| as_exponent(prime).ok_or(AccumulatorError::BadPrime))
            .collect::<Result<Vec<_>, _>>()?;
        let nu = self.root(accumulator, &exponents, rng)?;
        let mut state = State { nu, time: now, ..accumulator.state().clone() };
        let mut events = Vec::with_capacity(primes.len());
        for prime in primes {
            state.index = state.index.checked_add(1).ok_or(AccumulatorError::Malformed)?;
            let event =
                Event { index: state.index, prime: prime.clone(), parent: state.event_hash };
            state.event_hash = event.hash();
            events.push(event);
        }
        Ok((Accumulator::sign(self, state)?, events))
    }

    /// A fresh prime `e` and its witness `u`.
    pub(crate) fn new_witness(
        &self,
        accumulator: &Accumulator,
        rng: &mut dyn CryptoRng,
    ) -> Result<(Secret, Natural), AccumulatorError> {
        let e = primes::random_prime(REVOCATION_PRIME_BITS, rng);
        accumulator.check_key(self.public())?;
        let group = self.public().group();
        let u =
            self.trapdoor().recurring_root(group, accumulator.nu(), &e, rng).map_err(refusal)?;
        Ok((e, group.natural(&u)))
    }

    pub(super) fn root(
        &self,
        accumulator: &Accumulator,
        exponents: &[Secret],
        rng: &mut dyn CryptoRng,
    ) -> Result<Natural, AccumulatorError> {
        accumulator.check_key(self.public())?;
        let group = self.public().group();
        let root = self.trapdoor().root(group, accumulator.nu(), exponents, rng);
        Ok(group.natural(&root.map_err(refusal)?))
    }
}

fn refusal(error: RootError) -> AccumulatorError {
    match error {
        RootError::NotASquare => AccumulatorError::Malformed,
        RootError::NotInvertible => AccumulatorError::BadPrime,
        RootError::Fault => AccumulatorError::Fault,
    }
}

/// Refuses what cannot be an odd prime at a glance. Testing each would cost more than the root.
pub(super) fn as_exponent(prime: &Natural) -> Option<Secret> {
    Secret::from_natural(prime, REVOCATION_PRIME_BITS).filter(|_| prime.bit(0) && prime.bits() > 1)
}
