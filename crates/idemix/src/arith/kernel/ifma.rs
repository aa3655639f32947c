//! The kernel for AVX-512 IFMA: 52-bit digits, eight to a vector.
//!
//! `R` is above `4n`, so the reduced product of two residues below `2n` is again below `2n`, and
//! nothing is ever subtracted. `arithmetic` is written against the instructions in `lanes`, which
//! `avx512` runs on the CPU and `model` imitates on any other.

mod arithmetic;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod lanes;
#[cfg(test)]
mod model;
#[cfg(test)]
mod tests;

use self::arithmetic::Prepared;
use self::lanes::{Block, DIGIT_BITS, DIGIT_MAX, LANES};
use super::{Kernel, Layout, Modulus};
use crate::arith::limbs::{self, Limbs};

/// The kernel for moduli of `bits`, if the CPU has the instructions.
#[cfg(target_arch = "x86_64")]
pub(super) fn for_modulus(bits: u32) -> Option<&'static dyn Kernel> {
    static KERNELS: std::sync::OnceLock<Option<Kernels<avx512::Avx512>>> =
        std::sync::OnceLock::new();
    KERNELS.get_or_init(|| avx512::Avx512::detect().map(Kernels::new)).as_ref()?.for_modulus(bits)
}

/// The functions of `arithmetic`, compiled for one implementation of the instructions.
trait Machine: Copy + Sync + 'static {
    fn mul<const V: usize, const N: usize>(
        self,
        n: [Prepared<'_, V>; N],
        a: [&mut [Block; V]; N],
        b: [&[Block; V]; N],
    );

    fn square<const V: usize, const N: usize>(
        self,
        n: [Prepared<'_, V>; N],
        a: [&mut [Block; V]; N],
        times: u32,
    );

    fn select<const V: usize>(self, out: &mut [Block; V], table: &[[Block; V]], index: u64);
}

/// The sizes that are compiled: for moduli of up to 830, 1246, 2078 and 4158 bits.
struct Kernels<M>(Ifma<M, 2>, Ifma<M, 3>, Ifma<M, 5>, Ifma<M, 10>);

impl<M: Machine> Kernels<M> {
    /// Shorter numbers leave the vectors half empty, and scalar code is faster.
    const MIN_BITS: u32 = 449;

    fn new(machine: M) -> Self {
        Self(Ifma(machine), Ifma(machine), Ifma(machine), Ifma(machine))
    }

    fn for_modulus(&self, bits: u32) -> Option<&dyn Kernel> {
        match (bits + 2).div_ceil(DIGIT_BITS * LANES as u32) {
            _ if bits < Self::MIN_BITS => None,
            2 => Some(&self.0),
            3 => Some(&self.1),
            4..=5 => Some(&self.2),
            6..=10 => Some(&self.3),
            _ => None,
        }
    }
}

/// The kernel for numbers of `V` vectors.
struct Ifma<M, const V: usize>(M);

impl<M: Machine, const V: usize> Ifma<M, V> {
    const DIGITS: usize = V * LANES;

    /// Longer products keep the multipliers busy on their own.
    const OVERLAPS: bool = V <= 5;

    fn prepared(n: &Modulus) -> Prepared<'_, V> {
        let (negated_inverse, reversed) = n.prepared.split_at(Self::DIGITS);
        Prepared {
            digits: blocks(&n.digits),
            negated_inverse: blocks(negated_inverse),
            reversed: [blocks(reversed), blocks(&reversed[1..])],
        }
    }
}

impl<M: Machine, const V: usize> Kernel for Ifma<M, V> {
    fn layout(&self, _bits: u32) -> Layout {
        Layout { digit_bits: DIGIT_BITS, digits: Self::DIGITS }
    }

    /// `-1 / n` modulo `R`, then the digits of `n` from the top down, then a zero.
    fn prepare(&self, n: &[u64], negated_inverse: u64) -> Limbs {
        let mut prepared = limbs::zeroed(2 * Self::DIGITS + 1);
        let (inverse, reversed) = prepared.split_at_mut(Self::DIGITS);
        // Each digit of the inverse is chosen to clear one more digit of `1 + inverse * n`.
        let mut column = 1;
        for i in 0..Self::DIGITS {
            for (&digit, &factor) in inverse[..i].iter().zip(n[..=i].iter().rev()) {
                column += u128::from(digit) * u128::from(factor);
            }
            inverse[i] = (column as u64).wrapping_mul(negated_inverse) & DIGIT_MAX;
            column = (column + u128::from(inverse[i]) * u128::from(n[0])) >> DIGIT_BITS;
            reversed[i] = n[Self::DIGITS - 1 - i];
        }
        prepared
    }

    fn mul(&self, n: &Modulus, a: &mut [u64], b: &[u64]) {
        self.0.mul([Self::prepared(n)], [blocks_mut(a)], [blocks(b)]);
    }

    fn square(&self, n: &Modulus, a: &mut [u64], times: u32) {
        self.0.square([Self::prepared(n)], [blocks_mut(a)], times);
    }

    fn mul_pair(&self, n: [&Modulus; 2], a: [&mut [u64]; 2], b: [&[u64]; 2]) {
        if Self::OVERLAPS {
            self.0.mul(n.map(Self::prepared), a.map(blocks_mut), b.map(blocks));
        } else {
            (0..2).for_each(|i| self.mul(n[i], a[i], b[i]));
        }
    }

    fn square_pair(&self, n: [&Modulus; 2], a: [&mut [u64]; 2], times: u32) {
        if Self::OVERLAPS {
            self.0.square(n.map(Self::prepared), a.map(blocks_mut), times);
        } else {
            (0..2).for_each(|i| self.square(n[i], a[i], times));
        }
    }

    fn select(&self, out: &mut [u64], table: &[u64], index: u64) {
        self.0.select::<V>(blocks_mut(out), table.as_chunks().0.as_chunks().0, index);
    }
}

/// The first `V` vectors of `digits`.
fn blocks<const V: usize>(digits: &[u64]) -> &[Block; V] {
    &digits.as_chunks().0.as_chunks().0[0]
}

fn blocks_mut<const V: usize>(digits: &mut [u64]) -> &mut [Block; V] {
    &mut digits.as_chunks_mut().0.as_chunks_mut().0[0]
}
