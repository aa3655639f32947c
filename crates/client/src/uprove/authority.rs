//! Calls to a revocation authority.

mod operator;
mod witness;

use std::fmt;
use std::time::Duration;

use rescind_uprove::authority::{Authority, Bulletin, List};
use rescind_uprove::revocation::accumulator::{CheckAnswer, CheckQuery, Step};
use rescind_uprove::revocation::token_id::SelfRevocation;
use zeroize::Zeroizing;

pub use self::operator::{Changed, MAX_CHANGE, Operator};
pub use self::witness::WitnessRequest;
use super::Error;
use crate::eudi::{accepted, answer};
use crate::http::{Cause, Http, join};

const MAX_SMALL_BYTES: usize = 64 << 10;
/// A removal during a download spoils it.
const DOWNLOADS: usize = 3;
/// Entries get half a minute, and a second more for each so many bytes.
const SLOWEST_BYTES_PER_SECOND: usize = 256 << 10;

/// Fetches the description at `url`. Nothing but the connection vouches for it.
pub async fn describe(http: &Http, url: &str) -> Result<Authority, Error> {
    answer(http.get(url.trim_end_matches('/')).max_bytes(MAX_SMALL_BYTES)).await
}

/// A holder's or verifier's calls to the authority that it trusts.
#[derive(Clone)]
pub struct AuthorityClient {
    http: Http,
    authority: Authority,
    url: String,
    authorization: Option<Zeroizing<String>>,
}

impl AuthorityClient {
    /// Calls go to the URL in the description.
    pub fn new(http: Http, authority: Authority) -> Self {
        Self { http, url: authority.url().into(), authority, authorization: None }
    }

    /// Calls go to `url` instead, such as that of a mirror or of one node.
    #[must_use]
    pub fn at(self, url: impl Into<String>) -> Self {
        Self { url: url.into(), ..self }
    }

    /// Shows the admin token when fetching entries, for lists that are not published.
    #[must_use]
    pub fn with_token(self, token: &str) -> Self {
        Self { authorization: Some(format!("Bearer {token}").into()), ..self }
    }

    /// Whose word is believed.
    pub fn authority(&self) -> &Authority {
        &self.authority
    }

    /// The newest bulletin, verified and with its entries. Of a list that has only grown since
    /// `cached`, only the new entries are fetched.
    pub async fn bulletin(
        &self,
        list: List,
        lowest_epoch: u64,
        cached: Option<&Bulletin>,
        now: i64,
    ) -> Result<Bulletin, Error> {
        for _ in 0..DOWNLOADS {
            let signed = self.signed_bulletin(list).await?;
            let bulletin = self.verify(&signed, list, lowest_epoch, now)?;
            if let Some(whole) = self.download(bulletin, cached).await? {
                return Ok(whole);
            }
        }
        Err(wrong_entries())
    }

    /// The newest bulletin as it came, for [`Bulletin::verify`].
    pub async fn signed_bulletin(&self, list: List) -> Result<String, Error> {
        let response =
            accepted(self.http.get(&self.of(list, "")).max_bytes(MAX_SMALL_BYTES)).await?;
        Ok(str::from_utf8(response.bytes()).map_err(|error| response.unusable(error))?.to_owned())
    }

    /// Fetches the entries of `bulletin`, which fails if one of them has been removed since.
    pub async fn complete(
        &self,
        bulletin: Bulletin,
        cached: Option<&Bulletin>,
    ) -> Result<Bulletin, Error> {
        self.download(bulletin, cached).await?.ok_or_else(wrong_entries)
    }

    /// The accumulator's online check. The answer carries a proof, which the caller must confirm.
    pub async fn check(&self, list: List, query: &CheckQuery) -> Result<CheckAnswer, Error> {
        let request = self.http.post(&self.of(list, "/check")).json(query);
        answer(request.max_bytes(MAX_SMALL_BYTES)).await
    }

    /// The steps that take a witness from one epoch to another. `None` means that the holder must
    /// ask for a new witness, as after a bulk load or a rotation.
    pub async fn steps(
        &self,
        list: List,
        since: u64,
        until: u64,
    ) -> Result<Option<Vec<Step>>, Error> {
        let url = self.of(list, format_args!("/steps?since={since}&until={until}"));
        match answer::<Vec<Vec<Step>>>(self.http.get(&url)).await {
            Ok(epochs) => Ok(Some(epochs.into_iter().flatten().collect())),
            Err(error) if error.code() == Some("ask_for_witness") => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// Lists the token that made `request`. It may be repeated.
    pub async fn revoke_own(&self, request: &SelfRevocation) -> Result<Changed, Error> {
        answer(self.http.post(&join(&self.url, "self-revocation")).json(request)).await
    }

    /// `None` if the entries that came are not the signed ones.
    async fn download(
        &self,
        bulletin: Bulletin,
        cached: Option<&Bulletin>,
    ) -> Result<Option<Bulletin>, Error> {
        let bulletin = cached.into_iter().fold(bulletin, Bulletin::reusing);
        if !bulletin.needs_entries() {
            return Ok(Some(bulletin));
        }
        let shorter =
            cached.filter(|it| it.list() == bulletin.list() && it.count() < bulletin.count());
        if let Some((from, known)) = shorter.and_then(|it| Some((it.count(), it.entries()?)))
            && from > 0
            && let Some(rest) = self.entries(&bulletin, from).await?
            && let Ok(whole) = bulletin.clone().with_entries([known, &rest].concat())
        {
            return Ok(Some(whole));
        }
        Ok(self.entries(&bulletin, 0).await?.and_then(|all| bulletin.with_entries(all).ok()))
    }

    async fn entries(&self, bulletin: &Bulletin, from: usize) -> Result<Option<Vec<u8>>, Error> {
        let (to, size) = (bulletin.count(), bulletin.entries_size());
        let url = self.of(bulletin.list(), format_args!("/entries?from={from}&to={to}"));
        let time = Duration::from_secs(30 + (size / SLOWEST_BYTES_PER_SECOND) as u64);
        let mut request = self.http.clone().with_timeout(time).get(&url);
        if let Some(authorization) = &self.authorization {
            request = request.header("authorization", authorization);
        }
        match accepted(request.max_bytes(size.max(MAX_SMALL_BYTES))).await {
            Ok(response) => Ok(Some(response.bytes().to_vec())),
            Err(Error::Http(error)) if matches!(error.cause(), Cause::TooLarge(_)) => Ok(None),
            Err(error) => Err(error),
        }
    }

    fn verify(&self, signed: &str, list: List, lowest: u64, now: i64) -> Result<Bulletin, Error> {
        Bulletin::verify(signed, &self.authority, list, lowest, now).map_err(Error::unusable)
    }

    fn of(&self, list: List, rest: impl fmt::Display) -> String {
        join(&self.url, format_args!("lists/{list}{rest}"))
    }
}

fn wrong_entries() -> Error {
    Error::unusable(rescind_uprove::authority::Error::WrongEntries)
}

impl fmt::Debug for AuthorityClient {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AuthorityClient")
            .field("name", &self.authority.name())
            .finish_non_exhaustive()
    }
}
