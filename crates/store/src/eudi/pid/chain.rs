//! From a revoked attestation to the PIDs that hang on it, in steps of bounded size.

use super::{PidStore, integers, unpack};
use crate::StoreError;
use crate::eudi::{Row, Statement, Transaction, array};

/// How many grants one transaction removes.
const GRANTS_AT_ONCE: i64 = 2000;
/// How many of their batches are in memory together.
const BATCHES_AT_ONCE: i64 = 5000;
const INDICES_AT_ONCE: i64 = 10_000;
const INVALID: u8 = 1;

impl PidStore {
    /// The sources that some grant still hangs on.
    pub async fn live_sources(&self, now: i64) -> Result<Vec<String>, StoreError> {
        let select = Statement::new(
            "SELECT source FROM eudi_pid_sources s WHERE EXISTS \
             (SELECT 1 FROM eudi_pid_links l WHERE l.source_id = s.id AND l.watch_until > ?)",
        );
        let rows = self.store.select(select.bind(now)).await?;
        Ok(rows.iter().map(|row| row.try_get(0)).collect::<Result<_, _>>()?)
    }

    /// The next few of the entries of `source` that some grant hangs on, ascending from `from`.
    pub async fn live_indices(
        &self,
        source: &str,
        from: i64,
        now: i64,
    ) -> Result<Vec<i64>, StoreError> {
        let select = Statement::new(
            "SELECT DISTINCT idx FROM eudi_pid_links \
             WHERE source_id = ? AND idx >= ? AND watch_until > ? ORDER BY idx LIMIT ?",
        );
        let select = select.bind(self.source_id(source).await?).bind(from).bind(now);
        Ok(integers(&self.store.select(select.bind(INDICES_AT_ONCE)).await?)?)
    }

    /// Remembers for good that these entries were revoked, so that nothing is hung on them again.
    pub async fn mark_revoked(
        &self,
        source: &str,
        indices: &[i64],
        now: i64,
    ) -> Result<(), StoreError> {
        // In one order, so that two nodes cannot wait for each other.
        let insert = Statement::new(format!(
            "INSERT INTO eudi_pid_seen_revoked (source_id, idx, seen) \
             SELECT ?, value, ? FROM ({}) AS given WHERE TRUE ORDER BY value ON CONFLICT DO NOTHING",
            self.store.integers()
        ));
        let insert = insert.bind(self.source_id(source).await?).bind(now).bind(array(indices));
        self.store.change(insert).await.map(drop)
    }

    /// Some marked entries of one source that grants still hang on, as after a crash.
    pub async fn unfinished(&self) -> Result<Option<(String, Vec<i64>)>, StoreError> {
        let select = Statement::new(
            "SELECT r.source_id, r.idx FROM eudi_pid_seen_revoked r WHERE EXISTS \
             (SELECT 1 FROM eudi_pid_links l WHERE l.source_id = r.source_id AND l.idx = r.idx) \
             ORDER BY r.source_id, r.idx LIMIT ?",
        );
        let rows = self.store.select(select.bind(INDICES_AT_ONCE)).await?;
        let sources = integers(&rows)?;
        let Some(&id) = sources.first() else { return Ok(None) };
        let of_first = &rows[..sources.partition_point(|&source| source == id)];
        let indices = of_first.iter().map(|row| row.try_get(1)).collect::<Result<_, _>>()?;
        let select = Statement::new("SELECT source FROM eudi_pid_sources WHERE id = ?").bind(id);
        let named = self.store.select(select).await?;
        Ok(named.first().map(|row| row.try_get(0)).transpose()?.map(|source| (source, indices)))
    }

    /// Revokes some of the grants that hang on these entries, with all their PIDs. Gives how many
    /// grants and PIDs those were, or nothing if no such grant is left.
    pub async fn revoke_some(
        &self,
        source: &str,
        indices: &[i64],
    ) -> Result<Option<(usize, usize)>, StoreError> {
        let select = Statement::new(format!(
            "SELECT grant_id FROM eudi_pid_links WHERE source_id = ? AND idx IN ({}) LIMIT ?",
            self.store.integers()
        ));
        let select = select.bind(self.source_id(source).await?).bind(array(indices));
        // Read under SQLite's write lock, since there the number of a deleted grant can recur.
        let mut tx = self.store.begin().await?;
        let grants = integers(&tx.read(select.bind(GRANTS_AT_ONCE)).await?)?;
        if grants.is_empty() {
            return Ok(None);
        }
        let lock = Statement::new(format!(
            "SELECT id FROM eudi_pid_grants WHERE id IN ({}) ORDER BY id{}",
            self.store.integers(),
            self.store.for_update()
        ));
        let locked = tx.read(lock.bind(array(&grants))).await?.len();
        let pids = self.invalidate(&mut tx, &grants).await?;
        self.delete(&mut tx, &grants).await?;
        tx.commit().await?;
        Ok(Some((locked, pids)))
    }

    async fn invalidate(&self, tx: &mut Transaction, grants: &[i64]) -> Result<usize, StoreError> {
        let (mut count, mut after) = (0, i64::MIN);
        loop {
            let select = Statement::new(format!(
                "SELECT grant_id, entries FROM eudi_pid_batches \
                 WHERE grant_id IN ({}) AND grant_id > ? ORDER BY grant_id LIMIT ?",
                self.store.integers()
            ));
            let select = select.bind(array(grants)).bind(after).bind(BATCHES_AT_ONCE);
            let mut rows = tx.read(select).await?;
            let owners = integers(&rows)?;
            // A full page may end within a grant, which is left for the next. None fills a page.
            let cut = owners.last().filter(|_| rows.len() as i64 == BATCHES_AT_ONCE);
            if let Some(&last) = cut {
                rows.truncate(owners.partition_point(|&owner| owner < last));
                after = last - 1;
            }
            let mut entries = Vec::new();
            for row in rows {
                entries.extend(unpack(&row.try_get::<Vec<u8>, _>(1)?));
            }
            if !entries.is_empty() {
                self.pool.set(tx, &entries, INVALID).await?;
            }
            count += entries.len();
            if cut.is_none() {
                return Ok(count);
            }
        }
    }

    async fn delete(&self, tx: &mut Transaction, grants: &[i64]) -> Result<(), StoreError> {
        for rows in ["links WHERE grant_id", "batches WHERE grant_id", "grants WHERE id"] {
            let sql = format!("DELETE FROM eudi_pid_{rows} IN ({})", self.store.integers());
            tx.write(Statement::new(sql).bind(array(grants))).await?;
        }
        Ok(())
    }

    /// Forgets expired tokens and links, and some grants whose refresh token and PIDs have all expired.
    /// Tells whether there may be more.
    pub async fn sweep(&self, now: i64) -> Result<bool, StoreError> {
        let tickets = Statement::new("DELETE FROM eudi_pid_tickets WHERE expires < ?");
        self.store.change(tickets.bind(now)).await?;
        let links = Statement::new("DELETE FROM eudi_pid_links WHERE watch_until < ?");
        self.store.change(links.bind(now)).await?;
        let ended = Statement::new(format!(
            "SELECT id FROM eudi_pid_grants WHERE keep_until < ? ORDER BY id LIMIT ?{}",
            self.store.for_update()
        ));
        let mut tx = self.store.begin().await?;
        let grants = integers(&tx.read(ended.bind(now).bind(GRANTS_AT_ONCE)).await?)?;
        self.delete(&mut tx, &grants).await?;
        tx.commit().await?;
        Ok(grants.len() as i64 == GRANTS_AT_ONCE)
    }
}
