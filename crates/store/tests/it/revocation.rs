use std::collections::BTreeSet;

use rescind_irma::idemix::Natural;
use rescind_store::{ChainLock, Store, StoreError};
use sqlx::Row;
use tokio::task::JoinSet;

use crate::support::{
    Database, accumulator, event, index_of, live, on_every_database, person, record, with_chain,
};

on_every_database!(
    a_chain_is_created_once,
    a_revocation_is_whole_or_absent,
    nodes_that_race_leave_one_unbroken_chain,
    an_index_cannot_be_written_twice,
    keys_match_exactly,
    revoked_keys_are_told_from_unknown_ones,
    only_the_records_given_are_marked,
    a_record_is_kept_once_and_never_revived,
    many_keys_go_in_one_transaction,
    only_expired_records_are_deleted,
    both_encodings_are_read_and_the_wrapped_one_is_written,
    a_gap_is_reported,
);

/// Does all that a revocation does except commit, and says how many records it took.
async fn prepare(store: &Store, keys: &[&str]) -> (ChainLock, usize) {
    let mut lock = store.lock_chains(&person()).await.unwrap();
    let index = index_of(&lock.accumulators()[0]);
    let records = lock.live_records(keys).await.unwrap();
    let events: Vec<_> = (index + 1..).zip(&records).map(|(i, r)| event(i, &r.prime)).collect();
    lock.advance(&accumulator(0, index + events.len() as u16), &events).await.unwrap();
    lock.mark_revoked(&records, 77).await.unwrap();
    (lock, records.len())
}

async fn revoke(store: &Store, keys: &[&str]) -> usize {
    let (lock, count) = prepare(store, keys).await;
    lock.commit().await.unwrap();
    count
}

/// The primes of the whole chain of key 0, without its first event.
async fn revoked(store: &Store) -> Vec<u64> {
    let index = u64::from(index_of(&store.accumulators(&person()).await.unwrap()[0]));
    let events = store.events(&person(), 0, 1..index + 1).await.unwrap();
    events.iter().map(|event| event.prime.to_u64().unwrap()).collect()
}

async fn a_chain_is_created_once(database: &Database) {
    let (store, first) = (database.open().await, event(0, &Natural::one()));
    assert!(store.create_chain(&person(), &accumulator(1, 0), &first).await.unwrap());
    assert!(store.create_chain(&person(), &accumulator(0, 0), &first).await.unwrap());
    assert!(!store.create_chain(&person(), &accumulator(1, 9), &first).await.unwrap());
    assert_eq!(
        store.accumulators(&person()).await.unwrap(),
        [accumulator(0, 0), accumulator(1, 0)]
    );
    assert_eq!(store.events(&person(), 1, 0..1).await.unwrap(), [first]);
    assert!(store.accumulators(&"open-demo.town.other".parse().unwrap()).await.unwrap().is_empty());
}

async fn a_revocation_is_whole_or_absent(database: &Database) {
    let store = with_chain(database).await;
    store.add_record(&record("anna", 1, 3)).await.unwrap();

    let (lock, _) = prepare(&store, &["anna"]).await;
    assert!(revoked(&store).await.is_empty(), "readers neither wait nor see it early");
    drop(lock);
    assert_eq!(live(&store, &["anna"]).await, [(1, 3)]);
    assert!(store.events(&person(), 0, 1..2).await.is_err());

    assert_eq!(revoke(&store, &["anna"]).await, 1);
    store.close().await;
    let store = database.open().await;
    assert_eq!(revoked(&store).await, [3]);
    assert_eq!(live(&store, &["anna"]).await, []);
}

async fn nodes_that_race_leave_one_unbroken_chain(database: &Database) {
    let nodes = [with_chain(database).await, database.open().await, database.open().await];
    let mut attempts = JoinSet::new();
    for n in 0..20 {
        nodes[0].add_record(&record(&n.to_string(), 1, n)).await.unwrap();
    }
    for (n, node) in (0..20).flat_map(|n| nodes.clone().map(|node| (n, node))) {
        attempts.spawn(async move { revoke(&node, &[&n.to_string()]).await });
    }
    assert_eq!(attempts.join_all().await.into_iter().sum::<usize>(), 20);
    let chain = revoked(&nodes[1]).await;
    assert_eq!((chain.len(), BTreeSet::from_iter(chain)), (20, (0..20).collect()));
}

async fn an_index_cannot_be_written_twice(database: &Database) {
    let store = with_chain(database).await;
    let mut lock = store.lock_chains(&person()).await.unwrap();
    assert!(lock.advance(&accumulator(7, 1), &[event(1, &3.into())]).await.is_err());
    let forked = lock.advance(&accumulator(0, 0), &[event(0, &3.into())]).await;
    assert!(forked.is_err() || lock.commit().await.is_err());
}

async fn keys_match_exactly(database: &Database) {
    let store = with_chain(database).await;
    let longest = "\u{1f511}".repeat(191);
    let keys = ["zoe", "Zoe", "zoë", "zoe ", "zo%", "z'; --?$1", &longest];
    for (n, key) in (1..).zip(keys) {
        store.add_record(&record(key, n, n as u64)).await.unwrap();
    }
    let credential_type = "open-demo.town.other".parse().unwrap();
    let mut other = record("zoe", 9, 9);
    other.credential_type = credential_type;
    store.add_record(&other).await.unwrap();
    for (n, key) in (1..).zip(keys) {
        assert_eq!(live(&store, &[key]).await, [(n, n as u64)], "{key}");
        assert_eq!(revoke(&store, &[key]).await, 1, "{key}");
    }
    for key in ["", "a\0b", &"k".repeat(513)] {
        let refusal = store.add_record(&record(key, 1, 3)).await;
        assert!(matches!(refusal, Err(StoreError::UnstorableKey { .. })));
        assert_eq!(live(&store, &[key]).await, []);
    }
}

