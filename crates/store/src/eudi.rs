//! The tables of the EUDI roles, on SQLite or PostgreSQL.
//!
//! Each role has its own tables with their own version, and a database gets only those of the
//! roles that use it. All times are Unix seconds.

pub mod backend;
pub mod keystore;
pub mod lists;
pub mod mdvm;
pub mod pid;

use sqlx::Row;

pub use self::lists::{Entry, ListPool};
use crate::roles::{Layout, array, key, only, random_key};
use crate::transaction::{Statement, Transaction};
use crate::{Dialect, Outbox, RoleStore, StoreError};

/// A database of EUDI roles, possibly shared with other nodes. Clones share their connections.
pub type EudiStore = RoleStore<Eudi>;

/// The family of the EUDI roles.
#[derive(Clone, Debug)]
pub enum Eudi {}

impl Layout for Eudi {
    const PREFIX: &'static str = "eudi";
    const LOCK: i64 = i32::from_be_bytes(*b"eudi") as i64;
    const SHARED: &'static [&'static str] =
        &[include_str!("../migrations/eudi/shared/0001_shared.sql")];
    /// Any entry may have been handed out since, and may be in use for any length of time.
    const AFTER_LOSS: Option<(&'static str, &'static str)> =
        Some(("lists", "UPDATE eudi_lists SET allocated = size, keep_until = 9223372036854775807"));

    fn unsupported(dialect: Dialect) -> StoreError {
        StoreError::NotForEudi(dialect)
    }
}

impl EudiStore {
    /// The outbox for `topic`.
    pub fn outbox(&self, topic: &'static str) -> Outbox {
        Outbox { store: self.store.clone(), table: "eudi_outbox", topic }
    }
}
