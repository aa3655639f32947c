//! Where a role keeps its keys, credentials, pseudonyms, nonces and tokens.
//!
//! An application implements [`Storage`] over its own database, or uses a ready one. Records hold
//! secret keys in the clear, so whoever can read the storage can act as its owner.

mod memory;
mod table;

use std::fmt;

use zeroize::Zeroizing;

pub use memory::MemoryStorage;
pub(crate) use table::{Blob, Stored, Table, check_storable, hex, random_id, retry};

/// The bytes of one record, wiped when dropped.
pub type Record = Zeroizing<Vec<u8>>;

/// Tables of records, changed in atomic batches.
///
/// Table names match `[a-z-]{1,32}` and keys `[0-9a-z-]{1,100}`, so neither needs escaping.
/// Several threads or processes may share one storage: [`commit`](Self::commit) is all that keeps
/// a nonce or a U-Prove token from being used twice.
pub trait Storage: Send + Sync {
    /// The record under `key`, if there is one.
    fn get(&self, table: &str, key: &str) -> Result<Option<Record>, StorageError>;

    /// The first `limit` records whose keys come after `after`, in the bytewise order of the keys.
    fn list(
        &self,
        table: &str,
        after: &str,
        limit: usize,
    ) -> Result<Vec<(String, Record)>, StorageError>;

    /// If every change's expectation holds, makes all the changes durable as one and returns
    /// `true`. Otherwise changes nothing and returns `false`.
    fn commit(&self, changes: &[Change]) -> Result<bool, StorageError>;
}

/// One write of a batch.
#[derive(Clone)]
pub struct Change {
    /// The table to write to.
    pub table: &'static str,
    /// The record's key.
    pub key: String,
    /// What must be there before the batch.
    pub expect: Expect,
    /// The new record, or `None` to delete it.
    pub value: Option<Record>,
}

impl fmt::Debug for Change {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Change")
            .field("table", &self.table)
            .field("key", &self.key)
            .finish_non_exhaustive()
    }
}

/// The condition under which a [`Change`] may be made.
#[derive(Clone)]
pub enum Expect {
    /// None.
    Any,
    /// There is no record.
    Absent,
    /// The record is exactly this.
    Value(Record),
}

impl Expect {
    /// Whether `current`, the record now stored, meets the condition.
    pub fn holds(&self, current: Option<&[u8]>) -> bool {
        match self {
            Self::Any => true,
            Self::Absent => current.is_none(),
            Self::Value(expected) => current == Some(expected.as_slice()),
        }
    }
}

/// A failure of the storage itself.
#[derive(Debug, thiserror::Error)]
#[error("storage: {0}")]
pub struct StorageError(Box<dyn std::error::Error + Send + Sync>);

impl StorageError {
    /// Wraps an error or a message.
    pub fn new(cause: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        Self(cause.into())
    }
}
