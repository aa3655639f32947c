//! Grants that are chained to a wallet, and what becomes of their subjects when it is revoked.
//!
//! A listed identifier is of no more use to its owner. So the subject that has it is revoked like
//! any other, and hands its name on to a successor with a new identifier.

use sqlx::Row;

use super::grants::{of_grant, of_offer};
use super::{IssuerStore, SubjectId};
use crate::StoreError;
use crate::transaction::{Statement, Transaction};
use crate::uprove::UproveStore;

const MIGRATIONS: &[&str] = &[include_str!("../../../migrations/uprove/chained/0001_grants.sql")];
const VERSION: u8 = 1;

/// The tables of an issuer that chains. No other gets them.
#[derive(Clone, Debug)]
pub struct ChainedGrants {
    store: UproveStore,
}

/// A grant, with the subject whose identifier it gave at the time.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Holding {
    subject: SubjectId,
    offer_hash: Vec<u8>,
}

impl Holding {
    /// Its stored form, which begins with a version.
    pub fn to_bytes(&self) -> Vec<u8> {
        [&[VERSION][..], &self.subject.0.to_be_bytes(), &self.offer_hash].concat()
    }

    /// Reads the stored form.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, StoreError> {
        let parts = bytes.strip_prefix(&[VERSION]).and_then(<[u8]>::split_first_chunk);
        let (subject, offer_hash) = parts.ok_or_else(|| StoreError::Damaged {
            table: "of links",
            reason: "a grant's link is not of version 1; has a newer release written it?".into(),
        })?;
        Ok(Self { subject: SubjectId(i64::from_be_bytes(*subject)), offer_hash: offer_hash.into() })
    }
}

impl IssuerStore {
    /// Creates or upgrades the tables for chaining.
    pub async fn chained(&self) -> Result<ChainedGrants, StoreError> {
        self.store.migrate("chained", MIGRATIONS).await?;
        Ok(ChainedGrants { store: self.store.clone() })
    }
}

impl ChainedGrants {
    /// Ties the offer under `code` to the first wallet `instance` that comes to redeem it. One that
    /// is redeemed already stays as it is, for whoever repeats that may have stolen the grant.
    pub async fn claim(&self, code: &str, instance: &[u8], until: i64) -> Result<(), StoreError> {
        let insert = Statement::new(
            "INSERT INTO uprove_issuer_chained_grants (offer_hash, instance, watched_until) \
             SELECT offer_hash, ?, ? FROM uprove_issuer_grants \
             WHERE offer_hash = ? AND grant_hash IS NULL ON CONFLICT (offer_hash) DO NOTHING",
        );
        let insert = insert.bind(instance.to_vec()).bind(until).bind(of_offer(code).hash.to_vec());
        self.store.change(insert).await.map(drop)
    }

    /// The grant under `secret`, if this wallet `instance` claimed it and has not gone unwatched:
    /// it may have been revoked since, and the grant be in a thief's hands.
    pub async fn holding(
        &self,
        secret: &str,
        subject: SubjectId,
        instance: &[u8],
        now: i64,
    ) -> Result<Option<Holding>, StoreError> {
        let select = Statement::new(
            "SELECT offer_hash FROM uprove_issuer_grants \
             JOIN uprove_issuer_chained_grants USING (offer_hash) \
             WHERE grant_hash = ? AND instance = ? AND watched_until > ?",
        );
        let select = select.bind(of_grant(secret).hash.to_vec()).bind(instance.to_vec());
        let rows = self.store.select(select.bind(now)).await?;
        let offer_hash = rows.first().map(|row| row.try_get(0)).transpose()?;
        Ok(offer_hash.map(|offer_hash| Holding { subject, offer_hash }))
    }

    /// Notes that the wallet is watched until `until` at least.
    pub async fn watch(&self, holding: &Holding, until: i64) -> Result<(), StoreError> {
        let update = Statement::new(
            "UPDATE uprove_issuer_chained_grants SET watched_until = ? \
             WHERE offer_hash = ? AND watched_until < ?",
        );
        let update = update.bind(until).bind(holding.offer_hash.clone()).bind(until);
        self.store.change(update).await.map(drop)
    }

    /// Revokes every identifier that the grant has given or now gives, and makes their reports due.
    /// It may be repeated. `fresh` draws the identifier of a successor.
    pub async fn retire(
        &self,
        holding: &Holding,
        fresh: impl Fn() -> Vec<u8>,
        now: i64,
    ) -> Result<(), StoreError> {
        let mut subject = holding.subject;
        loop {
            let mut transaction = self.store.begin().await?;
            self.succeed(&mut transaction, subject, &holding.offer_hash, fresh(), now).await?;
            transaction.commit().await?;
            // The revocation of another wallet may have handed this grant to a successor.
            let select = Statement::new(
                "SELECT id FROM uprove_issuer_grants JOIN uprove_issuer_subjects \
                 ON id = subject_id WHERE offer_hash = ? AND revoked_at IS NULL",
            );
            match self.store.select(select.bind(holding.offer_hash.clone())).await?.first() {
                Some(row) => subject = SubjectId(row.try_get(0)?),
                None => return Ok(()),
            }
        }
    }

    /// Forgets what it knows of grants that are gone.
    pub async fn sweep(&self) -> Result<(), StoreError> {
        let delete = Statement::new(
            "DELETE FROM uprove_issuer_chained_grants AS chained WHERE NOT EXISTS \
             (SELECT 1 FROM uprove_issuer_grants WHERE offer_hash = chained.offer_hash)",
        );
        self.store.change(delete).await.map(drop)
    }

    /// A subject that is revoked already gets no successor, so the operator's word stays final.
    async fn succeed(
        &self,
        transaction: &mut Transaction,
        SubjectId(id): SubjectId,
        offer_hash: &[u8],
        identifier: Vec<u8>,
        now: i64,
    ) -> Result<(), StoreError> {
        let select = Statement::new(format!(
            "SELECT name FROM uprove_issuer_subjects WHERE id = ? AND revoked_at IS NULL {}",
            self.store.for_update()
        ));
        let rows = transaction.read(select.bind(id)).await?;
        let Some(name) = rows.first().map(|row| row.try_get::<String, _>(0)).transpose()? else {
            return Ok(());
        };
        // No subject's name has a line break.
        let revoke = Statement::new(
            "UPDATE uprove_issuer_subjects \
             SET name = ?, revoked_at = ?, to_report = to_report + 1 WHERE id = ?",
        );
        transaction.mark();
        let former = format!("{name}\n{id}");
        transaction.write(revoke.bind(former.as_str()).bind(now.max(0)).bind(id)).await?;
        let enrol =
            Statement::new("INSERT INTO uprove_issuer_subjects (name, identifier) VALUES (?, ?)");
        transaction.write(enrol.bind(name.as_str()).bind(identifier)).await?;
        // A later offer went to another wallet, which goes on under the new identifier.
        let hand_on = Statement::new(
            "UPDATE uprove_issuer_grants \
             SET subject_id = (SELECT id FROM uprove_issuer_subjects WHERE name = ?) \
             WHERE subject_id = ? AND offer_hash <> ?",
        );
        let hand_on = hand_on.bind(name.as_str()).bind(id).bind(offer_hash.to_vec());
        Ok(transaction.write(hand_on).await?)
    }
}
