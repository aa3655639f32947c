//! An issuer's side of the status list service.

use std::fmt;

use rescind_status_list::{Reference, Status};
use serde::Deserialize;
use serde_json::json;
use zeroize::Zeroizing;

use super::Error;
use super::signed::answer;
use crate::http::{Http, Request, join};

/// One issuer's account at a status list service.
#[derive(Clone)]
pub struct StatusService {
    http: Http,
    url: String,
    authorization: Zeroizing<String>,
}

/// A change that the service has stored, and that its lists may not show yet.
#[derive(Clone, Copy, Debug, Deserialize, Eq, Ord, PartialEq, PartialOrd)]
pub struct Change {
    change: i64,
}

impl StatusService {
    /// `url` ends in the issuer's name, as in `https://example.org/status/library`.
    pub fn new(http: Http, url: impl Into<String>, token: &str) -> Self {
        Self { http, url: url.into(), authorization: format!("Bearer {token}").into() }
    }

    /// Gets 1 to 10,000 new entries, whose list is served until `keep_until` at least.
    pub async fn allocate(&self, count: usize, keep_until: i64) -> Result<Vec<Reference>, Error> {
        #[derive(Deserialize)]
        struct Answer {
            entries: Vec<Reference>,
        }
        let request = self.post("entries", &json!({ "count": count, "keep_until": keep_until }));
        let Answer { entries } = answer(request).await?;
        if entries.len() != count {
            return Err(Error::unusable(format!("{} entries came, not {count}", entries.len())));
        }
        Ok(entries)
    }

    /// Gives 1 to 10,000 entries the `status`: all of them, or none. It may be repeated.
    pub async fn set(&self, entries: &[Reference], status: Status) -> Result<Change, Error> {
        answer(self.post("statuses", &json!({ "entries": entries, "status": status }))).await
    }

    /// Whether the lists that verifiers fetch show `change`.
    pub async fn is_published(&self, Change { change }: Change) -> Result<bool, Error> {
        #[derive(Deserialize)]
        struct Answer {
            published: bool,
        }
        let request = self.http.get(&join(&self.url, format!("changes/{change}")));
        Ok(answer::<Answer>(request.header("authorization", &self.authorization)).await?.published)
    }

    fn post(&self, path: &str, body: &serde_json::Value) -> Request {
        let request = self.http.post(&join(&self.url, path));
        request.header("authorization", &self.authorization).json(body)
    }
}

impl fmt::Debug for StatusService {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("StatusService").finish_non_exhaustive()
    }
}
