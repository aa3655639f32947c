//! Auditing one chain, from event 0 to its accumulator. Damage does not end the walk.

use std::fmt::Display;

use rescind_irma::idemix::accumulator::{Accumulator, Event, EventHash, Rewind, SignedAccumulator};
use rescind_irma::idemix::{Natural, PublicKey};

use super::audit::Notes;
use crate::irma::revocation::routes::is_revocation_attribute;

pub(super) struct Walk<'a> {
    counter: u32,
    /// The stored accumulator, if it verifies.
    head: Option<Accumulator>,
    /// An earlier accumulator, and the head on its way back there.
    trace: Option<(Accumulator, Rewind<'a>)>,
    next_index: u64,
    /// The hash of the event before, if that could be read.
    parent: Option<EventHash>,
}

impl<'a> Walk<'a> {
    pub(super) fn start(
        notes: &mut Notes<'_>,
        counter: u32,
        key: Option<&'a PublicKey>,
        signed: Option<&SignedAccumulator>,
        earlier: Option<&SignedAccumulator>,
    ) -> Self {
        notes.audit.chains += 1;
        let mut walk = Self { counter, head: None, trace: None, next_index: 0, parent: None };
        match (key, signed.zip(key).map(|(signed, key)| signed.verify(key))) {
            (None, _) => walk.note(notes, "unknown-key", "the scheme has no such issuer key"),
            (_, None) => walk.note(notes, "signature", "the row holds no signed accumulator"),
            (_, Some(Err(error))) => walk.note(notes, "signature", error),
            (Some(key), Some(Ok(head))) => {
                walk.trace = earlier.and_then(|earlier| walk.aim(notes, key, &head, earlier));
                walk.head = Some(head);
            }
        }
        walk
    }

    fn aim(
        &self,
        notes: &mut Notes<'_>,
        key: &'a PublicKey,
        head: &Accumulator,
        earlier: &SignedAccumulator,
    ) -> Option<(Accumulator, Rewind<'a>)> {
        match earlier.verify(key).and_then(|earlier| Ok((earlier, Rewind::new(key, head)?))) {
            Ok(trace) if trace.0.index() <= head.index() => return Some(trace),
            Ok((earlier, _)) => {
                let (now, then) = (head.index(), earlier.index());
                self.note(notes, "went-back", format_args!("it ends at {now}, but was at {then}"));
            }
            Err(error) => {
                self.note(notes, "signature", format_args!("the earlier accumulator: {error}"));
            }
        }
        None
    }

    pub(super) fn step(&mut self, notes: &mut Notes<'_>, index: u64, event: Option<&Event>) {
        notes.audit.events += 1;
        if self.head.as_ref().is_some_and(|head| index > head.index()) {
            let detail = format_args!("event {index} lies beyond the accumulator");
            return self.note(notes, "unsigned-event", detail);
        }
        self.note_gap(notes, index);
        let parent = self.parent.take().filter(|_| index == self.next_index);
        self.next_index = index.saturating_add(1);
        let Some(event) = event else {
            return self.note(
                notes,
                "malformed-event",
                format_args!("event {index} is unreadable"),
            );
        };
        self.parent = Some(event.hash());

        let is_sound = match index {
            0 => event.prime == Natural::one(),
            _ => is_revocation_attribute(&event.prime),
        };
        if !is_sound {
            self.note(notes, "malformed-event", format_args!("event {index} has an impossible e"));
        }
        if parent.is_some_and(|parent| parent != event.parent) {
            self.note(notes, "hash", format_args!("event {index} does not follow the one before"));
        }
        if self.head.as_ref().is_some_and(|head| contradicts(head, event)) {
            self.note(notes, "hash", format_args!("event {index} is not the one that was signed"));
        }
        if self.trace.as_ref().is_some_and(|(earlier, _)| contradicts(earlier, event)) {
            self.note(notes, "fork", format_args!("event {index} is not the earlier one"));
        }
        if let Some((earlier, rewind)) = &mut self.trace
            && index > earlier.index()
        {
            // A number that cannot be undone has been noted, and leaves the value wrong.
            let _ = rewind.undo(event);
        }
    }

    pub(super) fn finish(self, notes: &mut Notes<'_>) {
        if let Some(head) = &self.head {
            self.note_gap(notes, head.index().saturating_add(1));
        }
        let Some((earlier, rewind)) = &self.trace else { return };
        notes.audit.chains_traced += 1;
        if !rewind.has_reached(earlier) {
            let index = earlier.index();
            let detail = format_args!("the value is not what the events since {index} lead to");
            self.note(notes, "value", detail);
        }
    }

    fn note_gap(&self, notes: &mut Notes<'_>, end: u64) {
        let first = self.next_index;
        match end.saturating_sub(first) {
            0 => {}
            1 => self.note(notes, "gap", format_args!("event {first} is missing")),
            _ => self.note(notes, "gap", format_args!("events {first} to {} are missing", end - 1)),
        }
    }

    fn note(&self, notes: &mut Notes<'_>, kind: &'static str, detail: impl Display) {
        notes.add(Some(self.counter), kind, detail);
    }
}

fn contradicts(accumulator: &Accumulator, event: &Event) -> bool {
    accumulator.index() == event.index && accumulator.event_hash() != event.hash()
}
