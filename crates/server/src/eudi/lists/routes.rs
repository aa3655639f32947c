//! Serving lists and their aggregation, to anyone.

use std::sync::Arc;

use axum::Router;
use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::header::{
    ACCEPT, CACHE_CONTROL, CONTENT_ENCODING, CONTENT_TYPE, ETAG, IF_NONE_MATCH, VARY,
};
use axum::http::{HeaderValue, Method, StatusCode};
use axum::response::Response;
use axum::routing::get;
use rescind_status_list::{Aggregation, Format};
use tower_http::cors::{Any, CorsLayer};

use super::shelf::Tokens;
use super::{Lists, negotiate, parse_id};
use crate::eudi::{Error, json};

pub(super) fn below(path: &str, lists: &Arc<Lists>) -> Router {
    let cors = CorsLayer::new()
        .allow_origin(Any)
        .allow_methods([Method::GET])
        .allow_headers([ACCEPT, CACHE_CONTROL, IF_NONE_MATCH])
        .expose_headers([ETAG])
        .vary([]);
    // The layer answers OPTIONS, but sees only methods that have a route.
    Router::new()
        .route(&format!("{path}/lists"), get(aggregation).options(()))
        .route(&format!("{path}/lists/{{id}}"), get(list).options(()))
        .layer(cors)
        .with_state(Arc::clone(lists))
}

async fn aggregation(State(lists): State<Arc<Lists>>) -> Result<Response, Error> {
    let stock = lists.shelf.recent(&lists).await;
    json(&Aggregation::new(stock.lists.keys().map(|id| lists.uri(*id))))
}

async fn list(State(lists): State<Arc<Lists>>, request: Request) -> Result<Response, Error> {
    let (head, _) = request.into_parts();
    let query = url::form_urlencoded::parse(head.uri.query().unwrap_or_default().as_bytes());
    if query.into_iter().any(|(name, _)| name == "time") {
        return Err(Error::new(501, "not_implemented", "no history of statuses is kept"));
    }
    let format = negotiate::format(&head.headers).ok_or_else(|| {
        let (jwt, cwt) = (Format::Jwt.media_type(), Format::Cwt.media_type());
        Error::new(406, "not_acceptable", format!("a list is served as {jwt} or {cwt}"))
    })?;
    let id = head.uri.path().rsplit('/').next().and_then(parse_id).ok_or_else(no_such_list)?;
    let (tokens, seconds_left) = lists.find(id).await?;
    let is_zipped = format == Format::Jwt && negotiate::takes_gzip(&head.headers);
    let body = match format {
        Format::Jwt if is_zipped => tokens.zipped_jwt(),
        Format::Jwt => &tokens.jwt,
        _ => &tokens.cwt,
    };

    let max_age = seconds_left.min(lists.config.ttl.into());
    let mut response = Response::builder()
        .header(ETAG, body.etag.clone())
        .header(CACHE_CONTROL, format!("public, max-age={max_age}"))
        .header(VARY, HeaderValue::from_static("Accept, Accept-Encoding"));
    if negotiate::has_already(&head.headers, &body.etag) {
        let response = response.status(StatusCode::NOT_MODIFIED);
        return response.body(Body::empty()).map_err(Error::internal);
    }
    if is_zipped {
        response = response.header(CONTENT_ENCODING, HeaderValue::from_static("gzip"));
    }
    let response = response.header(CONTENT_TYPE, HeaderValue::from_static(format.media_type()));
    response.body(body.bytes.clone().into()).map_err(Error::internal)
}

impl Lists {
    /// The tokens of a list, and the seconds until they expire.
    async fn find(&self, id: i64) -> Result<(Arc<Tokens>, i64), Error> {
        let with_time_left = |tokens: &Arc<Tokens>| {
            (Arc::clone(tokens), tokens.signed_at + self.config.lifetime - self.clock.now())
        };
        let mut found = self.shelf.recent(self).await.lists.get(&id).map(with_time_left);
        if found.as_ref().is_none_or(|(_, left)| *left <= 0) {
            // A list is named in a credential from the moment it is opened.
            self.next_round().await;
            found = self.shelf.current().lists.get(&id).map(with_time_left);
        }
        Some(found.ok_or_else(no_such_list)?).filter(|(_, left)| *left > 0).ok_or_else(|| {
            Error::new(503, "temporarily_unavailable", "the list could not be signed again")
        })
    }
}

fn no_such_list() -> Error {
    Error::new(404, "not_found", "there is no such list")
}
