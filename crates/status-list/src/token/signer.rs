//! Making tokens.

use std::sync::Arc;

use rescind_tokens::jwt::SigningKey;
use rescind_tokens::x509;

use super::{ALGORITHMS, Claims, Format, cwt, jwt, zero_ttl};
use crate::{Compressed, Error, MAX_BYTES};

/// A key that signs lists, with what a verifier needs to find it.
#[derive(Debug, Clone)]
pub struct Signer {
    pub(super) key: Arc<SigningKey>,
    pub(super) chain: Vec<Vec<u8>>,
    pub(super) key_id: Option<String>,
}

impl Signer {
    /// Takes a key for ES256, ES384 or ES512.
    pub fn new(key: impl Into<Arc<SigningKey>>) -> Result<Self, Error> {
        let key = key.into();
        let algorithm = key.algorithm();
        if ALGORITHMS.iter().all(|(known, _)| *known != algorithm) {
            let cause = format!("the key is for {algorithm}, not ES256, ES384 or ES512");
            return Err(Error::Signing(cause));
        }
        Ok(Self { key, chain: Vec::new(), key_id: None })
    }

    /// Takes a key together with its certificates.
    pub fn certified(signer: &x509::Signer) -> Result<Self, Error> {
        Ok(Self::new(signer.key().clone())?.with_chain(signer.chain().der().to_vec()))
    }

    /// Puts these DER certificates in each token: the key's own first, and no anchor.
    #[must_use]
    pub fn with_chain(self, chain: Vec<Vec<u8>>) -> Self {
        Self { chain, ..self }
    }

    /// Puts this `kid` in each token.
    #[must_use]
    pub fn with_key_id(self, key_id: impl Into<String>) -> Self {
        Self { key_id: Some(key_id.into()), ..self }
    }

    /// Makes a token: the body of the answer to a GET of `claims.uri`.
    pub fn sign(
        &self,
        format: Format,
        claims: &Claims,
        list: &Compressed,
    ) -> Result<Vec<u8>, Error> {
        if claims.ttl == Some(0) {
            return Err(zero_ttl());
        }
        let token = match format {
            Format::Jwt => jwt::sign(self, claims, list),
            Format::Cwt => cwt::sign(self, claims, list),
        }?;
        if token.len() > MAX_BYTES { Err(Error::TooLarge("token")) } else { Ok(token) }
    }
}
