//! Keys, each tied to one algorithm and checked when it is loaded rather than at first use.

use std::fmt;
use std::sync::Arc;

use aws_lc_rs::encoding::AsDer;
use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::rsa;
use aws_lc_rs::signature::{ED25519, EcdsaKeyPair, Ed25519KeyPair, KeyPair, ParsedPublicKey};
use base64::Engine;
use base64::engine::general_purpose::{STANDARD, STANDARD_NO_PAD, URL_SAFE_NO_PAD};
// Named outright: the process-wide default panics if an embedding program enables a second provider.
use jsonwebtoken::Algorithm::{EdDSA, HS256, RS256};
use jsonwebtoken::crypto::aws_lc::DEFAULT_PROVIDER as PROVIDER;
use jsonwebtoken::{DecodingKey, EncodingKey};
use rustls_pki_types::pem::PemObject;
use rustls_pki_types::{PrivateKeyDer, SubjectPublicKeyInfoDer};
use zeroize::Zeroizing;

use super::ec::{CURVES, Curve, Point};
use super::{Algorithm, Error};

/// Why a key cannot be used.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum KeyError {
    /// The text holds no PEM block of the right kind.
    #[error("no unencrypted PEM block `{0}` was found")]
    NotPem(&'static str),
    /// The key is damaged, of another type, or of a size that is not supported.
    #[error("not an RSA key of 2048 to 8192 bits")]
    NotRsa,
    /// The key is damaged or of another type.
    #[error("not a P-256 key")]
    NotP256,
    /// The key is damaged or of another type.
    #[error("not an ECDSA key on P-256, P-384 or P-521")]
    NotEc,
    /// The text is not a JSON Web Key.
    #[error("not a usable JWK: {0}")]
    NotJwk(String),
    /// The key is damaged or of another type.
    #[error("not an Ed25519 key")]
    NotEd25519,
    /// The cryptographic library failed.
    #[error("no key could be generated")]
    Generation,
    /// An HMAC key is not base64.
    #[error("the HMAC key is not base64")]
    NotBase64,
    /// An HMAC key is empty.
    #[error("the HMAC key is empty")]
    Empty,
}

/// A key that signs tokens. It is wiped when dropped.
#[derive(Clone)]
pub struct SigningKey {
    key: Private,
    verifying_key: VerifyingKey,
}

/// A key that checks tokens. For HS256 it is as secret as the signing key.
#[derive(Clone)]
pub struct VerifyingKey {
    algorithm: Algorithm,
    key: Public,
    /// The SubjectPublicKeyInfo, unless the key is secret.
    public: Option<Vec<u8>>,
}

/// ECDSA keys stay parsed, as they sign and check on every request.
#[derive(Clone)]
enum Private {
    Ecdsa(Arc<EcdsaKeyPair>),
    Other(jsonwebtoken::Algorithm, EncodingKey),
}

#[derive(Clone)]
enum Public {
    Ecdsa(Point),
    Other(jsonwebtoken::Algorithm, DecodingKey),
}

impl SigningKey {
    /// An HS256 key. It should be at least 32 random bytes.
    pub fn hmac(secret: &[u8]) -> Result<Self, KeyError> {
        let key = EncodingKey::from_secret(secret).map_err(|_| KeyError::Empty)?;
        Ok(Self { key: Private::Other(HS256, key), verifying_key: VerifyingKey::hmac(secret)? })
    }

    /// An HS256 key in base64: standard or URL-safe, with or without padding.
    pub fn hmac_base64(text: &str) -> Result<Self, KeyError> {
        Self::hmac(&any_base64(text)?)
    }

    /// An RS256 key from PEM, in PKCS #1 or PKCS #8.
    pub fn rsa_pem(pem: &str) -> Result<Self, KeyError> {
        let der = private_der(pem)?;
        let pkcs1 = match &*der {
            PrivateKeyDer::Pkcs8(der) => {
                let info = pkcs8::PrivateKeyInfoRef::try_from(der.secret_pkcs8_der());
                info.map_err(|_| KeyError::NotRsa)?.private_key.as_bytes()
            }
            other => other.secret_der(),
        };
        let pair = rsa::KeyPair::from_der(pkcs1).map_err(|_| KeyError::NotRsa)?;
        let verifying_key = VerifyingKey::rsa_der(pair.public_key().as_ref())?;
        Ok(Self { key: Private::Other(RS256, EncodingKey::from_rsa_der(pkcs1)), verifying_key })
    }

    /// An ES256 key from PEM, in SEC 1 or PKCS #8.
    pub fn p256_pem(pem: &str) -> Result<Self, KeyError> {
        let curve = Curve::of(Algorithm::Es256)?;
        let pair = curve.private_der(private_der(pem)?.secret_der());
        Self::ecdsa(curve, pair.ok_or(KeyError::NotP256)?)
    }

