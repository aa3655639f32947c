//! The members of groups, and each week's layout.
//!
//! A member's row says in which weeks it belongs, so a new week changes one row: the layout's.
//! Whether it is revoked is not stored at all. Every query asks `event_records`, which is right
//! whoever wrote the event.

use std::{collections::BTreeMap, ops::Range, time::Duration};

use rescind_irma::{
    attribute::WEEK,
    cbor,
    id::CredentialTypeId,
    idemix::{
        Natural,
        accumulator::{Event, EventHash, GroupId, GroupLayout, GroupWitness},
    },
    wire::IssuanceRecord,
};
use sqlx::{Any, Row, any::AnyArguments, query::Query};

use super::BATCH;
use crate::transaction;
use crate::{Dialect, Store, StoreError, dialect::list, error::inserted};

/// Slots in one statement of the weekly count, so that none holds a snapshot for long.
const PAGE: u32 = 64;
/// Between two deletions, to let other writers in.
const PAUSE: Duration = Duration::from_millis(5);
const WEEK_NS: u64 = WEEK.unsigned_abs() * 1_000_000_000;

/// The members in a range of slots.
const IN_SLOTS: &str = "FROM rescind_group_members \
     WHERE cred_type = ? AND pk_counter = ? AND slot >= ? AND slot < ?";
/// NULL unless the member is revoked. With `NOT EXISTS` a planner may choose to read all events.
const ITS_EVENT: &str = "(SELECT 1 FROM event_records \
     WHERE cred_type = ? AND pk_counter = ? AND e = prime LIMIT 1)";

pub(super) const SELECT_LAYOUT: &str = "SELECT layout FROM rescind_group_layouts \
     WHERE cred_type = ? AND pk_counter = ? AND week <= ? ORDER BY week DESC LIMIT 1";

/// A group's live primes, and the event that shows at which point of which chain they were read.
#[non_exhaustive]
pub struct GroupSnapshot {
    /// The event that was asked for. If it hashes to an accumulator's event hash, then `primes`
    /// holds nothing that was revoked up to that accumulator.
    pub event: Event,
    /// Each once. Cut off somewhere past [`GroupWitness::MAX_PRIMES`].
    pub primes: Vec<Natural>,
}

impl Store {
    /// The layout of `week`, or else the last one before it.
    pub async fn group_layout(
        &self,
        credential_type: &CredentialTypeId,
        key_counter: u32,
        week: i64,
    ) -> Result<Option<GroupLayout>, StoreError> {
        let select = Chain(credential_type, key_counter).bind(self.dialect.query(SELECT_LAYOUT));
        let Some(row) = select.bind(week).fetch_optional(&self.readers).await? else {
            return Ok(None);
        };
        cbor::from_slice(row.try_get(0)?).map(Some).map_err(damaged_layout)
    }

    /// Reads a group's members of `week` and the event at `index` in one statement, and so from
    /// one snapshot.
    pub async fn group(
        &self,
        credential_type: &CredentialTypeId,
        key_counter: u32,
        group: GroupId,
        week: i64,
        index: u64,
    ) -> Result<GroupSnapshot, StoreError> {
        let chain = Chain(credential_type, key_counter);
        let select = chain.bind(self.dialect.query(&select_group()));
        let select = select.bind(i64::try_from(index).unwrap_or(i64::MAX));
        let select = chain.bind_members(select, group.slots()).bind(week).bind(week);
        let (mut event, mut primes) = (None, Vec::new());
        for row in select.fetch_all(&self.readers).await? {
            let prime = Natural::from_be_bytes(row.try_get(0)?);
            match row.try_get::<Option<&[u8]>, _>(1)?.map(EventHash::from_multihash) {
                Some(parent) => event = parent.map(|parent| Event { index, prime, parent }),
                None => primes.push(prime),
            }
        }
        let event = event.ok_or_else(|| StoreError::Damaged {
            table: "event_records",
            reason: format!("event {index} of {credential_type}, key {key_counter}, is missing"),
        })?;
        Ok(GroupSnapshot { event, primes })
    }

    /// Gives `week` its layout unless it has one, and then deletes members that have left. Of
    /// nodes that try together the first decides. It holds no lock for long, and may be cut off.
    pub async fn arrange_groups(
        &self,
        credential_type: &CredentialTypeId,
        key_counter: u32,
        week: i64,
    ) -> Result<(), StoreError> {
        let current = self.group_layout(credential_type, key_counter, week).await?;
        if current.is_some_and(|layout| layout.week() == week) {
            return Ok(());
        }
        let chain = Chain(credential_type, key_counter);
        let layout = GroupLayout::new(week, &*self.count_members(chain, week).await?);
        let insert = chain.bind(self.dialect.query(
            "INSERT INTO rescind_group_layouts (cred_type, pk_counter, week, layout) \
             VALUES (?, ?, ?, ?)",
        ));
        let insert = insert.bind(week).bind(cbor::to_vec(&layout).map_err(damaged_layout)?);
        if !inserted(insert.execute(&self.writers).await)? {
            return Ok(());
        }

        // Last week's stays, for a node whose clock is behind.
        let delete = chain.bind(self.dialect.query(
            "DELETE FROM rescind_group_layouts WHERE cred_type = ? AND pk_counter = ? AND week < ?",
        ));
        delete.bind(week.saturating_sub(1)).execute(&self.writers).await?;
        for slots in pages() {
            self.delete_departed(chain, slots, week).await?;
        }
        Ok(())
    }

