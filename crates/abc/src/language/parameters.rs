//! The public parameters of the system, issuers, inspectors and revocation authorities.
//!
//! The schema knows one hash algorithm, SHA-256, so no type has a field for it.

use super::{CryptoParams, FriendlyDescription};

/// What all issuers of one system share.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SystemParameters {
    /// Their name.
    pub system_parameters_uid: String,
    /// The cryptographic values.
    pub crypto_params: CryptoParams,
}

/// An issuer's public key.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct IssuerParameters {
    /// The name by which policies ask for the issuer.
    pub parameters_uid: String,
    /// Its name for people.
    pub friendly_descriptions: Vec<FriendlyDescription>,
    /// The technology of its credentials.
    pub algorithm_id: String,
    /// The system it belongs to.
    pub system_parameters_uid: String,
    /// How many attributes a credential may have.
    pub maximal_number_of_attributes: u32,
    /// The key.
    pub crypto_params: CryptoParams,
    /// The authority that revokes its credentials.
    pub revocation_parameters_uid: Option<String>,
}

/// An inspector's public key.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct InspectorPublicKey {
    /// The name by which policies ask for the inspector.
    pub public_key_uid: String,
    /// The encryption scheme.
    pub algorithm_id: String,
    /// Its name for people.
    pub friendly_descriptions: Vec<FriendlyDescription>,
    /// The key.
    pub crypto_params: CryptoParams,
}

/// A revocation authority's public key and addresses.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct RevocationAuthorityParameters {
    /// The name by which issuers and policies refer to it.
    pub parameters_uid: String,
    /// How it revokes.
    pub revocation_mechanism: String,
    /// Where it publishes revocation information.
    pub revocation_info_reference: Option<Reference>,
    /// Where it hands out evidence.
    pub non_revocation_evidence_reference: Option<Reference>,
    /// Where it hands out updates of evidence.
    pub non_revocation_evidence_update_reference: Option<Reference>,
    /// The key.
    pub crypto_params: CryptoParams,
}

/// The addresses of one service.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Reference {
    /// The kind of address, such as `url`.
    pub reference_type: Option<String>,
    /// The addresses.
    pub references: Vec<String>,
}

/// Values that ABC4Trust's verifiers attach to a policy. They are kept and never used.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct VerifierParameters {
    /// Their name.
    pub verifier_parameters_id: String,
    /// The system they belong to.
    pub system_parameters_id: String,
    /// The cryptographic values.
    pub crypto_params: CryptoParams,
}
