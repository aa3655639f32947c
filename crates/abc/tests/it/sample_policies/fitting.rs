//! Which credentials would satisfy a policy, worked out from the documents alone.

use rescind_abc::language::*;

/// A credential to be issued.
pub(super) struct Card<'a> {
    pub(super) specification: &'a CredentialSpecification,
    pub(super) issuer: &'a IssuerAlternative,
    /// By attribute type. The revocation authority chooses the handle.
    pub(super) values: Vec<(&'a str, String)>,
}

impl Card<'_> {
    pub(super) fn is_pinned(&self) -> bool {
        self.specification.revocable && self.issuer.revocation_information_uid.is_some()
    }
}

/// A card for each specification that has what `policy` asks of `credential`.
pub(super) fn fitting_cards<'a>(
    policy: &'a PresentationPolicy,
    credential: &'a CredentialInPolicy,
    specifications: &'a [(String, CredentialSpecification)],
) -> Vec<Card<'a>> {
    let card = |specification: &'a CredentialSpecification| {
        let set_by_issuer = specification
            .attributes
            .iter()
            .filter(|a| !(specification.revocable && a.is_revocation_handle()));
        let values =
            set_by_issuer.map(|a| (a.attribute_type.as_str(), value(policy, credential, a)));
        Card { specification, issuer: &credential.issuer_alternatives[0], values: values.collect() }
    };
    specifications
        .iter()
        .map(|(_, s)| s)
        .filter(|s| fits(policy, credential, s))
        .map(card)
        .collect()
}

fn fits(
    policy: &PresentationPolicy,
    credential: &CredentialInPolicy,
    specification: &CredentialSpecification,
) -> bool {
    let bindings = policy.pseudonyms.iter().map(|p| &p.same_key_binding_as);
    let mut bindings = bindings.chain(policy.credentials.iter().map(|c| &c.same_key_binding_as));
    let needs_key = credential.same_key_binding_as.is_some()
        || bindings.any(|alias| alias.is_some() && *alias == credential.alias);
    let listed = policy.verifier_driven_revocations.iter().flat_map(|list| &list.attributes);
    let listed = listed.filter(|a| Some(&a.credential_alias) == credential.alias.as_ref());
    let disclosed = credential.disclosed_attributes.iter().map(|a| &a.attribute_type);
    let has =
        |name, data_type| specification.attribute(name).is_some_and(|a| a.data_type == data_type);

    credential.specification_alternatives.contains(&specification.specification_uid)
        && (specification.key_binding || !needs_key)
        && disclosed
            .chain(listed.map(|a| &a.attribute_type))
            .all(|name| specification.attribute(name).is_some())
        && conditions(policy, credential)
            .all(|(name, predicate)| has(name, predicate.function.data_type()))
}

/// Each attribute of `credential` that a predicate names, with that predicate.
fn conditions<'a>(
    policy: &'a PresentationPolicy,
    credential: &'a CredentialInPolicy,
) -> impl Iterator<Item = (&'a str, &'a AttributePredicate)> {
    policy.predicates.iter().flat_map(move |predicate| {
        predicate.arguments.iter().filter_map(move |argument| match argument {
            Argument::Attribute { credential_alias, attribute_type, .. }
                if Some(credential_alias) == credential.alias.as_ref() =>
            {
                Some((attribute_type.as_str(), predicate))
            }
            _ => None,
        })
    })
}

/// A predicate's own constant where that satisfies it, which tries each bound exactly.
fn value(
    policy: &PresentationPolicy,
    credential: &CredentialInPolicy,
    attribute: &AttributeDescription,
) -> String {
    use Operator::{GreaterThan, LessThan, NotEqual};
    let constant = conditions(policy, credential)
        .filter(|(name, _)| *name == attribute.attribute_type)
        .filter(|(_, predicate)| {
            !matches!(predicate.function.operator(), NotEqual | GreaterThan | LessThan)
        })
        .flat_map(|(_, predicate)| &predicate.arguments)
        .find_map(|argument| match argument {
            Argument::Constant(value) => Some(value),
            Argument::Attribute { .. } => None,
        });
    let usual = match attribute.data_type {
        DataType::String => "Zoë <&>",
        DataType::AnyUri => "urn:example:gold",
        DataType::Date => "2000-02-29",
        DataType::Time => "12:00:00Z",
        DataType::DateTime => "2000-02-29T12:00:00Z",
        DataType::Integer => "4711",
        DataType::Boolean => "true",
    };
    constant.or(attribute.allowed_values.first()).map_or(usual, String::as_str).to_owned()
}
