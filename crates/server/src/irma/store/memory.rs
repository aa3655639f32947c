//! Sessions in this process's memory, up to a budget, and their callbacks in a file.

use std::collections::{BTreeMap, HashMap};
use std::fmt::Display;
use std::future::ready;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rescind_store::{Claim, Message};
use tokio::sync::RwLock;

use super::{Key, OutboxFile, SessionStore, StoreFuture, Versioned};
use crate::error::{ApiError, ErrorKind};
use crate::irma::session::Session;
use crate::irma::token::Token;
use crate::irma::turns::Turns;

pub(crate) struct MemoryStore(Arc<Shared>);

struct Shared {
    budget: usize,
    tables: Mutex<Tables>,
    outbox: OutboxFile,
    writing: Turns<Token>,
    /// Held from queueing a callback until its session is final. A claim waits for it, so that a
    /// requestor who is called back finds the same result here.
    finishing: RwLock<()>,
    needs_scrub: AtomicBool,
}

#[derive(Default)]
struct Tables {
    by_wallet: HashMap<Token, Entry>,
    wallet_of_requestor: HashMap<Token, Token>,
    /// By deadline and serial number, so that a sweep visits only what is due.
    agenda: BTreeMap<(i64, u64), Token>,
    inserted: u64,
    bytes: usize,
}

struct Entry {
    serial: u64,
    current: Versioned,
}

impl MemoryStore {
    pub(crate) fn new(budget: usize, outbox: OutboxFile) -> Self {
        Self(Arc::new(Shared {
            budget,
            tables: Mutex::default(),
            outbox,
            writing: Turns::new(),
            finishing: RwLock::new(()),
            needs_scrub: AtomicBool::new(true),
        }))
    }

    fn tables(&self) -> MutexGuard<'_, Tables> {
        self.0.tables()
    }
}

impl Shared {
    fn tables(&self) -> MutexGuard<'_, Tables> {
        self.tables.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The callback goes to disk first, and the session's turn keeps the version as it is till then.
    async fn finish(
        &self,
        session: Session,
        version: u64,
        callback: Message,
    ) -> Result<bool, ApiError> {
        let _turn = self.writing.take(session.terms().tokens.wallet).await;
        if !self.tables().admits(&session, version, self.budget)? {
            return Ok(false);
        }
        let outbox = self.outbox.open().await.map_err(unavailable)?;
        let ended_at = session.deadline() - session.terms().lifetimes.result;
        let _finishing = self.finishing.read().await;
        outbox.add(&callback, ended_at).await.map_err(unavailable)?;
        self.tables().replace(session, version, usize::MAX)
    }
}

impl SessionStore for MemoryStore {
    /// Leaves half the budget for sessions in progress, which grow as wallets answer.
    fn insert(&self, session: Session) -> StoreFuture<'_, ()> {
        Box::pin(async move {
            if session.terms().callback_url.is_some() {
                self.0.outbox.open().await.map_err(unavailable)?;
            }
            self.tables().insert(session, self.0.budget / 2)
        })
    }

    fn load(&self, key: Key) -> StoreFuture<'_, Option<Versioned>> {
        Box::pin(ready(Ok(self.tables().find(key).cloned())))
    }

    fn replace(
        &self,
        session: Session,
        version: u64,
        callback: Option<Message>,
    ) -> StoreFuture<'_, bool> {
        Box::pin(async move {
            let Some(callback) = callback else {
                let _turn = self.0.writing.take(session.terms().tokens.wallet).await;
                return self.tables().replace(session, version, self.0.budget);
            };
            // On a task of its own, so that a peer who hangs up cannot stop it half way.
            let shared = Arc::clone(&self.0);
            let task = tokio::spawn(async move { shared.finish(session, version, callback).await });
            task.await.map_err(ApiError::internal)?
        })
    }

    fn sweep(&self, now: i64) -> StoreFuture<'_, Vec<Key>> {
        Box::pin(async move {
            if let Some(outbox) = self.0.outbox.if_open()
                && self.0.needs_scrub.swap(false, Ordering::Relaxed)
                && let Err(error) = outbox.scrub().await
            {
                tracing::warn!(%error, "cannot wipe delivered callbacks from the outbox");
            }
            Ok(self.tables().sweep(now))
        })
    }

    fn versions<'a>(&'a self, wallets: &'a [Token]) -> StoreFuture<'a, Vec<Option<u64>>> {
        let tables = self.tables();
        let version = |wallet: &Token| tables.find(Key::Wallet(*wallet)).map(|it| it.version);
        Box::pin(ready(Ok(wallets.iter().map(version).collect())))
    }

    fn claim<'a>(
        &'a self,
        now: i64,
        until: i64,
        busy: &'a [String],
    ) -> StoreFuture<'a, Option<Claim>> {
        Box::pin(async move {
            let Some(outbox) = self.0.outbox.if_open() else { return Ok(None) };
            let claim = outbox.claim(now, until, busy).await.map_err(unavailable)?;
            if claim.is_some() {
                drop(self.0.finishing.write().await);
            }
            Ok(claim)
        })
    }

    fn settle<'a>(&'a self, claim: &'a Claim, again_at: Option<i64>) -> StoreFuture<'a, ()> {
        Box::pin(async move {
            let outbox = self.0.outbox.open().await.map_err(unavailable)?;
            if let Some(due) = again_at {
                return outbox.postpone(claim, due).await.map_err(unavailable);
            }
            outbox.remove(claim).await.map_err(unavailable)?;
            self.0.needs_scrub.store(true, Ordering::Relaxed);
            Ok(())
        })
    }

    fn callbacks_waiting(&self) -> StoreFuture<'_, i64> {
        Box::pin(async move {
            let Some(outbox) = self.0.outbox.if_open() else { return Ok(0) };
            outbox.count().await.map_err(unavailable)
        })
    }

    fn ping(&self) -> StoreFuture<'_, ()> {
        Box::pin(ready(Ok(())))
    }
}

