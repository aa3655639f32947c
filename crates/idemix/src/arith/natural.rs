//! Public integers.

use std::fmt;
use std::ops::{Add, Mul, Shl, Shr};

use num_bigint::BigUint;
use rand_core::CryptoRng;

use super::{Secret, inverse};

/// A non-negative integer that anyone may know. Its operations take variable time.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Natural(pub(super) BigUint);

impl Natural {
    /// The number 0.
    pub fn zero() -> Self {
        Self(BigUint::ZERO)
    }

    /// The number 1.
    pub fn one() -> Self {
        Self::from(1)
    }

    /// A uniformly random number below `2^bits`.
    pub fn random(bits: u32, rng: &mut dyn CryptoRng) -> Self {
        Secret::random(bits, rng).reveal()
    }

    /// Reads big-endian bytes. Leading zeros are allowed, and no bytes mean 0.
    pub fn from_be_bytes(bytes: &[u8]) -> Self {
        Self(BigUint::from_bytes_be(bytes))
    }

    /// Big-endian bytes without leading zeros, so none for 0.
    pub fn to_be_bytes(&self) -> Vec<u8> {
        if self.is_zero() { Vec::new() } else { self.0.to_bytes_be() }
    }

    /// Reads one or more ASCII digits and nothing else: no sign, space or separator.
    pub fn from_decimal(text: &str) -> Option<Self> {
        if !text.bytes().all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        BigUint::parse_bytes(text.as_bytes(), 10).map(Self)
    }

    /// The value, if it fits.
    pub fn to_u64(&self) -> Option<u64> {
        u64::try_from(&self.0).ok()
    }

    /// Whether this is 0.
    pub fn is_zero(&self) -> bool {
        self.0.bits() == 0
    }

    /// The length in bits, which is 0 for 0.
    pub fn bits(&self) -> u32 {
        u32::try_from(self.0.bits()).unwrap_or(u32::MAX)
    }

    /// The bit of weight `2^index`.
    pub fn bit(&self, index: u32) -> bool {
        self.0.bit(index.into())
    }

    /// `self - other`, unless that is negative.
    pub fn checked_sub(&self, other: &Self) -> Option<Self> {
        (self >= other).then(|| Self(&self.0 - &other.0))
    }

    /// The quotient and the remainder. Dividing by 0 gives 0 and leaves `self`.
    pub fn div_rem(&self, divisor: &Self) -> (Self, Self) {
        if divisor.is_zero() {
            return (Self::zero(), self.clone());
        }
        let quotient = &self.0 / &divisor.0;
        let remainder = &self.0 - &quotient * &divisor.0;
        (Self(quotient), Self(remainder))
    }

    /// The product of all `factors`, as a balanced tree so that it is not quadratic.
    pub(crate) fn product(factors: &[Self]) -> Self {
        match factors {
            [] => Self::one(),
            [only] => only.clone(),
            _ => {
                let (left, right) = factors.split_at(factors.len() / 2);
                &Self::product(left) * &Self::product(right)
            }
        }
    }

    /// The inverse below `modulus`, if there is one.
    pub(crate) fn invert_mod(&self, modulus: &Self) -> Option<Self> {
        if modulus.is_zero() {
            return None;
        }
        let reduced = &self.0 % &modulus.0;
        if modulus.bit(0) {
            inverse::invert_vartime(&Self(reduced), modulus)
        } else {
            reduced.modinv(&modulus.0).map(Self)
        }
    }

    pub(super) fn from_limbs(limbs: &[u64]) -> Self {
        let halves = limbs.iter().flat_map(|&limb| [limb as u32, (limb >> 32) as u32]);
        Self(BigUint::new(halves.collect()))
    }

    pub(super) fn to_limbs(&self) -> Vec<u64> {
        self.0.to_u64_digits()
    }
}

impl From<u64> for Natural {
    fn from(value: u64) -> Self {
        Self(value.into())
    }
}

impl Add for &Natural {
    type Output = Natural;

    fn add(self, other: Self) -> Natural {
        Natural(&self.0 + &other.0)
    }
}

impl Mul for &Natural {
    type Output = Natural;

    fn mul(self, other: Self) -> Natural {
        Natural(&self.0 * &other.0)
    }
}

impl Shl<u32> for &Natural {
    type Output = Natural;

    fn shl(self, bits: u32) -> Natural {
        Natural(&self.0 << bits)
    }
}

impl Shr<u32> for &Natural {
    type Output = Natural;

    fn shr(self, bits: u32) -> Natural {
        Natural(&self.0 >> bits)
    }
}

impl fmt::Display for Natural {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.0, f)
    }
}

impl fmt::Debug for Natural {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
