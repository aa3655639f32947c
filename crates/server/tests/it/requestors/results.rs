use reqwest::Method;
use serde_json::{Value, json};

use super::*;

async fn signing_server() -> TestServer {
    TestServer::with(&[("jwt_privkey_file", &key_path("server-jwt-sk.pem"))]).await
}

async fn fetch(session: &Session<'_>, route: &str) -> Value {
    let reply = session.server.get(&format!("/session/{}/{route}", session.token())).await;
    assert_eq!(reply.headers["content-type"], "text/plain", "{}", reply.text);
    result_claims(session.server, &reply.text)
}

/// The operator case `result-jwt-lifetime`.
#[tokio::test]
async fn a_result_jwt_lasts_two_minutes_by_default() {
    let server = signing_server().await;
    let session = server.session(&disclosure_of(CITY)).await;
    send(server.request(Method::DELETE, &format!("/session/{}", session.token()))).await;
    let expected = json!({
        "iss": "irmaserver", "sub": "disclosing_result", "iat": server.now(), "exp": server.now() + 120,
        "token": session.token(), "status": "CANCELLED", "type": "disclosing",
    });
    assert_eq!(fetch(&session, "result-jwt").await, expected);
    assert_eq!(server.get("/publickey").await.text, key_text("server-jwt-pk.pem"));
}

#[tokio::test]
async fn each_form_of_result_holds_what_was_disclosed() {
    let server = signing_server().await;
    let phone = Phone::holding(&server, address()).await;
    let session = server.session(&json!({"request": disclosure_of(CITY), "validity": 7})).await;
    phone.disclose(&session).await.ok();
    let (claims, now) = (fetch(&session, "result-jwt").await, server.now());
    assert_eq!(claims["disclosed"], session.result().await["disclosed"]);
    assert_eq!((&claims["proofStatus"], &claims["exp"]), (&json!("VALID"), &json!(now + 7)));
    let expected = json!({
        "iss": "irmaserver", "sub": "disclosure_result", "iat": now, "exp": now + 7,
        "status": "VALID", "attributes": {CITY: "Gouda"},
    });
    assert_eq!(fetch(&session, "getproof").await, expected);

    let old = json!({"type": "disclosing", "content": [{"label": "City", "attributes": [CITY]}]});
    let session = server.session(&old).await;
    phone.disclose(&session).await.ok();
    assert_eq!(fetch(&session, "result-jwt").await["disclosed"][0]["rawvalue"], "Gouda");

    for (request, subjects) in [
        (signature_with(CITY), ["signing_result", "abs_result"]),
        (issuance_of(address()), ["issuing_result", "issue_result"]),
    ] {
        let session = server.session(&request).await;
        assert_eq!(fetch(&session, "result-jwt").await["sub"], subjects[0]);
        assert_eq!(fetch(&session, "getproof").await["sub"], subjects[1]);
    }
}

#[tokio::test]
async fn without_a_key_nothing_is_signed() {
    let server = TestServer::start().await;
    let session = server.session(&disclosure_of(CITY)).await;
    let route = |name| format!("/session/{}/{name}", session.token());
    for path in [route("result-jwt"), route("getproof"), "/publickey".into()] {
        server.get(&path).await.refused(501, "UNSUPPORTED");
    }
    let chain =
        json!({"request": disclosure_of(CITY), "nextSession": {"url": server.server.url()}});
    server.post("/session", &chain).await.refused(501, "UNSUPPORTED");
}

/// The operator case `old-protocol-refused`.
#[tokio::test]
async fn an_old_wallet_cannot_dodge_pairing() {
    let server = TestServer::start().await;
    let session = server.session(&issuance_of(address())).await;
    session.connect_offering("wallet", "2.4", "2.7").await.refused(400, "PROTOCOL_VERSION");
    assert_eq!(session.status().await, "CANCELLED");
    let session = server.session(&issuance_of(address())).await;
    assert_eq!(
        session.connect_offering("wallet", "2.4", "2.9").await.ok()["protocolVersion"],
        "2.8"
    );
}
