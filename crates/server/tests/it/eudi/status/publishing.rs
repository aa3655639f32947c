//! When lists are signed, and when they end.

use std::collections::BTreeSet;
use std::fs;

use axum::Router;
use axum::http::StatusCode;
use axum::routing::post;
use rescind_status_list::Bits;
use rescind_store::PoolLimits;
use rescind_store::eudi::lists::{Edition, Signed};
use rescind_store::eudi::{Entry, EudiStore, ListPool};
use serde_json::Value;
use sqlx::{Connection, SqliteConnection};

use super::*;
use crate::eudi::world::on_both_databases;

on_both_databases!(
    a_slow_publisher_cannot_undo_a_revocation,
    a_change_that_was_only_stored_is_published_after_a_restart,
    a_full_list_is_kept_until_all_in_it_has_expired,
    a_value_has_one_first_use_and_a_secret_is_shared,
);

async fn store(world: &World) -> EudiStore {
    let (dialect, location) = world.database("status");
    EudiStore::open(dialect.parse().unwrap(), &location, PoolLimits::default()).await.unwrap()
}

async fn pool(world: &World) -> ListPool {
    store(world).await.list_pool("status/bits1", Bits::One, 65_536).await.unwrap()
}

fn entry(Reference { idx, uri }: &Reference) -> Entry {
    Entry { list: i64::from_str_radix(&uri[uri.len() - 16..], 16).unwrap(), index: *idx as i64 }
}

async fn a_slow_publisher_cannot_undo_a_revocation(world: World) {
    let (node, slow) = (start(&world, &[]).await, pool(&world).await);
    let service = service(&node, 1);
    let entries = service.allocate(1, world.now() + DAY).await.unwrap();
    let follows = slow.state().await.unwrap();
    let (_, before): (_, Signed) = slow.tokens(entry(&entries[0]).list).await.unwrap().unwrap();

    set_and_wait(&service, &entries, Status::INVALID).await;
    let late = Edition { follows, complete_at: Some(world.now()), tokens: vec![before] };
    assert!(!slow.publish(late).await.unwrap());
    slow.set_now(&[entry(&entries[0])], Status::VALID.0).await.unwrap();
    assert_eq!(slow.status(entry(&entries[0])).await.unwrap(), Some(1));
    let other = second_node(&world, &[]).await;
    assert_eq!(nonzero(&world, &other, &entries[0].uri).await, all(&entries, Status::INVALID));
}

async fn a_change_that_was_only_stored_is_published_after_a_restart(world: World) {
    let node = start(&world, &[("list_size", "65536")]).await;
    let before = service(&node, 1).allocate(2000, world.now() + DAY).await.unwrap();
    node.shutdown().await;
    pool(&world).await.set_now(&[entry(&before[7])], 1).await.unwrap();

    let node = start(&world, &[]).await;
    assert_eq!(nonzero(&world, &node, &before[0].uri).await, all(&before[7..8], Status::INVALID));
    let after = service(&node, 1).allocate(2000, world.now() + DAY).await.unwrap();
    assert_eq!(after[0].uri, before[0].uri);
    let indices: BTreeSet<_> = before.iter().chain(&after).map(|entry| entry.idx).collect();
    assert_eq!(indices.len(), 4000);
}

async fn a_full_list_is_kept_until_all_in_it_has_expired(world: World) {
    let small = [("list_size", "8")];
    let node = start(&world, &small).await;
    let issuer = service(&node, 1);
    let long = issuer.allocate(1, world.now() + 10 * DAY).await.unwrap();
    issuer.allocate(7, world.now() + DAY).await.unwrap();
    let short = issuer.allocate(8, world.now() + DAY).await.unwrap();
    let open = issuer.allocate(1, world.now() + DAY).await.unwrap();
    set_and_wait(&issuer, &long, Status::INVALID).await;
    node.shutdown().await;

    world.clock.advance(10 * DAY);
    let node = start(&world, &small).await;
    let served = async || {
        let answer = Http::new().get(&format!("{}/status/bits1/lists", node.url())).send().await;
        let mut all: Value = answer.unwrap().json().unwrap();
        serde_json::from_value::<BTreeSet<String>>(all["status_lists"].take()).unwrap()
    };
    let kept = BTreeSet::from([long[0].uri.clone(), open[0].uri.clone()]);
    eventually("the expired list ends", async || served().await == kept).await;
    assert_eq!(Http::new().get(&short[0].uri).send().await.unwrap_err().status(), Some(404));
    assert_eq!(nonzero(&world, &node, &long[0].uri).await, all(&long, Status::INVALID));
}

