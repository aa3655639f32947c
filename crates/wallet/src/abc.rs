//! A Privacy-ABC user's records, in the wallet's encrypted file.

use std::collections::BTreeMap;
use std::ops::Bound::{Excluded, Unbounded};
use std::sync::Arc;

use rescind_abc::storage::{Change, Record, Storage, StorageError};
use serde::{Deserialize, Serialize};
use zeroize::ZeroizeOnDrop;

use crate::contents::Contents;
use crate::vault::Vault;
use crate::{VaultError, Wallet};

/// Records by table and key. Each record carries the version of its own format.
pub(crate) type Tables = BTreeMap<String, BTreeMap<String, Bytes>>;

#[derive(Serialize, Deserialize, ZeroizeOnDrop)]
#[serde(transparent)]
pub(crate) struct Bytes(#[serde(with = "serde_bytes")] Vec<u8>);

impl Wallet {
    /// The storage for a [`rescind_abc::User`]. It shares the encrypted file, and every commit
    /// replaces that under the lock of all processes. Backups do not hold its records.
    pub fn abc_storage(&self) -> Arc<dyn Storage> {
        Arc::new(InVault(Arc::clone(&self.vault)))
    }
}

struct InVault(Arc<Vault>);

enum Unwritten {
    Unexpected,
    Failed(VaultError),
}

impl From<VaultError> for Unwritten {
    fn from(error: VaultError) -> Self {
        Self::Failed(error)
    }
}

impl InVault {
    fn table(&self, name: &str) -> Result<BTreeMap<String, Bytes>, StorageError> {
        let mut contents: Contents = self.0.read().map_err(StorageError::new)?;
        Ok(contents.abc.remove(name).unwrap_or_default())
    }
}

impl Storage for InVault {
    fn get(&self, table: &str, key: &str) -> Result<Option<Record>, StorageError> {
        Ok(self.table(table)?.get(key).map(|bytes| bytes.0.clone().into()))
    }

    fn list(
        &self,
        table: &str,
        after: &str,
        limit: usize,
    ) -> Result<Vec<(String, Record)>, StorageError> {
        let table = self.table(table)?;
        let later = table.range::<str, _>((Excluded(after), Unbounded)).take(limit);
        Ok(later.map(|(key, bytes)| (key.clone(), bytes.0.clone().into())).collect())
    }

    fn commit(&self, changes: &[Change]) -> Result<bool, StorageError> {
        match self.0.change(|contents: &mut Contents| apply(&mut contents.abc, changes)) {
            Ok(()) => Ok(true),
            Err(Unwritten::Unexpected) => Ok(false),
            Err(Unwritten::Failed(error)) => Err(StorageError::new(error)),
        }
    }
}

fn apply(tables: &mut Tables, changes: &[Change]) -> Result<(), Unwritten> {
    let holds = |change: &Change| {
        let current = tables.get(change.table).and_then(|table| table.get(&change.key));
        change.expect.holds(current.map(|bytes| bytes.0.as_slice()))
    };
    if !changes.iter().all(holds) {
        return Err(Unwritten::Unexpected);
    }
    for change in changes {
        let table = tables.entry(change.table.into()).or_default();
        match &change.value {
            Some(record) => table.insert(change.key.clone(), Bytes(record.to_vec())),
            None => table.remove(&change.key),
        };
    }
    Ok(())
}
