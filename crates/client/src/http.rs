//! The one HTTP client: every exchange has a deadline and a cap on the size of its answer.
//!
//! `HTTP_PROXY`, `HTTPS_PROXY` and `NO_PROXY` are honoured, but loopback is never proxied.
//! Redirects are followed only where the caller asks for it, and nothing is retried.

mod error;
mod events;

use std::fmt;
use std::net::IpAddr;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use bytes::Bytes;
use reqwest::header::{CONTENT_TYPE, HeaderMap, HeaderName, HeaderValue, LOCATION};
use reqwest::{Client, Method, redirect};
use rescind_irma::{cbor, json};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use url::{Host, Url};

pub use self::error::{Cause, Error};
pub use self::events::EventStream;

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(10);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const MAX_REDIRECTS: usize = 5;
const MAX_ERROR_BYTES: usize = 64 << 10;

/// An HTTP client. Clones share their connections.
#[derive(Debug, Clone)]
pub struct Http {
    pools: Arc<Pools>,
    timeout: Duration,
}

/// Made at first use, since loading the system's certificates takes time.
#[derive(Debug, Default)]
struct Pools {
    plain_loopback: OnceLock<Result<Client, String>>,
    tls_loopback: OnceLock<Result<Client, String>>,
    outside: OnceLock<Result<Client, String>>,
}

impl Default for Http {
    fn default() -> Self {
        Self::new()
    }
}

impl Http {
    /// A client that allows each exchange ten seconds and an answer of 10 MiB.
    pub fn new() -> Self {
        Self { pools: Arc::default(), timeout: DEFAULT_TIMEOUT }
    }

    /// A client for mutual TLS. It speaks only HTTPS, trusts only the certificates in `ca_pem`, and
    /// shows the certificate in `chain_pem`. It uses no proxy.
    pub fn with_identity(ca_pem: &[u8], chain_pem: &[u8], key_pem: &[u8]) -> Result<Self, String> {
        let roots = reqwest::Certificate::from_pem_bundle(ca_pem).map_err(error::root_cause)?;
        if roots.is_empty() {
            return Err("there is no certificate to trust".into());
        }
        let identity = zeroize::Zeroizing::new([chain_pem, b"\n", key_pem].concat());
        let identity = reqwest::Identity::from_pem(&identity).map_err(error::root_cause)?;
        let builder = builder().no_proxy().https_only(true).tls_certs_only(roots);
        let client = builder.identity(identity).build().map_err(error::root_cause)?;
        let pool = || OnceLock::from(Ok(client.clone()));
        let pools = Pools { plain_loopback: pool(), tls_loopback: pool(), outside: pool() };
        Ok(Self { pools: Arc::new(pools), timeout: DEFAULT_TIMEOUT })
    }

    /// Sets the time for a whole exchange, from connecting to the last byte.
    #[must_use]
    pub fn with_timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// Prepares a GET.
    pub fn get(&self, url: &str) -> Request {
        self.request(Method::GET, url)
    }

    /// Prepares a POST.
    pub fn post(&self, url: &str) -> Request {
        self.request(Method::POST, url)
    }

    /// Prepares a DELETE.
    pub fn delete(&self, url: &str) -> Request {
        self.request(Method::DELETE, url)
    }

    fn request(&self, method: Method, url: &str) -> Request {
        Request {
            http: self.clone(),
            method,
            url: url.into(),
            headers: HeaderMap::new(),
            body: Bytes::new(),
            max_bytes: json::MAX_BYTES,
            redirects: 0,
            takes_any_status: false,
            fault: None,
        }
    }

    fn pool_for(&self, url: &Url) -> Result<&Client, Cause> {
        let builder = builder();
        let (pool, builder) = match (is_loopback(url), url.scheme()) {
            (true, "http") => (&self.pools.plain_loopback, builder.no_proxy().tls_certs_only([])),
            (true, _) => (&self.pools.tls_loopback, builder.no_proxy()),
            (false, _) => (&self.pools.outside, builder),
        };
        let client = pool.get_or_init(|| builder.build().map_err(error::root_cause));
        client.as_ref().map_err(|cause| Cause::Transport(cause.clone()))
    }
}

fn builder() -> reqwest::ClientBuilder {
    Client::builder()
        .user_agent("rescind")
        .connect_timeout(CONNECT_TIMEOUT)
        .redirect(redirect::Policy::none())
}

