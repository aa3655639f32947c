//! Fetching accumulators and revocation events, and reporting issuances to the authority.
//!
//! Servers are not trusted. Whatever they send is checked against the issuer's key, and a server
//! that is down or sends something else is passed over for the next.

use std::collections::BTreeMap;
use std::fmt;

use rescind_irma::cbor;
use rescind_irma::id::CredentialTypeId;
use rescind_irma::idemix::accumulator::{EventList, Update, VerifiedUpdate};
use rescind_irma::idemix::{IssuerKey, PublicKey};
use rescind_irma::scheme::{CredentialType, Schemes};
use rescind_irma::wire::IssuanceRecord;

use crate::http::{self, Cause, Http, Response, join};

/// Servers want both ends of an event range to be multiples of this.
const ALIGNMENT: u64 = 16;

/// Ranges start at multiples of this. That lets caches share them, and keeps from the server
/// exactly how far behind a wallet is, by which it could be recognised.
const CHUNK: u64 = 512;

/// The servers that publish the revocations of one credential type, in order of preference.
#[derive(Debug, Clone)]
pub struct RevocationServers {
    http: Http,
    credential_type: CredentialTypeId,
    urls: Vec<String>,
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
        Self { http, credential_type, urls }
    }

    /// The servers that the scheme lists.
    pub fn of(http: Http, credential_type: &CredentialType) -> Self {
        Self::new(http, credential_type.id.clone(), credential_type.revocation_servers.clone())
    }

    /// The newest accumulator under `key`, with its last `count` events, or all of them for 0.
    pub async fn latest(&self, key: &PublicKey, count: u64) -> Result<VerifiedUpdate, Error> {
        self.latest_from(&mut 0, key, count).await
    }

    /// [`Self::latest`] for every key of the issuer, by counter. Keys that `schemes` lacks are
    /// left out, as the issuer may have added one since.
    pub async fn latest_for_all_keys(
        &self,
        schemes: &Schemes,
        count: u64,
    ) -> Result<BTreeMap<u32, VerifiedUpdate>, Error> {
        let issuer = self.credential_type.issuer();
        self.fetch(&mut 0, &format!("update/{count}"), |response| {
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
        let mut server = 0;
        let mut update = self.latest_from(&mut server, key, ALIGNMENT).await?;
        self.extend_from(&mut server, &mut update, from).await?;
        Ok(update)
    }

    /// Adds earlier events to `update` until it has those from index `from` on. After an error
    /// it is still sound, and keeps the events that did arrive.
    pub async fn extend(&self, update: &mut VerifiedUpdate, from: u64) -> Result<(), Error> {
        self.extend_from(&mut 0, update, from).await
    }

    async fn latest_from(
        &self,
        server: &mut usize,
        key: &PublicKey,
        count: u64,
    ) -> Result<VerifiedUpdate, Error> {
        let counter = key.counter();
        self.fetch(server, &format!("update/{count}/{counter}"), |response| {
            match response.cbor::<Option<Update>>()? {
                Some(update) => update.verify(key).map_err(|error| response.unusable(error)),
                None => {
                    Err(response.unusable(format!("there is no accumulator for key {counter}")))
                }
            }
        })
        .await
    }

    /// Works backwards from the signed accumulator, so each range is checked as it arrives and
    /// the server that sent a bad one is known.
    async fn extend_from(
        &self,
        server: &mut usize,
        update: &mut VerifiedUpdate,
        from: u64,
    ) -> Result<(), Error> {
        let counter = update.accumulator().signed().key_counter;
        while update.first_index() > from {
            let held = update.first_index();
            let start = (held - 1) / CHUNK * CHUNK;
            let end = held.div_ceil(ALIGNMENT).saturating_mul(ALIGNMENT);
            let wanted = start.max(from)..held;
            self.fetch(server, &format!("events/{counter}/{start}/{end}"), |response| {
                let mut events = response.cbor::<EventList>()?.events();
                events.retain(|event| wanted.contains(&event.index));
                if events.len() as u64 != wanted.end - wanted.start {
                    return Err(response.unusable("events are missing"));
                }
                update.prepend(&events).map_err(|error| response.unusable(error))
            })
            .await?;
        }
        Ok(())
    }

    /// Asks each server once, starting with `server`, until `accept` takes an answer. Leaves
    /// `server` at that one, so that a long download waits for a dead server only once.
    async fn fetch<T>(
        &self,
        server: &mut usize,
        route: &str,
        mut accept: impl FnMut(&Response) -> Result<T, http::Error>,
    ) -> Result<T, Error> {
        let path = format!("revocation/{}/{route}", self.credential_type);
        let mut failures = Vec::new();
        for _ in 0..self.urls.len() {
            let request = self.http.get(&join(&self.urls[*server], &path)).follow_redirects();
            match request.send().await.and_then(|response| accept(&response)) {
                Ok(value) => return Ok(value),
                Err(error) => {
                    tracing::debug!(%error, "passing over a revocation server");
                    failures.push(error);
                }
            }
            *server = (*server + 1) % self.urls.len();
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
