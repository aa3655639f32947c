//! Noticing that a database has gone back to an older copy.
//!
//! A transaction that must never be undone, such as a revocation, also counts itself in the table
//! `rescind_marks`. Before it is acknowledged the count is written to a file, the mark, which a
//! restore of the database leaves alone. A database that counts less than the mark has lost
//! something.
//!
//! Each mark has a row of its own, so what other nodes write to a restored database cannot make up
//! for this one's loss. It also holds the sum of all rows, to notice the loss of their changes.
//!
//! The table is outside the schema's versions, so nodes that keep no mark can share the database.

mod file;
mod place;

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use sqlx::{Connection, Row, any::AnyRow};

pub(crate) use self::place::Place;
use crate::transaction::Statement;
use crate::{Dialect, Store, StoreError, migrate};

/// How soon a mark holds other nodes' changes, and a running node notices a restore.
const FOLLOW_INTERVAL: Duration = Duration::from_secs(1);

/// How many marked transactions a database holds.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub(crate) struct Tally {
    own: i64,
    all: i64,
}

impl Tally {
    /// How many of these are missing from `stored`, at least.
    fn missing_from(self, stored: Self) -> i64 {
        (self.own - stored.own).max(self.all - stored.all).max(0)
    }

    fn max(self, other: Self) -> Self {
        Self { own: self.own.max(other.own), all: self.all.max(other.all) }
    }

    fn read(rows: &[AnyRow]) -> Result<Self, sqlx::Error> {
        let row = rows.first().ok_or(sqlx::Error::RowNotFound)?;
        Ok(Self { own: row.try_get(0)?, all: row.try_get(1)? })
    }
}

/// A mark that has been compared with its database, and is not being kept yet.
#[doc(hidden)]
#[must_use]
pub struct Comparison {
    store: Store,
    /// `None` if the database has no table for it.
    mark: Option<Mark>,
    lost: i64,
}

/// What a database lacks of its mark.
#[doc(hidden)]
pub struct Loss<'a> {
    /// How many marked transactions, at least.
    pub changes: u64,
    /// Names this loss. A later one has a higher number.
    pub number: u64,
    /// Where the mark is.
    pub file: &'a Path,
}

pub(crate) struct Mark {
    id: String,
    table: &'static str,
    dialect: Dialect,
    /// `None` if it is kept only in memory.
    file: Option<PathBuf>,
    /// The most that this process has seen committed.
    seen: Mutex<Tally>,
    /// What the file holds, at least. Those who wait for the lock share the next write.
    written: tokio::sync::Mutex<Tally>,
    has_gone_back: AtomicBool,
}

impl Store {
    /// Compares the database with its mark, which is in `file` or else at its usual place.
    #[doc(hidden)]
    pub async fn compare_mark(&self, file: Option<&Path>) -> Result<Comparison, StoreError> {
        self.compare_mark_of("revocation", "rescind_marks", file).await
    }

    /// An upgrade must not stop a server, so lacking the right to make or use the table, or the
    /// file at its usual place, is only logged.
    pub(crate) async fn compare_mark_of(
        &self,
        family: &str,
        table: &'static str,
        given: Option<&Path>,
    ) -> Result<Comparison, StoreError> {
        const UNGUARDED: &str = "a restored backup will go unnoticed; set mark_file";
        let prepared = async {
            self.create_marks(table).await?;
            self.try_rights_to(table).await
        };
        if let Err(error) = prepared.await {
            if given.is_some() || !is_lack_of_rights(&error) {
                return Err(error.into());
            }
            tracing::error!(%error, table, "{UNGUARDED}");
            return Ok(Comparison { store: self.clone(), mark: None, lost: 0 });
        }
        let path = given.map(Path::to_owned).or_else(|| self.place.usual_mark(family));
        let mut file = None;
        let (id, tally) = match path {
            Some(path) => match file::open(path.clone()).await {
                Err(error) if given.is_none() && !file::holds_anything(&path) => {
                    tracing::error!(%error, "{UNGUARDED}");
                    (file::new_id(), Tally::default())
                }
                outcome => {
                    file = Some(path);
                    outcome?
                }
            },
            None => {
                tracing::error!(cause = "there is no home folder", "{UNGUARDED}");
                (file::new_id(), Tally::default())
            }
        };
        let (seen, written, has_gone_back) = (tally.into(), tally.into(), false.into());
        let mark = Mark { id, table, dialect: self.dialect, file, seen, written, has_gone_back };
        let lost = tally.missing_from(Tally::read(&self.select(mark.select()).await?)?);
        Ok(Comparison { store: self.clone(), mark: Some(mark), lost })
    }

    async fn create_marks(&self, table: &str) -> Result<(), sqlx::Error> {
        // Even `IF NOT EXISTS` needs rights that a server's role may lack.
        if self.select(Statement::new(format!("SELECT 1 FROM {table} LIMIT 1"))).await.is_ok() {
            return Ok(());
        }
        let mut connection = self.writers.acquire().await?.detach();
        migrate::take_turn(&mut connection, self.dialect).await?;
        let create = format!(
            "CREATE TABLE IF NOT EXISTS {table} \
             (id VARCHAR(32) NOT NULL PRIMARY KEY, changes BIGINT NOT NULL)"
        );
        let created = self.dialect.query(&create).execute(&mut connection).await;
        created.and(connection.close().await)
    }

