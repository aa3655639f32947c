//! The attributes that a request asks to see.

use std::fmt;

use serde::de::{self, MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::id::AttributeId;
use crate::json::lenient::{any_case, is_default, nullable};

/// All of these disjunctions must be met.
pub type ConDisCon = Vec<Disjunction>;

/// The holder picks one of these conjunctions. An empty one makes the choice optional.
pub type Disjunction = Vec<Conjunction>;

/// All of these attributes are disclosed together.
pub type Conjunction = Vec<AttributeRequest>;

/// One attribute to disclose, with any demand on its value.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct AttributeRequest {
    /// The attribute, or a credential type to ask for possession only.
    pub id: AttributeId,
    /// The value that it must have.
    pub value: Option<String>,
    /// Whether an optional attribute must have a value.
    pub not_null: bool,
}

impl AttributeRequest {
    /// Whether this value of the attribute meets the demands.
    pub fn accepts(&self, value: Option<&str>) -> bool {
        match &self.value {
            Some(required) => value == Some(required),
            None => value.is_some() || !self.not_null,
        }
    }
}

impl From<AttributeId> for AttributeRequest {
    fn from(id: AttributeId) -> Self {
        Self { id, value: None, not_null: false }
    }
}

/// The long spelling. The short one is the identifier alone.
#[derive(Serialize, Deserialize)]
#[serde(remote = "Self", rename_all = "camelCase")]
struct Demands {
    #[serde(rename = "type")]
    id: AttributeId,
    #[serde(skip_serializing_if = "Option::is_none")]
    value: Option<String>,
    #[serde(default, deserialize_with = "nullable", skip_serializing_if = "is_default")]
    not_null: bool,
}
any_case!(Demands);

impl Serialize for AttributeRequest {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        match self.clone() {
            Self { id, value: None, not_null: false } => id.serialize(output),
            Self { id, value, not_null } => Demands { id, value, not_null }.serialize(output),
        }
    }
}

impl<'de> Deserialize<'de> for AttributeRequest {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        struct Spelling;

        impl<'de> Visitor<'de> for Spelling {
            type Value = AttributeRequest;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("an attribute's identifier, or an object with its `type`")
            }

            fn visit_str<E: de::Error>(self, id: &str) -> Result<Self::Value, E> {
                id.parse::<AttributeId>().map(Into::into).map_err(E::custom)
            }

            fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Self::Value, A::Error> {
                let Demands { id, value, not_null } =
                    Deserialize::deserialize(de::value::MapAccessDeserializer::new(map))?;
                Ok(AttributeRequest { id, value, not_null })
            }
        }

        input.deserialize_any(Spelling)
    }
}
