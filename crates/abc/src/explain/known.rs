//! Checks a policy against those of its specifications that are at hand.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::language::{
    Argument, AttributePredicate, CredentialInPolicy, CredentialSpecification, CredentialTemplate,
    InspectorPublicKey, IssuerParameters, PresentationPolicy,
};
use crate::plan::{self, Keys, Lookup, PolicyError, Schema, Slot};

pub(super) struct Known(BTreeMap<String, Schema>);

impl Known {
    pub(super) fn new(specifications: &[CredentialSpecification]) -> Result<Known, PolicyError> {
        let mut schemas = BTreeMap::new();
        for specification in specifications {
            let uid = &specification.specification_uid;
            let earlier =
                schemas.insert(uid.clone(), Schema::new(Arc::new(specification.clone()))?);
            if earlier.is_some_and(|earlier| *earlier.specification != *specification) {
                return Err(PolicyError::Duplicate { kind: "specification", uid: uid.clone() });
            }
        }
        Ok(Known(schemas))
    }

    pub(super) fn schema(&self, uid: &str) -> Option<&Schema> {
        self.0.get(uid)
    }

    fn accepted(&self, credential: &CredentialInPolicy) -> Vec<&Schema> {
        let accepted =
            self.0.iter().filter(|it| credential.specification_alternatives.contains(it.0));
        accepted.map(|(_, schema)| schema).collect()
    }

    fn by_alias(&self, policy: &PresentationPolicy, alias: &str) -> Vec<&Schema> {
        let credential = policy.credentials.iter().find(|it| it.alias.as_deref() == Some(alias));
        credential.map(|credential| self.accepted(credential)).unwrap_or_default()
    }

    /// Every specification that the policy accepts must fit, in any combination.
    pub(super) fn check(
        &self,
        policy: &PresentationPolicy,
        template: Option<&CredentialTemplate>,
        keys: &Keys,
    ) -> Result<(), PolicyError> {
        for (index, credential) in policy.credentials.iter().enumerate() {
            for schema in self.accepted(credential) {
                schema.check_binding(keys.binds(index))?;
                for attribute in &credential.disclosed_attributes {
                    schema.slot(&attribute.attribute_type)?;
                }
            }
        }
        policy.predicates.iter().try_for_each(|it| self.check_predicate(policy, it))?;
        let listed = policy.verifier_driven_revocations.iter().flat_map(|it| &it.attributes);
        let carried = template.iter().flat_map(|it| &it.carried_over).map(|it| &it.source);
        for attribute in listed.chain(carried) {
            for schema in self.by_alias(policy, &attribute.credential_alias) {
                schema.slot(&attribute.attribute_type)?;
            }
        }
        template.map_or(Ok(()), |template| self.check_template(policy, template))
    }

    fn check_predicate(
        &self,
        policy: &PresentationPolicy,
        predicate: &AttributePredicate,
    ) -> Result<(), PolicyError> {
        let function = predicate.function;
        // The first attribute, as each accepted specification has it.
        let mut first: Option<(&str, Vec<(&Schema, &Slot)>)> = None;
        for argument in &predicate.arguments {
            let Argument::Attribute { credential_alias, attribute_type, .. } = argument else {
                continue;
            };
            let slots = (self.by_alias(policy, credential_alias).into_iter())
                .map(|schema| Ok((schema, &schema.slots[schema.slot(attribute_type)?])))
                .collect::<Result<Vec<_>, PolicyError>>()?;
            let (alias, firsts) = first.get_or_insert_with(|| (credential_alias, slots.clone()));
            for (schema, slot) in slots {
                plan::check_operands(function, &[slot])?;
                // One credential has one specification at a time.
                let meets = |other: &Schema| alias != credential_alias || other.ds == schema.ds;
                let mut others = firsts.iter().filter(|(other, _)| meets(other));
                others.try_for_each(|(_, other)| other.check_comparable(slot))?;
            }
        }
        for (_, slot) in first.iter().flat_map(|(_, slots)| slots) {
            for (index, argument) in predicate.arguments.iter().enumerate() {
                if let Argument::Constant(text) = argument {
                    plan::constant(function, index, text, Some(slot))?;
                }
            }
        }
        Ok(())
    }

    fn check_template(
        &self,
        policy: &PresentationPolicy,
        template: &CredentialTemplate,
    ) -> Result<(), PolicyError> {
        let Some(new) = self.schema(&template.specification_uid) else { return Ok(()) };
        new.check_template(template)?;
        for carried in &template.carried_over {
            let target = &new.slots[new.slot(&carried.target_attribute_type)?];
            for schema in self.by_alias(policy, &carried.source.credential_alias) {
                schema.source(&carried.source.attribute_type, target)?;
            }
        }
        Ok(())
    }
}

impl Lookup for Known {
    fn specification(&self, uid: &str) -> Option<Arc<CredentialSpecification>> {
        self.schema(uid).map(|schema| Arc::clone(&schema.specification))
    }

    fn issuer(&self, _: &str) -> Option<Arc<IssuerParameters>> {
        None
    }

    fn inspector(&self, _: &str) -> Option<Arc<InspectorPublicKey>> {
        None
    }

    fn latest_information(&self, _: &str) -> Option<String> {
        None
    }

    fn information_authority(&self, _: &str) -> Option<String> {
        None
    }
}
