//! What lies between a listener and the routes.

use std::net::SocketAddr;

use axum::middleware::map_response;
use axum::response::{IntoResponse, Response};
use axum::{Extension, Router};

use super::Error;
use super::limit::Proxies;
use crate::config::Endpoint;
use crate::error::ErrorKind;
use crate::http::{self, Limits, Listener};
use crate::startup::StartError;

pub(super) async fn for_metrics(at: Option<SocketAddr>) -> Result<Option<Listener>, StartError> {
    let Some(at) = at else { return Ok(None) };
    Listener::bind(&Endpoint::plain(Some(at.ip().to_string()), at.port()), None).await.map(Some)
}

/// Puts `routes` behind everything that holds for all routes.
pub(super) fn application(routes: Router, proxies: Proxies, limits: Limits) -> Router {
    let routes = routes
        .fallback(async || Error::from(ErrorKind::NotFound))
        .method_not_allowed_fallback(async || Error::from(ErrorKind::MethodNotAllowed));
    http::guarded(routes, limits).layer((map_response(in_oauth_form), Extension(proxies)))
}

/// The guard words its refusals for IRMA.
async fn in_oauth_form(response: Response) -> Response {
    match response.extensions().get::<ErrorKind>() {
        Some(&kind) => Error::from(kind).into_response(),
        None => response,
    }
}
