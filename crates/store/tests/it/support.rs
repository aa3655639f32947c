use rescind_irma::{
    id::CredentialTypeId,
    idemix::{
        Natural,
        accumulator::{Event, EventHash, SignedAccumulator},
    },
    wire::IssuanceRecord,
};
use rescind_store::{Dialect, Store};
use sqlx::{AnyConnection, AssertSqlSafe, Connection};
use url::Url;

/// Declares each `async fn name(&Database)` as a test on each kind of database.
macro_rules! on_every_database {
    ($($test:ident),* $(,)?) => {$(
        mod $test {
            use rescind_store::Dialect;

            #[tokio::test]
            async fn sqlite() {
                $crate::support::run(Dialect::Sqlite, super::$test).await;
            }

            #[tokio::test]
            #[ignore = "needs a server named by RESCIND_TEST_POSTGRES"]
            async fn postgres() {
                $crate::support::run(Dialect::Postgres, super::$test).await;
            }

            #[tokio::test]
            #[ignore = "needs a server named by RESCIND_TEST_MYSQL"]
            async fn mysql() {
                $crate::support::run(Dialect::MySql, super::$test).await;
            }
        }
    )*};
}
pub(crate) use on_every_database;

/// A database that starts empty.
pub(crate) struct Database {
    pub(crate) dialect: Dialect,
    pub(crate) location: String,
}

pub(crate) async fn run(dialect: Dialect, test: impl AsyncFnOnce(&Database)) {
    let variable = match dialect {
        Dialect::Postgres => "RESCIND_TEST_POSTGRES",
        Dialect::MySql => "RESCIND_TEST_MYSQL",
        _ => {
            let folder = tempfile::tempdir().unwrap();
            let location = folder.path().join("revocation.sqlite").to_str().unwrap().to_owned();
            return test(&Database { dialect, location }).await;
        }
    };
    let location = std::env::var(variable).unwrap_or_else(|_| panic!("{variable} is not set"));
    let name = format!("rescind_test_{}", rand::random::<u64>());
    let mut url = Url::parse(&location).unwrap();
    url.set_path(&name);

    let server = Database { dialect, location };
    server.execute(&format!("CREATE DATABASE {name}")).await;
    test(&Database { dialect, location: url.into() }).await;
    let force = if dialect == Dialect::Postgres { "WITH (FORCE)" } else { "" };
    server.execute(&format!("DROP DATABASE {name} {force}")).await;
}

impl Database {
    /// Each call is another node.
    pub(crate) async fn open(&self) -> Store {
        Store::open(self.dialect, &self.location).await.unwrap()
    }

    pub(crate) async fn connect(&self) -> AnyConnection {
        sqlx::any::install_default_drivers();
        let prefix = if self.dialect == Dialect::Sqlite { "sqlite:" } else { "" };
        AnyConnection::connect(&format!("{prefix}{}", self.location)).await.unwrap()
    }

    /// Runs SQL behind the store's back.
    pub(crate) async fn execute(&self, sql: &str) {
        let mut connection = self.connect().await;
        sqlx::raw_sql(AssertSqlSafe(sql)).execute(&mut connection).await.unwrap();
        connection.close().await.unwrap();
    }
}

pub(crate) fn person() -> CredentialTypeId {
    "open-demo.town.person".parse().unwrap()
}

/// The store checks no signature, so this is just the CBOR map `{0: index}`.
pub(crate) fn accumulator(key_counter: u32, index: u16) -> SignedAccumulator {
    let [high, low] = index.to_be_bytes();
    SignedAccumulator { data: vec![0xa1, 0x00, 0x19, high, low], key_counter }
}

pub(crate) fn index_of(accumulator: &SignedAccumulator) -> u16 {
    u16::from_be_bytes([accumulator.data[3], accumulator.data[4]])
}

pub(crate) fn event(index: u16, prime: &Natural) -> Event {
    let multihash = [[0x12, 0x20].as_slice(), &[index as u8; 32]].concat();
    let parent = EventHash::from_multihash(&multihash).unwrap();
    Event { index: index.into(), prime: prime.clone(), parent }
}

/// A record under key 0 that expires at nanosecond 1,000.
pub(crate) fn record(key: &str, issued_ns: i64, prime: u64) -> IssuanceRecord {
    IssuanceRecord::new(key, person(), 0, prime.into(), issued_ns, 1000)
}

/// A store in which key 0 has a chain.
pub(crate) async fn with_chain(database: &Database) -> Store {
    let store = database.open().await;
    store.create_chain(&person(), &accumulator(0, 0), &event(0, &Natural::one())).await.unwrap();
    store
}

/// The `(issued_ns, prime)` of the live records under `keys`, sorted.
pub(crate) async fn live(store: &Store, keys: &[&str]) -> Vec<(i64, u64)> {
    let mut lock = store.lock_chains(&person()).await.unwrap();
    let records = lock.live_records(keys).await.unwrap();
    lock.commit().await.unwrap();
    let mut found: Vec<_> =
        records.iter().map(|record| (record.issued_ns, record.prime.to_u64().unwrap())).collect();
    found.sort_unstable();
    found
}
