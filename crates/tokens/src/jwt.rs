//! JSON Web Tokens (RFC 7519), signed with RS256, HS256, ES256, ES384, ES512 or EdDSA.
//!
//! The key decides the algorithm; a token's header only has to agree with it.
//!
//! ```
//! use rescind_tokens::jwt::{Header, SigningKey, Unverified};
//!
//! let key = SigningKey::hmac(b"thirty-two bytes from a good rng")?;
//! let token = key.sign(&Header::default(), &serde_json::json!({ "iss": "shop", "exp": 1000 }))?;
//!
//! assert_eq!(Unverified::parse(&token)?.issuer(), Some("shop"));
//! assert!(key.verifying_key().verify(&token, 999).is_ok());
//! assert!(key.verifying_key().verify(&token, 1000).is_err());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod ec;
mod header;
mod jwk;
mod key;

use std::fmt;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use serde::{Deserialize, Serialize};

pub(crate) use self::ec::Point;
pub use self::header::Header;
pub use self::jwk::Jwk;
pub use self::key::{KeyError, SigningKey, VerifyingKey};
pub(crate) use self::key::{pem, tidy};

/// The longest token that is read: 10 MiB.
pub const MAX_BYTES: usize = 10 << 20;

/// How many seconds the signer's clock may run ahead of ours. Expiry gets no such allowance.
pub const CLOCK_SKEW: i64 = 60;

/// A signature algorithm.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Algorithm {
    /// RSA PKCS #1 v1.5 with SHA-256.
    Rs256,
    /// HMAC with SHA-256.
    Hs256,
    /// ECDSA on P-256 with SHA-256.
    Es256,
    /// ECDSA on P-384 with SHA-384.
    Es384,
    /// ECDSA on P-521 with SHA-512.
    Es512,
    /// Ed25519 (RFC 8037).
    EdDsa,
}

impl fmt::Display for Algorithm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Rs256 => "RS256",
            Self::Hs256 => "HS256",
            Self::Es256 => "ES256",
            Self::Es384 => "ES384",
            Self::Es512 => "ES512",
            Self::EdDsa => "EdDSA",
        })
    }
}

/// Why a token was refused, or could not be made.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The token exceeds [`MAX_BYTES`].
    #[error("the JWT is longer than {MAX_BYTES} bytes")]
    TooLarge,
    /// The token is not a JWT, or its claims are not the ones expected.
    #[error("malformed JWT: {0}")]
    Malformed(String),
    /// The header names another algorithm than the key's.
    #[error("the JWT is not signed with {0}, as its key requires")]
    WrongAlgorithm(Algorithm),
    /// The signature does not hold.
    #[error("the JWT's signature is not valid for this key")]
    BadSignature,
    /// The time in `exp` has come.
    #[error("the JWT has expired")]
    Expired,
    /// `nbf` or `iat` is more than [`CLOCK_SKEW`] ahead.
    #[error("the JWT is dated in the future")]
    NotYetValid,
    /// The claims could not be written as JSON, or the key failed to sign.
    #[error("cannot sign the JWT: {0}")]
    Signing(String),
}

/// Times may have a fraction (RFC 7519, section 2).
#[derive(Deserialize)]
struct RegisteredClaims {
    iss: Option<String>,
    sub: Option<String>,
    iat: Option<f64>,
    nbf: Option<f64>,
    exp: Option<f64>,
}

impl SigningKey {
    /// Makes a token of exactly these claims: no times are added.
    pub fn sign(&self, header: &Header, claims: &impl Serialize) -> Result<String, Error> {
        Unsigned::new(self.algorithm(), header, claims)?.sign(self)
    }
}

/// A token that waits for its signature, for keys that are kept elsewhere.
pub struct Unsigned(String);

impl Unsigned {
    /// Encodes a header and exactly these claims.
    pub fn new(
        algorithm: Algorithm,
        header: &Header,
        claims: &impl Serialize,
    ) -> Result<Self, Error> {
        Ok(Self(format!("{}.{}", write_part(&header.members(algorithm)?)?, write_part(claims)?)))
    }

    /// The bytes to sign.
    pub fn message(&self) -> &[u8] {
        self.0.as_bytes()
    }

    /// The token, given a signature in the form of [`SigningKey::sign_raw`].
    pub fn finish(self, signature: &[u8]) -> String {
        format!("{}.{}", self.0, BASE64URL.encode(signature))
    }

    fn sign(self, key: &SigningKey) -> Result<String, Error> {
        key.sign_raw(self.message()).map(|signature| self.finish(&signature))
    }
}

impl VerifyingKey {
    /// Parses a token and checks it as in [`Unverified::verify`].
    pub fn verify(&self, token: &str, now: i64) -> Result<Verified, Error> {
        Unverified::parse(token)?.verify(self, now)
    }
}

/// A token that anyone may have written. It tells just enough to choose a key.
pub struct Unverified<'a> {
    signed: &'a str,
    signature: Vec<u8>,
    algorithm: String,
    contents: Verified,
}

