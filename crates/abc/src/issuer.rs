//! The issuer: makes keys, and runs the issuer's side of issuance.

mod ledger;
mod offer;
mod sessions;
mod setup;

use std::sync::Arc;

use rand_core::CryptoRng;

pub use ledger::Issued;
pub use offer::Offer;
use sessions::{Order, Sessions, Stage};
pub use setup::IssuerSetup;

use crate::credential::IssuerSecretKey;
use crate::error::{Error, Result};
use crate::established;
use crate::issuance::{self, IssuerRun, Terms};
use crate::language::{IssuanceMessage, IssuancePolicy, IssuanceToken};
use crate::plan::{self, Schema};
use crate::registry::{Cache, Registry, View};
use crate::revocation::{self, Fetch};
use crate::storage::{Storage, check_storable, random_id};

/// Issues credentials under any number of its own parameters.
///
/// An issuance in progress lives in this value's memory and nowhere else, because a U-Prove run
/// that is restored and answered twice gives away the issuer's key.
pub struct Issuer {
    registry: Registry,
    keys: Cache<IssuerSecretKey>,
    sessions: Sessions,
}

/// The issuer's answer to a user's message.
#[derive(Debug)]
#[non_exhaustive]
pub struct IssuerStep {
    /// What to send to the user.
    pub message: IssuanceMessage,
    /// If the message is the last, the log's entry for the credential.
    pub issued: Option<Issued>,
}

impl Issuer {
    /// The issuer whose keys, parameters and log are in `storage`.
    pub fn new(storage: Arc<dyn Storage>) -> Self {
        Self {
            registry: Registry::new(storage),
            keys: Cache::default(),
            sessions: Sessions::default(),
        }
    }

    /// The specifications and parameters that this issuer trusts, its own among them.
    pub fn registry(&self) -> &Registry {
        &self.registry
    }

    /// Opens an issuance, and returns the first message for the user. Whoever holds that message
    /// can finish it, so send it over a secure channel, and only to the person it is meant for.
    pub fn start(
        &self,
        policy: &IssuancePolicy,
        offer: Offer,
        now: i64,
        rng: &mut dyn CryptoRng,
    ) -> Result<IssuanceMessage> {
        self.sessions.make_room(now)?;
        let template = &policy.credential_template;
        plan::check_issuance(policy)?;
        self.key(&template.issuer_parameters_uid)?;
        let schema = Schema::new(self.registry.specification(&template.specification_uid)?)?;
        let attributes = offer.check(policy, &schema)?;

        let mut order = Order::new(random_id(rng), policy.clone(), offer, now);
        let (stage, first) = if issuance::is_simple(policy, &schema.specification) {
            (Stage::Offered, None)
        } else {
            let mut nonce = vec![0; 32];
            rng.fill_bytes(&mut nonce);
            let presentation = &mut order.policy.presentation_policy;
            presentation.message.get_or_insert_default().nonce = Some(nonce);
            let step = self.begin(&mut order, now, rng)?;
            let run = step.next.ok_or(Error::Session)?;
            (Stage::Running(Box::new(run)), Some(step.message))
        };
        let message = IssuanceMessage {
            context: order.context.clone(),
            policy: Some(order.policy.clone()),
            attributes,
            crypto_params: first.map(Into::into).unwrap_or_default(),
            ..IssuanceMessage::default()
        };
        self.sessions.open(order, stage, now)?;
        Ok(message)
    }

    /// Answers a user's message. Each is answered once, and an error ends the issuance.
    pub fn step(
        &self,
        message: &IssuanceMessage,
        now: i64,
        rng: &mut dyn CryptoRng,
    ) -> Result<IssuerStep> {
        let (mut order, stage) = self.sessions.take(&message.context, now)?;
        let step = match stage {
            Stage::Offered => self.begin(&mut order, now, rng)?,
            Stage::Running(run) if run.awaits_token() => {
                let token = message.token.as_ref();
                let token = token.ok_or_else(|| Error::invalid("the issuance token is missing"))?;
                self.approve(&mut order, *run, token, now, rng)?
            }
            Stage::Running(run) => {
                let bytes = message.crypto_params.bytes().unwrap_or_default();
                let step = run.step(bytes, rng)?;
                if step.next.as_ref().is_some_and(IssuerRun::awaits_token) {
                    ledger::count_draw(self.storage(), &order, now)?;
                }
                step
            }
        };
        let message = IssuanceMessage {
            context: order.context.clone(),
            crypto_params: step.message.into(),
            ..IssuanceMessage::default()
        };
        let issued = match step.next {
            Some(run) => {
                self.sessions.resume(order, Stage::Running(Box::new(run)));
                None
            }
            None => Some(ledger::record(self.storage(), &order, now, rng)?),
        };
        Ok(IssuerStep { message, issued })
    }

