//! Ties a statement to U-Prove tokens.

#[cfg(test)]
mod tests;

use super::statement::{on_curve, witness};
use super::{Commitment, ProofError, Secret, Statement, Variable};
use crate::group::{Generators, Scalar};
use crate::{HeldToken, IssuerParameters, Opening, Token, VerifiedToken};

/// What a statement says about one value that a token certifies.
#[derive(Clone, Copy, Debug)]
pub enum Slot {
    /// It is this scalar, which both sides know.
    Known(Scalar),
    /// It is this variable.
    Hidden(Variable),
}

/// A token as each side has it.
#[derive(Clone, Copy)]
pub enum TokenSide<'a> {
    /// The prover's, with its key. She must not show it again.
    Held(&'a HeldToken),
    /// The verifier's, not yet checked.
    Received(&'a Token),
}

impl TokenSide<'_> {
    /// The scalar of attribute `index`, for the prover.
    pub(crate) fn attribute(
        self,
        parameters: &IssuerParameters,
        index: usize,
    ) -> Result<Secret, ProofError> {
        let Self::Held(token) = self else { return Ok(Secret::UNKNOWN) };
        let value = token.attributes().get(index).ok_or(ProofError::NoWitness)?;
        Ok(parameters.attribute_scalar(index, value)?.into())
    }
}

impl Statement<'_> {
    /// States that the prover has the key of a token that certifies `attributes`, one slot for
    /// each, and with `device` that the token is protected by that device secret:
    ///
    /// ```text
    /// g0 gt^xt prod_known gi^xi = h^(1/alpha) prod_hidden gi^-xi [gd^-xd]
    /// ```
    ///
    /// The verifier checks the issuer's signature here. The token travels beside the proof, and
    /// the proof is bound to it and to `parameters`.
    pub fn token(
        &mut self,
        parameters: &IssuerParameters,
        token: TokenSide,
        attributes: &[Slot],
        device: Option<Slot>,
    ) -> Result<VerifiedToken, ProofError> {
        self.required(|statement| statement.token_equation(parameters, token, attributes, device))
    }

    fn token_equation(
        &mut self,
        parameters: &IssuerParameters,
        token: TokenSide,
        attributes: &[Slot],
        device: Option<Slot>,
    ) -> Result<VerifiedToken, ProofError> {
        on_curve(self.curve, parameters.public_key())?;
        if attributes.len() != parameters.attribute_count() {
            return Err(ProofError::Statement("a token needs one slot for each attribute"));
        }
        let (token, key) = match token {
            TokenSide::Held(held) if self.is_prover() => (held.token().clone(), Some(*held.key())),
            TokenSide::Held(held) => (held.token().to_token().verify(parameters)?, None),
            TokenSide::Received(token) => (token.verify(parameters)?, None),
        };
        self.bind(parameters.digest(device.is_some()));
        self.bind(token.id().as_bytes());
        self.bind(token.token_information());
        self.bind(token.prover_information());

        let generators = Generators::of(self.curve);
        let mut terms = vec![self.variable(key.into()).on(token.public_key())];
        let mut known = Vec::new();
        for (index, slot) in (1..).zip(attributes) {
            match *slot {
                Slot::Known(value) => known.push((index, witness(self.curve, value.into())?)),
                Slot::Hidden(x) => terms.push(-x.on(generators.attribute(index))),
            }
        }
        let mut image = parameters.known_part(token.token_information(), device.is_some(), &known);
        match device {
            Some(Slot::Known(secret)) => image = &image + &generators.gd().mul(&secret),
            Some(Slot::Hidden(secret)) => terms.push(-secret.on(generators.gd())),
            None => {}
        }
        self.equation(&image, terms);
        Ok(token)
    }

    /// [`token`](Self::token) without a device, in which every attribute outside `given` is a
    /// fresh variable.
    pub(crate) fn token_with(
        &mut self,
        parameters: &IssuerParameters,
        token: TokenSide,
        given: &[(usize, Slot)],
    ) -> Result<VerifiedToken, ProofError> {
        if matches!(token, TokenSide::Held(held) if held.is_device_protected()) {
            return Err(ProofError::Statement("a device takes part only in a plain presentation"));
        }
        let mut slots = Vec::new();
        for index in 1..=parameters.attribute_count() {
            slots.push(match given.iter().find(|(other, _)| *other == index) {
                Some((_, slot)) => *slot,
                None => Slot::Hidden(self.variable(token.attribute(parameters, index)?)),
            });
        }
        self.token(parameters, token, &slots, None)
    }

    /// The commitment that a presentation made to attribute `index`, with the proof bound to that
    /// presentation and to `context`. The verifier's `shown` must come from verifying it: a
    /// commitment that merely arrives with a proof says nothing about any token.
    pub(crate) fn shown(
        &mut self,
        shown: &crate::Statement,
        index: usize,
        opening: Option<&Opening>,
        context: &[u8],
    ) -> Result<Commitment, ProofError> {
        let point = (shown.commitment(index))
            .ok_or(ProofError::Statement("the presentation does not commit to the attribute"))?;
        self.bind(shown.token_id().as_bytes());
        self.bind(&shown.challenge().to_bytes());
        self.bind(&(index as u64).to_be_bytes());
        self.bind(&on_curve(self.curve, point)?.to_compressed());
        self.bind(context);
        let (value, blinding) = (opening.map(Opening::value), opening.map(Opening::blinding));
        Ok(Commitment::new(point.clone(), value.into(), blinding.into()))
    }
}
