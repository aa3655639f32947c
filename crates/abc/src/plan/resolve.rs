//! From a description's names to slots, and from its equalities to classes.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::checks::{self, Operand};
use super::{
    Class, Exclusion, Inspection, Keys, Lookup, Partition, Place, Plan, PlannedCredential,
    PlannedPseudonym, PolicyError, Revocation, Schema, Slot, Term, constant, position,
};
use crate::language::{
    Argument, AttributePredicate, CredentialInToken, Encoding, IssuerParameters, Operator,
    PresentationTokenDescription,
};
use crate::value::Value;

/// The attributes of all shown credentials, numbered through, and what is known of them.
struct Attributes<'a> {
    description: &'a PresentationTokenDescription,
    schemas: Vec<&'a Schema>,
    /// The credential and the slot of each.
    places: Vec<(usize, usize)>,
    equal: Partition,
    /// The values that are public, by part of `equal`.
    public: BTreeMap<usize, Value>,
}

/// A predicate's argument whose type has been checked.
enum Typed {
    Attribute(usize),
    Constant(Value),
}

pub(super) fn plan(
    description: &PresentationTokenDescription,
    keys: &Keys,
    lookup: &dyn Lookup,
) -> Result<Plan, PolicyError> {
    let shown = description.credentials.iter();
    let issued = shown
        .map(|it| Schema::with_issuer(&it.specification_uid, &it.issuer_parameters_uid, lookup))
        .collect::<Result<Vec<_>, _>>()?;
    let mut attributes = Attributes::new(description, issued.iter().map(|it| &it.0).collect());
    let predicates = (description.predicates.iter())
        .map(|predicate| Ok((predicate, attributes.typed(predicate)?)))
        .collect::<Result<Vec<_>, PolicyError>>()?;
    attributes.equate(&predicates)?;

    let (classes, terms) = attributes.classes()?;
    let mut plan = Plan {
        classes,
        keys: 0,
        credentials: Vec::new(),
        pseudonyms: Vec::new(),
        checks: Vec::new(),
        inspections: attributes.inspections(&terms, lookup)?,
        exclusions: attributes.exclusions(&terms, lookup)?,
        new: None,
    };
    attributes.separate_signs(&mut plan, &terms);
    for (predicate, arguments) in &predicates {
        let operands: Vec<_> = arguments.iter().map(|it| attributes.operand(it, &terms)).collect();
        checks::lower(&mut plan, predicate.function, &operands)?;
    }
    add_holders(&mut plan, description, issued, terms, keys, lookup)?;
    Ok(plan)
}

/// Adds the pseudonyms and credentials, numbering their keys without gaps.
fn add_holders(
    plan: &mut Plan,
    description: &PresentationTokenDescription,
    issued: Vec<(Schema, Arc<IssuerParameters>)>,
    terms: Vec<Term>,
    keys: &Keys,
    lookup: &dyn Lookup,
) -> Result<(), PolicyError> {
    let mut numbers = BTreeMap::new();
    let mut number = |key: usize| {
        let next = numbers.len();
        *numbers.entry(key).or_insert(next)
    };
    for (pseudonym, &key) in description.pseudonyms.iter().zip(&keys.pseudonyms) {
        let (scope, exclusive) = (pseudonym.scope.clone(), pseudonym.exclusive);
        plan.pseudonyms.push(PlannedPseudonym { scope, exclusive, key: number(key) });
    }
    let mut terms = terms.into_iter();
    for (index, (schema, issuer)) in issued.into_iter().enumerate() {
        schema.check_binding(keys.binds(index))?;
        plan.credentials.push(PlannedCredential {
            key: schema.specification.key_binding.then(|| number(keys.credentials[index])),
            attributes: terms.by_ref().take(schema.slots.len()).collect(),
            revocation: revocation(&description.credentials[index], &schema, &issuer, lookup)?,
            schema,
            issuer,
        });
    }
    plan.keys = numbers.len();
    Ok(())
}

