//! The registry as one presentation or issuance sees it.

use std::cell::RefCell;
use std::collections::HashMap;
use std::sync::Arc;

use rescind_uprove::group::Scalar;

use super::Registry;
use crate::credential::IssuerPublicKey;
use crate::error::{Error, Result};
use crate::inspection::EncryptionKey;
use crate::language::{
    CredentialSpecification, Encoding, InspectorPublicKey, IssuerParameters, PresentationPolicy,
    PresentationTokenDescription,
};
use crate::plan::Lookup;
use crate::revocation::{self, Fetch, Information};
use crate::token::Parameters;

/// An authority's UID, and the UID of a version if not the latest.
type Version = (String, Option<String>);

/// Asks a revocation authority only when its information is needed, and at most once, so that all
/// steps of one operation agree on what is the latest.
pub(crate) struct View<'a> {
    registry: &'a Registry,
    /// The only past versions that can be had. Only an inspector takes them from a token.
    pinned: Vec<&'a str>,
    fetch: Fetch,
    now: i64,
    fetched: RefCell<HashMap<Version, Option<Information>>>,
    /// The first reason, other than absence, why something could not be had.
    failure: RefCell<Option<Error>>,
}

impl<'a> View<'a> {
    pub(crate) fn new(
        registry: &'a Registry,
        policies: impl IntoIterator<Item = &'a PresentationPolicy>,
        fetch: Fetch,
        now: i64,
    ) -> Self {
        let pinned = policies
            .into_iter()
            .flat_map(|policy| &policy.credentials)
            .flat_map(|credential| &credential.issuer_alternatives)
            .filter_map(|issuer| issuer.revocation_information_uid.as_deref())
            .collect();
        Self {
            registry,
            pinned,
            fetch,
            now,
            fetched: RefCell::default(),
            failure: RefCell::default(),
        }
    }

    /// With the versions that a token names, however old. Never for accepting that token.
    pub(crate) fn as_of(registry: &'a Registry, token: &'a PresentationTokenDescription) -> Self {
        let handles = token.credentials.iter().flat_map(|it| &it.revocation_information_uid);
        let lists =
            token.verifier_driven_revocations.iter().map(|it| &it.revocation_information_uid);
        let pinned = handles.chain(lists).map(String::as_str).collect();
        // A past version does not expire, so the time plays no part.
        Self { pinned, ..Self::new(registry, [], Fetch::IfExpired, 0) }
    }

    /// The error to report for a step that failed: a broken storage or a silent authority must not
    /// be passed off as a fault of the token or the policy.
    pub(crate) fn blame(&self, error: impl Into<Error>) -> Error {
        self.failure.take().unwrap_or_else(|| error.into())
    }

    fn found<T>(&self, result: Result<T>) -> Option<T> {
        match result {
            Ok(found) => return Some(found),
            Err(Error::Unknown { .. }) => {}
            Err(error) => {
                self.failure.borrow_mut().get_or_insert(error);
            }
        }
        None
    }

    fn version(&self, authority: &str, pinned: Option<&str>) -> Option<Information> {
        let version = (authority.to_owned(), pinned.map(str::to_owned));
        let mut fetched = self.fetched.borrow_mut();
        let fetch = || {
            let current = self.registry.information(authority, pinned, self.fetch, self.now);
            self.found(current)
        };
        fetched.entry(version).or_insert_with(fetch).clone()
    }
}

impl Registry {
    /// An authority's latest or pinned information, with its signature and expiry checked.
    pub(crate) fn information(
        &self,
        authority: &str,
        pinned: Option<&str>,
        fetch: Fetch,
        now: i64,
    ) -> Result<Information> {
        let key = self.authority(authority)?;
        revocation::current(self.storage(), self.revocation(), &key, pinned, fetch, now)
    }
}

impl Lookup for View<'_> {
    fn specification(&self, uid: &str) -> Option<Arc<CredentialSpecification>> {
        self.found(self.registry.specification(uid))
    }

    fn issuer(&self, uid: &str) -> Option<Arc<IssuerParameters>> {
        self.found(self.registry.issuer(uid))
    }

    fn inspector(&self, uid: &str) -> Option<Arc<InspectorPublicKey>> {
        self.found(self.registry.inspector(uid))
    }

    fn latest_information(&self, authority: &str) -> Option<String> {
        Some(self.version(authority, None)?.uid())
    }

    fn information_authority(&self, information: &str) -> Option<String> {
        revocation::authority_of(information).map(str::to_owned)
    }

    fn is_listed(&self, information: &str, attributes: &[(&str, Encoding, Scalar)]) -> bool {
        let list = self.information(information);
        list.and_then(|list| self.found(list.lists(attributes))) == Some(true)
    }
}

impl Parameters for View<'_> {
    fn issuer_key(&self, uid: &str) -> Option<Arc<IssuerPublicKey>> {
        self.found(self.registry.issuer_key(uid))
    }

    fn inspector_key(&self, uid: &str) -> Option<Arc<EncryptionKey>> {
        self.found(self.registry.inspector_key(uid))
    }

    fn information(&self, uid: &str) -> Option<Information> {
        let pinned = self.pinned.contains(&uid).then_some(uid);
        self.version(revocation::authority_of(uid)?, pinned)
            .filter(|information| information.uid() == uid)
    }
}
