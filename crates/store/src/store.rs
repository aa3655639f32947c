use std::sync::{Arc, OnceLock};
use std::{fmt, time::Duration};

use sqlx::{
    AnyConnection, AnyPool, ConnectOptions, Connection,
    any::{AnyConnectOptions, AnyPoolOptions},
};

use crate::mark::{Mark, Place};
use crate::{Dialect, StoreError, keyshare, location, migrate};

/// How long a statement waits for a connection.
const PATIENCE: Duration = Duration::from_secs(10);

/// A SQL database, possibly shared with other nodes. Clones share their connections.
#[derive(Clone)]
pub struct Store {
    pub(crate) dialect: Dialect,
    /// Apart from the writers, so that a queue for a lock never holds up a reader.
    pub(crate) readers: AnyPool,
    pub(crate) writers: AnyPool,
    pub(crate) place: Arc<Place>,
    /// Set once a mark is being kept.
    pub(crate) mark: Arc<OnceLock<Arc<Mark>>>,
}

/// Bounds on the connections to a database server.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct PoolLimits {
    /// How many may be open: 16 if not given, and never fewer than 2.
    pub max_open: Option<u32>,
    /// How long one is kept unused: 10 minutes if not given.
    pub max_idle_time: Option<Duration>,
    /// How long one is kept at all: 30 minutes if not given.
    pub max_open_time: Option<Duration>,
}

/// Each set has its own version, and a database gets only the set that it is opened for.
#[derive(Clone, Copy)]
pub(crate) enum Tables {
    Revocation,
    Keyshare,
    /// Each role brings its own once the database is open.
    Roles,
    /// As `Keyshare`, but a database without accounts' tables is taken for the wrong one.
    ExistingKeyshare,
}

impl Store {
    /// Connects, and creates or upgrades the tables.
    ///
    /// `location` is a file's path for SQLite. For the others it is a URL or the form that irmago
    /// takes: `host=… dbname=…` or `user:password@tcp(host:port)/database`.
    pub async fn open(dialect: Dialect, location: &str) -> Result<Self, StoreError> {
        Self::open_with(dialect, location, Tables::Revocation, PoolLimits::default()).await
    }

    pub(crate) async fn open_with(
        dialect: Dialect,
        location: &str,
        tables: Tables,
        limits: PoolLimits,
    ) -> Result<Self, StoreError> {
        let url = location::resolve(dialect, location)?;
        let options = options(&url)?;
        let prepared = async {
            let mut connection = connect(&options).await?;
            let prepared = prepare(&mut connection, dialect, tables).await;
            let closed = connection.close().await;
            prepared.and(closed.map_err(StoreError::from))
        };
        prepared.await.map_err(|error| error.naming(dialect, location))?;

        // SQLite has one writer at a time. Waiting for the connection is fair and prompt, whereas
        // waiting for its file lock is done by sleeping.
        let (readers, writers) = match (dialect, limits.max_open) {
            (Dialect::Sqlite, _) => (4, 1),
            (_, None) => (8, 8),
            (_, Some(most)) => ((most / 2).max(1), most.div_ceil(2).max(1)),
        };
        Ok(Self {
            dialect,
            readers: pool(dialect, options.clone(), readers, limits),
            writers: pool(dialect, options, writers, limits),
            place: Arc::new(Place::of(dialect, location, &url)),
            mark: Arc::default(),
        })
    }

    /// Waits for running statements and disconnects, for all clones.
    pub async fn close(&self) {
        self.readers.close().await;
        self.writers.close().await;
    }
}

pub(crate) fn options(url: &url::Url) -> Result<AnyConnectOptions, StoreError> {
    sqlx::any::install_default_drivers();
    Ok(AnyConnectOptions::from_url(url)?.disable_statement_logging())
}

/// Not from a pool, which would retry in silence and report only that time ran out.
pub(crate) async fn connect(options: &AnyConnectOptions) -> Result<AnyConnection, StoreError> {
    let connected = tokio::time::timeout(PATIENCE, options.connect()).await;
    Ok(connected.map_err(|_| sqlx::Error::Io(std::io::ErrorKind::TimedOut.into()))??)
}

async fn prepare(
    connection: &mut AnyConnection,
    dialect: Dialect,
    tables: Tables,
) -> Result<(), StoreError> {
    sqlx::raw_sql(dialect.connection_setup()).execute(&mut *connection).await?;
    if dialect == Dialect::Sqlite {
        use_write_ahead_log(connection).await?;
    }
    match tables {
        Tables::Revocation => migrate::run(connection, dialect).await,
        Tables::Keyshare => keyshare::schema::migrate(connection, dialect).await,
        Tables::Roles => Ok(()),
        Tables::ExistingKeyshare => keyshare::schema::migrate_existing(connection, dialect).await,
    }
}

/// The switch is kept in the file. It is the one statement for which SQLite does not wait when
/// another connection is in the way, as when two nodes start together.
async fn use_write_ahead_log(connection: &mut AnyConnection) -> Result<(), sqlx::Error> {
    const BUSY: &str = "5";
    let deadline = tokio::time::Instant::now() + PATIENCE;
    loop {
        match sqlx::raw_sql("PRAGMA journal_mode = WAL").execute(&mut *connection).await {
            Err(sqlx::Error::Database(error))
                if error.code().as_deref() == Some(BUSY)
                    && tokio::time::Instant::now() < deadline =>
            {
                tokio::time::sleep(Duration::from_millis(20)).await;
            }
            outcome => return outcome.map(drop),
        }
    }
}

fn pool(dialect: Dialect, options: AnyConnectOptions, size: u32, limits: PoolLimits) -> AnyPool {
    let pool = AnyPoolOptions::new();
    let idle_time = limits.max_idle_time.or(pool.get_idle_timeout());
    let open_time = limits.max_open_time.or(pool.get_max_lifetime());
    pool.idle_timeout(idle_time)
        .max_lifetime(open_time)
        .max_connections(size)
        .acquire_timeout(PATIENCE)
        .test_before_acquire(dialect != Dialect::Sqlite)
        .after_connect(move |connection, _| {
            Box::pin(async move {
                sqlx::raw_sql(dialect.connection_setup()).execute(connection).await.map(drop)
            })
        })
        .connect_lazy_with(options)
}

impl fmt::Debug for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Store").field("dialect", &self.dialect).finish_non_exhaustive()
    }
}
