//! A specification that has been checked.

use std::sync::Arc;

use rescind_uprove::group::{Curve, Scalar};
use sha2::{Digest, Sha256};

use super::shape::distinct;
use super::{Lookup, PolicyError, limits};
use crate::language::{AttributeDescription, CredentialSpecification, Encoding, IssuerParameters};
use crate::value::{self, Value, ValueError};

#[derive(Clone)]
pub(crate) struct Schema {
    pub(crate) specification: Arc<CredentialSpecification>,
    /// What a credential certifies of its specification, since one key may sign for several.
    pub(crate) ds: Scalar,
    pub(crate) slots: Vec<Slot>,
    /// The slot of the revocation handle, if credentials are revocable.
    pub(crate) handle: Option<usize>,
}

#[derive(Clone)]
pub(crate) struct Slot {
    pub(crate) attribute_type: String,
    pub(crate) encoding: Encoding,
    /// Empty if any value is allowed.
    pub(crate) allowed: Vec<Value>,
}

impl Schema {
    pub(crate) fn new(specification: Arc<CredentialSpecification>) -> Result<Schema, PolicyError> {
        let attributes = &specification.attributes;
        limits::ATTRIBUTES.check(attributes.len())?;
        limits::ALLOWED_VALUES.check(attributes.iter().map(|a| a.allowed_values.len()).sum())?;
        distinct("attribute", attributes.iter().map(|a| a.attribute_type.as_str()))?;
        let mut slots = attributes.iter().map(Slot::new).collect::<Result<Vec<_>, _>>()?;

        let mut handles = (0..slots.len()).filter(|&i| attributes[i].is_revocation_handle());
        let handle = match (specification.revocable, handles.next(), handles.next()) {
            (false, ..) => None,
            (true, Some(slot), None) => Some(slot),
            (true, ..) => {
                return Err(PolicyError::Specification {
                    uid: specification.specification_uid.clone(),
                    reason: "is revocable, so it needs exactly one revocation handle attribute",
                });
            }
        };
        if let Some(handle) = handle {
            // The authority picks a number, though some specifications declare a string.
            slots[handle].encoding = Encoding::IntegerUnsigned;
            slots[handle].allowed.clear();
        }
        let ds = Scalar::reduce(Curve::P256, &Sha256::digest(specification.canonical()));
        Ok(Schema { specification, ds, slots, handle })
    }

    /// The specification `uid` with an issuer that can sign for it.
    pub(super) fn with_issuer(
        uid: &str,
        issuer: &str,
        lookup: &dyn Lookup,
    ) -> Result<(Schema, Arc<IssuerParameters>), PolicyError> {
        let specification = lookup.specification(uid);
        let schema =
            Schema::new(specification.ok_or_else(|| PolicyError::unknown("specification", uid))?)?;
        let issuer = lookup.issuer(issuer).ok_or_else(|| PolicyError::unknown("issuer", issuer))?;
        if schema.slots.len() > issuer.maximal_number_of_attributes as usize {
            return Err(schema.refusal("has more attributes than its issuer's key can sign"));
        }
        if schema.handle.is_some() && issuer.revocation_parameters_uid.is_none() {
            return Err(schema.refusal("is revocable, and its issuer has no revocation authority"));
        }
        Ok((schema, issuer))
    }

    pub(crate) fn slot(&self, attribute_type: &str) -> Result<usize, PolicyError> {
        let slot = self.slots.iter().position(|slot| slot.attribute_type == attribute_type);
        slot.ok_or_else(|| PolicyError::NoSuchAttribute {
            specification: self.specification.specification_uid.clone(),
            attribute: attribute_type.to_owned(),
        })
    }

    /// Refuses to tie the key of a credential that has none.
    pub(crate) fn check_binding(&self, bound: bool) -> Result<(), PolicyError> {
        if bound && !self.specification.key_binding {
            return Err(self.refusal("has no key binding, so SameKeyBindingAs cannot apply to it"));
        }
        Ok(())
    }

    fn refusal(&self, reason: &'static str) -> PolicyError {
        PolicyError::Specification { uid: self.specification.specification_uid.clone(), reason }
    }
}

impl Slot {
    fn new(description: &AttributeDescription) -> Result<Slot, PolicyError> {
        let AttributeDescription { attribute_type, encoding, allowed_values, .. } = description;
        let refuse = |reason| Err(PolicyError::attribute(attribute_type, reason));
        if description.data_type != encoding.data_type() {
            return refuse("has an encoding of another data type than its own");
        }
        if *encoding == Encoding::StringPrime && allowed_values.is_empty() {
            return refuse("is encoded as string:prime, so it must list its allowed values");
        }
        let attribute_type = attribute_type.clone();
        let open = Slot { attribute_type, encoding: *encoding, allowed: Vec::new() };
        let allowed = allowed_values.iter().map(|text| open.parse(text));
        Ok(Slot { allowed: allowed.collect::<Result<_, _>>()?, ..open })
    }

    pub(crate) fn parse(&self, text: &str) -> Result<Value, PolicyError> {
        let value = Value::parse(self.encoding, text).map_err(|cause| self.refusal(cause))?;
        self.admit(&value)?;
        Ok(value)
    }

    pub(crate) fn encode(&self, text: &str) -> Result<Scalar, PolicyError> {
        self.admit(&self.parse(text)?)
    }

    /// A hashed text comes back whole if it is an allowed value.
    pub(crate) fn decode(&self, x: &Scalar) -> Result<Value, PolicyError> {
        if self.allowed.is_empty() {
            return value::decode(self.encoding, x).map_err(|cause| self.refusal(cause));
        }
        let listed = self.allowed.iter().find(|it| it.encode(self.encoding).as_ref() == Ok(x));
        listed.cloned().ok_or_else(|| self.refusal(ValueError::NotAllowed))
    }

    /// The scalar of a value that this attribute may have.
    pub(crate) fn admit(&self, value: &Value) -> Result<Scalar, PolicyError> {
        if !self.allowed.is_empty() && !self.allowed.contains(value) {
            return Err(self.refusal(ValueError::NotAllowed));
        }
        value.encode(self.encoding).map_err(|cause| self.refusal(cause))
    }

    pub(crate) fn check_comparable(&self, other: &Slot) -> Result<(), PolicyError> {
        if value::comparable(self.encoding, other.encoding) {
            return Ok(());
        }
        Err(PolicyError::Incomparable {
            attributes: [self, other].map(|slot| slot.attribute_type.clone()),
            encodings: [self.encoding, other.encoding],
        })
    }

    pub(super) fn refusal(&self, cause: ValueError) -> PolicyError {
        PolicyError::Value { attribute: self.attribute_type.clone(), cause }
    }
}
