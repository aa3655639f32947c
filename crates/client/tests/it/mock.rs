//! A loopback server that answers from a function and remembers what it was asked.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use axum::Router;
use axum::body::Bytes;
use axum::http::{HeaderMap, Method, Uri};
use axum::response::IntoResponse;
use tokio::net::TcpListener;

#[derive(Clone)]
pub(crate) struct Call {
    pub(crate) method: Method,
    pub(crate) path: String,
    pub(crate) headers: HeaderMap,
    pub(crate) body: Bytes,
}

pub(crate) struct Mock {
    pub(crate) url: String,
    calls: Arc<Mutex<Vec<Call>>>,
}

impl Mock {
    pub(crate) async fn start<R: IntoResponse>(
        answer: impl Fn(&Call) -> R + Send + Sync + 'static,
    ) -> Self {
        let calls = Arc::<Mutex<Vec<Call>>>::default();
        let (log, answer) = (calls.clone(), Arc::new(answer));
        let handler = move |method, uri: Uri, headers, body| {
            let call = Call { method, path: uri.to_string(), headers, body };
            let response = answer(&call).into_response();
            log.lock().unwrap().push(call);
            std::future::ready(response)
        };
        let (listener, url) = listen().await;
        tokio::spawn(axum::serve(listener, Router::new().fallback(handler)).into_future());
        Self { url, calls }
    }

    pub(crate) fn calls(&self) -> Vec<Call> {
        self.calls.lock().unwrap().clone()
    }
}

pub(crate) async fn listen() -> (TcpListener, String) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    (listener, url)
}

/// A server that hangs up on everyone.
pub(crate) async fn broken() -> String {
    let (listener, url) = listen().await;
    tokio::spawn(async move { while listener.accept().await.is_ok() {} });
    url
}

pub(crate) fn testdata(relative: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../testdata/irma").join(relative)
}

pub(crate) fn shared(relative: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/data/irma").join(relative)
}
