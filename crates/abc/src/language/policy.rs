//! Presentation policies: what a verifier asks for.

use super::{Content, FriendlyDescription, Function, VerifierParameters};

/// Policies of which a token must satisfy one.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PresentationPolicyAlternatives {
    /// The alternatives.
    pub policies: Vec<PresentationPolicy>,
    /// Kept for ABC4Trust's engine.
    pub verifier_parameters: Option<VerifierParameters>,
}

/// What one token must prove and reveal.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PresentationPolicy {
    /// The name by which a token says which alternative it satisfies.
    pub policy_uid: String,
    /// Kept for ABC4Trust's engine. No proof here is weaker for it.
    pub allow_simple_proof: bool,
    /// What the token signs.
    pub message: Option<Message>,
    /// The pseudonyms to show.
    pub pseudonyms: Vec<PseudonymInPolicy>,
    /// The credentials to show.
    pub credentials: Vec<CredentialInPolicy>,
    /// What must hold of their attributes.
    pub predicates: Vec<AttributePredicate>,
    /// The lists that their attributes must not be on.
    pub verifier_driven_revocations: Vec<VerifierDrivenRevocationInPolicy>,
}

/// What a token signs.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Message {
    /// The verifier's fresh value.
    pub nonce: Option<Vec<u8>>,
    /// The policy's name for people.
    pub friendly_policy_names: Vec<FriendlyDescription>,
    /// The policy's purpose, for people.
    pub friendly_policy_descriptions: Vec<FriendlyDescription>,
    /// Whom the token is for.
    pub verifier_identity: Option<Content>,
    /// Whatever else the application has signed.
    pub application_data: Option<Content>,
}

/// A pseudonym that a policy asks for.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PseudonymInPolicy {
    /// Where the pseudonym is used.
    pub scope: String,
    /// Whether a key has only one pseudonym in this scope.
    pub exclusive: bool,
    /// Whether the verifier must have seen it before.
    pub established: bool,
    /// Its name within the policy.
    pub alias: Option<String>,
    /// The alias of a pseudonym or credential with the same key.
    pub same_key_binding_as: Option<String>,
    /// The one pseudonym that is accepted.
    pub pseudonym_value: Option<Vec<u8>>,
}

/// A credential that a policy asks for.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct CredentialInPolicy {
    /// Its name within the policy.
    pub alias: Option<String>,
    /// The alias of a pseudonym or credential with the same key.
    pub same_key_binding_as: Option<String>,
    /// The UIDs of the accepted specifications.
    pub specification_alternatives: Vec<String>,
    /// The accepted issuers.
    pub issuer_alternatives: Vec<IssuerAlternative>,
    /// What is revealed to the verifier or encrypted for an inspector.
    pub disclosed_attributes: Vec<AttributeInPolicy>,
}

/// An issuer that a policy accepts.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct IssuerAlternative {
    /// The issuer.
    pub issuer_parameters_uid: String,
    /// The version of revocation information to use, if not the latest.
    pub revocation_information_uid: Option<String>,
}

/// An attribute that a policy has revealed, to the verifier or to an inspector.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct AttributeInPolicy {
    /// The attribute.
    pub attribute_type: String,
    /// What the verifier promises to do with it.
    pub data_handling_policy: Option<String>,
    /// If present, only an inspector can read the value.
    pub inspection: Option<InspectionInPolicy>,
}

/// Who may read an encrypted attribute, and when.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct InspectionInPolicy {
    /// The UIDs of the inspectors among whom the user chooses.
    pub inspector_alternatives: Vec<String>,
    /// When the inspector may decrypt.
    pub grounds: String,
}

/// A condition on attributes that does not reveal them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AttributePredicate {
    /// The comparison.
    pub function: Function,
    /// Its operands, in order.
    pub arguments: Vec<Argument>,
}

/// An operand of a predicate.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Argument {
    /// An attribute of a credential that is shown.
    Attribute {
        /// The credential.
        credential_alias: String,
        /// The attribute.
        attribute_type: String,
        /// What the verifier promises to do with what it learns.
        data_handling_policy: Option<String>,
    },
    /// A value, written as XML Schema writes the function's data type.
    Constant(String),
}

/// A list that an attribute, or a combination of attributes, must not be on.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct VerifierDrivenRevocationInPolicy {
    /// The authority that keeps the list.
    pub revocation_parameters_uid: String,
    /// The combination.
    pub attributes: Vec<AttributeReference>,
}

/// An attribute of a credential that a policy or token names.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct AttributeReference {
    /// The credential.
    pub credential_alias: String,
    /// The attribute.
    pub attribute_type: String,
}
