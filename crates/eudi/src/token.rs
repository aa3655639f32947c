//! What attestations, proofs and credentials have in common.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use rand_core::CryptoRng;
use rescind_status_list::Reference;
use rescind_tokens::jwt::{self, Jwk, Verified};
use rescind_tokens::x509;
use serde::{Deserialize, Serialize};

/// The longest attestation, proof or presentation that is read.
pub(crate) const MAX_BYTES: usize = 256 << 10;

/// How many seconds after its `iat` a proof of possession is accepted.
const PROOF_LIFETIME: i64 = 300;

/// Verifiers store each `jti`.
const MAX_ID_BYTES: usize = 256;

/// Why an attestation, a proof or a credential was refused, or could not be made.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum TokenError {
    /// The input is too long to be honest.
    #[error("the token is longer than {MAX_BYTES} bytes")]
    TooLarge,
    /// The JWT's form, signature or times were refused.
    #[error(transparent)]
    Jwt(#[from] jwt::Error),
    /// The signer is not trusted.
    #[error(transparent)]
    Certificate(x509::Error),
    /// A key cannot be used.
    #[error(transparent)]
    Key(#[from] jwt::KeyError),
    /// The token is for something else than this type.
    #[error("the JWT's `typ` is not `{0}`")]
    WrongType(&'static str),
    /// This member is required.
    #[error("`{0}` is missing")]
    Missing(&'static str),
    /// This member ties the token to another request, party or credential.
    #[error("`{0}` is not the expected value")]
    Mismatch(&'static str),
    /// This member has a value that is not allowed, for this reason.
    #[error("`{0}` {1}")]
    Invalid(&'static str, &'static str),
    /// The proof of possession is too old.
    #[error("the proof of possession is more than {PROOF_LIFETIME} seconds old")]
    Stale,
    /// An SD-JWT breaks this rule of RFC 9901 or of SD-JWT VC.
    #[error("malformed SD-JWT: {0}")]
    SdJwt(&'static str),
    /// A presentation does not show that its sender holds the credential's key.
    #[error("the presentation has no key binding JWT")]
    NoKeyBinding,
    /// The key binding JWT was refused.
    #[error("key binding: {0}")]
    KeyBinding(Box<Self>),
    /// The credential has no claim at this path.
    #[error("the credential has no claim {0:?}")]
    NoSuchClaim(String),
    /// An attribute has a name that the format keeps for itself.
    #[error("an attribute cannot be named {0:?}")]
    ReservedName(String),
}

impl From<x509::Error> for TokenError {
    fn from(error: x509::Error) -> Self {
        match error {
            x509::Error::Token(error) => Self::Jwt(error),
            other => Self::Certificate(other),
        }
    }
}

/// `cnf` (RFC 7800).
#[derive(Serialize, Deserialize)]
pub(crate) struct Confirmation {
    pub(crate) jwk: Jwk,
}

/// `status`.
#[derive(Serialize, Deserialize)]
pub(crate) struct StatusClaim {
    pub(crate) status_list: Reference,
}

pub(crate) fn bounded(token: &str) -> Result<&str, TokenError> {
    if token.len() > MAX_BYTES { Err(TokenError::TooLarge) } else { Ok(token) }
}

pub(crate) fn expect_type(token: &Verified, expected: &'static str) -> Result<(), TokenError> {
    token.header().has_type(expected).then_some(()).ok_or(TokenError::WrongType(expected))
}

pub(crate) fn expect(name: &'static str, found: &str, expected: &str) -> Result<(), TokenError> {
    (found == expected).then_some(()).ok_or(TokenError::Mismatch(name))
}

/// Refuses an old proof, and gives the first second at which this one will be refused.
pub(crate) fn usable_until(proof: &Verified, now: i64) -> Result<i64, TokenError> {
    let issued_at = proof.issued_at().ok_or(TokenError::Missing("iat"))?;
    let end = issued_at.saturating_add(PROOF_LIFETIME + 1);
    if now < end { Ok(end) } else { Err(TokenError::Stale) }
}

pub(crate) fn checked_id(id: String) -> Result<String, TokenError> {
    let fits = (1..=MAX_ID_BYTES).contains(&id.len()) && !id.contains(char::is_control);
    fits.then_some(id).ok_or(TokenError::Invalid("jti", "is not 1 to 256 bytes of text"))
}

/// 128 random bits, for a salt or a `jti`.
pub(crate) fn random_text(rng: &mut dyn CryptoRng) -> String {
    let mut bytes = [0; 16];
    rng.fill_bytes(&mut bytes);
    BASE64URL.encode(bytes)
}
