//! What became of a list, for people and for scripts.

use std::collections::HashSet;

use rescind_irma::request::BulkRevocationReport;
use serde::Serialize;

use super::list::Entry;
use crate::failure::{Failure, Outcome};
use crate::output;

#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Report {
    dry_run: bool,
    /// Distinct keys in the list.
    keys: usize,
    /// Rows that repeat an earlier key.
    repeated: usize,
    revoked: u64,
    credentials: u64,
    already_revoked: Vec<Entry>,
    unknown: Vec<Entry>,
    #[serde(skip_serializing_if = "Option::is_none")]
    warning: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    stopped: Option<Stopped>,
    /// The events of all requests together: they reach a wallet as one batch.
    #[serde(skip)]
    chains: BulkRevocationReport,
}

/// The keys from this line on were not confirmed.
#[derive(Serialize)]
struct Stopped {
    line: usize,
    error: String,
}

impl Report {
    pub(super) fn new(dry_run: bool, keys: usize, repeated: usize) -> Self {
        Self { dry_run, keys, repeated, ..Self::default() }
    }

    pub(super) fn add(&mut self, batch: &[&Entry], answer: BulkRevocationReport) {
        let entries_of = |keys: &[String]| -> Vec<Entry> {
            let keys: HashSet<_> = keys.iter().collect();
            batch.iter().copied().filter(|entry| keys.contains(&entry.key)).cloned().collect()
        };
        self.already_revoked.extend(entries_of(&answer.already_revoked));
        self.unknown.extend(entries_of(&answer.unknown));
        self.revoked += answer.revoked;
        self.credentials = self.credentials.saturating_add(answer.credentials);

        self.chains.events_per_request = answer.events_per_request;
        for (counter, added) in answer.events {
            let events = self.chains.events.entry(counter).or_default();
            *events = events.saturating_add(added);
        }
        self.warning = self.chains.outruns_requests().then(|| {
            format!(
                "this list puts wallets {} events behind and the server attaches {} to a request, \
                 so irmago's wallets can fail to catch up; see events_per_request in each \
                 verifier's revocation_settings",
                self.chains.most_events(),
                self.chains.events_per_request
            )
        });
    }

    pub(super) fn stop(&mut self, line: usize, error: String) {
        self.stopped = Some(Stopped { line, error });
    }

    /// Succeeds only if nothing under any key of the list is live, or in a dry run would be.
    pub(super) fn print(&self, json: bool) -> Outcome {
        if json { output::json(self) } else { self.print_text() }?;
        self.warning.iter().for_each(output::warning);
        if let Some(Stopped { line, error }) = &self.stopped {
            return Err(Failure::refused(format_args!(
                "the keys from line {line} on were not confirmed: {}",
                output::safe(error)
            )));
        }
        match self.unknown.len() {
            0 => Ok(()),
            unknown => Err(Failure::refused(format_args!(
                "the server has no record of {unknown} of the {}: mistyped, never issued, or expired",
                counted(self.keys as u64, "key")
            ))),
        }
    }

    fn print_text(&self) -> Outcome {
        let Self { already_revoked, unknown, repeated, .. } = self;
        if self.revoked == 0 && already_revoked.is_empty() && unknown.is_empty() {
            // Not even the first request was answered, so there is nothing to say.
            return Ok(());
        }
        for Entry { line, key } in unknown {
            output::line(format_args!("line {line}: unknown key {key:?}"))?;
        }
        output::line(format_args!(
            "{} {} under {}; {} already revoked, {} unknown, {repeated} repeated",
            if self.dry_run { "Would revoke" } else { "Revoked" },
            counted(self.credentials, "credential"),
            counted(self.revoked, "key"),
            already_revoked.len(),
            unknown.len(),
        ))
    }
}

fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
