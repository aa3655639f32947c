//! What was issued under which revocation key.

use rescind_irma::{idemix::Natural, wire::IssuanceRecord};
use sqlx::{Row, any::AnyRow};

use super::groups::insert_member;
use crate::transaction::Statement;
use crate::{Store, StoreError, error::inserted};

/// Expired records deleted in one transaction, so that other writers never wait for long.
const SWEEP: u32 = 1000;

/// A credential that has been issued and not revoked.
#[derive(Clone)]
#[non_exhaustive]
pub struct LiveRecord {
    /// The issuer's name for it, which other credentials may share.
    pub key: String,
    /// When it was issued, in Unix nanoseconds.
    pub issued_ns: i64,
    /// The issuer key that signed it, and so the chain it belongs to.
    pub key_counter: u32,
    /// Its revocation attribute.
    pub prime: Natural,
}

impl LiveRecord {
    pub(super) const COLUMNS: &str = "revocationkey, issued, pk_counter, attr";

    pub(super) fn from_row(row: &AnyRow) -> Result<Self, StoreError> {
        let issued_ns = row.try_get(1)?;
        let counter = row.try_get::<Option<i64>, _>(2)?.and_then(|n| u32::try_from(n).ok());
        let prime = row.try_get::<Option<&[u8]>, _>(3)?.map(Natural::from_be_bytes);
        let (key_counter, prime) = counter.zip(prime).ok_or_else(|| StoreError::Damaged {
            table: "issuance_records",
            reason: format!("the record issued at {issued_ns} lacks pk_counter or attr"),
        })?;
        Ok(Self { key: revocation_key(row)?, issued_ns, key_counter, prime })
    }
}

/// The first column. MySQL reports one with a binary collation as bytes.
pub(super) fn revocation_key(row: &AnyRow) -> Result<String, sqlx::Error> {
    row.try_get(0).or_else(|_| {
        row.try_get::<&[u8], _>(0).map(|bytes| String::from_utf8_lossy(bytes).into_owned())
    })
}

impl Store {
    /// Refuses a revocation key that this database would reject or alter.
    pub fn check_key(&self, key: &str) -> Result<(), StoreError> {
        let longest = self.dialect.longest_key();
        if key.is_empty() || key.contains('\0') || key.chars().nth(longest).is_some() {
            return Err(StoreError::UnstorableKey { longest });
        }
        Ok(())
    }

    /// Durably records a credential as live. Recording it again changes nothing, so a repeated
    /// message cannot bring a revoked record back.
    ///
    /// The table tells credentials under one key apart by their time alone. One that finds its
    /// nanosecond taken by another gets the next.
    pub async fn add_record(&self, record: &IssuanceRecord) -> Result<(), StoreError> {
        self.add(record, None).await
    }

    /// As [`add_record`](Self::add_record), and in the same transaction makes the credential a
    /// member of its group from `first_week` until it expires.
    ///
    /// Its holder must have opted in, and its prime must be one that a group
    /// [admits](rescind_irma::idemix::accumulator::GroupWitness::admits).
    pub async fn add_grouped_record(
        &self,
        record: &IssuanceRecord,
        first_week: i64,
    ) -> Result<(), StoreError> {
        self.add(record, Some(first_week)).await
    }

    async fn add(&self, record: &IssuanceRecord, joins: Option<i64>) -> Result<(), StoreError> {
        self.check_key(&record.revocation_key)?;
        let mut issued_ns = record.issued_ns;
        loop {
            if inserted(self.insert_record(record, issued_ns, joins).await)? {
                return Ok(());
            }
            let same = self.dialect.query(
                "SELECT issued FROM issuance_records \
                 WHERE revocationkey = ? AND cred_type = ? AND issued = ? AND attr = ?",
            );
            let same =
                same.bind(record.revocation_key.as_str()).bind(record.credential_type.as_str());
            let same = same.bind(issued_ns).bind(record.prime.to_be_bytes());
            if same.fetch_optional(&self.readers).await?.is_some() {
                return Ok(());
            }
            issued_ns = issued_ns.wrapping_add(1);
        }
    }

    async fn insert_record(
        &self,
        record: &IssuanceRecord,
        issued_ns: i64,
        joins: Option<i64>,
    ) -> Result<(), sqlx::Error> {
        let insert = Statement::new(
            "INSERT INTO issuance_records \
             (revocationkey, cred_type, issued, attr, pk_counter, valid_until, revoked_at) \
             VALUES (?, ?, ?, ?, ?, ?, 0)",
        );
        let insert = insert
            .bind(record.revocation_key.as_str())
            .bind(record.credential_type.as_str())
            .bind(issued_ns)
            .bind(record.prime.to_be_bytes())
            .bind(i64::from(record.key_counter))
            .bind(record.valid_until_ns);
        let mut transaction = self.begin().await?;
        transaction.write(insert).await?;
        if let Some(first_week) = joins {
            transaction.write(insert_member(self.dialect, record, first_week)).await?;
        }
        transaction.commit().await
    }

    /// Deletes some of the records, of any type, that expired before `time_ns`, and says how
    /// many. Call it until it returns 0. Events stay for ever.
    pub async fn delete_expired_records(&self, time_ns: i64) -> Result<u64, StoreError> {
        let delete = self.dialect.query(self.dialect.delete_expired());
        let done = delete.bind(time_ns).bind(i64::from(SWEEP)).execute(&self.writers).await?;
        Ok(done.rows_affected())
    }
}
