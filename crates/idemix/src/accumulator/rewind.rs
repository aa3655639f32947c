//! Checking that two accumulators differ by exactly the revocations between them.

use super::authority::as_exponent;
use super::{Accumulator, AccumulatorError, Event};
use crate::arith::{Base, Element};
use crate::keys::PublicKey;

/// An accumulator's value with revocations undone: raised to each of their primes, in any order.
pub struct Rewind<'a> {
    key: &'a PublicKey,
    value: Element,
}

impl<'a> Rewind<'a> {
    /// Starts at `accumulator`, which `key` signed.
    pub fn new(key: &'a PublicKey, accumulator: &Accumulator) -> Result<Self, AccumulatorError> {
        accumulator.check_key(key)?;
        Ok(Self { key, value: accumulator.nu().clone() })
    }

    /// Undoes one revocation.
    pub fn undo(&mut self, event: &Event) -> Result<(), AccumulatorError> {
        let prime = as_exponent(&event.prime).ok_or(AccumulatorError::BadPrime)?;
        self.value = self.key.group().product(&[(Base::Element(&self.value), &prime)]);
        Ok(())
    }

    /// Whether this is the value of `earlier`.
    pub fn has_reached(&self, earlier: &Accumulator) -> bool {
        earlier.check_key(self.key).is_ok() && self.key.group().equal(&self.value, earlier.nu())
    }
}
