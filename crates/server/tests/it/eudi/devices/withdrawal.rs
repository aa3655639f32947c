//! The two ways to revoke the key store.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use rescind_client::eudi::keystore::{Operator, Usage, renewed_list, revocation_list};
use rescind_client::http::Http;
use rescind_eudi::attestation::VerifiedWte;
use rescind_status_list::Status;
use rescind_tokens::x509::{Authority, Crl, Leaf, Revocation};

use super::{ALONE, Phone, keystore, refusal, status};
use crate::eudi::world::{World, eventually, on_both_databases};

on_both_databases!(
    by_its_status_entry,
    by_its_certificate_until_it_has_a_new_one,
    by_a_crl_from_an_authority_that_is_kept_offline,
);

const ROLES: &str = "mdvm keystore";

fn operator(world: &World) -> Operator {
    keystore(world).operator(&world.admin_token("keystore"))
}

fn authority(world: &World) -> Authority {
    Authority::from_pem(&world.pem("keystore-ca.key"), &world.pem("keystore-ca.chain")).unwrap()
}

/// By the CRL that the certificate names.
async fn verdict(world: &World, wte: &VerifiedWte) -> Revocation {
    let served = Http::new().get(&wte.chain().crl_urls()[0]).send().await;
    let crls = Vec::from_iter(served.ok().map(|crl| Crl::parse(crl.bytes()).unwrap()));
    world.anchors("wallet").revocation(wte.chain(), &crls, world.now())
}

async fn by_its_status_entry(world: World) {
    let node = world.start(ROLES, &ALONE).await;
    let phone = Phone::with_account(&world).await;
    let entry = phone.wte(&world, 3).await.unwrap().status().reference.clone();
    let intruder = keystore(&world).operator(&world.setting("keystore_backend_token"));
    assert_eq!(refusal(intruder.revoke_status("why", false).await), "invalid_token");
    assert_eq!(refusal(intruder.overview().await), "invalid_token");
    assert_eq!(refusal(intruder.audit(0).await), "invalid_token");
    assert_eq!(refusal(operator(&world).revoke_status("", false).await), "invalid_request");

    let trial = operator(&world).revoke_status("break-in", true).await.unwrap();
    assert_eq!((trial.dry_run, trial.usage), (true, Usage { wallets: 1, keys: 3 }));
    node.shutdown().await;
    let node = world.start(ROLES, &ALONE).await;
    assert_eq!(phone.wte(&world, 1).await.unwrap().status().reference, entry);
    assert_eq!(status(&world, &entry).await, Status::VALID);

    let done = operator(&world).revoke_status("break-in", false).await.unwrap();
    eventually("the list", async || status(&world, &entry).await == Status::INVALID).await;
    node.shutdown().await;
    let _node = world.start(ROLES, &ALONE).await;
    assert_eq!(refusal(phone.wte(&world, 1).await.map(drop)), "keystore_revoked");
    let again = operator(&world).revoke_status("to be sure", false).await.unwrap();
    assert_eq!((done.already_revoked, again.already_revoked), (false, true));
    assert_eq!(operator(&world).audit(0).await.unwrap(), [trial, done, again]);
}

async fn by_its_certificate_until_it_has_a_new_one(world: World) {
    let node = world.start(ROLES, &ALONE).await;
    let wte = Phone::with_account(&world).await.wte(&world, 2).await.unwrap();
    world.clock.advance(30 * 86_400);
    let phone = Phone::with_account(&world).await;
    let trial = operator(&world).revoke_certificate(None, "key leaked", true).await.unwrap();
    assert_eq!(trial.usage, Usage { wallets: 1, keys: 2 });
    assert_eq!(verdict(&world, &wte).await, Revocation::Valid);
    phone.wte(&world, 1).await.unwrap();

    operator(&world).revoke_certificate(None, "key leaked", false).await.unwrap();
    assert_eq!(verdict(&world, &wte).await, Revocation::Revoked);
    assert_eq!(refusal(phone.wte(&world, 1).await.map(drop)), "keystore_revoked");
    node.shutdown().await;

    let leaf = Leaf::signer("next", world.now() - 60..world.now() + 86_400);
    let next = authority(&world).issue(&leaf.with_crl_url(&wte.chain().crl_urls()[0])).unwrap();
    std::fs::write(world.setting("keystore_key_file"), &*next.key().to_pem().unwrap()).unwrap();
    std::fs::write(world.setting("keystore_chain_file"), next.chain().to_pem()).unwrap();
    let _node = world.start(ROLES, &ALONE).await;
    let fresh = phone.wte(&world, 1).await.unwrap();
    assert_eq!(verdict(&world, &fresh).await, Revocation::Valid);
    assert_eq!(verdict(&world, &wte).await, Revocation::Revoked);
    assert_eq!(status(&world, &fresh.status().reference).await, Status::VALID);

    let forgetful = authority(&world).crl(&[], 1, world.now()..world.now() + 60).unwrap();
    assert_eq!(refusal(operator(&world).renew_crl(&forgetful).await), "invalid_crl");
}

