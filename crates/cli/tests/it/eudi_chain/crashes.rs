use rescind_client::eudi::mdvm::Mdvm;
use rescind_client::http::Http;
use rescind_eudi::instance::State;
use rescind_eudi::mdvm::{Order, Target};
use rescind_status_list::Status;
use rescind_wallet::eudi::Stage;

use super::world::{ROLES, World, until};
use crate::support::run;

#[tokio::test]
async fn sigkill_in_each_state_loses_nothing() {
    let mut world = World::start();
    let (alice, bob) = (world.phone("alice", "a").await, world.phone("bob", "a").await);
    world.kill(&ROLES);
    world.revive();
    world.assert_untouched(&alice).await;

    world.hold_before(Some(2)).await;
    let receipt = world.submit(&alice.code.code().text()).await.unwrap();
    assert_eq!(world.state(&receipt).await, State::PendingWiaRevocation);
    assert!(world.all_are(&alice, Status::VALID).await);
    world.kill(&ROLES);
    world.hold_before(None).await;

    // The PID provider is still down, and so misses the call to look now.
    world.revive_only("backend");
    until(async || world.progress(&receipt).await.published).await;
    assert_eq!(world.state(&receipt).await, State::PendingAppRevocation);
    world.kill(&["backend"]);
    world.revive();
    until(async || world.all_are(&alice, Status::INVALID).await).await;

    // The wallet's process ends between wiping and confirming.
    world.hold_before(Some(3)).await;
    let status = run(&mut world.wallet("alice", &["status", "--json"])).success().json();
    assert_eq!((&status["confirmed"], &status["pids"]), (&false.into(), &0.into()));
    assert_eq!(world.state(&receipt).await, State::PendingAppRevocation);
    world.hold_before(None).await;
    assert_eq!(alice.eudi.check().await.unwrap(), Stage::Locked { confirmed: true });

    world.kill(&ROLES);
    world.revive();
    assert_eq!(world.state(&receipt).await, State::Revoked);
    assert!(world.all_are(&alice, Status::INVALID).await);
    world.assert_untouched(&bob).await;
}

#[tokio::test]
async fn an_order_that_the_mdvm_has_not_delivered_survives_sigkill() {
    let mut world = World::start();
    let alice = world.phone("alice", "weak").await;
    world.kill(&["backend"]);
    let mdvm = Mdvm::new(Http::new(), &world.provider("").mdvm).operator(world.admin_token());
    mdvm.revoke(&Order::new(Target::Class("weak".into()), "a test")).await.unwrap();
    world.kill(&["mdvm"]);
    assert!(world.all_are(&alice, Status::VALID).await);
    world.revive();
    world.assert_refused(&alice).await;
}
