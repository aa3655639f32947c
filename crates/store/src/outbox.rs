//! Messages that must reach someone else, kept until they have.
//!
//! A sender claims a message for a while. If it neither removes nor postpones the message in that
//! time, it is taken for dead and the message is due again.

use sqlx::{Any, Row, any::AnyArguments, query::Query};

use crate::{Dialect, Store, StoreError, dialect::list, error::inserted};

/// Something to deliver. It has no `Debug`, since payloads may hold personal data.
#[derive(Clone)]
#[non_exhaustive]
pub struct Message {
    /// Unique within its outbox; at most 64 characters.
    pub id: String,
    /// The same for all messages to one receiver; at most 64 characters.
    pub lane: String,
    /// Whatever the sender needs.
    pub payload: Vec<u8>,
}

impl Message {
    /// A message for the receiver of `lane`.
    pub fn new(id: impl Into<String>, lane: impl Into<String>, payload: Vec<u8>) -> Self {
        Self { id: id.into(), lane: lane.into(), payload }
    }
}

/// A message that nobody else is given until its lease ends.
#[non_exhaustive]
pub struct Claim {
    /// What to deliver.
    pub message: Message,
    /// How often it has been claimed, this time included.
    pub attempt: i64,
}

impl Claim {
    /// For a queue that is kept elsewhere than in an [`Outbox`].
    pub fn new(message: Message, attempt: i64) -> Self {
        Self { message, attempt }
    }
}

/// The messages of one topic. Times are in whatever unit its users agree on.
#[derive(Clone, Debug)]
pub struct Outbox {
    pub(crate) store: Store,
    pub(crate) table: &'static str,
    pub(crate) topic: &'static str,
}

impl Store {
    /// The outbox for `topic`, a name of at most 64 characters.
    pub fn outbox(&self, topic: &'static str) -> Outbox {
        Outbox { store: self.clone(), table: "rescind_outbox", topic }
    }
}

impl Outbox {
    /// Queues `message`, unless one with its id is waiting, and says whether it did.
    pub async fn add(&self, message: &Message, due: i64) -> Result<bool, StoreError> {
        let insert = self.query(
            "INSERT INTO $outbox (topic, id, lane, due, attempts, payload) \
             VALUES (?, ?, ?, ?, 0, ?)",
        );
        let insert = insert.bind(self.topic).bind(&message.id).bind(&message.lane).bind(due);
        inserted(insert.bind(&message.payload).execute(&self.store.writers).await)
    }

    /// How many messages there are, leased or not.
    pub async fn count(&self) -> Result<i64, StoreError> {
        let count = self.query("SELECT COUNT(*) FROM $outbox WHERE topic = ?");
        Ok(count.bind(self.topic).fetch_one(&self.store.readers).await?.try_get(0)?)
    }

    /// Leases, until `until`, the message that has been due longest outside the `busy` lanes.
    pub async fn claim(
        &self,
        now: i64,
        until: i64,
        busy: &[String],
    ) -> Result<Option<Claim>, StoreError> {
        let Store { readers, writers, .. } = &self.store;
        let not_busy = match busy.len() {
            0 => String::new(),
            count => format!("AND lane NOT IN ({})", list("?", count)),
        };
        let select = format!(
            "SELECT id, lane, payload, attempts FROM $outbox \
             WHERE topic = ? AND due <= ? {not_busy} ORDER BY due LIMIT 1"
        );
        loop {
            let select = self.query(&select).bind(self.topic).bind(now);
            let select = busy.iter().fold(select, |select, lane| select.bind(lane));
            let Some(row) = select.fetch_optional(readers).await? else { return Ok(None) };
            let message =
                Message { id: text(&row, 0)?, lane: text(&row, 1)?, payload: row.try_get(2)? };
            let attempts: i64 = row.try_get(3)?;
            let lease = self.query(
                "UPDATE $outbox SET due = ?, attempts = attempts + 1 \
                 WHERE topic = ? AND id = ? AND attempts = ?",
            );
            let lease = lease.bind(until).bind(self.topic).bind(&message.id).bind(attempts);
            if lease.execute(writers).await?.rows_affected() == 1 {
                return Ok(Some(Claim { message, attempt: attempts + 1 }));
            }
        }
    }

    /// Makes the message due again at `due`, unless another sender has claimed it since.
    pub async fn postpone(&self, claim: &Claim, due: i64) -> Result<(), StoreError> {
        let update =
            self.query("UPDATE $outbox SET due = ? WHERE topic = ? AND id = ? AND attempts = ?");
        let update = update.bind(due).bind(self.topic).bind(&claim.message.id).bind(claim.attempt);
        update.execute(&self.store.writers).await?;
        Ok(())
    }

    /// Makes the messages due `now` that are due after `latest`, which only a clock that ran ahead
    /// can have chosen.
    #[doc(hidden)]
    pub async fn bring_forward(&self, latest: i64, now: i64) -> Result<(), StoreError> {
        let any = self.query("SELECT 1 FROM $outbox WHERE topic = ? AND due > ? LIMIT 1");
        if any.bind(self.topic).bind(latest).fetch_optional(&self.store.readers).await?.is_some() {
            let update = self.query("UPDATE $outbox SET due = ? WHERE topic = ? AND due > ?");
            update.bind(now).bind(self.topic).bind(latest).execute(&self.store.writers).await?;
        }
        Ok(())
    }

    /// Deletes the message. SQLite overwrites it, and then [`scrub`](Self::scrub) leaves no trace.
    pub async fn remove(&self, claim: &Claim) -> Result<(), StoreError> {
        let delete = self.query("DELETE FROM $outbox WHERE topic = ? AND id = ?");
        delete.bind(self.topic).bind(&claim.message.id).execute(&self.store.writers).await?;
        Ok(())
    }

    /// Empties SQLite's write-ahead log, which still holds copies of removed messages.
    pub async fn scrub(&self) -> Result<(), StoreError> {
        if self.store.dialect == Dialect::Sqlite {
            sqlx::raw_sql("PRAGMA wal_checkpoint(TRUNCATE)").execute(&self.store.writers).await?;
        }
        Ok(())
    }

    fn query(&self, sql: &str) -> Query<'static, Any, AnyArguments> {
        self.store.dialect.query(&sql.replace("$outbox", self.table))
    }
}

/// MySQL reports a column that is compared byte by byte as binary.
fn text(row: &sqlx::any::AnyRow, column: usize) -> Result<String, sqlx::Error> {
    row.try_get(column).or_else(|_| {
        let bytes: Vec<u8> = row.try_get(column)?;
        String::from_utf8(bytes).map_err(|error| sqlx::Error::Decode(error.into()))
    })
}
