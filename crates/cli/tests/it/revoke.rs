//! `rescind issuer revoke` against `rescind server`.

mod lists;

use std::fs;

use axum::http::HeaderMap;
use rescind_client::http::Http;
use rescind_client::{revocation, schemes};
use rescind_irma::wire::IssuanceRecord;
use rescind_tokens::jwt::VerifyingKey;
use serde_json::{Value, json};

use crate::support::{Run, Server, free_port, now, rescind, run, testdata};

const PERSON: &str = "open-demo.town.person";
const HMAC_KEY: &str = "aG1hYy10ZXN0LWtleS1vZi10aGlydHktdHdvLWJ5dGU=";

fn path(name: &str) -> String {
    testdata(name).to_str().unwrap().to_owned()
}

fn authority(flags: &[&str]) -> Server {
    let (keys, settings) = (path("irma/keys/issuers"), json!({PERSON: {"authority": true}}));
    let settings = settings.to_string();
    let usual = ["--privkeys", &keys, "--revocation-settings", &settings, "--revoke-perms", PERSON];
    Server::start(&testdata("irma/schemes"), free_port(), &[&usual, flags].concat())
}

fn record(server: &Server, revocation_key: &str, issued_ns: i64, prime: u64) {
    let (folder, private) = (testdata("irma/schemes"), testdata("irma/keys/issuers"));
    let keys = schemes::load_issuer_keys(&schemes::load(&folder).unwrap(), &folder, Some(&private));
    let key = keys.unwrap().get(&"open-demo.town".parse().unwrap(), 1).unwrap();
    let (id, until_ns) = (PERSON.parse().unwrap(), (now() + 3600) * 1_000_000_000);
    let record = IssuanceRecord::new(revocation_key, id, 1, prime.into(), issued_ns, until_ns);
    let (http, url) = (Http::new(), format!("{}/irma", server.url));
    let post = revocation::post_issuance_record(&http, &url, &key, &record);
    tokio::runtime::Runtime::new().unwrap().block_on(post).unwrap();
}

fn revoke(server: &Server, key: &str, flags: &[&str]) -> Run {
    run(rescind().args(["issuer", "revoke", PERSON, key, &server.url]).args(flags))
}

#[test]
fn it_revokes_once_and_the_default_database_is_named() {
    let server = authority(&[]);
    assert!(server.log().contains("rescind/revocation.sqlite"), "{}", server.log());
    record(&server, "anna", 1, 3);
    record(&server, "anna", 2, 5);

    revoke(&server, "anna", &["--issued", "2", "-s", &path("irma/schemes")]).success();
    revoke(&server, "anna", &["--issued", "2"]).failure(1, &["UNKNOWN_REVOCATION_KEY"]);
    assert!(revoke(&server, "anna", &[]).success().stdout.starts_with("Revoked"));
    revoke(&server, "anna", &[]).failure(1, &["revoked already"]);
    assert!(!server.log().contains("anna"));
}

#[test]
fn an_acknowledged_revocation_outlives_a_killed_server() {
    let folder = tempfile::tempdir().unwrap();
    let database = folder.path().join("revocation.sqlite");
    let flags = ["--revocation-db-str", database.to_str().unwrap()];
    let server = authority(&flags);
    record(&server, "anna", 1, 3);
    record(&server, "ben", 1, 5);
    revoke(&server, "anna", &[]).success();
    drop(server);

    let server = authority(&flags);
    revoke(&server, "anna", &[]).failure(1, &["UNKNOWN_REVOCATION_KEY"]);
    revoke(&server, "ben", &[]).success();
}

/// The `Authorization` header and the body that the command sends with these flags.
fn sent(flags: &[&str]) -> (Option<String>, String) {
    let (sender, received) = std::sync::mpsc::channel();
    let capture = async move |headers: HeaderMap, body: String| {
        let token = headers.get("authorization").map(|value| value.to_str().unwrap().to_owned());
        sender.send((token, body)).unwrap();
        "OK"
    };
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let listener = runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let app = axum::Router::new().route("/revocation", axum::routing::post(capture));
    runtime.spawn(axum::serve(listener, app).into_future());
    run(rescind().args(["issuer", "revoke", PERSON, "anna", &url]).args(flags)).success();
    received.try_recv().unwrap()
}

#[test]
fn it_authenticates_in_each_of_irmagos_ways() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("token.txt");
    fs::write(&file, "\u{feff}a-token\r\n").unwrap();
    assert_eq!(sent(&[]).0, None);
    for key in ["a-token", file.to_str().unwrap()] {
        assert_eq!(sent(&["-a", "token", "--key", key]).0.unwrap(), "a-token");
    }

    let public = fs::read_to_string(testdata("irma/keys/requestor-pk.pem")).unwrap();
    for (method, key, verifying_key) in [
        ("hmac", HMAC_KEY.into(), VerifyingKey::hmac(b"hmac-test-key-of-thirty-two-byte")),
        ("rsa", path("irma/keys/requestor-sk.pem"), VerifyingKey::rsa_pem(&public)),
    ] {
        let (header, jwt) = sent(&["-a", method, "--name", "registry", "--key", &key]);
        let claims: Value = verifying_key.unwrap().verify(&jwt, now()).unwrap().claims().unwrap();
        assert_eq!((header, &claims["iss"]), (None, &json!("registry")));
        assert_eq!(claims["revrequest"]["revocationKey"], "anna");
    }
}

#[test]
fn mistakes_are_caught_before_anything_is_sent() {
    let url = format!("http://127.0.0.1:{}", free_port());
    let attempt = |arguments: &[&str]| run(rescind().args(["issuer", "revoke"]).args(arguments));
    let schemes = path("irma/schemes");
    attempt(&["open-demo.town.address", "k", &url, "-s", &schemes]).failure(1, &["not support"]);
    attempt(&["open-demo.town.nobody", "k", &url, "-s", &schemes]).failure(1, &["no credential"]);
    attempt(&[PERSON, &url, "k"]).failure(2, &["https://"]);
    attempt(&[PERSON, "k", &url, "--issued", "0"]).failure(2, &["--issued"]);
    attempt(&[PERSON, "k", &url, "-a", "token"]).failure(2, &["--key"]);
    attempt(&[PERSON, "k", &url, "-a", "hmac", "--key", HMAC_KEY]).failure(2, &["--name"]);
    attempt(&[PERSON, "k", &url, "-a", "rsa", "--name", "n", "--key", "x.pem"])
        .failure(2, &["file"]);
}