async fn revoked_keys_are_told_from_unknown_ones(database: &Database) {
    let store = with_chain(database).await;
    for (n, key) in (1..).zip(["zoe", "Zoe", "zoë", "live"]) {
        store.add_record(&record(key, n, n as u64)).await.unwrap();
    }
    assert_eq!(revoke(&store, &["zoe", "Zoe"]).await, 2);
    let filler: Vec<_> = (0..600).map(|n| n.to_string()).collect();
    let mut asked = vec!["zoe", "Zoe", "ZOE", "zoë", "zoe ", "live", "a\0b"];
    asked.extend(filler.iter().map(String::as_str));
    let mut lock = store.lock_chains(&person()).await.unwrap();
    assert_eq!(Vec::from_iter(lock.revoked_keys(&asked).await.unwrap()), ["Zoe", "zoe"]);
    assert!(lock.revoked_keys(&["ZOE"]).await.unwrap().is_empty());
}

async fn only_the_records_given_are_marked(database: &Database) {
    let store = with_chain(database).await;
    store.add_record(&record("anna", 1, 3)).await.unwrap();
    let mut other = record("anna", 2, 5);
    other.key_counter = 1;
    store.add_record(&other).await.unwrap();
    let mut lock = store.lock_chains(&person()).await.unwrap();
    let mut records = lock.live_records(&["anna", "anna"]).await.unwrap();
    assert_eq!(records.len(), 2);
    records.retain(|record| record.key_counter == 1);
    lock.mark_revoked(&records, 77).await.unwrap();
    lock.commit().await.unwrap();
    assert_eq!(live(&store, &["anna"]).await, [(1, 3)]);
}

async fn a_record_is_kept_once_and_never_revived(database: &Database) {
    let store = with_chain(database).await;
    let records = [record("anna", 10, 3), record("anna", 10, 5)];
    for record in records.iter().chain(&records) {
        store.add_record(record).await.unwrap();
    }
    assert_eq!(live(&store, &["anna"]).await, [(10, 3), (11, 5)]);
    revoke(&store, &["anna"]).await;
    for record in &records {
        store.add_record(record).await.unwrap();
    }
    assert_eq!(live(&store, &["anna"]).await, []);
}

async fn many_keys_go_in_one_transaction(database: &Database) {
    let store = with_chain(database).await;
    let keys: Vec<_> = (0..260).map(|n| format!("key-{n}")).collect();
    for (n, key) in (1..).zip(&keys) {
        store.add_record(&record(key, 1, n)).await.unwrap();
    }
    let mut keys: Vec<_> = keys.iter().map(String::as_str).collect();
    keys.extend(["unknown", "key-0"]);
    assert_eq!(revoke(&store, &keys).await, 260);
    assert_eq!(BTreeSet::from_iter(revoked(&store).await), (1..=260).collect());
    assert_eq!(live(&store, &keys).await, []);
}

async fn only_expired_records_are_deleted(database: &Database) {
    let store = with_chain(database).await;
    for (key, valid_until_ns) in [("gone", 999), ("revoked", 5), ("stays", 1000)] {
        let mut other = record(key, 1, 3);
        other.valid_until_ns = valid_until_ns;
        store.add_record(&other).await.unwrap();
    }
    revoke(&store, &["revoked"]).await;
    assert_eq!(store.delete_expired_records(1000).await.unwrap(), 2);
    assert_eq!(store.delete_expired_records(1000).await.unwrap(), 0);
    assert_eq!(live(&store, &["gone", "stays"]).await, [(1, 3)]);
    assert_eq!(revoked(&store).await, [3]);
}

async fn both_encodings_are_read_and_the_wrapped_one_is_written(database: &Database) {
    let store = with_chain(database).await;
    let set_data = async |hex: &str| {
        let literal = match database.dialect {
            rescind_store::Dialect::Postgres => format!(r"'\x{hex}'"),
            _ => format!("X'{hex}'"),
        };
        database.execute(&format!("UPDATE accumulator_records SET data = {literal}")).await;
        store.accumulators(&person()).await
    };
    assert!(matches!(set_data("00").await, Err(StoreError::Damaged { .. })));
    assert_eq!(set_data("45a100190007").await.unwrap(), [accumulator(0, 7)]);
    assert_eq!(set_data("a100190008").await.unwrap(), [accumulator(0, 8)]);

    revoke(&store, &[]).await;
    let select = sqlx::query("SELECT data FROM accumulator_records");
    let row = select.fetch_one(&mut database.connect().await).await.unwrap();
    assert_eq!(row.get::<&[u8], _>(0), [0x45, 0xa1, 0x00, 0x19, 0x00, 0x08]);
}

async fn a_gap_is_reported(database: &Database) {
    let store = with_chain(database).await;
    for n in 1..=3 {
        store.add_record(&record("anna", n, n as u64)).await.unwrap();
    }
    revoke(&store, &["anna"]).await;
    database.execute("DELETE FROM event_records WHERE eventindex = 2").await;
    let message = store.events(&person(), 0, 0..4).await.unwrap_err().to_string();
    assert!(message.contains("event 2 of open-demo.town.person, key 0"), "{message}");
}
