use rescind_irma::{
    attribute::WEEK,
    idemix::{
        Natural,
        accumulator::{GroupId, GroupWitness},
    },
    wire::IssuanceRecord,
};
use rescind_store::{Dialect, Store, StoreError};
use sqlx::Row;

use crate::support::{
    Database, accumulator, event, live, on_every_database, person, record, with_chain,
};

on_every_database!(
    members_opted_in_and_stand_once_in_their_own_chain,
    members_come_and_go_with_the_weeks,
    only_the_chain_says_who_is_revoked,
    a_layout_stands_for_its_week,
    a_member_and_its_record_are_written_together,
);

const WEEK_NS: i64 = WEEK * 1_000_000_000;

/// Expires when week 20 begins.
fn member(key: &str, prime: u64) -> IssuanceRecord {
    changed(record(key, 1, prime), |it| (it.valid_until_ns, it.grouped) = (20 * WEEK_NS, true))
}

fn changed(mut record: IssuanceRecord, change: impl FnOnce(&mut IssuanceRecord)) -> IssuanceRecord {
    change(&mut record);
    record
}

async fn primes_of(store: &Store, (bits, residue): (u32, u32), week: i64) -> Vec<u64> {
    let group = GroupId::new(bits, residue).unwrap();
    let snapshot = store.group(&person(), 0, group, week, 0).await.unwrap();
    let mut primes: Vec<_> = snapshot.primes.iter().map(|e| e.to_u64().unwrap()).collect();
    primes.sort_unstable();
    primes
}

async fn all(store: &Store, week: i64) -> Vec<u64> {
    primes_of(store, (0, 0), week).await
}

async fn rows(database: &Database) -> i64 {
    let count = sqlx::query("SELECT COUNT(*) FROM rescind_group_members");
    count.fetch_one(&mut database.connect().await).await.unwrap().get(0)
}

/// Adds an event and touches nothing else, as software that knows nothing of groups does.
async fn add_event(store: &Store, index: u16, prime: u64) {
    let mut lock = store.lock_chains(&person()).await.unwrap();
    lock.advance(&accumulator(0, index), &[event(index, &prime.into())]).await.unwrap();
    lock.commit().await.unwrap();
}

async fn members_opted_in_and_stand_once_in_their_own_chain(database: &Database) {
    let store = with_chain(database).await;
    store.add_record(&changed(member("stock", 3), |it| it.grouped = false)).await.unwrap();
    let credential_type = "open-demo.school.student".parse().unwrap();
    for record in [
        member("anna", 5),
        member("anna", 5),
        member("anna again", 5),
        member("anna", 7),
        changed(member("other key", 11), |it| it.key_counter = 1),
        changed(member("other type", 13), |it| it.credential_type = credential_type),
    ] {
        store.add_grouped_record(&record, 10).await.unwrap();
    }
    assert_eq!(all(&store, 10).await, [5, 7]);
    assert_eq!(live(&store, &["anna"]).await, [(1, 5), (2, 7)]);
    assert_eq!(primes_of(&store, (1, 0), 10).await, [5]);
    assert_eq!(primes_of(&store, (2, 3), 10).await, [7]);
}

async fn members_come_and_go_with_the_weeks(database: &Database) {
    let store = with_chain(database).await;
    let midweek = changed(member("ben", 5), |it| it.valid_until_ns += 1);
    store.add_grouped_record(&member("anna", 3), 10).await.unwrap();
    store.add_grouped_record(&midweek, 11).await.unwrap();
    assert_eq!(store.delete_expired_records(i64::MAX).await.unwrap(), 2);
    for (week, expected) in [(9, &[][..]), (10, &[3]), (19, &[3, 5]), (20, &[5]), (21, &[])] {
        store.arrange_groups(&person(), 0, week).await.unwrap();
        assert_eq!(all(&store, week).await, expected, "week {week}");
    }
    assert_eq!(rows(database).await, 0);
}

async fn only_the_chain_says_who_is_revoked(database: &Database) {
    let store = with_chain(database).await;
    for (key, prime) in [("unmarked", 3), ("marked", 5)] {
        store.add_grouped_record(&member(key, prime), 10).await.unwrap();
    }
    add_event(&store, 1, 3).await;
    let mark = "UPDATE issuance_records SET revoked_at = 1 WHERE revocationkey = 'marked'";
    database.execute(mark).await;
    assert_eq!(all(&store, 10).await, [5]);

    // With its record and its member's row gone, the event still keeps a replay out.
    store.delete_expired_records(i64::MAX).await.unwrap();
    store.arrange_groups(&person(), 0, 10).await.unwrap();
    assert_eq!(rows(database).await, 1);
    store.add_grouped_record(&member("unmarked", 3), 11).await.unwrap();
    assert_eq!(all(&store, 11).await, [5]);

    let whole = GroupId::new(0, 0).unwrap();
    let snapshot = store.group(&person(), 0, whole, 11, 1).await.unwrap();
    assert_eq!(snapshot.event.hash(), event(1, &Natural::from(3)).hash());
    let ahead = store.group(&person(), 0, whole, 11, 2).await;
    assert!(matches!(ahead, Err(StoreError::Damaged { table: "event_records", .. })));
}

async fn a_layout_stands_for_its_week(database: &Database) {
    let store = with_chain(database).await;
    let fill = async |halves: std::ops::Range<u64>| {
        let row = |half: u64| {
            let (slot, hex) = (GroupId::slot_of(&(2 * half + 1).into()), 2 * half + 1);
            let prime = match database.dialect {
                Dialect::Postgres => format!("'\\x{hex:04x}'"),
                _ => format!("X'{hex:04x}'"),
            };
            format!("('{}', 0, {slot}, {prime}, 11, 20)", person())
        };
        let rows = halves.map(row).collect::<Vec<_>>().join(", ");
        database.execute(&format!("INSERT INTO rescind_group_members VALUES {rows}")).await;
    };
    let sizes = async |week| {
        let layout = store.group_layout(&person(), 0, week).await.unwrap().unwrap();
        let mut sizes = Vec::new();
        for group in layout.groups() {
            let snapshot = store.group(&person(), 0, group, layout.week(), 0).await.unwrap();
            sizes.push(snapshot.primes.len());
        }
        sizes
    };
    let (other_node, id) = (database.open().await, person());
    fill(1024..2048).await;
    store.arrange_groups(&id, 0, 10).await.unwrap();
    assert!(store.group_layout(&id, 0, 9).await.unwrap().is_none());
    assert_eq!(sizes(11).await, [0], "the week turns with its layout");

    let both =
        tokio::join!(store.arrange_groups(&id, 0, 11), other_node.arrange_groups(&id, 0, 11));
    assert!(matches!(both, (Ok(()), Ok(()))));
    assert_eq!(sizes(11).await, [512, 512]);
    add_event(&store, 1, 2049).await;
    other_node.arrange_groups(&id, 0, 11).await.unwrap();
    assert_eq!(sizes(11).await, [511, 512]);
    store.arrange_groups(&id, 0, 12).await.unwrap();
    assert_eq!(sizes(12).await, [1023]);

    fill(2048..3000).await;
    assert_eq!(sizes(12).await, [GroupWitness::MAX_PRIMES + 1], "a read is bounded");
}

async fn a_member_and_its_record_are_written_together(database: &Database) {
    let store = with_chain(database).await;
    database.execute("DROP TABLE rescind_group_members").await;
    assert!(store.add_grouped_record(&member("anna", 3), 10).await.is_err());
    assert_eq!(live(&store, &["anna"]).await, []);
}
