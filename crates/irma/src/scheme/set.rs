//! All the schemes that a party trusts, indexed for look-up.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use rescind_idemix::PublicKey;

use super::{CredentialType, Issuer, Requestor, Scheme};
use crate::id::{CredentialTypeId, IssuerId, SchemeId};

/// The schemes that a party trusts. Everything in it comes from files whose signature was checked.
#[derive(Debug, Clone, Default)]
pub struct Schemes {
    schemes: BTreeMap<SchemeId, Scheme>,
    issuers: BTreeMap<IssuerId, Issuer>,
    credential_types: BTreeMap<CredentialTypeId, CredentialType>,
    types_by_hash: HashMap<[u8; 16], CredentialTypeId>,
    requestors_by_host: HashMap<String, Arc<Requestor>>,
}

impl Schemes {
    /// The issuer scheme with this identifier.
    pub fn scheme(&self, id: &SchemeId) -> Option<&Scheme> {
        self.schemes.get(id)
    }

    /// The issuer with this identifier.
    pub fn issuer(&self, id: &IssuerId) -> Option<&Issuer> {
        self.issuers.get(id)
    }

    /// The credential type with this identifier.
    pub fn credential_type(&self, id: &CredentialTypeId) -> Option<&CredentialType> {
        self.credential_types.get(id)
    }

    /// The credential type that a metadata attribute names.
    pub fn credential_type_by_hash(&self, hash: &[u8; 16]) -> Option<&CredentialType> {
        self.credential_type(self.types_by_hash.get(hash)?)
    }

    /// One of an issuer's public keys.
    pub fn public_key(&self, issuer: &IssuerId, counter: u32) -> Option<&Arc<PublicKey>> {
        self.issuer(issuer)?.keys.get(&counter)
    }

    /// An issuer's public keys by rising counter. None for an unknown issuer.
    pub fn public_keys<'a>(
        &'a self,
        issuer: &IssuerId,
    ) -> impl DoubleEndedIterator<Item = &'a Arc<PublicKey>> + use<'a> {
        self.issuer(issuer).into_iter().flat_map(|issuer| issuer.keys.values())
    }

    /// Every issuer scheme, by identifier.
    pub fn schemes(&self) -> impl Iterator<Item = &Scheme> {
        self.schemes.values()
    }

    /// Every issuer, by identifier.
    pub fn issuers(&self) -> impl Iterator<Item = &Issuer> {
        self.issuers.values()
    }

    /// Every credential type, by identifier.
    pub fn credential_types(&self) -> impl Iterator<Item = &CredentialType> {
        self.credential_types.values()
    }

    /// Who is behind this host name (without a port), if a requestor scheme vouches for that now.
    ///
    /// The answer means something only if TLS authenticated the host.
    pub fn requestor(&self, host: &str, now: i64) -> Option<&Requestor> {
        let requestor = self.requestors_by_host.get(&host.to_ascii_lowercase())?;
        let current = requestor.valid_until.is_none_or(|end| now < end);
        (current && !requestor.unverified).then_some(requestor)
    }
}
