//! What the commands have in common that call a role with a bearer token.

use std::path::Path;
use std::time::Duration;

use jiff::Timestamp;
use rescind_client::eudi::Error;
use rescind_client::files;
use rescind_client::http::Http;
use url::{Host, Url};
use zeroize::Zeroizing;

use crate::failure::{Failure, Outcome};

const MAX_TOKEN_BYTES: u64 = 4096;
const TIMEOUT: Duration = Duration::from_secs(60);

/// A client, and the URL of `role` on the server at `url`, which may name the role already.
pub(super) fn reach(url: &str, role: &str) -> Outcome<(Http, String)> {
    let url = Url::parse(url).ok().filter(keeps_a_token_safe).ok_or_else(|| {
        Failure::usage("the URL must begin with https://, or with http:// on loopback")
    })?;
    let (url, path) = (url.as_str().trim_end_matches('/'), format!("/{role}"));
    let server = url.strip_suffix(&path).filter(|rest| !rest.ends_with('/')).unwrap_or(url);
    Ok((Http::new().with_timeout(TIMEOUT), format!("{server}{path}")))
}

/// The token in `file`, or else in `variable`.
pub(super) fn token(file: Option<&Path>, variable: &str) -> Outcome<Zeroizing<String>> {
    let (text, source) = match (file, std::env::var(variable)) {
        (Some(path), _) => (files::read_text(path, MAX_TOKEN_BYTES)?, path.display().to_string()),
        (None, Ok(token)) => (Zeroizing::new(token), variable.to_owned()),
        (None, Err(_)) => {
            return Err(Failure::usage(format_args!("give --token-file, or set {variable}")));
        }
    };
    let token = text.trim();
    if token.is_empty() || token.contains(char::is_control) {
        return Err(Failure::refused(format_args!("{source} must hold the token on one line")));
    }
    Ok(Zeroizing::new(token.into()))
}

fn keeps_a_token_safe(url: &Url) -> bool {
    let is_loopback = match url.host() {
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        host => host == Some(Host::Domain("localhost")),
    };
    url.scheme() == "https" || (url.scheme() == "http" && is_loopback)
}

pub(super) fn block_on(work: impl Future<Output = Outcome>) -> Outcome {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    runtime.map_err(Failure::refused)?.block_on(work)
}

/// For an order whose answer did not come, and which may therefore have been carried out.
pub(super) fn unanswered(error: Error) -> Failure {
    match error {
        Error::Refused { status: 400..500, .. } => Failure::refused(error),
        _ => Failure::refused(format_args!(
            "{error}; the order may or may not have taken effect, and it is safe to repeat"
        )),
    }
}

pub(super) fn time(seconds: i64) -> String {
    Timestamp::from_second(seconds).map_or_else(|_| seconds.to_string(), |time| time.to_string())
}

/// "1 device", "2 devices".
pub(super) fn count(number: i64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
