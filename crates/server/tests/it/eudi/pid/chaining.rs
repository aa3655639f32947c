//! From a revoked attestation or certificate to revoked PIDs, and from nothing else.

use rescind_client::http::Http;
use rescind_status_list::Status;
use serde_json::json;

use super::stage::{Fault, Stage, TTL, code};
use crate::eudi::world::{World, eventually, on_both_databases};

on_both_databases!(
    any_attestation_of_a_grant_takes_all_its_batches,
    a_key_store_is_revoked_by_its_entry_or_its_certificate,
    a_revocation_at_any_moment_of_an_issuance_leaves_no_valid_pid,
    revocations_beside_many_issuances_leave_no_valid_pid,
    a_revocation_during_downtime_is_found_at_the_start,
);

async fn any_attestation_of_a_grant_takes_all_its_batches(world: World) {
    let stage = Stage::new(world).await;
    let (_, others) = stage.issue(&stage.wallet()).await.unwrap();
    for revoked in 0..2 {
        let mut wallet = stage.wallet();
        let entries = [wallet.wia.status.clone(), stage.provider.entry("wia")];
        let (grant, mut pids) = stage.issue(&wallet).await.unwrap();
        wallet.wia.status = entries[1].clone();
        let renewed = stage.client.refresh(&wallet, grant.refresh_token()).await.unwrap();
        pids.extend(stage.client.credentials(&wallet, &renewed).await.unwrap());

        stage.provider.set(&entries[revoked], Status::INVALID);
        stage.look_now().await;
        stage.await_revoked(&pids).await;

        // Not even a list that changes its mind brings anything back.
        stage.provider.set(&entries[revoked], Status::VALID);
        assert_eq!(
            code(stage.client.credentials(&wallet, &renewed).await),
            "credential_request_denied"
        );
        assert_eq!(
            code(stage.client.refresh(&wallet, grant.refresh_token()).await),
            "invalid_grant"
        );
        wallet.wia.status = entries[revoked].clone();
        assert_eq!(code(stage.issue(&wallet).await), "invalid_grant");
        assert!(stage.all_are(Status::INVALID, &pids).await);
    }
    assert!(stage.all_are(Status::VALID, &others).await);
    assert_eq!(stage.metric("rescind_pid_revoked_credentials_total").await, 12);
}

async fn a_key_store_is_revoked_by_its_entry_or_its_certificate(world: World) {
    let stage = Stage::new(world).await;
    let (_, others) = stage.issue(&stage.wallet()).await.unwrap();
    for by_certificate in [false, true] {
        let [first, mut second] = [stage.wallet(), stage.wallet()];
        (second.wte, second.wte_signer) = (first.wte.clone(), first.wte_signer.clone());
        let (grant, mut pids) = stage.issue(&first).await.unwrap();
        pids.extend(stage.issue(&second).await.unwrap().1);

        if by_certificate {
            let serial = first.wte_signer.chain().serial().to_vec();
            stage.provider.published.lock().unwrap().serials.insert(serial);
        } else {
            stage.provider.set(&first.wte.status, Status::INVALID);
        }
        // No call is made: the time alone must do it.
        stage.world.clock.advance(TTL);
        stage.await_revoked(&pids).await;
        assert_eq!(
            code(stage.client.refresh(&first, grant.refresh_token()).await),
            "invalid_grant"
        );
        assert_eq!(code(stage.issue(&second).await), "invalid_proof");
    }
    assert!(stage.all_are(Status::VALID, &others).await);
}

/// The entry turns right after each of the provider's looks at it in turn.
async fn a_revocation_at_any_moment_of_an_issuance_leaves_no_valid_pid(world: World) {
    let stage = Stage::new(world).await;
    let mut released = Vec::new();
    for answers in 0..7 {
        let wallet = stage.wallet();
        let countdown = Some((answers, wallet.wia.status.reference.idx));
        stage.provider.published.lock().unwrap().countdown = countdown;
        let outcome = stage.issue(&wallet).await;
        released.push(outcome.is_ok());
        stage.provider.set(&wallet.wia.status, Status::INVALID);
        stage.look_now().await;
        match outcome {
            Ok((_, pids)) => stage.await_revoked(&pids).await,
            refused => assert_ne!(code(refused), "server_error"),
        }
    }
    assert!(released[..3] == [false; 3] && released[6], "{released:?}");
}

