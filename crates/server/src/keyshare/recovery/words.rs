//! Which words and PINs can restore an account, and how slowly that changes.
//!
//! Whoever has the phone and the PIN can ask for all that the owner can. So nothing that they ask
//! for takes away a way to restore before the owner has had time to use it.

use rescind_irma::recovery::{
    AuthKey, MAX_OLD_VERIFIERS, PinVerifier, PinVerifiers, RecoveryId, Status, VERIFIER_GRACE,
    Waiting,
};
use serde::{Deserialize, Serialize};

/// The words in force, and the change that waits to replace them.
#[derive(Default, Deserialize, Serialize)]
pub(super) struct Standing {
    pub(super) active: Option<Words>,
    pub(super) waiting: Option<Change>,
}

/// What the server knows of twelve words. Each set has a salt, and so verifiers, of its own.
#[derive(Deserialize, Serialize)]
pub(super) struct Words {
    #[serde(with = "auth_key")]
    pub(super) key: AuthKey,
    verifier: PinVerifier,
    replaced: Vec<Replaced>,
}

#[derive(Deserialize, Serialize)]
struct Replaced {
    verifier: PinVerifier,
    valid_until: i64,
}

#[derive(Deserialize, Serialize)]
pub(super) struct Change {
    /// None turns recovery off.
    pub(super) words: Option<Words>,
    pub(super) effective_at: i64,
}

/// There is no room to remember another replaced PIN before this time.
pub(super) struct TooManyPins {
    pub(super) until: i64,
}

impl Standing {
    /// Lets time pass, and says whether the waiting change took effect.
    pub(super) fn advance(&mut self, now: i64) -> bool {
        let due = self.waiting.take_if(|change| change.effective_at <= now);
        let has_changed = due.map(|change| self.active = change.words).is_some();
        for words in self.all_words() {
            words.replaced.retain(|old| old.valid_until > now);
        }
        has_changed
    }

    /// Drops the waiting change, and keeps the replaced PINs until a restore picks one.
    pub(super) fn halt(&mut self) {
        self.waiting = None;
        for old in self.active.iter_mut().flat_map(|words| &mut words.replaced) {
            old.valid_until = i64::MAX;
        }
    }

    /// Whether `words` are in force or on their way, so that asking again must not restart a wait.
    pub(super) fn has(&self, words: Option<&Words>) -> bool {
        let id = words.map(Words::id);
        let is_waiting = |change: &Change| change.words.as_ref().map(Words::id) == id;
        self.active.as_ref().map(Words::id) == id || self.waiting.as_ref().is_some_and(is_waiting)
    }

    /// Takes the verifiers of a new PIN. Words that get none keep theirs for good, since a client
    /// that knows nothing of recovery must not be able to end it.
    pub(super) fn change_pin(
        &mut self,
        verifiers: &PinVerifiers,
        restorable_from: i64,
    ) -> Result<(), TooManyPins> {
        self.all_words().try_for_each(|words| match verifiers.get(&words.id()) {
            Some(verifier) => words.replace(verifier, restorable_from + VERIFIER_GRACE),
            None => Ok(()),
        })
    }

    pub(super) fn status(&self) -> Status {
        let waiting = |change: &Change| Waiting {
            recovery_id: change.words.as_ref().map(Words::id),
            effective_at: change.effective_at,
        };
        Status {
            active: self.active.as_ref().map(Words::id),
            waiting: self.waiting.as_ref().map(waiting),
        }
    }

    fn all_words(&mut self) -> impl Iterator<Item = &mut Words> {
        let waiting = self.waiting.iter_mut().filter_map(|change| change.words.as_mut());
        self.active.iter_mut().chain(waiting)
    }
}

impl Words {
    pub(super) fn new(key: &AuthKey, verifier: &PinVerifier) -> Self {
        Self { key: key.clone(), verifier: verifier.clone(), replaced: Vec::new() }
    }

    pub(super) fn verifiers(&self) -> impl Iterator<Item = &PinVerifier> {
        self.replaced.iter().map(|old| &old.verifier).chain([&self.verifier])
    }

    fn id(&self) -> RecoveryId {
        self.key.id()
    }

    fn replace(&mut self, next: &PinVerifier, valid_until: i64) -> Result<(), TooManyPins> {
        if *next == self.verifier {
            return Ok(());
        }
        // Refusing, and never forgetting the oldest: that one is the owner's.
        if self.replaced.len() >= MAX_OLD_VERIFIERS {
            let ends = self.replaced.iter().map(|old| old.valid_until);
            return Err(TooManyPins { until: ends.fold(i64::MAX, i64::min) });
        }
        let verifier = std::mem::replace(&mut self.verifier, next.clone());
        self.replaced.push(Replaced { verifier, valid_until });
        Ok(())
    }
}

mod auth_key {
    use rescind_irma::recovery::AuthKey;
    use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

    pub(super) fn serialize<S: Serializer>(key: &AuthKey, output: S) -> Result<S::Ok, S::Error> {
        key.as_bytes().serialize(output)
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(input: D) -> Result<AuthKey, D::Error> {
        AuthKey::from_bytes(Deserialize::deserialize(input)?)
            .ok_or_else(|| de::Error::custom("not an Ed25519 key"))
    }
}
