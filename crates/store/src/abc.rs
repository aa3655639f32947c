//! The records of the Privacy-ABC roles, on SQLite or PostgreSQL: opaque bytes by kind and name.

use std::collections::BTreeSet;

use sha2::{Digest, Sha256};
use sqlx::{Row, any::AnyRow};
use zeroize::Zeroizing;

use crate::roles::Layout;
use crate::transaction::Statement;
use crate::{Dialect, RoleStore, StoreError};

const STEPS: &[&str] = &[include_str!("../migrations/abc/records/0001_records.sql")];
/// Begins the kinds of a revocation authority's records: its keys, handles and revocations.
const AUTHORITY_KINDS: &str = "authority-";

/// A database of Privacy-ABC roles, possibly shared with other processes.
pub type AbcStore = RoleStore<Abc>;

/// The family of the Privacy-ABC roles.
#[derive(Clone, Debug)]
pub enum Abc {}

impl Layout for Abc {
    const PREFIX: &'static str = "abc";
    const LOCK: i64 = i64::from_be_bytes(*b"\0\0\0\0\0abc");
    const SHARED: &'static [&'static str] =
        &[include_str!("../migrations/abc/shared/0001_shared.sql")];
}

/// The table of records. Applications use it through `rescind_server::abc::SqlStorage`.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct Records(AbcStore);

/// One write of a batch.
#[doc(hidden)]
pub struct Write<'a> {
    pub kind: &'a str,
    pub name: &'a str,
    /// `None` deletes.
    pub record: Option<&'a [u8]>,
}

type Record = Zeroizing<Vec<u8>>;

impl AbcStore {
    /// Creates or upgrades the table of records.
    #[doc(hidden)]
    pub async fn records(&self) -> Result<Records, StoreError> {
        self.migrate("records", STEPS).await?;
        Ok(Records(self.clone()))
    }
}

impl Records {
    /// The record of this kind and name.
    pub async fn get(&self, kind: &str, name: &str) -> Result<Option<Record>, StoreError> {
        first(&self.0.select(select(kind, name)).await?)
    }

    /// The first `limit` records of a kind whose names come after `after`, in bytewise order.
    pub async fn list(
        &self,
        kind: &str,
        after: &str,
        limit: usize,
    ) -> Result<Vec<(String, Record)>, StoreError> {
        let select = Statement::new(
            "SELECT name, record FROM abc_records WHERE kind = ? AND name > ? ORDER BY name LIMIT ?",
        );
        let limit = i64::try_from(limit).unwrap_or(i64::MAX);
        let rows = self.0.select(select.bind(kind).bind(bytes(after)).bind(limit)).await?;
        let entry = |row: &AnyRow| {
            let name = String::from_utf8(row.try_get(0)?).map_err(|_| StoreError::Damaged {
                table: "abc_records",
                reason: "a name is not text".into(),
            })?;
            Ok((name, Zeroizing::new(row.try_get(1)?)))
        };
        rows.iter().map(entry).collect()
    }

    /// Makes all `writes` or none. `allows` is shown the position of each and the record that it
    /// would replace, which nobody else can change meanwhile.
    pub async fn commit(
        &self,
        writes: &[Write<'_>],
        allows: impl Fn(usize, Option<&[u8]>) -> bool,
    ) -> Result<bool, StoreError> {
        let mut transaction = self.0.begin().await?;
        // A row that is absent cannot be locked, so writers take turns by kind, and in one order.
        if self.0.store.dialect == Dialect::Postgres {
            for lock in BTreeSet::from_iter(writes.iter().map(|write| lock_of(write.kind))) {
                let wait = Statement::new("SELECT 1 FROM pg_advisory_xact_lock(?)");
                transaction.read(wait.bind(lock)).await?;
            }
        }
        for (position, write) in writes.iter().enumerate() {
            let current = first(&transaction.read(select(write.kind, write.name)).await?)?;
            if !allows(position, current.as_deref().map(Vec::as_slice)) {
                return Ok(false);
            }
        }
        for write in writes {
            transaction.write(write.statement()).await?;
            if write.kind.starts_with(AUTHORITY_KINDS) {
                transaction.mark();
            }
        }
        transaction.commit().await?;
        Ok(true)
    }
}

impl Write<'_> {
    fn statement(&self) -> Statement {
        let keyed = |sql| Statement::new(sql).bind(self.kind).bind(bytes(self.name));
        match self.record {
            None => keyed("DELETE FROM abc_records WHERE kind = ? AND name = ?"),
            Some(record) => keyed(
                "INSERT INTO abc_records (kind, name, record) VALUES (?, ?, ?) \
                 ON CONFLICT (kind, name) DO UPDATE SET record = excluded.record",
            )
            .bind(record.to_vec()),
        }
    }
}

fn select(kind: &str, name: &str) -> Statement {
    let select = Statement::new("SELECT record FROM abc_records WHERE kind = ? AND name = ?");
    select.bind(kind).bind(bytes(name))
}

fn first(rows: &[AnyRow]) -> Result<Option<Record>, StoreError> {
    Ok(rows.first().map(|row| row.try_get(0).map(Zeroizing::new)).transpose()?)
}

fn bytes(name: &str) -> Vec<u8> {
    name.as_bytes().to_vec()
}

fn lock_of(kind: &str) -> i64 {
    let digest = Sha256::new_with_prefix("abc_records ").chain_update(kind).finalize();
    digest[..8].iter().fold(0, |lock, byte| lock << 8 | i64::from(*byte))
}
