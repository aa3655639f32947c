use rescind_eudi::mdvm::Evidence;
use rescind_status_list::Status;
use rescind_wallet::eudi::{Error, Stage};

use super::world::{LIST_LIFETIME, PIN, Phone, World};
use crate::support::now;

async fn assert_refused_and_locked(world: &World, phone: &Phone) {
    world.assert_refused(phone).await;
    assert_eq!(phone.eudi.check().await.unwrap(), Stage::Locked { confirmed: true });
    assert!(phone.eudi.pids().unwrap().is_empty());
}

#[tokio::test]
async fn the_owners_code_ends_one_wallet() {
    let world = World::start();
    let (alice, bob) = (world.phone("alice", "a").await, world.phone("bob", "a").await);
    let receipt = world.submit(&alice.code.code().text()).await.unwrap();
    assert_refused_and_locked(&world, &alice).await;
    assert!(world.progress(&receipt).await.locked);
    world.assert_untouched(&bob).await;
}

#[tokio::test]
async fn the_mdvm_ends_one_device_by_order_or_when_it_sees_a_compromise() {
    let world = World::start();
    let (alice, bob) = (world.phone("alice", "a").await, world.phone("bob", "a").await);
    let device = format!("--device={}", alice.eudi.device().unwrap().unwrap());
    world.order("mdvm", "revoke", &[&device]);
    assert_refused_and_locked(&world, &alice).await;

    let carol = world.phone("carol", "a").await;
    let rooted = carol.eudi.clone().with_platform(|_, _| Evidence::development("a", true));
    let refusal = rooted.refresh(PIN).await.unwrap_err();
    assert!(matches!(refusal, Error::Locked) || refusal.code() == Some("device_revoked"));
    assert_refused_and_locked(&world, &carol).await;
    world.assert_untouched(&bob).await;
}

#[tokio::test]
async fn the_mdvm_ends_a_class_and_its_dry_run_nothing() {
    let world = World::start();
    let class = [world.phone("alice", "weak").await, world.phone("carol", "weak").await];
    let bob = world.phone("bob", "weak-2").await;
    world.order("mdvm", "revoke", &["--class", "weak-2", "--dry-run"]);
    world.order("mdvm", "revoke", &["--class", "weak"]);
    for phone in &class {
        assert_refused_and_locked(&world, phone).await;
    }
    world.assert_untouched(&bob).await;
}

#[tokio::test]
async fn a_list_that_has_expired_or_is_out_of_reach_gives_unknown() {
    let mut world = World::start();
    let alice = world.phone("alice", "a").await;
    let late = world.verify_at(&alice.presentation, now() + LIST_LIFETIME + 70).failure(1, &[]);
    assert_eq!(late.json()["verdict"], "unknown");
    assert!(late.stdout.contains("expired"), "{late:?}");
    world.kill(&["pid"]);
    assert_eq!(world.verify(&alice.presentation).failure(1, &[]).json()["verdict"], "unknown");
}

/// Bob's keys are in a second key store of the same provider.
async fn a_key_store_ends_its_own_pids(action: &str, flags: &[&str]) {
    let mut world = World::start();
    let mut elsewhere = world.provider("a");
    elsewhere.keystore = world.second_key_store();
    let (alice, bob) = (world.phone("alice", "a").await, world.phone_at("bob", &elsewhere).await);
    world.order("keystore", action, flags);
    world.assert_refused(&alice).await;
    assert!(world.all_are(&bob, Status::VALID).await);
    world.assert_untouched(&bob).await;
    // The wallet instance itself is sound, and could move to another key store.
    assert_eq!(alice.eudi.check().await.unwrap(), Stage::Active);
}

#[tokio::test]
async fn the_key_stores_status_entry_ends_its_pids() {
    a_key_store_ends_its_own_pids("revoke-status", &[]).await;
}

#[tokio::test]
async fn the_key_stores_certificate_ends_its_pids() {
    let authority = [
        "--ca-key=keys/dev-keystore-ca.key.pem",
        "--ca-certificate=keys/dev-keystore-ca.chain.pem",
    ];
    a_key_store_ends_its_own_pids("revoke-certificate", &authority).await;
}
