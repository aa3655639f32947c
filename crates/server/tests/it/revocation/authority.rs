use futures_util::future::join_all;
use rescind_irma::idemix::Natural;
use rescind_irma::wire::IssuanceRecord;
use rescind_server::clock::Clock;
use rescind_store::{Dialect, Store};
use serde_json::json;
use sqlx::{Connection, SqliteConnection};

use super::world::{PERSON, World, eventually, person, primes};

#[tokio::test]
async fn one_key_names_credentials_of_two_issuer_keys() {
    let world = World::new().await;
    let authority = world.authority().await;
    let records = [(0, 3), (1, 5), (1, 7)].map(|(key, prime)| world.record("row-1", key, prime));
    for record in records.iter().chain([&world.record("row-2", 1, 11)]) {
        world.post(&authority, record).await;
    }
    let revoked = async |counter| primes(&world.chain(&authority, counter).await);

    assert_eq!(authority.revoke("row-1", 12345).await, 404);
    assert_eq!(authority.revoke("row-1", records[2].issued_ns).await, 200);
    assert_eq!((revoked(0).await, revoked(1).await), (vec![], vec![7]));
    assert_eq!(authority.revoke("row-1", 0).await, 200);
    assert_eq!((revoked(0).await, revoked(1).await), (vec![3], vec![5, 7]));

    world.post(&authority, &records[0]).await;
    assert_eq!(authority.revoke("row-1", 0).await, 404);
    assert_eq!(authority.revoke("no-such-key", 0).await, 404);
}

#[tokio::test]
async fn nothing_is_revoked_unless_all_can_be() {
    let world = World::new().await;
    let authority = world.authority().await;
    for (counter, prime) in [(0, 3), (1, 5)] {
        world.post(&authority, &world.record("anna", counter, prime)).await;
    }
    authority.server.shutdown().await;

    std::fs::remove_file(world.path("keys/open-demo.town.1.xml")).unwrap();
    let authority = world.authority().await;
    assert_eq!(authority.revoke("anna", 0).await, 500);
    assert_eq!(world.chain(&authority, 0).await.accumulator().index(), 0);
}

#[tokio::test]
async fn two_nodes_keep_one_chain_and_a_restart_loses_nothing() {
    let world = World::new().await;
    let nodes: [_; 2] = tokio::join!(world.authority(), world.authority()).into();
    let all: Vec<u64> = (1..=20).map(|n| 2 * n + 1).collect();
    for &prime in &all {
        world.post(&nodes[0], &world.record(&prime.to_string(), 1, prime)).await;
    }
    let attempts = all.iter().flat_map(|prime| nodes.iter().map(move |node| (node, prime)));
    let statuses = join_all(attempts.map(async |(node, p)| node.revoke(&p.to_string(), 0).await));
    for pair in statuses.await.chunks(2) {
        assert!(matches!(pair, [200, 404] | [404, 200]), "{pair:?}");
    }
    for node in nodes {
        assert_eq!(world.demanded(&node, json!([PERSON])).await.unwrap().index(), 20);
        node.server.shutdown().await;
    }
    assert_eq!(primes(&world.chain(&world.authority().await, 1).await), all);
}

#[tokio::test]
async fn accumulators_are_signed_again_each_minute_and_at_the_start() {
    let world = World::new().await;
    let authority = world.authority().await;
    let first = world.chain(&authority, 1).await.accumulator().clone();
    world.clock.advance(45);
    let reply = authority.get(&format!("{PERSON}/update/16")).await;
    assert_eq!(reply.headers["cache-control"], "max-age=15");

    world.clock.advance(15);
    let latest = async || world.chain(&authority, 1).await.accumulator().clone();
    eventually(async || latest().await.time() == first.time() + 60).await;
    assert_eq!(latest().await.event_hash(), first.event_hash());

    authority.server.shutdown().await;
    world.clock.advance(3600);
    let chain = world.chain(&world.authority().await, 0).await;
    assert_eq!(chain.accumulator().time(), world.clock.now());
}

#[tokio::test]
async fn expired_records_are_dropped() {
    let world = World::new().await;
    let authority = world.authority().await;
    let valid_until_ns = world.clock.now_ns();
    let mut expiring = world.record("old", 1, 3);
    expiring.valid_until_ns = valid_until_ns;
    world.post(&authority, &expiring).await;
    world.post(&authority, &world.record("new", 1, 5)).await;

    world.clock.advance(5 * 3600);
    let store = Store::open(Dialect::Sqlite, &world.path("db")).await.unwrap();
    eventually(async || {
        let mut lock = store.lock_chains(&person()).await.unwrap();
        lock.live_records(&["old"]).await.unwrap().is_empty()
    })
    .await;
    assert_eq!(authority.revoke("new", 0).await, 200);
}

