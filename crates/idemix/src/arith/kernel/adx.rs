//! The kernel for x86-64 CPUs with BMI2, ADX and AVX2: Intel from Broadwell on, and AMD Zen.
//!
//! It is the portable kernel's method, with its bound on residues, but a pass over the sum takes a
//! *block* of up to eight digits of one factor instead of one. The carry of such a pass is as long
//! as the block: a *window* of the sum that stays in registers. So each *row* of eight products
//! loads and stores a single digit of the sum.
//!
//! Moduli are padded to one of a few lengths, and each length gets its own code.

#![allow(unsafe_code)]

mod instructions;
mod scan;

use self::instructions::{Window, double_and_add_squares, row, subtract};
use super::{Kernel, Layout, Modulus};

/// The kernel, if the CPU has its instructions. Padding would outweigh them for the shortest moduli.
pub(super) fn for_modulus(bits: u32) -> Option<&'static dyn Kernel> {
    let present = is_x86_feature_detected!("bmi2")
        && is_x86_feature_detected!("adx")
        && is_x86_feature_detected!("avx2");
    (present && bits > 64).then_some(&Adx)
}

/// Only [`for_modulus`] hands it out, so holding it shows that the CPU has the instructions.
struct Adx;

/// Evaluates `$body` with the constants `LEN` and `BLOCK` for the shortest layout of `$digits`.
macro_rules! with_layout {
    ($digits:expr, $body:expr) => {
        with_layout!($digits, $body, 4 by 4, 8 by 8, 12 by 6, 16 by 8, 32 by 8, 48 by 8, 64 by 8)
    };
    ($digits:expr, $body:expr, $($len:literal by $block:literal),*) => {
        match $digits {
            $(digits if digits <= $len => {
                const LEN: usize = $len;
                #[allow(dead_code)]
                const BLOCK: usize = $block;
                $body
            })*
            _ => unreachable!("no modulus is longer than MAX_BITS"),
        }
    };
}

impl Kernel for Adx {
    fn layout(&self, bits: u32) -> Layout {
        Layout { digit_bits: 64, digits: with_layout!(bits.div_ceil(64), LEN) }
    }

    fn mul(&self, n: &Modulus, a: &mut [u64], b: &[u64]) {
        // SAFETY: `self` shows that the CPU has the features.
        with_layout!(a.len(), unsafe { mul::<LEN, BLOCK>(n, exact_mut(a), exact(b)) })
    }

    fn square(&self, n: &Modulus, a: &mut [u64], times: u32) {
        // SAFETY: `self` shows that the CPU has the features.
        with_layout!(a.len(), unsafe { square::<LEN, BLOCK>(n, exact_mut(a), times) })
    }

    fn select(&self, out: &mut [u64], table: &[u64], index: u64) {
        // SAFETY: `self` shows that the CPU has the features.
        with_layout!(out.len(), unsafe { scan::select::<LEN>(exact_mut(out), table, index) })
    }
}

fn exact<const LEN: usize>(digits: &[u64]) -> &[u64; LEN] {
    digits.try_into().expect("a number in the kernel's layout")
}

fn exact_mut<const LEN: usize>(digits: &mut [u64]) -> &mut [u64; LEN] {
    digits.try_into().expect("a number in the kernel's layout")
}

/// The low and the high half of a product.
type Product<const LEN: usize> = [[u64; LEN]; 2];

#[target_feature(enable = "bmi2,adx,avx2")]
fn mul<const LEN: usize, const BLOCK: usize>(n: &Modulus, a: &mut [u64; LEN], b: &[u64; LEN]) {
    let mut product = [[0; LEN]; 2];
    for (index, block) in b.as_chunks::<BLOCK>().0.iter().enumerate() {
        let (sum, top) = product.as_flattened_mut()[index * BLOCK..].split_at_mut(LEN);
        let mut window = Window::default();
        rows(&mut window, sum, block, a);
        top[..BLOCK].copy_from_slice(&window[..BLOCK]);
    }
    reduce::<LEN, BLOCK>(n, &mut product, a);
    wipe(&mut product);
}

