//! Server-sent events: responses that go on until their source ends or the server stops.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use futures_util::{Stream, StreamExt, stream};
use tokio::sync::{Semaphore, watch};
use tokio::time::sleep;

use crate::error::{ApiError, ErrorKind};

/// Browsers differ in when they report a stream as open, so IRMA's clients wait for this event.
const OPEN: &str = "event: open\n\n";
/// A comment. It keeps proxies from closing a quiet stream, and finds peers that are gone.
const HEARTBEAT: &str = ":\n";
const HEARTBEAT_INTERVAL: Duration = Duration::from_secs(15);

/// A bounded set of streams that end together. Clones share it.
#[derive(Clone, Debug)]
pub(crate) struct EventStreams {
    places: Arc<Semaphore>,
    closed: watch::Sender<bool>,
}

impl EventStreams {
    pub(crate) fn new(most: usize) -> Self {
        Self { places: Arc::new(Semaphore::new(most)), closed: watch::Sender::new(false) }
    }

    /// Sends the `open` event, then each of `messages`, which are single lines.
    pub(crate) fn respond(
        &self,
        messages: impl Stream<Item = String> + Send + 'static,
    ) -> Result<Response, ApiError> {
        let place = Arc::clone(&self.places).try_acquire_owned();
        let place = place.map_err(|_| ErrorKind::Overloaded.with("too many are listening"))?;
        let state = (Box::pin(messages), self.closed.subscribe(), place);
        let events = stream::unfold(state, async |(mut messages, mut closed, place)| {
            let text = tokio::select! {
                biased;
                message = messages.next() => format!("data: {}\n\n", message?),
                _ = closed.wait_for(|closed| *closed) => return None,
                () = sleep(HEARTBEAT_INTERVAL) => HEARTBEAT.to_owned(),
            };
            Some((text, (messages, closed, place)))
        });
        let body = stream::iter([OPEN.to_owned()]).chain(events).map(Ok::<_, Infallible>);
        let headers = [(CONTENT_TYPE, "text/event-stream"), (CACHE_CONTROL, "no-cache")];
        Ok((headers, [("x-accel-buffering", "no")], Body::from_stream(body)).into_response())
    }

    /// Ends all streams, present and future, which would otherwise hold up a shutdown.
    pub(crate) fn close(&self) {
        self.closed.send_replace(true);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_place_is_free_again_when_its_listener_leaves() {
        let streams = EventStreams::new(1);
        let first = streams.respond(stream::pending()).unwrap();
        assert_eq!(streams.respond(stream::pending()).unwrap_err().kind(), ErrorKind::Overloaded);
        drop(first);
        streams.respond(stream::pending()).unwrap();
    }
}
