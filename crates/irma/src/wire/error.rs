//! The errors that a server reports to its peers.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::json::lenient::is_default;
use crate::json::printable;

macro_rules! error_names {
    ($($variant:ident = $name:literal, $status:literal, $description:literal;)+) => {
        /// The errors that IRMA clients know by name.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum ErrorName {
            $(#[doc = $description] $variant,)+
        }

        impl ErrorName {
            /// The name on the wire.
            pub fn as_str(self) -> &'static str {
                match self { $(Self::$variant => $name,)+ }
            }

            /// The HTTP status that goes with it.
            pub fn status(self) -> u16 {
                match self { $(Self::$variant => $status,)+ }
            }

            fn description(self) -> &'static str {
                match self { $(Self::$variant => $description,)+ }
            }
        }
    };
}

error_names! {
    InvalidRequest = "INVALID_REQUEST", 400, "The request is not valid";
    MalformedInput = "MALFORMED_INPUT", 400, "The input cannot be read";
    SessionUnknown = "SESSION_UNKNOWN", 400, "The session does not exist or has expired";
    ProtocolVersion = "PROTOCOL_VERSION", 400, "There is no protocol version in common";
    InvalidProofs = "INVALID_PROOFS", 400, "The proofs do not hold";
    AttributesMissing = "ATTRIBUTES_MISSING", 400, "A requested attribute was not disclosed";
    AttributesExpired = "ATTRIBUTES_EXPIRED", 400, "A disclosed credential has expired";
    Unauthorized = "UNAUTHORIZED", 403, "Permission is denied";
    PairingRequired = "PAIRING_REQUIRED", 403, "The wallet must pair first";
    UnexpectedRequest = "UNEXPECTED_REQUEST", 403, "The session is not at this step";
    UnknownPublicKey = "UNKNOWN_PUBLIC_KEY", 403, "The issuer's public key is not known";
    KeyshareProofMissing = "KEYSHARE_PROOF_MISSING", 403, "The keyshare server's proof is missing";
    InvalidEmail = "INVALID_EMAIL", 400, "The e-mail address is not valid";
    UserNotRegistered = "USER_NOT_REGISTERED", 403, "The user is not registered";
    RecoveryRefused = "RECOVERY_REFUSED", 403, "These words cannot restore this account";
    AttestationRequired = "ATTESTATION_REQUIRED", 403, "A fresh wallet attestation is needed";
    AttestationRefused = "ATTESTATION_REFUSED", 403, "The wallet attestation is refused";
    DeviceRevoked = "DEVICE_REVOKED", 403, "The wallet on this device was revoked";
    UnknownRevocationKey = "UNKNOWN_REVOCATION_KEY", 404, "No live credential has this revocation key";
    MissingCommitment = "MISSING_COMMITMENT", 409, "No commitment precedes this request";
    MissingChallenge = "MISSING_CHALLENGE", 409, "No challenge precedes this request";
    RestoreExpired = "RESTORE_EXPIRED", 409, "The restore is over and must be started again";
    TooManyRequests = "TOO_MANY_REQUESTS", 429, "Requests are coming too fast";
    Exception = "EXCEPTION", 500, "Something unexpected went wrong";
    InternalError = "INTERNAL_ERROR", 500, "The server failed";
    IssuanceFailed = "ISSUANCE_FAILED", 500, "The credentials could not be issued";
    NextSession = "NEXT_SESSION", 500, "The next session could not be started";
    Revocation = "REVOCATION", 500, "Revocation data could not be read or written";
    SseDisabled = "SSE_DISABLED", 500, "Server-sent events are turned off";
    Unsupported = "UNSUPPORTED", 501, "This server does not offer that";
}

/// The body of an HTTP error, in JSON or CBOR. It displays as one line that is safe to print.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RemoteError {
    /// The HTTP status.
    #[serde(default, skip_serializing_if = "is_default")]
    pub status: u16,
    /// The error's name, which may be one that [`ErrorName`] lacks.
    #[serde(rename = "error")]
    pub name: String,
    /// What the name means.
    #[serde(default, skip_serializing_if = "is_default")]
    pub description: String,
    /// What went wrong this time.
    #[serde(default, skip_serializing_if = "is_default")]
    pub message: String,
}

impl RemoteError {
    /// The error of this name, with its usual status.
    pub fn new(name: ErrorName, message: impl fmt::Display) -> Self {
        Self {
            status: name.status(),
            name: name.as_str().into(),
            description: name.description().into(),
            message: message.to_string(),
        }
    }

    /// Whether the error has this name.
    pub fn is(&self, name: ErrorName) -> bool {
        self.name == name.as_str()
    }
}

impl fmt::Display for RemoteError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let detail = if self.message.is_empty() { &self.description } else { &self.message };
        write!(f, "{}: {}", printable(&self.name), printable(detail))
    }
}

impl std::error::Error for RemoteError {}
