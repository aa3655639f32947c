//! The HTTP conversation with one session's server.

use std::sync::OnceLock;
use std::time::Duration;

use rand::distr::{Alphanumeric, SampleString};
use rescind_client::http::{self, Http, Request, Response};
use rescind_eudi::attestation::Voucher;
use rescind_irma::id::CredentialTypeId;
use rescind_irma::request::SessionRequest;
use rescind_irma::scheme::Schemes;
use rescind_irma::wire::{
    ClientSessionRequest, MAX_VERSION_HEADER, MIN_VERSION_HEADER, ProtocolVersion, ServerReply,
    SessionPointer, SessionType, Status,
};
use serde::Deserialize;
use tokio::time::{Instant, sleep};
use url::{Host, Url};

use crate::{Consent, Error, Notice, Requestor};

/// Together well within the ten seconds for which a server repeats its answer.
const RETRY_DELAYS: [Duration; 3] =
    [Duration::from_millis(200), Duration::from_secs(1), Duration::from_secs(2)];
const PAIRING_POLL_INTERVAL: Duration = Duration::from_millis(500);
const PAIRING_TIMEOUT: Duration = Duration::from_secs(15 * 60);
const AUTHORIZATION_LENGTH: usize = 20;

pub(super) struct Channel {
    http: Http,
    url: Url,
    kind: SessionType,
    /// The server ties the session to whoever first presents this.
    authorization: String,
    /// The types that the request says are chained to the wallet.
    chained: OnceLock<Vec<CredentialTypeId>>,
}

/// What a server that chains adds to IRMA's request, alone or within its greeting.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Addition {
    chained_credentials: Vec<CredentialTypeId>,
    request: Option<Box<Addition>>,
}

impl Channel {
    /// Checks the pointer, and exchanges a static one for a fresh session's.
    pub(super) async fn open(
        http: &Http,
        pointer: &SessionPointer,
        allow_http: bool,
    ) -> Result<Self, Error> {
        let (mut url, mut kind) = (parse_url(pointer, allow_http)?, pointer.session_type);
        if kind == SessionType::Redirect {
            let start = http.post(url.as_str()).body("application/json", "{}");
            let fresh: SessionPointer = send(start).await?.json()?;
            if fresh.session_type == SessionType::Redirect {
                return Err(Error::Protocol("a static session leads to another".into()));
            }
            check_onward(&url, &fresh)?;
            (url, kind) = (parse_url(&fresh, allow_http)?, fresh.session_type);
        }
        let authorization = Alphanumeric.sample_string(&mut rand::rng(), AUTHORIZATION_LENGTH);
        Ok(Self { http: http.clone(), url, kind, authorization, chained: OnceLock::new() })
    }

    pub(super) fn requestor(&self, schemes: &Schemes, now: i64) -> Requestor {
        let name = self.url.host_str().unwrap_or_default();
        let authenticated = self.url.scheme() == "https";
        let listed = schemes.requestor(name, now).filter(|_| authenticated);
        Requestor {
            host: self.url.port().map_or_else(|| name.into(), |port| format!("{name}:{port}")),
            authenticated,
            name: listed.map(|requestor| requestor.name.clone()),
        }
    }

    /// Claims the session for this wallet.
    pub(super) async fn connect(&self) -> Result<Response, Error> {
        Ok(send(self.prepare(Http::get, "")).await?)
    }

    /// The request, after pairing if the server's `greeting` asks for that.
    pub(super) async fn request(
        &self,
        greeting: Response,
        consent: &mut impl Consent,
    ) -> Result<SessionRequest, Error> {
        let ClientSessionRequest { protocol_version, options, request, .. } = greeting.json()?;
        if protocol_version != ProtocolVersion::CURRENT {
            return Err(Error::Protocol(format!("it chose version {protocol_version}")));
        }
        let (request, addition): (SessionRequest, _) = match (request, options.pairing_code) {
            (Some(request), _) => (request, greeting.json::<Addition>()?.request),
            (None, Some(code)) => {
                consent.notify(Notice::PairingCode(&code));
                self.await_pairing().await?;
                let response = send(self.prepare(Http::get, "request")).await?;
                (response.json()?, response.json()?)
            }
            (None, None) => return Err(Error::Protocol("it sent no request".into())),
        };
        if request.session_type() != self.kind {
            let (promised, found) = (self.kind, request.session_type());
            return Err(Error::Protocol(format!("the pointer is for {promised}, not {found}")));
        }
        let mut chained = addition.unwrap_or_default().chained_credentials;
        // Only an offer that the person is shown can call for an attestation.
        chained.retain(|id| request.credentials().iter().any(|it| it.credential_type == *id));
        self.chained.get_or_init(|| chained);
        Ok(request)
    }

    pub(super) fn chained(&self) -> &[CredentialTypeId] {
        self.chained.get().map_or(&[], Vec::as_slice)
    }