/// A request that has not been sent yet.
#[derive(Clone)]
#[must_use]
pub struct Request {
    http: Http,
    method: Method,
    url: String,
    headers: HeaderMap,
    body: Bytes,
    max_bytes: usize,
    redirects: usize,
    takes_any_status: bool,
    /// The first thing that went wrong while preparing, for `send` to report.
    fault: Option<String>,
}

impl Request {
    /// Sets a header. A value that a header cannot hold makes [`Self::send`] fail.
    pub fn header(mut self, name: &str, value: &str) -> Self {
        match (HeaderName::try_from(name), HeaderValue::from_str(value)) {
            (Ok(name), Ok(value)) => _ = self.headers.insert(name, value),
            _ => _ = self.fault.get_or_insert(format!("header {name:?} has a forbidden character")),
        }
        self
    }

    /// Sets the body and its type.
    pub fn body(mut self, content_type: &str, body: impl Into<Vec<u8>>) -> Self {
        self.body = body.into().into();
        self.header(CONTENT_TYPE.as_str(), content_type)
    }

    /// Sets a JSON body.
    pub fn json(mut self, value: &(impl Serialize + ?Sized)) -> Self {
        match serde_json::to_vec(value) {
            Ok(body) => return self.body("application/json", body),
            Err(error) => _ = self.fault.get_or_insert(error.to_string()),
        }
        self
    }

    /// Sets the largest answer that is read.
    pub fn max_bytes(self, max_bytes: usize) -> Self {
        Self { max_bytes, ..self }
    }

    /// Follows up to five redirects, if this is a GET without headers, which has nothing to leak.
    /// None may lead from HTTPS to HTTP, or from outside to loopback or a private address.
    pub fn follow_redirects(self) -> Self {
        Self { redirects: MAX_REDIRECTS, ..self }
    }

    /// Makes every status an answer, for a caller that reads refusals and redirects itself.
    pub fn any_status(self) -> Self {
        Self { takes_any_status: true, ..self }
    }

    /// Sends the request and reads the whole answer. Any status but 2xx is an error.
    pub async fn send(self) -> Result<Response, Error> {
        let timeout = self.http.timeout;
        let outcome = tokio::time::timeout(timeout, self.exchange()).await;
        match outcome.unwrap_or(Err(Cause::TimedOut(timeout))) {
            Ok((status, headers, body)) => Ok(Response { url: self.url, status, headers, body }),
            Err(cause) => Err(Error::new(&self.url, cause)),
        }
    }

    async fn exchange(&self) -> Result<(u16, HeaderMap, Vec<u8>), Cause> {
        if let Some(fault) = &self.fault {
            return Err(Cause::Unsendable(fault.clone()));
        }
        let mut url =
            Url::parse(&self.url).map_err(|error| Cause::Unsendable(error.to_string()))?;
        let has_nothing_to_leak = self.method == Method::GET && self.headers.is_empty();
        let mut redirects = if has_nothing_to_leak { self.redirects } else { 0 };
        loop {
            let response = self.send_to(&url).await?;
            let status = response.status();
            if status.is_success() || self.takes_any_status {
                let headers = response.headers().clone();
                return Ok((status.as_u16(), headers, read_body(response, self.max_bytes).await?));
            }
            let location = response.headers().get(LOCATION).filter(|_| status.is_redirection());
            let Some(next) = location.and_then(|place| url.join(place.to_str().ok()?).ok()) else {
                let body = read_body(response, MAX_ERROR_BYTES).await.unwrap_or_default();
                let error = json::from_slice(&body).or_else(|_| cbor::from_slice(&body)).ok();
                return Err(Cause::Status { status: status.as_u16(), error });
            };
            if redirects == 0 || !may_redirect(&url, &next) {
                return Err(Cause::Redirect(error::redact(next.as_str())));
            }
            (url, redirects) = (next, redirects - 1);
        }
    }

    async fn send_to(&self, url: &Url) -> Result<reqwest::Response, Cause> {
        if !matches!(url.scheme(), "http" | "https") {
            return Err(Cause::Unsendable("the URL must start with http:// or https://".into()));
        }
        let mut request = self.http.pool_for(url)?.request(self.method.clone(), url.clone());
        if self.method == Method::POST {
            request = request.body(self.body.clone());
        }
        request.headers(self.headers.clone()).send().await.map_err(transport)
    }
}

/// A successful answer, read in full.
pub struct Response {
    url: String,
    status: u16,
    headers: HeaderMap,
    body: Vec<u8>,
}

impl Response {
    /// The status, which is between 200 and 299 unless [`Request::any_status`] was used.
    pub fn status(&self) -> u16 {
        self.status
    }

