//! The private key of a timestamp server, and its file.

use std::fmt;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use ed25519_dalek::SigningKey;
use pkcs8::{ObjectIdentifier, PrivateKeyInfoRef};
use rand::RngExt;
use rescind_irma::timestamp::{self, Key};
use rescind_irma::wire::Timestamp;
use zeroize::Zeroizing;

const BEGIN: &str = "-----BEGIN PRIVATE KEY-----\n";
const END: &str = "\n-----END PRIVATE KEY-----\n";
const ED25519: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.3.101.112");
/// The seed is an octet string of its own within the private key.
const SEED_HEAD: &[u8] = b"\x04\x20";
/// All that precedes the seed in the PKCS #8 form of an Ed25519 key (RFC 8410, section 7).
const PKCS8_HEAD: &[u8] = b"\x30\x2e\x02\x01\x00\x30\x05\x06\x03\x2b\x65\x70\x04\x22\x04\x20";

/// The Ed25519 key with which a server dates signatures. It is wiped when dropped.
pub struct StampingKey(SigningKey);

impl StampingKey {
    /// Makes a new key.
    pub fn generate() -> Self {
        Self(SigningKey::from_bytes(&Zeroizing::new(rand::rng().random())))
    }

    /// Reads a key in either version of PKCS #8. A public key in it must be the right one.
    pub fn from_pem(text: &str) -> Option<Self> {
        let body = text.split_once(BEGIN.trim())?.1.split_once(END.trim())?.0;
        let mut compact = Zeroizing::new(String::with_capacity(body.len()));
        compact.extend(body.split_whitespace());
        let der = Zeroizing::new(STANDARD.decode(compact.as_bytes()).ok()?);
        let info = PrivateKeyInfoRef::try_from(der.as_slice()).ok()?;
        let seed = info.private_key.as_bytes().strip_prefix(SEED_HEAD)?;
        let key = SigningKey::from_bytes(seed.try_into().ok()?);
        let public = key.verifying_key().to_bytes();
        let fits = info.public_key.is_none_or(|stated| stated.raw_bytes() == public);
        (info.algorithm.oid == ED25519 && fits).then(|| Self(key))
    }

    /// The contents of its file.
    pub fn to_pem(&self) -> Zeroizing<String> {
        let der = Zeroizing::new([PKCS8_HEAD, self.0.as_bytes()].concat());
        Zeroizing::new([BEGIN, &Zeroizing::new(STANDARD.encode(&der)), END].concat())
    }

    /// The key that verifiers ask about.
    pub fn public(&self) -> Key {
        Key::from_bytes(self.0.verifying_key().as_bytes())
            .expect("a seed gives a key of large order")
    }

    /// Dates `hash` on behalf of the server at `url`.
    pub fn stamp(&self, url: &str, hash: &[u8], now: i64) -> Timestamp {
        timestamp::sign(&self.0, url, hash, now)
    }
}

impl fmt::Debug for StampingKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "StampingKey({})", self.public())
    }
}
