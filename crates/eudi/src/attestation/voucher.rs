//! A wallet attestation as any service takes it: for that service, and for one request.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use rand_core::CryptoRng;
use rescind_tokens::jwt::{SigningKey, Unverified};
use rescind_tokens::x509::Anchors;
use serde::{Deserialize, Serialize};

use super::{Pop, VerifiedPop, VerifiedWia, digest};
use crate::openid4vci::{ATTESTATION_HEADER, POP_HEADER};
use crate::token::{self, TokenError};

/// A WIA with a proof of possession whose `challenge` hashes the WIA and the request at hand.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Voucher {
    /// The WIA.
    pub attestation: String,
    /// Its proof of possession.
    pub proof: String,
}

impl Voucher {
    /// Proves to `audience` that the holder of `key` makes the request that `binding` names.
    pub fn new(
        attestation: &str,
        key: &SigningKey,
        audience: &str,
        binding: &[u8],
        now: i64,
        rng: &mut dyn CryptoRng,
    ) -> Result<Self, TokenError> {
        #[derive(Deserialize)]
        struct Claims {
            sub: String,
        }

        let Claims { sub } = Unverified::parse(attestation)?.claims()?;
        let challenge = challenge(attestation, binding);
        let pop = Pop { client_id: &sub, audience, challenge: Some(&challenge) };
        Ok(Self { attestation: attestation.into(), proof: pop.sign(key, now, rng)? })
    }

    /// Checks both tokens. The status, and that the proof comes only once, are the caller's to
    /// check.
    pub fn verify(
        &self,
        anchors: &Anchors,
        audience: &str,
        binding: &[u8],
        now: i64,
    ) -> Result<(VerifiedWia, VerifiedPop), TokenError> {
        let wia = VerifiedWia::verify(&self.attestation, anchors, now)?;
        let pop = wia.verify_pop(&self.proof, audience, now)?;
        let found = pop.challenge().ok_or(TokenError::Missing("challenge"))?;
        token::expect("challenge", found, &challenge(&self.attestation, binding))?;
        Ok((wia, pop))
    }

    /// The two HTTP headers that carry it.
    pub fn headers(&self) -> [(&'static str, &str); 2] {
        [(ATTESTATION_HEADER, &self.attestation), (POP_HEADER, &self.proof)]
    }
}

/// Any wallet can have a public key attested, so the proof names the one WIA that it is meant for.
fn challenge(attestation: &str, binding: &[u8]) -> String {
    BASE64URL.encode(digest(&[b"rescind-voucher-v1", attestation.trim_ascii().as_bytes(), binding]))
}
