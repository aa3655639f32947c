//! Reasons not to start.

use rescind_server::eudi::{Init, InitError, init};
use sqlx::{Connection, SqliteConnection};

use super::world::World;

#[tokio::test]
async fn a_wrong_setting_is_named() {
    let world = World::new();
    let other_key = world.file("keys/dev-pid.key.pem").display().to_string();
    let cases: &[(&[(&str, &str)], &str)] = &[
        (&[("roles", "")], "roles: is required"),
        (&[("roles", "status,wallet")], "roles: \"wallet\" is none of"),
        (&[("url", "http://wallet.example")], "url: must start with https://"),
        (&[("url", "https://wallet.example/eudi")], "url: must end after the host"),
        (&[("production", "true")], "url: must start with https:// in production"),
        (
            &[("production", "true"), ("url", "https://wallet.example")],
            "status_list_chain_file: is for development",
        ),
        (&[("db_str", "postgres://me:hidden@db/x")], "db_type: db_str is no file name"),
        (&[("status_list_key_file", &other_key)], "status_list_key_file: cannot be used with"),
        (&[("status_list_key_file", "-----BEGIN hidden")], "status_list_key_file: takes a path"),
        (&[("status_list_decoys", "5")], "status_list_decoys: needs status_list_beat"),
        (&[("status_list_beat", "86400")], "status_list_beat: 86400 is not between"),
        (&[("status_list_subscribers", "http://pid.example")], "status_list_subscribers: must"),
        (&[("status_issuers", r#"{"a": {"token": "hidden"}}"#)], "status_issuers.a.token: needs"),
        (&[("status_issuers", r#"{"{a}": {"token": "hidden"}}"#)], "status_issuers: a name"),
        (
            &[("status_issuers", r#"{"a": {"token": "hidden"}, "b": {"token": "hidden"}}"#)],
            "status_issuers: two issuers",
        ),
    ];
    for (changes, expected) in cases {
        let refusal = world.try_start("status", changes).await.unwrap_err().to_string();
        assert!(refusal.starts_with(expected) && !refusal.contains("hidden"), "{refusal}");
    }
}

#[tokio::test]
async fn a_newer_database_is_refused() {
    let world = World::new();
    world.start("status", &[]).await.shutdown().await;
    let mut database = SqliteConnection::connect(&world.database("status").1).await.unwrap();
    let upgrade = sqlx::query("INSERT INTO eudi_schema (part, version) VALUES ('lists', 99)");
    upgrade.execute(&mut database).await.unwrap();
    let refusal = world.try_start("status", &[]).await.unwrap_err().to_string();
    assert!(refusal.contains("schema version 99"), "{refusal}");
}

#[test]
fn init_overwrites_nothing_and_stays_on_loopback() {
    let (world, mdvm_url) = (World::new(), "https://127.0.0.1:2");
    let again = init(&world.file(""), &Init::new("http://127.0.0.1:1", mdvm_url, world.now()));
    assert!(matches!(again, Err(InitError::NotEmpty(_))));
    let outside = Init::new("https://wallet.example", mdvm_url, world.now());
    assert!(matches!(init(&world.file("new"), &outside), Err(InitError::Config(_))));
    assert!(!world.file("new").exists());
}

#[tokio::test]
async fn each_role_starts_alone_and_makes_only_its_own_tables() {
    let world = World::apart();
    for role in ["status", "backend", "mdvm", "keystore", "pid"] {
        world.start(role, &[]).await.shutdown().await;
        let mut database = SqliteConnection::connect(&world.database(role).1).await.unwrap();
        let parts = sqlx::query_scalar("SELECT DISTINCT part FROM eudi_schema");
        let parts: Vec<String> = parts.fetch_all(&mut database).await.unwrap();
        assert!(parts.len() > 1, "{role}: {parts:?}");
        assert!(parts.iter().all(|it| ["shared", "lists", role].contains(&&**it)), "{parts:?}");
    }
}
