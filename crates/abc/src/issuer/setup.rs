//! Making and keeping an issuer's keys.

use std::sync::Arc;

use rand_core::CryptoRng;
use serde::{Deserialize, Serialize};

use super::Issuer;
use crate::SafePrimes;
use crate::credential::{IssuerSecretKey, Technology};
use crate::error::{Error, Result};
use crate::language::{FriendlyDescription, IssuerParameters, SystemParameters};
use crate::storage::{Blob, Table};

const KEYS: Table<KeyRecord> = Table::new("issuer-keys");

#[derive(Serialize, Deserialize)]
struct KeyRecord {
    key: Blob,
}

/// What [`Issuer::generate_parameters`] is to make.
#[derive(Clone, Debug)]
pub struct IssuerSetup {
    uid: String,
    system: SystemParameters,
    technology: Technology,
    max_attributes: usize,
    revocation_authority: Option<String>,
    names: Vec<FriendlyDescription>,
}

impl IssuerSetup {
    /// Parameters for credentials of up to `max_attributes` attributes. A revocation handle counts
    /// as one, and the user's key does not.
    pub fn new(
        uid: impl Into<String>,
        system: &SystemParameters,
        technology: Technology,
        max_attributes: usize,
    ) -> Self {
        Self {
            uid: uid.into(),
            system: system.clone(),
            technology,
            max_attributes,
            revocation_authority: None,
            names: Vec::new(),
        }
    }

    /// Names the authority for credentials whose specification is revocable.
    #[must_use]
    pub fn revocation_authority(mut self, uid: impl Into<String>) -> Self {
        self.revocation_authority = Some(uid.into());
        self
    }

    /// Adds the issuer's name in one language.
    #[must_use]
    pub fn named(mut self, lang: &str, name: &str) -> Self {
        self.names.push(FriendlyDescription::new(lang, name));
        self
    }
}

impl Issuer {
    /// Makes a key, stores it, and returns the part to hand to users and verifiers. For Idemix that
    /// takes seconds, and calls `progress` about [`SafePrimes::expected_candidates`] times.
    pub fn generate_parameters(
        &self,
        setup: &IssuerSetup,
        rng: &mut dyn CryptoRng,
        progress: &mut dyn FnMut(),
    ) -> Result<IssuerParameters> {
        self.prepare(setup)?;
        let key = IssuerSecretKey::generate(setup.technology, setup.max_attributes, rng, progress)?;
        self.keep(setup, &key)
    }

    /// [`Self::generate_parameters`] for Idemix, with primes found beforehand, which no other key
    /// may use.
    pub fn generate_parameters_from(
        &self,
        setup: &IssuerSetup,
        primes: SafePrimes,
        rng: &mut dyn CryptoRng,
    ) -> Result<IssuerParameters> {
        if setup.technology != Technology::Idemix {
            return Err(Error::invalid("only an Idemix key is made from primes"));
        }
        self.prepare(setup)?;
        let key = IssuerSecretKey::from_factors(primes, setup.max_attributes, rng)?;
        self.keep(setup, &key)
    }

    pub(super) fn key(&self, uid: &str) -> Result<Arc<IssuerSecretKey>> {
        self.keys.get(uid, || {
            let record = KEYS.get(self.storage(), uid)?;
            let record = record.ok_or_else(|| Error::unknown("issuer's secret key", uid))?;
            IssuerSecretKey::from_bytes(&record.key).map_err(|error| KEYS.damaged(error))
        })
    }

    fn prepare(&self, setup: &IssuerSetup) -> Result<()> {
        self.registry.check_unused::<IssuerParameters>(&setup.uid)?;
        self.registry.store(&setup.system)
    }

    fn keep(&self, setup: &IssuerSetup, key: &IssuerSecretKey) -> Result<IssuerParameters> {
        let public = key.public();
        let max_attributes = u32::try_from(public.max_attributes()).map_err(Error::invalid)?;
        let parameters = IssuerParameters {
            parameters_uid: setup.uid.clone(),
            friendly_descriptions: setup.names.clone(),
            algorithm_id: setup.technology.uri().to_owned(),
            system_parameters_uid: setup.system.system_parameters_uid.clone(),
            maximal_number_of_attributes: max_attributes,
            crypto_params: public.to_bytes().into(),
            revocation_parameters_uid: setup.revocation_authority.clone(),
        };
        let record = KeyRecord { key: key.to_bytes().into() };
        let secret = KEYS.insert(&setup.uid, &record);
        self.registry.publish(&parameters, vec![secret])?;
        Ok(parameters)
    }
}

impl Technology {
    /// Its `AlgorithmID`, as the paper writes it.
    pub(crate) fn uri(self) -> &'static str {
        match self {
            Self::Idemix => "urn:com:ibm:idemix",
            Self::UProve => "urn:com:microsoft:uprove",
        }
    }
}
