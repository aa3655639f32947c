//! From a choice of credentials to a token description that is known to be provable.

use super::search::Usable;
use super::{Candidate, Obstacle, Request, pseudonyms};
use crate::language::{
    CredentialInPolicy, InspectableAttribute, PresentationTokenDescription as Description,
};
use crate::narration::Narrator;
use crate::plan::{self, Origin, Plan, PolicyError};

pub(super) fn build(request: &Request<'_>, chosen: &[&Usable<'_>]) -> Result<Candidate, Obstacle> {
    let Request { policy, template, keys, lookup, language, .. } = request;
    let secret_of = |key: usize| {
        let holder = keys.credentials.iter().position(|&own| own == key)?;
        chosen[holder].secret()
    };
    let pseudonyms = pseudonyms::lists(request, &secret_of)?;
    let (description, inspectable) = describe(request, chosen)?;
    let plan = Plan::new(&description, *template, *lookup)?;
    check_carried_values(&plan, chosen)?;
    check_lists(request, &description, chosen)?;

    let narrator = Narrator::new(policy, Some(&description.credentials), keys, *lookup, language);
    let mut facts = narrator.facts();
    facts.extend(template.iter().flat_map(|template| narrator.issuance(template)));
    facts.extend(narrator.warnings());
    let mut revealed = Vec::new();
    for attribute in narrator.revealed() {
        let value = chosen[attribute.credential].value(attribute.attribute_type)?;
        revealed.push(narrator.reveals(&attribute, Some(value)));
    }
    Ok(Candidate {
        credentials: chosen.iter().map(|usable| usable.index).collect(),
        description,
        pseudonyms,
        facts,
        revealed,
        inspectable,
    })
}

fn describe(
    request: &Request<'_>,
    chosen: &[&Usable<'_>],
) -> Result<(Description, Vec<InspectableAttribute>), PolicyError> {
    let (mut description, mut inspectable) = (request.outline.clone(), Vec::new());
    let credentials = description.credentials.iter_mut().zip(&request.policy.credentials);
    for ((shown, asked), usable) in credentials.zip(chosen) {
        shown.specification_uid.clone_from(&usable.description.specification_uid);
        shown.issuer_parameters_uid.clone_from(&usable.description.issuer_parameters_uid);
        shown.revocation_information_uid = information(request, asked, usable);
        for (shown, asked) in shown.disclosed_attributes.iter_mut().zip(&asked.disclosed_attributes)
        {
            let (Some(inspection), Some(offer)) = (&mut shown.inspection, &asked.inspection) else {
                shown.value = Some(usable.value(&asked.attribute_type)?.to_string());
                continue;
            };
            let mut known = offer.inspector_alternatives.clone();
            known.retain(|uid| request.lookup.inspector(uid).is_some());
            // With none known, the plan says which one is missing.
            let first = known.iter().chain(&offer.inspector_alternatives).next();
            inspection.inspector_public_key_uid = first.cloned().unwrap_or_default();
            inspectable.push(InspectableAttribute {
                credential_uid: usable.description.credential_uid.clone(),
                attribute_type: asked.attribute_type.clone(),
                data_handling_policy: asked.data_handling_policy.clone(),
                inspection_grounds: offer.grounds.clone(),
                inspector_alternatives: known,
            });
        }
    }
    let lists = description.verifier_driven_revocations.iter_mut();
    for (shown, asked) in lists.zip(&request.policy.verifier_driven_revocations) {
        let authority = &asked.revocation_parameters_uid;
        shown.revocation_information_uid = (request.lookup.latest_information(authority))
            .ok_or_else(|| PolicyError::unknown("revocation list", authority))?;
    }
    Ok((description, inspectable))
}

/// The version that the policy pins for the credential's issuer, or else the latest.
fn information(
    request: &Request<'_>,
    asked: &CredentialInPolicy,
    usable: &Usable<'_>,
) -> Option<String> {
    usable.schema.handle?;
    let issuer = &usable.description.issuer_parameters_uid;
    let accepted = asked.issuer_alternatives.iter().find(|it| it.issuer_parameters_uid == *issuer);
    accepted?.revocation_information_uid.clone().or_else(|| {
        let issuer = request.lookup.issuer(issuer)?;
        request.lookup.latest_information(issuer.revocation_parameters_uid.as_ref()?)
    })
}

fn check_carried_values(plan: &Plan, chosen: &[&Usable<'_>]) -> Result<(), PolicyError> {
    let Some(new) = &plan.new else { return Ok(()) };
    for (origin, target) in new.attributes.iter().zip(&new.schema.slots) {
        if let Origin::Carried { credential, slot, .. } = *origin {
            let source = chosen[credential];
            target.admit(source.value(&source.schema.slots[slot].attribute_type)?)?;
        }
    }
    Ok(())
}

fn check_lists(
    request: &Request<'_>,
    description: &Description,
    chosen: &[&Usable<'_>],
) -> Result<(), Obstacle> {
    for (index, list) in description.verifier_driven_revocations.iter().enumerate() {
        let mut combination = Vec::new();
        for attribute in &list.attributes {
            let usable = chosen[plan::position(description, &attribute.credential_alias)?];
            let name = attribute.attribute_type.as_str();
            let slot = &usable.schema.slots[usable.schema.slot(name)?];
            combination.push((name, slot.encoding, slot.admit(usable.value(name)?)?));
        }
        if request.lookup.is_listed(&list.revocation_information_uid, &combination) {
            return Err(Obstacle::Listed(index));
        }
    }
    Ok(())
}
