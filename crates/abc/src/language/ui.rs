//! What an identity selector is given, and what it answers.
//!
//! Policies, candidates and lists of pseudonyms are chosen by their ids, which count from 0.

use super::{
    CredentialDescription, CredentialSpecification, FriendlyDescription, IssuancePolicy,
    PresentationPolicy, PresentationTokenDescription,
};

/// Every way in which a user can satisfy some policy alternatives.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct UiPresentationArguments {
    /// What the candidates refer to.
    pub data: UiData,
    /// The candidates, by policy.
    pub policies: Vec<TokenCandidatePerPolicy>,
}

impl UiPresentationArguments {
    /// The first candidate of the first alternative that has one, for where nobody is asked.
    pub fn first_way(&self) -> UiPresentationReturn {
        let possible = self.policies.iter().find(|p| !p.token_candidates.is_empty());
        UiPresentationReturn {
            chosen_policy: possible.map_or(0, |policy| policy.policy_id),
            ..UiPresentationReturn::default()
        }
    }
}

/// Every way in which a user can satisfy an issuance policy.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct UiIssuanceArguments {
    /// What the candidates refer to.
    pub data: UiData,
    /// The candidates.
    pub token_candidates: Vec<TokenCandidate>,
    /// The policy.
    pub policy: IssuancePolicy,
}

/// The objects that candidates refer to by UID.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct UiData {
    /// The specifications.
    pub credential_specifications: Vec<CredentialSpecification>,
    /// The issuers.
    pub issuers: Vec<PartyInUi>,
    /// The inspectors.
    pub inspectors: Vec<PartyInUi>,
    /// The revocation authorities.
    pub revocation_authorities: Vec<PartyInUi>,
    /// The user's credentials.
    pub credentials: Vec<CredentialDescription>,
    /// The user's pseudonyms, stored or proposed.
    pub pseudonyms: Vec<PseudonymInUi>,
}

/// An issuer, inspector or revocation authority, without its key.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PartyInUi {
    /// The UID of its parameters.
    pub uid: String,
    /// Its name for people.
    pub descriptions: Vec<FriendlyDescription>,
}

/// A pseudonym that the user has, or could make.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PseudonymInUi {
    /// The user's own name for it.
    pub uid: String,
    /// Where it is used.
    pub scope: String,
    /// Whether her key has only this pseudonym in the scope.
    pub exclusive: bool,
    /// Whether she has used it before.
    pub established: bool,
    /// Her note about it.
    pub metadata: Option<String>,
}

/// The ways to satisfy one alternative.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct TokenCandidatePerPolicy {
    /// The alternative's position.
    pub policy_id: usize,
    /// The alternative.
    pub policy: PresentationPolicy,
    /// The ways.
    pub token_candidates: Vec<TokenCandidate>,
}

/// One choice of credentials, and what it would reveal.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct TokenCandidate {
    /// Its position.
    pub candidate_id: usize,
    /// The token, without the pseudonyms' values and the choice of inspectors.
    pub token_description: PresentationTokenDescription,
    /// The UIDs of the credentials, in the policy's order.
    pub credentials: Vec<String>,
    /// The lists of pseudonyms that go with these credentials.
    pub pseudonym_candidates: Vec<PseudonymCandidate>,
    /// What the verifier learns besides values.
    pub revealed_facts: Vec<RevealedFact>,
    /// The values that the verifier learns, also through equalities.
    pub revealed_attribute_values: Vec<RevealedFact>,
    /// What is encrypted for inspectors, in the policy's order.
    pub inspectable_attributes: Vec<InspectableAttribute>,
}

/// One choice of pseudonyms.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PseudonymCandidate {
    /// Its position.
    pub candidate_id: usize,
    /// The UIDs of the pseudonyms, in the policy's order.
    pub pseudonyms: Vec<String>,
}

/// Something that the verifier learns.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct RevealedFact {
    /// The same sentence in each language.
    pub descriptions: Vec<FriendlyDescription>,
}

/// An attribute that is encrypted for an inspector of the user's choice.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct InspectableAttribute {
    /// The credential.
    pub credential_uid: String,
    /// The attribute.
    pub attribute_type: String,
    /// What the verifier promises to do with it.
    pub data_handling_policy: Option<String>,
    /// When the inspector may decrypt.
    pub inspection_grounds: String,
    /// The UIDs of the inspectors.
    pub inspector_alternatives: Vec<String>,
}

/// The user's choice of a presentation token.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct UiPresentationReturn {
    /// The id of the alternative.
    pub chosen_policy: usize,
    /// The id of the candidate.
    pub chosen_presentation_token: usize,
    /// The id of the list of pseudonyms.
    pub chosen_pseudonym_list: usize,
    /// An inspector's UID for each inspectable attribute.
    pub chosen_inspectors: Vec<String>,
    /// The UIDs of pseudonyms, each with a new note.
    pub metadata_to_change: Vec<(String, String)>,
}

/// The user's choice of an issuance token.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct UiIssuanceReturn {
    /// The id of the candidate.
    pub chosen_issuance_token: usize,
    /// The id of the list of pseudonyms.
    pub chosen_pseudonym_list: usize,
    /// An inspector's UID for each inspectable attribute.
    pub chosen_inspectors: Vec<String>,
    /// The UIDs of pseudonyms, each with a new note.
    pub metadata_to_change: Vec<(String, String)>,
    /// The types of the self-claimed attributes, each with its value.
    pub self_claimed: Vec<(String, String)>,
}
