//! The stored form of keys, credentials and other values that are made of numbers.
//!
//! ```text
//! field (the kind, in ASCII) | version (1) | fields and counts
//! field:  length (4, big-endian) | bytes          count:  4, big-endian
//! ```

use zeroize::Zeroizing;

use super::arith::{Natural, Secret};

const VERSION: u8 = 1;

/// Why stored or received bytes were not read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FormatError {
    /// The bytes are damaged, or are something else.
    #[error("this is not a well-formed {0}")]
    Malformed(&'static str),
    /// The bytes are in a format that this version does not know.
    #[error("this {0} is in format {1}, and this version reads only format {VERSION}")]
    UnknownVersion(&'static str, u8),
}

/// Writes fields, which may be secret.
pub(crate) struct Writer(Zeroizing<Vec<u8>>);

impl Writer {
    pub(crate) fn new(kind: &str) -> Self {
        let mut writer = Self(Zeroizing::default());
        writer.bytes(kind.as_bytes()).append(&[VERSION]);
        writer
    }

    pub(crate) fn count(&mut self, count: usize) -> &mut Self {
        self.append(&u32::try_from(count).unwrap_or(u32::MAX).to_be_bytes())
    }

    pub(crate) fn bytes(&mut self, bytes: &[u8]) -> &mut Self {
        self.count(bytes.len()).append(bytes)
    }

    pub(crate) fn natural(&mut self, value: &Natural) -> &mut Self {
        self.bytes(&value.to_be_bytes())
    }

    /// Takes as many bytes as the secret is wide, whatever its value.
    pub(crate) fn secret(&mut self, value: &Secret) -> &mut Self {
        self.bytes(&value.to_be_bytes())
    }

    pub(crate) fn finish(&mut self) -> Zeroizing<Vec<u8>> {
        std::mem::take(&mut self.0)
    }

    /// Grows by hand, because a `Vec` that reallocates leaves a copy behind.
    fn append(&mut self, bytes: &[u8]) -> &mut Self {
        let length = self.0.len() + bytes.len();
        if length > self.0.capacity() {
            let mut larger = Vec::with_capacity(2 * length);
            larger.extend_from_slice(&self.0);
            self.0 = Zeroizing::new(larger);
        }
        self.0.extend_from_slice(bytes);
        self
    }
}

/// Reads what a [`Writer`] of the same kind wrote.
pub(crate) struct Reader<'a> {
    kind: &'static str,
    rest: &'a [u8],
}

impl<'a> Reader<'a> {
    pub(crate) fn new(kind: &'static str, bytes: &'a [u8]) -> Result<Self, FormatError> {
        let mut reader = Self { kind, rest: bytes };
        if reader.bytes()? != kind.as_bytes() {
            return Err(reader.malformed());
        }
        match reader.take(1)?[0] {
            VERSION => Ok(reader),
            version => Err(FormatError::UnknownVersion(kind, version)),
        }
    }

    pub(crate) fn count(&mut self, max: usize) -> Result<usize, FormatError> {
        let count = self.take(4)?.iter().fold(0, |count, &byte| count << 8 | usize::from(byte));
        if count <= max { Ok(count) } else { Err(self.malformed()) }
    }

    pub(crate) fn bytes(&mut self) -> Result<&'a [u8], FormatError> {
        let length = self.count(usize::MAX)?;
        self.take(length)
    }

    /// A field of exactly `N` bytes.
    pub(crate) fn array<const N: usize>(&mut self) -> Result<[u8; N], FormatError> {
        self.bytes()?.try_into().map_err(|_| self.malformed())
    }

    /// A number below `2^max_bits`, without leading zeros.
    pub(crate) fn natural(&mut self, max_bits: u32) -> Result<Natural, FormatError> {
        Some(self.bytes()?)
            .filter(|bytes| bytes.len() <= max_bits.div_ceil(8) as usize)
            .filter(|bytes| bytes.first() != Some(&0))
            .map(Natural::from_be_bytes)
            .filter(|value| value.bits() <= max_bits)
            .ok_or_else(|| self.malformed())
    }

    /// A number below `2^bits`, at that width.
    pub(crate) fn secret(&mut self, bits: u32) -> Result<Secret, FormatError> {
        // A sum is wider than its value needs, so a few leading zeros are in order.
        Some(self.bytes()?)
            .filter(|bytes| bytes.len() <= bits as usize / 8 + 64)
            .and_then(|bytes| Secret::from_be_bytes(bytes).resize(bits))
            .ok_or_else(|| self.malformed())
    }

    /// Refuses bytes that are left over.
    pub(crate) fn finish(&self) -> Result<(), FormatError> {
        if self.rest.is_empty() { Ok(()) } else { Err(self.malformed()) }
    }

    pub(crate) fn malformed(&self) -> FormatError {
        FormatError::Malformed(self.kind)
    }

    fn take(&mut self, length: usize) -> Result<&'a [u8], FormatError> {
        self.rest.split_off(..length).ok_or_else(|| self.malformed())
    }
}
