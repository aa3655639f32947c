//! What the tables of every family of roles have in common, on SQLite or PostgreSQL.
//!
//! Each role has its own tables with their own version, and a database gets only those of the
//! roles that use it. All times are Unix seconds.

mod schema;

use std::fmt::Debug;
use std::marker::PhantomData;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};

use rand::Rng;
use serde::Serialize;
use sha2::{Digest, Sha256};
use sqlx::{Row, any::AnyRow};
use zeroize::Zeroizing;

use crate::store::Tables;
use crate::transaction::{Statement, Transaction, Value};
use crate::{Comparison, Dialect, PoolLimits, Store, StoreError};

/// How far the clocks of nodes may differ. A used value is remembered this much past its end.
pub(crate) const CLOCK_MARGIN: i64 = 300;

/// Roles whose tables share a prefix. Families can share a database.
pub trait Family: Layout + Clone + Debug + Send + Sync + 'static {}

impl<F: Layout + Clone + Debug + Send + Sync + 'static> Family for F {}

/// It is not exported, so only this crate can add a family.
pub trait Layout {
    /// Begins the names of its tables.
    const PREFIX: &'static str;
    /// The advisory lock under which nodes that start together take turns.
    const LOCK: i64;
    /// The steps that make the tables `_secrets` and `_used`.
    const SHARED: &'static [&'static str];
    /// A part, and a statement that makes its tables safe to go on with after changes were lost.
    const AFTER_LOSS: Option<(&'static str, &'static str)> = None;

    /// The refusal of a kind of database.
    fn unsupported(dialect: Dialect) -> StoreError {
        StoreError::NotForRoles(dialect)
    }
}

/// A database of roles, possibly shared with other nodes. Clones share their connections.
#[derive(Clone, Debug)]
pub struct RoleStore<F> {
    pub(crate) store: Store,
    /// Used values that expired before this time have been forgotten.
    forgotten: Arc<AtomicI64>,
    family: PhantomData<F>,
}

impl<F: Family> RoleStore<F> {
    /// Connects, and creates the tables that all roles use. `location` is as for [`Store::open`].
    pub async fn open(
        dialect: Dialect,
        location: &str,
        limits: PoolLimits,
    ) -> Result<Self, StoreError> {
        if dialect == Dialect::MySql {
            return Err(F::unsupported(dialect));
        }
        let store = Store::open_with(dialect, location, Tables::Roles, limits).await?;
        let this = Self { store, forgotten: Arc::new(i64::MIN.into()), family: PhantomData };
        this.migrate("shared", F::SHARED).await.map_err(|error| error.naming(dialect, location))?;
        Ok(this)
    }

    /// As [`Store::compare_mark`].
    #[doc(hidden)]
    pub async fn compare_mark(&self, file: Option<&Path>) -> Result<Comparison, StoreError> {
        self.store.compare_mark_of(F::PREFIX, "rescind_marks", file).await
    }

    /// Does what must precede all else when a loss is accepted, also for roles that run elsewhere.
    #[doc(hidden)]
    pub async fn prepare_for_loss(&self) -> Result<(), StoreError> {
        let Some((part, statement)) = F::AFTER_LOSS else { return Ok(()) };
        let exists = Statement::new(format!("SELECT 1 FROM {}_schema WHERE part = ?", F::PREFIX));
        if !self.select(exists.bind(part)).await?.is_empty() {
            self.change(Statement::new(statement)).await?;
        }
        Ok(())
    }

    /// The random secret called `name`, made at first use and the same on all nodes.
    ///
    /// It is stored in the clear, so it must not guard anything against a reader of the database.
    pub async fn secret(&self, name: &str) -> Result<Zeroizing<[u8; 32]>, StoreError> {
        let insert = Statement::new(format!(
            "INSERT INTO {}_secrets (name, secret) VALUES (?, ?) \
             ON CONFLICT (name) DO UPDATE SET name = excluded.name RETURNING secret",
            F::PREFIX
        ));
        let rows = self.change(insert.bind(name).bind(random_key())).await?;
        key("of secrets", only(&rows)?.try_get(0)?)
    }

