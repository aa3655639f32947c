//! A secret key that is split between a wallet and a keyshare server, `m = m_u + m_k`.
//!
//! Neither can make a proof alone. The server commits to a mask, the wallet folds that into its
//! proofs, and the two responses add up to the one for `m`.
//!
//! An [`Offset`] `d` moves the split without moving the sum: the wallet proves with `m_u - d` and
//! the server with `m_k + d`. A new offset leaves all credentials as they are, and makes the share
//! on any other device useless.

mod server;
mod wallet;

use serde::{Deserialize, Serialize};
pub use server::{Contribution, ServerMask, ServerShare};
pub use wallet::WalletShare;
use zeroize::Zeroizing;

use crate::arith::{Natural, Secret};
use crate::encoding::secret;
use crate::params::SECRET_KEY_BITS;

/// The amount that has moved from the wallet's share to the server's, below `2^255`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Offset(#[serde(with = "secret")] Secret);

impl Offset {
    /// The offset of an account that was never restored.
    pub fn zero() -> Self {
        Self::from_be_bytes(&[0; 32])
    }

    /// Reads a big-endian number, ignoring its top bit.
    pub fn from_be_bytes(bytes: &[u8; 32]) -> Self {
        let mut bytes = Zeroizing::new(*bytes);
        bytes[0] &= u8::MAX >> (256 - SECRET_KEY_BITS);
        Self(Secret::from_be_bytes(&*bytes))
    }

    /// The number in 32 big-endian bytes.
    pub fn to_be_bytes(&self) -> Zeroizing<Vec<u8>> {
        self.0.to_be_bytes()
    }
}

/// A keyshare server's first message under one issuer key.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Commitment {
    /// `R_0` raised to the server's share.
    #[serde(rename = "P")]
    pub p: Natural,
    /// `R_0` raised to the server's mask.
    #[serde(rename = "Pcommit")]
    pub p_commit: Natural,
}

/// A number from a wallet that is larger than any honest one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0} is too large")]
pub struct TooLarge(&'static str);
