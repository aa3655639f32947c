//! The size cap, the deadlines and the log line of every request.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::Router;
use axum::body::{Body, HttpBody};
use axum::extract::{DefaultBodyLimit, Request, State};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use futures_util::{FutureExt, StreamExt};
use rescind_irma::cbor;
use tokio::sync::{Semaphore, SemaphorePermit};
use tokio::time::timeout;

use super::Label;
use super::lobby::Seat;
use crate::error::{ApiError, ErrorKind};

/// What the bodies of all requests in progress may take together, beyond their free bytes.
const BODY_MEMORY_BYTES: usize = 128 << 20;
/// An ordinary message fits in here, so large bodies cannot keep it out. The number of
/// connections bounds what these take.
const FREE_BODY_BYTES: usize = 32 << 10;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    pub(crate) body_bytes: usize,
    /// For the body to arrive.
    pub(crate) read: Duration,
    /// From then until the head of the response. A streamed body may go on for longer.
    pub(crate) answer: Duration,
    /// On each listener.
    pub(crate) connections: usize,
}

struct Guard {
    limits: Limits,
    /// One permit for each byte.
    memory: Semaphore,
}

pub(crate) fn around(routes: Router, limits: Limits) -> Router {
    let guard = Arc::new(Guard { limits, memory: Semaphore::new(BODY_MEMORY_BYTES) });
    routes.layer((middleware::from_fn_with_state(guard, handle), DefaultBodyLimit::disable()))
}

async fn handle(State(guard): State<Arc<Guard>>, request: Request, next: Next) -> Response {
    let started = Instant::now();
    let label = Label::of(&request);
    let response = guard.run(request, next).await.unwrap_or_else(|error| refuse(&label, error));
    tracing::debug!(
        method = label.method,
        route = label.route(),
        status = response.status().as_u16(),
        error = response.extensions().get::<ErrorKind>().map(tracing::field::debug),
        microseconds = started.elapsed().as_micros() as u64,
        "request"
    );
    response
}

/// The revocation routes speak CBOR, in errors too.
fn refuse(label: &Label, error: ApiError) -> Response {
    if !label.route().contains("/irma/revocation/") {
        return error.into_response();
    }
    error.respond_with("application/octet-stream", cbor::to_vec(&error.body()).unwrap_or_default())
}

impl Guard {
    async fn run(&self, request: Request, next: Next) -> Result<Response, ApiError> {
        let (mut head, body) = request.into_parts();
        let (body, _memory) = timeout(self.limits.read, self.read(body))
            .await
            .map_err(|_| ErrorKind::RequestTimeout)??;
        let _served = head.extensions.remove::<Arc<Seat>>().map(Seat::serve);
        let answer = AssertUnwindSafe(next.run(Request::from_parts(head, body.into())));
        timeout(self.limits.answer, answer.catch_unwind())
            .await
            .map_err(|_| ApiError::logged(ErrorKind::Overloaded, "no answer within write_timeout"))?
            .map_err(|_| ApiError::internal("a handler panicked"))
    }

    /// Memory is charged as bytes arrive, so announcing a large body reserves nothing.
    async fn read(&self, body: Body) -> Result<(Vec<u8>, SemaphorePermit<'_>), ApiError> {
        let most = self.limits.body_bytes;
        let too_large = || ErrorKind::TooLarge.with(format!("a body has at most {most} bytes"));
        if body.size_hint().lower() > most as u64 {
            return Err(too_large());
        }
        let (mut bytes, mut memory) = (Vec::new(), self.reserve(0)?);
        let mut chunks = body.into_data_stream();
        while let Some(chunk) = chunks.next().await {
            let chunk = chunk.map_err(|_| ErrorKind::InvalidRequest.with("the body broke off"))?;
            if bytes.len() + chunk.len() > most {
                return Err(too_large());
            }
            let charged = (bytes.len() + chunk.len()).saturating_sub(FREE_BODY_BYTES);
            memory.merge(self.reserve(charged - memory.num_permits())?);
            bytes.extend_from_slice(&chunk);
        }
        Ok((bytes, memory))
    }

    fn reserve(&self, bytes: usize) -> Result<SemaphorePermit<'_>, ErrorKind> {
        let bytes = u32::try_from(bytes).map_err(|_| ErrorKind::TooLarge)?;
        self.memory.try_acquire_many(bytes).map_err(|_| ErrorKind::Overloaded)
    }
}
