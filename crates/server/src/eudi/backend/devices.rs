//! The MDVM's orders to revoke.

use rescind_eudi::instance::{
    AuditRecord, DeviceReport, DeviceRevocation, MAX_KEYS, is_thumbprint,
};
use rescind_store::eudi::backend::{AuditRow, DeviceOrder};

use super::{Backend, Error};

const AUDIT_PAGE: i64 = 1000;

impl Backend {
    pub(super) async fn revoke_devices(
        &self,
        batch: &DeviceRevocation,
    ) -> Result<DeviceReport, Error> {
        check(batch)?;
        let DeviceRevocation { keys, reference, reason, dry_run } = batch;
        let order = DeviceOrder { keys, reference, reason, dry_run: *dry_run };
        let outcome = self.store.revoke_devices(order, self.context.now()).await?;
        self.pending.wake();
        let (revoked, already_revoked) = (outcome.revoked, outcome.already_revoked);
        let unknown = outcome.unknown.len();
        tracing::info!(
            ?reference,
            dry_run,
            revoked,
            already_revoked,
            unknown,
            "an order of the MDVM"
        );
        Ok(DeviceReport { revoked, already_revoked, unknown: outcome.unknown })
    }

    pub(super) async fn audit(&self, after: i64) -> Result<Vec<AuditRecord>, Error> {
        let record = |row: AuditRow| AuditRecord {
            id: row.id,
            at: row.at,
            reference: row.reference,
            reason: row.reason,
            dry_run: row.dry_run,
            revoked: row.revoked,
            already_revoked: row.already_revoked,
            unknown: row.unknown,
        };
        Ok(self.store.audit(after, AUDIT_PAGE).await?.into_iter().map(record).collect())
    }
}

/// A key in another spelling would be reported unknown while its wallet lives on, so one bad key
/// refuses the whole batch.
fn check(batch: &DeviceRevocation) -> Result<(), Error> {
    if batch.keys.len() > MAX_KEYS {
        return Err(Error::invalid(format!("keys: a batch has at most {MAX_KEYS}")));
    }
    if let Some(index) = batch.keys.iter().position(|key| !is_thumbprint(key)) {
        return Err(Error::invalid(format!("keys[{index}]: not a base64url SHA-256 thumbprint")));
    }
    for (name, text, most) in
        [("reference", &batch.reference, 200), ("reason", &batch.reason, 1000)]
    {
        if !(1..=most).contains(&text.chars().count()) || text.contains('\0') {
            return Err(Error::invalid(format!(
                "{name}: must be 1 to {most} characters, without NUL"
            )));
        }
    }
    Ok(())
}
