//! The user: holds keys, credentials and pseudonyms, and shows as little as a policy allows.

mod answer;
mod evidence;
mod issuance;
mod wallet;

use std::sync::Arc;

use rand_core::CryptoRng;

use answer::Choice;
pub use issuance::{Issuance, UserStep};
use wallet::{CREDENTIALS, PSEUDONYMS, Wallet};

use crate::error::{Error, Result};
use crate::language::{
    CredentialDescription, PresentationPolicy, PresentationPolicyAlternatives, PresentationToken,
    PseudonymInUi, UiPresentationArguments, UiPresentationReturn,
};
use crate::registry::{Registry, View};
use crate::revocation::Fetch;
use crate::storage::{Storage, retry};
use crate::{selection, token};

/// A person's keys, credentials and pseudonyms. Clones share them.
#[derive(Clone)]
pub struct User {
    registry: Registry,
    fetch: Fetch,
}

impl User {
    /// The user whose wallet is in `storage`.
    pub fn new(storage: Arc<dyn Storage>) -> Self {
        Self { registry: Registry::new(storage), fetch: Fetch::Always }
    }

    /// Presents with the revocation information of the last
    /// [`update_evidence`](Self::update_evidence) until it expires, so that no authority sees when
    /// she presents. A verifier refuses the token if there has been a revocation since.
    #[must_use]
    pub fn ahead_of_time(mut self) -> Self {
        self.fetch = Fetch::IfExpired;
        self
    }

    /// The specifications and parameters that this user trusts.
    pub fn registry(&self) -> &Registry {
        &self.registry
    }

    /// Makes another secret key, and returns its UID. The first is made when it is needed.
    pub fn generate_key(&self, rng: &mut dyn CryptoRng) -> Result<String> {
        retry(|| wallet::add_key(self.storage(), self.keys()?.len(), rng))
    }

    /// The UIDs of her keys, oldest first.
    pub fn keys(&self) -> Result<Vec<String>> {
        let keys = wallet::keys(self.storage())?;
        Ok(keys.into_iter().map(|key| key.uid).collect())
    }

    /// Her credentials, oldest first, the revoked and the spent among them.
    pub fn credentials(&self) -> Result<Vec<CredentialDescription>> {
        let held = wallet::credentials(self.storage())?;
        held.iter().map(|c| c.describe(&self.registry)).collect()
    }

    /// How often a U-Prove credential can still be shown. An Idemix credential has no limit.
    pub fn tokens_left(&self, credential_uid: &str) -> Result<Option<usize>> {
        let held = wallet::credential(self.storage(), credential_uid)?;
        Ok(held.credential.remaining())
    }

    /// Deletes a credential for good.
    pub fn delete_credential(&self, credential_uid: &str) -> Result<()> {
        let existed = CREDENTIALS.discard(self.storage(), credential_uid)?;
        let unknown = || Error::unknown("credential", credential_uid);
        existed.then_some(()).ok_or_else(unknown)
    }

    /// The pseudonyms that she has used, oldest first.
    pub fn pseudonyms(&self) -> Result<Vec<PseudonymInUi>> {
        let held = wallet::pseudonyms(self.storage())?;
        Ok(held.iter().map(|nym| nym.describe()).collect())
    }

    /// Replaces her note about a pseudonym.
    pub fn describe_pseudonym(&self, uid: &str, note: &str) -> Result<()> {
        retry(|| {
            let held = PSEUDONYMS.get(self.storage(), uid)?;
            let mut held = held.ok_or_else(|| Error::unknown("pseudonym", uid))?;
            held.value.note = Some(note.to_owned());
            Ok(self.storage().commit(&[held.save()])?.then_some(()))
        })
    }

    /// Every way to satisfy `policy`, each with what it would reveal, worded in `language`.
    ///
    /// If there is none, [`Error::Unsatisfiable`] says what is missing.
    pub fn select(
        &self,
        policy: &PresentationPolicyAlternatives,
        language: &str,
        now: i64,
        rng: &mut dyn CryptoRng,
    ) -> Result<UiPresentationArguments> {
        let view = self.view(&policy.policies, now);
        let wallet = Wallet::open(&self.registry, rng)?;
        wallet.choose(&view, |holdings| {
            let (mut arguments, ways) = selection::presentation(policy, holdings, &view, language)?;
            answer::require_candidate(&ways)?;
            wallet.annotate(&mut arguments.data);
            Ok(arguments)
        })
    }

    /// The token for the way that she chose. It names an alternative of `arguments` by its id.
    ///
    /// U-Prove tokens are spent and new pseudonyms stored, durably, before the proof is made.
    pub fn present(
        &self,
        arguments: &UiPresentationArguments,
        choice: &UiPresentationReturn,
        now: i64,
        rng: &mut dyn CryptoRng,
    ) -> Result<PresentationToken> {
        let (policy, choice) = Choice::of_presentation(arguments, choice)?;
        let view = self.view([policy], now);
        let (description, secrets) = self.answer(policy, None, &choice, &view, now, rng)?;
        token::prove(&description, &view, secrets, rng).map_err(|error| view.blame(error))
    }

    fn view<'a>(
        &'a self,
        policies: impl IntoIterator<Item = &'a PresentationPolicy>,
        now: i64,
    ) -> View<'a> {
        View::new(&self.registry, policies, self.fetch, now)
    }

    fn storage(&self) -> &dyn Storage {
        self.registry.storage()
    }
}
