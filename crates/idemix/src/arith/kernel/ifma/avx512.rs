//! The real instructions.

#![allow(unsafe_code, reason = "the instructions exist only on some CPUs")]

use std::arch::x86_64::*;
use std::mem::transmute;

use super::Machine;
use super::arithmetic::{self, Prepared};
use super::lanes::{Block, DIGIT_BITS, Half, Lanes};

/// Exists only on a CPU with AVX-512 F, DQ and IFMA.
#[derive(Clone, Copy)]
pub(super) struct Avx512(());

impl Avx512 {
    pub(super) fn detect() -> Option<Self> {
        let present = is_x86_feature_detected!("avx512f")
            && is_x86_feature_detected!("avx512dq")
            && is_x86_feature_detected!("avx512ifma");
        present.then_some(Self(()))
    }
}

/// Defines methods of [`Avx512`] whose bodies need its instructions and nothing else.
macro_rules! instructions {
    ($(fn $name:ident($($argument:ident: $type:ty),*) -> $result:ty $body:block)*) => {$(
        #[inline(always)]
        fn $name(self, $($argument: $type),*) -> $result {
            // SAFETY: `self` shows that the CPU has the instructions. None of them takes a pointer,
            // and a vector and a block are both 64 bytes with no invalid values.
            unsafe { $body }
        }
    )*};
}

impl Lanes for Avx512 {
    type Vector = __m512i;

    instructions! {
        fn load(block: &Block) -> __m512i { transmute::<Block, __m512i>(*block) }
        fn store(a: __m512i) -> Block { transmute::<__m512i, Block>(a) }
        fn splat(word: u64) -> __m512i { _mm512_set1_epi64(word as i64) }
        fn add(a: __m512i, b: __m512i) -> __m512i { _mm512_add_epi64(a, b) }
        fn and(a: __m512i, b: __m512i) -> __m512i { _mm512_and_si512(a, b) }
        fn xor(a: __m512i, b: __m512i) -> __m512i { _mm512_xor_si512(a, b) }
        fn add_where(mask: u8, a: __m512i, b: __m512i) -> __m512i {
            _mm512_mask_add_epi64(a, mask, a, b)
        }
        fn excess(a: __m512i) -> __m512i { _mm512_srli_epi64::<DIGIT_BITS>(a) }
        fn sign(a: __m512i) -> __m512i { _mm512_srai_epi64::<63>(a) }
        fn equal(a: __m512i, b: __m512i) -> u8 { _mm512_cmpeq_epu64_mask(a, b) }
        fn greater(a: __m512i, b: __m512i) -> u8 { _mm512_cmpgt_epu64_mask(a, b) }
        fn pick(indices: __m512i, low: __m512i, high: __m512i) -> __m512i {
            _mm512_permutex2var_epi64(low, indices, high)
        }
        fn add_product(half: Half, mask: u8, sum: __m512i, a: __m512i, b: __m512i) -> __m512i {
            match half {
                Half::Low => _mm512_mask_madd52lo_epu64(sum, mask, a, b),
                Half::High => _mm512_mask_madd52hi_epu64(sum, mask, a, b),
            }
        }
    }
}

/// Compiles the arithmetic, which is all inlined, with the instructions enabled.
macro_rules! entry_points {
    ($(fn $name:ident<$(const $size:ident),*>($($argument:ident: $type:ty),*);)*) => {$(
        fn $name<$(const $size: usize),*>(self, $($argument: $type),*) {
            #[target_feature(enable = "avx512f,avx512dq,avx512ifma")]
            fn enabled<$(const $size: usize),*>(cpu: Avx512, $($argument: $type),*) {
                arithmetic::$name::<_, $($size),*>(cpu, $($argument),*);
            }
            // SAFETY: `self` shows that the CPU has these features.
            unsafe { enabled::<$($size),*>(self, $($argument),*) }
        }
    )*};
}

impl Machine for Avx512 {
    entry_points! {
        fn mul<const V, const N>(
            n: [Prepared<'_, V>; N], a: [&mut [Block; V]; N], b: [&[Block; V]; N]
        );
        fn square<const V, const N>(n: [Prepared<'_, V>; N], a: [&mut [Block; V]; N], times: u32);
        fn select<const V>(out: &mut [Block; V], table: &[[Block; V]], index: u64);
    }
}
