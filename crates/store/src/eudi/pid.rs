//! What a PID provider keeps: grants, their batches, and the attestations that they hang on.
//!
//! A grant that is revoked is deleted, so it cannot come back. Whoever changes a grant's batches
//! or links holds the lock on its row, which is how a revocation sees every batch.

mod chain;
mod secret;

use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

pub use self::secret::Kind;
use super::{Entry, EudiStore, ListPool, Row, Statement, Transaction};
use crate::StoreError;

const MIGRATIONS: &[&str] = &[include_str!("../../migrations/eudi/pid/0001_grants.sql")];

/// Bounds the work of revoking a grant. It allows a batch a day for over a year.
const MOST_BATCHES: i64 = 400;

/// The PID provider's tables.
#[derive(Clone)]
pub struct PidStore {
    store: EudiStore,
    pool: ListPool,
}

/// Names a grant without giving the power to refresh it.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub struct GrantId(pub [u8; 32]);

/// Something that a grant hangs on.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Link {
    /// The list or the certificate chain, in any fixed spelling.
    pub source: String,
    /// The entry in it.
    pub index: i64,
    /// When it stops being watched.
    pub until: i64,
}

/// What came of saving a batch.
#[derive(Debug)]
pub enum Saved {
    /// The batch has these entries, and will be revoked with its grant.
    Entries(Vec<Entry>),
    /// The grant was revoked or has ended.
    Gone,
    /// The grant has as many unexpired batches as it may.
    Full,
}

impl PidStore {
    /// Creates or upgrades the tables. PIDs get their entries from `pool`.
    pub async fn open(store: &EudiStore, pool: &ListPool) -> Result<Self, StoreError> {
        store.migrate("pid", MIGRATIONS).await?;
        Ok(Self { store: store.clone(), pool: pool.clone() })
    }

    /// Keeps `value` until `expires` for whoever knows `token`, which must be unguessable.
    pub async fn put(
        &self,
        kind: Kind,
        token: &str,
        value: &[u8],
        expires: i64,
    ) -> Result<(), StoreError> {
        let secret = kind.secret(token);
        let insert =
            Statement::new("INSERT INTO eudi_pid_tickets (hash, expires, sealed) VALUES (?, ?, ?)");
        let insert = insert.bind(secret.hash.to_vec()).bind(expires).bind(secret.seal(value)?);
        self.store.change(insert).await.map(drop)
    }

    /// The value of an unexpired token.
    pub async fn get(
        &self,
        kind: Kind,
        token: &str,
        now: i64,
    ) -> Result<Option<Zeroizing<Vec<u8>>>, StoreError> {
        let secret = kind.secret(token);
        let select = Statement::new(match kind {
            Kind::RefreshToken => {
                "SELECT sealed FROM eudi_pid_grants WHERE hash = ? AND refresh_until > ?"
            }
            _ => "SELECT sealed FROM eudi_pid_tickets WHERE hash = ? AND expires > ?",
        });
        let rows = self.store.select(select.bind(secret.hash.to_vec()).bind(now)).await?;
        rows.first().map(|row| secret.open(&row.try_get::<Vec<u8>, _>(0)?)).transpose()
    }

    /// Ends a token. Of all who try, on any node, one gets `true`.
    pub async fn spend(&self, kind: Kind, token: &str) -> Result<bool, StoreError> {
        let delete =
            Statement::new("DELETE FROM eudi_pid_tickets WHERE hash = ? RETURNING expires");
        let hash = kind.secret(token).hash.to_vec();
        Ok(!self.store.change(delete.bind(hash)).await?.is_empty())
    }

    /// Makes a grant, whose `value` is had by [`get`](Self::get) with the refresh token.
    pub async fn create_grant(
        &self,
        refresh_token: &str,
        value: &[u8],
        refresh_until: i64,
    ) -> Result<(), StoreError> {
        let secret = Kind::RefreshToken.secret(refresh_token);
        let insert = Statement::new(
            "INSERT INTO eudi_pid_grants (hash, refresh_until, keep_until, sealed) \
             VALUES (?, ?, ?, ?)",
        );
        let insert = insert.bind(secret.hash.to_vec()).bind(refresh_until).bind(refresh_until);
        self.store.change(insert.bind(secret.seal(value)?)).await.map(drop)
    }

