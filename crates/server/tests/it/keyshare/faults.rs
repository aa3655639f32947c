//! A keyshare server whose database fails or goes back, or whose clock jumps.

use super::world::{Device, PIN, World, verdict};
use crate::support::faults::{Fragile, loss_in, on_fragile_databases};

on_fragile_databases!(a_failure_loses_nothing, an_old_copy_brings_no_pin_back_unnoticed);

async fn a_failure_loses_nothing(database: &Fragile) {
    let world = World::new();
    let node = world.start(&database.and(&[])).await.unwrap();
    let mut device = Device::logged_in(&node).await;
    device.change_pin(&node, PIN, "new").await.ok();
    assert_eq!(verdict(device.try_pin(&node, "wrong").await), "failure 2");
    let challenge = device.start_login(&node).await.ok()["challenge"].take();

    database.fail();
    for pin in ["wrong", "new"] {
        assert_eq!(device.answer(&node, &challenge, pin).await.status, 503, "a guess for free");
    }
    database.mend();
    assert_eq!(verdict(device.try_pin(&node, PIN).await), "failure 1");
    device.log_in(&node, "new").await;
}

async fn an_old_copy_brings_no_pin_back_unnoticed(database: &Fragile) {
    let (world, usual) = (World::new(), database.and(&[]));
    let node = world.start(&usual).await.unwrap();
    let mut device = Device::logged_in(&node).await;
    node.server.shutdown().await;
    database.back_up().await;
    let node = world.start(&usual).await.unwrap();
    device.change_pin(&node, PIN, "new").await.ok();
    node.server.shutdown().await;

    database.put_back().await;
    let loss = loss_in(world.start(&usual).await);
    let node = world.start(&database.and(&[("accept_loss", &loss)])).await.unwrap();
    device.log_in(&node, PIN).await;
}

#[tokio::test]
async fn waits_that_a_clock_ahead_has_dated_last_no_longer_than_others() {
    const YEAR: i64 = 365 * 86_400;
    let world = World::new();
    let node = world.start(&[("max_enrolments", "1")]).await.unwrap();
    world.clock.jump(YEAR);
    let mut device = Device::logged_in(&node).await;
    assert_eq!(Device::claiming("").enrol(&node).await.status, 429);
    for expected in ["failure 2", "failure 1", "error 60"] {
        assert_eq!(verdict(device.try_pin(&node, "wrong").await), expected);
    }
    world.clock.jump(-YEAR);
    assert_eq!(verdict(device.try_pin(&node, PIN).await), "error 60");
    world.clock.advance(60);
    device.log_in(&node, PIN).await;
    Device::claiming("").enrol(&node).await.ok();
}
