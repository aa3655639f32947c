//! A real wallet, with an issuer and verifier beside the keyshare server.

use std::sync::Arc;

use reqwest::Method;
use rescind_server::clock::{Clock, SystemClock};
use rescind_wallet::{Wallet, WithPin};
use serde_json::json;

use super::world::*;
use crate::support::{START, TestServer, disclosure_of, issuance_of, send};

#[tokio::test]
async fn keyshare_chain_two_issuers() {
    let (world, _node) = World::with_second_issuer().await;
    let server = TestServer::with(&[
        ("schemes_path", world.schemes.to_str().unwrap()),
        ("privkeys", world.keys.to_str().unwrap()),
        ("allow_unsigned_callbacks", "true"),
    ])
    .await;
    // The wallet reads the real time.
    for clock in [&world.clock, &server.clock] {
        clock.advance(SystemClock.now() - START);
    }
    let (folder, schemes) = (world.folder.path().join("wallet"), Arc::clone(&server.schemes));
    let wallet = Wallet::create(&folder, "passphrase", schemes, Default::default()).unwrap();
    wallet.enroll(&"open-kss".parse().unwrap(), "12345", None).await.unwrap();

    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}/", listener.local_addr().unwrap());
    let next =
        issuance_of(json!({"credential": "open-kss.second.account", "attributes": {"id": "b"}}));
    let back_end = axum::Router::new().fallback(async move || next.to_string());
    tokio::spawn(axum::serve(listener, back_end).into_future());
    let first = disclosure_of("open-kss.keeper.account.id");
    let session = server.session(&json!({"request": first, "nextSession": {"url": url}})).await;
    let pointer = serde_json::from_value(session.package["sessionPtr"].clone()).unwrap();
    wallet.session(&pointer, &mut WithPin::new("12345")).await.unwrap();

    let first = session.result().await;
    let second =
        server.get(&format!("/session/{}/result", first["nextSession"].as_str().unwrap())).await;
    for result in [&first, &second.ok()] {
        assert_eq!((&result["status"], &result["proofStatus"]), (&json!("DONE"), &json!("VALID")));
    }
    assert_eq!(wallet.credentials().unwrap().len(), 2);
}

#[tokio::test]
async fn the_response_carries_p_under_the_last_key_listed() {
    let (_world, node) = World::with_second_issuer().await;
    let device = Device::logged_in(&node).await;
    for keys in [[KEY, SHORT_KEY], [SHORT_KEY, KEY]] {
        let commitments = device.ask(&node, "/prove/getCommitments", json!(keys)).await.ok();
        let response = jwt_part(&device.respond(&node).await.text, 1);
        assert_eq!(response["ProofP"]["P"], commitments["c"][keys[1]]["P"]);
        assert_ne!(response["ProofP"]["P"], commitments["c"][keys[0]]["P"]);
    }
}

#[tokio::test]
async fn renewing_the_attribute_takes_a_login_and_the_old_one() {
    let world = World::new();
    let node = world.node().await;
    let mut device = Device::logged_in(&node).await;
    let renew = || node.request(Method::GET, "/users/renewKeyshareAttribute");
    let request = node.offered(&send(device.bearing(renew())).await.ok()).await;
    let old = &request["disclose"][0][0][0];
    assert_eq!(old["type"], "open-kss.keeper.account.id");
    assert_eq!(old["value"], device.username);
    assert_eq!(request["skipExpiryCheck"], json!(["open-kss.keeper.account"]));
    assert_eq!(request["credentials"][0]["attributes"], json!({"id": device.username}));
    assert_eq!(request["credentials"][0]["validity"], START + 365 * 24 * 3600);

    device.token = "not-a-token".into();
    send(device.bearing(renew())).await.refused(400, "INVALID_REQUEST");
}
