//! The wallet backend's accounts.
//!
//! Whatever depends on a wallet's state holds the lock on its row, and so does every change of
//! state. An attestation is therefore either recorded before a revocation begins, and revoked with
//! the rest, or refused.

mod codes;
mod devices;
mod restore;
mod revocation;

pub use self::codes::{NewCode, StoredCode};
pub use self::devices::{AuditRow, DeviceOrder, DeviceOutcome};
pub use self::revocation::{BLOCK_TOPIC, PUSH_TOPIC, Revocation};
use super::{Entry, EudiStore, ListPool, Row, Statement, Transaction};
use crate::StoreError;

const MIGRATIONS: &[&str] = &[include_str!("../../migrations/eudi/backend/0001_wallets.sql")];

/// The most status entries that are kept for one wallet, so that none can use up the lists.
pub const MAX_ATTESTATIONS: i64 = 1000;

/// Where a wallet stands. The statements spell these numbers out, which lets the databases use
/// the index on pending wallets.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum WalletState {
    /// 0: in use.
    Active,
    /// 1: its entries are still to be set.
    PendingWia,
    /// 2: the app is still to confirm.
    PendingApp,
    /// 3: nothing is left to do.
    Revoked,
}

/// Why nothing was done for a wallet.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Refusal {
    /// The key has no account.
    Unknown,
    /// The key has an account already.
    Registered,
    /// Its revocation has begun.
    Revoked,
    /// Its revocation has not begun.
    Active,
    /// It has [`MAX_ATTESTATIONS`].
    TooManyAttestations,
}

/// The wallets of one backend, and the lists that their attestations point into.
#[derive(Clone)]
pub struct BackendStore {
    store: EudiStore,
    lists: ListPool,
}

impl BackendStore {
    /// Makes or upgrades the tables.
    pub async fn open(store: EudiStore, lists: ListPool) -> Result<Self, StoreError> {
        store.migrate("backend", MIGRATIONS).await?;
        Ok(Self { store, lists })
    }

    /// The state of a key, if anything is known of it.
    pub async fn state(&self, thumbprint: &str) -> Result<Option<WalletState>, StoreError> {
        let select = Statement::new("SELECT state FROM eudi_backend_wallets WHERE thumbprint = ?");
        let rows = self.store.select(select.bind(thumbprint)).await?;
        rows.first().map(|row| WalletState::read(row.try_get(0)?)).transpose()
    }

    /// Opens an account with its first code.
    pub async fn register(
        &self,
        thumbprint: &str,
        code: &NewCode,
    ) -> Result<Result<(), Refusal>, StoreError> {
        let mut tx = self.store.begin().await?;
        let insert = Statement::new(
            "INSERT INTO eudi_backend_wallets (thumbprint, state, registered) VALUES (?, 0, 1) \
             ON CONFLICT (thumbprint) DO NOTHING RETURNING id",
        );
        let inserted = tx.read(insert.bind(thumbprint)).await?;
        let Some(row) = inserted.first() else {
            return Ok(self.lock_active(&mut tx, thumbprint).await?.and(Err(Refusal::Registered)));
        };
        tx.write(code.insert(row.try_get(0)?)).await?;
        tx.commit().await?;
        Ok(Ok(()))
    }

    /// Gives an active wallet a new status entry, which is maintained until `keep_until`.
    pub async fn attest(
        &self,
        thumbprint: &str,
        keep_until: i64,
    ) -> Result<Result<Entry, Refusal>, StoreError> {
        let mut tx = self.store.begin().await?;
        let wallet = match self.lock_active(&mut tx, thumbprint).await? {
            Ok(wallet) => wallet,
            Err(refusal) => return Ok(Err(refusal)),
        };
        let last = Statement::new(
            "SELECT wallet FROM eudi_backend_attestations WHERE wallet = ? LIMIT 1 OFFSET ?",
        );
        if !tx.read(last.bind(wallet).bind(MAX_ATTESTATIONS - 1)).await?.is_empty() {
            return Ok(Err(Refusal::TooManyAttestations));
        }
        let entry = self.lists.allocate(&mut tx, 1, keep_until).await?.pop();
        let entry = entry.ok_or_else(|| damaged("the lists gave no entry"))?;
        let insert = Statement::new(
            "INSERT INTO eudi_backend_attestations (wallet, list, entry, keep_until) \
             VALUES (?, ?, ?, ?)",
        );
        tx.write(insert.bind(wallet).bind(entry.list).bind(entry.index).bind(keep_until)).await?;
        tx.commit().await?;
        Ok(Ok(entry))
    }

