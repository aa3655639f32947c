//! The background task, with the sample wallet and a revocation server that counts its visitors.

use std::fs;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};

use axum::http::StatusCode;
use rescind_client::schemes;
use rescind_irma::cbor;
use rescind_irma::idemix::accumulator::Update;
use rescind_irma::scheme::SchemeKey;
use tokio::net::TcpListener;

use super::*;
use crate::Settings;

/// Copies from `testdata`, with `address` in place of the recorded revocation server's.
fn copy(from: impl AsRef<Path>, to: &Path, address: &str) {
    let from = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../testdata").join(from);
    if from.is_dir() {
        fs::create_dir_all(to).unwrap();
        for name in fs::read_dir(&from).unwrap().map(|entry| entry.unwrap().file_name()) {
            copy(from.join(&name), &to.join(&name), address);
        }
    } else if let Ok(text) = fs::read_to_string(&from) {
        fs::write(to, text.replace("127.0.0.1:48701", address)).unwrap();
    } else {
        fs::write(to, fs::read(from).unwrap()).unwrap();
    }
}

fn set_next_update(wallet: &Wallet, time: i64) {
    let edit = |contents: &mut Contents| {
        contents.credentials[0].next_update = Some(time);
        Ok(())
    };
    wallet.change(edit).unwrap();
}

#[tokio::test]
async fn a_witness_is_updated_when_due_and_again_after_a_failure() {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let (dir, address) = (tempfile::tempdir().unwrap(), listener.local_addr().unwrap().to_string());
    let scheme = dir.path().join("schemes/open-demo");
    copy("irma/schemes/open-demo", &scheme, &address);
    copy("wallet/v1", dir.path(), &address);
    schemes::sign_unchecked(&scheme, &SchemeKey::generate(&mut rand::rng()), now()).unwrap();
    let schemes = Arc::new(schemes::load(&dir.path().join("schemes")).unwrap());
    let wallet = Wallet::open(dir.path(), "sample", schemes, Settings::default()).unwrap();

    let witness = wallet.contents().unwrap().credentials[0].credential.witness().cloned().unwrap();
    let update = cbor::to_vec(&Update::new(witness.signed_accumulator().clone(), &[])).unwrap();
    let visits = Arc::new(AtomicUsize::new(0));
    let counter = visits.clone();
    let router = axum::Router::new().fallback(async move || {
        let is_first = counter.fetch_add(1, Ordering::Relaxed) == 0;
        if is_first { Err(StatusCode::SERVICE_UNAVAILABLE) } else { Ok(update) }
    });
    tokio::spawn(async { axum::serve(listener, router).await });

    set_next_update(&wallet, now() + 3600);
    assert!(wallet.update_due().await.unwrap().is_empty());
    assert_eq!(visits.load(Ordering::Relaxed), 0);

    for is_up in [false, true] {
        let start = now();
        set_next_update(&wallet, start);
        let (sender, mut reports) = tokio::sync::mpsc::unbounded_channel();
        let background = wallet.clone();
        let task = tokio::spawn(async move {
            background.keep_updated(|reports| sender.send(reports[0].clone()).unwrap()).await
        });
        let report = reports.recv().await.unwrap();
        task.abort();
        assert_eq!(report.state == WitnessState::Current, is_up, "{report:?}");
        assert!(wallet.credentials().unwrap()[0].next_update.unwrap() > start);
    }
    assert_eq!(visits.load(Ordering::Relaxed), 2);
}
