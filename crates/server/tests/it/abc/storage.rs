//! One suite for every storage. Each call of `open` is another process's view of it.

use std::sync::Arc;

use rescind_abc::storage::{Change, Expect, MemoryStorage, Record, Storage};
use rescind_server::abc::SqlStorage;
use rescind_store::StoreError;
use rescind_wallet::{Settings, Wallet};
use sqlx::{Connection, SqliteConnection};

use crate::support::postgres::Postgres;

#[test]
fn in_memory() {
    let storage = Arc::new(MemoryStorage::new());
    suite(|| storage.clone());
}

#[test]
fn in_sqlite() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("abc.sqlite");
    suite(|| Arc::new(SqlStorage::sqlite(path.to_str().unwrap()).unwrap()));
    #[cfg(unix)]
    assert_eq!(std::os::unix::fs::MetadataExt::mode(&path.metadata().unwrap()) & 0o077, 0);
}

/// This one also shows that calls from within a runtime of one thread work.
#[tokio::test]
#[ignore = "needs a server named by RESCIND_TEST_POSTGRES"]
async fn in_postgres() {
    let database = Postgres::create().await;
    suite(|| Arc::new(SqlStorage::postgres(&database.url).unwrap()));
}

#[test]
fn in_a_wallet() {
    let folder = tempfile::tempdir().unwrap();
    Wallet::create(folder.path(), "words", Arc::default(), Settings::default()).unwrap();
    let open = |words| Wallet::open(folder.path(), words, Arc::default(), Settings::default());
    suite(|| open("words").unwrap().abc_storage());
    let file = std::fs::read(folder.path().join("wallet.vault")).unwrap();
    assert!(!file.windows(8).any(|window| window == b"counters"));
    assert!(open("other words").is_err());
}

#[tokio::test]
async fn a_newer_database_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("abc.sqlite").to_str().unwrap().to_owned();
    SqlStorage::sqlite(&path).unwrap();
    let mut connection = SqliteConnection::connect(&format!("sqlite:{path}")).await.unwrap();
    let upgrade = sqlx::raw_sql("INSERT INTO abc_schema (part, version) VALUES ('records', 99)");
    upgrade.execute(&mut connection).await.unwrap();
    assert!(matches!(SqlStorage::sqlite(&path), Err(StoreError::NewerSchema { found: 99, .. })));
}

fn suite(open: impl Fn() -> Arc<dyn Storage>) {
    let (one, other) = (open(), open());
    a_batch_is_all_or_nothing(&*one, &*other);
    lists_are_in_the_order_of_bytes(&*one);
    of_those_who_race_one_wins([&*one, &*other]);
    drop((one, other));
    assert_eq!(open().get("counters", "n").unwrap(), Some(record(&[20])));
}

fn record(bytes: &[u8]) -> Record {
    bytes.to_vec().into()
}

fn change(table: &'static str, key: &str, expect: Expect, value: Option<&[u8]>) -> Change {
    Change { table, key: key.into(), expect, value: value.map(record) }
}

fn a_batch_is_all_or_nothing(one: &dyn Storage, other: &dyn Storage) {
    let large = Vec::from_iter((0..=255).cycle().take(5000));
    assert!(one.commit(&[]).unwrap());
    assert!(one.commit(&[change("a", "k", Expect::Absent, Some(&large))]).unwrap());
    assert_eq!(other.get("a", "k").unwrap(), Some(record(&large)));

    let empty = change("b", "k", Expect::Any, Some(b""));
    for wrong in [Expect::Absent, Expect::Value(record(b"other"))] {
        assert!(!other.commit(&[empty.clone(), change("a", "k", wrong, None)]).unwrap());
        assert_eq!(one.get("b", "k").unwrap(), None);
    }
    let delete = change("a", "k", Expect::Value(record(&large)), None);
    assert!(other.commit(&[empty, delete.clone()]).unwrap());
    assert_eq!([one.get("a", "k").unwrap(), one.get("b", "k").unwrap()], [None, Some(record(b""))]);
    assert!(!one.commit(&[delete]).unwrap());
}

fn lists_are_in_the_order_of_bytes(storage: &dyn Storage) {
    let put = |key: &str| change("sorted", key, Expect::Absent, Some(key.as_bytes()));
    assert!(storage.commit(&["ab", "a-z", "9", "a", "10"].map(put)).unwrap());
    let keys = |after, limit| -> Vec<String> {
        let listed = storage.list("sorted", after, limit).unwrap();
        assert!(listed.iter().all(|(key, value)| key.as_bytes() == &value[..]));
        listed.into_iter().map(|(key, _)| key).collect()
    };
    assert_eq!(keys("", usize::MAX), ["10", "9", "a", "a-z", "ab"]);
    assert_eq!(keys("9", 2), ["a", "a-z"]);
    assert!(keys("ab", 2).is_empty() && keys("", 0).is_empty());
    assert!(storage.list("none", "", 1).unwrap().is_empty());
}

/// Four threads count to 20. Each also writes a second table, half of them first.
fn of_those_who_race_one_wins(views: [&dyn Storage; 2]) {
    let count = |storage: &dyn Storage, position: usize| {
        let current = storage.get("counters", "n").unwrap();
        let next = [current.as_ref().map_or(0, |bytes| bytes[0]) + 1];
        let expect = current.map_or(Expect::Absent, Expect::Value);
        let mut batch = vec![change("counters", "n", expect, Some(&next))];
        batch.insert(position, change("copies", "n", Expect::Any, Some(&next)));
        storage.commit(&batch).unwrap()
    };
    std::thread::scope(|scope| {
        for thread in 0..4 {
            scope
                .spawn(move || (0..5).for_each(|_| while !count(views[thread % 2], thread / 2) {}));
        }
    });
    assert_eq!(views[0].get("copies", "n").unwrap(), Some(record(&[20])));
}
