//! The one way to change an account.

use rescind_irma::idemix::keyshare::Offset;
use sqlx::{Row, any::AnyRow};

use super::{
    Account, KeyshareStore, PinHash, Secrets,
    account::SELECT_ACCOUNT,
    schema::{COREDATA, OFFSET, SPARE},
    tries::Tries,
};
use crate::{
    Dialect, StoreError,
    transaction::{Statement, Transaction},
};

/// How long a deleted account with recovery can still be restored: 30 days.
pub const FREEZE_SECONDS: i64 = 30 * 24 * 60 * 60;

/// A transaction in which nobody else, on any node, changes one account. Dropping it undoes all.
///
/// SQLite has one writer, so a task that holds a lock must write through it and nothing else.
pub struct AccountLock {
    pub(super) store: KeyshareStore,
    pub(super) transaction: Transaction,
    pub(super) account: Account,
}

/// An entry in the log that a user can see of their account.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub enum LogEvent {
    /// The PIN was right.
    PinSuccess,
    /// The PIN was wrong, and so many tries are left.
    PinFailed(i64),
    /// That was the last try for so many seconds.
    PinBlocked(i64),
    /// A PIN was not looked at, because of a block.
    PinRefused,
    /// The server took part in a proof.
    Session,
    /// An event that irmago does not have, by its name in capitals.
    Other(&'static str),
}

impl KeyshareStore {
    /// Locks `account`, or fails with [`StoreError::AccountChanged`] if its epoch or any byte of
    /// its secrets is no longer as it was read. Sealing them under another key is no change.
    pub async fn lock(&self, account: &Account) -> Result<AccountLock, StoreError> {
        let lock = self.lock_as_it_is(account.id).await?;
        let now = &lock.account;
        let is_same = (now.epoch, now.is_frozen) == (account.epoch, account.is_frozen)
            && now.secrets.is_same_as(&account.secrets);
        if is_same { Ok(lock) } else { Err(StoreError::AccountChanged) }
    }

    pub(super) async fn lock_as_it_is(&self, id: i64) -> Result<AccountLock, StoreError> {
        let mut transaction = self.store.begin().await?;
        if self.store.dialect != Dialect::Sqlite {
            // Apart from the read: a statement that waited for a lock sees other tables as they
            // were before it waited.
            let lock = self.sql("SELECT id FROM irma.users WHERE id = ? FOR UPDATE");
            transaction.write(lock.bind(id)).await?;
        }
        let select = self.sql(&format!("{SELECT_ACCOUNT} WHERE u.id = ?")).bind(id);
        let account = self
            .read_account(&transaction.read(select).await?)?
            .ok_or(StoreError::AccountChanged)?;
        Ok(AccountLock { store: self.clone(), transaction, account })
    }
}

impl AccountLock {
    /// The account with the changes so far.
    pub fn account(&self) -> &Account {
        &self.account
    }

    /// Makes all changes durable, and gives the account as it now is.
    pub async fn commit(self) -> Result<Account, StoreError> {
        self.transaction.commit().await?;
        Ok(self.account)
    }

    /// Replaces the PIN, and ends all access tokens.
    pub async fn set_pin(&mut self, pin: PinHash) -> Result<(), StoreError> {
        let Secrets { share, device_key, .. } = self.account.secrets.clone();
        self.save(Secrets::new(pin, share, device_key)).await
    }

    /// Gives a device key to an account from before there were any, and ends all access tokens.
    pub async fn set_device_key(&mut self, device_key: Vec<u8>) -> Result<(), StoreError> {
        let Secrets { pin, share, .. } = self.account.secrets.clone();
        self.save(Secrets::new(pin, share, Some(device_key))).await
    }

    /// Moves the account to another device. The share gets `offset` in place of the last one, the
    /// epoch rises, and the old device's tokens, PIN tries and single-use values end, as do its
    /// attestation and its revocation. A frozen account thaws.
    pub async fn replace_device(
        &mut self,
        offset: &Offset,
        pin: PinHash,
        device_key: Vec<u8>,
        now: i64,
    ) -> Result<(), StoreError> {
        let id = self.account.id;
        let old = self.offset().await?;
        let share = self.account.secrets.share.moved(&old, offset).ok_or_else(|| misfit(id))?;
        let update = self.sql(
            "INSERT INTO irma.rescind_accounts (user_id, epoch, share_offset) VALUES (?, ?, ?) \
             ON CONFLICT (user_id) DO UPDATE \
             SET epoch = excluded.epoch, share_offset = excluded.share_offset, frozen_until = NULL, \
                 wallet_instance = NULL, attested_until = NULL, device_revoked_at = NULL",
        );
        self.account.epoch += 1;
        self.account.is_frozen = false;
        (self.account.attestation, self.account.is_device_revoked) = (None, false);
        let sealed = self.store.keys.seal(OFFSET, id, &offset.to_be_bytes());
        self.write(update.bind(id).bind(self.account.epoch).bind(sealed)).await?;
        self.save(Secrets::new(pin, share, Some(device_key))).await?;
        self.set_tries(Tries::default()).await?;
        self.drop_single_use().await?;
        self.seen(now).await
    }

