//! The user's side of one issuance.

use std::collections::BTreeMap;

use rand_core::CryptoRng;

use super::User;
use super::answer::{self, Choice};
use super::wallet::{self, CREDENTIALS, HeldCredential, Wallet};
use crate::credential::Credential;
use crate::error::{Error, Result};
use crate::issuance::{self, TokenRequest, UserRun};
use crate::language::{
    Attribute, CredentialDescription, IssuanceMessage, IssuancePolicy, NonRevocationEvidence,
    UiIssuanceArguments, UiIssuanceReturn,
};
use crate::plan::{self, Schema};
use crate::revocation::Evidence;
use crate::selection;
use crate::storage::random_id;

/// An issuance in progress. Nothing is sent, spent or stored before [`accept`](Self::accept), so
/// to decline is to drop it.
pub struct Issuance {
    user: User,
    context: String,
    policy: IssuancePolicy,
    schema: Schema,
    arguments: UiIssuanceArguments,
    offered: Vec<Attribute>,
    key_uid: Option<String>,
    claimed: BTreeMap<String, String>,
    stage: Stage,
}

enum Stage {
    /// With the issuer's opening, which in simple issuance comes only once she has accepted.
    Offered(Option<Vec<u8>>),
    Accepted(Choice, Option<Box<UserRun>>),
    Ended,
}

/// What follows a message of the issuer's.
#[derive(Debug)]
#[expect(clippy::large_enum_variant, reason = "it is matched at once")]
pub enum UserStep {
    /// Send this to the issuer.
    Send(IssuanceMessage),
    /// The credential is checked and stored.
    Done(CredentialDescription),
}

impl User {
    /// Reads an issuer's first message, and works out every way to satisfy its policy.
    pub fn begin_issuance(
        &self,
        first: &IssuanceMessage,
        language: &str,
        now: i64,
        rng: &mut dyn CryptoRng,
    ) -> Result<Issuance> {
        let policy = first.policy.as_ref();
        let policy = policy.ok_or_else(|| Error::invalid("the issuance policy is missing"))?;
        let template = &policy.credential_template;
        plan::check_issuance(policy)?;
        let schema = Schema::new(self.registry.specification(&template.specification_uid)?)?;
        self.registry.issuer(&template.issuer_parameters_uid)?;
        if schema.handle.is_some() {
            (self.registry).authority_of_issuer(&template.issuer_parameters_uid)?;
        }

        let view = self.view([&policy.presentation_policy], now);
        let wallet = Wallet::open(&self.registry, rng)?;
        let arguments = wallet.choose(&view, |holdings| {
            let (mut arguments, way) = selection::issuance(policy, holdings, &view, language)?;
            answer::require_candidate(&[way])?;
            wallet.annotate(&mut arguments.data);
            Ok(arguments)
        })?;
        // The names that she sees come from her own specification, not from the message.
        let mut offered = first.attributes.clone();
        for attribute in &mut offered {
            let slot = schema.slot(&attribute.description.attribute_type)?;
            attribute.description = schema.specification.attributes[slot].clone();
        }
        let is_simple = issuance::is_simple(policy, &schema.specification);
        let opening = (!is_simple).then(|| bytes(first).to_vec());
        Ok(Issuance {
            user: self.clone(),
            context: first.context.clone(),
            policy: policy.clone(),
            schema,
            arguments,
            offered,
            key_uid: None,
            claimed: BTreeMap::new(),
            stage: Stage::Offered(opening),
        })
    }
}

impl Issuance {
    /// The policy, and the ways to satisfy it.
    pub fn arguments(&self) -> &UiIssuanceArguments {
        &self.arguments
    }

    /// The values that the issuer says it will set. A credential with others is refused.
    pub fn offered(&self) -> &[Attribute] {
        &self.offered
    }

    /// Binds the credential to this key and not her first, unless the template decides the key.
    pub fn bind_to(&mut self, key_uid: &str) -> Result<()> {
        if !self.user.keys()?.iter().any(|uid| uid == key_uid) {
            return Err(Error::unknown("key", key_uid));
        }
        self.key_uid = Some(key_uid.to_owned());
        Ok(())
    }

    /// Agrees to the issuance, and returns the first message for the issuer. Where there is nothing
    /// to choose or to claim, `choice` is the default.
    pub fn accept(
        &mut self,
        choice: &UiIssuanceReturn,
        now: i64,
        rng: &mut dyn CryptoRng,
    ) -> Result<IssuanceMessage> {
        let Stage::Offered(opening) = &self.stage else {
            return Err(Error::Session);
        };
        let opening = opening.clone();
        self.claimed = self.claims(choice)?;
        let choice = Choice::of_issuance(&self.arguments, choice)?;
        let Some(opening) = opening else {
            self.stage = Stage::Accepted(choice, None);
            return Ok(self.message());
        };
        match self.advance(choice, None, &opening, now, rng)? {
            UserStep::Send(message) => Ok(message),
            UserStep::Done(_) => Err(Error::Session),
        }
    }

    /// Takes the issuer's next message. An error ends the issuance.
    pub fn step(
        &mut self,
        message: &IssuanceMessage,
        now: i64,
        rng: &mut dyn CryptoRng,
    ) -> Result<UserStep> {
        match std::mem::replace(&mut self.stage, Stage::Ended) {
            Stage::Accepted(choice, run) if message.context == self.context => {
                self.advance(choice, run, bytes(message), now, rng)
            }
            _ => Err(Error::Session),
        }
    }

