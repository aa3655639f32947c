use std::fs::{self, File};

use rescind_eudi::instance::State;
use rescind_status_list::Status;
use rescind_wallet::eudi::{Error, Stage};

use super::world::{BATCH, BINDING, Running, World, until};
use crate::support::run;

#[tokio::test]
async fn a_push_locks_a_running_wallet() {
    let world = World::start();
    let alice = world.phone("alice", "a").await;
    let mut listen = world.wallet("alice", &["status", "--listen", &world.push_address()]);
    let log = File::create(world.path("log")).unwrap();
    listen.stdout(log.try_clone().unwrap()).stderr(log);
    let said = |text| fs::read_to_string(world.path("log")).unwrap().contains(text);
    let _wallet = Running(listen.spawn().unwrap());
    until(async || said("Waiting for push")).await;

    assert!(matches!(alice.eudi.on_push(b"anyone can send this").await, Err(Error::Push)));
    let receipt = world.submit(&alice.code.code().text()).await.unwrap();
    until(async || said("is revoked")).await;
    assert_eq!(alice.eudi.stage().unwrap(), Stage::Locked { confirmed: true });
    assert_eq!(world.state(&receipt).await, State::Revoked);
}

#[tokio::test]
async fn with_push_down_the_wallet_locks_at_its_next_start() {
    let world = World::start();
    let alice = world.phone("alice", "a").await;
    // A push service that takes connections and never answers.
    let silent = std::net::TcpListener::bind(world.push_address()).unwrap();
    alice.eudi.subscribe(&format!("http://{}/", silent.local_addr().unwrap())).await.unwrap();
    let receipt = world.submit(&alice.code.code().text()).await.unwrap();
    until(async || world.all_are(&alice, Status::INVALID).await).await;
    assert_eq!(alice.eudi.pids().unwrap().len(), 2 * BATCH - 1);
    assert_eq!(world.state(&receipt).await, State::PendingAppRevocation);

    let size = || fs::metadata(world.path("alice/wallet.vault")).unwrap().len();
    let before = size();
    run(world.wallet("alice", &["present"]).args(BINDING)).failure(1, &["locked itself"]);
    assert!(size() < before && alice.eudi.device().unwrap().is_none());
    assert_eq!(world.state(&receipt).await, State::Revoked);

    // Its owner starts afresh, and the old PIDs stay revoked.
    let code = alice.eudi.activate(&world.provider("a"), "another PIN").await.unwrap();
    alice.eudi.code_saved(&code).await.unwrap();
    assert_eq!(alice.eudi.get_pids(&world.issuer(), None, "another PIN").await.unwrap(), BATCH);
    assert!(world.all_are(&alice, Status::INVALID).await);
}

#[tokio::test]
async fn neither_an_outage_nor_a_strangers_signature_locks_a_wallet() {
    let mut world = World::start();
    let mut provider = world.provider("a");
    provider.anchors = world.root("mdvm");
    let alice = world.phone_at("alice", &provider).await;
    world.submit(&alice.code.code().text()).await.unwrap();
    world.assert_refused(&alice).await;
    assert!(matches!(alice.eudi.check().await, Err(Error::Backend(_))));

    world.kill(&["backend"]);
    run(&mut world.wallet("alice", &["status"])).failure(1, &["status is unknown"]);
    assert_eq!(alice.eudi.pids().unwrap().len(), 2 * BATCH - 1);
}
