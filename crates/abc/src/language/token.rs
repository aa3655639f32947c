//! Presentation tokens: what a user answers.

use super::{AttributePredicate, AttributeReference, CryptoParams, Message};

/// A claim with its proof. Nothing in it is true until a verifier has accepted it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PresentationToken {
    /// The claim.
    pub description: PresentationTokenDescription,
    /// The proof.
    pub crypto_evidence: CryptoParams,
}

/// Everything that a token claims and reveals.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PresentationTokenDescription {
    /// The alternative that it satisfies.
    pub policy_uid: String,
    /// A name for the token. Verifiers and issuers refuse a token that has one.
    pub token_uid: Option<String>,
    /// Kept for ABC4Trust's engine. Verifiers and issuers refuse a token that sets it.
    pub uses_simple_proof: bool,
    /// What the token signs.
    pub message: Option<Message>,
    /// The pseudonyms shown.
    pub pseudonyms: Vec<PseudonymInToken>,
    /// The credentials shown.
    pub credentials: Vec<CredentialInToken>,
    /// What holds of their attributes.
    pub predicates: Vec<AttributePredicate>,
    /// The lists that their attributes are not on.
    pub verifier_driven_revocations: Vec<VerifierDrivenRevocationInToken>,
}

/// A pseudonym that a token shows.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PseudonymInToken {
    /// Where the pseudonym is used.
    pub scope: String,
    /// Whether the key has only this pseudonym in the scope.
    pub exclusive: bool,
    /// Its name within the token.
    pub alias: Option<String>,
    /// The alias of a pseudonym or credential with the same key.
    pub same_key_binding_as: Option<String>,
    /// The pseudonym. A candidate for a token has none yet.
    pub pseudonym_value: Option<Vec<u8>>,
}

/// A credential that a token shows.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct CredentialInToken {
    /// Its name within the token.
    pub alias: Option<String>,
    /// The alias of a pseudonym or credential with the same key.
    pub same_key_binding_as: Option<String>,
    /// Its specification.
    pub specification_uid: String,
    /// Its issuer.
    pub issuer_parameters_uid: String,
    /// The version of revocation information in which it is not revoked.
    pub revocation_information_uid: Option<String>,
    /// What is revealed to the verifier or encrypted for an inspector.
    pub disclosed_attributes: Vec<AttributeInToken>,
}

/// An attribute that a token reveals, to the verifier or to an inspector.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct AttributeInToken {
    /// The attribute.
    pub attribute_type: String,
    /// What the verifier promised to do with it.
    pub data_handling_policy: Option<String>,
    /// The inspector for whom it is encrypted.
    pub inspection: Option<InspectionInToken>,
    /// The value, if the verifier may see it.
    pub value: Option<String>,
}

/// Who can read an encrypted attribute, and when.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct InspectionInToken {
    /// The inspector.
    pub inspector_public_key_uid: String,
    /// When the inspector may decrypt.
    pub grounds: String,
}

/// A list that an attribute, or a combination of attributes, is not on.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct VerifierDrivenRevocationInToken {
    /// The version of the list.
    pub revocation_information_uid: String,
    /// The combination.
    pub attributes: Vec<AttributeReference>,
}
