//! Reading server-sent events.

use std::fmt;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use bytes::Bytes;
use futures_util::StreamExt;
use futures_util::stream::BoxStream;
use reqwest::header::{ACCEPT, CONTENT_TYPE};
use sse_stream::SseByteStream;

use super::error::root_cause;
use super::{Cause, Error, Request};

const EVENT_STREAM: &str = "text/event-stream";

/// An open stream of server-sent events. It has no deadline: how long a silence may last is for
/// the reader to say.
pub struct EventStream {
    url: String,
    events: SseByteStream<BoxStream<'static, io::Result<Bytes>>>,
    /// Bytes received since the last complete event.
    pending: Arc<AtomicUsize>,
}

impl Request {
    /// Opens a stream. The deadline holds for the head of the answer, and the cap for each event.
    /// No redirect is followed.
    pub async fn events(self) -> Result<EventStream, Error> {
        let limit = self.http.timeout;
        let request = self.header(ACCEPT.as_str(), EVENT_STREAM);
        let opened = tokio::time::timeout(limit, request.open_stream()).await;
        let response = opened.unwrap_or(Err(Cause::TimedOut(limit)));
        let response = response.map_err(|cause| Error::new(&request.url, cause))?;

        let pending = Arc::new(AtomicUsize::new(0));
        let (received, most) = (Arc::clone(&pending), request.max_bytes);
        let chunks = response.bytes_stream().map(move |chunk| {
            let chunk = chunk.map_err(|error| io::Error::other(root_cause(error)))?;
            if received.fetch_add(chunk.len(), Ordering::Relaxed) + chunk.len() > most {
                return Err(io::Error::other(format!("an event is larger than {most} bytes")));
            }
            Ok(chunk)
        });
        Ok(EventStream { url: request.url, events: SseByteStream::new(chunks.boxed()), pending })
    }

    async fn open_stream(&self) -> Result<reqwest::Response, Cause> {
        if let Some(fault) = &self.fault {
            return Err(Cause::Unsendable(fault.clone()));
        }
        let url =
            url::Url::parse(&self.url).map_err(|error| Cause::Unsendable(error.to_string()))?;
        let response = self.send_to(&url).await?;
        if !response.status().is_success() {
            return Err(Cause::Status { status: response.status().as_u16(), error: None });
        }
        let kind = response.headers().get(CONTENT_TYPE);
        if !kind.is_some_and(|kind| kind.as_bytes().starts_with(EVENT_STREAM.as_bytes())) {
            return Err(Cause::Unusable("it is no event stream".into()));
        }
        Ok(response)
    }
}

impl EventStream {
    /// The data of the next unnamed event. The end of the stream is an error like any other break.
    /// Nothing is lost if this future is dropped.
    pub async fn next(&mut self) -> Result<String, Error> {
        let reason = loop {
            match self.events.next().await {
                Some(Ok(event)) => {
                    self.pending.store(0, Ordering::Relaxed);
                    if matches!(event.event.as_deref(), None | Some("" | "message"))
                        && let Some(data) = event.data.filter(|data| !data.is_empty())
                    {
                        return Ok(data);
                    }
                }
                Some(Err(error)) => break error.to_string(),
                None => break "the server ended the stream".into(),
            }
        };
        Err(Error::new(&self.url, Cause::Transport(reason)))
    }
}

impl fmt::Debug for EventStream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "EventStream({})", super::error::redact(&self.url))
    }
}
