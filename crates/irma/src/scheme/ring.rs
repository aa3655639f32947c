//! The private keys that a server issues and revokes with.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::{Arc, LazyLock};

use rescind_idemix::{IssuerKey, PrivateKeyParts, PublicKey};

use super::SchemeError;
use crate::id::IssuerId;

/// A private key as read from its file, with the public key that it claims to belong to.
#[derive(Debug)]
pub struct UncheckedKey {
    pub(super) public: Arc<PublicKey>,
    pub(super) parts: PrivateKeyParts,
}

impl UncheckedKey {
    /// Which of the issuer's keys it claims to be.
    pub fn counter(&self) -> u32 {
        self.parts.counter
    }

    /// Checks that the halves belong together, which takes a few milliseconds.
    pub fn check(self) -> Result<IssuerKey, SchemeError> {
        IssuerKey::new(self.public, self.parts).map_err(SchemeError::new)
    }
}

type Checked = Option<Arc<IssuerKey>>;
type Entry = LazyLock<Checked, Box<dyn FnOnce() -> Checked + Send>>;

/// Private keys by issuer and counter. None is handed out before it has been checked.
#[derive(Clone, Default)]
pub struct IssuerKeys(BTreeMap<IssuerId, BTreeMap<u32, Arc<Entry>>>);

impl IssuerKeys {
    /// Adds a key, in place of any with the same issuer and counter.
    pub fn insert(&mut self, issuer: IssuerId, key: IssuerKey) {
        self.put(issuer, key.public().counter(), Entry::new(Box::new(|| Some(Arc::new(key)))));
    }

    /// Adds a key that is checked when first asked for, and counts as absent if it then fails.
    ///
    /// This is for demo schemes, which come with dozens of keys that a server never uses.
    pub fn insert_unchecked(&mut self, issuer: IssuerId, key: UncheckedKey) {
        self.put(issuer, key.counter(), Entry::new(Box::new(|| key.check().ok().map(Arc::new))));
    }

    fn put(&mut self, issuer: IssuerId, counter: u32, entry: Entry) {
        self.0.entry(issuer).or_default().insert(counter, Arc::new(entry));
    }

    /// The key with this counter.
    pub fn get(&self, issuer: &IssuerId, counter: u32) -> Option<Arc<IssuerKey>> {
        Option::clone(self.0.get(issuer)?.get(&counter)?)
    }

    /// The key with the highest counter, which is the one that issues. If that key is damaged, an
    /// older one does not stand in for it.
    pub fn latest(&self, issuer: &IssuerId) -> Option<Arc<IssuerKey>> {
        Option::clone(self.0.get(issuer)?.last_key_value()?.1)
    }

    /// An issuer's keys by rising counter.
    pub fn all<'a>(
        &'a self,
        issuer: &IssuerId,
    ) -> impl DoubleEndedIterator<Item = Arc<IssuerKey>> + use<'a> {
        self.0.get(issuer).into_iter().flat_map(BTreeMap::values).filter_map(|e| Option::clone(e))
    }

    /// Whether this issuer has a key here. Unlike the look-ups, this checks no key.
    pub fn contains(&self, issuer: &IssuerId) -> bool {
        self.0.contains_key(issuer)
    }

    /// The issuers that have at least one key here.
    pub fn issuers(&self) -> impl Iterator<Item = &IssuerId> {
        self.0.keys()
    }
}

impl fmt::Debug for IssuerKeys {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.0.iter().map(|(issuer, keys)| (issuer, keys.keys()))).finish()
    }
}
