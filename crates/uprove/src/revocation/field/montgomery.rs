//! Montgomery arithmetic on N limbs, in constant time.
//!
//! The radix is `R = 2^(64(N+1))`, one limb more than usual, so that a sum of up to 2^64 products
//! still comes out below 2q after a single reduction.

use std::hint::black_box;
use std::sync::LazyLock;

use zeroize::Zeroizing;

use crate::group::{Curve, Scalar};

pub(super) static P256: LazyLock<Field<4>> = LazyLock::new(|| Field::new(Curve::P256));
pub(super) static P384: LazyLock<Field<6>> = LazyLock::new(|| Field::new(Curve::P384));
pub(super) static P521: LazyLock<Field<9>> = LazyLock::new(|| Field::new(Curve::P521));

/// `a R mod q` for the scalar a, lowest limb first. Invariant: below q.
pub(super) type Residue<const N: usize> = [u64; N];

/// Room for the 2N + 1 limbs of an unreduced sum on the widest curve.
type Wide = [u64; 19];

pub(super) struct Field<const N: usize> {
    curve: Curve,
    q: [u64; N],
    /// `-1/q mod 2^64`.
    q_inverse: u64,
    pub(super) one: Residue<N>,
    r_squared: [u64; N],
}

impl<const N: usize> Field<N> {
    fn new(curve: Curve) -> Self {
        let mut q = limbs::<N>(&-Scalar::one(curve));
        q[0] |= 1;
        // Newton's iteration doubles the number of correct bits, starting from one.
        let inverse = (0..6).fold(1u64, |inverse, _| {
            inverse.wrapping_mul(2u64.wrapping_sub(q[0].wrapping_mul(inverse)))
        });
        let r = (0..64 * (N + 1)).fold(Scalar::one(curve), |power, _| power + power);
        Self {
            curve,
            q,
            q_inverse: inverse.wrapping_neg(),
            one: limbs(&r),
            r_squared: limbs(&(r * r)),
        }
    }

