//! The limit on restores, at its default of three in 30 days.

use rescind_irma::recovery::{Change, Finished};

use super::stage::*;

on_both_databases! {
    only_restores_that_were_used_count,
    a_thief_cannot_sit_out_the_limit,
    a_deleted_account_gets_one_restore_more,
}

/// Restores and proves on three days in a row, which leaves 27 days to wait.
async fn use_up(stage: &Stage, (mut phone, words): (Phone, Words)) -> (Phone, Words) {
    for _ in 0..3 {
        phone = stage.restore(&words, PIN).await.unwrap();
        stage.prove(&phone, PIN).await;
        stage.clock.advance(DAY);
    }
    (phone, words)
}

fn wait_of(seconds: i64) -> Option<Finished> {
    Some(Finished::TooManyRestores { seconds: seconds.unsigned_abs() })
}

async fn only_restores_that_were_used_count(stage: &Stage) {
    let (mut phone, words) = stage.owner().await;
    stage.prove(&phone, PIN).await;
    for _ in 0..3 {
        // Each gets as far as a wallet does before it saves.
        for _crash in 0..3 {
            phone = stage.restore(&words, PIN).await.unwrap();
            let token = stage.token(&phone, PIN).await;
            stage
                .post_with((&phone, &token), "api/v2/prove/getPs", &["open-kss.keeper-0"])
                .await
                .ok();
        }
        stage.prove(&phone, PIN).await;
        stage.clock.advance(DAY);
    }

    for pin in ["00000", "00001", "00002", PIN] {
        assert_eq!(stage.restore(&words, pin).await.err(), wait_of(27 * DAY));
    }
    stage.prove(&phone, PIN).await;
    stage.clock.advance(27 * DAY);
    assert_eq!(
        stage.restore(&words, "00000").await.err(),
        Some(Finished::WrongPin { tries_left: 2 })
    );
    stage.prove(&stage.restore(&words, PIN).await.unwrap(), PIN).await;
    assert_eq!(stage.restore(&words, PIN).await.err(), wait_of(DAY));
}

async fn a_thief_cannot_sit_out_the_limit(stage: &Stage) {
    let (stolen, words) = use_up(stage, stage.owner().await).await;
    let thiefs = stage.words(&stolen.account).await;
    stage.ask(&stolen, PIN, Change::words(&thiefs.phrase, PIN)).await.ok();
    stage.change_pin(&stolen, PIN, "99999", &[&words.kit]).await.ok();

    stage.clock.advance((27 + 13) * DAY);
    stage.restore(&words, PIN).await.unwrap();
    assert!(stage.is_cut_off(&stolen).await);
}

async fn a_deleted_account_gets_one_restore_more(stage: &Stage) {
    let (stolen, words) = use_up(stage, stage.owner().await).await;
    let delete = async |phone: &Phone| {
        let lock = stage.store.lock(&stage.stored(phone).await).await.unwrap();
        lock.delete(stage.now()).await.unwrap();
    };
    delete(&stolen).await;
    let phone = stage.restore(&words, PIN).await.unwrap();
    stage.prove(&phone, PIN).await;
    delete(&phone).await;
    assert_eq!(stage.restore(&words, PIN).await.err(), wait_of(27 * DAY));
}
