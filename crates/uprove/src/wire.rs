//! The pieces of JSON messages. They hold bytes only: the receiver decodes them against its own
//! curve, so no message chooses the group in which it is checked.

use std::collections::BTreeMap;
use std::fmt;
use std::marker::PhantomData;
use std::ops::Deref;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::de::{self, DeserializeOwned};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use crate::MAX_BATCH;
use crate::error::{Error, Result};
use crate::group::{Curve, Point, Scalar};

/// The longest key, token information or presentation that is parsed.
const MAX_JSON_BYTES: usize = 1 << 20;

/// Parses a document of the JSON framework. An error names the member at fault.
pub(crate) fn parse<T: DeserializeOwned>(json: &[u8]) -> Result<T> {
    if json.len() > MAX_JSON_BYTES {
        return Err(Error::Json(format!("longer than {MAX_JSON_BYTES} bytes")));
    }
    if !json.trim_ascii_start().starts_with(b"{") {
        return Err(Error::Json("not a JSON object".into()));
    }
    let mut reader = serde_json::Deserializer::from_slice(json);
    let value = serde_path_to_error::deserialize(&mut reader)
        .map_err(|error| Error::Json(error.to_string()))?;
    reader.end().map_err(|error| Error::Json(error.to_string()))?;
    Ok(value)
}

/// Writes one of this crate's messages, all of which have only strings as keys.
pub(crate) fn print(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("every key is a string")
}

/// Public bytes, written as unpadded base64url.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Bytes(pub(crate) Vec<u8>);

impl Bytes {
    /// Refuses the identity and whatever is not on `curve`.
    pub(crate) fn point(&self, curve: Curve, field: &'static str) -> Result<Point> {
        Point::from_sec1(curve, self).map_err(|cause| Error::malformed(field, cause))
    }

    /// Refuses a number that is not below the group's order.
    pub(crate) fn scalar(&self, curve: Curve, field: &'static str) -> Result<Scalar> {
        scalar(curve, field, self)
    }

    pub(crate) fn from_base64url(text: &str) -> Result<Self, &'static str> {
        URL_SAFE_NO_PAD.decode(text).map(Self).map_err(|_| NOT_BASE64URL)
    }
}

const NOT_BASE64URL: &str = "not unpadded base64url";

fn scalar(curve: Curve, field: &'static str, bytes: &[u8]) -> Result<Scalar> {
    if bytes.is_empty() {
        return Err(Error::malformed(field, "empty, where a number is expected"));
    }
    Scalar::from_be_bytes(curve, bytes).map_err(|cause| Error::malformed(field, cause))
}

impl Deref for Bytes {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.0
    }
}

impl From<Vec<u8>> for Bytes {
    fn from(bytes: Vec<u8>) -> Self {
        Self(bytes)
    }
}

impl From<&[u8]> for Bytes {
    fn from(bytes: &[u8]) -> Self {
        Self(bytes.to_vec())
    }
}

impl From<&Point> for Bytes {
    fn from(point: &Point) -> Self {
        Self(point.to_uncompressed().to_vec())
    }
}

impl From<&Scalar> for Bytes {
    fn from(scalar: &Scalar) -> Self {
        Self(scalar.to_minimal_bytes().to_vec())
    }
}

impl fmt::Display for Bytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&URL_SAFE_NO_PAD.encode(&self.0))
    }
}

impl fmt::Debug for Bytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl Serialize for Bytes {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&URL_SAFE_NO_PAD.encode(&self.0))
    }
}

impl<'de> Deserialize<'de> for Bytes {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::from_base64url(&String::deserialize(deserializer)?).map_err(de::Error::custom)
    }
}

/// As [`Bytes`], but wiped when dropped and never printed.
#[derive(Clone)]
pub(crate) struct SecretBytes(pub(crate) Zeroizing<Vec<u8>>);

impl SecretBytes {
    pub(crate) fn scalar(&self, curve: Curve, field: &'static str) -> Result<Scalar> {
        scalar(curve, field, &self.0)
    }
}

/// At full width, so that the length says nothing about the secret.
impl From<&Scalar> for SecretBytes {
    fn from(scalar: &Scalar) -> Self {
        Self(Zeroizing::new(Zeroizing::new(scalar.to_bytes()).to_vec()))
    }
}

impl PartialEq for SecretBytes {
    fn eq(&self, other: &Self) -> bool {
        self.0.ct_eq(&other.0).into()
    }
}

impl Eq for SecretBytes {}

impl fmt::Debug for SecretBytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("[redacted]")
    }
}

impl Serialize for SecretBytes {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&Zeroizing::new(URL_SAFE_NO_PAD.encode(&*self.0)))
    }
}

impl<'de> Deserialize<'de> for SecretBytes {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = Zeroizing::new(String::deserialize(deserializer)?);
        let mut bytes = Zeroizing::new(Vec::new());
        (URL_SAFE_NO_PAD.decode_vec(&*text, &mut bytes))
            .map_err(|_| de::Error::custom(NOT_BASE64URL))?;
        Ok(Self(bytes))
    }
}

/// Reads a list of values, and gives up at the first one past the longest that a message has.
pub(crate) fn bounded<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Bytes>, D::Error> {
    deserializer.deserialize_seq(BoundedVisitor)
}

struct BoundedVisitor;

impl<'de> de::Visitor<'de> for BoundedVisitor {
    type Value = Vec<Bytes>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "a list of at most {MAX_BATCH} values")
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, mut list: A) -> Result<Self::Value, A::Error> {
        let mut values = Vec::new();
        while let Some(value) = list.next_element()? {
            if values.len() == MAX_BATCH {
                return Err(de::Error::custom(format!("more than {MAX_BATCH} values")));
            }
            values.push(value);
        }
        Ok(values)
    }
}

/// A JSON object whose keys are attribute indices. An index may stand only once and in one
/// spelling, so that no other reader of the same text can see another value than was verified.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Indexed<T>(pub(crate) BTreeMap<usize, T>);

impl<T> Indexed<T> {
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl<T> Default for Indexed<T> {
    fn default() -> Self {
        Self(BTreeMap::new())
    }
}

impl<T: Serialize> Serialize for Indexed<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(index, value)| (index.to_string(), value)))
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Indexed<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(IndexedVisitor(PhantomData))
    }
}

struct IndexedVisitor<T>(PhantomData<T>);

impl<'de, T: Deserialize<'de>> de::Visitor<'de> for IndexedVisitor<T> {
    type Value = Indexed<T>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object whose keys are attribute indices")
    }

    fn visit_map<A: de::MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        let max = crate::MAX_ATTRIBUTES;
        let mut entries = BTreeMap::new();
        while let Some(key) = map.next_key::<String>()? {
            let index = (key.parse::<usize>().ok())
                .filter(|index| (1..=max).contains(index) && index.to_string() == key)
                .ok_or_else(|| de::Error::custom(format!("a key is no index from 1 to {max}")))?;
            if entries.insert(index, map.next_value()?).is_some() {
                return Err(de::Error::custom(format!("index {index} stands twice")));
            }
        }
        Ok(Indexed(entries))
    }
}
