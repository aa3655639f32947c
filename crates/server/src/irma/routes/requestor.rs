//! The routes of the requestor's back end.

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::HeaderMap;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use axum::routing::{delete, get, post};
use bytes::Bytes;

use super::with_or_without_slash;
use crate::auth::Purpose;
use crate::error::ApiError;
use crate::http::Json;
use crate::irma::service::Service;
use crate::irma::token::Token;

type Shared = State<Arc<Service>>;

pub(crate) fn routes(service: Arc<Service>) -> Router {
    with_or_without_slash([
        ("/session", post(start)),
        ("/session/{token}", delete(withdraw)),
        ("/session/{token}/status", get(status)),
        ("/session/{token}/statusevents", get(status_events)),
        ("/session/{token}/result", get(result)),
        ("/session/{token}/result-jwt", get(result_jwt)),
        ("/session/{token}/getproof", get(old_result_jwt)),
        ("/publickey", get(public_key)),
        ("/revocation", post(revoke)),
        ("/revocation/bulk", post(revoke_many)),
    ])
    .with_state(service)
}

async fn start(State(service): Shared, headers: HeaderMap, body: Bytes) -> Result<Json, ApiError> {
    let posted = service.authenticate(headers, body, Purpose::Session).await?;
    Json::of(&service.start(&posted).await?)
}

async fn withdraw(State(service): Shared, token: Token) -> Result<(), ApiError> {
    service.withdraw(token).await
}

async fn status(State(service): Shared, token: Token) -> Result<Json, ApiError> {
    Json::of(&service.status(token).await?)
}

async fn status_events(State(service): Shared, token: Token) -> Result<Response, ApiError> {
    service.status_events(token).await
}

async fn result(State(service): Shared, token: Token) -> Result<Json, ApiError> {
    service.result(token).await.map(Json::from)
}

async fn revoke(
    State(service): Shared,
    headers: HeaderMap,
    body: Bytes,
) -> Result<&'static str, ApiError> {
    let posted = service.authenticate(headers, body, Purpose::Revocation).await?;
    service.revoke(&posted).await?;
    Ok("OK")
}

async fn revoke_many(
    State(service): Shared,
    headers: HeaderMap,
    body: Bytes,
) -> Result<Json, ApiError> {
    let posted = service.authenticate(headers, body, Purpose::Revocation).await?;
    Json::of(&service.revoke_many(&posted).await?)
}

async fn result_jwt(State(service): Shared, token: Token) -> Result<Response, ApiError> {
    service.result_jwt(token).await.map(jwt)
}

async fn old_result_jwt(State(service): Shared, token: Token) -> Result<Response, ApiError> {
    service.old_result_jwt(token).await.map(jwt)
}

async fn public_key(State(service): Shared) -> Result<String, ApiError> {
    service.public_key()
}

fn jwt(text: String) -> Response {
    ([(CONTENT_TYPE, "text/plain"), (CACHE_CONTROL, "no-store")], text).into_response()
}
