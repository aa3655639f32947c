//! Idemix credentials for Privacy-ABC tokens.
//!
//! A credential is a Camenisch-Lysyanskaya signature `(A, e, v)` on one integer for each slot:
//! `Z = A^e S^v prod Ri^mi (mod n)`. What a slot means is its integer modulo the curve's order.
//! IRMA reads the integer itself, so its keys must never sign here, and no code converts them.

mod credential;
#[cfg(test)]
pub(crate) mod fixture;
mod issuance;
mod keys;
#[cfg(test)]
mod tests;

pub(crate) use self::credential::{Credential, Slot, show};
pub(crate) use self::issuance::{BlindSignature, Pending, Request, request};
pub(crate) use self::keys::{IssuerKey, PublicKey};

/// The user's key, or 0 without key binding.
pub(crate) const KEY_SLOT: usize = 0;

/// The digest of the specification.
pub(crate) const SPECIFICATION_SLOT: usize = KEY_SLOT + 1;

pub(crate) const FIRST_ATTRIBUTE_SLOT: usize = SPECIFICATION_SLOT + 1;

/// The most attributes that a key can sign.
pub(crate) const MAX_ATTRIBUTES: usize = 128;

const MAX_SLOTS: usize = FIRST_ATTRIBUTE_SLOT + MAX_ATTRIBUTES;

/// The longest `l` of a hidden slot. Its response then bounds it by `2^641`, which is below `e`.
const VALUE_BITS: u32 = 256;

/// `e` is a prime between `2^E_TOP_BIT` and `2^E_TOP_BIT + 2^E_RANGE_BITS`.
const E_TOP_BIT: u32 = 644;
const E_RANGE_BITS: u32 = 119;

/// The exact length of the issuer's share of `v`.
const V_SHARE_BITS: u32 = 2820;

/// Why a key was not made or not trusted, or a credential was not issued or not accepted.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum IdemixError {
    #[error("an Idemix key signs at most {MAX_ATTRIBUTES} attributes, not {0}")]
    TooManyAttributes(usize),
    #[error("the issuer's key does not prove that it hides what it signs")]
    UnprovenKey,
    #[error("the issuance began under another issuer key")]
    OtherKey,
    #[error("the issuer's key has no slot {0}")]
    NoSlot(usize),
    #[error("slot {0} is given two values")]
    SlotTaken(usize),
    #[error("the user's commitment is not a square")]
    NotASquare,
    #[error("the signature failed the issuer's own check, so its key or hardware is at fault")]
    Fault,
    #[error("the issuer's signature is refused: {0}")]
    BadSignature(&'static str),
}

/// Gives a type with `to_bytes` and `from_bytes` the serde form of one base64 string.
macro_rules! serde_as_base64 {
    ($type:ty) => {
        impl serde::Serialize for $type {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                use base64::prelude::*;
                let text = zeroize::Zeroizing::new(BASE64_STANDARD.encode(&*self.to_bytes()));
                serializer.serialize_str(&text)
            }
        }

        impl<'de> serde::Deserialize<'de> for $type {
            fn deserialize<D: serde::Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
                use base64::prelude::*;
                use serde::de::Error;
                let text = zeroize::Zeroizing::new(String::deserialize(input)?);
                let bytes =
                    BASE64_STANDARD.decode(&*text).map_err(|_| Error::custom("not base64"))?;
                Self::from_bytes(&zeroize::Zeroizing::new(bytes)).map_err(Error::custom)
            }
        }
    };
}

serde_as_base64!(Credential);
serde_as_base64!(Pending);
