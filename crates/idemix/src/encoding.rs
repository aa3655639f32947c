//! How integers and bytes travel: base64 strings in JSON, byte strings in CBOR.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::de::{DeserializeOwned, Error as _};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::value::RawValue;
use zeroize::Zeroizing;

use crate::arith::{Natural, Secret};

/// Reading decimals takes quadratic time, and no number in a proof needs a third of this.
const MAX_DECIMAL_DIGITS: usize = 8192;

/// For `#[serde(with)]` on a byte vector.
pub(crate) mod bytes {
    use super::*;

    pub(crate) fn serialize<S: Serializer>(bytes: &[u8], to: S) -> Result<S::Ok, S::Error> {
        if to.is_human_readable() {
            to.serialize_str(&Zeroizing::new(STANDARD.encode(bytes)))
        } else {
            to.serialize_bytes(bytes)
        }
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<u8>, D::Error> {
        if from.is_human_readable() {
            from_base64(&Zeroizing::new(String::deserialize(from)?)).map_err(D::Error::custom)
        } else {
            serde_bytes::deserialize(from)
        }
    }
}

fn from_base64(text: &str) -> Result<Vec<u8>, &'static str> {
    STANDARD.decode(text).map_err(|_| "expected padded standard base64")
}

fn natural_from_json(json: &str) -> Result<Natural, &'static str> {
    const EXPECTED: &str = "expected a base64 string or a non-negative whole number";
    if json.starts_with('"') {
        let text: String = serde_json::from_str(json).map_err(|_| EXPECTED)?;
        return Ok(Natural::from_be_bytes(&from_base64(&text)?));
    }
    if json.len() > MAX_DECIMAL_DIGITS {
        return Err("a decimal number may have at most 8192 digits");
    }
    Natural::from_decimal(json).ok_or(EXPECTED)
}

impl Serialize for Natural {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        bytes::serialize(&self.to_be_bytes(), to)
    }
}

/// In JSON a bare number of any size is read too, provided that `serde_json` reads it straight
/// from the text: `flatten`, `untagged` and `Value` lose its digits.
impl<'de> Deserialize<'de> for Natural {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        if from.is_human_readable() {
            natural_from_json(Box::<RawValue>::deserialize(from)?.get()).map_err(D::Error::custom)
        } else {
            Ok(Self::from_be_bytes(&bytes::deserialize(from)?))
        }
    }
}

/// For `#[serde(with)]` on a [`Secret`], which on purpose cannot be serialised by itself. It is
/// written at its full width. Store secrets in a binary format: base64 is not constant time.
pub(crate) mod secret {
    use super::*;

    pub(crate) fn serialize<S: Serializer>(secret: &Secret, to: S) -> Result<S::Ok, S::Error> {
        bytes::serialize(&secret.to_be_bytes(), to)
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Secret, D::Error> {
        Ok(Secret::from_be_bytes(&Zeroizing::new(bytes::deserialize(from)?)))
    }
}

pub(crate) fn to_cbor(value: &impl Serialize) -> Vec<u8> {
    let mut bytes = Vec::new();
    ciborium::into_writer(value, &mut bytes).expect("writing our own types to memory cannot fail");
    bytes
}

/// Reads one value that spans all of `bytes`.
pub(crate) fn from_cbor<T: DeserializeOwned>(mut bytes: &[u8]) -> Option<T> {
    let value = ciborium::de::from_reader_with_recursion_limit(&mut bytes, 8).ok()?;
    bytes.is_empty().then_some(value)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(json: &str) -> Result<Natural, serde_json::Error> {
        serde_json::from_str(json)
    }

    #[test]
    fn a_quoted_number_is_base64_and_a_bare_one_decimal() {
        assert_eq!(read("1234").unwrap(), Natural::from(1234));
        assert_eq!(read(r#""1234""#).unwrap(), Natural::from(0xd7_6d_f8));
        assert_eq!(read(r#""\/w==""#).unwrap(), Natural::from(0xff));
        assert_eq!(read("18446744073709551616").unwrap(), &Natural::one() << 64);
    }

    #[test]
    fn zero_is_the_empty_string() {
        assert_eq!(serde_json::to_string(&Natural::zero()).unwrap(), r#""""#);
        assert!(read(r#""""#).unwrap().is_zero());
    }

    #[test]
    fn anything_else_is_refused() {
        let too_long = "9".repeat(MAX_DECIMAL_DIGITS + 1);
        for json in ["-1", "1.0", "1e3", "null", "[1]", r#""AQ""#, r#""_w==""#, &too_long] {
            assert!(read(json).is_err(), "{json}");
        }
    }

    #[test]
    fn cbor_may_not_have_bytes_after_the_value() {
        assert_eq!(from_cbor(&[0x41, 7]), Some(Natural::from(7)));
        assert_eq!(from_cbor::<Natural>(&[0x41, 7, 0]), None);
    }
}