    /// Whether no node has seen `value` for this `purpose` yet. It is remembered until `expires`,
    /// from when on the caller must refuse it for its age.
    pub async fn first_use(
        &self,
        purpose: &str,
        value: &[u8],
        expires: i64,
    ) -> Result<bool, StoreError> {
        if expires < self.forgotten.load(Relaxed) {
            return Err(StoreError::ClockWentBack);
        }
        let digest = Sha256::new_with_prefix(Sha256::digest(purpose)).chain_update(value);
        let insert = Statement::new(format!(
            "INSERT INTO {}_used (digest, expires) VALUES (?, ?) \
             ON CONFLICT (digest) DO NOTHING RETURNING expires",
            F::PREFIX
        ));
        Ok(!self.change(insert.bind(digest.finalize().to_vec()).bind(expires)).await?.is_empty())
    }

    /// Forgets the used values that have expired.
    pub async fn sweep(&self, now: i64) -> Result<(), StoreError> {
        self.forgotten.fetch_max(now - CLOCK_MARGIN, Relaxed);
        let delete = Statement::new(format!("DELETE FROM {}_used WHERE expires < ?", F::PREFIX));
        self.change(delete.bind(now - CLOCK_MARGIN)).await.map(drop)
    }

    /// Checks that the database answers.
    pub async fn ping(&self) -> Result<(), StoreError> {
        let select = format!("SELECT version FROM {}_schema LIMIT 1", F::PREFIX);
        self.select(Statement::new(select)).await.map(drop)
    }

    /// Waits for running statements and disconnects, for all clones.
    pub async fn close(&self) {
        self.store.close().await;
    }

    /// SQLite has one connection that writes, so whoever holds a transaction writes only through it.
    pub(crate) async fn begin(&self) -> Result<Transaction, StoreError> {
        Ok(self.store.begin().await?)
    }

    pub(crate) async fn select(&self, statement: Statement) -> Result<Vec<AnyRow>, StoreError> {
        Ok(self.store.select(statement).await?)
    }

    pub(crate) async fn change(&self, statement: Statement) -> Result<Vec<AnyRow>, StoreError> {
        Ok(self.store.change(statement).await?)
    }

    pub(crate) async fn change_marked(
        &self,
        statement: Statement,
    ) -> Result<Vec<AnyRow>, StoreError> {
        Ok(self.store.change_marked(statement).await?)
    }

    pub(crate) fn for_update(&self) -> &'static str {
        self.store.dialect.for_update()
    }

    /// A subquery that gives, in the column `value`, the integers of a bound [`array`].
    pub(crate) fn integers(&self) -> &'static str {
        match self.store.dialect {
            Dialect::Sqlite => "SELECT value FROM json_each(?)",
            _ => "SELECT unnest(CAST(translate(?, '[]', '{}') AS bigint[])) AS value",
        }
    }

    /// The same for texts.
    pub(crate) fn texts(&self) -> &'static str {
        match self.store.dialect {
            Dialect::Sqlite => "SELECT value FROM json_each(?)",
            _ => "SELECT value FROM jsonb_array_elements_text(CAST(? AS jsonb))",
        }
    }
}

/// Any number of integers or of texts as one value, so that the statement is the same for all.
pub(crate) fn array<T: Serialize>(items: &[T]) -> Value {
    Value::Text(serde_json::to_string(items).expect("integers and texts can be written as JSON"))
}

/// The row of a statement that always gives one.
pub(crate) fn only(rows: &[AnyRow]) -> Result<&AnyRow, sqlx::Error> {
    rows.first().ok_or(sqlx::Error::RowNotFound)
}

pub(crate) fn random_key() -> Vec<u8> {
    let mut key = vec![0; 32];
    rand::rng().fill_bytes(&mut key);
    key
}

pub(crate) fn key(table: &'static str, bytes: Vec<u8>) -> Result<Zeroizing<[u8; 32]>, StoreError> {
    let key = Zeroizing::new(bytes).as_slice().try_into().map(Zeroizing::new);
    key.map_err(|_| StoreError::Damaged { table, reason: "a key is not 32 bytes long".into() })
}
