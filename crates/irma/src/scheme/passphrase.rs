//! A scheme's key under a passphrase: OpenSSH's format, with a PEM label of irmago's own.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use rand_core::CryptoRng;
use ssh_key::PrivateKey;
use ssh_key::private::{EcdsaKeypair, KeypairData};

use super::{SchemeError, SchemeKey, pem};

const LABEL: &str = "ENCRYPTED IRMA SCHEME PRIVATE KEY";
const OPENSSH_LABEL: &str = "OPENSSH PRIVATE KEY";
/// What a line of 64 characters holds.
const BYTES_PER_LINE: usize = 48;

impl SchemeKey {
    /// Whether this file is one for [`from_encrypted_pem`](Self::from_encrypted_pem).
    pub fn needs_passphrase(text: &str) -> bool {
        text.contains(LABEL) || parse(text).is_ok_and(|key| key.is_encrypted())
    }

    /// Reads a P-256 key that irmago or `ssh-keygen` has put under a passphrase.
    pub fn from_encrypted_pem(text: &str, passphrase: &str) -> Result<Self, SchemeError> {
        let key = parse(text)?
            .decrypt(passphrase)
            .map_err(|_| SchemeError::new("the passphrase is wrong, or the file is damaged"))?;
        let secret = match key.key_data() {
            KeypairData::Ecdsa(EcdsaKeypair::NistP256 { private, .. }) => {
                p256::SecretKey::from_slice(private.as_slice()).ok()
            }
            _ => None,
        };
        secret.map(Self).ok_or_else(|| SchemeError::new("is not an ECDSA P-256 private key"))
    }

    /// The contents of `sk.pem`, under AES-256-CTR with a key from bcrypt-pbkdf.
    pub fn to_encrypted_pem(
        &self,
        passphrase: &str,
        rng: &mut dyn CryptoRng,
    ) -> Result<String, SchemeError> {
        if passphrase.is_empty() {
            return Err(SchemeError::new("the passphrase is empty"));
        }
        let (public, private) = (self.0.public_key().into(), self.0.clone().into());
        let bytes =
            PrivateKey::new(KeypairData::Ecdsa(EcdsaKeypair::NistP256 { public, private }), "")
                .and_then(|key| key.encrypt(rng, passphrase)?.to_bytes())
                .map_err(|error| {
                    SchemeError::new(format_args!("cannot encrypt the key: {error}"))
                })?;
        let lines: Vec<_> = bytes.chunks(BYTES_PER_LINE).map(|it| STANDARD.encode(it)).collect();
        Ok(format!("-----BEGIN {LABEL}-----\n{}\n-----END {LABEL}-----\n", lines.join("\n")))
    }
}

fn parse(text: &str) -> Result<PrivateKey, SchemeError> {
    PrivateKey::from_bytes(&pem::decode(text, &[LABEL, OPENSSH_LABEL])?)
        .map_err(|error| SchemeError::new(format_args!("is not in OpenSSH's key format: {error}")))
}
