//! Offers, and the grants that they become. The terms of both are sealed under the wallet's secret.

use sqlx::Row;
use zeroize::Zeroizing;

use super::{IssuerStore, Subject, SubjectId};
use crate::StoreError;
use crate::sealed::Secret;
use crate::transaction::Statement;

const TABLE: &str = "uprove_issuer_grants";

impl IssuerStore {
    /// Keeps `terms` for whoever knows `code`, in place of the subject's earlier offer or grant.
    pub async fn offer(
        &self,
        subject: SubjectId,
        code: &str,
        terms: &[u8],
        expires: i64,
    ) -> Result<(), StoreError> {
        let offer = of_offer(code);
        let insert = Statement::new(
            "INSERT INTO uprove_issuer_grants (subject_id, offer_hash, expires, sealed) \
             VALUES (?, ?, ?, ?) ON CONFLICT (subject_id) DO UPDATE SET grant_hash = NULL, \
             offer_hash = excluded.offer_hash, expires = excluded.expires, sealed = excluded.sealed",
        );
        let insert = insert.bind(subject.0).bind(offer.hash.to_vec()).bind(expires);
        self.store.change(insert.bind(offer.seal(terms)?)).await.map(drop)
    }

    /// Turns an offer into a grant under `secret`, until `expires`, and says whether it now is one.
    /// Of all secrets that are tried, on any node, one succeeds, and does so again if repeated.
    pub async fn redeem(
        &self,
        code: &str,
        secret: &str,
        expires: i64,
        now: i64,
    ) -> Result<bool, StoreError> {
        let (offer, grant) = (of_offer(code), of_grant(secret));
        let select = Statement::new(
            "SELECT sealed FROM uprove_issuer_grants \
             WHERE offer_hash = ? AND grant_hash IS NULL AND expires > ? \
             AND NOT EXISTS (SELECT 1 FROM uprove_issuer_grants WHERE grant_hash = ?)",
        );
        let select = select.bind(offer.hash.to_vec()).bind(now).bind(grant.hash.to_vec());
        if let Some(row) = self.store.select(select).await?.first() {
            let sealed = grant.seal(&offer.open(&row.try_get::<Vec<u8>, _>(0)?)?)?;
            let update = Statement::new(
                "UPDATE uprove_issuer_grants SET grant_hash = ?, expires = ?, sealed = ? \
                 WHERE offer_hash = ? AND grant_hash IS NULL",
            );
            let update = update.bind(grant.hash.to_vec()).bind(expires).bind(sealed);
            self.store.change(update.bind(offer.hash.to_vec())).await?;
        }
        let select = Statement::new(
            "SELECT expires FROM uprove_issuer_grants \
             WHERE offer_hash = ? AND grant_hash = ? AND expires > ?",
        );
        let select = select.bind(offer.hash.to_vec()).bind(grant.hash.to_vec()).bind(now);
        Ok(!self.store.select(select).await?.is_empty())
    }

    /// The subject and the terms of an unexpired grant.
    pub async fn grant(
        &self,
        secret: &str,
        now: i64,
    ) -> Result<Option<(Subject, Zeroizing<Vec<u8>>)>, StoreError> {
        let grant = of_grant(secret);
        let select = Statement::new(format!(
            "SELECT {}, sealed FROM uprove_issuer_grants \
             JOIN uprove_issuer_subjects ON id = subject_id WHERE grant_hash = ? AND expires > ?",
            Subject::COLUMNS,
        ));
        let rows = self.store.select(select.bind(grant.hash.to_vec()).bind(now)).await?;
        let Some(row) = rows.first() else { return Ok(None) };
        Ok(Some((Subject::read(row)?, grant.open(&row.try_get::<Vec<u8>, _>(3)?)?)))
    }

    /// Forgets the offers and grants that have expired.
    pub async fn sweep(&self, now: i64) -> Result<(), StoreError> {
        let delete = Statement::new("DELETE FROM uprove_issuer_grants WHERE expires <= ?");
        self.store.change(delete.bind(now)).await.map(drop)
    }
}

pub(super) fn of_offer(code: &str) -> Secret {
    Secret::derive(TABLE, "rescind/uprove/offer/v1", code)
}

pub(super) fn of_grant(secret: &str) -> Secret {
    Secret::derive(TABLE, "rescind/uprove/grant/v1", secret)
}
