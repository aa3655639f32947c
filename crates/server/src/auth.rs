//! Who sent a request, and what they may do.

mod hosts;
mod permissions;
mod signed;

use std::fmt::Display;
use std::sync::Arc;

use axum::http::HeaderMap;
use axum::http::header::{AUTHORIZATION, CONTENT_TYPE};
use bytes::Bytes;
use rescind_irma::request::SessionRequest;
use rescind_irma::wire::SessionType;
use rescind_tokens::jwt::VerifyingKey;
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

pub(crate) use self::hosts::HostPattern;
pub(crate) use self::permissions::{Action, Permissions};
use crate::config::AuthConfig;
use crate::error::{ApiError, ErrorKind};
use crate::http::header;

/// A party that starts sessions or revokes.
#[derive(Debug)]
pub(crate) struct Requestor {
    /// Empty for the public: in a static session, or when authentication is off.
    pub(crate) name: String,
    /// Its own and the global ones together.
    pub(crate) permissions: Permissions,
    pub(crate) hosts: Vec<HostPattern>,
}

impl Requestor {
    /// Refuses unless the requestor may ask this of a server whose URL has `own_host`.
    pub(crate) fn authorize(
        &self,
        request: &SessionRequest,
        own_host: &str,
    ) -> Result<(), ApiError> {
        for credential in request.credentials() {
            self.permissions.require(Action::Issue, credential.credential_type.as_str())?;
        }
        let showing = if request.message().is_some() { Action::Sign } else { Action::Disclose };
        for attribute in request.attributes() {
            self.permissions.require(showing, attribute.id.as_str())?;
        }
        let host = request.host.as_deref().unwrap_or(own_host);
        let is_permitted = match &self.hosts[..] {
            [] => host.eq_ignore_ascii_case(own_host),
            patterns => patterns.iter().any(|pattern| pattern.matches(host)),
        };
        if !is_permitted {
            return Err(ErrorKind::Unauthorized.with(format!("{host} is not in host_perms")));
        }
        Ok(())
    }
}

/// A requestor with the means to recognise it.
#[derive(Clone)]
pub(crate) struct Account {
    pub(crate) requestor: Arc<Requestor>,
    pub(crate) credential: Credential,
}

impl Account {
    pub(crate) fn has_token(&self, presented: &TokenHash) -> bool {
        matches!(&self.credential, Credential::Token(own) if own.0.ct_eq(&presented.0).into())
    }
}

#[derive(Clone)]
pub(crate) enum Credential {
    Token(TokenHash),
    /// An HMAC or RSA key, which accepts its own algorithm alone.
    Signer(VerifyingKey),
}

/// Hashes have one length, so comparing them does not even tell how long a token is.
#[derive(Clone)]
pub(crate) struct TokenHash([u8; 32]);

impl TokenHash {
    pub(crate) fn of(token: &[u8]) -> Self {
        Self(Sha256::digest(token).into())
    }
}

/// What a route takes, which decides where in a JWT the request stands.
#[derive(Clone, Copy)]
pub(crate) enum Purpose {
    Session,
    Revocation,
}

/// A request together with the requestor whose credentials vouched for it.
///
/// Only [`Authenticator`] builds one, so permissions cannot come from anywhere else.
pub(crate) struct Authenticated {
    requestor: Arc<Requestor>,
    json: Bytes,
    announced: Option<SessionType>,
}

impl Authenticated {
    pub(crate) fn requestor(&self) -> &Requestor {
        &self.requestor
    }

    pub(crate) fn json(&self) -> Bytes {
        self.json.clone()
    }

    /// The type of session that a JWT's `sub` says this is.
    pub(crate) fn announced(&self) -> Option<SessionType> {
        self.announced
    }
}

pub(crate) struct Authenticator {
    open_to_all: bool,
    public: Arc<Requestor>,
    accounts: Vec<Account>,
    max_request_age: i64,
}

impl Authenticator {
    pub(crate) fn new(config: &AuthConfig) -> Self {
        let permissions = config.permissions.clone();
        Self {
            open_to_all: config.open_to_all,
            public: Arc::new(Requestor { name: String::new(), permissions, hosts: Vec::new() }),
            accounts: config.requestors.clone(),
            max_request_age: config.max_request_age,
        }
    }

    pub(crate) fn authenticate(
        &self,
        headers: &HeaderMap,
        body: Bytes,
        purpose: Purpose,
        now: i64,
    ) -> Result<Authenticated, ApiError> {
        let token = header(headers, &AUTHORIZATION);
        let is_json = has_type(headers, "application/json");
        let requestor = match (self.open_to_all, token.is_empty()) {
            (true, true) if is_json => &self.public,
            // Whoever sends credentials believes that they are checked, and must learn otherwise.
            (true, _) => {
                return Err(unauthenticated(
                    "authentication is off, so send application/json and no Authorization header",
                ));
            }
            (false, false) if is_json => self.holder_of(token)?,
            (false, true) if has_type(headers, "text/plain") => {
                return self.verify_jwt(&body, purpose, now);
            }
            (false, _) => {
                return Err(unauthenticated(
                    "send application/json with a token in Authorization, or a JWT as text/plain \
                     without that header",
                ));
            }
        };
        Ok(Authenticated { requestor: Arc::clone(requestor), json: body, announced: None })
    }

    /// The requestor that a stored session names, with the permissions that it has now.
    pub(crate) fn recall(&self, name: &str) -> Option<&Requestor> {
        let known = self.accounts.iter().map(|account| &account.requestor);
        known.chain([&self.public]).find(|requestor| requestor.name == name).map(Arc::as_ref)
    }

    fn holder_of(&self, token: &[u8]) -> Result<&Arc<Requestor>, ApiError> {
        let presented = TokenHash::of(token);
        let found = self.accounts.iter().find(|account| account.has_token(&presented));
        found.map(|account| &account.requestor).ok_or_else(|| {
            ErrorKind::Unauthorized
                .with("Authorization must be a requestor's token, without Bearer")
        })
    }
}

fn unauthenticated(cause: impl Display) -> ApiError {
    ErrorKind::InvalidRequest.with(format!("request could not be authenticated: {cause}"))
}

fn has_type(headers: &HeaderMap, wanted: &str) -> bool {
    let essence = header(headers, &CONTENT_TYPE).split(|&byte| byte == b';').next();
    essence.unwrap_or_default().trim_ascii().eq_ignore_ascii_case(wanted.as_bytes())
}
