//! A backend whose database fails or goes back, or whose clock jumps.

use std::fs;
use std::slice::from_ref;

use rescind_client::http::Http;
use rescind_eudi::instance::State;
use rescind_status_list::{Format, Status, Token, Trust};

use super::stage::{Stage, refusal};
use crate::eudi::world::{World, eventually};
use crate::support::faults::{Fragile, loss_in, on_fragile_databases};

const YEAR: i64 = 365 * 86_400;

on_fragile_databases!(
    a_failure_loses_nothing,
    an_old_copy_gives_no_index_twice,
    saved_lists_revoke_a_wallet_again,
);

async fn stop(stage: Stage) -> World {
    stage.node.shutdown().await;
    stage.world
}

async fn a_failure_loses_nothing(database: &Fragile) {
    let stage = Stage::with(World::new(), &database.and(&[])).await;
    let ((first, first_code), (second, code)) = (stage.wallet().await, stage.wallet().await);
    let entries = [stage.attest(&first).await.unwrap(), stage.attest(&second).await.unwrap()];
    stage.revoke(&first_code).await.unwrap();
    stage.until_invalid(&entries[..1]).await;

    database.fail();
    assert_eq!(refusal(stage.revoke(&code).await), "503 temporarily_unavailable");
    assert_eq!(refusal(stage.attest(&second).await), "503 temporarily_unavailable");
    assert_eq!(stage.statuses(&entries).await, [Status::INVALID, Status::VALID]);

    database.mend();
    stage.revoke(&code).await.unwrap();
    stage.until_invalid(&entries).await;
    eventually("it is blocked", async || stage.key_store.blocked().contains(&second.thumbprint))
        .await;
    let stage = Stage::with(stop(stage).await, &database.and(&[])).await;
    assert_eq!(stage.statuses(&entries).await, [Status::INVALID; 2]);
}

async fn an_old_copy_gives_no_index_twice(database: &Fragile) {
    let usual = database.and(&[]);
    let stage = Stage::with(World::new(), &usual).await;
    let (phone, _) = stage.wallet().await;
    let world = stop(stage).await;
    database.back_up().await;
    let stage = Stage::with(world, &usual).await;
    let lost = stage.attest(&phone).await.unwrap();
    let world = stop(stage).await;

    database.put_back().await;
    let loss = loss_in(world.try_start("backend", &usual).await);
    let stage = Stage::with(world, &database.and(&[("accept_loss", &loss)])).await;
    let new = stage.attest(&phone).await.unwrap();
    assert_ne!(new.uri, lost.uri);
    assert_eq!(stage.statuses(&[lost, new]).await, [Status::VALID; 2]);
}

async fn saved_lists_revoke_a_wallet_again(database: &Fragile) {
    let usual = database.and(&[]);
    let stage = Stage::with(World::new(), &usual).await;
    let ((stolen, code), (other, _)) = (stage.wallet().await, stage.wallet().await);
    let entries = [stage.attest(&stolen).await.unwrap(), stage.attest(&other).await.unwrap()];
    let world = stop(stage).await;
    database.back_up().await;
    let stage = Stage::with(world, &usual).await;
    stage.revoke(&code).await.unwrap();
    stage.until_invalid(&entries[..1]).await;
    let (saved, list) = (stage.world.file("saved"), Http::new().get(&entries[0].uri).send().await);
    fs::create_dir(&saved).unwrap();
    fs::write(saved.join("list.jwt"), list.unwrap().bytes()).unwrap();
    let world = stop(stage).await;

    database.put_back().await;
    loss_in(world.try_start("backend", &usual).await);
    let restoring = database.and(&[("list_restore_dir", saved.to_str().unwrap())]);
    let stage = Stage::with(world, &restoring).await;
    assert_eq!(stage.statuses(&entries).await, [Status::INVALID, Status::VALID]);
    assert_eq!(refusal(stage.attest(&stolen).await), "403 wallet_revoked");
    eventually("it is blocked", async || stage.key_store.blocked() == from_ref(&stolen.thumbprint))
        .await;
    assert_eq!(stage.state(&other).await, State::Active);
    Stage::with(stop(stage).await, &usual).await.attest(&other).await.unwrap();
}

/// The `iat` and the INVALID entries of the list at `uri`, if it is good at `now`.
async fn seen_at(stage: &Stage, uri: &str, now: i64) -> Option<(i64, usize)> {
    let answer = Http::new().get(uri).send().await.ok()?;
    let token = Token::parse(Format::Jwt, answer.bytes()).unwrap();
    let list = token.verify(&Trust::Anchors(stage.world.anchors("wallet")), uri, now).ok()?;
    Some((list.claims().issued_at, list.list().nonzero().count()))
}

#[tokio::test]
async fn a_clock_that_falls_behind_leaves_the_lists_good_for_everyone_else() {
    let stage = Stage::new(World::new()).await;
    let ((phone, code), now) = (stage.wallet().await, stage.world.now());
    let uri = stage.attest(&phone).await.unwrap().uri;
    stage.world.clock.jump(-YEAR);
    stage.revoke(&code).await.unwrap();
    eventually("it is published", async || seen_at(&stage, &uri, now).await == Some((now, 1)))
        .await;
}

#[tokio::test]
async fn what_a_clock_that_ran_ahead_has_dated_is_put_right() {
    let stage = Stage::new(World::new()).await;
    let ((phone, code), now) = (stage.wallet().await, stage.world.now());
    let uri = stage.attest(&phone).await.unwrap().uri;
    stage.key_store.answer(503);
    stage.world.clock.jump(YEAR);
    // A start sweeps at once.
    let stage = stage.restart("SELECT 1").await;
    tokio::time::sleep(std::time::Duration::from_millis(300)).await;
    stage.revoke(&code).await.unwrap();
    let is_listed = async |at| seen_at(&stage, &uri, at).await == Some((at, 1));
    eventually("it is published", async || is_listed(now + YEAR).await).await;
    eventually("a block fails", async || !stage.key_store.answered(503).is_empty()).await;

    stage.key_store.answer(201);
    stage.world.clock.jump(-YEAR);
    eventually("it is signed anew", async || is_listed(now).await).await;
    eventually("it is blocked", async || stage.key_store.blocked().contains(&phone.thumbprint))
        .await;
}
