//! Requests that reach two nodes at once.

use futures_util::future::join_all;
use rescind_irma::idemix::keyshare::Offset;
use rescind_irma::recovery::{Change, Finished, codes};

use super::stage::*;

on_both_databases! {
    of_two_restores_at_once_one_wins,
    the_same_finish_twice_at_once_restores_once,
    the_old_phone_cannot_race_a_restore,
}

/// Also shows that the offset is replaced, and never added to.
async fn of_two_restores_at_once_one_wins(stage: &Stage) {
    let (mut old, words) = stage.owner().await;
    let first_share = stage.stored(&old).await.secrets().share().clone();
    for epoch in 1..=5 {
        let one = stage.begin(&words, PIN).await;
        let two = stage.begin(&words, PIN).await;
        let mut replies: [_; 2] = tokio::join!(stage.finish(&one), stage.finish(&two)).into();
        let (winner, loser) = if replies[0].status == 200 { (one, two) } else { (two, one) };
        replies.sort_by_key(|reply| reply.status);
        replies[1].refused(409, codes::EXPIRED);

        let Finished::Success { reply } = parsed(&replies[0]) else { panic!("{replies:?}") };
        let restored = winner.pending.complete(&reply).unwrap();
        let expected = first_share.moved(&Offset::zero(), &restored.offset).unwrap();
        let stored = stage.stored(&old).await;
        assert_eq!(stored.secrets().share().to_be_bytes(), expected.to_be_bytes());
        assert_eq!(restored.epoch, epoch);
        stage.token(&winner.phone, PIN).await;
        assert!(stage.is_cut_off(&loser.phone).await && stage.is_cut_off(&old).await);
        old = winner.phone;
    }
}

async fn the_same_finish_twice_at_once_restores_once(stage: &Stage) {
    let (phone, words) = stage.owner().await;
    let attempt = stage.begin(&words, PIN).await;
    let replies = join_all((0..8).map(|_| stage.finish(&attempt))).await;
    assert_eq!(replies[0].ok()["status"], "success");
    assert!(replies.iter().all(|reply| reply.text == replies[0].text));
    assert_eq!(stage.stored(&phone).await.epoch(), 1);
    assert_eq!(stage.log().await.iter().filter(|it| *it == "RECOVERY_RESTORED").count(), 1);
}

/// The restore must succeed at its first try, however the thief's writes fall.
async fn the_old_phone_cannot_race_a_restore(stage: &Stage) {
    let (mut old, words) = stage.owner().await;
    for head_start in 0..8 {
        let token = stage.token(&old, PIN).await;
        let off = Change::off().sign(&old.account, &old.key, stage.now()).unwrap();
        let attempt = stage.begin(&words, PIN).await;
        let restore = async {
            tokio::time::sleep(std::time::Duration::from_millis(3 * head_start)).await;
            stage.finish(&attempt).await
        };
        let change_pins = async {
            stage.change_pin(&old, PIN, "99999", &[&words.kit]).await;
            for _ in 0..10 {
                stage.change_pin(&old, "99999", "99999", &[]).await;
            }
        };
        let turn_off = stage.post_with((&old, &token), "recovery/setup", &off);
        let (reply, ..) = tokio::join!(restore, change_pins, turn_off);

        assert_eq!(reply.ok()["status"], "success");
        assert!(stage.is_cut_off(&old).await);
        assert_eq!(stage.status(&attempt.phone, PIN).await.waiting, None);
        old = attempt.phone;
    }
}
