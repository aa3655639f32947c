//! What a verifier asks for.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::parameters::IssuerParameters;

/// The terms of one presentation. The verifier fixes them, and accepts neither less nor more.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Specification {
    /// The attributes to disclose, counted from 1.
    pub disclosed: BTreeSet<usize>,
    /// The hidden attributes to commit to, for further proofs about them.
    pub committed: BTreeSet<usize>,
    /// The scope-exclusive pseudonym to show.
    pub pseudonym: Option<PseudonymScope>,
    /// `m`. Without a fresh nonce and the verifier's name in it, a presentation can be replayed.
    pub message: Vec<u8>,
    /// Whether the token must be protected by a device, or must not be.
    pub device_protected: bool,
    /// `md`, which the device sees and signs.
    pub device_message: Vec<u8>,
}

/// Which pseudonym to show: one secret always has the same in one scope, and unlinkable ones in
/// different scopes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PseudonymScope {
    /// The secret.
    pub source: PseudonymSource,
    /// The name of the verifier, or of verifiers that want to recognise each other's visitors.
    pub scope: Vec<u8>,
}

/// The secret behind a pseudonym. Whoever knows or can guess it can recognise the pseudonym.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum PseudonymSource {
    /// A hidden attribute, counted from 1.
    Attribute(usize),
    /// The device's key, which not even the issuer knows.
    Device,
}

impl Specification {
    /// Asks for a token without a device, and for nothing about its attributes.
    pub fn new(message: impl Into<Vec<u8>>) -> Self {
        Self {
            disclosed: BTreeSet::new(),
            committed: BTreeSet::new(),
            pseudonym: None,
            message: message.into(),
            device_protected: false,
            device_message: Vec::new(),
        }
    }

    /// Also asks for the values of these attributes.
    #[must_use]
    pub fn disclose(mut self, indices: impl IntoIterator<Item = usize>) -> Self {
        self.disclosed.extend(indices);
        self
    }

    /// Also asks for commitments to these attributes.
    #[must_use]
    pub fn commit(mut self, indices: impl IntoIterator<Item = usize>) -> Self {
        self.committed.extend(indices);
        self
    }

    /// Asks for a pseudonym.
    #[must_use]
    pub fn pseudonym(self, source: PseudonymSource, scope: impl Into<Vec<u8>>) -> Self {
        Self { pseudonym: Some(PseudonymScope { source, scope: scope.into() }), ..self }
    }

    /// Asks for a device-protected token, whose device has seen `device_message`.
    #[must_use]
    pub fn device(self, device_message: impl Into<Vec<u8>>) -> Self {
        Self { device_protected: true, device_message: device_message.into(), ..self }
    }

    /// Checks that a token of this issuer can meet the terms. Call it before giving one up.
    pub fn check(&self, parameters: &IssuerParameters) -> Result<()> {
        for &index in &self.disclosed {
            parameters.encoding(index)?;
        }
        for index in self.committed.iter().copied().chain(self.pseudonym_attribute()) {
            parameters.encoding(index)?;
            if self.disclosed.contains(&index) {
                let cause = "is disclosed, but a commitment or pseudonym needs it hidden";
                return Err(Error::Attribute { index, cause });
            }
        }
        if self.device_scope().is_some() && !self.device_protected {
            return Err(Error::Mismatch("a device's pseudonym needs a device-protected token"));
        }
        Ok(())
    }

    /// `U`, ascending.
    pub(super) fn hidden(&self, parameters: &IssuerParameters) -> Vec<usize> {
        (1..=parameters.attribute_count()).filter(|index| !self.disclosed.contains(index)).collect()
    }

    pub(super) fn pseudonym_attribute(&self) -> Option<usize> {
        match self.pseudonym.as_ref()?.source {
            PseudonymSource::Attribute(index) => Some(index),
            PseudonymSource::Device => None,
        }
    }

    pub(super) fn device_scope(&self) -> Option<&[u8]> {
        let PseudonymScope { source, scope } = self.pseudonym.as_ref()?;
        (*source == PseudonymSource::Device).then_some(scope)
    }
}
