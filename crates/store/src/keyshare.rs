//! The accounts of a keyshare server, on SQLite or PostgreSQL.
//!
//! irmago's tables are used as they are and stay readable by irmago. What it has no column for is
//! in tables of our own beside them. All times are Unix seconds.
//!
//! An [`Account`] is a snapshot. It is changed only through an [`AccountLock`], which is refused if
//! the snapshot is out of date. So a decision made on an old device's key or PIN can never be
//! written after a restore.

mod account;
mod attestation;
mod counter;
mod keys;
mod lock;
mod mail;
mod recovery;
mod rotate;
pub(crate) mod schema;
mod secrets;
mod single_use;
pub(crate) mod tries;
mod upkeep;

use std::path::Path;
use std::sync::Arc;

pub use account::Account;
pub use attestation::Attestation;
pub use counter::{Allowance, Limit};
pub use keys::{StorageKey, StorageKeys};
pub use lock::{AccountLock, FREEZE_SECONDS, LogEvent};
pub use mail::{MailQueue, QueuedMail};
pub use recovery::RecoveryKey;
pub use rotate::Rotation;
pub use secrets::{PinHash, Secrets};
pub use single_use::SingleUse;
pub use tries::PinTry;
pub use upkeep::{IdleAccount, Removed, Upkeep};

use crate::{
    Comparison, Dialect, PoolLimits, Store, StoreError, store::Tables, transaction::Statement,
};

/// A keyshare database with its storage keys, possibly shared with other nodes. Clones share their
/// connections.
#[derive(Clone, Debug)]
pub struct KeyshareStore {
    store: Store,
    keys: Arc<StorageKeys>,
}

impl KeyshareStore {
    /// Connects, and creates the tables that are missing. `location` is as for [`Store::open`].
    pub async fn open(
        dialect: Dialect,
        location: &str,
        keys: StorageKeys,
        limits: PoolLimits,
    ) -> Result<Self, StoreError> {
        Ok(Self {
            store: connect(dialect, location, Tables::Keyshare, limits).await?,
            keys: Arc::new(keys),
        })
    }

    /// As [`Store::compare_mark`].
    #[doc(hidden)]
    pub async fn compare_mark(&self, file: Option<&Path>) -> Result<Comparison, StoreError> {
        let is_sqlite = self.store.dialect == Dialect::Sqlite;
        let table = if is_sqlite { "rescind_marks" } else { "irma.rescind_marks" };
        self.store.compare_mark_of("keyshare", table, file).await
    }

    /// Checks that the database answers.
    pub async fn ping(&self) -> Result<(), StoreError> {
        self.store.select(self.sql("SELECT id FROM irma.users LIMIT 1")).await?;
        Ok(())
    }

    /// Deletes the single-use values and counters that have expired.
    pub async fn sweep(&self, now: i64) -> Result<(), StoreError> {
        for table in ["rescind_single_use", "rescind_counters"] {
            let delete = self.sql(&format!("DELETE FROM irma.{table} WHERE expires <= ?"));
            self.store.change(delete.bind(now)).await?;
        }
        Ok(())
    }

    /// Waits for running statements and disconnects, for all clones.
    pub async fn close(&self) {
        self.store.close().await;
    }

    fn sql(&self, text: &str) -> Statement {
        Statement::new(localized(self.store.dialect, text))
    }
}

async fn connect(
    dialect: Dialect,
    location: &str,
    tables: Tables,
    limits: PoolLimits,
) -> Result<Store, StoreError> {
    if dialect == Dialect::MySql {
        return Err(StoreError::NotForKeyshare(dialect));
    }
    Store::open_with(dialect, location, tables, limits).await
}

/// Statements name their tables as `irma.users`. SQLite has no schemas.
fn localized(dialect: Dialect, sql: &str) -> String {
    if dialect == Dialect::Sqlite { sql.replace("irma.", "") } else { sql.to_owned() }
}