/// The specification alone decides whether non-revocation is proved, and of which slot.
fn revocation(
    shown: &CredentialInToken,
    schema: &Schema,
    issuer: &IssuerParameters,
    lookup: &dyn Lookup,
) -> Result<Option<Revocation>, PolicyError> {
    let Some(slot) = schema.handle else { return Ok(None) };
    let authority = issuer.revocation_parameters_uid.clone().unwrap_or_default();
    match shown.revocation_information_uid.clone() {
        Some(uid) if lookup.information_authority(&uid).as_ref() == Some(&authority) => {
            Ok(Some(Revocation { information: uid, slot }))
        }
        found => Err(PolicyError::RevocationInformation {
            found,
            specification: shown.specification_uid.clone(),
            authority,
        }),
    }
}

impl<'a> Attributes<'a> {
    fn new(description: &'a PresentationTokenDescription, schemas: Vec<&'a Schema>) -> Self {
        let places: Vec<_> = (schemas.iter().enumerate())
            .flat_map(|(index, schema)| (0..schema.slots.len()).map(move |slot| (index, slot)))
            .collect();
        let equal = Partition::new(places.len());
        Attributes { description, schemas, places, equal, public: BTreeMap::new() }
    }

    fn number(&self, credential: usize, attribute_type: &str) -> Result<usize, PolicyError> {
        let before: usize = self.schemas[..credential].iter().map(|it| it.slots.len()).sum();
        Ok(before + self.schemas[credential].slot(attribute_type)?)
    }

    fn named(&self, alias: &str, attribute_type: &str) -> Result<usize, PolicyError> {
        self.number(position(self.description, alias)?, attribute_type)
    }

