//! Throw-away primes, so that no test has to search for its own.

use rand::SeedableRng;
use rand::rngs::StdRng;
use rescind_uprove::group::Scalar;

use super::arith::Natural;
use super::{CURVE, Factors, to_integer};

const PRIMES: &str = include_str!("../../../../testdata/abc/safe-primes.txt");

/// One of eight pairs.
pub(crate) fn factors(index: usize) -> Factors {
    let [p, q] = [2 * index, 2 * index + 1].map(|line| {
        let hex = PRIMES.lines().nth(line).unwrap();
        let byte = |i| u8::from_str_radix(&hex[i..i + 2], 16).unwrap();
        (0..hex.len()).step_by(2).map(byte).collect::<Vec<_>>()
    });
    Factors::from_be_bytes(&p, &q).unwrap()
}

pub(crate) fn rng(seed: u64) -> StdRng {
    StdRng::seed_from_u64(seed)
}

/// `q`, the order of the curve.
pub(crate) fn order() -> Natural {
    &to_integer(&-Scalar::one(CURVE)).reveal() + &Natural::one()
}
