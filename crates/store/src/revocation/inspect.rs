//! Reading a database as it is, damage included, without changing it.

use std::fmt;

use futures_util::TryStreamExt;
use rescind_irma::{
    id::CredentialTypeId,
    idemix::{
        Natural,
        accumulator::{Event, SignedAccumulator},
    },
};
use sqlx::{AnyConnection, Row, any::AnyRow};

use super::{chains, records::revocation_key};
use crate::{Dialect, StoreError, location, migrate, store};

/// A database at one moment, however long the reading takes and whoever writes meanwhile.
/// Nothing is created or upgraded, so an account that may only read will do.
pub struct Snapshot {
    dialect: Dialect,
    connection: AnyConnection,
}

/// A row of `issuance_records`.
#[derive(Clone)]
#[non_exhaustive]
pub struct RecordRow {
    /// The issuer's name for the credential.
    pub key: String,
    /// When it was issued, in Unix nanoseconds.
    pub issued_ns: i64,
    /// The issuer key that signed it, unless that is missing.
    pub key_counter: Option<u32>,
    /// When it expires.
    pub valid_until_ns: i64,
    /// When it was revoked, if it was.
    pub revoked_at_ns: Option<i64>,
}

/// Where a revocation attribute occurs.
pub enum Occurrence {
    /// In the event with this index.
    Event(u64),
    /// In a record.
    Record(RecordRow),
}

impl Snapshot {
    /// Connects. `location` is as for [`Store::open`](crate::Store::open), but a file must exist.
    pub async fn open(dialect: Dialect, location: &str) -> Result<Self, StoreError> {
        let options = store::options(&location::resolve_for_reading(dialect, location)?)?;
        let opened = async {
            let mut connection = store::connect(&options).await?;
            migrate::check(&mut connection, dialect).await?;
            sqlx::raw_sql(dialect.begin_snapshot()).execute(&mut connection).await?;
            // The moment is that of the first read.
            sqlx::query("SELECT 1 FROM accumulator_records LIMIT 1")
                .execute(&mut connection)
                .await?;
            Ok::<_, StoreError>(Self { dialect, connection })
        };
        opened.await.map_err(|error| error.naming(dialect, location))
    }

    /// The credential types that have an accumulator.
    pub async fn credential_types(&mut self) -> Result<Vec<String>, StoreError> {
        let select = sqlx::query("SELECT DISTINCT cred_type FROM accumulator_records");
        let rows = select.fetch_all(&mut self.connection).await?;
        Ok(rows.iter().map(revocation_key).collect::<Result<_, _>>()?)
    }

    /// A type's accumulators by key counter; `None` where the row holds no signed message.
    pub async fn accumulators(
        &mut self,
        credential_type: &CredentialTypeId,
    ) -> Result<Vec<(u32, Option<SignedAccumulator>)>, StoreError> {
        let select = self.dialect.query(chains::SELECT_ACCUMULATORS).bind(credential_type.as_str());
        let rows = select.fetch_all(&mut self.connection).await?;
        let read =
            |row| Ok((number(row, 0, "accumulator_records")?, chains::accumulator(row).ok()));
        rows.iter().map(read).collect()
    }

    /// How many records of a chain are live, and how many revoked.
    pub async fn count_records(
        &mut self,
        credential_type: &CredentialTypeId,
        key_counter: u32,
    ) -> Result<(u64, u64), StoreError> {
        let select = self.dialect.query(
            "SELECT COUNT(*), COUNT(NULLIF(revoked_at, 0)) FROM issuance_records \
             WHERE cred_type = ? AND pk_counter = ?",
        );
        let select = select.bind(credential_type.as_str()).bind(i64::from(key_counter));
        let row = select.fetch_one(&mut self.connection).await?;
        let count = |column| number::<u64>(&row, column, "issuance_records");
        Ok((count(0)? - count(1)?, count(1)?))
    }

