//! The wallet's side of OpenID4VCI 1.0, towards a PID provider that is its own authorization
//! server.

mod exchange;

use std::fmt;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use rescind_eudi::openid4vci::{
    CredentialRequest, CredentialResponse, IssuerMetadata, PID_CONFIGURATION, PRE_AUTHORIZED_GRANT,
    Proofs, ServerMetadata, TokenResponse, pkce_challenge, well_known,
};
use rescind_tokens::jwt::SigningKey;
use serde_json::{Map, Value};
use url::Url;
use zeroize::Zeroizing;

use self::exchange::{Attested, answer, dpop, secure, text_at};
use crate::http::{self, Http};

/// Never visited: [`PidProvider::authorize`] reads the redirect itself.
const UNATTENDED_REDIRECT: &str = "rescind-wallet://authorized";

/// Why a wallet could not supply an attestation.
pub type AttestError = Box<dyn std::error::Error + Send + Sync>;

/// What the flow needs of a wallet.
pub trait WalletUnit: Sync {
    /// The key that its instance attestations name. It must stay the same for the life of a grant.
    fn client_key(&self) -> &SigningKey;

    /// The time that its proofs carry, in seconds since 1970.
    fn now(&self) -> i64 {
        jiff::Timestamp::now().as_second()
    }

    /// A fresh wallet instance attestation for that key.
    fn wallet_attestation(&self) -> impl Future<Output = Result<String, AttestError>> + Send;

    /// A fresh attestation of new keys, with this nonce. Each key gets a PID.
    fn key_attestation(
        &self,
        nonce: &str,
    ) -> impl Future<Output = Result<String, AttestError>> + Send;
}

/// Why no PIDs were had.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The exchange failed.
    #[error(transparent)]
    Http(#[from] http::Error),
    /// The provider said no. Both texts are cut short and hold no control characters.
    #[error("the PID provider refused ({code}): {description}")]
    Refused {
        /// OAuth's `error`.
        code: String,
        /// The provider's own words.
        description: String,
    },
    /// The provider's answer breaks the protocol.
    #[error("the PID provider's answer is unusable: {0}")]
    Unusable(String),
    /// The wallet could not attest or sign.
    #[error("{0}")]
    Attestation(AttestError),
}

impl Error {
    /// OAuth's `error`, if the provider refused.
    pub fn code(&self) -> Option<&str> {
        match self {
            Self::Refused { code, .. } => Some(code),
            _ => None,
        }
    }
}

/// A PID provider whose metadata has been read.
#[derive(Clone, Debug)]
pub struct PidProvider {
    http: Http,
    issuer: IssuerMetadata,
    server: ServerMetadata,
}

/// An authorization that waits for the person to be identified.
pub struct Pending {
    url: String,
    redirect_uri: String,
    state: String,
    verifier: Zeroizing<String>,
    attested: Attested,
}

/// The right to PIDs, now and after a refresh.
pub struct Grant {
    access_token: Zeroizing<String>,
    refresh_token: Zeroizing<String>,
}

impl PidProvider {
    /// Reads both metadata documents of `issuer`.
    pub async fn discover(http: Http, issuer: &str) -> Result<Self, Error> {
        let id = issuer.trim_end_matches('/');
        let origin = secure(id)?.origin();
        let issuer: IssuerMetadata =
            answer(http.get(&well_known(id, IssuerMetadata::NAME))).await?;
        let server: ServerMetadata =
            answer(http.get(&well_known(id, ServerMetadata::NAME))).await?;
        if issuer.credential_issuer != id || server.issuer != id {
            return Err(Error::Unusable("its metadata names another issuer".into()));
        }
        for endpoint in [
            &issuer.credential_endpoint,
            &issuer.nonce_endpoint,
            &server.pushed_authorization_request_endpoint,
            &server.authorization_endpoint,
            &server.token_endpoint,
        ] {
            if secure(endpoint)?.origin() != origin {
                return Err(Error::Unusable("an endpoint lies on another origin".into()));
            }
        }
        Ok(Self { http, issuer, server })
    }

    /// The most keys that one key attestation may hold.
    pub fn batch_size(&self) -> usize {
        self.issuer.batch_credential_issuance.map_or(1, |batch| batch.batch_size)
    }

    /// Runs the whole code flow, with a provider that identifies the person without a page.
    pub async fn authorize(&self, unit: &impl WalletUnit) -> Result<Grant, Error> {
        let pending = self.begin(unit, UNATTENDED_REDIRECT).await?;
        let response = self.http.get(&pending.url).any_status().send().await?;
        match response.header("location") {
            Some(location) => self.finish(unit, pending, location).await,
            None if response.status() >= 400 => Err(exchange::refusal(&response)),
            None => Err(Error::Unusable("it identifies people in a browser".into())),
        }
    }

