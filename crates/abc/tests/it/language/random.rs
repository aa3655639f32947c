//! Seeded documents in which every field varies.

use jiff::Timestamp;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rescind_abc::language::*;

/// Pieces of text that XML, or our own escapes, could mistake for something else.
const PIECES: &[&str] = &[
    " ", "\t", "\r", "\n", "\0", "\x1b", "\x7f", "\u{85}", "\u{a0}", "\u{202e}", "\u{feff}",
    "\u{ffff}", "<", ">", "&", "\"", "'", "]]>", "<!--", "&#32;", "_", "_x", "0020", "_x005F",
    "_x0020_", "_x0041_", "...", "a", "é", "😀",
];

/// The alias that every policy and token declares.
const ALIAS: &str = "#card";

const MARKUP: &str = r#"<PresentationPolicy PolicyUID="p"><Message><ApplicationData
    xmlns:i="http://www.w3.org/2001/XMLSchema-instance" xmlns:s="http://www.w3.org/2001/XMLSchema">
    before <Room xml:lang="en" xmlns:h="urn:hotel?a&amp;b" h:floor="2"><h:Night i:type="s:date">2030-01-01</h:Night></Room> after
    </ApplicationData></Message></PresentationPolicy>"#;

pub(super) struct Random(StdRng);

impl Random {
    pub(super) fn new(seed: u64) -> Self {
        Self(StdRng::seed_from_u64(seed))
    }

    /// One of each kind.
    pub(super) fn documents(mut self) -> Vec<Document> {
        vec![
            Document::CredentialSpecification(self.any()),
            Document::CredentialDescription(self.any()),
            Document::SystemParameters(self.any()),
            Document::IssuerParameters(self.any()),
            Document::InspectorPublicKey(self.any()),
            Document::RevocationAuthorityParameters(self.any()),
            Document::RevocationInformation(self.any()),
            Document::NonRevocationEvidence(self.any()),
            Document::NonRevocationEvidenceUpdate(self.any()),
            Document::RevocationMessage(self.any()),
            Document::PresentationPolicyAlternatives(self.any()),
            Document::PresentationPolicy(self.any()),
            Document::PresentationToken(self.any()),
            Document::PresentationTokenDescription(self.any()),
            Document::IssuancePolicy(self.any()),
            Document::CredentialTemplate(self.any()),
            Document::IssuanceToken(self.any()),
            Document::IssuanceTokenDescription(self.any()),
            Document::IssuanceMessage(self.any()),
            Document::UiPresentationArguments(self.any()),
            Document::UiPresentationReturn(self.any()),
            Document::UiIssuanceArguments(self.any()),
            Document::UiIssuanceReturn(self.any()),
        ]
    }

    pub(super) fn text(&mut self) -> String {
        (0..self.0.random_range(0..5)).map(|_| self.pick(PIECES)).collect()
    }

    fn any<T: Any>(&mut self) -> T {
        T::any(self)
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.0.random_range(0..choices.len())]
    }

    fn some<T: Any>(&mut self) -> Vec<T> {
        (0..self.0.random_range(1..3)).map(|_| self.any()).collect()
    }

    fn maybe_text(&mut self) -> Option<String> {
        self.any::<bool>().then(|| self.text())
    }

    fn texts(&mut self) -> Vec<String> {
        (0..self.0.random_range(0..3)).map(|_| self.text()).collect()
    }

    fn key_alias(&mut self) -> Option<String> {
        self.any::<bool>().then(|| ALIAS.into())
    }

    fn numerical_id(&mut self) -> Option<String> {
        self.any::<Option<u32>>().map(|id| id.to_string())
    }
}

trait Any {
    fn any(r: &mut Random) -> Self;
}

impl<T: Any> Any for Option<T> {
    fn any(r: &mut Random) -> Self {
        r.any::<bool>().then(|| r.any())
    }
}

impl<T: Any> Any for Vec<T> {
    fn any(r: &mut Random) -> Self {
        (0..r.0.random_range(0..3)).map(|_| r.any()).collect()
    }
}

macro_rules! by_expression {
    ($r:ident; $($type:ty => $value:expr,)*) => {
        $(impl Any for $type {
            fn any($r: &mut Random) -> Self {
                $value
            }
        })*
    };
}

by_expression! { r;
    bool => r.0.random(),
    u8 => r.0.random(),
    u32 => r.0.random_range(0..1 << 31),
    usize => r.0.random_range(0..100),
    String => format!("urn:example:{}?a&b", r.0.random::<u64>()),
    (String, String) => (r.any(), r.text()),
    Timestamp => Self::from_millisecond(r.0.random_range(0..1 << 42)).expect("it is in range"),
    Function => r.pick(Self::ALL),
    FriendlyDescription => Self::new(r.pick(&["en", "de-CH"]), r.text()),
    AttributeReference => Self::new(ALIAS, r.any::<String>()),
    CryptoParams => if r.any() { Self::Ours(r.any()) } else { Self::Foreign(r.any()) },
    Content => if r.any() { r.text().into() } else { markup() },
    Argument => if r.any() {
        Self::Constant(r.text())
    } else {
        Self::Attribute {
            credential_alias: ALIAS.into(), attribute_type: r.any(), data_handling_policy: r.any(),
        }
    },
    AttributeDescription => Self {
        friendly_names: r.any(),
        allowed_values: r.texts(),
        ..Self::new(r.any::<String>(), r.pick(Encoding::ALL))
    },
    PresentationPolicy => Self {
        policy_uid: r.any(), allow_simple_proof: r.any(), message: r.any(), pseudonyms: r.any(),
        credentials: vec![r.any(), CredentialInPolicy { alias: Some(ALIAS.into()), ..r.any() }],
        predicates: r.any(), verifier_driven_revocations: r.any(),
    },
    PresentationTokenDescription => Self {
        policy_uid: r.any(), token_uid: r.any(), uses_simple_proof: r.any(), message: r.any(),
        credentials: vec![r.any(), CredentialInToken { alias: Some(ALIAS.into()), ..r.any() }],
        pseudonyms: r.any(), predicates: r.any(), verifier_driven_revocations: r.any(),
    },
}

