//! Everything in which the three databases' SQL differs, apart from the migrations.

use std::{fmt, str::FromStr};

use sqlx::{Any, AssertSqlSafe, any::AnyArguments, query::Query};

use crate::StoreError;

/// The kind of database behind a [`Store`](crate::Store).
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
#[non_exhaustive]
pub enum Dialect {
    /// A file on this machine.
    #[default]
    Sqlite,
    /// PostgreSQL.
    Postgres,
    /// MySQL or MariaDB.
    MySql,
}

impl Dialect {
    /// Prepares a statement written with `?` for each value. Values are always bound, so `sql`
    /// never holds outside text.
    pub(crate) fn query(self, sql: &str) -> Query<'static, Any, AnyArguments> {
        sqlx::query(AssertSqlSafe(self.placeholders(sql)))
    }

    fn placeholders(self, sql: &str) -> String {
        if self != Self::Postgres {
            return sql.to_owned();
        }
        let numbered = |(position, text): (usize, &str)| match position {
            0 => text.to_owned(),
            _ => format!("${position}{text}"),
        };
        sql.split('?').enumerate().map(numbered).collect()
    }

    /// Starts a transaction whose reads, once it holds its lock, see every earlier commit.
    /// MySQL takes its snapshot at the first read without a lock, which is late enough.
    pub(crate) fn begin_write(self) -> &'static str {
        match self {
            Self::Sqlite => "BEGIN IMMEDIATE",
            Self::Postgres => "BEGIN ISOLATION LEVEL READ COMMITTED",
            Self::MySql => "BEGIN",
        }
    }

    /// Starts a transaction that only reads, and sees no commit after its first read.
    pub(crate) fn begin_snapshot(self) -> &'static str {
        match self {
            Self::Sqlite => "BEGIN",
            Self::Postgres => "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY",
            Self::MySql => {
                "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; START TRANSACTION READ ONLY"
            }
        }
    }

    /// Ends a `SELECT` that locks its rows. A writer to SQLite already has the whole file.
    pub(crate) fn for_update(self) -> &'static str {
        match self {
            Self::Sqlite => "",
            Self::Postgres | Self::MySql => " FOR UPDATE",
        }
    }

    /// Run on each new connection, so that a commit is on disk when it returns, and what SQLite
    /// deletes is overwritten.
    pub(crate) fn connection_setup(self) -> &'static str {
        match self {
            Self::Sqlite => {
                "PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA secure_delete = ON"
            }
            Self::Postgres => {
                "SELECT set_config('synchronous_commit', 'on', false) \
                 WHERE current_setting('synchronous_commit') = 'off'"
            }
            // InnoDB's flushing is a setting of the whole server. A session can only insist that
            // a value which does not fit is refused instead of cut.
            Self::MySql => "SET sql_mode = CONCAT(@@sql_mode, ',STRICT_ALL_TABLES')",
        }
    }

    /// Deletes issuance records that expired before a time, at most a given number of them.
    pub(crate) fn delete_expired(self) -> &'static str {
        match self {
            Self::Sqlite | Self::Postgres => {
                "DELETE FROM issuance_records WHERE (revocationkey, cred_type, issued) IN \
                 (SELECT revocationkey, cred_type, issued FROM issuance_records \
                  WHERE valid_until < ? ORDER BY valid_until LIMIT ?)"
            }
            Self::MySql => "DELETE FROM issuance_records WHERE valid_until < ? LIMIT ?",
        }
    }

    /// In characters. MySQL's column holds 191; an entry of a PostgreSQL index about 2,700 bytes.
    pub(crate) fn longest_key(self) -> usize {
        match self {
            Self::Sqlite | Self::Postgres => 512,
            Self::MySql => 191,
        }
    }
}

/// `count` copies of `item`, with commas between them.
pub(crate) fn list(item: &str, count: usize) -> String {
    vec![item; count].join(", ")
}

impl FromStr for Dialect {
    type Err = StoreError;

    fn from_str(name: &str) -> Result<Self, StoreError> {
        match name {
            "sqlite" => Ok(Self::Sqlite),
            "postgres" => Ok(Self::Postgres),
            "mysql" => Ok(Self::MySql),
            _ => Err(StoreError::UnknownDialect(name.to_owned())),
        }
    }
}

impl fmt::Display for Dialect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Sqlite => "sqlite",
            Self::Postgres => "postgres",
            Self::MySql => "mysql",
        })
    }
}