    /// With recovery on, a spare copy of the secrets is kept. Erasing `coredata`, as MyYivi does
    /// to delete an account, then only freezes it.
    pub async fn set_recoverable(&mut self, is_on: bool) -> Result<(), StoreError> {
        self.account.is_recoverable = is_on;
        if is_on {
            return self.save_spare().await;
        }
        let erase = self.sql(
            "UPDATE irma.rescind_accounts SET spare_secrets = NULL, frozen_until = NULL \
             WHERE user_id = ?",
        );
        self.write(erase.bind(self.account.id)).await
    }

    /// Deletes the account. One with recovery is frozen for [`FREEZE_SECONDS`] first.
    pub async fn delete(mut self, now: i64) -> Result<(), StoreError> {
        let id = self.account.id;
        if !self.account.is_recoverable {
            self.write(self.sql("DELETE FROM irma.users WHERE id = ?").bind(id)).await?;
        } else if !self.account.is_frozen {
            // This is how irmago leaves a deleted account. Only the spare copy remains.
            for update in [
                "UPDATE irma.users SET coredata = NULL, delete_on = ? WHERE id = ?",
                "UPDATE irma.rescind_accounts SET frozen_until = ? WHERE user_id = ?",
            ] {
                self.write(self.sql(update).bind(now + FREEZE_SECONDS).bind(id)).await?;
            }
        }
        self.drop_single_use().await?;
        self.transaction.mark();
        self.commit().await.map(drop)
    }

    /// Notes that the account is in use, which calls off its deletion for being idle.
    pub async fn seen(&mut self, now: i64) -> Result<(), StoreError> {
        let update = self.sql(
            "UPDATE irma.users SET last_seen = ?, delete_on = NULL \
             WHERE id = ? AND coredata IS NOT NULL",
        );
        self.write(update.bind(now).bind(self.account.id)).await
    }

    /// Adds to the account's log.
    pub async fn log(&mut self, event: LogEvent, now: i64) -> Result<(), StoreError> {
        let (name, number) = match event {
            LogEvent::PinSuccess => ("PIN_CHECK_SUCCESS", None),
            LogEvent::PinFailed(tries) => ("PIN_CHECK_FAILED", Some(tries)),
            LogEvent::PinBlocked(seconds) => ("PIN_CHECK_BLOCKED", Some(seconds)),
            LogEvent::PinRefused => ("PIN_CHECK_REFUSED", None),
            LogEvent::Session => ("IRMA_SESSION", None),
            LogEvent::Other(name) => (name, None),
        };
        let param = number.map(|number| number.to_string()).unwrap_or_default();
        let insert = self.sql(
            "INSERT INTO irma.log_entry_records (time, event, param, user_id) \
             VALUES (?, ?, NULLIF(?, ''), ?)",
        );
        self.write(insert.bind(now).bind(name).bind(param.as_str()).bind(self.account.id)).await
    }

    async fn offset(&mut self) -> Result<Offset, StoreError> {
        let id = self.account.id;
        if self.account.epoch == 0 {
            return Ok(Offset::zero());
        }
        let select = self.sql("SELECT share_offset FROM irma.rescind_accounts WHERE user_id = ?");
        let rows = self.read(select.bind(id)).await?;
        let sealed: Option<Vec<u8>> = rows.first().ok_or_else(|| misfit(id))?.try_get(0)?;
        let bytes = self.store.keys.open(OFFSET, id, &sealed.ok_or_else(|| misfit(id))?)?;
        Ok(Offset::from_be_bytes(bytes[..].try_into().map_err(|_| misfit(id))?))
    }

    async fn save(&mut self, secrets: Secrets) -> Result<(), StoreError> {
        // Writing `coredata` would thaw the account, which only a restore may do.
        if self.account.is_frozen {
            return Err(StoreError::AccountChanged);
        }
        let coredata = self.store.keys.seal(COREDATA, self.account.id, &secrets.encode());
        self.account.secrets = secrets;
        self.transaction.mark();
        let update = self.sql("UPDATE irma.users SET coredata = ? WHERE id = ?");
        self.write(update.bind(coredata).bind(self.account.id)).await?;
        if self.account.is_recoverable { self.save_spare().await } else { Ok(()) }
    }

    async fn save_spare(&mut self) -> Result<(), StoreError> {
        let spare = self.store.keys.seal(SPARE, self.account.id, &self.account.secrets.encode());
        let update = self.sql(
            "INSERT INTO irma.rescind_accounts (user_id, spare_secrets) VALUES (?, ?) \
             ON CONFLICT (user_id) DO UPDATE SET spare_secrets = excluded.spare_secrets",
        );
        self.write(update.bind(self.account.id).bind(spare)).await
    }

    pub(super) fn sql(&self, text: &str) -> Statement {
        self.store.sql(text)
    }

    pub(super) async fn write(&mut self, statement: Statement) -> Result<(), StoreError> {
        Ok(self.transaction.write(statement).await?)
    }

    pub(super) async fn read(&mut self, statement: Statement) -> Result<Vec<AnyRow>, StoreError> {
        Ok(self.transaction.read(statement).await?)
    }
}

fn misfit(id: i64) -> StoreError {
    let reason = format!("the offset of account {id} is missing or does not fit its share");
    StoreError::Damaged { table: OFFSET.table, reason }
}
