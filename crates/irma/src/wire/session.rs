//! Starting a session and following its progress.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::ProtocolVersion;
use super::context::ld_context;
use crate::json::lenient::{any_case, is_default, non_empty};
use crate::request::SessionRequest;

/// What a session pointer leads to.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum SessionType {
    /// A disclosure session.
    Disclosing,
    /// A signature session.
    Signing,
    /// An issuance session.
    Issuing,
    /// A static session: posting to the URL yields the pointer of a fresh one.
    Redirect,
}

impl fmt::Display for SessionType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// How far a session has come.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "UPPERCASE")]
#[non_exhaustive]
pub enum Status {
    /// Waiting for a wallet.
    Initialized,
    /// Waiting for the user to enter the wallet's pairing code in the frontend.
    Pairing,
    /// Waiting for the wallet's response.
    Connected,
    /// The wallet responded. Whether its proofs were good is the result's `proofStatus`.
    Done,
    /// Ended by either side, or by an error.
    Cancelled,
    /// Ended by the clock.
    Timeout,
}

impl Status {
    /// Whether the status will change no more.
    pub fn is_final(self) -> bool {
        matches!(self, Self::Done | Self::Cancelled | Self::Timeout)
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// The contents of a session's QR code.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(remote = "Self")]
#[non_exhaustive]
pub struct SessionPointer {
    /// Where the wallet finds the session.
    #[serde(rename = "u")]
    pub url: String,
    /// What it will find there.
    #[serde(rename = "irmaqr")]
    pub session_type: SessionType,
}

impl SessionPointer {
    /// A pointer to the session at `url`.
    pub fn new(url: impl Into<String>, session_type: SessionType) -> Self {
        Self { url: url.into(), session_type }
    }
}

/// The server's answer to a requestor that starts a session.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(remote = "Self", rename_all = "camelCase")]
#[non_exhaustive]
pub struct SessionPackage {
    /// For the wallet.
    #[serde(rename = "sessionPtr")]
    pub pointer: SessionPointer,
    /// For the requestor alone: whoever has it can read the result.
    pub token: String,
    /// For the web page that shows the QR code.
    pub frontend_request: FrontendRequest,
}

impl SessionPackage {
    /// The answer to a request that started a session.
    pub fn new(pointer: SessionPointer, token: String, frontend_request: FrontendRequest) -> Self {
        Self { pointer, token, frontend_request }
    }
}

/// What a frontend needs to take part in a session.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(remote = "Self", rename_all = "camelCase")]
#[non_exhaustive]
pub struct FrontendRequest {
    /// The frontend's `Authorization` header.
    pub authorization: String,
    /// Whether someone else scanning the QR code would do harm.
    #[serde(default, skip_serializing_if = "is_default")]
    pub pairing_hint: bool,
    /// The oldest frontend protocol that the server speaks.
    pub min_protocol_version: ProtocolVersion,
    /// The newest frontend protocol that the server speaks.
    pub max_protocol_version: ProtocolVersion,
}

impl FrontendRequest {
    /// For a frontend of version 1.0 or 1.1.
    pub fn new(authorization: String, pairing_hint: bool) -> Self {
        Self {
            authorization,
            pairing_hint,
            min_protocol_version: ProtocolVersion::new(1, 0),
            max_protocol_version: ProtocolVersion::new(1, 1),
        }
    }
}

/// A session's status as the frontend gets it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(remote = "Self", rename_all = "camelCase")]
#[non_exhaustive]
pub struct FrontendStatus {
    /// How far the session has come.
    pub status: Status,
    /// The session that follows in a chain.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next_session: Option<SessionPointer>,
}

impl FrontendStatus {
    /// The status, with the session that follows in a chain.
    pub fn new(status: Status, next_session: Option<SessionPointer>) -> Self {
        Self { status, next_session }
    }
}

/// How a wallet shows that it belongs to the person at the frontend.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum PairingMethod {
    /// It does not.
    #[default]
    None,
    /// The user copies four digits from the wallet to the frontend.
    Pin,
}

ld_context!(FrontendOptionsContext = "https://irma.app/ld/request/frontendoptions/v1");

/// A frontend's choice of options.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(remote = "Self", rename_all = "camelCase")]
pub struct FrontendOptionsRequest {
    #[serde(rename = "@context")]
    ld_context: FrontendOptionsContext,
    /// The method to use, or none to leave it as it is.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pairing_method: Option<PairingMethod>,
}

ld_context!(OptionsContext = "https://irma.app/ld/options/v1");

/// The options in force for a session. The default is no pairing.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(remote = "Self", rename_all = "camelCase")]
pub struct SessionOptions {
    #[serde(rename = "@context", default)]
    ld_context: OptionsContext,
    /// Whether the wallet must pair.
    pub pairing_method: PairingMethod,
    /// The code for the wallet to show.
    #[serde(default, deserialize_with = "non_empty", skip_serializing_if = "Option::is_none")]
    pub pairing_code: Option<String>,
}

impl SessionOptions {
    /// Options that demand pairing with this code.
    pub fn with_pin(code: impl Into<String>) -> Self {
        Self {
            ld_context: OptionsContext,
            pairing_method: PairingMethod::Pin,
            pairing_code: Some(code.into()),
        }
    }
}

ld_context!(ClientContext = "https://irma.app/ld/request/client/v1");

/// The server's answer to a wallet that connects.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(remote = "Self", rename_all = "camelCase")]
pub struct ClientSessionRequest {
    #[serde(rename = "@context")]
    ld_context: ClientContext,
    /// The version that the server chose.
    pub protocol_version: ProtocolVersion,
    /// The options in force.
    pub options: SessionOptions,
    /// The request, unless it is withheld until pairing is complete.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub request: Option<SessionRequest>,
}

impl ClientSessionRequest {
    /// The answer for a wallet, holding [`SessionRequest::for_wallet`] of the request.
    pub fn new(
        protocol_version: ProtocolVersion,
        options: SessionOptions,
        request: Option<&SessionRequest>,
    ) -> Self {
        let request = request.map(SessionRequest::for_wallet);
        Self { ld_context: ClientContext, protocol_version, options, request }
    }
}

any_case!(SessionPointer, SessionPackage, FrontendRequest, FrontendStatus);
any_case!(FrontendOptionsRequest, SessionOptions, ClientSessionRequest);
