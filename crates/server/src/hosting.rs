//! What a scheme needs besides an issuer: a place to fetch it from, and a timestamp server.

mod timestamps;

use std::sync::Arc;

use axum::Router;
use axum::extract::rejection::PathRejection;
use axum::extract::{Path, State};
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS};
use axum::response::IntoResponse;
use axum::routing::get;
use bytes::Bytes;

use crate::config::HostingConfig;
use crate::error::{ApiError, ErrorKind};
use crate::irma::service::Service;
use crate::trust::Trust;

/// The routes that the settings ask for, which may be none.
pub(crate) fn routes(config: &HostingConfig, service: &Service) -> Router {
    let mut routes = Router::new();
    if !config.publish.is_empty() {
        let files = get(scheme_file).with_state(service.trust.clone());
        routes = routes.route("/schemes/{scheme}/{*path}", files);
    }
    if let Some(key) = &config.stamping_key {
        routes = routes.merge(timestamps::routes(timestamps::Stamper {
            key: Arc::clone(key),
            old_keys: config.old_stamping_keys.clone(),
            url: format!("{}/timestamp/", service.url.base()),
            clock: Arc::clone(&service.clock),
        }));
    }
    routes
}

/// Files come from memory, where only those that the signature covers ever get. No request reaches
/// the disk, so none can find a private key or half of a new version.
async fn scheme_file(
    State(trust): State<Trust>,
    path: Result<Path<(String, String)>, PathRejection>,
) -> Result<impl IntoResponse, ApiError> {
    let Path((scheme, path)) = path.map_err(|_| ErrorKind::NotFound)?;
    let scheme = trust.published(&scheme).ok_or(ErrorKind::NotFound)?;
    let content = Bytes::copy_from_slice(scheme.file(&path).ok_or(ErrorKind::NotFound)?);
    let kind = if path.ends_with(".png") { "image/png" } else { "application/octet-stream" };
    let headers =
        [(CONTENT_TYPE, kind), (CACHE_CONTROL, "no-cache"), (X_CONTENT_TYPE_OPTIONS, "nosniff")];
    Ok((headers, content))
}
