//! The size cap, the deadlines and the log line of every request.

use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::Router;
use axum::body::{Body, HttpBody};
use axum::extract::{DefaultBodyLimit, MatchedPath, Request, State};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use futures_util::StreamExt;
use tokio::sync::{Semaphore, SemaphorePermit};
use tokio::time::timeout;

use crate::error::{ApiError, ErrorKind};

/// What the bodies of all requests in progress may take together.
const BODY_MEMORY_BYTES: usize = 128 << 20;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    pub(crate) body_bytes: usize,
    /// For the body to arrive.
    pub(crate) read: Duration,
    /// From then until the head of the response. A streamed body may go on for longer.
    pub(crate) answer: Duration,
}

struct Guard {
    limits: Limits,
    /// One permit for each byte.
    memory: Semaphore,
}

pub(super) fn around(routes: Router, limits: Limits) -> Router {
    let guard = Arc::new(Guard { limits, memory: Semaphore::new(BODY_MEMORY_BYTES) });
    routes.layer((middleware::from_fn_with_state(guard, handle), DefaultBodyLimit::disable()))
}

async fn handle(State(guard): State<Arc<Guard>>, request: Request, next: Next) -> Response {
    let started = Instant::now();
    let method = request.method().clone();
    // The path itself holds a token, so only its template may be logged.
    let route = request.extensions().get::<MatchedPath>().cloned();
    let response = guard.run(request, next).await.into_response();
    tracing::debug!(
        %method,
        route = route.as_ref().map_or("unknown", MatchedPath::as_str),
        status = response.status().as_u16(),
        error = response.extensions().get::<ErrorKind>().map(tracing::field::debug),
        microseconds = started.elapsed().as_micros() as u64,
        "request"
    );
    response
}

impl Guard {
    async fn run(&self, request: Request, next: Next) -> Result<Response, ApiError> {
        let (head, body) = request.into_parts();
        let (body, _memory) = timeout(self.limits.read, self.read(body))
            .await
            .map_err(|_| ErrorKind::RequestTimeout)??;
        let answer = next.run(Request::from_parts(head, body.into()));
        timeout(self.limits.answer, answer)
            .await
            .map_err(|_| ApiError::logged(ErrorKind::Overloaded, "no answer within write_timeout"))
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
            memory.merge(self.reserve(chunk.len())?);
            bytes.extend_from_slice(&chunk);
        }
        Ok((bytes, memory))
    }

    fn reserve(&self, bytes: usize) -> Result<SemaphorePermit<'_>, ErrorKind> {
        let bytes = u32::try_from(bytes).map_err(|_| ErrorKind::TooLarge)?;
        self.memory.try_acquire_many(bytes).map_err(|_| ErrorKind::Overloaded)
    }
}
