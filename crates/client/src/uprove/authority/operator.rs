//! Changing lists, with a bearer token.

use std::fmt;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use rescind_uprove::authority::List;
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::eudi::Admin;
use crate::http::Http;
use crate::uprove::Error;

/// The most entries in one change.
pub const MAX_CHANGE: usize = 10_000;

/// The calls of the authority's operator, or of an issuer or verifier that it has given a token.
#[derive(Clone)]
pub struct Operator(Admin);

/// A change that is durable, and that every bulletin from now on holds.
#[derive(Clone, Copy, Debug, Deserialize, Eq, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Changed {
    /// The list's epoch after it.
    pub epoch: u64,
    /// How many entries were added or removed. The others already were as asked.
    pub changed: usize,
    /// How many the list has now.
    pub entries: usize,
}

impl Changed {
    /// The authority's answer.
    pub fn new(epoch: u64, changed: usize, entries: usize) -> Self {
        Self { epoch, changed, entries }
    }
}

impl Operator {
    /// `url` ends in `/authority`, or for a scope in `/authority/scopes/NAME`.
    pub fn new(http: Http, url: impl Into<String>, token: &str) -> Self {
        Self(Admin::new(&http, &url.into(), token))
    }

    /// Adds 1 to [`MAX_CHANGE`] entries to a list and its accumulator: all of them, or none. It may
    /// be repeated.
    pub async fn add(&self, list: List, entries: &[Vec<u8>]) -> Result<Changed, Error> {
        self.change(list, "add", entries).await
    }

    /// Removes entries likewise.
    pub async fn remove(&self, list: List, entries: &[Vec<u8>]) -> Result<Changed, Error> {
        self.change(list, "remove", entries).await
    }

    /// Gives an accumulator a new key, after which every holder needs a new witness.
    pub async fn rotate(&self, accumulator: List) -> Result<Changed, Error> {
        self.0.post(&format!("lists/{accumulator}/rotate"), &json!({})).await
    }

    async fn change(
        &self,
        list: List,
        action: &str,
        entries: &[Vec<u8>],
    ) -> Result<Changed, Error> {
        let entries: Vec<_> = entries.iter().map(|entry| BASE64URL.encode(entry)).collect();
        self.0.post(&format!("lists/{list}/{action}"), &json!({ "entries": entries })).await
    }
}

impl fmt::Debug for Operator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Operator").finish_non_exhaustive()
    }
}
