//! What may be said of a request in a log or a metric.

use axum::extract::{MatchedPath, Request};

const METHODS: [&str; 5] = ["GET", "POST", "DELETE", "HEAD", "OPTIONS"];

/// Holds nothing that the peer wrote: a path has a token in it, and a method can be any word.
pub(crate) struct Label {
    pub(crate) method: &'static str,
    route: Option<MatchedPath>,
}

impl Label {
    pub(crate) fn of(request: &Request) -> Self {
        let method = METHODS.into_iter().find(|known| request.method().as_str() == *known);
        Self { method: method.unwrap_or("other"), route: request.extensions().get().cloned() }
    }

    /// The template of the path.
    pub(crate) fn route(&self) -> &str {
        self.route.as_ref().map_or("unknown", |route| route.as_str().trim_end_matches('/'))
    }
}
