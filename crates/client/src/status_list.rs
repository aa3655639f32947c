//! Fetching and caching Token Status Lists. Whatever goes wrong, the answer is [`Unknown`].
//!
//! Verify a credential before looking up its reference: until then anyone may have chosen the URI.

mod cache;
mod check;
mod fetch;

use std::sync::Arc;

use futures_util::{StreamExt, stream};
use rescind_status_list::{Aggregation, Format, Reference, Status, Token, Trust, Verified};

use self::cache::{Cache, Held};
pub use self::check::{Report, check};
use self::fetch::Fetcher;
use crate::http::{self, Http, Response};

/// The most lists of an aggregation that are fetched.
const MAX_AGGREGATED: usize = 4096;
/// The most inflated bytes that the lists of an aggregation may hold together.
const MAX_AGGREGATED_BYTES: usize = 512 << 20;
const PARALLEL_FETCHES: usize = 4;

/// No status could be learnt. That is neither valid nor revoked.
#[derive(Debug, Clone, thiserror::Error)]
#[error("the status list {uri:?} is of no use: {reason}")]
pub struct Unknown {
    uri: String,
    reason: Reason,
}

/// Why no status could be learnt.
#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
pub enum Reason {
    /// The URI, or one that it redirects to, may not be fetched. Nothing was sent there.
    #[error("{0}")]
    Forbidden(String),
    /// No complete answer came.
    #[error("{}", .0.cause())]
    Unreachable(http::Error),
    /// The server answered with this status and no list.
    #[error("HTTP {0}")]
    Refused(u16),
    /// The answer is not of the kind that was asked for.
    #[error("{0}")]
    Unusable(String),
    /// The token was refused, or its list has no such entry.
    #[error(transparent)]
    Token(#[from] rescind_status_list::Error),
    /// The token is genuine, but a later one has been seen.
    #[error("its token was issued at {found}, before one of {seen} that was already seen")]
    Rollback {
        /// The token's `iat`.
        found: i64,
        /// The latest `iat` seen.
        seen: i64,
    },
}

impl Unknown {
    fn new(uri: &str, reason: impl Into<Reason>) -> Self {
        Self { uri: uri.chars().take(300).collect(), reason: reason.into() }
    }

    /// The list's URI, cut at 300 characters.
    pub fn uri(&self) -> &str {
        &self.uri
    }

    /// What went wrong.
    pub fn reason(&self) -> &Reason {
        &self.reason
    }
}

/// One list of an aggregation, by its URI.
pub type Aggregated = (String, Result<Arc<Verified>, Unknown>);

/// A verifier's client, for lists under one [`Trust`]. Clones share their cache.
#[derive(Debug, Clone)]
pub struct Client {
    fetcher: Fetcher,
    trust: Arc<Trust>,
    format: Format,
    cache: Arc<Cache>,
}

impl Client {
    /// A client that asks for JWTs, from any HTTPS origin and from loopback.
    pub fn new(http: Http, trust: Trust) -> Self {
        let (fetcher, trust) = (Fetcher::new(http), Arc::new(trust));
        Self { fetcher, trust, format: Format::Jwt, cache: Arc::default() }
    }

