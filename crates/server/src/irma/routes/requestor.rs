//! The routes of the requestor's back end.

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::HeaderMap;
use axum::routing::{delete, get, post};
use bytes::Bytes;

use super::{no_events, with_or_without_slash};
use crate::auth::Authenticator;
use crate::error::{ApiError, ErrorKind};
use crate::http::Json;
use crate::irma::service::Service;
use crate::irma::token::Token;

struct Context {
    service: Arc<Service>,
    authenticator: Authenticator,
}

type Shared = State<Arc<Context>>;

pub(crate) fn routes(service: Arc<Service>, authenticator: Authenticator) -> Router {
    with_or_without_slash([
        ("/session", post(start)),
        ("/session/{token}", delete(withdraw)),
        ("/session/{token}/status", get(status)),
        ("/session/{token}/statusevents", get(no_events)),
        ("/session/{token}/result", get(result)),
        ("/session/{token}/result-jwt", get(no_jwt_key)),
        ("/session/{token}/getproof", get(no_jwt_key)),
        ("/publickey", get(no_jwt_key)),
        ("/revocation", post(revoke)),
        ("/revocation/bulk", post(revoke_many)),
        ("/health", get("OK")),
    ])
    .with_state(Arc::new(Context { service, authenticator }))
}

async fn start(State(cx): Shared, headers: HeaderMap, body: Bytes) -> Result<Json, ApiError> {
    let posted = cx.authenticator.authenticate(&headers, body)?;
    Json::of(&cx.service.start(&posted).await?)
}

async fn withdraw(State(cx): Shared, token: Token) -> Result<(), ApiError> {
    cx.service.withdraw(token).await
}

async fn status(State(cx): Shared, token: Token) -> Result<Json, ApiError> {
    Json::of(&cx.service.status(token).await?)
}

async fn result(State(cx): Shared, token: Token) -> Result<Json, ApiError> {
    cx.service.result(token).await.map(Json::from)
}

async fn revoke(
    State(cx): Shared,
    headers: HeaderMap,
    body: Bytes,
) -> Result<&'static str, ApiError> {
    let posted = cx.authenticator.authenticate(&headers, body)?;
    cx.service.revoke(&posted).await?;
    Ok("OK")
}

async fn revoke_many(State(cx): Shared, headers: HeaderMap, body: Bytes) -> Result<Json, ApiError> {
    let posted = cx.authenticator.authenticate(&headers, body)?;
    Json::of(&cx.service.revoke_many(&posted).await?)
}

async fn no_jwt_key() -> ApiError {
    ErrorKind::Unsupported.with("the server has no key to sign results with")
}
