//! The verifier's side. Everything here is public, so it runs in variable time.

use std::collections::BTreeMap;
use std::ops::Deref;

use super::{
    Presentation, Proof, PseudonymSource, Specification, Statement, challenge, point_digest,
    scope_element,
};
use crate::error::{Error, Result, expect_count};
use crate::group::{Curve, Point, Scalar};
use crate::parameters::IssuerParameters;
use crate::wire::Bytes;

/// A [`Statement`] that was proved. Only [`Presentation::verify`] makes one.
///
/// Expiry, revocation and whether the message was fresh are still the caller's to judge.
#[derive(Clone, Debug)]
pub struct VerifiedPresentation(Statement);

impl Deref for VerifiedPresentation {
    type Target = Statement;

    fn deref(&self) -> &Statement {
        &self.0
    }
}

impl Presentation {
    /// Checks the token's signature, and that the proof meets exactly the terms that were `asked`.
    pub fn verify(
        &self,
        parameters: &IssuerParameters,
        asked: &Specification,
    ) -> Result<VerifiedPresentation> {
        let (curve, proof) = (parameters.curve(), &self.pp);
        asked.check(parameters)?;
        check_shape(proof, asked)?;
        let token = self.upt.verify(parameters)?;
        if self.uidt.as_ref().is_some_and(|claimed| claimed != token.id()) {
            return Err(Error::malformed("uidt", "not the identifier of upt"));
        }
        let responses = Responses::decode(proof, parameters, asked)?;
        let disclosed = (proof.disclosed.0.iter())
            .map(|(&index, value)| parameters.attribute_scalar(index, value))
            .collect::<Result<Vec<_>>>()?;
        let commitments = (proof.commitments.0.iter())
            .map(|(&index, proof)| Ok((index, hashed_point(&proof.c, curve, "pp.C.c")?)))
            .collect::<Result<_>>()?;
        let pseudonym = (proof.pseudonym.as_ref())
            .map(|proof| hashed_point(&proof.value, curve, "pp.P.Ps"))
            .transpose()?;

        let digest = proof.digest(&token, asked, &disclosed);
        let statement = Statement {
            token,
            specification: asked.clone(),
            challenge: challenge(curve, &digest, &asked.device_message),
            disclosed: proof.disclosed.0.iter().map(|(&i, value)| (i, value.to_vec())).collect(),
            commitments,
            pseudonym,
        };
        let check = Check { parameters, proof, statement: &statement, responses };
        check.token_equation(&disclosed)?;
        check.pseudonym()?;
        check.commitments()?;
        Ok(VerifiedPresentation(statement))
    }
}

fn check_shape(proof: &Proof, asked: &Specification) -> Result<()> {
    let mismatch = if !proof.disclosed.0.keys().eq(&asked.disclosed) {
        "the presentation discloses other attributes than were asked for"
    } else if !proof.commitments.0.keys().eq(&asked.committed) {
        "the presentation commits to other attributes than were asked for"
    } else if proof.pseudonym.is_some() != asked.pseudonym.is_some() {
        "the presentation lacks the pseudonym that was asked for, or has one that was not"
    } else if proof.rd.is_some() != asked.device_protected {
        "the presentation lacks the device that was asked for, or has one that was not"
    } else {
        return Ok(());
    };
    Err(Error::Mismatch(mismatch))
}

/// A point that enters the challenge as it was sent, so only the specified form will do.
fn hashed_point(bytes: &Bytes, curve: Curve, field: &'static str) -> Result<Point> {
    let point = bytes.point(curve, field)?;
    let uncompressed = bytes.first() == Some(&4);
    uncompressed.then_some(point).ok_or_else(|| Error::malformed(field, "not uncompressed"))
}

struct Responses {
    r0: Scalar,
    hidden: BTreeMap<usize, Scalar>,
    rd: Option<Scalar>,
}

impl Responses {
    fn decode(proof: &Proof, parameters: &IssuerParameters, asked: &Specification) -> Result<Self> {
        let (curve, hidden) = (parameters.curve(), asked.hidden(parameters));
        expect_count("responses in pp.r", 1 + hidden.len(), proof.r.len())?;
        let r = proof.r.iter().map(|r| r.scalar(curve, "pp.r")).collect::<Result<Vec<_>>>()?;
        Ok(Self {
            r0: r[0],
            hidden: hidden.into_iter().zip(r[1..].iter().copied()).collect(),
            rd: proof.rd.as_ref().map(|rd| rd.scalar(curve, "pp.rd")).transpose()?,
        })
    }
}

/// Invariant: the specification passed its own check, and the proof has the shape that it asks for.
struct Check<'a> {
    parameters: &'a IssuerParameters,
    proof: &'a Proof,
    statement: &'a Statement,
    responses: Responses,
}

impl Check<'_> {
    /// `a = H((g0 gt^xt prod_D gi^xi)^-c h^r0 prod_U gi^ri [gd^rd])`. With `-c` multiplied in, it is
    /// one sum in which every base but `h` has tables.
    fn token_equation(&self, disclosed: &[Scalar]) -> Result<()> {
        let Statement { token, specification: asked, challenge: c, .. } = self.statement;
        let (parameters, generators) = (self.parameters, self.parameters.generators());
        let xt =
            parameters.token_information_scalar(token.token_information(), asked.device_protected);
        let mut terms = vec![
            (token.public_key(), self.responses.r0),
            (parameters.public_key(), -*c),
            (generators.gt(), -*c * xt),
        ];
        let disclosed = asked.disclosed.iter().zip(disclosed);
        terms.extend(disclosed.map(|(&i, &x)| (generators.attribute(i), -*c * x)));
        terms.extend(self.responses.hidden.iter().map(|(&i, &r)| (generators.attribute(i), r)));
        terms.extend(self.responses.rd.map(|rd| (generators.gd(), rd)));
        self.expect(&self.proof.a, &terms, Error::Proof)
    }

    /// `ap = H(Ps^c gs^rp)`.
    fn pseudonym(&self) -> Result<()> {
        let Some(asked) = &self.statement.specification.pseudonym else { return Ok(()) };
        let response = match asked.source {
            PseudonymSource::Attribute(index) => self.responses.hidden.get(&index).copied(),
            PseudonymSource::Device => self.responses.rd,
        };
        let (Some(proof), Some(value), Some(response)) =
            (&self.proof.pseudonym, self.statement.pseudonym(), response)
        else {
            return Err(Error::Pseudonym);
        };
        let gs = scope_element(self.parameters.curve(), &asked.scope);
        let terms = [(value, self.statement.challenge), (&gs, response)];
        self.expect(&proof.a, &terms, Error::Pseudonym)
    }

    /// `ai = H(Ci^c g^ri g1^ti)`.
    fn commitments(&self) -> Result<()> {
        let generators = self.parameters.generators();
        for (&index, proof) in &self.proof.commitments.0 {
            let terms = [
                (&self.statement.commitments[&index], self.statement.challenge),
                (generators.g(), self.responses.hidden[&index]),
                (generators.attribute(1), proof.r.scalar(self.parameters.curve(), "pp.C.r")?),
            ];
            self.expect(&proof.a, &terms, Error::Commitment(index))?;
        }
        Ok(())
    }

    fn expect(&self, digest: &Bytes, terms: &[(&Point, Scalar)], otherwise: Error) -> Result<()> {
        let sum = Point::sum_vartime(self.parameters.curve(), terms);
        (point_digest(&sum) == *digest).then_some(()).ok_or(otherwise)
    }
}
