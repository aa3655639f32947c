//! What a server calls on: a requestor's callback and next-session URLs, and a timestamp server.

use std::sync::{Arc, Mutex};

use axum::Json;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use rescind_irma::timestamp;
use serde_json::{Value, json};
use tokio::runtime::Runtime;

use super::stage::{eventually, serve};
use crate::support::now;

#[derive(Clone)]
pub(crate) struct Call {
    pub(crate) path: String,
    pub(crate) headers: HeaderMap,
    pub(crate) body: String,
}

#[derive(Default)]
struct Memory {
    calls: Vec<Call>,
    next_request: Option<Value>,
}

pub(crate) struct BackEnd {
    pub(crate) url: String,
    memory: Arc<Mutex<Memory>>,
}

impl BackEnd {
    pub(crate) fn start(runtime: &Runtime) -> Self {
        let memory = Arc::default();
        let router = axum::Router::new().fallback(answer).with_state(Arc::clone(&memory));
        Self { url: serve(runtime, router), memory }
    }

    /// Sets the request with which `/next` continues a chain, once.
    pub(crate) fn continue_with(&self, request: Value) {
        self.memory.lock().unwrap().next_request = Some(request);
    }

    /// Waits for a call to `path`, and forgets it.
    pub(crate) fn take(&self, path: &str) -> Call {
        eventually(&format!("a call to {path}"), || {
            let calls = &mut self.memory.lock().unwrap().calls;
            calls.iter().position(|call| call.path == path).map(|index| calls.remove(index))
        })
    }
}

async fn answer(
    State(memory): State<Arc<Mutex<Memory>>>,
    uri: Uri,
    headers: HeaderMap,
    body: String,
) -> Response {
    let mut memory = memory.lock().unwrap();
    let response = match uri.path() {
        "/" => stamp(&headers, &body),
        "/checkPublicKey" => {
            Json(json!({"Trusted": true, "Expires": "2100-01-01T00:00:00Z"})).into_response()
        }
        "/next" => match memory.next_request.take() {
            Some(request) => Json(request).into_response(),
            None => StatusCode::NO_CONTENT.into_response(),
        },
        "/callback/" => StatusCode::NO_CONTENT.into_response(),
        _ => StatusCode::NOT_FOUND.into_response(),
    };
    memory.calls.push(Call { path: uri.path().to_owned(), headers, body });
    response
}

fn stamp(headers: &HeaderMap, body: &str) -> Response {
    let request: Value = serde_json::from_str(body).unwrap();
    let hash = STANDARD.decode(request["Nonce"].as_str().unwrap()).unwrap();
    let url = format!("http://{}/", headers["host"].to_str().unwrap());
    Json(json!({"Stamp": timestamp::sign(&[7; 32].into(), &url, &hash, now())})).into_response()
}
