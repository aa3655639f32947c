//! Who sent a request, and what they may do.

mod permissions;

use std::sync::Arc;

use axum::http::HeaderMap;
use axum::http::header::{AUTHORIZATION, CONTENT_TYPE};
use bytes::Bytes;

pub(crate) use self::permissions::{Action, Permissions};
use crate::config::AuthConfig;
use crate::error::{ApiError, ErrorKind};
use crate::http::header;

/// A party that starts sessions or revokes.
#[derive(Debug)]
pub(crate) struct Requestor {
    /// Empty for the public, when authentication is off.
    pub(crate) name: String,
    pub(crate) permissions: Permissions,
}

/// A request together with the requestor whose credentials vouched for it.
///
/// Only [`Authenticator`] builds one, so permissions cannot come from anywhere else.
pub(crate) struct Authenticated {
    requestor: Arc<Requestor>,
    json: Bytes,
}

impl Authenticated {
    pub(crate) fn requestor(&self) -> &Requestor {
        &self.requestor
    }

    pub(crate) fn json(&self) -> Bytes {
        self.json.clone()
    }
}

pub(crate) struct Authenticator {
    public: Option<Arc<Requestor>>,
}

impl Authenticator {
    pub(crate) fn new(config: &AuthConfig) -> Self {
        let public = Requestor { name: String::new(), permissions: config.permissions.clone() };
        Self { public: config.open_to_all.then(|| Arc::new(public)) }
    }

    pub(crate) fn authenticate(
        &self,
        headers: &HeaderMap,
        body: Bytes,
    ) -> Result<Authenticated, ApiError> {
        let refuse = |cause| {
            ErrorKind::InvalidRequest.with(format!("request could not be authenticated: {cause}"))
        };
        let requestor = self.public.clone().ok_or_else(|| refuse("no requestor is known"))?;
        // Whoever sends credentials believes that they are checked, and must learn otherwise.
        if !header(headers, &AUTHORIZATION).is_empty() {
            return Err(refuse("authentication is off, so send no Authorization header"));
        }
        if !is_json(header(headers, &CONTENT_TYPE)) {
            return Err(refuse("Content-Type must be application/json"));
        }
        Ok(Authenticated { requestor, json: body })
    }
}

fn is_json(content_type: &[u8]) -> bool {
    let essence = content_type.split(|&byte| byte == b';').next().unwrap_or_default();
    essence.trim_ascii().eq_ignore_ascii_case(b"application/json")
}
