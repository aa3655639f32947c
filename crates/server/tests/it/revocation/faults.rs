//! An authority whose database fails or goes back, or whose clock jumps.

use std::time::Duration;

use serde_json::{Value, json};

use super::mirror::{mirror_of, reaches};
use super::world::{Node, PERSON, World, eventually, primes};
use crate::support::faults::{Fragile, loss_in, on_fragile_databases};

on_fragile_databases!(a_failure_loses_nothing, an_old_copy_is_refused_and_a_mirror_mends_it);

async fn start(world: &World, db: &Fragile, role: Value, loss: &str) -> Result<Node, String> {
    let place = [("revocation_db_type", db.kind), ("revocation_db_str", &db.location)];
    world.start(json!({ PERSON: role }), &[&place[..], &[("accept_loss", loss)]].concat()).await
}

async fn authority(world: &World, database: &Fragile, loss: &str) -> Result<Node, String> {
    start(world, database, json!({"authority": true}), loss).await
}

async fn with_two_records(world: &World, database: &Fragile) -> Node {
    let node = authority(world, database, "0").await.unwrap();
    for (key, prime) in [("anna", 3), ("ben", 5)] {
        world.post(&node, &world.record(key, 1, prime)).await;
    }
    node
}

async fn a_failure_loses_nothing(database: &Fragile) {
    let world = World::new().await;
    let node = with_two_records(&world, database).await;
    assert_eq!(node.revoke("anna", 0).await, 200);

    database.fail();
    assert_eq!(node.revoke("ben", 0).await, 500);
    let record = world.signed(&world.record("cleo", 1, 7));
    assert_eq!(node.post_record(1, record).await.error(), "500 REVOCATION");
    assert_eq!(world.demanded(&node, json!([PERSON])).await.unwrap().index(), 1);

    database.mend();
    assert_eq!(node.revoke("ben", 0).await, 200);
    node.server.shutdown().await;
    let node = authority(&world, database, "0").await.unwrap();
    assert_eq!(primes(&world.chain(&node, 1).await), [3, 5]);
}

async fn an_old_copy_is_refused_and_a_mirror_mends_it(database: &Fragile) {
    let world = World::new().await;
    with_two_records(&world, database).await.server.shutdown().await;
    database.back_up().await;
    let node = authority(&world, database, "0").await.unwrap();
    assert_eq!(node.revoke("anna", 0).await, 200);
    let published = world.chain(&node, 1).await;
    let mirror = mirror_of(&world, &format!("{}/irma", node.url), false).await;
    reaches(&world, &mirror, 1).await;
    node.server.shutdown().await;

    database.put_back().await;
    let loss = loss_in(authority(&world, database, "0").await);
    let copying = json!({"server": true, "revocation_server_url": format!("{}/irma", mirror.url)});
    let node = start(&world, database, copying, "0").await.unwrap();
    reaches(&world, &node, 1).await;
    node.server.shutdown().await;

    let node = authority(&world, database, &loss).await.unwrap();
    assert_eq!(node.revoke("ben", 0).await, 200);
    let chain = world.chain(&node, 1).await;
    assert_eq!(primes(&chain), [3, 5]);
    assert_eq!(chain.events()[..2], *published.events());
}

#[tokio::test]
async fn a_wrong_clock_deletes_no_record_and_its_date_is_put_right() {
    const YEAR: i64 = 365 * 86_400;
    let world = World::new().await;
    let node = world.authority().await;
    world.post(&node, &world.record("anna", 1, 3)).await;
    let signed_at = async || world.chain(&node, 1).await.accumulator().time();
    let start = signed_at().await;
    for (jump, error) in [(YEAR, YEAR), (-2 * YEAR, -YEAR), (YEAR, 0)] {
        world.clock.jump(jump);
        eventually(async || signed_at().await == start + error).await;
        // The sweep looks at the clock as often as the signer does.
        tokio::time::sleep(Duration::from_millis(600)).await;
    }
    assert_eq!(node.revoke("anna", 0).await, 200);
}
