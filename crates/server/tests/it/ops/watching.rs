//! Readiness and metrics.

use reqwest::Method;
use serde_json::json;

use super::{METRICS, client, has_metric, scrape, with_database};
use crate::support::*;

#[tokio::test]
async fn readiness_follows_the_database_and_health_does_not() {
    let (server, mut database, _folder) = with_database(&[]).await;
    assert_eq!(server.get("/ready").await.status, 200);

    let hide = "ALTER TABLE accumulator_records RENAME TO hidden";
    sqlx::query(hide).execute(&mut database).await.unwrap();
    eventually(async || server.get("/ready").await.status == 503).await;
    assert_eq!(server.get("/ready").await.text, "revocation data is unavailable");
    assert_eq!(server.get("/health").await.text, "OK");

    let restore = "ALTER TABLE hidden RENAME TO accumulator_records";
    sqlx::query(restore).execute(&mut database).await.unwrap();
    eventually(async || server.get("/ready").await.status == 200).await;
}

#[tokio::test]
async fn a_leaving_node_is_not_ready_but_serves_for_the_delay() {
    let server = TestServer::with(&[("shutdown_delay", "600")]).await;
    let url = format!("http://{}", server.server.address());
    let leaving = tokio::spawn(server.server.shutdown());
    let get = async |path| send(client().get(format!("{url}{path}"))).await;
    eventually(async || get("/ready").await.text == "shutting down").await;
    assert_eq!((get("/ready").await.status, get("/health").await.status), (503, 200));
    assert!(!leaving.is_finished());
}

#[tokio::test]
async fn metrics_are_private_and_count_what_happened() {
    assert_eq!(TestServer::start().await.server.metrics_address(), None);
    let server = TestServer::with(&[METRICS]).await;
    let phone = Phone::holding(&server, person("Ada")).await;
    phone.disclose(&server.session(&disclosure_of(NAME)).await).await.ok();
    assert_eq!(server.revoke("key-Ada").await.status, 200);
    assert_eq!(server.revoke("key-Ada").await.status, 404);
    assert_eq!(server.get("/metrics").await.status, 404);
    server.clock.advance(42);

    let text = scrape(&server).await;
    for line in [
        r#"http_requests_total{route="/session",method="POST",status="200"} 2"#,
        r#"http_requests_total{route="/irma/session/{token}",method="GET",status="200"} 2"#,
        r#"http_requests_total{route="/revocation",method="POST",status="404"} 1"#,
        r#"http_request_duration_seconds_count{route="/revocation"} 2"#,
        r#"sessions_finished_total{type="disclosing",status="DONE",proof_status="VALID"} 1"#,
        r#"revocations_total{credential_type="open-demo.town.person"} 1"#,
        r#"accumulator_index{credential_type="open-demo.town.person",key="1"} 1"#,
        r#"accumulator_age_seconds{credential_type="open-demo.town.person",key="1"} 42"#,
        "http_requests_in_progress 0",
        "compute_queue_jobs 0",
    ] {
        assert!(text.contains(&format!("\nrescind_{line}\n")), "no {line} in {text}");
    }
}

#[tokio::test]
async fn a_peer_cannot_add_a_label_value() {
    let server = TestServer::with(&[METRICS]).await;
    let mut sizes = Vec::new();
    for n in 0..3 {
        let method = Method::from_bytes(format!("MADEUP{n}").as_bytes()).unwrap();
        send(server.request(method, "/session")).await;
        for path in [
            "/madeup#",
            "/session/madeup#/status",
            "/irma/revocation/madeup#/update/0",
            "/irma/revocation/madeup#",
        ] {
            let path = path.replace('#', &n.to_string());
            server.request(Method::GET, &path).send().await.unwrap();
        }
        let text = scrape(&server).await;
        assert!(!text.to_lowercase().contains("madeup"), "{text}");
        sizes.push(text.lines().count());
    }
    assert_eq!(sizes, [sizes[0]; 3]);
}

#[tokio::test]
async fn a_session_that_nobody_asks_after_times_out() {
    let server = TestServer::with(&[METRICS]).await;
    server.session(&json!({"request": disclosure_of(CITY), "timeout": 30})).await;
    server.session(&disclosure_of(CITY)).await;
    server.clock.advance(30);
    let line =
        r#"rescind_sessions_finished_total{type="disclosing",status="TIMEOUT",proof_status=""} 1"#;
    eventually(async || has_metric(&server, line).await).await;
}

#[tokio::test]
async fn an_undelivered_callback_shows_in_its_queue() {
    let server = TestServer::with(&[METRICS, ("allow_unsigned_callbacks", "true")]).await;
    let receiver = Receiver::answering(&[500, 200]).await;
    let request = json!({"request": disclosure_of(CITY), "callbackUrl": receiver.url});
    send(server.session(&request).await.visit(Method::DELETE, "", "")).await;
    receiver.wait_for(1).await;
    assert!(has_metric(&server, "rescind_callback_queue_messages 1").await);
    eventually(async || {
        server.clock.advance(10);
        has_metric(&server, "rescind_callback_queue_messages 0").await
    })
    .await;
}

also_on_redis!(an_undelivered_callback_shows_in_its_queue);
