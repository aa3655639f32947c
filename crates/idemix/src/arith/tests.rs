//! Seeded comparisons with num-bigint, on inputs chosen to make carries travel.

mod group;
mod integers;
mod kernels;
mod primes;

use num_bigint::BigUint;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::{Natural, Secret};

pub(super) fn rng(seed: u64) -> StdRng {
    StdRng::seed_from_u64(seed)
}

/// Pairs of safe primes of 512, 1024 and 2048 bits. The first four are from `openssl prime
/// -generate -safe`; the last two are the moduli of ffdhe2048 (RFC 7919) and group 14 (RFC 3526).
pub(super) fn safe_primes() -> Vec<[Natural; 2]> {
    let parse = |line: &str| Natural(BigUint::parse_bytes(line.as_bytes(), 16).unwrap());
    let primes: Vec<_> = include_str!("tests/safe-primes.txt").lines().map(parse).collect();
    primes.as_chunks().0.to_vec()
}

/// A number of at most `bits`: all ones, tiny, uniform, or made of extreme limbs.
pub(super) fn awkward(bits: u32, rng: &mut StdRng) -> Natural {
    let style = rng.random_range(0..8);
    let limbs: Vec<u64> = (0..bits.div_ceil(64))
        .map(|index| match style {
            0 => u64::MAX,
            1 => rng.random_range(0..3) * u64::from(index == 0),
            2 | 3 => rng.random(),
            _ => [0, 1, 1 << 63, u64::MAX - 1, u64::MAX, u64::MAX, rng.random()]
                [rng.random_range(0..7)],
        })
        .collect();
    Secret::from_limbs(&limbs, bits).reveal()
}

/// An awkward odd number of exactly `bits`.
pub(super) fn awkward_modulus(bits: u32, rng: &mut StdRng) -> Natural {
    Natural(awkward(bits, rng).0 | BigUint::from(1u8) << (bits - 1) | BigUint::from(1u8))
}

pub(super) fn secret(value: &Natural, bits: u32) -> Secret {
    Secret::from_natural(value, bits).unwrap()
}
