//! The tables of the U-Prove roles, on SQLite or PostgreSQL.

pub mod authority;
pub mod issuer;

use crate::RoleStore;
use crate::roles::Layout;

/// A database of U-Prove roles, possibly shared with other nodes. Clones share their connections.
pub type UproveStore = RoleStore<Uprove>;

/// The family of the U-Prove roles.
#[derive(Clone, Debug)]
pub enum Uprove {}

impl Layout for Uprove {
    const PREFIX: &'static str = "uprove";
    const LOCK: i64 = i64::from_be_bytes(*b"\0\0uprove");
    const SHARED: &'static [&'static str] =
        &[include_str!("../migrations/uprove/shared/0001_shared.sql")];
}
