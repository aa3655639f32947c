//! The token endpoint, where a grant begins and is renewed.

use std::sync::Arc;

use axum::body::Bytes;
use axum::extract::State;
use axum::http::HeaderMap;
use axum::response::Response;
use rescind_eudi::openid4vci::{PRE_AUTHORIZED_GRANT, TokenResponse, pkce_challenge};
use rescind_store::eudi::pid::{GrantId, Kind};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::authorize::Authorized;
use super::client::Client;
use super::form::Form;
use super::{Attributes, Provider, encode, new_token};
use crate::eudi::watcher::Basis;
use crate::eudi::{Error, json};

const ACCESS_LIFETIME: i64 = 300;

/// What a refresh token stands for. The token is not rotated: it is useless without the client's
/// key, and a wallet that missed an answer would lose its grant.
#[derive(Serialize, Deserialize)]
struct Grant {
    client: Client,
    attributes: Attributes,
}

/// What an access token stands for.
#[derive(Serialize, Deserialize)]
pub(super) struct Access {
    pub(super) grant: [u8; 32],
    pub(super) client_id: String,
    pub(super) dpop_key: String,
    pub(super) attributes: Attributes,
    /// Until when the wallet attestation's status and signer are watched.
    pub(super) status_until: i64,
}

pub(super) async fn exchange(
    State(provider): State<Arc<Provider>>,
    headers: HeaderMap,
    body: Bytes,
) -> Result<Response, Error> {
    let form = Form::parse(&body)?;
    let wia = provider.authenticate(&headers, &form).await?;
    let dpop_key = provider.dpop_key(&headers, "token", None).await?;
    let client = Client::of(&wia);

    let (refresh_token, grant) = match form.require("grant_type")? {
        "authorization_code" => provider.redeem_code(&form, client, &dpop_key).await?,
        PRE_AUTHORIZED_GRANT => provider.redeem_offer(&form, client).await?,
        "refresh_token" => provider.refresh(&form, &client).await?,
        _ => return Err(Error::new(400, "unsupported_grant_type", "see grant_types_supported")),
    };
    let id = GrantId::of(&refresh_token);
    let basis = Basis::new(wia.status(), wia.chain());
    provider.hang(id, &basis, invalid_grant).await?;

    let access = Access {
        grant: id.0,
        client_id: grant.client.id,
        attributes: grant.attributes,
        status_until: basis.watched_until(),
        dpop_key,
    };
    json(&TokenResponse {
        access_token: provider.keep(Kind::AccessToken, &access, ACCESS_LIFETIME).await?,
        token_type: "DPoP".into(),
        expires_in: Some(ACCESS_LIFETIME),
        refresh_token: Some(refresh_token),
    })
}

impl Provider {
    async fn redeem_code(
        &self,
        form: &Form,
        client: Client,
        dpop_key: &str,
    ) -> Result<(String, Grant), Error> {
        let (verifier, redirect_uri) =
            (form.require("code_verifier")?, form.require("redirect_uri")?);
        let Authorized { request, attributes } =
            self.take(Kind::Code, form.require("code")?).await?;
        if request.client != client || request.dpop_key.is_some_and(|key| key != dpop_key) {
            return Err(invalid_grant("the code belongs to another wallet"));
        }
        if request.redirect_uri != redirect_uri {
            return Err(invalid_grant("redirect_uri differs from the request's"));
        }
        if pkce_challenge(verifier) != Some(request.code_challenge) {
            return Err(invalid_grant("code_verifier does not fit the challenge"));
        }
        self.begin(Grant { client, attributes }).await
    }

    async fn redeem_offer(&self, form: &Form, client: Client) -> Result<(String, Grant), Error> {
        let attributes = self.take(Kind::Offer, form.require("pre-authorized_code")?).await?;
        self.begin(Grant { client, attributes }).await
    }

    async fn refresh(&self, form: &Form, client: &Client) -> Result<(String, Grant), Error> {
        let token = form.require("refresh_token")?;
        match self.recall::<Grant>(Kind::RefreshToken, token).await? {
            Some(grant) if grant.client == *client => Ok((token.into(), grant)),
            _ => Err(invalid_grant("the refresh token is expired, revoked or not this wallet's")),
        }
    }

    /// A code has one try.
    async fn take<T: DeserializeOwned>(&self, kind: Kind, code: &str) -> Result<T, Error> {
        match self.recall(kind, code).await? {
            Some(value) if self.store.spend(kind, code).await? => Ok(value),
            _ => Err(invalid_grant("the code is unknown, expired or used")),
        }
    }

    async fn begin(&self, grant: Grant) -> Result<(String, Grant), Error> {
        let (token, until) = (new_token(), self.context.now() + self.refresh_validity);
        self.store.create_grant(&token, &encode(&grant)?, until).await?;
        Ok((token, grant))
    }
}

fn invalid_grant(cause: &'static str) -> Error {
    Error::new(400, "invalid_grant", cause)
}
