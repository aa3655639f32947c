//! The holder's side. Whatever touches a key, a hidden attribute or a nonce runs in constant time.

use std::collections::BTreeMap;

use rand_core::CryptoRng;
use zeroize::{ZeroizeOnDrop, Zeroizing};

use super::{
    CommitmentProof, Presentation, Proof, PseudonymProof, PseudonymSource, Specification,
    Statement, challenge, point_digest, scope_element,
};
use crate::device::{Device, DeviceCommitment, DevicePseudonym};
use crate::error::{Error, Result};
use crate::group::{Point, Scalar};
use crate::parameters::{IssuerParameters, secret_sum};
use crate::token::HeldToken;
use crate::wire::{Bytes, Indexed};

/// A presentation to send, and what the holder needs for further proofs about it.
#[derive(Debug)]
pub struct Presented {
    /// For the verifier.
    pub presentation: Presentation,
    /// What the verifier will learn from it.
    pub statement: Statement,
    openings: BTreeMap<usize, Opening>,
}

impl Presented {
    /// The secret opening of the commitment to attribute `index`, if one was asked for.
    pub fn opening(&self, index: usize) -> Option<&Opening> {
        self.openings.get(&index)
    }
}

/// The secrets in a commitment `g^x g1^o`.
#[derive(Debug)]
pub struct Opening {
    value: Zeroizing<Scalar>,
    blinding: Zeroizing<Scalar>,
    commitment: Point,
}

impl Opening {
    /// `x`.
    pub fn value(&self) -> Scalar {
        *self.value
    }

    /// `o`.
    pub fn blinding(&self) -> Scalar {
        *self.blinding
    }

    /// `g^x g1^o`.
    pub fn commitment(&self) -> &Point {
        &self.commitment
    }
}

impl HeldToken {
    /// Spends the token on the terms that were `asked`. `device` is used only if it protects it.
    ///
    /// The token is gone even on an error; [`Specification::check`] finds impossible terms first.
    pub fn present(
        self,
        parameters: &IssuerParameters,
        asked: &Specification,
        device: Option<&mut dyn Device>,
        rng: &mut dyn CryptoRng,
    ) -> Result<Presented> {
        asked.check(parameters)?;
        if self.token.issuer_uid() != parameters.uid() || self.key.curve() != parameters.curve() {
            return Err(Error::OtherIssuer);
        }
        let prover = Prover::new(&self, parameters, asked, Nonces::random(parameters, rng))?;
        let mismatch = match (&self.content.device_key, asked.device_protected, device) {
            (None, false, _) => return Ok(prover.commit(None)?.respond(None)),
            (Some(hd), true, Some(device)) => return prover.prove_with(device, hd, rng),
            (Some(_), true, None) => "the token cannot be presented without its device",
            (Some(_), false, _) => "a token without a device is asked for, and this one has one",
            (None, true, _) => "a device-protected token is asked for, and this one is not",
        };
        Err(Error::Mismatch(mismatch))
    }
}

/// The randomness of one presentation. Lists have an entry for every attribute, used or not.
#[derive(ZeroizeOnDrop)]
pub(crate) struct Nonces {
    pub(crate) w0: Scalar,
    pub(crate) wd: Scalar,
    pub(crate) w: Vec<Scalar>,
    pub(crate) o: Vec<Scalar>,
    pub(crate) v: Vec<Scalar>,
}

impl Nonces {
    pub(super) fn random(parameters: &IssuerParameters, rng: &mut dyn CryptoRng) -> Self {
        let mut draw = || Scalar::random(parameters.curve(), rng);
        let (w0, wd) = (draw(), draw());
        let mut list = || (0..parameters.attribute_count()).map(|_| draw()).collect();
        Self { w0, wd, w: list(), o: list(), v: list() }
    }
}

/// Invariant: `asked` has passed its check against `parameters`.
pub(crate) struct Prover<'a> {
    held: &'a HeldToken,
    parameters: &'a IssuerParameters,
    asked: &'a Specification,
    x: Zeroizing<Vec<Scalar>>,
    nonces: Nonces,
}

/// A prover whose first move is made, so that the challenge is fixed.
pub(crate) struct Committed<'a> {
    prover: Prover<'a>,
    /// Still without its responses.
    pub(super) proof: Proof,
    pseudonym: Option<Point>,
    openings: BTreeMap<usize, Opening>,
}

impl<'a> Prover<'a> {
    pub(crate) fn new(
        held: &'a HeldToken,
        parameters: &'a IssuerParameters,
        asked: &'a Specification,
        nonces: Nonces,
    ) -> Result<Self> {
        let x = parameters.attribute_scalars(held.attributes())?;
        Ok(Self { held, parameters, asked, x, nonces })
    }

    /// Checks all that the device says, so that it cannot signal to the verifier through a
    /// pseudonym of its choosing or a proof that fails.
    fn prove_with(
        self,
        device: &mut dyn Device,
        hd: &Point,
        rng: &mut dyn CryptoRng,
    ) -> Result<Presented> {
        let (parameters, asked, curve) = (self.parameters, self.asked, self.parameters.curve());
        let key = device.public_key();
        if key.curve() != curve || key != *hd {
            return Err(Error::Mismatch("the token is protected by another device"));
        }
        let first = device.commit(asked.device_scope(), rng)?;
        let committed = self.commit(Some(&first))?;
        let digest = committed.digest();
        let response = device.respond(&digest, &asked.device_message)?;

        let c = challenge(curve, &digest, &asked.device_message);
        let answers = |base: &Point, power: &Point, commitment: &Point| {
            response.curve() == curve
                && Point::sum(curve, &[(base, response), (power, c)]) == *commitment
        };
        let pseudonym_holds =
            asked.device_scope().zip(first.pseudonym.as_ref()).is_none_or(|(scope, own)| {
                answers(&scope_element(curve, scope), &own.value, &own.commitment)
            });
        if !(answers(parameters.generators().gd(), hd, &first.commitment) && pseudonym_holds) {
            return Err(Error::Mismatch("the device's answer does not fit its key"));
        }
        Ok(committed.respond(Some(response)))
    }

