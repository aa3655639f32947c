//! The protocol's HPKE, for tests that play a party with other aims.

use hpke::aead::ChaCha20Poly1305 as Cipher;
use hpke::kdf::HkdfSha256 as Kdf;
use hpke::kem::X25519HkdfSha256 as X25519;
use hpke::{Deserializable, Kem, OpModeR, OpModeS, Serializable};

use super::secrets::label;

pub(super) fn seal(public_key: &[u8], name: &str, aad: &[u8], message: &[u8]) -> Vec<u8> {
    let (encapsulation, ciphertext) = hpke::single_shot_seal_with_rng::<Cipher, Kdf, X25519>(
        &OpModeS::Base,
        &Deserializable::from_bytes(public_key).unwrap(),
        &label(name),
        message,
        aad,
        &mut rand::rng(),
    )
    .unwrap();
    [&encapsulation.to_bytes()[..], &ciphertext].concat()
}

/// Whether the key pair that comes from `seed` opens the outer layer of a backup.
pub(super) fn opens_backup(seed: &[u8], file: &[u8]) -> bool {
    let (header, rest) = file[..file.len() - 32].split_at(20);
    let (encapsulation, ciphertext) = rest.split_at(32);
    hpke::single_shot_open::<Cipher, Kdf, X25519>(
        &OpModeR::Base,
        &X25519::derive_keypair(seed).0,
        &Deserializable::from_bytes(encapsulation).unwrap(),
        &label("backup"),
        ciphertext,
        header,
    )
    .is_ok()
}
