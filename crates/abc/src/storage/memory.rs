//! Storage that lasts as long as the process.

use std::collections::BTreeMap;
use std::ops::Bound;
use std::sync::Mutex;

use super::{Change, Record, Storage, StorageError};
use crate::lock;

/// A [`Storage`] in memory, for tests and demonstrations.
#[derive(Default)]
pub struct MemoryStorage {
    tables: Mutex<BTreeMap<&'static str, BTreeMap<String, Record>>>,
}

impl MemoryStorage {
    /// An empty storage.
    pub fn new() -> Self {
        Self::default()
    }
}

impl Storage for MemoryStorage {
    fn get(&self, table: &str, key: &str) -> Result<Option<Record>, StorageError> {
        let tables = lock(&self.tables);
        Ok(tables.get(table).and_then(|rows| rows.get(key)).cloned())
    }

    fn list(
        &self,
        table: &str,
        after: &str,
        limit: usize,
    ) -> Result<Vec<(String, Record)>, StorageError> {
        Ok(lock(&self.tables)
            .get(table)
            .into_iter()
            .flat_map(|rows| rows.range::<str, _>((Bound::Excluded(after), Bound::Unbounded)))
            .take(limit)
            .map(|(key, record)| (key.clone(), record.clone()))
            .collect())
    }

    fn commit(&self, changes: &[Change]) -> Result<bool, StorageError> {
        let mut tables = lock(&self.tables);
        let expected = changes.iter().all(|change| {
            let current = tables.get(change.table).and_then(|t| t.get(&change.key));
            change.expect.holds(current.map(|record| record.as_slice()))
        });
        if !expected {
            return Ok(false);
        }
        for change in changes {
            let rows = tables.entry(change.table).or_default();
            match &change.value {
                Some(record) => rows.insert(change.key.clone(), record.clone()),
                None => rows.remove(&change.key),
            };
        }
        Ok(true)
    }
}
