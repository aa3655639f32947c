//! Fetching accumulators and revocation events, and reporting issuances to the authority.
//!
//! Servers are not trusted. Whatever they send is checked against the issuer's key, and a server
//! that is down or sends something else is passed over for the next.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use rescind_irma::cbor;
use rescind_irma::id::CredentialTypeId;
use rescind_irma::idemix::accumulator::{
    AccumulatorError, Event, EventHash, EventList, GroupId, GroupLayout, GroupWitness, Update,
    VerifiedUpdate,
};
use rescind_irma::idemix::{IssuerKey, PublicKey};
use rescind_irma::scheme::{CredentialType, Schemes};
use rescind_irma::wire::IssuanceRecord;

use crate::http::{self, Cause, Http, Request, Response, join};

/// Servers want both ends of an event range to be multiples of this.
const ALIGNMENT: u64 = 16;

/// Ranges start at multiples of this. That lets caches share them, and keeps from the server
/// exactly how far behind a wallet is, by which it could be recognised.
const CHUNK: u64 = 512;

/// Room for the largest group under a 4096-bit key, which takes 33 kB.
const MAX_GROUP_BYTES: usize = 48 << 10;

/// The servers that publish the revocations of one credential type, in order of preference.
#[derive(Debug, Clone)]
pub struct RevocationServers {
    http: Http,
    credential_type: CredentialTypeId,
    urls: Vec<String>,
    /// The server that answered last, if that is remembered.
    current: Option<Arc<AtomicUsize>>,
}

/// No server gave a usable answer.
#[derive(Debug, Clone)]
pub struct Error {
    credential_type: CredentialTypeId,
    failures: Vec<http::Error>,
}

impl RevocationServers {
    /// The servers at these base URLs, which usually end in `/irma`.
    pub fn new(http: Http, credential_type: CredentialTypeId, urls: Vec<String>) -> Self {
        Self { http, credential_type, urls, current: None }
    }

    /// The servers that the scheme lists.
    pub fn of(http: Http, credential_type: &CredentialType) -> Self {
        Self::new(http, credential_type.id.clone(), credential_type.revocation_servers.clone())
    }

    /// The same servers for one long job: each request starts at the one that answered last, so
    /// that the job waits for a dead server only once.
    pub fn sticky(&self) -> Self {
        Self { current: Some(self.current.clone().unwrap_or_default()), ..self.clone() }
    }

    /// The newest accumulator under `key`, with its last `count` events, or all of them for 0.
    pub async fn latest(&self, key: &PublicKey, count: u64) -> Result<VerifiedUpdate, Error> {
        let counter = key.counter();
        self.fetch(&format!("update/{count}/{counter}"), |response| {
            match response.cbor::<Option<Update>>()? {
                Some(update) => update.verify(key).map_err(|error| response.unusable(error)),
                None => {
                    Err(response.unusable(format!("there is no accumulator for key {counter}")))
                }
            }
        })
        .await
    }

    /// [`Self::latest`] for every key of the issuer, by counter. Keys that `schemes` lacks are
    /// left out, as the issuer may have added one since.
    pub async fn latest_for_all_keys(
        &self,
        schemes: &Schemes,
        count: u64,
    ) -> Result<BTreeMap<u32, VerifiedUpdate>, Error> {
        let issuer = self.credential_type.issuer();
        self.fetch(&format!("update/{count}"), |response| {
            let mut verified = BTreeMap::new();
            for (counter, update) in response.cbor::<BTreeMap<u32, Update>>()? {
                if let Some(key) = schemes.public_key(&issuer, counter) {
                    let update = update.verify(key).map_err(|error| response.unusable(error))?;
                    verified.insert(counter, update);
                }
            }
            if verified.is_empty() {
                return Err(response.unusable("there is no accumulator for any key in the scheme"));
            }
            Ok(verified)
        })
        .await
    }

    /// The newest accumulator under `key`, with at least the events from index `from` on.
    /// A witness at index `i` needs those from `i + 1`.
    pub async fn since(&self, key: &PublicKey, from: u64) -> Result<VerifiedUpdate, Error> {
        let servers = self.sticky();
        let mut update = servers.latest(key, ALIGNMENT).await?;
        servers.extend(&mut update, from).await?;
        Ok(update)
    }

    /// Adds earlier events to `update` until it has those from index `from` on. After an error
    /// it is still sound, and keeps the events that did arrive.
    pub async fn extend(&self, update: &mut VerifiedUpdate, from: u64) -> Result<(), Error> {
        let (servers, counter) = (self.sticky(), update.accumulator().signed().key_counter);
        while update.first_index() > from {
            let missing = from..update.first_index();
            let accept = |response: &Response, events: Vec<Event>| {
                update.prepend(&events).map_err(|error| response.unusable(error))
            };
            servers.last_chunk(counter, missing, accept).await?;
        }
        Ok(())
    }

