//! The keyshare server's key for tickets.

use rand_core::CryptoRng;
use rescind_tokens::jwt::{Header, SigningKey, VerifyingKey};
use serde::{Deserialize, Serialize};

use super::crypto::{OpeningKey, SealingKey};
use super::signed::{self, Envelope};
use super::values::Bytes32;
use super::{Error, Signed};
use crate::id::SchemeId;

/// The key that opens tickets. A server keeps every one it has announced, since a backup is
/// useless without it.
#[derive(Debug, Clone)]
pub struct ServerSecret {
    id: u32,
    pub(super) key: OpeningKey,
}

/// The public half of a [`ServerSecret`], which the scheme's keyshare key vouched for.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ServerKey(pub(super) Announcement);

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Announcement {
    pub(super) key_id: u32,
    pub(super) key: SealingKey,
}

impl ServerSecret {
    /// Draws a new key.
    pub fn random(id: u32, rng: &mut dyn CryptoRng) -> Self {
        Self { id, key: OpeningKey(Bytes32::random(rng)) }
    }

    /// Takes back a stored key.
    pub fn from_bytes(id: u32, bytes: &[u8; 32]) -> Self {
        Self { id, key: OpeningKey(Bytes32(*bytes)) }
    }

    /// The key, for storage that must be secret.
    pub fn as_bytes(&self) -> &[u8; 32] {
        &self.key.0.0
    }

    /// The number by which backups name this key.
    pub fn id(&self) -> u32 {
        self.id
    }

    /// Signs the public half with the scheme's keyshare key number `kid`. The token lasts a day,
    /// so that a retired key cannot be passed off as the current one.
    pub fn announce(
        &self,
        scheme: &SchemeId,
        jwt_key: &SigningKey,
        kid: u32,
        now: i64,
    ) -> Result<Signed, Error> {
        let header = Header::with_key_id(kid.to_string());
        let content = Announcement { key_id: self.id, key: self.key.public() };
        Ok(Signed { jwt: Envelope::server_key(scheme).sign_as(&header, jwt_key, &content, now)? })
    }
}

impl ServerKey {
    /// Checks an announcement. `keyshare_key` gives the installed scheme's key for a `kid`, as PEM.
    pub fn verify<'a>(
        signed: &Signed,
        scheme: &SchemeId,
        keyshare_key: impl FnOnce(u32) -> Option<&'a str>,
        now: i64,
    ) -> Result<Self, Error> {
        let kid = signed::parse(&signed.jwt)?.key_id().and_then(|kid| kid.parse().ok());
        let key = VerifyingKey::rsa_pem(kid.and_then(keyshare_key).ok_or(Error::Claim("kid"))?)?;
        Envelope::server_key(scheme).verify(&signed.jwt, &key, now).map(Self)
    }

    /// The number by which backups name this key.
    pub fn id(&self) -> u32 {
        self.0.key_id
    }
}
