//! JSON with a format number around it, for what outlives this process.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use crate::error::ApiError;

#[derive(Deserialize, Serialize)]
struct Envelope<T> {
    format: u32,
    content: T,
}

pub(super) fn write(format: u32, content: &impl Serialize) -> Result<Vec<u8>, ApiError> {
    serde_json::to_vec(&Envelope { format, content }).map_err(ApiError::internal)
}

/// Reads a `what` in the `known` format, and logs why if it cannot.
pub(super) fn read<T: DeserializeOwned>(
    what: &str,
    known: u32,
    bytes: &[u8],
) -> Result<T, ApiError> {
    // The parser's message may quote an attribute value.
    let damaged = |error: serde_json::Error| {
        ApiError::internal(format!("a stored {what} is damaged at column {}", error.column()))
    };
    let Envelope::<&RawValue> { format, content } =
        serde_json::from_slice(bytes).map_err(damaged)?;
    if format != known {
        return Err(ApiError::internal(format!(
            "a stored {what} has format {format}, and this release knows {known}; upgrade Rescind"
        )));
    }
    serde_json::from_str(content.get()).map_err(damaged)
}
