//! The signed tokens, which all nodes serve alike.
//!
//! A publisher reads the edition first and the pages after it, and may only write the very next
//! edition. So its pages are at least as new as those of every earlier edition, and however slow
//! it is, it cannot undo a revocation.

use rescind_status_list::Bits;
use sqlx::{Row, any::AnyRow};

use super::{ListPool, bits, damaged};
use crate::StoreError;
use crate::eudi::{Statement, only};

/// A list outlives its last entry by this much, for verifiers whose clocks are behind.
const GRACE_SECONDS: i64 = 24 * 3600;

/// How far a pool has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct PoolState {
    /// The number of the newest change.
    pub latest: i64,
    /// The number of the newest edition.
    pub edition: i64,
    /// All changes up to this one are in the tokens.
    pub published: i64,
    /// When that was last brought up to date.
    pub published_at: i64,
    /// When the oldest token was signed; `None` if a list has none yet.
    pub oldest_signature: Option<i64>,
}

/// How far a list has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct ListState {
    /// The list's id.
    pub id: i64,
    /// The width of an entry.
    pub bits: Bits,
    /// The number of entries.
    pub size: u64,
    /// The edition of its token, or 0.
    pub edition: i64,
    /// When its token was signed, if it has one.
    pub signed_at: Option<i64>,
    /// Whether it has changes that its token lacks.
    pub is_behind: bool,
}

/// One list's tokens.
#[derive(Clone, Debug)]
pub struct Signed {
    /// The list's id.
    pub list: i64,
    /// The newest change to the list that they hold.
    pub change: i64,
    /// Their `iat`.
    pub signed_at: i64,
    /// The JWT.
    pub jwt: Vec<u8>,
    /// The CWT.
    pub cwt: Vec<u8>,
}

/// What a publisher wants to be served.
#[derive(Debug)]
pub struct Edition {
    /// The state that it read before it read any page.
    pub follows: PoolState,
    /// The time, if every list that was behind is among `tokens`.
    pub complete_at: Option<i64>,
    /// The new tokens.
    pub tokens: Vec<Signed>,
}

impl ListPool {
    /// The pool's state, as of one moment.
    pub async fn state(&self) -> Result<PoolState, StoreError> {
        let select = self.sql(
            "SELECT c.latest, e.edition, e.change, e.published_at, \
             (SELECT COALESCE(MIN(COALESCE(t.signed_at, -1)), -1) FROM eudi_lists l \
              LEFT JOIN eudi_list_tokens t ON t.list = l.id WHERE l.pool = e.pool) \
             FROM eudi_list_editions e JOIN eudi_list_changes c ON c.pool = e.pool \
             WHERE e.pool = ?",
        );
        let rows = self.store.select(select).await?;
        let column = |at: usize| only(&rows)?.try_get::<i64, _>(at);
        Ok(PoolState {
            latest: column(0)?,
            edition: column(1)?,
            published: column(2)?,
            published_at: column(3)?,
            oldest_signature: Some(column(4)?).filter(|time| *time >= 0),
        })
    }

    /// The pool's lists.
    pub async fn lists(&self) -> Result<Vec<ListState>, StoreError> {
        let select = self.sql(
            "SELECT l.id, l.bits, l.size, COALESCE(t.edition, 0), COALESCE(t.signed_at, -1), \
             (SELECT COALESCE(MAX(p.change), 0) FROM eudi_list_pages p WHERE p.list = l.id) \
              - COALESCE(t.change, 0) \
             FROM eudi_lists l LEFT JOIN eudi_list_tokens t ON t.list = l.id WHERE l.pool = ?",
        );
        let state = |row: &AnyRow| {
            let column = |at: usize| row.try_get::<i64, _>(at);
            Ok(ListState {
                id: column(0)?,
                bits: bits(column(1)?)?,
                size: column(2)?.try_into().map_err(damaged)?,
                edition: column(3)?,
                signed_at: Some(column(4)?).filter(|time| *time >= 0),
                is_behind: column(5)? > 0,
            })
        };
        self.store.select(select).await?.iter().map(state).collect()
    }

    /// The newest tokens of `list`, with their edition.
    pub async fn tokens(&self, list: i64) -> Result<Option<(i64, Signed)>, StoreError> {
        let select = Statement::new(
            "SELECT edition, change, signed_at, jwt, cwt FROM eudi_list_tokens WHERE list = ?",
        );
        let rows = self.store.select(select.bind(list)).await?;
        let Some(row) = rows.first() else { return Ok(None) };
        let (change, signed_at) = (row.try_get(1)?, row.try_get(2)?);
        let signed = Signed { list, change, signed_at, jwt: row.try_get(3)?, cwt: row.try_get(4)? };
        Ok(Some((row.try_get(0)?, signed)))
    }

    /// Stores `edition`, unless another has come since the one it follows, and says whether it did.
    pub async fn publish(&self, edition: Edition) -> Result<bool, StoreError> {
        let Edition { follows, complete_at, tokens } = edition;
        let (change, time) = complete_at
            .map_or((follows.published, follows.published_at), |now| (follows.latest, now));
        let advance = Statement::new(
            "UPDATE eudi_list_editions SET edition = edition + 1, change = ?, published_at = ? \
             WHERE pool = ? AND edition = ? RETURNING edition",
        );
        let advance = advance.bind(change).bind(time).bind(&*self.name).bind(follows.edition);
        let mut transaction = self.store.begin().await?;
        if transaction.read(advance).await?.is_empty() {
            return Ok(false);
        }
        for Signed { list, change, signed_at, jwt, cwt } in tokens {
            let insert = Statement::new(
                "INSERT INTO eudi_list_tokens (list, edition, change, signed_at, jwt, cwt) \
                 VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT (list) DO UPDATE SET \
                 edition = excluded.edition, change = excluded.change, \
                 signed_at = excluded.signed_at, jwt = excluded.jwt, cwt = excluded.cwt",
            );
            let insert = insert.bind(list).bind(follows.edition + 1).bind(change).bind(signed_at);
            transaction.write(insert.bind(jwt).bind(cwt)).await?;
        }
        transaction.commit().await?;
        Ok(true)
    }

    /// Deletes the lists that hand out no more entries, and in which everything has expired.
    pub async fn retire(&self, now: i64) -> Result<(), StoreError> {
        let delete = self.sql(
            "DELETE FROM eudi_lists WHERE pool = ? AND keep_until < ? \
             AND number < (SELECT MAX(number) FROM eudi_lists WHERE pool = ?) RETURNING id",
        );
        let mut transaction = self.store.begin().await?;
        let ended = transaction.read(delete.bind(now - GRACE_SECONDS).bind(&*self.name)).await?;
        if !ended.is_empty() {
            // With these locks nobody is writing to the lists, and every node learns of their end.
            for update in [
                "UPDATE eudi_list_changes SET latest = latest WHERE pool = ?",
                "UPDATE eudi_list_editions SET edition = edition + 1 WHERE pool = ?",
            ] {
                transaction.write(self.sql(update)).await?;
            }
        }
        for list in ended.iter().map(|row| row.try_get::<i64, _>(0)) {
            let list = list?;
            for table in ["eudi_list_pages", "eudi_list_tokens"] {
                let delete = Statement::new(format!("DELETE FROM {table} WHERE list = ?"));
                transaction.write(delete.bind(list)).await?;
            }
        }
        Ok(transaction.commit().await?)
    }
}
