//! The connections that wait for their peer, so that the slowest can make room for a newcomer.
//!
//! A connection is in the lobby except while the server works on an answer for it: when idle, when
//! a request trickles in, and when an answer trickles out.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tokio::sync::Notify;

/// Time enough to send a request or take an answer, in which a connection is never turned out.
const LEAST_STAY: Duration = Duration::from_millis(500);

#[derive(Clone, Default)]
pub(super) struct Lobby(Arc<Mutex<Queue>>);

#[derive(Default)]
struct Queue {
    by_ticket: BTreeMap<u64, (Instant, Arc<Notify>)>,
    tickets: u64,
}

/// One connection's part in the lobby. Each of its requests carries it as an extension.
pub(super) struct Seat {
    lobby: Lobby,
    ticket: AtomicU64,
    eviction: Arc<Notify>,
}

/// Keeps a connection out of the lobby.
pub(super) struct BeingServed(Arc<Seat>);

impl Lobby {
    pub(super) fn admit(&self) -> Arc<Seat> {
        let seat =
            Seat { lobby: self.clone(), ticket: AtomicU64::new(0), eviction: Arc::default() };
        seat.sit();
        Arc::new(seat)
    }

    /// Closes the connection that has waited longest, unless that was only a moment. Says whether
    /// it did.
    pub(super) fn make_room(&self) -> bool {
        let mut queue = self.queue();
        let oldest = queue.by_ticket.first_entry();
        let oldest = oldest.filter(|oldest| oldest.get().0.elapsed() >= LEAST_STAY);
        oldest.map(|oldest| oldest.remove().1.notify_one()).is_some()
    }

    fn queue(&self) -> MutexGuard<'_, Queue> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Seat {
    /// Resolves when the connection is to be closed.
    pub(super) async fn evicted(&self) {
        self.eviction.notified().await;
    }

    pub(super) fn serve(self: Arc<Self>) -> BeingServed {
        self.rise();
        BeingServed(self)
    }

    fn sit(&self) {
        let mut queue = self.lobby.queue();
        queue.tickets += 1;
        let ticket = queue.tickets;
        queue.by_ticket.insert(ticket, (Instant::now(), Arc::clone(&self.eviction)));
        self.ticket.store(ticket, Relaxed);
    }

    fn rise(&self) {
        self.lobby.queue().by_ticket.remove(&self.ticket.load(Relaxed));
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        self.rise();
    }
}

impl Drop for BeingServed {
    fn drop(&mut self) {
        self.0.sit();
    }
}
