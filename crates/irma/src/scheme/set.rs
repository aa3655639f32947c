//! All the schemes that a party trusts, indexed for look-up.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use rescind_idemix::PublicKey;

use super::folder::Content;
use super::{CredentialType, Issuer, Requestor, Scheme, SchemeError, VerifiedScheme};
use crate::id::{CredentialTypeId, IssuerId, SchemeId};

/// The schemes that a party trusts. Everything in it comes from files whose signature was checked.
#[derive(Debug, Clone, Default)]
pub struct Schemes {
    ids: BTreeSet<SchemeId>,
    schemes: BTreeMap<SchemeId, Scheme>,
    issuers: BTreeMap<IssuerId, Issuer>,
    credential_types: BTreeMap<CredentialTypeId, CredentialType>,
    types_by_hash: HashMap<[u8; 16], CredentialTypeId>,
    requestors_by_host: HashMap<String, Arc<Requestor>>,
}

impl Schemes {
    /// Trusts one more scheme. It is refused whole if its identifier or one of its hosts is taken.
    pub fn add(&mut self, scheme: VerifiedScheme) -> Result<(), SchemeError> {
        if self.ids.contains(&scheme.id) {
            let cause = format_args!("another folder already holds the scheme {}", scheme.id);
            return Err(SchemeError::new(cause).in_file("index"));
        }
        match scheme.content {
            Content::Issuers(content) => {
                self.schemes.insert(scheme.id.clone(), content.scheme);
                self.issuers.extend(content.issuers.into_iter().map(|i| (i.id.clone(), i)));
                for kind in content.credential_types {
                    self.types_by_hash.insert(kind.id.metadata_hash(), kind.id.clone());
                    self.credential_types.insert(kind.id.clone(), kind);
                }
            }
            Content::Requestors(requestors) => self.add_requestors(requestors)?,
        }
        self.ids.insert(scheme.id);
        Ok(())
    }

    fn add_requestors(&mut self, requestors: Vec<Requestor>) -> Result<(), SchemeError> {
        for host in requestors.iter().flat_map(|requestor| &requestor.hosts) {
            if let Some(other) = self.requestors_by_host.get(host) {
                let cause = format_args!("{host:?} already belongs to {:?}", other.id);
                return Err(SchemeError::at("hostnames", cause));
            }
        }
        for requestor in requestors.into_iter().map(Arc::new) {
            let hosts = requestor.hosts.iter();
            self.requestors_by_host.extend(hosts.map(|host| (host.clone(), requestor.clone())));
        }
        Ok(())
    }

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
