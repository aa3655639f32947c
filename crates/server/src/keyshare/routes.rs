//! The paths of the keyshare API. Handlers only translate between HTTP and the service.

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE};
use axum::http::{HeaderMap, HeaderValue};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use bytes::Bytes;
use rescind_irma::keyshare::{Enrolment, KeyRegistration, Login, LoginStart, PinChange, PinHash};
use serde::Deserialize;

use super::proofs::Answering;
use super::{Bearer, Keyshare, read};
use crate::error::ApiError;
use crate::http::Json;

type Shared = State<Arc<Keyshare>>;
type Answer = Result<Json, ApiError>;

pub(crate) fn routes(keyshare: &Arc<Keyshare>) -> Router {
    let first_version = Router::new()
        .route("/client/register", post(register))
        .route("/users/verify_start", post(start_login))
        .route("/users/verify/pin_challengeresponse", post(log_in))
        .route("/users/verify/pin", post(log_in_unsigned))
        .route("/users/register_publickey", post(register_key))
        .route("/users/change/pin", post(change_pin))
        .route("/users/renewKeyshareAttribute", get(renew))
        .route("/prove/getCommitments", post(commit))
        .route("/prove/getResponse", post(respond));
    (first_version.clone())
        .nest("/api/v1", first_version)
        .route("/api/v2/prove/getPs", post(powers))
        .route("/api/v2/prove/getCommitments", post(commit_second))
        .route("/api/v2/prove/getResponse", post(complete))
        .route("/api/v2/prove/getResponseLinkable", post(complete_linkable))
        .merge(super::recovery::routes())
        .with_state(Arc::clone(keyshare))
        .merge(super::attestation::routes(keyshare))
}

/// Two routes take a JWT, or from old wallets its claims without one.
#[derive(Deserialize)]
struct EitherForm {
    #[serde(alias = "enrollment_jwt", alias = "change_pin_jwt")]
    jwt: Option<String>,
}

fn is_signed(body: &[u8]) -> Result<bool, ApiError> {
    Ok(read::<EitherForm>(body)?.jwt.is_some_and(|jwt| !jwt.is_empty()))
}

#[derive(Deserialize)]
struct UnsignedLogin {
    id: String,
    pin: PinHash,
}

async fn register(State(keyshare): Shared, headers: HeaderMap, body: Bytes) -> Answer {
    Json::of(&if is_signed(&body)? {
        keyshare.enrol(&read::<Enrolment>(&body)?.enrollment_jwt, &headers).await?
    } else {
        keyshare.enrol_unsigned(read(&body)?, &headers).await?
    })
}

async fn start_login(State(keyshare): Shared, body: Bytes) -> Result<Response, ApiError> {
    let jwt = read::<LoginStart>(&body)?.auth_request_jwt;
    let (challenge, wants_attestation) = keyshare.start_login(&jwt).await?;
    let mut response = Json::of(&challenge)?.into_response();
    if wants_attestation {
        response.headers_mut().insert("attestation-wanted", HeaderValue::from_static("?1"));
    }
    Ok(response)
}

async fn log_in(State(keyshare): Shared, body: Bytes) -> Answer {
    Json::of(&keyshare.log_in(&read::<Login>(&body)?.auth_response_jwt).await?)
}

async fn log_in_unsigned(State(keyshare): Shared, body: Bytes) -> Answer {
    let UnsignedLogin { id, pin } = read(&body)?;
    Json::of(&keyshare.log_in_unsigned(&id, &pin).await?)
}

async fn register_key(State(keyshare): Shared, body: Bytes) -> Answer {
    Json::of(&keyshare.register_key(&read::<KeyRegistration>(&body)?.jwt).await?)
}

async fn change_pin(State(keyshare): Shared, body: Bytes) -> Answer {
    Json::of(&if is_signed(&body)? {
        keyshare.change_pin(&read::<PinChange>(&body)?.change_pin_jwt).await?
    } else {
        keyshare.change_pin_unsigned(read(&body)?).await?
    })
}

async fn renew(State(keyshare): Shared, bearer: Bearer) -> Answer {
    Json::of(&keyshare.renew_attribute(&bearer).await?)
}

async fn powers(State(keyshare): Shared, bearer: Bearer, body: Bytes) -> Answer {
    Json::of(&keyshare.powers(&bearer, read(&body)?).await?)
}

async fn commit(State(keyshare): Shared, bearer: Bearer, body: Bytes) -> Answer {
    Json::of(&keyshare.commit(&bearer, read(&body)?, None).await?)
}

async fn commit_second(State(keyshare): Shared, bearer: Bearer, body: Bytes) -> Answer {
    Json::of(&keyshare.commit_second(&bearer, read(&body)?).await?)
}

async fn respond(State(keyshare): Shared, bearer: Bearer, body: Bytes) -> Result<Jwt, ApiError> {
    keyshare.respond(&bearer, read(&body)?).await.map(Jwt)
}

async fn complete(State(keyshare): Shared, bearer: Bearer, body: Bytes) -> Result<Jwt, ApiError> {
    keyshare.complete(&bearer, read(&body)?, Answering::BothShares).await.map(Jwt)
}

async fn complete_linkable(
    State(keyshare): Shared,
    bearer: Bearer,
    body: Bytes,
) -> Result<Jwt, ApiError> {
    keyshare.complete(&bearer, read(&body)?, Answering::OwnShare).await.map(Jwt)
}

struct Jwt(String);

impl IntoResponse for Jwt {
    fn into_response(self) -> Response {
        ([(CONTENT_TYPE, "text/plain"), (CACHE_CONTROL, "no-store")], self.0).into_response()
    }
}
