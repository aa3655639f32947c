//! Looking after a keyshare server: its storage keys, its mail and its periodic tasks.

mod mail;
mod smtp;
mod tasks;

use std::fs;

use serde_json::json;
use sqlx::{AssertSqlSafe, Connection, Row, SqliteConnection};

use crate::interop::node::Program;
use crate::interop::stage::Stage;
use crate::recovery::world::{DATABASE, STORAGE_KEY, World};
use crate::support::{Run, mode, rescind, run};

fn keyshare(stage: &Stage, arguments: &[&str]) -> Run {
    run(rescind().current_dir(stage.path("")).arg("keyshare").args(arguments))
}

/// Runs SQL on the server's database, and gives the first column, which must be text.
fn sql(stage: &Stage, sql: &str) -> Vec<String> {
    stage.runtime.block_on(async {
        let url = format!("sqlite:{}", stage.path(DATABASE).display());
        let mut connection = SqliteConnection::connect(&url).await.unwrap();
        let rows = sqlx::raw_sql(AssertSqlSafe(sql)).fetch_all(&mut connection).await.unwrap();
        connection.close().await.unwrap();
        rows.iter().map(|row| row.get(0)).collect()
    })
}

#[test]
fn keygen_writes_irmagos_format_and_replaces_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let keygen = || run(rescind().current_dir(&folder).args(["keyshare", "keygen", "-c", "258"]));
    keygen().success();
    let path = folder.path().join("storagekey.aes");
    let key = fs::read(&path).unwrap();
    assert_eq!((key.len(), &key[..4], mode(&path)), (36, &[2, 1, 0, 0][..], 0o600));
    assert_ne!(keygen().status, 0);
    assert_eq!(fs::read(&path).unwrap(), key);
}

#[test]
fn after_a_rotation_wallets_and_backups_work_without_the_old_key() {
    let stage = Stage::new();
    let mut world = World::new(&stage);
    let (_, spare) = world.owner();
    let phone = world.restored(&spare);

    keyshare(&stage, &["keygen", "-k", "new.key", "-c", "1"]).success();
    let rotate = |more: &[&str]| {
        let flags =
            ["rotate", "--json", "-c", "keyshare.json", "--storage-primary-key-file", "new.key"];
        keyshare(&stage, &[&flags, more].concat())
    };
    assert_eq!(
        rotate(&[]).failure(1, &["keep the old keys", "storage key 0"]).json()["resealed"],
        0
    );
    let with_old = ["--storage-fallback-keys-dir", "keys"];
    rotate(&["--db-str", "typo.db"]).failure(2, &["typo.db"]);
    assert!(!stage.path("typo.db").exists());
    fs::write(stage.path("empty.db"), "").unwrap();
    rotate(&["--db-str", "empty.db"]).failure(1, &["not a keyshare server's database"]);
    let counts = rotate(&with_old).success().json();
    assert_eq!(counts["resealed"], counts["values"]);
    assert_eq!(rotate(&with_old).success().json()["resealed"], 0);

    fs::remove_file(stage.path(STORAGE_KEY)).unwrap();
    world.settings["storage_primary_key_file"] = json!("new.key");
    world.start_keyshare_server(&Program::Rescind);
    assert!(world.works(&phone));
    assert!(world.works(&world.restored(&spare)));
}
