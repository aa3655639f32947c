//! The protected header of a token.

use serde::de::{DeserializeOwned, IgnoredAny};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{Algorithm, Error, Jwk, malformed, read_object};
use crate::x509::Chain;

/// The header members that a signer chooses.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Header {
    /// `kid`: which key signed.
    pub key_id: Option<String>,
    /// `typ`: what the token is for. `JWT` is written when there is none.
    pub token_type: Option<String>,
    /// Read only on demand, so that a member nobody asks for cannot spoil a token.
    others: Map<String, Value>,
}

/// Every token's header is read before its signature is checked, and a tree of JSON values is many
/// times the size of its text.
const MAX_BYTES: usize = 256 << 10;

#[derive(Serialize, Deserialize)]
struct Members {
    alg: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    kid: Option<String>,
    typ: Option<String>,
    #[serde(skip_serializing)]
    crit: Option<IgnoredAny>,
    #[serde(flatten)]
    others: Map<String, Value>,
}

impl Header {
    /// A header with this `kid`.
    pub fn with_key_id(key_id: impl Into<String>) -> Self {
        Self { key_id: Some(key_id.into()), ..Self::default() }
    }

    /// A header with this `typ`.
    pub fn typed(token_type: impl Into<String>) -> Self {
        Self { token_type: Some(token_type.into()), ..Self::default() }
    }

    /// Adds `jwk`.
    pub fn with_jwk(self, key: &Jwk) -> Self {
        self.with_member("jwk", key.to_value())
    }

    /// Adds `x5c`.
    pub fn with_chain(self, chain: &Chain) -> Self {
        self.with_member("x5c", chain.to_base64())
    }

    /// Adds any member but `alg`, `kid`, `typ` and `crit`, with which signing fails.
    pub fn with_member(mut self, name: &str, value: impl Into<Value>) -> Self {
        self.others.insert(name.into(), value.into());
        self
    }

    /// Whether `typ` names this media type. Case and a leading `application/` make no difference
    /// (RFC 7515, section 4.1.9).
    pub fn has_type(&self, expected: &str) -> bool {
        self.token_type.as_deref().map(str::to_ascii_lowercase).is_some_and(|found| {
            found.strip_prefix("application/").unwrap_or(&found).eq_ignore_ascii_case(expected)
        })
    }

    /// `jwk`: the key that the token says signed it.
    pub fn jwk(&self) -> Result<Option<Jwk>, Error> {
        self.member("jwk")
    }

    /// `x5c`: the certificates that the token says vouch for it.
    pub fn chain(&self) -> Result<Option<Chain>, Error> {
        self.member("x5c")
    }

    /// Any member but `alg`, `kid` and `typ`.
    pub fn member<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>, Error> {
        let value = self.others.get(name).map(T::deserialize).transpose();
        value.map_err(|error| malformed(&format!("header: {name}"), &error))
    }

    /// The header and the algorithm that it names.
    pub(super) fn read(json: &[u8]) -> Result<(Self, String), Error> {
        if json.len() > MAX_BYTES {
            return Err(Error::Malformed(format!("header: longer than {MAX_BYTES} bytes")));
        }
        let Members { alg, kid, typ, crit, others } = read_object("header", json)?;
        if crit.is_some() {
            return Err(Error::Malformed("header: no critical extension is supported".into()));
        }
        Ok((Self { key_id: kid, token_type: typ, others }, alg))
    }

    pub(super) fn members(&self, algorithm: Algorithm) -> Result<impl Serialize, Error> {
        let reserved = ["alg", "kid", "typ", "crit"];
        if let Some(name) = reserved.iter().find(|name| self.others.contains_key(**name)) {
            return Err(Error::Signing(format!("`{name}` cannot be added as a further member")));
        }
        Ok(Members {
            alg: algorithm.to_string(),
            kid: self.key_id.clone(),
            typ: Some(self.token_type.as_deref().unwrap_or("JWT").into()),
            crit: None,
            others: self.others.clone(),
        })
    }
}
