//! Finding and recognising primes.
//!
//! A search draws every candidate afresh, so its result is uniform among the primes of its range.
//! That also makes it safe to drop a candidate at the first sign that it is composite: the time
//! shows something of the numbers that were dropped, and they say nothing of the one that is kept.
//! That one passes every check, along the same branches and addresses as any other prime.

mod miller_rabin;
mod ring;
mod shape;
mod sieve;
#[cfg(test)]
mod tests;

use rand_core::CryptoRng;
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use self::miller_rabin::MillerRabin;
use self::shape::{Bases, ENGINE, Offset, SHAPES, Shape, WATCHED_BITS};
use self::sieve::Sieve;
use super::kernel::lanes::{Engine, MAX_LANES};
use super::{Natural, Secret, limbs};

/// A search needs its candidates to be above every prime it sieves by, and a prime in its range.
const MIN_BITS: u32 = 32;

/// A composite passes a round with a probability of at most a quarter, whoever chose it.
const ROUNDS_FOR_ANY_NUMBER: usize = 64;

/// A random prime between `2^start_bit` and `2^start_bit + 2^range_bits`, `start_bit + 1` wide.
///
/// # Panics
///
/// Unless the range is that of a signature's `e` or of a revocation prime.
pub fn prime_in_range(start_bit: u32, range_bits: u32, rng: &mut dyn CryptoRng) -> Secret {
    let shape = SHAPES.iter().find(|shape| (shape.top, shape.range) == (start_bit, range_bits));
    search(*ENGINE, shape.expect("IRMA has primes of four shapes"), rng)
}

/// A random prime of exactly `bits` bits.
///
/// # Panics
///
/// Unless that is the length of a revocation prime.
pub fn random_prime(bits: u32, rng: &mut dyn CryptoRng) -> Secret {
    prime_in_range(bits - 1, bits - 1, rng)
}

