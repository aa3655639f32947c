//! Witnesses for whole groups of credentials. `docs/catching-up.md` gives the rules and reasons.

use std::collections::HashMap;
use std::sync::Mutex;

use rescind_irma::attribute::WEEK;
use rescind_irma::idemix::Natural;
use rescind_irma::idemix::accumulator::{Accumulator, GroupId, GroupLayout, GroupWitness};
use tokio::sync::Semaphore;

use super::{Authority, AuthorityError};
use crate::compute::Compute;
use crate::error::{ApiError, ErrorKind};
use crate::irma::revocation::lock;

/// Seconds by which nodes' clocks may differ, or a commit may lag. A record that landed after its
/// first week had begun would be the only change between two products.
const MARGIN: i64 = 5 * 60;
/// Answers kept for one credential type, of at most 32 kB each.
const CACHED: usize = 1024;
/// Requests that may wait for their answer to be computed.
const WAITING: usize = 64;

/// Computed answers, and the bounds on computing more.
pub(super) struct GroupAnswers {
    cache: Mutex<HashMap<(u32, GroupId), Cached>>,
    waiting: Semaphore,
    /// One at a time, so that a flood takes one core and one connection, and equal requests share
    /// the work.
    turn: tokio::sync::Mutex<()>,
}

struct Cached {
    week: i64,
    accumulator: Accumulator,
    witness: GroupWitness,
}

impl Default for GroupAnswers {
    fn default() -> Self {
        Self { cache: Mutex::default(), waiting: Semaphore::new(WAITING), turn: Default::default() }
    }
}

impl GroupAnswers {
    /// An answer holds until the next revocation or week. Signing again does not change `ν`.
    fn find(&self, group: GroupId, week: i64, current: &Accumulator) -> Option<GroupWitness> {
        let cache = lock(&self.cache);
        let cached = cache.get(&(current.signed().key_counter, group))?;
        (cached.week == week && cached.accumulator.has_same_value(current)).then(|| GroupWitness {
            accumulator: current.signed().clone(),
            ..cached.witness.clone()
        })
    }

    fn keep(&self, group: GroupId, answer: Cached) {
        let counter = answer.accumulator.signed().key_counter;
        let mut cache = lock(&self.cache);
        cache.retain(|(key, _), old| {
            *key != counter || old.accumulator.index() >= answer.accumulator.index()
        });
        if let Some(any) = cache.keys().next().copied().filter(|_| cache.len() >= CACHED) {
            cache.remove(&any);
        }
        cache.insert((counter, group), answer);
    }
}

impl Authority {
    /// The metadata's week, counted from 1970.
    pub(crate) fn week(&self) -> i64 {
        self.clock.now().div_euclid(WEEK)
    }

    /// When a credential that is recorded now joins its group. Its own date is someone else's word.
    pub(super) fn joining_week(&self) -> i64 {
        self.clock.now().saturating_add(MARGIN).div_euclid(WEEK) + 1
    }

    /// Last week's groups are served until this is done.
    pub(crate) async fn arrange_groups(&self, week: i64) -> Result<(), AuthorityError> {
        for counter in self.accumulators().await?.into_keys() {
            self.store.arrange_groups(&self.id, counter, week).await?;
        }
        Ok(())
    }

    pub(crate) async fn group_layout(&self, counter: u32) -> Result<GroupLayout, ApiError> {
        let layout = self.store.group_layout(&self.id, counter, self.week()).await;
        let layout = layout.map_err(AuthorityError::from)?;
        layout.filter(|_| self.private_key(counter).is_ok()).ok_or_else(|| no_groups(counter))
    }

    /// The witness of a group for the current accumulator, and that accumulator.
    pub(crate) async fn group_witness(
        &self,
        counter: u32,
        group: GroupId,
        compute: &Compute,
    ) -> Result<(GroupWitness, Accumulator), ApiError> {
        let layout = self.group_layout(counter).await?;
        // Any other prefix would cut a group into parts small enough to factor, or cost more.
        if !layout.groups().any(|listed| listed == group) {
            return Err(ErrorKind::RevocationUnknown.with(format!("there is no group {group}")));
        }
        let week = layout.week();
        let accumulator = self.accumulator(counter).await?;
        if let Some(witness) = self.groups.find(group, week, &accumulator) {
            return Ok((witness, accumulator));
        }

        let _place = (self.groups.waiting.try_acquire())
            .map_err(|_| ErrorKind::Overloaded.with("too many groups are being computed"))?;
        let _turn = self.groups.turn.lock().await;
        let accumulator = self.accumulator(counter).await?;
        if let Some(witness) = self.groups.find(group, week, &accumulator) {
            return Ok((witness, accumulator));
        }
        let primes = self.live_primes(group, week, &accumulator).await?;
        let (key, current) = (self.private_key(counter)?, accumulator.clone());
        let witness = compute.run(move || key.group_witness(&current, &primes, &mut rand::rng()));
        let witness = witness.await?.map_err(|error| AuthorityError::Signing(counter, error))?;
        let cached = Cached { week, accumulator: accumulator.clone(), witness: witness.clone() };
        self.groups.keep(group, cached);
        Ok((witness, accumulator))
    }

    async fn accumulator(&self, counter: u32) -> Result<Accumulator, ApiError> {
        self.accumulators().await?.remove(&counter).ok_or_else(|| no_groups(counter))
    }

    /// The group's primes, from a snapshot that has every revocation up to `accumulator`. A
    /// database that lags, was restored or has forked does not have its last event.
    async fn live_primes(
        &self,
        group: GroupId,
        week: i64,
        accumulator: &Accumulator,
    ) -> Result<Vec<Natural>, ApiError> {
        let (counter, index) = (accumulator.signed().key_counter, accumulator.index());
        let snapshot = self.store.group(&self.id, counter, group, week, index).await;
        let snapshot = snapshot.map_err(AuthorityError::from)?;
        if snapshot.event.hash() != accumulator.event_hash() {
            let (published, stored) = (index, index);
            return Err(AuthorityError::WentBack { counter, published, stored }.into());
        }
        if snapshot.primes.len() > GroupWitness::MAX_PRIMES {
            let advice = format!("group {group} is too large to serve; use the chain");
            return Err(ErrorKind::RevocationUnknown.with(advice));
        }
        Ok(snapshot.primes)
    }
}

fn no_groups(counter: u32) -> ApiError {
    ErrorKind::RevocationUnknown.with(format!("there are no groups for key {counter}"))
}
