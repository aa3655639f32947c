//! Whether a token's description is what a policy asks for.
//!
//! A proof shows only that its description is true, and the prover wrote the description. So the
//! verifier first compares it with its own copy of the policy. The match is exact: what is extra
//! is refused like what is missing, so a token causes no work that the policy did not ask for.
//! Pseudonyms and credentials stand in the policy's order, and all else in any order.
//!
//! The nonce's freshness and established pseudonyms need storage, and are left to the caller.

#[cfg(test)]
mod tests;

use crate::language::{
    AttributeInPolicy, AttributeInToken, CredentialInPolicy, CredentialInToken, IssuancePolicy,
    IssuanceTokenDescription, PresentationPolicy, PresentationPolicyAlternatives,
    PresentationTokenDescription, PseudonymInPolicy, PseudonymInToken,
};
use crate::plan::{Lookup, Schema};

/// How a description departs from the policy. Positions count from 1.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Mismatch {
    #[error("no alternative has the UID {0:?}")]
    Policy(String),
    #[error("it has {0}, which the policy does not ask for")]
    Unasked(&'static str),
    #[error("it signs another message or nonce")]
    Message,
    #[error("it has {found} {what}, and the policy asks for {asked}")]
    Count { what: &'static str, asked: usize, found: usize },
    #[error("pseudonym {0} has another {1}")]
    Pseudonym(usize, &'static str),
    #[error("credential {0} has another {1}")]
    Credential(usize, &'static str),
    #[error("the attribute {0:?} {1}")]
    Attribute(String, &'static str),
    #[error("predicate {0} of the policy is missing")]
    Predicate(usize),
    #[error("the check against the list of {0:?} is missing")]
    List(String),
    #[error("it does not use the revocation information of {authority:?} that is now required")]
    RevocationInformation { authority: String },
    #[error("it asks for another credential than the policy's template")]
    Template,
}

/// The position of the alternative that the description satisfies.
pub(crate) fn alternative(
    alternatives: &PresentationPolicyAlternatives,
    description: &PresentationTokenDescription,
    lookup: &dyn Lookup,
) -> Result<usize, Mismatch> {
    let uid = &description.policy_uid;
    let index = alternatives.policies.iter().position(|it| it.policy_uid == *uid);
    let index = index.ok_or_else(|| Mismatch::Policy(uid.clone()))?;
    policy(&alternatives.policies[index], description, lookup)?;
    Ok(index)
}

pub(crate) fn issuance(
    asked: &IssuancePolicy,
    description: &IssuanceTokenDescription,
    lookup: &dyn Lookup,
) -> Result<(), Mismatch> {
    ensure(asked.credential_template == description.credential_template, Mismatch::Template)?;
    policy(&asked.presentation_policy, &description.presentation, lookup)
}

pub(crate) fn policy(
    asked: &PresentationPolicy,
    found: &PresentationTokenDescription,
    lookup: &dyn Lookup,
) -> Result<(), Mismatch> {
    ensure(asked.policy_uid == found.policy_uid, Mismatch::Policy(found.policy_uid.clone()))?;
    ensure(asked.message == found.message, Mismatch::Message)?;
    ensure(found.token_uid.is_none(), Mismatch::Unasked("a TokenUID"))?;
    ensure(!found.uses_simple_proof, Mismatch::Unasked("UsesSimpleProof"))?;
    count("pseudonyms", &asked.pseudonyms, &found.pseudonyms)?;
    for (position, (asked, found)) in (1..).zip(asked.pseudonyms.iter().zip(&found.pseudonyms)) {
        pseudonym(asked, found).map_err(|what| Mismatch::Pseudonym(position, what))?;
    }
    count("credentials", &asked.credentials, &found.credentials)?;
    for (position, (asked, found)) in (1..).zip(asked.credentials.iter().zip(&found.credentials)) {
        credential(asked, found).map_err(|what| Mismatch::Credential(position, what))?;
        attributes(&asked.disclosed_attributes, &found.disclosed_attributes)?;
        spelling(found, lookup)?;
    }
    count("predicates", &asked.predicates, &found.predicates)?;
    if let Some(index) = unpaired(&asked.predicates, &found.predicates, |a, b| a == b) {
        return Err(Mismatch::Predicate(index + 1));
    }
    // Last, because a token that is only out of date is worth making again.
    lists(asked, found, lookup)?;
    let mut credentials = asked.credentials.iter().zip(&found.credentials);
    credentials.try_for_each(|(asked, found)| revocation(asked, found, lookup))
}

fn pseudonym(asked: &PseudonymInPolicy, found: &PseudonymInToken) -> Result<(), &'static str> {
    ensure(asked.alias == found.alias, "alias")?;
    ensure(asked.scope == found.scope, "scope")?;
    ensure(asked.exclusive == found.exclusive, "exclusiveness")?;
    ensure(asked.same_key_binding_as == found.same_key_binding_as, "key binding")?;
    let value = &asked.pseudonym_value;
    ensure(value.is_none() || *value == found.pseudonym_value, "value")
}

fn credential(asked: &CredentialInPolicy, found: &CredentialInToken) -> Result<(), &'static str> {
    ensure(asked.alias == found.alias, "alias")?;
    ensure(asked.same_key_binding_as == found.same_key_binding_as, "key binding")?;
    ensure(asked.specification_alternatives.contains(&found.specification_uid), "specification")?;
    let mut issuers = asked.issuer_alternatives.iter();
    ensure(issuers.any(|it| it.issuer_parameters_uid == found.issuer_parameters_uid), "issuer")
}

fn attributes(asked: &[AttributeInPolicy], found: &[AttributeInToken]) -> Result<(), Mismatch> {
    for asked in asked {
        let found = found.iter().find(|it| it.attribute_type == asked.attribute_type);
        (found.ok_or("is missing").and_then(|found| attribute(asked, found)))
            .map_err(|reason| Mismatch::Attribute(asked.attribute_type.clone(), reason))?;
    }
    count("disclosed attributes in a credential", asked, found)
}

fn attribute(asked: &AttributeInPolicy, found: &AttributeInToken) -> Result<(), &'static str> {
    let handling = asked.data_handling_policy == found.data_handling_policy;
    ensure(handling, "has another data handling policy")?;
    match (&asked.inspection, &found.inspection, &found.value) {
        (None, None, Some(_)) => Ok(()),
        (None, ..) => Err("is not disclosed"),
        (Some(asked), Some(found), None) => {
            let inspector = &found.inspector_public_key_uid;
            ensure(asked.inspector_alternatives.contains(inspector), "has another inspector")?;
            ensure(asked.grounds == found.grounds, "has other inspection grounds")
        }
        (Some(_), ..) => Err("is not encrypted for an inspector"),
    }
}

/// The proof holds for every spelling of a value, and applications compare disclosed values as
/// text: `"Bob "` or `+007` would get past a ban or open a second account. What is no value at
/// all is left for the plan to refuse.
fn spelling(found: &CredentialInToken, lookup: &dyn Lookup) -> Result<(), Mismatch> {
    let specification = lookup.specification(&found.specification_uid);
    let Some(Ok(schema)) = specification.map(Schema::new) else { return Ok(()) };
    for AttributeInToken { attribute_type, value, .. } in &found.disclosed_attributes {
        let Some(text) = value else { continue };
        let value = schema.slot(attribute_type).and_then(|slot| schema.slots[slot].parse(text));
        if value.is_ok_and(|value| value.to_string() != *text) {
            return Err(Mismatch::Attribute(
                attribute_type.clone(),
                "is not in its canonical form",
            ));
        }
    }
    Ok(())
}

fn lists(
    asked: &PresentationPolicy,
    found: &PresentationTokenDescription,
    lookup: &dyn Lookup,
) -> Result<(), Mismatch> {
    let (asked, found) = (&asked.verifier_driven_revocations, &found.verifier_driven_revocations);
    count("verifier-driven revocations", asked, found)?;
    if let Some(index) = unpaired(asked, found, |a, b| a.attributes == b.attributes) {
        return Err(Mismatch::List(asked[index].revocation_parameters_uid.clone()));
    }
    let outdated = unpaired(asked, found, |asked, found| {
        let latest = lookup.latest_information(&asked.revocation_parameters_uid);
        asked.attributes == found.attributes
            && latest.as_ref() == Some(&found.revocation_information_uid)
    });
    outdated.map_or(Ok(()), |index| {
        let authority = asked[index].revocation_parameters_uid.clone();
        Err(Mismatch::RevocationInformation { authority })
    })
}

/// The information must be the version that the policy pins, or else the verifier's latest.
fn revocation(
    asked: &CredentialInPolicy,
    found: &CredentialInToken,
    lookup: &dyn Lookup,
) -> Result<(), Mismatch> {
    if lookup.specification(&found.specification_uid).is_some_and(|it| !it.revocable) {
        let unasked = Mismatch::Unasked("revocation information for an irrevocable credential");
        return ensure(found.revocation_information_uid.is_none(), unasked);
    }
    let issuer = lookup.issuer(&found.issuer_parameters_uid);
    let authority = issuer.and_then(|it| it.revocation_parameters_uid.clone());
    let latest = authority.as_ref().and_then(|authority| lookup.latest_information(authority));
    let mut accepted = (asked.issuer_alternatives.iter())
        .filter(|it| it.issuer_parameters_uid == found.issuer_parameters_uid)
        .filter_map(|it| it.revocation_information_uid.as_ref().or(latest.as_ref()));
    ensure(
        accepted.any(|uid| Some(uid) == found.revocation_information_uid.as_ref()),
        Mismatch::RevocationInformation { authority: authority.unwrap_or_default() },
    )
}

/// The first of `asked` that has no partner of its own in `found`.
fn unpaired<A, B>(asked: &[A], found: &[B], same: impl Fn(&A, &B) -> bool) -> Option<usize> {
    let mut free: Vec<_> = found.iter().collect();
    asked.iter().position(|asked| {
        let partner = free.iter().position(|found| same(asked, found));
        partner.map(|index| free.swap_remove(index)).is_none()
    })
}

fn count<A, B>(what: &'static str, asked: &[A], found: &[B]) -> Result<(), Mismatch> {
    let (asked, found) = (asked.len(), found.len());
    ensure(asked == found, Mismatch::Count { what, asked, found })
}

fn ensure<E>(condition: bool, error: E) -> Result<(), E> {
    if condition { Ok(()) } else { Err(error) }
}
