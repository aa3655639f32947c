//! The three states, under load and across restarts.

use futures_util::future::join_all;
use rescind_eudi::instance::{Progress, State};
use rescind_status_list::Status;

use super::stage::{Stage, refusal};
use crate::eudi::world::{World, eventually, on_both_databases};

on_both_databases!(
    a_code_revokes_its_own_wallet_and_no_other,
    a_revocation_that_races_attestations_leaves_none_valid,
    a_hundred_parallel_revocations_lose_nothing,
    a_restart_in_each_state_loses_nothing,
    deleting_an_account_revokes_it_and_erases_it,
);

async fn a_code_revokes_its_own_wallet_and_no_other(world: World) {
    let stage = Stage::new(world).await;
    let ((phone, code), (other, _)) = (stage.wallet().await, stage.wallet().await);
    let own = [stage.attest(&phone).await.unwrap(), stage.attest(&phone).await.unwrap()];
    let others = [stage.attest(&other).await.unwrap()];
    assert_ne!(own[0], own[1]);
    assert_eq!(stage.statuses(&own).await, [Status::VALID; 2]);

    let (receipt, requested_at) = (stage.revoke(&code).await.unwrap(), stage.world.now());
    let progress = async || stage.backend.progress(&receipt).await.unwrap();
    eventually("published", async || progress().await.published).await;
    assert_eq!(stage.statuses(&own).await, [Status::INVALID; 2]);
    let state = State::PendingAppRevocation;
    assert_eq!(progress().await, Progress { state, requested_at, published: true, locked: false });

    // The MDVM token has run out by now.
    stage.world.clock.advance(7200);
    assert_eq!(stage.revoke(&code).await.unwrap(), receipt);
    assert_eq!(stage.state(&phone).await, state);
    stage.backend.confirm(&phone.key).await.unwrap();
    stage.backend.confirm(&phone.key).await.unwrap();
    let state = State::Revoked;
    assert_eq!(progress().await, Progress { state, requested_at, published: true, locked: true });

    assert_eq!(stage.state(&other).await, State::Active);
    assert_eq!(stage.statuses(&others).await, [Status::VALID]);
}

async fn a_revocation_that_races_attestations_leaves_none_valid(world: World) {
    let stage = Stage::new(world).await;
    let _second = stage.second_node().await;
    let mut issued = Vec::new();
    for (phone, code) in stage.cheap_wallets(5).await {
        let has_begun = tokio::sync::Notify::new();
        let until_refused = async || {
            let mut entries = Vec::new();
            loop {
                match stage.attest(&phone).await {
                    Ok(entry) => entries.push(entry),
                    refused => break (entries, refusal(refused)),
                }
                has_begun.notify_one();
            }
        };
        let revoke = async {
            has_begun.notified().await;
            stage.revoke(&code).await.unwrap()
        };
        for (entries, refused) in tokio::join!(join_all((0..6).map(|_| until_refused())), revoke).0
        {
            assert_eq!(refused, "403 wallet_revoked");
            issued.extend(entries);
        }
    }
    stage.until_invalid(&issued).await;
}

async fn a_hundred_parallel_revocations_lose_nothing(world: World) {
    let stage = Stage::new(world).await;
    let _second = stage.second_node().await;
    let wallets = stage.cheap_wallets(101).await;
    let entries = join_all(wallets.iter().map(|(phone, _)| stage.attest(phone))).await;
    let entries: Vec<_> = entries.into_iter().map(Result::unwrap).collect();

    for receipt in join_all(wallets[..100].iter().map(|(_, code)| stage.revoke(code))).await {
        receipt.unwrap();
    }
    stage.until_invalid(&entries[..100]).await;
    assert_eq!(stage.statuses(&entries[100..]).await, [Status::VALID]);
    assert_eq!(stage.count("eudi_backend_wallets WHERE state = 2").await, 100);
    eventually("all are blocked", async || {
        let blocked = stage.key_store.blocked();
        wallets[..100].iter().all(|(phone, _)| blocked.contains(&phone.thumbprint))
    })
    .await;
    assert!(!stage.key_store.blocked().contains(&wallets[100].0.thumbprint));
}

async fn a_restart_in_each_state_loses_nothing(world: World) {
    let stage = Stage::new(world).await;
    let wallets = stage.cheap_wallets(2).await;
    let (lost, quick) = (&wallets[0].0, &wallets[1].0);
    let entries = [stage.attest(lost).await.unwrap(), stage.attest(quick).await.unwrap()];
    stage.key_store.answer(503);

    // What a crash leaves when both were acknowledged and one app has already confirmed.
    let pending = format!(
        "UPDATE eudi_backend_wallets SET state = 1, revoked_at = 1; \
         UPDATE eudi_backend_wallets SET confirmed = 1 WHERE thumbprint = '{}'",
        quick.thumbprint
    );
    let stage = stage.restart(&pending).await;
    stage.until_invalid(&entries).await;
    assert_eq!(stage.state(quick).await, State::Revoked);

    let stage = stage.restart("SELECT 1").await;
    assert_eq!(stage.state(lost).await, State::PendingAppRevocation);
    stage.key_store.answer(201);
    eventually("the key store is told", async || {
        stage.world.clock.advance(1);
        stage.key_store.blocked().contains(&lost.thumbprint)
    })
    .await;
    stage.backend.confirm(&lost.key).await.unwrap();

    let stage = stage.restart("SELECT 1").await;
    assert_eq!(stage.state(lost).await, State::Revoked);
    assert_eq!(stage.statuses(&entries).await, [Status::INVALID; 2]);
}

async fn deleting_an_account_revokes_it_and_erases_it(world: World) {
    let stage = Stage::new(world).await;
    let (phone, code) = stage.cheap_wallets(1).await.remove(0);
    let entry = stage.attest(&phone).await.unwrap();
    let push = rescind_eudi::push::Receiver::generate(&mut rand::rng());
    stage.backend.subscribe(phone.device(), &push.subscription(&stage.push.url)).await.unwrap();

    stage.backend.delete(phone.device()).await.unwrap();
    stage.until_invalid(&[entry]).await;
    assert_eq!(stage.state(&phone).await, State::Revoked);
    eventually("blocked", async || stage.key_store.blocked().contains(&phone.thumbprint)).await;
    assert_eq!(refusal(stage.revoke(&code).await), "404 unknown_code");
    assert_eq!(refusal(stage.backend.register(phone.device()).await), "403 wallet_revoked");
    for table in ["codes", "attestations", "wallets WHERE push IS NOT NULL"] {
        assert_eq!(stage.count(&format!("eudi_backend_{table}")).await, 0, "{table}");
    }
}
