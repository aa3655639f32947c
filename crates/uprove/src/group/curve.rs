//! The choice of curve, and what follows from it.

use std::fmt;

use crypto_bigint::modular::ConstMontyParams;
use crypto_bigint::{U576, Uint};
use sha2::{Digest, Sha256, Sha384, Sha512};

use super::constants::{B_256, B_384, B_521, Order256, Order384, Order521};
use super::constants::{PRIME_384, PRIME_521, Prime256};
use super::{Generators, Point};

/// A NIST curve of prime order, y² = x³ − 3x + b, with the hash that goes with it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Curve {
    /// P-256 with SHA-256.
    P256,
    /// P-384 with SHA-384.
    P384,
    /// P-521 with SHA-512.
    P521,
}

impl Curve {
    /// Every curve.
    pub const ALL: [Curve; 3] = [Curve::P256, Curve::P384, Curve::P521];

    /// `P-256`, `P-384` or `P-521`.
    pub fn name(self) -> &'static str {
        match self {
            Curve::P256 => "P-256",
            Curve::P384 => "P-384",
            Curve::P521 => "P-521",
        }
    }

    /// The curve that has this [name](Self::name).
    pub fn from_name(name: &str) -> Option<Curve> {
        Curve::ALL.into_iter().find(|curve| curve.name() == name)
    }

    /// The standard base point.
    pub fn generator(self) -> Point {
        Generators::of(self).g().clone()
    }

    /// Hashes with the curve's hash function.
    pub fn digest(self, bytes: &[u8]) -> Vec<u8> {
        match self {
            Curve::P256 => Sha256::digest(bytes).to_vec(),
            Curve::P384 => Sha384::digest(bytes).to_vec(),
            Curve::P521 => Sha512::digest(bytes).to_vec(),
        }
    }

    /// The bytes in a scalar, and in a coordinate: 32, 48 or 66.
    pub fn scalar_len(self) -> usize {
        self.bits().div_ceil(8)
    }

    /// The field's prime p, big-endian.
    pub fn prime(self) -> Vec<u8> {
        self.encode(&self.prime_number())
    }

    /// The coefficient a = p − 3, big-endian.
    pub fn coefficient_a(self) -> Vec<u8> {
        self.encode(&self.prime_number().wrapping_sub(&U576::from_u8(3)))
    }

    /// The coefficient b, big-endian and as wide as a coordinate (on P-521 it starts with a zero).
    pub fn coefficient_b(self) -> Vec<u8> {
        match self {
            Curve::P256 => self.encode(&B_256),
            Curve::P384 => self.encode(&B_384),
            Curve::P521 => self.encode(&B_521),
        }
    }

    /// The group's order q, big-endian.
    pub fn order(self) -> Vec<u8> {
        match self {
            Curve::P256 => self.encode(Order256::PARAMS.modulus().as_ref()),
            Curve::P384 => self.encode(Order384::PARAMS.modulus().as_ref()),
            Curve::P521 => self.encode(Order521::PARAMS.modulus().as_ref()),
        }
    }

    /// The length of both p and q.
    pub(super) fn bits(self) -> usize {
        match self {
            Curve::P256 => 256,
            Curve::P384 => 384,
            Curve::P521 => 521,
        }
    }

    pub(super) fn prime_number(self) -> U576 {
        match self {
            Curve::P256 => Prime256::PARAMS.modulus().as_ref().resize(),
            Curve::P384 => PRIME_384.resize(),
            Curve::P521 => PRIME_521,
        }
    }

    /// The low `scalar_len` bytes of a number, big-endian.
    pub(super) fn encode<const LIMBS: usize>(self, number: &Uint<LIMBS>) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(self.scalar_len());
        let words = number.as_words().iter().rev();
        let all = words.flat_map(|word| word.to_be_bytes());
        bytes.extend(all.skip(Uint::<LIMBS>::BYTES - self.scalar_len()));
        bytes
    }
}

impl fmt::Display for Curve {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
