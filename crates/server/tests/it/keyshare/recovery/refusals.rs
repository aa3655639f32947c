//! What the server refuses, and that a refusal changes nothing.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use futures_util::future::join_all;
use rescind_irma::keyshare::PinStatus;
use rescind_irma::recovery::{Account, Change, Finished, Phrase, Signed, Status, codes};
use rescind_tokens::jwt::{Header, SigningKey};
use serde_json::{Value, json};

use super::stage::*;

on_both_databases! {
    the_old_phone_is_refused_everywhere_and_moves_no_counter,
    the_phone_and_the_pin_cannot_restore,
    strangers_cannot_tell_accounts_apart,
    the_words_get_three_guesses_and_then_wait,
    fifty_guesses_at_once_book_three,
    a_ticket_of_another_account_is_refused,
    retired_words_are_refused,
    a_recorded_finish_changes_nothing,
    an_attempt_lapses,
    a_recorded_start_cannot_crowd_the_owner_out,
    old_backups_outlive_a_new_recovery_key,
    a_record_of_a_later_release_is_not_overwritten,
}

/// The token with other claims under the same signature.
fn edited(signed: &Signed, edit: impl FnOnce(&mut Value)) -> Signed {
    let mut parts: Vec<String> = signed.jwt.split('.').map(Into::into).collect();
    let mut claims = claims(signed);
    edit(&mut claims);
    parts[1] = URL_SAFE_NO_PAD.encode(claims.to_string());
    Signed { jwt: parts.join(".") }
}

fn claims(signed: &Signed) -> Value {
    let json = URL_SAFE_NO_PAD.decode(signed.jwt.split('.').nth(1).unwrap()).unwrap();
    serde_json::from_slice(&json).unwrap()
}

/// Derived as docs/recovery-protocol.md says, to sign what no honest wallet would.
fn auth_key(phrase: &Phrase, account: &Account) -> SigningKey {
    let words = bip39::Mnemonic::parse_in(bip39::Language::English, phrase.to_line().as_str());
    let mut info = b"irma-recovery-v1 auth".to_vec();
    for field in [account.scheme.as_str(), &account.username] {
        info.extend((field.len() as u32).to_be_bytes().into_iter().chain(field.bytes()));
    }
    let mut seed = [0; 32];
    hkdf::Hkdf::<sha2::Sha256>::new(Some(b"irma-recovery-v1 words"), &words.unwrap().to_entropy())
        .expand(&info, &mut seed)
        .unwrap();
    SigningKey::ed25519(&seed).unwrap()
}

async fn the_old_phone_is_refused_everywhere_and_moves_no_counter(stage: &Stage) {
    let (old, words) = stage.owner().await;
    let token = stage.token(&old, PIN).await;
    let keys = ["open-kss.keeper-0"];
    stage.post_with((&old, &token), "prove/getCommitments", &keys).await.ok();
    let challenge = stage.challenge(&old).await;
    let new = stage.restore(&words, PIN).await.unwrap();
    let new_token = stage.token(&new, PIN).await;
    let before = stage.state(&new).await;

    let (name, pin) = (&old.account.username, old.hash(PIN));
    let key =
        base64::engine::general_purpose::STANDARD.encode(old.key.verifying_key().to_der().unwrap());
    let registration = json!({"jwt": old.sign(json!({"pin": pin, "publickey": key}))});
    for reply in [
        stage.challenge(&old).await,
        stage.answer(&old, PIN, &challenge).await,
        stage.change_pin(&old, PIN, "99999", &[&words.kit]).await,
        stage.post("users/verify/pin", &json!({"id": name, "pin": pin})).await,
        stage.post("users/change/pin", &json!({"id": name, "oldpin": pin, "newpin": pin})).await,
        stage.post("users/register_publickey", &registration).await,
    ] {
        reply.refused(403, "USER_NOT_REGISTERED");
    }
    let off = Change::off().sign(&old.account, &old.key, stage.now()).unwrap();
    for reply in [
        stage.post_with((&old, &token), "recovery/setup", &off).await,
        stage.post_with((&old, &new_token), "recovery/setup", &off).await,
        stage.post_with((&old, &token), "api/v2/prove/getPs", &keys).await,
        stage.post_with((&old, &token), "prove/getCommitments", &keys).await,
        stage.post_with((&old, &token), "prove/getResponse", &"AQ==").await,
    ] {
        reply.refused(400, "INVALID_REQUEST");
    }
    let stale = stage.post_with((&new, &new_token), "prove/getResponse", &"AQ==").await;
    stale.refused(409, "MISSING_COMMITMENT");
    assert_eq!(stage.state(&new).await, before);
}

