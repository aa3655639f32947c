//! A folder, a port and a database, and U-Prove servers that use them.

use std::net::TcpListener;
use std::path::PathBuf;
use std::sync::Arc;

use rescind_server::StartError;
use rescind_server::clock::{Clock, ManualClock, SystemClock};
use rescind_server::config::{Settings, UPROVE_SERVER};
use rescind_server::uprove::Server;
use tempfile::TempDir;

use crate::support::postgres::Postgres;

/// Declares, for each `async fn name(world: World)`, a test on SQLite and one on PostgreSQL.
macro_rules! on_both_databases {
    ($($test:ident),* $(,)?) => {$(
        mod $test {
            use $crate::uprove::world::World;

            #[tokio::test(flavor = "multi_thread", worker_threads = 2)]
            async fn sqlite() {
                super::$test(World::new()).await;
            }

            #[tokio::test(flavor = "multi_thread", worker_threads = 2)]
            #[ignore = "needs a server named by RESCIND_TEST_POSTGRES"]
            async fn postgres() {
                super::$test(World::on_postgres().await).await;
            }
        }
    )*};
}
pub(crate) use on_both_databases;

pub(crate) struct World {
    pub(crate) clock: Arc<ManualClock>,
    /// What every server starts from. Its place and its database are the world's.
    pub(crate) settings: Settings,
    folder: TempDir,
    /// It stays the world's, so that a server can be started again at the same place.
    port: TcpListener,
    postgres: Option<Postgres>,
}

impl World {
    pub(crate) fn new() -> Self {
        Self {
            clock: Arc::new(ManualClock::at(SystemClock.now())),
            settings: Settings::of(&UPROVE_SERVER),
            folder: tempfile::tempdir().unwrap(),
            port: port(),
            postgres: None,
        }
    }

    pub(crate) async fn on_postgres() -> Self {
        Self { postgres: Some(Postgres::create().await), ..Self::new() }
    }

    pub(crate) fn now(&self) -> i64 {
        self.clock.now()
    }

    /// The origin, to which a role's path must be added.
    pub(crate) fn url(&self) -> String {
        format!("http://{}", self.port.local_addr().unwrap())
    }

    pub(crate) fn file(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// The `db_type` and `db_str`.
    pub(crate) fn database(&self) -> (&'static str, String) {
        match &self.postgres {
            Some(postgres) => ("postgres", postgres.url.clone()),
            None => ("sqlite", self.file("uprove.db").display().to_string()),
        }
    }

    /// Starts `roles`, named with spaces between them.
    pub(crate) async fn start(&self, roles: &str, changes: &[(&str, &str)]) -> Server {
        self.try_start(roles, changes).await.unwrap()
    }

    pub(crate) async fn try_start(
        &self,
        roles: &str,
        changes: &[(&str, &str)],
    ) -> Result<Server, StartError> {
        self.start_on(self.port.try_clone().unwrap(), roles, changes).await
    }

    /// Starts another node with the same database and `url`, on a port of its own.
    pub(crate) async fn second_node(&self, roles: &str, changes: &[(&str, &str)]) -> Server {
        self.start_on(port(), roles, changes).await.unwrap()
    }

    async fn start_on(
        &self,
        port: TcpListener,
        roles: &str,
        changes: &[(&str, &str)],
    ) -> Result<Server, StartError> {
        let (url, (db_type, db_str), mut settings) =
            (self.url(), self.database(), self.settings.clone());
        let own = [("roles", roles), ("url", &url), ("db_type", db_type), ("db_str", &db_str)];
        for (key, value) in own.iter().chain(changes) {
            settings.set(key, value).unwrap();
        }
        Server::builder(settings).listener(port).clock(self.clock.clone()).start().await
    }
}

fn port() -> TcpListener {
    TcpListener::bind("127.0.0.1:0").unwrap()
}
