//! The specifications and public parameters that a party trusts.

mod connections;
mod published;
mod system;
mod view;

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use connections::Connections;
pub use published::Published;
pub(crate) use view::View;

use crate::credential::IssuerPublicKey;
use crate::error::{Error, Result};
use crate::inspection::EncryptionKey;
use crate::language::{
    CredentialSpecification, InspectorPublicKey, IssuerParameters, RevocationAuthorityParameters,
};
use crate::lock;
use crate::revocation::{AuthorityKey, RevocationService};
use crate::storage::{Change, Storage, Table};

/// The specifications and public parameters that a party trusts, and its way to revocation
/// authorities. Every role has one, and roles on one storage share its documents.
///
/// Storing a document is the decision to trust it: make sure first that it is authentic.
#[derive(Clone)]
pub struct Registry(Arc<Shared>);

/// A stored document never changes, so nothing cached goes stale.
struct Shared {
    storage: Arc<dyn Storage>,
    connections: Connections,
    specifications: Cache<CredentialSpecification>,
    issuers: Cache<IssuerParameters>,
    issuer_keys: Cache<IssuerPublicKey>,
    inspectors: Cache<InspectorPublicKey>,
    inspector_keys: Cache<EncryptionKey>,
    authorities: Cache<AuthorityKey>,
}

impl Registry {
    /// The registry kept in `storage`.
    pub fn new(storage: Arc<dyn Storage>) -> Self {
        Self(Arc::new(Shared {
            storage,
            connections: Connections::default(),
            specifications: Cache::default(),
            issuers: Cache::default(),
            issuer_keys: Cache::default(),
            inspectors: Cache::default(),
            inspector_keys: Cache::default(),
            authorities: Cache::default(),
        }))
    }

    /// Checks a document, and the proofs that come with a key, and stores it. Storing it again does
    /// nothing; storing another under its UID is [`Error::Exists`].
    pub fn store<D: Published>(&self, document: &D) -> Result<()> {
        let document = readable(document)?;
        let uid = document.uid();
        if table::<D>().get(self.storage(), uid)?.is_none() {
            document
                .validate()
                .map_err(|reason| Error::Invalid(format!("{} {uid:?}: {reason}", D::KIND)))?;
            let insert = table().insert(uid, &document);
            if self.storage().commit(&[insert])? {
                return Ok(());
            }
        }
        if self.get::<D>(uid)? == document { Ok(()) } else { Err(exists::<D>(uid)) }
    }

    /// The document with this UID.
    pub fn get<D: Published>(&self, uid: &str) -> Result<D> {
        let stored = table().get(self.storage(), uid)?;
        Ok(stored.ok_or_else(|| Error::unknown(D::KIND, uid))?.value)
    }

    /// Every document of one kind, in the order of their UIDs.
    pub fn all<D: Published>(&self) -> Result<Vec<D>> {
        let stored = table::<D>().all(self.storage())?;
        let mut documents: Vec<D> = stored.into_iter().map(|stored| stored.value).collect();
        documents.sort_by(|a, b| a.uid().cmp(b.uid()));
        Ok(documents)
    }

    /// Reaches the revocation authority with this UID through `service`.
    pub fn connect(&self, authority_uid: &str, service: Arc<dyn RevocationService>) {
        self.0.connections.set(Some(authority_uid), service);
    }

    /// Reaches every authority that has no connection of its own through `service`.
    pub fn connect_others(&self, service: Arc<dyn RevocationService>) {
        self.0.connections.set(None, service);
    }

    pub(crate) fn storage(&self) -> &dyn Storage {
        &*self.0.storage
    }

    pub(crate) fn revocation(&self) -> &dyn RevocationService {
        &self.0.connections
    }

    /// Refuses a UID that is taken or malformed, before the long search for a key.
    pub(crate) fn check_unused<D: Published>(&self, uid: &str) -> Result<()> {
        check_uid::<D>(uid)?;
        match table::<D>().get(self.storage(), uid)? {
            Some(_) => Err(exists::<D>(uid)),
            None => Ok(()),
        }
    }

