//! Which attestations and settings are taken.

use reqwest::Method;
use rescind_eudi::attestation::{MaintainedStatus, VerifiedWia, Voucher, Wia};
use rescind_tokens::x509::Signer;
use serde_json::json;

use super::stage::*;
use crate::eudi::world::{World, on_both_databases};
use crate::keyshare::world::{self, Device, PIN};
use crate::support::send;

on_both_databases!(a_voucher_serves_one_device_request_and_server_once);

/// One with the key and the status entry of `real`, to be signed.
fn remade(stage: &Stage, real: &str) -> Wia {
    let real = VerifiedWia::verify(real, &stage.eudi.anchors("wallet"), stage.now()).unwrap();
    Wia {
        issuer: "provider".into(),
        client_id: "wallet".into(),
        key: real.key().clone(),
        wallet_name: "wallet".into(),
        wallet_version: "1".into(),
        wallet_link: None,
        certification: "none".into(),
        status: real.status().clone(),
        issued_at: stage.now(),
        expires_at: stage.now() + 60,
    }
}

async fn a_voucher_serves_one_device_request_and_server_once(world: World) {
    let stage = Stage::new(world, &[("attestation_required", "true")]).await;
    let ((wallet, enrolled), device) = (stage.enrolled().await, Device::claiming(""));
    let (jwt, wia) = (enrolment(&device), stage.attestation(&wallet, &device.key).await);
    let good = stage.prove(&wia, &device.key, SCHEME, &jwt);
    let made = |signer: &Signer, edit: fn(&mut MaintainedStatus)| {
        let mut wia = remade(&stage, &wia);
        edit(&mut wia.status);
        stage.prove(&wia.sign(signer).unwrap(), &device.key, SCHEME, &jwt)
    };
    let backend = stage.eudi.signer("backend");
    let anothers = stage.attestation(&stage.activate().await, &device.key).await;
    for (voucher, fault) in [
        (stage.prove(&wia, &device.key, "another-scheme", &jwt), "`aud`"),
        (stage.prove(&wia, &device.key, SCHEME, &enrolment(&device)), "`challenge`"),
        (Voucher { attestation: anothers, ..good.clone() }, "`challenge`"),
        (stage.prove(&wia, &enrolled.key, SCHEME, &jwt), "signature"),
        (stage.vouch(&wallet, &enrolled, &jwt).await, "not for the device key"),
        (made(&stage.eudi.stranger(), |_| ()), "wallet attestation"),
        (made(&backend, |_| ()), "no `instance_tag`"),
        (made(&backend, |it| it.until -= 32 * DAY), "31 days"),
        (made(&backend, |it| it.reference.idx = u64::from(u32::MAX)), "no status entry"),
        (made(&backend, |it| it.reference.uri.insert(4, 's')), "outside the trusted origins"),
        (Voucher { attestation: "x".into(), proof: "y".into() }, "wallet attestation"),
    ] {
        let reply = stage.register(&jwt, Some(&voucher)).await;
        let message = reply.refused(403, "ATTESTATION_REFUSED");
        assert!(message.contains(fault), "{fault}: {message}");
    }
    assert_eq!(stage.sql("SELECT id FROM irma.users").await, 1);
    stage.register(&jwt, Some(&good)).await.ok();
    let again = stage.register(&jwt, Some(&good)).await;
    assert!(again.refused(403, "ATTESTATION_REFUSED").contains("used before"));

    stage.report(&wallet, &enrolled).await;
    let late = stage.register(&jwt, Some(&stage.prove(&wia, &device.key, SCHEME, &jwt))).await;
    assert!(late.refused(403, "ATTESTATION_REFUSED").contains("revoked"));
}

