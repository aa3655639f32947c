//! The private keys that a server issues and revokes with.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use rescind_idemix::IssuerKey;

use crate::id::IssuerId;

/// Private keys by issuer and counter, each checked against its public key.
#[derive(Clone, Default)]
pub struct IssuerKeys(BTreeMap<IssuerId, BTreeMap<u32, Arc<IssuerKey>>>);

impl IssuerKeys {
    /// Adds a key, in place of any with the same issuer and counter.
    pub fn insert(&mut self, issuer: IssuerId, key: IssuerKey) {
        self.0.entry(issuer).or_default().insert(key.public().counter(), Arc::new(key));
    }

    /// The key with this counter.
    pub fn get(&self, issuer: &IssuerId, counter: u32) -> Option<Arc<IssuerKey>> {
        self.0.get(issuer)?.get(&counter).cloned()
    }

    /// The key with the highest counter, which is the one that issues.
    pub fn latest(&self, issuer: &IssuerId) -> Option<Arc<IssuerKey>> {
        self.all(issuer).next_back()
    }

    /// An issuer's keys by rising counter.
    pub fn all<'a>(
        &'a self,
        issuer: &IssuerId,
    ) -> impl DoubleEndedIterator<Item = Arc<IssuerKey>> + use<'a> {
        self.0.get(issuer).into_iter().flat_map(|keys| keys.values().cloned())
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