fn markup() -> Content {
    let policy = PresentationPolicy::from_xml(MARKUP.as_bytes()).expect("the policy is read");
    policy.message.and_then(|message| message.application_data).expect("it has data")
}

/// A field is filled by the method named after it, or else by `any`.
macro_rules! by_field {
    ($($type:ident { $($field:ident $(: $how:ident)?),* })*) => {
        $(impl Any for $type {
            fn any(r: &mut Random) -> Self {
                Self { $($field: by_field!(@value r $($how)?),)* }
            }
        })*
    };
    (@value $r:ident) => { $r.any() };
    (@value $r:ident $how:ident) => { $r.$how() };
}

by_field! {
    Attribute { attribute_uid, description, value: text }
    AttributeInPolicy { attribute_type, data_handling_policy, inspection }
    AttributeInToken { attribute_type, data_handling_policy, inspection, value: maybe_text }
    AttributePredicate { function, arguments: some }
    CarriedOverAttribute { target_attribute_type, source }
    CredentialDescription { credential_uid, friendly_names, image_reference, specification_uid,
        issuer_parameters_uid, secret_reference, attributes, revoked_by_issuer }
    CredentialInPolicy { alias, same_key_binding_as: key_alias, specification_alternatives: some,
        issuer_alternatives: some, disclosed_attributes }
    CredentialInToken { alias, same_key_binding_as: key_alias, specification_uid,
        issuer_parameters_uid, revocation_information_uid, disclosed_attributes }
    CredentialSpecification { specification_uid, numerical_id: numerical_id, friendly_names,
        default_image_reference, key_binding, revocable, max_length, attributes: some }
    CredentialTemplate { specification_uid, issuer_parameters_uid, same_key_binding_as: key_alias,
        carried_over, self_claimed, jointly_random }
    InspectableAttribute { credential_uid, attribute_type, data_handling_policy,
        inspection_grounds: text, inspector_alternatives: some }
    InspectionInPolicy { inspector_alternatives: some, grounds: text }
    InspectionInToken { inspector_public_key_uid, grounds: text }
    InspectorPublicKey { public_key_uid, algorithm_id, friendly_descriptions, crypto_params }
    IssuanceMessage { context, policy, token, credential_description, attributes,
        revocation_information, non_revocation_evidence, crypto_params }
    IssuancePolicy { presentation_policy, credential_template, verifier_parameters }
    IssuanceToken { description, crypto_evidence }
    IssuanceTokenDescription { presentation, credential_template }
    IssuerAlternative { issuer_parameters_uid, revocation_information_uid }
    IssuerParameters { parameters_uid, friendly_descriptions, algorithm_id, system_parameters_uid,
        maximal_number_of_attributes, crypto_params, revocation_parameters_uid }
    Message { nonce, friendly_policy_names, friendly_policy_descriptions, verifier_identity,
        application_data }
    NonRevocationEvidence { non_revocation_evidence_uid, revocation_authority_parameters_uid,
        credential_uid, created, expires, epoch, attributes: some, crypto_params }
    NonRevocationEvidenceUpdate { non_revocation_evidence_update_uid, non_revocation_evidence_uid,
        revocation_authority_parameters_uid, created, expires, crypto_params }
    PartyInUi { uid, descriptions }
    PresentationPolicyAlternatives { policies: some, verifier_parameters }
    PresentationToken { description, crypto_evidence }
    PseudonymCandidate { candidate_id, pseudonyms }
    PseudonymInPolicy { scope: text, exclusive, established, alias,
        same_key_binding_as: key_alias, pseudonym_value }
    PseudonymInToken { scope: text, exclusive, alias, same_key_binding_as: key_alias,
        pseudonym_value }
    PseudonymInUi { uid, scope: text, exclusive, established, metadata: maybe_text }
    Reference { reference_type, references }
    RevealedFact { descriptions }
    RevocationAuthorityParameters { parameters_uid, revocation_mechanism,
        revocation_info_reference, non_revocation_evidence_reference,
        non_revocation_evidence_update_reference, crypto_params }
    RevocationInformation { revocation_information_uid, revocation_authority_parameters_uid,
        created, expires, crypto_params }
    RevocationMessage { context, revocation_authority_parameters_uid, message_type: text,
        crypto_params }
    SystemParameters { system_parameters_uid, crypto_params }
    TokenCandidate { candidate_id, token_description, credentials, pseudonym_candidates,
        revealed_facts, revealed_attribute_values, inspectable_attributes }
    TokenCandidatePerPolicy { policy_id, policy, token_candidates }
    UiData { credential_specifications, issuers, inspectors, revocation_authorities, credentials,
        pseudonyms }
    UiIssuanceArguments { data, token_candidates, policy }
    UiIssuanceReturn { chosen_issuance_token, chosen_pseudonym_list, chosen_inspectors,
        metadata_to_change, self_claimed }
    UiPresentationArguments { data, policies }
    UiPresentationReturn { chosen_policy, chosen_presentation_token, chosen_pseudonym_list,
        chosen_inspectors, metadata_to_change }
    VerifierDrivenRevocationInPolicy { revocation_parameters_uid, attributes: some }
    VerifierDrivenRevocationInToken { revocation_information_uid, attributes: some }
    VerifierParameters { verifier_parameters_id, system_parameters_id, crypto_params }
}
