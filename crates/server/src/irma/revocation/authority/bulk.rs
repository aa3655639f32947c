//! A bulk revocation and its dry run, which read the same things under the same lock.

use std::collections::HashSet;

use rescind_irma::request::BulkRevocationReport;

use super::write::primes_by_key;
use super::{Authority, AuthorityError};

impl Authority {
    pub(crate) async fn revoke_many(
        &self,
        keys: &[String],
        dry_run: bool,
    ) -> Result<BulkRevocationReport, AuthorityError> {
        let mut seen = HashSet::new();
        let keys: Vec<&str> = keys.iter().map(String::as_str).filter(|k| seen.insert(*k)).collect();

        let (mut chains, accumulators) = self.lock_chains().await?;
        let records = chains.live_records(&keys).await?;
        let live: HashSet<&str> = records.iter().map(|record| record.key.as_str()).collect();
        let others: Vec<&str> = keys.into_iter().filter(|key| !live.contains(key)).collect();
        let revoked_before = chains.revoked_keys(&others).await?;

        let mut report = BulkRevocationReport::default();
        report.dry_run = dry_run;
        report.revoked = live.len() as u64;
        report.credentials = records.len() as u64;
        (report.already_revoked, report.unknown) =
            others.into_iter().map(str::to_owned).partition(|key| revoked_before.contains(key));
        report.events_per_request = self.events_per_request();
        for (counter, primes) in primes_by_key(&records) {
            // Checked here so that a dry run fails where the real one would.
            accumulators.get(&counter).ok_or(AuthorityError::MissingKey(counter))?;
            self.private_key(counter)?;
            report.events.insert(counter, primes.len() as u64);
        }

        if !dry_run && !records.is_empty() {
            self.revoke_records(chains, &accumulators, &records).await?;
        }
        Ok(report)
    }
}
