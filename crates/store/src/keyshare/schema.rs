//! The keyshare tables, their version, and which columns are sealed.

use sqlx::{AnyConnection, Connection, Row};

use super::localized;
use crate::{Dialect, StoreError, migrate};

macro_rules! script {
    ($dialect:expr, $file:literal) => {
        match $dialect {
            Dialect::Sqlite => include_str!(concat!("../../migrations/keyshare/sqlite/", $file)),
            _ => include_str!(concat!("../../migrations/keyshare/postgres/", $file)),
        }
    };
}

/// Append only: a released step is never edited, and none alters a table of irmago's.
fn steps(dialect: Dialect) -> Vec<&'static str> {
    vec![
        script!(dialect, "0001_accounts.sql"),
        script!(dialect, "0002_recovery.sql"),
        script!(dialect, "0003_attestation.sql"),
    ]
}

/// A column whose values are sealed under a storage key.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) struct Sealed {
    pub(crate) table: &'static str,
    /// The table's primary key: one column, of integers or of text.
    pub(crate) key: &'static str,
    pub(crate) column: &'static str,
}

pub(super) const COREDATA: Sealed = Sealed { table: "users", key: "id", column: "coredata" };
pub(super) const OFFSET: Sealed =
    Sealed { table: "rescind_accounts", key: "user_id", column: "share_offset" };
pub(super) const SPARE: Sealed =
    Sealed { table: "rescind_accounts", key: "user_id", column: "spare_secrets" };
pub(super) const SINGLE_USE: Sealed =
    Sealed { table: "rescind_single_use", key: "id", column: "value" };
pub(super) const MAIL: Sealed = Sealed { table: "rescind_mail", key: "id", column: "payload" };
pub(super) const RECOVERY: Sealed =
    Sealed { table: "rescind_recovery", key: "user_id", column: "record" };
pub(super) const RECOVERY_KEY: Sealed =
    Sealed { table: "rescind_recovery_keys", key: "id", column: "secret" };

/// Everything that a rotation must visit.
pub(super) const ALL_SEALED: &[Sealed] =
    &[COREDATA, OFFSET, SPARE, SINGLE_USE, MAIL, RECOVERY, RECOVERY_KEY];

pub(crate) async fn migrate(
    connection: &mut AnyConnection,
    dialect: Dialect,
) -> Result<(), StoreError> {
    migrate::take_turn(connection, dialect).await?;
    let mut transaction = connection.begin_with(dialect.begin_write()).await?;
    let query = |sql: &str| dialect.query(&localized(dialect, sql));

    // Looked up first, since even `IF NOT EXISTS` needs rights that a server's role may lack.
    if !exists(&mut transaction, dialect, "users").await? {
        sqlx::raw_sql(script!(dialect, "irmago.sql")).execute(&mut *transaction).await?;
    }
    if !exists(&mut transaction, dialect, "rescind_keyshare_schema").await? {
        query("CREATE TABLE irma.rescind_keyshare_schema (version bigint NOT NULL PRIMARY KEY)")
            .execute(&mut *transaction)
            .await?;
    }

    let newest = query("SELECT COALESCE(MAX(version), 0) FROM irma.rescind_keyshare_schema");
    let found: i64 = newest.fetch_one(&mut *transaction).await?.try_get(0)?;
    let steps = steps(dialect);
    let known = steps.len() as i64;
    if found > known {
        return Err(StoreError::NewerSchema { found, known });
    }
    for (version, step) in (1..).zip(steps).filter(|(version, _)| *version > found) {
        tracing::info!(version, "upgrading the keyshare database's schema");
        sqlx::raw_sql(step).execute(&mut *transaction).await?;
        let record = query("INSERT INTO irma.rescind_keyshare_schema (version) VALUES (?)");
        record.bind::<i64>(version).execute(&mut *transaction).await?;
    }
    Ok(transaction.commit().await?)
}

pub(crate) async fn migrate_existing(
    connection: &mut AnyConnection,
    dialect: Dialect,
) -> Result<(), StoreError> {
    if !exists(connection, dialect, "users").await? {
        return Err(StoreError::NoKeyshareTables);
    }
    migrate(connection, dialect).await
}

async fn exists(
    connection: &mut AnyConnection,
    dialect: Dialect,
    table: &'static str,
) -> Result<bool, sqlx::Error> {
    let select = dialect.query(match dialect {
        Dialect::Sqlite => "SELECT 1 FROM sqlite_schema WHERE type = 'table' AND name = ?",
        _ => "SELECT 1 FROM pg_tables WHERE schemaname = 'irma' AND tablename = ?",
    });
    Ok(select.bind(table).fetch_optional(connection).await?.is_some())
}
