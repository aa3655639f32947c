//! The user's issuance token.

use std::collections::BTreeMap;

use rand_core::CryptoRng;
use rescind_uprove::proofs::Commitment;

use super::draft::Draft;
use super::order::Order;
use super::request::{self, Blinded, Request};
use super::user::{Awaited, UserRun};
use crate::credential::uprove::BlindedGamma;
use crate::credential::{UserKey, Values};
use crate::language::{IssuanceToken, IssuanceTokenDescription, PresentationTokenDescription};
use crate::plan::{NewCredential, Origin, Term};
use crate::token::{Claim, NewValues, Parameters, Secrets, TokenError, Witness};

/// A user who must now choose what to show.
pub(crate) struct TokenRequest {
    pub(super) order: Box<Order>,
    pub(super) sums: Vec<Commitment>,
}

/// All that goes into an issuance token.
pub(super) struct Prepared<'a> {
    pub(super) request: TokenRequest,
    pub(super) claim: Claim<'a>,
    pub(super) witness: Witness,
    pub(super) attributes: Vec<Term>,
    pub(super) draft: Draft,
    pub(super) gamma: Option<BlindedGamma>,
}

impl TokenRequest {
    /// `claimed` has the value of each self-claimed attribute, by type. `key` is used if the new
    /// credential is bound to a key that is not carried over.
    pub(crate) fn answer(
        self,
        shown: &PresentationTokenDescription,
        parameters: &dyn Parameters,
        secrets: Secrets,
        claimed: &BTreeMap<String, String>,
        key: Option<UserKey>,
        rng: &mut dyn CryptoRng,
    ) -> Result<(UserRun, IssuanceToken), TokenError> {
        let description = self.describe(shown);
        let claim = Claim::issuance(&description, parameters)?;
        let prepared = self.prepare(claim, secrets, claimed, key.as_ref(), rng)?;
        prepared.witness.check(&prepared.claim)?;
        prepared.prove(&description, rng)
    }

    pub(super) fn describe(
        &self,
        shown: &PresentationTokenDescription,
    ) -> IssuanceTokenDescription {
        let credential_template = self.order.policy.credential_template.clone();
        IssuanceTokenDescription { presentation: shown.clone(), credential_template }
    }

    pub(super) fn prepare<'a>(
        mut self,
        claim: Claim<'a>,
        secrets: Secrets,
        claimed: &BTreeMap<String, String>,
        key: Option<&UserKey>,
        rng: &mut dyn CryptoRng,
    ) -> Result<Prepared<'a>, TokenError> {
        let new = request::new_credential(&claim.plan)?;
        let attributes = request::resolve(&mut self.order, new)?;
        let mut draft = Draft::new(&self.order, self.values(new, &secrets, claimed)?)?;
        let values = NewValues { attributes: &draft.scalars, key };
        let witness = Witness::gather(&claim, secrets, Some(values))?;
        draft.key = new.key.map(|class| witness.keys[class].clone());
        let gamma = draft.blinded_gamma(&self.order, rng);
        Ok(Prepared { request: self, claim, witness, attributes, draft, gamma })
    }

    fn values(
        &self,
        new: &NewCredential,
        secrets: &Secrets,
        claimed: &BTreeMap<String, String>,
    ) -> Result<Values, TokenError> {
        let Self { order, sums } = self;
        let fault = |attribute_type: &String, fault| TokenError::Attribute {
            attribute_type: attribute_type.clone(),
            fault,
        };
        let allowed = &order.policy.credential_template.self_claimed;
        if let Some(other) = claimed.keys().find(|claimed| !allowed.contains(claimed)) {
            return Err(fault(other, "cannot be self-claimed under this template"));
        }
        let mut values = Values(Vec::new());
        for (index, (slot, origin)) in order.schema.slots.iter().zip(&new.attributes).enumerate() {
            let value = match *origin {
                Origin::Issuer | Origin::Handle => order.known.get(&slot.attribute_type).cloned(),
                Origin::SelfClaimed(_) => claimed.get(&slot.attribute_type).cloned(),
                Origin::Carried { credential, slot, .. } => (secrets.credentials.get(credential))
                    .and_then(|(source, _)| source.values.0.get(slot).cloned()),
                Origin::JointlyRandom(_) => {
                    let sum = order.random.iter().zip(sums).find(|(slot, _)| **slot == index);
                    let sum = sum.and_then(|(_, sum)| sum.value().get());
                    sum.map(|sum| slot.decode(&sum)).transpose()?.map(|value| value.to_string())
                }
            };
            values.0.push(value.ok_or_else(|| fault(&slot.attribute_type, "needs a value"))?);
        }
        Ok(values)
    }
}

impl Prepared<'_> {
    pub(super) fn prove(
        self,
        description: &IssuanceTokenDescription,
        rng: &mut dyn CryptoRng,
    ) -> Result<(UserRun, IssuanceToken), TokenError> {
        let Self {
            request: TokenRequest { order, sums },
            claim,
            witness,
            attributes,
            draft,
            gamma,
        } = self;
        let request = Request {
            setting: order.setting(),
            key: request::new_credential(&claim.plan)?.key,
            attributes: &attributes,
            sums: &sums,
            gamma: gamma.as_ref(),
        };
        let (crypto_evidence, blinded) = claim.prove(&witness, rng, |s, v| request.state(s, v))?;
        let awaited = match (blinded, gamma) {
            (Blinded::Idemix(request), _) => Awaited::signature(draft, request)?,
            (Blinded::UProve(_), Some(gamma)) => Awaited::First(draft, gamma.exponent),
            (Blinded::UProve(_), None) => unreachable!("the proof sent it"),
        };
        let token = IssuanceToken { description: description.clone(), crypto_evidence };
        Ok((UserRun { order, awaited }, token))
    }
}
