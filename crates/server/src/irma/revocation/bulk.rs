//! Revoking under many keys in one request, and saying what became of each.

use rescind_irma::request::{BulkRevocationReport, BulkRevocationRequest};

use super::Revocation;
use crate::error::ApiError;

impl Revocation {
    /// Revokes every live credential under the request's keys, all or none, and returns once
    /// that is durable. The caller has checked the requestor's permission.
    pub(crate) async fn revoke_many(
        &self,
        request: &BulkRevocationRequest,
    ) -> Result<BulkRevocationReport, ApiError> {
        let authority = self.authority_of(&request.credential_type)?;
        let mut report = authority.revoke_many(&request.revocation_keys, request.dry_run).await?;
        if report.outruns_requests() {
            let warning = format!(
                "this puts wallets {} events behind and this server attaches {} to a request, so \
                 irmago's wallets can fail to catch up; see events_per_request in \
                 revocation_settings",
                report.most_events(),
                report.events_per_request
            );
            if !request.dry_run {
                tracing::warn!(credential_type = %request.credential_type, "{warning}");
            }
            report.warning = Some(warning);
        }
        Ok(report)
    }
}
