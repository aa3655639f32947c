//! Values that only the prover has.

use std::fmt;
use std::ops::{Add, Mul, Neg, Sub};

use zeroize::Zeroize;

use crate::group::Scalar;

/// A scalar for the prover, and unknown to the verifier.
///
/// Whatever is computed from an unknown value is unknown, so one builder can work out the
/// prover's derived values without asking which side it runs on.
#[derive(Clone, Copy)]
pub struct Secret(Option<Scalar>);

impl Secret {
    /// What the verifier has in place of every secret.
    pub const UNKNOWN: Self = Self(None);

    /// The value, for the side that knows it.
    pub fn get(&self) -> Option<Scalar> {
        self.0
    }

    /// The inverse, in constant time. Zero stays zero, which satisfies no equation that needs one.
    pub fn invert_or_zero(&self) -> Self {
        Self(self.0.map(|value| value.invert_or_zero()))
    }
}

impl From<Scalar> for Secret {
    fn from(value: Scalar) -> Self {
        Self(Some(value))
    }
}

impl From<Option<Scalar>> for Secret {
    fn from(value: Option<Scalar>) -> Self {
        Self(value)
    }
}

impl<T: Into<Secret>> Add<T> for Secret {
    type Output = Self;

    fn add(self, other: T) -> Self {
        Self(self.0.zip(other.into().0).map(|(a, b)| a + b))
    }
}

impl<T: Into<Secret>> Sub<T> for Secret {
    type Output = Self;

    fn sub(self, other: T) -> Self {
        Self(self.0.zip(other.into().0).map(|(a, b)| a - b))
    }
}

impl<T: Into<Secret>> Mul<T> for Secret {
    type Output = Self;

    fn mul(self, other: T) -> Self {
        Self(self.0.zip(other.into().0).map(|(a, b)| a * b))
    }
}

impl Neg for Secret {
    type Output = Self;

    fn neg(self) -> Self {
        Self(self.0.map(|value| -value))
    }
}

impl Zeroize for Secret {
    fn zeroize(&mut self) {
        self.0.zeroize();
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret(..)")
    }
}

/// A growing list of secrets that leaves no copy behind, as a `Vec` does when it reallocates.
pub(super) struct Wiped<T: Zeroize + Copy>(Vec<T>);

impl<T: Zeroize + Copy> Wiped<T> {
    pub(super) fn new() -> Self {
        Self(Vec::new())
    }

    pub(super) fn push(&mut self, item: T) {
        if self.0.len() == self.0.capacity() {
            let mut larger = Vec::with_capacity((2 * self.0.len()).max(16));
            larger.extend_from_slice(&self.0);
            *self = Self(larger);
        }
        self.0.push(item);
    }

    pub(super) fn as_slice(&self) -> &[T] {
        &self.0
    }
}

impl<T: Zeroize + Copy> Drop for Wiped<T> {
    fn drop(&mut self) {
        self.0.zeroize();
    }
}
