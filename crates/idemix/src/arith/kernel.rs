//! The seam between the algorithms and the instructions that carry them out.

mod portable;

use super::limbs::{self, Limbs};

/// The longest modulus, in bits.
pub(super) const MAX_BITS: u32 = 4096;

/// The kernel for moduli of `bits`. The choice holds for the life of the process, so residues of
/// one modulus always have one representation.
pub(super) fn for_modulus(_bits: u32) -> &'static dyn Kernel {
    &portable::Portable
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
    /// `-1 / n` modulo `2^64`.
    pub(super) negated_inverse: zeroize::Zeroizing<u64>,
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

    /// Replaces `a` by `a * b / R` modulo `n`.
    fn mul(&self, n: &Modulus, a: &mut [u64], b: &[u64]);

    /// Replaces `a` by `a * a / R` modulo `n`, `times` times over.
    fn square(&self, n: &Modulus, a: &mut [u64], times: u32);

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
