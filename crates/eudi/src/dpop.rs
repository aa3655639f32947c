//! Proofs that tie an OAuth token to a key, one for each HTTP request (DPoP, RFC 9449).

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use rand_core::CryptoRng;
use rescind_tokens::jwt::{Header, Jwk, SigningKey, Unverified};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use url::Url;

use crate::token::{self, TokenError};

const TYPE: &str = "dpop+jwt";

/// The HTTP request that a proof is for.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    /// Such as `POST`.
    pub method: &'a str,
    /// The endpoint's public URL. A server takes it from its settings, never from `Host`.
    pub url: &'a str,
    /// The token in the `Authorization` header, if the request has one.
    pub access_token: Option<&'a str>,
}

#[derive(Serialize, Deserialize)]
struct Claims {
    jti: String,
    htm: String,
    htu: String,
    #[serde(skip_deserializing)]
    iat: i64,
    #[serde(skip_serializing_if = "Option::is_none")]
    ath: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    nonce: Option<String>,
}

impl Request<'_> {
    /// Makes the value of the `DPoP` header. `nonce` is the server's last `DPoP-Nonce`.
    pub fn prove(
        &self,
        key: &SigningKey,
        nonce: Option<&str>,
        now: i64,
        rng: &mut dyn CryptoRng,
    ) -> Result<String, TokenError> {
        let claims = Claims {
            jti: token::random_text(rng),
            htm: self.method.into(),
            htu: target(self.url)?,
            iat: now,
            ath: self.token_hash(),
            nonce: nonce.map(Into::into),
        };
        Ok(key.sign(&Header::typed(TYPE).with_jwk(&key.jwk()?), &claims)?)
    }

    /// Checks that a proof was made for this request in the last five minutes. Its nonce, that it
    /// comes only once, and that its key is the token's are the caller's to check.
    pub fn verify(&self, proof: &str, now: i64) -> Result<Proof, TokenError> {
        let proof = Unverified::parse(token::bounded(proof)?)?;
        let key = proof.header().jwk()?.ok_or(TokenError::Missing("jwk"))?;
        let proof = proof.verify(key.verifying_key(), now)?;
        token::expect_type(&proof, TYPE)?;
        let claims: Claims = proof.claims()?;
        token::expect("htm", &claims.htm, self.method)?;
        token::expect("htu", &target(&claims.htu)?, &target(self.url)?)?;
        if let Some(hash) = self.token_hash() {
            token::expect("ath", &claims.ath.ok_or(TokenError::Missing("ath"))?, &hash)?;
        }
        let usable_until = token::usable_until(&proof, now)?;
        Ok(Proof { key, id: token::checked_id(claims.jti)?, nonce: claims.nonce, usable_until })
    }

    fn token_hash(&self) -> Option<String> {
        self.access_token.map(|token| BASE64URL.encode(Sha256::digest(token)))
    }
}

/// The URL, normalised and without query and fragment (RFC 9449, section 4.3).
fn target(url: &str) -> Result<String, TokenError> {
    let mut url = Url::parse(url).map_err(|_| TokenError::Invalid("htu", "is not a URL"))?;
    url.set_query(None);
    url.set_fragment(None);
    Ok(url.into())
}

/// A recent proof for one request.
#[derive(Debug)]
pub struct Proof {
    key: Jwk,
    id: String,
    nonce: Option<String>,
    usable_until: i64,
}

impl Proof {
    /// The key that made the proof.
    pub fn key(&self) -> &Jwk {
        &self.key
    }

    /// `jti`, of at most 256 bytes.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// `nonce`.
    pub fn nonce(&self) -> Option<&str> {
        self.nonce.as_deref()
    }

    /// Until when [`Self::id`] must be remembered to refuse a replay.
    pub fn usable_until(&self) -> i64 {
        self.usable_until
    }
}
