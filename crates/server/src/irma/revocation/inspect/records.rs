//! Comparing a type's records with its events, both sorted by key counter and prime.

use std::collections::BTreeSet;
use std::mem;

use rescind_irma::idemix::Natural;
use rescind_store::{Occurrence, RecordRow};

use super::audit::Notes;
use crate::irma::revocation::routes::is_revocation_attribute;

pub(super) struct Comparison {
    /// The key counters that have an accumulator, or have been noted for lacking one.
    chains: BTreeSet<u32>,
    /// The key counter and prime that `events` and `records` share.
    place: Option<(u32, Natural)>,
    events: Vec<u64>,
    records: Vec<RecordRow>,
}

impl Comparison {
    pub(super) fn new(chains: BTreeSet<u32>) -> Self {
        Self { chains, place: None, events: Vec::new(), records: Vec::new() }
    }

    pub(super) fn add(
        &mut self,
        notes: &mut Notes<'_>,
        counter: Option<u32>,
        prime: Option<Natural>,
        occurrence: Occurrence,
    ) {
        if counter.is_some_and(|counter| self.chains.insert(counter)) {
            notes.add(counter, "no-chain", "there are records or events, but no accumulator");
        }
        let place = counter.zip(prime.filter(is_revocation_attribute));
        if place != self.place {
            self.settle(notes);
            self.place = place;
        }
        match occurrence {
            // Event 0, or one that the walk along the chain has noted.
            Occurrence::Event(_) if self.place.is_none() => {}
            Occurrence::Event(index) => self.events.push(index),
            Occurrence::Record(record) => {
                notes.audit.records += 1;
                if self.place.is_some() {
                    self.records.push(record);
                } else {
                    let detail = format!("{} lacks a sound pk_counter or attr", name(&record));
                    notes.add(counter, "malformed-record", detail);
                }
            }
        }
    }

    /// Judges the rows of the present prime.
    pub(super) fn settle(&mut self, notes: &mut Notes<'_>) {
        let counter = self.place.as_ref().map(|(counter, _)| *counter);
        let (mut events, records) = (mem::take(&mut self.events), mem::take(&mut self.records));
        events.sort_unstable();
        if let [first, second, ..] = events[..] {
            notes.add(counter, "repeated", format!("events {first} and {second} have one prime"));
        }
        if records.is_empty() {
            notes.audit.revocations_without_record += events.len() as u64;
        }
        for record in &records {
            match (record.revoked_at_ns, events.first()) {
                (Some(_), None) => {
                    let detail = format!("{} is marked revoked, but has no event", name(record));
                    notes.add(counter, "not-in-chain", detail);
                }
                (None, Some(index)) => {
                    let detail = format!("{} is live, but event {index} revokes it", name(record));
                    notes.add(counter, "not-marked", detail);
                }
                _ => {}
            }
        }
    }
}

fn name(record: &RecordRow) -> String {
    format!("the record {:?} issued at {}", record.key, record.issued_ns)
}
