//! What a revocation authority publishes: a description of itself, and a signed [`Bulletin`] for
//! each of its lists.

mod bulletin;
mod list;
mod prepared;
#[cfg(test)]
pub(crate) mod tests;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use rescind_tokens::jwt::{self, Algorithm, Jwk};
use serde::{Deserialize, Serialize};

pub use self::bulletin::{Bulletin, Contents, MAX_ENTRIES};
pub use self::list::List;
use crate::IssuerParameters;
use crate::document::{self, Version};
use crate::group::Curve;
use crate::hash::Hash;

/// Why a description, a bulletin or a list was refused.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// It cannot be read, or breaks a rule of its format.
    #[error("{0}")]
    Malformed(String),
    /// The bulletin is not signed with the authority's key.
    #[error("the bulletin is not the authority's: {0}")]
    Signature(jwt::Error),
    /// The bulletin is signed with the right key, for something else.
    #[error("the bulletin is for another {0}")]
    Other(&'static str),
    /// The bulletin's time has run out.
    #[error("the bulletin is stale: it expired at {0} (Unix time)")]
    Stale(i64),
    /// The bulletin's time has not come.
    #[error("the bulletin is dated in the future; check the clock")]
    Future,
    /// A later bulletin has been seen.
    #[error("the bulletin is of epoch {epoch}, but epoch {seen} has been seen")]
    Rollback {
        /// The bulletin's epoch.
        epoch: u64,
        /// The highest epoch so far.
        seen: u64,
    },
    /// The entries do not have the signed count and digest.
    #[error("the entries are not those that the bulletin signs")]
    WrongEntries,
    /// The entries are needed, and [`Bulletin::with_entries`] was not called.
    #[error("the bulletin came without its entries")]
    NoEntries,
}

/// The public description of a revocation authority. Whoever holds it trusts its key.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Description")]
pub struct Authority(Description);

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct Description {
    version: Version,
    name: String,
    url: String,
    #[serde(with = "document::curve")]
    curve: Curve,
    key: Jwk,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    tokens: Option<NotRevokedTokens>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct NotRevokedTokens {
    parameters: IssuerParameters,
    period: u32,
}

impl TryFrom<Description> for Authority {
    type Error = Error;

    fn try_from(description: Description) -> Result<Self, Error> {
        let refuse = |cause: &str| Err(Error::Malformed(cause.into()));
        document::check_name("name", &description.name).map_err(Error::Malformed)?;
        document::check_name("url", &description.url).map_err(Error::Malformed)?;
        if description.key.verifying_key().algorithm() != Algorithm::Es256 {
            return refuse("key: an authority signs with P-256");
        }
        if let Some(NotRevokedTokens { parameters, period }) = &description.tokens {
            if parameters.curve() != description.curve {
                return refuse("tokens: the parameters are on another curve than the authority");
            }
            if *period == 0 {
                return refuse("tokens: the period is zero");
            }
        }
        Ok(Self(description))
    }
}

impl Authority {
    /// An authority for tokens on `curve`, which signs its bulletins with the P-256 key `key`.
    pub fn new(
        name: impl Into<String>,
        url: impl Into<String>,
        curve: Curve,
        key: Jwk,
    ) -> Result<Self, Error> {
        let (name, url) = (name.into(), url.into());
        Description { version: Version, name, url, curve, key, tokens: None }.try_into()
    }

    /// Announces not-revoked tokens, which all run out at the next multiple of `period` seconds.
    pub fn with_tokens(self, parameters: IssuerParameters, period: u32) -> Result<Self, Error> {
        Description { tokens: Some(NotRevokedTokens { parameters, period }), ..self.0 }.try_into()
    }

    /// Reads a description.
    pub fn from_json(json: &str) -> Result<Self, Error> {
        document::read("authority's description", json, document::SMALL).map_err(Error::Malformed)
    }

    /// The description as one line of JSON.
    pub fn to_json(&self) -> String {
        document::write(self)
    }

    /// The name that its bulletins carry.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// Where it answers.
    pub fn url(&self) -> &str {
        &self.0.url
    }

    /// The curve of the tokens that it revokes.
    pub fn curve(&self) -> Curve {
        self.0.curve
    }

    /// The key that checks its bulletins.
    pub fn key(&self) -> &Jwk {
        &self.0.key
    }

    /// The parameters of its not-revoked tokens, if it issues any.
    pub fn token_parameters(&self) -> Option<&IssuerParameters> {
        self.0.tokens.as_ref().map(|tokens| &tokens.parameters)
    }

    /// For how many seconds at most a not-revoked token holds.
    pub fn token_period(&self) -> Option<u32> {
        self.0.tokens.as_ref().map(|tokens| tokens.period)
    }

    /// A digest of the name, curve and key, in base64url. It stays the same when the URL changes,
    /// so epochs are remembered under it.
    pub fn id(&self) -> String {
        let hash = Hash::new(self.curve()).octets(b"rescind/uprove/authority/v1").group();
        let hash = hash.octets(self.name().as_bytes()).octets(self.key().to_json().as_bytes());
        BASE64URL.encode(&hash.finish()[..32])
    }
}