    /// Sends requests only to the origins of these URLs, after a redirect too. If there are none,
    /// nothing is fetched. The new client starts with an empty cache.
    pub fn with_origins(
        self,
        urls: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<Self, Unknown> {
        let origin = |url: &str| fetch::origin_of(url).map_err(|reason| Unknown::new(url, reason));
        let origins = urls.into_iter().map(|url| origin(url.as_ref())).collect::<Result<_, _>>()?;
        Ok(Self { fetcher: self.fetcher.only(origins), cache: Arc::default(), ..self })
    }

    /// Asks for this format. An answer in the other one is taken too.
    #[must_use]
    pub fn with_format(self, format: Format) -> Self {
        Self { format, ..self }
    }

    /// The status of one entry.
    pub async fn status(&self, reference: &Reference, now: i64) -> Result<Status, Unknown> {
        let list = self.list(&reference.uri, now).await?;
        list.status(reference.idx).map_err(|error| Unknown::new(&reference.uri, error))
    }

    /// A list, from the cache while its `ttl` and `exp` allow. A stale list is never used.
    pub async fn list(&self, uri: &str, now: i64) -> Result<Arc<Verified>, Unknown> {
        match self.cache.fresh(uri, now) {
            Some(list) => Ok(list),
            None => self.fetch(uri, now, false).await,
        }
    }

    /// A list as the server has it after this call began. If it says that nothing changed, this
    /// is the same `Arc` as before.
    pub async fn refresh(&self, uri: &str, now: i64) -> Result<Arc<Verified>, Unknown> {
        self.fetch(uri, now, true).await
    }

    /// Every list that an aggregation names, in its order. One bad list does not stop the others.
    pub async fn aggregation(&self, url: &str, now: i64) -> Result<Vec<Aggregated>, Unknown> {
        let answer = self.fetcher.get(url, &[("accept", "application/json")]).await;
        let uris = answer.and_then(|answer| read_aggregation(&answer));
        let fetch = |uri: String| async move {
            let list = self.list(&uri, now).await;
            (uri, list)
        };
        let uris = uris.map_err(|reason| Unknown::new(url, reason))?;
        let mut fetches = stream::iter(uris).map(fetch).buffered(PARALLEL_FETCHES);
        let (mut lists, mut bytes) = (Vec::new(), 0);
        while let Some((uri, list)) = fetches.next().await {
            bytes += list.as_ref().map_or(0, |list| list.list().as_bytes().len());
            if bytes > MAX_AGGREGATED_BYTES {
                let cause = format!("its lists hold more than {MAX_AGGREGATED_BYTES} bytes");
                return Err(Unknown::new(url, Reason::Unusable(cause)));
            }
            lists.push((uri, list));
        }
        Ok(lists)
    }

    async fn fetch(&self, uri: &str, now: i64, anew: bool) -> Result<Arc<Verified>, Unknown> {
        let unknown = |reason| Unknown::new(uri, reason);
        self.fetcher.permit(uri).map_err(unknown)?;
        self.cache
            .update(uri, now, anew, |held| self.download(uri, held, now))
            .await
            .map_err(unknown)
    }

    async fn download(&self, uri: &str, held: Option<Held>, now: i64) -> Result<Held, Reason> {
        // Were an expired token's tag sent, a 304 could leave nothing to use.
        let held = held.filter(|held| held.etag.is_some() && held.list.is_current(now));
        let mut headers = vec![("accept", self.format.media_type())];
        headers
            .extend(held.as_ref().and_then(|held| Some(("if-none-match", held.etag.as_deref()?))));
        let answer = self.fetcher.get(uri, &headers).await?;
        if let Some(held) = held.filter(|_| answer.status() == 304) {
            return Ok(Held { fetched_at: now, ..held });
        }
        require_success(&answer)?;
        let format = token_format(&answer)?;
        let etag = answer.header("etag").map(String::from);

        let (trust, uri) = (Arc::clone(&self.trust), uri.to_owned());
        let verify = move || Token::parse(format, answer.bytes())?.verify(&trust, &uri, now);
        let list = tokio::task::spawn_blocking(verify).await;
        let list = list.map_err(|error| Reason::Unusable(error.to_string()))??;
        Ok(Held { list: Arc::new(list), etag, fetched_at: now })
    }
}

fn require_success(answer: &Response) -> Result<(), Reason> {
    if matches!(answer.status(), 200..300) { Ok(()) } else { Err(Reason::Refused(answer.status())) }
}

fn token_format(answer: &Response) -> Result<Format, Reason> {
    let format = answer.header("content-type").and_then(Format::from_media_type);
    format.ok_or_else(|| wrong_type(answer))
}

fn wrong_type(answer: &Response) -> Reason {
    let found = answer.header("content-type").unwrap_or_default();
    Reason::Unusable(format!(
        "its Content-Type is {:?}",
        found.chars().take(100).collect::<String>()
    ))
}

fn read_aggregation(answer: &Response) -> Result<Vec<String>, Reason> {
    require_success(answer)?;
    let essence = answer.header("content-type").and_then(|found| found.split(';').next());
    if !essence.is_some_and(|found| found.trim().eq_ignore_ascii_case("application/json")) {
        return Err(wrong_type(answer));
    }
    let read = answer.json::<Aggregation>();
    let uris = read.map_err(|error| Reason::Unusable(error.cause().to_string()))?.status_lists;
    if uris.len() > MAX_AGGREGATED {
        return Err(Reason::Unusable(format!("it names more than {MAX_AGGREGATED} lists")));
    }
    Ok(uris)
}
