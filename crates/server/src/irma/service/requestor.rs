//! What a requestor can do besides starting a session.

use std::sync::Arc;

use axum::http::HeaderMap;
use bytes::Bytes;
use rescind_irma::request::{BulkRevocationReport, BulkRevocationRequest, RevocationRequest};
use rescind_irma::wire::Status;

use super::{SMALL_BODY_BYTES, Service, to_json};
use crate::auth::{Action, Authenticated, Purpose};
use crate::error::{ApiError, ErrorKind};
use crate::irma::store::Key;
use crate::irma::token::Token;

impl Service {
    pub(crate) async fn authenticate(
        &self,
        headers: HeaderMap,
        body: Bytes,
        purpose: Purpose,
    ) -> Result<Authenticated, ApiError> {
        let (authenticator, now) = (Arc::clone(&self.authenticator), self.clock.now());
        let is_small = body.len() <= SMALL_BODY_BYTES;
        let check = move || authenticator.authenticate(&headers, body, purpose, now);
        if is_small { check() } else { self.compute.run(check).await? }
    }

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
        self.revocation.revoke(&request).await?;
        self.metrics.revoked(&request.credential_type, 1);
        Ok(())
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
        let report = self.revocation.revoke_many(&request).await?;
        if !report.dry_run {
            self.metrics.revoked(&request.credential_type, report.revoked);
        }
        Ok(report)
    }
}
