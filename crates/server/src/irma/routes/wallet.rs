//! The routes under `/irma`, for wallets and frontends.

use std::sync::Arc;

use axum::Router;
use axum::extract::rejection::PathRejection;
use axum::extract::{FromRequestParts, Path, State};
use axum::http::header::{AUTHORIZATION, HOST};
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode};
use axum::response::Response;
use axum::routing::{get, post};
use bytes::Bytes;
use rescind_irma::wire::{MAX_VERSION_HEADER, MIN_VERSION_HEADER, ProtocolVersion};

use super::with_or_without_slash;
use crate::error::{ApiError, ErrorKind};
use crate::http::{Json, header};
use crate::irma::service::{Service, Visitor};
use crate::irma::session::Step;
use crate::irma::token::Token;

type Shared = State<Arc<Service>>;
type Answer = Result<Json, ApiError>;

pub(crate) fn routes(service: Arc<Service>) -> Router {
    let revocation = service.revocation.router();
    let look_now = service.chaining.as_ref().map(|it| it.routes(&service.url));
    with_or_without_slash([
        ("/irma/session/{token}", get(connect).head(refuse_head).delete(cancel).post(start_static)),
        ("/irma/session/{token}/status", get(status)),
        ("/irma/session/{token}/statusevents", get(status_events)),
        ("/irma/session/{token}/request", get(request)),
        ("/irma/session/{token}/proofs", post(proofs)),
        ("/irma/session/{token}/commitments", post(commitments)),
        ("/irma/session/{token}/frontend/status", get(frontend_status)),
        ("/irma/session/{token}/frontend/statusevents", get(frontend_events)),
        ("/irma/session/{token}/frontend/options", post(options)),
        ("/irma/session/{token}/frontend/pairingcompleted", post(pairing_completed)),
    ])
    .with_state(service)
    .nest("/irma/revocation", revocation)
    .merge(look_now.unwrap_or_default())
}

impl<S: Send + Sync> FromRequestParts<S> for Visitor {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, ApiError> {
        let token = Token::from_request_parts(parts, state).await?;
        let host = parts.uri.authority().map(|authority| authority.as_str().as_bytes());
        Ok(Self {
            token,
            host: host.unwrap_or_else(|| header(&parts.headers, &HOST)).to_vec(),
            authorization: header(&parts.headers, &AUTHORIZATION).to_vec(),
        })
    }
}

async fn connect(State(service): Shared, visitor: Visitor, headers: HeaderMap) -> Answer {
    let offered = version(&headers, MIN_VERSION_HEADER)?..=version(&headers, MAX_VERSION_HEADER)?;
    service.connect(&visitor, offered).await.map(Json::from)
}

fn version(headers: &HeaderMap, name: &str) -> Result<ProtocolVersion, ApiError> {
    let text = headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default();
    text.parse().map_err(|error| ErrorKind::MalformedInput.with(format!("{name}: {error}")))
}

/// Left alone, HEAD would connect just as GET does.
async fn refuse_head() -> ApiError {
    ErrorKind::MethodNotAllowed.into()
}

async fn start_static(State(service): Shared, name: Result<Path<String>, PathRejection>) -> Answer {
    let name = name.map(|Path(name)| name).unwrap_or_default();
    Json::of(&service.start_static(&name).await?)
}

async fn cancel(State(service): Shared, visitor: Visitor) -> Result<(), ApiError> {
    service.cancel_for(&visitor).await
}

async fn status(State(service): Shared, visitor: Visitor) -> Answer {
    Json::of(&service.status_for(&visitor).await?)
}

async fn status_events(State(service): Shared, visitor: Visitor) -> Result<Response, ApiError> {
    service.status_events_for(&visitor).await
}

async fn request(State(service): Shared, visitor: Visitor) -> Answer {
    service.request(&visitor).await.map(Json::from)
}

async fn proofs(State(service): Shared, visitor: Visitor, body: Bytes) -> Answer {
    service.answer(&visitor, Step::Proofs, &HeaderMap::new(), body).await.map(Json::from)
}

async fn commitments(
    State(service): Shared,
    visitor: Visitor,
    headers: HeaderMap,
    body: Bytes,
) -> Answer {
    service.answer(&visitor, Step::Commitments, &headers, body).await.map(Json::from)
}

async fn frontend_status(State(service): Shared, visitor: Visitor) -> Answer {
    Json::of(&service.frontend_status(&visitor).await?)
}

async fn frontend_events(State(service): Shared, visitor: Visitor) -> Result<Response, ApiError> {
    service.frontend_events(&visitor).await
}

async fn options(State(service): Shared, visitor: Visitor, body: Bytes) -> Answer {
    Json::of(&service.set_options(&visitor, body).await?)
}

async fn pairing_completed(
    State(service): Shared,
    visitor: Visitor,
) -> Result<StatusCode, ApiError> {
    service.complete_pairing(&visitor).await.map(|()| StatusCode::NO_CONTENT)
}
