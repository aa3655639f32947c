//! The key attestation of OpenID4VCI 1.0, appendix D.

use std::collections::HashSet;

use rescind_tokens::jwt::Jwk;
use rescind_tokens::x509::{Anchors, Chain, Signer};
use serde::Deserialize;
use serde_json::json;

use super::{MaintainedClaim, MaintainedStatus};
use crate::token::{self, StatusClaim, TokenError};

const TYPE: &str = "key-attestation+jwt";
/// As an example in TS3 spells it.
const TYPE_WITHOUT_HYPHEN: &str = "keyattestation+jwt";

/// A key attestation to be signed.
#[derive(Debug, Clone)]
pub struct Wte {
    /// `attested_keys`: at least one, and none twice.
    pub keys: Vec<Jwk>,
    /// What attack potential the key store resists, such as `iso_18045_high`.
    pub key_storage: Vec<String>,
    /// What attack potential its user authentication resists.
    pub user_authentication: Vec<String>,
    /// Where to read about the key store's certification.
    pub certification: String,
    /// The credential issuer's `c_nonce`.
    pub nonce: Option<String>,
    /// `key_storage_status`.
    pub status: MaintainedStatus,
    /// `iat`.
    pub issued_at: i64,
    /// `exp`.
    pub expires_at: i64,
}

impl Wte {
    /// Makes the token.
    pub fn sign(&self, signer: &Signer) -> Result<String, TokenError> {
        check_keys(&self.keys)?;
        let mut claims = json!({
            "iat": self.issued_at,
            "exp": self.expires_at,
            "attested_keys": self.keys,
            "certification": self.certification,
            "key_storage_status": self.status.claim(),
        });
        let levels = [
            ("key_storage", &self.key_storage),
            ("user_authentication", &self.user_authentication),
        ];
        // The standard allows these to be absent, but not empty.
        for (name, level) in levels.into_iter().filter(|(_, level)| !level.is_empty()) {
            claims[name] = json!(level);
        }
        if let Some(nonce) = &self.nonce {
            claims["nonce"] = json!(nonce);
        }
        Ok(signer.sign(TYPE, &claims)?)
    }
}

/// Credentials that share a key could be linked by it.
fn check_keys(keys: &[Jwk]) -> Result<(), TokenError> {
    if keys.is_empty() {
        return Err(TokenError::Invalid("attested_keys", "is empty"));
    }
    if keys.iter().map(Jwk::to_json).collect::<HashSet<_>>().len() < keys.len() {
        return Err(TokenError::Invalid("attested_keys", "holds a key twice"));
    }
    Ok(())
}

/// A key attestation from a trusted key store.
#[derive(Debug, Clone)]
pub struct VerifiedWte {
    keys: Vec<Jwk>,
    key_storage: Vec<String>,
    user_authentication: Vec<String>,
    nonce: Option<String>,
    status: MaintainedStatus,
    chain: Chain,
    expires_at: i64,
}

#[derive(Deserialize)]
struct Claims {
    attested_keys: Vec<Jwk>,
    #[serde(default)]
    key_storage: Vec<String>,
    #[serde(default)]
    user_authentication: Vec<String>,
    nonce: Option<String>,
    key_storage_status: Option<MaintainedClaim>,
    status: Option<StatusClaim>,
}

impl VerifiedWte {
    /// Checks chain, signature, type and times. The nonce, the levels, and that it comes only once
    /// are the caller's to check.
    pub fn verify(wte: &str, anchors: &Anchors, now: i64) -> Result<Self, TokenError> {
        let (wte, chain) = anchors.verify(token::bounded(wte)?, now)?;
        if !wte.header().has_type(TYPE_WITHOUT_HYPHEN) {
            token::expect_type(&wte, TYPE)?;
        }
        wte.issued_at().ok_or(TokenError::Missing("iat"))?;
        let expires_at = wte.expires_at().ok_or(TokenError::Missing("exp"))?;
        let claims: Claims = wte.claims()?;
        check_keys(&claims.attested_keys)?;
        let (nested, top_level) = (claims.key_storage_status, claims.status);
        Ok(Self {
            keys: claims.attested_keys,
            key_storage: claims.key_storage,
            user_authentication: claims.user_authentication,
            nonce: claims.nonce,
            status: MaintainedStatus::read(
                "key_storage_status",
                nested,
                top_level,
                expires_at,
                now,
            )?,
            chain,
            expires_at,
        })
    }

    /// The attested keys: at least one, and none twice.
    pub fn keys(&self) -> &[Jwk] {
        &self.keys
    }

    /// `key_storage`, or nothing.
    pub fn key_storage(&self) -> &[String] {
        &self.key_storage
    }

    /// `user_authentication`, or nothing.
    pub fn user_authentication(&self) -> &[String] {
        &self.user_authentication
    }

    /// `nonce`.
    pub fn nonce(&self) -> Option<&str> {
        self.nonce.as_deref()
    }

    /// The entry that turns invalid when the key store is revoked.
    pub fn status(&self) -> &MaintainedStatus {
        &self.status
    }

    /// The signer's certificates.
    pub fn chain(&self) -> &Chain {
        &self.chain
    }

    /// `exp`.
    pub fn expires_at(&self) -> i64 {
        self.expires_at
    }
}
