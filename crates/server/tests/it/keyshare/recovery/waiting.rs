//! A thief with the phone and the PIN, against the waiting periods.

use rescind_irma::keyshare::PinStatus;
use rescind_irma::recovery::{Change, Finished, Status, Waiting, codes};

use super::stage::*;

on_both_databases! {
    the_owner_restores_on_day_13_whatever_the_thief_did,
    new_words_take_over_after_14_days,
    turning_off_waits_too,
    a_late_first_set_up_waits,
    a_replaced_pin_restores_for_30_days,
    a_pin_change_without_a_verifier_keeps_the_earlier_pin,
    a_deleted_account_is_frozen_for_30_days,
    the_owner_is_told_of_each_change_once,
}

const WRONG: Option<Finished> = Some(Finished::WrongPin { tries_left: 2 });

async fn the_owner_restores_on_day_13_whatever_the_thief_did(stage: &Stage) {
    let (stolen, words) = stage.owner().await;
    let first_share = stage.stored(&stolen).await.secrets().share().to_be_bytes();
    let thiefs = stage.words(&stolen.account).await;
    stage.ask(&stolen, PIN, Change::off()).await.ok();
    stage.ask(&stolen, PIN, Change::words(&thiefs.phrase, PIN)).await.ok();
    let self_approved = Change::words(&thiefs.phrase, PIN).approved_by(&thiefs.phrase);
    stage.ask(&stolen, PIN, self_approved).await.refused(400, "INVALID_REQUEST");

    let mut pin = PIN.to_owned();
    for round in 0..10 {
        let next = format!("9000{round}");
        let reply = stage.change_pin(&stolen, &pin, &next, &[&words.kit, &thiefs.kit]).await;
        if round < 5 {
            assert_eq!(reply.ok()["status"], "success");
            pin = next;
        } else {
            assert!(reply.refused(429, "TOO_MANY_REQUESTS").contains("30 days"));
        }
    }
    assert_eq!(stage.change_pin(&stolen, &pin, "77777", &[]).await.ok()["status"], "success");
    // To the last day, each miss as soon as it is allowed.
    let end = stage.now() + 13 * DAY;
    while stage.now() < end {
        if let PinStatus::Blocked { seconds } = stage.log_in(&stolen, "00000").await {
            stage.clock.advance((seconds as i64).min(end - stage.now()));
        }
    }
    stage.start(&thiefs).await.refused(403, codes::REFUSED);
    // What deleting does in irmago's MyYivi.
    let delete_on = stage.now() + 30 * DAY;
    stage.sql(&format!("UPDATE irma.users SET coredata = NULL, delete_on = {delete_on}")).await;

    let phone = stage.restore(&words, PIN).await.unwrap();
    assert_ne!(stage.stored(&phone).await.secrets().share().to_be_bytes(), first_share);
    assert_eq!(stage.sql("SELECT username FROM irma.users WHERE delete_on IS NULL").await.len(), 1);
    stage.prove(&phone, PIN).await;
    assert!(stage.is_cut_off(&stolen).await);
    stage.clock.advance(40 * DAY);
    assert_eq!(
        stage.status(&phone, PIN).await,
        Status { active: Some(words.kit.id()), waiting: None }
    );
    assert_eq!(stage.restore(&words, &pin).await.err(), WRONG);
    stage.restore(&words, PIN).await.unwrap();
}

async fn new_words_take_over_after_14_days(stage: &Stage) {
    let (phone, old) = stage.owner().await;
    let new = stage.words(&phone.account).await;
    let waiting = Waiting { recovery_id: Some(new.kit.id()), effective_at: stage.now() + 14 * DAY };
    let expected = Status { active: Some(old.kit.id()), waiting: Some(waiting) };
    for _asking_again_restarts_nothing in 0..2 {
        let reply = stage.ask(&phone, PIN, Change::words(&new.phrase, PIN)).await;
        assert_eq!(parsed::<Status>(&reply), expected);
        stage.clock.advance(DAY);
    }
    stage.change_pin(&phone, PIN, "54321", &[&old.kit, &new.kit]).await.ok();

    stage.clock.advance(12 * DAY - 1);
    stage.start(&new).await.refused(403, codes::REFUSED);
    let last_second = stage.begin(&old, PIN).await;
    stage.clock.advance(1);
    stage.finish(&last_second).await.refused(403, codes::REFUSED);
    stage.restore(&new, "54321").await.unwrap();
}

