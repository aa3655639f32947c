//! A verifier's or issuer's view of a credential type whose authority is elsewhere.
//!
//! It lives in memory. Servers are trusted for nothing: what they send must be signed by the
//! issuer, and must continue what is already known. A mirror also copies it to its database.

mod listen;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use rescind_client::http::Http;
use rescind_client::revocation::{RevocationServers, post_issuance_record};
use rescind_irma::id::CredentialTypeId;
use rescind_irma::idemix::accumulator::{Accumulator, Update, VerifiedUpdate};
use rescind_irma::wire::IssuanceRecord;
use tokio::task::JoinHandle;

use super::mirror::{self, Mirror, MirrorError};
use super::{Freshness, PATIENCE, RESIGN_INTERVAL, events_per_request, lock, unavailable};
use crate::clock::Clock;
use crate::error::{ApiError, ErrorKind};
use crate::trust::Trust;

/// How long one server gets to answer, so that a session can still be served by the next.
const SERVER_TIMEOUT: Duration = Duration::from_secs(3);
/// Seconds for which servers that failed are left alone.
const RETRY_INTERVAL: u64 = 10;

pub(super) struct Follower {
    id: CredentialTypeId,
    authority_url: Option<String>,
    /// The setting `events_per_request`, or 0.
    least_events: u64,
    trust: Trust,
    http: Http,
    clock: Arc<dyn Clock>,
    mirror: Option<Arc<Mirror>>,
    state: Mutex<State>,
    /// Held during a fetch, so that a crowd of sessions causes one.
    fetching: tokio::sync::Mutex<()>,
}

#[derive(Default)]
struct State {
    /// By key counter. Invariant: an index never falls, and a chain is never forgotten.
    chains: BTreeMap<u32, Chain>,
    fetched_at: Option<i64>,
    /// When and why the last fetch failed, if it did.
    failure: Option<(i64, String)>,
    finished_fetches: u64,
}

struct Chain {
    latest: VerifiedUpdate,
    confirmed_at: i64,
}

impl Follower {
    pub(super) fn new(
        id: CredentialTypeId,
        authority_url: Option<String>,
        least_events: u64,
        trust: Trust,
        http: &Http,
        clock: Arc<dyn Clock>,
    ) -> Self {
        let (http, state, fetching) =
            (http.clone().with_timeout(SERVER_TIMEOUT), Mutex::default(), Default::default());
        Self { id, authority_url, least_events, trust, http, clock, mirror: None, state, fetching }
    }

    /// Starts from what `mirror` holds, and keeps it up to date from now on.
    pub(super) async fn copy_to(&mut self, mirror: Arc<Mirror>) -> Result<(), MirrorError> {
        for (counter, head) in mirror.accumulators().await? {
            let latest = mirror.update(&head, self.events_per_request()).await?;
            let confirmed_at = head.time().min(self.clock.now());
            lock(&self.state).chains.insert(counter, Chain { latest, confirmed_at });
        }
        self.mirror = Some(mirror);
        Ok(())
    }

    pub(super) fn id(&self) -> &CredentialTypeId {
        &self.id
    }

    /// The latest update of each chain, after a fetch if the last was `max_age` seconds ago.
    pub(super) async fn updates(
        self: &Arc<Self>,
        max_age: u64,
    ) -> Result<BTreeMap<u32, Update>, ApiError> {
        let can_do_without = !lock(&self.state).chains.is_empty();
        if !can_do_without || self.is_due(max_age) {
            self.await_fetch(can_do_without).await;
        }
        let count = self.events_per_request() as usize;
        let state = lock(&self.state);
        if state.chains.is_empty() {
            return Err(self.failure(&state));
        }
        Ok(state.chains.iter().map(|(key, chain)| (*key, chain.latest.to_update(count))).collect())
    }

    /// Always fetches, so that a new credential does not start life behind.
    pub(super) async fn accumulator(
        self: &Arc<Self>,
        key_counter: u32,
    ) -> Result<Option<Accumulator>, ApiError> {
        let can_do_without = lock(&self.state).chains.contains_key(&key_counter);
        self.await_fetch(can_do_without).await;
        let state = lock(&self.state);
        match state.chains.get(&key_counter) {
            None if state.failure.is_some() => Err(self.failure(&state)),
            chain => Ok(chain.map(|chain| chain.latest.accumulator().clone())),
        }
    }

