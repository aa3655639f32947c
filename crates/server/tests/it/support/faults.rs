//! A database that can fail, be backed up and be put back.
//!
//! SQLite fails by a limit of 0 on the size of files, and PostgreSQL by a relay that is cut. The
//! limit holds for a whole process, so each test runs in one of its own.

use std::process::Command;
use std::{env, fs};

use sqlx::{Connection, SqliteConnection};
use tempfile::TempDir;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use url::Url;

use super::postgres::{Postgres, administer};

const IS_ALONE: &str = "RESCIND_TEST_IS_ALONE";

/// Declares, for each `async fn name(database: &Fragile)`, a test on SQLite and one on PostgreSQL.
macro_rules! on_fragile_databases {
    ($($test:ident),* $(,)?) => {$(
        mod $test {
            use $crate::support::faults::{Fragile, alone};

            #[test]
            #[cfg_attr(not(target_os = "linux"), ignore = "needs prlimit")]
            fn sqlite() {
                alone(module_path!(), "sqlite", async { super::$test(&Fragile::sqlite()).await });
            }

            #[test]
            #[ignore = "needs a server named by RESCIND_TEST_POSTGRES"]
            fn postgres() {
                let test = async { super::$test(&Fragile::postgres().await).await };
                alone(module_path!(), "postgres", test);
            }
        }
    )*};
}
pub(crate) use on_fragile_databases;

/// Runs `test` in a new process, in which a write past the limit fails without a signal.
pub(crate) fn alone(module: &str, name: &str, test: impl Future<Output = ()>) {
    if env::var_os(IS_ALONE).is_some() {
        return tokio::runtime::Runtime::new().unwrap().block_on(test);
    }
    let (name, marks) = (format!("{}::{name}", module.split_once("::").unwrap().1), TempDir::new());
    let mut command = Command::new("sh");
    command.args(["-c", "trap '' XFSZ; exec \"$@\"", "sh"]).arg(env::current_exe().unwrap());
    command.args(["--exact", "--include-ignored", &name]).env(IS_ALONE, "1");
    let output = command.env("STATE_DIRECTORY", marks.as_ref().unwrap().path()).output().unwrap();
    let said = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(output.status.success() && said.contains(" 1 passed"), "{said}");
}

pub(crate) struct Fragile {
    pub(crate) kind: &'static str,
    pub(crate) location: String,
    folder: TempDir,
    /// The database and its backup.
    postgres: Option<[Postgres; 2]>,
    is_cut: watch::Sender<bool>,
}

impl Fragile {
    pub(crate) fn sqlite() -> Self {
        let folder = TempDir::new().unwrap();
        let location = folder.path().join("db").display().to_string();
        Self { kind: "sqlite", location, folder, postgres: None, is_cut: watch::Sender::new(false) }
    }

    pub(crate) async fn postgres() -> Self {
        let (this, both) = (Self::sqlite(), [Postgres::create().await, Postgres::create().await]);
        let mut url = Url::parse(&both[0].url).unwrap();
        let server = format!("{}:{}", url.host_str().unwrap(), url.port().unwrap_or(5432));
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        url.set_host(Some("127.0.0.1")).unwrap();
        url.set_port(Some(listener.local_addr().unwrap().port())).unwrap();
        tokio::spawn(relay(listener, server, this.is_cut.subscribe()));
        Self { kind: "postgres", location: url.into(), postgres: Some(both), ..this }
    }

    /// These settings, and those that name this database.
    pub(crate) fn and<'a>(
        &'a self,
        more: &[(&'static str, &'a str)],
    ) -> Vec<(&'static str, &'a str)> {
        [&[("db_type", self.kind), ("db_str", &self.location)], more].concat()
    }

    pub(crate) fn fail(&self) {
        self.set_failing(true);
    }

    pub(crate) fn mend(&self) {
        self.set_failing(false);
    }

    fn set_failing(&self, is_failing: bool) {
        if self.postgres.is_some() {
            self.is_cut.send_replace(is_failing);
            return std::thread::sleep(std::time::Duration::from_millis(100));
        }
        let limit = if is_failing { "--fsize=0:" } else { "--fsize=unlimited:" };
        let process = format!("--pid={}", std::process::id());
        assert!(Command::new("prlimit").args([limit, &process]).output().unwrap().status.success());
    }

    /// No server may be running.
    pub(crate) async fn back_up(&self) {
        if let Some([live, backup]) = &self.postgres {
            return copy(live, backup).await;
        }
        let mut database = SqliteConnection::connect(&self.location).await.unwrap();
        let backup = self.folder.path().join("backup").display().to_string();
        sqlx::query("VACUUM INTO ?").bind(backup).execute(&mut database).await.unwrap();
        database.close().await.unwrap();
    }

    /// No server may be running.
    pub(crate) async fn put_back(&self) {
        if let Some([live, backup]) = &self.postgres {
            return copy(backup, live).await;
        }
        for suffix in ["", "-wal", "-shm"] {
            let _ = fs::remove_file(format!("{}{suffix}", self.location));
        }
        fs::copy(self.folder.path().join("backup"), &self.location).unwrap();
    }
}

/// The number that a refusal to start asks for.
#[track_caller]
pub(crate) fn loss_in<T>(start: Result<T, impl ToString>) -> String {
    let refusal = start.err().expect("it started on an older copy").to_string();
    assert!(refusal.contains("older than its mark"), "{refusal}");
    refusal.rsplit_once("--accept-loss ").unwrap().1.to_owned()
}

async fn copy(from: &Postgres, to: &Postgres) {
    let [from, to] = [from, to].map(|it| it.url.rsplit_once('/').unwrap().1);
    let others = format!("FROM pg_stat_activity WHERE datname = '{from}'");
    administer(format!("SELECT pg_terminate_backend(pid) {others}")).await;
    administer(format!("DROP DATABASE {to} WITH (FORCE)")).await;
    administer(format!("CREATE DATABASE {to} TEMPLATE {from}")).await;
}

async fn relay(listener: TcpListener, server: String, is_cut: watch::Receiver<bool>) {
    while let Ok((mut near, _)) = listener.accept().await {
        let (server, mut is_cut) = (server.clone(), is_cut.clone());
        tokio::spawn(async move {
            let mut far = TcpStream::connect(server).await.unwrap();
            near.set_nodelay(true).and(far.set_nodelay(true)).unwrap();
            tokio::select! {
                biased;
                _ = async { is_cut.wait_for(|is_cut| *is_cut).await.is_ok() } => {}
                _ = tokio::io::copy_bidirectional(&mut near, &mut far) => {}
            }
        });
    }
}
