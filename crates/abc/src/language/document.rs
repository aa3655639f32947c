//! The types that are whole documents, and how each is read, written and hashed.

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::XmlError;
use super::xml::{self, Reader, Xml};

/// The paper's name for an inspector's public key.
const PAPER_INSPECTOR: &str = "InspectorParameters";

/// Each row is a document, and the `Version` that it is written with if the schema gives it one.
macro_rules! documents {
    ($($type:ident $($version:literal)?,)*) => {
        /// A document of any kind.
        #[derive(Clone, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        #[allow(clippy::large_enum_variant, reason = "it is taken apart as soon as it is read")]
        pub enum Document {
            $(#[doc = concat!("The root element is `", stringify!($type), "`.")] $type(super::$type),)*
        }

        impl Document {
            const KINDS: &[&str] = &[$(stringify!($type),)*];

            fn read(r: &mut Reader<'_>) -> Result<Self, XmlError> {
                match r.name() {
                    $(stringify!($type) => Xml::read(r).map(Self::$type),)*
                    PAPER_INSPECTOR => Xml::read(r).map(Self::InspectorPublicKey),
                    _ => Err(r.unknown_document(Self::KINDS)),
                }
            }

            /// The name of its root element in the schema.
            pub fn kind(&self) -> &'static str {
                match self {
                    $(Self::$type(_) => stringify!($type),)*
                }
            }

            /// Writes it in the schema's dialect.
            pub fn to_xml(&self) -> String {
                match self {
                    $(Self::$type(document) => document.to_xml(),)*
                }
            }
        }

        $(
            impl super::$type {
                /// Reads it in either dialect, from UTF-8 or UTF-16.
                pub fn from_xml(bytes: &[u8]) -> Result<Self, XmlError> {
                    xml::parse(bytes, |r| match Document::read(r)?.widened_to(stringify!($type)) {
                        Document::$type(document) => Ok(document),
                        other => Err(r.error(&format!(
                            "expected {}, but this is {}",
                            stringify!($type),
                            other.kind()
                        ))),
                    })
                }

                /// Writes it in the schema's dialect.
                pub fn to_xml(&self) -> String {
                    let root = &mut self.to_element(stringify!($type));
                    $(root.set("Version", $version);)?
                    xml::print(root)
                }

                /// Every field, named and length-prefixed, for hashing. The dialect and layout
                /// of the XML that it was read from make no difference.
                pub fn canonical(&self) -> Vec<u8> {
                    self.to_element(stringify!($type)).canonical()
                }
            }

            /// As a string of XML.
            impl Serialize for super::$type {
                fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                    serializer.serialize_str(&self.to_xml())
                }
            }

            impl<'de> Deserialize<'de> for super::$type {
                fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                    let text = String::deserialize(deserializer)?;
                    Self::from_xml(text.as_bytes()).map_err(de::Error::custom)
                }
            }
        )*
    };
}

documents! {
    CredentialSpecification "1.0",
    CredentialDescription,
    SystemParameters "1.0",
    IssuerParameters "1.0",
    InspectorPublicKey "1.0",
    RevocationAuthorityParameters "1.0",
    RevocationInformation "1.0",
    NonRevocationEvidence,
    NonRevocationEvidenceUpdate,
    RevocationMessage,
    PresentationPolicyAlternatives "1.0",
    PresentationPolicy,
    PresentationToken "1.0",
    PresentationTokenDescription,
    IssuancePolicy "1.0",
    CredentialTemplate,
    IssuanceToken "1.0",
    IssuanceTokenDescription,
    IssuanceMessage,
    UiPresentationArguments,
    UiPresentationReturn,
    UiIssuanceArguments,
    UiIssuanceReturn,
}

impl Document {
    /// Reads a document whose kind is not known, in either dialect, from UTF-8 or UTF-16.
    pub fn from_xml(bytes: &[u8]) -> Result<Self, XmlError> {
        xml::parse(bytes, Self::read)
    }

    /// A lone policy serves wherever alternatives are wanted.
    fn widened_to(self, kind: &str) -> Self {
        match self {
            Self::PresentationPolicy(policy) if kind == "PresentationPolicyAlternatives" => {
                Self::PresentationPolicyAlternatives(policy.into())
            }
            other => other,
        }
    }
}