    /// The records under exactly this key, oldest first.
    pub async fn records(
        &mut self,
        credential_type: &CredentialTypeId,
        key: &str,
    ) -> Result<Vec<RecordRow>, StoreError> {
        let select = self.dialect.query(
            "SELECT revocationkey, pk_counter, issued, valid_until, revoked_at \
             FROM issuance_records WHERE revocationkey = ? AND cred_type = ? ORDER BY issued",
        );
        let select = select.bind(key).bind(credential_type.as_str());
        let rows = select.fetch_all(&mut self.connection).await?;
        let mut records = rows.iter().map(record).collect::<Result<Vec<_>, _>>()?;
        records.retain(|record| record.key == key);
        Ok(records)
    }

    /// Visits a chain's rows by rising index. The event is `None` if the row is malformed.
    pub async fn each_event(
        &mut self,
        credential_type: &CredentialTypeId,
        key_counter: u32,
        mut visit: impl FnMut(u64, Option<Event>),
    ) -> Result<(), StoreError> {
        let select = self.dialect.query(chains::SELECT_EVENTS).bind(i64::MIN).bind(i64::MAX);
        let select = select.bind(credential_type.as_str()).bind(i64::from(key_counter));
        let mut rows = select.fetch(&mut self.connection);
        while let Some(row) = rows.try_next().await? {
            let index = number(&row, 0, "event_records")?;
            visit(index, chains::event(&row, index));
        }
        Ok(())
    }

    /// Visits a type's events and records with their key counter and revocation attribute, so that
    /// those which share both come together. The database sorts, since it can do that on disk.
    pub async fn each_by_prime(
        &mut self,
        credential_type: &CredentialTypeId,
        mut visit: impl FnMut(Option<u32>, Option<Natural>, Occurrence),
    ) -> Result<(), StoreError> {
        // MariaDB unites an unsigned column and NULL as a decimal, which the driver cannot read.
        let index = match self.dialect {
            Dialect::MySql => "CAST(eventindex AS SIGNED)",
            Dialect::Sqlite | Dialect::Postgres => "eventindex",
        };
        let select = self.dialect.query(&format!(
            "SELECT revocationkey, pk_counter, issued, valid_until, revoked_at, attr, \
             NULL AS eventindex FROM issuance_records WHERE cred_type = ? UNION ALL \
             SELECT NULL, pk_counter, NULL, NULL, NULL, e, {index} FROM event_records \
             WHERE cred_type = ? ORDER BY 2, 6"
        ));
        let select = select.bind(credential_type.as_str()).bind(credential_type.as_str());
        let mut rows = select.fetch(&mut self.connection);
        while let Some(row) = rows.try_next().await? {
            let occurrence = match row.try_get::<Option<i64>, _>(6)? {
                Some(_) => Occurrence::Event(number(&row, 6, "event_records")?),
                None => Occurrence::Record(record(&row)?),
            };
            let prime = row.try_get::<&[u8], _>(5).ok().map(Natural::from_be_bytes);
            visit(key_counter(&row), prime, occurrence);
        }
        Ok(())
    }
}

fn record(row: &AnyRow) -> Result<RecordRow, StoreError> {
    Ok(RecordRow {
        key: revocation_key(row)?,
        key_counter: key_counter(row),
        issued_ns: row.try_get(2)?,
        valid_until_ns: row.try_get::<Option<i64>, _>(3)?.unwrap_or(0),
        revoked_at_ns: row.try_get::<Option<i64>, _>(4)?.filter(|&time| time != 0),
    })
}

fn key_counter(row: &AnyRow) -> Option<u32> {
    row.try_get::<i64, _>(1).ok()?.try_into().ok()
}

fn number<T: TryFrom<i64>>(
    row: &AnyRow,
    column: usize,
    table: &'static str,
) -> Result<T, StoreError> {
    let value: i64 = row.try_get(column)?;
    let reason = || format!("{value} is no index or key counter");
    T::try_from(value).map_err(|_| StoreError::Damaged { table, reason: reason() })
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Snapshot").field("dialect", &self.dialect).finish_non_exhaustive()
    }
}