    pub(super) fn freshness(&self) -> Vec<Freshness> {
        let describe = |(&key_counter, chain): (&u32, &Chain)| Freshness {
            key_counter,
            index: chain.latest.accumulator().index(),
            confirmed_at: chain.confirmed_at,
            signed_at: chain.latest.accumulator().time(),
        };
        lock(&self.state).chains.iter().map(describe).collect()
    }

    /// Where issuance records go. Never to the scheme's servers, which may be anyone's mirrors.
    pub(super) fn authority_url(&self) -> Result<&str, ApiError> {
        self.authority_url.as_deref().ok_or_else(|| {
            ErrorKind::InvalidRequest.with(format!(
                "this server cannot issue {}: its revocation_settings have neither authority nor \
                 revocation_server_url",
                self.id
            ))
        })
    }

    /// Signs a record with the key that issued the credential, and sends it to the authority.
    pub(super) async fn post_record(&self, record: &IssuanceRecord) -> Result<(), ApiError> {
        let url = self.authority_url()?;
        let key = self.trust.current().keys.get(&self.id.issuer(), record.key_counter);
        let key = key.ok_or_else(|| ApiError::internal("the key that issued has been removed"))?;
        post_issuance_record(&self.http, url, &key, record)
            .await
            .map_err(|error| unavailable(format!("the authority took no record: {error}")))
    }

    pub(super) fn refresh_in_background(self: &Arc<Self>, max_age: u64) {
        let max_age = if self.mirror.is_some() { mirror::POLL_INTERVAL } else { max_age };
        if self.is_due(max_age) && self.fetching.try_lock().is_ok() {
            drop(self.spawn_fetch());
        }
    }

    fn events_per_request(&self) -> u64 {
        events_per_request(&self.trust, &self.id, self.least_events)
    }

    fn is_due(&self, max_age: u64) -> bool {
        let (state, now) = (lock(&self.state), self.clock.now());
        let resting = matches!(state.failure, Some((at, _)) if now.abs_diff(at) < RETRY_INTERVAL);
        !resting && state.fetched_at.is_none_or(|at| now.abs_diff(at) >= max_age)
    }

    fn failure(&self, state: &State) -> ApiError {
        let reason = state.failure.as_ref().map_or("the fetch was cut off", |(_, reason)| reason);
        unavailable(format!("no accumulator of {} is known: {reason}", self.id))
    }

    /// The outcome is left in the state.
    async fn await_fetch(self: &Arc<Self>, can_do_without: bool) {
        let patience = if can_do_without { PATIENCE } else { Duration::MAX };
        let _ = tokio::time::timeout(patience, self.spawn_fetch()).await;
    }

    /// A task of its own, so that it gets past a silent server even if no session waits that long.
    fn spawn_fetch(self: &Arc<Self>) -> JoinHandle<()> {
        let (this, seen) = (Arc::clone(self), lock(&self.state).finished_fetches);
        tokio::spawn(async move {
            let _turn = this.fetching.lock().await;
            if lock(&this.state).finished_fetches == seen {
                this.fetch_in_turn().await;
            }
        })
    }

    /// A fetch that is under way will not do, since it may have asked before the news.
    async fn fetch_now(&self) {
        let _turn = self.fetching.lock().await;
        self.fetch_in_turn().await;
    }

    async fn fetch_in_turn(&self) {
        let outcome = self.fetch().await;
        let (mut state, now) = (lock(&self.state), self.clock.now());
        state.finished_fetches += 1;
        state.fetched_at = if outcome.is_ok() { Some(now) } else { state.fetched_at };
        state.failure = outcome.err().map(|reason| (now, reason));
    }

    fn servers(&self) -> Vec<String> {
        match (&self.authority_url, self.trust.current()) {
            (Some(url), _) => vec![url.clone()],
            (None, trust) => {
                let described = trust.schemes.credential_type(&self.id);
                described.map(|found| found.revocation_servers.clone()).unwrap_or_default()
            }
        }
    }

    fn source(&self, server: &str) -> RevocationServers {
        RevocationServers::new(self.http.clone(), self.id.clone(), vec![server.into()])
    }

