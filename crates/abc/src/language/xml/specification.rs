//! Specifications and credential descriptions as XML.

use std::collections::BTreeSet;

use super::error::quoted;
use super::simple::{PAPER_SHA_256, Simple};
use super::{Reader, Result, Xml, record};
use crate::language::element::Element;
use crate::language::{
    Attribute, AttributeDescription, CredentialDescription, CredentialSpecification, DataType,
    Encoding,
};

impl Xml for CredentialSpecification {
    fn read(r: &mut Reader<'_>) -> Result<Self> {
        let (max_length, attributes) = r.one_with("AttributeDescriptions", |r| {
            Ok((r.attribute("MaxLength")?, distinct_attributes(r)?))
        })?;
        Ok(Self {
            specification_uid: r.one("SpecificationUID")?,
            numerical_id: r.optional_with(&["NumericalId"], integer)?,
            friendly_names: r.many("FriendlyCredentialName")?,
            default_image_reference: r.optional("DefaultImageReference")?,
            key_binding: r.attribute("KeyBinding")?,
            revocable: r.attribute("Revocable")?,
            max_length,
            attributes,
        })
    }

    fn write(&self, e: &mut Element) {
        e.attribute("KeyBinding", &self.key_binding);
        e.attribute("Revocable", &self.revocable);
        e.one("SpecificationUID", &self.specification_uid);
        e.optional("NumericalId", &self.numerical_id);
        e.many("FriendlyCredentialName", &self.friendly_names);
        e.optional("DefaultImageReference", &self.default_image_reference);
        e.one_with("AttributeDescriptions", |e| {
            e.attribute("MaxLength", &self.max_length);
            e.some("AttributeDescription", &self.attributes);
        });
    }
}

fn integer(r: &mut Reader<'_>) -> Result<String> {
    let text = r.text();
    let digits = text.strip_prefix(['+', '-']).unwrap_or(&text);
    if digits.is_empty() || !digits.bytes().all(|b| b.is_ascii_digit()) {
        return Err(r.error(&format!("{}: {} is not an integer", r.name(), quoted(&text))));
    }
    Ok(text)
}

fn distinct_attributes(r: &mut Reader<'_>) -> Result<Vec<AttributeDescription>> {
    let mut seen = BTreeSet::new();
    r.some_with(&["AttributeDescription"], |r| {
        let attribute = AttributeDescription::read(r)?;
        if !seen.insert(attribute.attribute_type.clone()) {
            let name = quoted(&attribute.attribute_type);
            return Err(r.error(&format!("the attribute {name} is described twice")));
        }
        Ok(attribute)
    })
}

impl Xml for AttributeDescription {
    fn read(r: &mut Reader<'_>) -> Result<Self> {
        let data_type = r.attribute("DataType")?;
        let encoding = r.attribute_with("Encoding", |text, r| {
            let encoding = match (text, data_type) {
                (PAPER_SHA_256, DataType::AnyUri) => Encoding::AnyUriSha256,
                (PAPER_SHA_256, _) => Encoding::StringSha256,
                _ => Encoding::parse(text, r)?,
            };
            if encoding.data_type() != data_type {
                return Err(format!("{encoding} cannot encode the data type xs:{data_type}"));
            }
            Ok(encoding)
        })?;
        Ok(Self {
            attribute_type: r.attribute("Type")?,
            data_type,
            encoding: r.require("Encoding", encoding)?,
            friendly_names: r.many("FriendlyAttributeName")?,
            allowed_values: r.many("AllowedValue")?,
        })
    }

    fn write(&self, e: &mut Element) {
        e.attribute("Type", &self.attribute_type);
        e.attribute("DataType", &self.data_type);
        e.attribute("Encoding", &self.encoding);
        e.many("FriendlyAttributeName", &self.friendly_names);
        e.many("AllowedValue", &self.allowed_values);
    }
}

record!(Attribute {
    attribute_uid: one "AttributeUID",
    description: one "AttributeDescription",
    value: one "AttributeValue",
});

record!(CredentialDescription {
    revoked_by_issuer: flag "RevokedByIssuer",
    credential_uid: one "CredentialUID",
    friendly_names: many "FriendlyCredentialName",
    image_reference: optional "ImageReference",
    specification_uid: one "CredentialSpecificationUID",
    issuer_parameters_uid: one "IssuerParametersUID",
    secret_reference: optional "SecretReference",
    attributes: many "Attribute",
});
