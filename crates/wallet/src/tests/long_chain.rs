//! A chain of several pieces, with interruptions.

use std::fs;
use std::sync::{Arc, Mutex};

use axum::http::StatusCode;
use rescind_irma::idemix::Natural;

use super::town::Town;
use crate::WitnessState::{Current, Failed, Revoked};
use crate::{Settings, Wallet};

/// A wallet that got from event 9,000 back to 4,096 before the servers went down.
async fn interrupted(is_revoked: bool) -> Town {
    let town = Town::new(Settings::default()).await;
    town.authority().revoke_others(8000);
    if is_revoked {
        town.authority().revoke_ours()
    } else {
        town.authority().revoke_others(1)
    }
    town.authority().revoke_others(999);
    town.play(|_, route| route.ends_with("/512/1024").then_some(Err(StatusCode::BAD_GATEWAY)));
    assert!(matches!(town.update().await, (Failed { .. }, 0)));
    town.play(|_, _| None);
    town.requests("");
    town
}

#[tokio::test]
async fn another_process_goes_on_where_the_first_stopped_and_shows_progress() {
    let mut town = interrupted(false).await;
    let steps = Arc::new(Mutex::new(Vec::new()));
    let (schemes, noted) = (town.wallet.schemes.clone(), steps.clone());
    let wallet = Wallet::open(town.dir.path(), "sample", schemes, Settings::default()).unwrap();
    town.wallet = wallet.on_progress(move |now| noted.lock().unwrap().push((now.done, now.total)));
    town.authority().revoke_others(3);

    assert_eq!(town.update().await, (Current, 9003));
    assert_eq!(town.requests("events").len(), 4096 / 512);
    assert_eq!(*steps.lock().unwrap(), [(4905, 9000), (9000, 9000)]);
    assert!(town.wallet.contents().unwrap().credentials[0].catch_up.is_none());
}

#[tokio::test]
async fn a_revocation_counts_once_the_chain_reaches_the_witness() {
    let town = interrupted(true).await;
    assert!(!town.wallet.credentials().unwrap()[0].revoked);
    assert_eq!(town.update().await, (Revoked, 0));
}

#[tokio::test]
async fn a_restored_copy_resumes_as_well() {
    let town = interrupted(false).await;
    let path = town.dir.path().join("wallet.vault");
    let backup = fs::read(&path).unwrap();
    assert_eq!(town.update().await, (Current, 9000));
    fs::write(path, backup).unwrap();
    assert_eq!(town.update().await, (Current, 9000));
}

#[tokio::test]
async fn progress_on_a_chain_that_the_issuer_has_lost_is_given_up() {
    let town = interrupted(false).await;
    let witness = town.wallet.contents().unwrap().credentials[0].credential.witness().cloned();
    {
        let mut authority = town.authority();
        let first = witness.unwrap().signed_accumulator().verify(authority.key.public());
        (authority.accumulator, authority.events) = (first.unwrap(), Vec::new());
        authority.revoke(&vec![Natural::from(5); 5000]);
    }
    assert!(matches!(town.update().await, (Failed { .. }, 0)));
    assert_eq!(town.update().await, (Current, 5000));
}
