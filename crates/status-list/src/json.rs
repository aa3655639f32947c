//! JSON objects, read one member at a time so that each fault has a name.

use std::collections::BTreeMap;
use std::fmt;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use serde::de::{self, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;

use crate::Error;
use crate::cbor::MAX_MEMBERS;
use crate::error::Field;

/// An object without repeated names. Its values stay text until they are asked for.
pub(crate) struct Object<'a>(BTreeMap<String, &'a RawValue>);

impl<'a> Object<'a> {
    pub(crate) fn parse(name: &'static str, text: &'a [u8]) -> Result<Self, Error> {
        serde_json::from_slice(text).map_err(|error| Error::malformed(name, error))
    }

    pub(crate) fn raw(&self, name: &str) -> Option<&'a str> {
        self.0.get(name).map(|value| value.get())
    }

    pub(crate) fn get<T: Deserialize<'a>>(&self, name: &'static str) -> Field<T> {
        self.raw(name).map(serde_json::from_str).transpose().map_err(|error| {
            // The position counts from the start of the value, which would mislead.
            let cause = error.to_string();
            Error::malformed(name, cause.rsplit_once(" at line ").map_or(&*cause, |(text, _)| text))
        })
    }
}

impl<'de> Deserialize<'de> for Object<'de> {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_map(Members)
    }
}

struct Members;

impl<'de> Visitor<'de> for Members {
    type Value = Object<'de>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut input: A) -> Result<Self::Value, A::Error> {
        let mut members = BTreeMap::new();
        while let Some((name, value)) = input.next_entry::<String, _>()? {
            if members.contains_key(&name) {
                return Err(de::Error::custom(format_args!("has {name:?} twice")));
            }
            if members.len() == MAX_MEMBERS {
                return Err(de::Error::custom(format_args!("has over {MAX_MEMBERS} members")));
            }
            members.insert(name, value);
        }
        Ok(Object(members))
    }
}

pub(crate) fn base64url(name: &'static str, text: &[u8]) -> Result<Vec<u8>, Error> {
    BASE64URL.decode(text).map_err(|_| Error::malformed(name, "is not unpadded base64url"))
}