    /// Hangs a grant on `links` too, and gives all that it hangs on. Gives nothing if the grant is
    /// gone, or if one of those was ever seen revoked.
    pub async fn link(
        &self,
        grant: GrantId,
        links: &[Link],
        now: i64,
    ) -> Result<Option<Vec<Link>>, StoreError> {
        let mut sources = Vec::new();
        for link in links {
            sources.push(self.source_id(&link.source).await?);
        }
        let mut tx = self.store.begin().await?;
        let Some(id) = self.lock(&mut tx, grant).await? else { return Ok(None) };
        for (link, source) in links.iter().zip(sources) {
            let insert = Statement::new(
                "INSERT INTO eudi_pid_links (source_id, idx, grant_id, watch_until) \
                 VALUES (?, ?, ?, ?) ON CONFLICT (source_id, idx, grant_id) \
                 DO UPDATE SET watch_until = excluded.watch_until \
                 WHERE eudi_pid_links.watch_until < excluded.watch_until",
            );
            tx.write(insert.bind(source).bind(link.index).bind(id).bind(link.until)).await?;
        }
        let select = Statement::new(
            "SELECT s.source, l.idx, l.watch_until, r.seen FROM eudi_pid_links l \
             JOIN eudi_pid_sources s ON s.id = l.source_id \
             LEFT JOIN eudi_pid_seen_revoked r ON r.source_id = l.source_id AND r.idx = l.idx \
             WHERE l.grant_id = ? AND l.watch_until > ?",
        );
        let mut all = Vec::new();
        for row in tx.read(select.bind(id).bind(now)).await? {
            if row.try_get::<Option<i64>, _>(3)?.is_some() {
                return Ok(None);
            }
            let (source, index, until) = (row.try_get(0)?, row.try_get(1)?, row.try_get(2)?);
            all.push(Link { source, index, until });
        }
        tx.commit().await?;
        Ok(Some(all))
    }

    /// Gives a batch of `count` credentials its status entries.
    pub async fn save_batch(
        &self,
        grant: GrantId,
        count: usize,
        expires: i64,
        now: i64,
    ) -> Result<Saved, StoreError> {
        let mut tx = self.store.begin().await?;
        let Some(id) = self.lock(&mut tx, grant).await? else { return Ok(Saved::Gone) };
        let old = Statement::new("DELETE FROM eudi_pid_batches WHERE grant_id = ? AND expires < ?");
        tx.write(old.bind(id).bind(now)).await?;
        let held = Statement::new("SELECT COUNT(*) FROM eudi_pid_batches WHERE grant_id = ?");
        if integers(&tx.read(held.bind(id)).await?)?.first() >= Some(&MOST_BATCHES) {
            return Ok(Saved::Full);
        }

        let entries = self.pool.allocate(&mut tx, count, expires).await?;
        let insert = Statement::new(
            "INSERT INTO eudi_pid_batches (grant_id, expires, entries) VALUES (?, ?, ?)",
        );
        tx.write(insert.bind(id).bind(expires).bind(pack(&entries))).await?;
        let keep = Statement::new(
            "UPDATE eudi_pid_grants SET keep_until = ? WHERE id = ? AND keep_until < ?",
        );
        tx.write(keep.bind(expires).bind(id).bind(expires)).await?;
        tx.commit().await?;
        Ok(Saved::Entries(entries))
    }

    async fn lock(&self, tx: &mut Transaction, grant: GrantId) -> Result<Option<i64>, StoreError> {
        let sql =
            format!("SELECT id FROM eudi_pid_grants WHERE hash = ?{}", self.store.for_update());
        Ok(integers(&tx.read(Statement::new(sql).bind(grant.0.to_vec())).await?)?.pop())
    }

    /// Sources are few and never deleted, so a number once read stays right.
    async fn source_id(&self, source: &str) -> Result<i64, StoreError> {
        let hash = Sha256::digest(source).to_vec();
        loop {
            let select = Statement::new("SELECT id FROM eudi_pid_sources WHERE hash = ?");
            if let Some(id) = integers(&self.store.select(select.bind(hash.clone())).await?)?.pop()
            {
                return Ok(id);
            }
            let insert = Statement::new(
                "INSERT INTO eudi_pid_sources (hash, source) VALUES (?, ?) ON CONFLICT DO NOTHING",
            );
            self.store.change(insert.bind(hash.clone()).bind(source)).await?;
        }
    }
}

impl GrantId {
    /// The grant that `refresh_token` belongs to.
    pub fn of(refresh_token: &str) -> Self {
        Self(Kind::RefreshToken.secret(refresh_token).hash)
    }
}

fn integers(rows: &[sqlx::any::AnyRow]) -> Result<Vec<i64>, sqlx::Error> {
    rows.iter().map(|row| row.try_get(0)).collect()
}

/// A batch is revoked whole, so it is one row: list and index of each entry, as big-endian i64.
fn pack(entries: &[Entry]) -> Vec<u8> {
    entries.iter().flat_map(|entry| [entry.list, entry.index]).flat_map(i64::to_be_bytes).collect()
}

fn unpack(bytes: &[u8]) -> impl Iterator<Item = Entry> {
    bytes.as_chunks::<8>().0.as_chunks().0.iter().map(|&[list, index]| Entry {
        list: i64::from_be_bytes(list),
        index: i64::from_be_bytes(index),
    })
}
