//! An authority whose database fails or goes back, or whose clock jumps.

use rescind_uprove::authority::List;

use super::stage::{Stage, code, entries};
use crate::support::faults::{Fragile, loss_in, on_fragile_databases};
use crate::uprove::world::World;

on_fragile_databases!(a_failure_loses_nothing, no_epoch_is_signed_twice_after_a_restore);

async fn a_failure_loses_nothing(database: &Fragile) {
    let mut stage = Stage::new(World::new(), &database.and(&[])).await;
    stage.admin.add(List::Revoked, &entries([1])).await.unwrap();
    database.fail();
    let refusal = code(stage.admin.add(List::Revoked, &entries([2])).await);
    assert_eq!(refusal, "temporarily_unavailable");

    database.mend();
    assert_eq!(stage.admin.add(List::Revoked, &entries([3])).await.unwrap().epoch, 2);
    let before = stage.bulletin(List::Revoked).await;
    stage.server.shutdown().await;
    stage.server = stage.world.start("authority", &database.and(&[])).await;
    assert_eq!(stage.bulletin(List::Revoked).await.digest(), before.digest());
    assert_eq!(stage.admin.add(List::Revoked, &entries(1..=3)).await.unwrap().changed, 1);
}

async fn no_epoch_is_signed_twice_after_a_restore(database: &Fragile) {
    const ACCUMULATOR: List = List::RevokedAccumulator;
    let (usual, holder) = (database.and(&[]), &entries([9])[0]);
    let mut stage = Stage::new(World::new(), &usual).await;
    stage.admin.add(List::Revoked, &entries([1])).await.unwrap();
    stage.server.shutdown().await;
    database.back_up().await;
    stage.server = stage.world.start("authority", &usual).await;
    for (list, number) in [(List::Revoked, 2), (List::Revoked, 3), (List::Devices, 4)] {
        stage.admin.add(list, &entries([number])).await.unwrap();
    }

    // The second time, the number that accepted the first loss is still in the settings.
    let mut accepted = "0".to_owned();
    for _ in 0..2 {
        let (revoked, devices) =
            (stage.bulletin(List::Revoked).await, stage.bulletin(List::Devices).await);
        stage.server.shutdown().await;
        database.put_back().await;
        let stale = database.and(&[("accept_loss", &accepted)]);
        accepted = loss_in(stage.world.try_start("authority", &stale).await);
        let accepting = database.and(&[("accept_loss", &accepted)]);
        stage.world.start("authority", &accepting).await.shutdown().await;
        stage.server = stage.world.start("authority", &usual).await;

        assert!(stage.bulletin(List::Revoked).await.epoch() > revoked.epoch());
        assert!(stage.bulletin(List::Devices).await.epoch() > devices.epoch());
        let steps = stage.client.steps(ACCUMULATOR, revoked.epoch(), revoked.epoch() + 1).await;
        assert!(steps.unwrap().is_none(), "holders must ask for a new witness");
        assert_eq!(stage.admin.add(List::Revoked, &entries(1..=3)).await.unwrap().changed, 2);
        let witness = stage.witness(ACCUMULATOR, holder).await.unwrap();
        assert!(stage.accepts(ACCUMULATOR, &witness).await);
    }
}

#[tokio::test]
async fn bulletins_follow_a_clock_that_jumps_and_keep_their_contents() {
    const YEAR: i64 = 365 * 86_400;
    let stage = Stage::new(World::new(), &[]).await;
    stage.admin.add(List::Revoked, &entries([1])).await.unwrap();
    let first = stage.bulletin(List::Revoked).await;
    for jump in [YEAR, -2 * YEAR, YEAR] {
        stage.world.clock.jump(jump);
        let bulletin = stage.bulletin(List::Revoked).await;
        assert_eq!((bulletin.epoch(), bulletin.digest()), (first.epoch(), first.digest()));
        assert_eq!(bulletin.issued_at(), stage.world.now());
    }
}