async fn the_phone_and_the_pin_cannot_restore(stage: &Stage) {
    let (phone, words) = stage.owner().await;
    // Even an id that the owner started is of no use.
    let started = parsed(&stage.start(&words).await);
    let before = stage.state(&phone).await;

    let own = stage.words(&phone.account).await;
    stage.start(&own).await.refused(403, codes::REFUSED);
    stage.finish(&stage.attempt(&own, &started, PIN)).await.refused(403, codes::REFUSED);
    // The phone can make the true ticket and verifier, but has only its own key to sign them.
    let right = claims(&stage.attempt(&words, &started, PIN).request);
    let forged = Signed { jwt: phone.key.sign(&Header::default(), &right).unwrap() };
    stage.post("recovery/finish", &forged).await.refused(403, codes::REFUSED);
    assert_eq!(stage.state(&phone).await, before);
}

async fn strangers_cannot_tell_accounts_apart(stage: &Stage) {
    let (with_recovery, words) = stage.owner().await;
    let without = stage.enrol().await;
    let named = |name: &str| Account { username: name.into(), ..without.account.clone() };
    let started = parsed(&stage.start(&words).await);

    let mut replies = Vec::new();
    for account in [&with_recovery.account, &without.account, &named("nobody")] {
        let guess = stage.words(account).await;
        replies.push(stage.start(&guess).await);
        replies.push(stage.finish(&stage.attempt(&guess, &started, PIN)).await);
    }
    let odd = edited(&words.backup.start(stage.now()).unwrap(), |it| it["iss"] = json!("a\0b"));
    replies.push(stage.post("recovery/start", &odd).await);
    replies[0].refused(403, codes::REFUSED);
    assert!(replies.iter().all(|it| (it.status, &it.text) == (403, &replies[0].text)));

    for body in [json!(null), json!({}), json!({"jwt": "a.b.c"})] {
        stage.post("recovery/finish", &body).await.refused(400, "INVALID_REQUEST");
    }
}

async fn the_words_get_three_guesses_and_then_wait(stage: &Stage) {
    let (phone, words) = stage.owner().await;
    let guess = async |pin| stage.restore(&words, pin).await.err();

    let first = stage.begin(&words, "00000").await;
    assert_eq!(
        parsed::<Finished>(&stage.finish(&first).await),
        Finished::WrongPin { tries_left: 2 }
    );
    stage.finish(&first).await.refused(409, codes::EXPIRED);
    assert_eq!(guess("00001").await, Some(Finished::WrongPin { tries_left: 1 }));
    assert_eq!(guess("00002").await, Some(Finished::Blocked { seconds: 60 }));
    stage.clock.advance(59);
    assert_eq!(guess(PIN).await, Some(Finished::Blocked { seconds: 1 }));
    stage.clock.advance(1);
    assert_eq!(guess("00003").await, Some(Finished::Blocked { seconds: 120 }));

    // The phone works on, and its logins give no guess back.
    stage.prove(&phone, PIN).await;
    assert_eq!(stage.log_in(&phone, "00000").await, PinStatus::Wrong { tries_left: 2 });
    assert_eq!(guess(PIN).await, Some(Finished::Blocked { seconds: 120 }));

    stage.clock.advance(120);
    let new = stage.restore(&words, PIN).await.unwrap();
    assert_eq!(guess("00004").await, Some(Finished::WrongPin { tries_left: 2 }));
    assert_eq!(stage.log_in(&new, "00000").await, PinStatus::Wrong { tries_left: 2 });
}

async fn fifty_guesses_at_once_book_three(stage: &Stage) {
    let (phone, words) = stage.owner().await;
    let mut attempts = Vec::new();
    for pin in 0..50 {
        attempts.push(stage.begin(&words, &format!("{pin:05}")).await);
    }
    let replies = join_all(attempts.iter().map(|attempt| stage.finish(attempt))).await;
    let blocked =
        replies.iter().filter(|it| parsed::<Finished>(it) == Finished::Blocked { seconds: 60 });
    assert_eq!(blocked.count(), 48);
    assert_eq!(stage.log().await.iter().filter(|it| *it == "RECOVERY_PIN_FAILED").count(), 3);
    stage.prove(&phone, PIN).await;
}

async fn a_ticket_of_another_account_is_refused(stage: &Stage) {
    let (mine, my_words) = stage.owner().await;
    let (theirs, their_words) = stage.owner().await;
    let started = parsed(&stage.start(&my_words).await);
    let their_ticket = claims(&stage.begin(&their_words, PIN).await.request)["ticket"].take();
    let before = (stage.state(&mine).await, stage.state(&theirs).await);

    let honest = claims(&stage.attempt(&my_words, &started, PIN).request);
    let key = auth_key(&my_words.phrase, &mine.account);
    let signed = |claims: &Value| Signed { jwt: key.sign(&Header::default(), claims).unwrap() };
    for (name, value) in [("ticket", their_ticket), ("key_id", json!(2))] {
        let mut swapped = honest.clone();
        swapped[name] = value;
        stage.post("recovery/finish", &signed(&swapped)).await.refused(403, codes::REFUSED);
    }
    assert_eq!((stage.state(&mine).await, stage.state(&theirs).await), before);
    // So it was not the signature that failed.
    assert_eq!(stage.post("recovery/finish", &signed(&honest)).await.ok()["status"], "success");
}

