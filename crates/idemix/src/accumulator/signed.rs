//! An accumulator's value at one moment, signed by the issuer.

use std::collections::VecDeque;
use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

use serde::{Deserialize, Serialize};

use super::{AccumulatorError, EventHash};
use crate::arith::{Element, Natural};
use crate::encoding::{self, from_cbor, to_cbor};
use crate::keys::{IssuerKey, PublicKey};
use crate::signed::{self, SignedMessageError};

/// A 4096-bit accumulator takes under 700 bytes.
const MAX_SIGNED_BYTES: usize = 2048;
/// Enough for the last half hour of a key that is signed afresh each minute.
const RECENT_ACCUMULATORS: usize = 32;

/// An accumulator as it travels. Unverified.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct SignedAccumulator {
    /// The issuer's signed envelope.
    #[serde(with = "encoding::bytes")]
    pub data: Vec<u8>,
    /// The issuer key that is said to have signed it.
    #[serde(rename = "pk")]
    pub key_counter: u32,
}

/// What the issuer signs, in the order of IRMA's encoding.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "PascalCase")]
pub(super) struct State {
    pub(super) nu: Natural,
    pub(super) index: u64,
    pub(super) time: i64,
    pub(super) event_hash: EventHash,
}

/// An accumulator that its issuer has signed. Cloning is cheap.
#[derive(Clone)]
pub struct Accumulator(Arc<Verified>);

struct Verified {
    signed: SignedAccumulator,
    state: State,
    modulus: Natural,
    nu: Element,
    nu_inverse: Element,
}

impl SignedAccumulator {
    /// Checks that `key` signed this.
    pub fn verify(&self, key: &PublicKey) -> Result<Accumulator, AccumulatorError> {
        let recent = &key.revocation().ok_or(SignedMessageError::NoRevocationKey)?.recent;
        if self.key_counter != key.counter() {
            return Err(AccumulatorError::WrongKey);
        }
        if self.data.len() > MAX_SIGNED_BYTES {
            return Err(AccumulatorError::Malformed);
        }
        if let Some(accumulator) = recent.find(self) {
            return Ok(accumulator);
        }
        let state =
            from_cbor(&key.verify_message(&self.data)?).ok_or(AccumulatorError::Malformed)?;
        Accumulator::new(key, self.clone(), state)
    }

    /// The contents, with nothing checked.
    pub(super) fn peek(&self) -> Option<State> {
        from_cbor(&signed::peek(&self.data)?)
    }
}

impl Accumulator {
    /// The caller vouches that `signed` is the signature of `key` on `state`.
    fn new(
        key: &PublicKey,
        signed: SignedAccumulator,
        state: State,
    ) -> Result<Self, AccumulatorError> {
        let nu = key.reduced(&state.nu).ok_or(AccumulatorError::Malformed)?;
        let nu_inverse = key.group().invert_vartime(&nu).ok_or(AccumulatorError::Malformed)?;
        let modulus = key.group().modulus().clone();
        let accumulator = Self(Arc::new(Verified { signed, state, modulus, nu, nu_inverse }));
        if let Some(revocation) = key.revocation() {
            revocation.recent.remember(accumulator.clone());
        }
        Ok(accumulator)
    }

    pub(super) fn sign(key: &IssuerKey, state: State) -> Result<Self, AccumulatorError> {
        let data = key.sign_message(&to_cbor(&state))?;
        let signed = SignedAccumulator { data, key_counter: key.public().counter() };
        Self::new(key.public(), signed, state)
    }

    /// How many credentials had been revoked.
    pub fn index(&self) -> u64 {
        self.0.state.index
    }

    /// The Unix time at which the issuer vouched that this was the latest.
    pub fn time(&self) -> i64 {
        self.0.state.time
    }

    /// The hash of the last event.
    pub fn event_hash(&self) -> EventHash {
        self.0.state.event_hash
    }

    /// The form in which it travels.
    pub fn signed(&self) -> &SignedAccumulator {
        &self.0.signed
    }

    /// Whether the same witnesses hold for both, whenever each was signed. Index and event hash do
    /// not settle that: every chain starts with the same event.
    pub fn has_same_value(&self, other: &Self) -> bool {
        self.0.modulus == other.0.modulus && self.0.state.nu == other.0.state.nu
    }

    /// The form to put in a proof. A holder gets her accumulator from one verifier and shows it to
    /// the next, so whatever the issuer did not sign could be a mark to follow her by.
    pub(crate) fn unmarked(&self) -> Result<SignedAccumulator, AccumulatorError> {
        let data = signed::canonical(&self.0.signed.data).ok_or(AccumulatorError::Malformed)?;
        Ok(SignedAccumulator { data, key_counter: self.0.signed.key_counter })
    }

    pub(super) fn state(&self) -> &State {
        &self.0.state
    }

    pub(crate) fn nu(&self) -> &Element {
        &self.0.nu
    }

    pub(crate) fn nu_inverse(&self) -> &Element {
        &self.0.nu_inverse
    }

    /// Its elements mean something only in the group of the key that signed it.
    pub(super) fn check_key(&self, key: &PublicKey) -> Result<(), AccumulatorError> {
        let same = self.0.modulus == *key.group().modulus();
        if same { Ok(()) } else { Err(AccumulatorError::WrongKey) }
    }
}

/// The accumulators that one key last verified: most proofs refer to one of a few.
#[derive(Default)]
pub(crate) struct RecentAccumulators(Mutex<VecDeque<Accumulator>>);

impl RecentAccumulators {
    fn find(&self, signed: &SignedAccumulator) -> Option<Accumulator> {
        let recent = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        recent.iter().find(|accumulator| accumulator.signed() == signed).cloned()
    }

    fn remember(&self, accumulator: Accumulator) {
        let mut recent = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        recent.truncate(RECENT_ACCUMULATORS - 1);
        recent.push_front(accumulator);
    }
}

impl fmt::Debug for SignedAccumulator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SignedAccumulator")
            .field("key_counter", &self.key_counter)
            .finish_non_exhaustive()
    }
}

impl fmt::Debug for Accumulator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Accumulator")
            .field("index", &self.index())
            .field("time", &self.time())
            .finish_non_exhaustive()
    }
}
