//! Signature sessions, against a timestamp server of the test's own.

use std::collections::HashMap;
use std::fs;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use axum::extract::Query;
use axum::routing::get;
use axum::{Json, Router};
use ed25519_dalek::SigningKey;
use rescind_client::schemes;
use rescind_irma::timestamp;
use serde_json::{Value, json};
use tempfile::TempDir;
use tokio::net::TcpListener;

use crate::support::*;

also_on_redis!(a_timestamp_counts_only_if_the_schemes_server_owns_its_key);

/// Serves a timestamp server that owns `key`. Gives its URL and a count of the questions it got.
async fn timestamp_server(key: &SigningKey) -> (String, Arc<AtomicUsize>) {
    let own: String = key.verifying_key().as_bytes().iter().map(|b| format!("{b:02x}")).collect();
    let questions = Arc::new(AtomicUsize::new(0));
    let count = Arc::clone(&questions);
    let check = move |Query(query): Query<HashMap<String, String>>| async move {
        count.fetch_add(1, Relaxed);
        Json(json!({"Trusted": query["pk"] == own, "Expires": "2099-01-23T21:33:11.600556316Z"}))
    };
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}/", listener.local_addr().unwrap());
    let routes = Router::new().route("/checkPublicKey", get(check));
    tokio::spawn(axum::serve(listener, routes).into_future());
    (url, questions)
}

fn copy_folder(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        let (from, to) = (entry.path(), to.join(entry.file_name()));
        if from.is_dir() {
            copy_folder(&from, &to)
        } else {
            fs::write(to, fs::read(from).unwrap()).unwrap()
        }
    }
}

fn schemes_naming(timestamp_server: &str) -> TempDir {
    let folder = TempDir::new().unwrap();
    copy_folder(&testdata("schemes"), folder.path());
    let scheme = folder.path().join("open-demo");
    let description = fs::read_to_string(scheme.join("description.xml")).unwrap();
    let description = description.replace("http://127.0.0.1:48703/", timestamp_server);
    fs::write(scheme.join("description.xml"), description).unwrap();
    let key = schemes::read_scheme_key(&testdata("keys/scheme-open-demo-sk.pem")).unwrap();
    schemes::sign(&scheme, &key, 1_798_148_000).unwrap();
    folder
}

/// Signs with a timestamp made by `stamper`, and gives the session's result.
async fn sign(server: &TestServer, phone: &Phone, stamper: &SigningKey) -> Value {
    let session = server.session(&signature_with(CITY)).await;
    let response = phone.respond(server, &phone.connect(&session).await);
    let wish = response.timestamp_request(&server.schemes, "I agree").unwrap();
    let stamp = timestamp::sign(stamper, &wish.server, &wish.hash, server.now());
    let body = serde_json::to_string(&response.sign("I agree", Some(stamp))).unwrap();
    session.post("proofs", Phone::AUTHORIZATION, &body).await.ok();
    session.result().await
}

#[tokio::test]
async fn a_timestamp_counts_only_if_the_schemes_server_owns_its_key() {
    let (genuine, forged) = (SigningKey::from_bytes(&[1; 32]), SigningKey::from_bytes(&[2; 32]));
    let (url, questions) = timestamp_server(&genuine).await;
    let schemes = schemes_naming(&url);
    let server = TestServer::with(&[("schemes_path", schemes.path().to_str().unwrap())]).await;
    let phone = Phone::holding(&server, address()).await;

    for _ in 0..2 {
        let result = sign(&server, &phone, &genuine).await;
        assert_eq!(result["proofStatus"], "VALID");
        assert_eq!(result["signature"]["message"], "I agree");
    }
    assert_eq!(questions.load(Relaxed), 1);
    assert_eq!(sign(&server, &phone, &forged).await["proofStatus"], "INVALID_TIMESTAMP");

    server.clock.advance(3600);
    assert_eq!(sign(&server, &phone, &genuine).await["proofStatus"], "VALID");
    assert_eq!(questions.load(Relaxed), 3);
}
