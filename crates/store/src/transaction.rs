//! A writing transaction that goes to SQLite's thread as seldom as it can.
//!
//! sqlx runs each SQLite connection on a thread of its own, and the context switches to it and
//! back cost more than any of our statements. So a statement without rows waits, and travels with
//! the next read or with the commit. The other databases get each statement at once.

use std::mem;
use std::sync::Arc;

use sqlx::{Any, any::AnyRow, pool::PoolConnection};

use crate::mark::{Mark, Tally};
use crate::{Dialect, Store, StoreError};

/// Past this many values the trip is cheap beside the work, and waiting would only take memory.
const MOST_WAITING: usize = 64;

/// SQL with a `?` for each value. Unlike sqlx's queries, these can be joined.
#[derive(Default)]
pub(crate) struct Statement {
    sql: String,
    values: Vec<Value>,
}

#[derive(Clone)]
pub(crate) enum Value {
    Integer(i64),
    Text(String),
    Bytes(Vec<u8>),
}

/// Dropping it before [`commit`](Self::commit) has succeeded undoes all. After an error it is good
/// for nothing else.
pub(crate) struct Transaction {
    kind: Kind,
    /// With what it held before the transaction began.
    mark: Option<(Arc<Mark>, Tally)>,
    is_marked: bool,
}

enum Kind {
    Sqlite(Joined),
    Remote(sqlx::Transaction<'static, Any>, Dialect),
}

struct Joined {
    /// Given up only once no transaction is open on it.
    connection: Option<PoolConnection<Any>>,
    waiting: Statement,
    /// A failure skips the statements behind it, so nothing may be committed afterwards.
    has_failed: bool,
}

impl Store {
    /// SQLite's file is locked from the first read on.
    pub(crate) async fn begin(&self) -> Result<Transaction, sqlx::Error> {
        self.check_mark()?;
        let mark = self.mark.get().map(|mark| (Arc::clone(mark), mark.seen()));
        let begin = self.dialect.begin_write();
        let kind = match self.dialect {
            Dialect::Sqlite => Kind::Sqlite(Joined {
                connection: Some(self.writers.acquire().await?),
                waiting: Statement::new(begin),
                has_failed: false,
            }),
            dialect => Kind::Remote(self.writers.begin_with(begin).await?, dialect),
        };
        Ok(Transaction { kind, mark, is_marked: false })
    }

    /// Runs one statement that only reads, outside any transaction.
    pub(crate) async fn select(&self, statement: Statement) -> Result<Vec<AnyRow>, sqlx::Error> {
        self.check_mark()?;
        statement.run(self.dialect, &mut *self.readers.acquire().await?).await
    }

    /// Runs one statement as a transaction of its own, and gives what it returns.
    pub(crate) async fn change(&self, statement: Statement) -> Result<Vec<AnyRow>, sqlx::Error> {
        self.check_mark()?;
        statement.run(self.dialect, &mut *self.writers.acquire().await?).await
    }

    /// As [`change`](Self::change), in a [marked](Transaction::mark) transaction.
    pub(crate) async fn change_marked(
        &self,
        statement: Statement,
    ) -> Result<Vec<AnyRow>, sqlx::Error> {
        let mut transaction = self.begin().await?;
        let rows = transaction.read(statement).await?;
        transaction.mark();
        transaction.commit().await.map(|()| rows)
    }
}

impl Transaction {
    /// Its failure may be reported by a later call, at the latest by the commit.
    pub(crate) async fn write(&mut self, statement: Statement) -> Result<(), sqlx::Error> {
        match &mut self.kind {
            Kind::Sqlite(Joined { waiting, .. })
                if waiting.values.len() + statement.values.len() <= MOST_WAITING =>
            {
                waiting.append(statement);
                Ok(())
            }
            _ => self.read(statement).await.map(drop),
        }
    }

    /// Sees every earlier write.
    pub(crate) async fn read(&mut self, statement: Statement) -> Result<Vec<AnyRow>, sqlx::Error> {
        match &mut self.kind {
            Kind::Sqlite(joined) => joined.send(statement).await,
            Kind::Remote(transaction, dialect) => statement.run(*dialect, transaction).await,
        }
    }

    /// Says that an older copy of the database must not undo this transaction unnoticed.
    pub(crate) fn mark(&mut self) {
        self.is_marked = true;
    }

