//! The states of a session, its clocks, and who may move it on.

use reqwest::Method;
use serde_json::json;

use crate::support::*;

also_on_redis!(
    each_stage_has_its_own_clock,
    a_reply_is_repeated_only_to_its_wallet_and_only_for_ten_seconds,
    only_the_connected_wallet_answers_and_only_once,
    a_wallet_that_could_dodge_pairing_ends_the_session,
    either_side_can_cancel_with_its_own_token,
);

const NO_PROOFS: &str = r#"{"proofs":[],"indices":[]}"#;

#[tokio::test]
async fn each_stage_has_its_own_clock() {
    let server = TestServer::start().await;
    let hurried = server.session(&json!({"request": disclosure_of(CITY), "timeout": 30})).await;
    let (idle, connected) =
        (server.session(&disclosure_of(CITY)).await, server.session(&disclosure_of(CITY)).await);

    server.clock.advance(29);
    assert_eq!(hurried.status().await, "INITIALIZED");
    server.clock.advance(1);
    hurried.connect("wallet").await.refused(403, "UNEXPECTED_REQUEST");
    assert_eq!(hurried.status().await, "TIMEOUT");
    connected.connect("wallet").await.ok();

    server.clock.advance(870);
    assert_eq!(
        (idle.status().await, connected.status().await),
        (json!("TIMEOUT"), json!("CONNECTED"))
    );
    let forgotten = server.get(&format!("/session/{}/result", hurried.token())).await;
    forgotten.refused(400, "SESSION_UNKNOWN");

    server.clock.advance(30);
    connected.post("proofs", "wallet", NO_PROOFS).await.refused(403, "UNEXPECTED_REQUEST");
    assert_eq!(connected.status().await, "TIMEOUT");
}

#[tokio::test]
async fn a_reply_is_repeated_only_to_its_wallet_and_only_for_ten_seconds() {
    let server = TestServer::start().await;
    let session = server.session(&issuance_of(address())).await;
    let first = session.connect("wallet").await.ok();
    session.connect("bystander").await.refused(403, "UNEXPECTED_REQUEST");
    session.connect("").await.refused(403, "UNEXPECTED_REQUEST");
    server.clock.advance(10);
    assert_eq!(session.connect("wallet").await.ok(), first);
    server.clock.advance(1);
    session.connect("wallet").await.refused(403, "UNEXPECTED_REQUEST");
    assert_eq!(session.status().await, "CONNECTED");
}

#[tokio::test]
async fn only_the_connected_wallet_answers_and_only_once() {
    let server = TestServer::start().await;
    let session = server.session(&disclosure_of(CITY)).await;
    session.post("proofs", "wallet", NO_PROOFS).await.refused(403, "UNEXPECTED_REQUEST");
    session.connect("wallet").await.ok();
    session.post("proofs", "bystander", NO_PROOFS).await.refused(403, "UNAUTHORIZED");
    send(session.visit(Method::GET, "request", "bystander")).await.refused(403, "UNAUTHORIZED");
    session.post("commitments", "wallet", "{}").await.refused(400, "INVALID_REQUEST");
    for malformed in ["", "{", "[]", r#"{"proofs":[{"A":1}]}"#, &"[".repeat(100_000)] {
        session.post("proofs", "wallet", malformed).await.refused(400, "MALFORMED_INPUT");
    }
    assert_eq!(session.status().await, "CONNECTED");

    for _ in 0..2 {
        let reply = session.post("proofs", "wallet", NO_PROOFS).await;
        assert_eq!(reply.ok(), json!({"proofStatus": "MISSING_ATTRIBUTES"}));
    }
    let another = r#"{"proofs":[],"indices":[[]]}"#;
    session.post("proofs", "wallet", another).await.refused(403, "UNEXPECTED_REQUEST");
    send(session.visit(Method::DELETE, "", "")).await;
    assert_eq!(session.status().await, "DONE");
}

#[tokio::test]
async fn a_wallet_that_could_dodge_pairing_ends_the_session() {
    let server = TestServer::start().await;
    for (authorization, min, max, status, name) in [
        ("wallet", "2.4", "2.7", 400, "PROTOCOL_VERSION"),
        ("wallet", "3.0", "3.1", 400, "PROTOCOL_VERSION"),
        ("", "2.4", "2.9", 403, "UNAUTHORIZED"),
    ] {
        let session = server.session(&disclosure_of(CITY)).await;
        session.connect_offering("wallet", "", "two").await.refused(400, "MALFORMED_INPUT");
        session.connect_offering(authorization, min, max).await.refused(status, name);
        let result = session.result().await;
        assert_eq!(
            (&result["status"], &result["error"]["error"]),
            (&json!("CANCELLED"), &json!(name))
        );
    }
}

#[tokio::test]
async fn either_side_can_cancel_with_its_own_token() {
    let server = TestServer::start().await;
    let session = server.session(&disclosure_of(CITY)).await;
    let delete = async |path: String| send(server.request(Method::DELETE, &path)).await;
    delete(format!("/session/{}", session.wallet_token())).await.refused(400, "SESSION_UNKNOWN");
    delete(format!("/irma/session/{}", session.token())).await.refused(400, "SESSION_UNKNOWN");
    assert_eq!(delete(format!("/session/{}", session.token())).await.status, 200);
    assert_eq!(send(session.visit(Method::GET, "status", "")).await.ok(), "CANCELLED");

    let session = server.session(&disclosure_of(CITY)).await;
    assert_eq!(send(session.visit(Method::DELETE, "", "")).await.status, 200);
    let expected = json!({"token": session.token(), "status": "CANCELLED", "type": "disclosing"});
    assert_eq!(session.result().await, expected);
}
