//! Labels, joined fields and HPKE, as every part of the protocol uses them.

use hpke::aead::ChaCha20Poly1305;
use hpke::kdf::HkdfSha256;
use hpke::kem::X25519HkdfSha256 as X25519;
use hpke::{Deserializable, Kem, OpModeR, OpModeS, Serializable};
use rand_core::CryptoRng;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use super::values::Bytes32;

const ENCAPSULATION_BYTES: usize = 32;
pub(super) const TAG_BYTES: usize = 16;
/// How much longer a message gets by being sealed.
pub(super) const SEAL_BYTES: usize = ENCAPSULATION_BYTES + TAG_BYTES;

/// `L(name)`. No name is the beginning of another.
pub(super) fn label(name: &str) -> Vec<u8> {
    [b"irma-recovery-v1 ", name.as_bytes()].concat()
}

/// Fields of variable length, each after its length in four big-endian bytes.
pub(super) fn join(fields: &[&[u8]]) -> Zeroizing<Vec<u8>> {
    let length = fields.iter().map(|field| 4 + field.len()).sum();
    let mut joined = Zeroizing::new(Vec::with_capacity(length));
    for field in fields {
        joined.extend((field.len() as u32).to_be_bytes());
        joined.extend_from_slice(field);
    }
    joined
}

/// Takes one field of [`join`] off the front.
pub(super) fn take_field<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = u32::from_be_bytes(take(bytes)?);
    bytes.split_off(..length as usize)
}

/// Takes a field of fixed length off the front.
pub(super) fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    bytes.split_off(..N)?.try_into().ok()
}

/// SHA-256 of the parts, one after another.
pub(super) fn hash(parts: &[&[u8]]) -> Bytes32 {
    Bytes32(parts.iter().fold(Sha256::new(), Sha256::chain_update).finalize().into())
}

/// An HPKE private key, kept as the input of RFC 9180's `DeriveKeyPair`.
#[derive(Debug, Clone)]
pub(super) struct OpeningKey(pub(super) Bytes32);

/// An HPKE public key.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub(super) struct SealingKey(Bytes32);

impl OpeningKey {
    pub(super) fn public(&self) -> SealingKey {
        SealingKey(Bytes32(X25519::derive_keypair(&self.0.0).1.to_bytes().into()))
    }

    pub(super) fn open(&self, name: &str, aad: &[u8], sealed: &[u8]) -> Option<Zeroizing<Vec<u8>>> {
        let (encapsulation, ciphertext) = sealed.split_at_checked(ENCAPSULATION_BYTES)?;
        let opened = hpke::single_shot_open::<ChaCha20Poly1305, HkdfSha256, X25519>(
            &OpModeR::Base,
            &X25519::derive_keypair(&self.0.0).0,
            &Deserializable::from_bytes(encapsulation).ok()?,
            &label(name),
            ciphertext,
            aad,
        );
        opened.ok().map(Zeroizing::new)
    }
}

impl SealingKey {
    /// `None` if this key is a point of small order.
    pub(super) fn seal(
        &self,
        name: &str,
        aad: &[u8],
        message: &[u8],
        mut rng: &mut dyn CryptoRng,
    ) -> Option<Vec<u8>> {
        let sealed = hpke::single_shot_seal_with_rng::<ChaCha20Poly1305, HkdfSha256, X25519>(
            &OpModeS::Base,
            &Deserializable::from_bytes(&self.0.0).ok()?,
            &label(name),
            message,
            aad,
            &mut rng,
        );
        let (encapsulation, ciphertext) = sealed.ok()?;
        Some([&encapsulation.to_bytes()[..], &ciphertext].concat())
    }
}
