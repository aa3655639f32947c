//! The remote key store's accounts, their sealed keys, and its own revocation.

mod accounts;
mod revocation;

pub use self::accounts::{Account, Refusal};
pub use self::revocation::KeyStoreState;
use super::{Entry, EudiStore, ListPool, Row, Statement, only};
use crate::StoreError;
use crate::keyshare::StorageKeys;
use crate::keyshare::schema::Sealed;

/// The end of the year 9999. WTEs will name the one status entry for as long as there are any.
const FOR_EVER: i64 = 253_402_300_799;

const PROBE: Sealed = Sealed { table: "eudi_keystore_state", key: "id", column: "sealed_probe" };

/// The tables of the remote key store.
#[derive(Clone)]
pub struct KeyVault {
    store: EudiStore,
    pool: ListPool,
    keys: StorageKeys,
    entry: Entry,
}

impl KeyVault {
    /// Creates or upgrades the tables, and takes the status entry at first use.
    ///
    /// Refuses `keys` if they lack the one with which this database was first opened.
    pub async fn open(
        store: EudiStore,
        pool: ListPool,
        keys: StorageKeys,
    ) -> Result<Self, StoreError> {
        let scripts = [include_str!("../../migrations/eudi/keystore/0001_keys.sql")];
        store.migrate("keystore", &scripts).await?;

        let mut tx = store.begin().await?;
        let select = format!(
            "SELECT sealed_probe, status_list, status_index FROM eudi_keystore_state{}",
            store.for_update()
        );
        let rows = tx.read(Statement::new(select)).await?;
        let row = only(&rows)?;
        let entry = match row.try_get::<Option<Vec<u8>>, _>(0)? {
            Some(probe) => {
                keys.open(PROBE, 1, &probe)?;
                Entry { list: row.try_get(1)?, index: row.try_get(2)? }
            }
            None => {
                let entry = pool.allocate(&mut tx, 1, FOR_EVER).await?[0];
                let update = Statement::new(
                    "UPDATE eudi_keystore_state \
                     SET sealed_probe = ?, status_list = ?, status_index = ?",
                );
                let probe = keys.seal(PROBE, 1, b"");
                tx.write(update.bind(probe).bind(entry.list).bind(entry.index)).await?;
                entry
            }
        };
        tx.commit().await?;
        Ok(Self { store, pool, keys, entry })
    }

    /// The status entry that all WTEs share.
    pub fn entry(&self) -> Entry {
        self.entry
    }
}
