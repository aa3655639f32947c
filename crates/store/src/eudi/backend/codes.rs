//! The hashes of revocation codes.

use super::{BackendStore, Refusal, Row, Statement};
use crate::StoreError;

/// A code as it is stored: nothing from which it could be had again.
#[derive(Clone)]
pub struct NewCode {
    /// Finds the row. Two codes may share it.
    pub selector: i64,
    /// Confirms the match.
    pub hash: String,
}

/// A code that may be the one in hand.
#[derive(Clone)]
pub struct StoredCode {
    id: i64,
    wallet: i64,
    /// As in [`NewCode`].
    pub hash: String,
}

impl NewCode {
    pub(super) fn insert(&self, wallet: i64) -> Statement {
        Statement::new("INSERT INTO eudi_backend_codes (wallet, selector, hash) VALUES (?, ?, ?)")
            .bind(wallet)
            .bind(self.selector)
            .bind(self.hash.as_str())
    }
}

impl BackendStore {
    /// Adds a code, and lets the current one work for `grace` more seconds. Older codes keep
    /// their own ends, so renewing again and again does not shorten the owner's time.
    pub async fn renew_code(
        &self,
        thumbprint: &str,
        code: &NewCode,
        now: i64,
        grace: i64,
    ) -> Result<Result<(), Refusal>, StoreError> {
        self.change_active(thumbprint, |wallet| {
            let retire = match grace {
                0 => Statement::new(
                    "DELETE FROM eudi_backend_codes WHERE wallet = ? AND expires IS NULL",
                ),
                _ => Statement::new(
                    "UPDATE eudi_backend_codes SET expires = ? WHERE wallet = ? AND expires IS NULL",
                )
                .bind(now.saturating_add(grace)),
            };
            vec![retire.bind(wallet), code.insert(wallet)]
        })
        .await
    }

    /// The codes with this selector that work at `now`.
    pub async fn codes(&self, selector: i64, now: i64) -> Result<Vec<StoredCode>, StoreError> {
        let select = Statement::new(
            "SELECT id, wallet, hash FROM eudi_backend_codes \
             WHERE selector = ? AND (expires IS NULL OR expires > ?)",
        );
        let rows = self.store.select(select.bind(selector).bind(now)).await?;
        rows.iter()
            .map(|row| {
                Ok(StoredCode {
                    id: row.try_get(0)?,
                    wallet: row.try_get(1)?,
                    hash: row.try_get(2)?,
                })
            })
            .collect()
    }

    /// Begins the revocation of the wallet of a code that was checked, unless it has begun, and
    /// files it under `receipt`. It does so even if the code has been replaced since it was read:
    /// in that race the owner must beat the thief.
    pub async fn revoke(
        &self,
        code: &StoredCode,
        selector: i64,
        receipt: &[u8],
        now: i64,
    ) -> Result<(), StoreError> {
        let mut tx = self.store.begin().await?;
        let revoke = Statement::new(
            "UPDATE eudi_backend_wallets SET state = 1, revoked_at = ? WHERE id = ? AND state = 0",
        );
        tx.write(revoke.bind(now).bind(code.wallet)).await?;
        tx.mark();
        // SQLite may have given the id of a deleted row to another.
        let file = Statement::new(
            "UPDATE eudi_backend_codes SET receipt = ? WHERE id = ? AND hash = ? RETURNING id",
        );
        let file = file.bind(receipt.to_vec()).bind(code.id).bind(code.hash.as_str());
        if tx.read(file).await?.is_empty() {
            let insert = Statement::new(
                "INSERT INTO eudi_backend_codes (wallet, selector, hash, receipt) \
                 VALUES (?, ?, ?, ?)",
            );
            let insert = insert.bind(code.wallet).bind(selector).bind(code.hash.as_str());
            tx.write(insert.bind(receipt.to_vec())).await?;
        }
        Ok(tx.commit().await?)
    }
}
