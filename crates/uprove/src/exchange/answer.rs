//! The holder's side.

use rand_core::CryptoRng;
use serde::{Deserialize, Serialize};

use super::request::{accumulator_value, check_nonce, required};
use super::{Error, Mechanism, Profile, Request};
use crate::authority::Bulletin;
use crate::document::{self, Version};
use crate::proofs::Proof;
use crate::revocation::accumulator::{self, Witness};
use crate::revocation::hybrid::HybridPresentation;
use crate::revocation::negation::{self, Form};
use crate::revocation::{device, membership};
use crate::{Device, HeldToken, Presentation, Presented};

/// What a holder may need beside her token. Whatever the mechanism does not use is ignored.
#[derive(Default)]
#[non_exhaustive]
pub struct Means<'a> {
    /// Her own copy of the list, with its entries, where [`Mechanism::holder_needs_bulletin`].
    pub bulletin: Option<&'a Bulletin>,
    /// Her witness for that bulletin's accumulator.
    pub witness: Option<&'a Witness>,
    /// The device that protects the token.
    pub device: Option<&'a mut dyn Device>,
    /// A not-revoked token of this period, which is spent along with the other.
    pub not_revoked: Option<HeldToken>,
}

/// A holder's answer to a [`Request`]. Nothing in it is believed before [`Request::verify`].
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Answer {
    version: Version,
    #[serde(deserialize_with = "nonce")]
    nonce: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) presentation: Option<Presentation>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) proof: Option<Proof>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) hybrid: Option<HybridPresentation>,
}

fn nonce<'de, D: serde::Deserializer<'de>>(from: D) -> Result<String, D::Error> {
    let nonce = String::deserialize(from)?;
    check_nonce(&nonce).map(|()| nonce).map_err(serde::de::Error::custom)
}

impl Answer {
    /// The longest answer that is read: 24 MiB, which holds the largest proof.
    pub const MAX_BYTES: usize = 24 << 20;

    /// Reads an answer.
    pub fn from_json(json: &str) -> Result<Self, Error> {
        document::read("answer", json, Self::MAX_BYTES).map_err(Error::Malformed)
    }

    /// The answer as one line of JSON.
    pub fn to_json(&self) -> String {
        document::write(self)
    }

    /// The nonce by which the verifier finds its request: 43 characters of base64url.
    pub fn nonce(&self) -> &str {
        &self.nonce
    }

    pub(super) fn to(request: &Request) -> Self {
        let nonce = request.nonce().into();
        Self { version: Version, nonce, presentation: None, proof: None, hybrid: None }
    }
}

impl Request {
    /// Makes the holder's [checks](Self::check), and spends a token on the answer.
    ///
    /// A token that is shown twice links the two visits, so record it as spent before the answer
    /// leaves. After an error nothing has been shown, and a stored copy of it is still unspent.
    pub fn answer(
        &self,
        profile: &Profile,
        token: HeldToken,
        means: Means<'_>,
        now: i64,
        rng: &mut dyn CryptoRng,
    ) -> Result<Answer, Error> {
        let Means { bulletin, witness, device, not_revoked } = means;
        self.check(profile, bulletin, now)?;
        if token.token().issuer_uid() != self.issuer() {
            return Err(Error::OtherIssuer);
        }
        profile.check_unexpired(token.token(), now)?;
        let mut answer = Answer::to(self);
        if self.mechanism() == Mechanism::Hybrid {
            let not_revoked = not_revoked.ok_or(Error::Missing("a not-revoked token"))?;
            let (disclosed, message) = (self.disclosed_indices(profile)?, self.message(profile));
            let hybrid = profile.hybrid()?;
            answer.hybrid =
                Some(hybrid.present(token, not_revoked, &disclosed, &message, now, rng)?);
        } else {
            let presented = self.present(profile, token, bulletin, device, rng)?;
            answer.proof = self.prove(profile, &presented, bulletin, witness, now, rng)?;
            answer.presentation = Some(presented.presentation);
        }
        Ok(answer)
    }

    fn present(
        &self,
        profile: &Profile,
        token: HeldToken,
        bulletin: Option<&Bulletin>,
        device: Option<&mut dyn Device>,
        rng: &mut dyn CryptoRng,
    ) -> Result<Presented, Error> {
        let (issuer, asked) = (profile.parameters(), self.specification(profile, bulletin)?);
        if !asked.device_protected {
            return Ok(token.present(issuer, &asked, None, rng)?);
        }
        let device = device.ok_or(Error::Missing("the token's device"))?;
        let id = device::id_of(&device.public_key());
        match token.present(issuer, &asked, Some(device), rng) {
            Err(crate::Error::Device(_)) if required(bulletin)?.contains(&id)? => {
                Err(Error::Revoked("device"))
            }
            presented => Ok(presented?),
        }
    }

    pub(super) fn prove(
        &self,
        profile: &Profile,
        presented: &Presented,
        bulletin: Option<&Bulletin>,
        witness: Option<&Witness>,
        now: i64,
        rng: &mut dyn CryptoRng,
    ) -> Result<Option<Proof>, Error> {
        let about_list = || -> Result<_, Error> {
            let bulletin = required(bulletin)?;
            Ok((bulletin, profile.required_identifier()?, bulletin.binding()))
        };
        Ok(Some(match self.mechanism() {
            Mechanism::Negation | Mechanism::SquareRoot => {
                let (bulletin, index, context) = about_list()?;
                let list = bulletin.negation_list(self.form(), &mut |_, _| ())?;
                negation::prove(&list, presented, index, &context, rng)?
            }
            Mechanism::Accumulator | Mechanism::WhitelistAccumulator => {
                let (bulletin, index, context) = about_list()?;
                let witness = witness.ok_or(Error::Missing("a witness"))?;
                if *witness.value() != accumulator_value(bulletin)? {
                    return Err(Error::StaleWitness);
                }
                accumulator::prove(witness, presented, index, &context, rng)?
            }
            Mechanism::Whitelist => {
                let (bulletin, index, context) = about_list()?;
                membership::prove(presented, index, &bulletin.identifiers()?, &context, rng)?
            }
            Mechanism::HiddenExpiry => {
                profile.hidden()?.prove(presented, self.issued_at(), now, &[], rng)?
            }
            Mechanism::Device
            | Mechanism::TokenId
            | Mechanism::Pseudonym
            | Mechanism::RoundedExpiry
            | Mechanism::Hybrid => return Ok(None),
        }))
    }

    pub(super) fn form(&self) -> Form {
        if self.mechanism() == Mechanism::SquareRoot { Form::SquareRoot } else { Form::Simple }
    }
}
