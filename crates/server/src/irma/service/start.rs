//! From a requestor's request to a session that waits for a wallet.

use rescind_irma::idemix::Natural;
use rescind_irma::request::{CredentialRequest, RequestorRequest, SessionRequest};
use rescind_irma::wire::{
    FrontendRequest, ProtocolVersion, SessionPackage, SessionPointer, SessionType,
};
use url::Url;

use super::Service;
use crate::auth::{Action, Authenticated, Requestor};
use crate::error::{ApiError, ErrorKind};
use crate::irma::session::{Session, Terms, Tokens};
use crate::irma::token::Token;
use crate::trust::Snapshot;

const NONCE_BITS: u32 = 128;

impl Service {
    pub(crate) async fn start(&self, posted: &Authenticated) -> Result<SessionPackage, ApiError> {
        let request = self.decode(posted.json(), ErrorKind::InvalidRequest).await?;
        let mut session = self.open(posted.requestor(), request)?;
        session.account_for(posted.json().len());
        self.store.insert(session.clone()).await?;
        tracing::info!(
            session = %session.label(),
            kind = %session.request().session_type(),
            requestor = Some(&session.terms().requestor).filter(|name| !name.is_empty()),
            "session started"
        );
        Ok(self.package(&session))
    }

    /// Checks the request and fills in all that is the server's to decide.
    fn open(&self, requestor: &Requestor, extended: RequestorRequest) -> Result<Session, ApiError> {
        let (trust, now) = (self.trust.current(), self.clock.now());
        self.authorize(requestor, &extended.request)?;
        extended.validate(&trust.schemes, now).map_err(|e| ErrorKind::InvalidRequest.with(e))?;
        if extended.callback_url.is_some() || extended.next_session.is_some() {
            return Err(
                ErrorKind::Unsupported.with("callbackUrl and nextSession are not available")
            );
        }

        let (mut request, rng) = (extended.request, &mut rand::rng());
        let tokens = Tokens::random(rng);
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
            requestor: requestor.name.clone(),
            lifetimes: self.config.lifetimes,
            connect_within: extended.timeout.map(i64::from),
            flat_result: request.legacy,
        };
        Ok(Session::new(terms, request, now))
    }

    fn authorize(&self, requestor: &Requestor, request: &SessionRequest) -> Result<(), ApiError> {
        let permissions = &requestor.permissions;
        for credential in request.credentials() {
            permissions.require(Action::Issue, credential.credential_type.as_str())?;
        }
        let showing = if request.message().is_some() { Action::Sign } else { Action::Disclose };
        for attribute in request.attributes() {
            permissions.require(showing, attribute.id.as_str())?;
        }
        if request.host.as_ref().is_some_and(|host| !host.eq_ignore_ascii_case(self.url.host())) {
            return Err(ErrorKind::Unauthorized.with("host: only the host of url is permitted"));
        }
        Ok(())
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
        Ok(())
    }

    fn package(&self, session: &Session) -> SessionPackage {
        let (tokens, request) = (session.terms().tokens, session.request());
        let url = format!("{}/irma/session/{}", self.url.base(), tokens.wallet.expose());
        SessionPackage {
            pointer: SessionPointer { url, session_type: request.session_type() },
            token: tokens.requestor.into(),
            frontend_request: FrontendRequest {
                authorization: tokens.frontend.into(),
                pairing_hint: tells_about_the_user(request),
                min_protocol_version: ProtocolVersion::new(1, 0),
                max_protocol_version: ProtocolVersion::new(1, 1),
            },
        }
    }
}

/// Whether a bystander who scans the QR code would gain something by it.
fn tells_about_the_user(request: &SessionRequest) -> bool {
    request.session_type() != SessionType::Disclosing
        || request.attributes().any(|attribute| attribute.value.is_some())
}
