//! The holder's witness: how she gets it, checks it and keeps it current.

use std::fmt;

use rand_core::CryptoRng;
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::relation::PowerOfKey;
use super::{AccumulatorError, AccumulatorValue, AuthorityKey, Change, Kind, Step};
use crate::document::Version;
use crate::error::Error;
use crate::group::{Curve, Generators, Point, Scalar};
use crate::proofs::Proof;
use crate::wire::SecretBytes;

const LABEL: &str = "rescind/accumulator/witness/v1";

/// A witness as the authority sends it, with a proof that it is sound. An unsound one would fail
/// every check in a way by which the authority could recognise its holder.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct IssuedWitness {
    d: SecretBytes,
    w: SecretBytes,
    proof: Proof,
}

impl IssuedWitness {
    /// For `W = gt^quotient`.
    pub(super) fn new(
        key: &AuthorityKey,
        d: &Scalar,
        quotient: &Scalar,
        rng: &mut dyn CryptoRng,
    ) -> Result<Self, AccumulatorError> {
        let gt = Generators::of(key.curve()).gt();
        let (w, q) = (gt.mul(quotient), gt.mul(&Zeroizing::new(quotient * key.delta())));
        let claim = PowerOfKey { label: LABEL, key: key.public(), base: &w, power: &q };
        Ok(Self { d: d.into(), w: encode(&w), proof: claim.prove(key.delta(), rng)? })
    }

    /// Checks that this is a witness for `x` at `value`.
    pub fn accept(
        &self,
        value: &AccumulatorValue,
        x: &Scalar,
    ) -> Result<Witness, AccumulatorError> {
        let curve = value.curve();
        value.require_curve(x.curve())?;
        let d = self.d.scalar(curve, "d")?;
        let witness = Witness::new(value.clone(), *x, d, decode(curve, &self.w)?);
        PowerOfKey { label: LABEL, key: value.key(), base: &witness.w, power: &witness.q }
            .verify(&self.proof)?;
        witness.of_good_standing()
    }
}

/// Shows that one identifier is in good standing at one value of an accumulator.
///
/// It holds the identifier, so its serialised form is secret.
#[derive(Clone, Serialize, Deserialize)]
#[serde(into = "WitnessDocument", try_from = "WitnessDocument")]
pub struct Witness {
    value: AccumulatorValue,
    x: Zeroizing<Scalar>,
    pub(super) d: Zeroizing<Scalar>,
    pub(super) w: Point,
    /// `V W^-x gt^-d`. Invariant: it is `W^δ`.
    pub(super) q: Point,
}

impl Witness {
    /// The value that the witness is good for.
    pub fn value(&self) -> &AccumulatorValue {
        &self.value
    }

    /// The identifier x.
    pub fn identifier(&self) -> &Scalar {
        &self.x
    }

    /// The witness at `target`, from all the `steps` since [`value`](Self::value), in order.
    /// The authority takes no part, and so does not learn who is updating.
    ///
    /// [`Revoked`](AccumulatorError::Revoked) is certain. After any other error, ask the authority
    /// for a new witness.
    pub fn update(
        &self,
        steps: &[Step],
        target: &AccumulatorValue,
    ) -> Result<Self, AccumulatorError> {
        if !self.value.same_key(target) {
            return Err(AccumulatorError::OtherKey);
        }
        let x = *self.x;
        let (mut d, mut w, mut v) = (self.d.clone(), self.w.clone(), self.value.point().clone());
        let mut own_changes = 0usize;
        for step in steps {
            let (change, next) = step.verify(target.key(), &v)?;
            let difference = Zeroizing::new(change.entry() - x);
            own_changes += usize::from(difference.is_zero());
            (*d, w) = match change {
                Change::Added(_) => (*d * *difference, &v + &w.mul(&difference)),
                Change::Removed(_) => {
                    let inverse = Zeroizing::new(difference.invert_or_zero());
                    (*d * *inverse, (&w - &next).mul(&inverse))
                }
            };
            v = next;
        }
        // Only steps that reach the signed value are the whole story: she may have been reinstated.
        match own_changes {
            _ if v != *target.point() => Err(AccumulatorError::StaleWitness),
            0 => Ok(Self::new(target.clone(), x, *d, w)),
            odd if odd % 2 == 1 => Err(AccumulatorError::Revoked),
            _ => Err(AccumulatorError::StaleWitness),
        }
    }

    pub(super) fn new(value: AccumulatorValue, x: Scalar, d: Scalar, w: Point) -> Self {
        let gt = Generators::of(value.curve()).gt();
        let q = value.point() - &Point::sum(value.curve(), &[(&w, x), (gt, d)]);
        Self { value, x: Zeroizing::new(x), d: Zeroizing::new(d), w, q }
    }

    fn of_good_standing(self) -> Result<Self, AccumulatorError> {
        let listed = self.d.is_zero();
        if listed == (self.value.kind() == Kind::Whitelist) {
            Ok(self)
        } else {
            Err(AccumulatorError::Revoked)
        }
    }
}

impl fmt::Debug for Witness {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Witness").field("value", &self.value).finish_non_exhaustive()
    }
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct WitnessDocument {
    version: Version,
    accumulator: AccumulatorValue,
    x: SecretBytes,
    d: SecretBytes,
    w: SecretBytes,
}

impl From<Witness> for WitnessDocument {
    fn from(witness: Witness) -> Self {
        Self {
            version: Version,
            x: SecretBytes::from(&*witness.x),
            d: SecretBytes::from(&*witness.d),
            w: encode(&witness.w),
            accumulator: witness.value,
        }
    }
}

impl TryFrom<WitnessDocument> for Witness {
    type Error = AccumulatorError;

    fn try_from(document: WitnessDocument) -> Result<Self, Self::Error> {
        let curve = document.accumulator.curve();
        let (x, d) = (document.x.scalar(curve, "x")?, document.d.scalar(curve, "d")?);
        Self::new(document.accumulator, x, d, decode(curve, &document.w)?).of_good_standing()
    }
}

/// With both coordinates, because decompressing takes variable time.
fn encode(w: &Point) -> SecretBytes {
    SecretBytes(Zeroizing::new(w.to_uncompressed()))
}

/// W is the identity on an empty blacklist. SEC1 writes that as one zero byte.
fn decode(curve: Curve, w: &SecretBytes) -> Result<Point, AccumulatorError> {
    match w.0.as_slice() {
        [0] => Ok(Point::identity(curve)),
        bytes => Ok(Point::from_sec1(curve, bytes).map_err(|cause| Error::malformed("w", cause))?),
    }
}