    async fn count_members(
        &self,
        chain: Chain<'_>,
        week: i64,
    ) -> Result<Box<[u64; GroupId::SLOTS]>, StoreError> {
        let mut counts = Box::new([0; GroupId::SLOTS]);
        for slots in pages() {
            let select = chain.bind_members(self.dialect.query(&select_counts()), slots);
            for row in select.bind(week).bind(week).fetch_all(&self.readers).await? {
                let (slot, count): (i64, i64) = (row.try_get(0)?, row.try_get(1)?);
                counts[slot as usize] = count.unsigned_abs();
            }
        }
        Ok(counts)
    }

    /// Reads first and deletes by key, or MySQL would lock events that a revocation needs.
    async fn delete_departed(
        &self,
        chain: Chain<'_>,
        slots: Range<u32>,
        week: i64,
    ) -> Result<(), StoreError> {
        let select = chain.bind_members(self.dialect.query(&select_departed()), slots);
        let mut departed: BTreeMap<i64, Vec<Vec<u8>>> = BTreeMap::new();
        for row in select.bind(week).fetch_all(&self.readers).await? {
            departed.entry(row.try_get(0)?).or_default().push(row.try_get(1)?);
        }
        for (slot, primes) in departed {
            for batch in primes.chunks(BATCH) {
                let delete = chain.bind(self.dialect.query(&format!(
                    "DELETE FROM rescind_group_members \
                     WHERE cred_type = ? AND pk_counter = ? AND slot = ? AND prime IN ({})",
                    list("?", batch.len())
                )));
                let delete = batch.iter().fold(delete.bind(slot), |d, p| d.bind(p.as_slice()));
                delete.execute(&self.writers).await?;
                tokio::time::sleep(PAUSE).await;
            }
        }
        Ok(())
    }
}

/// A prime that is a member already stays as it is.
pub(super) fn insert_member(
    dialect: Dialect,
    record: &IssuanceRecord,
    first_week: i64,
) -> transaction::Statement {
    let on_conflict = match dialect {
        Dialect::Sqlite | Dialect::Postgres => "ON CONFLICT DO NOTHING",
        Dialect::MySql => "ON DUPLICATE KEY UPDATE slot = slot",
    };
    let insert = transaction::Statement::new(format!(
        "INSERT INTO rescind_group_members \
         (cred_type, pk_counter, slot, prime, first_week, end_week) \
         VALUES (?, ?, ?, ?, ?, ?) {on_conflict}"
    ));
    let end_week = u64::try_from(record.valid_until_ns).unwrap_or(0).div_ceil(WEEK_NS);
    insert
        .bind(record.credential_type.as_str())
        .bind(i64::from(record.key_counter))
        .bind(i64::from(GroupId::slot_of(&record.prime)))
        .bind(record.prime.to_be_bytes())
        .bind(first_week)
        .bind(end_week as i64)
}

pub(super) fn select_group() -> String {
    format!(
        "SELECT e, parent_hash FROM event_records \
         WHERE cred_type = ? AND pk_counter = ? AND eventindex = ? \
         UNION ALL SELECT prime, NULL {} LIMIT {}",
        live_members(),
        GroupWitness::MAX_PRIMES + 2
    )
}

pub(super) fn select_counts() -> String {
    format!("SELECT slot, COUNT(*) {} GROUP BY slot", live_members())
}

pub(super) fn select_departed() -> String {
    format!("SELECT slot, prime {IN_SLOTS} AND ({ITS_EVENT} IS NOT NULL OR end_week <= ?)")
}

fn live_members() -> String {
    format!("{IN_SLOTS} AND {ITS_EVENT} IS NULL AND first_week <= ? AND end_week > ?")
}

fn pages() -> impl Iterator<Item = Range<u32>> {
    (0..GroupId::SLOTS as u32).step_by(PAGE as usize).map(|start| start..start + PAGE)
}

fn damaged_layout(reason: impl ToString) -> StoreError {
    StoreError::Damaged { table: "rescind_group_layouts", reason: reason.to_string() }
}

type Statement = Query<'static, Any, AnyArguments>;

/// A credential type and a key counter.
#[derive(Clone, Copy)]
struct Chain<'a>(&'a CredentialTypeId, u32);

impl Chain<'_> {
    fn bind(self, statement: Statement) -> Statement {
        statement.bind(self.0.as_str()).bind(i64::from(self.1))
    }

    /// The values of [`IN_SLOTS`] and then of [`ITS_EVENT`].
    fn bind_members(self, statement: Statement, slots: Range<u32>) -> Statement {
        self.bind(self.bind(statement).bind(i64::from(slots.start)).bind(i64::from(slots.end)))
    }
}
