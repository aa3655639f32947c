use std::path::Path;

use serde_json::{Value, json};

use super::world::{PERSON, World, edit_scheme};

async fn assert_refused(world: &World, types: Value, more: &[(&str, &str)], mention: &str) {
    let message = world.start(types, more).await.unwrap_err();
    assert!(message.contains(mention), "no {mention:?} in {message:?}");
}

#[tokio::test]
async fn settings_that_cannot_work_stop_the_start() {
    let world = World::new().await;
    let url = &world.mirrors[0].url;
    for (settings, mention) in [
        (json!({"authority": true, "revocation_server_url": url}), "cannot be combined"),
        (json!({"server": true}), "needs either"),
        (json!({"tolerance": 29}), "at least 30"),
        (json!({"revocation_server_url": "auth"}), "must be a URL"),
    ] {
        assert_refused(&world, json!({PERSON: settings}), &[], mention).await;
    }
    for (name, mention) in [("a.b.c", "no scheme has"), ("open-demo.town.address", "no Revoc")] {
        assert_refused(&world, json!({name: {}}), &[], mention).await;
    }
    assert_refused(&world, json!({PERSON: {}, PERSON.to_uppercase(): {}}), &[], "twice").await;
}

#[tokio::test]
async fn an_authority_needs_a_key_and_a_database() {
    let world = World::new().await;
    let cases: [(&[_], _); 4] = [
        (&[("privkeys", "")], "needs a private key"),
        (&[("revocation_db_type", "sqlserver")], "sqlite, postgres or mysql"),
        (&[("revocation_db_type", "postgres"), ("revocation_db_str", "")], "has no default"),
        (&[("revocation_db_str", "host=127.0.0.1 dbname=test")], "set revocation_db_type"),
    ];
    for (more, mention) in cases {
        assert_refused(&world, json!({PERSON: {"authority": true}}), more, mention).await;
    }
}

#[tokio::test]
async fn a_type_may_be_named_in_another_case() {
    let world = World::new().await;
    let authority = world.start(json!({PERSON.to_uppercase(): {"authority": true}}), &[]).await;
    assert_eq!(world.chain(&authority.unwrap(), 1).await.accumulator().index(), 0);
}

#[tokio::test]
async fn a_database_of_other_keys_is_refused() {
    let world = World::new().await;
    let store = rescind_store::Store::open(Default::default(), &world.path("db")).await.unwrap();
    let (foreign, event) = world.key(0).new_accumulator(0, &mut rand::rng()).unwrap();
    let mut signed = foreign.signed().clone();
    signed.key_counter = 1;
    store.create_chain(&super::world::person(), &signed, &event).await.unwrap();
    assert_refused(&world, json!({PERSON: {"authority": true}}), &[], "other keys").await;
}

#[tokio::test]
async fn a_real_issuer_must_know_where_its_records_go() {
    let world = World::new().await;
    let demo = world.start(json!({}), &[]).await.unwrap();
    let refusal = demo.post("session", super::wallets::issuance("anna")).await;
    assert_eq!(refusal.status, 400);
    assert!(refusal.json()["message"].as_str().unwrap().contains("revocation_server_url"));
    assert_eq!(demo.revoke("anna", 0).await, 400);

    for (old, new) in [("<Demo>true", "<Demo>false"), ("http://", "https://")] {
        edit_scheme(Path::new(&world.path("schemes")), old, new);
    }
    assert_refused(&world, json!({}), &[], "nowhere to record").await;
}
