//! No first message is answered twice, since that would give away the issuer's key.

use rescind_client::uprove::issuer::Grant;
use serde_json::{Value, json};

use super::stage::{Stage, port, post, secret};

async fn first(stage: &Stage, grant: &Grant) -> Result<Value, String> {
    let ask = json!({ "secret": secret(grant), "count": 1 });
    Ok(stage.post("/issuer/first", &ask).await?["opened"]["session"].clone())
}

fn second(session: &Value, challenges: &[&str]) -> Value {
    json!({ "session": session, "message": { "sC": challenges } })
}

async fn third(stage: &Stage, session: &Value, challenge: &str) -> Result<Value, String> {
    stage.post("/issuer/third", &second(session, &[challenge])).await
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn of_many_second_messages_one_is_answered() {
    let stage = Stage::new();
    let _server = stage.start(&[]).await;
    let session = first(&stage, &stage.grant("s1").await).await.unwrap();
    let tries = ["AQ", "Ag", "Aw", "BA", "AQ"].map(|challenge| third(&stage, &session, challenge));
    let outcomes = futures_util::future::join_all(tries).await;
    assert_eq!(outcomes.iter().flatten().count(), 1);
    assert_eq!(third(&stage, &session, "AQ").await.unwrap_err(), "unknown_session");
}

#[tokio::test]
async fn a_session_ends_with_a_wrong_message_a_newer_session_time_or_the_process() {
    let stage = Stage::new();
    let server = stage.start(&[]).await;
    let grant = stage.grant("s1").await;
    let is_over = async |session: &Value| {
        third(&stage, session, "AQ").await.is_err_and(|code| code == "unknown_session")
    };

    let session = first(&stage, &grant).await.unwrap();
    let wrong = stage.post("/issuer/third", &second(&session, &["AQ", "Ag"])).await;
    assert_eq!(wrong.unwrap_err(), "invalid_request");
    assert!(is_over(&session).await);

    let older = first(&stage, &grant).await.unwrap();
    let newer = first(&stage, &grant).await.unwrap();
    assert!(is_over(&older).await);
    third(&stage, &newer, "AQ").await.unwrap();

    let session = first(&stage, &grant).await.unwrap();
    stage.clock.advance(60);
    assert!(is_over(&session).await);

    let session = first(&stage, &grant).await.unwrap();
    let node = stage.builder(&[]).listener(port()).start().await.unwrap();
    let elsewhere = format!("http://{}/issuer/third", node.address());
    assert_eq!(post(&elsewhere, &second(&session, &["AQ"])).await.unwrap_err(), "unknown_session");
    server.shutdown().await;
    let _server = stage.start(&[]).await;
    assert!(is_over(&session).await);
}

#[tokio::test]
async fn open_sessions_are_bounded() {
    let stage = Stage::new();
    let _server = stage.start(&[("issuance_sessions", "1")]).await;
    let (busy, other) = (stage.grant("s1").await, stage.grant("s2").await);
    first(&stage, &busy).await.unwrap();
    assert_eq!(first(&stage, &other).await.unwrap_err(), "temporarily_unavailable");
    stage.clock.advance(60);
    first(&stage, &other).await.unwrap();
    let none = stage.post("/issuer/first", &json!({ "secret": secret(&other), "count": 0 })).await;
    assert_eq!(none.unwrap_err(), "invalid_request");
}

#[tokio::test]
async fn a_subject_revoked_between_the_messages_gets_no_third() {
    let stage = Stage::new();
    let _server = stage.start(&[]).await;
    let session = first(&stage, &stage.grant("s1").await).await.unwrap();
    stage.operator.revoke("s1").await.unwrap();
    assert_eq!(third(&stage, &session, "AQ").await.unwrap_err(), "revoked");
}
