//! The connection to Redis, for every service that shares state between nodes.

use std::time::Duration;

use redis::aio::MultiplexedConnection;
use redis::{AsyncConnectionConfig, Client, FromRedisValue, RedisError, RedisResult};
use tokio::sync::Mutex;
use tokio::time::Instant;

use crate::error::{ApiError, ErrorKind};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
const ANSWER_TIMEOUT: Duration = Duration::from_secs(5);
/// After a failure to connect, callers are refused for this long without another try.
const REST: Duration = Duration::from_millis(200);

/// Which Redis to use, and how. It has no `Debug`, since it holds the password.
#[derive(Clone)]
pub(crate) struct RedisConfig {
    pub(crate) client: Client,
    /// What the access control list wants before every key.
    pub(crate) key_prefix: String,
}

/// One connection that all callers share, made anew after a failure.
///
/// No command is ever sent twice: one that got no answer may have been carried out.
pub(crate) struct Redis {
    config: RedisConfig,
    link: Mutex<Link>,
}

struct Link {
    connection: Option<MultiplexedConnection>,
    /// Counts connections, so that a late failure of an old one does not end its successor.
    generation: u64,
    next_try: Instant,
}

impl Redis {
    /// Connects, or says in words why this Redis cannot be used.
    pub(crate) async fn open(config: &RedisConfig) -> Result<Self, String> {
        let address = config.client.get_connection_info().addr();
        let explain = |error| format!("cannot use Redis at {address}: {error}");
        let mut connection = connect(&config.client).await.map_err(explain)?;
        redis::cmd("PING").exec_async(&mut connection).await.map_err(explain)?;
        if redis::cmd("CLUSTER").arg("INFO").exec_async(&mut connection).await.is_ok() {
            return Err(format!("{address} is part of a Redis Cluster, which is not supported"));
        }
        let link = Link { connection: Some(connection), generation: 0, next_try: Instant::now() };
        Ok(Self { config: config.clone(), link: Mutex::new(link) })
    }

    /// The full key for `name`. irmago's keys never start like this, so both can use one database.
    pub(crate) fn key(&self, name: &str) -> String {
        format!("{}rescind:{name}", self.config.key_prefix)
    }

    pub(crate) async fn script<T: FromRedisValue>(
        &self,
        script: &redis::ScriptInvocation<'_>,
    ) -> Result<T, ApiError> {
        let (mut connection, generation) = self.connection().await?;
        self.conclude(script.invoke_async(&mut connection).await, generation).await
    }

    pub(crate) async fn command<T: FromRedisValue>(
        &self,
        command: &redis::Cmd,
    ) -> Result<T, ApiError> {
        let (mut connection, generation) = self.connection().await?;
        self.conclude(command.query_async(&mut connection).await, generation).await
    }

    async fn connection(&self) -> Result<(MultiplexedConnection, u64), ApiError> {
        let mut link = self.link.lock().await;
        if link.connection.is_none() && Instant::now() >= link.next_try {
            match connect(&self.config.client).await {
                Ok(connection) => {
                    tracing::info!("connected to Redis again");
                    link.connection = Some(connection);
                    link.generation += 1;
                }
                Err(error) => {
                    tracing::debug!(cause = cause(&error), "cannot connect to Redis");
                    link.next_try = Instant::now() + REST;
                }
            }
        }
        Ok((link.connection.clone().ok_or_else(unavailable)?, link.generation))
    }

    async fn conclude<T>(&self, outcome: RedisResult<T>, generation: u64) -> Result<T, ApiError> {
        let error = match outcome {
            Ok(value) => return Ok(value),
            Err(error) => error,
        };
        // Any other refusal comes from a server that is in good order. After READONLY the name
        // may lead to a new primary, and after silence the old connection may never speak again.
        if error.code().is_some_and(|code| !matches!(code, "READONLY" | "NOAUTH")) {
            tracing::error!(cause = cause(&error), "Redis refused a command");
        } else {
            let mut link = self.link.lock().await;
            if link.generation == generation && link.connection.take().is_some() {
                tracing::error!(cause = cause(&error), "lost the connection to Redis");
            }
        }
        Err(unavailable())
    }
}

async fn connect(client: &Client) -> RedisResult<MultiplexedConnection> {
    let config = AsyncConnectionConfig::new()
        .set_connection_timeout(Some(CONNECT_TIMEOUT))
        .set_response_timeout(Some(ANSWER_TIMEOUT));
    client.get_multiplexed_async_connection_with_config(&config).await
}

/// Redis's own words may quote a key, and keys hold tokens.
fn cause(error: &RedisError) -> String {
    match error.code() {
        Some(code) => code.to_owned(),
        None if error.is_io_error() => error.to_string(),
        None => error.category().to_owned(),
    }
}

fn unavailable() -> ApiError {
    ErrorKind::Overloaded.with("the session store is not available")
}