    /// An ES256, ES384 or ES512 key from PEM, in SEC 1 or PKCS #8.
    pub fn ec_pem(pem: &str) -> Result<Self, KeyError> {
        let der = private_der(pem)?;
        let found =
            CURVES.iter().find_map(|curve| Some((curve, curve.private_der(der.secret_der())?)));
        let (curve, pair) = found.ok_or(KeyError::NotEc)?;
        Self::ecdsa(curve, pair)
    }

    /// A new ES256 key, from the system's randomness.
    pub fn generate_p256() -> Result<Self, KeyError> {
        Self::generate(Algorithm::Es256)
    }

    /// A new ES256, ES384 or ES512 key, from the system's randomness.
    pub fn generate(algorithm: Algorithm) -> Result<Self, KeyError> {
        let curve = Curve::of(algorithm)?;
        Self::ecdsa(curve, EcdsaKeyPair::generate(curve.signing).map_err(|_| KeyError::Generation)?)
    }

    pub(super) fn ecdsa(curve: &'static Curve, pair: EcdsaKeyPair) -> Result<Self, KeyError> {
        let point = curve.point(pair.public_key().as_ref()).ok_or(KeyError::NotEc)?;
        Ok(Self {
            key: Private::Ecdsa(Arc::new(pair)),
            verifying_key: VerifyingKey::from_point(point),
        })
    }

    pub(super) fn pair(&self) -> Option<&EcdsaKeyPair> {
        match &self.key {
            Private::Ecdsa(pair) => Some(pair),
            Private::Other(..) => None,
        }
    }

    /// An EdDSA key from the 32 secret bytes of RFC 8032.
    pub fn ed25519(seed: &[u8; 32]) -> Result<Self, KeyError> {
        let pair = Ed25519KeyPair::from_seed_unchecked(seed).map_err(|_| KeyError::NotEd25519)?;
        let pkcs8 = pair.to_pkcs8().map_err(|_| KeyError::NotEd25519)?;
        let public = pair.public_key().as_ref().try_into().map_err(|_| KeyError::NotEd25519)?;
        let verifying_key = VerifyingKey::ed25519(public)?;
        Ok(Self {
            key: Private::Other(EdDSA, EncodingKey::from_ed_der(pkcs8.as_ref())),
            verifying_key,
        })
    }

    /// An ECDSA key as a PEM block `PRIVATE KEY`, which [`Self::ec_pem`] reads. Keys of other
    /// kinds are not given out.
    pub fn to_pem(&self) -> Option<Zeroizing<String>> {
        Some(Zeroizing::new(pem("PRIVATE KEY", self.pair()?.to_pkcs8v1().ok()?.as_ref())))
    }

    /// The one algorithm that this key signs with.
    pub fn algorithm(&self) -> Algorithm {
        self.verifying_key.algorithm
    }

    /// The key that checks this key's tokens.
    pub fn verifying_key(&self) -> &VerifyingKey {
        &self.verifying_key
    }

    /// Signs bytes. An ECDSA signature is `r` and then `s`, as JOSE and COSE write it.
    pub fn sign_raw(&self, message: &[u8]) -> Result<Vec<u8>, Error> {
        let failed = |cause: &dyn fmt::Display| Error::Signing(cause.to_string());
        match &self.key {
            Private::Ecdsa(pair) => {
                let signature = pair.sign(&SystemRandom::new(), message);
                Ok(signature.map_err(|error| failed(&error))?.as_ref().to_vec())
            }
            Private::Other(algorithm, key) => {
                let signer = (PROVIDER.signer_factory)(algorithm, key).map_err(|e| failed(&e))?;
                signer.try_sign(message).map_err(|error| failed(&error))
            }
        }
    }
}

impl VerifyingKey {
    /// An HS256 key.
    pub fn hmac(secret: &[u8]) -> Result<Self, KeyError> {
        let key = DecodingKey::from_secret(secret).map_err(|_| KeyError::Empty)?;
        Ok(Self { algorithm: Algorithm::Hs256, key: Public::Other(HS256, key), public: None })
    }

    /// An HS256 key in base64: standard or URL-safe, with or without padding.
    pub fn hmac_base64(text: &str) -> Result<Self, KeyError> {
        Self::hmac(&any_base64(text)?)
    }

    /// An RS256 key from a PEM block `PUBLIC KEY` or `RSA PUBLIC KEY`.
    pub fn rsa_pem(pem: &str) -> Result<Self, KeyError> {
        Self::rsa_der(&public_der(&pem.replace(" RSA PUBLIC KEY-", " PUBLIC KEY-"))?)
    }

    /// An ES256 key from a PEM block `PUBLIC KEY`.
    pub fn p256_pem(pem: &str) -> Result<Self, KeyError> {
        Self::p256_der(&public_der(pem)?)
    }

    /// An ES256 key from a SubjectPublicKeyInfo in DER.
    pub fn p256_der(der: &[u8]) -> Result<Self, KeyError> {
        Curve::of(Algorithm::Es256)?.point(der).map(Self::from_point).ok_or(KeyError::NotP256)
    }

    /// An ES256, ES384 or ES512 key from a PEM block `PUBLIC KEY`.
    pub fn ec_pem(pem: &str) -> Result<Self, KeyError> {
        Self::ec_der(&public_der(pem)?)
    }