async fn retired_words_are_refused(stage: &Stage) {
    let (phone, old) = stage.owner().await;
    let under_way = stage.begin(&old, PIN).await;
    let new = stage.words(&phone.account).await;
    let change = Change::words(&new.phrase, PIN).approved_by(&old.phrase);
    let status: Status = parsed(&stage.ask(&phone, PIN, change).await);
    assert_eq!(status, Status { active: Some(new.kit.id()), waiting: None });
    stage.start(&old).await.refused(403, codes::REFUSED);
    stage.finish(&under_way).await.refused(403, codes::REFUSED);
    let by_retired = Change::off().approved_by(&old.phrase);
    stage.ask(&phone, PIN, by_retired).await.refused(400, "INVALID_REQUEST");

    let phone = stage.restore(&new, PIN).await.unwrap();
    let off = Change::off().approved_by(&new.phrase);
    assert_eq!(parsed::<Status>(&stage.ask(&phone, PIN, off).await), Status::default());
    stage.start(&new).await.refused(403, codes::REFUSED);
    assert_eq!(
        stage.sql("SELECT 'kept' FROM irma.rescind_accounts WHERE spare_secrets IS NOT NULL").await,
        [""; 0]
    );
}

async fn a_recorded_finish_changes_nothing(stage: &Stage) {
    let (_, words) = stage.owner().await;
    let attempt = stage.begin(&words, PIN).await;
    let other = claims(&stage.begin(&words, PIN).await.request);
    let swapped = edited(&attempt.request, |claims| {
        claims["device_key"] = other["device_key"].clone();
        claims["device_proof"] = other["device_proof"].clone();
    });
    stage.post("recovery/finish", &swapped).await.refused(403, codes::REFUSED);

    let first = stage.finish(&attempt).await.ok();
    assert_eq!(first["status"], "success");
    let after = stage.state(&attempt.phone).await;
    for seconds in [0, 299] {
        stage.clock.advance(seconds);
        assert_eq!(stage.finish(&attempt).await.ok(), first);
    }
    stage.clock.advance(1);
    assert!(matches!(stage.finish(&attempt).await.status, 403 | 409));
    assert_eq!(stage.state(&attempt.phone).await, after);

    let second = stage.begin(&words, PIN).await;
    assert_eq!(stage.finish(&second).await.ok()["status"], "success");
    let third = stage.restore(&words, PIN).await.unwrap();
    let after = stage.state(&third).await;
    stage.finish(&second).await.refused(409, codes::EXPIRED);
    assert_eq!(stage.state(&third).await, after);
}

async fn an_attempt_lapses(stage: &Stage) {
    let (_, words) = stage.owner().await;
    let start = words.backup.start(stage.now()).unwrap();
    let started = parsed(&stage.post("recovery/start", &start).await);
    stage.clock.advance(300);
    stage.finish(&stage.attempt(&words, &started, PIN)).await.refused(409, codes::EXPIRED);
    stage.clock.advance(61);
    stage.post("recovery/start", &start).await.refused(403, codes::REFUSED);
}

async fn a_recorded_start_cannot_crowd_the_owner_out(stage: &Stage) {
    let (_, words) = stage.owner().await;
    let recorded = words.backup.start(stage.now()).unwrap();
    let owners = stage.begin(&words, PIN).await;
    for _ in 0..70 {
        stage.post("recovery/start", &recorded).await.ok();
    }
    assert_eq!(stage.finish(&owners).await.ok()["status"], "success");
}

async fn old_backups_outlive_a_new_recovery_key(stage: &Stage) {
    // The nodes started together.
    let first = stage.server_key().await;
    assert_eq!((first.id(), &first), (1, &stage.server_key().await));
    let (phone, old) = stage.owner().await;
    stage.server_key().await;
    assert_eq!(stage.store.add_recovery_key().await.unwrap(), 2);
    assert_eq!([stage.server_key().await.id(), stage.server_key().await.id()], [2, 2]);

    let same_words = Phrase::parse(&old.phrase.to_line()).unwrap();
    let new = stage.backup(same_words, &phone.account).await;
    stage.restore(&new, PIN).await.unwrap();
    stage.restore(&old, PIN).await.unwrap();
}

async fn a_record_of_a_later_release_is_not_overwritten(stage: &Stage) {
    let (phone, words) = stage.owner().await;
    let account = stage.stored(&phone).await;
    let mut record = stage.store.recovery(&account).await.unwrap().unwrap();
    record[0] = 2;
    let mut lock = stage.store.lock(&account).await.unwrap();
    lock.set_recovery(&record).await.unwrap();
    lock.commit().await.unwrap();

    stage.start(&words).await.refused(500, "INTERNAL_ERROR");
    stage.ask(&phone, PIN, Change::off()).await.refused(500, "INTERNAL_ERROR");
    assert_eq!(stage.store.recovery(&account).await.unwrap(), Some(record));
}
