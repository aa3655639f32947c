//! The 32-byte values of the protocol, each with a type of its own, and how bytes go into JSON.

use std::fmt;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use rand_core::CryptoRng;
use serde::{Deserialize, Serialize};
use subtle::ConstantTimeEq;
use zeroize::{Zeroize, ZeroizeOnDrop};

/// Unpadded base64url, for `#[serde(with)]`.
pub(super) mod base64url {
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serializer};
    use zeroize::Zeroizing;

    use super::{BASE64URL, Engine};

    pub(crate) fn serialize<S: Serializer>(
        bytes: &impl AsRef<[u8]>,
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&Zeroizing::new(BASE64URL.encode(bytes)))
    }

    pub(crate) fn deserialize<'de, D, T>(input: D) -> Result<T, D::Error>
    where
        D: Deserializer<'de>,
        T: for<'a> TryFrom<&'a [u8]>,
    {
        let text = Zeroizing::new(String::deserialize(input)?);
        let bytes = BASE64URL.decode(&*text).map_err(|_| Error::custom("not unpadded base64url"));
        T::try_from(&Zeroizing::new(bytes?)).map_err(|_| Error::custom("the length is wrong"))
    }
}

/// 32 bytes that are compared in constant time, never printed, and wiped.
#[derive(Clone, Serialize, Deserialize, Zeroize, ZeroizeOnDrop)]
#[serde(transparent)]
pub(super) struct Bytes32(#[serde(with = "base64url")] pub(super) [u8; 32]);

impl Bytes32 {
    pub(super) fn random(rng: &mut dyn CryptoRng) -> Self {
        let mut value = Self([0; 32]);
        rng.fill_bytes(&mut value.0);
        value
    }
}

impl PartialEq for Bytes32 {
    fn eq(&self, other: &Self) -> bool {
        self.0.ct_eq(&other.0).into()
    }
}

impl Eq for Bytes32 {}

impl fmt::Debug for Bytes32 {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("..")
    }
}

macro_rules! value {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
        #[serde(transparent)]
        pub struct $name(pub(super) Bytes32);

        impl $name {
            /// Takes back a stored value.
            pub fn from_bytes(bytes: [u8; 32]) -> Self {
                Self(Bytes32(bytes))
            }

            /// The value, for storage.
            pub fn as_bytes(&self) -> &[u8; 32] {
                &self.0.0
            }
        }
    };
}

value! {
    /// Names one set of words on one account: the SHA-256 of its [`AuthKey`](super::AuthKey).
    RecoveryId
}

value! {
    /// Names one attempt to restore. A server accepts it once.
    RestoreId
}

value! {
    /// `V`, a hash of the PIN under a salt from the words. It is as secret as a password.
    PinVerifier
}

value! {
    /// `r_s`, the server's part of a new offset. It is secret until the restore is committed.
    ServerRandom
}

value! {
    /// Binds the server to a [`ServerRandom`] before it sees the wallet's part.
    OffsetCommitment
}