    /// An ES256, ES384 or ES512 key from a SubjectPublicKeyInfo in DER.
    pub fn ec_der(der: &[u8]) -> Result<Self, KeyError> {
        CURVES
            .iter()
            .find_map(|curve| curve.point(der))
            .map(Self::from_point)
            .ok_or(KeyError::NotEc)
    }

    pub(super) fn from_point(point: Point) -> Self {
        let public = Some(point.der.to_vec());
        Self { algorithm: point.curve.algorithm, key: Public::Ecdsa(point), public }
    }

    pub(crate) fn point(&self) -> Result<&Point, KeyError> {
        match &self.key {
            Public::Ecdsa(point) => Ok(point),
            Public::Other(..) => Err(KeyError::NotEc),
        }
    }

    /// An EdDSA key from the 32 public bytes of RFC 8032.
    pub fn ed25519(point: &[u8; 32]) -> Result<Self, KeyError> {
        let key = ParsedPublicKey::new(&ED25519, point);
        let der = key.ok().and_then(|key| key.as_der().ok()).ok_or(KeyError::NotEd25519)?;
        Ok(Self {
            algorithm: Algorithm::EdDsa,
            key: Public::Other(EdDSA, DecodingKey::from_ed_der(point)),
            public: Some(der.as_ref().to_vec()),
        })
    }

    fn rsa_der(der: &[u8]) -> Result<Self, KeyError> {
        let key = rsa::PublicKey::from_der(der).map_err(|_| KeyError::NotRsa)?;
        if !(2048..=8192).contains(&(key.modulus_len() * 8)) {
            return Err(KeyError::NotRsa);
        }
        let public = Some(key.as_der().map_err(|_| KeyError::NotRsa)?.as_ref().to_vec());
        Ok(Self {
            algorithm: Algorithm::Rs256,
            key: Public::Other(RS256, DecodingKey::from_rsa_der(key.as_ref())),
            public,
        })
    }

    /// The one algorithm that this key accepts.
    pub fn algorithm(&self) -> Algorithm {
        self.algorithm
    }

    /// The key as a PEM block `PUBLIC KEY`. An HS256 key has no public form.
    pub fn to_pem(&self) -> Option<String> {
        Some(pem("PUBLIC KEY", self.to_der()?))
    }

    /// The key as a SubjectPublicKeyInfo in DER. An HS256 key has no public form.
    pub fn to_der(&self) -> Option<&[u8]> {
        self.public.as_deref()
    }

    /// Checks a signature of [`SigningKey::sign_raw`].
    pub fn verify_raw(&self, message: &[u8], signature: &[u8]) -> Result<(), Error> {
        let holds = match &self.key {
            Public::Ecdsa(point) => point.key.verify_sig(message, signature).is_ok(),
            Public::Other(algorithm, key) => (PROVIDER.verifier_factory)(algorithm, key)
                .is_ok_and(|verifier| verifier.verify(message, &signature.to_vec()).is_ok()),
        };
        holds.then_some(()).ok_or(Error::BadSignature)
    }
}

impl fmt::Debug for SigningKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "SigningKey({})", self.algorithm())
    }
}

impl fmt::Debug for VerifyingKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "VerifyingKey({})", self.algorithm)
    }
}

pub(crate) fn pem(label: &str, der: &[u8]) -> String {
    // Room for all of it, so that growing leaves no copy of a private key behind.
    let mut text = String::with_capacity(2 * der.len() + 80);
    text.extend(["-----BEGIN ", label, "-----\n"]);
    for line in der.chunks(48) {
        STANDARD.encode_string(line, &mut text);
        text.push('\n');
    }
    text.extend(["-----END ", label, "-----\n"]);
    text
}

/// Skips what editors and configuration files put before a key.
pub(crate) fn tidy(text: &str) -> &str {
    text.trim_start_matches('\u{feff}').trim()
}

fn private_der(pem: &str) -> Result<Zeroizing<PrivateKeyDer<'static>>, KeyError> {
    let der = PrivateKeyDer::from_pem_slice(tidy(pem).as_bytes());
    der.map(Zeroizing::new).map_err(|_| KeyError::NotPem("PRIVATE KEY"))
}

fn public_der(pem: &str) -> Result<SubjectPublicKeyInfoDer<'static>, KeyError> {
    PemObject::from_pem_slice(tidy(pem).as_bytes()).map_err(|_| KeyError::NotPem("PUBLIC KEY"))
}

fn any_base64(text: &str) -> Result<Zeroizing<Vec<u8>>, KeyError> {
    let mut digits = Zeroizing::new(tidy(text).trim_end_matches('=').to_owned());
    digits.retain(|digit| !matches!(digit, '\r' | '\n'));
    let decoded = STANDARD_NO_PAD.decode(&*digits).or_else(|_| URL_SAFE_NO_PAD.decode(&*digits));
    decoded.map(Zeroizing::new).map_err(|_| KeyError::NotBase64)
}
