//! Starting, limits, bad input, and what an operator watches.

use std::collections::BTreeSet;
use std::fs;

use reqwest::Method;
use rescind_server::{Server, StartError};
use rescind_store::keyshare::StorageKey;
use serde_json::json;
use sqlx::{AssertSqlSafe, Connection, PgConnection};

use super::world::*;
use super::{logins, proofs};
use crate::support::{on_redis, send, testdata};

#[tokio::test]
async fn enrolment_flood() {
    let world = World::new();
    let limit = [("max_enrolments", "10")];
    let nodes = [world.start(&limit).await.unwrap(), world.start(&limit).await.unwrap()];
    let mut resident = Device::logged_in(&nodes[0]).await;
    world.clock.advance(60);
    for n in 0..30 {
        let reply = Device::claiming("").enrol(&nodes[n % 2]).await;
        if n < 10 {
            reply.ok();
        } else {
            reply.refused(429, "TOO_MANY_REQUESTS");
        }
        world.clock.advance(1);
    }
    nodes[0].post("/client/register", json!({"pin": PIN})).await.refused(429, "TOO_MANY_REQUESTS");
    resident.log_in(&nodes[1], PIN).await;
    resident.commit(&nodes[1]).await.ok();
    world.clock.advance(30);
    Device::logged_in(&nodes[1]).await;
}

#[tokio::test]
async fn a_start_names_the_setting_that_does_not_fit() {
    let world = World::new();
    let other_key = testdata("keys/server-jwt-sk.pem");
    for (key, value, blamed) in [
        ("keyshare_attribute", "", "keyshare_attribute"),
        ("keyshare_attribute", "open-demo.town.address.city", "keyshare_attribute"),
        ("keyshare_attribute", "open-kss.keeper.licence.holder", "keyshare_attribute"),
        ("privkeys", "", "keyshare_attribute"),
        ("jwt_privkey_file", other_key.to_str().unwrap(), "jwt_privkey"),
        ("jwt_privkey_id", "1", "jwt_privkey"),
        ("storage_primary_key_file", other_key.to_str().unwrap(), "storage_primary_key_file"),
        ("db_type", "mysql", "db_type"),
        ("db_str", "", "db_str"),
    ] {
        match world.start(&[(key, value)]).await.err() {
            Some(StartError::Config(error)) => assert_eq!(error.key(), blamed, "{error}"),
            other => panic!("{key}={value}: {other:?}"),
        }
    }
}

#[tokio::test]
async fn accounts_outlive_the_server_and_need_their_storage_key() {
    let world = World::new();
    let node = world.node().await;
    let mut device = Device::logged_in(&node).await;
    node.server.shutdown().await;

    let newer = world.folder.path().join("newer.key");
    fs::write(&newer, StorageKey::generate(77).to_bytes()).unwrap();
    let (primary, earlier) =
        (("storage_primary_key_file", newer.to_str().unwrap()), testdata("keys"));
    assert!(matches!(world.start(&[primary]).await, Err(StartError::Accounts(_))));
    let fallback = ("storage_fallback_keys_dir", earlier.to_str().unwrap());
    device.log_in(&world.start(&[primary, fallback]).await.unwrap(), PIN).await;

    let trial = world.start(&[("db_type", "memory")]).await.unwrap();
    device.start_login(&trial).await.refused(403, "USER_NOT_REGISTERED");
    Device::logged_in(&trial).await;
}