async fn turning_off_waits_too(stage: &Stage) {
    let (phone, words) = stage.owner().await;
    stage.ask(&phone, PIN, Change::off()).await.ok();
    // The words in force call it off.
    let status: Status = parsed(&stage.ask(&phone, PIN, Change::words(&words.phrase, PIN)).await);
    assert_eq!(status.waiting, None);

    stage.ask(&phone, PIN, Change::off()).await.ok();
    stage.clock.advance(14 * DAY - 1);
    stage.start(&words).await.ok();
    stage.clock.advance(1);
    stage.start(&words).await.refused(403, codes::REFUSED);
    assert_eq!(stage.status(&phone, PIN).await, Status::default());
}

async fn a_late_first_set_up_waits(stage: &Stage) {
    let (early, late) = (stage.enrol().await, stage.enrol().await);
    let set_up = async |phone: &Phone| {
        let words = stage.words(&phone.account).await;
        stage.ask(phone, PIN, Change::words(&words.phrase, PIN)).await.ok();
        words
    };
    stage.clock.advance(DAY - 1);
    stage.start(&set_up(&early).await).await.ok();
    // Only the first words have this privilege.
    stage.start(&set_up(&early).await).await.refused(403, codes::REFUSED);

    stage.clock.advance(1);
    set_up(&late).await;
    assert_eq!(parsed::<Status>(&stage.ask(&late, PIN, Change::off()).await), Status::default());
    let words = set_up(&late).await;
    stage.clock.advance(14 * DAY - 1);
    stage.start(&words).await.refused(403, codes::REFUSED);
    stage.clock.advance(1);
    stage.restore(&words, PIN).await.unwrap();
}

async fn a_replaced_pin_restores_for_30_days(stage: &Stage) {
    let ((one, one_words), (two, two_words)) = (stage.owner().await, stage.owner().await);
    stage.change_pin(&one, PIN, "54321", &[&one_words.kit]).await.ok();
    stage.change_pin(&two, PIN, "54321", &[&two_words.kit]).await.ok();
    // With a wrong old PIN, a verifier is not taken.
    stage.change_pin(&two, "00000", "66666", &[&two_words.kit]).await.ok();

    stage.clock.advance(30 * DAY - 1);
    stage.restore(&one_words, PIN).await.unwrap();
    assert_eq!(stage.restore(&one_words, "54321").await.err(), WRONG);
    stage.clock.advance(1);
    assert_eq!(stage.restore(&two_words, PIN).await.err(), WRONG);
    assert!(stage.restore(&two_words, "66666").await.is_err());
    stage.restore(&two_words, "54321").await.unwrap();
}

async fn a_pin_change_without_a_verifier_keeps_the_earlier_pin(stage: &Stage) {
    let (phone, words) = stage.owner().await;
    assert_eq!(stage.change_pin(&phone, PIN, "54321", &[]).await.ok()["status"], "success");
    stage.clock.advance(100 * DAY);
    assert_eq!(stage.restore(&words, "54321").await.err(), WRONG);
    stage.prove(&stage.restore(&words, PIN).await.unwrap(), PIN).await;
}

async fn a_deleted_account_is_frozen_for_30_days(stage: &Stage) {
    let (one, two) = (stage.owner().await, stage.owner().await);
    for (phone, _) in [&one, &two] {
        let lock = stage.store.lock(&stage.stored(phone).await).await.unwrap();
        lock.delete(stage.now()).await.unwrap();
        assert!(stage.is_cut_off(phone).await);
    }
    stage.clock.advance(30 * DAY - 1);
    assert_eq!(stage.restore(&one.1, "00000").await.err(), WRONG);
    assert!(stage.is_cut_off(&one.0).await);
    stage.prove(&stage.restore(&one.1, PIN).await.unwrap(), PIN).await;
    stage.clock.advance(1);
    stage.start(&two.1).await.refused(403, codes::REFUSED);
}

async fn the_owner_is_told_of_each_change_once(stage: &Stage) {
    let (phone, words) = stage.owner().await;
    stage.sql("INSERT INTO irma.emails (user_id, email) SELECT id, 'owner@example.org' FROM irma.users").await;
    let queued = async || stage.store.mail_queue().count().await.unwrap();
    for _ in 0..2 {
        stage.ask(&phone, PIN, Change::off()).await.ok();
    }
    assert_eq!(stage.restore(&words, "00000").await.err(), WRONG);
    assert_eq!(queued().await, 1);
    let attempt = stage.begin(&words, PIN).await;
    for _ in 0..2 {
        stage.finish(&attempt).await.ok();
    }
    assert_eq!(queued().await, 2);
    let mut log = stage.log().await;
    log.retain(|event| event.starts_with("RECOVERY"));
    assert_eq!(
        log,
        ["RECOVERY_ON", "RECOVERY_OFF_ASKED", "RECOVERY_PIN_FAILED", "RECOVERY_RESTORED"]
    );
}
