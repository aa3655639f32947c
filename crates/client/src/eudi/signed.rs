//! Calls that a wallet signs with its device key, and the errors of the services that take them.

use rescind_eudi::instance::{Call, ChallengeAnswer, PROOF_HEADER, TOKEN_HEADER};
use rescind_tokens::jwt::SigningKey;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use crate::http::{self, Http, Request, Response, join};

/// Who calls: the device key, and the MDVM's token for it.
#[derive(Clone, Copy)]
pub struct Device<'a> {
    /// Signs each call.
    pub key: &'a SigningKey,
    /// Most calls need one.
    pub mdvm_token: Option<&'a str>,
}

impl<'a> Device<'a> {
    /// A device without a token.
    pub fn new(key: &'a SigningKey) -> Self {
        Self { key, mdvm_token: None }
    }

    /// The same device with this MDVM token.
    #[must_use]
    pub fn with_token(self, mdvm_token: &'a str) -> Self {
        Self { mdvm_token: Some(mdvm_token), ..self }
    }
}

/// Why a call to a service failed.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The service said no.
    #[error("{description} (HTTP {status}, {code})")]
    Refused {
        /// The HTTP status.
        status: u16,
        /// For programs, such as `wallet_revoked`.
        code: String,
        /// For people.
        description: String,
    },
    /// No answer came, or one that could not be read.
    #[error(transparent)]
    Http(#[from] http::Error),
    /// The call could not be signed, or its answer does not stand up to checking.
    #[error("{0}")]
    Unusable(String),
}

impl Error {
    /// The service's name for its refusal.
    pub fn code(&self) -> Option<&str> {
        match self {
            Self::Refused { code, .. } => Some(code),
            _ => None,
        }
    }

    /// The HTTP status of a refusal.
    pub fn status(&self) -> Option<u16> {
        match self {
            Self::Refused { status, .. } => Some(*status),
            Self::Http(error) => error.status(),
            Self::Unusable(_) => None,
        }
    }

    /// Whether trying again might help. The service may have acted on the call already.
    pub fn is_transient(&self) -> bool {
        matches!(self, Self::Http(error) if error.is_transient())
            || matches!(self.status(), Some(429 | 502..=504))
    }

    pub(crate) fn unusable(cause: impl ToString) -> Self {
        Self::Unusable(cause.to_string())
    }
}

/// Fetches a challenge from the service at `url`, and makes one signed call.
pub(crate) async fn call<T: DeserializeOwned>(
    http: &Http,
    url: &str,
    operation: &str,
    device: Device<'_>,
    body: &(impl Serialize + Sync + ?Sized),
) -> Result<T, Error> {
    let body = Zeroizing::new(serde_json::to_vec(body).map_err(Error::unusable)?);
    let ChallengeAnswer { challenge } = answer(http.post(&join(url, "challenge"))).await?;
    let audience = url.trim_end_matches('/');
    let call = Call { audience, operation, body: &body, mdvm_token: device.mdvm_token };
    let proof = call.sign(device.key, &challenge).map_err(Error::unusable)?;
    let mut request = http.post(&join(url, operation)).header(PROOF_HEADER, &proof);
    if let Some(token) = device.mdvm_token {
        request = request.header(TOKEN_HEADER, token);
    }
    answer(request.body("application/json", &body[..])).await
}

/// Sends `request`, and reads its JSON or its refusal.
pub(crate) async fn answer<T: DeserializeOwned>(request: Request) -> Result<T, Error> {
    Ok(accepted(request).await?.json()?)
}

/// Sends `request`, and reads the answer if it is a refusal.
pub(crate) async fn accepted(request: Request) -> Result<Response, Error> {
    #[derive(Default, Deserialize)]
    struct Refusal {
        error: Option<String>,
        #[serde(alias = "description")]
        error_description: Option<String>,
    }
    let response = request.any_status().send().await?;
    if (200..300).contains(&response.status()) {
        return Ok(response);
    }
    let refusal: Refusal = response.json().unwrap_or_default();
    Err(Error::Refused {
        status: response.status(),
        code: printable(refusal.error.as_deref().unwrap_or("unknown")),
        description: printable(refusal.error_description.as_deref().unwrap_or("refused")),
    })
}

/// A server's words end up in terminals and logs.
fn printable(text: &str) -> String {
    text.chars().take(400).map(|c| if c.is_control() { '\u{fffd}' } else { c }).collect()
}
