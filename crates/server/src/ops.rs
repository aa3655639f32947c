//! What an operator watches: liveness, readiness, metrics and the description of the API.

mod metrics;
mod readiness;

use std::sync::{Arc, LazyLock};

use axum::Router;
use axum::extract::State;
use axum::http::StatusCode;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE, RETRY_AFTER};
use axum::response::{IntoResponse, Response};
use axum::routing::get;

pub(crate) use self::metrics::Metrics;
pub(crate) use self::readiness::Readiness;
use crate::error::ApiError;
use crate::http::JSON;

pub(crate) const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

static OPENAPI: LazyLock<String> = LazyLock::new(|| as_json(include_str!("../openapi.yaml")));
static KEYSHARE_OPENAPI: LazyLock<String> =
    LazyLock::new(|| as_json(include_str!("../openapi-keyshare.yaml")));

/// Kept as YAML, which people can edit, and served as JSON, which every tool reads.
fn as_json(yaml: &str) -> String {
    let document = serde_saphyr::from_str::<serde_json::Value>(yaml);
    let mut document = document.expect("the tests read this document");
    document["info"]["version"] = env!("CARGO_PKG_VERSION").into();
    document.to_string()
}

/// The routes that anyone may call, on every listener.
pub(crate) fn routes(readiness: &Arc<Readiness>) -> Router {
    let document = if readiness.keyshare.is_some() { &KEYSHARE_OPENAPI } else { &OPENAPI };
    Router::new()
        .route("/health", get("OK"))
        .route("/health/", get("OK"))
        .route("/ready", get(ready))
        .route("/openapi.json", get(async move || ([(CONTENT_TYPE, JSON)], document.as_str())))
        .with_state(Arc::clone(readiness))
}

/// The route of the private listener.
pub(crate) fn metrics_route(readiness: &Arc<Readiness>) -> Router {
    Router::new().route("/metrics", get(scrape)).with_state(Arc::clone(readiness))
}

async fn ready(State(readiness): State<Arc<Readiness>>) -> Response {
    let fresh = [(CACHE_CONTROL, "no-store")];
    match readiness.check().await {
        Ok(()) => (fresh, "OK").into_response(),
        Err(why) => {
            (StatusCode::SERVICE_UNAVAILABLE, fresh, [(RETRY_AFTER, "1")], why).into_response()
        }
    }
}

async fn scrape(State(node): State<Arc<Readiness>>) -> Result<Response, ApiError> {
    let text = node.service.metrics.render(&node.service, node.keyshare.as_deref()).await;
    let text = text.map_err(ApiError::internal)?;
    Ok(([(CONTENT_TYPE, OPEN_METRICS)], text).into_response())
}
