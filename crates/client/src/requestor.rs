//! A requestor's side of an IRMA server: starting sessions, reading results and revoking.

use std::collections::HashSet;
use std::fmt;
use std::time::Duration;

use rescind_irma::request::{
    BulkRevocationReport, BulkRevocationRequest, RequestKind, RequestorRequest, RevocationRequest,
};
use rescind_irma::wire::{SessionPackage, SessionResult, Status};
use rescind_tokens::jwt::{Header, SigningKey};
use serde::{Serialize, Serializer, ser::SerializeMap};
use zeroize::Zeroizing;

use crate::http::{Cause, Error, Http, Response, join};

const POLL_INTERVAL: Duration = Duration::from_millis(250);

/// A connection to the requestor routes of a Rescind or irmago server.
#[derive(Clone)]
pub struct Requestor {
    http: Http,
    server: String,
    authentication: Authentication,
}

#[derive(Clone)]
enum Authentication {
    None,
    Token(Zeroizing<String>),
    Signed { name: String, key: SigningKey },
}

impl Requestor {
    /// A requestor that does not authenticate, at the server with this base URL.
    pub fn new(http: Http, server: impl Into<String>) -> Self {
        Self { http, server: server.into(), authentication: Authentication::None }
    }

    /// Authenticates with the method `token`.
    #[must_use]
    pub fn with_token(self, token: impl Into<String>) -> Self {
        Self { authentication: Authentication::Token(Zeroizing::new(token.into())), ..self }
    }

    /// Authenticates as `name`, with the method `hmac` or `publickey` as the key decides.
    #[must_use]
    pub fn with_key(self, name: impl Into<String>, key: SigningKey) -> Self {
        Self { authentication: Authentication::Signed { name: name.into(), key }, ..self }
    }

    /// Starts a session for a bare or an extended request.
    pub async fn start(
        &self,
        request: impl Into<RequestorRequest>,
    ) -> Result<SessionPackage, Error> {
        let request = request.into();
        let (subject, claim) = names_in_jwt(&request);
        self.post("session", subject, claim, &request).await?.json()
    }

    /// How far the session with this requestor token has come.
    pub async fn status(&self, token: &str) -> Result<Status, Error> {
        self.http.get(&self.session_url(token, "/status")?).send().await?.json()
    }

    /// The session's result so far. Trust its attributes only if [`SessionResult::is_valid`].
    pub async fn result(&self, token: &str) -> Result<SessionResult, Error> {
        self.http.get(&self.session_url(token, "/result")?).send().await?.json()
    }

    /// Polls until the session ends, as the server's time limits make it do, and gives its result.
    pub async fn wait(&self, token: &str) -> Result<SessionResult, Error> {
        while !self.status(token).await?.is_final() {
            tokio::time::sleep(POLL_INTERVAL).await;
        }
        self.result(token).await
    }

    /// Cancels a session.
    pub async fn cancel(&self, token: &str) -> Result<(), Error> {
        self.http.delete(&self.session_url(token, "")?).send().await.map(drop)
    }

    /// Revokes credentials. The server must be their revocation authority.
    pub async fn revoke(&self, request: &RevocationRequest) -> Result<(), Error> {
        let response = self.post("revocation", "revoking", "revrequest", request).await?;
        // Some other web server at this URL may answer 200 to anything.
        match response.bytes().trim_ascii() {
            b"OK" => Ok(()),
            _ => Err(response.unusable("the revocation was not confirmed with `OK`")),
        }
    }

    /// Revokes under many keys in one transaction, or reports what that would do. Keys with
    /// nothing to revoke are named in the report, and are no error. irmago answers 404.
    pub async fn revoke_many(
        &self,
        request: &BulkRevocationRequest,
    ) -> Result<BulkRevocationReport, Error> {
        let response = self.post("revocation/bulk", "revoking", "revrequest", request).await?;
        let report: BulkRevocationReport = response.json()?;
        let asked: HashSet<_> = request.revocation_keys.iter().collect();
        let named = || report.unknown.iter().chain(&report.already_revoked);
        if report.dry_run != request.dry_run
            || !named().all(|key| asked.contains(key))
            || report.revoked.checked_add(named().count() as u64) != Some(asked.len() as u64)
        {
            return Err(response.unusable("the report does not match the request"));
        }
        Ok(report)
    }

    async fn post(
        &self,
        path: &str,
        subject: &str,
        claim: &str,
        request: &impl Serialize,
    ) -> Result<Response, Error> {
        let url = join(&self.server, path);
        let post = self.http.post(&url);
        let post = match &self.authentication {
            Authentication::None => post.json(request),
            Authentication::Token(token) => post.header("authorization", token).json(request),
            Authentication::Signed { name, key } => {
                let jwt = key.sign(&Header::default(), &Claims { name, subject, claim, request });
                let jwt = jwt.map_err(|e| Error::new(&url, Cause::Unsendable(e.to_string())))?;
                post.body("text/plain", jwt)
            }
        };
        post.send().await
    }

    fn session_url(&self, token: &str, route: &str) -> Result<String, Error> {
        if token.is_empty() || !token.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
            let cause = Cause::Unsendable("a session token is letters and digits".into());
            return Err(Error::new(&self.server, cause));
        }
        Ok(join(&self.server, format_args!("session/{token}{route}")))
    }
}

impl fmt::Debug for Requestor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Requestor").finish_non_exhaustive()
    }
}

/// The JWT with which the requestor `name` starts this session, for whoever posts it themselves.
pub fn request_jwt(
    request: &RequestorRequest,
    name: &str,
    key: &SigningKey,
) -> Result<String, rescind_tokens::jwt::Error> {
    let (subject, claim) = names_in_jwt(request);
    key.sign(&Header::default(), &Claims { name, subject, claim, request })
}

/// The JWT's subject, and the claim that holds the request.
fn names_in_jwt(request: &RequestorRequest) -> (&'static str, &'static str) {
    match request.request.kind {
        RequestKind::Disclosure => ("verification_request", "sprequest"),
        RequestKind::Signature { .. } => ("signature_request", "absrequest"),
        RequestKind::Issuance { .. } => ("issue_request", "iprequest"),
    }
}

/// The claims of a request JWT, in which the request's name depends on its type.
struct Claims<'a, R> {
    name: &'a str,
    subject: &'a str,
    claim: &'a str,
    request: &'a R,
}

impl<R: Serialize> Serialize for Claims<'_, R> {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        let mut claims = output.serialize_map(Some(4))?;
        claims.serialize_entry("sub", self.subject)?;
        claims.serialize_entry("iss", self.name)?;
        claims.serialize_entry("iat", &jiff::Timestamp::now().as_second())?;
        claims.serialize_entry(self.claim, self.request)?;
        claims.end()
    }
}