    /// Asks one server after another, until one gives an answer that is sound and recent.
    async fn fetch(&self) -> Result<(), String> {
        let (servers, mut reasons) = (self.servers(), Vec::new());
        for server in &servers {
            let asked_at = self.clock.now();
            match async { self.take(server, self.ask(server).await?, asked_at).await }.await {
                Ok(signed_at) if signed_at >= asked_at - 2 * RESIGN_INTERVAL => return Ok(()),
                Ok(_) => {}
                Err(reason) => {
                    tracing::warn!(credential_type = %self.id, reason, "cannot fetch updates");
                    reasons.push(reason);
                }
            }
        }
        if reasons.len() < servers.len() { Ok(()) } else { Err(reasons.join("; ")) }
    }

    async fn ask(&self, server: &str) -> Result<Vec<VerifiedUpdate>, String> {
        let (count, trust) = (self.events_per_request(), self.trust.current());
        let source = self.source(server);
        let updates = source.latest_for_all_keys(&trust.schemes, count).await.map_err(|error| {
            error.failures().first().map_or_else(|| error.to_string(), ToString::to_string)
        })?;
        // Every chain has an event, and a request without one would accept any older accumulator.
        if updates.values().any(|update| update.events().is_empty()) {
            return Err(format!("{server}: an update has no events"));
        }
        Ok(updates.into_values().collect())
    }

    /// As `accept`, after the mirror has had its turn. What contradicts its copy goes no further,
    /// but trouble with the copying is no reason to verify against an older accumulator.
    async fn take(
        &self,
        server: &str,
        updates: Vec<VerifiedUpdate>,
        asked_at: i64,
    ) -> Result<i64, String> {
        let Some(mirror) = &self.mirror else { return self.accept(server, updates, asked_at) };
        let (mut sound, mut failure) = (Vec::new(), None);
        for update in updates {
            let copied = mirror.copy(&update, &self.source(server), asked_at).await;
            if !matches!(copied, Err(MirrorError::Fork(..))) {
                sound.push(update);
            }
            failure = failure.or(copied.err());
        }
        let outcome = self.accept(server, sound, asked_at);
        failure.map_or(outcome, |error| Err(format!("{server}: {error}")))
    }

    /// Keeps what is new in an answer, and returns the latest time at which any of it was signed.
    /// One chain that is behind makes the answer a failure, but does not hold back the others.
    fn accept(
        &self,
        server: &str,
        updates: Vec<VerifiedUpdate>,
        asked_at: i64,
    ) -> Result<i64, String> {
        let signed_at = updates.iter().map(|update| update.accumulator().time()).max();
        let mut outcome = signed_at.ok_or_else(|| format!("{server}: it has no accumulator"));
        let chains = &mut lock(&self.state).chains;
        for latest in updates {
            let accumulator = latest.accumulator();
            let counter = accumulator.signed().key_counter;
            // That a server still shows an accumulator vouches for it only until the authority
            // would have replaced it. A mirror that is stuck must not make it look fresh.
            let confirmed_at = asked_at.min(accumulator.time().saturating_add(RESIGN_INTERVAL));
            match chains.get(&counter).map(|known| known.is_superseded(&latest, confirmed_at)) {
                None | Some(Ok(true)) => {
                    drop(chains.insert(counter, Chain { latest, confirmed_at }))
                }
                Some(Ok(false)) => {}
                Some(Err(why)) => {
                    outcome = Err(format!("{server}: the chain of key {counter} {why}"))
                }
            }
        }
        outcome
    }
}

impl Chain {
    fn is_superseded(&self, offer: &VerifiedUpdate, confirmed_at: i64) -> Result<bool, String> {
        let (known, offered) = (self.latest.accumulator(), offer.accumulator());
        if offered.index() < known.index() {
            return Err(format!("is at {}, behind the known {}", offered.index(), known.index()));
        }
        // After a longer absence the two do not meet, and the issuer's signature must do.
        let continues = match offer.events().iter().find(|event| event.index > known.index()) {
            None => offered.has_same_value(known) && offered.event_hash() == known.event_hash(),
            Some(next) => next.index - 1 > known.index() || next.parent == known.event_hash(),
        };
        if !continues {
            return Err(format!("differs from the known one at {}", known.index()));
        }
        Ok(offered.index() > known.index() || confirmed_at >= self.confirmed_at)
    }
}
