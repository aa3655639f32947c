//! Neither strangers nor a refusing list keep a revocation from the authority.

use rescind_client::http::Http;
use rescind_client::uprove::issuer::Order;
use rescind_uprove::authority::List;
use serde_json::json;
use sqlx::{Connection, SqliteConnection};

use super::stage::{Stage, code, identifier};
use crate::support::eventually;

#[tokio::test]
async fn an_address_gets_so_many_checks_and_batches_and_revoking_goes_on() {
    let stage = Stage::new();
    let _server = stage.start(&[("authority_check_rate", "2"), ("issuer_rate", "1")]).await;
    for expected in ["invalid_request", "invalid_request", "too_many_requests"] {
        let refusal = stage.post("/authority/lists/revoked-accumulator/check", &json!({})).await;
        assert_eq!(refusal.unwrap_err(), expected);
    }
    let grant = stage.grant("s1").await;
    stage.token(&grant).await;
    assert_eq!(code(stage.order(&grant, Order::new(1)).await), "too_many_requests");
    stage.clock.advance(60);
    stage.token(&grant).await;
    assert!(stage.operator.revoke("s1").await.unwrap().published);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_page_of_reports_that_a_list_refuses_holds_up_no_later_one() {
    let (stage, token) = (Stage::new(), "t".repeat(20));
    let without_devices = json!({"issuer": {"token": token, "add": ["revoked"]}}).to_string();
    let file = stage.path("crowded.db");
    let changes = [
        ("authority_clients", &*without_devices),
        ("issuer_authority_token", &*token),
        ("db_str", &*file),
    ];
    let _server = stage.start(&changes).await;
    let stuck = "BEGIN IMMEDIATE; \
         WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 1000) \
         INSERT INTO uprove_issuer_subjects (name, revoked_at, to_report) SELECT i, 1, 1 FROM n; \
         INSERT INTO uprove_issuer_devices SELECT randomblob(32), id FROM uprove_issuer_subjects; \
         COMMIT";
    let mut database = SqliteConnection::connect(&file).await.unwrap();
    sqlx::raw_sql(stuck).execute(&mut database).await.unwrap();

    let own = identifier(&stage.token(&stage.grant("s1").await).await);
    stage.operator.revoke("s1").await.unwrap();
    let due = "SELECT COUNT(*) FROM uprove_issuer_subjects WHERE reported < to_report";
    eventually(async || {
        sqlx::query_scalar::<_, i64>(due).fetch_one(&mut database).await.unwrap() == 1000
    })
    .await;
    assert!(stage.bulletin(List::Revoked).await.contains(&own).unwrap());
    let alarms = Http::new().get(&format!("{}/alarms", stage.url)).any_status().send().await;
    assert_eq!(alarms.unwrap().status(), 503);
}
