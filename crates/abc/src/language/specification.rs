//! Credential specifications, and descriptions of the credentials made after them.

use super::{DataType, Encoding, FriendlyDescription};

/// The type of the revocation handle in ABC4Trust's documents.
pub const REVOCATION_HANDLE: &str = "http://abc4trust.eu/wp2/abcschemav1.0/revocationhandle";

/// The type of the revocation handle in the paper.
const PAPER_REVOCATION_HANDLE: &str = "urn:revocationhandle";

/// The attributes and features of one kind of credential.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct CredentialSpecification {
    /// The name by which policies ask for it.
    pub specification_uid: String,
    /// A decimal number that smart cards use in place of the UID.
    pub numerical_id: Option<String>,
    /// Its name for people.
    pub friendly_names: Vec<FriendlyDescription>,
    /// The address of a picture. It is never fetched.
    pub default_image_reference: Option<String>,
    /// Whether a credential is bound to its holder's secret key.
    pub key_binding: bool,
    /// Whether the issuer's revocation authority can revoke a credential.
    pub revocable: bool,
    /// The bits that the document allows an encoded attribute. Here each has 256.
    pub max_length: u32,
    /// The attributes, in the order of their slots.
    pub attributes: Vec<AttributeDescription>,
}

impl CredentialSpecification {
    /// The attribute of this type.
    pub fn attribute(&self, attribute_type: &str) -> Option<&AttributeDescription> {
        self.attributes.iter().find(|a| a.attribute_type == attribute_type)
    }
}

/// One attribute of a specification.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AttributeDescription {
    /// The name by which policies ask for it.
    pub attribute_type: String,
    /// The type of its values.
    pub data_type: DataType,
    /// How a value becomes a number.
    pub encoding: Encoding,
    /// Its name for people.
    pub friendly_names: Vec<FriendlyDescription>,
    /// The only values it may have, if any are listed.
    pub allowed_values: Vec<String>,
}

impl AttributeDescription {
    /// An attribute of the data type that goes with `encoding`.
    pub fn new(attribute_type: impl Into<String>, encoding: Encoding) -> Self {
        Self {
            attribute_type: attribute_type.into(),
            data_type: encoding.data_type(),
            encoding,
            friendly_names: Vec::new(),
            allowed_values: Vec::new(),
        }
    }

    /// Whether this is the revocation handle, under either dialect's name.
    pub fn is_revocation_handle(&self) -> bool {
        [REVOCATION_HANDLE, PAPER_REVOCATION_HANDLE].contains(&self.attribute_type.as_str())
    }
}

/// An attribute with its value.
#[derive(Clone, PartialEq, Eq)]
pub struct Attribute {
    /// A name for this one value. It may be empty.
    pub attribute_uid: String,
    /// The attribute, as its specification describes it.
    pub description: AttributeDescription,
    /// The value, written as XML Schema writes its data type.
    pub value: String,
}

impl std::fmt::Debug for Attribute {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Attribute")
            .field("type", &self.description.attribute_type)
            .finish_non_exhaustive()
    }
}

/// What a credential says, without its cryptography.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct CredentialDescription {
    /// The holder's own name for the credential.
    pub credential_uid: String,
    /// Its name for people.
    pub friendly_names: Vec<FriendlyDescription>,
    /// The address of a picture. It is never fetched.
    pub image_reference: Option<String>,
    /// Its specification.
    pub specification_uid: String,
    /// Its issuer.
    pub issuer_parameters_uid: String,
    /// The name of the key it is bound to.
    pub secret_reference: Option<String>,
    /// Its attributes.
    pub attributes: Vec<Attribute>,
    /// Whether the holder knows it to be revoked.
    pub revoked_by_issuer: bool,
}

impl CredentialDescription {
    /// The value of the attribute of this type.
    pub fn value(&self, attribute_type: &str) -> Option<&str> {
        let found = self.attributes.iter().find(|a| a.description.attribute_type == attribute_type);
        found.map(|a| a.value.as_str())
    }
}
