//! The project's own JSON documents: versioned, bounded, and refused by the field at fault.

use serde::de::{DeserializeOwned, Error as _};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use zeroize::Zeroizing;

/// The limit for a document without a proof that grows with a list.
pub(crate) const SMALL: usize = 1 << 20;

const VERSION: u64 = 1;
const MAX_NAME_BYTES: usize = 1024;

/// The member `version`. It comes first, so that a newer format is refused for being newer.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Version;

impl Serialize for Version {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        to.serialize_u64(VERSION)
    }
}

impl<'de> Deserialize<'de> for Version {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        match u64::deserialize(from)? {
            VERSION => Ok(Self),
            other => Err(D::Error::custom(format_args!(
                "this release reads version {VERSION}, not {other}"
            ))),
        }
    }
}

/// A curve, by its name.
pub(crate) mod curve {
    use super::*;
    use crate::group::Curve;

    pub(crate) fn serialize<S: Serializer>(curve: &Curve, to: S) -> Result<S::Ok, S::Error> {
        to.serialize_str(curve.name())
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Curve, D::Error> {
        let curve = Curve::from_name(&String::deserialize(from)?);
        curve.ok_or_else(|| D::Error::custom("not P-256, P-384 or P-521"))
    }
}

pub(crate) fn read<T: DeserializeOwned>(what: &str, json: &str, limit: usize) -> Result<T, String> {
    if json.len() > limit {
        return Err(format!("the {what} is longer than {limit} bytes"));
    }
    let malformed = |cause: &dyn std::fmt::Display| {
        let cause: String = cause.to_string().chars().take(400).collect();
        format!("malformed {what}: {}", cause.replace(char::is_control, "\u{fffd}"))
    };
    let json = json.trim_start_matches('\u{feff}');
    // serde would also fill a struct from a list.
    if !json.trim_ascii_start().starts_with('{') {
        return Err(malformed(&"not a JSON object"));
    }
    let mut parser = serde_json::Deserializer::from_str(json);
    let value = serde_path_to_error::deserialize(&mut parser).map_err(|error| malformed(&error))?;
    parser.end().map_err(|error| malformed(&error))?;
    Ok(value)
}

pub(crate) fn write(document: &impl Serialize) -> String {
    serde_json::to_string(document).expect("a document has only strings as keys")
}

/// The buffer is sized first: one that grows leaves copies behind.
pub(crate) fn write_secret(document: &impl Serialize) -> Zeroizing<String> {
    let mut length = Length(0);
    serde_json::to_writer(&mut length, document).expect("a document has only strings as keys");
    let mut json = Vec::with_capacity(length.0);
    serde_json::to_writer(&mut json, document).expect("it was just written");
    Zeroizing::new(String::from_utf8(json).expect("JSON is UTF-8"))
}

struct Length(usize);

impl std::io::Write for Length {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0 += bytes.len();
        Ok(bytes.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

/// Names are shown to people who decide on them.
pub(crate) fn check_name(field: &str, name: &str) -> Result<(), String> {
    if name.trim().is_empty() || name.len() > MAX_NAME_BYTES || name.contains(char::is_control) {
        return Err(format!(
            "{field}: must be 1 to {MAX_NAME_BYTES} bytes of text without control characters"
        ));
    }
    Ok(())
}
