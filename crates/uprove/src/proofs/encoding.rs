//! The bytes of a proof.
//!
//! ```text
//! 01 | challenge (32) | number of points (4, big-endian) | compressed points | scalars
//! ```
//!
//! Nothing in them names a curve or a statement. An element is decoded when the verifier's own
//! statement asks for it, so a long proof cannot buy more of the verifier's time than a right one.

use std::fmt;

use base64::Engine as _;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::{Challenge, ProofError};
use crate::group::{Curve, Point, Scalar};

const VERSION: u8 = 1;
const CHALLENGE_END: usize = 1 + size_of::<Challenge>();
pub(super) const HEADER_BYTES: usize = CHALLENGE_END + size_of::<u32>();

/// A proof, not yet verified. In JSON it is one string of unpadded base64url.
#[derive(Clone, PartialEq, Eq)]
pub struct Proof(
    /// At least a header of the current version.
    Vec<u8>,
);

impl Proof {
    /// The longest proof that is read: a whitelist of a quarter of a million entries on P-256.
    pub const MAX_BYTES: usize = 16 << 20;

    /// Reads a proof. Its elements are checked when it is verified.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, ProofError> {
        match bytes {
            _ if bytes.len() > Self::MAX_BYTES => Err(ProofError::TooLarge),
            [version, ..] if *version != VERSION => Err(ProofError::UnknownVersion(*version)),
            _ if bytes.len() < HEADER_BYTES => Err(ProofError::Malformed),
            _ => Ok(Self(bytes.to_vec())),
        }
    }

    /// The encoded proof.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    /// The challenge that the proof claims to answer.
    pub fn challenge(&self) -> Challenge {
        std::array::from_fn(|i| self.0[1 + i])
    }

    pub(super) fn assemble(
        challenge: &Challenge,
        points: &Sent,
        responses: impl Iterator<Item = Scalar>,
    ) -> Self {
        let count = points.count.to_be_bytes();
        let mut bytes = [&[VERSION][..], challenge, &count, &points.bytes].concat();
        responses.for_each(|response| bytes.extend_from_slice(&response.to_bytes()));
        Self(bytes)
    }

    pub(super) fn point_count(&self) -> usize {
        u32::from_be_bytes(std::array::from_fn(|i| self.0[CHALLENGE_END + i])) as usize
    }
}

impl fmt::Debug for Proof {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Proof({} bytes)", self.0.len())
    }
}

impl Serialize for Proof {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&URL_SAFE_NO_PAD.encode(&self.0))
    }
}

impl<'de> Deserialize<'de> for Proof {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = String::deserialize(deserializer)?;
        if text.len() > Self::MAX_BYTES.div_ceil(3) * 4 {
            return Err(de::Error::custom(ProofError::TooLarge));
        }
        let bytes = URL_SAFE_NO_PAD
            .decode(text)
            .map_err(|_| de::Error::custom("the proof is not unpadded base64url"))?;
        Self::from_bytes(&bytes).map_err(de::Error::custom)
    }
}

/// The bytes of a scalar. A compressed point takes one more.
pub(super) fn scalar_width(curve: Curve) -> usize {
    Scalar::zero(curve).to_bytes().len()
}

/// The points that the prover has sent so far.
#[derive(Default)]
pub(super) struct Sent {
    count: u32,
    bytes: Vec<u8>,
}

impl Sent {
    pub(super) fn push(&mut self, point: &Point) {
        let end = self.bytes.len() + 1 + scalar_width(point.curve());
        // Only a false witness leads to the identity. It goes as zeros, for the verifier to refuse.
        if !point.is_identity() {
            self.bytes.extend_from_slice(&point.to_compressed());
        }
        self.bytes.resize(end, 0);
        self.count += 1;
    }
}

/// The elements of a proof that the verifier has not taken yet.
pub(super) struct Unread<'a> {
    curve: Curve,
    width: usize,
    points: &'a [u8],
    scalars: &'a [u8],
    /// The count of points overruns the proof: nothing can be read, and it is never used up.
    overrun: bool,
}

impl<'a> Unread<'a> {
    pub(super) fn new(curve: Curve, proof: &'a Proof) -> Self {
        let width = scalar_width(curve);
        let body = &proof.0[HEADER_BYTES..];
        let parts = (proof.point_count().checked_mul(1 + width))
            .and_then(|length| body.split_at_checked(length));
        let (points, scalars) = parts.unwrap_or_default();
        Self { curve, width, points, scalars, overrun: parts.is_none() }
    }

    pub(super) fn point(&mut self) -> Result<Point, ProofError> {
        let bytes = self.points.split_off(..1 + self.width).ok_or(ProofError::Missing)?;
        // SEC 1 has other tags of this length, and a proof must have only one encoding.
        if !matches!(bytes[0], 2 | 3) {
            return Err(ProofError::Malformed);
        }
        Point::from_sec1(self.curve, bytes).map_err(|_| ProofError::Malformed)
    }

    pub(super) fn scalar(&mut self) -> Result<Scalar, ProofError> {
        let bytes = self.scalars.split_off(..self.width).ok_or(ProofError::Missing)?;
        Scalar::from_be_bytes(self.curve, bytes).map_err(|_| ProofError::Malformed)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.points.is_empty() && self.scalars.is_empty() && !self.overrun
    }
}
