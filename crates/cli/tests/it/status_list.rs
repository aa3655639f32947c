//! `rescind status-list`.

use std::fs;

use axum::Router;
use axum::http::StatusCode;
use axum::routing::get;
use rescind_status_list::{Bits, Claims, Format, Signer, StatusList};
use rescind_tokens::jwt::{Algorithm, SigningKey};
use serde_json::json;
use tempfile::TempDir;

use crate::support::{Run, rescind, run};

const URI: &str = "https://issuer.example/lists/1";

/// A folder with `key.jwk`, and the signer that goes with it.
fn stage() -> (TempDir, Signer) {
    let (folder, key) = (TempDir::new().unwrap(), SigningKey::generate(Algorithm::Es384).unwrap());
    fs::write(folder.path().join("key.jwk"), key.jwk().unwrap().to_json()).unwrap();
    (folder, Signer::new(key).unwrap())
}

fn list() -> rescind_status_list::Compressed {
    StatusList::from_bytes(Bits::Two, vec![0b1001, 0, 0b1100_0000]).unwrap().compress()
}

fn read(folder: &TempDir, content: &[u8], flags: &[&str]) -> Run {
    fs::write(folder.path().join("input"), content).unwrap();
    run(rescind().current_dir(folder).args(["status-list", "read", "input"]).args(flags))
}

fn hex(bytes: &[u8]) -> Vec<u8> {
    bytes.iter().flat_map(|byte| format!("{byte:02X}\r\n").into_bytes()).collect()
}

#[test]
fn every_form_gives_the_same_entries() {
    let (folder, signer) = stage();
    let expected = json!({ "bits": 2, "size": 12, "nonzero": { "0": 1, "1": 2, "11": 3 } });
    let saved = format!("\u{feff}{}\r\n", list().to_json());
    let utf16 = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bare in [saved.into_bytes(), utf16, list().to_cbor(), hex(&list().to_cbor())] {
        assert_eq!(read(&folder, &bare, &["--json"]).success().json(), expected);
    }
    let claims = Claims::new(URI, 10).with_expiry(20);
    let [jwt, cwt] =
        [Format::Jwt, Format::Cwt].map(|it| signer.sign(it, &claims, &list()).unwrap());
    let at = |time| ["--json", "--key", "key.jwk", "--uri", URI, "--at", time];
    for token in [jwt, hex(&cwt), cwt] {
        assert_eq!(read(&folder, &token, &at("19")).success().json(), expected);
        assert_eq!(read(&folder, &token, &at("20")).failure(1, &["input: exp"]).stdout, "");
        let unverified = read(&folder, &token, &[]).success();
        assert!(
            unverified.stderr.contains("not verified") && unverified.stdout.contains("1 suspended")
        );
    }
}

#[test]
fn what_cannot_be_read_or_verified_is_refused() {
    let (folder, _) = stage();
    let bare = list().to_cbor();
    read(&folder, &bare, &["--key", "key.jwk", "--uri", URI]).failure(1, &["no signature"]);
    read(&folder, &bare, &["--key", "key.jwk"]).failure(2, &["--uri"]);
    read(&folder, &bare, &["--key", "absent", "--uri", URI]).failure(2, &["absent"]);
    read(&folder, br#"{"bits": 9, "lst": ""}"#, &[]).failure(1, &["input: bits: is 9"]);
    read(&folder, b"a2f", &[]).failure(1, &["odd number"]);
    read(&folder, b"\n", &[]).failure(1, &["is empty"]);
}

#[test]
fn check_fails_only_for_a_must() {
    let (folder, signer) = stage();
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let listener = runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
    let base = format!("http://{}", listener.local_addr().unwrap());
    let token = signer.sign(Format::Jwt, &Claims::new(format!("{base}/good"), 0), &list()).unwrap();
    let answer = (StatusCode::OK, [("content-type", Format::Jwt.media_type())], token);
    let routes = Router::new().route("/{any}", get(move || async move { answer }));
    runtime.spawn(axum::serve(listener, routes).into_future());

    let check = |path: &str, flag: &str| {
        let arguments = ["status-list", "check", flag, &format!("{base}/{path}")];
        run(rescind().current_dir(&folder).args(arguments))
    };
    assert_eq!(
        check("good", "--json").success().json()["failed"],
        json!({ "must": 0, "should": 4 })
    );
    let copy = check("copy", "--key=key.jwk").failure(1, &[]).stdout;
    assert!(copy.contains("FAIL  must    JWT  sub equals the URL"), "{copy}");
    assert!(copy.contains("ok    must    JWT  The signature"), "{copy}");
}