impl<'a> Unverified<'a> {
    /// Takes a token apart. White space around it is ignored.
    pub fn parse(token: &'a str) -> Result<Self, Error> {
        if token.len() > MAX_BYTES {
            return Err(Error::TooLarge);
        }
        let token = token.trim_ascii();
        let [header, claims, signature] = token.splitn(4, '.').collect::<Vec<_>>()[..] else {
            return Err(Error::Malformed("it is not three parts with dots between them".into()));
        };
        let signed = &token[..header.len() + 1 + claims.len()];

        let (header, claims) = (decode_part("header", header)?, decode_part("claims", claims)?);
        let (header, alg) = Header::read(&header)?;
        let contents = Verified { header, registered: read_object("claims", &claims)?, claims };
        Ok(Self {
            signed,
            signature: decode_part("signature", signature)?,
            algorithm: alg,
            contents,
        })
    }

    /// The header, unchecked.
    pub fn header(&self) -> &Header {
        &self.contents.header
    }

    /// The claims, unchecked: for a holder who reads a token of its own.
    pub fn claims<'b, T: Deserialize<'b>>(&'b self) -> Result<T, Error> {
        self.contents.claims()
    }

    /// The `kid` that the header claims.
    pub fn key_id(&self) -> Option<&str> {
        self.contents.header.key_id.as_deref()
    }

    /// The `iss` that the token claims.
    pub fn issuer(&self) -> Option<&str> {
        self.contents.issuer()
    }

    /// Checks the signature, and then `exp`, `nbf` and `iat` where the token has them.
    ///
    /// Subject, audience and age are the caller's to check, as is that a time is present.
    pub fn verify(self, key: &VerifyingKey, now: i64) -> Result<Verified, Error> {
        if self.algorithm != key.algorithm().to_string() {
            return Err(Error::WrongAlgorithm(key.algorithm()));
        }
        key.verify_raw(self.signed.as_bytes(), &self.signature)?;
        let RegisteredClaims { iat, nbf, exp, .. } = self.contents.registered;
        if exp.is_some_and(|exp| exp as i64 <= now) {
            return Err(Error::Expired);
        }
        let latest_start = now.saturating_add(CLOCK_SKEW);
        if [iat, nbf].into_iter().flatten().any(|start| start as i64 > latest_start) {
            return Err(Error::NotYetValid);
        }
        Ok(self.contents)
    }
}

/// A token whose signature and times were checked.
pub struct Verified {
    header: Header,
    registered: RegisteredClaims,
    claims: Vec<u8>,
}

impl Verified {
    /// The header.
    pub fn header(&self) -> &Header {
        &self.header
    }

    /// `iss`.
    pub fn issuer(&self) -> Option<&str> {
        self.registered.iss.as_deref()
    }

    /// `sub`.
    pub fn subject(&self) -> Option<&str> {
        self.registered.sub.as_deref()
    }

    /// `iat`, in whole seconds.
    pub fn issued_at(&self) -> Option<i64> {
        self.registered.iat.map(|time| time as i64)
    }

    /// `exp`, in whole seconds.
    pub fn expires_at(&self) -> Option<i64> {
        self.registered.exp.map(|time| time as i64)
    }

    /// Reads the claims straight from the signed text, so that big numbers keep every digit.
    pub fn claims<'a, T: Deserialize<'a>>(&'a self) -> Result<T, Error> {
        read_object("claims", &self.claims)
    }

    /// The claims as they were signed: a JSON object.
    pub fn claims_json(&self) -> &[u8] {
        &self.claims
    }
}

// Claims hold personal data, and a token is often a credential in itself.
impl fmt::Debug for Unverified<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Unverified").finish_non_exhaustive()
    }
}

impl fmt::Debug for Unsigned {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Unsigned").finish_non_exhaustive()
    }
}

impl fmt::Debug for Verified {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Verified").field("header", &self.header).finish_non_exhaustive()
    }
}

fn write_part(value: &impl Serialize) -> Result<String, Error> {
    let json = serde_json::to_vec(value).map_err(|error| Error::Signing(error.to_string()))?;
    Ok(BASE64URL.encode(json))
}

fn decode_part(part: &str, text: &str) -> Result<Vec<u8>, Error> {
    BASE64URL.decode(text).map_err(|_| Error::Malformed(format!("{part}: not unpadded base64url")))
}

fn malformed(part: &str, cause: &dyn fmt::Display) -> Error {
    let cause: String = cause.to_string().chars().take(400).collect();
    Error::Malformed(format!("{part}: {}", cause.replace(char::is_control, "\u{fffd}")))
}

fn read_object<'a, T: Deserialize<'a>>(part: &str, json: &'a [u8]) -> Result<T, Error> {
    let malformed = |cause: &dyn fmt::Display| malformed(part, cause);
    // serde would also fill a struct from a list.
    if !json.trim_ascii_start().starts_with(b"{") {
        return Err(malformed(&"not a JSON object"));
    }
    let mut parser = serde_json::Deserializer::from_slice(json);
    let value = serde_path_to_error::deserialize(&mut parser).map_err(|error| malformed(&error))?;
    parser.end().map_err(|error| malformed(&error))?;
    Ok(value)
}
