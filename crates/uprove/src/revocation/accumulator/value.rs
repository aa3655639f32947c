//! What the authority publishes: the accumulator's value, and the steps between values.

use rand_core::CryptoRng;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::relation::PowerOfKey;
use super::{AccumulatorError, AuthorityKey, Change};
use crate::document::Version;
use crate::group::{Curve, Point};
use crate::proofs::Proof;
use crate::wire::Bytes;

/// What being on the list means. It is fixed in the key, so one secret never serves both kinds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    /// The list holds the revoked identifiers.
    Blacklist,
    /// The list holds the valid identifiers.
    Whitelist,
}

impl Kind {
    pub(super) fn byte(self) -> u8 {
        match self {
            Self::Blacklist => 0,
            Self::Whitelist => 1,
        }
    }
}

/// The authority's public key K and the value V of one edition of its list.
///
/// Holders and verifiers must take it from a statement that the authority signed for everyone: a
/// value made for one holder would identify her.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "ValueDocument", try_from = "ValueDocument")]
pub struct AccumulatorValue {
    kind: Kind,
    key: Point,
    point: Point,
}

impl AccumulatorValue {
    /// From K and V, which must be on one curve and not the identity.
    pub fn new(kind: Kind, key: Point, point: Point) -> Result<Self, AccumulatorError> {
        if key.curve() != point.curve() {
            return Err(AccumulatorError::WrongCurve);
        }
        if key.is_identity() || point.is_identity() {
            return Err(AccumulatorError::InvalidKey("K and V must not be the identity"));
        }
        Ok(Self { kind, key, point })
    }

    /// The curve of K, V and the entries.
    pub fn curve(&self) -> Curve {
        self.key.curve()
    }

    /// Blacklist or whitelist.
    pub fn kind(&self) -> Kind {
        self.kind
    }

    /// K.
    pub fn key(&self) -> &Point {
        &self.key
    }

    /// V.
    pub fn point(&self) -> &Point {
        &self.point
    }

    /// Whether steps can lead from one value to the other. They cannot once the key is rotated.
    pub fn same_key(&self, other: &Self) -> bool {
        self.kind == other.kind && self.key == other.key
    }

    /// SHA-256 over the kind, K and V.
    pub fn digest(&self) -> [u8; 32] {
        Sha256::new_with_prefix("rescind/accumulator/value/v1")
            .chain_update([self.kind.byte()])
            .chain_update(self.key.to_compressed())
            .chain_update(self.point.to_compressed())
            .finalize()
            .into()
    }

    pub(super) fn require_curve(&self, curve: Curve) -> Result<(), AccumulatorError> {
        if curve == self.curve() { Ok(()) } else { Err(AccumulatorError::WrongCurve) }
    }
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct ValueDocument {
    version: Version,
    curve: String,
    kind: Kind,
    key: Bytes,
    value: Bytes,
}

impl From<AccumulatorValue> for ValueDocument {
    fn from(value: AccumulatorValue) -> Self {
        Self {
            version: Version,
            curve: value.curve().name().to_owned(),
            kind: value.kind,
            key: value.key.to_compressed().into(),
            value: value.point.to_compressed().into(),
        }
    }
}

impl TryFrom<ValueDocument> for AccumulatorValue {
    type Error = AccumulatorError;

    fn try_from(document: ValueDocument) -> Result<Self, Self::Error> {
        let curve = Curve::from_name(&document.curve)
            .ok_or(AccumulatorError::InvalidKey("the curve is not P-256, P-384 or P-521"))?;
        let key = document.key.point(curve, "key")?;
        Self::new(document.kind, key, document.value.point(curve, "value")?)
    }
}

/// One entry added or removed, with the value after it and the authority's proof of that value.
///
/// Without the proof, a skewed step served to one holder would mark her witness.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Step {
    version: Version,
    change: Direction,
    entry: Bytes,
    value: Bytes,
    proof: Proof,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Direction {
    Added,
    Removed,
}

impl Step {
    pub(super) fn new(
        key: &AuthorityKey,
        change: &Change,
        before: &Point,
        after: &Point,
        rng: &mut dyn CryptoRng,
    ) -> Result<Self, AccumulatorError> {
        let prove = |claim: PowerOfKey| claim.prove(key.delta(), rng);
        Ok(Self {
            version: Version,
            change: match change {
                Change::Added(_) => Direction::Added,
                Change::Removed(_) => Direction::Removed,
            },
            entry: change.entry().to_bytes().into(),
            value: after.to_compressed().into(),
            proof: with_claim(key.public(), change, before, after, prove)?,
        })
    }

    /// The change and the value after it, if the step starts at `before`.
    pub(super) fn verify(
        &self,
        key: &Point,
        before: &Point,
    ) -> Result<(Change, Point), AccumulatorError> {
        let entry = self.entry.scalar(key.curve(), "entry")?;
        let after = self.value.point(key.curve(), "value")?;
        let change = match self.change {
            Direction::Added => Change::Added(entry),
            Direction::Removed => Change::Removed(entry),
        };
        with_claim(key, &change, before, &after, |claim| claim.verify(&self.proof))?;
        Ok((change, after))
    }
}

/// With U the value without r and V the value with it, the claim is `V / U^r = U^δ`.
///
/// That holds for `V = U^(δ+r)` and any r, so the proof shows that a step is well formed, not that
/// the authority took it. Only the signed value at the end of the steps shows that.
fn with_claim<T>(
    key: &Point,
    change: &Change,
    before: &Point,
    after: &Point,
    then: impl FnOnce(PowerOfKey) -> T,
) -> T {
    let (without, with) = match change {
        Change::Added(_) => (before, after),
        Change::Removed(_) => (after, before),
    };
    let power = with - &without.mul(change.entry());
    then(PowerOfKey { label: "rescind/accumulator/step/v1", key, base: without, power: &power })
}
