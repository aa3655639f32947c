//! Several nodes on one database, and databases that are not as they were left.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use futures_util::future::join_all;
use rescind_client::http::Http;
use rescind_client::uprove::authority::{AuthorityClient, Operator, describe};
use rescind_uprove::authority::List;
use rescind_uprove::group::Curve;
use sqlx::{Connection, SqliteConnection};

use super::stage::{ADMIN, Stage, code, entries, prepare};
use crate::uprove::world::{World, on_both_databases};

on_both_databases!(racing_nodes_sign_one_content_for_each_epoch);

async fn racing_nodes_sign_one_content_for_each_epoch(world: World) {
    let stage = Stage::new(world, &[]).await;
    let (nodes, now) = ([stage.node().await, stage.node().await], stage.world.now());
    let race = (0..24).map(async |number| {
        let (writer, reader) = (&nodes[number % 2].2, &nodes[1 - number % 2].1);
        let entry = entries([100 + number as u64]);
        let epoch = writer.add(List::Revoked, &entry).await.unwrap().epoch;
        let list = reader.bulletin(List::Revoked, epoch, None, now).await.unwrap();
        assert!(list.contains(&entry[0]).unwrap());
        let mut seen = vec![list];
        for (_, client, _) in &nodes {
            seen.push(client.bulletin(List::RevokedAccumulator, epoch, None, now).await.unwrap());
        }
        (epoch, seen)
    });
    let (mut epochs, seen): (Vec<_>, Vec<_>) = join_all(race).await.into_iter().unzip();
    epochs.sort_unstable();
    assert_eq!(epochs, Vec::from_iter(1..=24));
    let mut contents = BTreeMap::new();
    for bulletin in seen.concat() {
        let first =
            contents.entry((bulletin.list(), bulletin.epoch())).or_insert(bulletin.digest());
        assert_eq!(*first, bulletin.digest());
    }
    // A third node took no part, and arrives at the same.
    for list in [List::Revoked, List::RevokedAccumulator] {
        assert_eq!(stage.bulletin(list).await.digest(), contents[&(list, 24)]);
    }
}

async fn execute(world: &World, sql: &'static str) {
    let mut database = SqliteConnection::connect(&world.database().1).await.unwrap();
    sqlx::query(sql).execute(&mut database).await.unwrap();
}

#[tokio::test]
async fn a_node_stops_signing_when_the_database_has_lost_a_change() {
    let stage = Stage::new(World::new(), &[]).await;
    stage.admin.add(List::Revoked, &entries([1])).await.unwrap();
    stage.bulletin(List::Revoked).await;
    execute(&stage.world, "DELETE FROM uprove_changes").await;
    let is_silent = async || {
        let refusals = [
            code(stage.client.signed_bulletin(List::Revoked).await),
            code(stage.admin.add(List::Revoked, &entries([5])).await),
        ];
        assert_eq!(refusals, ["temporarily_unavailable"; 2]);
        let alarms = Http::new().get(&format!("{}/alarms", stage.world.url())).send().await;
        assert_eq!(alarms.unwrap_err().status(), Some(503));
    };
    is_silent().await;
    let (_node, _, admin) = stage.node().await;
    for number in [2, 3] {
        admin.add(List::Revoked, &entries([number])).await.unwrap();
        is_silent().await;
    }
}

#[tokio::test]
async fn a_database_that_is_anothers_damaged_or_newer_is_refused() {
    let Stage { server, world, admin, .. } = Stage::new(World::new(), &[]).await;
    for number in [1, 2] {
        admin.add(List::Devices, &entries([number])).await.unwrap();
    }
    server.shutdown().await;
    let refusal =
        async |changes| world.try_start("authority", changes).await.unwrap_err().to_string();
    assert!(refusal(&[("authority_name", "other")]).await.contains("another key, name or curve"));
    execute(&world, "DELETE FROM uprove_changes WHERE epoch = 1").await;
    assert!(refusal(&[]).await.contains("the lists cannot be read"));
    execute(&world, "INSERT INTO uprove_schema (part, version) VALUES ('authority', 99)").await;
    assert!(refusal(&[]).await.contains("schema version 99"));
}

/// It also pins how delta is derived, on which every witness in a wallet depends.
#[tokio::test]
async fn the_first_database_format_gives_the_bulletins_that_it_gave() {
    let sample =
        |name| Path::new(env!("CARGO_MANIFEST_DIR")).join("../../testdata/store").join(name);
    let mut world = World::new();
    prepare(&mut world, Curve::P256);
    fs::copy(sample("uprove-authority-v1.sqlite"), world.database().1).unwrap();
    fs::copy(sample("uprove-authority-v1.pem"), world.file("authority.pem")).unwrap();
    let _server = world.start("authority", &[("authority_name", "sample")]).await;
    let url = format!("{}/authority", world.url());
    let client = AuthorityClient::new(Http::new(), describe(&Http::new(), &url).await.unwrap());

    let then = fs::read_to_string(sample("uprove-authority-v1.json")).unwrap();
    let then: BTreeMap<List, serde_json::Value> = serde_json::from_str(&then).unwrap();
    assert_eq!(then.len(), 7);
    for (list, claims) in then {
        let signed = client.signed_bulletin(list).await.unwrap();
        let now: serde_json::Value =
            rescind_tokens::jwt::Unverified::parse(&signed).unwrap().claims().unwrap();
        for name in ["epoch", "entries", "accumulator"] {
            assert_eq!(now[name], claims[name], "{list}");
        }
    }
    assert_eq!(client.steps(List::RevokedAccumulator, 0, 2).await.unwrap().unwrap().len(), 3);
    let admin = Operator::new(Http::new(), url, ADMIN);
    assert_eq!(admin.add(List::Revoked, &entries([9])).await.unwrap().epoch, 3);
}
