//! Whatever is sent to a route, the answer is one of IRMA's refusals and never a failure.

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use reqwest::{Method, RequestBuilder};
use rescind_irma::cbor;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::openapi::{filled, server_with_every_route};
use crate::support::*;

const NAMES: [&str; 12] = [
    "INVALID_REQUEST",
    "MALFORMED_INPUT",
    "SESSION_UNKNOWN",
    "PROTOCOL_VERSION",
    "INVALID_PROOFS",
    "ATTRIBUTES_EXPIRED",
    "UNAUTHORIZED",
    "UNEXPECTED_REQUEST",
    "UNKNOWN_PUBLIC_KEY",
    "KEYSHARE_PROOF_MISSING",
    "UNKNOWN_REVOCATION_KEY",
    "REVOCATION",
];

/// Sends `request`, and says whether it was refused. Anything but that or success fails the test.
async fn is_refused(request: RequestBuilder, input: &str) -> bool {
    let input: String = input.chars().take(6000).collect();
    let response = request.send().await.unwrap_or_else(|error| panic!("{error}: {input}"));
    let (status, path) = (response.status(), response.url().path().to_owned());
    if status.is_success() {
        return false;
    }
    let is_cbor =
        response.headers().get("content-type").is_some_and(|it| it == "application/octet-stream");
    let body = response.bytes().await.unwrap();
    let error =
        if is_cbor { cbor::from_slice(&body).ok() } else { serde_json::from_slice(&body).ok() };
    let error: Value = error.unwrap_or_default();
    let is_named =
        NAMES.iter().any(|name| error["error"] == *name) && error["status"] == status.as_u16();
    // A timestamp server's clients look for atum's member instead.
    let is_named = is_named || (path == "/timestamp" && error["Error"].is_string());
    assert!(status.is_client_error() && is_named, "{path}: {status} {error} for {input}");
    true
}

/// The JSON pointers of all that is in `value`.
fn places(value: &Value, here: String, all: &mut Vec<String>) {
    match value {
        Value::Array(items) => {
            (0..).zip(items).for_each(|(i, it)| places(it, format!("{here}/{i}"), all))
        }
        Value::Object(members) => {
            members.iter().for_each(|(name, it)| places(it, format!("{here}/{name}"), all))
        }
        _ => {}
    }
    all.push(here);
}

/// A real message with one thing wrong, in its structure or in its bytes.
fn mutated(message: &Value, rng: &mut StdRng) -> Vec<u8> {
    let (mut changed, mut all) = (message.clone(), Vec::new());
    places(message, String::new(), &mut all);
    let other = message.pointer(all.choose(rng).unwrap()).unwrap().clone();
    let odd = json!([
        null, true, 0, -1, 1, 1.5, i64::MAX, i64::MIN, u64::MAX, u32::MAX, "", "AA==", "AQ==", "\u{0}", "a.b.c.d",
        "/".repeat(344), "/".repeat(40_000), "é".repeat(600), [], {}, [[]], [null], {"-1": "AQ=="},
        {"4294967295": "AQ=="}, PERSON, CITY
    ]);
    let place = changed.pointer_mut(all.choose(rng).unwrap()).unwrap();
    let kind = rng.random_range(0..10);
    match (kind, place) {
        (0..=1, _) => {}
        (2..=4, Value::Array(items)) if !items.is_empty() => {
            let length = *[0, 2, 129].choose(rng).unwrap();
            items.resize(length, items[0].clone());
        }
        (2..=4, Value::Object(members)) if !members.is_empty() => {
            let name = members.keys().nth(rng.random_range(0..members.len())).unwrap().clone();
            let member = members.remove(&name).unwrap();
            members.insert(["0", "1", "99", "unknown"].choose(rng).unwrap().to_string(), member);
        }
        (5, place) => *place = other,
        (_, place) => *place = odd.as_array().unwrap().choose(rng).unwrap().clone(),
    }
    let mut bytes = changed.to_string().into_bytes();
    let at = rng.random_range(0..bytes.len());
    match kind {
        0 => bytes.truncate(at),
        1 => bytes[at] = rng.random(),
        _ => {}
    }
    bytes
}

