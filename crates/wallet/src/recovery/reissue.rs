//! What a backup names but does not hold.
//!
//! A U-Prove token that came back from a backup might have been shown since, and showing it again
//! would link the two visits. Nor could a restore cut off the old device's copy. A backup therefore
//! has only a note for each issuer.
//!
//! A note is a log entry with the number 0, which no real one has. The body thus keeps its version:
//! an older release restores it, and shows the notes in the log.

use serde::Serialize;

use crate::contents::Contents;
use crate::{Event, LogEntry};

const NOTE: &str = "U-Prove tokens are in no backup; ask this issuer for a new offer";

/// A U-Prove credential that has to be issued anew after a restore.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Reissue {
    /// The issuer's URL. In a restore this is the backup's word, which nobody has signed.
    pub issuer: String,
}

impl Reissue {
    pub(super) fn all(contents: &Contents) -> impl Iterator<Item = Self> {
        contents.uprove.issuers().map(|issuer| Self { issuer: issuer.to_owned() })
    }
}

pub(super) fn notes(contents: &Contents, now: i64) -> impl Iterator<Item = LogEntry> {
    Reissue::all(contents).map(move |Reissue { issuer }| LogEntry {
        requestor: Some(issuer),
        message: Some(NOTE.into()),
        completed: false,
        ..LogEntry::new(Event::Issuance, Vec::new(), now)
    })
}

pub(super) fn take_notes(log: &mut Vec<LogEntry>) -> Vec<Reissue> {
    let notes = log.extract_if(.., |entry| entry.number == 0);
    notes.filter_map(|note| Some(Reissue { issuer: note.requestor? })).collect()
}