#[tokio::test]
async fn bad_input_gets_a_4xx_on_every_route() {
    let world = World::new();
    let node = world.node().await;
    let device = Device::logged_in(&node).await;
    let document = send(node.request(Method::GET, "/openapi.json")).await.ok();
    let jwts =
        ["x", "a.b.c", "e30.e30.", &device.sign(json!({"id": 5, "exp": "soon"}))].map(|it| {
            let members = ["enrollment_jwt", "auth_request_jwt", "auth_response_jwt", "jwt"];
            members.map(|member| json!({member: it}).to_string())
        });
    let (deep, long) = ("[".repeat(1000), json!({"id": "a", "pin": "p".repeat(65)}).to_string());
    let plain = ["", "{", "null", "{}", "[]", "[null]", "-1", "\"\\u0000\"", &deep, &long];
    for (path, _) in
        document["paths"].as_object().unwrap().iter().filter(|(_, it)| it["post"].is_object())
    {
        for body in plain.into_iter().chain(jwts.iter().flatten().map(String::as_str)) {
            let reply =
                send(device.bearing(node.request(Method::POST, path)).body(body.to_owned())).await;
            assert!((400..500).contains(&reply.status), "{path} {body}: {}", reply.text);
        }
    }
    let someone_elses = Device::claiming("").public_key();
    for body in [
        json!({"pin": PIN, "language": "e\0n"}),
        json!({"pin": PIN, "email": "a@example.com\r\nBcc: b@example.com"}),
        json!({"pin": PIN, "publickey": someone_elses}),
        json!({"enrollment_jwt": device.sign(json!({"pin": PIN, "publickey": someone_elses}))}),
        json!({"enrollment_jwt": device.sign(json!({"pin": PIN, "publickey": "AAAA"}))}),
    ] {
        node.post("/client/register", body).await.refused(400, "INVALID_REQUEST");
    }
}

#[tokio::test]
async fn the_document_has_the_routers_paths_and_none_is_for_requestors() {
    let world = World::new();
    let node = world.node().await;
    let document = send(node.request(Method::GET, "/openapi.json")).await.ok();
    let mounted =
        Server::builder(world.settings(&[("url", "http://127.0.0.1")])).mount().await.unwrap();
    // axum lists a router's paths nowhere but in its `Debug` form, ahead of the fallbacks.
    let listing = format!("{:?}", mounted.router());
    let routed: BTreeSet<_> = (listing.split("fallback_router").next().unwrap().split('"'))
        .filter(|text| text.starts_with('/') && !text.starts_with("/irma/"))
        .map(|path| path.trim_start_matches("/api/v1").trim_end_matches('/').to_owned())
        .collect();
    assert_eq!(routed, document["paths"].as_object().unwrap().keys().cloned().collect());
    assert_eq!(node.post("/session", json!({})).await.status, 404);
}

#[tokio::test]
async fn it_is_watched_as_the_irma_server_is() {
    let world = World::new();
    let node = world.start(&[("metrics_addr", "127.0.0.1:0")]).await.unwrap();
    let device = Device::logged_in(&node).await;
    for path in ["/health", "/ready"] {
        assert_eq!(send(node.request(Method::GET, path)).await.text, "OK");
    }
    let client = reqwest::Client::builder().no_proxy().tls_certs_only([]).build().unwrap();
    let metrics = format!("http://{}/metrics", node.server.metrics_address().unwrap());
    let metrics = send(client.get(metrics)).await.text;
    assert!(
        metrics.contains(r#"{route="/client/register",method="POST",status="200"} 1"#),
        "{metrics}"
    );
    assert!(!metrics.contains(&device.username));
}

#[tokio::test]
#[ignore = "needs a server named by RESCIND_TEST_POSTGRES"]
async fn nodes_share_accounts_on_postgres() {
    let mut url: url::Url = std::env::var("RESCIND_TEST_POSTGRES").unwrap().parse().unwrap();
    let mut admin = PgConnection::connect(url.as_str()).await.unwrap();
    let mut run =
        async |sql: String| sqlx::raw_sql(AssertSqlSafe(sql)).execute(&mut admin).await.unwrap();
    let name = format!("rescind_test_{}", rand::random::<u64>());
    run(format!("CREATE DATABASE {name}")).await;
    url.set_path(&name);
    let world = World { database: ("postgres", url.into()), ..World::new() };
    logins::back_off(&world).await;
    logins::guesses_at_once(&world).await;
    proofs::answered_once(&world).await;

    let node = world.node().await;
    run(format!("DROP DATABASE {name} WITH (FORCE)")).await;
    assert_eq!(send(node.request(Method::GET, "/ready")).await.status, 503);
    assert_eq!(Device::claiming("anyone").start_login(&node).await.status, 503);
}

#[test]
#[ignore = "needs a server named by RESCIND_TEST_REDIS"]
fn with_redis_an_enrolment_goes_on_at_another_node() {
    #[tokio::main(flavor = "current_thread")]
    async fn test() {
        let world = World::new();
        let (first, second) = (world.node().await, world.node().await);
        let mut device = Device::claiming("");
        device.username = second.username_in(&device.enrol(&first).await.ok()).await;
        device.log_in(&second, PIN).await;
    }
    on_redis(test);
}
