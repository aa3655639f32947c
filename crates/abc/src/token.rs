//! The evidence of a token: one proof, under one challenge, of all that its description states.
//!
//! The description is resolved into a [`Plan`], from which prover and verifier build the same
//! statement. Whether the description is what a policy asks for is not decided here.

mod error;
mod evidence;
mod predicates;
mod pseudonym;
mod statement;
#[cfg(test)]
pub(crate) mod testing;
#[cfg(test)]
mod tests;
mod variables;
mod witness;

use std::sync::Arc;

use rand_core::CryptoRng;

pub(crate) use self::error::TokenError;
use self::evidence::Evidence;
use self::statement::Side;
pub(crate) use self::variables::Variables;
pub(crate) use self::witness::{NewValues, Secrets, Witness};
use crate::credential::IssuerPublicKey;
use crate::inspection::{Ciphertext, EncryptionKey};
use crate::language::{
    CryptoParams, Encoding, IssuanceTokenDescription, PresentationToken,
    PresentationTokenDescription,
};
use crate::modular::{self, Statement};
use crate::plan::{Exclusion, Lookup, Place, Plan, Schema, Term};
use crate::revocation::{Information, RevocationService};

const PRESENTATION: &str = "rescind/abc/presentation/v1";
const ISSUANCE: &str = "rescind/abc/issuance/v1";

/// A party's own copies of what a description names. Nothing in them comes from a token.
pub(crate) trait Parameters: Lookup {
    fn issuer_key(&self, uid: &str) -> Option<Arc<IssuerPublicKey>>;
    fn inspector_key(&self, uid: &str) -> Option<Arc<EncryptionKey>>;
    fn information(&self, uid: &str) -> Option<Information>;
}

/// Proves `description`, or says why it is not true of `secrets`.
pub(crate) fn prove(
    description: &PresentationTokenDescription,
    parameters: &dyn Parameters,
    secrets: Secrets,
    rng: &mut dyn CryptoRng,
) -> Result<PresentationToken, TokenError> {
    let claim = Claim::presentation(description, parameters)?;
    let witness = Witness::gather(&claim, secrets, None)?;
    witness.check(&claim)?;
    let (crypto_evidence, ()) = claim.prove(&witness, rng, |_, _| Ok(()))?;
    Ok(PresentationToken { description: description.clone(), crypto_evidence })
}

/// Checks the evidence, and asks each revocation authority whose answer it depends on.
pub(crate) fn verify(
    token: &PresentationToken,
    parameters: &dyn Parameters,
    authorities: &dyn RevocationService,
    rng: &mut dyn CryptoRng,
) -> Result<Verified, TokenError> {
    let claim = Claim::presentation(&token.description, parameters)?;
    let (verified, ()) = claim.verify(&token.crypto_evidence, authorities, rng, |_, _| Ok(()))?;
    Ok(verified)
}

/// The ciphertext of each inspectable attribute, in the description's order, and not verified.
pub(crate) fn ciphertexts(evidence: &CryptoParams) -> Result<Vec<Ciphertext>, TokenError> {
    Ok(Evidence::read(evidence)?.attached.ciphertexts)
}

/// A description whose evidence holds.
#[derive(Debug)]
pub(crate) struct Verified(PresentationTokenDescription);

impl Verified {
    pub(crate) fn description(&self) -> &PresentationTokenDescription {
        &self.0
    }
}

/// What a token states, as both sides see it.
pub(crate) struct Claim<'a> {
    pub(crate) plan: Plan,
    label: &'static str,
    description: &'a PresentationTokenDescription,
    /// The whole description, with the credential template if there is one.
    canonical: Vec<u8>,
    parameters: &'a dyn Parameters,
}

impl<'a> Claim<'a> {
    pub(crate) fn presentation(
        description: &'a PresentationTokenDescription,
        parameters: &'a dyn Parameters,
    ) -> Result<Self, TokenError> {
        let (plan, canonical) =
            (Plan::presentation(description, parameters)?, description.canonical());
        Ok(Self { plan, label: PRESENTATION, description, canonical, parameters })
    }

