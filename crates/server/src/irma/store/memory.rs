//! Sessions in this process's memory, up to a budget.

use std::collections::{BTreeMap, HashMap};
use std::future::ready;
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::{Key, SessionStore, StoreFuture, Versioned};
use crate::error::{ApiError, ErrorKind};
use crate::irma::session::Session;
use crate::irma::token::Token;

pub(crate) struct MemoryStore {
    budget: usize,
    tables: Mutex<Tables>,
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
    pub(crate) fn new(budget: usize) -> Self {
        Self { budget, tables: Mutex::default() }
    }

    fn tables(&self) -> MutexGuard<'_, Tables> {
        self.tables.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl SessionStore for MemoryStore {
    /// Leaves half the budget for sessions in progress, which grow as wallets answer.
    fn insert(&self, session: Session) -> StoreFuture<'_, ()> {
        Box::pin(ready(self.tables().insert(session, self.budget / 2)))
    }

    fn load(&self, key: Key) -> StoreFuture<'_, Option<Versioned>> {
        Box::pin(ready(Ok(self.tables().find(key).cloned())))
    }

    fn replace(&self, session: Session, version: u64) -> StoreFuture<'_, bool> {
        Box::pin(ready(self.tables().replace(session, version, self.budget)))
    }

    fn sweep(&self, now: i64) -> StoreFuture<'_, Vec<Key>> {
        Box::pin(ready(Ok(self.tables().sweep(now))))
    }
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

    #[tokio::test]
    async fn of_two_writers_with_one_version_only_the_first_wins() {
        let (store, session) = (MemoryStore::new(1 << 20), session());
        let tokens = session.terms().tokens;
        store.insert(session.clone()).await.unwrap();
        let (mut cancelled, mut timed_out) = (session.clone(), session);
        cancelled.cancel(None, 1);
        timed_out.expire(10_000);

        assert!(store.replace(cancelled.clone(), 0).await.unwrap());
        assert!(!store.replace(timed_out, 0).await.unwrap());
        let stored = store.load(Key::Requestor(tokens.requestor)).await.unwrap().unwrap();
        assert_eq!((stored.session.status(), stored.version), (cancelled.status(), 1));
        assert!(store.load(Key::Requestor(tokens.wallet)).await.unwrap().is_none());
        assert!(store.load(Key::Wallet(tokens.requestor)).await.unwrap().is_none());
    }

    #[tokio::test]
    async fn a_full_store_has_room_again_once_results_are_forgotten() {
        let mut first = session();
        let store = MemoryStore::new(2 * first.estimated_bytes());
        store.insert(first.clone()).await.unwrap();
        assert_eq!(store.insert(session()).await.unwrap_err().kind(), ErrorKind::Overloaded);

        assert!(store.sweep(first.deadline() - 1).await.unwrap().is_empty());
        assert_eq!(store.sweep(first.deadline()).await.unwrap().len(), 1);
        first.expire(first.deadline());
        assert!(store.replace(first.clone(), 0).await.unwrap());
        assert!(store.sweep(first.deadline()).await.unwrap().is_empty());

        store.insert(session()).await.unwrap();
        let tables = store.tables();
        assert_eq!((tables.agenda.len(), tables.wallet_of_requestor.len()), (1, 1));
    }
}
