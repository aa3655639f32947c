//! Where each attribute of a new credential comes from.
//!
//! The issuer signs hidden values, so the user must prove that each is one that its attribute may
//! have. Every later predicate relies on that.

use rescind_uprove::group::Scalar;

use super::checks::{at_least, at_most, signed_and_unsigned};
use super::{
    Check, Class, Keys, Lookup, NewCredential, Origin, Place, Plan, PolicyError, Schema, Slot,
    Term, position,
};
use crate::language::{CredentialTemplate, Encoding, PresentationTokenDescription};
use crate::value::bounds;

pub(super) fn plan(
    plan: &mut Plan,
    description: &PresentationTokenDescription,
    template: &CredentialTemplate,
    keys: &Keys,
    lookup: &dyn Lookup,
) -> Result<NewCredential, PolicyError> {
    let (schema, issuer) =
        Schema::with_issuer(&template.specification_uid, &template.issuer_parameters_uid, lookup)?;
    schema.check_template(template)?;
    let mut attributes = vec![Origin::Issuer; schema.slots.len()];
    if let Some(slot) = schema.handle {
        attributes[slot] = Origin::Handle;
    }
    for carried in &template.carried_over {
        let target = schema.slot(&carried.target_attribute_type)?;
        let credential = position(description, &carried.source.credential_alias)?;
        let source = &plan.credentials[credential];
        let slot = source.schema.source(&carried.source.attribute_type, &schema.slots[target])?;
        let (term, source) = (source.attributes[slot], source.schema.slots[slot].clone());
        carry(plan, term, &source, &schema.slots[target], target)?;
        attributes[target] = Origin::Carried { term, credential, slot };
    }
    for claimed in &template.self_claimed {
        let slot = schema.slot(claimed)?;
        let class = fresh_class(plan, slot);
        confine(plan, Term::Hidden(class), &schema.slots[slot])?;
        attributes[slot] = Origin::SelfClaimed(class);
    }
    for random in &template.jointly_random {
        let slot = schema.slot(random)?;
        attributes[slot] = Origin::JointlyRandom(fresh_class(plan, slot));
    }
    let key = schema.specification.key_binding.then(|| key(plan, keys));
    Ok(NewCredential { schema, issuer, key, attributes })
}

impl Schema {
    /// What can be checked of a template for this specification without its sources.
    pub(crate) fn check_template(&self, template: &CredentialTemplate) -> Result<(), PolicyError> {
        self.check_binding(template.same_key_binding_as.is_some())?;
        let carried = template.carried_over.iter().map(|it| &it.target_attribute_type);
        for target in carried.chain(&template.self_claimed).chain(&template.jointly_random) {
            if Some(self.slot(target)?) == self.handle {
                return Err(PolicyError::attribute(target, "is set by the revocation authority"));
            }
        }
        for target in &template.jointly_random {
            let slot = &self.slots[self.slot(target)?];
            if slot.encoding != Encoding::IntegerUnsigned || !slot.allowed.is_empty() {
                let reason = "is jointly random, so it must be any integer:unsigned";
                return Err(PolicyError::attribute(target, reason));
            }
        }
        Ok(())
    }

    /// The slot of an attribute that can be carried over to `target`.
    pub(crate) fn source(&self, attribute_type: &str, target: &Slot) -> Result<usize, PolicyError> {
        let slot = self.slot(attribute_type)?;
        if Some(slot) == self.handle {
            return Err(PolicyError::attribute(attribute_type, "is never carried over"));
        }
        self.slots[slot].check_comparable(target)?;
        Ok(slot)
    }
}

fn key(plan: &mut Plan, keys: &Keys) -> usize {
    let pseudonyms = keys.pseudonyms.iter().zip(plan.pseudonyms.iter().map(|it| Some(it.key)));
    let credentials = keys.credentials.iter().zip(plan.credentials.iter().map(|it| it.key));
    let taken_over = pseudonyms.chain(credentials).find(|(key, _)| Some(**key) == keys.new);
    taken_over.and_then(|(_, number)| number).unwrap_or_else(|| {
        plan.keys += 1;
        plan.keys - 1
    })
}

fn fresh_class(plan: &mut Plan, slot: usize) -> usize {
    plan.classes.push(Class { members: vec![Place::New { slot }], handle: false });
    plan.classes.len() - 1
}

/// The source is certified, so only what the target adds to its limits needs a proof.
fn carry(
    plan: &mut Plan,
    term: Term,
    source: &Slot,
    target: &Slot,
    slot: usize,
) -> Result<(), PolicyError> {
    match term {
        Term::Public(x) => return target.admit_scalar(source, &x),
        Term::Hidden(class) => plan.classes[class].members.push(Place::New { slot }),
    }
    if !source.allowed.is_empty() && source.allowed.iter().all(|it| target.admit(it).is_ok()) {
        return Ok(());
    }
    if !target.allowed.is_empty() {
        confine(plan, term, target)?;
    }
    match (bounds(source.encoding), bounds(target.encoding)) {
        (Some(wide), Some(narrow)) if narrow.min > wide.min => {
            plan.require(at_least(term, narrow.min, narrow.bits));
        }
        (Some(_), None) | (None, Some(_)) => plan.require(signed_and_unsigned(term)),
        _ => {}
    }
    Ok(())
}

/// Requires `term` to be a value that `slot` may have, where that is not any scalar.
fn confine(plan: &mut Plan, term: Term, slot: &Slot) -> Result<(), PolicyError> {
    if !slot.allowed.is_empty() {
        let constants = slot.allowed.iter().map(|it| slot.admit(it)).collect::<Result<_, _>>()?;
        plan.require(Check::OneOf { subject: term, constants, others: Vec::new() });
    } else if let Some(bounds) = bounds(slot.encoding) {
        plan.require(at_least(term, bounds.min, bounds.bits));
        if u128::from(bounds.max.abs_diff(bounds.min)) + 1 < 1 << bounds.bits {
            plan.require(at_most(term, bounds.max, bounds.bits));
        }
    }
    Ok(())
}

impl Slot {
    /// Checks a public scalar of `source` as a value of this attribute.
    fn admit_scalar(&self, source: &Slot, x: &Scalar) -> Result<(), PolicyError> {
        self.decode(x)?;
        source.decode(x)?.encode(self.encoding).map(drop).map_err(|cause| self.refusal(cause))
    }
}
