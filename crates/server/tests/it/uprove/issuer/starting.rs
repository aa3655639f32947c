//! What `init` writes, what a server refuses to start with, and the stored format.

use std::fs;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use rescind_server::uprove::{Init, InitError, init};
use rescind_store::uprove::UproveStore;
use rescind_store::uprove::issuer::IssuerStore;
use rescind_store::{Dialect, PoolLimits};
use serde_json::json;

use super::stage::{Stage, secret};

#[test]
fn init_keeps_keys_private_and_overwrites_nothing() {
    let stage = Stage::new();
    let key = fs::read(stage.path("keys/issuer.jwk")).unwrap();
    let again = init(stage.folder.path(), &Init::new(&stage.url));
    assert!(matches!(again, Err(InitError::NotEmpty(_))));
    assert_eq!(fs::read(stage.path("keys/issuer.jwk")).unwrap(), key);
    #[cfg(unix)]
    for name in [
        Init::FILE,
        "issuer.token",
        "authority.token",
        "keys/issuer.jwk",
        "keys/authority.pem",
        "keys/not-revoked.jwk",
    ] {
        use std::os::unix::fs::PermissionsExt;
        let mode = fs::metadata(stage.path(name)).unwrap().permissions().mode();
        assert_eq!(mode & 0o777, 0o600, "{name}");
    }
}

#[test]
fn a_wrong_plan_leaves_nothing_behind() {
    let folder = tempfile::tempdir().unwrap();
    let plan = || Init::new("http://127.0.0.1:8092");
    for wrong in [
        plan().attributes(["id"]),
        plan().attributes(["expiry"]).hidden_expiry(),
        plan().attributes((0..50).map(|number| format!("a{number}"))),
        plan().period(0),
        Init::new("http://issuer.example"),
    ] {
        assert!(init(folder.path(), &wrong).is_err(), "{wrong:?}");
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 0);
    }
}

#[tokio::test]
async fn files_that_do_not_belong_together_stop_the_start() {
    let (stage, other) = (Stage::new(), Stage::new());
    for (key, value, fault) in [
        ("issuer_key_file", other.path("keys/issuer.jwk"), "is not the key"),
        ("issuer_profile_file", other.path("profile.json"), "is for"),
        ("issuer_sources", other.path("profile.json"), "another authority"),
        ("issuer_authority_token", "short".into(), "at least 20"),
        ("authority_tokens_key_file", stage.path("keys/issuer.jwk"), "one attribute"),
    ] {
        let error = stage.builder(&[(key, &value)]).start().await.unwrap_err().to_string();
        assert!(error.contains(key) && error.contains(fault), "{error}");
    }
}

#[tokio::test]
async fn the_database_holds_neither_attributes_nor_secrets() {
    let stage = Stage::new();
    let server = stage.start(&[]).await;
    let grant = stage.grant("s1042").await;
    server.shutdown().await;
    let files = ["uprove.db", "uprove.db-wal"].map(|name| fs::read(stage.path(name)));
    let stored =
        String::from_utf8_lossy(&files.into_iter().flatten().flatten().collect::<Vec<_>>())
            .into_owned();
    assert!(stored.contains("s1042"));
    assert!(!stored.contains("student") && !stored.contains(&secret(&grant)));
}

#[tokio::test]
async fn the_first_stored_format_still_opens() {
    let stage = Stage::new();
    let sample =
        concat!(env!("CARGO_MANIFEST_DIR"), "/../../testdata/store/uprove-issuer-v1.sqlite");
    fs::copy(sample, stage.path("uprove.db")).unwrap();
    let store =
        UproveStore::open(Dialect::Sqlite, &stage.path("uprove.db"), PoolLimits::default()).await;
    let store = IssuerStore::open(&store.unwrap()).await.unwrap();
    let kept = store.subject("kept").await.unwrap().unwrap();
    assert_eq!(store.devices(kept.id).await.unwrap().len(), 1);
    let reports = store.reports(None, 10).await.unwrap();
    assert_eq!(reports[0].subject.id, store.subject("revoked").await.unwrap().unwrap().id);

    // The sample's grant was redeemed under 32 zero bytes.
    let _server = stage.start(&[]).await;
    let batch = stage.post("/issuer/first", &json!({ "secret": "A".repeat(43), "count": 1 })).await;
    let identifier = BASE64URL.encode(&*kept.identifier.unwrap());
    assert_eq!(
        batch.unwrap()["content"]["attributes"],
        json!([identifier, "Wm_Dqw", "c3R1ZGVudA"])
    );
}