    /// Pushes an authorization request. The person then visits [`Pending::url`].
    pub async fn begin(
        &self,
        unit: &impl WalletUnit,
        redirect_uri: &str,
    ) -> Result<Pending, Error> {
        let attested = Attested::new(unit).await?;
        let (state, verifier) = (random(), Zeroizing::new(random()));
        let challenge = pkce_challenge(&verifier).unwrap_or_default();
        let form = [
            ("response_type", "code"),
            ("scope", PID_CONFIGURATION),
            ("redirect_uri", redirect_uri),
            ("state", &state),
            ("code_challenge", &challenge),
            ("code_challenge_method", "S256"),
        ];
        let endpoint = &self.server.pushed_authorization_request_endpoint;
        let pushed = answer(attested.post(self, unit, endpoint, &form)?).await?;

        let mut url = secure(&self.server.authorization_endpoint)?;
        url.query_pairs_mut()
            .append_pair("client_id", &attested.client_id)
            .append_pair("request_uri", text_at(&pushed, &["request_uri"])?);
        Ok(Pending {
            url: url.into(),
            redirect_uri: redirect_uri.into(),
            state,
            verifier,
            attested,
        })
    }

    /// Exchanges the code in the URL that the person was sent back to.
    pub async fn finish(
        &self,
        unit: &impl WalletUnit,
        pending: Pending,
        redirected_to: &str,
    ) -> Result<Grant, Error> {
        let unusable = |what: &str| Error::Unusable(format!("the redirect {what}"));
        let url = Url::parse(redirected_to).map_err(|_| unusable("is not a URL"))?;
        let get = |name| url.query_pairs().find(|(key, _)| key == name).map(|(_, value)| value);
        if get("state").as_deref() != Some(&pending.state)
            || get("iss").as_deref() != Some(&self.server.issuer)
        {
            return Err(unusable("answers another request"));
        }
        if let Some(code) = get("error") {
            return Err(exchange::refused(&code, &get("error_description").unwrap_or_default()));
        }
        let code = get("code").ok_or_else(|| unusable("has no code"))?;
        let form = [
            ("grant_type", "authorization_code"),
            ("code", &code),
            ("code_verifier", &pending.verifier),
            ("redirect_uri", &pending.redirect_uri),
        ];
        self.token(unit, &pending.attested, &form, None).await
    }

    /// Exchanges the pre-authorized code of an offer.
    pub async fn redeem(&self, unit: &impl WalletUnit, code: &str) -> Result<Grant, Error> {
        let form = [("grant_type", PRE_AUTHORIZED_GRANT), ("pre-authorized_code", code)];
        self.token(unit, &Attested::new(unit).await?, &form, None).await
    }

    /// Renews a grant, for another batch.
    pub async fn refresh(&self, unit: &impl WalletUnit, token: &str) -> Result<Grant, Error> {
        let form = [("grant_type", "refresh_token"), ("refresh_token", token)];
        self.token(unit, &Attested::new(unit).await?, &form, Some(token)).await
    }

    /// Gets a batch of SD-JWT VCs, which the caller has yet to verify.
    pub async fn credentials(
        &self,
        unit: &impl WalletUnit,
        grant: &Grant,
    ) -> Result<Vec<String>, Error> {
        let nonce = answer(self.http.post(&self.issuer.nonce_endpoint)).await?;
        let attestation = unit.key_attestation(text_at(&nonce, &["c_nonce"])?).await;
        let body = CredentialRequest {
            credential_configuration_id: PID_CONFIGURATION.into(),
            proofs: Proofs::of_attestation(attestation.map_err(Error::Attestation)?),
        };
        let url = &self.issuer.credential_endpoint;
        let request = (self.http.post(url).json(&body))
            .header("authorization", &format!("DPoP {}", *grant.access_token))
            .header("dpop", &dpop(unit, url, Some(&grant.access_token))?);
        let response: CredentialResponse = answer(request).await?;
        Ok(response.credentials.into_iter().map(|member| member.credential).collect())
    }

    /// For an operator who has identified a person: a pre-authorized code for these attributes.
    pub async fn offer(
        &self,
        operator_token: &str,
        attributes: &Map<String, Value>,
    ) -> Result<String, Error> {
        let request = self.http.post(&http::join(&self.server.issuer, "offers")).json(attributes);
        let offer =
            answer(request.header("authorization", &format!("Bearer {operator_token}"))).await?;
        Ok(text_at(&offer, &["grants", PRE_AUTHORIZED_GRANT, "pre-authorized_code"])?.into())
    }

    async fn token(
        &self,
        unit: &impl WalletUnit,
        attested: &Attested,
        form: &[(&str, &str)],
        refresh_token: Option<&str>,
    ) -> Result<Grant, Error> {
        let request = attested.post(self, unit, &self.server.token_endpoint, form)?;
        let tokens: TokenResponse = answer(request).await?;
        if !tokens.token_type.eq_ignore_ascii_case("DPoP") {
            return Err(Error::Unusable("the access token is not bound to a key".into()));
        }
        let refresh_token = tokens.refresh_token.or(refresh_token.map(str::to_owned));
        let refresh_token = refresh_token.ok_or(Error::Unusable("no refresh token".into()))?;
        Ok(Grant { access_token: tokens.access_token.into(), refresh_token: refresh_token.into() })
    }
}

impl Pending {
    /// Where the person is identified.
    pub fn url(&self) -> &str {
        &self.url
    }
}

impl Grant {
    /// For [`PidProvider::refresh`]. It is of use only together with the client key.
    pub fn refresh_token(&self) -> &str {
        &self.refresh_token
    }
}

impl fmt::Debug for Pending {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pending").finish_non_exhaustive()
    }
}

impl fmt::Debug for Grant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Grant").finish_non_exhaustive()
    }
}

fn random() -> String {
    BASE64URL.encode(rand::random::<[u8; 32]>())
}
