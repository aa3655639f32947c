//! The size cap, the deadlines and the log line of every request.

use std::collections::BTreeSet;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::Router;
use axum::extract::{DefaultBodyLimit, Request, State};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use futures_util::FutureExt;
use rescind_irma::cbor;
use tokio::time::timeout;

use super::Label;
use super::bodies::Bodies;
use super::lobby::Seat;
use crate::error::{ApiError, ErrorKind};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    pub(crate) body_bytes: usize,
    /// For all bodies in progress on one listener.
    pub(crate) body_memory: usize,
    /// For the body to arrive.
    pub(crate) read: Duration,
    /// From then until the head of the response. A streamed body may go on for longer.
    pub(crate) answer: Duration,
    /// On each listener.
    pub(crate) connections: usize,
}

struct Guard {
    limits: Limits,
    bodies: Bodies,
}

pub(crate) fn around(routes: Router, limits: Limits) -> Router {
    if tracing::enabled!(tracing::Level::DEBUG) {
        log_templates(&routes);
    }
    let guard = Arc::new(Guard { limits, bodies: Bodies::new(limits) });
    routes.layer((middleware::from_fn_with_state(guard, handle), DefaultBodyLimit::disable()))
}

/// axum lists a router's paths nowhere but in its `Debug` form, ahead of the fallbacks.
fn log_templates(routes: &Router) {
    let listing = format!("{routes:?}");
    let quoted = listing.split("fallback_router").take(1).flat_map(|routed| routed.split('"'));
    for template in quoted.filter(|text| text.starts_with('/')).collect::<BTreeSet<_>>() {
        tracing::debug!(template, "serving a route");
    }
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
        let (body, _memory) = timeout(self.limits.read, self.bodies.read(body))
            .await
            .map_err(|_| ErrorKind::RequestTimeout)??;
        let _served = head.extensions.remove::<Arc<Seat>>().map(Seat::serve);
        let answer = AssertUnwindSafe(next.run(Request::from_parts(head, body.into())));
        timeout(self.limits.answer, answer.catch_unwind())
            .await
            .map_err(|_| ApiError::logged(ErrorKind::Overloaded, "no answer within write_timeout"))?
            .map_err(|_| ApiError::internal("a handler panicked"))
    }
}