async fn post_mutated(request: RequestBuilder, message: &Value, rng: &mut StdRng) -> bool {
    let body = mutated(message, rng);
    let input = String::from_utf8_lossy(&body).into_owned();
    is_refused(request.header("content-type", "application/json").body(body), &input).await
}

#[tokio::test]
async fn mutated_requests_of_requestors() {
    let server = TestServer::start().await;
    let rng = &mut StdRng::seed_from_u64(1);
    let mut disclosure = disclosure_of(NAME);
    disclosure["disclose"] =
        json!([[[{"type": NAME, "value": "Ada", "notNull": true}], []], [[CITY]]]);
    disclosure["revocation"] = json!({PERSON: {"tolerance": 60}});
    disclosure["labels"] = json!({"0": {"en": "Name"}});
    let mut credential = person("Ada");
    credential["validity"] = (server.now() + 10_000_000).into();
    let revocation = json!({"@context": "https://irma.app/ld/request/revocation/v1", "type": PERSON, "revocationKey": "a", "issued": 1});
    let bulk = json!({"@context": "urn:rescind:request:bulk-revocation:v1", "type": PERSON, "revocationKeys": ["a", "b"], "dryRun": false});
    for (path, message) in [
        ("/session", json!({"request": disclosure, "timeout": 60, "validity": 60})),
        ("/session", signature_with(CITY)),
        ("/session", issuance_of(credential)),
        ("/revocation", revocation),
        ("/revocation/bulk", bulk),
    ] {
        let mut refused = 0;
        for _ in 0..200 {
            refused +=
                u32::from(post_mutated(server.request(Method::POST, path), &message, rng).await);
        }
        assert!(refused > 50, "{path}: {refused}");
    }
}

/// A JWT with a good HS256 signature, whatever its parts hold.
fn signed(key: &[u8; 64], header: &[u8], claims: &[u8]) -> String {
    let text = [header, claims].map(|part| URL_SAFE_NO_PAD.encode(part)).join(".");
    let hash = |pad: u8, rest: &[u8]| Sha256::digest([&key.map(|byte| byte ^ pad), rest].concat());
    format!("{text}.{}", URL_SAFE_NO_PAD.encode(hash(0x5c, &hash(0x36, text.as_bytes()))))
}

#[tokio::test]
async fn mutated_jwts_of_a_requestor_that_knows_its_key() {
    let key = [7; 64];
    let requestors = json!({"shop": {"auth_method": "hmac", "key": STANDARD.encode(key)}});
    let server =
        TestServer::with(&[("no_auth", "false"), ("requestors", &requestors.to_string())]).await;
    let rng = &mut StdRng::seed_from_u64(3);
    let header = json!({"alg": "HS256", "typ": "JWT", "kid": "shop"});
    let (now, request) = (server.now(), json!({"request": disclosure_of(CITY)}));
    let claims = json!({"iss": "shop", "sub": "verification_request", "iat": now, "nbf": now, "exp": now + 60, "sprequest": request});
    let (good_header, good_claims) =
        (header.to_string().into_bytes(), claims.to_string().into_bytes());
    let post = async |jwt: String| {
        let post = server.request(Method::POST, "/session").header("content-type", "text/plain");
        is_refused(post.body(jwt.clone()), &jwt).await
    };
    assert!(!post(signed(&key, &good_header, &good_claims)).await);
    let deep = br#"{"a":"#.repeat(100_000);
    assert!(post(signed(&key, &deep, &good_claims)).await);
    assert!(post(signed(&key, &good_header, &deep)).await);
    let mut crowded = claims.clone();
    crowded["unread"] = vec![0; 100_000].into();
    assert!(post(signed(&key, &good_header, crowded.to_string().as_bytes())).await);
    for _ in 0..200 {
        post(signed(&key, &mutated(&header, rng), &good_claims)).await;
        post(signed(&key, &good_header, &mutated(&claims, rng))).await;
    }
}

