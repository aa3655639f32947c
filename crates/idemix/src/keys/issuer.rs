//! An issuer's key pair.

use std::fmt;
use std::sync::Arc;

use p256::ecdsa::SigningKey;
use zeroize::Zeroizing;

use super::{KeyError, PublicKey};
use crate::arith::{Secret, Trapdoor};

/// The contents of a private key file, unchecked.
#[derive(Clone)]
pub struct PrivateKeyParts {
    /// Which of the issuer's keys this is.
    pub counter: u32,
    /// The Unix time after which the key may not issue.
    pub expiry: i64,
    /// One factor of the modulus.
    pub p: Secret,
    /// The other factor.
    pub q: Secret,
    /// The key that signs accumulators, as a DER ECPrivateKey.
    pub ecdsa: Option<Zeroizing<Vec<u8>>>,
}

/// A private key together with the public key that it was checked against.
pub struct IssuerKey {
    public: Arc<PublicKey>,
    parts: PrivateKeyParts,
    trapdoor: Trapdoor,
    signing_key: Option<SigningKey>,
}

impl IssuerKey {
    /// Joins two halves that belong together.
    pub fn new(public: Arc<PublicKey>, parts: PrivateKeyParts) -> Result<Self, KeyError> {
        if parts.counter != public.counter() {
            return Err(KeyError::Mismatch("the counter"));
        }
        let factor_bits = public.length().bits() / 2;
        let trapdoor = (parts.p.resize(factor_bits).zip(parts.q.resize(factor_bits)))
            .and_then(|(p, q)| Trapdoor::new(&p, &q))
            .filter(|trapdoor| trapdoor.modulus() == public.group().modulus())
            .ok_or(KeyError::Mismatch("the modulus"))?;
        let signing_key = match (&parts.ecdsa, public.revocation()) {
            (Some(der), Some(revocation)) => {
                let secret = p256::SecretKey::from_sec1_der(der)
                    .map_err(|_| KeyError::MalformedRevocationKey)?;
                let signing_key = SigningKey::from(secret);
                if *signing_key.verifying_key() != revocation.verifying_key {
                    return Err(KeyError::Mismatch("the ECDSA key"));
                }
                Some(signing_key)
            }
            _ => None,
        };
        Ok(Self { public, parts, trapdoor, signing_key })
    }

    /// The public half.
    pub fn public(&self) -> &Arc<PublicKey> {
        &self.public
    }

    /// The private half, to be saved.
    pub fn private_parts(&self) -> &PrivateKeyParts {
        &self.parts
    }

    /// Whether both halves have what it takes to revoke.
    pub fn supports_revocation(&self) -> bool {
        self.signing_key.is_some()
    }

    pub(crate) fn trapdoor(&self) -> &Trapdoor {
        &self.trapdoor
    }

    pub(crate) fn signing_key(&self) -> Option<&SigningKey> {
        self.signing_key.as_ref()
    }
}

impl fmt::Debug for PrivateKeyParts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PrivateKeyParts").field("counter", &self.counter).finish_non_exhaustive()
    }
}

impl fmt::Debug for IssuerKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("IssuerKey").field("public", &self.public).finish_non_exhaustive()
    }
}
