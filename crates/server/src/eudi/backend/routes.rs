//! The backend's HTTP routes.

use std::sync::Arc;

use axum::Router;
use axum::extract::rejection::{PathRejection, QueryRejection};
use axum::extract::{Path, Query, State};
use axum::http::HeaderMap;
use axum::response::Response;
use axum::routing::{get, post};
use bytes::Bytes;
use rescind_eudi::code::Code;
use rescind_eudi::instance::{Caller, CodeRevocation, Receipt};
use rescind_store::eudi::backend::WalletState;
use serde::Deserialize;

use super::Backend;
use crate::eudi::{Error, json, read};

type Shared = State<Arc<Backend>>;
type Answer = Result<Response, Error>;

pub(super) fn public(backend: Arc<Backend>) -> Router {
    Router::new()
        .route("/wallet/challenge", post(challenge))
        .route("/wallet/register", post(register))
        .route("/wallet/attestation", post(attestation))
        .route("/wallet/code", post(code))
        .route("/wallet/push", post(push))
        .route("/wallet/delete", post(delete))
        .route("/wallet/status", post(status))
        .route("/wallet/confirm", post(confirm))
        .route("/wallet/revocations", post(revoke))
        .route("/wallet/revocations/{receipt}", get(progress))
        .route("/wallet/audit", get(audit))
        .with_state(backend)
}

/// The listener has checked the client's certificate.
pub(super) fn for_mdvm(backend: Arc<Backend>) -> Router {
    Router::new().route("/wallet/device-revocations", post(revoke_devices)).with_state(backend)
}

async fn challenge(State(backend): Shared) -> Answer {
    backend.gate.challenge()
}

async fn register(State(backend): Shared, headers: HeaderMap, body: Bytes) -> Answer {
    let caller = backend.gate.admit("register", &headers, &body).await?;
    json(&backend.register(&caller).await?)
}

async fn attestation(State(backend): Shared, headers: HeaderMap, body: Bytes) -> Answer {
    let caller = backend.gate.admit("attestation", &headers, &body).await?;
    json(&backend.attest(&caller, read(&body)?).await?)
}

async fn code(State(backend): Shared, headers: HeaderMap, body: Bytes) -> Answer {
    let caller = backend.gate.admit("code", &headers, &body).await?;
    json(&backend.renew_code(&caller, read(&body)?).await?)
}

async fn push(State(backend): Shared, headers: HeaderMap, body: Bytes) -> Answer {
    let caller = backend.gate.admit("push", &headers, &body).await?;
    backend.subscribe(&caller, read(&body)?).await.and_then(done)
}

async fn delete(State(backend): Shared, headers: HeaderMap, body: Bytes) -> Answer {
    let caller = backend.gate.admit("delete", &headers, &body).await?;
    backend.delete(&caller).await.and_then(done)
}

async fn status(State(backend): Shared, headers: HeaderMap, body: Bytes) -> Answer {
    let (caller, state) = admit_known(&backend, "status", &headers, &body).await?;
    json(&backend.status(&caller, state, read(&body)?)?)
}

async fn confirm(State(backend): Shared, headers: HeaderMap, body: Bytes) -> Answer {
    let (caller, _) = admit_known(&backend, "confirm", &headers, &body).await?;
    backend.confirm(&caller).await.and_then(done)
}

/// A compromised device gets no MDVM token, and it is the one that most needs to lock itself.
async fn admit_known(
    backend: &Backend,
    operation: &str,
    headers: &HeaderMap,
    body: &[u8],
) -> Result<(Caller, WalletState), Error> {
    let caller = backend.gate.check_proof(operation, headers, body)?;
    let state = backend.state(&caller).await?;
    Ok((backend.gate.spend(caller).await?, state))
}

async fn revoke(State(backend): Shared, headers: HeaderMap, body: Bytes) -> Answer {
    backend.admin.check(&headers)?;
    let code = Code::parse(&read::<CodeRevocation>(&body)?.code)
        .map_err(|error| Error::new(400, "invalid_code", error.to_string()))?;
    let unknown = || Error::new(404, "unknown_code", "no wallet has this code, or it was replaced");
    json(&Receipt { receipt: backend.revoke_by_code(&code).await?.ok_or_else(unknown)? })
}

async fn progress(State(backend): Shared, receipt: Result<Path<String>, PathRejection>) -> Answer {
    let unknown = || Error::new(404, "unknown_receipt", "no revocation has this receipt");
    let Path(receipt) = receipt.map_err(|_| unknown())?;
    json(&backend.progress(&receipt).await?.ok_or_else(unknown)?)
}

#[derive(Deserialize)]
struct Page {
    #[serde(default)]
    after: i64,
}

async fn audit(
    State(backend): Shared,
    headers: HeaderMap,
    page: Result<Query<Page>, QueryRejection>,
) -> Answer {
    backend.admin.check(&headers)?;
    let page = page.map_err(|_| Error::invalid("after: must be a whole number"))?;
    json(&backend.audit(page.after).await?)
}

async fn revoke_devices(State(backend): Shared, body: Bytes) -> Answer {
    json(&backend.revoke_devices(&read(&body)?).await?)
}

fn done((): ()) -> Answer {
    json(&serde_json::json!({}))
}
