//! Static files, for whatever no route answers.

use std::path::Path;

use axum::body::Body;
use axum::extract::Request;
use axum::http::header::{LOCATION, X_CONTENT_TYPE_OPTIONS};
use axum::http::{HeaderValue, Method, StatusCode, Uri};
use axum::response::Response;
use axum::{Extension, Router};
use tower_http::services::ServeDir;

use crate::error::{ApiError, ErrorKind};

/// The fallback of every application.
pub(super) async fn or_not_found(request: Request) -> Result<Response, ApiError> {
    let files = request.extensions().get::<StaticFiles>().cloned().ok_or(ErrorKind::NotFound)?;
    Ok(files.answer(request).await.ok_or(ErrorKind::NotFound)?)
}

#[derive(Clone, Debug)]
pub(crate) struct StaticFiles {
    folder: ServeDir,
    /// Empty, or a path that starts with a slash and does not end in one.
    prefix: String,
}

impl StaticFiles {
    pub(crate) fn new(folder: &Path, prefix: String) -> Self {
        Self { folder: ServeDir::new(folder), prefix }
    }

    /// Adds the files to an [`application`](super::application). Its routes always come first.
    pub(crate) fn behind(&self, application: Router) -> Router {
        application.layer(Extension(self.clone()))
    }

    async fn answer(mut self, mut request: Request) -> Option<Response> {
        let uri = request.uri().clone();
        let path = uri.path().strip_prefix(&self.prefix)?;
        if !matches!(*request.method(), Method::GET | Method::HEAD) || is_hidden(path) {
            return None;
        }
        if path.is_empty() {
            return into_folder(&uri);
        }
        *request.uri_mut() = Some(path).filter(|path| path.starts_with('/'))?.parse().ok()?;
        let mut response = self.folder.try_call(request).await.ok()?;
        response.headers_mut().insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
        match response.status() {
            StatusCode::NOT_FOUND => None,
            StatusCode::TEMPORARY_REDIRECT => into_folder(&uri),
            _ => Some(response.map(Body::new)),
        }
    }
}

/// A web folder easily has a `.git` or an `.env` that nobody meant to publish.
fn is_hidden(path: &str) -> bool {
    let path = path.to_ascii_lowercase().replace("%2e", ".").replace("%2f", "/");
    let path = path.replace("%5c", "/");
    path.split(['/', '\\']).any(|part| part.starts_with('.') && part != ".well-known")
}

/// Adds the final slash by a relative URL, which is right behind any proxy and names no other host.
fn into_folder(uri: &Uri) -> Option<Response> {
    let name = uri.path().rsplit('/').next()?;
    let query = uri.query().map(|query| format!("?{query}")).unwrap_or_default();
    let redirect = Response::builder().status(StatusCode::TEMPORARY_REDIRECT);
    redirect.header(LOCATION, format!("./{name}/{query}")).body(Body::empty()).ok()
}
