//! Issuance policies, tokens and messages.

use super::{
    Attribute, AttributeReference, CredentialDescription, CryptoParams, NonRevocationEvidence,
    PresentationPolicy, PresentationTokenDescription, RevocationInformation, VerifierParameters,
};

/// What a user must show to get a credential, and what the credential inherits.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct IssuancePolicy {
    /// What to show. It is empty in simple issuance.
    pub presentation_policy: PresentationPolicy,
    /// The new credential.
    pub credential_template: CredentialTemplate,
    /// Kept for ABC4Trust's engine.
    pub verifier_parameters: Option<VerifierParameters>,
}

/// The credential to be issued, and which of its parts the issuer does not see.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct CredentialTemplate {
    /// Its specification.
    pub specification_uid: String,
    /// Its issuer.
    pub issuer_parameters_uid: String,
    /// The alias of the pseudonym or credential whose key it takes over.
    pub same_key_binding_as: Option<String>,
    /// The attributes copied from credentials that are shown.
    pub carried_over: Vec<CarriedOverAttribute>,
    /// The types of the attributes that the user chooses. The schema has no element for them, so
    /// each is written as carried over from the alias `urn:rescind:abc:self-claimed`.
    pub self_claimed: Vec<String>,
    /// The types of the attributes that neither side chooses.
    pub jointly_random: Vec<String>,
}

impl CredentialTemplate {
    /// Whether the issuer neither sets nor sees this attribute.
    pub(crate) fn hides(&self, attribute_type: &str) -> bool {
        let carried = self.carried_over.iter().map(|c| &c.target_attribute_type);
        let mut hidden = carried.chain(&self.self_claimed).chain(&self.jointly_random);
        hidden.any(|hidden| hidden == attribute_type)
    }
}

/// An attribute that is copied unseen into the new credential.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct CarriedOverAttribute {
    /// The new attribute. Where a document names none, it has the source's type.
    pub target_attribute_type: String,
    /// The attribute copied.
    pub source: AttributeReference,
}

/// A user's answer to an issuance policy.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct IssuanceToken {
    /// The claim.
    pub description: IssuanceTokenDescription,
    /// The proof.
    pub crypto_evidence: CryptoParams,
}

/// Everything that an issuance token claims and reveals.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct IssuanceTokenDescription {
    /// What is shown.
    pub presentation: PresentationTokenDescription,
    /// The credential asked for.
    pub credential_template: CredentialTemplate,
}

/// One step of issuance, in either direction. Each step fills the parts that it needs.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct IssuanceMessage {
    /// The name of this run of the protocol.
    pub context: String,
    /// The issuer's policy.
    pub policy: Option<IssuancePolicy>,
    /// The user's answer to it.
    pub token: Option<IssuanceToken>,
    /// The credential, as far as the issuer knows it.
    pub credential_description: Option<CredentialDescription>,
    /// The values that the issuer sets.
    pub attributes: Vec<Attribute>,
    /// The revocation information that this step refers to.
    pub revocation_information: Vec<RevocationInformation>,
    /// The new credential's evidence.
    pub non_revocation_evidence: Option<NonRevocationEvidence>,
    /// The step's cryptographic values.
    pub crypto_params: CryptoParams,
}
