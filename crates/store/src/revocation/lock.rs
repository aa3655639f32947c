//! The one transaction in which chains change.

use std::collections::BTreeSet;

use rescind_irma::{
    id::CredentialTypeId,
    idemix::accumulator::{Event, SignedAccumulator},
};
use sqlx::{Any, Transaction};

use super::{BATCH, LiveRecord, chains};
use crate::{Dialect, Store, StoreError, dialect::list};

/// The sole right, among all nodes, to change one credential type's chains and to mark its
/// records revoked. Nothing takes effect before [`commit`](Self::commit); dropping it undoes all.
///
/// It locks the rows that irmago locks, so the two can share a database.
pub struct ChainLock {
    transaction: Transaction<'static, Any>,
    dialect: Dialect,
    credential_type: CredentialTypeId,
    accumulators: Vec<SignedAccumulator>,
}

impl Store {
    /// Waits until no one else is changing this type's chains.
    pub async fn lock_chains(
        &self,
        credential_type: &CredentialTypeId,
    ) -> Result<ChainLock, StoreError> {
        let dialect = self.dialect;
        let mut transaction = self.writers.begin_with(dialect.begin_write()).await?;
        let rows = dialect
            .query(&format!("{}{}", chains::SELECT_ACCUMULATORS, dialect.for_update()))
            .bind(credential_type.as_str())
            .fetch_all(&mut *transaction)
            .await?;
        let accumulators = rows.iter().map(chains::accumulator).collect::<Result<_, _>>()?;
        let credential_type = credential_type.clone();
        Ok(ChainLock { transaction, dialect, credential_type, accumulators })
    }
}

impl ChainLock {
    /// Each chain's accumulator as it was when the lock was taken, by rising key counter.
    pub fn accumulators(&self) -> &[SignedAccumulator] {
        &self.accumulators
    }

    /// The unrevoked records under exactly these keys, each once, in no particular order.
    pub async fn live_records(&mut self, keys: &[&str]) -> Result<Vec<LiveRecord>, StoreError> {
        // No stored key holds a NUL, and PostgreSQL fails when asked for one.
        let keys: BTreeSet<&str> = keys.iter().copied().filter(|key| !key.contains('\0')).collect();
        let mut records = Vec::new();
        for batch in Vec::from_iter(keys).chunks(BATCH) {
            let select = self.dialect.query(&select_live(batch.len()));
            let select = batch.iter().fold(select, |select, key| select.bind(*key));
            let select = select.bind(self.credential_type.as_str());
            for row in select.fetch_all(&mut *self.transaction).await? {
                let record = LiveRecord::from_row(&row)?;
                // MySQL's usual collations overlook case, accents and trailing spaces.
                if batch.binary_search(&record.key.as_str()).is_ok() {
                    records.push(record);
                }
            }
        }
        Ok(records)
    }

    /// Marks records revoked at `now_ns`. Their primes belong in an [`advance`](Self::advance).
    pub async fn mark_revoked(
        &mut self,
        records: &[LiveRecord],
        now_ns: i64,
    ) -> Result<(), StoreError> {
        for batch in records.chunks(BATCH) {
            // Zero would mean live.
            let update = self.dialect.query(&update_revoked(batch.len())).bind(now_ns.max(1));
            let update = batch.iter().fold(update, |update, r| update.bind(r.key.as_str()));
            let update = update.bind(self.credential_type.as_str());
            let update = batch.iter().fold(update, |update, r| update.bind(r.prime.to_be_bytes()));
            update.execute(&mut *self.transaction).await?;
        }
        Ok(())
    }

    /// Replaces a chain's accumulator and adds the events that lead to it: none if it was only
    /// signed again.
    pub async fn advance(
        &mut self,
        accumulator: &SignedAccumulator,
        events: &[Event],
    ) -> Result<(), StoreError> {
        let Self { transaction, dialect, credential_type, accumulators } = self;
        let counter = accumulator.key_counter;
        if !accumulators.iter().any(|locked| locked.key_counter == counter) {
            return Err(StoreError::Damaged {
                table: "accumulator_records",
                reason: format!("{credential_type} has no accumulator for key {counter}"),
            });
        }
        chains::insert_events(transaction, *dialect, credential_type, counter, events).await?;
        dialect
            .query("UPDATE accumulator_records SET data = ? WHERE cred_type = ? AND pk_counter = ?")
            .bind(chains::wrap(&accumulator.data))
            .bind(credential_type.as_str())
            .bind(i64::from(counter))
            .execute(&mut **transaction)
            .await?;
        Ok(())
    }

    /// Makes all changes durable at once.
    pub async fn commit(self) -> Result<(), StoreError> {
        Ok(self.transaction.commit().await?)
    }
}

pub(super) fn select_live(keys: usize) -> String {
    format!(
        "SELECT {} FROM issuance_records \
         WHERE revocationkey IN ({}) AND cred_type = ? AND revoked_at = 0",
        LiveRecord::COLUMNS,
        list("?", keys)
    )
}

/// The keys find the rows through the index. The primes then pick exactly those that were read,
/// and spare a credential issued under the same key in the meantime.
pub(super) fn update_revoked(records: usize) -> String {
    let values = list("?", records);
    format!(
        "UPDATE issuance_records SET revoked_at = ? \
         WHERE revocationkey IN ({values}) AND cred_type = ? AND attr IN ({values}) \
         AND revoked_at = 0"
    )
}
