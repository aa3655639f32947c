//! Striking multiples of small primes from an arithmetic progression.

use zeroize::Zeroizing;

use crate::arith::Secret;

pub(super) struct Sieve<'a> {
    /// Odd primes below every candidate.
    pub(super) primes: &'a [u32],
    /// Candidates are `2^step_bits` apart.
    pub(super) step_bits: u32,
    /// Whether to strike a candidate `c` for the factors of `(c - 1) / 2` as well.
    pub(super) safe: bool,
}

impl Sieve<'_> {
    /// What is left of the `count` candidates from `start` on, in order.
    pub(super) fn survivors(&self, start: &Secret, count: usize) -> impl Iterator<Item = Secret> {
        let mut struck = Zeroizing::new(vec![false; count]);
        // One long division serves as many primes as multiply to a single word.
        let per_word = 64 / self.primes.last().map_or(64, |largest| largest.ilog2() + 1);
        for primes in self.primes.chunks(per_word as usize) {
            let product: u64 = primes.iter().map(|&prime| u64::from(prime)).product();
            let remainder = start.limbs().iter().rev().fold(0, |high, &limb| {
                ((u128::from(high) << 64 | u128::from(limb)) % u128::from(product)) as u64
            });
            for &prime in primes {
                let negated = prime - (remainder % u64::from(prime)) as u32;
                for unwanted in 0..=u32::from(self.safe) {
                    let first = self.steps_to_cover(negated + unwanted, prime);
                    (first..count).step_by(prime as usize).for_each(|index| struck[index] = true);
                }
            }
        }
        let offset = |index| Secret::from_limbs(&[(index as u64) << self.step_bits], 64);
        (0..count).filter(move |&index| !struck[index]).map(move |index| start.plus(&offset(index)))
    }

    /// The least number of steps that add up to `distance` modulo `prime`.
    fn steps_to_cover(&self, distance: u32, prime: u32) -> usize {
        let halve = |value: u32, _| (value + value % 2 * prime) / 2;
        (0..self.step_bits).fold(distance % prime, halve) as usize
    }
}

/// The sieve of Eratosthenes.
pub(super) fn odd_primes_below(bound: usize) -> Vec<u32> {
    let mut composite = vec![false; bound / 2];
    let mut primes = Vec::new();
    for number in (3..bound).step_by(2) {
        if !composite[number / 2] {
            primes.push(number as u32);
            let multiples = (number.saturating_mul(number) / 2..bound / 2).step_by(number);
            multiples.for_each(|index| composite[index] = true);
        }
    }
    primes
}