    /// Stores a party's own new parameters together with the changes that keep their secret.
    pub(crate) fn publish<D: Published>(&self, document: &D, mut with: Vec<Change>) -> Result<()> {
        with.push(table().insert(document.uid(), &readable(document)?));
        if self.storage().commit(&with)? { Ok(()) } else { Err(exists::<D>(document.uid())) }
    }

    pub(crate) fn specification(&self, uid: &str) -> Result<Arc<CredentialSpecification>> {
        self.0.specifications.get(uid, || self.get(uid))
    }

    pub(crate) fn issuer(&self, uid: &str) -> Result<Arc<IssuerParameters>> {
        self.0.issuers.get(uid, || self.get(uid))
    }

    pub(crate) fn issuer_key(&self, uid: &str) -> Result<Arc<IssuerPublicKey>> {
        let parse = || published::issuer_key(&*self.issuer(uid)?);
        self.0.issuer_keys.get(uid, parse)
    }

    pub(crate) fn inspector(&self, uid: &str) -> Result<Arc<InspectorPublicKey>> {
        self.0.inspectors.get(uid, || self.get(uid))
    }

    pub(crate) fn inspector_key(&self, uid: &str) -> Result<Arc<EncryptionKey>> {
        self.0.inspector_keys.get(uid, || {
            EncryptionKey::from_parameters(&*self.inspector(uid)?).map_err(Error::invalid)
        })
    }

    pub(crate) fn authority(&self, uid: &str) -> Result<Arc<AuthorityKey>> {
        self.0.authorities.get(uid, || {
            let parameters: RevocationAuthorityParameters = self.get(uid)?;
            AuthorityKey::from_parameters(&parameters).map_err(Error::invalid)
        })
    }

    /// The authority that revokes an issuer's credentials.
    pub(crate) fn authority_of_issuer(&self, issuer: &str) -> Result<Arc<AuthorityKey>> {
        match &self.issuer(issuer)?.revocation_parameters_uid {
            Some(authority) => self.authority(authority),
            None => Err(Error::Invalid(format!(
                "the credential is revocable, but the issuer {issuer:?} has no revocation authority"
            ))),
        }
    }
}

fn table<D: Published>() -> Table<D> {
    Table::new(D::TABLE)
}

fn exists<D: Published>(uid: &str) -> Error {
    Error::Exists { kind: D::KIND, uid: uid.to_owned() }
}

fn check_uid<D: Published>(uid: &str) -> Result<()> {
    if uid.is_empty() || uid.trim() != uid || uid.contains(char::is_control) {
        let kind = D::KIND;
        return Err(Error::Invalid(format!("{kind}: {uid:?} is not a UID")));
    }
    Ok(())
}

/// The document as it will be read back. One built in Rust has not met the reader's checks yet.
fn readable<D: Published>(document: &D) -> Result<D> {
    check_uid::<D>(document.uid())?;
    let invalid = |reason| Error::Invalid(format!("{} {:?}: {reason}", D::KIND, document.uid()));
    document.reread().map_err(invalid)
}

/// Parsed objects by UID. A key is worth keeping for the tables that it builds when first used.
pub(crate) struct Cache<T>(Mutex<HashMap<String, Arc<T>>>);

impl<T> Default for Cache<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T> Cache<T> {
    pub(crate) fn get(&self, uid: &str, load: impl FnOnce() -> Result<T>) -> Result<Arc<T>> {
        if let Some(cached) = lock(&self.0).get(uid) {
            return Ok(Arc::clone(cached));
        }
        let loaded = Arc::new(load()?);
        let mut cache = lock(&self.0);
        Ok(Arc::clone(cache.entry(uid.to_owned()).or_insert(loaded)))
    }
}
