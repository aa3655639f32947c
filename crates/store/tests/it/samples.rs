//! The stored samples of the tables that have no role of their own.

use std::fs;
use std::path::Path;

use rescind_store::{Dialect, LinkStore, Store};
use tempfile::TempDir;

async fn open(name: &str) -> (Store, TempDir) {
    let sample = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../testdata/store").join(name);
    let folder = TempDir::new().unwrap();
    let copy = folder.path().join(name);
    fs::write(&copy, fs::read(sample).unwrap()).unwrap();
    (Store::open(Dialect::Sqlite, copy.to_str().unwrap()).await.unwrap(), folder)
}

#[tokio::test]
async fn a_callback_that_the_first_release_left_comes_due() {
    const DUE: i64 = 1_798_168_230;
    let (store, _folder) = open("callbacks-v2.sqlite").await;
    let outbox = store.outbox("irma-callback");
    assert!(outbox.claim(DUE - 1, DUE, &[]).await.unwrap().is_none());
    let claim = outbox.claim(DUE, DUE + 20, &[]).await.unwrap().unwrap();
    let stored: serde_json::Value = serde_json::from_slice(&claim.message.payload).unwrap();
    assert_eq!((claim.attempt, &stored["content"]["result"]["status"]), (3, &"CANCELLED".into()));
}

#[tokio::test]
async fn links_of_version_1_lead_to_their_subjects() {
    const LIST: &str = "https://wallet.example/wallet/lists/1";
    let (store, _folder) = open("links-v1.sqlite").await;
    let links = LinkStore::open(&store, "irma").await.unwrap();
    assert_eq!(links.sources(0).await.unwrap(), [LIST]);
    assert_eq!(links.subjects(LIST, &[7], &mut String::new()).await.unwrap(), ["subject"]);
    assert!(!links.first_use("proof", 0).await.unwrap());
    links.remove(&["subject".into()]).await.unwrap();
    assert!(links.sources(0).await.unwrap().is_empty());
}
