//! An issuer, an authority and a verifier, each its own server, with a real wallet.

use std::path::Path;
use std::sync::Arc;

use rescind_server::clock::Clock;
use rescind_wallet::{AcceptAll, Error, Wallet};
use serde_json::{Value, json};

use super::world::{Node, PERSON, Reply, World, disclosure};

pub(super) fn issuance(key: &str) -> Value {
    let attributes = json!({"givenName": "A", "familyName": "B", "birthDate": "C", "number": "D"});
    json!({
        "@context": "https://irma.app/ld/request/issuance/v2",
        "credentials": [{"credential": PERSON, "attributes": attributes, "revocationKey": key}],
    })
}

pub(super) fn wallet(world: &World) -> Wallet {
    let (folder, schemes) = (world.path("wallet"), Arc::clone(&world.schemes));
    Wallet::create(Path::new(&folder), "passphrase", schemes, Default::default()).unwrap()
}

/// Runs a session, and gives the requestor's result.
pub(super) async fn session(node: &Node, wallet: &Wallet, request: Value) -> Result<Value, Error> {
    let package = node.post("session", request).await.json();
    let pointer = serde_json::from_value(package["sessionPtr"].clone()).unwrap();
    wallet.session(&pointer, &mut AcceptAll).await?;
    let url = format!("{}/session/{}/result", node.url, package["token"].as_str().unwrap());
    Ok(Reply::to(node.http.get(url)).await.json())
}

/// The `notrevokedbefore` of a valid proof of non-revocation.
pub(super) async fn prove(verifier: &Node, wallet: &Wallet) -> Option<i64> {
    let result = session(verifier, wallet, disclosure(json!([PERSON]))).await.unwrap();
    assert_eq!(result["proofStatus"], "VALID");
    assert_eq!(result["disclosed"][0][0]["notrevoked"], true);
    result["disclosed"][0][0]["notrevokedbefore"].as_i64()
}

async fn follower_of(world: &World, authority: &Node) -> Node {
    let url = format!("{}/irma", authority.url);
    world.start(json!({PERSON: {"revocation_server_url": url}}), &[]).await.unwrap()
}

#[tokio::test]
async fn what_another_server_issued_can_be_revoked() {
    let world = World::new().await;
    let (authority, wallet) = (world.authority().await, wallet(&world));
    let (issuer, verifier) =
        tokio::join!(follower_of(&world, &authority), follower_of(&world, &authority));
    session(&issuer, &wallet, issuance("anna")).await.unwrap();
    assert_eq!(prove(&verifier, &wallet).await, None);

    assert_eq!(issuer.revoke("anna", 0).await, 400);
    assert_eq!(authority.revoke("anna", 0).await, 200);
    world.clock.advance(300);
    let refusal = session(&verifier, &wallet, disclosure(json!([PERSON]))).await.unwrap_err();
    assert!(matches!(&refusal, Error::Unsatisfiable(why) if why.is_revoked()), "{refusal}");

    authority.server.shutdown().await;
    assert!(session(&issuer, &wallet, issuance("ben")).await.is_err());
    assert_eq!(wallet.credentials().unwrap().len(), 1, "no credential without a record");
}

#[tokio::test]
async fn an_outage_or_a_stuck_server_is_reported_until_it_ends() {
    let world = World::new().await;
    let (authority, verifier, wallet) =
        (world.authority().await, world.verifier().await, wallet(&world));
    session(&authority, &wallet, issuance("anna")).await.unwrap();
    let (start, old) = (world.clock.now(), world.chain(&authority, 1).await.to_update(16));
    authority.server.shutdown().await;
    world.mirrors[0].serve(&old);
    assert_eq!(prove(&verifier, &wallet).await, None);

    world.mirrors[0].answer(super::world::Answer::NotFound);
    world.clock.advance(600);
    assert_eq!(prove(&verifier, &wallet).await, None);
    world.clock.advance(1);
    assert_eq!(prove(&verifier, &wallet).await, Some(start));

    world.mirrors[0].serve(&old);
    world.clock.advance(600);
    assert_eq!(prove(&verifier, &wallet).await, Some(start + 60));

    world.mirrors[1].serve(&world.chain(&world.authority().await, 1).await.to_update(16));
    world.clock.advance(300);
    assert_eq!(prove(&verifier, &wallet).await, None);
}
