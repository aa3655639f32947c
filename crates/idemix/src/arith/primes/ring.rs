//! Montgomery arithmetic with another modulus in each lane.

use crate::arith::kernel::lanes::Lanes;

/// Repeats `$body` for each `$k` below `$end`, which is at most 36. With `$k` a constant, the loops
/// inside unroll and the digits stay in registers.
macro_rules! unrolled {
    ($k:ident < $end:expr, $body:block) => {
        unrolled!($k, $end, $body, 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24
            25 26 27 28 29 30 31 32 33 34 35)
    };
    ($k:ident, $end:expr, $body:block, $($index:literal)*) => {
        $(if const { $index < $end } {
            let $k: usize = $index;
            $body
        })*
    };
}

/// Odd moduli `n = 2^top + k` of `D` digits, with `k < 2^RANGE` and `16n < R`.
///
/// Reduction skips the digits between `k` and the top one, which are zero. A product of factors
/// below `4n` is below `2n`, so nothing is ever subtracted.
pub(super) struct Ring<L, const D: usize, const RANGE: u32> {
    pub(super) n: [L; D],
    /// `-1 / n` modulo one digit.
    pub(super) negated_inverse: L,
}

impl<L: Lanes, const D: usize, const RANGE: u32> Ring<L, D, RANGE> {
    pub(super) const DIGIT: u64 = (1 << L::DIGIT_BITS) - 1;
    const LOW_DIGITS: usize = {
        assert!(D <= 18);
        let digits = RANGE.div_ceil(L::DIGIT_BITS) as usize;
        if digits < D { digits } else { D - 1 }
    };

    #[inline(always)]
    pub(super) fn mul(&self, a: &[L; D], b: &[L; D]) -> [L; D] {
        let (mut digits, mut carry) = ([L::splat(0); D], L::empty());
        unrolled!(k < 2 * D, {
            let mut column = L::empty();
            for i in (k + 1).saturating_sub(D)..D.min(k + 1) {
                column = L::add_product(column, a[i], b[k - i]);
            }
            self.reduce(k, column, &mut carry, &mut digits);
        });
        digits
    }

    #[inline(always)]
    pub(super) fn square(&self, a: &[L; D]) -> [L; D] {
        let (mut digits, mut carry) = ([L::splat(0); D], L::empty());
        unrolled!(k < 2 * D, {
            let mut column = L::empty();
            for i in (k + 1).saturating_sub(D)..k.div_ceil(2) {
                column = L::add_product(column, a[i], a[k - i]);
            }
            column = L::merge(column, column);
            if k.is_multiple_of(2) {
                column = L::add_product(column, a[k / 2], a[k / 2]);
            }
            self.reduce(k, column, &mut carry, &mut digits);
        });
        digits
    }

    /// Takes in column `k` of a product. The low columns fill `digits` with the multiple of `n`
    /// that clears them; the high ones replace each digit, after its last use, by the result's.
    #[inline(always)]
    fn reduce(&self, k: usize, mut column: L::Column, carry: &mut L::Column, digits: &mut [L; D]) {
        if (D - 1..2 * D - 1).contains(&k) {
            column = L::add_product(column, digits[k + 1 - D], self.n[D - 1]);
        }
        for j in (1..Self::LOW_DIGITS).rev() {
            if (j..j + D).contains(&k) {
                column = L::add_product(column, digits[k - j], self.n[j]);
            }
        }
        column = L::merge(column, *carry);
        if k < D {
            digits[k] = L::low_digit_times(column, self.negated_inverse);
            column = L::add_product(column, digits[k], self.n[0]);
        } else {
            digits[k - D] = L::low_digit(column);
        }
        *carry = L::carry(column);
    }

    /// `2a` in the lanes of `mask`, and `a` in the others.
    #[inline(always)]
    pub(super) fn doubled_if(mask: L, mut a: [L; D]) -> [L; D] {
        let mut carry = L::splat(0);
        for digit in &mut a {
            let sum = digit.add(digit.and(mask)).add(carry);
            (*digit, carry) = (sum.and(L::splat(Self::DIGIT)), sum.shr(L::DIGIT_BITS));
        }
        a
    }

    /// `a - b`, and the mask of the lanes in which that is negative.
    #[inline(always)]
    pub(super) fn difference(mut a: [L; D], b: &[L; D]) -> ([L; D], L) {
        let mut borrow = L::splat(0);
        for i in 0..D {
            let difference = a[i].sub(b[i]).sub(borrow);
            (a[i], borrow) = (difference.and(L::splat(Self::DIGIT)), difference.shr(63));
        }
        (a, borrow.mask_of(0))
    }

    /// Takes a number below `2n` to one below `n`.
    #[inline(always)]
    pub(super) fn canonical(&self, a: &[L; D]) -> [L; D] {
        let (reduced, negative) = Self::difference(*a, &self.n);
        Self::select(negative, a, reduced)
    }

    #[inline(always)]
    pub(super) fn select(mask: L, chosen: &[L; D], mut otherwise: [L; D]) -> [L; D] {
        for i in 0..D {
            otherwise[i] = otherwise[i].xor(otherwise[i].xor(chosen[i]).and(mask));
        }
        otherwise
    }

    /// The mask of the lanes in which the digits agree.
    #[inline(always)]
    pub(super) fn equal(a: &[L; D], b: &[L; D]) -> L {
        let mut differing = L::splat(0);
        for i in 0..D {
            differing = differing.or(a[i].xor(b[i]));
        }
        differing.sub(L::splat(1)).mask_of(63)
    }
}
