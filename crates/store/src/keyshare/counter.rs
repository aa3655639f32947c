//! Rate limits that hold across nodes and restarts.

use sqlx::{Row, any::AnyRow};

use super::{AccountLock, KeyshareStore};
use crate::{StoreError, roles::CLOCK_MARGIN, transaction::Statement};

/// At most so many hits in a period, which begins with its first hit.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub struct Limit {
    /// The number of hits that are granted.
    pub most: i64,
    /// The length of the period.
    pub seconds: i64,
}

/// Whether a hit was within its [`Limit`].
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[must_use]
pub enum Allowance {
    /// It was.
    Granted,
    /// It was not.
    Refused {
        /// The seconds until the period ends.
        wait: i64,
    },
}

impl KeyshareStore {
    /// Counts a hit on the counter `name`, such as `enrol 192.0.2.1`.
    pub async fn hit(&self, name: &str, limit: Limit, now: i64) -> Result<Allowance, StoreError> {
        judge(&self.store.change(self.count(name, limit, now)).await?, limit, now)
    }

    fn count(&self, name: &str, limit: Limit, now: i64) -> Statement {
        let upsert = self.sql(
            "INSERT INTO irma.rescind_counters AS c (id, hits, expires) VALUES (?, 1, ?) \
             ON CONFLICT (id) DO UPDATE SET \
               hits = CASE WHEN c.expires > ? AND c.expires <= ? THEN c.hits + 1 ELSE 1 END, \
               expires = CASE WHEN c.expires > ? AND c.expires <= ? THEN c.expires ELSE excluded.expires END \
             RETURNING hits, expires",
        );
        let end = now.saturating_add(limit.seconds);
        // A period that ends later was begun by a clock that ran ahead. A counter that lets one hit
        // through for years guards against replay, and no clock may reset it.
        let is_brief = limit.seconds <= 24 * 3600;
        let latest = if is_brief { end.saturating_add(CLOCK_MARGIN) } else { i64::MAX };
        upsert.bind(name).bind(end).bind(now).bind(latest).bind(now).bind(latest)
    }
}

impl AccountLock {
    /// As [`KeyshareStore::hit`], but it counts only if the lock is committed.
    pub async fn hit(
        &mut self,
        name: &str,
        limit: Limit,
        now: i64,
    ) -> Result<Allowance, StoreError> {
        judge(&self.read(self.store.count(name, limit, now)).await?, limit, now)
    }
}

fn judge(rows: &[AnyRow], limit: Limit, now: i64) -> Result<Allowance, StoreError> {
    let row = rows.first().ok_or(sqlx::Error::RowNotFound)?;
    let (hits, expires): (i64, i64) = (row.try_get(0)?, row.try_get(1)?);
    Ok(if hits <= limit.most {
        Allowance::Granted
    } else {
        Allowance::Refused { wait: expires - now }
    })
}
