//! The wallet attestation of an account's present device, and what its revocation does.

use super::{Account, AccountLock, KeyshareStore, LogEvent};
use crate::eudi::pid::Link;
use crate::{Dialect, LinkStore, StoreError};

/// The wallet that vouches for a device.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Attestation {
    /// The same in all of that wallet's attestations for this device.
    pub instance: Vec<u8>,
    /// Until when its revocation would be seen.
    pub until: i64,
}

impl Account {
    /// What vouches for its present device.
    pub fn attestation(&self) -> Option<&Attestation> {
        self.attestation.as_ref()
    }

    /// Whether that wallet was revoked, so that only a restore can still use the account.
    pub fn is_device_revoked(&self) -> bool {
        self.is_device_revoked
    }

    /// Its present device, as links name it.
    pub(super) fn device(&self) -> String {
        format!("{}/{}", self.id, self.epoch)
    }
}

impl KeyshareStore {
    /// The links from attestations to devices. Their tables are made now if they are missing.
    pub async fn links(&self) -> Result<LinkStore, StoreError> {
        let schema = if self.store.dialect == Dialect::Sqlite { "" } else { "irma." };
        LinkStore::open_in(&self.store, "keyshare", schema).await
    }

    /// Locks the account of the device that a link's `subject` names, unless that device has been
    /// replaced or revoked, or the account is gone.
    pub async fn lock_device(&self, subject: &str) -> Result<Option<AccountLock>, StoreError> {
        let Some(id) = subject.split_once('/').and_then(|(id, _)| id.parse().ok()) else {
            return Ok(None);
        };
        let is_it = |account: &Account| account.device() == subject && !account.is_device_revoked;
        match self.lock_as_it_is(id).await {
            Err(StoreError::AccountChanged) => Ok(None),
            lock => Ok(Some(lock?).filter(|lock| is_it(&lock.account))),
        }
    }
}

impl AccountLock {
    /// Hangs the present device on `links`, in place of its earlier ones.
    pub async fn attest(
        &mut self,
        store: &LinkStore,
        attestation: Attestation,
        links: &[Link],
    ) -> Result<(), StoreError> {
        let device = self.account.device();
        self.write(store.removing(&device)).await?;
        for statement in store.adding(&device, links) {
            self.write(statement).await?;
        }
        let upsert = self.sql(
            "INSERT INTO irma.rescind_accounts (user_id, wallet_instance, attested_until) \
             VALUES (?, ?, ?) ON CONFLICT (user_id) DO UPDATE \
             SET wallet_instance = excluded.wallet_instance, attested_until = excluded.attested_until",
        );
        let upsert = upsert.bind(self.account.id).bind(attestation.instance.clone());
        self.write(upsert.bind(attestation.until)).await?;
        self.account.attestation = Some(attestation);
        Ok(())
    }

    /// Shuts the present device out: its access tokens and single-use values end, and a deletion
    /// that is still waiting is called off.
    pub async fn revoke_device(&mut self, now: i64) -> Result<(), StoreError> {
        let id = self.account.id;
        let mark = "UPDATE irma.rescind_accounts SET device_revoked_at = ? WHERE user_id = ?";
        self.write(self.sql(mark).bind(now).bind(id)).await?;
        self.transaction.mark();
        self.account.is_device_revoked = true;
        if !self.account.is_past_restoring(now) {
            let thaw = "UPDATE irma.rescind_accounts SET frozen_until = NULL WHERE user_id = ?";
            self.write(self.sql(thaw).bind(id)).await?;
            self.account.is_frozen = false;
            // Saving the secrets anew gives them a new token id.
            self.set_pin(self.account.secrets.pin().clone()).await?;
            self.seen(now).await?;
        }
        self.drop_single_use().await?;
        self.log(LogEvent::Other("DEVICE_REVOKED"), now).await
    }
}
