use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use reqwest::Method;
use rescind_tokens::jwt::{Header, SigningKey};
use serde_json::{Value, json};

use super::*;

const SHOP_SECRET: &[u8] = b"the shop's thirty-two byte secret";
const REGISTRY_SECRET: &[u8] = b"the registry's own longer secret\xff\xfe";

async fn server() -> TestServer {
    let requestors = json!({
        "desk": {"auth_method": "token", "key": "desk-token", "issue_perms": [PERSON]},
        "Shop": {"auth_method": "hmac", "key": STANDARD.encode(SHOP_SECRET), "disclose_perms": [CITY]},
        "registry": {
            "auth_method": "hmac", "key": URL_SAFE_NO_PAD.encode(REGISTRY_SECRET),
            "revoke_perms": [PERSON], "disclose_perms": [NAME],
        },
        "notary": {
            "auth_method": "publickey", "key_file": key_path("requestor-pk.pem"),
            "sign_perms": ["open-demo.town.*"],
        },
    });
    locked_down(&requestors, &[("sign_perms", CITY)]).await
}

fn claims(server: &TestServer, issuer: &str, request: Value) -> Value {
    let (subject, claim) = match request.get("message") {
        Some(_) => ("signature_request", "absrequest"),
        None => ("verification_request", "sprequest"),
    };
    json!({"iss": issuer, "iat": server.now(), "sub": subject, claim: {"request": request}})
}

fn hs256(secret: &[u8], kid: Option<&str>, claims: &Value) -> String {
    let header = kid.map(Header::with_key_id).unwrap_or_default();
    SigningKey::hmac(secret).unwrap().sign(&header, claims).unwrap()
}

async fn post_jwt(server: &TestServer, path: &str, jwt: String) -> Reply {
    send(server.request(Method::POST, path).header("content-type", "text/plain").body(jwt)).await
}

#[tokio::test]
async fn a_token_is_sent_bare_and_whole() {
    let (server, request) = (server().await, issuance_of(person("Anna")));
    post_as(&server, "desk-token", "/session", &request).await.ok();
    let hmac_key = STANDARD.encode(SHOP_SECRET);
    for wrong in ["Bearer desk-token", "desk-toke", "desk-token1", "desk", &hmac_key] {
        post_as(&server, wrong, "/session", &request).await.refused(403, "UNAUTHORIZED");
    }
    server.post("/session", &request).await.refused(400, "INVALID_REQUEST");
}

#[tokio::test]
async fn a_requestor_has_its_own_permissions_and_the_global_ones() {
    let server = server().await;
    for (request, status) in [
        (disclosure_of(CITY), 200),
        (signature_with(CITY), 200),
        (disclosure_of(NAME), 403),
        (signature_with(NAME), 403),
    ] {
        for name in ["Shop", "shop"] {
            let jwt = hs256(SHOP_SECRET, None, &claims(&server, name, request.clone()));
            assert_eq!(post_jwt(&server, "/session", jwt).await.status, status, "{request}");
        }
    }
}

#[tokio::test]
async fn the_key_decides_the_algorithm() {
    let server = server().await;
    let claims = claims(&server, "notary", signature_with(NAME));
    let rsa = SigningKey::rsa_pem(&key_text("requestor-sk.pem")).unwrap();
    post_jwt(&server, "/session", rsa.sign(&Header::default(), &claims).unwrap()).await.ok();

    let parts = [json!({"alg": "none"}), claims.clone()];
    let [none, body] = parts.map(|part| URL_SAFE_NO_PAD.encode(part.to_string()));
    for forged in [
        hs256(key_text("requestor-pk.pem").as_bytes(), None, &claims),
        hs256(b"desk-token", Some("desk"), &claims),
        rsa.sign(&Header::with_key_id("Shop"), &claims).unwrap(),
        format!("{none}.{body}."),
        "no JWT".to_owned(),
    ] {
        post_jwt(&server, "/session", forged).await.refused(400, "INVALID_REQUEST");
    }
}

#[tokio::test]
async fn a_jwt_must_be_recent_and_say_what_it_holds() {
    let (server, good) = (server().await, disclosure_of(CITY));
    for (member, value, status) in [
        ("iat", json!(server.now() - 300), 200),
        ("iat", json!(server.now() - 301), 403),
        ("iat", json!(null), 403),
        ("iat", json!(server.now() + 3600), 400),
        ("exp", json!(server.now() - 1), 400),
        ("sub", json!("disclosing"), 200),
        ("sub", json!("issue_request"), 400),
        ("sprequest", json!({"request": signature_with(CITY)}), 400),
        ("sprequest", json!(null), 400),
    ] {
        let mut claims = claims(&server, "Shop", good.clone());
        claims[member] = value;
        let reply = post_jwt(&server, "/session", hs256(SHOP_SECRET, None, &claims)).await;
        assert_eq!(reply.status, status, "{claims}: {}", reply.text);
    }
}

