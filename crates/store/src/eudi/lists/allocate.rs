//! Handing out entries: a keyed permutation over a counter that advances in the transaction.

use rescind_status_list::Permutation;
use sqlx::Row;

use super::{Entry, ListPool, damaged};
use crate::StoreError;
use crate::eudi::{Statement, Transaction, key, random_key};

impl ListPool {
    /// Gives `count` entries that nobody else ever gets, provided `transaction` is committed.
    /// Their list is served until `keep_until` at least.
    pub(crate) async fn allocate(
        &self,
        transaction: &mut Transaction,
        count: usize,
        keep_until: i64,
    ) -> Result<Vec<Entry>, StoreError> {
        transaction.mark();
        let mut entries = Vec::with_capacity(count);
        while entries.len() < count {
            let wanted = (count - entries.len()).min(self.size as usize) as i64;
            let advance = Statement::new(
                "UPDATE eudi_lists SET allocated = allocated + ?, \
                 keep_until = CASE WHEN keep_until < ? THEN ? ELSE keep_until END \
                 WHERE allocated + ? <= size \
                 AND id = (SELECT id FROM eudi_lists WHERE pool = ? ORDER BY number DESC LIMIT 1) \
                 RETURNING id, size, permutation_key, allocated",
            );
            let advance = advance.bind(wanted).bind(keep_until).bind(keep_until).bind(wanted);
            let rows = transaction.read(advance.bind(&*self.name)).await?;
            let Some(row) = rows.first() else {
                self.open_list_unless_fit(transaction, wanted).await?;
                continue;
            };
            let (list, end): (i64, i64) = (row.try_get(0)?, row.try_get(3)?);
            let permutation = permutation(row.try_get(2)?, row.try_get(1)?)?;
            for counter in end - wanted..end {
                let index = permutation.index(counter as u64);
                let index = index.ok_or_else(|| damaged("a counter is past its list's end"))?;
                entries.push(Entry { list, index: index as i64 });
            }
        }
        Ok(entries)
    }

    /// Gives `count` new entries, whose list is served until `keep_until` at least.
    pub async fn allocate_now(
        &self,
        count: usize,
        keep_until: i64,
    ) -> Result<Vec<Entry>, StoreError> {
        let mut transaction = self.store.begin().await?;
        let entries = self.allocate(&mut transaction, count, keep_until).await?;
        transaction.commit().await?;
        Ok(entries)
    }

    /// Opens a list, unless the newest has the pool's shape and room for `wanted` entries. Of
    /// several nodes that do so at once, one succeeds.
    pub(super) async fn open_list_unless_fit(
        &self,
        transaction: &mut Transaction,
        wanted: i64,
    ) -> Result<(), StoreError> {
        let (bits, size) = (i64::from(self.bits.get()), i64::from(self.size));
        let newest = self.sql(
            "SELECT number, bits, size, allocated FROM eudi_lists \
             WHERE pool = ? ORDER BY number DESC LIMIT 1",
        );
        let mut number = 1;
        if let Some(row) = transaction.read(newest).await?.first() {
            let column = |at: usize| row.try_get::<i64, _>(at);
            if (column(1)?, column(2)?) == (bits, size) && column(3)? + wanted <= size {
                return Ok(());
            }
            number += column(0)?;
        }
        // A random id keeps a new database from ever using the URI of an old one's list.
        let id = (rand::random::<u64>() >> 1) as i64;
        let insert = self.sql(
            "INSERT INTO eudi_lists \
             (pool, id, number, bits, size, permutation_key, allocated, keep_until) \
             VALUES (?, ?, ?, ?, ?, ?, 0, 0) ON CONFLICT DO NOTHING",
        );
        let insert = insert.bind(id).bind(number).bind(bits).bind(size).bind(random_key());
        Ok(transaction.write(insert).await?)
    }
}

pub(super) fn permutation(bytes: Vec<u8>, size: i64) -> Result<Permutation, StoreError> {
    Permutation::new(&*key("eudi_lists", bytes)?, size as u64).map_err(damaged)
}