#[tokio::test]
async fn only_a_tagged_attestation_is_linked_and_it_outlives_the_client_id() {
    let stage = Stage::new(World::new(), &[]).await;
    let (wallet, mut device) = (stage.activate().await, Device::claiming(""));
    let mut wia = remade(&stage, &stage.attestation(&wallet, &device.key).await);
    let (backend, jwt) = (stage.eudi.signer("backend"), enrolment(&device));
    let untagged = wia.sign(&backend).unwrap();
    let voucher = stage.prove(&untagged, &device.key, SCHEME, &jwt);
    let pointer = stage.register(&jwt, Some(&voucher)).await.ok();
    device.username = stage.node.username_in(&pointer).await;
    device.log_in(&stage.node, PIN).await;
    let renew = async |wia: &str| {
        let voucher = stage.prove(wia, &device.key, SCHEME, &format!("renew {}", device.username));
        stage.renew_with(&device, Some(&voucher)).await
    };
    let reply = renew(&untagged).await;
    assert!(reply.refused(403, "ATTESTATION_REFUSED").contains("no `instance_tag`"));
    assert!(stage.stored(&device).await.unwrap().attestation().is_none());

    for client_id in ["before", "after"] {
        wia.client_id = client_id.into();
        assert_eq!(renew(&wia.sign_tagged(&backend, &[1; 32], "hers").unwrap()).await.status, 204);
    }

    // Optional or not, a revoked one is refused.
    stage.report(&wallet, &device).await;
    let late = stage.register(&jwt, Some(&stage.prove(&untagged, &device.key, SCHEME, &jwt))).await;
    assert!(late.refused(403, "ATTESTATION_REFUSED").contains("revoked"));
}

#[tokio::test]
async fn a_device_without_an_attestation_works_and_gets_its_first_with_the_pin() {
    let stage = Stage::new(World::new(), &[]).await;
    let (mut device, wallet) = (Device::logged_in(&stage.node).await, stage.activate().await);
    let token = std::mem::replace(&mut device.token, "none".into());
    stage.renew(&wallet, &device).await.refused(400, "INVALID_REQUEST");
    for name in [&device.username, "nobody"] {
        stage.renew(&wallet, &Device::claiming(name)).await.refused(403, "USER_NOT_REGISTERED");
    }
    device.token = token;
    assert_eq!(stage.renew(&wallet, &device).await.status, 204);
    stage.report(&wallet, &device).await;
}

#[tokio::test]
async fn a_server_can_demand_attestations() {
    let stage = Stage::new(World::new(), &[("attestation_required", "true")]).await;
    Device::claiming("").enrol(&stage.node).await.refused(403, "ATTESTATION_REQUIRED");
    let unsigned = stage.node.post("/client/register", json!({"pin": PIN})).await;
    unsigned.refused(403, "ATTESTATION_REQUIRED");
    let (_, device) = stage.enrolled().await;
    let finish = stage.begin(&stage.set_up(&device).await, DIGITS).await.ok().unwrap();
    stage.finish(&finish, None).await.refused(403, "ATTESTATION_REQUIRED");
    device.commit(&stage.node).await.ok();
}

#[tokio::test]
async fn half_an_opt_in_is_refused_and_none_changes_nothing() {
    let (world, eudi) = (world::World::new(), World::new());
    let roots = eudi.file("keys/dev-wallet-root.pem");
    let roots = ("attestation_anchors_file", roots.to_str().unwrap());
    for (changes, key) in [
        (&[("attestation_required", "true")][..], "attestation_required"),
        (&[("attestation_origins", "http://127.0.0.1")], "attestation_anchors_file"),
        (&[roots], "attestation_origins"),
        (&[roots, ("attestation_origins", "http://wallet.example")], "attestation_origins"),
    ] {
        let error = world.start(changes).await.err().unwrap().to_string();
        assert!(error.contains(key), "{error}");
    }
    let node = world.node().await;
    assert_eq!(send(node.request(Method::GET, "/attestation")).await.status, 404);
    let started = Device::logged_in(&node).await.start_login(&node).await;
    assert!(!started.headers.contains_key("attestation-wanted"));
}
