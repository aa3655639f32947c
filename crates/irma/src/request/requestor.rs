//! What only a requestor and its server see of a request.

use serde::{Deserialize, Serialize};

use super::SessionRequest;
use crate::id::CredentialTypeId;
use crate::json::lenient::{any_case, non_zero, nullable};
use crate::wire::context::ld_context;

/// A session request with instructions for the server: the extended form.
///
/// A bare session request is read as one without instructions.
#[derive(Debug, Clone, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct RequestorRequest {
    /// For how many seconds a result JWT is valid; see [`Self::result_validity`].
    #[serde(skip_serializing_if = "Option::is_none")]
    pub validity: Option<u32>,
    /// How many seconds a wallet has to connect.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub timeout: Option<u32>,
    /// Where the server posts the result.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub callback_url: Option<String>,
    /// Where the server asks for a session to follow this one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next_session: Option<NextSession>,
    /// The request itself.
    pub request: SessionRequest,
}

impl RequestorRequest {
    /// For how many seconds a result JWT is valid: 120 unless the request says otherwise.
    pub fn result_validity(&self) -> u32 {
        self.validity.unwrap_or(120)
    }
}

impl From<SessionRequest> for RequestorRequest {
    fn from(request: SessionRequest) -> Self {
        Self { validity: None, timeout: None, callback_url: None, next_session: None, request }
    }
}

/// The source of a chained session.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(remote = "Self")]
#[non_exhaustive]
pub struct NextSession {
    /// Receives the result, and answers with the next request or with 204.
    #[serde(default, deserialize_with = "nullable")]
    pub url: String,
}

impl NextSession {
    /// Asks `url` what follows.
    pub fn new(url: impl Into<String>) -> Self {
        Self { url: url.into() }
    }
}

ld_context!(RevocationContext = "https://irma.app/ld/request/revocation/v1");

/// An issuer's order to revoke what it issued under a revocation key.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(remote = "Self")]
pub struct RevocationRequest {
    #[serde(rename = "@context")]
    ld_context: RevocationContext,
    /// The type of the credentials.
    #[serde(rename = "type")]
    pub credential_type: CredentialTypeId,
    /// The key that they were issued under.
    #[serde(rename = "revocationKey")]
    pub revocation_key: String,
    /// Revokes only the credential issued at this very nanosecond.
    #[serde(rename = "issued", default, deserialize_with = "non_zero")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub issued_ns: Option<i64>,
}

any_case!(NextSession, RevocationRequest);

impl RevocationRequest {
    /// Revokes every credential of this type that was issued under `revocation_key`.
    pub fn new(credential_type: CredentialTypeId, revocation_key: impl Into<String>) -> Self {
        Self {
            ld_context: RevocationContext,
            credential_type,
            revocation_key: revocation_key.into(),
            issued_ns: None,
        }
    }
}
