//! `--from`: sending a list in as few requests as it takes, and reporting on all of it.

use std::collections::HashSet;
use std::io::{self, Read};
use std::path::Path;

use rescind_client::files::{self, FileError};
use rescind_client::http;
use rescind_client::requestor::Requestor;
use rescind_irma::id::CredentialTypeId;
use rescind_irma::request::{BulkRevocationRequest, limits};

use super::list::{Entry, Layout};
use super::report::Report;
use crate::failure::{Failure, Outcome};
use crate::output;

const MAX_LIST_BYTES: u64 = 256 << 20;
/// Of the keys in one request. However they are escaped, the body stays within the usual 10 MiB.
const MAX_REQUEST_BYTES: usize = 1 << 20;

/// Reads the whole list, so that a fault anywhere in it stops the command before any revocation.
pub(super) fn read(path: &Path, layout: &Layout) -> Outcome<Vec<Entry>> {
    let (path, bytes) = if path == Path::new("-") {
        let (path, mut bytes) = (Path::new("standard input"), Vec::new());
        let read = io::stdin().take(MAX_LIST_BYTES + 1).read_to_end(&mut bytes);
        if read.map_err(|cause| FileError::Read { path: path.into(), cause })? as u64
            > MAX_LIST_BYTES
        {
            return Err(FileError::TooLarge { path: path.into(), limit: MAX_LIST_BYTES }.into());
        }
        (path, bytes)
    } else {
        (path, files::read(path, MAX_LIST_BYTES)?)
    };
    let text = files::decode_text(&bytes).ok_or_else(|| FileError::NotText(path.into()))?;
    let name = output::safe(path.display());
    let entries = layout.keys(&text).map_err(|fault| {
        Failure::refused(format_args!("{name}, line {}: {}", fault.line, fault.problem))
    })?;
    if entries.is_empty() {
        return Err(Failure::refused(format_args!("{name}: there are no keys in it")));
    }
    Ok(entries)
}

/// Stops at the first request that fails. The report then covers those before it.
pub(super) async fn send(
    requestor: &Requestor,
    credential_type: &CredentialTypeId,
    entries: &[Entry],
    dry_run: bool,
) -> Report {
    let mut seen = HashSet::new();
    let distinct: Vec<&Entry> = entries.iter().filter(|entry| seen.insert(&entry.key)).collect();
    let mut report = Report::new(dry_run, distinct.len(), entries.len() - distinct.len());
    let mut rest = distinct.as_slice();
    while !rest.is_empty() {
        let (batch, later) = rest.split_at(batch_length(rest));
        let keys = batch.iter().map(|entry| entry.key.clone()).collect();
        let mut request = BulkRevocationRequest::new(credential_type.clone(), keys);
        request.dry_run = dry_run;
        match requestor.revoke_many(&request).await {
            Ok(answer) => report.add(batch, answer),
            Err(error) => {
                report.stop(batch[0].line, explain(&error));
                break;
            }
        }
        if batch.len() < distinct.len() {
            let total = distinct.len();
            output::note(format_args!("{} of {total} keys done", total - later.len()));
        }
        rest = later;
    }
    report
}

/// At least one, as a key is far shorter than a request.
fn batch_length(entries: &[&Entry]) -> usize {
    let mut bytes = 0;
    let fits = |entry: &&&Entry| {
        bytes += entry.key.len();
        bytes <= MAX_REQUEST_BYTES
    };
    entries.iter().take(limits::REVOCATION_KEYS).take_while(fits).count()
}

fn explain(error: &http::Error) -> String {
    match error.status() {
        Some(404 | 405) => format!(
            "{error}; either the URL is wrong or the server, like irmago's, takes only one key at \
             a time"
        ),
        _ => error.to_string(),
    }
}