    pub(super) fn view<'a>(&self, limbs: &'a [u64]) -> &'a [Residue<N>] {
        limbs.as_chunks().0
    }

    pub(super) fn residue(&self, scalar: &Scalar) -> Residue<N> {
        self.mul(&limbs(scalar), &self.r_squared)
    }

    pub(super) fn scalar(&self, residue: &Residue<N>) -> Scalar {
        let mut wide = Wide::default();
        wide[..N].copy_from_slice(residue);
        let mut bytes = Zeroizing::new([[0; 8]; N]);
        for (bytes, limb) in bytes.iter_mut().rev().zip(self.reduce(wide)) {
            *bytes = limb.to_be_bytes();
        }
        Scalar::reduce(self.curve, bytes.as_flattened())
    }

    #[inline(always)]
    pub(super) fn add(&self, a: &Residue<N>, b: &Residue<N>) -> Residue<N> {
        let (sum, carry) = add(a, b);
        self.below_q(&sum, carry)
    }

    #[inline(always)]
    pub(super) fn sub(&self, a: &Residue<N>, b: &Residue<N>) -> Residue<N> {
        let (difference, borrow) = sub(a, b);
        self.add_q_if(&difference, borrow)
    }

    #[inline(always)]
    fn mul(&self, a: &Residue<N>, b: &Residue<N>) -> Residue<N> {
        let mut wide = Wide::default();
        for i in 0..N {
            let mut carry = 0;
            for j in 0..N {
                (wide[i + j], carry) = a[i].carrying_mul_add(b[j], wide[i + j], carry);
            }
            wide[i + N] = carry;
        }
        self.reduce(wide)
    }

    /// The sum of the products of `pairs`.
    #[inline(always)]
    pub(super) fn dot<'a>(
        &self,
        pairs: impl Iterator<Item = (&'a Residue<N>, &'a Residue<N>)>,
    ) -> Residue<N> {
        // Each column has three limbs of its own, so no carry travels until the end.
        let mut columns = [(0u128, 0u64); 19];
        for (a, b) in pairs {
            for i in 0..N {
                for j in 0..N {
                    let (low, high) = &mut columns[i + j];
                    let product = u128::from(a[i]).wrapping_mul(u128::from(b[j]));
                    let (sum, overflow) = low.overflowing_add(product);
                    (*low, *high) = (sum, high.wrapping_add(u64::from(overflow)));
                }
            }
        }
        let mut wide = Wide::default();
        let mut carry = 0u128;
        for (limb, (low, high)) in wide.iter_mut().zip(columns).take(2 * N + 1) {
            let (sum, overflow) = low.overflowing_add(carry);
            *limb = sum as u64;
            carry = sum >> 64 | u128::from(high.wrapping_add(u64::from(overflow))) << 64;
        }
        self.reduce(wide)
    }

    /// `prod (r - x)` over the `entries` r.
    pub(super) fn product_of_differences<'a>(
        &self,
        entries: impl Iterator<Item = &'a Residue<N>>,
        x: &Scalar,
    ) -> Scalar {
        let x = Zeroizing::new(self.residue(x));
        // Two products take turns, so that one need not wait for the other.
        let (even, odd) = entries.fold((self.one, self.one), |(this, next), r| {
            (next, self.mul(&this, &self.sub(r, &x)))
        });
        self.scalar(&self.mul(&even, &odd))
    }

    /// `wide / R mod q`, for `wide < q R`.
    #[inline(always)]
    fn reduce(&self, mut wide: Wide) -> Residue<N> {
        let mut overflow = false;
        for i in 0..N + 1 {
            let multiple = wide[i].wrapping_mul(self.q_inverse);
            let mut carry = 0;
            for j in 0..N {
                (wide[i + j], carry) = multiple.carrying_mul_add(self.q[j], wide[i + j], carry);
            }
            (wide[i + N], overflow) = wide[i + N].carrying_add(carry, overflow);
        }
        self.below_q(&std::array::from_fn(|i| wide[N + 1 + i]), overflow)
    }

    /// Reduces a value below 2q, given as N limbs and the bit above them.
    #[inline(always)]
    fn below_q(&self, value: &[u64; N], top: bool) -> Residue<N> {
        let (difference, borrow) = sub(value, &self.q);
        self.add_q_if(&difference, borrow & !top)
    }

    #[inline(always)]
    fn add_q_if(&self, value: &[u64; N], condition: bool) -> Residue<N> {
        // Hidden from the optimiser, which would otherwise turn the mask into a branch.
        let mask = black_box(u64::from(condition).wrapping_neg());
        add(value, &std::array::from_fn(|i| self.q[i] & mask)).0
    }
}

#[inline(always)]
fn add<const N: usize>(a: &[u64; N], b: &[u64; N]) -> ([u64; N], bool) {
    let (mut sum, mut carry) = ([0; N], false);
    for i in 0..N {
        (sum[i], carry) = a[i].carrying_add(b[i], carry);
    }
    (sum, carry)
}

#[inline(always)]
fn sub<const N: usize>(a: &[u64; N], b: &[u64; N]) -> ([u64; N], bool) {
    let (mut difference, mut borrow) = ([0; N], false);
    for i in 0..N {
        (difference[i], borrow) = a[i].borrowing_sub(b[i], borrow);
    }
    (difference, borrow)
}

fn limbs<const N: usize>(scalar: &Scalar) -> [u64; N] {
    let bytes = Zeroizing::new(scalar.to_bytes());
    let mut limbs = [0; N];
    for (limb, bytes) in limbs.iter_mut().zip(bytes.rchunks(8)) {
        *limb = bytes.iter().fold(0, |limb, &byte| limb << 8 | u64::from(byte));
    }
    limbs
}

#[cfg(test)]
mod tests {
    use super::*;

    fn largest_residues<const N: usize>(field: &Field<N>) {
        let largest = limbs::<N>(&-Scalar::one(field.curve));
        let value = field.scalar(&largest);
        assert_eq!(field.scalar(&field.add(&largest, &largest)), value + value);
        assert_eq!(field.scalar(&field.sub(&[0; N], &largest)), -value);
        assert_eq!(field.scalar(&field.mul(&largest, &largest)), value * value);
        let sum = field.dot(std::iter::repeat_n((&largest, &largest), 5000));
        assert_eq!(sum, field.residue(&(value * value * Scalar::from_u64(field.curve, 5000))));
    }

    #[test]
    fn no_carry_is_lost_on_the_largest_residues() {
        largest_residues(&P256);
        largest_residues(&P384);
        largest_residues(&P521);
    }
}
