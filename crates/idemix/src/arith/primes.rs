//! Finding and recognising primes.
//!
//! A search sieves the numbers that follow a random start and takes the first that passes the
//! Miller-Rabin test. The test's exponentiations take constant time. The sieve does not: the
//! addresses it writes depend on the start's remainders modulo small primes.

mod miller_rabin;
mod sieve;

use std::sync::LazyLock;

use rand_core::CryptoRng;
use sha2::{Digest, Sha256};

use self::miller_rabin::MillerRabin;
use self::sieve::Sieve;
use super::{Natural, Secret};

/// A search needs its candidates to be above every prime it sieves by, and a prime in its range.
const MIN_BITS: u32 = 32;

static SMALL_PRIMES: LazyLock<Vec<u32>> = LazyLock::new(|| sieve::odd_primes_below(1 << 15));

/// A random prime between `2^start_bit` and `2^start_bit + 2^range_bits`, `start_bit + 1` wide.
///
/// # Panics
///
/// Unless `32 <= range_bits <= start_bit < 4096`.
pub(crate) fn prime_in_range(start_bit: u32, range_bits: u32, rng: &mut dyn CryptoRng) -> Secret {
    assert!((MIN_BITS..=start_bit).contains(&range_bits) && start_bit < super::kernel::MAX_BITS);
    let lowest = Secret::small(1).shifted_left(start_bit).plus(&Secret::small(1));
    let end = Secret::small(1).shifted_left(range_bits).plus(&lowest);
    // Sieving deeper pays when a test costs more.
    let depth = SMALL_PRIMES.partition_point(|&prime| prime < start_bit * start_bit / 12);
    let sieve = Sieve { primes: &SMALL_PRIMES[..depth], step_bits: 1, safe: false };
    loop {
        let start = lowest.plus(&Secret::random(range_bits - 1, rng).shifted_left(1));
        for candidate in sieve.survivors(&start, 2 * start_bit as usize) {
            if candidate.checked_sub(&end).is_some() {
                break;
            }
            if passes_base_two(&candidate) && confirm(&candidate, rng) {
                return candidate.low_bits(start_bit + 1);
            }
        }
    }
}

/// A random prime of exactly `bits` bits.
///
/// # Panics
///
/// Unless `32 < bits <= 4096`.
pub(crate) fn random_prime(bits: u32, rng: &mut dyn CryptoRng) -> Secret {
    prime_in_range(bits - 1, bits - 1, rng)
}

/// A random prime `p = 2p' + 1` of `bits` bits with `p'` prime, calling `progress` for each
/// candidate it tests.
///
/// The top two bits are set, so a product of two has full length. `p` is `residue_mod_8` modulo 8,
/// and `p'` is never 1 modulo 8, as proofs that a key is well formed require.
///
/// # Panics
///
/// Unless `32 <= bits <= 4096` and `residue_mod_8` is 3 or 7.
pub(crate) fn safe_prime(
    bits: u32,
    residue_mod_8: u8,
    rng: &mut dyn CryptoRng,
    progress: &mut dyn FnMut(),
) -> Secret {
    assert!((MIN_BITS..=super::kernel::MAX_BITS).contains(&bits) && matches!(residue_mod_8, 3 | 7));
    let primes = sieve::odd_primes_below(1 << safe_sieve_bits(bits));
    let sieve = Sieve { primes: &primes, step_bits: 4, safe: true };
    let top = Secret::small(3).shifted_left(bits - 2);
    loop {
        let residue_mod_16 = match residue_mod_8 {
            3 => Secret::small(11),
            _ => Secret::random(1, rng).shifted_left(3).plus(&Secret::small(7)),
        };
        let start = top.plus(&Secret::random(bits - 6, rng).shifted_left(4)).plus(&residue_mod_16);
        for candidate in sieve.survivors(&start, (bits * bits / 4) as usize) {
            let Some(candidate) = candidate.resize(bits) else { break };
            progress();
            let both = [candidate.shifted_right(1), candidate];
            if both.iter().all(passes_base_two) && both.iter().all(|half| confirm(half, rng)) {
                let [_, prime] = both;
                return prime;
            }
        }
    }
}

/// The mean number of candidates that [`safe_prime`] tests. Their number is geometric: one search
/// in twenty takes three times as many.
pub(crate) fn expected_candidates(bits: u32) -> u64 {
    // By the Hardy-Littlewood conjecture and Mertens' theorem, a survivor of a sieve up to B is a
    // safe prime p with probability (e^γ ln B / ln p)^2, and e^(2γ) is 3.172.
    let ratio = f64::from(bits) / f64::from(safe_sieve_bits(bits));
    (ratio * ratio / 3.172).ceil() as u64
}

fn safe_sieve_bits(bits: u32) -> u32 {
    (12 + bits / 64).min(22)
}

/// Whether `number` is prime. Numbers longer than 4096 bits are refused.
///
/// The 64 Miller-Rabin bases come from a hash of the number, so each composite that an adversary
/// tries passes with a probability of at most `2^-128`.
pub(crate) fn is_prime(number: &Natural) -> bool {
    let Some(test) = MillerRabin::new(&number.into()) else { return number.to_u64() == Some(2) };
    let seed =
        Sha256::new_with_prefix("rescind/miller-rabin/v1").chain_update(number.to_be_bytes());
    (0..64u8).all(|round| {
        let blocks = 0..(number.bits() + 128).div_ceil(256) as u8;
        let hash = |block| seed.clone().chain_update([round, block]).finalize();
        test.passes(&Secret::from_be_bytes(&blocks.flat_map(hash).collect::<Vec<u8>>()))
    })
}

/// Whether `candidate` is odd and a strong probable prime to base 2.
pub(super) fn passes_base_two(candidate: &Secret) -> bool {
    MillerRabin::new(candidate).is_some_and(|test| test.passes(&Secret::small(2)))
}

/// Tests a candidate that we chose at random. The numbers of rounds are those that leave a random
/// number of its length an error below `2^-80` (Damgård, Landrock and Pomerance, 1993).
fn confirm(candidate: &Secret, rng: &mut dyn CryptoRng) -> bool {
    let Some(test) = MillerRabin::new(candidate) else { return false };
    let rounds = match test.bits() {
        550.. => 5,
        250.. => 12,
        150.. => 18,
        _ => 40,
    };
    (0..rounds).all(|_| test.passes(&Secret::random(test.bits() + 64, rng)))
}
