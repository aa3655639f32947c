//! Accumulators and their events.

use std::ops::Range;

use ciborium::Value;
use rescind_irma::{
    id::CredentialTypeId,
    idemix::{
        Natural,
        accumulator::{Event, EventHash, SignedAccumulator},
    },
};
use sqlx::{Row, any::AnyRow};

use super::BATCH;
use crate::transaction::{Statement, Transaction};
use crate::{Store, StoreError, dialect::list, error::inserted};

pub(super) const SELECT_ACCUMULATORS: &str =
    "SELECT pk_counter, data FROM accumulator_records WHERE cred_type = ? ORDER BY pk_counter";

pub(super) const SELECT_EVENTS: &str = "SELECT eventindex, e, parent_hash FROM event_records \
     WHERE eventindex >= ? AND eventindex < ? AND cred_type = ? AND pk_counter = ? \
     ORDER BY eventindex";

impl Store {
    /// Starts a chain with its first accumulator and event. Returns `false`, and changes
    /// nothing, if that key already has one.
    pub async fn create_chain(
        &self,
        credential_type: &CredentialTypeId,
        accumulator: &SignedAccumulator,
        first: &Event,
    ) -> Result<bool, StoreError> {
        self.copy_chain(credential_type, accumulator, std::slice::from_ref(first)).await
    }

    /// As [`create_chain`](Self::create_chain), for a chain of any length: `events` are all of
    /// them, from index 0 on.
    pub async fn copy_chain(
        &self,
        credential_type: &CredentialTypeId,
        accumulator: &SignedAccumulator,
        events: &[Event],
    ) -> Result<bool, StoreError> {
        let mut transaction = self.begin().await?;
        let insert = Statement::new(
            "INSERT INTO accumulator_records (cred_type, data, pk_counter) VALUES (?, ?, ?)",
        )
        .bind(credential_type.as_str())
        .bind(wrap(&accumulator.data))
        .bind(i64::from(accumulator.key_counter));
        // Read, so that it is known at once whether the chain exists.
        if !inserted(transaction.read(insert).await)? {
            return Ok(false);
        }
        insert_events(&mut transaction, credential_type, accumulator.key_counter, events).await?;
        transaction.commit().await?;
        Ok(true)
    }

    /// The current accumulator of each of a type's chains, by rising key counter.
    pub async fn accumulators(
        &self,
        credential_type: &CredentialTypeId,
    ) -> Result<Vec<SignedAccumulator>, StoreError> {
        let select = self.dialect.query(SELECT_ACCUMULATORS).bind(credential_type.as_str());
        select.fetch_all(&self.readers).await?.iter().map(accumulator).collect()
    }

    /// The events at `indices`, which must not go past an accumulator that the caller has read:
    /// a missing event counts as damage.
    pub async fn events(
        &self,
        credential_type: &CredentialTypeId,
        key_counter: u32,
        indices: Range<u64>,
    ) -> Result<Vec<Event>, StoreError> {
        let select = self
            .dialect
            .query(SELECT_EVENTS)
            .bind(column(indices.start))
            .bind(column(indices.end))
            .bind(credential_type.as_str())
            .bind(i64::from(key_counter));
        let rows = select.fetch_all(&self.readers).await?;
        let mut rows = rows.iter();
        indices
            .map(|index| {
                rows.next().and_then(|row| event(row, index)).ok_or_else(|| StoreError::Damaged {
                    table: "event_records",
                    reason: format!(
                        "event {index} of {credential_type}, key {key_counter}, is missing or \
                         malformed"
                    ),
                })
            })
            .collect()
    }
}

/// The primary key refuses a second event at an index, so not even a faulty caller can fork.
pub(super) async fn insert_events(
    transaction: &mut Transaction,
    credential_type: &CredentialTypeId,
    key_counter: u32,
    events: &[Event],
) -> Result<(), StoreError> {
    for batch in events.chunks(BATCH) {
        let mut insert = Statement::new(format!(
            "INSERT INTO event_records (eventindex, cred_type, pk_counter, e, parent_hash) \
             VALUES {}",
            list("(?, ?, ?, ?, ?)", batch.len())
        ));
        for event in batch {
            insert = insert
                .bind(column(event.index))
                .bind(credential_type.as_str())
                .bind(i64::from(key_counter))
                .bind(event.prime.to_be_bytes())
                .bind(event.parent.to_multihash().to_vec());
        }
        transaction.write(insert).await?;
    }
    Ok(())
}

fn column(index: u64) -> i64 {
    i64::try_from(index).unwrap_or(i64::MAX)
}

pub(super) fn event(row: &AnyRow, index: u64) -> Option<Event> {
    (row.try_get::<i64, _>(0).ok()? == column(index)).then_some(Event {
        index,
        prime: Natural::from_be_bytes(row.try_get(1).ok()?),
        parent: EventHash::from_multihash(row.try_get(2).ok()?)?,
    })
}

pub(super) fn accumulator(row: &AnyRow) -> Result<SignedAccumulator, StoreError> {
    let counter: i64 = row.try_get(0)?;
    let data = row.try_get::<Option<&[u8]>, _>(1)?.and_then(unwrap);
    match (u32::try_from(counter), data) {
        (Ok(key_counter), Some(data)) => Ok(SignedAccumulator { data, key_counter }),
        _ => Err(StoreError::Damaged {
            table: "accumulator_records",
            reason: format!("the row of key {counter} holds no signed message"),
        }),
    }
}

/// Since 0.13 irmago keeps the signed message inside one more CBOR byte string.
pub(super) fn wrap(message: &[u8]) -> Vec<u8> {
    let mut data = Vec::with_capacity(message.len() + 3);
    ciborium::into_writer(&Value::Bytes(message.to_vec()), &mut data)
        .expect("writing to a vector cannot fail");
    data
}

/// Reads that form and the bare one before it.
fn unwrap(data: &[u8]) -> Option<Vec<u8>> {
    match ciborium::from_reader(data).ok()? {
        Value::Bytes(message) => Some(message),
        Value::Map(_) => Some(data.to_vec()),
        _ => None,
    }
}
