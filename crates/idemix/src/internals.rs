//! The arithmetic, lent to the other crates of this workspace.
//!
//! **This is no part of the API.** Anything here may change or go in any release.
//!
//! [`Natural`] and [`Secret`] are in the API, so what they lend is a function here, not a method.

pub use crate::arith::primes::{
    expected_candidates, is_prime, prime_in_range, random_prime, safe_prime,
};
pub use crate::arith::{
    Base, Element, FixedBase, Group, Natural, RootError, RootProver, Secret, Trapdoor,
};

/// The quotient, as wide as `value`, and the remainder, as wide as `divisor`, unless that is 0.
pub fn div_rem(value: &Secret, divisor: &Secret) -> Option<(Secret, Secret)> {
    value.div_rem(divisor)
}

/// The inverse modulo an odd `modulus`, at its width, if there is one.
pub fn invert_mod(value: &Secret, modulus: &Secret) -> Option<Secret> {
    value.invert_mod(modulus)
}

/// `a - b` modulo `modulus`, for values below it.
pub fn minus_mod(a: &Secret, b: &Secret, modulus: &Secret) -> Secret {
    a.minus_mod(b, modulus)
}

/// `value` if `condition` holds and otherwise 0, without a branch.
pub fn kept_if(value: &Secret, condition: bool) -> Secret {
    value.kept_if(condition)
}

/// `value` modulo `2^bits`, at that width.
pub fn low_bits(value: &Secret, bits: u32) -> Secret {
    value.low_bits(bits)
}

/// The product of all `factors`, in less than quadratic time.
pub fn product(factors: &[Natural]) -> Natural {
    Natural::product(factors)
}

/// The inverse of a public number below a public `modulus`, if there is one.
pub fn invert_mod_vartime(value: &Natural, modulus: &Natural) -> Option<Natural> {
    value.invert_mod(modulus)
}
