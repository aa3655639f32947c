//! What can be checked of a policy or a description without any specification.

use std::collections::BTreeSet;

use super::{Partition, PolicyError, constant, limits};
use crate::language::{
    Argument, AttributeInPolicy, AttributeInToken, AttributePredicate, CredentialInPolicy,
    CredentialInToken, CredentialTemplate, InspectionInToken, IssuancePolicy, Operator,
    PresentationPolicy, PresentationPolicyAlternatives, PresentationTokenDescription,
    PseudonymInToken, VerifierDrivenRevocationInToken,
};

pub(crate) fn check_alternatives(
    alternatives: &PresentationPolicyAlternatives,
) -> Result<(), PolicyError> {
    limits::ALTERNATIVES.check(alternatives.policies.len())?;
    some("policy", alternatives.policies.len())?;
    // A token, and the application after it, tell alternatives apart by their UIDs alone.
    distinct("policy", alternatives.policies.iter().map(|policy| policy.policy_uid.as_str()))?;
    alternatives.policies.iter().try_for_each(check_policy)
}

pub(crate) fn check_policy(policy: &PresentationPolicy) -> Result<(), PolicyError> {
    for credential in &policy.credentials {
        some("accepted specification", credential.specification_alternatives.len())?;
        some("accepted issuer", credential.issuer_alternatives.len())?;
        for inspection in credential.disclosed_attributes.iter().flat_map(|it| &it.inspection) {
            some("accepted inspector", inspection.inspector_alternatives.len())?;
        }
    }
    check(&outline(policy), None)
}

pub(crate) fn check_issuance(policy: &IssuancePolicy) -> Result<(), PolicyError> {
    check_policy(&policy.presentation_policy)?;
    check(&outline(&policy.presentation_policy), Some(&policy.credential_template))
}

/// The description of a token for `policy`, with all that the user chooses or reveals left empty.
pub(crate) fn outline(policy: &PresentationPolicy) -> PresentationTokenDescription {
    let attribute = |asked: &AttributeInPolicy| AttributeInToken {
        attribute_type: asked.attribute_type.clone(),
        data_handling_policy: asked.data_handling_policy.clone(),
        inspection: asked.inspection.as_ref().map(|inspection| InspectionInToken {
            inspector_public_key_uid: String::new(),
            grounds: inspection.grounds.clone(),
        }),
        value: asked.inspection.is_none().then(String::new),
    };
    let credential = |asked: &CredentialInPolicy| CredentialInToken {
        alias: asked.alias.clone(),
        same_key_binding_as: asked.same_key_binding_as.clone(),
        disclosed_attributes: asked.disclosed_attributes.iter().map(attribute).collect(),
        ..CredentialInToken::default()
    };
    let pseudonyms = policy.pseudonyms.iter().map(|asked| PseudonymInToken {
        scope: asked.scope.clone(),
        exclusive: asked.exclusive,
        alias: asked.alias.clone(),
        same_key_binding_as: asked.same_key_binding_as.clone(),
        pseudonym_value: None,
    });
    let lists = policy.verifier_driven_revocations.iter().map(|asked| {
        let attributes = asked.attributes.clone();
        VerifierDrivenRevocationInToken { revocation_information_uid: String::new(), attributes }
    });
    PresentationTokenDescription {
        policy_uid: policy.policy_uid.clone(),
        message: policy.message.clone(),
        pseudonyms: pseudonyms.collect(),
        credentials: policy.credentials.iter().map(credential).collect(),
        predicates: policy.predicates.clone(),
        verifier_driven_revocations: lists.collect(),
        ..PresentationTokenDescription::default()
    }
}

pub(super) fn check(
    description: &PresentationTokenDescription,
    template: Option<&CredentialTemplate>,
) -> Result<(), PolicyError> {
    let PresentationTokenDescription { credentials, predicates, .. } = description;
    limits::CREDENTIALS.check(credentials.len())?;
    limits::PSEUDONYMS.check(description.pseudonyms.len())?;
    limits::PREDICATES.check(predicates.len())?;
    limits::ARGUMENTS.check(predicates.iter().map(|it| it.arguments.len()).sum())?;
    limits::LISTS.check(description.verifier_driven_revocations.len())?;
    let disclosed = credentials.iter().flat_map(|it| &it.disclosed_attributes);
    limits::INSPECTIONS.check(disclosed.filter(|it| it.inspection.is_some()).count())?;

    Keys::of(description, template)?;
    credentials.iter().try_for_each(check_disclosures)?;
    predicates.iter().try_for_each(|predicate| check_predicate(description, predicate))?;
    for list in &description.verifier_driven_revocations {
        limits::COMBINED.check(list.attributes.len())?;
        at_least_one("attribute in a verifier-driven revocation", list.attributes.len())?;
        for attribute in &list.attributes {
            position(description, &attribute.credential_alias)?;
        }
    }
    let Some(template) = template else { return Ok(()) };
    let carried = template.carried_over.iter().map(|it| &it.target_attribute_type);
    let targets = carried.chain(&template.self_claimed).chain(&template.jointly_random);
    limits::ATTRIBUTES.check(targets.clone().count())?;
    distinct("new attribute", targets.map(String::as_str))?;
    let mut sources = template.carried_over.iter().map(|it| &it.source.credential_alias);
    sources.try_for_each(|alias| position(description, alias).map(drop))
}

