//! A keyshare server that has opted in to wallet attestations, against a thief with phone and PIN.

mod refusals;
mod stage;
mod wallets;

use reqwest::Method;
use rescind_irma::recovery::{Change, codes};
use serde_json::json;

use self::stage::*;
use super::world::{Device, PIN};
use crate::eudi::world::{World, eventually, on_both_databases};
use crate::support::send;

on_both_databases! {
    a_revocation_undoes_all_that_the_thief_began,
    a_waiting_first_set_up_or_turn_off_is_cancelled,
    the_thief_can_neither_swap_the_link_nor_sit_it_out,
    a_restore_replaces_the_link,
    an_outage_blocks_nobody_and_hides_no_revocation,
}

async fn a_revocation_undoes_all_that_the_thief_began(world: World) {
    let mut stage = Stage::new(world, &[]).await;
    let ((wallet, mut stolen), (_, bystander)) = (stage.enrolled().await, stage.enrolled().await);
    let (words, thiefs) = (stage.set_up(&stolen).await, stage.words(&stolen).await);
    assert!(
        stage.ask(&stolen, Change::words(&thiefs.phrase, "99999")).await.ok()["waiting"]
            .is_object()
    );
    assert_eq!(stage.change_pin(&stolen, &words, "99999").await.ok()["status"], "success");
    stolen.log_in(&stage.node, "99999").await;
    stolen.commit(&stage.node).await.ok();
    let challenge = stolen.start_login(&stage.node).await.ok()["challenge"].take();
    // What deleting does in irmago's MyYivi.
    let (delete_on, name) = (stage.now() + 30 * DAY, &stolen.username);
    let delete = "UPDATE irma.users SET coredata = NULL";
    stage.sql(&format!("{delete}, delete_on = {delete_on} WHERE username = '{name}'")).await;

    stage.report(&wallet, &stolen).await;
    stolen.answer(&stage.node, &challenge, "99999").await.refused(403, "DEVICE_REVOKED");
    stolen.change_pin(&stage.node, "99999", "1").await.refused(403, "DEVICE_REVOKED");
    stolen.respond(&stage.node).await.refused(400, "INVALID_REQUEST");
    stolen.commit(&stage.node).await.refused(400, "INVALID_REQUEST");
    stage.ask(&stolen, Change::off()).await.refused(400, "INVALID_REQUEST");
    let unsigned = json!({"id": stolen.username, "pin": "99999"});
    stage.node.post("/users/verify/pin", unsigned).await.refused(403, "USER_NOT_REGISTERED");
    // Only the device learns of it.
    Device::claiming(name).start_login(&stage.node).await.refused(403, "USER_NOT_REGISTERED");
    assert_eq!(stage.sql("SELECT id FROM irma.rescind_single_use").await, 0);
    assert_eq!(stage.sql("SELECT id FROM irma.users WHERE delete_on IS NOT NULL").await, 0);
    assert_eq!(bystander.try_pin(&stage.node, PIN).await.ok()["status"], "success");

    // Past the wait for the words, the old PIN's grace and the deletion.
    stage.wait(45).await;
    stage.begin(&thiefs, "99999").await.err().unwrap().refused(403, codes::REFUSED);
    let new = stage.restore(&words, &stage.activate().await).await;
    new.commit(&stage.node).await.ok();
    assert_eq!(new.respond(&stage.node).await.status, 200);
    stolen.start_login(&stage.node).await.refused(403, "USER_NOT_REGISTERED");
}

async fn a_waiting_first_set_up_or_turn_off_is_cancelled(world: World) {
    let mut stage = Stage::new(world, &[]).await;
    let ((first, mut without_words), (second, mut with_words)) =
        (stage.enrolled().await, stage.enrolled().await);
    let words = stage.set_up(&with_words).await;
    stage.wait(2).await;
    without_words.log_in(&stage.node, PIN).await;
    with_words.log_in(&stage.node, PIN).await;
    let thiefs = stage.set_up(&without_words).await;
    assert!(stage.ask(&with_words, Change::off()).await.ok()["waiting"].is_object());
    stage.report(&first, &without_words).await;
    stage.report(&second, &with_words).await;

    stage.wait(15).await;
    stage.begin(&thiefs, DIGITS).await.err().unwrap().refused(403, codes::REFUSED);
    stage.restore(&words, &stage.activate().await).await;
}

