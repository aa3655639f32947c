//! Static files, for whatever no route answers.

use std::path::{Component, Path, PathBuf};

use axum::body::Body;
use axum::extract::Request;
use axum::http::header::{LOCATION, X_CONTENT_TYPE_OPTIONS};
use axum::http::{HeaderValue, Method, StatusCode, Uri};
use axum::response::Response;
use axum::{Extension, Router};
use percent_encoding::percent_decode_str;
use tokio::io::AsyncReadExt;
use tower_http::services::ServeDir;

use crate::error::{ApiError, ErrorKind};

/// How much of a file is searched for a key: enough to get past a chain of certificates.
const SEARCHED_BYTES: u64 = 32 << 10;
/// How a SQLite file starts, and how its write-ahead log does.
const DATABASE_HEADS: [&[u8]; 2] = [b"SQLite format 3\0", b"\x37\x7f\x06"];

/// The fallback of every application.
pub(super) async fn or_not_found(request: Request) -> Result<Response, ApiError> {
    let files = request.extensions().get::<StaticFiles>().cloned().ok_or(ErrorKind::NotFound)?;
    Ok(files.answer(request).await.ok_or(ErrorKind::NotFound)?)
}

#[derive(Clone, Debug)]
pub(crate) struct StaticFiles {
    folder: ServeDir,
    root: PathBuf,
    /// Empty, or a path that starts with a slash and does not end in one.
    prefix: String,
}

impl StaticFiles {
    pub(crate) fn new(folder: &Path, prefix: String) -> Self {
        Self { folder: ServeDir::new(folder), root: folder.into(), prefix }
    }

    /// Adds the files to an [`application`](super::application). Its routes always come first.
    pub(crate) fn behind(&self, application: Router) -> Router {
        application.layer(Extension(self.clone()))
    }

    fn file_at(&self, path: &str) -> Option<PathBuf> {
        let decoded = percent_decode_str(path.trim_start_matches('/')).decode_utf8().ok()?;
        Path::new(&*decoded).components().try_fold(self.root.clone(), |file, part| match part {
            Component::Normal(name) => Some(file.join(name)),
            _ => None,
        })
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
        if is_secret(&self.file_at(path)?).await {
            tracing::warn!("static_path holds a private key or a database, which is not served");
            return None;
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

/// A scheme's folder is what people publish, and also where its keys are made. The content
/// decides, so that no name or link gets around it.
async fn is_secret(path: &Path) -> bool {
    let mut head = Vec::new();
    if let Ok(file) = tokio::fs::File::open(path).await {
        // What cannot be read cannot be served either.
        let _ = file.take(SEARCHED_BYTES).read_to_end(&mut head).await;
    }
    let is_key = |line: &str| {
        let line = line.trim_start_matches(|c: char| !c.is_ascii_graphic());
        line.starts_with("-----BEGIN ") && line.contains("PRIVATE KEY")
    };
    // Without its zero bytes, a key saved as UTF-16 reads like any other.
    let text = String::from_utf8_lossy(&head).replace('\0', "");
    DATABASE_HEADS.iter().any(|start| head.starts_with(start))
        || text.contains("<IssuerPrivateKey")
        || text.lines().any(is_key)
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
