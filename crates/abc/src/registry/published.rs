//! The five kinds of document in a registry, and what each must pass to get in.

use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::system;
use crate::credential::IssuerPublicKey;
use crate::error::{Error, Result};
use crate::inspection::EncryptionKey;
use crate::language::{
    CredentialSpecification, InspectorPublicKey, IssuerParameters, RevocationAuthorityParameters,
    SystemParameters, XmlError,
};
use crate::plan::Schema;
use crate::revocation::AuthorityKey;

/// A document that a [`Registry`](super::Registry) stores: a credential specification, or the
/// parameters of the system, an issuer, an inspector or a revocation authority.
pub trait Published: Sealed {}

pub trait Sealed: Serialize + DeserializeOwned + PartialEq {
    const KIND: &'static str;
    const TABLE: &'static str;

    fn uid(&self) -> &str;
    fn reread(&self) -> Result<Self, XmlError>;
    fn validate(&self) -> Result<()>;
}

macro_rules! published {
    ($($document:ty: $kind:literal, $table:literal, $uid:ident, $validate:path;)*) => {$(
        impl Published for $document {}

        impl Sealed for $document {
            const KIND: &'static str = $kind;
            const TABLE: &'static str = $table;

            fn uid(&self) -> &str {
                &self.$uid
            }

            fn reread(&self) -> Result<Self, XmlError> {
                Self::from_xml(self.to_xml().as_bytes())
            }

            fn validate(&self) -> Result<()> {
                $validate(self)
            }
        }
    )*};
}

published! {
    CredentialSpecification: "credential specification", "specifications", specification_uid, specification;
    SystemParameters: "system parameters", "systems", system_parameters_uid, system::validate;
    IssuerParameters: "issuer parameters", "issuers", parameters_uid, issuer;
    InspectorPublicKey: "inspector parameters", "inspectors", public_key_uid, inspector;
    RevocationAuthorityParameters: "revocation authority parameters", "authorities", parameters_uid, authority;
}

fn specification(specification: &CredentialSpecification) -> Result<()> {
    Schema::new(Arc::new(specification.clone()))?;
    Ok(())
}

fn issuer(parameters: &IssuerParameters) -> Result<()> {
    issuer_key(parameters)?.validate().map_err(Error::invalid)
}

fn inspector(parameters: &InspectorPublicKey) -> Result<()> {
    let key = EncryptionKey::from_parameters(parameters).map_err(Error::invalid)?;
    key.validate().map_err(Error::invalid)
}

fn authority(parameters: &RevocationAuthorityParameters) -> Result<()> {
    let key = AuthorityKey::from_parameters(parameters).map_err(Error::invalid)?;
    key.validate().map_err(Error::invalid)
}

pub(super) fn issuer_key(parameters: &IssuerParameters) -> Result<IssuerPublicKey> {
    let bytes = parameters.crypto_params.bytes();
    let bytes = bytes.ok_or_else(|| Error::invalid(system::FOREIGN))?;
    let key = IssuerPublicKey::from_bytes(bytes).map_err(Error::invalid)?;
    if parameters.algorithm_id != key.technology().uri() {
        return Err(Error::invalid("the key is not one for its AlgorithmID"));
    }
    if usize::try_from(parameters.maximal_number_of_attributes) != Ok(key.max_attributes()) {
        return Err(Error::invalid("the key is not one for its MaximalNumberOfAttributes"));
    }
    Ok(key)
}
