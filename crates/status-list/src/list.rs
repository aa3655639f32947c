//! The statuses, packed into bytes with the first entry in the lowest bits.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{Compressed, Error, MAX_BYTES, encoder};

/// The width of an entry.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(try_from = "u8", into = "u8")]
pub enum Bits {
    /// Valid or invalid.
    One = 1,
    /// Room for suspension too.
    Two = 2,
    /// Sixteen statuses.
    Four = 4,
    /// A byte for each entry.
    Eight = 8,
}

impl Bits {
    /// The width as a number.
    pub const fn get(self) -> u8 {
        self as u8
    }

    const fn per_byte(self) -> u64 {
        8 / self as u64
    }

    const fn mask(self) -> u8 {
        u8::MAX >> (8 - self.get())
    }

    pub(crate) fn from_number(bits: u64) -> Result<Self, Error> {
        let mut all = [Self::One, Self::Two, Self::Four, Self::Eight].into_iter();
        all.find(|width| *width as u64 == bits)
            .ok_or_else(|| Error::malformed("bits", format_args!("is {bits}, not 1, 2, 4 or 8")))
    }
}

impl TryFrom<u8> for Bits {
    type Error = Error;

    fn try_from(bits: u8) -> Result<Self, Error> {
        Self::from_number(bits.into())
    }
}

impl From<Bits> for u8 {
    fn from(bits: Bits) -> Self {
        bits.get()
    }
}

/// The value of an entry. Only [`Status::VALID`] vouches for a credential.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Status(pub u8);

impl Status {
    /// The credential stands.
    pub const VALID: Self = Self(0);
    /// The credential is revoked.
    pub const INVALID: Self = Self(1);
    /// The credential is not to be accepted for now.
    pub const SUSPENDED: Self = Self(2);
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            0 => f.write_str("valid"),
            1 => f.write_str("invalid"),
            2 => f.write_str("suspended"),
            value @ (3 | 12..=15) => write!(f, "application-defined ({value})"),
            value => write!(f, "reserved ({value})"),
        }
    }
}

/// A list of statuses, of at most [`MAX_BYTES`].
#[derive(Clone, PartialEq, Eq)]
pub struct StatusList {
    bits: Bits,
    pub(crate) bytes: Vec<u8>,
}

impl StatusList {
    /// A list in which all is valid. Its size is rounded up to fill the last byte.
    pub fn new(bits: Bits, size: u64) -> Result<Self, Error> {
        match usize::try_from(size.div_ceil(bits.per_byte())) {
            Ok(length) if length <= MAX_BYTES => Ok(Self { bits, bytes: vec![0; length] }),
            _ => Err(Error::TooLarge("list")),
        }
    }

    /// A list of entries that are packed already.
    pub fn from_bytes(bits: Bits, bytes: Vec<u8>) -> Result<Self, Error> {
        if bytes.len() > MAX_BYTES {
            return Err(Error::TooLarge("list"));
        }
        Ok(Self { bits, bytes })
    }

    /// The width of an entry.
    pub fn bits(&self) -> Bits {
        self.bits
    }

    /// The number of entries.
    pub fn size(&self) -> u64 {
        self.bytes.len() as u64 * self.bits.per_byte()
    }

    /// The packed entries.
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// An entry. An index past the end is an error, never "valid".
    pub fn get(&self, index: u64) -> Result<Status, Error> {
        let (offset, shift) = self.locate(index)?;
        Ok(Status(self.bytes[offset] >> shift & self.bits.mask()))
    }

    /// Sets an entry, and tells whether that changed it.
    pub fn set(&mut self, index: u64, status: Status) -> Result<bool, Error> {
        let ((offset, shift), mask) = (self.locate(index)?, self.bits.mask());
        if status.0 > mask {
            return Err(Error::StatusTooWide { status: status.0, bits: self.bits.get() });
        }
        let before = self.bytes[offset];
        self.bytes[offset] = before & !(mask << shift) | status.0 << shift;
        Ok(self.bytes[offset] != before)
    }

    /// The entries that are not valid, in order.
    pub fn nonzero(&self) -> impl Iterator<Item = (u64, Status)> + '_ {
        let bits = self.bits;
        let entries_of = move |(offset, &byte): (u64, &u8)| {
            (0..bits.per_byte()).map(move |slot| {
                let status = byte >> (slot * bits as u64) & bits.mask();
                (offset * bits.per_byte() + slot, Status(status))
            })
        };
        let bytes = (0..).zip(&self.bytes).filter(|(_, byte)| **byte != 0);
        bytes.flat_map(entries_of).filter(|(_, status)| *status != Status::VALID)
    }

    /// Compresses the whole list. An [`Encoder`](crate::Encoder) is quicker the second time.
    pub fn compress(&self) -> Compressed {
        encoder::encode(self, &mut encoder::no_chunks(self))
    }

    /// The entry's byte, and its lowest bit in there.
    pub(crate) fn locate(&self, index: u64) -> Result<(usize, u64), Error> {
        if index >= self.size() {
            return Err(Error::OutOfRange { index, size: self.size() });
        }
        let per_byte = self.bits.per_byte();
        Ok(((index / per_byte) as usize, index % per_byte * self.bits as u64))
    }
}

impl fmt::Debug for StatusList {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "StatusList({} entries of {} bits)", self.size(), self.bits.get())
    }
}
