//! The roles' storage in a SQL database.

use std::fmt;

use rescind_abc::storage::{Change, Record, Storage, StorageError};
use rescind_client::abc::blocking;
use rescind_store::abc::{AbcStore, Records, Write};
use rescind_store::{Dialect, PoolLimits, StoreError};
use tokio::runtime::Handle;
use zeroize::Zeroizing;

use crate::mark::refusal;

/// Durable [`Storage`] for issuers, verifiers, inspectors and revocation authorities. Several
/// processes may share one database.
///
/// A database that has lost an authority's changes, as an older copy has, is not opened.
///
/// Secret keys are stored in the clear. Every call blocks its thread, and needs no runtime.
///
/// ```no_run
/// use rescind_server::abc::SqlStorage;
///
/// let storage = std::sync::Arc::new(SqlStorage::sqlite("verifier.sqlite")?);
/// let verifier = rescind_abc::Verifier::new(storage);
/// # Ok::<_, rescind_store::StoreError>(())
/// ```
pub struct SqlStorage {
    records: Records,
    runtime: Handle,
    /// The connections to close at the end, unless they are a server's.
    owned: Option<AbcStore>,
}

impl SqlStorage {
    /// Opens a SQLite file, or makes one that only its owner can read.
    pub fn sqlite(path: &str) -> Result<Self, StoreError> {
        Self::open(Dialect::Sqlite, path)
    }

    /// Connects to PostgreSQL by a URL or by `host=… dbname=…`, and makes its tables there.
    pub fn postgres(connection: &str) -> Result<Self, StoreError> {
        Self::open(Dialect::Postgres, connection)
    }

    fn open(dialect: Dialect, location: &str) -> Result<Self, StoreError> {
        let location = Zeroizing::new(location.to_owned());
        let open = async move {
            let store = AbcStore::open(dialect, &location, PoolLimits::default()).await?;
            let mark = store.compare_mark(None).await?;
            if let Some(loss) = mark.loss() {
                store.close().await;
                return Err(StoreError::Database(refusal(&loss, "delete the mark").into()));
            }
            mark.keep().await?;
            let mut this = Self::borrowing(&store).await?;
            this.owned = Some(store);
            Ok(this)
        };
        (blocking::background().and_then(|runtime| blocking::wait(runtime, open)))
            .map_err(|error| StoreError::Database(error.into()))?
    }

    /// Works on the current runtime, whose own threads must therefore never call it.
    pub(super) async fn borrowing(store: &AbcStore) -> Result<Self, StoreError> {
        Ok(Self { records: store.records().await?, runtime: Handle::current(), owned: None })
    }

    fn wait<T: Send + 'static>(
        &self,
        work: impl Future<Output = Result<T, StoreError>> + Send + 'static,
    ) -> Result<T, StorageError> {
        blocking::wait(&self.runtime, work).map_err(StorageError::new)?.map_err(StorageError::new)
    }
}

impl Storage for SqlStorage {
    fn get(&self, table: &str, key: &str) -> Result<Option<Record>, StorageError> {
        let (records, table, key) = (self.records.clone(), table.to_owned(), key.to_owned());
        self.wait(async move { records.get(&table, &key).await })
    }

    fn list(
        &self,
        table: &str,
        after: &str,
        limit: usize,
    ) -> Result<Vec<(String, Record)>, StorageError> {
        let (records, table, after) = (self.records.clone(), table.to_owned(), after.to_owned());
        self.wait(async move { records.list(&table, &after, limit).await })
    }

    fn commit(&self, changes: &[Change]) -> Result<bool, StorageError> {
        let (records, changes) = (self.records.clone(), changes.to_vec());
        self.wait(async move {
            let writes: Vec<_> = changes.iter().map(write).collect();
            records.commit(&writes, |at, current| changes[at].expect.holds(current)).await
        })
    }
}

fn write(change: &Change) -> Write<'_> {
    let record = change.value.as_deref().map(Vec::as_slice);
    Write { kind: change.table, name: &change.key, record }
}

/// Closing moves SQLite's log into the file, which can then be copied alone.
impl Drop for SqlStorage {
    fn drop(&mut self) {
        if let Some(store) = self.owned.take() {
            let _ = blocking::wait(&self.runtime, async move { store.close().await });
        }
    }
}

impl fmt::Debug for SqlStorage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SqlStorage").finish_non_exhaustive()
    }
}
