//! A development PKI, and servers of any roles that use it.

use std::collections::BTreeMap;
use std::fs;
use std::net::TcpListener;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rescind_server::StartError;
use rescind_server::clock::{Clock, ManualClock, SystemClock};
use rescind_server::config::Settings;
use rescind_server::eudi::{Builder, Init, Server, init};
use rescind_tokens::x509::{Anchors, Authority, Leaf, Signer};
use tempfile::TempDir;

use crate::support::postgres::Postgres;

const ROLES: [&str; 5] = ["keystore", "status", "backend", "mdvm", "pid"];

/// Declares, for each `async fn name(world: World)`, a test on SQLite and one on PostgreSQL.
macro_rules! on_both_databases {
    ($($test:ident),* $(,)?) => {$(
        mod $test {
            use $crate::eudi::world::{Database, World};

            #[tokio::test(flavor = "multi_thread", worker_threads = 2)]
            async fn sqlite() {
                super::$test(World::on(Database::Sqlite).await).await;
            }

            #[tokio::test(flavor = "multi_thread", worker_threads = 2)]
            #[ignore = "needs a server named by RESCIND_TEST_POSTGRES"]
            async fn postgres() {
                super::$test(World::on(Database::Postgres).await).await;
            }
        }
    )*};
}
pub(crate) use on_both_databases;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Database {
    Sqlite,
    Postgres,
}

pub(crate) struct World {
    /// Starts at the real time, by which TLS and outside programs go.
    pub(crate) clock: Arc<ManualClock>,
    folder: TempDir,
    settings: Settings,
    /// The ports stay the world's, so that a role can be started again at the same place.
    ports: BTreeMap<&'static str, TcpListener>,
    mdvm_port: TcpListener,
    is_apart: bool,
    postgres: Option<Postgres>,
}

impl World {
    /// All roles share one port and one SQLite file.
    pub(crate) fn new() -> Self {
        Self::with(false)
    }

    /// Each role has its own port and its own file.
    pub(crate) fn apart() -> Self {
        Self::with(true)
    }

    pub(crate) async fn on(database: Database) -> Self {
        let mut world = Self::new();
        if database == Database::Postgres {
            world.postgres = Some(Postgres::create().await);
        }
        world
    }

    fn with(is_apart: bool) -> Self {
        let (shared, mdvm_port) = (port(), port());
        let own = |role| (role, if is_apart { port() } else { shared.try_clone().unwrap() });
        let ports = BTreeMap::from(ROLES.map(own));
        let clock = Arc::new(ManualClock::at(SystemClock.now()));
        let folder = tempfile::tempdir().unwrap();
        // The key store's certificate names its CRL, so the PKI is made for that role's URL.
        let url = format!("http://{}", ports["keystore"].local_addr().unwrap());
        let mdvm_url = format!("https://{}", mdvm_port.local_addr().unwrap());
        let settings = init(folder.path(), &Init::new(url, mdvm_url, clock.now())).unwrap();
        Self { clock, folder, settings, ports, mdvm_port, is_apart, postgres: None }
    }

    pub(crate) fn now(&self) -> i64 {
        self.clock.now()
    }

    /// The origin of `role`, to which its path must be added.
    pub(crate) fn url(&self, role: &str) -> String {
        format!("http://{}", self.ports[role].local_addr().unwrap())
    }

    /// The origin of the backend's listener for the MDVM.
    pub(crate) fn mdvm_url(&self) -> String {
        format!("https://{}", self.mdvm_port.local_addr().unwrap())
    }

    pub(crate) fn file(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// The text of `keys/dev-{name}.pem`.
    pub(crate) fn pem(&self, name: &str) -> String {
        fs::read_to_string(self.file(&format!("keys/dev-{name}.pem"))).unwrap()
    }

    pub(crate) fn signer(&self, name: &str) -> Signer {
        let [key, chain] =
            ["key", "chain"].map(|it| self.pem(&format!("{}.{it}", name.replace('_', "-"))));
        Signer::from_pem(&key, &chain).unwrap()
    }

    /// A signer under a root that nobody here trusts.
    pub(crate) fn stranger(&self) -> Signer {
        let valid = self.now() - 3600..self.now() + 365 * 86_400;
        let root = Authority::generate("stranger's root", valid.clone()).unwrap();
        root.issue(&Leaf::signer("stranger", valid)).unwrap()
    }

    pub(crate) fn anchors(&self, name: &str) -> Anchors {
        Anchors::from_pem(&self.pem(&format!("{name}-root"))).unwrap()
    }

    pub(crate) fn admin_token(&self, role: &str) -> String {
        self.setting(&format!("{role}_admin_token"))
    }

    /// A text in the configuration that `init` wrote.
    pub(crate) fn setting(&self, key: &str) -> String {
        let text = fs::read_to_string(self.file(Init::FILE)).unwrap();
        let value = text.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix(" = "));
        serde_json::from_str(value.unwrap()).unwrap()
    }

    /// The `db_type` and `db_str` of `role`.
    pub(crate) fn database(&self, role: &str) -> (&'static str, String) {
        let file = if self.is_apart { format!("{role}.db") } else { "eudi.db".into() };
        match &self.postgres {
            Some(postgres) => ("postgres", postgres.url.clone()),
            None => ("sqlite", self.file(&file).display().to_string()),
        }
    }

    /// Starts `roles`, named with spaces between them, at their place.
    pub(crate) async fn start(&self, roles: &str, changes: &[(&str, &str)]) -> Server {
        self.try_start(roles, changes).await.unwrap()
    }

    pub(crate) async fn try_start(
        &self,
        roles: &str,
        changes: &[(&str, &str)],
    ) -> Result<Server, StartError> {
        self.builder(roles, changes).start().await
    }

    /// Starts another node with the same database and `url`, on ports of its own.
    pub(crate) async fn second_node(&self, roles: &str, changes: &[(&str, &str)]) -> Server {
        self.builder(roles, changes).listener(port()).mdvm_listener(port()).start().await.unwrap()
    }

    pub(crate) fn builder(&self, roles: &str, changes: &[(&str, &str)]) -> Builder {
        let first = roles.split(' ').next().filter(|it| ROLES.contains(it)).unwrap_or("status");
        let (url, (db_type, db_str)) = (self.url(first), self.database(first));
        let look_now = format!("{}/pid/look-now", self.url("pid"));
        let origins = format!("{} {}", self.url("backend"), self.url("keystore"));
        let keystore = format!("{}/keystore", self.url("keystore"));
        let mut settings = self.settings.clone();
        let own = [
            ("roles", roles),
            ("url", &url),
            ("db_type", db_type),
            ("db_str", &db_str),
            ("backend_list_subscribers", &look_now),
            ("keystore_list_subscribers", &look_now),
            ("pid_trusted_origins", &origins),
            ("backend_keystore_url", &keystore),
        ];
        for (key, value) in own.iter().chain(changes) {
            settings.set(key, value).unwrap();
        }
        Server::builder(settings)
            .listener(self.ports[first].try_clone().unwrap())
            .mdvm_listener(self.mdvm_port.try_clone().unwrap())
            .clock(self.clock.clone())
    }
}

/// Waits for background work to make `condition` true.
pub(crate) async fn eventually(what: &str, mut condition: impl AsyncFnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !condition().await {
        assert!(Instant::now() < deadline, "never happened: {what}");
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}

fn port() -> TcpListener {
    TcpListener::bind("127.0.0.1:0").unwrap()
}
