//! The one transaction in which chains change.

use std::collections::BTreeSet;

use rescind_irma::{
    id::CredentialTypeId,
    idemix::accumulator::{Event, SignedAccumulator},
};
use sqlx::any::AnyRow;

use super::records::revocation_key;
use super::{BATCH, LiveRecord, chains};
use crate::transaction::{Statement, Transaction};
use crate::{Store, StoreError, dialect::list};

/// The sole right, among all nodes, to change one credential type's chains and to mark its
/// records revoked. Nothing takes effect before [`commit`](Self::commit); dropping it undoes all.
/// A change that the database refuses may be reported as late as that commit.
///
/// It locks the rows that irmago locks, so the two can share a database.
pub struct ChainLock {
    transaction: Transaction,
    credential_type: CredentialTypeId,
    accumulators: Vec<SignedAccumulator>,
}

impl Store {
    /// Waits until no one else is changing this type's chains.
    pub async fn lock_chains(
        &self,
        credential_type: &CredentialTypeId,
    ) -> Result<ChainLock, StoreError> {
        let mut transaction = self.begin().await?;
        let select = format!("{}{}", chains::SELECT_ACCUMULATORS, self.dialect.for_update());
        let rows = transaction.read(Statement::new(select).bind(credential_type.as_str())).await?;
        let accumulators = rows.iter().map(chains::accumulator).collect::<Result<_, _>>()?;
        let credential_type = credential_type.clone();
        Ok(ChainLock { transaction, credential_type, accumulators })
    }
}

impl ChainLock {
    /// Each chain's accumulator as it was when the lock was taken, by rising key counter.
    pub fn accumulators(&self) -> &[SignedAccumulator] {
        &self.accumulators
    }

    /// The unrevoked records under exactly these keys, each once, in no particular order.
    pub async fn live_records(&mut self, keys: &[&str]) -> Result<Vec<LiveRecord>, StoreError> {
        self.under_keys(keys, select_live, LiveRecord::from_row, |record| &record.key).await
    }

    /// Those of these keys that have a revoked record.
    pub async fn revoked_keys(&mut self, keys: &[&str]) -> Result<BTreeSet<String>, StoreError> {
        let read = |row: &AnyRow| Ok(revocation_key(row)?);
        Ok(self.under_keys(keys, select_revoked, read, String::as_str).await?.into_iter().collect())
    }

    /// Runs `sql` for each batch of keys, and keeps the rows whose key is exactly one of them.
    async fn under_keys<T>(
        &mut self,
        keys: &[&str],
        sql: fn(usize) -> String,
        read: fn(&AnyRow) -> Result<T, StoreError>,
        key_of: fn(&T) -> &str,
    ) -> Result<Vec<T>, StoreError> {
        // No stored key holds a NUL, and PostgreSQL fails when asked for one.
        let keys: BTreeSet<&str> = keys.iter().copied().filter(|key| !key.contains('\0')).collect();
        let mut records = Vec::new();
        for batch in Vec::from_iter(keys).chunks(BATCH) {
            let select = Statement::new(sql(batch.len()));
            let select = batch.iter().fold(select, |select, key| select.bind(*key));
            let select = select.bind(self.credential_type.as_str());
            for row in self.transaction.read(select).await? {
                let record = read(&row)?;
                // MySQL's usual collations overlook case, accents and trailing spaces.
                if batch.binary_search(&key_of(&record)).is_ok() {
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
            let update = Statement::new(update_revoked(batch.len())).bind(now_ns.max(1));
            let update = batch.iter().fold(update, |update, r| update.bind(r.key.as_str()));
            let update = update.bind(self.credential_type.as_str());
            let update = batch.iter().fold(update, |update, r| update.bind(r.prime.to_be_bytes()));
            self.transaction.write(update).await?;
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
        let Self { transaction, credential_type, accumulators } = self;
        let counter = accumulator.key_counter;
        if !accumulators.iter().any(|locked| locked.key_counter == counter) {
            return Err(StoreError::Damaged {
                table: "accumulator_records",
                reason: format!("{credential_type} has no accumulator for key {counter}"),
            });
        }
        chains::insert_events(transaction, credential_type, counter, events).await?;
        if !events.is_empty() {
            transaction.mark();
        }
        let update = Statement::new(
            "UPDATE accumulator_records SET data = ? WHERE cred_type = ? AND pk_counter = ?",
        )
        .bind(chains::wrap(&accumulator.data))
        .bind(credential_type.as_str())
        .bind(i64::from(counter));
        Ok(transaction.write(update).await?)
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

/// Without `DISTINCT`, by which MySQL would merge keys that differ in case.
pub(super) fn select_revoked(keys: usize) -> String {
    format!(
        "SELECT revocationkey FROM issuance_records \
         WHERE revocationkey IN ({}) AND cred_type = ? AND revoked_at <> 0",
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
