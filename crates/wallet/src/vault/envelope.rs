//! The bytes of a wallet file: a clear header, then XChaCha20-Poly1305 under an Argon2id key.
//!
//! `docs/wallet.md` gives the layout. The whole header is associated data.

use argon2::{Algorithm, Argon2, Block, Params, Version};
use chacha20poly1305::aead::{Aead, KeyInit, Payload};
use chacha20poly1305::{XChaCha20Poly1305, XNonce};
use rand::CryptoRng;
use unicode_normalization::UnicodeNormalization;
use zeroize::Zeroizing;

const MAGIC: &[u8; 8] = b"RESCINDW";
const VERSION: u16 = 1;
const TAG_LENGTH: usize = 16;

/// Why the bytes of a wallet file were refused.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FormatError {
    /// The file is of another kind.
    #[error("this is not a wallet file")]
    NotAWallet,
    /// A later release wrote the file.
    #[error("it has format version {0} and this release reads version {VERSION}; upgrade Rescind")]
    UnknownVersion(u16),
    /// The file ends too soon.
    #[error("the file is cut short")]
    Truncated,
    /// The file is larger than any wallet.
    #[error("a wallet holds at most {} MiB", super::MAX_FILE_LENGTH >> 20)]
    TooLarge,
    /// The header asks for an unreasonable password hash.
    #[error("its Argon2id costs are out of range (at most 1 GiB, 16 passes and 16 lanes)")]
    Costs,
    /// Authentication failed, which cannot tell the two causes apart.
    #[error("the passphrase is wrong, or the file is damaged")]
    WrongPassphrase,
    /// The decrypted contents are not understood.
    #[error("its contents are not understood; a newer release may have written them")]
    Contents,
}

/// Everything but the passphrase that goes into the key.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Derivation {
    memory_kib: u32,
    passes: u32,
    lanes: u32,
    salt: [u8; 16],
}

impl Derivation {
    /// The second recommended setting of RFC 9106, with a fresh salt.
    pub(super) fn fresh(rng: &mut dyn CryptoRng) -> Self {
        let mut salt = [0; 16];
        rng.fill_bytes(&mut salt);
        Self { memory_kib: 64 << 10, passes: 3, lanes: 4, salt }
    }

    /// The costs are read before anything is authenticated, so they need a ceiling.
    fn params(&self) -> Result<Params, FormatError> {
        if self.memory_kib > 1 << 20 || self.passes > 16 || self.lanes > 16 {
            return Err(FormatError::Costs);
        }
        Params::new(self.memory_kib, self.passes, self.lanes, None).map_err(|_| FormatError::Costs)
    }
}

/// A file taken apart, but not yet authenticated.
pub(super) struct Envelope<'a> {
    pub(super) derivation: Derivation,
    nonce: [u8; 24],
    header: &'a [u8],
    ciphertext: &'a [u8],
}

impl<'a> Envelope<'a> {
    pub(super) fn parse(file: &'a [u8]) -> Result<Self, FormatError> {
        let mut rest = file.strip_prefix(MAGIC).ok_or(FormatError::NotAWallet)?;
        let version = u16::from_be_bytes(take(&mut rest)?);
        if version != VERSION {
            return Err(FormatError::UnknownVersion(version));
        }
        let derivation = Derivation {
            memory_kib: u32::from_be_bytes(take(&mut rest)?),
            passes: u32::from_be_bytes(take(&mut rest)?),
            lanes: u32::from_be_bytes(take(&mut rest)?),
            salt: take(&mut rest)?,
        };
        let nonce = take(&mut rest)?;
        if rest.len() < TAG_LENGTH {
            return Err(FormatError::Truncated);
        }
        Ok(Self { derivation, nonce, header: &file[..file.len() - rest.len()], ciphertext: rest })
    }
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Result<[u8; N], FormatError> {
    let (head, rest) = bytes.split_first_chunk().ok_or(FormatError::Truncated)?;
    *bytes = rest;
    Ok(*head)
}

/// The key of one wallet file. The cipher wipes it on drop.
pub(super) struct FileKey {
    derivation: Derivation,
    cipher: XChaCha20Poly1305,
}

impl FileKey {
    pub(super) fn derive(passphrase: &str, derivation: Derivation) -> Result<Self, FormatError> {
        let params = derivation.params()?;
        // Keyboards differ in how they compose "é". NFC at most triples the length, so the buffer
        // never moves and leaves no copy.
        let mut normal = Zeroizing::new(String::with_capacity(3 * passphrase.len()));
        normal.extend(passphrase.nfc());
        let mut memory = Zeroizing::new(vec![Block::new(); params.block_count()]);
        let mut key = Zeroizing::new([0; 32]);
        Argon2::new(Algorithm::Argon2id, Version::V0x13, params)
            .hash_password_into_with_memory(
                normal.as_bytes(),
                &derivation.salt,
                &mut *key,
                &mut **memory,
            )
            .map_err(|_| FormatError::Costs)?;
        Ok(Self { derivation, cipher: XChaCha20Poly1305::new((&*key).into()) })
    }

