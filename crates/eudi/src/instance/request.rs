//! The proof of possession that every call of a wallet carries.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use rescind_tokens::jwt::{Header, Jwk, SigningKey, Unverified};
use rescind_tokens::x509::Anchors;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::{Error, require, statements};

/// The HTTP header that holds the proof.
pub const PROOF_HEADER: &str = "wallet-proof";
/// The HTTP header that holds the MDVM token.
pub const TOKEN_HEADER: &str = "mdvm-token";

const TYPE: &str = "wallet-request+jwt";

/// Everything that a proof is bound to, besides the challenge.
#[derive(Clone, Copy)]
pub struct Call<'a> {
    /// The URL of the service, without a final slash.
    pub audience: &'a str,
    /// The path below that URL.
    pub operation: &'a str,
    /// The body, byte for byte.
    pub body: &'a [u8],
    /// The token that travels with the call.
    pub mdvm_token: Option<&'a str>,
}

/// There is no time in it: the challenge expires, and a device's clock may be wrong.
#[derive(Deserialize, Serialize)]
struct Claims {
    aud: String,
    op: String,
    challenge: String,
    body_hash: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    token_hash: Option<String>,
}

impl Call<'_> {
    /// The proof for this call, under a challenge of the service's.
    pub fn sign(&self, key: &SigningKey, challenge: &str) -> Result<String, Error> {
        Ok(key.sign(&Header::typed(TYPE).with_jwk(&key.jwk()?), &self.claims(challenge))?)
    }

    /// Finds who signed this very call. The challenge is still to be spent.
    pub fn verify(&self, proof: &str) -> Result<Caller, Error> {
        let proof = Unverified::parse(proof)?;
        require(proof.header().has_type(TYPE), "typ")?;
        let key = proof.header().jwk()?.ok_or(Error::Mismatch("jwk"))?;
        let proof = proof.verify(key.verifying_key(), i64::MAX)?;
        let signed: Claims = proof.claims()?;
        let expected = self.claims("");
        require(signed.aud == expected.aud, "aud")?;
        require(signed.op == expected.op, "op")?;
        require(signed.body_hash == expected.body_hash, "body_hash")?;
        require(signed.token_hash == expected.token_hash, "token_hash")?;
        Ok(Caller { thumbprint: key.thumbprint(), key, challenge: signed.challenge })
    }

    fn claims(&self, challenge: &str) -> Claims {
        let hash = |bytes: &[u8]| BASE64URL.encode(Sha256::digest(bytes));
        Claims {
            aud: self.audience.into(),
            op: self.operation.into(),
            challenge: challenge.into(),
            body_hash: hash(self.body),
            token_hash: self.mdvm_token.map(|token| hash(token.as_bytes())),
        }
    }
}

/// The holder of the key that signed a [`Call`].
#[derive(Debug)]
pub struct Caller {
    key: Jwk,
    thumbprint: String,
    challenge: String,
}

impl Caller {
    /// The device key.
    pub fn key(&self) -> &Jwk {
        &self.key
    }

    /// The name under which the services know the wallet.
    pub fn thumbprint(&self) -> &str {
        &self.thumbprint
    }

    /// The challenge that was signed.
    pub fn challenge(&self) -> &str {
        &self.challenge
    }

    /// Checks that an MDVM under `anchors` vouches for this key at present.
    pub fn check_device(&self, mdvm_token: &str, anchors: &Anchors, now: i64) -> Result<(), Error> {
        require(statements::device_key(mdvm_token, anchors, now)? == self.key, "cnf")
    }
}
