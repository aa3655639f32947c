//! P-256 points as bare coordinates, for the tables that secret scalars use. AWS-LC's points are
//! opaque, so one cannot be selected by masking.

use std::ops::{Add, Mul, Sub};

use crypto_bigint::modular::ConstMontyForm;
use crypto_bigint::{U256, Word};
use zeroize::Zeroizing;

use super::bindings::RawPoint;
use super::constants::{B_256, Prime256};
use super::{Curve, montgomery};

#[derive(Clone, Copy)]
struct Field(ConstMontyForm<Prime256, { U256::LIMBS }>);

macro_rules! operator {
    ($trait:ident, $method:ident) => {
        impl $trait for Field {
            type Output = Field;
            #[inline(always)]
            fn $method(self, other: Field) -> Field {
                Field(montgomery::$method(&self.0, &other.0))
            }
        }
    };
}

operator!(Add, add);
operator!(Sub, sub);
operator!(Mul, mul);

impl Field {
    const ZERO: Field = Field(ConstMontyForm::ZERO);
    const ONE: Field = Field(ConstMontyForm::ONE);
    const B: Field = Field(ConstMontyForm::new(&B_256));

    #[inline(always)]
    fn triple(self) -> Field {
        self + self + self
    }

    fn invert(self) -> Option<Field> {
        self.0.invert().into_option().map(Field)
    }

    #[inline(always)]
    fn include(&mut self, other: &Field, mask: Word) {
        let words = self.0.as_montgomery_mut().as_mut_words().iter_mut();
        words
            .zip(other.0.as_montgomery().as_words())
            .for_each(|(word, other)| *word |= other & mask);
    }
}

/// A point other than the identity, in one cache line.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Affine {
    x: Field,
    y: Field,
}

impl Affine {
    /// From the uncompressed encoding of a point of P-256 other than the identity.
    pub(super) fn new(encoding: &[u8]) -> Affine {
        let field = |bytes| Field(ConstMontyForm::new(&U256::from_be_slice(bytes)));
        Affine { x: field(&encoding[1..33]), y: field(&encoding[33..]) }
    }

    /// `row[index]`, found by reading every entry.
    #[inline(always)]
    pub(super) fn select(row: &[Affine], index: usize) -> Affine {
        let mut chosen = Affine { x: Field::ZERO, y: Field::ZERO };
        for (column, entry) in row.iter().enumerate() {
            let mask = montgomery::mask(column == index);
            chosen.x.include(&entry.x, mask);
            chosen.y.include(&entry.y, mask);
        }
        chosen
    }

    /// Without a branch.
    #[inline(always)]
    pub(super) fn negated_if(self, negate: bool) -> Affine {
        let (mut y, mask) = (Field::ZERO, montgomery::mask(negate));
        y.include(&self.y, !mask);
        y.include(&(Field::ZERO - self.y), mask);
        Affine { y, ..self }
    }
}

/// The point (x/z, y/z), or the identity if z is 0.
#[derive(Clone, Copy)]
pub(super) struct Projective {
    x: Field,
    y: Field,
    z: Field,
}

impl Projective {
    /// The complete mixed addition for a = −3 of Renes, Costello and Batina (2016): one formula
    /// for all operands, so there is no case to branch on or to get wrong.
    pub(super) fn add(&mut self, other: &Affine) {
        let Projective { x, y, z } = *self;
        let (xx, yy) = (x * other.x, y * other.y);
        let xy = (x + y) * (other.x + other.y) - (xx + yy);
        let (yz, xz) = (other.y * z + y, other.x * z + x);
        let shift = (xz - Field::B * z).triple();
        let (plus, minus) = (yy + shift, yy - shift);
        let u = (Field::B * xz - z.triple() - xx).triple();
        let v = (xx - z).triple();
        *self =
            Projective { x: plus * xy - yz * u, y: plus * minus + v * u, z: minus * yz + xy * v };
    }

    /// Takes the same time for every point but the identity.
    pub(super) fn to_raw(self) -> RawPoint {
        let mut point = RawPoint::identity(Curve::P256);
        if let Some(inverse) = self.z.invert() {
            let mut encoding = Zeroizing::new([4; 65]);
            for (bytes, value) in encoding[1..].chunks_mut(32).zip([self.x, self.y]) {
                bytes.copy_from_slice(&(value * inverse).0.retrieve().to_be_bytes());
            }
            point.assign(&*encoding);
        }
        point
    }

    /// Normalises points, none of them the identity, with one inversion.
    pub(super) fn to_affine(points: &[Projective]) -> Vec<Affine> {
        let mut product = Field::ONE;
        let mut before = Vec::with_capacity(points.len());
        for point in points {
            before.push(product);
            product = product * point.z;
        }
        let mut inverse = product.invert().expect("no point is the identity");
        let normalise = |(point, before): (&Projective, Field)| {
            let scale = inverse * before;
            inverse = inverse * point.z;
            Affine { x: point.x * scale, y: point.y * scale }
        };
        let mut affine: Vec<_> = points.iter().zip(before).rev().map(normalise).collect();
        affine.reverse();
        affine
    }
}

impl From<&Affine> for Projective {
    fn from(point: &Affine) -> Projective {
        Projective { x: point.x, y: point.y, z: Field::ONE }
    }
}
