//! Noticing an older copy. Setting the counts back stands for a restore here; the servers' tests
//! copy whole databases.

use std::fs;
use std::path::Path;
use std::time::Duration;

use futures_util::future::join_all;
use rescind_store::eudi::EudiStore;
use rescind_store::{Dialect, PoolLimits, Store, StoreError};
use tempfile::TempDir;

use crate::support::{
    Database, accumulator, event, index_of, on_every_database, person, run, with_chain,
};

on_every_database!(
    what_other_nodes_write_makes_up_for_no_loss,
    a_running_node_learns_of_others_changes_and_stops_at_their_loss,
    nodes_that_revoke_at_once_see_no_loss,
);

async fn node(database: &Database, mark: &Path) -> Store {
    let store = with_chain(database).await;
    store.compare_mark(Some(mark)).await.unwrap().keep().await.unwrap();
    store
}

async fn revoke(store: &Store) -> Result<(), StoreError> {
    let mut lock = store.lock_chains(&person()).await?;
    let index = index_of(&lock.accumulators()[0]) + 1;
    lock.advance(&accumulator(0, index), &[event(index, &3_u64.into())]).await?;
    lock.commit().await
}

async fn lost(database: &Database, mark: &Path) -> u64 {
    let comparison = database.open().await.compare_mark(Some(mark)).await.unwrap();
    comparison.loss().map_or(0, |loss| loss.changes)
}

async fn what_other_nodes_write_makes_up_for_no_loss(database: &Database) {
    let folder = TempDir::new().unwrap();
    let [old, new] = ["old", "new"].map(|name| folder.path().join(name));
    let store = node(database, &old).await;
    revoke(&store).await.unwrap();
    store.close().await;
    assert_eq!(lost(database, &old).await, 0);

    database.execute("DELETE FROM rescind_marks").await;
    let store = node(database, &new).await;
    revoke(&store).await.and(revoke(&store).await).unwrap();
    assert_eq!(lost(database, &old).await, 1);
    node(database, &old).await;
    assert_eq!(lost(database, &old).await, 0);
}

async fn a_running_node_learns_of_others_changes_and_stops_at_their_loss(database: &Database) {
    let folder = TempDir::new().unwrap();
    let marks = ["busy", "idle"].map(|name| folder.path().join(name));
    let (busy, idle) = (node(database, &marks[0]).await, node(database, &marks[1]).await);
    revoke(&busy).await.unwrap();
    let pause = || tokio::time::sleep(Duration::from_millis(50));
    let noticing = async {
        while !fs::read_to_string(&marks[1]).unwrap().ends_with("1\n") {
            pause().await;
        }
        database.execute("UPDATE rescind_marks SET changes = 0").await;
        assert!(matches!(revoke(&busy).await, Err(StoreError::WentBack)));
        while !matches!(idle.lock_chains(&person()).await, Err(StoreError::WentBack)) {
            pause().await;
        }
    };
    tokio::time::timeout(Duration::from_secs(60), noticing).await.unwrap();
    assert_eq!(lost(database, &marks[1]).await, 1);
    let stored = database.open().await.accumulators(&person()).await.unwrap();
    assert_eq!(index_of(&stored[0]), 1, "something was built on the older copy");
}

async fn nodes_that_revoke_at_once_see_no_loss(database: &Database) {
    let folder = TempDir::new().unwrap();
    let marks = ["shared", "shared", "own"].map(|name| folder.path().join(name));
    let nodes = join_all(marks.iter().map(|mark| node(database, mark))).await;
    for outcome in join_all(nodes.iter().cycle().take(18).map(revoke)).await {
        outcome.unwrap();
    }
    assert_eq!(join_all(marks.iter().map(|mark| lost(database, mark))).await, [0; 3]);
    assert!(fs::read_to_string(&marks[0]).unwrap().contains("012 "));
}

#[tokio::test]
async fn a_mark_of_version_1_is_read_and_a_newer_or_damaged_one_refused() {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("db");
    let store = Store::open(Dialect::Sqlite, path.to_str().unwrap());
    let (store, mark) = (store.await.unwrap(), folder.path().join("db.revocation.mark"));
    let sample = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../testdata/store/v1.mark");
    let sample = fs::read_to_string(sample).unwrap();
    fs::write(&mark, &sample).unwrap();
    let comparison = store.compare_mark(None).await.unwrap();
    assert_eq!(comparison.loss().map(|loss| (loss.changes, loss.number)), Some((5, 5)));

    for (text, words) in [(&*sample.replace(" 1 ", " 2 "), "version 2"), (&sample[..40], "damaged")]
    {
        fs::write(&mark, text).unwrap();
        let refusal = store.compare_mark(None).await.err().unwrap().to_string();
        assert!(refusal.contains(words) && refusal.contains("db.revocation.mark"), "{refusal}");
        assert_eq!(fs::read_to_string(&mark).unwrap(), text);
    }
}

#[tokio::test]
async fn a_clock_that_is_set_back_lets_no_value_be_used_twice() {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("db");
    let store = EudiStore::open(Dialect::Sqlite, path.to_str().unwrap(), PoolLimits::default());
    let store = store.await.unwrap();
    assert!(store.first_use("test", b"value", 1000).await.unwrap());
    store.sweep(2000).await.unwrap();
    assert!(matches!(
        store.first_use("test", b"value", 1000).await,
        Err(StoreError::ClockWentBack)
    ));
    assert!(store.first_use("test", b"later", 2100).await.unwrap());
}

#[tokio::test]
#[ignore = "needs a server named by RESCIND_TEST_POSTGRES"]
async fn a_role_without_rights_to_the_marks_starts_unless_it_asked_for_one() {
    run(Dialect::Postgres, async |database: &Database| {
        let folder = TempDir::new().unwrap();
        node(database, &folder.path().join("owner")).await.close().await;
        let role = format!("rescind_test_{}", rand::random::<u64>());
        let grants = format!(
            "CREATE ROLE {role} LOGIN PASSWORD 'test'; GRANT ALL ON SCHEMA public TO {role}; \
             GRANT ALL ON ALL TABLES IN SCHEMA public TO {role}; \
             REVOKE ALL ON rescind_marks FROM {role}"
        );
        database.execute(&grants).await;

        let location = format!("{}?user={role}&password=test", database.location);
        let store = Store::open(Dialect::Postgres, &location).await.unwrap();
        assert!(store.compare_mark(Some(&folder.path().join("given"))).await.is_err());
        store.compare_mark(None).await.unwrap().keep().await.unwrap();
        revoke(&store).await.unwrap();
        store.close().await;
        database.execute(&format!("DROP OWNED BY {role}; DROP ROLE {role}")).await;
    })
    .await;
}
