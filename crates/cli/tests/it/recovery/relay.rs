//! A relay that records all that passes, and lets a test lose or change it.

use std::sync::{Arc, Mutex};

use axum::body::{Body, Bytes};
use axum::extract::State;
use axum::http::{HeaderMap, Method, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::runtime::Runtime;

use crate::interop::stage::{http, loopback};

#[derive(Clone, Debug)]
pub(crate) struct Exchange {
    pub(crate) path: String,
    pub(crate) headers: HeaderMap,
    pub(crate) request: Bytes,
    /// `None` while the request is on its way to the server.
    pub(crate) reply: Option<(StatusCode, Bytes)>,
    /// Set to cut the connection in place of replying.
    pub(crate) is_lost: bool,
}

impl Exchange {
    pub(crate) fn sent<T: DeserializeOwned>(&self) -> T {
        serde_json::from_slice(&self.request).unwrap()
    }

    pub(crate) fn answered<T: DeserializeOwned>(&self) -> T {
        serde_json::from_slice(&self.reply.as_ref().unwrap().1).unwrap()
    }

    pub(crate) fn answer(&mut self, reply: &impl Serialize) {
        self.reply = Some((StatusCode::OK, serde_json::to_vec(reply).unwrap().into()));
    }
}

type Meddler = Arc<dyn Fn(&mut Exchange) + Send + Sync>;

#[derive(Default)]
struct Memory {
    meddler: Option<Meddler>,
    seen: Vec<Exchange>,
}

#[derive(Clone)]
pub(crate) struct Relay {
    server: String,
    memory: Arc<Mutex<Memory>>,
}

impl Relay {
    pub(crate) fn start(runtime: &Runtime, port: u16, server_port: u16) -> Self {
        let relay = Self { server: loopback(server_port), memory: Arc::default() };
        let listener = runtime.block_on(tokio::net::TcpListener::bind(("127.0.0.1", port)));
        let router = axum::Router::new().fallback(pass_on).with_state(relay.clone());
        runtime.spawn(axum::serve(listener.unwrap(), router).into_future());
        relay
    }

    /// Shows `meddler` each exchange twice: before the server has it, and after. It may block. A
    /// request that it answers does not reach the server.
    pub(crate) fn meddle(&self, meddler: impl Fn(&mut Exchange) + Send + Sync + 'static) {
        self.memory.lock().unwrap().meddler = Some(Arc::new(meddler));
    }

    pub(crate) fn behave(&self) {
        self.memory.lock().unwrap().meddler = None;
    }

    /// What has passed since the last call.
    pub(crate) fn take(&self) -> Vec<Exchange> {
        std::mem::take(&mut self.memory.lock().unwrap().seen)
    }

    async fn show(&self, mut exchange: Exchange) -> Exchange {
        let meddler = self.memory.lock().unwrap().meddler.clone();
        let meddle = move || {
            meddler.inspect(|meddler| meddler(&mut exchange));
            exchange
        };
        tokio::task::spawn_blocking(meddle).await.unwrap()
    }

    async fn ask(&self, method: Method, exchange: &Exchange) -> Option<(StatusCode, Bytes)> {
        let request = http().request(method, format!("{}{}", self.server, exchange.path));
        let request = request.headers(exchange.headers.clone()).body(exchange.request.clone());
        let response = request.send().await.ok()?;
        Some((response.status(), response.bytes().await.ok()?))
    }
}

async fn pass_on(
    State(relay): State<Relay>,
    method: Method,
    uri: Uri,
    headers: HeaderMap,
    request: Bytes,
) -> Response {
    let path = uri.to_string();
    let mut exchange =
        relay.show(Exchange { path, headers, request, reply: None, is_lost: false }).await;
    if exchange.reply.is_none() {
        exchange.reply = relay.ask(method, &exchange).await;
        if exchange.reply.is_some() {
            exchange = relay.show(exchange).await;
        }
    }
    relay.memory.lock().unwrap().seen.push(exchange.clone());
    exchange.reply.filter(|_| !exchange.is_lost).map_or_else(broken, IntoResponse::into_response)
}

fn broken() -> Response {
    let stream = futures_util::stream::iter([Err::<Bytes, _>(std::io::Error::other("lost"))]);
    Body::from_stream(stream).into_response()
}
