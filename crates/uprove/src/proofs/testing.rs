//! Tools for replaying published proofs and for spoiling good ones.

use std::collections::VecDeque;
use std::convert::Infallible;

use rand_core::{TryCryptoRng, TryRng};

use super::Proof;
use super::encoding::{HEADER_BYTES, scalar_width};
use crate::group::{Curve, Point, Scalar};

/// A generator from which `Scalar::random` draws the given scalars in turn.
pub(crate) struct Scripted(VecDeque<Scalar>);

impl Scripted {
    pub(crate) fn new(scalars: &[Scalar]) -> Self {
        Self(scalars.iter().copied().collect())
    }
}

impl TryRng for Scripted {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        panic!("the script holds only scalars")
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        panic!("the script holds only scalars")
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        let scalar = self.0.pop_front().expect("the script has run out").to_bytes();
        let (padding, value) = bytes.split_at_mut(bytes.len() - scalar.len());
        padding.fill(0);
        value.copy_from_slice(&scalar);
        Ok(())
    }
}

impl TryCryptoRng for Scripted {}

/// A proof cut into its elements.
#[derive(Clone)]
pub(crate) struct Parts {
    pub(crate) challenge: [u8; 32],
    pub(crate) points: Vec<Vec<u8>>,
    pub(crate) scalars: Vec<Vec<u8>>,
}

impl Parts {
    pub(crate) fn of(proof: &Proof, curve: Curve) -> Self {
        let width = scalar_width(curve);
        let body = &proof.as_bytes()[HEADER_BYTES..];
        let (points, scalars) = body.split_at(proof.point_count() * (1 + width));
        Self {
            challenge: proof.challenge(),
            points: points.chunks(1 + width).map(Vec::from).collect(),
            scalars: scalars.chunks(width).map(Vec::from).collect(),
        }
    }

    pub(crate) fn join(&self) -> Proof {
        let count = u32::try_from(self.points.len()).unwrap().to_be_bytes();
        let (points, scalars) = (self.points.concat(), self.scalars.concat());
        Proof::from_bytes(&[&[1][..], &self.challenge, &count, &points, &scalars].concat()).unwrap()
    }
}

/// The last `count` scalars of `proof`.
pub(crate) fn scalars(proof: &Proof, curve: Curve, count: usize) -> Vec<Scalar> {
    let all = Parts::of(proof, curve).scalars;
    let last = all[all.len() - count..].iter();
    last.map(|bytes| Scalar::from_be_bytes(curve, bytes).unwrap()).collect()
}

/// `proof`, which holds `points` points, spoiled in every way that one element can be.
pub(crate) fn altered(proof: &Proof, curve: Curve, points: usize) -> Vec<(String, Proof)> {
    let parts = Parts::of(proof, curve);
    assert_eq!(parts.points.len(), points);
    let mut all = Vec::new();
    let mut alter = |name: String, change: &dyn Fn(&mut Parts)| {
        let mut parts = parts.clone();
        change(&mut parts);
        all.push((name, parts.join()));
    };
    let generator = curve.generator().to_compressed().to_vec();
    let off_curve = (0..=u8::MAX)
        .map(|last| [&generator[..generator.len() - 1], &[last]].concat())
        .find(|bytes| Point::from_sec1(curve, bytes).is_err())
        .unwrap();
    // The three orders are odd, so adding one to q - 1 does not carry.
    let mut order = (-Scalar::one(curve)).to_bytes().to_vec();
    *order.last_mut().unwrap() += 1;

    alter("another challenge".into(), &|p| p.challenge[31] ^= 1);
    alter("a spare point".into(), &|p| p.points.push(generator.clone()));
    alter("a spare scalar".into(), &|p| p.scalars.push(vec![0; order.len()]));
    alter("a spare byte".into(), &|p| p.scalars.push(vec![0]));
    for i in 0..parts.points.len() {
        alter(format!("point {i} negated"), &|p| p.points[i][0] ^= 1);
        alter(format!("point {i} replaced"), &|p| p.points[i] = generator.clone());
        alter(format!("point {i} off the curve"), &|p| p.points[i] = off_curve.clone());
        alter(format!("point {i} the identity"), &|p| p.points[i].fill(0));
        alter(format!("point {i} in compact form"), &|p| p.points[i][0] = 5);
        alter(format!("point {i} dropped"), &|p| drop(p.points.remove(i)));
        if i > 0 {
            alter(format!("point {i} moved up"), &|p| p.points.swap(i - 1, i));
        }
    }
    for i in 0..parts.scalars.len() {
        alter(format!("scalar {i} changed"), &|p| p.scalars[i][order.len() - 1] ^= 1);
        alter(format!("scalar {i} the order"), &|p| p.scalars[i] = order.clone());
        alter(format!("scalar {i} dropped"), &|p| drop(p.scalars.remove(i)));
        if i > 0 {
            alter(format!("scalar {i} moved up"), &|p| p.scalars.swap(i - 1, i));
        }
    }
    all
}

/// `proof` with each element in turn taken from `other`, a good proof of the same shape.
pub(crate) fn spliced(proof: &Proof, other: &Proof, curve: Curve) -> Vec<(String, Proof)> {
    let (parts, other) = (Parts::of(proof, curve), Parts::of(other, curve));
    let points = other.points.into_iter().enumerate().map(|(i, point)| {
        let mut parts = parts.clone();
        parts.points[i] = point;
        (format!("point {i} spliced"), parts.join())
    });
    let scalars = other.scalars.into_iter().enumerate().map(|(i, scalar)| {
        let mut parts = parts.clone();
        parts.scalars[i] = scalar;
        (format!("scalar {i} spliced"), parts.join())
    });
    // A pseudonym is the same in both proofs.
    points.chain(scalars).filter(|(_, spliced)| spliced != proof).collect()
}
