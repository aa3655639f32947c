//! The MDVM's orders, and the record of them.

use std::collections::BTreeSet;

use super::{BackendStore, Row, Statement, Transaction};
use crate::StoreError;
use crate::eudi::array;

/// One batch of keys to revoke.
#[derive(Clone, Copy, Debug)]
pub struct DeviceOrder<'a> {
    /// Their thumbprints.
    pub keys: &'a [String],
    /// For the record.
    pub reference: &'a str,
    /// For the record.
    pub reason: &'a str,
    /// Write nothing but the record.
    pub dry_run: bool,
}

/// What an order found.
#[derive(Clone, Debug, Default, Eq, PartialEq)]
#[non_exhaustive]
pub struct DeviceOutcome {
    /// Wallets that were active.
    pub revoked: u64,
    /// Wallets that were not.
    pub already_revoked: u64,
    /// Keys that never registered, in order.
    pub unknown: Vec<String>,
}

/// The record of one order.
#[derive(Clone, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub struct AuditRow {
    /// Rises with each record.
    pub id: i64,
    /// When the order arrived.
    pub at: i64,
    /// As in the order.
    pub reference: String,
    /// As in the order.
    pub reason: String,
    /// As in the order.
    pub dry_run: bool,
    /// As in the outcome.
    pub revoked: u64,
    /// As in the outcome.
    pub already_revoked: u64,
    /// How many keys were unknown.
    pub unknown: u64,
}

impl BackendStore {
    /// Begins the revocation of the wallets with these keys, and records that it did.
    pub async fn revoke_devices(
        &self,
        order: DeviceOrder<'_>,
        now: i64,
    ) -> Result<DeviceOutcome, StoreError> {
        let mut tx = self.store.begin().await?;
        if !order.dry_run {
            // An unknown key gets a row too. Its registration, now or later, collides with that.
            let bar = Statement::new(format!(
                "INSERT INTO eudi_backend_wallets (thumbprint, state, registered, confirmed, revoked_at) \
                 SELECT value, 1, 0, 1, ? FROM ({}) AS given WHERE true ORDER BY value \
                 ON CONFLICT (thumbprint) DO NOTHING",
                self.store.texts()
            ));
            tx.write(bar.bind(now).bind(array(order.keys))).await?;
        }
        let (active, outcome) = self.look_up(&mut tx, order).await?;
        if !order.dry_run {
            let revoke = Statement::new(format!(
                "UPDATE eudi_backend_wallets SET state = 1, revoked_at = ? WHERE id IN ({})",
                self.store.integers()
            ));
            tx.write(revoke.bind(now).bind(array(&active))).await?;
            tx.mark();
        }
        let record = Statement::new(
            "INSERT INTO eudi_backend_audit \
             (received_at, reference, reason, dry_run, revoked, already_revoked, unknown_keys) \
             VALUES (?, ?, ?, ?, ?, ?, ?)",
        );
        let record = record.bind(now).bind(order.reference).bind(order.reason);
        let record = record.bind(i64::from(order.dry_run)).bind(outcome.revoked as i64);
        tx.write(record.bind(outcome.already_revoked as i64).bind(outcome.unknown.len() as i64))
            .await?;
        tx.commit().await?;
        Ok(outcome)
    }

    /// Locks in the order of the ids, as [`advance`](Self::advance) does, so nothing deadlocks.
    async fn look_up(
        &self,
        tx: &mut Transaction,
        order: DeviceOrder<'_>,
    ) -> Result<(Vec<i64>, DeviceOutcome), StoreError> {
        let select = Statement::new(format!(
            "SELECT id, thumbprint, state FROM eudi_backend_wallets \
             WHERE thumbprint IN ({}) AND registered = 1 ORDER BY id{}",
            self.store.texts(),
            if order.dry_run { "" } else { self.store.for_update() }
        ));
        let mut unknown: BTreeSet<&str> = order.keys.iter().map(String::as_str).collect();
        let (mut active, mut already_revoked) = (Vec::new(), 0);
        for row in tx.read(select.bind(array(order.keys))).await? {
            unknown.remove(row.try_get::<String, _>(1)?.as_str());
            match row.try_get::<i64, _>(2)? {
                0 => active.push(row.try_get(0)?),
                _ => already_revoked += 1,
            }
        }
        let (revoked, unknown) =
            (active.len() as u64, unknown.into_iter().map(Into::into).collect());
        Ok((active, DeviceOutcome { revoked, already_revoked, unknown }))
    }

    /// At most `limit` records, from the first whose id is above `after`.
    pub async fn audit(&self, after: i64, limit: i64) -> Result<Vec<AuditRow>, StoreError> {
        let select = Statement::new(
            "SELECT id, received_at, reference, reason, dry_run, revoked, already_revoked, \
             unknown_keys FROM eudi_backend_audit WHERE id > ? ORDER BY id LIMIT ?",
        );
        let rows = self.store.select(select.bind(after).bind(limit)).await?;
        rows.iter()
            .map(|row| {
                let count = |column: usize| row.try_get(column).map(i64::unsigned_abs);
                Ok(AuditRow {
                    id: row.try_get(0)?,
                    at: row.try_get(1)?,
                    reference: row.try_get(2)?,
                    reason: row.try_get(3)?,
                    dry_run: count(4)? != 0,
                    revoked: count(5)?,
                    already_revoked: count(6)?,
                    unknown: count(7)?,
                })
            })
            .collect()
    }
}
