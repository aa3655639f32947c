//! `rescind revocation`, on a database that holds a chain made by irmago.

use std::fs;

use serde_json::json;
use sqlx::{Connection, SqliteConnection};
use tempfile::TempDir;

use crate::support::{Run, rescind, run, testdata};

fn sample() -> TempDir {
    let folder = TempDir::new().unwrap();
    let database = fs::read(testdata("store/revocation-v1.sqlite")).unwrap();
    fs::write(folder.path().join("the.db"), database).unwrap();
    let settings = json!({"schemes_path": testdata("irma/schemes"), "revocation_db_str": "the.db"});
    fs::write(folder.path().join("server.json"), settings.to_string()).unwrap();
    folder
}

fn revocation(folder: &TempDir, arguments: &[&str]) -> Run {
    run(rescind().current_dir(folder).arg("revocation").args(arguments).args(["-c", "server.json"]))
}

#[test]
fn the_commands_only_read() {
    let folder = sample();
    let before = fs::read(folder.path().join("the.db")).unwrap();
    let status = revocation(&folder, &["status"]).success().stdout;
    assert!(status.contains("open-demo.town.person key 1: index 40, signed 20"), "{status}");

    let found = revocation(&folder, &["find", "anna", "--json"]).success().json();
    assert_eq!((&found[0]["keyCounter"], &found[0]["revokedAt"]), (&json!(1), &json!(null)));
    assert!(revocation(&folder, &["find", "anna"]).success().stdout.contains("not revoked"));
    revocation(&folder, &["find", "Anna"]).failure(1, &["no record has that key"]);
    revocation(&folder, &["status", "--type", "a.b.c"]).failure(2, &["a.b.c"]);

    let saved = revocation(&folder, &["status", "--json"]).success().stdout;
    let utf16 = format!("\u{feff}{saved}\r\n").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [saved.into_bytes(), utf16] {
        fs::write(folder.path().join("saved"), bytes).unwrap();
        let audit = revocation(&folder, &["audit", "--since", "saved", "--json"]).success().json();
        assert_eq!((&audit["findingCount"], &audit["chainsTraced"]), (&json!(0), &json!(2)));
    }
    revocation(&folder, &["audit", "--since", "server.json"]).failure(1, &["server.json"]);
    assert!(fs::read(folder.path().join("the.db")).unwrap() == before);
}

#[tokio::test]
async fn a_finding_gives_status_1() {
    let folder = sample();
    let url = format!("sqlite:{}", folder.path().join("the.db").display());
    let mut database = SqliteConnection::connect(&url).await.unwrap();
    let delete = sqlx::query("DELETE FROM event_records WHERE eventindex = 7");
    delete.execute(&mut database).await.unwrap();
    database.close().await.unwrap();

    let audit = revocation(&folder, &["audit"]);
    assert_eq!(audit.status, 1);
    assert!(audit.stdout.contains("key 1: gap: event 7 is missing"), "{}", audit.stdout);
}

#[test]
fn a_missing_or_foreign_file_is_named_and_left_alone() {
    let folder = sample();
    let path = folder.path().join("the.db");
    fs::write(&path, "these are notes, and no database").unwrap();
    revocation(&folder, &["audit"]).failure(2, &["the.db", "not a database"]);
    fs::remove_file(&path).unwrap();
    revocation(&folder, &["status"]).failure(2, &["the.db"]);
    assert!(!path.exists());
}
