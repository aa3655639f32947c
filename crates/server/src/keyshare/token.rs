//! Access tokens: what a right PIN buys for a few minutes.

use std::sync::Arc;

use axum::extract::FromRequestParts;
use axum::http::header::AUTHORIZATION;
use axum::http::request::Parts;
use rescind_irma::keyshare::{TOKEN_SUBJECT, TokenClaims, USERNAME_HEADER};
use rescind_store::keyshare::Account;
use subtle::ConstantTimeEq;

use super::{Keyshare, invalid};
use crate::error::{ApiError, ErrorKind};

/// Someone who names an account and shows a token.
pub(super) struct Bearer {
    username: String,
    token: String,
}

impl<S: Send + Sync> FromRequestParts<S> for Bearer {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, ApiError> {
        let text = |name: &str| {
            let value = parts.headers.get(name).and_then(|value| value.to_str().ok());
            // On a 403 the Yivi app asks for the PIN.
            value.filter(|text| !text.is_empty()).ok_or_else(|| {
                ErrorKind::UserNotRegistered.with(format!("the header {name} is missing"))
            })
        };
        let token = text(AUTHORIZATION.as_str())?;
        let token = token.strip_prefix("Bearer ").unwrap_or(token).to_owned();
        Ok(Self { username: text(USERNAME_HEADER)?.to_owned(), token })
    }
}

impl Keyshare {
    /// The account to which the bearer has logged in. An unknown name looks like a wrong token.
    pub(super) async fn authorize(&self, bearer: &Bearer) -> Result<Account, ApiError> {
        let ended = || invalid("the access token is not valid for this account, or no longer");
        let claims = (self.config.key.verifying_key().verify(&bearer.token, self.now()))
            .and_then(|token| token.claims::<TokenClaims>())
            .ok()
            .filter(|claims| claims.sub == TOKEN_SUBJECT)
            .ok_or_else(ended)?;
        (self.accounts.account(&bearer.username).await?)
            .filter(|account| account.secrets().token_id()[..].ct_eq(&claims.token_id).into())
            .ok_or_else(ended)
    }

    pub(super) async fn new_token(&self, account: &Account) -> Result<String, ApiError> {
        let (config, now) = (Arc::clone(&self.config), self.now());
        let claims = TokenClaims {
            iss: config.issuer.clone(),
            sub: TOKEN_SUBJECT.into(),
            iat: now,
            exp: now + config.token_seconds,
            token_id: account.secrets().token_id().to_vec(),
        };
        self.irma.compute.run(move || config.sign(&claims)).await?
    }
}
