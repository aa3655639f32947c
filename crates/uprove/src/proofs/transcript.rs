//! What the challenge is computed from.

use sha2::{Digest, Sha256};

use super::Challenge;
use crate::group::{Curve, Point};

const DOMAIN: &[u8] = b"rescind/uprove/proof/v1";

/// The kinds of record. Each has a fixed layout or gives its own count, and every field has a
/// length, so two different statements never hash the same bytes.
#[derive(Clone, Copy)]
pub(super) enum Record {
    Context = 1,
    Variable = 2,
    Linked = 3,
    Sent = 4,
    Equation = 5,
    OneOf = 6,
    Announcement = 7,
}

/// A statement and the prover's first message, as one side computed them.
#[derive(Clone, Debug)]
pub struct Transcript {
    hash: Sha256,
    announcements: Vec<Point>,
}

impl Transcript {
    /// SHA-256 of the label, the curve, the context, every variable, sent point and equation, and
    /// the announcements. A proof that stands alone has this as its challenge.
    pub fn digest(&self) -> Challenge {
        self.hash.clone().finalize().into()
    }

    /// The announcement `T` of each equation, and of each branch of a one-of, in order.
    pub fn announcements(&self) -> &[Point] {
        &self.announcements
    }

    pub(super) fn new(curve: Curve, label: &str) -> Self {
        let mut transcript = Self { hash: Sha256::new(), announcements: Vec::new() };
        transcript.bytes(DOMAIN).bytes(label.as_bytes()).point(&curve.generator());
        transcript
    }

    pub(super) fn record(&mut self, record: Record) -> &mut Self {
        self.hash.update([record as u8]);
        self
    }

    pub(super) fn number(&mut self, number: usize) -> &mut Self {
        self.hash.update((number as u64).to_be_bytes());
        self
    }

    pub(super) fn bytes(&mut self, bytes: &[u8]) -> &mut Self {
        self.number(bytes.len()).hash.update(bytes);
        self
    }

    pub(super) fn point(&mut self, point: &Point) -> &mut Self {
        if point.is_identity() { self.bytes(&[]) } else { self.bytes(&point.to_compressed()) }
    }

    pub(super) fn announce(&mut self, announcement: Point) {
        self.record(Record::Announcement).point(&announcement);
        self.announcements.push(announcement);
    }
}