async fn revocations_beside_many_issuances_leave_no_valid_pid(world: World) {
    let stage = Stage::new(world).await;
    let race = async || {
        let wallet = stage.wallet();
        let (grant, first) = stage.issue(&wallet).await.unwrap();
        let keep_asking = async || {
            let mut pids = Vec::new();
            loop {
                match stage.client.credentials(&wallet, &grant).await {
                    Ok(more) => pids.extend(more),
                    refused => break (code(refused), pids),
                }
            }
        };
        let revoke = async {
            let pids = stage.client.credentials(&wallet, &grant).await.unwrap();
            stage.provider.set(&wallet.wia.status, Status::INVALID);
            stage.look_now().await;
            pids
        };
        let (one, other, second) = tokio::join!(keep_asking(), keep_asking(), revoke);
        assert_eq!([one.0, other.0], ["credential_request_denied"; 2]);
        [first, second, one.1, other.1].concat()
    };
    let pids = futures_util::future::join_all((0..5).map(|_| race())).await;
    stage.await_revoked(&pids.concat()).await;
}

async fn a_revocation_during_downtime_is_found_at_the_start(world: World) {
    let stage = Stage::new(world).await;
    let [lost, kept] = [stage.wallet(), stage.wallet()];
    let (_, pids) = stage.issue(&lost).await.unwrap();
    let (grant, others) = stage.issue(&kept).await.unwrap();

    let stage =
        stage.restart(async |provider, _| provider.set(&lost.wia.status, Status::INVALID)).await;
    stage.await_revoked(&pids).await;
    assert!(stage.all_are(Status::VALID, &others).await);
    stage.client.refresh(&kept, grant.refresh_token()).await.unwrap();
}

#[tokio::test]
async fn chaining_that_a_crash_cut_short_is_finished_without_the_list() {
    use rescind_store::eudi::{EudiStore, pid::PidStore};

    let stage = Stage::new(World::new()).await;
    let wallet = stage.wallet();
    let (_, pids) = stage.issue(&wallet).await.unwrap();
    let stage = stage.restart(async |provider, world| {
        provider.published.lock().unwrap().faults.insert("wia", Fault::Down);
        let (file, limits) = (world.database("pid").1, Default::default());
        let store = EudiStore::open(Default::default(), &file, limits).await.unwrap();
        let pool = store.list_pool("pid", rescind_status_list::Bits::One, 1 << 20).await.unwrap();
        let (store, entry) =
            (PidStore::open(&store, &pool).await.unwrap(), &wallet.wia.status.reference);
        store.mark_revoked(&entry.uri, &[entry.idx as i64], world.now()).await.unwrap();
    });
    stage.await.await_revoked(&pids).await;
}

#[tokio::test]
async fn an_outage_stops_issuance_and_raises_an_alarm_but_revokes_nothing() {
    let stage = Stage::new(World::new()).await;
    let wallet = stage.wallet();
    let (grant, pids) = stage.issue(&wallet).await.unwrap();
    let faults = [Fault::Down, Fault::Forged, Fault::Expired];
    for (name, fault) in
        ["wia", "wte", "crl"].into_iter().flat_map(|name| faults.map(|it| (name, it)))
    {
        {
            let mut published = stage.provider.published.lock().unwrap();
            published.faults.insert(name, fault);
            if (name, fault) == ("crl", Fault::Forged) {
                published.serials.insert(wallet.wte_signer.chain().serial().to_vec());
            }
        }
        stage.look_now().await;
        eventually("an alarm", async || !stage.is_calm().await).await;
        assert!(stage.metric("rescind_pid_watch_alarms").await > 0);
        let refused = code(stage.client.credentials(&wallet, &grant).await);
        assert_eq!(refused, "temporarily_unavailable", "{name} {fault:?}");
        assert!(stage.all_are(Status::VALID, &pids).await, "{name} {fault:?}");

        *stage.provider.published.lock().unwrap() = Default::default();
        let is_over = async || {
            stage.look_now().await;
            stage.is_calm().await
        };
        eventually("the alarm's end", is_over).await;
    }
    assert_eq!(stage.metric("rescind_pid_revoked_grants_total").await, 0);
    stage.client.credentials(&wallet, &grant).await.unwrap();
}

