//! Revocation state, in irmago's three tables and our two for groups.
//!
//! Each credential type has one *chain* for each issuer key: a row in `accumulator_records` and
//! the events 0 to its index in `event_records`. Events are only ever added, and only together
//! with the accumulator that signs them, so whoever has read an accumulator can read its events
//! later without a transaction. Every statement here goes through a key or an index.

mod chains;
mod groups;
mod inspect;
mod lock;
mod records;

pub use groups::GroupSnapshot;
pub use inspect::{Occurrence, RecordRow, Snapshot};
pub use lock::ChainLock;
pub use records::LiveRecord;

/// Rows in one statement: few enough for every database's limit on bound values.
const BATCH: usize = 250;

#[cfg(test)]
mod tests {
    use sqlx::Row;

    use super::*;
    use crate::{Dialect, Store};

    #[tokio::test]
    async fn sqlite_scans_no_table_and_flushes_every_commit() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("plans.sqlite");
        let store = Store::open(Dialect::Sqlite, path.to_str().unwrap()).await.unwrap();
        for (sql, key) in [
            (chains::SELECT_ACCUMULATORS, "(cred_type=?)"),
            (chains::SELECT_EVENTS, "(eventindex>? AND eventindex<?)"),
            (&lock::select_live(BATCH), "(revocationkey=? AND cred_type=?)"),
            (&lock::select_revoked(BATCH), "(revocationkey=? AND cred_type=?)"),
            (&lock::update_revoked(BATCH), "(revocationkey=? AND cred_type=?)"),
            (groups::SELECT_LAYOUT, "(cred_type=? AND pk_counter=? AND week<?)"),
            (&groups::select_group(), "AND slot>? AND slot<?)"),
            (&groups::select_group(), "rescind_event_prime (e=?"),
            (&groups::select_counts(), "rescind_event_prime (e=?"),
            (&groups::select_departed(), "rescind_event_prime (e=?"),
            (Dialect::Sqlite.delete_expired(), "(valid_until<?)"),
        ] {
            let explain = store.dialect.query(&format!("EXPLAIN QUERY PLAN {sql}"));
            let explain = sql.matches('?').fold(explain, |query, _| query.bind(1_i64));
            let rows = explain.fetch_all(&store.readers).await.unwrap();
            let plan = rows.iter().map(|row| row.get::<String, _>("detail")).collect::<String>();
            assert!(plan.contains(key) && !plan.contains("SCAN"), "{sql}: {plan}");
        }

        let pragma = async |sql| sqlx::query::<sqlx::Any>(sql).fetch_one(&store.writers).await;
        assert_eq!(pragma("PRAGMA journal_mode").await.unwrap().get::<String, _>(0), "wal");
        assert_eq!(pragma("PRAGMA synchronous").await.unwrap().get::<i64, _>(0), 2);
    }
}
