//! Sums of multiples of points.

use std::borrow::Cow;

use zeroize::Zeroizing;

use super::bindings::RawPoint;
use super::coordinates::{Affine, Projective};
use super::digits::Bits;
use super::point::Base;
use super::{Curve, Generators, Point, Scalar};

/// From this many terms on, buckets take fewer additions than a small table for each point.
const BUCKETS_FROM: usize = 128;
const SPARSE_WIDTH: usize = 5;

impl Point {
    /// The sum of the multiples, in time that does not depend on the scalars.
    pub fn sum(curve: Curve, terms: &[(&Point, Scalar)]) -> Point {
        // AWS-LC branches when it adds equal or opposite points, and so does `to_raw` on the
        // identity. Starting from a point that is unrelated to the terms keeps scalars such as 0
        // and 1 from causing either along the way. The tables' part starts from its opposite.
        let offset = Generators::of(curve).offset();
        let (mut sum, mut from_tables) = (offset.raw().clone(), None);
        for (point, scalar) in terms {
            let (point, scalar) = (point.in_curve(curve), Zeroizing::new(scalar.in_curve(curve)));
            match point.tables().and_then(|tables| tables.for_secret(point.raw())) {
                Some(table) => {
                    let start =
                        || Projective::from(&Affine::new(offset.encoding()).negated_if(true));
                    table.add_multiple(from_tables.get_or_insert_with(start), &scalar);
                }
                None => sum.add(&multiple(&point, &scalar)),
            }
        }
        match from_tables {
            Some(part) => sum.add(&part.to_raw()),
            None => sum.add((-offset).raw()),
        }
        Point::variable(sum)
    }

    /// The sum of the multiples, faster, for scalars that are public.
    pub fn sum_vartime(curve: Curve, terms: &[(&Point, Scalar)]) -> Point {
        let mut sum = RawPoint::identity(curve);
        let mut rest = Vec::new();
        for (point, scalar) in terms.iter().filter(|(_, scalar)| !scalar.is_zero()) {
            let (point, scalar) = (point.in_curve(curve), scalar.in_curve(curve));
            let table = point.tables().and_then(|tables| tables.for_public(point.raw()));
            match (table, point.base()) {
                (Some(table), _) => table.add_multiple_vartime(&mut sum, &scalar),
                (None, Base::Generator) => sum.add(&multiple(&point, &scalar)),
                (None, _) => rest.push(Term::new(point, &scalar)),
            }
        }
        let combine = if rest.len() < BUCKETS_FROM { straus } else { pippenger };
        sum.add(&combine(curve, &rest));
        Point::variable(sum)
    }
}

/// AWS-LC's constant-time product.
fn multiple(point: &Point, scalar: &Scalar) -> RawPoint {
    let bytes = Zeroizing::new(scalar.to_bytes());
    match point.base() {
        Base::Generator => RawPoint::generator_times(point.curve(), &bytes),
        _ => point.raw().times(&bytes),
    }
}

/// A public multiple of a point that has no table.
struct Term<'a> {
    point: Cow<'a, Point>,
    scalar: Bits,
}

impl<'a> Term<'a> {
    /// Moves the sign to the point if that shortens the scalar, as it does for −1.
    fn new(point: Cow<'a, Point>, scalar: &Scalar) -> Term<'a> {
        let (scalar, opposite) = (Bits::of(scalar), Bits::of(&-scalar));
        if opposite.len_vartime() + SPARSE_WIDTH < scalar.len_vartime() {
            Term { point: Cow::Owned(-&*point), scalar: opposite }
        } else {
            Term { point, scalar }
        }
    }
}

/// A point and its opposite, for digits of either sign.
struct EitherSign([RawPoint; 2]);

impl EitherSign {
    fn new(point: &RawPoint) -> EitherSign {
        let mut opposite = point.clone();
        opposite.negate();
        EitherSign([point.clone(), opposite])
    }

    fn with_sign_of(&self, digit: isize) -> &RawPoint {
        &self.0[usize::from(digit < 0)]
    }
}

/// Straus's method: all terms share one chain of doublings.
fn straus(curve: Curve, terms: &[Term]) -> RawPoint {
    let prepare = |term: &Term| {
        let digits = term.scalar.sparse_vartime(SPARSE_WIDTH);
        let largest = digits.iter().map(|digit| digit.unsigned_abs()).max();
        (odd_multiples(term.point.raw(), largest.unwrap_or(0)), digits)
    };
    let terms: Vec<_> = terms.iter().map(prepare).collect();
    let length = terms.iter().map(|(_, digits)| digits.len()).max();
    let mut sum = RawPoint::identity(curve);
    for position in (0..length.unwrap_or(0)).rev() {
        sum.double();
        for (multiples, digits) in &terms {
            if let Some(&digit) = digits.get(position).filter(|&&digit| digit != 0) {
                sum.add(multiples[digit.unsigned_abs() / 2].with_sign_of(digit));
            }
        }
    }
    sum
}

/// 1, 3, 5, … `largest` times the point.
fn odd_multiples(point: &RawPoint, largest: usize) -> Vec<EitherSign> {
    let (mut multiple, mut twice) = (point.clone(), point.clone());
    twice.double();
    let mut multiples = vec![EitherSign::new(point)];
    for _ in 0..largest / 2 {
        multiple.add(&twice);
        multiples.push(EitherSign::new(&multiple));
    }
    multiples
}

/// Pippenger's method: at each position, points that have the same digit are added up first.
fn pippenger(curve: Curve, terms: &[Term]) -> RawPoint {
    let width = (terms.len().ilog2() as usize - 2).min(14);
    let prepare =
        |term: &Term| (EitherSign::new(term.point.raw()), term.scalar.signed_vartime(width));
    let terms: Vec<_> = terms.iter().map(prepare).collect();
    let length = terms.iter().map(|(_, digits)| digits.len()).max();
    let mut sum = RawPoint::identity(curve);
    for position in (0..length.unwrap_or(0)).rev() {
        (0..width).for_each(|_| sum.double());
        let mut buckets = vec![RawPoint::identity(curve); 1 << (width - 1)];
        for (point, digits) in &terms {
            if let Some(&digit) = digits.get(position).filter(|&&digit| digit != 0) {
                buckets[digit.unsigned_abs() - 1].add(point.with_sign_of(digit));
            }
        }
        // The bucket of digit d is part of the last d running totals.
        let mut running = RawPoint::identity(curve);
        for bucket in buckets.iter().rev() {
            running.add(bucket);
            sum.add(&running);
        }
    }
    sum
}