async fn by_a_crl_from_an_authority_that_is_kept_offline(world: World) {
    let _node = world.start(ROLES, &[ALONE[1], ("keystore_ca_key_file", "")]).await;
    let (phone, operator, now) = (Phone::with_account(&world).await, operator(&world), world.now());
    let wte = phone.wte(&world, 1).await.unwrap();
    assert!(matches!(verdict(&world, &wte).await, Revocation::Unknown(_)));
    let overview = operator.overview().await.unwrap();
    let clean = renewed_list(&authority(&world), &overview, now).unwrap();
    operator.renew_crl(&clean).await.unwrap();

    let crl = revocation_list(&authority(&world), &overview, now).unwrap();
    let impostor =
        Authority::generate("Rescind DEVELOPMENT ONLY key store CA", 0..now + 60).unwrap();
    let forged = revocation_list(&impostor, &overview, now).unwrap();
    assert_eq!(refusal(operator.revoke_certificate(None, "why", false).await), "crl_required");
    for wrong in [&clean, &forged] {
        assert_eq!(refusal(operator.revoke_certificate(wrong, "why", false).await), "invalid_crl");
    }
    assert_eq!(refusal(operator.renew_crl(&crl).await), "invalid_crl");
    operator.revoke_certificate(&crl, "key leaked", true).await.unwrap();
    assert_eq!(verdict(&world, &wte).await, Revocation::Valid);

    operator.revoke_certificate(&crl, "key leaked", false).await.unwrap();
    assert_eq!(refusal(operator.renew_crl(&clean).await), "invalid_crl");
    assert_eq!(verdict(&world, &wte).await, Revocation::Revoked);
    assert_eq!(refusal(phone.wte(&world, 1).await.map(drop)), "keystore_revoked");
    let next = renewed_list(&authority(&world), &operator.overview().await.unwrap(), now).unwrap();
    operator.renew_crl(&next).await.unwrap();
    assert_eq!(operator.audit(0).await.unwrap().len(), 2);
}

#[tokio::test]
async fn subscribers_hear_of_a_revoked_certificate() {
    let world = World::new();
    let calls = Arc::new(AtomicUsize::new(0));
    let counter = calls.clone();
    let count = move || std::future::ready(counter.fetch_add(1, Ordering::SeqCst).to_string());
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}/", listener.local_addr().unwrap());
    let subscriber = axum::Router::new().route("/", axum::routing::post(count));
    tokio::spawn(axum::serve(listener, subscriber).into_future());

    // The list is published before anyone subscribes, so that it causes no call of its own.
    let node = world.start("keystore", &ALONE).await;
    let entry = operator(&world).overview().await.unwrap().status;
    assert_eq!(status(&world, &entry).await, Status::VALID);
    node.shutdown().await;
    let _node = world.start("keystore", &[("keystore_list_subscribers", &url)]).await;
    operator(&world).revoke_certificate(None, "key leaked", true).await.unwrap();
    assert_eq!(calls.load(Ordering::SeqCst), 0);
    operator(&world).revoke_certificate(None, "key leaked", false).await.unwrap();
    eventually("the call", async || calls.load(Ordering::SeqCst) > 0).await;
}

#[tokio::test]
async fn keys_that_would_defeat_a_revocation_are_refused_at_start() {
    let world = World::new();
    let [key, chain] = ["keystore_key_file", "keystore_chain_file"].map(|key| world.setting(key));
    let same = [("keystore_list_key_file", &*key), ("keystore_list_chain_file", &*chain)];
    let error = world.try_start("keystore", &same).await.unwrap_err().to_string();
    assert!(error.contains("outlive"), "{error}");

    let other = Authority::generate("another", 0..world.now() + 60).unwrap();
    std::fs::write(world.setting("keystore_ca_key_file"), &*other.key().to_pem().unwrap()).unwrap();
    std::fs::write(world.setting("keystore_ca_chain_file"), other.certificate_pem()).unwrap();
    let error = world.try_start("keystore", &[]).await.unwrap_err().to_string();
    assert!(error.contains("is not the CA"), "{error}");
}
