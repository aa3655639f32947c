//! Documents as answers, and the engine's errors as refusals.

use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use rescind_abc::language::XmlError;

use crate::error::{ApiError, ErrorKind};
use crate::frame::Error;

pub(super) type Answer = Result<Response, Error>;

pub(super) fn xml(document: String) -> Response {
    ([(CONTENT_TYPE, "application/xml"), (CACHE_CONTROL, "no-store")], document).into_response()
}

impl From<XmlError> for Error {
    fn from(error: XmlError) -> Self {
        Self::invalid(error)
    }
}

impl From<rescind_abc::Error> for Error {
    fn from(error: rescind_abc::Error) -> Self {
        use rescind_abc::Error as Cause;
        let (status, code) = match &error {
            Cause::Unknown { .. } => (400, "unknown_uid"),
            Cause::Revoked(_) => (403, "revoked"),
            Cause::PolicyNotMet(_) => (403, "policy_not_met"),
            Cause::Nonce => (403, "invalid_nonce"),
            Cause::Evidence(_) => (403, "invalid_evidence"),
            Cause::PseudonymNotEstablished { .. } => (403, "pseudonym_not_established"),
            Cause::PseudonymUsed { .. } => (403, "pseudonym_used"),
            Cause::TooManyRestarts => (403, "too_many_restarts"),
            Cause::Session => (404, "unknown_issuance"),
            Cause::Busy => return ErrorKind::Overloaded.into(),
            Cause::Authority { uid, .. } => {
                tracing::warn!(cause = error.to_string(), "a revocation authority failed");
                let words = format!("the revocation authority {uid:?} gave no usable answer");
                return Self::new(502, "authority_unavailable", words);
            }
            Cause::Storage(_) => return ApiError::logged(ErrorKind::Overloaded, error).into(),
            _ if error.is_refusal() => return Self::invalid(error),
            _ => return Self::internal(error),
        };
        Self::new(status, code, error)
    }
}
