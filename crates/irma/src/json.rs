//! Reading JSON from peers and files, within limits and with the place of each fault.

pub(crate) mod lenient;

use std::fmt::{Display, Write};

use serde::Deserialize;

/// The largest JSON or CBOR document that is read: 10 MiB.
pub const MAX_BYTES: usize = 10 << 20;

/// The deepest nesting of lists and maps that is read. IRMA's own messages need about ten.
pub const MAX_DEPTH: usize = 32;

/// Why a JSON or CBOR document was refused. Its text is safe to print or log.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DecodeError {
    /// The document exceeds [`MAX_BYTES`].
    #[error("the document is larger than {MAX_BYTES} bytes")]
    TooLarge,
    /// The document exceeds [`MAX_DEPTH`].
    #[error("the document is nested more than {MAX_DEPTH} levels deep")]
    TooDeep,
    /// The document as a whole is not what was expected.
    #[error("{0}")]
    Document(String),
    /// One member is not what was expected.
    #[error("{field}: {cause}")]
    Field {
        /// The way to the member, such as `disclose[0][1]`.
        field: String,
        /// What is wrong with it.
        cause: String,
    },
}

impl DecodeError {
    pub(crate) fn at(path: &serde_path_to_error::Path, cause: impl Display) -> Self {
        let cause = printable(cause);
        let path = path.to_string();
        // A fault between two members ends the path in `?`, and the empty path is a dot.
        match path.strip_suffix(".?").unwrap_or(&path) {
            "." | "?" => Self::Document(cause),
            field => Self::Field { field: printable(field), cause },
        }
    }
}

/// Reads one JSON document in UTF-8, with or without a byte order mark.
///
/// Values are parsed straight from the text, so big integers written as bare numbers keep
/// every digit.
pub fn from_slice<'a, T: Deserialize<'a>>(bytes: &'a [u8]) -> Result<T, DecodeError> {
    if bytes.len() > MAX_BYTES {
        return Err(DecodeError::TooLarge);
    }
    if matches!(bytes, [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [0, ..] | [_, 0, ..]) {
        return Err(DecodeError::Document("the text is not UTF-8 (is it UTF-16?)".into()));
    }
    let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
    check_depth(bytes)?;

    let mut parser = serde_json::Deserializer::from_slice(bytes);
    let value = serde_path_to_error::deserialize(&mut parser)
        .map_err(|error| DecodeError::at(error.path(), error.inner()))?;
    parser.end().map_err(|error| DecodeError::Document(printable(error)))?;
    Ok(value)
}

/// [`from_slice`] for text.
pub fn from_str<'a, T: Deserialize<'a>>(text: &'a str) -> Result<T, DecodeError> {
    from_slice(text.as_bytes())
}

/// The parser's own limit cannot be set, and does not cover members that it skips.
fn check_depth(bytes: &[u8]) -> Result<(), DecodeError> {
    let (mut depth, mut in_string, mut escaped) = (0usize, false, false);
    for byte in bytes {
        match (in_string, byte) {
            _ if escaped => escaped = false,
            (true, b'\\') => escaped = true,
            (_, b'"') => in_string = !in_string,
            (false, b'[' | b'{') if depth == MAX_DEPTH => return Err(DecodeError::TooDeep),
            (false, b'[' | b'{') => depth += 1,
            (false, b']' | b'}') => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    Ok(())
}

/// Makes a peer's words fit for a terminal or a log: one short line without control characters.
pub(crate) fn printable(text: impl Display) -> String {
    const MAX_CHARS: usize = 400;
    let mut line = String::new();
    for (count, character) in text.to_string().chars().enumerate() {
        match character {
            _ if count == MAX_CHARS => return line + "…",
            '"' | '\'' | '\\' => line.push(character),
            _ => _ = write!(line, "{}", character.escape_debug()),
        }
    }
    line
}