async fn a_value_has_one_first_use_and_a_secret_is_shared(world: World) {
    let stores = <[_; 2]>::from(tokio::join!(store(&world), store(&world)));
    let uses = stores.iter().cycle().take(20).map(|it| it.first_use("a", b"value", 1000));
    let firsts = futures_util::future::join_all(uses).await;
    assert_eq!(firsts.into_iter().filter(|first| *first.as_ref().unwrap()).count(), 1);
    assert!(stores[0].first_use("b", b"value", 1000).await.unwrap());
    stores[0].sweep(1060).await.unwrap();
    assert!(!stores[1].first_use("a", b"value", 1000).await.unwrap());
    stores[0].sweep(2000).await.unwrap();
    assert!(stores[1].first_use("a", b"value", 1000).await.unwrap());

    let secret = async |at: usize, name| *stores[at].secret(name).await.unwrap();
    assert_eq!(secret(0, "a").await, secret(1, "a").await);
    assert_ne!(secret(0, "a").await, secret(0, "b").await);
}

#[tokio::test]
async fn a_list_is_signed_again_at_half_life_and_its_iat_never_goes_back() {
    let world = World::new();
    let (node, began) = (start(&world, &[]).await, world.now());
    let service = service(&node, 1);
    let entries = service.allocate(1, began + 9 * DAY).await.unwrap();
    let claims = async || fetch(&world, &node, &entries[0].uri, Format::Jwt).await.claims().clone();
    let first = claims().await;
    assert_eq!(
        (first.issued_at, first.expires_at, first.ttl),
        (began, Some(began + DAY), Some(300))
    );

    world.clock.advance(DAY / 2);
    eventually("signed again", async || claims().await.issued_at == began + DAY / 2).await;
    world.clock.advance(-30);
    set_and_wait(&service, &entries, Status::INVALID).await;
    assert_eq!(claims().await.issued_at, began + DAY / 2);
    world.clock.advance(3 * DAY);
    assert_eq!(claims().await.issued_at, world.now());
}

#[tokio::test]
async fn with_a_beat_changes_wait_for_it_and_come_among_decoys() {
    let world = World::new();
    world.clock.advance(600 - world.now() % 600);
    let node = start(&world, &[("status_list_beat", "600"), ("status_list_decoys", "500")]).await;
    let service = service(&node, 1);
    let entries = service.allocate(2000, world.now() + DAY).await.unwrap();
    let uri = &entries[0].uri;
    let before = nonzero(&world, &node, uri).await;
    let change = service.set(&entries[..5], Status::INVALID).await.unwrap();

    // Asking for a list that does not exist waits for a whole round of publishing.
    world.clock.advance(599);
    let missing = format!("{}/status/bits1/lists/{:016x}", node.url(), 0);
    Http::new().get(&missing).send().await.unwrap_err();
    assert!(!service.is_published(change).await.unwrap());
    assert_eq!(nonzero(&world, &node, uri).await, before);

    world.clock.advance(1);
    published(&service, change).await;
    eventually("decoys come", async || {
        world.clock.advance(600);
        nonzero(&world, &node, uri).await.len() > before.len() + 5
    })
    .await;
    let after = nonzero(&world, &node, uri).await;
    let revoked: Vec<_> =
        entries.iter().filter(|it| after.contains_key(&it.idx)).cloned().collect();
    assert_eq!(revoked, entries[..5]);
}