    pub(crate) fn issuance(
        whole: &'a IssuanceTokenDescription,
        parameters: &'a dyn Parameters,
    ) -> Result<Self, TokenError> {
        let description = &whole.presentation;
        let plan = Plan::issuance(description, &whole.credential_template, parameters)?;
        Ok(Self { plan, label: ISSUANCE, description, canonical: whole.canonical(), parameters })
    }

    /// Runs the proof whether or not `witness` is true. `more` adds to the statement.
    pub(crate) fn prove<T>(
        &self,
        witness: &Witness,
        rng: &mut dyn CryptoRng,
        more: impl FnOnce(&mut Statement, &Variables) -> Result<T, TokenError>,
    ) -> Result<(CryptoParams, T), TokenError> {
        let mut failure = None;
        let outcome = modular::prove(self.label, rng, |statement| {
            let built = statement::build(statement, self, Side::Prover(witness), more);
            built.map_err(|error| error.keep_in(&mut failure))
        });
        let (proof, built) = outcome.map_err(|error| failure.unwrap_or(error.into()))?;
        Ok((Evidence { attached: built.attached, proof }.write(), built.more))
    }

    /// `more` is what the prover added. What it returns comes out only if everything holds.
    pub(crate) fn verify<T>(
        &self,
        evidence: &CryptoParams,
        authorities: &dyn RevocationService,
        rng: &mut dyn CryptoRng,
        more: impl FnOnce(&mut Statement, &Variables) -> Result<T, TokenError>,
    ) -> Result<(Verified, T), TokenError> {
        let built = self.check(evidence, more)?;
        for check in built.online_checks {
            check.confirm(authorities, rng)?;
        }
        Ok((Verified(self.description.clone()), built.more))
    }

    /// Checks the proof and asks no authority. That shows all of the description, except that a
    /// credential under a designated-verifier accumulator was not revoked.
    pub(crate) fn verify_offline<T>(
        &self,
        evidence: &CryptoParams,
        more: impl FnOnce(&mut Statement, &Variables) -> Result<T, TokenError>,
    ) -> Result<(), TokenError> {
        self.check(evidence, more).map(drop)
    }

    fn check<T>(
        &self,
        evidence: &CryptoParams,
        more: impl FnOnce(&mut Statement, &Variables) -> Result<T, TokenError>,
    ) -> Result<statement::Built<T>, TokenError> {
        let Evidence { attached, proof } = Evidence::read(evidence)?;
        let mut failure = None;
        let outcome = modular::verify(self.label, &proof, |statement| {
            let built = statement::build(statement, self, Side::Verifier(&attached), more);
            built.map_err(|error| error.keep_in(&mut failure))
        });
        outcome.map_err(|error| failure.unwrap_or(error.into()))
    }

    fn information(&self, uid: &str) -> Result<Information, TokenError> {
        let information = self.parameters.information(uid);
        information.ok_or_else(|| TokenError::unknown("revocation information", uid))
    }

    /// The type, encoding and `value` of each attribute that a verifier's list is checked against.
    fn excluded<V>(
        &self,
        exclusion: &Exclusion,
        value: impl Fn(Term) -> V,
    ) -> Vec<(&str, Encoding, V)> {
        let attributes = exclusion.places.iter().zip(&exclusion.terms).map(|(place, term)| {
            let Place::Shown { credential, slot } = *place else {
                unreachable!("no alias names the new credential")
            };
            let slot = &self.plan.credentials[credential].schema.slots[slot];
            (slot.attribute_type.as_str(), slot.encoding, value(*term))
        });
        attributes.collect()
    }
}

/// The key of the issuer `uid`, if it has room for the attributes of `schema`.
pub(crate) fn issuer_key(
    parameters: &dyn Parameters,
    uid: &str,
    schema: &Schema,
) -> Result<Arc<IssuerPublicKey>, TokenError> {
    let key = parameters.issuer_key(uid);
    let key = key.ok_or_else(|| TokenError::unknown("issuer parameters", uid))?;
    let most = key.max_attributes();
    if schema.slots.len() > most { Err(TokenError::TooManyAttributes { most }) } else { Ok(key) }
}