#[tokio::test]
async fn a_suspension_stops_issuance_and_revokes_nothing() {
    let stage = Stage::new(World::new()).await;
    let [suspended, lost] = [stage.wallet(), stage.wallet()];
    let (grant, pids) = stage.issue(&suspended).await.unwrap();
    let (_, of_lost) = stage.issue(&lost).await.unwrap();
    stage.provider.set(&suspended.wia.status, Status::SUSPENDED);
    stage.provider.set(&lost.wia.status, Status::INVALID);
    stage.look_now().await;
    stage.await_revoked(&of_lost).await;

    assert!(stage.all_are(Status::VALID, &pids).await);
    assert_eq!(
        code(stage.client.credentials(&suspended, &grant).await),
        "credential_request_denied"
    );
    stage.provider.set(&suspended.wia.status, Status::VALID);
    stage.client.credentials(&suspended, &grant).await.unwrap();
}

#[tokio::test]
async fn only_a_trusted_signers_call_to_this_provider_is_heard() {
    let stage = Stage::new(World::new()).await;
    let (url, now) = (format!("{}/look-now", stage.issuer), stage.world.now());
    let (trusted, stranger) = (stage.provider.signer(), stage.world.stranger());
    let typ = "status-list-update+jwt";
    for (signer, typ, audience, exp, status) in [
        (&trusted, typ, &*url, now + 60, 202),
        (&stranger, typ, &url, now + 60, 401),
        (&trusted, "statuslist+jwt", &url, now + 60, 401),
        (&trusted, typ, &stage.issuer, now + 60, 401),
        (&trusted, typ, &url, now, 401),
        (&trusted, typ, &url, now + 3600, 401),
    ] {
        let lists = [format!("{}/unwatched", stage.provider.url)];
        let call = signer.sign(typ, &json!({"aud": audience, "exp": exp, "status_lists": lists}));
        let request = Http::new().post(&url).body("application/jwt", call.unwrap());
        assert_eq!(request.any_status().send().await.unwrap().status(), status);
    }
    assert_eq!(stage.provider.published.lock().unwrap().requests, 0);
}

#[tokio::test]
async fn a_damaged_source_raises_an_alarm_and_the_others_are_still_followed() {
    use sqlx::{Connection, SqliteConnection};

    let stage = Stage::new(World::new()).await;
    let wallet = stage.wallet();
    let (_, pids) = stage.issue(&wallet).await.unwrap();
    let mut database = SqliteConnection::connect(&stage.world.database("pid").1).await.unwrap();
    let mut run = async |sql: &'static str| sqlx::query(sql).execute(&mut database).await.unwrap();

    run("ALTER TABLE eudi_pid_sources RENAME TO elsewhere").await;
    eventually("an alarm", async || !stage.is_calm().await).await;
    run("ALTER TABLE elsewhere RENAME TO eudi_pid_sources").await;
    eventually("its end", async || stage.is_calm().await).await;

    run("UPDATE eudi_pid_sources SET source = '-----BEGIN' WHERE source LIKE '-----BEGIN%'").await;
    eventually("an alarm", async || !stage.is_calm().await).await;
    stage.provider.set(&wallet.wia.status, Status::INVALID);
    stage.look_now().await;
    stage.await_revoked(&pids).await;
}
