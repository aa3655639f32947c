//! The listener for the MDVM.

use std::collections::BTreeSet;

use rescind_client::eudi::Error;
use rescind_client::eudi::backend::revoke_devices;
use rescind_client::http::Http;
use rescind_eudi::instance::{DeviceReport, DeviceRevocation, MAX_KEYS, State};
use rescind_status_list::Status;
use rescind_tokens::x509::{Authority, Leaf};

use super::stage::{Stage, batch, query, refusal};
use crate::eudi::world::{World, eventually, on_both_databases};

on_both_databases!(
    a_batch_is_counted_then_carried_out_once_and_recorded,
    a_registration_that_races_its_revocation_ends_revoked,
    a_full_batch_is_carried_through,
);

async fn a_batch_is_counted_then_carried_out_once_and_recorded(world: World) {
    let stage = Stage::new(world).await;
    let (wallets, late, spared) = (stage.cheap_wallets(2).await, stage.phone(), stage.phone());
    let (hit, other) = (&wallets[0].0, &wallets[1].0);
    let entries = [stage.attest(hit).await.unwrap(), stage.attest(other).await.unwrap()];
    let report = |revoked, already_revoked, unknown: &str| DeviceReport {
        revoked,
        already_revoked,
        unknown: vec![unknown.into()],
    };

    let trial = DeviceRevocation { dry_run: true, ..batch(&[&hit.thumbprint, &spared.thumbprint]) };
    assert_eq!(stage.order(&trial).await.unwrap(), report(1, 0, &spared.thumbprint));
    assert_eq!(stage.state(hit).await, State::Active);
    stage.backend.register(spared.device()).await.unwrap();

    let order = batch(&[&hit.thumbprint, &late.thumbprint, &hit.thumbprint, &late.thumbprint]);
    assert_eq!(stage.order(&order).await.unwrap(), report(1, 0, &late.thumbprint));
    assert_eq!(stage.order(&order).await.unwrap(), report(0, 1, &late.thumbprint));
    stage.until_invalid(&entries[..1]).await;
    assert_eq!(stage.statuses(&entries[1..]).await, [Status::VALID]);
    assert_eq!(refusal(stage.backend.register(late.device()).await), "403 wallet_revoked");

    let receipt = stage.revoke(&wallets[0].1).await.unwrap();
    assert_eq!(stage.backend.progress(&receipt).await.unwrap().state, State::PendingAppRevocation);

    let token = stage.world.admin_token("backend");
    let audit = stage.backend.audit(&token, 0).await.unwrap();
    let counts = audit.iter().map(|it| (it.dry_run, it.revoked, it.already_revoked, it.unknown));
    assert_eq!(Vec::from_iter(counts), [(true, 1, 0, 1), (false, 1, 0, 1), (false, 0, 1, 1)]);
    assert_eq!((&audit[1].reference, &audit[1].reason), (&order.reference, &order.reason));
    assert_eq!(stage.backend.audit(&token, audit[1].id).await.unwrap(), audit[2..]);
}

async fn a_registration_that_races_its_revocation_ends_revoked(world: World) {
    let stage = Stage::new(world).await;
    for delay in [0, 30, 90] {
        let phone = stage.phone();
        let order = async {
            tokio::time::sleep(std::time::Duration::from_millis(delay)).await;
            stage.order(&batch(&[&phone.thumbprint])).await.unwrap()
        };
        let (registration, report) = tokio::join!(stage.backend.register(phone.device()), order);
        assert_eq!(registration.is_ok(), report.revoked == 1);
        assert!(stage.state(&phone).await.is_revoked());
    }
}

/// It takes the job two rounds, of more than one page of entries each.
async fn a_full_batch_is_carried_through(world: World) {
    let stage = Stage::new(world).await;
    let (phone, _) = stage.cheap_wallets(1).await.remove(0);
    let spared = stage.attest(&phone).await.unwrap();
    let first = 10_u128.pow(30);
    let keys: Vec<_> = (0..MAX_KEYS as u128).map(|n| format!("{:042}A", first + n)).collect();
    let fill = format!(
        "INSERT INTO eudi_backend_wallets (thumbprint, state, registered) VALUES ('{}', 0, 1); \
         WITH n(i) AS (VALUES (0), (1), (2), (3), (4)) INSERT INTO eudi_backend_attestations \
         SELECT id, list, (entry + id * 5 + i) % 1048576, keep_until \
         FROM eudi_backend_wallets, eudi_backend_attestations, n WHERE id <> wallet",
        keys.join("', 0, 1), ('")
    );
    query(&stage.world, &fill).await;

    let report = stage.order(&DeviceRevocation { keys: keys.clone(), ..batch(&[]) }).await.unwrap();
    assert_eq!(report, DeviceReport { revoked: 10_000, ..DeviceReport::default() });
    eventually("all are blocked", async || stage.key_store.answered(201).len() >= 2).await;
    assert_eq!(BTreeSet::from_iter(stage.key_store.blocked()), BTreeSet::from_iter(keys));
    let entry =
        |n| rescind_status_list::Reference { idx: (spared.idx + n) % (1 << 20), ..spared.clone() };
    stage.until_invalid(&Vec::from_iter((10..50_010).map(entry))).await;
    assert_eq!(stage.statuses(&[spared]).await, [Status::VALID]);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn only_the_mdvm_gets_in_and_only_with_a_sound_batch() {
    let stage = Stage::new(World::new()).await;
    let (phone, _) = stage.cheap_wallets(1).await.remove(0);
    let (order, url) = (batch(&[&phone.thumbprint]), stage.world.mdvm_url());
    let route = format!("{url}/wallet/device-revocations");
    let root = stage.world.pem("tls-root");

    let trusted = reqwest::Certificate::from_pem(root.as_bytes()).unwrap();
    let anonymous =
        reqwest::Client::builder().no_proxy().tls_certs_only([trusted]).build().unwrap();
    assert!(anonymous.post(&route).body(serde_json::to_vec(&order).unwrap()).send().await.is_err());
    let valid = stage.world.now() - 3600..stage.world.now() + 3600;
    let stranger = Authority::generate("other", valid.clone()).unwrap();
    let stranger = stranger.issue(&Leaf::tls_client("MDVM", valid)).unwrap();
    for signer in [stranger, stage.world.signer("backend-tls")] {
        let (chain, key) = (signer.chain().to_pem(), signer.key().to_pem().unwrap());
        let http = Http::with_identity(root.as_bytes(), chain.as_bytes(), key.as_bytes()).unwrap();
        assert!(matches!(revoke_devices(&http, &url, &order).await, Err(Error::Http(_))));
    }
    let in_public = revoke_devices(&Http::new(), stage.node.url(), &order).await;
    assert_eq!(refusal(in_public), "404 not_found");

    for bad in [
        batch(&[&phone.thumbprint, &format!("{}=", phone.thumbprint)]),
        batch(&vec![phone.thumbprint.as_str(); MAX_KEYS + 1]),
        DeviceRevocation { reason: String::new(), ..order.clone() },
        DeviceRevocation { reference: "\0".into(), ..order.clone() },
    ] {
        assert_eq!(refusal(stage.order(&bad).await), "400 invalid_request");
    }
    let mut misspelt = serde_json::to_value(&order).unwrap();
    misspelt["dryRun"] = true.into();
    let refused = stage.as_mdvm().post(&route).json(&misspelt).send().await.unwrap_err();
    assert_eq!(refused.status(), Some(400));
    assert_eq!(stage.state(&phone).await, State::Active);
    assert_eq!(stage.order(&order).await.unwrap().revoked, 1);
}
