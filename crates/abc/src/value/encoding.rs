//! From values to scalars and back.

use rescind_uprove::group::{Curve, Scalar};
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use super::calendar::{DAY, FIRST_DAY, LAST_DAY, START_OF_1870, START_OF_2010};
use super::{Integer, Value, ValueError};
use crate::language::{DataType, Encoding};

/// With the leading 01, which keeps a text's length, 31 bytes stay below q.
const MAX_TEXT_BYTES: usize = 31;

/// The numbers that a bounded encoding holds.
#[derive(Clone, Copy)]
pub(crate) struct Bounds {
    pub(crate) min: i64,
    pub(crate) max: i64,
    /// Any two numbers of the data type differ by less than `2^bits`.
    pub(crate) bits: u32,
    in_words: &'static str,
}

/// Texts and unsigned integers have none.
pub(crate) fn bounds(encoding: Encoding) -> Option<Bounds> {
    const LAST_SECOND: i64 = (LAST_DAY + 1) * DAY - 1;
    let (min, max, bits, in_words) = match encoding {
        Encoding::BooleanUnsigned => (0, 1, 1, "true and false"),
        Encoding::TimeSinceMidnightUnsigned => (0, DAY - 1, 17, "the seconds of one day"),
        Encoding::IntegerSigned => (i64::MIN, i64::MAX, 64, "numbers from -2^63 to 2^63 - 1"),
        Encoding::DateUnixSigned => (FIRST_DAY, LAST_DAY, 24, "the years 1 to 9999"),
        Encoding::DateSince1870Unsigned => (START_OF_1870, LAST_DAY, 24, "the years 1870 to 9999"),
        Encoding::DateUnixUnsigned => (0, LAST_DAY, 24, "the years 1970 to 9999"),
        Encoding::DateSince2010Unsigned => (START_OF_2010, LAST_DAY, 24, "the years 2010 to 9999"),
        Encoding::DateTimeUnixSigned => (FIRST_DAY * DAY, LAST_SECOND, 40, "the years 1 to 9999"),
        Encoding::DateTimeUnixUnsigned => (0, LAST_SECOND, 40, "the years 1970 to 9999"),
        Encoding::IntegerUnsigned
        | Encoding::StringSha256
        | Encoding::StringPrime
        | Encoding::StringUtf8
        | Encoding::AnyUriSha256
        | Encoding::AnyUriUtf8 => return None,
    };
    Some(Bounds { min, max, bits, in_words })
}

fn hashes(encoding: Encoding) -> bool {
    matches!(encoding, Encoding::StringSha256 | Encoding::AnyUriSha256 | Encoding::StringPrime)
}

/// Whether the two encodings make the same scalar of a value that both hold.
pub(crate) fn comparable(a: Encoding, b: Encoding) -> bool {
    a.data_type() == b.data_type() && hashes(a) == hashes(b)
}

/// `number` modulo q.
pub(crate) fn scalar(number: i64) -> Scalar {
    // Shifted up and back, so that no branch depends on the sign.
    let half = 1 << 63;
    let shifted = Scalar::from_u64(Curve::P256, number.cast_unsigned() ^ half);
    shifted - Scalar::from_u64(Curve::P256, half)
}

/// The scalar of a value as documents write it.
pub(crate) fn encode(encoding: Encoding, text: &str) -> Result<Scalar, ValueError> {
    Value::of_type(encoding.data_type(), text)?.encode(encoding)
}

impl Value {
    /// The value must have the encoding's data type.
    pub(crate) fn encode(&self, encoding: Encoding) -> Result<Scalar, ValueError> {
        if let Some(bounds) = bounds(encoding) {
            let number = self.rank().ok().filter(|n| (bounds.min..=bounds.max).contains(n));
            return number.map(scalar).ok_or(ValueError::OutOfRange(bounds.in_words));
        }
        match self {
            Value::Integer(number) => (number.as_natural())
                .and_then(|bytes| Scalar::from_be_bytes(Curve::P256, bytes).ok())
                .ok_or(ValueError::OutOfRange("numbers from 0 to below the order of P-256")),
            Value::Text(text) if hashes(encoding) => {
                Ok(Scalar::reduce(Curve::P256, &Sha256::digest(text)))
            }
            Value::Text(text) if text.len() <= MAX_TEXT_BYTES => {
                let bytes = Zeroizing::new([&[1], text.as_bytes()].concat());
                Ok(Scalar::reduce(Curve::P256, &bytes))
            }
            Value::Text(_) => Err(ValueError::OutOfRange("at most 31 bytes of UTF-8")),
            Value::Digest(digest) if hashes(encoding) => Ok(Scalar::reduce(Curve::P256, digest)),
            _ => Err(ValueError::Syntax("a value of the encoding's data type")),
        }
    }
}

/// The value that has this scalar. Of a hashed text only the digest comes back.
pub(crate) fn decode(encoding: Encoding, x: &Scalar) -> Result<Value, ValueError> {
    let bytes = |x: &Scalar| <[u8; 32]>::try_from(x.to_bytes()).or(Err(ValueError::Undecodable));
    if hashes(encoding) {
        return bytes(x).map(Value::Digest);
    }
    let signed = || {
        let shifted = bytes(&(x - scalar(i64::MIN))).ok()?;
        Some((u64::from_be_bytes(*shifted.last_chunk()?) ^ (1 << 63)).cast_signed())
    };
    let value = match encoding.data_type() {
        DataType::String | DataType::AnyUri => {
            let text = x.to_minimal_bytes().into_iter().skip(1).collect();
            let text = String::from_utf8(text).ok();
            text.and_then(|text| Value::of_type(DataType::String, &text).ok())
        }
        DataType::Integer if encoding == Encoding::IntegerUnsigned => {
            Some(Value::Integer(Integer::natural(bytes(x)?)))
        }
        DataType::Integer => signed().map(|number| Value::Integer(number.into())),
        DataType::Boolean => signed().map(|number| Value::Boolean(number == 1)),
        DataType::Date => signed().map(Value::Date),
        DataType::Time => signed().map(Value::Time),
        DataType::DateTime => signed().map(Value::DateTime),
    };
    // The above drops whatever does not fit, so only the way back shows that nothing was lost.
    value.filter(|value| value.encode(encoding).as_ref() == Ok(x)).ok_or(ValueError::Undecodable)
}
