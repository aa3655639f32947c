//! Where sessions are kept.
//!
//! Nothing is locked while a request is worked on. A writer presents the version that it read,
//! and loses if another wrote first.

mod memory;
mod outbox;
mod redis;

use std::sync::Arc;

use futures_util::future::BoxFuture;
use rescind_store::{Claim, Message};

use self::memory::MemoryStore;
use self::outbox::OutboxFile;
use self::redis::RedisStore;
use super::session::Session;
use super::token::Token;
use crate::StartError;
use crate::clock::Clock;
use crate::config::{Config, StoreConfig};
use crate::error::ApiError;

/// The token by which a session is looked up. One kind never finds a session by the other.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Key {
    Requestor(Token),
    Wallet(Token),
}

#[derive(Clone)]
pub(crate) struct Versioned {
    pub(crate) session: Session,
    pub(crate) version: u64,
}

pub(crate) type StoreFuture<'a, T> = BoxFuture<'a, Result<T, ApiError>>;

pub(crate) trait SessionStore: Send + Sync {
    /// Adds a session, unless the store is full.
    fn insert(&self, session: Session) -> StoreFuture<'_, ()>;

    fn load(&self, key: Key) -> StoreFuture<'_, Option<Versioned>>;

    /// Writes `session` if the stored one still has `version`, and says whether it did.
    /// `callback` is queued, durably, if and only if it did.
    fn replace(
        &self,
        session: Session,
        version: u64,
        callback: Option<Message>,
    ) -> StoreFuture<'_, bool>;

    /// Forgets finished sessions whose time is up, and names open ones that are past their
    /// deadline, for the caller to time out.
    fn sweep(&self, now: i64) -> StoreFuture<'_, Vec<Key>>;

    /// The version of each of these sessions that is still there.
    fn versions<'a>(&'a self, wallets: &'a [Token]) -> StoreFuture<'a, Vec<Option<u64>>>;

    /// Leases, until `until`, the callback that has been due longest outside the `busy` lanes.
    fn claim<'a>(
        &'a self,
        now: i64,
        until: i64,
        busy: &'a [String],
    ) -> StoreFuture<'a, Option<Claim>>;

    /// Ends a lease. The callback is due again at `again_at`, or without that is deleted.
    fn settle<'a>(&'a self, claim: &'a Claim, again_at: Option<i64>) -> StoreFuture<'a, ()>;

    /// How many callbacks have not been delivered yet.
    fn callbacks_waiting(&self) -> StoreFuture<'_, i64>;

    /// Succeeds if the store answers.
    fn ping(&self) -> StoreFuture<'_, ()>;
}

/// The store that `config` names, for the server that wallets reach at `url`.
pub(crate) async fn open(
    config: &Config,
    url: &str,
    clock: &Arc<dyn Clock>,
) -> Result<Box<dyn SessionStore>, StartError> {
    Ok(match &config.store {
        StoreConfig::Memory { callback_outbox } => {
            let outbox = OutboxFile::resume(callback_outbox.clone(), url).await;
            let outbox = outbox.map_err(StartError::SessionStore)?;
            Box::new(MemoryStore::new(config.sessions.memory_bytes, outbox))
        }
        StoreConfig::Redis(redis) => {
            let store = RedisStore::open(redis, Arc::clone(clock)).await;
            Box::new(store.map_err(StartError::SessionStore)?)
        }
    })
}
