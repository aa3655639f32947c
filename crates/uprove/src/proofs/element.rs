//! The parts of an equation: variables, bases and commitments.

use std::fmt;
use std::ops::{Add, Neg, Sub};

use zeroize::Zeroize;

use super::Secret;
use crate::group::{Generators, Point, Scalar};

/// An entry in the table of the [`Statement`](super::Statement) that made it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Variable(pub(super) usize);

impl Variable {
    /// The term `base^self`.
    pub fn on<'a>(self, base: impl Into<Base<'a>>) -> Term<'a> {
        Term { base: base.into(), variable: self, negated: false }
    }
}

/// A borrowed [`Point`], [`Element`] or [`Commitment`], to be raised to a variable.
#[derive(Clone, Copy)]
pub struct Base<'a> {
    pub(super) point: &'a Point,
    pub(super) factors: &'a [(Point, Scalar)],
}

impl<'a> From<&'a Point> for Base<'a> {
    fn from(point: &'a Point) -> Self {
        Self { point, factors: &[] }
    }
}

impl<'a> From<&'a Element> for Base<'a> {
    fn from(element: &'a Element) -> Self {
        Self { point: &element.point, factors: &element.factors }
    }
}

impl<'a> From<&'a Commitment> for Base<'a> {
    fn from(commitment: &'a Commitment) -> Self {
        Self::from(&commitment.0)
    }
}

/// One factor `B^w` of an equation. Its negation is `B^-w`, which keeps the tables of `B`.
#[derive(Clone, Copy)]
pub struct Term<'a> {
    pub(super) base: Base<'a>,
    pub(super) variable: Variable,
    pub(super) negated: bool,
}

impl Neg for Term<'_> {
    type Output = Self;

    fn neg(self) -> Self {
        Self { negated: !self.negated, ..self }
    }
}

/// A point with, for the prover, its representation over other bases.
///
/// The prover raises those bases instead of the point, which is several times faster when they
/// have tables. The proof is the same either way.
#[derive(Clone)]
pub struct Element {
    point: Point,
    /// Empty when the representation is unknown.
    factors: Vec<(Point, Scalar)>,
}

impl Element {
    /// `point`, which the prover knows to be the product of `factors`.
    pub fn new(point: Point, factors: &[(&Point, Secret)]) -> Self {
        let mut known = Vec::new();
        if factors.iter().all(|(_, exponent)| exponent.get().is_some()) {
            known.reserve_exact(factors.len());
            known.extend(factors.iter().filter_map(|(b, e)| Some(((*b).clone(), e.get()?))));
        }
        Self { point, factors: known }
    }

    /// The public point.
    pub fn point(&self) -> &Point {
        &self.point
    }

    fn exponent(&self, position: usize) -> Secret {
        self.factors.get(position).map(|(_, exponent)| *exponent).into()
    }
}

impl Drop for Element {
    fn drop(&mut self) {
        self.factors.iter_mut().for_each(|(_, exponent)| exponent.zeroize());
    }
}

impl fmt::Debug for Element {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Element").field("point", &self.point).finish_non_exhaustive()
    }
}

/// A Pedersen commitment `g^x g1^o` with, for the prover, its opening.
///
/// Commitments add, subtract and scale, and their openings follow.
#[derive(Clone, Debug)]
pub struct Commitment(Element);

impl Commitment {
    /// `point`, which the prover knows to be `g^value g1^blinding`.
    pub fn new(point: Point, value: Secret, blinding: Secret) -> Self {
        let generators = Generators::of(point.curve());
        let opening = [(generators.g(), value), (generators.attribute(1), blinding)];
        Self(Element::new(point, &opening))
    }

    /// `g^value`, for a public value.
    pub fn constant(value: Scalar) -> Self {
        let curve = value.curve();
        let point = Point::sum_vartime(curve, &[(Generators::of(curve).g(), value)]);
        Self::new(point, value.into(), Scalar::zero(curve).into())
    }

    /// The public point.
    pub fn point(&self) -> &Point {
        self.0.point()
    }

    /// The committed value `x`.
    pub fn value(&self) -> Secret {
        self.0.exponent(0)
    }

    /// The blinding `o`.
    pub fn blinding(&self) -> Secret {
        self.0.exponent(1)
    }

    /// A commitment to `factor * x`, for a public factor.
    pub fn scale(&self, factor: &Scalar) -> Self {
        let point = Point::sum_vartime(factor.curve(), &[(self.point(), *factor)]);
        Self::new(point, self.value() * *factor, self.blinding() * *factor)
    }

    /// A commitment to `x + offset`, for a public offset.
    pub fn shift(&self, offset: &Scalar) -> Self {
        self + &Self::constant(*offset)
    }
}

impl Add for &Commitment {
    type Output = Commitment;

    fn add(self, other: Self) -> Commitment {
        let (value, blinding) = (self.value() + other.value(), self.blinding() + other.blinding());
        Commitment::new(self.point() + other.point(), value, blinding)
    }
}

impl Sub for &Commitment {
    type Output = Commitment;

    fn sub(self, other: Self) -> Commitment {
        let (value, blinding) = (self.value() - other.value(), self.blinding() - other.blinding());
        Commitment::new(self.point() - other.point(), value, blinding)
    }
}
