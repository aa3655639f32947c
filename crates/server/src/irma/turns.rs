//! Lets the callers who want the same thing go one at a time.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::{Mutex, MutexGuard, PoisonError};

use tokio::sync::watch;

/// Holds an entry only for keys whose turn is taken right now.
pub(crate) struct Turns<K>(Mutex<HashMap<K, watch::Sender<()>>>);

/// The turn ends when this is dropped.
pub(crate) struct Turn<'a, K: Eq + Hash> {
    turns: &'a Turns<K>,
    key: K,
}

impl<K: Eq + Hash> Turns<K> {
    pub(crate) fn new() -> Self {
        Self(Mutex::default())
    }

    pub(crate) async fn take(&self, key: K) -> Turn<'_, K>
    where
        K: Clone,
    {
        loop {
            let mut other = {
                let mut taken = self.taken();
                let Some(other) = taken.get(&key) else {
                    taken.insert(key.clone(), watch::Sender::new(()));
                    return Turn { turns: self, key };
                };
                other.subscribe()
            };
            let _ended = other.changed().await;
        }
    }

    fn taken(&self) -> MutexGuard<'_, HashMap<K, watch::Sender<()>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<K: Eq + Hash> Drop for Turn<'_, K> {
    fn drop(&mut self) {
        self.turns.taken().remove(&self.key);
    }
}