    pub(super) fn seal(
        &self,
        plaintext: &[u8],
        rng: &mut dyn CryptoRng,
    ) -> Result<Vec<u8>, FormatError> {
        let Derivation { memory_kib, passes, lanes, salt } = self.derivation;
        let mut nonce = [0; 24];
        rng.fill_bytes(&mut nonce);
        let costs = [memory_kib, passes, lanes].map(u32::to_be_bytes);
        let mut file =
            [MAGIC, &VERSION.to_be_bytes()[..], costs.as_flattened(), &salt, &nonce].concat();
        let ciphertext = self
            .cipher
            .encrypt(&XNonce::from(nonce), Payload { msg: plaintext, aad: &file })
            .map_err(|_| FormatError::TooLarge)?;
        file.extend(ciphertext);
        Ok(file)
    }

    pub(super) fn open(&self, envelope: &Envelope) -> Result<Zeroizing<Vec<u8>>, FormatError> {
        let payload = Payload { msg: envelope.ciphertext, aad: envelope.header };
        self.cipher
            .decrypt(&XNonce::from(envelope.nonce), payload)
            .map(Zeroizing::new)
            .map_err(|_| FormatError::WrongPassphrase)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const CHEAP: Derivation = Derivation { memory_kib: 32, passes: 1, lanes: 1, salt: [7; 16] };

    fn sealed() -> (FileKey, Vec<u8>) {
        let key = FileKey::derive("right", CHEAP).unwrap();
        let file = key.seal(b"contents", &mut rand::rng()).unwrap();
        (key, file)
    }

    fn open(key: &FileKey, file: &[u8]) -> Result<Vec<u8>, FormatError> {
        key.open(&Envelope::parse(file)?).map(|plaintext| plaintext.to_vec())
    }

    #[test]
    fn only_the_right_passphrase_opens_a_file() {
        let (key, file) = sealed();
        assert_eq!(open(&key, &file).unwrap(), b"contents");
        let other = FileKey::derive("wrong", CHEAP).unwrap();
        assert_eq!(open(&other, &file), Err(FormatError::WrongPassphrase));
    }

    #[test]
    fn a_passphrase_is_the_same_however_its_accents_are_composed() {
        let derive = |passphrase| FileKey::derive(passphrase, CHEAP).unwrap();
        let file = derive("Zo\u{eb}").seal(b"contents", &mut rand::rng()).unwrap();
        assert!(open(&derive("Zoe\u{308}"), &file).is_ok());
        assert!(open(&derive("Zoe"), &file).is_err());
    }

    #[test]
    fn every_changed_byte_and_every_cut_is_refused() {
        let (key, file) = sealed();
        for position in 0..file.len() {
            let mut changed = file.clone();
            changed[position] ^= 1;
            assert!(open(&key, &changed).is_err(), "byte {position} is not authenticated");
            assert!(open(&key, &file[..position]).is_err());
        }
    }

    #[test]
    fn each_write_has_its_own_nonce() {
        let (key, file) = sealed();
        assert_ne!(key.seal(b"contents", &mut rand::rng()).unwrap(), file);
    }

    #[test]
    fn a_newer_version_is_named() {
        let (key, mut file) = sealed();
        file[9] = 2;
        assert_eq!(open(&key, &file), Err(FormatError::UnknownVersion(2)));
    }

    #[test]
    fn unreasonable_costs_are_refused_before_hashing() {
        for derivation in [
            Derivation { memory_kib: u32::MAX, ..CHEAP },
            Derivation { passes: u32::MAX, ..CHEAP },
            Derivation { lanes: u32::MAX, ..CHEAP },
            Derivation { passes: 0, ..CHEAP },
        ] {
            assert_eq!(FileKey::derive("x", derivation).err(), Some(FormatError::Costs));
        }
    }
}
