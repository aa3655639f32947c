//! A relay on the holder's side of one disclosure session.
//!
//! It records what really passes, so that the story can tell of it. It is also how a holder
//! cheats with an honest wallet: by showing it an old accumulator in place of the server's.

use std::collections::BTreeSet;
use std::net::Ipv4Addr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::Result;
use axum::Router;
use axum::body::Bytes;
use axum::extract::State;
use axum::http::{HeaderMap, Method, StatusCode, Uri};
use rescind_client::http::{Http, Request};
use rescind_irma::request::SessionRequest;
use rescind_irma::wire::{ClientSessionRequest, SessionPointer};
use serde_json::Value;
use tokio::net::TcpListener;
use tokio::task::JoinSet;

const PATH: &str = "/session";

/// The two messages of a session, as far as it came.
#[derive(Clone, Default)]
pub(super) struct Transcript {
    /// As the server sent it.
    pub(super) request: Option<SessionRequest>,
    /// As the wallet sent it.
    pub(super) response: Option<Bytes>,
}

impl Transcript {
    pub(super) fn response_size(&self) -> usize {
        self.response.as_ref().map_or(0, Bytes::len)
    }

    /// The numbers in the response, but for the disclosed attributes and the public accumulator.
    pub(super) fn proof_numbers(&self) -> BTreeSet<String> {
        let response = self.response.as_ref().and_then(|bytes| serde_json::from_slice(bytes).ok());
        let (mut pending, mut numbers) = (Vec::from_iter(response), BTreeSet::new());
        while let Some(value) = pending.pop() {
            match value {
                Value::String(number) => _ = numbers.insert(number),
                Value::Array(items) => pending.extend(items),
                Value::Object(mut members) => {
                    members.retain(|name, _| name != "a_disclosed" && name != "sacc");
                    pending.extend(members.into_values());
                }
                _ => {}
            }
        }
        numbers
    }
}

pub(super) struct Relay {
    pointer: SessionPointer,
    session: Arc<Session>,
    /// Stops the relay when dropped.
    _serving: JoinSet<std::io::Result<()>>,
}

struct Session {
    http: Http,
    url: String,
    earlier: Option<SessionRequest>,
    transcript: Mutex<Transcript>,
}

/// Relays the session at `pointer`. Given an `earlier` request, the wallet gets its accumulators.
pub(super) async fn start(
    http: &Http,
    pointer: SessionPointer,
    earlier: Option<SessionRequest>,
) -> Result<Relay> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
    let url = format!("http://{}{PATH}", listener.local_addr()?);
    let transcript = Mutex::default();
    let session = Arc::new(Session { http: http.clone(), url: pointer.url, earlier, transcript });
    let routes = Router::new().fallback(pass).with_state(session.clone());
    let mut serving = JoinSet::new();
    serving.spawn(axum::serve(listener, routes).into_future());
    Ok(Relay {
        pointer: SessionPointer::new(url, pointer.session_type),
        session,
        _serving: serving,
    })
}

impl Relay {
    /// Where to send the wallet.
    pub(super) fn pointer(&self) -> &SessionPointer {
        &self.pointer
    }

    pub(super) fn finish(self) -> Transcript {
        self.session.transcript().clone()
    }
}

async fn pass(
    State(session): State<Arc<Session>>,
    method: Method,
    uri: Uri,
    headers: HeaderMap,
    body: Bytes,
) -> Result<Vec<u8>, (StatusCode, String)> {
    let passed = match (method, uri.path().strip_prefix(PATH)) {
        (Method::GET, Some("" | "/")) => session.connect(&headers).await,
        (Method::POST, Some("/proofs")) => session.respond(&headers, body).await,
        (Method::DELETE, Some("" | "/")) => session.cancel(&headers).await,
        _ => return Err((StatusCode::NOT_FOUND, "not part of a disclosure".into())),
    };
    passed.map_err(|error| (StatusCode::BAD_GATEWAY, error.to_string()))
}

impl Session {
    async fn connect(&self, headers: &HeaderMap) -> Result<Vec<u8>> {
        let answer = with_headers(self.http.get(&self.url), headers).send().await?;
        let mut greeting: ClientSessionRequest = answer.json()?;
        self.transcript().request.clone_from(&greeting.request);
        let Some((request, earlier)) = greeting.request.as_mut().zip(self.earlier.as_ref()) else {
            return Ok(answer.bytes().into());
        };
        request.revocation.clone_from(&earlier.revocation);
        Ok(serde_json::to_vec(&greeting)?)
    }

    async fn respond(&self, headers: &HeaderMap, body: Bytes) -> Result<Vec<u8>> {
        self.transcript().response = Some(body.clone());
        let post = self.http.post(&format!("{}/proofs", self.url)).body("application/json", body);
        Ok(with_headers(post, headers).send().await?.bytes().into())
    }

    async fn cancel(&self, headers: &HeaderMap) -> Result<Vec<u8>> {
        Ok(with_headers(self.http.delete(&self.url), headers).send().await?.bytes().into())
    }

    fn transcript(&self) -> MutexGuard<'_, Transcript> {
        self.transcript.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Copies the headers that belong to the IRMA protocol.
fn with_headers(request: Request, headers: &HeaderMap) -> Request {
    headers
        .iter()
        .filter(|(name, _)| *name == "authorization" || name.as_str().starts_with("x-irma-"))
        .filter_map(|(name, value)| Some((name.as_str(), value.to_str().ok()?)))
        .fold(request, |request, (name, value)| request.header(name, value))
}
