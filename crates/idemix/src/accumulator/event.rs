//! The chain of revocations.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE;
use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use sha2::{Digest, Sha256};

use crate::arith::Natural;

/// The multihash code of SHA-256, and the length of its digest.
const MULTIHASH_PREFIX: [u8; 2] = [0x12, 0x20];

/// The hash of an event, and so of the whole chain up to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct EventHash([u8; 32]);

impl EventHash {
    /// The form in which IRMA sends and stores it.
    pub fn to_multihash(&self) -> [u8; 34] {
        let mut multihash = [0; 34];
        multihash[..2].copy_from_slice(&MULTIHASH_PREFIX);
        multihash[2..].copy_from_slice(&self.0);
        multihash
    }

    /// Reads a SHA-256 multihash of full length.
    pub fn from_multihash(multihash: &[u8]) -> Option<Self> {
        multihash.strip_prefix(&MULTIHASH_PREFIX)?.try_into().ok().map(Self)
    }
}

impl Serialize for EventHash {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        if to.is_human_readable() {
            to.serialize_str(&URL_SAFE.encode(self.to_multihash()))
        } else {
            to.serialize_bytes(&self.to_multihash())
        }
    }
}

impl<'de> Deserialize<'de> for EventHash {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let bytes: Option<Vec<u8>> = if from.is_human_readable() {
            URL_SAFE.decode(String::deserialize(from)?).ok()
        } else {
            Some(serde_bytes::deserialize(from)?)
        };
        (bytes.as_deref().and_then(Self::from_multihash))
            .ok_or_else(|| D::Error::custom("expected a SHA-256 multihash"))
    }
}

/// One revocation.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Event {
    /// The index of the accumulator that it led to.
    pub index: u64,
    /// The prime that was revoked; 1 in event 0, which starts the chain.
    pub prime: Natural,
    /// The hash of the event before.
    pub parent: EventHash,
}

impl Event {
    pub(super) fn first() -> Self {
        Self { index: 0, prime: Natural::one(), parent: EventHash([0; 32]) }
    }

    /// What the next event, or the accumulator, refers to it by.
    pub fn hash(&self) -> EventHash {
        let hash = Sha256::new()
            .chain_update(self.index.to_be_bytes())
            .chain_update(self.parent.to_multihash())
            .chain_update(self.prime.to_be_bytes());
        EventHash(hash.finalize().into())
    }
}

/// Consecutive events as they travel, without the indices and hashes that follow from the first.
/// Unverified.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct EventList {
    #[serde(rename = "i")]
    first_index: u64,
    /// Null in an empty list, as are the primes.
    #[serde(rename = "hash")]
    first_parent: Option<EventHash>,
    #[serde(rename = "e")]
    primes: Option<Vec<Natural>>,
}

impl EventList {
    /// Packs consecutive events.
    pub fn from_events(events: &[Event]) -> Self {
        events.first().map_or_else(Self::default, |first| Self {
            first_index: first.index,
            first_parent: Some(first.parent),
            primes: Some(events.iter().map(|event| event.prime.clone()).collect()),
        })
    }

    /// Unpacks the events.
    pub fn events(&self) -> Vec<Event> {
        let Some(mut parent) = self.first_parent else { return Vec::new() };
        (self.first_index..=u64::MAX)
            .zip(self.primes.iter().flatten())
            .map(|(index, prime)| {
                let event = Event { index, prime: prime.clone(), parent };
                parent = event.hash();
                event
            })
            .collect()
    }

    pub(super) fn last_index(&self) -> Option<u64> {
        let count = self.primes.as_ref()?.len() as u64;
        Some(self.first_index.saturating_add(count.checked_sub(1)?))
    }
}