    /// The events in `range`, oldest first. `last_hash`, the hash of the last, vouches for them all,
    /// so it must come from a signed accumulator or a later event.
    pub async fn events(
        &self,
        key: &PublicKey,
        mut range: Range<u64>,
        mut last_hash: EventHash,
    ) -> Result<Vec<Event>, Error> {
        let (servers, mut chunks) = (self.sticky(), Vec::new());
        while !range.is_empty() {
            let accept = |response: &Response, events: Vec<Event>| match events.last() {
                Some(last) if last.hash() == last_hash => Ok(events),
                _ => Err(response.unusable(AccumulatorError::BrokenChain)),
            };
            let chunk = servers.last_chunk(key.counter(), range.clone(), accept).await?;
            (range.end, last_hash) = (chunk[0].index, chunk[0].parent);
            chunks.push(chunk);
        }
        Ok(chunks.into_iter().rev().flatten().collect())
    }

    /// How the authority has grouped the credentials under `key`. It is the same for everyone.
    /// irmago has no groups, and answers 404.
    pub async fn group_layout(&self, key: &PublicKey) -> Result<GroupLayout, Error> {
        let route = format!("groups/{}", key.counter());
        self.fetch_with(&route, |request| request.max_bytes(MAX_GROUP_BYTES), Response::cbor).await
    }

    /// The product and root of a group, for an accumulator that the issuer signed. The next server
    /// is asked only for faults that anyone can see, so that says nothing about the holder's prime.
    pub async fn group_witness(
        &self,
        key: &PublicKey,
        group: GroupId,
    ) -> Result<GroupWitness, Error> {
        let accept = |response: &Response| {
            let answer: GroupWitness = response.cbor()?;
            answer.accumulator.verify(key).map_err(|error| response.unusable(error))?;
            Ok(answer)
        };
        let route = format!("groups/{}/{group}", key.counter());
        self.fetch_with(&route, |request| request.max_bytes(MAX_GROUP_BYTES), accept).await
    }

    /// Downloads work backwards from a signed accumulator, so each chunk is checked as it arrives
    /// and the server that sent a bad one is known.
    async fn last_chunk<T>(
        &self,
        counter: u32,
        range: Range<u64>,
        mut accept: impl FnMut(&Response, Vec<Event>) -> Result<T, http::Error>,
    ) -> Result<T, Error> {
        let start = (range.end - 1) / CHUNK * CHUNK;
        let end = range.end.div_ceil(ALIGNMENT).saturating_mul(ALIGNMENT);
        let wanted = start.max(range.start)..range.end;
        self.fetch(&format!("events/{counter}/{start}/{end}"), |response| {
            let mut events = response.cbor::<EventList>()?.events();
            events.retain(|event| wanted.contains(&event.index));
            if events.len() as u64 != wanted.end - wanted.start {
                return Err(response.unusable("events are missing"));
            }
            accept(response, events)
        })
        .await
    }

    async fn fetch<T>(
        &self,
        route: &str,
        accept: impl FnMut(&Response) -> Result<T, http::Error>,
    ) -> Result<T, Error> {
        self.fetch_with(route, |request| request, accept).await
    }

    /// Asks each server once, until `accept` takes an answer.
    async fn fetch_with<T>(
        &self,
        route: &str,
        adjust: fn(Request) -> Request,
        mut accept: impl FnMut(&Response) -> Result<T, http::Error>,
    ) -> Result<T, Error> {
        let path = format!("revocation/{}/{route}", self.credential_type);
        let first = self.current.as_ref().map_or(0, |current| current.load(Ordering::Relaxed));
        let mut failures = Vec::new();
        for server in (first..self.urls.len()).chain(0..first) {
            let request = self.http.get(&join(&self.urls[server], &path)).follow_redirects();
            match adjust(request).send().await.and_then(|response| accept(&response)) {
                Ok(value) => {
                    if let Some(current) = &self.current {
                        current.store(server, Ordering::Relaxed);
                    }
                    return Ok(value);
                }
                Err(error) => {
                    tracing::debug!(%error, "passing over a revocation server");
                    failures.push(error);
                }
            }
        }
        Err(Error { credential_type: self.credential_type.clone(), failures })
    }
}

/// Hands a record to the revocation authority at base URL `authority`, signed with the key that
/// issued the credential. A credential must not go out before this succeeds.
pub async fn post_issuance_record(
    http: &Http,
    authority: &str,
    key: &IssuerKey,
    record: &IssuanceRecord,
) -> Result<(), http::Error> {
    let (credential_type, counter) = (&record.credential_type, key.public().counter());
    let url = join(authority, format!("revocation/{credential_type}/issuancerecord/{counter}"));
    let unsendable = |cause: String| http::Error::new(&url, Cause::Unsendable(cause));
    let message = cbor::to_vec(record).map_err(|error| unsendable(error.to_string()))?;
    let signed = key.sign_message(&message).map_err(|error| unsendable(error.to_string()))?;
    http.post(&url).body("application/octet-stream", signed).send().await.map(drop)
}

impl Error {
    /// What went wrong at each server, in the order tried.
    pub fn failures(&self) -> &[http::Error] {
        &self.failures
    }

    /// Whether every server answered, and with something else than was asked for. Trying again
    /// later is then unlikely to help.
    pub fn is_contradiction(&self) -> bool {
        self.failures.iter().all(|failure| matches!(failure.cause(), Cause::Unusable(_)))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some((first, others)) = self.failures.split_first() else {
            return write!(f, "{} has no revocation server", self.credential_type);
        };
        write!(f, "no revocation server of {} could help: {first}", self.credential_type)?;
        others.iter().try_for_each(|failure| write!(f, "; {failure}"))
    }
}

impl std::error::Error for Error {}