    pub(crate) async fn commit(mut self) -> Result<(), sqlx::Error> {
        let Some((mark, before)) = self.mark.take().filter(|_| self.is_marked) else {
            return self.kind.commit().await;
        };
        self.write(mark.count(1)).await?;
        let tally = mark.judge_next(before, &self.read(mark.select()).await?)?;
        self.kind.commit().await?;
        mark.raise(tally).await.map_err(StoreError::into_sqlx)
    }
}

impl Kind {
    async fn commit(self) -> Result<(), sqlx::Error> {
        match self {
            Kind::Sqlite(mut joined) => {
                joined.send(Statement::new("COMMIT")).await?;
                joined.connection = None;
                Ok(())
            }
            Kind::Remote(transaction, _) => transaction.commit().await,
        }
    }
}

impl Joined {
    async fn send(&mut self, last: Statement) -> Result<Vec<AnyRow>, sqlx::Error> {
        let Some(connection) = self.connection.as_mut().filter(|_| !self.has_failed) else {
            return Err(sqlx::Error::Protocol("the transaction has already failed".into()));
        };
        self.waiting.append(last);
        // It stays set if this future is dropped half way.
        self.has_failed = true;
        let rows = mem::take(&mut self.waiting).run(Dialect::Sqlite, connection).await?;
        self.has_failed = false;
        Ok(rows)
    }
}

impl Drop for Joined {
    fn drop(&mut self) {
        if let Some(connection) = self.connection.take() {
            let mut unfinished = Unfinished(Some(connection));
            tokio::spawn(async move { unfinished.roll_back().await });
        }
    }
}

/// The pool does not know of our `BEGIN`, so it gets the connection back only after a rollback.
/// In every other case the connection is closed, which ends its transaction too.
struct Unfinished(Option<PoolConnection<Any>>);

impl Unfinished {
    async fn roll_back(&mut self) {
        if let Some(connection) = &mut self.0
            && Statement::new("ROLLBACK").run(Dialect::Sqlite, connection).await.is_ok()
        {
            self.0 = None;
        }
    }
}

impl Drop for Unfinished {
    fn drop(&mut self) {
        self.0.iter_mut().for_each(PoolConnection::close_on_drop);
    }
}

impl Statement {
    pub(crate) fn new(sql: impl Into<String>) -> Self {
        Self { sql: sql.into(), values: Vec::new() }
    }

    pub(crate) fn bind(mut self, value: impl Into<Value>) -> Self {
        self.values.push(value.into());
        self
    }

    fn append(&mut self, next: Self) {
        self.sql.extend([if self.sql.is_empty() { "" } else { "; " }, &next.sql]);
        self.values.extend(next.values);
    }

    async fn run(
        self,
        dialect: Dialect,
        connection: &mut sqlx::AnyConnection,
    ) -> Result<Vec<AnyRow>, sqlx::Error> {
        let query = self.values.into_iter().fold(dialect.query(&self.sql), |query, v| match v {
            Value::Integer(integer) => query.bind(integer),
            Value::Text(text) => query.bind(text),
            Value::Bytes(bytes) => query.bind(bytes),
        });
        query.fetch_all(connection).await
    }
}

impl From<i64> for Value {
    fn from(integer: i64) -> Self {
        Self::Integer(integer)
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::Text(text.to_owned())
    }
}

impl From<Vec<u8>> for Value {
    fn from(bytes: Vec<u8>) -> Self {
        Self::Bytes(bytes)
    }
}

#[cfg(test)]
mod tests {
    use sqlx::Row;

    use super::*;

    fn insert(version: i64) -> Statement {
        Statement::new("INSERT INTO rescind_schema (version) VALUES (?)").bind(version)
    }

    async fn inserted(transaction: &mut Transaction) -> Result<Vec<i64>, sqlx::Error> {
        let select = Statement::new("SELECT version FROM rescind_schema WHERE version > ?");
        Ok(transaction.read(select.bind(100)).await?.iter().map(|row| row.get(0)).collect())
    }

    #[tokio::test]
    async fn statements_that_wait_are_still_all_or_nothing() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("db");
        let store = Store::open(Dialect::Sqlite, path.to_str().unwrap()).await.unwrap();
        let having = async |versions: &[i64]| {
            let mut transaction = store.begin().await.unwrap();
            for &version in versions {
                transaction.write(insert(version)).await.unwrap();
            }
            transaction
        };

        drop(having(&[101]).await);
        assert_eq!(inserted(&mut having(&[102, 103]).await).await.unwrap(), [102, 103]);
        assert!(having(&[104, 104]).await.commit().await.is_err());
        let mut failed = having(&[105, 105]).await;
        assert!(inserted(&mut failed).await.is_err());
        assert!(failed.commit().await.is_err());

        having(&[106, 107]).await.commit().await.unwrap();
        assert_eq!(inserted(&mut having(&[]).await).await.unwrap(), [106, 107]);
    }
}
