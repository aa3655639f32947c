//! The authority of one credential type: reading its chains. `write` changes them.
//!
//! Other nodes may share the database, so every update starts from the stored accumulators.
//! Memory only saves verifying the same bytes, and reading the same events, again.

mod bulk;
mod groups;
mod write;

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use rescind_irma::id::CredentialTypeId;
use rescind_irma::idemix::accumulator::{
    Accumulator, AccumulatorError, Event, SignedAccumulator, Update, VerifiedUpdate,
};
use rescind_irma::wire::IssuanceRecord;
use rescind_store::{Store, StoreError};

use self::groups::GroupAnswers;
pub(super) use self::write::Target;
use super::{Freshness, PATIENCE, RevocationStartError, events_per_request, lock};
use crate::clock::Clock;
use crate::error::{ApiError, ErrorKind};
use crate::trust::Trust;

pub(super) struct Authority {
    id: CredentialTypeId,
    /// The setting `events_per_request`, or 0.
    least_events: u64,
    store: Store,
    trust: Trust,
    clock: Arc<dyn Clock>,
    /// By key counter. Invariant: each was committed, and its index never falls.
    heads: Mutex<BTreeMap<u32, Head>>,
    groups: GroupAnswers,
}

/// The end of a chain.
#[derive(Clone)]
struct Head {
    accumulator: Accumulator,
    /// When the database last showed it to be the newest.
    confirmed_at: i64,
    /// The events that go into a request, once someone has asked for them.
    recent: Option<Arc<[Event]>>,
}

impl Head {
    /// Whether `other` is behind this one, or in its place on another chain.
    fn rules_out(&self, other: &Accumulator) -> bool {
        let known = &self.accumulator;
        other.index() < known.index()
            || other.index() == known.index() && !other.has_same_value(known)
    }
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum AuthorityError {
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(
        "the stored chain of key {0} does not verify ({1}); was this database made with other keys?"
    )]
    Unverified(u32, AccumulatorError),
    #[error(
        "the stored chain of key {counter}, at index {stored}, is not the one that was published \
         up to {published}; the database has lost revocations or been replaced"
    )]
    WentBack { counter: u32, published: u64, stored: u64 },
    #[error("key {0} has no accumulator, or its private key is not installed")]
    MissingKey(u32),
    #[error("key {0} cannot sign: {1}")]
    Signing(u32, AccumulatorError),
    #[error("the database does not answer in time")]
    Slow,
    #[error(transparent)]
    Interrupted(#[from] tokio::task::JoinError),
}

impl From<AuthorityError> for ApiError {
    fn from(error: AuthorityError) -> Self {
        match error {
            AuthorityError::Store(error @ StoreError::UnstorableKey { .. }) => {
                ErrorKind::InvalidRequest.with(error)
            }
            error => Self::logged(ErrorKind::Revocation, error),
        }
    }
}

impl Authority {
    pub(super) async fn start(
        id: CredentialTypeId,
        least_events: u64,
        store: Store,
        trust: Trust,
        clock: Arc<dyn Clock>,
    ) -> Result<Self, RevocationStartError> {
        let authority = Self {
            id,
            least_events,
            store,
            trust,
            clock,
            heads: Mutex::default(),
            groups: GroupAnswers::default(),
        };
        if let Err(error) = authority.prepare().await {
            let problem = error.to_string();
            return Err(RevocationStartError::Chain { credential_type: authority.id, problem });
        }
        Ok(authority)
    }

    async fn prepare(&self) -> Result<(), AuthorityError> {
        // First, so that nothing is added to a database that belongs to other keys.
        let existing = self.accumulators().await?;
        self.create_chains(&existing).await?;
        for (key_counter, accumulator) in self.accumulators().await? {
            self.update(&accumulator, 1).await?;
            let (credential_type, index) = (self.id.as_str(), accumulator.index());
            tracing::info!(credential_type, key_counter, index, "acting as revocation authority");
            if self.private_key(key_counter).is_err() {
                let consequence = "no private key: this chain is served, but cannot change";
                tracing::warn!(credential_type, key_counter, "{consequence}");
            }
        }
        self.resign().await
    }

    pub(super) fn id(&self) -> &CredentialTypeId {
        &self.id
    }

    /// The current accumulators, by key counter.
    pub(super) async fn accumulators(&self) -> Result<BTreeMap<u32, Accumulator>, AuthorityError> {
        let asked_at = self.clock.now();
        for signed in self.store.accumulators(&self.id).await? {
            if let Some(accumulator) = self.verified(&signed)? {
                self.remember(accumulator, &[], asked_at);
            }
        }
        Ok(lock(&self.heads).iter().map(|(key, head)| (*key, head.accumulator.clone())).collect())
    }

    /// A new witness may miss what another node revoked in the same second: its holder catches up
    /// on that like anyone else. So a busy issuer need not ask the database each time.
    pub(super) async fn accumulator_for_witness(
        &self,
        key_counter: u32,
    ) -> Result<Option<Accumulator>, AuthorityError> {
        let head = lock(&self.heads).get(&key_counter).cloned();
        match head.filter(|head| head.confirmed_at == self.clock.now()) {
            Some(head) => Ok(Some(head.accumulator)),
            None => Ok(self.accumulators().await?.remove(&key_counter)),
        }
    }

