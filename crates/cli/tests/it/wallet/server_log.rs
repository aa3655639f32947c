//! Nothing private reaches the server's log, at the highest verbosity and in either format.

use std::io::{Read, Write};
use std::net::TcpStream;

use serde_json::{Value, json};

use super::world::{CARD, World, disclosure, issuance, town};
use crate::support::{free_port, testdata};

const MEMBER: &str = "demo.town.card.member";
/// Every private text in these tests starts with this.
const MARK: &str = "s3cr3t";
const TOKEN: &str = "s3cr3t-token-of-the-requestor";
const FORGED: &str = "shop\nforged\r\u{1b}[2j\u{9b}\u{2028}\u{202e}";

/// Runs every kind of session and of bad request. Gives the log and the sessions' tokens.
fn log_of_a_busy_day(format: &str) -> (String, Vec<String>) {
    let requestors = json!({FORGED: {"auth_method": "token", "key": TOKEN}}).to_string();
    let jwt_key = testdata("irma/keys/server-jwt-sk.pem");
    let flags = [
        "-vvv",
        format,
        "--no-auth=false",
        "--requestors",
        &requestors,
        "--jwt-privkey-file",
        jwt_key.to_str().unwrap(),
    ];
    let world = World::with_flags(CARD, town, &flags);
    let (wallet, url) = (world.wallet(), &world.server.url);
    let post = |path, body: &Value| world.call(&format!("{url}/{path}"), Some(TOKEN), Some(body));
    let mut tokens = Vec::new();
    let mut start = |request: Value| {
        let package = post("session", &request);
        let own = [
            &package["token"],
            &package["frontendRequest"]["authorization"],
            &package["sessionPtr"]["u"],
        ];
        tokens
            .extend(own.map(|text| text.as_str().unwrap().rsplit('/').next().unwrap().to_owned()));
        package
    };

    let card = json!({"credential": CARD, "attributes": {"member": "s3cr3t-value"}, "revocationKey": "s3cr3t-key"});
    let mut required = disclosure(json!([[[{"type": MEMBER, "value": "s3cr3t-value"}]]]));
    required["revocation"] = json!([CARD]);
    let context = "https://irma.app/ld/request/signature/v2";
    let signature =
        json!({"@context": context, "message": "s3cr3t-message", "disclose": [[[MEMBER]]]});
    let nowhere = format!("http://127.0.0.1:{}/s3cr3t-path?key=s3cr3t", free_port());
    let called_back = json!({"request": required, "callbackUrl": nowhere});
    for request in [issuance(vec![card]), called_back, signature] {
        let package = start(request);
        wallet.run(&["session", &package["sessionPtr"].to_string(), "--yes"]).success();
        assert_eq!(world.result(&package["token"])["proofStatus"], "VALID");
    }
    let package = start(json!({"request": required, "nextSession": {"url": nowhere}}));
    wallet.run(&["session", &package["sessionPtr"].to_string(), "--yes"]);
    let context = "https://irma.app/ld/request/revocation/v1";
    post("revocation", &json!({"@context": context, "type": CARD, "revocationKey": "s3cr3t-key"}));

    let package = start(required);
    let session = package["sessionPtr"]["u"].as_str().unwrap().strip_prefix(url.as_str()).unwrap();
    let versions = "X-IRMA-MinProtocolVersion: 2.8\r\nX-IRMA-MaxProtocolVersion: 2.8\r\n";
    let unknown =
        json!({"@context": context, "type": CARD, "revocationKey": "s3cr3t-other"}).to_string();
    for (line, body, status) in [
        ("POST /session", r#"{"@context": "s3cr3t", "disclose": "s3cr3t"}"#, "400"),
        ("POST /session", &disclosure(json!([[["s3cr3t.a.b.c"]]])).to_string(), "400"),
        ("POST /revocation", &unknown, "404"),
        ("s3cr3t /session", "", "405"),
        ("GET /s3cr3t?s3cr3t", "", "404"),
        ("GET /s3cr3t s3cr3t", "", "400"),
        ("GET /irma/revocation/s3cr3t/update/0", "", "400"),
        ("POST /irma/session/s3cr3t", "", "400"),
        (&format!("GET {session}"), "", "200"),
        (&format!("POST {session}/proofs"), r#"{"proofs": "s3cr3t"}"#, "400"),
        (&format!("POST {session}/proofs"), r#"{"proofs": [], "indices": []}"#, "200"),
    ] {
        let mut stream = TcpStream::connect(&url["http://".len()..]).unwrap();
        let head = format!(
            "{line} HTTP/1.1\r\nHost: s3cr3t\r\nConnection: close\r\nAuthorization: {TOKEN}\r\n{versions}"
        );
        let request = format!(
            "{head}Content-Type: application/json\r\nContent-Length: {}\r\n\r\n{body}",
            body.len()
        );
        stream.write_all(request.as_bytes()).unwrap();
        let mut start = [0; 12];
        stream.read_exact(&mut start).unwrap();
        assert_eq!(&start[9..], status.as_bytes(), "{line}");
    }
    (world.server.log(), tokens)
}

fn assert_discreet(log: &str, tokens: &[String]) {
    for event in
        ["session started", "session finished", "revoked", "proofs refused", "callback", "forged"]
    {
        assert!(log.contains(event), "no {event} in {log}");
    }
    // The second and third are the mark in base64 and in hexadecimal; then JWTs and PEM.
    let marks = [MARK, "czNjcjN0", "733363723374", "eyJ", "PRIVATE KEY"];
    for secret in tokens.iter().map(String::as_str).chain(marks) {
        assert!(!log.contains(secret), "{secret} is in {log}");
    }
    // Keys, primes and proofs are all long runs of digits, hexadecimal or base64.
    let longest = log.split(|c: char| !c.is_ascii_alphanumeric()).max_by_key(|word| word.len());
    assert!(longest.unwrap().len() < 32, "{longest:?}");
    assert!(!log.contains(['\r', '\u{1b}', '\u{9b}', '\u{2028}', '\u{202e}']), "{log:?}");
}

#[test]
fn the_text_log_is_discreet_and_has_one_line_for_each_event() {
    let (log, tokens) = log_of_a_busy_day("--log-json=false");
    assert_discreet(&log, &tokens);
    assert!(log.lines().all(|line| line.starts_with("20")), "{log}");
}

#[test]
fn the_json_log_is_discreet_and_keeps_outside_text_whole() {
    let (log, tokens) = log_of_a_busy_day("--log-json");
    assert_discreet(&log, &tokens);
    let events: Vec<Value> = log.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(events.iter().any(|event| event["requestor"] == FORGED), "{log}");
}
