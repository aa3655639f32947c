//! The random names by which the parties to a session refer to it.

use std::fmt;
use std::hash::{Hash, Hasher};

use rand::distr::Alphanumeric;
use rand::{CryptoRng, RngExt};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use crate::error::{ApiError, ErrorKind};

const LENGTH: usize = 20;

/// Twenty letters and digits, 119 bits. Knowing one is all the authority that its holder has.
#[derive(Clone, Copy, Deserialize, Serialize)]
#[serde(into = "String", try_from = "String")]
pub(crate) struct Token([u8; LENGTH]);

impl Token {
    pub(crate) fn random(rng: &mut dyn CryptoRng) -> Self {
        Self(std::array::from_fn(|_| rng.sample(Alphanumeric)))
    }

    pub(crate) fn expose(&self) -> &str {
        str::from_utf8(&self.0).expect("tokens are ASCII")
    }

    pub(crate) fn matches(&self, presented: &[u8]) -> bool {
        self.0.as_slice().ct_eq(presented).into()
    }

    /// A name for logs: the start of the token's SHA-256, which the token's holder can work out.
    pub(crate) fn label(&self) -> String {
        Sha256::digest(self.0)[..6].iter().map(|byte| format!("{byte:02x}")).collect()
    }
}

impl TryFrom<String> for Token {
    type Error = ApiError;

    fn try_from(text: String) -> Result<Self, ApiError> {
        let bytes = <[u8; LENGTH]>::try_from(text.as_bytes()).ok();
        let bytes = bytes.filter(|bytes| bytes.iter().all(u8::is_ascii_alphanumeric));
        bytes
            .map(Self)
            .ok_or_else(|| ErrorKind::InvalidRequest.with("a token is 20 letters and digits"))
    }
}

impl From<Token> for String {
    fn from(token: Token) -> Self {
        token.expose().to_owned()
    }
}

impl PartialEq for Token {
    fn eq(&self, other: &Self) -> bool {
        self.matches(&other.0)
    }
}

impl Eq for Token {}

impl Hash for Token {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.hash(state);
    }
}

impl fmt::Debug for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Token(#{})", self.label())
    }
}
