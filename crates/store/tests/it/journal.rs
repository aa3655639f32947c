//! The journal of a U-Prove revocation authority.

use futures_util::future::join_all;
use rescind_store::uprove::UproveStore;
use rescind_store::uprove::authority::{Action, Change, Journal};
use rescind_store::{Dialect, PoolLimits, StoreError};

use crate::support::{Database, run};

#[tokio::test]
async fn sqlite() {
    run(Dialect::Sqlite, an_epoch_is_written_once_and_only_after_the_one_before).await;
}

#[tokio::test]
#[ignore = "needs a server named by RESCIND_TEST_POSTGRES"]
async fn postgres() {
    run(Dialect::Postgres, an_epoch_is_written_once_and_only_after_the_one_before).await;
}

async fn node(database: &Database) -> Result<Journal, StoreError> {
    let store = UproveStore::open(database.dialect, &database.location, PoolLimits::default());
    store.await?.journal().await
}

fn change(epoch: u64, mark: u8) -> Change {
    Change { epoch, action: Action::Add, mark: vec![mark], entries: vec![mark; 32] }
}

async fn append(journal: &Journal, after: &[u8], change: &Change) -> bool {
    journal.append("revoked", after, change, &change.mark, ("admin", 1)).await.unwrap()
}

async fn an_epoch_is_written_once_and_only_after_the_one_before(database: &Database) {
    let nodes = join_all((0..4).map(async |_| node(database).await.unwrap())).await;
    assert_eq!(nodes[0].claim("first").await.unwrap(), "first");
    assert_eq!(nodes[1].claim("second").await.unwrap(), "first");

    let race = (0..4).map(async |at| append(&nodes[usize::from(at)], &[], &change(1, at)).await);
    let won: Vec<_> = (0..).zip(join_all(race).await).filter(|(_, won)| *won).collect();
    let ([(winner, _)], journal) = (won.try_into().unwrap(), &nodes[0]);
    assert!(!append(journal, &[9], &change(2, 5)).await);
    assert!(!append(journal, &[winner], &change(3, 5)).await);
    assert!(append(journal, &[winner], &change(2, 5)).await);

    assert_eq!(journal.head("revoked").await.unwrap(), (2, vec![5]));
    assert_eq!(journal.head("valid").await.unwrap(), (0, vec![]));
    assert_eq!(journal.changes("revoked", 0, 9).await.unwrap(), [change(1, winner), change(2, 5)]);
    assert_eq!(journal.steps("revoked", 0, 1).await.unwrap(), [[winner]]);

    database.execute("DELETE FROM uprove_changes WHERE epoch = 1").await;
    assert!(matches!(journal.changes("revoked", 0, 9).await, Err(StoreError::Damaged { .. })));
    database.execute("INSERT INTO uprove_schema (part, version) VALUES ('authority', 99)").await;
    assert!(matches!(node(database).await, Err(StoreError::NewerSchema { found: 99, .. })));
}