#[tokio::test]
async fn mutated_answers_of_wallets() {
    let server = TestServer::start().await;
    let rng = &mut StdRng::seed_from_u64(2);
    let phone = Phone::holding(&server, person("Ada")).await;
    let mut disclosure = disclosure_of(NAME);
    disclosure["revocation"] = json!([PERSON]);
    for request in [disclosure, signature_with(NAME), issuance_of(person("Bo"))] {
        let (mut refused, mut judged) = (0, 0);
        while judged < 30 {
            let session = server.session(&request).await;
            let asked = phone.connect(&session).await;
            let (tail, answer) = if request.get("credentials").is_some() {
                ("commitments", serde_json::from_str(&phone.commit(&server, &asked).0).unwrap())
            } else if request.get("message").is_some() {
                // Without a timestamp the server asks no timestamp server.
                let signed = phone.respond(&server, &asked).sign("I agree", None);
                ("proofs", serde_json::to_value(signed).unwrap())
            } else {
                ("proofs", serde_json::to_value(phone.respond(&server, &asked).disclose()).unwrap())
            };
            // What cannot be read leaves the session open for the next try.
            while session.status().await == "CONNECTED" {
                let post = session.visit(Method::POST, tail, Phone::AUTHORIZATION);
                refused += u32::from(post_mutated(post, &answer, rng).await);
            }
            judged += 1;
        }
        assert!(refused > 0);
    }
}

#[tokio::test]
async fn every_route_refuses_odd_paths_and_malformed_deep_and_large_bodies() {
    let (server, _folder) = server_with_every_route().await;
    let document = server.get("/openapi.json").await.ok();
    let bodies = [
        Vec::new(),
        b"\xff\xfe{\0}\0".to_vec(),
        b"[".repeat(100_000),
        br#"{"a":"#.repeat(100_000),
        // Lists within lists, and a string of 2^63 bytes, in CBOR.
        vec![0x81; 4000],
        b"\x5b\x7f\xff\xff\xff\xff\xff\xff\xff".to_vec(),
    ];
    for (template, item) in document["paths"].as_object().unwrap() {
        for (name, operation) in item.as_object().unwrap() {
            let Some(method) = [Method::GET, Method::POST, Method::DELETE]
                .into_iter()
                .find(|it| it.as_str().eq_ignore_ascii_case(name))
            else {
                continue;
            };
            for parameter in template.split('/').filter(|segment| segment.starts_with('{')) {
                for odd in ["%ff", "%00", "-1", "18446744073709551616", &"a".repeat(5000)] {
                    let path = filled(&template.replace(parameter, odd), &"A".repeat(20));
                    assert!(is_refused(server.request(method.clone(), &path), "").await, "{path}");
                }
            }
            // Under a wallet's paths, a body is read only in a session that waits for it.
            for body in bodies.iter().filter(|_| operation.get("requestBody").is_some()) {
                let is_issuance = template.ends_with("commitments");
                let request =
                    if is_issuance { issuance_of(address()) } else { disclosure_of(CITY) };
                let session = server.session(&request).await;
                let mut post =
                    server.request(Method::POST, &filled(template, session.wallet_token()));
                if template.contains("frontend") {
                    post = post.header(
                        "authorization",
                        session.package["frontendRequest"]["authorization"].as_str().unwrap(),
                    );
                } else if template.contains("{token}") {
                    session.connect("wallet").await.ok();
                    post = post.header("authorization", "wallet");
                }
                let post = post.header("content-type", "application/json").body(body.clone());
                assert!(is_refused(post, &String::from_utf8_lossy(body)).await, "{template}");
            }
            let large = server.request(method, &filled(template, &"A".repeat(20)));
            let response = large
                .header("content-length", (10 << 20) + 1)
                .body(Vec::new())
                .send()
                .await
                .unwrap();
            assert_eq!(response.status(), 413, "{template}");
            let is_cbor = response.headers()["content-type"] == "application/octet-stream";
            assert_eq!(is_cbor, template.starts_with("/irma/revocation/"), "{template}");
        }
    }
}
