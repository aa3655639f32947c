//! Proofs prepared ahead: made in time, used once, and never after a change.

use std::time::Duration;

use axum::body::Bytes;
use axum::routing::{get, post};
use rescind_irma::idemix::{Binding, Claim, Natural, Proof, Statement, verify};
use rescind_irma::wire::{Disclosure, SessionPointer, SessionType};
use serde_json::json;
use tokio::net::TcpListener;
use tokio::sync::mpsc;
use tokio::time::{sleep, timeout};

use super::town::Town;
use crate::{AcceptAll, Consent, Decision, Notice, Proposal, Settings, Wallet};

const PERSON: &str = "open-demo.town.person";

/// Runs a disclosure with non-revocation. Gives `A'` and the index that the proof is valid for.
async fn disclose(town: &Town, consent: &mut impl Consent) -> (Natural, u64) {
    let key = town.authority().key.clone();
    let head = town.authority().head();
    let greeting = json!({
        "@context": "https://irma.app/ld/request/client/v1",
        "protocolVersion": "2.8",
        "options": {"pairingMethod": "none"},
        "request": {
            "@context": "https://irma.app/ld/request/disclosure/v2",
            "context": "AQ==",
            "nonce": "Ag==",
            "disclose": [[[format!("{PERSON}.givenName")]]],
            "skipExpiryCheck": [PERSON],
            "revocation": {PERSON: {"updates": {key.public().counter().to_string(): head}}},
        },
    });
    let (sender, mut bodies) = mpsc::unbounded_channel();
    let receive = async move |body: Bytes| {
        sender.send(body).unwrap();
        r#"{"proofStatus":"VALID"}"#
    };
    let router = axum::Router::new()
        .route("/", get(async move || greeting.to_string()))
        .route("/proofs", post(receive));
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    tokio::spawn(async { axum::serve(listener, router).await });
    let pointer = SessionPointer::new(url, SessionType::Disclosing);
    town.wallet.session(&pointer, consent).await.unwrap();

    let Disclosure { proofs, .. } = serde_json::from_slice(&bodies.recv().await.unwrap()).unwrap();
    let claim = Claim::Disclosure { attribute_count: 8, revocation_attribute: Some(7) };
    let binding = Binding { context: Natural::one(), nonce: Natural::from(2), is_signature: false };
    let verified = verify(&proofs, &[Statement { key: key.public(), link: 0, claim }], &binding);
    let index = verified.unwrap().into_parts().0[0].accumulator().unwrap().index();
    let Proof::Disclosure(proof) = &proofs[0] else { panic!("not a disclosure") };
    (proof.randomized_signature().clone(), index)
}

async fn until_prepared(wallet: &Wallet, count: usize) {
    let wait = async {
        while wallet.prepared.count() != count {
            sleep(Duration::from_millis(5)).await;
        }
    };
    timeout(Duration::from_secs(60), wait).await.unwrap();
}

/// Reads the prompt for as long as the wallet needs.
struct SlowReader(Wallet);

impl Consent for SlowReader {
    async fn decide(&mut self, _: &Proposal) -> Decision {
        until_prepared(&self.0, 1).await;
        Decision::Accept(vec![0])
    }

    fn notify(&mut self, _: Notice<'_>) {}
}

#[tokio::test]
async fn a_proof_is_prepared_during_the_prompt_and_used_once() {
    let town = Town::new(Settings::default()).await;
    let mut person = SlowReader(town.wallet.clone());
    let (first, _) = disclose(&town, &mut person).await;
    assert_eq!(town.wallet.prepared.count(), 0);
    assert_ne!(disclose(&town, &mut person).await.0, first);
}

#[tokio::test]
async fn a_preparation_is_not_used_after_the_witness_has_moved() {
    let town = Town::new(Settings::default()).await;
    town.wallet.prepare().unwrap();
    town.authority().revoke_others(2);
    assert_eq!(disclose(&town, &mut AcceptAll).await.1, 2);
}

#[tokio::test]
async fn a_running_application_prepares_after_updates_and_sessions() {
    let town = Town::new(Settings { keep_prepared: true, ..Settings::default() }).await;
    town.update().await;
    until_prepared(&town.wallet, 3).await;
    let (first, _) = disclose(&town, &mut AcceptAll).await;
    until_prepared(&town.wallet, 3).await;
    assert_ne!(disclose(&town, &mut AcceptAll).await.0, first);
}

#[tokio::test]
async fn preparations_stay_out_of_the_file_and_go_with_their_credential() {
    let town = Town::new(Settings::default()).await;
    let file = || std::fs::read(town.dir.path().join("wallet.vault")).unwrap();
    let before = file();
    town.wallet.prepare().unwrap();
    assert!(town.wallet.prepared.count() == 3 && file() == before);

    town.wallet.remove(&town.wallet.credentials().unwrap()[2].id).unwrap();
    town.authority().revoke_ours();
    town.update().await;
    assert_eq!(town.wallet.prepared.count(), 1);
}
