//! Trial division without division. A number that survives takes the same steps as any other.

use crate::arith::{Secret, limbs};

/// Finds small odd factors of `x + shift`, for a few public shifts.
pub(super) struct Sieve {
    batches: Vec<Batch>,
    divisors: Vec<Divisor>,
    /// For each batch, the residue of each shift.
    shifts: Vec<u64>,
}

/// The next `count` primes, whose product is below `2^63`.
struct Batch {
    product: u64,
    negated_inverse: u64,
    count: usize,
}

/// Multiplying by a prime's inverse modulo `2^64` takes its multiples, and only them, to the words
/// up to `limit` (Granlund and Montgomery, 1994).
struct Divisor {
    inverse: u64,
    limit: u64,
}

impl Sieve {
    /// For the odd primes below `bound`, and numbers `x` of `len` limbs.
    pub(super) fn new(bound: usize, len: usize, shifts: &[Secret]) -> Self {
        let mut sieve = Self { batches: Vec::new(), divisors: Vec::new(), shifts: Vec::new() };
        let mut primes = odd_primes_below(bound).into_iter().peekable();
        while primes.peek().is_some() {
            let (mut product, mut count) = (1, 0);
            while let Some(prime) = primes.next_if(|prime| product < (1 << 63) / prime) {
                let inverse = limbs::invert_word(prime);
                sieve.divisors.push(Divisor { inverse, limit: u64::MAX / prime });
                (product, count) = (product * prime, count + 1);
            }
            let negated_inverse = limbs::invert_word(product).wrapping_neg();
            let batch = Batch { product, negated_inverse, count };
            for shift in shifts {
                let mut reduced = vec![0; len];
                reduced[0] = shift.limbs().iter().rev().fold(0, |high, &limb| {
                    ((u128::from(high) << 64 | u128::from(limb)) % u128::from(product)) as u64
                });
                sieve.shifts.push(batch.residue(&reduced) % product);
            }
            sieve.batches.push(batch);
        }
        sieve
    }

    /// Whether no `x + shift` has a small factor. Stops at the first batch that finds one.
    pub(super) fn spares(&self, x: &[u64]) -> bool {
        let mut rest = &self.divisors[..];
        let shifts = self.shifts.chunks_exact(self.shifts.len() / self.batches.len());
        self.batches.iter().zip(shifts).all(|(batch, shifts)| {
            let divisors;
            (divisors, rest) = rest.split_at(batch.count);
            let residue = batch.residue(x);
            shifts.iter().all(|shift| {
                let sum = residue.wrapping_add(*shift);
                divisors.iter().all(|divisor| sum.wrapping_mul(divisor.inverse) > divisor.limit)
            })
        })
    }
}

impl Batch {
    /// `x / 2^(64 * x.len())` modulo the product, and at most 1 above it.
    fn residue(&self, x: &[u64]) -> u64 {
        x.iter().fold(0, |residue, &limb| {
            let factor = residue.wrapping_add(limb).wrapping_mul(self.negated_inverse);
            factor.carrying_mul_add(self.product, residue, limb).1
        })
    }
}

/// The sieve of Eratosthenes.
fn odd_primes_below(bound: usize) -> Vec<u64> {
    let mut composite = vec![false; bound / 2];
    let mut primes = Vec::new();
    for number in (3..bound).step_by(2) {
        if !composite[number / 2] {
            primes.push(number as u64);
            let multiples = (number.saturating_mul(number) / 2..bound / 2).step_by(number);
            multiples.for_each(|index| composite[index] = true);
        }
    }
    primes
}