    /// An accumulator with its last `count` events, or with all if there are fewer.
    pub(super) async fn update(
        &self,
        accumulator: &Accumulator,
        count: u64,
    ) -> Result<Update, AuthorityError> {
        let (counter, end) = (accumulator.signed().key_counter, accumulator.index() + 1);
        let wanted = count.min(end);
        let kept = self.events_per_request();
        let at_head = |head: &&mut Head| head.accumulator.index() == accumulator.index();

        let recent = lock(&self.heads).get_mut(&counter).filter(at_head).map(|h| h.recent.clone());
        let events = match recent.flatten().filter(|events| events.len() as u64 >= wanted) {
            Some(events) => events,
            None => {
                let start = end.saturating_sub(wanted.max(kept));
                let events: Arc<[Event]> = self.events(counter, start..end).await?.into();
                if wanted <= kept {
                    VerifiedUpdate::new(accumulator.clone(), events.to_vec())
                        .map_err(|error| AuthorityError::Unverified(counter, error))?;
                    if let Some(head) = lock(&self.heads).get_mut(&counter).filter(at_head) {
                        head.recent = Some(Arc::clone(&events));
                    }
                }
                events
            }
        };
        Ok(Update::new(accumulator.signed().clone(), &events[events.len() - wanted as usize..]))
    }

    /// What goes into a request. Without its database, an authority verifies as any server does
    /// without its authority: against the last accumulator it knew.
    pub(super) async fn updates_for_request(&self) -> Result<BTreeMap<u32, Update>, ApiError> {
        let current = async {
            let count = self.events_per_request();
            let mut updates = BTreeMap::new();
            for (counter, accumulator) in self.accumulators().await? {
                updates.insert(counter, self.update(&accumulator, count).await?);
            }
            Ok::<_, AuthorityError>(updates)
        };
        let error = match tokio::time::timeout(PATIENCE, current).await {
            Ok(Ok(updates)) => return Ok(updates),
            Ok(Err(error)) => error,
            Err(_) => AuthorityError::Slow,
        };
        let last_known = |(counter, head): (&u32, &Head)| {
            Some((*counter, Update::new(head.accumulator.signed().clone(), head.recent.as_ref()?)))
        };
        let known: Option<_> = lock(&self.heads).iter().map(last_known).collect();
        let Some(updates) = known else { return Err(error.into()) };
        tracing::warn!(credential_type = %self.id, %error, "using the last known accumulators");
        Ok(updates)
    }

    pub(super) async fn events(
        &self,
        key_counter: u32,
        indices: Range<u64>,
    ) -> Result<Vec<Event>, AuthorityError> {
        Ok(self.store.events(&self.id, key_counter, indices).await?)
    }

    pub(super) fn freshness(&self) -> Vec<Freshness> {
        let describe = |(&key_counter, head): (&u32, &Head)| Freshness {
            key_counter,
            index: head.accumulator.index(),
            confirmed_at: head.confirmed_at,
            signed_at: head.accumulator.time(),
        };
        lock(&self.heads).iter().map(describe).collect()
    }

    pub(super) fn check_key(&self, key: &str) -> Result<(), ApiError> {
        self.store.check_key(key).map_err(|error| ErrorKind::InvalidRequest.with(error))
    }

    pub(super) async fn record(&self, record: &IssuanceRecord) -> Result<(), AuthorityError> {
        if record.grouped {
            return Ok(self.store.add_grouped_record(record, self.joining_week()).await?);
        }
        Ok(self.store.add_record(record).await?)
    }

    fn events_per_request(&self) -> u64 {
        events_per_request(&self.trust, &self.id, self.least_events)
    }

    /// `None` for the chain of a key that has left the scheme, which no one can use any more.
    fn verified(&self, signed: &SignedAccumulator) -> Result<Option<Accumulator>, AuthorityError> {
        let counter = signed.key_counter;
        let known = lock(&self.heads).get(&counter).map(|head| head.accumulator.clone());
        if let Some(known) = known.filter(|known| known.signed().data == signed.data) {
            return Ok(Some(known));
        }
        let trust = self.trust.current();
        let key = trust.schemes.public_key(&self.id.issuer(), counter);
        let verified = key.map(|key| signed.verify(key)).transpose();
        verified.map_err(|error| AuthorityError::Unverified(counter, error))
    }

    /// Takes note of a committed accumulator and the events `added` with it, unless one further
    /// along is known: a slow reader can arrive after a later writer.
    fn remember(&self, accumulator: Accumulator, added: &[Event], confirmed_at: i64) {
        let mut heads = lock(&self.heads);
        let (counter, index) = (accumulator.signed().key_counter, accumulator.index());
        if heads.get(&counter).is_some_and(|head| head.rules_out(&accumulator)) {
            return;
        }
        let recent = match heads.get(&counter).map(|h| (h.accumulator.index(), &h.recent)) {
            Some((known, recent)) if known == index => recent.clone(),
            Some((known, Some(recent))) if index - known == added.len() as u64 => {
                let kept = self.events_per_request() as usize;
                let surplus = (recent.len() + added.len()).saturating_sub(kept);
                Some(recent.iter().chain(added).skip(surplus).cloned().collect())
            }
            _ => None,
        };
        heads.insert(counter, Head { accumulator, confirmed_at, recent });
    }
}
