//! Values that one request leaves for the next, which may reach another node.

use sqlx::Row;
use zeroize::Zeroizing;

use super::{Account, AccountLock, KeyshareStore, schema::SINGLE_USE};
use crate::StoreError;

/// What a single-use value is for. An account has at most one of each kind.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub enum SingleUse {
    /// The challenge of a login.
    Challenge,
    /// The mask behind a round of commitments.
    Commitment,
    /// The server's side of a restore that has begun.
    Restore,
}

impl SingleUse {
    /// With the epoch in it, a slow request of the old device cannot touch the new one's values.
    fn row(self, account: &Account) -> String {
        let kind = match self {
            Self::Challenge => "challenge",
            Self::Commitment => "commitment",
            Self::Restore => "restore",
        };
        format!("{}/{}/{kind}", account.id, account.epoch)
    }
}

impl KeyshareStore {
    /// Keeps `value` sealed until `expires`, in place of the account's last one of this kind.
    pub async fn put(
        &self,
        account: &Account,
        kind: SingleUse,
        value: &[u8],
        expires: i64,
    ) -> Result<(), StoreError> {
        let row = kind.row(account);
        let insert = self.sql(
            "INSERT INTO irma.rescind_single_use (id, user_id, expires, value) VALUES (?, ?, ?, ?) \
             ON CONFLICT (id) DO UPDATE SET expires = excluded.expires, value = excluded.value",
        );
        // The time is sealed too, so that a row put back from a dump is not made live by an edit.
        let plain = Zeroizing::new([&expires.to_be_bytes(), value].concat());
        let sealed = self.keys.seal(SINGLE_USE, &row, &plain);
        self.store
            .change(insert.bind(row.as_str()).bind(account.id).bind(expires).bind(sealed))
            .await?;
        Ok(())
    }
}

impl AccountLock {
    /// Removes the value and gives it, unless it has expired. It is gone for good only once the
    /// lock is committed, so nothing computed from it may be sent before that.
    pub async fn take(
        &mut self,
        kind: SingleUse,
        now: i64,
    ) -> Result<Option<Zeroizing<Vec<u8>>>, StoreError> {
        let row = kind.row(&self.account);
        let delete = self.sql("DELETE FROM irma.rescind_single_use WHERE id = ? RETURNING value");
        let rows = self.read(delete.bind(row.as_str())).await?;
        let Some(taken) = rows.first() else { return Ok(None) };
        let plain = self.store.keys.open(SINGLE_USE, &row, &taken.try_get::<Vec<u8>, _>(0)?)?;
        let live = plain.split_first_chunk().filter(|(end, _)| now < i64::from_be_bytes(**end));
        Ok(live.map(|(_, value)| Zeroizing::new(value.to_vec())))
    }

    /// Takes the commitment, logs the session, notes that the account is in use, and commits. A
    /// mask that this gives can never be had again, whatever fails afterwards.
    pub async fn spend_commitment(
        mut self,
        now: i64,
    ) -> Result<Option<Zeroizing<Vec<u8>>>, StoreError> {
        let value = self.take(SingleUse::Commitment, now).await?;
        if value.is_some() {
            self.log(super::LogEvent::Session, now).await?;
            self.seen(now).await?;
        }
        self.commit().await?;
        Ok(value)
    }

    pub(super) async fn drop_single_use(&mut self) -> Result<(), StoreError> {
        let delete = self.sql("DELETE FROM irma.rescind_single_use WHERE user_id = ?");
        self.write(delete.bind(self.account.id)).await
    }
}
