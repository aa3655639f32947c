use std::{fs, path::Path};

use rescind_irma::idemix::accumulator::Event;
use rescind_store::{Dialect, Store, StoreError};
use sqlx::Row;

use crate::support::{self, Database, live, on_every_database, person, record, with_chain};

on_every_database!(
    a_newer_schema_is_refused,
    nodes_may_start_together,
    tables_without_a_version_are_taken_over,
);

async fn a_newer_schema_is_refused(database: &Database) {
    database.open().await.close().await;
    database.execute("INSERT INTO rescind_schema (version) VALUES (9000)").await;
    let error = Store::open(database.dialect, &database.location).await.unwrap_err();
    assert!(matches!(error, StoreError::NewerSchema { found: 9000, .. }), "{error}");
}

async fn nodes_may_start_together(database: &Database) {
    let start = || with_chain(database);
    let (store, ..) = tokio::join!(start(), start(), start(), start());
    assert_eq!(store.accumulators(&person()).await.unwrap().len(), 1);
    let select = sqlx::query("SELECT version FROM rescind_schema");
    let rows = select.fetch_all(&mut database.connect().await).await.unwrap();
    assert_eq!(rows.iter().map(|row| row.get(0)).collect::<Vec<i64>>(), [1, 2]);
}

async fn tables_without_a_version_are_taken_over(database: &Database) {
    let store = with_chain(database).await;
    store.add_record(&record("anna", 1, 3)).await.unwrap();
    store.close().await;
    database.execute("DROP TABLE rescind_schema").await;
    assert_eq!(live(&database.open().await, &["anna"]).await, [(1, 3)]);
}

#[tokio::test]
async fn a_sqlite_file_may_have_any_name_and_is_private() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a b?mode=ro#%41 é.db");
    Store::open(Dialect::Sqlite, path.to_str().unwrap()).await.unwrap().close().await;
    assert!(fs::metadata(&path).unwrap().len() > 0);
    #[cfg(unix)]
    assert_eq!(std::os::unix::fs::MetadataExt::mode(&fs::metadata(&path).unwrap()) & 0o777, 0o600);
}

#[tokio::test]
async fn what_is_no_durable_database_is_refused_and_left_alone() {
    let folder = tempfile::tempdir().unwrap();
    let (text, missing) = (folder.path().join("notes.txt"), folder.path().join("no/such.db"));
    fs::write(&text, "precious\n".repeat(100)).unwrap();
    for (path, expected) in [
        (text.as_path(), "not a database"),
        (missing.as_path(), "such.db"),
        (folder.path(), "directory"),
        (Path::new(":memory:"), "path of a file"),
    ] {
        let error = Store::open(Dialect::Sqlite, path.to_str().unwrap()).await.unwrap_err();
        assert!(error.to_string().contains(expected), "{error}");
    }
    assert_eq!(fs::read_to_string(text).unwrap(), "precious\n".repeat(100));
}

/// The rows are irmago's own, so every event must hash to its successor's parent.
#[tokio::test]
#[ignore = "needs ../shared and a server named by RESCIND_TEST_POSTGRES"]
async fn irmagos_database_is_taken_over() {
    let dump = "../../../shared/data/irma/recorded/sql/revocation.sql";
    let dump = fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(dump)).unwrap();
    let statements: Vec<_> = dump.lines().filter(|line| !line.starts_with('\\')).collect();
    support::run(Dialect::Postgres, async |database| {
        database.execute(&statements.join("\n")).await;
        let store = database.open().await;
        let accumulators = store.accumulators(&person()).await.unwrap();
        assert_eq!(accumulators.len(), 2);
        assert!(accumulators.iter().all(|signed| signed.data.starts_with(b"\xa2\x63Msg")));
        assert_linked(&store.events(&person(), 1, 0..41).await.unwrap());

        let mut lock = store.lock_chains(&person()).await.unwrap();
        let records = lock.live_records(&["speed-0", "fill-5"]).await.unwrap();
        let found: Vec<_> = records.iter().map(|r| (r.key.as_str(), r.issued_ns)).collect();
        assert_eq!(found, [("speed-0", 1798148019970275416)]);
    })
    .await;
}

fn assert_linked(events: &[Event]) {
    assert!(events.windows(2).all(|pair| pair[0].hash() == pair[1].parent));
}