    /// Accepts, and goes on to the end. `exchange` takes a message to the issuer and brings back
    /// its answer.
    pub fn run<E: From<Error>>(
        mut self,
        choice: &UiIssuanceReturn,
        now: i64,
        rng: &mut dyn CryptoRng,
        mut exchange: impl FnMut(IssuanceMessage) -> Result<IssuanceMessage, E>,
    ) -> Result<CredentialDescription, E> {
        let mut message = self.accept(choice, now, rng)?;
        loop {
            match self.step(&exchange(message)?, now, rng)? {
                UserStep::Send(next) => message = next,
                UserStep::Done(credential) => return Ok(credential),
            }
        }
    }

    /// Checks the self-claimed values while she can still correct them.
    fn claims(&self, choice: &UiIssuanceReturn) -> Result<BTreeMap<String, String>> {
        let claimed: BTreeMap<_, _> = choice.self_claimed.iter().cloned().collect();
        let listed = &self.policy.credential_template.self_claimed;
        let fault = |name, fault| Error::Invalid(format!("the attribute {name:?} {fault}"));
        if let Some(name) = claimed.keys().find(|name| !listed.contains(name)) {
            return Err(fault(name, "cannot be self-claimed under this template"));
        }
        for name in listed {
            let value = claimed.get(name);
            let value = value.ok_or_else(|| fault(name, "is self-claimed and needs a value"))?;
            self.schema.slots[self.schema.slot(name)?].encode(value)?;
        }
        Ok(claimed)
    }

    fn advance(
        &mut self,
        choice: Choice,
        run: Option<Box<UserRun>>,
        message: &[u8],
        now: i64,
        rng: &mut dyn CryptoRng,
    ) -> Result<UserStep> {
        let step = match run {
            Some(run) => run.step(message, rng)?,
            None => {
                let view = self.user.view([], now);
                UserRun::begin(&self.policy, &view, message, rng).map_err(|e| view.blame(e))?
            }
        };
        let (run, message) = match step {
            issuance::UserStep::Send(run, bytes) => {
                let mut message = self.message();
                message.crypto_params = bytes.into();
                (run, message)
            }
            issuance::UserStep::Choose(request) => self.show(request, &choice, now, rng)?,
            issuance::UserStep::Done { credential, attachment } => {
                return self.keep(credential, &attachment, now, rng).map(UserStep::Done);
            }
        };
        self.stage = Stage::Accepted(choice, Some(Box::new(run)));
        Ok(UserStep::Send(message))
    }

    fn show(
        &self,
        request: TokenRequest,
        choice: &Choice,
        now: i64,
        rng: &mut dyn CryptoRng,
    ) -> Result<(UserRun, IssuanceMessage)> {
        let (user, policy) = (&self.user, &self.policy.presentation_policy);
        let key = wallet::keys(user.storage())?
            .into_iter()
            .find(|held| self.key_uid.as_ref().is_none_or(|uid| *uid == held.uid))
            .map(|held| held.key);
        let view = user.view([policy], now);
        let template = Some(&self.policy.credential_template);
        let (shown, secrets) = user.answer(policy, template, choice, &view, now, rng)?;
        let (run, token) = request
            .answer(&shown, &view, secrets, &self.claimed, key, rng)
            .map_err(|error| view.blame(error))?;
        let mut message = self.message();
        message.token = Some(token);
        Ok((run, message))
    }

    fn keep(
        &self,
        credential: Credential,
        attachment: &[u8],
        now: i64,
        rng: &mut dyn CryptoRng,
    ) -> Result<CredentialDescription> {
        self.check_offer(&credential)?;
        let (registry, template) = (&self.user.registry, &self.policy.credential_template);
        let evidence = self.schema.handle.map(|slot| {
            let authority = registry.authority_of_issuer(&template.issuer_parameters_uid)?;
            let handle = self.schema.slots[slot].encode(&credential.values()[slot])?;
            let document = NonRevocationEvidence::from_xml(attachment)?;
            Evidence::receive(&authority, &document, &handle)
        });
        let mut keys = wallet::keys(registry.storage())?.into_iter();
        let key = keys.find(|held| Some(&held.key) == credential.key());
        let held = HeldCredential {
            uid: format!("urn:rescind:credential:{}", random_id(rng)),
            time: now,
            specification: template.specification_uid.clone(),
            issuer: template.issuer_parameters_uid.clone(),
            key_uid: key.map(|held| held.uid),
            credential,
            evidence: evidence.transpose()?,
            revoked: false,
        };
        if !registry.storage().commit(&[CREDENTIALS.insert(&held.uid, &held)])? {
            return Err(Error::Busy);
        }
        held.describe(registry)
    }

    fn check_offer(&self, credential: &Credential) -> Result<()> {
        let template = &self.policy.credential_template;
        let values = self.schema.slots.iter().zip(credential.values());
        for (index, (slot, value)) in values.enumerate() {
            let name = &slot.attribute_type;
            let offered = (self.offered.iter())
                .filter(|offered| offered.description.attribute_type == *name)
                .map(|offered| slot.parse(&offered.value))
                .collect::<Result<Vec<_>, _>>()?;
            let is_issuers = self.schema.handle != Some(index) && !template.hides(name);
            let signed = is_issuers.then(|| slot.parse(value)).transpose()?;
            if offered != signed.as_slice() {
                return Err(Error::Invalid(format!(
                    "the issuer signed another value for {name:?} than it offered"
                )));
            }
        }
        Ok(())
    }

    fn message(&self) -> IssuanceMessage {
        IssuanceMessage { context: self.context.clone(), ..IssuanceMessage::default() }
    }
}

fn bytes(message: &IssuanceMessage) -> &[u8] {
    message.crypto_params.bytes().unwrap_or_default()
}
