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

pub(crate) struct Secret {
    pub(crate) hash: [u8; 32],
    cipher: Aes256Gcm,
    table: &'static str,
}

impl Secret {
    /// Under any other `salt` the token is unknown. `table` is for error messages.
    pub(crate) fn derive(table: &'static str, salt: &str, token: &str) -> Self {
        let source = Hkdf::<Sha256>::new(Some(salt.as_bytes()), token.as_bytes());
        let derive = |purpose: &[u8]| {
            let mut bytes = Zeroizing::new([0; 32]);
            source.expand(purpose, &mut *bytes).expect("HKDF can give 32 bytes");
            bytes
        };
        Self { hash: *derive(b"name"), cipher: Aes256Gcm::new((&*derive(b"key")).into()), table }
    }

    /// The version, a nonce and the ciphertext.
    pub(crate) fn seal(&self, value: &[u8]) -> Result<Vec<u8>, StoreError> {
        let nonce: [u8; 12] = rand::random();
        let sealed = self.cipher.encrypt(&nonce.into(), value);
        Ok([&[VERSION][..], &nonce, &sealed.map_err(|_| self.damaged("too long"))?].concat())
    }

    pub(crate) fn open(&self, sealed: &[u8]) -> Result<Zeroizing<Vec<u8>>, StoreError> {
        let Some((&[VERSION, nonce @ ..], sealed)) = sealed.split_first_chunk::<13>() else {
            return Err(self.damaged("cut short, or from a newer release"));
        };
        let value = self.cipher.decrypt(&nonce.into(), sealed);
        Ok(Zeroizing::new(value.map_err(|_| self.damaged("altered"))?))
    }

    fn damaged(&self, how: &str) -> StoreError {
        StoreError::Damaged { table: self.table, reason: format!("a sealed value is {how}") }
    }
}