    /// The issuance token in a user's message, for checks of the application's own before
    /// [`step`](Self::step), which verifies it.
    ///
    /// Looking a pseudonym up here lets two simultaneous requests both pass.
    /// [`Offer::once_per_pseudonym`] does not.
    pub fn extract_token<'a>(&self, message: &'a IssuanceMessage) -> Option<&'a IssuanceToken> {
        message.token.as_ref()
    }

    /// Every credential issued, oldest first.
    pub fn issued(&self) -> Result<Vec<Issued>> {
        ledger::entries(self.storage(), None)
    }

    /// The credentials issued to an [`Offer::subject`], oldest first.
    pub fn issued_to(&self, subject: &str) -> Result<Vec<Issued>> {
        ledger::entries(self.storage(), Some(subject))
    }

    /// Lets a pseudonym have another credential despite [`Offer::once_per_pseudonym`], as after a
    /// loss, and says whether it had had one. The old credential stays valid until it is revoked.
    pub fn release_pseudonym(&self, scope: &str, pseudonym: &[u8]) -> Result<bool> {
        ledger::release(self.storage(), &established::id(scope, pseudonym))
    }

    /// Gets the revocation handle, if there is one, and begins the cryptographic protocol.
    fn begin(
        &self,
        order: &mut Order,
        now: i64,
        rng: &mut dyn CryptoRng,
    ) -> Result<issuance::IssuerStep> {
        let template = &order.policy.credential_template;
        let issuer = &template.issuer_parameters_uid;
        let schema = Schema::new(self.registry.specification(&template.specification_uid)?)?;
        let mut terms = Terms {
            known: order.offer.attributes.iter().cloned().collect(),
            batch: order.offer.tokens,
            attachment: Vec::new(),
        };
        if let Some(slot) = schema.handle {
            let authority = self.registry.authority_of_issuer(issuer)?;
            let service = self.registry.revocation();
            let evidence = service.new_handle(authority.parameters(), now, rng)?;
            let (handle, _) = revocation::handle_of(&evidence)?;
            let attribute_type = schema.slots[slot].attribute_type.clone();
            terms.known.insert(attribute_type, handle.clone());
            terms.attachment = evidence.to_xml().into_bytes();
            order.revocation = Some((authority.uid().to_owned(), handle));
        }
        let view = self.view(&order.policy, now);
        IssuerRun::begin(self.key(issuer)?, &order.policy, &view, terms, rng)
            .map_err(|error| view.blame(error))
    }

    fn approve(
        &self,
        order: &mut Order,
        run: IssuerRun,
        token: &IssuanceToken,
        now: i64,
        rng: &mut dyn CryptoRng,
    ) -> Result<issuance::IssuerStep> {
        check_storable(token)?;
        let view = self.view(&order.policy, now);
        let approved = run
            .check(token, &view, self.registry.revocation(), rng)
            .map_err(|error| view.blame(error))?;
        let shown = approved.verified().description();
        established::check(self.storage(), &order.policy.presentation_policy, shown)?;
        check_storable(approved.logged())?;
        order.token = Some(approved.logged().clone());
        ledger::check_unserved(self.storage(), order)?;
        Ok(approved.sign(rng)?)
    }

    fn view<'a>(&'a self, policy: &'a IssuancePolicy, now: i64) -> View<'a> {
        let policies = [&policy.presentation_policy];
        View::new(&self.registry, policies, Fetch::Always, now)
    }

    fn storage(&self) -> &dyn Storage {
        self.registry.storage()
    }
}
