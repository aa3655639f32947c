//! The text behind a hashed attribute, for the inspector: ECIES with P-256, HKDF-SHA-256 and
//! AES-256-GCM. No proof covers it, so it counts only if it hashes to the number that is proved.

use aes_gcm::aead::Aead;
use aes_gcm::{Aes256Gcm, KeyInit, Nonce};
use hkdf::Hkdf;
use rescind_uprove::group::{Point, Scalar};
use sha2::Sha256;
use zeroize::Zeroizing;

use crate::modular::CURVE;
use crate::value::trim;

/// Every text is padded to this length, so that a long name does not stand out. A longer one is
/// left out, and the inspector finds only its digest.
pub(super) const MAX_TEXT_BYTES: usize = 511;
pub(super) const SEALED_BYTES: usize = POINT_BYTES + MAX_TEXT_BYTES + 1 + TAG_BYTES;

const POINT_BYTES: usize = 33;
const TAG_BYTES: usize = 16;
/// Follows the text, and is itself followed by zeros. All zeros mean that there is no text.
const END: u8 = 0x80;

/// The text is trimmed: an issuer could mark it with white space, for the inspector to find.
pub(super) fn seal(key: &Point, context: &[u8], text: Option<&str>, ephemeral: &Scalar) -> Vec<u8> {
    let mut padded = Zeroizing::new([0; MAX_TEXT_BYTES + 1]);
    if let Some(text) = text.map(trim).filter(|text| text.len() <= MAX_TEXT_BYTES) {
        padded[..text.len()].copy_from_slice(text.as_bytes());
        padded[text.len()] = END;
    }
    let sent = CURVE.generator().mul(ephemeral).to_compressed();
    let sealed =
        cipher(&key.mul(ephemeral), &sent, context).encrypt(&Nonce::default(), &padded[..]);
    [sent, sealed.expect("512 bytes are within AES-GCM's limit")].concat()
}

pub(super) fn open(key: &Scalar, context: &[u8], sealed: &[u8]) -> Option<Zeroizing<String>> {
    let (sent, sealed) = sealed.split_at_checked(POINT_BYTES)?;
    let shared = Point::from_sec1(CURVE, sent).ok()?.mul(key);
    let padded = cipher(&shared, sent, context).decrypt(&Nonce::default(), sealed).ok();
    let padded = Zeroizing::new(padded?);
    let end = padded.iter().rposition(|&byte| byte != 0).filter(|&end| padded[end] == END)?;
    Some(Zeroizing::new(trim(str::from_utf8(&padded[..end]).ok()?).to_owned()))
}

/// Each key seals one message, so the nonce can be fixed.
fn cipher(shared: &Point, sent: &[u8], context: &[u8]) -> Aes256Gcm {
    let mut key = Zeroizing::new([0; 32]);
    Hkdf::<Sha256>::new(Some(context), &Zeroizing::new(shared.to_compressed()))
        .expand(sent, &mut *key)
        .expect("HKDF can give 32 bytes");
    Aes256Gcm::new((&*key).into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn white_space_around_a_text_does_not_reach_the_inspector() {
        let [key, ephemeral] = [3, 5].map(|number| Scalar::from_u64(CURVE, number));
        let sealed = |text| seal(&CURVE.generator().mul(&key), b"", Some(text), &ephemeral);
        assert_eq!(sealed(" Utopia\t \n"), sealed("Utopia"));
        assert_eq!(*open(&key, b"", &sealed("Utopia")).unwrap(), "Utopia");
    }
}
