//! CBOR as the revocation endpoints speak it, read within the limits of [`crate::json`].

use std::fmt::Display;

use ciborium::de::Error;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize};

pub use crate::json::DecodeError;
use crate::json::{MAX_BYTES, MAX_DEPTH, printable};

/// A value refused to be written as CBOR.
#[derive(Debug, thiserror::Error)]
#[error("cannot write CBOR: {0}")]
pub struct EncodeError(String);

/// Writes a value, with the members of a struct in the order of their declaration.
pub fn to_vec<T: Serialize + ?Sized>(value: &T) -> Result<Vec<u8>, EncodeError> {
    let mut bytes = Vec::new();
    ciborium::into_writer(value, &mut bytes).map_err(|error| EncodeError(error.to_string()))?;
    Ok(bytes)
}

/// Reads exactly one CBOR value; bytes after it are refused.
pub fn from_slice<T: DeserializeOwned>(mut bytes: &[u8]) -> Result<T, DecodeError> {
    if bytes.len() > MAX_BYTES {
        return Err(DecodeError::TooLarge);
    }
    let Traced(result) = ciborium::de::from_reader_with_recursion_limit(&mut bytes, MAX_DEPTH)
        .map_err(|error| DecodeError::Document(printable(error)))?;
    let value = result?;
    if !bytes.is_empty() {
        return Err(DecodeError::Document(format!("{} bytes follow the CBOR value", bytes.len())));
    }
    Ok(value)
}

/// ciborium does not hand out its deserializer, so the path is traced from the inside.
struct Traced<T>(Result<T, DecodeError>);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Traced<T> {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let result = serde_path_to_error::deserialize(input);
        Ok(Self(result.map_err(|error| explain(error.path(), error.inner()))))
    }
}

/// Puts words to a ciborium error, which displays as its debug form and whose type is hidden here.
fn explain(path: &serde_path_to_error::Path, error: impl Display) -> DecodeError {
    let text = error.to_string();
    if text == Error::<std::io::Error>::RecursionLimitExceeded.to_string() {
        return DecodeError::TooDeep;
    }
    let cause = match text.split_once('(') {
        Some(("Io", _)) => "the CBOR value is cut short",
        Some(("Semantic", detail)) => match detail.split_once('"') {
            Some((_, quoted)) => quoted.trim_end_matches(')').trim_end_matches('"'),
            None => detail,
        },
        _ => "not well-formed CBOR",
    };
    DecodeError::at(path, cause)
}
