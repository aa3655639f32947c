//! The dotted names of schemes, issuers, credential types and attributes.
//!
//! ```
//! use rescind_irma::id::AttributeId;
//!
//! let id: AttributeId = "irma-demo.MijnOverheid.root.BSN".parse()?;
//! assert_eq!(id.issuer().as_str(), "irma-demo.MijnOverheid");
//! assert_eq!(id.name(), Some("BSN"));
//! # Ok::<(), rescind_irma::id::IdError>(())
//! ```

use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;
use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use sha2::{Digest, Sha256};

const MAX_BYTES: usize = 512;

/// Why a text is not an identifier.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum IdError {
    /// The text is longer than 512 bytes.
    #[error("an identifier may be at most {MAX_BYTES} bytes long")]
    TooLong,
    /// The number of parts is wrong, or one is empty.
    #[error("{text:?} does not have the form {form}")]
    Form {
        /// What was given.
        text: String,
        /// What is expected, such as `scheme.issuer`.
        form: &'static str,
    },
    /// The text holds a space, a slash or a control character.
    #[error("{text:?} holds {character:?}, which an identifier may not")]
    Character {
        /// What was given.
        text: String,
        /// The first such character.
        character: char,
    },
}

/// Identifiers become path segments of files and URLs, hence the ban on slashes.
fn check(text: &str, parts: RangeInclusive<usize>, form: &'static str) -> Result<(), IdError> {
    if text.len() > MAX_BYTES {
        return Err(IdError::TooLong);
    }
    let banned = |c: &char| c.is_control() || c.is_whitespace() || matches!(c, '/' | '\\');
    if let Some(character) = text.chars().find(banned) {
        return Err(IdError::Character { text: text.into(), character });
    }
    if !parts.contains(&text.split('.').count()) || text.split('.').any(str::is_empty) {
        return Err(IdError::Form { text: text.into(), form });
    }
    Ok(())
}

fn first_parts(text: &str, count: usize) -> Arc<str> {
    let end = text.match_indices('.').nth(count - 1).map_or(text.len(), |(dot, _)| dot);
    text[..end].into()
}

fn last_part(text: &str) -> &str {
    text.rsplit_once('.').map_or(text, |(_, last)| last)
}

macro_rules! identifier {
    ($(#[$doc:meta])* $name:ident, $parts:expr, $form:literal) => {
        $(#[$doc])*
        #[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(Arc<str>);

        impl $name {
            /// The whole identifier.
            pub fn as_str(&self) -> &str {
                &self.0
            }
        }

        impl FromStr for $name {
            type Err = IdError;

            fn from_str(text: &str) -> Result<Self, IdError> {
                check(text, $parts, $form).map(|()| Self(text.into()))
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(&self.0)
            }
        }

        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }

        impl Serialize for $name {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.serialize_str(&self.0)
            }
        }

        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
            }
        }
    };
}

identifier! {
    /// Names a scheme, such as `irma-demo`.
    SchemeId, 1..=1, "scheme"
}
identifier! {
    /// Names an issuer, such as `irma-demo.MijnOverheid`.
    IssuerId, 2..=2, "scheme.issuer"
}
identifier! {
    /// Names a credential type, such as `irma-demo.MijnOverheid.root`.
    CredentialTypeId, 3..=3, "scheme.issuer.credential"
}
identifier! {
    /// Names an attribute, such as `irma-demo.MijnOverheid.root.BSN`. With only three parts it
    /// stands for possession of the credential.
    AttributeId, 3..=4, "scheme.issuer.credential.attribute"
}

impl SchemeId {
    /// The same as [`as_str`](Self::as_str), since a scheme's identifier has one part.
    pub fn name(&self) -> &str {
        &self.0
    }
}

impl IssuerId {
    /// The scheme that lists this issuer.
    pub fn scheme(&self) -> SchemeId {
        SchemeId(first_parts(&self.0, 1))
    }

    /// The last part.
    pub fn name(&self) -> &str {
        last_part(&self.0)
    }
}

impl CredentialTypeId {
    /// The scheme that lists this type.
    pub fn scheme(&self) -> SchemeId {
        SchemeId(first_parts(&self.0, 1))
    }

    /// Who issues this type.
    pub fn issuer(&self) -> IssuerId {
        IssuerId(first_parts(&self.0, 2))
    }

    /// The last part.
    pub fn name(&self) -> &str {
        last_part(&self.0)
    }

    /// This type's attribute of the given name.
    pub fn attribute(&self, name: &str) -> Result<AttributeId, IdError> {
        format!("{self}.{name}").parse()
    }

    /// What stands for this type in the metadata attribute: the first half of its SHA-256.
    pub(crate) fn metadata_hash(&self) -> [u8; 16] {
        let digest = Sha256::digest(self.0.as_bytes());
        std::array::from_fn(|i| digest[i])
    }
}

impl AttributeId {
    /// The scheme that lists this attribute.
    pub fn scheme(&self) -> SchemeId {
        SchemeId(first_parts(&self.0, 1))
    }

    /// Who issues this attribute.
    pub fn issuer(&self) -> IssuerId {
        IssuerId(first_parts(&self.0, 2))
    }

    /// The type that holds this attribute.
    pub fn credential_type(&self) -> CredentialTypeId {
        CredentialTypeId(first_parts(&self.0, 3))
    }

    /// The fourth part, or `None` if this stands for possession.
    pub fn name(&self) -> Option<&str> {
        self.0.split('.').nth(3)
    }

    /// Whether this stands for possession of a credential and names none of its attributes.
    pub fn is_possession(&self) -> bool {
        self.name().is_none()
    }
}

impl From<CredentialTypeId> for AttributeId {
    /// Possession of a credential of this type.
    fn from(id: CredentialTypeId) -> Self {
        Self(id.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parents_are_prefixes() {
        let id: AttributeId = "a.bb.c.dd".parse().unwrap();
        assert_eq!(id.scheme().as_str(), "a");
        assert_eq!(id.issuer().as_str(), "a.bb");
        assert_eq!(id.credential_type().as_str(), "a.bb.c");
        assert_eq!(id.name(), Some("dd"));

        let possession = AttributeId::from(id.credential_type());
        assert!(possession.is_possession());
        assert_eq!(possession.credential_type(), id.credential_type());
    }

    #[test]
    fn malformed_identifiers_are_refused() {
        let long = format!("a.b.{}", "c".repeat(MAX_BYTES));
        for text in
            ["", "a.b", "a.b.c.", "a..c", "a.b.c.d.e", "a.b/x.c", "a.b.c\n", "a. b.c", &long]
        {
            assert!(text.parse::<AttributeId>().is_err(), "{text:?}");
        }
    }
}
