//! The server's side of the atum protocol, with Ed25519 and without proof of work.

use std::sync::Arc;

use axum::Router;
use axum::extract::rejection::QueryRejection;
use axum::extract::{Query, State};
use axum::http::StatusCode;
use axum::routing::get;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use bytes::Bytes;
use rescind_client::timestamp::StampingKey;
use rescind_irma::timestamp::Key;
use serde::Deserialize;
use serde_json::json;

use crate::clock::Clock;
use crate::error::{ApiError, ErrorKind};
use crate::http::Json;

const ALGORITHM: &str = "ed25519";
const MAX_NONCE_BYTES: usize = 128;
const MAX_REQUEST_BYTES: usize = 4096;
const MAX_LAG: u64 = 60;
/// How long a verifier may go on trusting a key without asking again.
const VOUCH_FOR: i64 = 24 * 60 * 60;

pub(super) struct Stamper {
    pub(super) key: Arc<StampingKey>,
    /// Keys that no longer stamp, but whose stamps still hold.
    pub(super) old_keys: Vec<Key>,
    pub(super) url: String,
    pub(super) clock: Arc<dyn Clock>,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct StampRequest {
    nonce: Option<String>,
    time: Option<i64>,
}

#[derive(Deserialize)]
struct KeyQuestion {
    alg: String,
    pk: String,
}

pub(super) fn routes(stamper: Stamper) -> Router {
    tracing::info!(key = %stamper.key.public(), "acting as a timestamp server");
    Router::new()
        .route("/timestamp", get(info).post(stamp))
        .route("/timestamp/", get(info).post(stamp))
        .route("/timestamp/checkPublicKey", get(check_key))
        .with_state(Arc::new(stamper))
}

async fn info() -> Result<Json, ApiError> {
    Json::of(&json!({
        "MaxNonceSize": MAX_NONCE_BYTES,
        "AcceptableLag": MAX_LAG,
        "DefaultSigAlg": ALGORITHM,
        "RequiredProofOfWork": {},
    }))
}

/// A refusal has atum's form, since its clients ignore the status and look only for `Error`.
async fn stamp(
    State(stamper): State<Arc<Stamper>>,
    body: Bytes,
) -> Result<(StatusCode, Json), ApiError> {
    let now = stamper.clock.now();
    let (status, error, stamp) = match nonce(&body, now) {
        Ok(nonce) => (StatusCode::OK, None, Some(stamper.key.stamp(&stamper.url, &nonce, now))),
        Err(error) => (StatusCode::BAD_REQUEST, Some(error), None),
    };
    Ok((status, Json::of(&json!({ "Error": error, "Stamp": stamp, "Info": null }))?))
}

/// The client's time is checked, but the stamp always bears the server's own.
fn nonce(body: &[u8], now: i64) -> Result<Vec<u8>, &'static str> {
    if body.len() > MAX_REQUEST_BYTES {
        return Err("request is too long");
    }
    let request: StampRequest = serde_json::from_slice(body).map_err(|_| "malformed request")?;
    match STANDARD.decode(request.nonce.unwrap_or_default()).map_err(|_| "malformed request")? {
        nonce if nonce.is_empty() => Err("missing nonce"),
        nonce if nonce.len() > MAX_NONCE_BYTES => Err("nonce is too long"),
        _ if request.time.is_some_and(|time| time.abs_diff(now) > MAX_LAG) => Err("too much lag"),
        nonce => Ok(nonce),
    }
}

async fn check_key(
    State(stamper): State<Arc<Stamper>>,
    question: Result<Query<KeyQuestion>, QueryRejection>,
) -> Result<Json, ApiError> {
    let Query(question) =
        question.map_err(|_| ErrorKind::InvalidRequest.with("give alg and pk"))?;
    let is_asked = |key: &Key| {
        let hex: String = key.as_bytes().iter().map(|byte| format!("{byte:02x}")).collect();
        question.alg == ALGORITHM && hex.eq_ignore_ascii_case(&question.pk)
    };
    let trusted = is_asked(&stamper.key.public()) || stamper.old_keys.iter().any(is_asked);
    let expires = jiff::Timestamp::from_second(stamper.clock.now() + VOUCH_FOR);
    Json::of(&json!({
        "Trusted": trusted,
        "Expires": expires.map_err(ApiError::internal)?.to_string(),
    }))
}
