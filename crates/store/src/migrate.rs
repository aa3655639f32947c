//! The schema's version, and the steps that lead to it.

use sqlx::{AnyConnection, Connection, Row};

use crate::{Dialect, StoreError};

macro_rules! migrations {
    ($folder:literal) => {
        // Append only: a released step is never edited. MySQL cannot undo half a step, so each
        // statement must be safe to run again. irmago's tables are created but never altered.
        &[
            include_str!(concat!("../migrations/", $folder, "/0001_revocation.sql")),
            include_str!(concat!("../migrations/", $folder, "/0002_outbox.sql")),
        ]
    };
}

fn steps(dialect: Dialect) -> &'static [&'static str] {
    match dialect {
        Dialect::Sqlite => migrations!("sqlite"),
        Dialect::Postgres => migrations!("postgres"),
        Dialect::MySql => migrations!("mysql"),
    }
}

/// Brings the database up to date.
pub(crate) async fn run(
    connection: &mut AnyConnection,
    dialect: Dialect,
) -> Result<(), StoreError> {
    take_turn(connection, dialect).await?;
    let mut transaction = connection.begin_with(dialect.begin_write()).await?;
    sqlx::query("CREATE TABLE IF NOT EXISTS rescind_schema (version bigint NOT NULL PRIMARY KEY)")
        .execute(&mut *transaction)
        .await?;
    let found = version(&mut transaction, dialect).await?;

    for (version, step) in (1..).zip(steps(dialect)).filter(|(version, _)| *version > found) {
        tracing::info!(version, "upgrading the database schema");
        for statement in step.split(';').map(str::trim).filter(|text| !text.is_empty()) {
            match sqlx::query(statement).execute(&mut *transaction).await {
                Err(error) if !is_existing_index(&error) => return Err(error.into()),
                _ => {}
            }
        }
        let record = dialect.query("INSERT INTO rescind_schema (version) VALUES (?)");
        record.bind::<i64>(version).execute(&mut *transaction).await?;
    }
    Ok(transaction.commit().await?)
}

/// Nodes that start together take turns. The lock lasts until the caller closes `connection`.
pub(crate) async fn take_turn(
    connection: &mut AnyConnection,
    dialect: Dialect,
) -> Result<(), sqlx::Error> {
    let lock = match dialect {
        Dialect::Sqlite => return Ok(()),
        // The number is "rescind" in ASCII.
        Dialect::Postgres => "SELECT 1 FROM pg_advisory_lock(32199693608513124)",
        Dialect::MySql => "SELECT GET_LOCK('rescind_schema', 3600)",
    };
    sqlx::query(lock).execute(connection).await.map(drop)
}

/// Refuses a newer database, and changes nothing. One that only irmago has used has no version.
pub(crate) async fn check(
    connection: &mut AnyConnection,
    dialect: Dialect,
) -> Result<(), StoreError> {
    match version(connection, dialect).await {
        Err(error @ StoreError::NewerSchema { .. }) => Err(error),
        _ => Ok(()),
    }
}

async fn version(connection: &mut AnyConnection, dialect: Dialect) -> Result<i64, StoreError> {
    let newest = sqlx::query("SELECT version FROM rescind_schema ORDER BY version DESC LIMIT 1")
        .fetch_optional(connection)
        .await?;
    let found: i64 = newest.map_or(Ok(0), |row| row.try_get(0))?;
    let known = steps(dialect).len() as i64;
    if found > known { Err(StoreError::NewerSchema { found, known }) } else { Ok(found) }
}

/// MySQL has no `CREATE INDEX IF NOT EXISTS`; it answers ER_DUP_KEYNAME.
fn is_existing_index(error: &sqlx::Error) -> bool {
    error
        .as_database_error()
        .and_then(|error| error.try_downcast_ref::<sqlx::mysql::MySqlDatabaseError>())
        .is_some_and(|error| error.number() == 1061)
}