fn search(engine: Engine, shape: &Shape, rng: &mut dyn CryptoRng) -> Secret {
    let (sieve, len) = (shape.sieve(), shape.offset_len());
    let mut random = Zeroizing::new([0; 1024]);
    let (mut waiting, mut count) = (Zeroizing::new([Offset::default(); MAX_LANES]), 0);
    loop {
        rng.fill_bytes(&mut *random);
        for words in random.as_chunks().0.chunks_exact(len) {
            let offset = &mut waiting[count][..len];
            offset.iter_mut().zip(words).for_each(|(limb, word)| *limb = u64::from_le_bytes(*word));
            offset[0] |= 1;
            offset[len - 1] &= u64::MAX >> (shape.range.wrapping_neg() % 64);
            count += usize::from(sieve.spares(offset));
            if count < engine.lanes() {
                continue;
            }
            let passed = shape.test(engine, &waiting[..count], Bases::Two);
            for lane in (0..count).filter(|lane| passed >> lane & 1 == 1) {
                let rounds = rounds_for_random(shape.top + 1);
                if shape.confirms(engine, &waiting[lane], rounds, &mut |out| rng.fill_bytes(out)) {
                    return shape.number(&waiting[lane]);
                }
            }
            count = 0;
        }
    }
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
pub fn safe_prime(
    bits: u32,
    residue_mod_8: u8,
    rng: &mut dyn CryptoRng,
    progress: &mut dyn FnMut(),
) -> Secret {
    assert!((MIN_BITS..=super::kernel::MAX_BITS).contains(&bits) && matches!(residue_mod_8, 3 | 7));
    // The sieve is given `p - 1`, which has the odd factors of `p'`.
    let len = bits.div_ceil(64) as usize;
    let sieve = Sieve::new(1 << safe_sieve_bits(bits), len, &[0, 1].map(Secret::small));
    let top = Secret::small(3).shifted_left(bits - 2);
    let (mut random, mut even) = (Zeroizing::new(vec![0; 8 * len]), limbs::zeroed(len));
    loop {
        rng.fill_bytes(&mut random);
        for ((limb, word), top) in even.iter_mut().zip(random.as_chunks().0).zip(top.limbs()) {
            *limb = u64::from_le_bytes(*word) | top;
        }
        even[len - 1] &= u64::MAX >> (bits.wrapping_neg() % 64);
        even[0] = if residue_mod_8 == 3 { even[0] & !15 | 10 } else { even[0] & !7 | 6 };
        if !sieve.spares(&even) {
            continue;
        }
        progress();
        let candidate = Secret::from_limbs(&even, bits).plus(&Secret::small(1)).low_bits(bits);
        let both = [candidate.shifted_right(1), candidate];
        if both.iter().rev().all(passes_base_two) && both.iter().all(|half| confirm(half, rng)) {
            let [_, prime] = both;
            return prime;
        }
    }
}

/// The mean number of candidates that [`safe_prime`] tests. Their number is geometric: one search
/// in twenty takes three times as many.
pub fn expected_candidates(bits: u32) -> u64 {
    // By the Hardy-Littlewood conjecture and Mertens' theorem, a survivor of a sieve up to B is a
    // safe prime p with probability (e^γ ln B / ln p)^2, and e^(2γ) is 3.172.
    let ratio = f64::from(bits) / f64::from(safe_sieve_bits(bits));
    (ratio * ratio / 3.172).ceil() as u64
}

fn safe_sieve_bits(bits: u32) -> u32 {
    (12 + bits / 256).min(18)
}

/// Whether `number` is prime. Numbers longer than 4096 bits are refused.
///
/// The Miller-Rabin bases come from a hash of the number, so each composite that an adversary tries
/// passes with a probability of about `2^-128` at most.
pub fn is_prime(number: &Natural) -> bool {
    let seed =
        Sha256::new_with_prefix("rescind/miller-rabin/v2").chain_update(number.to_be_bytes());
    let mut counter = 0u32;
    let mut fill = |out: &mut [u8]| {
        for block in out.chunks_mut(32) {
            counter += 1;
            let hash = seed.clone().chain_update(counter.to_be_bytes()).finalize();
            block.copy_from_slice(&hash[..block.len()]);
        }
    };
    let candidate = Secret::from(number);
    if let Some((shape, offset)) = shape_of(&candidate) {
        return shape.confirms(*ENGINE, &offset, ROUNDS_FOR_ANY_NUMBER, &mut fill);
    }
    let Some(test) = MillerRabin::new(&candidate) else { return number.to_u64() == Some(2) };
    let mut base = vec![0; number.bits() as usize / 8 + 17];
    (0..ROUNDS_FOR_ANY_NUMBER).all(|_| {
        fill(&mut base);
        test.passes(&Secret::from_be_bytes(&base))
    })
}

/// The shape whose test is exact for `number`, if there is one.
fn shape_of(number: &Secret) -> Option<(&'static Shape, Zeroizing<Offset>)> {
    let shape = SHAPES.iter().find(|shape| shape.top + 1 == number.bits())?;
    let low = number.low_bits(shape.range);
    let offset = Zeroizing::new(std::array::from_fn(|index| limbs::at(low.limbs(), index)));
    let watched = limbs::field(low.limbs(), 1, WATCHED_BITS - 1) != 0;
    (number.is_odd() && watched && shape.number(&offset) == *number).then_some((shape, offset))
}

/// Whether `candidate` is odd and a strong probable prime to base 2.
pub(super) fn passes_base_two(candidate: &Secret) -> bool {
    MillerRabin::new(candidate).is_some_and(|test| test.passes(&Secret::small(2)))
}

/// Tests a factor of a key. That is done so seldom that it need not count on being random.
fn confirm(candidate: &Secret, rng: &mut dyn CryptoRng) -> bool {
    let Some(test) = MillerRabin::new(candidate) else { return false };
    (0..ROUNDS_FOR_ANY_NUMBER).all(|_| test.passes(&Secret::random(test.bits() + 64, rng)))
}

/// The rounds that leave a search among random numbers of `k` bits, 195 or more, an error below
/// `2^-80`. After `t` rounds it is below `k^1.5 2^t t^-0.5 4^(2 - sqrt(tk))` (Damgård, Landrock and
/// Pomerance, 1993; Handbook of Applied Cryptography, fact 4.48).
///
/// For `e` this assumes that its short interval is no richer in pseudoprimes than the rest.
fn rounds_for_random(bits: u32) -> usize {
    if bits >= 550 { 5 } else { 16 }
}
