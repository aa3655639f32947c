use std::{io, path::PathBuf};

use crate::Dialect;

/// Why the store could not do what was asked. No message holds a password or a revocation key.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StoreError {
    /// The database type is not one of the three supported.
    #[error("{0:?} is not a supported database type; choose sqlite, postgres or mysql")]
    UnknownDialect(String),
    /// The connection string could not be understood.
    #[error("the {dialect} connection string is malformed: {reason}")]
    ConnectionString {
        /// The kind of database it was meant for.
        dialect: Dialect,
        /// What is wrong with it.
        reason: String,
    },
    /// The SQLite file could not be opened or made.
    #[error("cannot open {}: {cause}", path.display())]
    File {
        /// The database file.
        path: PathBuf,
        /// What the operating system or SQLite said.
        cause: io::Error,
    },
    /// A later release has changed the database in ways this one does not know.
    #[error(
        "the database has schema version {found}, and this release knows only up to {known}; \
         upgrade Rescind"
    )]
    NewerSchema {
        /// The database's version.
        found: i64,
        /// The newest version this release can use.
        known: i64,
    },
    /// The database cannot hold this revocation key unchanged.
    #[error("a revocationKey must be 1 to {longest} characters long, none of them NUL")]
    UnstorableKey {
        /// The limit of this kind of database.
        longest: usize,
    },
    /// Stored rows break an invariant.
    #[error("table {table} is damaged: {reason}")]
    Damaged {
        /// The table that holds the rows.
        table: &'static str,
        /// What is wrong with them.
        reason: String,
    },
    /// A keyshare server's accounts cannot be kept in this kind of database.
    #[error("a keyshare server cannot use {0}; choose sqlite or postgres")]
    NotForKeyshare(Dialect),
    /// The tables of the EUDI roles cannot be kept in this kind of database.
    #[error("the EUDI roles cannot use {0}; choose sqlite or postgres")]
    NotForEudi(Dialect),
    /// The tables of these roles cannot be kept in this kind of database.
    #[error("these roles cannot use {0}; choose sqlite or postgres")]
    NotForRoles(Dialect),
    /// No keyshare server has ever used this database.
    #[error("this is not a keyshare server's database: it has no table users")]
    NoKeyshareTables,
    /// The account's secrets or device are no longer the ones that were read, or it is gone.
    #[error("the account has changed since it was read")]
    AccountChanged,
    /// A storage key file cannot be used.
    #[error("storage key {}: {reason}", path.display())]
    StorageKey {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        reason: String,
    },
    /// A value is sealed under a storage key that was not given.
    #[error(
        "table {table} holds a value under storage key {id}, which is neither the primary key \
         nor a fallback key"
    )]
    UnknownStorageKey {
        /// The table that holds the value.
        table: &'static str,
        /// The number at the start of the missing key's file.
        id: u32,
    },
    /// The database has lost changes that this process has seen in it.
    #[error(
        "the database has gone back to an older state, and may lack revocations; this server \
         does nothing more with it until it is restarted"
    )]
    WentBack,
    /// The file by which a restored backup is noticed cannot be used.
    #[error("cannot use the mark {}: {cause}", path.display())]
    Mark {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        cause: io::Error,
    },
    /// Whether a value was used before cannot be told, since values of its age were forgotten.
    #[error("the clock has been set back, so a used value could pass for a new one")]
    ClockWentBack,
    /// The database refused a statement or could not be reached.
    #[error("database error: {0}")]
    Database(Box<dyn std::error::Error + Send + Sync>),
}

impl StoreError {
    /// For the layer that speaks sqlx's errors. `From` takes it out again.
    pub(crate) fn into_sqlx(self) -> sqlx::Error {
        sqlx::Error::Configuration(Box::new(self))
    }

    /// Adds the path to what SQLite says of a file, since SQLite does not.
    pub(crate) fn naming(self, dialect: Dialect, location: &str) -> Self {
        match self {
            Self::Database(cause) if dialect == Dialect::Sqlite => {
                Self::File { path: location.into(), cause: io::Error::other(cause) }
            }
            other => other,
        }
    }
}

impl From<sqlx::Error> for StoreError {
    fn from(error: sqlx::Error) -> Self {
        if let sqlx::Error::Configuration(cause) = error {
            return cause.downcast().map_or_else(Self::Database, |own| *own);
        }
        match error.as_database_error().and_then(state_of_refused_value) {
            Some(state) => Self::Database(format!("a value was refused (SQLSTATE {state})").into()),
            None => Self::Database(Box::new(error)),
        }
    }
}

/// Servers quote the value that they refuse, and a revocation key must not reach a log.
fn state_of_refused_value(error: &dyn sqlx::error::DatabaseError) -> Option<String> {
    let state = error.code()?;
    let is_about_data = state.len() == 5 && (state.starts_with("22") || state.starts_with("23"));
    // MySQL files this one under the general state.
    (is_about_data || error.message().starts_with("Incorrect string value")).then(|| state.into())
}

/// Tells a row that was written (`true`) from one whose key was taken.
pub(crate) fn inserted<T>(outcome: Result<T, sqlx::Error>) -> Result<bool, StoreError> {
    match outcome {
        Ok(_) => Ok(true),
        Err(sqlx::Error::Database(error)) if error.is_unique_violation() => Ok(false),
        Err(error) => Err(error.into()),
    }
}
