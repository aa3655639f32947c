//! What an authority is asked to revoke.

use std::fmt;

use rescind_uprove::group::Scalar;

use crate::error::{Error, Result};
use crate::language::{Encoding, REVOCATION_HANDLE};
use crate::modular::CURVE;
use crate::revocation::edition::State;
use crate::revocation::list::{MAX_COLUMNS, Shape};
use crate::storage::Blob;
use crate::value;

const MAX_TYPE_BYTES: usize = 1024;

/// A revocation handle, or one attribute of a combination.
#[derive(Clone)]
pub struct RevokedAttribute {
    attribute_type: String,
    encoding: Encoding,
    value: Scalar,
}

impl RevokedAttribute {
    /// A credential's revocation handle, in decimal.
    pub fn handle(decimal: &str) -> Result<Self> {
        Self::new(REVOCATION_HANDLE, Encoding::IntegerUnsigned, decimal)
    }

    /// A value as it is written in XML, with the encoding that its specification gives it.
    pub fn new(attribute_type: &str, encoding: Encoding, text: &str) -> Result<Self> {
        let value = value::encode(encoding, text)
            .map_err(|error| Error::Invalid(format!("attribute {attribute_type:?}: {error}")))?;
        Self::checked(attribute_type, encoding, value)
    }

    /// A value by its encoded form, which is all that an inspector may get of a hashed one.
    pub fn encoded(attribute_type: &str, encoding: Encoding, encoded: [u8; 32]) -> Result<Self> {
        let value = Scalar::from_be_bytes(CURVE, &encoded).map_err(|_| {
            Error::Invalid(format!("attribute {attribute_type:?}: this is not an encoded value"))
        })?;
        Self::checked(attribute_type, encoding, value)
    }

    fn checked(attribute_type: &str, encoding: Encoding, value: Scalar) -> Result<Self> {
        let attribute_type = attribute_type.trim().to_owned();
        if !(1..=MAX_TYPE_BYTES).contains(&attribute_type.len()) {
            return Err(Error::Invalid(format!(
                "an attribute type has 1 to {MAX_TYPE_BYTES} bytes"
            )));
        }
        Ok(Self { attribute_type, encoding, value })
    }
}

impl fmt::Debug for RevokedAttribute {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RevokedAttribute")
            .field("attribute_type", &self.attribute_type)
            .finish_non_exhaustive()
    }
}

/// `combinations` as entries of the log that has `state`, with the shape that they all have.
pub(super) fn entries(
    state: &State,
    combinations: &[Vec<RevokedAttribute>],
) -> Result<(Shape, Vec<Blob>)> {
    let shape = match (state, combinations.first()) {
        (State::List(shape), Some(first)) if shape.0.is_empty() => first_shape(first)?,
        (State::List(shape), _) => shape.clone(),
        _ => Shape(vec![(REVOCATION_HANDLE.to_owned(), Encoding::IntegerUnsigned)]),
    };
    let entry = |(position, combination): (usize, &Vec<RevokedAttribute>)| {
        let attributes: Vec<_> = (combination.iter())
            .map(|it| (it.attribute_type.as_str(), it.encoding, it.value))
            .collect();
        let values = shape.arrange(&attributes).ok_or_else(|| misfit(position, &shape))?;
        Ok(values.iter().flat_map(Scalar::to_bytes).collect::<Vec<_>>().into())
    };
    let entries = (1..).zip(combinations).map(entry).collect::<Result<_>>()?;
    Ok((shape, entries))
}

fn first_shape(combination: &[RevokedAttribute]) -> Result<Shape> {
    if !(1..=MAX_COLUMNS).contains(&combination.len()) {
        return Err(Error::Invalid(format!("a combination has 1 to {MAX_COLUMNS} attributes")));
    }
    Ok(Shape(combination.iter().map(|it| (it.attribute_type.clone(), it.encoding)).collect()))
}

fn misfit(position: usize, shape: &Shape) -> Error {
    let column = |(name, encoding): &(String, Encoding)| format!("{name:?} as {}", encoding.name());
    let columns: Vec<_> = shape.0.iter().map(column).collect();
    Error::Invalid(format!(
        "entry {position} does not fit this authority, which revokes by {}; nothing was revoked",
        columns.join(" and ")
    ))
}
