//! Revocation chaining for any issuer: follows the status lists and CRLs that its credentials hang
//! on, and reports what they prove to be revoked.
//!
//! An issuer keeps [`Watcher::run`] going, and for each issuance
//!
//! 1. calls [`Watcher::check`] on the attestations, to keep bad ones out of its records,
//! 2. saves its links to them, where [`Links`] finds them,
//! 3. calls [`Watcher::check`] again, and only then releases credentials.
//!
//! A revocation that is published before the second check is found by that check. A later one is
//! found by a poll, which then sees the link. No order of events leaves a credential out.

mod basis;
mod poll;

use std::collections::{BTreeMap, HashMap};
use std::fmt::{self, Display};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rescind_client::http::Http;
use rescind_client::status_list::{self, Client};
use rescind_status_list::{Status, Trust};
use rescind_tokens::x509::{Anchors, Chain, Crl, Revocation};
use tokio::sync::Notify;
use url::{Origin, Url};

pub(crate) use self::basis::Basis;
pub use self::poll::{LookNow, NotACall};
use crate::clock::Clock;

/// Something that can tell of revocations.
#[derive(Clone, Debug, Eq, Hash, PartialEq)]
#[non_exhaustive]
pub enum Source {
    /// The status list at this URI.
    List(String),
    /// The certificates of an attestation's signer, by their CRLs. They count as the one entry 0.
    Certificates(Chain),
    /// What the record of links cannot tell, in these words. It stands as an alarm.
    Unreadable(String),
}

/// Entries that a verified list or CRL shows to be revoked. Only a [`Watcher`] can make one.
#[derive(Clone, Debug)]
pub struct Revoked {
    source: Source,
    indices: Vec<u64>,
}

/// Why nothing may be issued on an attestation.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Objection {
    /// It is revoked.
    #[error("an attestation or its signer is revoked")]
    Revoked(Revoked),
    /// It is suspended, has no entry, or points outside the configured origins.
    #[error("{0}")]
    Unfit(&'static str),
    /// No verified and current answer could be had. This is never a reason to revoke.
    #[error("{0}")]
    Unknown(String),
}

/// An issuer's record of what its credentials hang on.
pub trait Links: Send + Sync + 'static {
    /// Why the record could not be read or changed. The watcher raises an alarm and tries again.
    type Error: Display + Send;

    /// The sources that something still hangs on. It is asked every second.
    fn sources(&self) -> impl Future<Output = Result<Vec<Source>, Self::Error>> + Send;

    /// Some of the entries of `source` that something hangs on: the lowest, from `from` on, in
    /// ascending order. None means that there are no more.
    fn indices(
        &self,
        source: &Source,
        from: u64,
    ) -> impl Future<Output = Result<Vec<u64>, Self::Error>> + Send;

    /// Revokes what hangs on these entries. They are reported at each poll until they are dropped.
    fn revoke(&self, revoked: &Revoked) -> impl Future<Output = Result<(), Self::Error>> + Send;
}

/// Follows status lists and CRLs. See [the module](self).
pub struct Watcher {
    http: Http,
    lists: Client,
    anchors: Anchors,
    /// Roots of the certificates whose CRLs are followed.
    crl_anchors: Anchors,
    origins: Vec<Origin>,
    clock: Arc<dyn Clock>,
    crl_interval: i64,
    watched: Mutex<HashMap<Source, poll::Watch>>,
    wake: Notify,
}

impl Watcher {
    /// A watcher that believes signers under `anchors`, and sends requests only to `origins`.
    pub fn new(
        http: Http,
        anchors: Anchors,
        origins: &[String],
        clock: Arc<dyn Clock>,
    ) -> Result<Self, status_list::Unknown> {
        let lists = Client::new(http.clone(), Trust::Anchors(anchors.clone()));
        Ok(Self {
            lists: lists.with_origins(origins)?,
            origins: origins.iter().filter_map(|url| origin(url)).collect(),
            http,
            crl_anchors: anchors.clone(),
            anchors,
            clock,
            crl_interval: 60,
            watched: Mutex::default(),
            wake: Notify::new(),
        })
    }

    /// Follows the CRLs of certificates under `anchors`, without believing their lists and calls.
    #[must_use]
    pub fn with_crl_anchors(mut self, anchors: Anchors) -> Self {
        self.crl_anchors = anchors;
        self
    }

    /// Sets the seconds between two looks at a CRL, which are 60 otherwise.
    #[must_use]
    pub fn with_crl_interval(self, seconds: u32) -> Self {
        Self { crl_interval: seconds.max(1).into(), ..self }
    }

