//! The three ways in which an authority changes a chain: start it, revoke, sign it again.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use rand::seq::SliceRandom;
use rescind_irma::idemix::accumulator::{Accumulator, Event};
use rescind_irma::idemix::{IssuerKey, Natural};
use rescind_store::{ChainLock, LiveRecord};

use super::{Authority, AuthorityError};
use crate::irma::revocation::{RESIGN_INTERVAL, lock};

/// The credentials issued under a revocation key: all, or the one issued at that time.
pub(crate) struct Target<'a> {
    pub(crate) key: &'a str,
    pub(crate) issued_ns: Option<i64>,
}

impl Authority {
    /// Starts a chain for each private key that has none. Of nodes that start together, one wins.
    pub(super) async fn create_chains(
        &self,
        existing: &BTreeMap<u32, Accumulator>,
    ) -> Result<(), AuthorityError> {
        let keys: Vec<_> = self.trust.current().keys.all(&self.id.issuer()).collect();
        for key in keys {
            let key_counter = key.public().counter();
            if !key.public().supports_revocation() || existing.contains_key(&key_counter) {
                continue;
            }
            let first = key.new_accumulator(self.clock.now(), &mut rand::rng());
            let (accumulator, event) =
                first.map_err(|error| AuthorityError::Signing(key_counter, error))?;
            if self.store.create_chain(&self.id, accumulator.signed(), &event).await? {
                tracing::warn!(credential_type = %self.id, key_counter, "started a new chain");
            }
        }
        Ok(())
    }

    /// Revokes the live credentials among `targets` in one transaction, with one root for each
    /// issuer key, and returns their records.
    pub(crate) async fn revoke(
        &self,
        targets: &[Target<'_>],
    ) -> Result<Vec<LiveRecord>, AuthorityError> {
        let keys: Vec<_> = targets.iter().map(|target| target.key).collect();
        let named: HashSet<_> = targets.iter().map(|t| (t.key, t.issued_ns)).collect();
        let is_named = |LiveRecord { key, issued_ns, .. }: &LiveRecord| {
            named.contains(&(key.as_str(), None))
                || named.contains(&(key.as_str(), Some(*issued_ns)))
        };
        self.revoke_where(&keys, is_named).await
    }

    /// As [`Self::revoke`], for those under `keys` that `is_named` picks.
    pub(crate) async fn revoke_where(
        &self,
        keys: &[&str],
        is_named: impl Fn(&LiveRecord) -> bool,
    ) -> Result<Vec<LiveRecord>, AuthorityError> {
        let (mut chains, accumulators) = self.lock_chains().await?;
        let mut records = chains.live_records(keys).await?;
        records.retain(is_named);
        if !records.is_empty() {
            self.revoke_records(chains, &accumulators, &records).await?;
        }
        Ok(records)
    }

    /// Ends the transaction in which `accumulators` and `records` were read.
    pub(super) async fn revoke_records(
        &self,
        mut chains: ChainLock,
        accumulators: &BTreeMap<u32, Accumulator>,
        records: &[LiveRecord],
    ) -> Result<(), AuthorityError> {
        let now = self.clock.now();
        let mut advanced = Vec::new();
        for (counter, primes) in primes_by_key(records) {
            let current = accumulators.get(&counter).ok_or(AuthorityError::MissingKey(counter))?;
            let (accumulator, events) = self.remove(current, primes, now).await?;
            chains.advance(accumulator.signed(), &events).await?;
            advanced.push((accumulator, events));
        }
        chains.mark_revoked(records, self.clock.now_ns()).await?;
        chains.commit().await?;

        for (accumulator, events) in advanced {
            self.remember(accumulator, &events, now);
        }
        tracing::info!(credential_type = %self.id, count = records.len(), "revoked");
        Ok(())
    }

    /// Runs beside the compute pool, not in it: waiting in that queue would keep every node from
    /// the lock, and a flood of proofs could keep a revocation out. The lock is its bound.
    async fn remove(
        &self,
        current: &Accumulator,
        primes: Vec<Natural>,
        now: i64,
    ) -> Result<(Accumulator, Vec<Event>), AuthorityError> {
        let counter = current.signed().key_counter;
        let (key, current) = (self.private_key(counter)?, current.clone());
        tokio::task::spawn_blocking(move || key.revoke(&current, &primes, now, &mut rand::rng()))
            .await?
            .map_err(|error| AuthorityError::Signing(counter, error))
    }

    /// Signs again each accumulator that is a minute old, to show that nothing has been revoked
    /// since. It costs nothing while none is due, and of several nodes the first does it.
    pub(crate) async fn resign(&self) -> Result<(), AuthorityError> {
        let key_if_due = |accumulator: &Accumulator, now: i64| {
            // Either way, so that a date from a clock that ran ahead is put right.
            let due = now.abs_diff(accumulator.time()) >= RESIGN_INTERVAL.unsigned_abs();
            self.private_key(accumulator.signed().key_counter).ok().filter(|_| due)
        };
        let now = self.clock.now();
        if !lock(&self.heads).values().any(|head| key_if_due(&head.accumulator, now).is_some()) {
            return Ok(());
        }

        let (mut chains, mut accumulators) = self.lock_chains().await?;
        let now = self.clock.now();
        for (counter, accumulator) in &mut accumulators {
            if let Some(key) = key_if_due(accumulator, now) {
                let signed = key.resign(accumulator, now);
                *accumulator = signed.map_err(|error| AuthorityError::Signing(*counter, error))?;
                chains.advance(accumulator.signed(), &[]).await?;
            }
        }
        chains.commit().await?;
        accumulators.into_values().for_each(|accumulator| self.remember(accumulator, &[], now));
        Ok(())
    }

    /// Refuses a database that is behind what this node has published, as after a restore or a
    /// failover: to sign anything then would fork the chain or undo a revocation.
    pub(super) async fn lock_chains(
        &self,
    ) -> Result<(ChainLock, BTreeMap<u32, Accumulator>), AuthorityError> {
        let chains = self.store.lock_chains(&self.id).await?;
        let mut accumulators = BTreeMap::new();
        for signed in chains.accumulators() {
            let Some(accumulator) = self.verified(signed)? else { continue };
            let (counter, stored) = (signed.key_counter, accumulator.index());
            if let Some(head) = lock(&self.heads).get(&counter)
                && head.rules_out(&accumulator)
            {
                let published = head.accumulator.index();
                return Err(AuthorityError::WentBack { counter, published, stored });
            }
            accumulators.insert(counter, accumulator);
        }
        Ok((chains, accumulators))
    }

    pub(crate) fn private_key(&self, counter: u32) -> Result<Arc<IssuerKey>, AuthorityError> {
        let key = self.trust.current().keys.get(&self.id.issuer(), counter);
        key.ok_or(AuthorityError::MissingKey(counter))
    }
}

/// Each prime once, in random order, so that the public chain says nothing of the keys' order.
pub(super) fn primes_by_key(records: &[LiveRecord]) -> BTreeMap<u32, Vec<Natural>> {
    let mut seen = HashSet::new();
    let mut primes: BTreeMap<u32, Vec<Natural>> = BTreeMap::new();
    for LiveRecord { key_counter, prime, .. } in records {
        if seen.insert((key_counter, prime.to_be_bytes())) {
            primes.entry(*key_counter).or_default().push(prime.clone());
        }
    }
    primes.values_mut().for_each(|primes| primes.shuffle(&mut rand::rng()));
    primes
}
