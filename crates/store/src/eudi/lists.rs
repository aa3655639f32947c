//! Token Status Lists: their entries, their statuses and their signed tokens.
//!
//! A pool is one issuer's lists. Its changes are numbered in the order of their commits, and so
//! are its editions, each of which replaces the tokens of some lists.

mod allocate;
mod editions;
mod restore;
mod statuses;

use std::sync::Arc;

use rescind_status_list::Bits;

pub use self::editions::{Edition, ListState, PoolState, Signed};
pub use self::statuses::{PAGE_BYTES, Page, Refusal};
use super::{EudiStore, Statement};
use crate::StoreError;

const STEPS: &[&str] = &[include_str!("../../migrations/eudi/lists/0001_lists.sql")];

/// One place in one list.
#[derive(Clone, Copy, Debug, Eq, Hash, Ord, PartialEq, PartialOrd)]
pub struct Entry {
    /// The list's id, which is random and not negative.
    pub list: i64,
    /// The index in that list.
    pub index: i64,
}

/// The lists of one issuer.
#[derive(Clone, Debug)]
pub struct ListPool {
    store: EudiStore,
    name: Arc<str>,
    /// Of new lists.
    bits: Bits,
    size: u32,
}

impl EudiStore {
    /// The pool called `name`, whose new lists have `size` entries of `bits` each.
    pub async fn list_pool(
        &self,
        name: &str,
        bits: Bits,
        size: u32,
    ) -> Result<ListPool, StoreError> {
        self.migrate("lists", STEPS).await?;
        let size = size.max(1).next_multiple_of(8);
        let pool = ListPool { store: self.clone(), name: name.into(), bits, size };
        let mut transaction = self.begin().await?;
        for insert in [
            "INSERT INTO eudi_list_changes (pool, latest) VALUES (?, 0) ON CONFLICT DO NOTHING",
            "INSERT INTO eudi_list_editions (pool, edition, change, published_at) \
             VALUES (?, 0, 0, 0) ON CONFLICT DO NOTHING",
        ] {
            transaction.write(pool.sql(insert)).await?;
        }
        pool.open_list_unless_fit(&mut transaction, 0).await?;
        transaction.commit().await?;
        Ok(pool)
    }
}

impl ListPool {
    /// A statement whose first value is the pool's name.
    fn sql(&self, text: impl Into<String>) -> Statement {
        Statement::new(text).bind(&*self.name)
    }
}

fn damaged(reason: impl ToString) -> StoreError {
    StoreError::Damaged { table: "eudi_lists", reason: reason.to_string() }
}

fn bits(column: i64) -> Result<Bits, StoreError> {
    let bits = u8::try_from(column).ok().and_then(|bits| Bits::try_from(bits).ok());
    bits.ok_or_else(|| damaged("bits is not 1, 2, 4 or 8"))
}
