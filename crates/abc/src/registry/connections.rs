//! Which service answers for which revocation authority.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use rand_core::CryptoRng;

use crate::error::{Error, Result};
use crate::language::{
    NonRevocationEvidence, RevocationAuthorityParameters, RevocationInformation,
};
use crate::lock;
use crate::revocation::{Changes, CheckAnswer, CheckQuery, RevocationService};

/// Services by the UID of their authority. `None` stands for all others.
#[derive(Default)]
pub(super) struct Connections(Mutex<HashMap<Option<String>, Arc<dyn RevocationService>>>);

impl Connections {
    pub(super) fn set(&self, authority: Option<&str>, service: Arc<dyn RevocationService>) {
        lock(&self.0).insert(authority.map(str::to_owned), service);
    }

    fn to(&self, authority: &RevocationAuthorityParameters) -> Result<Arc<dyn RevocationService>> {
        let services = lock(&self.0);
        let own = services.get(&Some(authority.parameters_uid.clone()));
        let service = own.or_else(|| services.get(&None)).cloned();
        service.ok_or_else(|| Error::Authority {
            uid: authority.parameters_uid.clone(),
            reason: "the registry has no connection to it".to_owned(),
        })
    }
}

impl RevocationService for Connections {
    fn information(
        &self,
        authority: &RevocationAuthorityParameters,
        version: Option<u64>,
        now: i64,
    ) -> Result<RevocationInformation> {
        self.to(authority)?.information(authority, version, now)
    }

    fn changes(&self, authority: &RevocationAuthorityParameters, from: u64) -> Result<Changes> {
        self.to(authority)?.changes(authority, from)
    }

    fn check(
        &self,
        authority: &RevocationAuthorityParameters,
        query: &CheckQuery,
        rng: &mut dyn CryptoRng,
    ) -> Result<CheckAnswer> {
        self.to(authority)?.check(authority, query, rng)
    }

    fn new_handle(
        &self,
        authority: &RevocationAuthorityParameters,
        now: i64,
        rng: &mut dyn CryptoRng,
    ) -> Result<NonRevocationEvidence> {
        self.to(authority)?.new_handle(authority, now, rng)
    }
}