#[tokio::test]
async fn a_database_that_went_back_is_not_built_upon() {
    let world = World::new().await;
    let authority = world.authority().await;
    let before = world.chain(&authority, 1).await;
    for (key, prime) in [("anna", 3), ("ben", 5)] {
        world.post(&authority, &world.record(key, 1, prime)).await;
    }
    assert_eq!(authority.revoke("anna", 0).await, 200);

    let mut database = SqliteConnection::connect(&world.path("db")).await.unwrap();
    let restore = sqlx::query(
        "DELETE FROM event_records WHERE eventindex > 0; \
         UPDATE accumulator_records SET data = ? WHERE pk_counter = 1",
    );
    let restore = restore.bind(&before.accumulator().signed().data);
    restore.execute(&mut database).await.unwrap();

    assert_eq!(authority.revoke("ben", 0).await, 500);
    assert_eq!(world.demanded(&authority, json!([PERSON])).await.unwrap().index(), 1);
}

#[tokio::test]
async fn without_its_database_an_authority_verifies_but_does_not_revoke() {
    let world = World::new().await;
    let authority = world.authority().await;
    for (key, prime) in [("anna", 3), ("ben", 5)] {
        world.post(&authority, &world.record(key, 1, prime)).await;
    }
    assert_eq!(authority.revoke("anna", 0).await, 200);

    let mut database = SqliteConnection::connect(&world.path("db")).await.unwrap();
    sqlx::query("DROP TABLE accumulator_records").execute(&mut database).await.unwrap();
    assert_eq!(authority.revoke("ben", 0).await, 500);
    assert_eq!(world.demanded(&authority, json!([PERSON])).await.unwrap().index(), 1);
}

#[tokio::test]
async fn only_sound_records_signed_by_the_issuer_are_taken() {
    let world = World::new().await;
    let authority = world.authority().await;
    let good = world.record("anna", 1, 3);
    let changed = |change: fn(&mut IssuanceRecord)| {
        let mut record = good.clone();
        change(&mut record);
        world.key(1).sign_message(&rescind_irma::cbor::to_vec(&record).unwrap()).unwrap()
    };
    let accumulator = world.chain(&authority, 1).await.accumulator().signed().data.clone();
    for (counter, body, expected) in [
        (1, b"not cbor".to_vec(), "403 UNAUTHORIZED"),
        (0, world.signed(&good), "403 UNAUTHORIZED"),
        (1, accumulator, "403 UNAUTHORIZED"),
        (9, world.signed(&good), "400 REVOCATION"),
        (1, vec![0; 5000], "413 INVALID_REQUEST"),
        (1, changed(|r| r.key_counter = 0), "400 INVALID_REQUEST"),
        (1, changed(|r| r.credential_type = "a.b.c".parse().unwrap()), "400 INVALID_REQUEST"),
        (1, changed(|r| r.prime = 4.into()), "400 INVALID_REQUEST"),
        (1, changed(|r| r.prime = Natural::one()), "400 INVALID_REQUEST"),
        (1, changed(|r| r.revocation_key.push('\0')), "400 INVALID_REQUEST"),
    ] {
        assert_eq!(authority.post_record(counter, body).await.error(), expected);
    }
    assert_eq!(authority.revoke("anna", 0).await, 404);
    world.post(&authority, &good).await;
    assert_eq!(authority.revoke("anna", 0).await, 200);
}

#[tokio::test]
async fn a_long_chain_is_served_in_parts() {
    let world = World::new().await;
    let authority = world.authority().await;
    let first = world.chain(&authority, 1).await.accumulator().clone();
    let many = vec![Natural::from(3); 4096];
    let (last, events) =
        world.key(1).revoke(&first, &many, first.time(), &mut rand::rng()).unwrap();
    let store = Store::open(Dialect::Sqlite, &world.path("db")).await.unwrap();
    let mut lock = store.lock_chains(&person()).await.unwrap();
    lock.advance(last.signed(), &events).await.unwrap();
    lock.commit().await.unwrap();

    for path in ["update/0", "update/4097/1", "events/1/0/4112"] {
        assert_eq!(authority.get(&format!("{PERSON}/{path}")).await.error(), "400 REVOCATION");
    }
    for path in ["update/4096", "update/0/0", "events/1/0/4096", "events/1/16/1600000"] {
        assert_eq!(authority.get(&format!("{PERSON}/{path}")).await.status, 200, "{path}");
    }
}