    /// Another role may have made the table. These statements change no row.
    async fn try_rights_to(&self, table: &str) -> Result<(), sqlx::Error> {
        if self.dialect == Dialect::Sqlite {
            return Ok(());
        }
        for statement in [
            format!(
                "INSERT INTO {table} (id, changes) SELECT id, changes FROM {table} WHERE 1 = 0"
            ),
            format!("UPDATE {table} SET changes = changes WHERE 1 = 0"),
        ] {
            self.dialect.query(&statement).execute(&self.writers).await?;
        }
        Ok(())
    }

    /// Fails for good once the database has been seen behind the mark.
    pub(crate) fn check_mark(&self) -> Result<(), sqlx::Error> {
        match self.mark.get().is_some_and(|mark| mark.has_gone_back.load(Relaxed)) {
            true => Err(StoreError::WentBack.into_sqlx()),
            false => Ok(()),
        }
    }
}

/// PostgreSQL's and MySQL's states for a missing privilege.
fn is_lack_of_rights(error: &sqlx::Error) -> bool {
    let state = error.as_database_error().and_then(|error| error.code());
    matches!(state.as_deref(), Some("42501" | "42000"))
}

impl Comparison {
    /// What the database lacks, if anything.
    pub fn loss(&self) -> Option<Loss<'_>> {
        let mark = self.mark.as_ref().filter(|_| self.lost > 0)?;
        let (changes, number) = (self.lost.unsigned_abs(), mark.seen().all.unsigned_abs());
        Some(Loss { changes, number, file: mark.file.as_deref()? })
    }

    /// Accepts any loss, and keeps the mark from now on, for all clones of the store.
    ///
    /// Accepting takes the count past the mark, so putting the same copy back again is a new loss.
    pub async fn keep(self) -> Result<(), StoreError> {
        let Self { store, mark: Some(mark), lost } = self else { return Ok(()) };
        let mut tally = Tally::read(&store.select(mark.select()).await?)?;
        if tally.own == 0 {
            let row = format!("INSERT INTO {} (id, changes) VALUES (?, 0)", mark.table);
            let insert = match store.dialect {
                Dialect::MySql => format!("{row} ON DUPLICATE KEY UPDATE id = id"),
                _ => format!("{row} ON CONFLICT DO NOTHING"),
            };
            store.change(Statement::new(insert).bind(&*mark.id)).await?;
        }
        if lost > 0 {
            store.change(mark.count(lost + 1)).await?;
            tally = Tally::read(&store.select(mark.select()).await?)?;
        }
        mark.raise(tally).await?;
        if store.mark.set(Arc::new(mark)).is_ok() {
            tokio::spawn(follow(store));
        }
        Ok(())
    }
}

/// Ends when the store is closed, or has no other clone.
async fn follow(store: Store) {
    let Some(mark) = store.mark.get() else { return };
    loop {
        tokio::time::sleep(FOLLOW_INTERVAL).await;
        if store.readers.is_closed() || Arc::strong_count(&store.mark) == 1 {
            return;
        }
        // Requests report an outage, and the next round makes up for this one.
        let before = mark.seen();
        if let Ok(rows) = store.select(mark.select()).await
            && let Ok(stored) = mark.judge(before, &rows)
        {
            let _ = mark.raise(stored).await;
        }
    }
}

impl Mark {
    pub(crate) fn seen(&self) -> Tally {
        *self.seen.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Counts `changes`. It locks this mark's row, so it belongs at the end of a transaction.
    pub(crate) fn count(&self, changes: i64) -> Statement {
        let update = format!("UPDATE {} SET changes = changes + ? WHERE id = ?", self.table);
        Statement::new(update).bind(changes).bind(&*self.id)
    }

    pub(crate) fn select(&self) -> Statement {
        let integer = if self.dialect == Dialect::MySql { "SIGNED" } else { "BIGINT" };
        let select = format!(
            "SELECT COALESCE(MAX(CASE WHEN id = ? THEN changes END), 0), \
             CAST(COALESCE(SUM(changes), 0) AS {integer}) FROM {}",
            self.table
        );
        Statement::new(select).bind(&*self.id)
    }

    /// As [`judge`](Self::judge), in a transaction that has counted itself.
    pub(crate) fn judge_next(&self, before: Tally, rows: &[AnyRow]) -> Result<Tally, sqlx::Error> {
        self.judge(Tally { own: before.own + 1, all: before.all + 1 }, rows)
    }

    /// The tally in `rows`, which were asked for after `before` was seen.
    fn judge(&self, before: Tally, rows: &[AnyRow]) -> Result<Tally, sqlx::Error> {
        let stored = Tally::read(rows)?;
        if before.missing_from(stored) == 0 {
            return Ok(stored);
        }
        if !self.has_gone_back.swap(true, Relaxed) {
            tracing::error!("ALARM: {}", StoreError::WentBack);
        }
        Err(StoreError::WentBack.into_sqlx())
    }

    /// Makes the mark durably hold `committed`.
    pub(crate) async fn raise(&self, committed: Tally) -> Result<(), StoreError> {
        {
            let mut seen = self.seen.lock().unwrap_or_else(PoisonError::into_inner);
            *seen = seen.max(committed);
        }
        let Some(path) = &self.file else { return Ok(()) };
        let mut written = self.written.lock().await;
        if committed.missing_from(*written) > 0 {
            let newest = self.seen();
            file::raise(path.clone(), self.id.clone(), newest).await?;
            *written = newest;
        }
        Ok(())
    }
}
