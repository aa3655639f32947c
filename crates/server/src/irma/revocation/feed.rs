//! Pushing a credential type's updates to listeners, as server-sent events.
//!
//! The news comes from the database, so it makes no difference which node wrote it, and nothing
//! is pushed before it is durable.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::response::sse::{Event, KeepAlive, Sse};
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, stream};
use rescind_irma::idemix::accumulator::Accumulator;
use tokio::sync::{broadcast, watch};
use tokio::time::sleep;

use super::served::Served;
use crate::error::{ApiError, ErrorKind};

/// How often the accumulators are read while someone listens.
const WATCH_INTERVAL: Duration = Duration::from_millis(100);
const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(1);
const MAX_LISTENERS: usize = 1024;
/// A listener that is this many updates behind is dropped. It catches up when it comes back.
const BACKLOG: usize = 32;
/// irmago cannot fill a gap, so an update holds every event since the last: up to this many, which
/// is more than the largest bulk revocation and takes some 650 kB.
const MAX_PUSHED_EVENTS: u64 = 16_384;

pub(super) struct Feed {
    served: Served,
    /// The least number of events in an update.
    events: u64,
    updates: broadcast::Sender<Arc<str>>,
    closed: watch::Sender<bool>,
}

impl Feed {
    pub(super) fn new(served: Served, events: u64) -> Self {
        let (updates, closed) = (broadcast::Sender::new(BACKLOG), watch::Sender::new(false));
        Self { served, events, updates, closed }
    }

    /// A stream that begins with the present state of each chain.
    pub(super) async fn listen(&self) -> Result<Response, ApiError> {
        // Subscribing comes first, so that nothing falls between the present and the news.
        let news = self.updates.subscribe();
        if self.updates.receiver_count() > MAX_LISTENERS {
            return Err(ErrorKind::Overloaded.with("too many are listening; fetch the updates"));
        }
        let mut present = Vec::new();
        for head in self.served.accumulators().await?.values() {
            present.push(self.message(head, 0).await?);
        }
        let news = stream::unfold(news, |mut news| async { Some((news.recv().await.ok()?, news)) });
        let mut closed = self.closed.subscribe();
        let events = stream::iter(present)
            .chain(news)
            .take_until(async move { drop(closed.wait_for(|&closed| closed).await) })
            .map(|json| Ok::<_, Infallible>(Event::default().data(json)));
        // nginx would otherwise hold events back until its buffer is full.
        let unbuffered = [("x-accel-buffering", "no")];
        Ok((unbuffered, Sse::new(events).keep_alive(KeepAlive::new())).into_response())
    }

    /// Ends every stream, since a shutdown waits for them.
    pub(super) fn close(&self) {
        self.closed.send_replace(true);
    }

    pub(super) async fn keep_pushing(&self) {
        let mut pushed = BTreeMap::new();
        let mut has_looked = false;
        loop {
            if !has_looked || self.updates.receiver_count() > 0 {
                has_looked = true;
                // The cause has been logged.
                if self.push_news(&mut pushed).await.is_err() {
                    sleep(PAUSE_AFTER_FAILURE).await;
                }
            }
            sleep(WATCH_INTERVAL).await;
        }
    }

    async fn push_news(&self, pushed: &mut BTreeMap<u32, Accumulator>) -> Result<(), ApiError> {
        for (counter, head) in self.served.accumulators().await? {
            let last = pushed.get(&counter);
            if last.is_some_and(|last| last.signed() == head.signed()) {
                continue;
            }
            let added = last.map_or(0, |last| head.index().saturating_sub(last.index()));
            let _nobody_listens = self.updates.send(self.message(&head, added).await?);
            pushed.insert(counter, head);
        }
        Ok(())
    }

    async fn message(&self, head: &Accumulator, added: u64) -> Result<Arc<str>, ApiError> {
        let update =
            self.served.update(head, added.min(MAX_PUSHED_EVENTS).max(self.events)).await?;
        Ok(serde_json::to_string(&update).map_err(ApiError::internal)?.into())
    }
}
