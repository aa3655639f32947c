//! Durable storage for the Rescind server: one [`Store`] over SQLite, PostgreSQL or MySQL.
//!
//! It keeps what it is given and checks no signature. Whatever a method has written is on disk
//! when the method returns; through a [`ChainLock`], when that is committed.
//!
//! The example `outbox` keeps a message through a sender's failure.

pub mod abc;
mod dialect;
mod error;
pub mod eudi;
pub mod keyshare;
mod links;
mod location;
mod mark;
mod migrate;
mod outbox;
mod revocation;
mod roles;
mod sealed;
mod store;
mod transaction;
pub mod uprove;

pub use dialect::Dialect;
pub use error::StoreError;
pub use links::LinkStore;
pub use mark::{Comparison, Loss};
pub use outbox::{Claim, Message, Outbox};
pub use revocation::{ChainLock, GroupSnapshot, LiveRecord, Occurrence, RecordRow, Snapshot};
pub use roles::{Family, RoleStore};
pub use store::{PoolLimits, Store};
