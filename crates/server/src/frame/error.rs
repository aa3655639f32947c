//! Answers and refusals in JSON, in the form that OAuth gives them.

use std::fmt::{self, Display};

use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE};
use axum::http::{HeaderName, HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use rescind_store::StoreError;
use serde::{Deserialize, Serialize};

use crate::error::{ApiError, ErrorKind};

/// A refusal or failure. The description goes to the peer and may quote its input.
#[derive(Clone, Debug)]
pub(crate) struct Error {
    status: u16,
    code: &'static str,
    description: String,
    headers: Vec<(HeaderName, HeaderValue)>,
}

impl Error {
    pub(crate) fn new(status: u16, code: &'static str, description: impl Display) -> Self {
        Self { status, code, description: description.to_string(), headers: Vec::new() }
    }

    pub(crate) fn invalid(description: impl Display) -> Self {
        Self::new(400, "invalid_request", description)
    }

    pub(crate) fn unauthorized() -> Self {
        Self::new(401, "invalid_token", "the bearer token is missing or wrong")
            .with_header("www-authenticate", "Bearer")
    }

    /// A fault of the server's own. The cause is logged and kept from the peer.
    pub(crate) fn internal(cause: impl Display) -> Self {
        tracing::error!(cause = cause.to_string(), "request failed");
        ErrorKind::Internal.into()
    }

    pub(crate) fn too_many(retry_seconds: impl Display) -> Self {
        Self::new(429, "too_many_requests", format!("try again in {retry_seconds} seconds"))
            .with_header("retry-after", retry_seconds.to_string())
    }

    /// Adds a header, unless HTTP cannot carry it.
    pub(crate) fn with_header(mut self, name: impl AsRef<str>, value: impl AsRef<str>) -> Self {
        let name = HeaderName::try_from(name.as_ref()).ok();
        self.headers.extend(name.zip(HeaderValue::from_str(value.as_ref()).ok()));
        self
    }

    pub(crate) fn status(&self) -> u16 {
        self.status
    }
}

/// The refusals of what lies around the routes, and of the compute threads.
impl From<ErrorKind> for Error {
    fn from(kind: ErrorKind) -> Self {
        match kind {
            ErrorKind::NotFound => Self::new(404, "not_found", "there is nothing at this path"),
            ErrorKind::MethodNotAllowed => {
                Self::new(405, "method_not_allowed", "this path takes another method")
            }
            ErrorKind::InvalidRequest => Self::invalid("the body broke off"),
            ErrorKind::RequestTimeout => Self::new(408, "timeout", "the body came too slowly"),
            ErrorKind::TooLarge => Self::new(413, "too_large", "the body is too large"),
            ErrorKind::Overloaded => Self::new(503, "temporarily_unavailable", "try again shortly")
                .with_header("retry-after", "1"),
            _ => Self::new(500, "server_error", "the server failed; its log says why"),
        }
    }
}

impl From<ApiError> for Error {
    fn from(error: ApiError) -> Self {
        error.kind().into()
    }
}

impl From<StoreError> for Error {
    fn from(error: StoreError) -> Self {
        ApiError::from(error).into()
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.code, self.description)
    }
}

impl std::error::Error for Error {}

impl IntoResponse for Error {
    fn into_response(self) -> Response {
        let body = serde_json::json!({ "error": self.code, "error_description": self.description });
        let mut response = uncached(body.to_string().into());
        *response.status_mut() =
            StatusCode::from_u16(self.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        response.headers_mut().extend(self.headers);
        response
    }
}

/// An answer of 200 that no cache may keep.
pub(crate) fn json(value: &impl Serialize) -> Result<Response, Error> {
    serde_json::to_vec(value).map(uncached).map_err(Error::internal)
}

/// Reads a request's body.
pub(crate) fn read<'a, T: Deserialize<'a>>(body: &'a [u8]) -> Result<T, Error> {
    rescind_irma::json::from_slice(body).map_err(Error::invalid)
}

fn uncached(json: Vec<u8>) -> Response {
    ([(CONTENT_TYPE, "application/json"), (CACHE_CONTROL, "no-store")], json).into_response()
}
