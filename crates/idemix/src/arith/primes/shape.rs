//! The strong probable-prime test for the primes of issuance, on several at once.

use std::sync::{LazyLock, OnceLock};

use super::ring::Ring;
use super::sieve::Sieve;
use crate::arith::kernel::lanes::{Engine, Lanes, MAX_LANES, Task};
use crate::arith::{KernelKind, Secret, limbs};

/// The test looks for `±1` among this many last powers. So it may refuse a prime that is 1 modulo
/// `2^WATCHED_BITS`, and its time says nothing of how often 2 divides `n - 1`.
pub(super) const WATCHED_BITS: u32 = 32;

/// The `k` of a candidate `2^top + k`, in limbs.
pub(super) type Offset = [u64; 4];

pub(super) enum Bases<'a> {
    Two,
    /// Another base for each lane, made from these random words.
    Random(&'a [[u64; MAX_LANES]; MAX_DIGITS]),
}

pub(super) const MAX_DIGITS: usize = 18;

/// The odd numbers `2^top + k` with `k < 2^range`.
pub(super) struct Shape {
    pub(super) top: u32,
    pub(super) range: u32,
    test: fn(Engine, u32, &[Offset], Bases<'_>) -> u8,
    sieve: OnceLock<Sieve>,
}

/// A revocation prime, and a signature's `e` for each length of key.
pub(super) static SHAPES: [Shape; 4] = [
    Shape::new::<4, 4, 194>(194),
    Shape::new::<12, 10, 119>(596),
    Shape::new::<13, 11, 119>(644),
    Shape::new::<18, 15, 119>(900),
];

/// The widest engine, unless a slower kernel was chosen, or it fails to tell a known prime from a
/// composite of each shape.
pub(super) static ENGINE: LazyLock<Engine> = LazyLock::new(|| {
    if KernelKind::in_use() != KernelKind::Ifma {
        return Engine::Portable;
    }
    let widest = Engine::widest();
    let agrees = |(shape, prime): (&Shape, u64)| {
        let offsets = [[prime, 0, 0, 0], [prime + 2, 1, 0, 0]];
        let words = [[0x9e37_79b9_7f4a_7c15; MAX_LANES]; MAX_DIGITS];
        let lanes: Vec<_> = offsets.into_iter().cycle().take(widest.lanes()).collect();
        let verdicts = |bases| shape.test(widest, &lanes, bases);
        verdicts(Bases::Two) == 0x55 && verdicts(Bases::Random(&words)) == 0x55
    };
    if SHAPES.iter().zip(LEAST_PRIMES).all(agrees) { widest } else { Engine::Portable }
});

/// The offset of the least prime of each shape.
pub(super) const LEAST_PRIMES: [u64; 4] = [27, 67, 247, 693];

impl Shape {
    /// `D52` and `D61` are the numbers of digits of 52 and of 61 bits.
    const fn new<const D52: usize, const D61: usize, const RANGE: u32>(top: u32) -> Self {
        // The top bit is in the top digit, and `R` is at least `2^13 n`.
        assert!(top as usize / 52 == D52 - 1 && top as usize + 14 <= 52 * D52);
        assert!(top as usize / 61 == D61 - 1 && top as usize + 14 <= 61 * D61);
        Self {
            top,
            range: RANGE,
            test: |engine, top, offsets, bases| {
                engine.run(Test::<D52, D61, RANGE> { top, offsets, bases })
            },
            sieve: OnceLock::new(),
        }
    }

    /// Bit `i` tells whether candidate `i` passes. There are at most as many as `engine` has lanes.
    pub(super) fn test(&self, engine: Engine, offsets: &[Offset], bases: Bases<'_>) -> u8 {
        (self.test)(engine, self.top, offsets, bases) & ((1u16 << offsets.len()) - 1) as u8
    }

    /// Whether one candidate passes for at least `rounds` bases, which are made from `fill`'s bytes.
    pub(super) fn confirms(
        &self,
        engine: Engine,
        offset: &Offset,
        rounds: usize,
        fill: &mut dyn FnMut(&mut [u8]),
    ) -> bool {
        let lanes = engine.lanes();
        let offsets = zeroize::Zeroizing::new([*offset; MAX_LANES]);
        let mut bytes = vec![0; 8 * lanes * (self.top as usize / 52 + 1)];
        (0..rounds.div_ceil(lanes)).all(|_| {
            fill(&mut bytes);
            let mut words = [[0; MAX_LANES]; MAX_DIGITS];
            for (index, word) in bytes.as_chunks().0.iter().enumerate() {
                words[index / lanes][index % lanes] = u64::from_le_bytes(*word);
            }
            let passed = self.test(engine, &offsets[..lanes], Bases::Random(&words));
            passed.count_ones() as usize == lanes
        })
    }

