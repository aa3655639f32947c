//! The verifier: asks for tokens, and accepts each at most once.

mod nonces;
mod verified;

use std::sync::Arc;

use rand_core::CryptoRng;
use serde::{Deserialize, Serialize};

pub use verified::Verified;

use crate::error::{Error, Result};
use crate::language::{PresentationPolicyAlternatives, PresentationToken};
use crate::registry::{Registry, View};
use crate::revocation::Fetch;
use crate::storage::{Storage, Table, check_storable, retry};
use crate::{established, matching, plan, token};

const POLICIES: Table<NamedPolicy> = Table::new("verifier-policies");
const TOKENS: Table<AcceptedToken> = Table::new("verifier-tokens");

const DEFAULT_NONCE_LIFETIME: u32 = 600;

#[derive(Serialize, Deserialize)]
struct NamedPolicy {
    name: String,
    policy: PresentationPolicyAlternatives,
}

#[derive(Serialize, Deserialize)]
struct AcceptedToken {
    time: i64,
    token: PresentationToken,
}

/// Checks presentation tokens against policies. Several verifiers may share one storage.
pub struct Verifier {
    registry: Registry,
    nonce_lifetime: u32,
}

impl Verifier {
    /// The verifier whose parameters, policies, nonces and tokens are in `storage`.
    pub fn new(storage: Arc<dyn Storage>) -> Self {
        Self { registry: Registry::new(storage), nonce_lifetime: DEFAULT_NONCE_LIFETIME }
    }

    /// Gives users this many seconds to answer a request, in place of 600.
    #[must_use]
    pub fn nonce_lifetime(mut self, seconds: u32) -> Self {
        self.nonce_lifetime = seconds;
        self
    }

    /// The specifications and parameters that this verifier trusts.
    pub fn registry(&self) -> &Registry {
        &self.registry
    }

    /// Keeps a policy under a name, less any nonce. If it replaces another, that one's open requests
    /// lapse.
    pub fn store_policy(&self, name: &str, policy: &PresentationPolicyAlternatives) -> Result<()> {
        plan::check_alternatives(policy)?;
        let mut policy = PresentationPolicyAlternatives::from_xml(policy.to_xml().as_bytes())?;
        for message in policy.policies.iter_mut().flat_map(|p| &mut p.message) {
            message.nonce = None;
        }
        let record = NamedPolicy { name: name.to_owned(), policy };
        self.storage().commit(&[POLICIES.put(name, &record)])?;
        Ok(())
    }

    /// The policy kept under `name`.
    pub fn policy(&self, name: &str) -> Result<PresentationPolicyAlternatives> {
        let stored = POLICIES.get(self.storage(), name)?;
        let stored = stored.ok_or_else(|| Error::unknown("policy", name))?;
        Ok(stored.value.policy)
    }

    /// The names of the policies kept, in order.
    pub fn policies(&self) -> Result<Vec<String>> {
        let stored = POLICIES.all(self.storage())?;
        let mut names: Vec<String> = stored.into_iter().map(|p| p.value.name).collect();
        names.sort();
        Ok(names)
    }

    /// `policy` with a fresh nonce, to send to a user. The nonce serves for this policy only.
    pub fn request(
        &self,
        policy: &PresentationPolicyAlternatives,
        now: i64,
        rng: &mut dyn CryptoRng,
    ) -> Result<PresentationPolicyAlternatives> {
        plan::check_alternatives(policy)?;
        let nonce = nonces::open(self.storage(), policy, now, self.nonce_lifetime, rng)?;
        Ok(nonces::with_nonce(policy, &nonce))
    }

    /// Accepts `token` if it answers an open [`request`](Self::request) for `policy`, and stores it.
    ///
    /// `policy` is the application's own copy, never one that the user sends. If it is what
    /// `request` returned, the token must answer that very request, which ties it to one visitor's
    /// session. Otherwise an answer to any open request for the policy will do.
    ///
    /// A token that is refused leaves its nonce open. Of several valid ones for one nonce, exactly
    /// one is accepted.
    pub fn verify(
        &self,
        policy: &PresentationPolicyAlternatives,
        token: &PresentationToken,
        now: i64,
        rng: &mut dyn CryptoRng,
    ) -> Result<Verified> {
        let storage = self.storage();
        let description = &token.description;
        let message = description.message.as_ref();
        let nonce = message.and_then(|message| message.nonce.as_deref());
        let nonce = nonce.ok_or(Error::Nonce)?;
        nonces::find(storage, policy, nonce, now)?;

        let asked = nonces::with_nonce(policy, nonce);
        let view = View::new(&self.registry, &asked.policies, Fetch::Always, now);
        let alternative =
            matching::alternative(&asked, description, &view).map_err(|e| view.blame(e))?;
        check_storable(token)?;
        let proved = token::verify(token, &view, self.registry.revocation(), rng)
            .map_err(|error| view.blame(error))?;
        // After the proof, so that only its owner can learn whether a pseudonym is known here.
        established::check(storage, &asked.policies[alternative], description)?;

        let accepted = AcceptedToken { time: now, token: token.clone() };
        retry(|| {
            let open = nonces::find(storage, policy, nonce, now)?;
            let mut changes = vec![open.delete(), TOKENS.insert(&open.id, &accepted)];
            let first_uses = established::establish(storage, description, now, &mut changes)?;
            let verified = Verified::new(open.value.id, &proved, first_uses);
            Ok(storage.commit(&changes)?.then_some(verified))
        })
    }

    /// The accepted token with this [`Verified::id`], to hand to an inspector.
    pub fn token(&self, id: &str) -> Result<PresentationToken> {
        let stored = TOKENS.get(self.storage(), id)?;
        let stored = stored.ok_or_else(|| Error::unknown("token", id))?;
        Ok(stored.value.token)
    }

    /// Forgets a token, and says whether it was stored. Its pseudonyms stay established.
    pub fn delete_token(&self, id: &str) -> Result<bool> {
        TOKENS.discard(self.storage(), id)
    }

    /// Whether an accepted token has shown this pseudonym in `scope`.
    pub fn is_established(&self, scope: &str, pseudonym: &[u8]) -> Result<bool> {
        established::contains(self.storage(), &established::id(scope, pseudonym))
    }

    fn storage(&self) -> &dyn Storage {
        self.registry.storage()
    }
}
