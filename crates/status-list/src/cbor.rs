//! CBOR, read one item at a time so that each fault has a name.
//!
//! No tree of values is built: it would take 32 bytes for each byte of a hostile input.

use std::collections::BTreeMap;

use ciborium::Value;
use ciborium_ll::{Decoder, Header};
use serde::de::{DeserializeOwned, IgnoredAny};

use crate::Error;
use crate::error::Field;

/// The most members of a map, array or object that is looked into.
pub(crate) const MAX_MEMBERS: usize = 256;
const MAX_DEPTH: usize = 32;

/// The bytes of one well-formed item, with the name under which its faults are reported.
#[derive(Clone, Copy)]
pub(crate) struct Item<'a> {
    name: &'static str,
    bytes: &'a [u8],
}

/// A map without repeated keys.
pub(crate) struct Map<'a>(BTreeMap<Label, Item<'a>>);

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Label {
    Number(i64),
    Text(String),
}

impl<'a> Item<'a> {
    /// Reads exactly one item.
    pub(crate) fn parse(name: &'static str, mut bytes: &'a [u8]) -> Result<Self, Error> {
        let item = Self::take(name, &mut bytes)?;
        match bytes.len() {
            0 => Ok(item),
            extra => {
                Err(Error::malformed(name, format_args!("{extra} bytes follow the CBOR item")))
            }
        }
    }

    fn take(name: &'static str, input: &mut &'a [u8]) -> Result<Self, Error> {
        use ciborium::de::Error::{Io, RecursionLimitExceeded};
        let start = *input;
        match ciborium::de::from_reader_with_recursion_limit(&mut *input, MAX_DEPTH) {
            Ok(IgnoredAny) => Ok(Self { name, bytes: &start[..start.len() - input.len()] }),
            Err(Io(_)) => Err(Error::malformed(name, "the CBOR is cut short")),
            Err(RecursionLimitExceeded) => Err(Error::malformed(name, "is nested too deeply")),
            Err(_) => Err(Error::malformed(name, "is not well-formed CBOR")),
        }
    }

    pub(crate) fn named(self, name: &'static str) -> Self {
        Self { name, ..self }
    }

    /// The outermost tag, if any, and what it holds.
    pub(crate) fn untag(self) -> (Option<u64>, Self) {
        match self.head() {
            Some((Header::Tag(tag), bytes)) => (Some(tag), Self { bytes, ..self }),
            _ => (None, self),
        }
    }

    pub(crate) fn unsigned(self) -> Result<u64, Error> {
        match self.head() {
            Some((Header::Positive(value), _)) => Ok(value),
            _ => Err(self.is_not("an unsigned integer")),
        }
    }

    pub(crate) fn integer(self) -> Result<i64, Error> {
        let value = match self.head() {
            Some((Header::Positive(value), _)) => i64::try_from(value).ok(),
            Some((Header::Negative(value), _)) => i64::try_from(value).ok().map(|value| !value),
            _ => None,
        };
        value.ok_or_else(|| self.is_not("an integer"))
    }

    /// A time may have a fraction, but no tag (RFC 8392, section 2).
    pub(crate) fn time(self) -> Result<i64, Error> {
        match self.head() {
            Some((Header::Float(time), _)) if time.is_finite() => Ok(time as i64),
            _ => self.integer().map_err(|_| self.is_not("a number of seconds")),
        }
    }

    pub(crate) fn text(self) -> Result<String, Error> {
        let is_text = matches!(self.head(), Some((Header::Text(_), _)));
        is_text.then(|| self.decode()).flatten().ok_or_else(|| self.is_not("a text string"))
    }

    pub(crate) fn bytes(self) -> Result<Vec<u8>, Error> {
        let is_bytes = matches!(self.head(), Some((Header::Bytes(_), _)));
        let bytes = is_bytes.then(|| self.decode::<Value>()?.into_bytes().ok());
        bytes.flatten().ok_or_else(|| self.is_not("a byte string"))
    }

    pub(crate) fn array(self) -> Result<Vec<Self>, Error> {
        match self.head() {
            Some((Header::Array(length), body)) => self.children(body, length, MAX_MEMBERS),
            _ => Err(self.is_not("an array")),
        }
    }

    pub(crate) fn map(self) -> Result<Map<'a>, Error> {
        let Some((Header::Map(length), body)) = self.head() else {
            return Err(self.is_not("a map"));
        };
        let mut members = BTreeMap::new();
        for [key, value] in self.children(body, length, 2 * MAX_MEMBERS)?.as_chunks().0 {
            let label = key.integer().map(Label::Number).or_else(|_| key.text().map(Label::Text));
            let label = label.map_err(|_| self.is_not("a map with integers or text as keys"))?;
            if members.insert(label, *value).is_some() {
                return Err(Error::malformed(self.name, "has a key twice"));
            }
        }
        Ok(Map(members))
    }

    fn children(
        self,
        mut body: &'a [u8],
        length: Option<usize>,
        most: usize,
    ) -> Result<Vec<Self>, Error> {
        // Without a stated length, the item ends in a byte that says so.
        let end = usize::from(length.is_none());
        let mut children = Vec::new();
        while body.len() > end {
            if children.len() == most {
                return Err(Error::malformed(
                    self.name,
                    format_args!("has over {MAX_MEMBERS} members"),
                ));
            }
            children.push(Self::take(self.name, &mut body)?);
        }
        Ok(children)
    }

    fn head(self) -> Option<(Header, &'a [u8])> {
        let mut rest = self.bytes;
        let header = Decoder::from(&mut rest).pull().ok()?;
        Some((header, rest))
    }

    fn decode<T: DeserializeOwned>(self) -> Option<T> {
        ciborium::from_reader(self.bytes).ok()
    }

    fn is_not(self, kind: &str) -> Error {
        Error::malformed(self.name, format_args!("is not {kind}"))
    }
}

type Read<'a, T> = fn(Item<'a>) -> Result<T, Error>;

impl<'a> Map<'a> {
    /// The member with this text as its key.
    pub(crate) fn named<T>(&self, name: &'static str, read: Read<'a, T>) -> Field<T> {
        self.0.get(&Label::Text(name.into())).map(|item| read(item.named(name))).transpose()
    }

    /// The member with this number as its key.
    pub(crate) fn get<T>(&self, (key, name): (i64, &'static str), read: Read<'a, T>) -> Field<T> {
        self.0.get(&Label::Number(key)).map(|item| read(item.named(name))).transpose()
    }
}

pub(crate) fn to_vec(value: &Value) -> Vec<u8> {
    let mut bytes = Vec::new();
    ciborium::into_writer(value, &mut bytes).expect("writing a value into memory cannot fail");
    bytes
}
