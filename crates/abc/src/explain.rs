//! Specifications and policies, checked and put in plain English.
//!
//! ```
//! use rescind_abc::explain::Explanation;
//! use rescind_abc::language::{CredentialInPolicy, PresentationPolicy};
//!
//! let card = CredentialInPolicy::new("id", "urn:id", "urn:utopia").disclose("state");
//! let policy = PresentationPolicy::new("urn:entry").credential(card);
//! let explanation = Explanation::of_presentation(&policy.into(), &[])?;
//! assert_eq!(explanation.parts[0].reveals, ["You reveal “state” from “urn:id”."]);
//! assert_eq!(explanation.missing_specifications, ["urn:id"]);
//! # Ok::<(), rescind_abc::PolicyError>(())
//! ```

mod known;
mod specification;

use serde::Serialize;

use self::known::Known;
use crate::language::{
    CredentialSpecification, CredentialTemplate, FriendlyDescription, IssuancePolicy,
    PresentationPolicy, PresentationPolicyAlternatives,
};
use crate::narration::Narrator;
use crate::plan::{self, Keys, PolicyError};

const ENGLISH: &str = "en";

/// What a document asks and reveals. Its sentences quote the document, so treat them as its text.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Explanation {
    /// One for each alternative of a policy, or one for a specification.
    pub parts: Vec<Part>,
    /// The specifications that a policy names and that were not given. Its attributes, types and
    /// key bindings could not be checked against them.
    pub missing_specifications: Vec<String>,
}

/// One policy or specification.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Part {
    /// Its UID.
    pub uid: String,
    /// Its name for people.
    pub name: Option<String>,
    /// What a token proves, or what a credential holds.
    pub facts: Vec<String>,
    /// The attributes whose values the verifier learns.
    pub reveals: Vec<String>,
    /// What may not be as its author or its reader expects.
    pub warnings: Vec<String>,
}

impl Explanation {
    /// Checks and explains a specification.
    pub fn of_specification(specification: &CredentialSpecification) -> Result<Self, PolicyError> {
        let parts = vec![specification::explain(specification)?];
        Ok(Self { parts, missing_specifications: Vec::new() })
    }

    /// Checks and explains a presentation policy, with as many of its specifications as are given.
    pub fn of_presentation(
        alternatives: &PresentationPolicyAlternatives,
        specifications: &[CredentialSpecification],
    ) -> Result<Self, PolicyError> {
        plan::check_alternatives(alternatives)?;
        Self::of_policies(&alternatives.policies, None, specifications)
    }

    /// Checks and explains an issuance policy, with as many of its specifications as are given.
    pub fn of_issuance(
        policy: &IssuancePolicy,
        specifications: &[CredentialSpecification],
    ) -> Result<Self, PolicyError> {
        plan::check_issuance(policy)?;
        let policies = std::slice::from_ref(&policy.presentation_policy);
        Self::of_policies(policies, Some(&policy.credential_template), specifications)
    }

    fn of_policies(
        policies: &[PresentationPolicy],
        template: Option<&CredentialTemplate>,
        specifications: &[CredentialSpecification],
    ) -> Result<Self, PolicyError> {
        let known = Known::new(specifications)?;
        let parts = policies.iter().map(|policy| explain(policy, template, &known));
        let named = (policies.iter().flat_map(|policy| &policy.credentials))
            .flat_map(|credential| &credential.specification_alternatives)
            .chain(template.map(|template| &template.specification_uid));
        let mut missing: Vec<_> =
            named.filter(|uid| known.schema(uid).is_none()).cloned().collect();
        missing.sort();
        missing.dedup();
        Ok(Self { parts: parts.collect::<Result<_, _>>()?, missing_specifications: missing })
    }
}

fn explain(
    policy: &PresentationPolicy,
    template: Option<&CredentialTemplate>,
    known: &Known,
) -> Result<Part, PolicyError> {
    let keys = Keys::of(&plan::outline(policy), template)?;
    known.check(policy, template, &keys)?;
    let narrator = Narrator::new(policy, None, &keys, known, ENGLISH);
    let mut facts = narrator.facts();
    facts.extend(template.iter().flat_map(|template| narrator.issuance(template)));
    let mut warnings = narrator.warnings();
    for (pseudonym, key) in policy.pseudonyms.iter().zip(&keys.pseudonyms) {
        if pseudonym.exclusive && !pseudonym.established && !keys.credentials.contains(key) {
            warnings.push(format!(
                "The pseudonym for {} is tied to no credential that is shown, so a person gets \
                 another by making a new key.",
                narrator.quoted(&pseudonym.scope)
            ));
        }
    }
    Ok(Part {
        uid: policy.policy_uid.clone(),
        name: policy.message.as_ref().and_then(|message| name(&message.friendly_policy_names)),
        facts,
        reveals: narrator.revealed().iter().map(|it| narrator.reveals(it, None)).collect(),
        warnings,
    })
}

fn name(names: &[FriendlyDescription]) -> Option<String> {
    FriendlyDescription::choose(names, ENGLISH).map(str::to_owned)
}
