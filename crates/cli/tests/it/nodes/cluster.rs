//! Two nodes on one PostgreSQL database and one Redis, and a load balancer in front of them.

use std::process::Command;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use rescind_client::http::{Error, Http, Request, Response};
use rescind_client::schemes::{Blueprint, CredentialBlueprint};
use rescind_irma::idemix::{IssuerKey, KeyLength};
use sqlx::{AssertSqlSafe, Connection, PgConnection};
use tempfile::TempDir;

use crate::support::{Server, free_port, now};

pub(super) const CARD: &str = "demo.town.card";

pub(super) struct Cluster {
    pub(super) schemes: TempDir,
    pub(super) key: IssuerKey,
    pub(super) database: String,
    pub(super) kills: AtomicUsize,
    /// Requests that found no node, or lost theirs.
    pub(super) broken: AtomicUsize,
    /// Of the database, and of the Redis user.
    name: String,
    flags: Vec<String>,
    nodes: Mutex<Vec<Server>>,
    http: Http,
}

fn variable(name: &str) -> String {
    std::env::var(name).unwrap_or_else(|_| panic!("{name} is not set"))
}

async fn as_postgres_admin(sql: String) {
    let mut admin = PgConnection::connect(&variable("RESCIND_TEST_POSTGRES")).await.unwrap();
    sqlx::raw_sql(AssertSqlSafe(sql)).execute(&mut admin).await.unwrap();
}

fn as_redis_admin(words: &str) {
    let url = variable("RESCIND_TEST_REDIS").replace("//:", "//default:");
    let output = Command::new("redis-cli").args(["-e", "-u", &url]).args(words.split(' ')).output();
    assert!(output.unwrap().status.success());
}

impl Cluster {
    pub(super) async fn start() -> Self {
        let name = format!("rescind_test_{}", rand::random::<u64>());
        as_postgres_admin(format!("CREATE DATABASE {name}")).await;
        as_redis_admin(&format!("ACL SETUSER {name} on >{name} ~{name}:* +@all"));
        let (postgres, redis) = (variable("RESCIND_TEST_POSTGRES"), variable("RESCIND_TEST_REDIS"));
        let database = format!("{}/{name}", postgres.rsplit_once('/').unwrap().0);
        let redis = redis.trim_end_matches('/').rsplit(['@', '/']).next().unwrap();
        let flags = format!(
            "--store-type=redis --redis-no-tls --redis-addr={redis} --redis-username={name} \
             --redis-pw={name} --redis-acl-use-key-prefixes --allow-unsigned-callbacks \
             --session-result-lifetime=30 --revoke-perms=* --revocation-db-type=postgres \
             --revocation-db-str={database} --revocation-settings={{\"{CARD}\":{{\"authority\":true}}}}"
        );
        let (schemes, key) = town();
        let cluster = Self {
            schemes,
            key,
            database,
            kills: 0.into(),
            broken: 0.into(),
            name,
            flags: flags.split(' ').map(String::from).collect(),
            nodes: Mutex::default(),
            http: Http::new().with_timeout(Duration::from_secs(60)),
        };
        cluster.add_node();
        cluster.add_node();
        cluster
    }

    fn add_node(&self) {
        // Another connection may take the port first.
        let start = |_| Server::try_start(self.schemes.path(), free_port(), &self.flags).ok();
        let node = (0..3).find_map(start);
        let node =
            node.unwrap_or_else(|| Server::start(self.schemes.path(), free_port(), &self.flags));
        self.nodes.lock().unwrap().push(node);
    }

    /// Sends SIGKILL to the older node, and starts another in its place.
    pub(super) fn replace_node(&self) {
        drop(self.nodes.lock().unwrap().remove(0));
        self.kills.fetch_add(1, Relaxed);
        self.add_node();
    }

    pub(super) fn any_url(&self) -> String {
        let nodes = self.nodes.lock().unwrap();
        nodes[rand::random_range(0..nodes.len())].url.clone()
    }

    /// Asks any node until one answers. Also says whether an earlier try may have had effect.
    pub(super) async fn call(
        &self,
        path: &str,
        request: impl Fn(&Http, &str) -> Request,
    ) -> (Result<Response, Error>, bool) {
        let deadline = Instant::now() + Duration::from_secs(120);
        let mut is_repeat = false;
        loop {
            match request(&self.http, &format!("{}{path}", self.any_url())).send().await {
                Err(error) if error.is_transient() && Instant::now() < deadline => {
                    self.broken.fetch_add(error.status().is_none().into(), Relaxed);
                    is_repeat = true;
                    tokio::time::sleep(Duration::from_millis(50)).await;
                }
                outcome => return (outcome, is_repeat),
            }
        }
    }

    pub(super) async fn remove(&self) {
        self.nodes.lock().unwrap().clear();
        as_postgres_admin(format!("DROP DATABASE {} WITH (FORCE)", self.name)).await;
        as_redis_admin(&format!("ACL DELUSER {}", self.name));
    }
}

fn town() -> (TempDir, IssuerKey) {
    let key =
        IssuerKey::generate(KeyLength::Bits1024, 6, 0, 4_000_000_000, &mut rand::rng(), &mut || {});
    let schemes = TempDir::new().unwrap();
    // Nobody follows this URL: the nodes are the authority.
    let card = CredentialBlueprint::new("card", "card")
        .attribute("member", "Member")
        .revocation_server(&format!("http://127.0.0.1:{}/irma", free_port()));
    Blueprint::new("demo.town".parse().unwrap(), "town")
        .credential(card)
        .credential(CredentialBlueprint::new("address", "address").attribute("city", "City"))
        .write(schemes.path(), &key, now())
        .unwrap();
    (schemes, key)
}
