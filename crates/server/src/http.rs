//! HTTP, apart from what any one route means.

mod bodies;
mod events;
mod files;
mod guard;
mod impatient;
mod label;
mod listener;
mod lobby;
mod values;

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::http::header::{ACCEPT, AUTHORIZATION, CACHE_CONTROL, CONTENT_TYPE};
use axum::http::{HeaderMap, HeaderName, Method};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use serde::Serialize;
use tower_http::cors::{Any, CorsLayer};

pub(crate) use self::events::EventStreams;
pub(crate) use self::files::StaticFiles;
pub(crate) use self::guard::{Limits, around as guarded};
pub(crate) use self::label::Label;
pub(crate) use self::listener::{Listener, Peer};
pub(crate) use self::values::count_values;
use crate::error::{ApiError, ErrorKind};

pub(crate) const JSON: &str = "application/json; charset=UTF-8";

/// Puts `routes` under `prefix` and behind everything that holds for all routes.
pub(crate) fn application(routes: Router, prefix: &str, limits: Limits) -> Router {
    let routes = if prefix.is_empty() { routes } else { Router::new().nest(prefix, routes) };
    let routes = routes
        .fallback(files::or_not_found)
        .method_not_allowed_fallback(async || ApiError::from(ErrorKind::MethodNotAllowed));
    guard::around(routes, limits).layer(cors())
}

/// Any origin may call: authority comes from tokens, never from cookies.
fn cors() -> CorsLayer {
    CorsLayer::new()
        .allow_origin(Any)
        .allow_methods([Method::GET, Method::POST, Method::DELETE])
        .allow_headers([ACCEPT, AUTHORIZATION, CACHE_CONTROL, CONTENT_TYPE])
        .max_age(Duration::from_secs(3600))
}

/// A body that is JSON already.
pub(crate) struct Json(Bytes);

impl Json {
    pub(crate) fn of(value: &impl Serialize) -> Result<Self, ApiError> {
        serde_json::to_vec(value).map(|json| Self(json.into())).map_err(ApiError::internal)
    }
}

impl From<Arc<str>> for Json {
    fn from(json: Arc<str>) -> Self {
        Self(Bytes::from_owner(Arc::<[u8]>::from(json)))
    }
}

impl IntoResponse for Json {
    /// Sessions change, and their answers hold personal data, so no cache may keep one.
    fn into_response(self) -> Response {
        ([(CONTENT_TYPE, JSON), (CACHE_CONTROL, "no-store")], self.0).into_response()
    }
}

/// The bytes of a header, which are empty if it is absent.
pub(crate) fn header<'a>(headers: &'a HeaderMap, name: &HeaderName) -> &'a [u8] {
    headers.get(name).map_or(&[], |value| value.as_bytes())
}