    fn slot(&self, attribute: usize) -> &'a Slot {
        let (credential, slot) = self.places[attribute];
        &self.schemas[credential].slots[slot]
    }

    fn place(&self, attribute: usize) -> Place {
        let (credential, slot) = self.places[attribute];
        Place::Shown { credential, slot }
    }

    fn typed(&self, predicate: &AttributePredicate) -> Result<Vec<Typed>, PolicyError> {
        let mut slots = Vec::new();
        for argument in &predicate.arguments {
            if let Argument::Attribute { credential_alias, attribute_type, .. } = argument {
                slots.push(self.slot(self.named(credential_alias, attribute_type)?));
            }
        }
        checks::check_operands(predicate.function, &slots)?;
        let typed = |(index, argument): (usize, &Argument)| match argument {
            Argument::Attribute { credential_alias, attribute_type, .. } => {
                self.named(credential_alias, attribute_type).map(Typed::Attribute)
            }
            Argument::Constant(text) => {
                let slot = slots.first().copied();
                constant(predicate.function, index, text, slot).map(Typed::Constant)
            }
        };
        predicate.arguments.iter().enumerate().map(typed).collect()
    }

    /// Merges what is said to be equal, and then finds the parts that are public.
    fn equate(
        &mut self,
        predicates: &[(&AttributePredicate, Vec<Typed>)],
    ) -> Result<(), PolicyError> {
        let mut constants = Vec::new();
        for (predicate, arguments) in predicates.iter().filter(|(it, _)| equates(it)) {
            match arguments.as_slice() {
                [Typed::Attribute(a), Typed::Attribute(b)] => self.equal.merge(*a, *b),
                [Typed::Attribute(a), Typed::Constant(value)]
                | [Typed::Constant(value), Typed::Attribute(a)] => {
                    constants.push((*a, value, predicate.function));
                }
                _ => {}
            }
        }
        for (credential, shown) in self.description.credentials.iter().enumerate() {
            for disclosed in &shown.disclosed_attributes {
                let Some(text) = &disclosed.value else { continue };
                let attribute = self.number(credential, &disclosed.attribute_type)?;
                if !self.publish(attribute, &self.slot(attribute).parse(text)?) {
                    let reason = "is disclosed with another value than an attribute equal to it";
                    return Err(PolicyError::attribute(&disclosed.attribute_type, reason));
                }
            }
        }
        match constants.iter().find(|(attribute, value, _)| !self.publish(*attribute, value)) {
            Some((.., function)) => Err(PolicyError::False(*function)),
            None => Ok(()),
        }
    }

    /// Makes the attribute's part public. False if the part has another value already.
    fn publish(&mut self, attribute: usize, value: &Value) -> bool {
        self.public.entry(self.equal.find(attribute)).or_insert_with(|| value.clone()) == value
    }

    /// The hidden classes, and a term for each attribute.
    fn classes(&self) -> Result<(Vec<Class>, Vec<Term>), PolicyError> {
        let (mut classes, mut terms) = (Vec::new(), Vec::new());
        for (attribute, &(credential, slot)) in self.places.iter().enumerate() {
            let first = self.equal.find(attribute);
            let term = match self.public.get(&first) {
                Some(value) => Term::Public(self.slot(attribute).admit(value)?),
                None if first < attribute => terms[first],
                None => {
                    classes.push(Class { members: Vec::new(), handle: false });
                    Term::Hidden(classes.len() - 1)
                }
            };
            if let Term::Hidden(class) = term {
                classes[class].members.push(self.place(attribute));
                classes[class].handle |= self.schemas[credential].handle == Some(slot);
            }
            terms.push(term);
        }
        Ok((classes, terms))
    }

    /// A signed -5 and an unsigned q - 5 are one scalar, and must not pass as equal.
    fn separate_signs(&self, plan: &mut Plan, terms: &[Term]) {
        for (attribute, term) in terms.iter().enumerate() {
            let unsigned = |it| self.slot(it).encoding == Encoding::IntegerUnsigned;
            let mixed = unsigned(attribute) != unsigned(self.equal.find(attribute));
            if mixed && matches!(term, Term::Hidden(_)) {
                plan.require(checks::signed_and_unsigned(*term));
            }
        }
    }

    fn operand<'b>(&'b self, argument: &'b Typed, terms: &[Term]) -> Operand<'b> {
        match *argument {
            Typed::Constant(ref value) => Operand::Public(value),
            Typed::Attribute(attribute) => match terms[attribute] {
                Term::Hidden(class) => Operand::Hidden(class, self.slot(attribute)),
                Term::Public(_) => Operand::Public(&self.public[&self.equal.find(attribute)]),
            },
        }
    }

    fn inspections(
        &self,
        terms: &[Term],
        lookup: &dyn Lookup,
    ) -> Result<Vec<Inspection>, PolicyError> {
        let mut inspections = Vec::new();
        for (credential, shown) in self.description.credentials.iter().enumerate() {
            for disclosed in &shown.disclosed_attributes {
                let Some(inspection) = &disclosed.inspection else { continue };
                let attribute = self.number(credential, &disclosed.attribute_type)?;
                let uid = &inspection.inspector_public_key_uid;
                let inspector = lookup.inspector(uid);
                inspections.push(Inspection {
                    credential,
                    slot: self.places[attribute].1,
                    alias: shown.alias.clone().unwrap_or_default(),
                    attribute_type: disclosed.attribute_type.clone(),
                    inspector: inspector.ok_or_else(|| PolicyError::unknown("inspector", uid))?,
                    grounds: inspection.grounds.clone(),
                    term: terms[attribute],
                });
            }
        }
        Ok(inspections)
    }

    fn exclusions(
        &self,
        terms: &[Term],
        lookup: &dyn Lookup,
    ) -> Result<Vec<Exclusion>, PolicyError> {
        let mut exclusions = Vec::new();
        for list in &self.description.verifier_driven_revocations {
            let information = &list.revocation_information_uid;
            let attributes = (list.attributes.iter())
                .map(|it| self.named(&it.credential_alias, &it.attribute_type))
                .collect::<Result<Vec<_>, _>>()?;
            exclusions.push(Exclusion {
                authority: (lookup.information_authority(information))
                    .ok_or_else(|| PolicyError::unknown("revocation information", information))?,
                information: information.clone(),
                places: attributes.iter().map(|&it| self.place(it)).collect(),
                terms: attributes.iter().map(|&it| terms[it]).collect(),
            });
        }
        Ok(exclusions)
    }
}

/// A list of one says as much as an equality, and is treated as one.
pub(crate) fn equates(predicate: &AttributePredicate) -> bool {
    matches!(predicate.function.operator(), Operator::Equal | Operator::EqualOneOf)
        && predicate.arguments.len() == 2
}
