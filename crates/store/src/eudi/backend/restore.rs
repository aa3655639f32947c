//! Going on from an older copy of the database, in which revoked wallets are still active.

use std::collections::HashMap;

use super::{BackendStore, Row, Statement};
use crate::StoreError;
use crate::eudi::array;
use crate::eudi::lists::PAGE_BYTES;

const ROWS_AT_ONCE: i64 = 20_000;

impl BackendStore {
    /// Begins the revocation of each active wallet that has an INVALID attestation, and says how
    /// many there were. Only a wallet's revocation sets its entries, so this revokes nobody anew.
    #[doc(hidden)]
    pub async fn revoke_again(&self, now: i64) -> Result<usize, StoreError> {
        let mut pages = HashMap::new();
        for list in self.lists.lists().await? {
            let all = self.lists.pages(list.id, 0).await?;
            pages.extend(all.into_iter().map(|page| ((list.id, page.number), page.bytes)));
        }
        // The backend's lists have one bit for each entry.
        let is_invalid = |list: i64, index: usize| {
            let page = pages.get(&(list, index / 8 / PAGE_BYTES));
            page.is_some_and(|bytes| bytes[index / 8 % PAGE_BYTES] >> (index % 8) & 1 == 1)
        };
        let (mut count, mut after) = (0, (-1, -1, -1));
        loop {
            let select = Statement::new(
                "SELECT wallet, list, entry FROM eudi_backend_attestations \
                 WHERE (wallet, list, entry) > (?, ?, ?) ORDER BY wallet, list, entry LIMIT ?",
            );
            let select = select.bind(after.0).bind(after.1).bind(after.2).bind(ROWS_AT_ONCE);
            let (rows, mut wallets) = (self.store.select(select).await?, Vec::<i64>::new());
            if rows.is_empty() {
                return Ok(count);
            }
            for row in rows {
                after = (row.try_get(0)?, row.try_get(1)?, row.try_get::<i64, _>(2)?);
                wallets.extend(is_invalid(after.1, after.2 as usize).then_some(after.0));
            }
            let revoke = Statement::new(format!(
                "UPDATE eudi_backend_wallets SET state = 1, revoked_at = ? \
                 WHERE state = 0 AND id IN ({}) RETURNING id",
                self.store.integers()
            ));
            count += self.store.change(revoke.bind(now).bind(array(&wallets))).await?.len();
        }
    }
}