    /// Asks each source once, now, whether its entries are valid. The entries must come from
    /// verified attestations.
    pub async fn check(&self, entries: &[(Source, u64)]) -> Result<(), Objection> {
        let mut by_source = HashMap::<_, Vec<_>>::new();
        for (source, index) in entries {
            by_source.entry(source).or_default().push(*index);
        }
        let checks = by_source.iter().map(|(source, indices)| self.check_one(source, indices));
        let outcomes = futures_util::future::join_all(checks).await;
        // A revocation must be acted on even while another source is down.
        let weight = |objection: &Objection| match objection {
            Objection::Revoked(_) => 0,
            Objection::Unfit(_) => 1,
            Objection::Unknown(_) => 2,
        };
        outcomes.into_iter().filter_map(Result::err).min_by_key(weight).map_or(Ok(()), Err)
    }

    /// The watched sources that cannot be followed at present, each with its cause.
    pub fn alarms(&self) -> BTreeMap<String, String> {
        let watched = self.watched();
        watched
            .iter()
            .filter_map(|(it, watch)| Some((it.to_string(), watch.alarm.clone()?)))
            .collect()
    }

    async fn check_one(&self, source: &Source, indices: &[u64]) -> Result<(), Objection> {
        let answer = self.ask(source).await.inspect_err(|objection| {
            if let Objection::Unknown(cause) = objection {
                self.raise(source, cause);
            }
        })?;
        if let Some(revoked) = answer.revoked(source, indices) {
            return Err(Objection::Revoked(revoked));
        }
        if indices.iter().any(|&index| answer.status(index) != Some(Status::VALID)) {
            return Err(Objection::Unfit("an attestation is suspended or has no status entry"));
        }
        Ok(())
    }

    async fn ask(&self, source: &Source) -> Result<Answer, Objection> {
        match source {
            Source::List(uri) if !self.may_ask(uri) => {
                Err(Objection::Unfit("the status list lies outside the trusted origins"))
            }
            Source::List(uri) => match self.lists.refresh(uri, self.clock.now()).await {
                Ok(list) => Ok(Answer::List(list)),
                Err(unknown) => Err(Objection::Unknown(unknown.to_string())),
            },
            Source::Certificates(chain) => self.ask_crls(chain).await.map(Answer::Certificates),
            Source::Unreadable(what) => Err(Objection::Unknown(what.clone())),
        }
    }

    async fn ask_crls(&self, chain: &Chain) -> Result<Status, Objection> {
        let named = chain.crl_urls();
        let allowed: Vec<_> = named.iter().filter(|url| self.may_ask(url)).collect();
        if allowed.is_empty() && !named.is_empty() {
            return Err(Objection::Unfit("the signer's CRL lies outside the trusted origins"));
        }
        let (mut crls, mut failure) = (Vec::new(), None);
        for url in allowed {
            let fetched = self.http.get(url).send().await.map_err(|error| error.to_string());
            match fetched.and_then(|it| Crl::parse(it.bytes()).map_err(|error| error.to_string())) {
                Ok(crl) => crls.push(crl),
                Err(cause) => failure = Some(cause),
            }
        }
        match self.crl_anchors.revocation(chain, &crls, self.clock.now()) {
            Revocation::Valid => Ok(Status::VALID),
            Revocation::Revoked => Ok(Status::INVALID),
            Revocation::Unknown(cause) => Err(Objection::Unknown(failure.unwrap_or(cause))),
        }
    }

    fn may_ask(&self, url: &str) -> bool {
        origin(url).is_some_and(|origin| self.origins.contains(&origin))
    }

    fn watched(&self) -> MutexGuard<'_, HashMap<Source, poll::Watch>> {
        self.watched.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// What a source says, verified.
enum Answer {
    List(Arc<rescind_status_list::Verified>),
    Certificates(Status),
}

impl Answer {
    fn status(&self, index: u64) -> Option<Status> {
        match self {
            Self::List(list) => list.status(index).ok(),
            Self::Certificates(status) => Some(*status),
        }
    }

    fn revoked(&self, source: &Source, indices: &[u64]) -> Option<Revoked> {
        let is_revoked = |index: &u64| self.status(*index) == Some(Status::INVALID);
        let indices: Vec<_> = indices.iter().copied().filter(is_revoked).collect();
        (!indices.is_empty()).then(|| Revoked { source: source.clone(), indices })
    }
}

impl Revoked {
    /// The list or the certificates.
    pub fn source(&self) -> &Source {
        &self.source
    }

    /// The entries, of which there is at least one.
    pub fn indices(&self) -> &[u64] {
        &self.indices
    }
}

impl Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::List(uri) => write!(f, "status list {uri:?}"),
            Self::Certificates(chain) => write!(f, "certificates {}", chain.fingerprint()),
            Self::Unreadable(what) => write!(f, "unreadable source {what:?}"),
        }
    }
}

impl fmt::Debug for Watcher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Watcher").field("origins", &self.origins).finish_non_exhaustive()
    }
}

fn origin(url: &str) -> Option<Origin> {
    Url::parse(url).ok().map(|url| url.origin())
}
