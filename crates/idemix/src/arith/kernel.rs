//! The seam between the algorithms and the instructions that carry them out.

#[cfg(target_arch = "x86_64")]
mod adx;
mod dispatch;
#[cfg(any(target_arch = "x86_64", test))]
mod ifma;
pub(super) mod lanes;
mod portable;

pub(super) use dispatch::for_modulus;
pub use dispatch::{KernelError, KernelKind};

use super::limbs::{self, Limbs};

/// The longest modulus, in bits.
pub(super) const MAX_BITS: u32 = 4096;

/// Asks for `residue` to be brought into the cache. Its address must be public.
#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
pub(super) fn prefetch(residue: &[u64]) {
    #[cfg(target_arch = "x86_64")]
    #[allow(unsafe_code, reason = "there is no portable prefetch")]
    for line in residue.chunks(8) {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: every x86-64 CPU has SSE, and a prefetch neither reads nor faults.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(line.as_ptr().cast()) }
    }
}

/// How a kernel writes numbers: little-endian digits, one to a `u64`.
/// The Montgomery factor `R` is `2^(digit_bits * digits)`.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    pub(super) digit_bits: u32,
    pub(super) digits: usize,
}

/// An odd modulus `n` in a kernel's layout. It may be secret.
#[derive(Clone)]
pub(super) struct Modulus {
    pub(super) digits: Limbs,
    /// `-1 / n` modulo the radix of the digits. Any higher bits mean nothing.
    pub(super) negated_inverse: zeroize::Zeroizing<u64>,
    /// What [`Kernel::prepare`] made of it.
    #[cfg_attr(not(any(target_arch = "x86_64", test)), expect(dead_code))]
    prepared: Limbs,
}

impl Modulus {
    pub(super) fn new(kernel: &dyn Kernel, digits: Limbs) -> Self {
        let negated_inverse = limbs::invert_word(digits[0]).wrapping_neg();
        let prepared = kernel.prepare(&digits, negated_inverse);
        Self { digits, negated_inverse: negated_inverse.into(), prepared }
    }
}

/// Montgomery arithmetic in constant time.
///
/// A *residue* is a number below `R` in the kernel's layout. It need not be below `n`: a kernel
/// keeps whatever bound suits it, as long as
///
/// 1. it accepts its own results, and any number below `n`;
/// 2. it accepts any number no longer than `n` when the other factor is below `n`;
/// 3. multiplying by the number 1 gives at most `n`.
pub(super) trait Kernel: Sync {
    /// The layout for moduli of `bits`, which is at most [`MAX_BITS`].
    fn layout(&self, bits: u32) -> Layout;

    /// Whatever else the kernel wants to know of the modulus `n`, worked out once.
    fn prepare(&self, _n: &[u64], _negated_inverse: u64) -> Limbs {
        limbs::zeroed(0)
    }

    /// Replaces `a` by `a * b / R` modulo `n`.
    fn mul(&self, n: &Modulus, a: &mut [u64], b: &[u64]);

    /// Replaces `a` by `a * a / R` modulo `n`, `times` times over.
    fn square(&self, n: &Modulus, a: &mut [u64], times: u32);

    /// Two independent multiplications in one layout, which a kernel may overlap.
    fn mul_pair(&self, n: [&Modulus; 2], a: [&mut [u64]; 2], b: [&[u64]; 2]) {
        self.mul(n[0], a[0], b[0]);
        self.mul(n[1], a[1], b[1]);
    }

    /// Two independent runs of squarings in one layout, which a kernel may overlap.
    fn square_pair(&self, n: [&Modulus; 2], a: [&mut [u64]; 2], times: u32) {
        self.square(n[0], a[0], times);
        self.square(n[1], a[1], times);
    }

    /// Copies residue number `index` out of `table`, reading all of them alike.
    fn select(&self, out: &mut [u64], table: &[u64], index: u64) {
        out.fill(0);
        for (entry, position) in table.chunks_exact(out.len()).zip(0..) {
            let mask = limbs::mask(position == index);
            for (digit, candidate) in out.iter_mut().zip(entry) {
                *digit |= candidate & mask;
            }
        }
    }
}
