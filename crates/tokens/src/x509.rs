//! X.509 for tokens: who signed, under which trust anchor, and whether that signer was revoked.
//!
//! Every leaf under an anchor is trusted alike, so each purpose needs [`Anchors`] of its own.
//!
//! ```
//! use rescind_tokens::x509::{Authority, Leaf, Revocation};
//!
//! let authority = Authority::generate("Example CA", 0..9000)?;
//! let leaf = Leaf::signer("Key store", 0..9000).with_crl_url("https://ca.example/crl");
//! let token = authority.issue(&leaf)?.sign("example+jwt", &serde_json::json!({}))?;
//!
//! let anchors = authority.anchors();
//! let (_claims, chain) = anchors.verify(&token, 100)?;
//! let crl = authority.crl(&[(chain.serial(), 150)], 1, 150..400)?;
//! assert_eq!(anchors.revocation(&chain, &[crl], 200), Revocation::Revoked);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod anchors;
mod authority;
mod chain;
mod fields;

use serde::Serialize;

pub use self::anchors::{Anchors, Crl, Revocation};
pub use self::authority::{Authority, Leaf};
pub use self::chain::Chain;
use crate::jwt::{self, Header, KeyError, SigningKey};

/// Why a certificate, a CRL or a token under a certificate was refused, or could not be made.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The input is not what it should be.
    #[error("{0}")]
    Malformed(String),
    /// The token's header has no `x5c`.
    #[error("the JWT names no certificate in `x5c`")]
    NoChain,
    /// The leaf vouches for itself.
    #[error("the signer's certificate is self-signed")]
    SelfSigned,
    /// The leaf is for TLS only, or its key usage excludes signatures.
    #[error("the signer's certificate is not for signing tokens")]
    WrongPurpose,
    /// A certificate has expired or is not valid yet.
    #[error("a certificate has expired or is not valid yet")]
    OutsideValidity,
    /// No valid path leads from the leaf to an anchor.
    #[error("the signer's certificate does not lead to a trust anchor ({0})")]
    Untrusted(String),
    /// The certificate is for another key.
    #[error("the certificate is not for this private key")]
    KeyMismatch,
    /// A certificate or CRL could not be made.
    #[error("cannot issue: {0}")]
    Issuing(String),
    /// A key cannot be used.
    #[error(transparent)]
    Key(#[from] KeyError),
    /// The token itself was refused.
    #[error(transparent)]
    Token(#[from] jwt::Error),
}

/// An ECDSA key with the certificates that vouch for it.
#[derive(Debug, Clone)]
pub struct Signer {
    key: SigningKey,
    chain: Chain,
}

impl Signer {
    /// Pairs a key with a chain whose leaf is for that key.
    pub fn new(key: SigningKey, chain: Chain) -> Result<Self, Error> {
        if key.jwk()? != chain.leaf_key()?.jwk()? {
            return Err(Error::KeyMismatch);
        }
        Ok(Self { key, chain })
    }

    /// Reads a private key, and certificates with the leaf first.
    pub fn from_pem(key: &str, chain: &str) -> Result<Self, Error> {
        Self::new(SigningKey::ec_pem(key)?, Chain::from_pem(chain)?)
    }

    /// The private key.
    pub fn key(&self) -> &SigningKey {
        &self.key
    }

    /// The certificates.
    pub fn chain(&self) -> &Chain {
        &self.chain
    }

    /// Makes a token with this `typ` and the chain in `x5c`.
    pub fn sign(&self, token_type: &str, claims: &impl Serialize) -> Result<String, jwt::Error> {
        self.key.sign(&Header::typed(token_type).with_chain(&self.chain), claims)
    }
}
