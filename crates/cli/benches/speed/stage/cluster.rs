//! Two nodes on the PostgreSQL and the Redis that `.ci/services` starts.

use std::net::TcpListener;

use anyhow::{Context, Result};
use sqlx::{AssertSqlSafe, Connection, PgConnection};
use url::Url;

use super::{PERSON, Server, Stage};

impl Stage {
    /// Each time on a new database.
    pub(crate) fn two_nodes(&self) -> Result<[Server; 2]> {
        let mut database = service("RESCIND_TEST_POSTGRES")?;
        let name = format!("rescind_soak_{}", rand::random::<u64>());
        self.runtime.block_on(async {
            let mut admin = PgConnection::connect(database.as_str()).await?;
            let create = AssertSqlSafe(format!("CREATE DATABASE {name}"));
            sqlx::raw_sql(create).execute(&mut admin).await
        })?;
        database.set_path(&name);

        let redis = service("RESCIND_TEST_REDIS")?;
        let address = redis.socket_addrs(|| Some(6379))?.pop().context("Redis has no address")?;
        let node = |port| {
            let mut command = Self::authority_on(PERSON, database.as_str());
            command.args(["--revocation-db-type=postgres", "--store-type=redis", "--redis-no-tls"]);
            command.arg(format!("--redis-addr={address}"));
            command.env("IRMASERVER_REDIS_PW", redis.password().unwrap_or_default());
            self.spawn(&mut command, port)
        };
        let second = TcpListener::bind("127.0.0.1:0")?.local_addr()?.port();
        Ok([node(self.port)?, node(second)?])
    }
}

fn service(variable: &str) -> Result<Url> {
    let hint = || format!("{variable} is not set; run `source .ci/services && start_services`");
    Ok(std::env::var(variable).with_context(hint)?.parse()?)
}