    pub(super) fn origin(&self) -> String {
        self.url.origin().ascii_serialization()
    }

    /// Polls, since event streams are optional and proxies break them.
    async fn await_pairing(&self) -> Result<(), Error> {
        let deadline = Instant::now() + PAIRING_TIMEOUT;
        while Instant::now() < deadline {
            match send(self.prepare(Http::get, "status")).await?.json()? {
                Status::Pairing => sleep(PAIRING_POLL_INTERVAL).await,
                Status::Connected => return Ok(()),
                _ => break,
            }
        }
        Err(Error::NotPaired)
    }

    pub(super) async fn post(
        &self,
        route: &str,
        body: Vec<u8>,
        voucher: Option<Voucher>,
    ) -> Result<ServerReply, Error> {
        let mut request = self.prepare(Http::post, route).body("application/json", body);
        for (name, value) in voucher.iter().flat_map(Voucher::headers) {
            request = request.header(name, value);
        }
        Ok(send(request).await?.json()?)
    }

    /// Checks a pointer that this server handed out.
    pub(super) fn check_onward(&self, pointer: &SessionPointer) -> Result<(), Error> {
        check_onward(&self.url, pointer)
    }

    /// Tells the server that the wallet gives up, but not why. If that fails, the session times out.
    pub(super) async fn cancel(&self) {
        let _ = self.prepare(Http::delete, "").send().await;
    }

    fn prepare(&self, method: fn(&Http, &str) -> Request, route: &str) -> Request {
        let mut url = self.url.clone();
        url.set_path(&format!("{}/{route}", self.url.path().trim_end_matches('/')));
        let version = ProtocolVersion::CURRENT.to_string();
        method(&self.http, url.as_str())
            .header("authorization", &self.authorization)
            .header(MIN_VERSION_HEADER, &version)
            .header(MAX_VERSION_HEADER, &version)
    }
}

/// Repeats the very same request, which a server that has seen it answers from memory.
async fn send(request: Request) -> Result<Response, http::Error> {
    for delay in RETRY_DELAYS {
        match request.clone().send().await {
            Err(error) if error.is_transient() => sleep(delay).await,
            result => return result,
        }
    }
    request.send().await
}

fn parse_url(pointer: &SessionPointer, allow_http: bool) -> Result<Url, Error> {
    let url = Url::parse(&pointer.url).map_err(|error| Error::Pointer(error.to_string()))?;
    if !url.username().is_empty() || url.password().is_some() {
        return Err(Error::Pointer("it holds a user name or password".into()));
    }
    check_transport(&url, allow_http)?;
    Ok(url)
}

pub(crate) fn check_transport(url: &Url, allow_http: bool) -> Result<(), Error> {
    match url.scheme() {
        "https" => Ok(()),
        "http" if allow_http || is_loopback(url) => Ok(()),
        "http" => Err(Error::PlainHttp(url.host_str().unwrap_or_default().into())),
        _ => Err(Error::Pointer("it must start with https://".into())),
    }
}

/// A server elsewhere has no business sending the wallet to services on this machine.
pub(super) fn check_onward(from: &Url, to: &SessionPointer) -> Result<(), Error> {
    if !is_loopback(from) && Url::parse(&to.url).is_ok_and(|to| is_loopback(&to)) {
        return Err(Error::Protocol("it points the wallet to this machine".into()));
    }
    Ok(())
}

pub(crate) fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.to_canonical().is_loopback(),
        Some(Host::Domain(name)) => name == "localhost",
        None => false,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pointer(url: &str) -> SessionPointer {
        SessionPointer::new(url, SessionType::Disclosing)
    }

    #[test]
    fn plain_http_is_for_this_machine_unless_allowed() {
        for url in ["https://a.example", "http://127.0.0.1:1", "http://[::1]", "http://LOCALHOST"] {
            assert!(parse_url(&pointer(url), false).is_ok(), "{url}");
        }
        for url in ["http://a.example", "http://127.0.0.1.example", "http://localhost.example"] {
            assert!(matches!(parse_url(&pointer(url), false), Err(Error::PlainHttp(_))), "{url}");
            assert!(parse_url(&pointer(url), true).is_ok(), "{url}");
        }
        for url in ["", "a.example", "file:///x", "https://bank.example@a.example"] {
            assert!(matches!(parse_url(&pointer(url), true), Err(Error::Pointer(_))), "{url}");
        }
    }

    #[test]
    fn only_this_machine_may_point_to_this_machine() {
        let onward = |from: &str, to| check_onward(&from.parse().unwrap(), &pointer(to)).is_ok();
        assert!(onward("https://a.example", "https://b.example"));
        assert!(onward("http://localhost:1", "http://localhost:2"));
        assert!(!onward("https://a.example", "http://localhost:2"));
    }
}
