//! Verifying all that a database holds, in memory that does not grow with it.

use std::collections::BTreeSet;
use std::fmt::Display;

use rescind_irma::id::CredentialTypeId;
use rescind_irma::idemix::accumulator::SignedAccumulator;
use rescind_store::StoreError;
use serde::Serialize;

use super::chain::Walk;
use super::records::Comparison;
use super::{ChainStatus, Inspector, key};

/// One lost table could otherwise give a finding for every credential.
const MAX_FINDINGS: usize = 1000;

/// What an audit checked and found.
#[derive(Clone, Debug, Default, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Audit {
    /// Chains that were read.
    pub chains: u64,
    /// Of those, the ones whose value was traced back to an earlier accumulator.
    pub chains_traced: u64,
    /// Events that were read.
    pub events: u64,
    /// Issuance records that were read.
    pub records: u64,
    /// Revocations that have no record. That is no fault: expired records are deleted.
    pub revocations_without_record: u64,
    /// The number of findings.
    pub finding_count: u64,
    /// The first thousand of them.
    pub findings: Vec<Finding>,
}

/// One thing that is wrong.
#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Finding {
    /// The credential type concerned.
    #[serde(rename = "type")]
    pub credential_type: CredentialTypeId,
    /// The chain concerned, if it is about one.
    pub key_counter: Option<u32>,
    /// A fixed name for this kind of damage, such as `gap`.
    pub kind: &'static str,
    /// The particulars. They may hold a revocation key.
    pub detail: String,
}

/// An audit in progress, at one credential type.
pub(super) struct Notes<'a> {
    pub(super) audit: &'a mut Audit,
    id: &'a CredentialTypeId,
}

impl Notes<'_> {
    pub(super) fn add(
        &mut self,
        key_counter: Option<u32>,
        kind: &'static str,
        detail: impl Display,
    ) {
        self.audit.finding_count += 1;
        if self.audit.findings.len() < MAX_FINDINGS {
            let (credential_type, detail) = (self.id.clone(), detail.to_string());
            self.audit.findings.push(Finding { credential_type, key_counter, kind, detail });
        }
    }
}

impl Inspector {
    /// Verifies each chain, and compares it with the records. `progress` is called for each row.
    ///
    /// A database keeps only its latest accumulators. Their values can be checked against the
    /// events only from `earlier` ones, which also show a chain that went back or was replaced.
    pub async fn audit(
        &mut self,
        earlier: &[ChainStatus],
        mut progress: impl FnMut() + Send,
    ) -> Result<Audit, StoreError> {
        let mut audit = Audit::default();
        for id in &self.types.clone() {
            let notes = &mut Notes { audit: &mut audit, id };
            let earlier = earlier.iter().filter(|chain| chain.credential_type == *id);
            let earlier: Vec<_> = earlier.filter_map(|chain| chain.accumulator.as_ref()).collect();
            let stored = self.snapshot.accumulators(id).await?;
            let counters: BTreeSet<_> = stored.iter().map(|(counter, _)| *counter).collect();
            if stored.is_empty() {
                notes.add(None, "no-chain", "the database has no accumulator of this type");
            }
            for gone in earlier.iter().filter(|signed| !counters.contains(&signed.key_counter)) {
                notes.add(Some(gone.key_counter), "went-back", "the earlier chain is gone");
            }
            for (counter, signed) in stored {
                let earlier = earlier.iter().copied().find(|signed| signed.key_counter == counter);
                self.audit_chain(notes, counter, signed, earlier, &mut progress).await?;
            }

            let mut comparison = Comparison::new(counters);
            let compared = self.snapshot.each_by_prime(id, |counter, prime, occurrence| {
                progress();
                comparison.add(notes, counter, prime, occurrence);
            });
            compared.await?;
            comparison.settle(notes);
        }
        Ok(audit)
    }

    async fn audit_chain(
        &mut self,
        notes: &mut Notes<'_>,
        counter: u32,
        signed: Option<SignedAccumulator>,
        earlier: Option<&SignedAccumulator>,
        progress: &mut (impl FnMut() + Send),
    ) -> Result<(), StoreError> {
        let (id, key) = (notes.id, key(&self.schemes, notes.id, counter));
        let mut walk = Walk::start(notes, counter, key.as_deref(), signed.as_ref(), earlier);
        let walked = self.snapshot.each_event(id, counter, |index, event| {
            progress();
            walk.step(notes, index, event.as_ref());
        });
        walked.await?;
        walk.finish(notes);
        Ok(())
    }
}