#[tokio::test]
async fn subscribers_get_a_signed_call_once_every_node_shows_the_change() {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}/hook", listener.local_addr().unwrap());
    let (sender, mut calls) = tokio::sync::mpsc::unbounded_channel();
    let refuse = post(async move |token: String| {
        sender.send(token).unwrap();
        StatusCode::SERVICE_UNAVAILABLE
    });
    tokio::spawn(axum::serve(listener, Router::new().route("/hook", refuse)).into_future());

    let (world, subscribed) = (World::new(), [("status_list_subscribers", &*url)]);
    let nodes = [start(&world, &subscribed).await, second_node(&world, &subscribed).await];
    let service = service(&nodes[0], 1);
    let entries = service.allocate(1, world.now() + DAY).await.unwrap();
    service.set(&entries, Status::INVALID).await.unwrap();
    for _first_try_and_second in 0..2 {
        let call = calls.recv().await.unwrap();
        for node in &nodes {
            assert_eq!(
                nonzero(&world, node, &entries[0].uri).await,
                all(&entries, Status::INVALID)
            );
        }
        let (call, _) = world.anchors("status").verify(&call, world.now()).unwrap();
        assert!(call.header().has_type("status-list-update+jwt"));
        let claims: Value = call.claims().unwrap();
        assert_eq!(
            (&claims["aud"], &claims["status_lists"]),
            (&json!(url), &json!([entries[0].uri]))
        );
    }
}

#[tokio::test]
async fn saved_lists_keep_a_backup_from_undoing_revocations_or_giving_an_index_twice() {
    let (world, small) = (World::new(), ("list_size", "8"));
    let (backup, saved) = (world.file("backup.db"), world.file("saved"));
    let node = start(&world, &[small]).await;
    let issuer = service(&node, 1);
    issuer.allocate(1, world.now() + DAY).await.unwrap();
    let mut database = SqliteConnection::connect(&world.database("status").1).await.unwrap();
    let copy = sqlx::query("VACUUM INTO ?").bind(backup.to_str().unwrap());
    copy.execute(&mut database).await.unwrap();

    // The backup knows the first of these two lists, and not the second.
    let mut batches = Vec::new();
    fs::create_dir(&saved).unwrap();
    for name in ["known.jwt", "later.jwt"] {
        let entries = issuer.allocate(6, world.now() + DAY).await.unwrap();
        set_and_wait(&issuer, &entries[..2], Status::INVALID).await;
        let token = Http::new().get(&entries[0].uri).send().await.unwrap();
        fs::write(saved.join(name), [b"\xef\xbb\xbf", token.bytes(), b"\r\n"].concat()).unwrap();
        batches.push(entries);
    }
    node.shutdown().await;

    world.clock.advance(3 * DAY);
    let [backup, folder] = [&backup, &saved].map(|path| path.to_str().unwrap());
    let restoring = [small, ("db_str", backup), ("list_restore_dir", folder)];
    let node = start(&world, &restoring).await;
    let issuer = service(&node, 1);
    let new = issuer.allocate(1, world.now() + DAY).await.unwrap();
    for entries in &batches {
        assert_ne!(new[0].uri, entries[0].uri);
        set_and_wait(&issuer, &entries[2..3], Status::INVALID).await;
        assert_eq!(
            nonzero(&world, &node, &entries[0].uri).await,
            all(&entries[..3], Status::INVALID)
        );
    }
    node.shutdown().await;

    let claims = json!({ "sub": new[0].uri, "iat": world.now(), "status_list": {"bits": 1, "lst": "eNrbuRgAAhcBXQ"} });
    let forged = world.stranger().sign("statuslist+jwt", &claims).unwrap();
    fs::write(saved.join("forged.jwt"), forged).unwrap();
    let issuers = issuers();
    let changes = [&restoring[..], &[("status_issuers", &issuers)]].concat();
    let refusal = world.try_start("status", &changes).await.unwrap_err().to_string();
    assert!(refusal.contains("forged.jwt") && refusal.contains("signature"), "{refusal}");
}
