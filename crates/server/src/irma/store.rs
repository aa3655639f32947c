//! Where sessions are kept.
//!
//! Nothing is locked while a request is worked on. A writer presents the version that it read,
//! and loses if another wrote first.

mod memory;

use futures_util::future::BoxFuture;

pub(crate) use self::memory::MemoryStore;
use super::session::Session;
use super::token::Token;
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
    fn replace(&self, session: Session, version: u64) -> StoreFuture<'_, bool>;

    /// Forgets finished sessions whose time is up, and names open ones that are past their
    /// deadline, for the caller to time out.
    fn sweep(&self, now: i64) -> StoreFuture<'_, Vec<Key>>;
}
