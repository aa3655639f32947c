//! Why an attestation is not taken, in the words of each kind of server.

use std::fmt::Display;

use rescind_store::StoreError;

use crate::error::{ApiError, ErrorKind};
use crate::frame;

const REVOKED: &str = "the wallet attestation or its signer is revoked";
const UNAVAILABLE: &str = "the status of the wallet attestation cannot be checked at present";

#[derive(Debug)]
pub(crate) enum Refusal {
    Invalid(String),
    Revoked,
    /// No verified and current status could be had.
    Unavailable,
    /// The server's own fault.
    Failed(ApiError),
}

impl Refusal {
    pub(crate) fn invalid(cause: impl Display) -> Self {
        Self::Invalid(format!("wallet attestation: {cause}"))
    }
}

impl From<ApiError> for Refusal {
    fn from(error: ApiError) -> Self {
        Self::Failed(error)
    }
}

impl From<StoreError> for Refusal {
    fn from(error: StoreError) -> Self {
        Self::Failed(error.into())
    }
}

impl From<Refusal> for ApiError {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::Invalid(cause) => ErrorKind::AttestationRefused.with(cause),
            Refusal::Revoked => ErrorKind::AttestationRefused.with(REVOKED),
            Refusal::Unavailable => ErrorKind::Overloaded.with(UNAVAILABLE),
            Refusal::Failed(error) => error,
        }
    }
}

impl From<Refusal> for frame::Error {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::Invalid(cause) => Self::new(401, "invalid_client_attestation", cause),
            Refusal::Revoked => Self::new(401, "invalid_client_attestation", REVOKED),
            Refusal::Unavailable => Self::new(503, "temporarily_unavailable", UNAVAILABLE)
                .with_header("retry-after", "10"),
            Refusal::Failed(error) => error.into(),
        }
    }
}
