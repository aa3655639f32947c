//! From a requestor's request to a session that waits for a wallet.

use axum::http::uri::Authority;
use rescind_irma::idemix::Natural;
use rescind_irma::request::{CredentialRequest, RequestorRequest, SessionRequest};
use rescind_irma::wire::{FrontendRequest, SessionPackage, SessionPointer, SessionType};
use url::{Position, Url};

use super::Service;
use crate::auth::{Authenticated, Requestor};
use crate::config::ResultConfig;
use crate::error::{ApiError, ErrorKind};
use crate::irma::session::{Link, Session, Terms, Tokens};
use crate::irma::token::Token;
use crate::trust::Snapshot;

const NONCE_BITS: u32 = 128;

/// The longest name in the DNS, with a port.
const MAX_HOST_BYTES: usize = 253 + 6;

/// For whom a session is started, and what it takes over from the one before it in a chain.
#[derive(Default)]
pub(super) struct Origin<'a> {
    pub(super) requestor: &'a str,
    pub(super) frontend: Option<Token>,
    pub(super) link: Link,
}

impl Service {
    pub(crate) async fn start(&self, posted: &Authenticated) -> Result<SessionPackage, ApiError> {
        let request: RequestorRequest =
            self.decode(posted.json(), ErrorKind::InvalidRequest).await?;
        let kind = request.request.session_type();
        if posted.announced().is_some_and(|announced| announced != kind) {
            return Err(ErrorKind::InvalidRequest.with(format!("sub is not that of {kind}")));
        }
        self.authorize(posted.requestor(), &request)?;
        let origin = Origin { requestor: &posted.requestor().name, ..Origin::default() };
        self.package(&self.launch(origin, request, posted.json().len()).await?)
    }

    /// The operator wrote this request, so it needs no permission.
    pub(crate) async fn start_static(&self, name: &str) -> Result<SessionPointer, ApiError> {
        let found = self.static_sessions.find(name);
        let found =
            found.ok_or_else(|| ErrorKind::InvalidRequest.with("unknown static session"))?;
        self.pointer(
            &self.launch(Origin::default(), found.request.clone(), found.json_bytes).await?,
        )
    }

    /// Starts a session that the server itself wrote, so that any fault in it is the server's.
    pub(crate) async fn start_own(
        &self,
        request: SessionRequest,
    ) -> Result<SessionPointer, ApiError> {
        let json_bytes = serde_json::to_vec(&request).map_err(ApiError::internal)?.len();
        match self.launch(Origin::default(), request.into(), json_bytes).await {
            Ok(session) => self.pointer(&session),
            Err(error) if error.is_passing() => Err(error),
            Err(error) => Err(ApiError::internal(error)),
        }
    }

    /// Checks a request that came from outside: where it points, and that the requestor may ask it.
    pub(super) fn authorize(
        &self,
        requestor: &Requestor,
        extended: &RequestorRequest,
    ) -> Result<(), ApiError> {
        check_addresses(extended).map_err(|cause| ErrorKind::InvalidRequest.with(cause))?;
        requestor.authorize(&extended.request, self.url.host())
    }

    /// Stores a new session for an authorized request, which was read from `json_bytes`.
    pub(super) async fn launch(
        &self,
        origin: Origin<'_>,
        request: RequestorRequest,
        json_bytes: usize,
    ) -> Result<Session, ApiError> {
        self.trust.learn(&request.request).await;
        let mut session = self.open(origin, request)?;
        session.account_for(json_bytes);
        self.store.insert(session.clone()).await?;
        tracing::info!(
            session = %session.label(),
            kind = %session.request().session_type(),
            requestor = Some(&session.terms().requestor).filter(|name| !name.is_empty()),
            "session started"
        );
        Ok(session)
    }

    /// Checks the request and fills in all that is the server's to decide.
    fn open(&self, origin: Origin<'_>, extended: RequestorRequest) -> Result<Session, ApiError> {
        let (trust, now) = (self.trust.current(), self.clock.now());
        extended.validate(&trust.schemes, now).map_err(|e| ErrorKind::InvalidRequest.with(e))?;
        let sends_results = extended.callback_url.is_some() || extended.next_session.is_some();
        if sends_results && !self.results.may_send() {
            let cause = format!("a callbackUrl or nextSession {}", ResultConfig::HOW_TO_SEND);
            return Err(ErrorKind::Unsupported.with(cause));
        }
        let next_url = extended.next_session.as_ref().map(|next| &next.url);
        if !extended.callback_url.iter().chain(next_url).all(|url| self.results.may_send_to(url)) {
            let cause = "a callbackUrl or nextSession.url lies outside callback_origins";
            return Err(ErrorKind::Unauthorized.with(cause));
        }

        let result_validity = extended.result_validity();
        let (mut request, rng) = (extended.request, &mut rand::rng());
        let mut tokens = Tokens::random(rng);
        tokens.frontend = origin.frontend.unwrap_or(tokens.frontend);
        request.nonce = Some(Natural::random(NONCE_BITS, rng));
        request.context = Some(Natural::one());
        request.dev_mode = self.config.dev_mode;
        request.revocation.values_mut().for_each(|demand| demand.updates.clear());
        self.augment_return_url(&mut request, tokens.requestor)?;
        for credential in request.credentials_mut() {
            self.complete(credential, &trust, now)?;
        }
        let terms = Terms {
            tokens,
            requestor: origin.requestor.to_owned(),
            lifetimes: self.config.lifetimes,
            connect_within: extended.timeout.map(i64::from),
            flat_result: request.legacy,
            result_validity,
            callback_url: extended.callback_url,
            next_url: extended.next_session.map(|next| next.url),
            link: origin.link,
        };
        Ok(Session::new(terms, request, now))
    }

