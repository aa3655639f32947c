//! A copy of a credential type's chains, in this server's own database.
//!
//! Invariant: a stored chain is whole, from event 0 to an accumulator that the issuer signed, and
//! is only ever continued. Other nodes may share the database.

use std::collections::BTreeMap;
use std::ops::Range;

use rescind_client::revocation::{self as client, RevocationServers};
use rescind_irma::id::CredentialTypeId;
use rescind_irma::idemix::PublicKey;
use rescind_irma::idemix::accumulator::{
    Accumulator, AccumulatorError, Event, SignedAccumulator, VerifiedUpdate,
};
use rescind_store::{Store, StoreError};

use super::RESIGN_INTERVAL;
use crate::error::{ApiError, ErrorKind};
use crate::trust::Trust;

/// The most seconds between two fetches, since a verifier's delay comes on top of the mirror's.
pub(super) const POLL_INTERVAL: u64 = 10;

pub(super) struct Mirror {
    id: CredentialTypeId,
    store: Store,
    trust: Trust,
}

#[derive(Debug, thiserror::Error)]
pub(super) enum MirrorError {
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(
        "the stored chain of key {0} does not verify ({1}); was this database made with other keys?"
    )]
    Unverified(u32, AccumulatorError),
    #[error("the chain of key {0} does not continue the stored one, which ends at {1}")]
    Fork(u32, u64),
    #[error(transparent)]
    Download(#[from] client::Error),
    #[error("the stored chain of key {0} changed during the download")]
    Changed(u32),
}

impl From<MirrorError> for ApiError {
    fn from(error: MirrorError) -> Self {
        Self::logged(ErrorKind::Revocation, error)
    }
}

impl Mirror {
    pub(super) fn new(id: CredentialTypeId, store: Store, trust: Trust) -> Self {
        Self { id, store, trust }
    }

    /// The stored accumulators, less those of keys that have left the scheme.
    pub(super) async fn accumulators(&self) -> Result<BTreeMap<u32, Accumulator>, MirrorError> {
        let stored = self.store.accumulators(&self.id).await?;
        let trust = self.trust.current();
        let mut accumulators = BTreeMap::new();
        for signed in &stored {
            if let Some(key) = trust.schemes.public_key(&self.id.issuer(), signed.key_counter) {
                accumulators.insert(signed.key_counter, verified(signed, key)?);
            }
        }
        Ok(accumulators)
    }

    /// A stored accumulator with its last `count` events, or with all if there are fewer.
    pub(super) async fn update(
        &self,
        head: &Accumulator,
        count: u64,
    ) -> Result<VerifiedUpdate, MirrorError> {
        let (counter, end) = (head.signed().key_counter, head.index() + 1);
        let events = self.events(counter, end.saturating_sub(count)..end).await?;
        VerifiedUpdate::new(head.clone(), events)
            .map_err(|error| MirrorError::Unverified(counter, error))
    }

    pub(super) async fn events(
        &self,
        key_counter: u32,
        indices: Range<u64>,
    ) -> Result<Vec<Event>, MirrorError> {
        Ok(self.store.events(&self.id, key_counter, indices).await?)
    }

    /// Brings the copy up to `offer`, with the events in between from `source`. An offer that is
    /// not ahead changes nothing. No lock is held while `source` is asked.
    pub(super) async fn copy(
        &self,
        offer: &VerifiedUpdate,
        source: &RevocationServers,
        now: i64,
    ) -> Result<(), MirrorError> {
        let (head, trust) = (offer.accumulator(), self.trust.current());
        let counter = head.signed().key_counter;
        let Some(key) = trust.schemes.public_key(&self.id.issuer(), counter) else { return Ok(()) };
        let stored = self.accumulators().await?.remove(&counter);
        if stored.as_ref().is_some_and(|stored| stored.signed() == head.signed()) {
            return Ok(());
        }

        let missing = stored.as_ref().map_or(0, |stored| stored.index() + 1)..offer.first_index();
        if !missing.is_empty() {
            let (credential_type, events) = (self.id.as_str(), missing.end - missing.start);
            tracing::info!(credential_type, key_counter = counter, events, "copying the chain");
        }
        let last_hash = offer.events().first().map_or(head.event_hash(), |event| event.parent);
        let mut events = source.events(key, missing, last_hash).await?;
        events.extend_from_slice(offer.events());

        if stored.is_none() && self.store.copy_chain(&self.id, head.signed(), &events).await? {
            return Ok(());
        }
        self.continue_chain(key, head, &events, now).await
    }

    /// Compares under the lock, since another node may have got there first.
    async fn continue_chain(
        &self,
        key: &PublicKey,
        head: &Accumulator,
        events: &[Event],
        now: i64,
    ) -> Result<(), MirrorError> {
        let (mut chains, counter) = (self.store.lock_chains(&self.id).await?, key.counter());
        let signed = chains.accumulators().iter().find(|signed| signed.key_counter == counter);
        let stored = verified(signed.ok_or(MirrorError::Changed(counter))?, key)?;
        if head.index() < stored.index() {
            return Ok(());
        }

        let added = &events[events.partition_point(|event| event.index <= stored.index())..];
        if added.len() as u64 != head.index() - stored.index() {
            return Err(MirrorError::Changed(counter));
        }
        let continues = match added.first() {
            Some(next) => next.parent == stored.event_hash(),
            None => head.event_hash() == stored.event_hash() && head.has_same_value(&stored),
        };
        if !continues {
            return Err(MirrorError::Fork(counter, stored.index()));
        }
        // A date from a clock that ran ahead gives way, or it would hold back every signature.
        let is_postdated = stored.time() > now.saturating_add(RESIGN_INTERVAL);
        if added.is_empty() && head.time() <= stored.time() && !is_postdated {
            return Ok(());
        }
        chains.advance(head.signed(), added).await?;
        Ok(chains.commit().await?)
    }
}

fn verified(signed: &SignedAccumulator, key: &PublicKey) -> Result<Accumulator, MirrorError> {
    signed.verify(key).map_err(|error| MirrorError::Unverified(signed.key_counter, error))
}
