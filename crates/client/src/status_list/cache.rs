//! The lists last seen, and one fetch at a time for each.

use std::collections::HashMap;
use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rescind_status_list::Verified;
use rescind_tokens::jwt::CLOCK_SKEW;

use super::Reason;

const DEFAULT_TTL: u64 = 300;
const MAX_TTL: u64 = 24 * 3600;
const MAX_HELD_BYTES: usize = 256 << 20;
const MAX_URIS: usize = 16_384;

#[derive(Default)]
pub(super) struct Cache(Mutex<HashMap<String, Entry>>);

#[derive(Clone)]
pub(super) struct Held {
    pub(super) list: Arc<Verified>,
    pub(super) etag: Option<String>,
    pub(super) fetched_at: i64,
}

#[derive(Default)]
struct Entry {
    /// Locked during a fetch, and shared with everyone who waits for one.
    gate: Arc<tokio::sync::Mutex<()>>,
    /// Fetches are numbered: these are the last to start and the last to finish.
    started: u64,
    finished: u64,
    failure: Option<Reason>,
    held: Option<Held>,
    /// The latest `iat` seen. It outlasts the list when that is dropped for room.
    newest: Option<i64>,
}

/// More than a token may be ahead of the clock when it is accepted.
const MISDATED: i64 = 300;

impl Held {
    fn fresh(&self, now: i64) -> Option<Arc<Verified>> {
        let ttl = self.list.claims().ttl.unwrap_or(DEFAULT_TTL).min(MAX_TTL) as i64;
        // A clock that was set back must not stretch the ttl.
        let is_young = (-CLOCK_SKEW..ttl).contains(&now.saturating_sub(self.fetched_at));
        (is_young && self.list.is_current(now)).then(|| Arc::clone(&self.list))
    }

    fn bytes(&self) -> usize {
        self.list.list().as_bytes().len()
    }
}

impl Entry {
    fn finish(&mut self, outcome: Result<Held, Reason>) -> Result<Arc<Verified>, Reason> {
        let outcome = outcome.and_then(|held| self.accept(held));
        (self.finished, self.failure) = (self.started, outcome.as_ref().err().cloned());
        outcome
    }

    fn accept(&mut self, held: Held) -> Result<Arc<Verified>, Reason> {
        let found = held.list.claims().issued_at;
        // A date that is still to come was accepted while the clock ran ahead, and orders nothing.
        let is_past = |seen: &i64| *seen <= held.fetched_at.saturating_add(MISDATED);
        if let Some(seen) = self.newest.filter(|seen| found < *seen && is_past(seen)) {
            return Err(Reason::Rollback { found, seen });
        }
        self.newest = Some(found);
        Ok(Arc::clone(&self.held.insert(held).list))
    }

    fn last_outcome(&self, now: i64) -> Option<Result<Arc<Verified>, Reason>> {
        self.failure.clone().map(Err).or_else(|| self.held.as_ref()?.fresh(now).map(Ok))
    }
}

impl Cache {
    pub(super) fn fresh(&self, uri: &str, now: i64) -> Option<Arc<Verified>> {
        self.lock().get(uri)?.held.as_ref()?.fresh(now)
    }

    /// Downloads a list, unless another caller does so meanwhile. Failures are shared too, or
    /// each caller in the queue would wait out a deadline of its own. With `anew`, a download that
    /// is already under way does not count.
    pub(super) async fn update<F: Future<Output = Result<Held, Reason>>>(
        &self,
        uri: &str,
        now: i64,
        anew: bool,
        download: impl FnOnce(Option<Held>) -> F,
    ) -> Result<Arc<Verified>, Reason> {
        let (gate, too_early) = self.with(uri, |entry| {
            (Arc::clone(&entry.gate), if anew { entry.started } else { entry.finished })
        });
        let _turn = gate.lock().await;
        let shared = self.with(uri, |it| it.last_outcome(now).filter(|_| it.finished > too_early));
        if let Some(outcome) = shared {
            return outcome;
        }
        let held = self.with(uri, |entry| {
            entry.started += 1;
            entry.held.clone()
        });
        let outcome = download(held).await;
        let outcome = self.with(uri, |entry| entry.finish(outcome));
        trim(&mut self.lock(), MAX_HELD_BYTES, MAX_URIS);
        outcome
    }

    fn with<T>(&self, uri: &str, work: impl FnOnce(&mut Entry) -> T) -> T {
        work(self.lock().entry(uri.into()).or_default())
    }

    fn lock(&self) -> MutexGuard<'_, HashMap<String, Entry>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Drops the lists fetched longest ago. URIs that never gave a list are forgotten before any that
/// did, so that a flood of them cannot clear the way for an old token.
fn trim(entries: &mut HashMap<String, Entry>, most_bytes: usize, most_uris: usize) {
    let mut bytes: usize = entries.values().flat_map(|entry| &entry.held).map(Held::bytes).sum();
    while bytes > most_bytes {
        let held = entries.values_mut().map(|entry| &mut entry.held).filter(|held| held.is_some());
        let oldest = held.min_by_key(|held| held.as_ref().map(|held| held.fetched_at));
        bytes -= oldest.and_then(Option::take).map_or(bytes, |held| held.bytes());
    }
    while entries.len() > most_uris {
        let idle = entries.iter().filter(|(_, entry)| Arc::strong_count(&entry.gate) == 1);
        let Some((uri, _)) = idle.min_by_key(|(_, entry)| entry.newest) else { return };
        entries.remove(&uri.clone());
    }
}

impl fmt::Debug for Cache {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cache").finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use rescind_status_list::{Bits, Claims, Format, Signer, StatusList, Token, Trust};
    use rescind_tokens::jwt::SigningKey;

    use super::*;

    fn held(time: i64) -> Held {
        let key = SigningKey::generate_p256().unwrap();
        let trust = Trust::Key(key.verifying_key().clone());
        let list = StatusList::new(Bits::Eight, 100).unwrap().compress();
        let token = Signer::new(key).unwrap().sign(Format::Cwt, &Claims::new("a", time), &list);
        let list = Token::parse(Format::Cwt, &token.unwrap()).unwrap().verify(&trust, "a", time);
        Held { list: Arc::new(list.unwrap()), etag: None, fetched_at: time }
    }

    #[test]
    fn a_list_dropped_for_room_still_bars_older_tokens() {
        let cache = Cache::default();
        cache.with("old", |entry| entry.finish(Ok(held(10)))).unwrap();
        cache.with("new", |entry| entry.finish(Ok(held(20)))).unwrap();
        cache.with("bad", |entry| entry.finish(Err(Reason::Refused(404)))).unwrap_err();
        trim(&mut cache.lock(), 150, 2);

        assert!(!cache.lock().contains_key("bad"));
        assert!(cache.fresh("old", 20).is_none() && cache.fresh("new", 20).is_some());
        let replay = cache.with("old", |entry| entry.finish(Ok(held(9))));
        assert!(matches!(replay, Err(Reason::Rollback { found: 9, seen: 10 })));
    }
}
