//! What recovery keeps: one sealed record for each account, and the keys to which backups seal
//! their tickets.

use sqlx::{Row, any::AnyRow};
use zeroize::Zeroizing;

use super::{
    Account, AccountLock, KeyshareStore, LogEvent,
    schema::{RECOVERY, RECOVERY_KEY},
};
use crate::{StoreError, transaction::Statement};

const RESTORED: &str = "RECOVERY_RESTORED";

/// A private key that opens tickets. None is ever deleted, since backups outlive rotations.
pub struct RecoveryKey {
    /// Counts from 1.
    pub id: u32,
    /// Random bytes.
    pub secret: Zeroizing<[u8; 32]>,
}

impl KeyshareStore {
    /// The account's record, as it is at this moment.
    pub async fn recovery(
        &self,
        account: &Account,
    ) -> Result<Option<Zeroizing<Vec<u8>>>, StoreError> {
        self.read_record(account, &self.store.select(self.select_record(account)).await?)
    }

    /// Locks `account` as it now is, however it has changed. [`lock`](Self::lock) would let the old
    /// device hold off a restore by changing its PIN over and over.
    pub async fn lock_for_recovery(&self, account: &Account) -> Result<AccountLock, StoreError> {
        self.lock_as_it_is(account.id).await
    }

    /// The key for new backups. The first is made here; of nodes that try together, one succeeds.
    pub async fn newest_recovery_key(&self) -> Result<RecoveryKey, StoreError> {
        loop {
            let newest =
                "SELECT id, secret FROM irma.rescind_recovery_keys ORDER BY id DESC LIMIT 1";
            match self.read_key(self.sql(newest)).await? {
                Some(key) => return Ok(key),
                None => self.insert_key(1).await?,
            }
        }
    }

    /// The key that a ticket names.
    pub async fn recovery_key(&self, id: u32) -> Result<Option<RecoveryKey>, StoreError> {
        let select = self.sql("SELECT id, secret FROM irma.rescind_recovery_keys WHERE id = ?");
        self.read_key(select.bind(i64::from(id))).await
    }

    /// Makes a new key for new backups, and gives its id.
    pub async fn add_recovery_key(&self) -> Result<u32, StoreError> {
        let newest = self.newest_recovery_key().await?.id;
        let id = newest.checked_add(1).ok_or_else(|| damaged_key(newest.into()))?;
        self.insert_key(id).await?;
        Ok(id)
    }

    async fn insert_key(&self, id: u32) -> Result<(), StoreError> {
        let secret: Zeroizing<[u8; 32]> = Zeroizing::new(rand::random());
        let insert = self.sql(
            "INSERT INTO irma.rescind_recovery_keys (id, secret) VALUES (?, ?) \
             ON CONFLICT (id) DO NOTHING",
        );
        let sealed = self.keys.seal(RECOVERY_KEY, id, &*secret);
        self.store.change(insert.bind(i64::from(id)).bind(sealed)).await?;
        Ok(())
    }

    async fn read_key(&self, select: Statement) -> Result<Option<RecoveryKey>, StoreError> {
        let rows = self.store.select(select).await?;
        let Some(row) = rows.first() else { return Ok(None) };
        let id: i64 = row.try_get(0)?;
        let secret = self.keys.open(RECOVERY_KEY, id, &row.try_get::<Vec<u8>, _>(1)?)?;
        Ok(Some(RecoveryKey {
            id: id.try_into().map_err(|_| damaged_key(id))?,
            secret: Zeroizing::new(secret[..].try_into().map_err(|_| damaged_key(id))?),
        }))
    }

    fn select_record(&self, account: &Account) -> Statement {
        self.sql("SELECT record FROM irma.rescind_recovery WHERE user_id = ?").bind(account.id)
    }

    fn read_record(
        &self,
        account: &Account,
        rows: &[AnyRow],
    ) -> Result<Option<Zeroizing<Vec<u8>>>, StoreError> {
        let Some(row) = rows.first() else { return Ok(None) };
        self.keys.open(RECOVERY, account.id, &row.try_get::<Vec<u8>, _>(0)?).map(Some)
    }
}

impl AccountLock {
    /// What [`set_recovery`](Self::set_recovery) last wrote.
    pub async fn recovery(&mut self) -> Result<Option<Zeroizing<Vec<u8>>>, StoreError> {
        let rows = self.read(self.store.select_record(&self.account)).await?;
        self.store.read_record(&self.account, &rows)
    }

    /// Seals and keeps the account's record, which the store does not interpret.
    pub async fn set_recovery(&mut self, record: &[u8]) -> Result<(), StoreError> {
        self.transaction.mark();
        let sealed = self.store.keys.seal(RECOVERY, self.account.id, record);
        let upsert = self.sql(
            "INSERT INTO irma.rescind_recovery (user_id, record) VALUES (?, ?) \
             ON CONFLICT (user_id) DO UPDATE SET record = excluded.record",
        );
        self.write(upsert.bind(self.account.id).bind(sealed)).await
    }

    /// Logs a restore, which is where [`has_proved`](Self::has_proved) begins to look.
    pub async fn log_restore(&mut self, now: i64) -> Result<(), StoreError> {
        self.log(LogEvent::Other(RESTORED), now).await
    }

    /// Whether the present device has taken part in a proof. Entries are written under the lock, so
    /// their numbers give their order whatever the nodes' clocks say.
    pub async fn has_proved(&mut self) -> Result<bool, StoreError> {
        let last = self.sql(
            "SELECT event FROM irma.log_entry_records \
             WHERE user_id = ? AND event IN ('IRMA_SESSION', ?) ORDER BY id DESC LIMIT 1",
        );
        let rows = self.read(last.bind(self.account.id).bind(RESTORED)).await?;
        let event: Option<String> = rows.first().map(|row| row.try_get(0)).transpose()?;
        // A log that was emptied must not hand out free restores.
        Ok(event.as_deref() != Some(RESTORED))
    }
}

fn damaged_key(id: i64) -> StoreError {
    StoreError::Damaged { table: RECOVERY_KEY.table, reason: format!("row {id} is not a key") }
}
