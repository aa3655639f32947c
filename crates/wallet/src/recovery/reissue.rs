//! What a backup names but does not hold.
//!
//! A U-Prove token that came back from a backup might have been shown since, and showing it again
//! would link the two visits. Nor could a restore cut off the old device's copy. A backup therefore
//! has only a note for each issuer. A chained credential belongs to one device's wallet instance, and
//! is revoked with it, so it too leaves only a note. So do PIDs.
//!
//! A note is a log entry with the number 0, which no real one has. The body thus keeps its version:
//! an older release restores it, and shows the notes in the log.

use std::collections::BTreeSet;

use rescind_irma::id::CredentialTypeId;
use serde::Serialize;

use crate::contents::Contents;
use crate::eudi::stored::Instance;
use crate::{Event, LogEntry};

const NOTE: &str = "U-Prove tokens are in no backup; ask this issuer for a new offer";
const CHAINED_NOTE: &str = "a chained credential is in no backup; have it issued anew";
/// A note of PIDs is known by this text, so it is part of the format.
const PID_NOTE: &str = "PIDs are in no backup; get new ones from this provider";

/// PIDs, a U-Prove credential or a chained IRMA credential, to be issued anew after a restore.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Reissue {
    /// A PID provider's or U-Prove issuer's URL, or an IRMA issuer's identifier. In a restore this
    /// is the backup's word, which nobody has signed.
    pub issuer: String,
    /// The type of an IRMA credential.
    #[serde(rename = "type", skip_serializing_if = "Option::is_none")]
    pub credential_type: Option<CredentialTypeId>,
    /// Whether the issuer is a PID provider.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub pid: bool,
}

impl Reissue {
    pub(super) fn all(contents: &Contents) -> impl Iterator<Item = Self> {
        let chained = contents.credentials.iter().filter(|stored| stored.chained);
        let types: BTreeSet<_> = chained.map(|stored| &stored.credential_type).collect();
        let irma = types.into_iter().map(|id| Self {
            issuer: id.issuer().to_string(),
            credential_type: Some(id.clone()),
            pid: false,
        });
        let at = |url: &str, pid| Self { issuer: url.to_owned(), credential_type: None, pid };
        let pids = contents.eudi.as_ref().and_then(Instance::pid_provider).map(|url| at(url, true));
        irma.chain(pids).chain(contents.uprove.issuers().map(move |url| at(url, false)))
    }

    fn note(&self) -> &'static str {
        match self {
            Self { credential_type: Some(_), .. } => CHAINED_NOTE,
            Self { pid: true, .. } => PID_NOTE,
            _ => NOTE,
        }
    }
}

pub(super) fn notes(contents: &Contents, now: i64) -> impl Iterator<Item = LogEntry> {
    Reissue::all(contents).map(move |item| LogEntry {
        message: Some(item.note().into()),
        requestor: Some(item.issuer),
        completed: false,
        ..LogEntry::new(Event::Issuance, Vec::from_iter(item.credential_type), now)
    })
}

pub(super) fn take_notes(log: &mut Vec<LogEntry>) -> Vec<Reissue> {
    let notes = log.extract_if(.., |entry| entry.number == 0);
    let read = |mut note: LogEntry| {
        let pid = note.message.as_deref() == Some(PID_NOTE);
        Some(Reissue { issuer: note.requestor?, credential_type: note.credentials.pop(), pid })
    };
    notes.filter_map(read).collect()
}