    pub(crate) fn commit(self, device: Option<&DeviceCommitment>) -> Result<Committed<'a>> {
        let mut proof =
            Proof { a: point_digest(&self.token_commitment(device)?), ..Proof::default() };
        let values = (1..).zip(self.held.attributes().iter());
        let disclosed = values.filter(|(index, _)| self.asked.disclosed.contains(index));
        proof.disclosed = Indexed(disclosed.map(|(index, value)| (index, value.into())).collect());

        let pseudonym = self.pseudonym(device.and_then(|device| device.pseudonym.as_ref()))?;
        proof.pseudonym = (pseudonym.as_ref())
            .map(|(value, first)| PseudonymProof { value: value.into(), a: point_digest(first) });

        let mut openings = BTreeMap::new();
        for &index in &self.asked.committed {
            let (x, o) = (self.x[index - 1], self.nonces.o[index - 1]);
            let commitment = self.pedersen(x, o);
            let a =
                point_digest(&self.pedersen(self.nonces.w[index - 1], self.nonces.v[index - 1]));
            let entry = CommitmentProof { c: (&commitment).into(), a, r: Bytes::default() };
            proof.commitments.0.insert(index, entry);
            openings.insert(index, Opening { value: x.into(), blinding: o.into(), commitment });
        }
        Ok(Committed { prover: self, proof, pseudonym: pseudonym.map(|(ps, _)| ps), openings })
    }

    /// `h^w0 prod_U gi^wi [gd^wd ad]`.
    fn token_commitment(&self, device: Option<&DeviceCommitment>) -> Result<Point> {
        let (parameters, generators) = (self.parameters, self.parameters.generators());
        let mut terms = Vec::with_capacity(parameters.attribute_count() + 2);
        terms.push((self.held.token.public_key(), self.nonces.w0));
        let hidden = self.asked.hidden(parameters).into_iter();
        terms.extend(hidden.map(|index| (generators.attribute(index), self.nonces.w[index - 1])));
        terms.extend(device.map(|_| (generators.gd(), self.nonces.wd)));
        let own = secret_sum(parameters.curve(), terms);
        match device {
            Some(device) => Ok(&own + parameters.element(&device.commitment, "ad")?),
            None => Ok(own),
        }
    }

    /// `Ps`, and the point of which `ap` is the digest.
    fn pseudonym(&self, device: Option<&DevicePseudonym>) -> Result<Option<(Point, Point)>> {
        let Some(asked) = &self.asked.pseudonym else { return Ok(None) };
        let gs = scope_element(self.parameters.curve(), &asked.scope);
        match asked.source {
            PseudonymSource::Attribute(index) => {
                let value = gs.mul(&self.x[index - 1]);
                if value.is_identity() {
                    let cause = "is empty or zero, and so has no pseudonym";
                    return Err(Error::Attribute { index, cause });
                }
                Ok(Some((value, gs.mul(&self.nonces.w[index - 1]))))
            }
            PseudonymSource::Device => {
                let device = device.ok_or(Error::Mismatch("the device gave no pseudonym"))?;
                let value = self.parameters.element(&device.value, "Ps")?.clone();
                let commitment = self.parameters.element(&device.commitment, "ap'")?;
                Ok(Some((value, &gs.mul(&self.nonces.wd) + commitment)))
            }
        }
    }

    fn pedersen(&self, value: Scalar, blinding: Scalar) -> Point {
        let generators = self.parameters.generators();
        let terms = vec![(generators.g(), value), (generators.attribute(1), blinding)];
        secret_sum(self.parameters.curve(), terms)
    }
}

impl Committed<'_> {
    /// `cp`.
    pub(crate) fn digest(&self) -> Vec<u8> {
        let Prover { held, asked, x, .. } = &self.prover;
        let disclosed: Vec<_> = asked.disclosed.iter().map(|index| x[index - 1]).collect();
        self.proof.digest(&held.token, asked, &disclosed)
    }

    pub(crate) fn respond(self, device_response: Option<Scalar>) -> Presented {
        let Prover { held, parameters, asked, x, nonces } = &self.prover;
        let c = challenge(parameters.curve(), &self.digest(), &asked.device_message);

        let mut proof = self.proof;
        let hidden = asked.hidden(parameters).into_iter().map(|i| nonces.w[i - 1] - c * x[i - 1]);
        let responses = [nonces.w0 + c * *held.key()].into_iter().chain(hidden);
        proof.r = responses.map(|response| Bytes::from(&response)).collect();
        proof.rd = device_response.map(|response| Bytes::from(&(nonces.wd + response)));
        for (index, commitment) in &mut proof.commitments.0 {
            commitment.r = Bytes::from(&(nonces.v[index - 1] - c * nonces.o[index - 1]));
        }

        let statement = Statement {
            token: held.token.clone(),
            specification: Specification::clone(asked),
            challenge: c,
            disclosed: proof.disclosed.0.iter().map(|(&i, value)| (i, value.to_vec())).collect(),
            commitments: self.openings.iter().map(|(&i, o)| (i, o.commitment.clone())).collect(),
            pseudonym: self.pseudonym,
        };
        let presentation = Presentation { upt: held.token.to_token(), uidt: None, pp: proof };
        Presented { presentation, statement, openings: self.openings }
    }
}