    /// Keeps the message that is queued under [`PUSH_TOPIC`] when the wallet is revoked.
    pub async fn subscribe(
        &self,
        thumbprint: &str,
        lane: &str,
        payload: Vec<u8>,
    ) -> Result<Result<(), Refusal>, StoreError> {
        self.change_active(thumbprint, |wallet| {
            let sql = "UPDATE eudi_backend_wallets SET push_lane = ?, push = ? WHERE id = ?";
            vec![Statement::new(sql).bind(lane).bind(payload).bind(wallet)]
        })
        .await
    }

    /// Begins a revocation that waits for no app, and erases the codes and the push address.
    pub async fn delete(
        &self,
        thumbprint: &str,
        now: i64,
    ) -> Result<Result<(), Refusal>, StoreError> {
        self.change_active(thumbprint, |wallet| {
            let revoke = Statement::new(
                "UPDATE eudi_backend_wallets SET state = 1, confirmed = 1, revoked_at = ?, \
                 push_lane = NULL, push = NULL WHERE id = ?",
            );
            let erase = Statement::new("DELETE FROM eudi_backend_codes WHERE wallet = ?");
            vec![revoke.bind(now).bind(wallet), erase.bind(wallet)]
        })
        .await
    }

    /// Forgets entries that need no more maintaining and codes whose grace has ended, at most
    /// `limit` of each. Says whether there may be more.
    pub async fn sweep(&self, now: i64, limit: i64) -> Result<bool, StoreError> {
        let mut is_full = false;
        for sql in [
            "DELETE FROM eudi_backend_attestations WHERE (wallet, list, entry) IN \
             (SELECT wallet, list, entry FROM eudi_backend_attestations WHERE keep_until < ? \
              LIMIT ?) RETURNING wallet",
            "DELETE FROM eudi_backend_codes WHERE receipt IS NULL AND id IN \
             (SELECT id FROM eudi_backend_codes WHERE expires < ? AND receipt IS NULL LIMIT ?) \
             RETURNING wallet",
        ] {
            let rows = self.store.change(Statement::new(sql).bind(now).bind(limit)).await?;
            is_full |= rows.len() as i64 == limit;
        }
        Ok(is_full)
    }

    async fn change_active(
        &self,
        thumbprint: &str,
        changes: impl FnOnce(i64) -> Vec<Statement>,
    ) -> Result<Result<(), Refusal>, StoreError> {
        let mut tx = self.store.begin().await?;
        let wallet = match self.lock_active(&mut tx, thumbprint).await? {
            Ok(wallet) => wallet,
            Err(refusal) => return Ok(Err(refusal)),
        };
        for change in changes(wallet) {
            tx.write(change).await?;
        }
        tx.mark();
        tx.commit().await?;
        Ok(Ok(()))
    }

    async fn lock_active(
        &self,
        tx: &mut Transaction,
        thumbprint: &str,
    ) -> Result<Result<i64, Refusal>, StoreError> {
        let select = Statement::new(format!(
            "SELECT id, state FROM eudi_backend_wallets WHERE thumbprint = ?{}",
            self.store.for_update()
        ));
        let rows = tx.read(select.bind(thumbprint)).await?;
        let Some(row) = rows.first() else { return Ok(Err(Refusal::Unknown)) };
        Ok(match WalletState::read(row.try_get(1)?)? {
            WalletState::Active => Ok(row.try_get(0)?),
            _ => Err(Refusal::Revoked),
        })
    }
}

impl WalletState {
    fn read(number: i64) -> Result<Self, StoreError> {
        match number {
            0 => Ok(Self::Active),
            1 => Ok(Self::PendingWia),
            2 => Ok(Self::PendingApp),
            3 => Ok(Self::Revoked),
            _ => Err(damaged(format!("{number} is not a state"))),
        }
    }
}

fn damaged(reason: impl Into<String>) -> StoreError {
    StoreError::Damaged { table: "eudi_backend_wallets", reason: reason.into() }
}
