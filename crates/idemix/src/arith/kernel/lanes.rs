//! Words that hold one digit of each of several unrelated numbers.
//!
//! The kernels speed up one multiplication. A search for primes has many moduli to try, so it gives
//! each a lane of its own. It is written once, over [`Lanes`].

#[cfg(target_arch = "x86_64")]
mod avx512;

use crate::arith::limbs;

/// The most lanes that any word has.
pub(in crate::arith) const MAX_LANES: usize = 8;

/// 64-bit lanes, on which every operation takes constant time and wraps around.
pub(in crate::arith) trait Lanes: Copy {
    const DIGIT_BITS: u32;

    /// A sum of fewer than 64 products of digits.
    type Column: Copy;

    /// Takes as many of `values` as there are lanes.
    fn load(values: &[u64; MAX_LANES]) -> Self;
    /// Bit `i` is the lowest bit of lane `i`.
    fn low_bits(self) -> u8;
    fn splat(value: u64) -> Self;
    fn add(self, other: Self) -> Self;
    fn sub(self, other: Self) -> Self;
    fn and(self, other: Self) -> Self;
    fn or(self, other: Self) -> Self;
    fn xor(self, other: Self) -> Self;
    fn shr(self, bits: u32) -> Self;
    /// All ones in the lanes whose bit number `bit` is set.
    fn mask_of(self, bit: u32) -> Self;

    fn empty() -> Self::Column;
    fn add_product(column: Self::Column, a: Self, b: Self) -> Self::Column;
    fn merge(a: Self::Column, b: Self::Column) -> Self::Column;
    /// What is left for the next column once the low digit is taken out.
    fn carry(column: Self::Column) -> Self::Column;
    fn low_digit(column: Self::Column) -> Self;
    /// The low digit of the column's product with a digit.
    fn low_digit_times(column: Self::Column, factor: Self) -> Self;
}

/// Work for lanes of any kind. `run` and all that it calls on the lanes must be `inline(always)`
/// and free of closures, or it is compiled without the vector instructions and crawls.
pub(in crate::arith) trait Task {
    fn run<L: Lanes>(self) -> u8;
}

/// A kind of lanes that this CPU has.
#[derive(Clone, Copy, Debug)]
pub(in crate::arith) enum Engine {
    Portable,
    /// One lane with the digits of [`Self::Avx512`], to test its arithmetic on any CPU.
    #[cfg(test)]
    Model,
    #[cfg(target_arch = "x86_64")]
    Avx512(avx512::Detected),
}

impl Engine {
    /// The engine with the most lanes. The caller checks it before relying on it.
    pub(in crate::arith) fn widest() -> Self {
        #[cfg(target_arch = "x86_64")]
        if let Some(detected) = avx512::Detected::new() {
            return Self::Avx512(detected);
        }
        Self::Portable
    }

    pub(in crate::arith) fn lanes(self) -> usize {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(_) => MAX_LANES,
            _ => 1,
        }
    }

    pub(in crate::arith) fn run(self, task: impl Task) -> u8 {
        match self {
            Self::Portable => task.run::<Single<61>>(),
            #[cfg(test)]
            Self::Model => task.run::<Single<52>>(),
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(detected) => detected.run(task),
        }
    }
}

/// One lane. Digits of at most 61 bits let a column add up in a `u128` without carries.
#[derive(Clone, Copy)]
struct Single<const BITS: u32>(u64);

impl<const BITS: u32> Lanes for Single<BITS> {
    const DIGIT_BITS: u32 = BITS;
    type Column = u128;

    #[inline(always)]
    fn load(values: &[u64; MAX_LANES]) -> Self {
        Self(values[0])
    }

    #[inline(always)]
    fn low_bits(self) -> u8 {
        self.0 as u8 & 1
    }

    #[inline(always)]
    fn splat(value: u64) -> Self {
        Self(value)
    }

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self(self.0.wrapping_add(other.0))
    }

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self(self.0.wrapping_sub(other.0))
    }

    #[inline(always)]
    fn and(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    #[inline(always)]
    fn or(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    #[inline(always)]
    fn xor(self, other: Self) -> Self {
        Self(self.0 ^ other.0)
    }

    #[inline(always)]
    fn shr(self, bits: u32) -> Self {
        Self(self.0 >> bits)
    }

    #[inline(always)]
    fn mask_of(self, bit: u32) -> Self {
        Self(limbs::mask(self.0 >> bit & 1 == 1))
    }

    #[inline(always)]
    fn empty() -> Self::Column {
        0
    }

    #[inline(always)]
    fn add_product(column: Self::Column, a: Self, b: Self) -> Self::Column {
        column.wrapping_add(u128::from(a.0) * u128::from(b.0))
    }

    #[inline(always)]
    fn merge(a: Self::Column, b: Self::Column) -> Self::Column {
        a.wrapping_add(b)
    }

    #[inline(always)]
    fn carry(column: Self::Column) -> Self::Column {
        column >> BITS
    }

    #[inline(always)]
    fn low_digit(column: Self::Column) -> Self {
        Self(column as u64 & ((1 << BITS) - 1))
    }

    #[inline(always)]
    fn low_digit_times(column: Self::Column, factor: Self) -> Self {
        Self::low_digit((column as u64).wrapping_mul(factor.0).into())
    }
}
