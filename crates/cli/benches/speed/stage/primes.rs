//! Revocation primes by the million.
//!
//! They are the consecutive primes from a fixed 195-bit number on. One sieve finds those far more
//! quickly than random ones, and their size and their low bits, which are all that matters to the
//! server and the wallet, are the same.

use rand::seq::SliceRandom;
use rescind_irma::idemix::Natural;

use crate::gmp::Gmp;

/// All but the low four bytes, which count up from zero.
const HIGH: [u8; 21] = *b"\x06a1f0c93be57d4286f0b3";
/// Numbers around 2^195 lie 135 apart from prime to prime on average. This leaves a margin.
const NUMBERS_PER_PRIME: usize = 170;

/// `count` distinct primes in random order.
pub(crate) fn shuffled(gmp: &Gmp, count: usize) -> Vec<Natural> {
    let [one, two] = [1, 2].map(|value| gmp.integer(&[value]));
    // Fermat's test, which at this size no composite passes by chance.
    let is_prime =
        |&low: &usize| two.pow_mod(&gmp.integer(&bytes(low - 1)), &gmp.integer(&bytes(low))) == one;
    let found = sieve(count * NUMBERS_PER_PRIME).filter(is_prime).take(count);
    let mut primes: Vec<_> = found.map(|low| Natural::from_be_bytes(&bytes(low))).collect();
    assert_eq!(primes.len(), count, "the sieve is too short");
    primes.shuffle(&mut rand::rng());
    primes
}

fn bytes(low: usize) -> Vec<u8> {
    [&HIGH[..], &u32::try_from(low).expect("a few million primes").to_be_bytes()].concat()
}

/// The odd offsets below `length` of the numbers without a small factor.
fn sieve(length: usize) -> impl Iterator<Item = usize> {
    // Both hold odd numbers only: `n` is at `n / 2`.
    let (mut small, mut struck) = (vec![false; length / 8], vec![false; length / 2]);
    let strike = |marks: &mut [bool], from: usize, prime: usize| {
        marks.iter_mut().skip(from / 2).step_by(prime).for_each(|mark| *mark = true);
    };
    let start = bytes(0);
    for prime in (3..2 * small.len()).step_by(2) {
        if !small[prime / 2] {
            strike(&mut small, prime * prime, prime);
            let residue = start.iter().fold(0, |sum, &byte| (sum << 8 | usize::from(byte)) % prime);
            let first = prime - residue;
            strike(&mut struck, if first % 2 == 1 { first } else { first + prime }, prime);
        }
    }
    (1..).step_by(2).zip(struck).filter(|(_, is_struck)| !is_struck).map(|(offset, _)| offset)
}