fn unavailable(cause: impl Display) -> ApiError {
    ApiError::logged(ErrorKind::Overloaded, format!("cannot keep callbacks: {cause}"))
}

impl Tables {
    fn insert(&mut self, session: Session, budget: usize) -> Result<(), ApiError> {
        self.bytes = within(budget, self.bytes + session.estimated_bytes())?;
        self.inserted += 1;
        let (serial, tokens) = (self.inserted, session.terms().tokens);
        self.agenda.insert((session.deadline(), serial), tokens.wallet);
        self.wallet_of_requestor.insert(tokens.requestor, tokens.wallet);
        let current = Versioned { session, version: 0 };
        self.by_wallet.insert(tokens.wallet, Entry { serial, current });
        Ok(())
    }

    fn find(&self, key: Key) -> Option<&Versioned> {
        let token = match &key {
            Key::Requestor(token) => self.wallet_of_requestor.get(token)?,
            Key::Wallet(token) => token,
        };
        Some(&self.by_wallet.get(token)?.current)
    }

    /// What [`Self::replace`] would say.
    fn admits(&self, session: &Session, version: u64, budget: usize) -> Result<bool, ApiError> {
        match self.find(Key::Wallet(session.terms().tokens.wallet)) {
            Some(old) if old.version == version => {
                let bytes = self.bytes - old.session.estimated_bytes() + session.estimated_bytes();
                within(budget, bytes).map(|_| true)
            }
            _ => Ok(false),
        }
    }

    fn replace(&mut self, session: Session, version: u64, budget: usize) -> Result<bool, ApiError> {
        let token = session.terms().tokens.wallet;
        let entry = self.by_wallet.get_mut(&token);
        let Some(entry) = entry.filter(|entry| entry.current.version == version) else {
            return Ok(false);
        };
        let old = &entry.current.session;
        self.bytes =
            within(budget, self.bytes - old.estimated_bytes() + session.estimated_bytes())?;
        self.agenda.remove(&(old.deadline(), entry.serial));
        self.agenda.insert((session.deadline(), entry.serial), token);
        entry.current = Versioned { session, version: version + 1 };
        Ok(true)
    }

    fn sweep(&mut self, now: i64) -> Vec<Key> {
        let mut overdue = Vec::new();
        let due = self.agenda.range(..=(now, u64::MAX)).map(|(&place, &token)| (place, token));
        for (place, token) in due.collect::<Vec<_>>() {
            if self.find(Key::Wallet(token)).is_some_and(|found| !found.session.is_finished()) {
                overdue.push(Key::Wallet(token));
            } else if let Some(Entry { current, .. }) = self.by_wallet.remove(&token) {
                self.agenda.remove(&place);
                self.wallet_of_requestor.remove(&current.session.terms().tokens.requestor);
                self.bytes -= current.session.estimated_bytes();
            }
        }
        overdue
    }
}

fn within(budget: usize, bytes: usize) -> Result<usize, ApiError> {
    if bytes > budget {
        return Err(ErrorKind::Overloaded.with("there is no room for more sessions"));
    }
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::irma::session::tests::session;

    async fn store(budget: usize) -> MemoryStore {
        MemoryStore::new(budget, OutboxFile::resume(Some("never-made".into()), "").await.unwrap())
    }

    #[tokio::test]
    async fn of_two_writers_with_one_version_only_the_first_wins() {
        let (store, session) = (store(1 << 20).await, session());
        let tokens = session.terms().tokens;
        store.insert(session.clone()).await.unwrap();
        let (mut cancelled, mut timed_out) = (session.clone(), session);
        cancelled.cancel(None, 1);
        timed_out.expire(10_000);

        assert!(store.replace(cancelled.clone(), 0, None).await.unwrap());
        assert!(!store.replace(timed_out, 0, None).await.unwrap());
        let stored = store.load(Key::Requestor(tokens.requestor)).await.unwrap().unwrap();
        assert_eq!((stored.session.status(), stored.version), (cancelled.status(), 1));
        assert!(store.load(Key::Requestor(tokens.wallet)).await.unwrap().is_none());
        assert!(store.load(Key::Wallet(tokens.requestor)).await.unwrap().is_none());
    }

    #[tokio::test]
    async fn a_full_store_has_room_again_once_results_are_forgotten() {
        let mut first = session();
        let store = store(2 * first.estimated_bytes()).await;
        store.insert(first.clone()).await.unwrap();
        assert_eq!(store.insert(session()).await.unwrap_err().kind(), ErrorKind::Overloaded);

        assert!(store.sweep(first.deadline() - 1).await.unwrap().is_empty());
        assert_eq!(store.sweep(first.deadline()).await.unwrap().len(), 1);
        first.expire(first.deadline());
        assert!(store.replace(first.clone(), 0, None).await.unwrap());
        assert!(store.sweep(first.deadline()).await.unwrap().is_empty());

        store.insert(session()).await.unwrap();
        let tables = store.tables();
        assert_eq!((tables.agenda.len(), tables.wallet_of_requestor.len()), (1, 1));
    }
}
