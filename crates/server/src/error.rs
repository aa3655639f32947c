//! The one error that handlers return, and its form on the wire.

use std::fmt::{self, Display};

use axum::http::header::{CONTENT_TYPE, RETRY_AFTER};
use axum::http::{HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use rescind_irma::wire::{ErrorName, RemoteError};
use serde::{Deserialize, Serialize};

/// Messages may quote the input, whose size the sender chooses.
const MAX_MESSAGE_BYTES: usize = 512;

/// What went wrong, in the terms of IRMA's HTTP API.
#[derive(Clone, Copy, Debug, Deserialize, Eq, PartialEq, Serialize)]
pub(crate) enum ErrorKind {
    InvalidRequest,
    NotFound,
    MethodNotAllowed,
    RequestTimeout,
    TooLarge,
    MalformedInput,
    SessionUnknown,
    ProtocolVersion,
    InvalidProofs,
    AttributesExpired,
    Unauthorized,
    PairingRequired,
    UnexpectedRequest,
    UnknownPublicKey,
    KeyshareProofMissing,
    UnknownRevocationKey,
    Internal,
    IssuanceFailed,
    NextSession,
    Revocation,
    RevocationRefused,
    RevocationUnknown,
    Unsupported,
    SseDisabled,
    Overloaded,
    InvalidEmail,
    UserNotRegistered,
    MissingChallenge,
    MissingCommitment,
    TooManyRequests,
    RecoveryRefused,
    RestoreExpired,
    AttestationRequired,
    AttestationRefused,
    DeviceRevoked,
}

impl ErrorKind {
    /// This kind of error, with a message for the peer.
    pub(crate) fn with(self, message: impl Display) -> ApiError {
        let mut message = message.to_string();
        message.truncate(message.floor_char_boundary(MAX_MESSAGE_BYTES));
        ApiError { kind: self, message }
    }

    fn name(self) -> ErrorName {
        match self {
            Self::InvalidRequest
            | Self::NotFound
            | Self::MethodNotAllowed
            | Self::RequestTimeout
            | Self::TooLarge => ErrorName::InvalidRequest,
            Self::Internal => ErrorName::InternalError,
            Self::Overloaded | Self::TooManyRequests => ErrorName::TooManyRequests,
            Self::InvalidEmail => ErrorName::InvalidEmail,
            Self::UserNotRegistered => ErrorName::UserNotRegistered,
            Self::RecoveryRefused => ErrorName::RecoveryRefused,
            Self::RestoreExpired => ErrorName::RestoreExpired,
            Self::AttestationRequired => ErrorName::AttestationRequired,
            Self::AttestationRefused => ErrorName::AttestationRefused,
            Self::DeviceRevoked => ErrorName::DeviceRevoked,
            Self::MissingChallenge => ErrorName::MissingChallenge,
            Self::MissingCommitment => ErrorName::MissingCommitment,
            Self::MalformedInput => ErrorName::MalformedInput,
            Self::SessionUnknown => ErrorName::SessionUnknown,
            Self::ProtocolVersion => ErrorName::ProtocolVersion,
            Self::InvalidProofs => ErrorName::InvalidProofs,
            Self::AttributesExpired => ErrorName::AttributesExpired,
            Self::Unauthorized => ErrorName::Unauthorized,
            Self::PairingRequired => ErrorName::PairingRequired,
            Self::UnexpectedRequest => ErrorName::UnexpectedRequest,
            Self::UnknownPublicKey => ErrorName::UnknownPublicKey,
            Self::KeyshareProofMissing => ErrorName::KeyshareProofMissing,
            Self::UnknownRevocationKey => ErrorName::UnknownRevocationKey,
            Self::NextSession => ErrorName::NextSession,
            Self::IssuanceFailed => ErrorName::IssuanceFailed,
            Self::Revocation | Self::RevocationRefused | Self::RevocationUnknown => {
                ErrorName::Revocation
            }
            Self::Unsupported => ErrorName::Unsupported,
            Self::SseDisabled => ErrorName::SseDisabled,
        }
    }

    fn status(self) -> u16 {
        match self {
            Self::RevocationRefused => 400,
            Self::NotFound | Self::RevocationUnknown => 404,
            Self::MethodNotAllowed => 405,
            Self::RequestTimeout => 408,
            Self::TooLarge => 413,
            Self::Overloaded => 503,
            _ => self.name().status(),
        }
    }
}

/// A refusal or failure. The message goes to the peer and may quote its input, so it is not logged.
#[derive(Clone, Debug, Deserialize, Eq, PartialEq, Serialize)]
pub(crate) struct ApiError {
    kind: ErrorKind,
    message: String,
}

impl ApiError {
    /// A fault of the server's own. The cause is logged and kept from the peer.
    pub(crate) fn internal(cause: impl Display) -> Self {
        Self::logged(ErrorKind::Internal, cause)
    }

    /// As [`ApiError::internal`], for a fault that has a name of its own on the wire.
    pub(crate) fn logged(kind: ErrorKind, cause: impl Display) -> Self {
        tracing::error!(error = kind.name().as_str(), cause = cause.to_string(), "request failed");
        kind.into()
    }

    pub(crate) fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// Whether the same request may succeed in a moment, so that its session must stay open.
    pub(crate) fn is_passing(&self) -> bool {
        self.kind() == ErrorKind::Overloaded
    }

    pub(crate) fn body(&self) -> RemoteError {
        let mut body = RemoteError::new(self.kind.name(), &self.message);
        body.status = self.kind.status();
        body
    }

    /// The response, given [`ApiError::body`] in some encoding. `into_response` uses JSON.
    pub(crate) fn respond_with(&self, content_type: &'static str, body: Vec<u8>) -> Response {
        let status =
            StatusCode::from_u16(self.kind.status()).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        let mut response = (status, [(CONTENT_TYPE, content_type)], body).into_response();
        if self.kind == ErrorKind::Overloaded {
            response.headers_mut().insert(RETRY_AFTER, HeaderValue::from_static("1"));
        }
        response.extensions_mut().insert(self.kind);
        response
    }
}

impl From<ErrorKind> for ApiError {
    fn from(kind: ErrorKind) -> Self {
        Self { kind, message: String::new() }
    }
}

impl Display for ApiError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.body().fmt(f)
    }
}

impl std::error::Error for ApiError {}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        let body = serde_json::to_vec(&self.body()).unwrap_or_default();
        self.respond_with(crate::http::JSON, body)
    }
}
