//! Attribute values, and the encodings that make them numbers.
//!
//! Every value is signed as an integer modulo q, the order of P-256, and as the same integer in
//! Idemix and U-Prove. Parsing and comparing take variable time; proofs see only the scalars.

mod calendar;
mod encoding;
mod integer;
pub(crate) mod predicate;
#[cfg(test)]
mod tests;

use std::fmt;

pub(crate) use encoding::{bounds, comparable, decode, encode, scalar};
pub use integer::Integer;

use crate::language::{DataType, Encoding};

/// The value of an attribute. It is displayed as XML Schema writes it, with times in UTC.
#[derive(Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Value {
    /// A string or a URI.
    Text(String),
    /// A truth value.
    Boolean(bool),
    /// A whole number.
    Integer(Integer),
    /// Days since 1970-01-01.
    Date(i64),
    /// Seconds since midnight UTC.
    Time(i64),
    /// Seconds since 1970-01-01T00:00:00Z.
    DateTime(i64),
    /// All that a hashed encoding keeps of a text: its SHA-256 digest modulo q.
    Digest([u8; 32]),
}

/// Why a text or a number is not a value. It never repeats the value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ValueError {
    /// The text is not written as its data type is.
    #[error("expected {0}")]
    Syntax(&'static str),
    /// The encoding cannot hold the value.
    #[error("out of range: the encoding holds {0}")]
    OutOfRange(&'static str),
    /// The specification lists the values that the attribute may have.
    #[error("not one of the specification's allowed values")]
    NotAllowed,
    /// Too large for an order to be proved.
    #[error("only numbers from -2^63 to 2^63 - 1 have an order")]
    Unordered,
    /// The number is not what the encoding makes of any value.
    #[error("the number encodes no value")]
    Undecodable,
}

impl Value {
    /// Reads a value that `encoding` can hold. White space around it is ignored.
    pub fn parse(encoding: Encoding, text: &str) -> Result<Value, ValueError> {
        let value = Value::of_type(encoding.data_type(), text)?;
        value.encode(encoding)?;
        Ok(value)
    }

    /// Reads a value whose encoding is not known.
    pub(crate) fn of_type(data_type: DataType, text: &str) -> Result<Value, ValueError> {
        let text = trim(text);
        let (value, expected) = match data_type {
            DataType::Integer => return Integer::parse(text).map(Value::Integer),
            DataType::String | DataType::AnyUri => (
                text.chars().all(fits_xml).then(|| Value::Text(text.to_owned())),
                "text without control characters",
            ),
            DataType::Boolean => (boolean(text).map(Value::Boolean), "true, false, 1 or 0"),
            DataType::Date => (calendar::date(text).map(Value::Date), "a date such as 1988-04-01"),
            DataType::Time => (
                calendar::time(text).map(Value::Time),
                "a time in whole seconds, such as 13:30:00Z",
            ),
            DataType::DateTime => (
                calendar::date_time(text).map(Value::DateTime),
                "a date and time in whole seconds, such as 1988-04-01T13:30:00+02:00",
            ),
        };
        value.ok_or(ValueError::Syntax(expected))
    }

    /// Its place in the order of its type.
    pub(crate) fn rank(&self) -> Result<i64, ValueError> {
        match self {
            Value::Integer(number) => number.to_i64().ok_or(ValueError::Unordered),
            Value::Boolean(truth) => Ok(i64::from(*truth)),
            Value::Date(number) | Value::Time(number) | Value::DateTime(number) => Ok(*number),
            Value::Text(_) | Value::Digest(_) => Err(ValueError::Unordered),
        }
    }
}

/// White space around a value is no part of it.
pub(crate) fn trim(text: &str) -> &str {
    text.trim_matches([' ', '\t', '\r', '\n'])
}

fn boolean(text: &str) -> Option<bool> {
    match text {
        "true" | "1" => Some(true),
        "false" | "0" => Some(false),
        _ => None,
    }
}

/// A value that XML cannot carry could be issued and never disclosed.
fn fits_xml(c: char) -> bool {
    matches!(c, '\t' | '\n' | '\r' | ' '..='\u{fffd}' | '\u{10000}'..)
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Value::Text(text) => f.write_str(text),
            Value::Boolean(truth) => write!(f, "{truth}"),
            Value::Integer(number) => write!(f, "{number}"),
            Value::Date(days) => calendar::write_date(f, *days),
            Value::Time(seconds) => calendar::write_time(f, *seconds),
            Value::DateTime(seconds) => {
                calendar::write_date(f, seconds.div_euclid(calendar::DAY))?;
                f.write_str("T")?;
                calendar::write_time(f, seconds.rem_euclid(calendar::DAY))
            }
            Value::Digest(digest) => {
                f.write_str("sha-256:")?;
                digest.iter().try_for_each(|byte| write!(f, "{byte:02x}"))
            }
        }
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Value(redacted)")
    }
}
