//! Why a list or a token was refused.

use std::fmt::Display;

use crate::MAX_BYTES;

/// Why a list or a token was refused, or could not be made. Its text is safe to log.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The input, or the list once inflated, exceeds [`MAX_BYTES`].
    #[error("the {0} is larger than the limit of {MAX_BYTES} bytes")]
    TooLarge(&'static str),
    /// Something is missing, or is not what the draft says.
    #[error("{field}: {cause}")]
    Malformed {
        /// The member or part at fault.
        field: &'static str,
        /// What is wrong with it.
        cause: String,
    },
    /// The list has no such entry.
    #[error("index {index} is past the end of a list of {size} entries")]
    OutOfRange {
        /// The index asked for.
        index: u64,
        /// How many entries there are.
        size: u64,
    },
    /// The status needs more bits than an entry has.
    #[error("status {status} does not fit in entries of {bits} bits")]
    StatusTooWide {
        /// The status.
        status: u8,
        /// The width of an entry.
        bits: u8,
    },
    /// The signature does not hold, or the header names another algorithm than the key's.
    #[error("the signature is not valid for this key")]
    BadSignature,
    /// The certificates do not lead to an anchor.
    #[error("the signer is not trusted: {0}")]
    Untrusted(String),
    /// The token is of another list.
    #[error("sub: the token is for {found:?}, not for {expected:?}")]
    WrongSubject {
        /// The URI asked for.
        expected: String,
        /// The start of the token's subject.
        found: String,
    },
    /// The time in `exp` has come.
    #[error("exp: the token expired at {0}")]
    Expired(i64),
    /// `iat` or `nbf` is more than a minute ahead.
    #[error("the token is dated in the future, at {0}")]
    NotYetValid(i64),
    /// The key is of the wrong kind, or failed to sign.
    #[error("cannot sign the list: {0}")]
    Signing(String),
}

impl Error {
    pub(crate) fn malformed(field: &'static str, cause: impl Display) -> Self {
        Self::Malformed { field, cause: printable(cause) }
    }
}

/// Causes quote their input, which may be long or hold control characters.
pub(crate) fn printable(text: impl Display) -> String {
    let visible = |c: char| if c.is_control() { '\u{fffd}' } else { c };
    text.to_string().chars().take(300).map(visible).collect()
}

/// A member that may be absent or faulty.
pub(crate) type Field<T> = Result<Option<T>, Error>;

pub(crate) fn required<T>(name: &'static str, field: Field<T>) -> Result<T, Error> {
    field?.ok_or_else(|| Error::malformed(name, "is missing"))
}
