//! Why a U-Prove operation was refused. No message holds an attribute's value or a key.

use crate::device::DeviceRefusal;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Why parameters, an issuance message, a token or a presentation was refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The text is not the JSON document that was expected.
    #[error("{0}")]
    Json(String),
    /// One value is not what its place requires.
    #[error("{field}: {cause}")]
    Malformed {
        /// Its name in the JSON form.
        field: &'static str,
        /// What is wrong with it.
        cause: String,
    },
    /// A list has the wrong length.
    #[error("expected {expected} {what}, found {found}")]
    Count {
        /// What the list holds.
        what: &'static str,
        /// The right length.
        expected: usize,
        /// The length that it has.
        found: usize,
    },
    /// An index names no attribute, or the attribute cannot be used in this way.
    #[error("attribute {index} {cause}")]
    Attribute {
        /// Counted from 1.
        index: usize,
        /// What is wrong with it.
        cause: &'static str,
    },
    /// No tokens, or too many, were asked for.
    #[error("a batch holds 1 to {max} tokens, not {0}", max = crate::MAX_BATCH)]
    BatchSize(usize),
    /// The token names other issuer parameters than those given.
    #[error("the token comes from another issuer: its UIDP is not this key's kid")]
    OtherIssuer,
    /// The issuer's signature on a token does not hold.
    #[error("the issuer's signature on the token does not hold")]
    Signature,
    /// The presentation, token or device is not of the kind that the specification asks for.
    #[error("{0}")]
    Mismatch(&'static str),
    /// The proof of the token's key and attributes does not hold.
    #[error("the proof does not hold for this token, these attributes and this message")]
    Proof,
    /// The pseudonym is not the token's in this scope.
    #[error("the pseudonym is not this token's in this scope")]
    Pseudonym,
    /// The commitment to this attribute holds another value than the token does.
    #[error("the commitment is not to the token's attribute {0}")]
    Commitment(usize),
    /// The device would not take part, or answered wrongly.
    #[error("the device refused: {0}")]
    Device(#[from] DeviceRefusal),
}

impl Error {
    pub(crate) fn malformed(field: &'static str, cause: impl ToString) -> Self {
        Self::Malformed { field, cause: cause.to_string() }
    }
}

pub(crate) fn expect_count(what: &'static str, expected: usize, found: usize) -> Result<()> {
    if found == expected { Ok(()) } else { Err(Error::Count { what, expected, found }) }
}
