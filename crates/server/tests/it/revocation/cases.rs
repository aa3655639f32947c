//! Faults that operators of irmago met. `revocation-server-404` is among the follower's tests.

use std::fs;

use serde_json::json;

use super::audit::execute;
use super::wallets::{issuance, prove, session, wallet};
use super::world::{PERSON, World};

#[tokio::test]
async fn revocation_of_plain_type() {
    let world = World::new().await;
    let request = json!({
        "@context": "https://irma.app/ld/request/disclosure/v2",
        "disclose": [[["open-demo.town.address"]]],
        "revocation": ["open-demo.town.address"],
    });
    let reply = world.verifier().await.post("session", request).await;
    assert_eq!((reply.status, &reply.json()["error"]), (400, &json!("INVALID_REQUEST")));
    assert!(reply.json()["message"].as_str().unwrap().contains("revo"), "{}", reply.json());
}

#[tokio::test]
async fn revocation_two_keys() {
    let world = World::new().await;
    let (wallet, newer) = (wallet(&world), world.path("keys/open-demo.town.1.xml"));
    fs::rename(&newer, world.path("not-yet")).unwrap();
    let authority = world.authority().await;
    world.post(&authority, &world.record("row-1", 0, 3)).await;
    authority.server.shutdown().await;

    fs::rename(world.path("not-yet"), &newer).unwrap();
    let authority = world.authority().await;
    session(&authority, &wallet, issuance("row-1")).await.unwrap();
    let last = world.record("row-1", 1, 5);
    world.post(&authority, &last).await;
    let index = async |counter| world.chain(&authority, counter).await.accumulator().index();

    assert_eq!(authority.revoke("row-1", last.issued_ns).await, 200);
    assert_eq!((index(0).await, index(1).await), (0, 1));
    assert_eq!(prove(&authority, &wallet).await, None);
    assert_eq!(authority.revoke("row-1", 0).await, 200);
    assert_eq!((index(0).await, index(1).await), (1, 2));
    assert_eq!(authority.revoke("row-1", 0).await, 404);
}

#[tokio::test]
async fn revocation_rows_of_two_ages() {
    let world = World::new().await;
    let (authority, wallet) = (world.authority().await, wallet(&world));
    session(&authority, &wallet, issuance("anna")).await.unwrap();
    authority.server.shutdown().await;

    // The bare form is the wrapped one without the three bytes that head a CBOR byte string.
    let unwrap = "UPDATE accumulator_records SET data = substr(data, 4)";
    for (index, sql) in [(1, unwrap), (2, "SELECT 1")] {
        execute(&world, "db", sql).await;
        let authority = world.authority().await;
        world.post(&authority, &world.record("ben", 1, 2 * index + 1)).await;
        assert_eq!(authority.revoke("ben", 0).await, 200);
        assert_eq!(authority.get(&format!("{PERSON}/update/16")).await.status, 200);
        assert_eq!(world.chain(&authority, 1).await.accumulator().index(), index);
        assert_eq!(prove(&authority, &wallet).await, None, "the old witness still updates");
    }
}

#[tokio::test]
async fn a_file_that_is_no_database_is_named() {
    let world = World::new().await;
    fs::write(world.path("db"), "these are notes, and no database").unwrap();
    let message = world.start(json!({PERSON: {"authority": true}}), &[]).await.unwrap_err();
    assert!(message.contains(&world.path("db")) && message.contains("not a database"), "{message}");
}