    pub(super) fn sieve(&self) -> &Sieve {
        self.sieve.get_or_init(|| {
            // Sieving deeper pays when a test costs more.
            let bound = (self.top * self.top) as usize / if ENGINE.lanes() > 1 { 50 } else { 12 };
            Sieve::new(bound, self.offset_len(), &[self.number(&[0; 4])])
        })
    }

    /// How many limbs of an offset are in use.
    pub(super) fn offset_len(&self) -> usize {
        self.range.div_ceil(64) as usize
    }

    pub(super) fn number(&self, offset: &Offset) -> Secret {
        let offset = Secret::from_limbs(offset, self.range);
        Secret::small(1).shifted_left(self.top).plus(&offset).low_bits(self.top + 1)
    }
}

struct Test<'a, const D52: usize, const D61: usize, const RANGE: u32> {
    top: u32,
    offsets: &'a [Offset],
    bases: Bases<'a>,
}

impl<const D52: usize, const D61: usize, const RANGE: u32> Task for Test<'_, D52, D61, RANGE> {
    #[inline(always)]
    fn run<L: Lanes>(self) -> u8 {
        if const { L::DIGIT_BITS == 52 } {
            strong_test::<L, D52, RANGE>(self.top, self.offsets, self.bases)
        } else {
            strong_test::<L, D61, RANGE>(self.top, self.offsets, self.bases)
        }
    }
}

/// Raises the base to `(n - 1) / 2` from the top bit down. The power at the lowest set bit is the
/// one by the odd part of `n - 1`, and those after it are its squares.
#[inline(always)]
fn strong_test<L: Lanes, const D: usize, const RANGE: u32>(
    top: u32,
    offsets: &[Offset],
    bases: Bases<'_>,
) -> u8 {
    let (ring, one) = ring_and_one::<L, D, RANGE>(top, offsets);
    let (minus_one, _) = Ring::<L, D, RANGE>::difference(ring.n, &one);
    let mut base = Ring::<L, D, RANGE>::doubled_if(L::splat(u64::MAX), one);
    if let Bases::Random(words) = bases {
        // A number below `R` is uniform modulo `n` to within a factor of `1 + 2^-13`.
        for i in 0..D {
            base[i] = L::load(&words[i]).and(L::splat(Ring::<L, D, RANGE>::DIGIT));
        }
        base = ring.mul(&base, &one);
    }

    let (mut power, mut passes) = (base, L::splat(0));
    for position in (1..top).rev() {
        power = ring.square(&power);
        if position >= RANGE {
            continue;
        }
        let set = ring.n[(position / L::DIGIT_BITS) as usize].mask_of(position % L::DIGIT_BITS);
        power = match bases {
            Bases::Two if position >= WATCHED_BITS => Ring::<L, D, RANGE>::doubled_if(set, power),
            Bases::Two => Ring::<L, D, RANGE>::doubled_if(set, ring.canonical(&power)),
            Bases::Random(_) => ring.mul(&power, &Ring::<L, D, RANGE>::select(set, &base, one)),
        };
        if position < WATCHED_BITS {
            let value = ring.canonical(&power);
            let is_one = Ring::<L, D, RANGE>::equal(&value, &one);
            let is_minus_one = Ring::<L, D, RANGE>::equal(&value, &minus_one);
            // A set bit starts the verdict afresh.
            passes = passes.xor(passes.xor(is_one).and(set)).or(is_minus_one);
        }
    }
    passes.low_bits()
}

/// The candidates as moduli, and `R` modulo each. Spare lanes compute nonsense.
#[inline(always)]
fn ring_and_one<L: Lanes, const D: usize, const RANGE: u32>(
    top: u32,
    offsets: &[Offset],
) -> (Ring<L, D, RANGE>, [L; D]) {
    let mut one = [L::splat(0); D];
    one[D - 1] = L::splat(1 << (top % L::DIGIT_BITS));
    let (mut n, mut values) = (one, [0; MAX_LANES]);
    for (digit, index) in n.iter_mut().zip(0..RANGE.div_ceil(L::DIGIT_BITS)) {
        for (value, offset) in values.iter_mut().zip(offsets) {
            *value = limbs::field(offset, index * L::DIGIT_BITS, L::DIGIT_BITS);
        }
        *digit = digit.or(L::load(&values));
    }
    for (value, offset) in values.iter_mut().zip(offsets) {
        *value = limbs::invert_word(offset[0]).wrapping_neg() & Ring::<L, D, RANGE>::DIGIT;
    }
    let ring = Ring { n, negated_inverse: L::load(&values) };
    for _ in top..D as u32 * L::DIGIT_BITS {
        one = ring.canonical(&Ring::<L, D, RANGE>::doubled_if(L::splat(u64::MAX), one));
    }
    (ring, one)
}
