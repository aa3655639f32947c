//! Removing what has had its time. None of this needs a storage key.

use sqlx::Row;

use super::{FREEZE_SECONDS, connect, localized};
use crate::{
    Dialect, PoolLimits, Store, StoreError, location, store::Tables, transaction::Statement,
};

/// How long an idle account whose owner could not be warned is passed over.
const WARNING_PAUSE_SECONDS: i64 = 5 * 24 * 60 * 60;

/// An account is due once its date has passed, if its owner deleted it or has not been seen since
/// the warning. The values are the time and the delay between warning and deletion.
const IS_DUE: &str = "delete_on < ? AND (coredata IS NULL OR last_seen < delete_on - ?)";

const RECOVERABLE: &str =
    "SELECT user_id FROM irma.rescind_accounts WHERE spare_secrets IS NOT NULL";

/// A keyshare database, opened for its periodic tasks. They may run beside servers and each other.
#[derive(Debug)]
pub struct Upkeep(Store);

/// What [`Upkeep::remove_expired`] did.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
#[non_exhaustive]
pub struct Removed {
    /// Accounts that are gone.
    pub accounts: usize,
    /// Accounts with recovery that were frozen instead.
    pub frozen: usize,
    /// E-mail addresses that their owners had removed.
    pub addresses: usize,
    /// Expired tokens for verifying an address or logging in to MyYivi.
    pub tokens: usize,
}

/// An account whose owner is to be warned of its deletion.
#[non_exhaustive]
pub struct IdleAccount {
    id: i64,
    last_seen: i64,
    /// The name by which wallets know it.
    pub username: String,
    /// The language that the wallet named at enrolment.
    pub language: String,
    /// Its verified e-mail addresses.
    pub addresses: Vec<String>,
}

impl Upkeep {
    /// As [`KeyshareStore::open`](super::KeyshareStore::open), but a server must have used it.
    pub async fn open(dialect: Dialect, location: &str) -> Result<Self, StoreError> {
        location::resolve_for_reading(dialect, location)?;
        Ok(Self(connect(dialect, location, Tables::ExistingKeyshare, PoolLimits::default()).await?))
    }

    /// Deletes the accounts, addresses and tokens that are due. An account with recovery is first
    /// frozen for [`FREEZE_SECONDS`], counted from the run that finds it deleted or due.
    pub async fn remove_expired(&self, now: i64, delete_delay: i64) -> Result<Removed, StoreError> {
        let frozen = self.freeze(now, delete_delay).await?;
        let accounts = self.sql(&format!(
            "DELETE FROM irma.users WHERE {IS_DUE} \
             AND id NOT IN ({RECOVERABLE} AND (frozen_until IS NULL OR frozen_until > ?)) \
             RETURNING id"
        ));
        let accounts = self.0.change(accounts.bind(now).bind(delete_delay).bind(now)).await?.len();
        let delete = async |table: &str, column: &str| {
            let delete = format!("DELETE FROM irma.{table} WHERE {column} < ? RETURNING id");
            self.0.change(self.sql(&delete).bind(now)).await.map(|rows| rows.len())
        };
        let addresses = delete("emails", "delete_on").await?;
        let tokens = delete("email_verification_tokens", "expiry").await?
            + delete("email_login_tokens", "expiry").await?;
        delete("rescind_single_use", "expires").await?;
        delete("rescind_counters", "expires").await?;
        Ok(Removed { accounts, frozen, addresses, tokens })
    }

    async fn freeze(&self, now: i64, delete_delay: i64) -> Result<usize, StoreError> {
        let until = now + FREEZE_SECONDS;
        let mut transaction = self.0.begin().await?;
        // The date is moved too, since irmago's own tasks would delete by it.
        let freeze = self.sql(&format!(
            "UPDATE irma.users \
             SET coredata = NULL, delete_on = CASE WHEN delete_on > ? THEN delete_on ELSE ? END \
             WHERE (coredata IS NULL OR {IS_DUE}) AND id IN ({RECOVERABLE} AND frozen_until IS NULL) \
             RETURNING id"
        ));
        let rows =
            transaction.read(freeze.bind(until).bind(until).bind(now).bind(delete_delay)).await?;
        for row in &rows {
            let note =
                self.sql("UPDATE irma.rescind_accounts SET frozen_until = ? WHERE user_id = ?");
            transaction.write(note.bind(until).bind(row.try_get::<i64, _>(0)?)).await?;
        }
        transaction.commit().await?;
        Ok(rows.len())
    }

    /// Claims an account that has an address and was last seen before `seen_before`. It is not
    /// given again for five days, so one that cannot be warned does not hold up the others.
    pub async fn claim_idle(
        &self,
        seen_before: i64,
        now: i64,
    ) -> Result<Option<IdleAccount>, StoreError> {
        loop {
            let select = self.sql(
                "SELECT u.id, u.last_seen, u.username, u.language FROM irma.users u \
                 WHERE u.last_seen < ? AND u.delete_on IS NULL \
                 AND EXISTS (SELECT 1 FROM irma.emails e WHERE e.user_id = u.id) \
                 AND NOT EXISTS (SELECT 1 FROM irma.rescind_counters c \
                                 WHERE c.id = 'idle ' || CAST(u.id AS text)) \
                 LIMIT 1",
            );
            let rows = self.0.select(select.bind(seen_before)).await?;
            let Some(row) = rows.first() else { return Ok(None) };
            let id: i64 = row.try_get(0)?;
            let claim = self.sql(
                "INSERT INTO irma.rescind_counters (id, hits, expires) VALUES (?, 1, ?) \
                 ON CONFLICT (id) DO NOTHING RETURNING hits",
            );
            let claim = claim.bind(format!("idle {id}").as_str()).bind(now + WARNING_PAUSE_SECONDS);
            if self.0.change(claim).await?.is_empty() {
                continue;
            }
            let addresses = self.sql("SELECT email FROM irma.emails WHERE user_id = ? ORDER BY id");
            let addresses = self.0.select(addresses.bind(id)).await?;
            return Ok(Some(IdleAccount {
                id,
                last_seen: row.try_get(1)?,
                username: row.try_get(2)?,
                language: row.try_get(3)?,
                addresses: addresses.iter().map(|row| row.try_get(0)).collect::<Result<_, _>>()?,
            }));
        }
    }

    /// Sets the date of deletion of an account whose owner has been warned, unless it has been
    /// used since it was claimed. Any later use calls the deletion off.
    pub async fn schedule_deletion(&self, idle: &IdleAccount, on: i64) -> Result<(), StoreError> {
        let update = self.sql(
            "UPDATE irma.users SET delete_on = ? WHERE id = ? AND last_seen = ? AND delete_on IS NULL",
        );
        self.0.change(update.bind(on).bind(idle.id).bind(idle.last_seen)).await?;
        Ok(())
    }

    /// Disconnects.
    pub async fn close(self) {
        self.0.close().await;
    }

    fn sql(&self, text: &str) -> Statement {
        Statement::new(localized(self.0.dialect, text))
    }
}