/// With the operator case `revoke-with-jwt`.
#[tokio::test]
async fn permissions_are_those_of_the_key_that_verified_on_every_route() {
    let server = server().await;
    for name in ["Anna", "Bo"] {
        let issuance = issuance_of(person(name));
        Phone::new().receive(&session_as(&server, "desk-token", &issuance).await).await;
    }
    let revocation = |request: Value| json!({"iss": "registry", "iat": server.now(), "sub": "revocation_request", "revrequest": request});
    let one = json!({
        "@context": "https://irma.app/ld/request/revocation/v1",
        "type": PERSON, "revocationKey": "key-Anna",
    });
    let many = json!({
        "@context": "urn:rescind:request:bulk-revocation:v1",
        "type": PERSON, "revocationKeys": ["key-Bo"],
    });
    post_as(&server, "desk-token", "/revocation", &one).await.refused(403, "UNAUTHORIZED");
    for (path, claims, index) in [
        ("/session", claims(&server, "registry", disclosure_of(NAME)), 0),
        ("/revocation", revocation(one), 1),
        ("/revocation/bulk", revocation(many), 2),
    ] {
        let post = |secret, kid| post_jwt(&server, path, hs256(secret, kid, &claims));
        post(SHOP_SECRET, Some("Shop")).await.refused(403, "UNAUTHORIZED");
        post(SHOP_SECRET, None).await.refused(400, "INVALID_REQUEST");
        let reply = post(REGISTRY_SECRET, None).await;
        assert_eq!(reply.status, 200, "{}", reply.text);
        assert_eq!(reply.text == "OK", path == "/revocation");
        assert_eq!(accumulator_index(&server).await, Some(index));
    }
}

async fn accumulator_index(server: &TestServer) -> Option<u64> {
    let request = server.request(Method::GET, &format!("/irma/revocation/{PERSON}/update/16/1"));
    let body = request.send().await.unwrap().bytes().await.unwrap();
    let update: rescind_irma::idemix::accumulator::Update =
        rescind_irma::cbor::from_slice(&body).unwrap();
    update.last_event_index()
}

#[tokio::test]
async fn host_perms_decide_where_a_pointer_leads() {
    let shop = json!({"auth_method": "token", "key": "t", "host_perms": ["*.shop.example"]});
    let more = [("url", "https://irma.example/a"), ("disclose_perms", "*")];
    let server = locked_down(&json!({"shop": shop}), &more).await;
    let mut request = disclosure_of(CITY);
    for (host, status) in [
        ("", 403),
        ("irma.example", 403),
        ("other.example/.shop.example", 400),
        ("other.example#.shop.example", 400),
    ] {
        request["host"] = json!(host);
        assert_eq!(post_as(&server, "t", "/session", &request).await.status, status, "{host}");
    }
    request["host"] = json!("id.shop.example");
    let session = session_as(&server, "t", &request).await;
    let expected = format!("https://id.shop.example/a/irma/session/{}", session.wallet_token());
    assert_eq!(session.package["sessionPtr"]["u"], expected);
}

#[tokio::test]
async fn a_token_file_is_read_as_editors_save_it() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let shop = json!({"auth_method": "token", "key_file": file.path(), "disclose_perms": ["*"]});
    let requestors = json!({"shop": shop});
    let text = "\u{feff}secret\r\n\r\n";
    let wide: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for content in [text.as_bytes(), &wide] {
        std::fs::write(&file, content).unwrap();
        session_as(&locked_down(&requestors, &[]).await, "secret", &disclosure_of(CITY)).await;
    }

    for unusable in [&b"s\xe9cret"[..], b"\xff\xfes\0e", b"\n", b"one\ntwo"] {
        std::fs::write(&file, unusable).unwrap();
        assert!(refusal(&requestors, "false").await.contains(file.path().to_str().unwrap()));
    }
}

async fn refusal(requestors: &Value, no_auth: &str) -> String {
    let settings = [("no_auth", no_auth), ("requestors", &requestors.to_string())];
    TestServer::try_with(&settings).await.err().expect("the server started").to_string()
}

#[tokio::test]
async fn a_faulty_requestor_stops_the_start_without_showing_its_key() {
    let desk = json!({"auth_method": "token", "key": "s3cret!"});
    assert!(refusal(&json!({"desk": desk}), "true").await.contains("no_auth"));
    for (shop, reason) in [
        (desk.clone(), "also the token"),
        (json!({"authmethod": "token", "key": "k"}), "auth_method"),
        (json!({"auth_method": "none", "key": "k"}), "auth_method"),
        (json!({"auth_method": "token"}), "key_file"),
        (json!({"auth_method": "token", "key": "k", "key_file": "f"}), "key_file"),
        (json!({"auth_method": "hmac", "key": "s3cret!"}), "base64"),
        (json!({"auth_method": "publickey", "key": "s3cret!"}), "PEM"),
        (json!({"auth_method": "token", "key": "k", "sign_perms": ["nosuch.*"]}), "sign_perms"),
        (json!({"auth_method": "token", "key": "k", "host_perms": ["[a"]}), "host_perms"),
    ] {
        let said = refusal(&json!({"desk": desk, "shop": shop}), "false").await;
        assert!(
            said.contains(reason) && said.contains("shop") && !said.contains("s3cret"),
            "{said}"
        );
    }
}
