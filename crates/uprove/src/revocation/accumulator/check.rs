//! The online check: does `Y = X^δ` hold?

use rand_core::CryptoRng;
use serde::{Deserialize, Serialize};
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use super::relation::PowerOfKey;
use super::{AccumulatorError, AuthorityKey};
use crate::group::Point;
use crate::proofs::Proof;
use crate::wire::Bytes;

const LABEL: &str = "rescind/accumulator/check/v1";

/// A proof that has passed the verifier's half of the check, as a revoked holder's can.
#[derive(Debug)]
#[must_use = "nothing is shown until the authority has confirmed it"]
pub struct PendingCheck {
    key: Point,
    x: Point,
    y: Point,
    query: CheckQuery,
}

/// What the verifier asks the authority. X is uniformly random, so it says nothing of the holder.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CheckQuery {
    /// K, so that a verifier who missed a rotation is not told that the holder is revoked.
    key: Bytes,
    x: Bytes,
    y: Bytes,
}

/// The authority's answer. A confirmation proves itself, so it needs no trusted channel.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CheckAnswer {
    proof: Option<Proof>,
}

/// The holder is in good standing. Only [`PendingCheck::confirm`] makes one.
#[derive(Debug)]
pub struct Confirmed(());

impl PendingCheck {
    pub(super) fn new(key: &Point, x: Point, y: Point) -> Self {
        let query = CheckQuery {
            key: key.to_compressed().into(),
            x: x.to_compressed().into(),
            y: y.to_compressed().into(),
        };
        Self { key: key.clone(), x, y, query }
    }

    /// The question to send to the authority.
    pub fn query(&self) -> &CheckQuery {
        &self.query
    }

    /// Accepts, if `answer` holds the authority's proof for exactly this query.
    pub fn confirm(self, answer: &CheckAnswer) -> Result<Confirmed, AccumulatorError> {
        let proof = answer.proof.as_ref().ok_or(AccumulatorError::Denied)?;
        PowerOfKey { label: LABEL, key: &self.key, base: &self.x, power: &self.y }.verify(proof)?;
        Ok(Confirmed(()))
    }
}

impl CheckAnswer {
    /// The answer "no".
    pub fn refusal() -> Self {
        Self { proof: None }
    }

    /// Whether the answer claims "yes". Only [`PendingCheck::confirm`] can tell if that is true.
    pub fn is_confirmation(&self) -> bool {
        self.proof.is_some()
    }
}

impl AuthorityKey {
    /// Answers a verifier. It takes no list: the verifier has checked the proof against V.
    pub fn check(
        &self,
        query: &CheckQuery,
        rng: &mut dyn CryptoRng,
    ) -> Result<CheckAnswer, AccumulatorError> {
        if query.key.point(self.curve(), "key")? != *self.public() {
            return Err(AccumulatorError::OtherKey);
        }
        let (x, y) = (query.x.point(self.curve(), "x")?, query.y.point(self.curve(), "y")?);
        // X^δ must not leak, not even through the time that comparing takes: an oracle for it gives
        // out g^(δ^i) for ever higher i, and δ falls to attacks far cheaper than a logarithm.
        let power = Zeroizing::new(x.mul(self.delta()).to_uncompressed());
        if !bool::from(power.ct_eq(&y.to_uncompressed())) {
            return Ok(CheckAnswer::refusal());
        }
        let claim = PowerOfKey { label: LABEL, key: self.public(), base: &x, power: &y };
        Ok(CheckAnswer { proof: Some(claim.prove(self.delta(), rng)?) })
    }
}
