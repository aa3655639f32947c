//! Servers that are killed with SIGKILL at work.

mod cluster;
mod load;

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use axum::Router;
use axum::http::StatusCode;
use rescind_client::http::Http;
use serde_json::{Value, json};
use tokio::net::TcpListener;
use tokio::time::sleep;

use crate::support::{Server, free_port, testdata};

/// A requestor's back end, which notes the callbacks that it accepts.
#[derive(Default)]
struct BackEnd {
    is_down: AtomicBool,
    results: Mutex<Vec<Value>>,
}

impl BackEnd {
    async fn start() -> (Arc<Self>, String) {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}/", listener.local_addr().unwrap());
        let back_end = Arc::<Self>::default();
        let shared = Arc::clone(&back_end);
        let app =
            Router::new().fallback(move |body: String| std::future::ready(shared.take(&body)));
        tokio::spawn(axum::serve(listener, app).into_future());
        (back_end, url)
    }

    fn take(&self, body: &str) -> StatusCode {
        if self.is_down.load(Ordering::Relaxed) {
            return StatusCode::SERVICE_UNAVAILABLE;
        }
        self.results.lock().unwrap().push(serde_json::from_str(body).unwrap());
        StatusCode::OK
    }
}

async fn until(what: &str, holds: impl Fn() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(120);
    while !holds() {
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        sleep(Duration::from_millis(20)).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_lone_server_sends_after_a_restart_the_callback_that_it_owed() {
    let (back_end, url) = BackEnd::start().await;
    back_end.is_down.store(true, Ordering::Relaxed);
    let folder = tempfile::tempdir().unwrap();
    let outbox = format!("--callback-outbox={}", folder.path().join("outbox").display());
    let flags = ["--allow-unsigned-callbacks", &outbox];
    let start = || Server::start(&testdata("irma/schemes"), free_port(), &flags);

    let (server, http) = (start(), Http::new());
    let request = json!({"callbackUrl": url, "request": {
        "@context": "https://irma.app/ld/request/disclosure/v2",
        "disclose": [[["open-demo.town.address.city"]]],
    }});
    let started = http.post(&format!("{}/session", server.url)).json(&request).send().await;
    let package: Value = started.unwrap().json().unwrap();
    http.delete(package["sessionPtr"]["u"].as_str().unwrap()).send().await.unwrap();
    // Killed between two attempts, so that the test need not wait for a lease to end.
    until("the first attempt", || server.log().contains("callback failed")).await;
    sleep(Duration::from_millis(500)).await;
    drop(server);

    back_end.is_down.store(false, Ordering::Relaxed);
    let _server = start();
    until("the callback", || !back_end.results.lock().unwrap().is_empty()).await;
    let expected = json!({"token": package["token"], "status": "CANCELLED", "type": "disclosing"});
    assert_eq!(*back_end.results.lock().unwrap(), [expected]);
}
