//! A signed accumulator with the last events that led to it.

use serde::{Deserialize, Serialize};

use super::{Accumulator, AccumulatorError, Event, EventHash, EventList, SignedAccumulator};
use crate::keys::PublicKey;
use crate::params::REVOCATION_PRIME_BITS;

/// An update as it travels. Unverified.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Update {
    /// The accumulator.
    #[serde(rename = "sacc")]
    pub accumulator: SignedAccumulator,
    /// The last events before it.
    #[serde(rename = "e", default, skip_serializing_if = "Option::is_none")]
    pub events: Option<EventList>,
}

/// An update whose events are the issuer's, by their hashes and its signature.
#[derive(Clone, Debug)]
pub struct VerifiedUpdate {
    accumulator: Accumulator,
    /// Invariant: a chain that ends at the accumulator, or empty.
    events: Vec<Event>,
}

impl Update {
    /// Packs an accumulator with the consecutive events that end at it.
    pub fn new(accumulator: SignedAccumulator, events: &[Event]) -> Self {
        Self { accumulator, events: (!events.is_empty()).then(|| EventList::from_events(events)) }
    }

    /// The index of the last event, with nothing checked.
    pub fn last_event_index(&self) -> Option<u64> {
        self.events.as_ref()?.last_index()
    }

    /// Checks the signature and the chain of hashes.
    pub fn verify(&self, key: &PublicKey) -> Result<VerifiedUpdate, AccumulatorError> {
        let accumulator = self.accumulator.verify(key)?;
        // The signed index bounds the length of the list, before any of it is hashed.
        if self.last_event_index().is_some_and(|last| last != accumulator.index()) {
            return Err(AccumulatorError::BrokenChain);
        }
        let events = self.events.as_ref().map(EventList::events).unwrap_or_default();
        VerifiedUpdate::new(accumulator, events)
    }
}

impl VerifiedUpdate {
    /// Checks that `events`, if there are any, end at `accumulator`.
    pub fn new(accumulator: Accumulator, events: Vec<Event>) -> Result<Self, AccumulatorError> {
        check_chain(&events, accumulator.index(), accumulator.event_hash())?;
        Ok(Self { accumulator, events })
    }

    /// The accumulator.
    pub fn accumulator(&self) -> &Accumulator {
        &self.accumulator
    }

    /// The events, oldest first.
    pub fn events(&self) -> &[Event] {
        &self.events
    }

    /// The index of the first event; without events, that of the next to come.
    pub fn first_index(&self) -> u64 {
        self.events.first().map_or(self.accumulator.index().saturating_add(1), |event| event.index)
    }

    /// Extends the chain into the past. Those of `earlier` that are not before it are ignored, so a
    /// download may overlap it, or run past it. On failure nothing changes.
    pub fn prepend(&mut self, earlier: &[Event]) -> Result<(), AccumulatorError> {
        let first_index = self.first_index();
        let count = earlier.iter().take_while(|event| event.index < first_index).count();
        let Some(last_index) = first_index.checked_sub(1) else { return Ok(()) };
        let last_hash = self.events.first().map_or(self.accumulator.event_hash(), |e| e.parent);
        check_chain(&earlier[..count], last_index, last_hash)?;
        self.events.splice(..0, earlier[..count].iter().cloned());
        Ok(())
    }

    /// The form that travels, with at most the last `count` events.
    pub fn to_update(&self, count: usize) -> Update {
        let events = &self.events[self.events.len().saturating_sub(count)..];
        Update::new(self.accumulator.signed().clone(), events)
    }
}

/// Walks back from a trusted index and hash, so that each event is vouched for by the next.
pub(super) fn check_chain(
    events: &[Event],
    index: u64,
    mut hash: EventHash,
) -> Result<(), AccumulatorError> {
    for (behind, event) in (0..).zip(events.iter().rev()) {
        if index.checked_sub(behind) != Some(event.index) || event.hash() != hash {
            return Err(AccumulatorError::BrokenChain);
        }
        if event.prime.is_zero() || event.prime.bits() > REVOCATION_PRIME_BITS {
            return Err(AccumulatorError::BadPrime);
        }
        hash = event.parent;
    }
    Ok(())
}
