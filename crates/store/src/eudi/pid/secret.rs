//! Rows that only the holder of a token can find or read.
//!
//! A row's name and key are both derived from its token, which is not stored. So a dump of the
//! database holds neither a usable token nor anybody's attributes.

use aes_gcm::aead::Aead;
use aes_gcm::{Aes256Gcm, KeyInit};
use hkdf::Hkdf;
use sha2::Sha256;
use zeroize::Zeroizing;

use crate::StoreError;

const VERSION: u8 = 1;

/// What a token is for. As any other kind it is unknown.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub enum Kind {
    /// A pushed authorization request.
    Request,
    /// An authorization code.
    Code,
    /// A pre-authorized code.
    Offer,
    /// An access token.
    AccessToken,
    /// A refresh token.
    RefreshToken,
}

pub(super) struct Secret {
    pub(super) hash: [u8; 32],
    cipher: Aes256Gcm,
}

impl Secret {
    pub(super) fn new(kind: Kind, token: &str) -> Self {
        let salt = match kind {
            Kind::Request => "rescind/pid/request/v1",
            Kind::Code => "rescind/pid/code/v1",
            Kind::Offer => "rescind/pid/offer/v1",
            Kind::AccessToken => "rescind/pid/access-token/v1",
            Kind::RefreshToken => "rescind/pid/refresh-token/v1",
        };
        let source = Hkdf::<Sha256>::new(Some(salt.as_bytes()), token.as_bytes());
        let derive = |purpose: &[u8]| {
            let mut bytes = Zeroizing::new([0; 32]);
            source.expand(purpose, &mut *bytes).expect("HKDF can give 32 bytes");
            bytes
        };
        Self { hash: *derive(b"name"), cipher: Aes256Gcm::new((&*derive(b"key")).into()) }
    }

    /// The version, a nonce and the ciphertext.
    pub(super) fn seal(&self, value: &[u8]) -> Result<Vec<u8>, StoreError> {
        let nonce: [u8; 12] = rand::random();
        let sealed = self.cipher.encrypt(&nonce.into(), value).map_err(|_| damaged("too long"))?;
        Ok([&[VERSION][..], &nonce, &sealed].concat())
    }

    pub(super) fn open(&self, sealed: &[u8]) -> Result<Zeroizing<Vec<u8>>, StoreError> {
        let Some((&[VERSION, nonce @ ..], sealed)) = sealed.split_first_chunk::<13>() else {
            return Err(damaged("cut short, or from a newer release"));
        };
        let value = self.cipher.decrypt(&nonce.into(), sealed).map_err(|_| damaged("altered"))?;
        Ok(Zeroizing::new(value))
    }
}

fn damaged(how: &str) -> StoreError {
    let reason = format!("a sealed value is {how}");
    StoreError::Damaged { table: "eudi_pid_grants or eudi_pid_tickets", reason }
}