    fn augment_return_url(
        &self,
        request: &mut SessionRequest,
        token: Token,
    ) -> Result<(), ApiError> {
        let wanted = request.augment_return_url;
        let Some(text) = request.client_return_url.as_mut().filter(|_| wanted) else {
            return Ok(());
        };
        if !self.config.augment_return_url {
            let cause = "augmentReturnUrl: augment_client_return_url is off on this server";
            return Err(ErrorKind::InvalidRequest.with(cause));
        }
        let mut url = Url::parse(text)
            .map_err(|error| ErrorKind::InvalidRequest.with(format!("clientReturnUrl: {error}")))?;
        url.query_pairs_mut().append_pair("token", token.expose());
        *text = url.into();
        Ok(())
    }

    /// Chooses the signing key now, so that the requestor hears of a problem and not the wallet.
    fn complete(
        &self,
        credential: &mut CredentialRequest,
        trust: &Snapshot,
        now: i64,
    ) -> Result<(), ApiError> {
        let id = credential.credential_type.clone();
        let refuse = |cause: &str| ErrorKind::InvalidRequest.with(format!("{id}: {cause}"));
        let described = trust.schemes.credential_type(&id).ok_or_else(|| refuse("unknown type"))?;
        let key = trust.keys.latest(&id.issuer());
        let key = key.ok_or_else(|| refuse("the server has no private key of this issuer"))?;
        if now > key.public().expiry() {
            return Err(refuse("the issuer's newest private key has expired"));
        }
        if !described.supports_revocation() {
            // Wallets take a revocation key as the promise of a witness.
            credential.revocation_key = None;
        }
        if let Some(revocation_key) = &credential.revocation_key {
            if !key.public().supports_revocation() {
                return Err(refuse("the issuer's newest key has no revocation key pair"));
            }
            self.revocation.check_issuance(&id, revocation_key)?;
        }
        credential.complete(described, key.public().counter(), now);
        // The wallet commits to the expiry before the server sees its attestation.
        if let Some(longest) = self.revocation.chained_validity(&id) {
            credential.validity = credential.validity.map(|end| end.min(now + longest - 1));
        }
        Ok(())
    }

    pub(super) fn pointer(&self, session: &Session) -> Result<SessionPointer, ApiError> {
        let mut url = self.url.session(session.terms().tokens.wallet.expose());
        // Without a `url` setting in production the pointer is relative, and has no host to replace.
        if let (Some(host), Ok(own)) = (&session.request().host, Url::parse(&url)) {
            url = format!("{}{host}{}", &own[..Position::BeforeHost], &own[Position::AfterPort..]);
        }
        Ok(SessionPointer::new(url, session.request().session_type()))
    }

    fn package(&self, session: &Session) -> Result<SessionPackage, ApiError> {
        let terms = session.terms();
        let hint = terms.next_url.is_some() || tells_about_the_user(session.request());
        let frontend = FrontendRequest::new(terms.tokens.frontend.into(), hint);
        Ok(SessionPackage::new(self.pointer(session)?, terms.tokens.requestor.into(), frontend))
    }
}

/// Refuses a host or URL that could only fail later, when a user is waiting.
pub(crate) fn check_addresses(extended: &RequestorRequest) -> Result<(), String> {
    // With a slash or an `@` in it, a host could match a pattern and still lead elsewhere.
    let is_host = |host: &String| {
        host.len() <= MAX_HOST_BYTES
            && host.chars().all(|c| c.is_ascii_alphanumeric() || "-._:[]".contains(c))
            && host.parse::<Authority>().is_ok()
    };
    if !extended.request.host.as_ref().is_none_or(is_host) {
        return Err("host: must be a host name or address, with or without a port".into());
    }
    let is_web = |url| Url::parse(url).is_ok_and(|url| matches!(url.scheme(), "http" | "https"));
    let next_url = extended.next_session.as_ref().map(|next| next.url.as_str());
    [("callbackUrl", extended.callback_url.as_deref()), ("nextSession.url", next_url)]
        .into_iter()
        .find(|(_, url)| !url.is_none_or(is_web))
        .map_or(Ok(()), |(field, _)| Err(format!("{field}: must be an http or https URL")))
}

/// Whether a bystander who scans the QR code would gain something by it.
fn tells_about_the_user(request: &SessionRequest) -> bool {
    request.session_type() != SessionType::Disclosing
        || request.attributes().any(|attribute| attribute.value.is_some())
}
