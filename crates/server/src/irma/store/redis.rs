//! Sessions and their callbacks in Redis, where several nodes share them.
//!
//! | Key | Holds |
//! |---|---|
//! | `session:<wallet token>` | a hash of the version and the stored form |
//! | `token:<requestor token>` | the wallet token |
//! | `agenda` | the wallet tokens of open sessions, by deadline |
//! | `callback:<id>` | a hash of the payload and the number of attempts |
//! | `lane:<lane>`, `lanes` | the ids of one receiver's callbacks, and the lanes, by when due |
//!
//! Every change is one script, and so happens whole or not at all.

use std::sync::{Arc, LazyLock};

use redis::Script;
use rescind_store::{Claim, Message};

use super::{Key, SessionStore, StoreFuture, Versioned};
use crate::clock::Clock;
use crate::error::ApiError;
use crate::irma::session::Session;
use crate::irma::token::Token;
use crate::redis::{Redis, RedisConfig};

/// How long past its deadline an open session waits for a node to time it out, in seconds.
const UNATTENDED: i64 = 24 * 60 * 60;

static WRITE: LazyLock<Script> = LazyLock::new(|| Script::new(include_str!("redis/write.lua")));
static SWEEP: LazyLock<Script> = LazyLock::new(|| Script::new(include_str!("redis/sweep.lua")));
static CLAIM: LazyLock<Script> = LazyLock::new(|| Script::new(include_str!("redis/claim.lua")));
static SETTLE: LazyLock<Script> = LazyLock::new(|| Script::new(include_str!("redis/settle.lua")));
static WAITING: LazyLock<Script> = LazyLock::new(|| Script::new(include_str!("redis/waiting.lua")));
static VERSIONS: LazyLock<Script> =
    LazyLock::new(|| Script::new(include_str!("redis/versions.lua")));

pub(crate) struct RedisStore {
    redis: Redis,
    clock: Arc<dyn Clock>,
}

impl RedisStore {
    pub(crate) async fn open(config: &RedisConfig, clock: Arc<dyn Clock>) -> Result<Self, String> {
        let store = Self { redis: Redis::open(config).await?, clock };
        store.sweep(0).await.map_err(|_| {
            format!("the Redis user may not run scripts on the keys {}", store.redis.key("*"))
        })?;
        Ok(store)
    }

    fn key(&self, kind: &str, name: &str) -> String {
        self.redis.key(&format!("{kind}:{name}"))
    }

    /// `expected` is the stored version, or `None` for a session that is new.
    async fn write(
        &self,
        session: Session,
        expected: Option<u64>,
        callback: Option<Message>,
    ) -> Result<bool, ApiError> {
        let (tokens, now) = (session.terms().tokens, self.clock.now());
        let (deadline, margin) = match session.is_finished() {
            true => (String::new(), 1),
            false => (session.deadline().to_string(), UNATTENDED),
        };
        let mut script = WRITE.prepare_invoke();
        script
            .key(self.key("session", tokens.wallet.expose()))
            .key(self.key("token", tokens.requestor.expose()))
            .key(self.redis.key("agenda"))
            .arg(expected.map_or_else(|| "none".to_owned(), |version| version.to_string()))
            .arg(session.to_stored()?)
            .arg(tokens.wallet.expose())
            .arg((session.deadline() - now).max(0) + margin)
            .arg(deadline)
            .arg(now);
        if let Some(message) = callback {
            script.key(&self.queue_keys(&message)).arg(message.id).arg(message.lane);
            script.arg(message.payload);
        }
        self.redis.script(&script).await
    }

    fn queue_keys(&self, message: &Message) -> [String; 3] {
        [
            self.redis.key("lanes"),
            self.key("lane", &message.lane),
            self.key("callback", &message.id),
        ]
    }

    async fn read(&self, key: Key) -> Result<Option<Versioned>, ApiError> {
        let wallet: Option<String> = match key {
            Key::Wallet(token) => Some(token.into()),
            Key::Requestor(token) => {
                self.redis.command(redis::cmd("GET").arg(self.key("token", token.expose()))).await?
            }
        };
        let Some(wallet) = wallet else { return Ok(None) };
        let mut get = redis::cmd("HMGET");
        get.arg(self.key("session", &wallet)).arg("version").arg("stored");
        match self.redis.command::<(Option<u64>, Option<Vec<u8>>)>(&get).await? {
            (Some(version), Some(stored)) => {
                Ok(Some(Versioned { session: Session::from_stored(&stored)?, version }))
            }
            _ => Ok(None),
        }
    }
}

impl SessionStore for RedisStore {
    fn insert(&self, session: Session) -> StoreFuture<'_, ()> {
        Box::pin(async move {
            let is_new = self.write(session, None, None).await?;
            is_new.then_some(()).ok_or_else(|| ApiError::internal("a new token is in use"))
        })
    }

    fn load(&self, key: Key) -> StoreFuture<'_, Option<Versioned>> {
        Box::pin(self.read(key))
    }

    fn replace(
        &self,
        session: Session,
        version: u64,
        callback: Option<Message>,
    ) -> StoreFuture<'_, bool> {
        Box::pin(self.write(session, Some(version), callback))
    }

    /// Redis itself forgets finished sessions.
    fn sweep(&self, now: i64) -> StoreFuture<'_, Vec<Key>> {
        Box::pin(async move {
            let mut script = SWEEP.key(self.redis.key("agenda"));
            script.arg(self.key("session", "")).arg(now);
            let overdue: Vec<String> = self.redis.script(&script).await?;
            Ok(overdue.into_iter().flat_map(Token::try_from).map(Key::Wallet).collect())
        })
    }

    fn versions<'a>(&'a self, wallets: &'a [Token]) -> StoreFuture<'a, Vec<Option<u64>>> {
        Box::pin(async move {
            let mut script = VERSIONS.prepare_invoke();
            for wallet in wallets {
                script.key(self.key("session", wallet.expose()));
            }
            self.redis.script(&script).await
        })
    }

    fn claim<'a>(
        &'a self,
        now: i64,
        until: i64,
        busy: &'a [String],
    ) -> StoreFuture<'a, Option<Claim>> {
        Box::pin(async move {
            let mut script = CLAIM.key(self.redis.key("lanes"));
            script.arg(self.key("lane", "")).arg(self.key("callback", ""));
            script.arg(now).arg(until).arg(busy);
            let found: Option<(String, String, Vec<u8>, i64)> = self.redis.script(&script).await?;
            Ok(found.map(|(id, lane, payload, attempt)| {
                Claim::new(Message::new(id, lane, payload), attempt)
            }))
        })
    }

    fn settle<'a>(&'a self, claim: &'a Claim, again_at: Option<i64>) -> StoreFuture<'a, ()> {
        Box::pin(async move {
            let Claim { message, attempt, .. } = claim;
            let mut script = SETTLE.key(&self.queue_keys(message));
            script.arg(&message.id).arg(&message.lane).arg(*attempt).arg(again_at);
            self.redis.script(&script).await
        })
    }

    fn callbacks_waiting(&self) -> StoreFuture<'_, i64> {
        Box::pin(async move {
            let mut script = WAITING.key(self.redis.key("lanes"));
            script.arg(self.key("lane", ""));
            self.redis.script(&script).await
        })
    }

    fn ping(&self) -> StoreFuture<'_, ()> {
        Box::pin(async move { self.redis.command(&redis::cmd("PING")).await })
    }
}
