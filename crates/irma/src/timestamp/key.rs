//! A timestamp server's public key.

use std::fmt;
use std::str::FromStr;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use ed25519_dalek::{Signature, SignatureError, VerifyingKey};

/// An Ed25519 public key, written as standard base64.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Key([u8; 32]);

/// Text that does not spell a [`Key`].
#[derive(Debug, Clone, thiserror::Error)]
#[error("expected the base64 of a 32-byte Ed25519 public key")]
#[non_exhaustive]
pub struct InvalidKey;

impl Key {
    /// `None` unless the bytes encode a point of large order. Anyone can sign for the others.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let key = VerifyingKey::try_from(bytes).ok()?;
        (!key.is_weak()).then(|| Self(key.to_bytes()))
    }

    /// The compressed point.
    pub fn as_bytes(&self) -> &[u8; 32] {
        &self.0
    }

    pub(super) fn verify(&self, bytes: &[u8], signature: &Signature) -> Result<(), SignatureError> {
        VerifyingKey::from_bytes(&self.0)?.verify_strict(bytes, signature)
    }
}

impl FromStr for Key {
    type Err = InvalidKey;

    fn from_str(text: &str) -> Result<Self, InvalidKey> {
        let bytes = STANDARD.decode(text.trim()).map_err(|_| InvalidKey)?;
        Self::from_bytes(&bytes).ok_or(InvalidKey)
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&STANDARD.encode(self.0))
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Key({self})")
    }
}
