//! Keeps other sites out. Loopback alone does not: any page in the visitor's browser can reach it.

use axum::extract::{Request, State};
use axum::http::{HeaderName, HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

const POLICY: &str = "default-src 'none'; style-src 'self'; img-src data:; form-action 'self'; \
                      frame-ancestors 'none'; base-uri 'none'";

pub(super) async fn own_pages_only(
    State(port): State<u16>,
    request: Request,
    next: Next,
) -> Response {
    if !is_from_own_page(&request, port) {
        return (StatusCode::FORBIDDEN, "Only the demo's own pages may ask this.\n")
            .into_response();
    }

    let mut response = next.run(request).await;
    for (name, value) in [
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
        // Under `no-referrer` a browser would hide the origin of our own forms too.
        (header::REFERRER_POLICY, "same-origin"),
    ] {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}

fn is_from_own_page(request: &Request, port: u16) -> bool {
    let field = |name: HeaderName| request.headers().get(name)?.to_str().ok();
    // Any other host is a foreign name that was made to resolve to this machine.
    let own = ["127.0.0.1", "localhost"].map(|name| format!("{name}:{port}"));
    let host = field(header::HOST).filter(|host| own.iter().any(|own| own == host));
    let origin = field(header::ORIGIN).and_then(|origin| origin.strip_prefix("http://"));
    host.is_some() && (request.method().is_safe() || origin == host)
}
