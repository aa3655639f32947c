//! What a requestor can do besides starting a session.

use std::sync::Arc;

use rescind_irma::request::{BulkRevocationReport, BulkRevocationRequest, RevocationRequest};
use rescind_irma::wire::Status;

use super::{Service, to_json};
use crate::auth::{Action, Authenticated};
use crate::error::{ApiError, ErrorKind};
use crate::irma::store::Key;
use crate::irma::token::Token;

impl Service {
    pub(crate) async fn status(&self, token: Token) -> Result<Status, ApiError> {
        Ok(self.load(Key::Requestor(token)).await?.session.status())
    }

    /// The result as JSON, in the form that matches the request's.
    pub(crate) async fn result(&self, token: Token) -> Result<Arc<str>, ApiError> {
        let session = self.load(Key::Requestor(token)).await?.session;
        let result = session.result();
        if session.terms().flat_result { to_json(&result.legacy()) } else { to_json(&result) }
    }

    pub(crate) async fn withdraw(&self, token: Token) -> Result<(), ApiError> {
        self.cancel(self.load(Key::Requestor(token)).await?).await
    }

    /// Returns once the revocation is durable.
    pub(crate) async fn revoke(&self, posted: &Authenticated) -> Result<(), ApiError> {
        let request: RevocationRequest =
            self.decode(posted.json(), ErrorKind::InvalidRequest).await?;
        posted.requestor().permissions.require(Action::Revoke, request.credential_type.as_str())?;
        let checked = request.validate(&self.trust.current().schemes);
        checked.map_err(|error| ErrorKind::InvalidRequest.with(error))?;
        self.revocation.revoke(&request).await
    }

    /// A dry run needs the same permission, as it tells which keys exist.
    pub(crate) async fn revoke_many(
        &self,
        posted: &Authenticated,
    ) -> Result<BulkRevocationReport, ApiError> {
        let request: BulkRevocationRequest =
            self.decode(posted.json(), ErrorKind::InvalidRequest).await?;
        posted.requestor().permissions.require(Action::Revoke, request.credential_type.as_str())?;
        let checked = request.validate(&self.trust.current().schemes);
        checked.map_err(|error| ErrorKind::InvalidRequest.with(error))?;
        self.revocation.revoke_many(&request).await
    }
}
