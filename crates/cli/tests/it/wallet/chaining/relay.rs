//! Stands before a server, and meddles with what is posted to one of its routes.

use std::sync::{Arc, Mutex};

use axum::body::Bytes;
use axum::extract::State;
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use tokio::runtime::Runtime;

use super::provider::submit;

const VOUCHER: [&str; 2] = ["oauth-client-attestation", "oauth-client-attestation-pop"];

#[derive(Clone)]
pub(super) enum Meddling {
    /// As a wallet that knows nothing of attestations.
    DropVoucher,
    /// Sends the last one that passed untouched.
    ReuseVoucher,
    NotFound,
    /// Revokes the wallet with this code at this provider first.
    Revoke(String, String),
}

#[derive(Default)]
struct Shared {
    server: String,
    meddling: Option<(&'static str, Meddling)>,
    vouchers: Vec<[HeaderValue; 2]>,
}

pub(super) struct Relay {
    pub(super) url: String,
    shared: Arc<Mutex<Shared>>,
}

impl Relay {
    pub(super) fn start(runtime: &Runtime, port: u16) -> Self {
        let listener = runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let server = format!("http://127.0.0.1:{port}");
        let shared = Arc::new(Mutex::new(Shared { server, ..Shared::default() }));
        let router = axum::Router::new().fallback(pass_on).with_state(shared.clone());
        runtime.spawn(async { axum::serve(listener, router).await });
        Self { url, shared }
    }

    pub(super) fn meddle(&self, route: &'static str, how: Meddling) {
        self.shared.lock().unwrap().meddling = Some((route, how));
    }

    pub(super) fn behave(&self) {
        self.shared.lock().unwrap().meddling = None;
    }

    /// How many attestations have passed untouched.
    pub(super) fn vouchers(&self) -> usize {
        self.shared.lock().unwrap().vouchers.len()
    }
}

async fn pass_on(
    State(shared): State<Arc<Mutex<Shared>>>,
    method: Method,
    uri: Uri,
    mut headers: HeaderMap,
    body: Bytes,
) -> Response {
    let (server, meddling, last) = {
        let mut shared = shared.lock().unwrap();
        let meddling = shared.meddling.clone().filter(|(route, _)| uri.path().contains(route));
        if meddling.is_none() && headers.contains_key(VOUCHER[0]) {
            shared.vouchers.push(VOUCHER.map(|name| headers[name].clone()));
        }
        (shared.server.clone(), meddling, shared.vouchers.last().cloned())
    };
    match meddling.map(|(_, how)| how) {
        Some(Meddling::DropVoucher) => VOUCHER.iter().for_each(|name| drop(headers.remove(*name))),
        Some(Meddling::ReuseVoucher) => {
            for (name, value) in VOUCHER.into_iter().zip(last.unwrap()) {
                headers.insert(name, value);
            }
        }
        Some(Meddling::NotFound) => return StatusCode::NOT_FOUND.into_response(),
        Some(Meddling::Revoke(provider, code)) => submit(&provider, &code).await,
        None => {}
    }
    let client = reqwest::Client::builder().no_proxy().tls_certs_only([]).build().unwrap();
    let request = client.request(method, format!("{server}{uri}")).headers(headers).body(body);
    let response = request.send().await.unwrap();
    (response.status(), response.bytes().await.unwrap()).into_response()
}
