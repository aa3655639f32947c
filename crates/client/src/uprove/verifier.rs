//! A verifier that keeps up with its authority.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use rescind_uprove::authority::{Authority, Bulletin, List};
use rescind_uprove::exchange::{self, Accepted, Answer, Outcome, Policy, Profile, Request};

use super::authority::AuthorityClient;
use crate::http::Http;

/// Why there is no request, or why a holder is not accepted.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The policy cannot be met, or the answer does not hold.
    #[error(transparent)]
    Refused(#[from] exchange::Error),
    /// The authority is silent, or what came from it is stale, older than what came before, or
    /// not its own. Nothing is known about the holder, and the check may be tried again.
    #[error("no usable answer from the revocation authority: {0}")]
    Authority(#[from] super::Error),
}

impl Error {
    /// Whether the token or pseudonym was found on a list.
    pub fn is_revoked(&self) -> bool {
        matches!(self, Self::Refused(error) if error.is_revoked())
    }
}

/// Asks for and checks the tokens of one issuer. It keeps the newest bulletin of each list, and
/// never goes back to an earlier one.
///
/// It does not keep requests. The caller stores each, and accepts one answer to it at most.
#[derive(Debug)]
pub struct Verifier {
    profile: Profile,
    authority: AuthorityClient,
    shared_lists: AuthorityClient,
    max_age: u32,
    /// By the authority's id, with the time of fetching.
    newest: Mutex<BTreeMap<(String, List), (Bulletin, i64)>>,
}

impl Verifier {
    /// A verifier that asks the issuer's authority at every request and every check.
    pub fn new(http: Http, profile: Profile) -> Self {
        let authority = AuthorityClient::new(http, profile.authority().clone());
        let shared_lists = authority.clone();
        Self { profile, authority, shared_lists, max_age: 0, newest: Mutex::default() }
    }

    /// Takes the lists of tokens and of pseudonyms from another authority, such as that of a group
    /// of verifiers.
    #[must_use]
    pub fn with_shared_lists(self, shared_lists: AuthorityClient) -> Self {
        Self { shared_lists, ..self }
    }

    /// Uses a bulletin for this many seconds without asking again, though never once it is stale.
    /// A revocation then takes that much longer, and meanwhile holders, who fetch the newest list,
    /// cannot prove anything about the old one.
    #[must_use]
    pub fn with_max_age(self, seconds: u32) -> Self {
        Self { max_age: seconds, ..self }
    }

    /// A request with a new nonce, for the newest list.
    pub async fn request(&self, policy: &Policy, now: i64) -> Result<Request, Error> {
        self.profile.supports(policy.mechanism)?;
        let bulletin = self.bulletin(policy.mechanism.list(), now).await?;
        Ok(Request::new(&self.profile, policy, bulletin.as_ref(), now, &mut rand::rng())?)
    }

    /// Verifies an answer to the caller's own copy of a request, against the newest list, and
    /// makes the online check if the mechanism has one.
    pub async fn check(
        &self,
        request: &Request,
        answer: &Answer,
        now: i64,
    ) -> Result<Accepted, Error> {
        if request.expires_at() <= now {
            return Err(exchange::Error::RequestExpired.into());
        }
        let bulletin = self.bulletin(request.mechanism().list(), now).await?;
        let (profile, request, answer) = (self.profile.clone(), request.clone(), answer.clone());
        let verify = move || request.verify(&profile, &answer, bulletin.as_ref(), now);
        let outcome = tokio::task::spawn_blocking(verify).await;
        match outcome.unwrap_or_else(|failure| std::panic::resume_unwind(failure.into_panic()))? {
            Outcome::Accepted(accepted) => Ok(accepted),
            Outcome::Pending(pending) => {
                let reply = self.authority.check(pending.list(), pending.query()).await?;
                Ok(pending.finish(&reply)?)
            }
        }
    }

    /// The authority from which it takes a list.
    pub fn authority(&self, list: List) -> &Authority {
        self.source(list).authority()
    }

    /// The newest bulletin of a list so far, with the time when it was fetched. Store them, or a
    /// restart forgets the highest epoch.
    pub fn newest(&self, list: List) -> Option<(Bulletin, i64)> {
        self.lock().get(&(self.authority(list).id(), list)).cloned()
    }

    /// Takes in what [`Self::newest`] gave before a restart, verified as of `fetched_at`. It may be
    /// stale or without entries. One of a lower epoch than is known changes nothing.
    pub fn remember(&self, bulletin: Bulletin, fetched_at: i64) {
        let mut newest = self.lock();
        let key = (bulletin.authority().id(), bulletin.list());
        if newest.get(&key).is_none_or(|(known, _)| known.epoch() <= bulletin.epoch()) {
            newest.insert(key, (bulletin, fetched_at));
        }
    }

    async fn bulletin(&self, list: Option<List>, now: i64) -> Result<Option<Bulletin>, Error> {
        let Some(list) = list else { return Ok(None) };
        let known = match self.newest(list) {
            Some((known, fetched_at)) if self.is_recent(&known, fetched_at, now) => {
                return Ok(Some(known));
            }
            known => known.map(|(bulletin, _)| bulletin),
        };
        let lowest_epoch = known.as_ref().map_or(0, Bulletin::epoch);
        let fetched = self.source(list).bulletin(list, lowest_epoch, known.as_ref(), now).await?;
        let epoch = fetched.epoch();
        if known.is_some_and(|known| known.epoch() == epoch && known.digest() != fetched.digest()) {
            let cause = format!("it has signed two lists for epoch {epoch}");
            return Err(super::Error::unusable(cause).into());
        }
        self.remember(fetched.clone(), now);
        Ok(Some(fetched))
    }

    fn is_recent(&self, bulletin: &Bulletin, fetched_at: i64, now: i64) -> bool {
        let until = fetched_at.saturating_add(self.max_age.into()).min(bulletin.expires_at());
        (fetched_at..until).contains(&now) && !bulletin.needs_entries()
    }

    fn source(&self, list: List) -> &AuthorityClient {
        match list {
            List::Tokens | List::Pseudonyms => &self.shared_lists,
            _ => &self.authority,
        }
    }

    fn lock(&self) -> MutexGuard<'_, BTreeMap<(String, List), (Bulletin, i64)>> {
        self.newest.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
