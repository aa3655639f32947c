//! What a revocation authority publishes and hands out.

use jiff::Timestamp;

use super::{Attribute, CryptoParams};

/// One version of an authority's public state.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct RevocationInformation {
    /// The name of this version.
    pub revocation_information_uid: String,
    /// The authority.
    pub revocation_authority_parameters_uid: String,
    /// When it was made.
    pub created: Option<Timestamp>,
    /// When it stops being current.
    pub expires: Option<Timestamp>,
    /// The accumulator or the list.
    pub crypto_params: CryptoParams,
}

/// What a holder needs to prove that one credential is not revoked.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct NonRevocationEvidence {
    /// Its name.
    pub non_revocation_evidence_uid: String,
    /// The authority.
    pub revocation_authority_parameters_uid: String,
    /// The credential.
    pub credential_uid: String,
    /// When it was made.
    pub created: Option<Timestamp>,
    /// When it stops being current.
    pub expires: Option<Timestamp>,
    /// The version of the authority's state that it fits; below 2^31.
    pub epoch: Option<u32>,
    /// The revocation handle. The schema asks for at least one attribute.
    pub attributes: Vec<Attribute>,
    /// The witness.
    pub crypto_params: CryptoParams,
}

/// What brings evidence up to date.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct NonRevocationEvidenceUpdate {
    /// Its name.
    pub non_revocation_evidence_update_uid: String,
    /// The evidence it is for.
    pub non_revocation_evidence_uid: String,
    /// The authority.
    pub revocation_authority_parameters_uid: String,
    /// When it was made.
    pub created: Option<Timestamp>,
    /// When it stops being current.
    pub expires: Option<Timestamp>,
    /// The changes.
    pub crypto_params: CryptoParams,
}

/// A request to a revocation authority, or its answer.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct RevocationMessage {
    /// The name of the exchange.
    pub context: Option<String>,
    /// The authority.
    pub revocation_authority_parameters_uid: String,
    /// What is asked or answered.
    pub message_type: String,
    /// The content.
    pub crypto_params: CryptoParams,
}
