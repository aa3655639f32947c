//! Reading and creating accounts.

use std::fmt;

use sqlx::{Row, any::AnyRow};

use super::{
    Attestation, KeyshareStore, Secrets,
    schema::{COREDATA, SPARE},
    tries::Tries,
};
use crate::StoreError;

pub(super) const SELECT_ACCOUNT: &str = "\
    SELECT u.id, u.username, u.language, u.coredata, u.pin_counter, u.pin_block_date, \
           a.epoch, a.enrolled_at, a.spare_secrets, a.frozen_until, \
           a.wallet_instance, a.attested_until, a.device_revoked_at \
    FROM irma.users u LEFT JOIN irma.rescind_accounts a ON a.user_id = u.id";

/// An account as it was when it was read.
#[derive(Clone)]
pub struct Account {
    pub(super) id: i64,
    username: String,
    language: String,
    pub(super) secrets: Secrets,
    pub(super) tries: Tries,
    pub(super) epoch: i64,
    enrolled_at: Option<i64>,
    pub(super) is_recoverable: bool,
    pub(super) is_frozen: bool,
    frozen_until: Option<i64>,
    pub(super) attestation: Option<Attestation>,
    pub(super) is_device_revoked: bool,
}

impl Account {
    /// Its number in `irma.users`, which is never used again.
    pub fn id(&self) -> i64 {
        self.id
    }

    /// The name by which wallets know it.
    pub fn username(&self) -> &str {
        &self.username
    }

    /// The language that the wallet named at enrolment; any text.
    pub fn language(&self) -> &str {
        &self.language
    }

    /// The contents of `coredata`.
    pub fn secrets(&self) -> &Secrets {
        &self.secrets
    }

    /// How often it has moved to another device.
    pub fn epoch(&self) -> i64 {
        self.epoch
    }

    /// When it was made. irmago does not record that.
    pub fn enrolled_at(&self) -> Option<i64> {
        self.enrolled_at
    }

    /// Whether it was deleted, and only a restore can still use it.
    pub fn is_frozen(&self) -> bool {
        self.is_frozen
    }

    pub(super) fn is_past_restoring(&self, now: i64) -> bool {
        self.is_frozen && self.frozen_until.is_some_and(|end| end <= now)
    }
}

impl KeyshareStore {
    /// The account of this name, unless it is deleted or frozen.
    pub async fn account(&self, username: &str) -> Result<Option<Account>, StoreError> {
        Ok(self.find(username).await?.filter(|account| !account.is_frozen))
    }

    /// The account of this name, even if it is frozen, as long as its time has not run out.
    pub async fn account_for_recovery(
        &self,
        username: &str,
        now: i64,
    ) -> Result<Option<Account>, StoreError> {
        Ok(self.find(username).await?.filter(|account| !account.is_past_restoring(now)))
    }

    /// Adds an account. `None` if the name is taken.
    pub async fn create_account(
        &self,
        username: &str,
        language: &str,
        secrets: Secrets,
        now: i64,
    ) -> Result<Option<Account>, StoreError> {
        let user = self.sql(
            "INSERT INTO irma.users \
             (username, language, coredata, last_seen, pin_counter, pin_block_date) \
             VALUES (?, ?, ?, ?, 0, 0) ON CONFLICT (username) DO NOTHING RETURNING id",
        );
        let coredata = self.keys.seal(COREDATA, "", &secrets.encode());
        let mut transaction = self.store.begin().await?;
        let rows = transaction.read(user.bind(username).bind(language).bind(coredata).bind(now));
        let Some(id) = rows.await?.first().map(|row| row.try_get::<i64, _>(0)).transpose()? else {
            return Ok(None);
        };
        let ours =
            self.sql("INSERT INTO irma.rescind_accounts (user_id, enrolled_at) VALUES (?, ?)");
        transaction.write(ours.bind(id).bind(now)).await?;
        transaction.commit().await?;
        Ok(Some(Account {
            id,
            username: username.to_owned(),
            language: language.to_owned(),
            secrets,
            tries: Tries::default(),
            epoch: 0,
            enrolled_at: Some(now),
            is_recoverable: false,
            is_frozen: false,
            frozen_until: None,
            attestation: None,
            is_device_revoked: false,
        }))
    }

    /// Opens the newest account, so that a server with the wrong storage key does not start.
    pub async fn check_keys(&self) -> Result<(), StoreError> {
        let newest =
            format!("{SELECT_ACCOUNT} WHERE u.coredata IS NOT NULL ORDER BY u.id DESC LIMIT 1");
        self.read_account(&self.store.select(self.sql(&newest)).await?).map(drop)
    }

    async fn find(&self, username: &str) -> Result<Option<Account>, StoreError> {
        // PostgreSQL cannot even be asked for such a name.
        if username.contains('\0') {
            return Ok(None);
        }
        let select = self.sql(&format!("{SELECT_ACCOUNT} WHERE u.username = ?"));
        self.read_account(&self.store.select(select.bind(username)).await?)
    }

    /// Reads the first of the rows that [`SELECT_ACCOUNT`] gave.
    pub(super) fn read_account(&self, rows: &[AnyRow]) -> Result<Option<Account>, StoreError> {
        let Some(row) = rows.first() else { return Ok(None) };
        let id: i64 = row.try_get(0)?;
        let coredata: Option<Vec<u8>> = row.try_get(3)?;
        let spare: Option<Vec<u8>> = row.try_get(8)?;
        let (place, sealed) = match (&coredata, &spare) {
            (Some(coredata), _) => (COREDATA, coredata),
            (None, Some(spare)) => (SPARE, spare),
            (None, None) => return Ok(None),
        };
        let secrets = Secrets::decode(&self.keys.open(place, id, sealed)?).ok_or_else(|| {
            let reason = format!("{} of row {id} does not hold an account's secrets", place.column);
            StoreError::Damaged { table: place.table, reason }
        })?;
        Ok(Some(Account {
            id,
            username: row.try_get(1)?,
            language: row.try_get(2)?,
            secrets,
            tries: Tries { count: row.try_get(4)?, blocked_until: row.try_get(5)? },
            epoch: row.try_get::<Option<i64>, _>(6)?.unwrap_or(0),
            enrolled_at: row.try_get(7)?,
            is_recoverable: spare.is_some(),
            is_frozen: coredata.is_none(),
            frozen_until: row.try_get(9)?,
            attestation: Option::zip(row.try_get(10)?, row.try_get(11)?)
                .map(|(instance, until)| Attestation { instance, until }),
            is_device_revoked: row.try_get::<Option<i64>, _>(12)?.is_some(),
        }))
    }
}

impl fmt::Debug for Account {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Account").field("id", &self.id).finish_non_exhaustive()
    }
}
