//! Bulk arithmetic modulo the group order q, for lists of a million entries.
//!
//! A [`Scalar`] carries its curve and is reduced after every product. Here values are packed, the
//! curve is looked at once per list, and a sum of products is reduced once. The time taken depends
//! on lengths only, except for lookups in a [`Set`].

mod montgomery;
mod polynomial;

use std::collections::BTreeSet;

use zeroize::Zeroize;

use crate::group::{Curve, Scalar};
use montgomery::{P256, P384, P521};

/// Evaluates `$body` with `$field` as the scalar field of `$curve`.
macro_rules! in_field {
    ($curve:expr, |$field:ident| $body:expr) => {
        match $curve {
            Curve::P256 => {
                let $field = &*P256;
                $body
            }
            Curve::P384 => {
                let $field = &*P384;
                $body
            }
            Curve::P521 => {
                let $field = &*P521;
                $body
            }
        }
    };
}

/// A packed sequence of scalars of one curve.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct Vector {
    curve: Curve,
    limbs: Vec<u64>,
}

impl Vector {
    pub(super) fn new(curve: Curve, scalars: &[Scalar]) -> Self {
        let limbs = in_field!(curve, |field| {
            let residues: Vec<_> = scalars.iter().map(|s| field.residue(s)).collect();
            residues.into_flattened()
        });
        Self { curve, limbs }
    }

    pub(super) fn to_scalars(&self) -> Vec<Scalar> {
        in_field!(self.curve, |field| {
            let residues = field.view(&self.limbs);
            residues.iter().map(|r| field.scalar(r)).collect()
        })
    }

    /// The coefficients of `prod (X - r)` over the entries r, lowest first.
    pub(super) fn vanishing_polynomial(&self) -> Self {
        let limbs = in_field!(self.curve, |field| {
            polynomial::from_roots(field, field.view(&self.limbs)).into_flattened()
        });
        Self { curve: self.curve, limbs }
    }

    /// `prod (r - x)` over the entries r.
    pub(super) fn product_of_differences(&self, x: &Scalar) -> Scalar {
        in_field!(self.curve, |field| {
            field.product_of_differences(field.view(&self.limbs).iter(), x)
        })
    }

    /// The inner product. The shorter vector counts as padded with zeros.
    pub(super) fn dot(&self, other: &Self) -> Scalar {
        in_field!(self.curve, |field| {
            let pairs = field.view(&self.limbs).iter().zip(field.view(&other.limbs));
            field.scalar(&field.dot(pairs))
        })
    }

    /// The first `width` entries of the sum of `rows`, each weighted by its entry of `self`.
    pub(super) fn combine(&self, rows: &[&Self], width: usize) -> Vec<Scalar> {
        in_field!(self.curve, |field| {
            let rows: Vec<_> = rows.iter().map(|row| field.view(&row.limbs)).collect();
            let column = |i| {
                let weighted = field.view(&self.limbs).iter().zip(&rows);
                let pairs = weighted.filter_map(|(weight, row)| Some((weight, row.get(i)?)));
                field.scalar(&field.dot(pairs))
            };
            (0..width).map(column).collect()
        })
    }
}

impl Zeroize for Vector {
    fn zeroize(&mut self) {
        self.limbs.zeroize();
    }
}

/// A packed set of scalars of one curve.
#[derive(Clone)]
pub(super) enum Set {
    P256(BTreeSet<[u64; 4]>),
    P384(BTreeSet<[u64; 6]>),
    P521(BTreeSet<[u64; 9]>),
}

/// Evaluates `$body` with the members of `$set` and their field.
macro_rules! in_set {
    ($set:expr, |$field:ident, $members:ident| $body:expr) => {
        match $set {
            Set::P256($members) => {
                let $field = &*P256;
                $body
            }
            Set::P384($members) => {
                let $field = &*P384;
                $body
            }
            Set::P521($members) => {
                let $field = &*P521;
                $body
            }
        }
    };
}

impl Set {
    pub(super) fn new(curve: Curve, scalars: &[Scalar]) -> Self {
        match curve {
            Curve::P256 => Self::P256(scalars.iter().map(|s| P256.residue(s)).collect()),
            Curve::P384 => Self::P384(scalars.iter().map(|s| P384.residue(s)).collect()),
            Curve::P521 => Self::P521(scalars.iter().map(|s| P521.residue(s)).collect()),
        }
    }

    pub(super) fn len(&self) -> usize {
        in_set!(self, |_field, members| members.len())
    }

    pub(super) fn contains(&self, r: &Scalar) -> bool {
        in_set!(self, |field, members| members.contains(&field.residue(r)))
    }

    /// Returns whether `r` was new.
    pub(super) fn insert(&mut self, r: &Scalar) -> bool {
        in_set!(self, |field, members| members.insert(field.residue(r)))
    }

    /// Returns whether `r` was a member.
    pub(super) fn remove(&mut self, r: &Scalar) -> bool {
        in_set!(self, |field, members| members.remove(&field.residue(r)))
    }

    /// `prod (r - x)` over the members r, in time that does not depend on x.
    pub(super) fn product_of_differences(&self, x: &Scalar) -> Scalar {
        in_set!(self, |field, members| field.product_of_differences(members.iter(), x))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{CURVES, rng};

    /// Random scalars, led by the values that make carries run furthest.
    fn scalars(curve: Curve, count: usize) -> Vec<Scalar> {
        let rng = &mut rng(count as u64);
        let one = Scalar::one(curve);
        let edges = [-one, Scalar::zero(curve), one, Scalar::from_u64(curve, u64::MAX)];
        let random = std::iter::repeat_with(|| Scalar::random(curve, rng));
        edges.into_iter().chain(random).take(count).collect()
    }

    #[test]
    fn polynomials_agree_with_multiplying_out_one_root_at_a_time() {
        for curve in CURVES {
            for count in [0, 1, 2, 3, 24, 49, 50, 51, 101, 211] {
                let roots = scalars(curve, count);
                let mut expected = vec![Scalar::one(curve)];
                for &root in &roots {
                    expected.insert(0, Scalar::zero(curve));
                    for i in 0..expected.len() - 1 {
                        expected[i] = expected[i] - root * expected[i + 1];
                    }
                }
                let polynomial = Vector::new(curve, &roots).vanishing_polynomial();
                assert!(polynomial.to_scalars() == expected, "{curve:?}, {count} roots");
            }
        }
    }

    #[test]
    fn sums_and_products_agree_with_scalar_arithmetic() {
        for curve in CURVES {
            let (zero, one) = (Scalar::zero(curve), Scalar::one(curve));
            let (a, b) = (scalars(curve, 2000), scalars(curve, 1999));
            let (packed_a, packed_b) = (Vector::new(curve, &a), Vector::new(curve, &b));
            assert!(packed_a.to_scalars() == a);

            let dot = a.iter().zip(&b).fold(zero, |sum, (&a, &b)| sum + a * b);
            assert_eq!(packed_a.dot(&packed_b), dot);

            let x = b[7];
            let product = a.iter().fold(one, |product, &r| product * (r - x));
            assert_eq!(packed_a.product_of_differences(&x), product);
            assert_eq!(Set::new(curve, &a).product_of_differences(&x), product);
            assert_eq!(packed_b.product_of_differences(&x), zero);

            let sum = Vector::new(curve, &[x, -one]).combine(&[&packed_a, &packed_b], 2000);
            assert_eq!((sum[9], sum[1999]), (x * a[9] - b[9], x * a[1999]));
        }
    }
}
