//! Going on from an older copy of the database, which lacks entries that were handed out.

use rescind_status_list::Bits;

use super::ListPool;
use crate::StoreError;
use crate::eudi::random_key;

impl ListPool {
    /// Counts every entry of every list as handed out, and opens a new list. Nobody knows when
    /// those entries expire, so their lists are kept for good.
    pub async fn close_all(&self) -> Result<(), StoreError> {
        let close = self.sql(format!(
            "UPDATE eudi_lists SET allocated = size, keep_until = {} WHERE pool = ?",
            i64::MAX
        ));
        let mut transaction = self.store.begin().await?;
        transaction.write(close).await?;
        self.open_list_unless_fit(&mut transaction, 1).await?;
        Ok(transaction.commit().await?)
    }

    /// Adds, as closed, a list that was opened after the copy was made. One that is known stays.
    pub async fn adopt(&self, id: i64, bits: Bits, size: u32) -> Result<(), StoreError> {
        let insert = self.sql(
            "INSERT INTO eudi_lists \
             (pool, id, number, bits, size, permutation_key, allocated, keep_until) \
             VALUES (?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING",
        );
        // A negative number is never the newest.
        let insert = insert.bind(id).bind(-1 - id).bind(i64::from(bits.get()));
        let size = i64::from(size);
        let insert = insert.bind(size).bind(random_key()).bind(size).bind(i64::MAX);
        self.store.change(insert).await.map(drop)
    }
}