async fn the_thief_can_neither_swap_the_link_nor_sit_it_out(world: World) {
    let mut stage = Stage::new(world, &[]).await;
    let ((hers, mut stolen), his) = (stage.enrolled().await, stage.activate().await);
    let words = stage.set_up(&stolen).await;
    let is_wanted = async |stage: &Stage, device: &Device| {
        device.start_login(&stage.node).await.headers.contains_key("attestation-wanted")
    };
    let swap = async |stage: &Stage, device: &Device| {
        let message = stage.renew(&his, device).await.refused(403, "ATTESTATION_REFUSED");
        assert!(message.contains("another wallet's"), "{message}");
    };
    swap(&stage, &stolen).await;
    stage.renew_with(&stolen, None).await.refused(403, "ATTESTATION_REQUIRED");
    assert!(!is_wanted(&stage, &stolen).await);

    // A wait that began now could outlast the watch.
    stage.wait(55).await;
    assert!(is_wanted(&stage, &stolen).await);
    stolen.log_in(&stage.node, PIN).await;
    stage.ask(&stolen, Change::off()).await.refused(403, "ATTESTATION_REQUIRED");
    stage.change_pin(&stolen, &words, "99999").await.refused(403, "ATTESTATION_REQUIRED");

    stage.wait(100).await;
    stolen.start_login(&stage.node).await.refused(403, "ATTESTATION_REQUIRED");
    swap(&stage, &stolen).await;
    assert_eq!(stage.renew(&hers, &stolen).await.status, 204);
    stolen.log_in(&stage.node, PIN).await;
    assert!(!is_wanted(&stage, &stolen).await);

    stage.report(&hers, &stolen).await;
    stage.renew(&his, &stolen).await.refused(403, "DEVICE_REVOKED");
    // Nor does it help him if the server opts out.
    let off = [("attestation_anchors_file", ""), ("attestation_origins", "")];
    let stage = stage.restart(&off, async |_| ()).await;
    stolen.start_login(&stage.node).await.refused(403, "DEVICE_REVOKED");
}

async fn a_restore_replaces_the_link(world: World) {
    let stage = Stage::new(world, &[("attestation_required", "true")]).await;
    let ((old, lost), new) = (stage.enrolled().await, stage.activate().await);
    let words = stage.set_up(&lost).await;
    let linked = stage.stored(&lost).await.unwrap().attestation().cloned();

    let guess = stage.begin(&words, "00000").await.ok().unwrap();
    let of_guess = stage.vouch(&new, &guess.device, &guess.request.jwt).await;
    stage.finish(&guess, Some(&of_guess)).await.ok();
    assert_eq!(stage.stored(&lost).await.unwrap().attestation(), linked.as_ref());

    let finish = stage.begin(&words, DIGITS).await.ok().unwrap();
    let of_another_attempt = stage.vouch(&new, &finish.device, &guess.request.jwt).await;
    let of_another_key = stage.vouch(&new, &guess.device, &finish.request.jwt).await;
    for voucher in [of_another_attempt, of_another_key] {
        stage.finish(&finish, Some(&voucher)).await.refused(403, "ATTESTATION_REFUSED");
    }
    let voucher = stage.vouch(&new, &finish.device, &finish.request.jwt).await;
    let reply = stage.finish(&finish, Some(&voucher)).await.ok();
    assert_eq!(stage.finish(&finish, Some(&voucher)).await.ok(), reply);

    // She finds her code only now.
    old.revoke(&stage.eudi).await;
    let is_dropped = async || stage.sql("SELECT idx FROM irma.rescind_links").await == 2;
    assert!(stage.stored(&lost).await.unwrap().attestation() != linked.as_ref());
    eventually("only the new device's two links are left", is_dropped).await;
    assert_eq!(finish.device.try_pin(&stage.node, PIN).await.ok()["status"], "success");
    stage.report(&new, &finish.device).await;

    // A device without a wallet instance can restore too.
    let stage = stage.restart(&[], async |_| ()).await;
    let plain = stage.begin(&words, DIGITS).await.ok().unwrap();
    stage.finish(&plain, None).await.ok();
    assert_eq!(plain.device.try_pin(&stage.node, PIN).await.ok()["status"], "success");
}

async fn an_outage_blocks_nobody_and_hides_no_revocation(world: World) {
    let metrics = [("metrics_addr", "127.0.0.1:0")];
    let mut stage = Stage::new(world, &metrics).await;
    let (wallet, device) = stage.enrolled().await;
    let newcomer = Device::claiming("");
    let jwt = enrolment(&newcomer);
    let voucher = stage.vouch(&wallet, &newcomer, &jwt).await;
    let (owners, lost) = stage.enrolled().await;
    let finish = stage.begin(&stage.set_up(&lost).await, DIGITS).await.ok().unwrap();
    let of_finish = stage.vouch(&owners, &finish.device, &finish.request.jwt).await;

    // Whoever answers in the backend's place has no list.
    stage.provider.take().unwrap().shutdown().await;
    let stand_in = stage.eudi.start("status", &[]).await;
    stage.register(&jwt, Some(&voucher)).await.ok();
    stage.finish(&finish, Some(&of_finish)).await.ok();
    assert!(
        finish.device.start_login(&stage.node).await.headers.contains_key("attestation-wanted")
    );
    stage.eudi.clock.advance(3600);
    let url = format!("http://{}/metrics", stage.node.server.metrics_address().unwrap());
    eventually("the alarm", async || {
        let answer = rescind_client::http::Http::new().get(&url).send().await.unwrap();
        String::from_utf8_lossy(answer.bytes()).contains("rescind_chaining_alarms 1")
    })
    .await;
    assert_eq!(device.try_pin(&stage.node, PIN).await.ok()["status"], "success");
    assert_eq!(send(stage.node.request(Method::GET, "/ready")).await.status, 200);

    stand_in.shutdown().await;
    stage.start_provider().await;
    let stage = stage.restart(&[], async |eudi| wallet.revoke(eudi).await).await;
    stage.until_shut_out(&device).await;
}
