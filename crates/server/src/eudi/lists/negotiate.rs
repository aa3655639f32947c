//! The headers by which a client chooses a representation (RFC 9110, sections 12.5 and 13.1.2).

use axum::http::header::{ACCEPT, ACCEPT_ENCODING, IF_NONE_MATCH};
use axum::http::{HeaderMap, HeaderName, HeaderValue};
use rescind_status_list::Format;

/// The JWT, unless the client likes the CWT better or takes neither.
pub(super) fn format(headers: &HeaderMap) -> Option<Format> {
    if items(headers, ACCEPT).next().is_none() {
        return Some(Format::Jwt);
    }
    let [jwt, cwt] = [Format::Jwt, Format::Cwt]
        .map(|format| quality(headers, ACCEPT, &[format.media_type(), "application/*", "*/*"]));
    if cwt > jwt { Some(Format::Cwt) } else { (jwt > 0.0).then_some(Format::Jwt) }
}

pub(super) fn takes_gzip(headers: &HeaderMap) -> bool {
    quality(headers, ACCEPT_ENCODING, &["gzip", "x-gzip", "*"]) > 0.0
}

pub(super) fn has_already(headers: &HeaderMap, etag: &HeaderValue) -> bool {
    items(headers, IF_NONE_MATCH).any(|tag| tag == "*" || tag.trim_start_matches("W/") == etag)
}

/// The `q` of the first of `names` that the header has. They go from specific to general.
fn quality(headers: &HeaderMap, header: HeaderName, names: &[&str]) -> f32 {
    let of = |name: &&str| {
        items(headers, header.clone()).find_map(|item| {
            let mut parts = item.split(';').map(str::trim);
            parts.next().filter(|given| given.eq_ignore_ascii_case(name))?;
            let q = parts.find_map(|part| part.strip_prefix("q=").or(part.strip_prefix("Q=")));
            Some(q.and_then(|q| q.parse().ok()).filter(|q| (0.0..=1.0).contains(q)).unwrap_or(1.0))
        })
    };
    names.iter().find_map(of).unwrap_or(0.0)
}

fn items(headers: &HeaderMap, header: HeaderName) -> impl Iterator<Item = &str> {
    let lines = headers.get_all(header).into_iter().filter_map(|line| line.to_str().ok());
    lines.flat_map(|line| line.split(',')).map(str::trim).filter(|item| !item.is_empty())
}