    /// The first header of this name, if it is text.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }

    /// The body.
    pub fn bytes(&self) -> &[u8] {
        &self.body
    }

    /// Reads the body as JSON.
    pub fn json<'a, T: Deserialize<'a>>(&'a self) -> Result<T, Error> {
        json::from_slice(&self.body).map_err(|error| self.unusable(error))
    }

    /// Reads the body as CBOR.
    pub fn cbor<T: DeserializeOwned>(&self) -> Result<T, Error> {
        cbor::from_slice(&self.body).map_err(|error| self.unusable(error))
    }

    /// The error for an answer that arrived in good order but is of no use.
    pub(crate) fn unusable(&self, cause: impl fmt::Display) -> Error {
        Error::new(&self.url, Cause::Unusable(cause.to_string()))
    }
}

impl fmt::Debug for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Request({} {})", self.method, error::redact(&self.url))
    }
}

impl fmt::Debug for Response {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Response({}, {} bytes)", self.status, self.body.len())
    }
}

/// Appends `path` to a base URL that may or may not end in a slash.
pub(crate) fn join(base: &str, path: impl fmt::Display) -> String {
    format!("{}/{path}", base.trim_end_matches('/'))
}

async fn read_body(mut response: reqwest::Response, max_bytes: usize) -> Result<Vec<u8>, Cause> {
    if response.content_length().is_some_and(|length| length > max_bytes as u64) {
        return Err(Cause::TooLarge(max_bytes));
    }
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await.map_err(transport)? {
        if chunk.len() > max_bytes - body.len() {
            return Err(Cause::TooLarge(max_bytes));
        }
        body.extend_from_slice(&chunk);
    }
    Ok(body)
}

fn transport(error: reqwest::Error) -> Cause {
    Cause::Transport(error::root_cause(error))
}

pub(crate) fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.to_canonical().is_loopback(),
        Some(Host::Domain(name)) => name == "localhost",
        None => false,
    }
}

pub(crate) fn may_redirect(from: &Url, to: &Url) -> bool {
    let downgrades = from.scheme() == "https" && to.scheme() != "https";
    !downgrades && reach(to) >= reach(from)
}

#[derive(Eq, Ord, PartialEq, PartialOrd)]
enum Reach {
    Machine,
    Network,
    World,
}

/// By the URL's text. What a name resolves to is not looked at.
fn reach(url: &Url) -> Reach {
    let address = match url.host() {
        Some(Host::Ipv4(address)) => IpAddr::V4(address),
        Some(Host::Ipv6(address)) => address.to_canonical(),
        Some(Host::Domain(name)) => {
            let is_local = name.trim_end_matches('.').rsplit('.').next() == Some("localhost");
            return if is_local { Reach::Machine } else { Reach::World };
        }
        None => return Reach::Machine,
    };
    match address {
        // Connecting to the unspecified address reaches this machine.
        _ if address.is_loopback() || address.is_unspecified() => Reach::Machine,
        IpAddr::V4(it) if it.is_private() || it.is_link_local() => Reach::Network,
        // The shared address space of RFC 6598.
        IpAddr::V4(it) if matches!(it.octets(), [100, 64..128, ..]) => Reach::Network,
        IpAddr::V6(it) if it.is_unique_local() || it.is_unicast_link_local() => Reach::Network,
        _ => Reach::World,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn redirects_neither_drop_tls_nor_turn_inward() -> Result<(), url::ParseError> {
        for (from, to, allowed) in [
            ("http://a.example", "https://b.example", true),
            ("http://127.0.0.1:1", "http://localhost:2", true),
            ("https://a.example", "http://a.example", false),
            ("http://a.example", "http://127.0.0.2", false),
            ("https://a.example", "https://LOCALHOST", false),
            ("https://a.example", "https://[::ffff:127.0.0.1]", false),
            ("http://a.example", "http://0.0.0.0", false),
            ("http://a.example", "http://[::]", false),
            ("http://a.example", "http://a.localhost.", false),
            ("http://a.example", "http://10.0.0.1", false),
            ("http://a.example", "http://100.64.0.1", false),
            ("http://a.example", "http://[fe80::1]", false),
            ("http://a.example", "http://192.0.2.1", true),
            ("http://10.0.0.1", "http://10.0.0.2", true),
            ("http://10.0.0.1", "http://localhost", false),
        ] {
            assert_eq!(may_redirect(&from.parse()?, &to.parse()?), allowed, "{from} to {to}");
        }
        Ok(())
    }
}
