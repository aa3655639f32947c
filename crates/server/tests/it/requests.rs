//! What requestors may ask.

use reqwest::Method;
use serde_json::json;

use crate::support::*;

#[tokio::test]
async fn each_action_needs_its_own_permission() {
    let server = TestServer::with(&[
        ("disclose_perms", "open-demo.town.address.*"),
        ("sign_perms", NAME),
        ("issue_perms", "open-demo.town.address"),
        ("revoke_perms", ""),
    ])
    .await;
    for allowed in [disclosure_of(CITY), signature_with(NAME), issuance_of(address())] {
        server.post("/session", &allowed).await.ok();
    }
    let mut prying = issuance_of(address());
    prying["disclose"] = json!([[[CITY], [NAME]]]);
    for denied in [disclosure_of(NAME), signature_with(CITY), issuance_of(person("Anna")), prying] {
        server.post("/session", &denied).await.refused(403, "UNAUTHORIZED");
    }
    server.revoke("key-Anna").await.refused(403, "UNAUTHORIZED");
}

#[tokio::test]
async fn credentials_that_would_not_be_checked_are_refused() {
    let server = TestServer::start().await;
    let post = || server.request(Method::POST, "/session/").body(disclosure_of(CITY).to_string());
    let as_json = || post().header("content-type", "Application/JSON; charset=UTF-8");
    send(as_json()).await.ok();
    send(as_json().header("authorization", "token")).await.refused(400, "INVALID_REQUEST");
    send(post().header("content-type", "text/plain")).await.refused(400, "INVALID_REQUEST");

    let closed = TestServer::with(&[("no_auth", "false")]).await;
    closed.post("/session", &disclosure_of(CITY)).await.refused(400, "INVALID_REQUEST");
    closed.revoke("key-Anna").await.refused(400, "INVALID_REQUEST");
}

#[tokio::test]
async fn a_bad_request_is_refused_with_the_reason() {
    let server = TestServer::start().await;
    let mut keyless = person("Anna");
    keyless["revocationKey"] = json!("");
    let without_authority = json!({
        "credential": "open-demo.school.student", "revocationKey": "k",
        "attributes": {"studentNumber": "1", "programme": "law"},
    });
    for (request, reason) in [
        (disclosure_of("nosuch.town.person.x"), "nosuch.town.person"),
        (issuance_of(keyless), "revocationKey"),
        (issuance_of(without_authority), "open-demo.school.student"),
    ] {
        let message = server.post("/session", &request).await.refused(400, "INVALID_REQUEST");
        assert!(message.contains(reason), "{message}");
    }
    let callback = json!({"request": disclosure_of(CITY), "callbackUrl": server.server.url()});
    server.post("/session", &callback).await.refused(501, "UNSUPPORTED");

    let verifier = TestServer::with(&[("privkeys", ""), ("revocation_settings", "")]).await;
    let reply = verifier.post("/session", &issuance_of(address())).await;
    assert!(reply.refused(400, "INVALID_REQUEST").contains("private key"));
}

#[tokio::test]
async fn the_server_chooses_the_nonce() {
    let server = TestServer::start().await;
    let mut request = disclosure_of(CITY);
    (request["nonce"], request["context"]) = (json!("AQI="), json!("AQI="));
    let sent = server.session(&request).await.connect("wallet").await.ok();
    assert_ne!(sent["request"]["nonce"], "AQI=");
    assert_eq!(sent["request"]["context"], "AQ==");
}

#[tokio::test]
async fn the_token_joins_the_return_url_only_where_that_is_enabled() {
    let mut request = disclosure_of(CITY);
    request["clientReturnUrl"] = json!("https://example.com/?a=b#c");
    request["augmentReturnUrl"] = json!(true);
    TestServer::start().await.post("/session", &request).await.refused(400, "INVALID_REQUEST");

    let server = TestServer::with(&[("augment_client_return_url", "true")]).await;
    let session = server.session(&request).await;
    let expected = format!("https://example.com/?a=b&token={}#c", session.token());
    assert_eq!(session.connect("wallet").await.ok()["request"]["clientReturnUrl"], expected);
}

#[tokio::test]
async fn a_session_for_a_host_is_served_only_there() {
    let server = TestServer::with(&[("url", "https://irma.example.com")]).await;
    let mut request = disclosure_of(CITY);
    request["host"] = json!("other.example.com");
    server.post("/session", &request).await.refused(403, "UNAUTHORIZED");

    request["host"] = json!("irma.example.com");
    let session = server.session(&request).await;
    let status = || session.visit(Method::GET, "status", "");
    send(status()).await.refused(403, "UNAUTHORIZED");
    send(status().header("host", "irma.example.com")).await.ok();
}

#[tokio::test]
async fn a_request_in_the_old_form_gets_a_flat_result() {
    let server = TestServer::start().await;
    let phone = Phone::holding(&server, address()).await;
    let old = json!({"type": "disclosing", "content": [{"label": "City", "attributes": [CITY]}]});
    let session = server.session(&old).await;
    phone.disclose(&session).await.ok();
    assert_eq!(session.result().await["disclosed"][0]["rawvalue"], "Gouda");
}
