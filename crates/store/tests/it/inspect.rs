use rescind_irma::idemix::Natural;
use rescind_store::{Occurrence, Snapshot, StoreError};

use crate::support::{Database, accumulator, event, on_every_database, person, record, with_chain};

on_every_database!(a_snapshot_shows_one_moment, a_whole_chain_is_copied_once);

async fn a_snapshot_shows_one_moment(database: &Database) {
    let store = with_chain(database).await;
    for (key, issued_ns, prime) in [("anna", 1, 7), ("anna", 2, 3), ("Anna", 3, 5)] {
        store.add_record(&record(key, issued_ns, prime)).await.unwrap();
    }
    let revoke = async |key, index| {
        let mut lock = store.lock_chains(&person()).await.unwrap();
        let records = lock.live_records(&[key]).await.unwrap();
        lock.advance(&accumulator(0, index), &[event(index, &records[0].prime)]).await.unwrap();
        lock.mark_revoked(&records, 77).await.unwrap();
        lock.commit().await.unwrap();
    };
    revoke("Anna", 1).await;
    let mut snapshot = Snapshot::open(database.dialect, &database.location).await.unwrap();
    revoke("anna", 2).await;

    assert_eq!(snapshot.credential_types().await.unwrap(), [person().as_str()]);
    assert_eq!(snapshot.accumulators(&person()).await.unwrap(), [(0, Some(accumulator(0, 1)))]);
    assert_eq!(snapshot.count_records(&person(), 0).await.unwrap(), (2, 1));
    let found = snapshot.records(&person(), "anna").await.unwrap();
    let found: Vec<_> = found.iter().map(|row| (row.issued_ns, row.revoked_at_ns)).collect();
    assert_eq!(found, [(1, None), (2, None)]);

    let mut events = Vec::new();
    snapshot.each_event(&person(), 0, |_, event| events.extend(event)).await.unwrap();
    assert_eq!(events, [event(0, &Natural::one()), event(1, &5_u64.into())]);

    let mut rows = Vec::new();
    let visit = |counter, prime: Option<Natural>, occurrence| {
        assert_eq!(counter, Some(0));
        let what = match occurrence {
            Occurrence::Event(index) => format!("event {index}"),
            Occurrence::Record(row) => format!("{} {:?}", row.key, row.revoked_at_ns),
        };
        rows.push(format!("{} {what}", prime.unwrap().to_u64().unwrap()));
    };
    snapshot.each_by_prime(&person(), visit).await.unwrap();
    rows[2..4].sort();
    assert_eq!(rows, ["1 event 0", "3 anna None", "5 Anna Some(77)", "5 event 1", "7 anna None"]);
    drop(snapshot);

    database.execute("INSERT INTO rescind_schema (version) VALUES (1000)").await;
    let newer = Snapshot::open(database.dialect, &database.location).await;
    assert!(matches!(newer, Err(StoreError::NewerSchema { found: 1000, .. })));
}

async fn a_whole_chain_is_copied_once(database: &Database) {
    let store = database.open().await;
    let events: Vec<_> = (0..600).map(|index| event(index, &3_u64.into())).collect();
    assert!(store.copy_chain(&person(), &accumulator(0, 599), &events).await.unwrap());
    assert!(!store.copy_chain(&person(), &accumulator(0, 9), &events[..10]).await.unwrap());
    assert_eq!(store.accumulators(&person()).await.unwrap(), [accumulator(0, 599)]);
    assert_eq!(store.events(&person(), 0, 0..600).await.unwrap(), events);
}