fn check_disclosures(credential: &CredentialInToken) -> Result<(), PolicyError> {
    let attributes = &credential.disclosed_attributes;
    limits::ATTRIBUTES.check(attributes.len())?;
    distinct("disclosed attribute", attributes.iter().map(|it| it.attribute_type.as_str()))?;
    match attributes.iter().find(|it| it.inspection.is_some() == it.value.is_some()) {
        Some(attribute) => Err(PolicyError::attribute(
            &attribute.attribute_type,
            "must have either a value or an inspector",
        )),
        None => Ok(()),
    }
}

fn check_predicate(
    description: &PresentationTokenDescription,
    predicate: &AttributePredicate,
) -> Result<(), PolicyError> {
    let (function, found) = (predicate.function, predicate.arguments.len());
    let list = function.operator() == Operator::EqualOneOf;
    if found < 2 || (found > 2 && !list) {
        let expected = if list { "2 or more" } else { "2" };
        return Err(PolicyError::Arity { function, expected, found });
    }
    for (index, argument) in predicate.arguments.iter().enumerate() {
        match argument {
            Argument::Attribute { credential_alias, .. } => {
                position(description, credential_alias)?;
            }
            Argument::Constant(text) => drop(constant(function, index, text, None)?),
        }
    }
    Ok(())
}

/// Which of the description's credentials has this alias.
pub(crate) fn position(
    description: &PresentationTokenDescription,
    alias: &str,
) -> Result<usize, PolicyError> {
    let found = description.credentials.iter().position(|it| it.alias.as_deref() == Some(alias));
    found.ok_or_else(|| PolicyError::unknown("credential alias", alias))
}

pub(super) fn distinct<'a>(
    kind: &'static str,
    mut names: impl Iterator<Item = &'a str>,
) -> Result<(), PolicyError> {
    let mut seen = BTreeSet::new();
    match names.find(|name| !seen.insert(*name)) {
        Some(name) => Err(PolicyError::Duplicate { kind, uid: name.to_owned() }),
        None => Ok(()),
    }
}

fn at_least_one(what: &'static str, count: usize) -> Result<(), PolicyError> {
    if count == 0 { Err(PolicyError::Empty(what)) } else { Ok(()) }
}

fn some(choice: &'static str, count: usize) -> Result<(), PolicyError> {
    at_least_one(choice, count)?;
    limits::CHOICES.check(count)
}

/// Which pseudonyms and credentials must have the same key: those with the same number.
pub(crate) struct Keys {
    pub(crate) pseudonyms: Vec<usize>,
    pub(crate) credentials: Vec<usize>,
    /// The new credential's, if it takes one over.
    pub(crate) new: Option<usize>,
}

impl Keys {
    pub(crate) fn of(
        description: &PresentationTokenDescription,
        template: Option<&CredentialTemplate>,
    ) -> Result<Keys, PolicyError> {
        let pseudonyms = description.pseudonyms.iter();
        let credentials = description.credentials.iter();
        let holders: Vec<_> = (pseudonyms.map(|it| (&it.alias, &it.same_key_binding_as)))
            .chain(credentials.map(|it| (&it.alias, &it.same_key_binding_as)))
            .collect();
        distinct("alias", holders.iter().filter_map(|(alias, _)| alias.as_deref()))?;
        let find = |alias: &String| {
            let found = holders.iter().position(|(own, _)| own.as_ref() == Some(alias));
            found.ok_or_else(|| PolicyError::unknown("alias", alias))
        };
        let mut partition = Partition::new(holders.len());
        for (holder, (_, binding)) in holders.iter().enumerate() {
            if let Some(alias) = binding {
                partition.merge(holder, find(alias)?);
            }
        }
        let new = template.and_then(|it| it.same_key_binding_as.as_ref()).map(find).transpose()?;
        let mut pseudonyms: Vec<_> = (0..holders.len()).map(|i| partition.find(i)).collect();
        let credentials = pseudonyms.split_off(description.pseudonyms.len());
        Ok(Keys { pseudonyms, credentials, new: new.map(|holder| partition.find(holder)) })
    }

    /// Whether anything else must have the key of this credential.
    pub(crate) fn binds(&self, credential: usize) -> bool {
        let all = self.pseudonyms.iter().chain(&self.credentials).chain(&self.new);
        all.filter(|&&key| key == self.credentials[credential]).count() > 1
    }
}
