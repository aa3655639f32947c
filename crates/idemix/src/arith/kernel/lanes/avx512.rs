//! Eight lanes of 52-bit digits, on AVX-512 IFMA.

#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::{Lanes, MAX_LANES, Task};

/// Proof that the CPU has the instructions.
#[derive(Clone, Copy, Debug)]
pub(in crate::arith) struct Detected(());

impl Detected {
    pub(super) fn new() -> Option<Self> {
        (is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512ifma"))
            .then_some(Self(()))
    }

    pub(super) fn run(self, task: impl Task) -> u8 {
        // SAFETY: `self` exists only if the CPU has both features.
        unsafe { run(task) }
    }
}

#[target_feature(enable = "avx512f,avx512ifma")]
fn run(task: impl Task) -> u8 {
    task.run::<Vector>()
}

/// Only [`run`] hands this type out, so its methods run only on a CPU that has their instructions.
#[derive(Clone, Copy)]
struct Vector(__m512i);

impl Lanes for Vector {
    const DIGIT_BITS: u32 = 52;
    /// The sums of the products' low halves and of their high halves.
    type Column = [Self; 2];

    #[inline(always)]
    fn load(values: &[u64; MAX_LANES]) -> Self {
        // SAFETY: see the type. The array has the 64 bytes that are read.
        unsafe { Self(_mm512_loadu_epi64(values.as_ptr().cast())) }
    }

    #[inline(always)]
    fn low_bits(self) -> u8 {
        // SAFETY: see the type.
        unsafe { _mm512_test_epi64_mask(self.0, Self::splat(1).0) }
    }

    #[inline(always)]
    fn splat(value: u64) -> Self {
        // SAFETY: see the type.
        unsafe { Self(_mm512_set1_epi64(value as i64)) }
    }

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        // SAFETY: see the type.
        unsafe { Self(_mm512_add_epi64(self.0, other.0)) }
    }

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        // SAFETY: see the type.
        unsafe { Self(_mm512_sub_epi64(self.0, other.0)) }
    }

    #[inline(always)]
    fn and(self, other: Self) -> Self {
        // SAFETY: see the type.
        unsafe { Self(_mm512_and_si512(self.0, other.0)) }
    }

    #[inline(always)]
    fn or(self, other: Self) -> Self {
        // SAFETY: see the type.
        unsafe { Self(_mm512_or_si512(self.0, other.0)) }
    }

    #[inline(always)]
    fn xor(self, other: Self) -> Self {
        // SAFETY: see the type.
        unsafe { Self(_mm512_xor_si512(self.0, other.0)) }
    }

    #[inline(always)]
    fn shr(self, bits: u32) -> Self {
        // SAFETY: see the type.
        unsafe { Self(_mm512_srlv_epi64(self.0, Self::splat(bits.into()).0)) }
    }

    #[inline(always)]
    fn mask_of(self, bit: u32) -> Self {
        Self::splat(0).sub(self.shr(bit).and(Self::splat(1)))
    }

    #[inline(always)]
    fn empty() -> Self::Column {
        [Self::splat(0); 2]
    }

    #[inline(always)]
    fn add_product(column: Self::Column, a: Self, b: Self) -> Self::Column {
        // SAFETY: see the type.
        unsafe {
            [
                Self(_mm512_madd52lo_epu64(column[0].0, a.0, b.0)),
                Self(_mm512_madd52hi_epu64(column[1].0, a.0, b.0)),
            ]
        }
    }

    #[inline(always)]
    fn merge(a: Self::Column, b: Self::Column) -> Self::Column {
        [a[0].add(b[0]), a[1].add(b[1])]
    }

    #[inline(always)]
    fn carry(column: Self::Column) -> Self::Column {
        [column[0].shr(52).add(column[1]), Self::splat(0)]
    }

    #[inline(always)]
    fn low_digit(column: Self::Column) -> Self {
        column[0].and(Self::splat((1 << 52) - 1))
    }

    #[inline(always)]
    fn low_digit_times(column: Self::Column, factor: Self) -> Self {
        // SAFETY: see the type.
        unsafe { Self(_mm512_madd52lo_epu64(Self::splat(0).0, column[0].0, factor.0)) }
    }
}
