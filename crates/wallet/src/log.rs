//! The record of what left the wallet and what entered it. It is part of the stored format.

use std::collections::HashSet;

use rescind_irma::id::CredentialTypeId;
use serde::{Deserialize, Serialize};

use crate::Attribute;

/// The oldest entries make way beyond this.
const MAX_ENTRIES: usize = 5000;
/// In characters. Other parties choose these texts, and must not be able to fill the file.
const MAX_TEXT_LENGTH: usize = 1000;

/// Something that happened to the wallet.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[non_exhaustive]
pub struct LogEntry {
    /// Its number, counting from 1.
    pub number: u64,
    /// When, in Unix seconds.
    pub time: i64,
    /// What happened.
    pub event: Event,
    /// The host of the other party.
    pub requestor: Option<String>,
    /// The attributes that were sent.
    pub disclosed: Vec<Attribute>,
    /// The types of the credentials that were issued, removed, revoked or restored.
    pub credentials: Vec<CredentialTypeId>,
    /// The text that was signed.
    pub message: Option<String>,
    /// False if the other party refused or never answered. It may have seen the attributes anyway.
    pub completed: bool,
}

/// The kind of a [`LogEntry`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub enum Event {
    /// A disclosure session.
    Disclosure,
    /// A signature session.
    Signature,
    /// An issuance session.
    Issuance,
    /// The person removed a credential.
    Removal,
    /// The wallet learned that a credential is revoked.
    Revocation,
    /// An account and its credentials came from a backup.
    Restore,
}

impl LogEntry {
    /// An entry without another party. [`Log::add`] numbers it.
    pub(crate) fn new(event: Event, credentials: Vec<CredentialTypeId>, time: i64) -> Self {
        Self {
            number: 0,
            time,
            event,
            requestor: None,
            disclosed: Vec::new(),
            credentials,
            message: None,
            completed: true,
        }
    }
}

/// Entries by rising number.
#[derive(Default, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Log(pub(crate) Vec<LogEntry>);

impl Log {
    pub(crate) fn add(&mut self, mut entry: LogEntry) -> u64 {
        let number = self.0.last().map_or(1, |last| last.number + 1);
        entry.number = number;
        let values = entry.disclosed.iter_mut().filter_map(|attribute| attribute.value.as_mut());
        values.chain(&mut entry.message).for_each(shorten);
        self.0.push(entry);
        self.0.drain(..self.0.len().saturating_sub(MAX_ENTRIES));
        number
    }

    /// Adds those of another wallet's entries that this log lacks, and tells how many. It takes
    /// only the newest that fit, since making room would cost entries of its own.
    pub(crate) fn adopt(&mut self, mut entries: Vec<LogEntry>) -> usize {
        let unnumbered = |entry: &LogEntry| LogEntry { number: 0, ..entry.clone() };
        let own: HashSet<_> = self.0.iter().map(unnumbered).collect();
        entries.retain(|entry| !own.contains(&unnumbered(entry)));
        // One place is left for the entry that says where they came from.
        let room = MAX_ENTRIES.saturating_sub(self.0.len() + 1);
        let newest = entries.split_off(entries.len().saturating_sub(room));
        let count = newest.len();
        for entry in newest {
            self.add(entry);
        }
        count
    }

    pub(crate) fn complete(&mut self, number: u64) {
        if let Some(entry) = self.0.iter_mut().rfind(|entry| entry.number == number) {
            entry.completed = true;
        }
    }
}

fn shorten(text: &mut String) {
    if let Some((end, _)) = text.char_indices().nth(MAX_TEXT_LENGTH) {
        text.replace_range(end.., "…");
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn adopted_entries_neither_repeat_nor_displace_own_ones() {
        let at = |time| LogEntry::new(Event::Removal, Vec::new(), time);
        let mut log = Log::default();
        log.add(at(-1));
        assert_eq!(log.adopt(vec![at(-2), at(-1)]), 1);
        assert_eq!(log.adopt((0..6000).map(at).collect()), MAX_ENTRIES - 3);
        assert_eq!((log.0[0].time, log.0[MAX_ENTRIES - 2].time), (-1, 5999));
    }

    #[test]
    fn the_log_stays_bounded() {
        let mut log = Log::default();
        let entry = LogEntry::new(Event::Signature, Vec::new(), 0);
        for _ in 0..MAX_ENTRIES {
            log.add(entry.clone());
        }
        let number = log.add(LogEntry { message: Some("é".repeat(2000)), ..entry });
        assert_eq!((log.0.len(), log.0[0].number, number), (MAX_ENTRIES, 2, 5001));
        assert_eq!(log.0[MAX_ENTRIES - 1].message, Some("é".repeat(1000) + "…"));
    }
}