#[target_feature(enable = "bmi2,adx,avx2")]
fn square<const LEN: usize, const BLOCK: usize>(n: &Modulus, a: &mut [u64; LEN], times: u32) {
    let mut product = [[0; LEN]; 2];
    for _ in 0..times {
        // Each pair of digits is multiplied once: within a block, then the block by all above it.
        product[0].fill(0);
        for (index, block) in a.as_chunks::<BLOCK>().0.iter().enumerate() {
            let start = index * BLOCK;
            let (sum, top) = product.as_flattened_mut().split_at_mut(start + LEN);
            let (within, above) = sum[2 * start..].split_at_mut(BLOCK);
            let mut window = triangle(exact_mut(within), block);
            rows(&mut window, above, block, &a[start + BLOCK..]);
            top[..BLOCK].copy_from_slice(&window[..BLOCK]);
        }
        double_and_add_squares(&mut product, a);
        reduce::<LEN, BLOCK>(n, &mut product, a);
    }
    wipe(&mut product);
}

/// Writes `product / R` modulo `n` to `out`.
#[inline]
#[target_feature(enable = "bmi2,adx,avx2")]
fn reduce<const LEN: usize, const BLOCK: usize>(
    n: &Modulus,
    product: &mut Product<LEN>,
    out: &mut [u64; LEN],
) {
    let (negated_inverse, n) = (*n.negated_inverse, exact::<LEN>(&n.digits));
    let mut carry = false;
    for start in (0..LEN / BLOCK).map(|index| index * BLOCK) {
        let (sum, top) = product.as_flattened_mut()[start..].split_at_mut(LEN);
        let (lowest, sum) = sum.split_at_mut(BLOCK);
        let mut window = Window::default();
        window[..BLOCK].copy_from_slice(lowest);
        // Each factor clears one digit of the sum, and is kept in its place.
        for factor in lowest.iter_mut() {
            *factor = window[0].wrapping_mul(negated_inverse);
            row::<BLOCK>(&mut window, n, *factor, 0);
        }
        rows::<BLOCK>(&mut window, sum, exact(lowest), &n[BLOCK..]);
        for (digit, addend) in top[..BLOCK].iter_mut().zip(window) {
            (*digit, carry) = digit.carrying_add(addend, carry);
        }
    }
    subtract(out, &product[1], n, carry.into());
}

/// Adds `window + block * factors` to `sum`, and leaves what is carried out in `window`.
#[inline]
#[target_feature(enable = "bmi2,adx,avx2")]
fn rows<const BLOCK: usize>(
    window: &mut Window,
    sum: &mut [u64],
    block: &[u64; BLOCK],
    factors: &[u64],
) {
    for (digit, &factor) in sum.iter_mut().zip(factors) {
        *digit = row::<BLOCK>(window, block, factor, *digit);
    }
}

/// Adds the product of each digit of `block` with those below it to `sum`, and returns the carry.
#[inline]
#[target_feature(enable = "bmi2,adx,avx2")]
fn triangle<const BLOCK: usize>(sum: &mut [u64; BLOCK], block: &[u64; BLOCK]) -> Window {
    let mut window = Window::default();
    macro_rules! widening_rows {
        ($($width:literal)*) => {$(
            if let (Some(digit), Some(&factor)) = (sum.get_mut($width), block.get($width)) {
                *digit = row::<$width>(&mut window, block, factor, *digit);
            }
        )*};
    }
    widening_rows!(1 2 3 4 5 6 7);
    window
}

#[inline(always)]
fn wipe<const LEN: usize>(product: &mut Product<LEN>) {
    *product = [[0; LEN]; 2];
    zeroize::optimization_barrier(product);
}
