//! The groups U-Prove works in: P-256, P-384 and P-521, chosen at run time and written additively.
//!
//! # Secrets
//! Arithmetic is constant time unless its name ends in `_vartime`. Parsing, [`Point::derive`] and
//! whether a point is the identity when it is encoded are treated as public.
//!
//! # Mixing curves
//! Bytes never choose their curve: every decoder is told it by the caller, and refuses what does
//! not belong to it. Where two values that were decoded apart meet (a token and an authority's
//! key, say), the protocol compares their curves and returns an error.
//!
//! Should such a check be missing, nothing here panics and nothing becomes easier to forge. Values
//! of different curves are unequal. An operation works in the curve of its left operand (of the
//! point in a product, of the argument in a sum); a foreign scalar is reduced into it, and a
//! foreign point is hashed into it, so that nobody knows its relation to any other. Both are
//! values that the sender could have sent directly. An "invalid" marker would not do: it would make
//! a proof's commitment independent of its challenge.

mod bindings;
mod constants;
mod coordinates;
mod curve;
mod digits;
mod generators;
mod montgomery;
mod point;
mod scalar;
mod sum;
mod tables;

pub use curve::Curve;
pub use generators::Generators;
pub use point::Point;
pub use scalar::Scalar;

/// Why bytes are not a value of a group.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum GroupError {
    /// The number is the group's order or more.
    #[error("the number is not below the order of {0}")]
    ScalarOutOfRange(Curve),
    /// The bytes are malformed, off the curve, or the identity.
    #[error("not the SEC1 encoding of a point on {0} other than the identity")]
    InvalidPoint(Curve),
    /// RFC 9380 requires a domain separation tag.
    #[error("hashing to the curve needs a tag that is not empty")]
    EmptyTag,
}
