//! Signing requests to a PID provider, and reading its answers.

use rescind_eudi::attestation::Pop;
use rescind_tokens::jwt::Unverified;
use serde::de::DeserializeOwned;
use serde_json::Value;
use url::{Url, form_urlencoded};

use super::{AttestError, Error, PidProvider, WalletUnit};
use crate::http::{self, Request, Response};

/// A wallet instance attestation, and the client that it speaks of.
pub(super) struct Attested {
    token: String,
    pub(super) client_id: String,
}

impl Attested {
    pub(super) async fn new(unit: &impl WalletUnit) -> Result<Self, Error> {
        let token = unit.wallet_attestation().await.map_err(Error::Attestation)?;
        let claims: Value = Unverified::parse(&token).and_then(|it| it.claims()).map_err(own)?;
        let client_id = claims["sub"].as_str().ok_or_else(|| own("the attestation has no sub"))?;
        Ok(Self { client_id: client_id.into(), token })
    }

    /// A form with the attestation, a proof of possession and a DPoP proof.
    pub(super) fn post(
        &self,
        provider: &PidProvider,
        unit: &impl WalletUnit,
        url: &str,
        form: &[(&str, &str)],
    ) -> Result<Request, Error> {
        let audience = &provider.server.issuer;
        let pop = Pop { client_id: &self.client_id, audience, challenge: None };
        let pop = pop.sign(unit.client_key(), unit.now(), &mut rand::rng()).map_err(own)?;
        let mut body = form_urlencoded::Serializer::new(String::new());
        body.append_pair("client_id", &self.client_id).extend_pairs(form);
        Ok((provider.http.post(url).body("application/x-www-form-urlencoded", body.finish()))
            .header(rescind_eudi::openid4vci::ATTESTATION_HEADER, &self.token)
            .header(rescind_eudi::openid4vci::POP_HEADER, &pop)
            .header("dpop", &dpop(unit, url, None)?))
    }
}

pub(super) fn dpop(
    unit: &impl WalletUnit,
    url: &str,
    access_token: Option<&str>,
) -> Result<String, Error> {
    let request = rescind_eudi::dpop::Request { method: "POST", url, access_token };
    request.prove(unit.client_key(), None, unit.now(), &mut rand::rng()).map_err(own)
}

pub(super) async fn answer<T: DeserializeOwned>(request: Request) -> Result<T, Error> {
    let response = request.any_status().send().await?;
    match response.status() {
        200..300 => Ok(response.json()?),
        _ => Err(refusal(&response)),
    }
}

pub(super) fn refusal(response: &Response) -> Error {
    let body: Value = response.json().unwrap_or_default();
    match body["error"].as_str() {
        Some(code) => refused(code, body["error_description"].as_str().unwrap_or_default()),
        None => Error::Unusable(format!("HTTP {}", response.status())),
    }
}

pub(super) fn refused(code: &str, description: &str) -> Error {
    let shown = |text: &str| text.chars().filter(|c| matches!(c, ' '..='~')).take(300).collect();
    Error::Refused { code: shown(code), description: shown(description) }
}

pub(super) fn text_at<'a>(value: &'a Value, path: &[&str]) -> Result<&'a str, Error> {
    let found = path.iter().fold(value, |value, name| &value[name]).as_str();
    found.ok_or_else(|| Error::Unusable(format!("it has no {}", path.join("."))))
}

pub(super) fn secure(url: &str) -> Result<Url, Error> {
    let is_secure =
        |url: &Url| url.scheme() == "https" || (url.scheme() == "http" && http::is_loopback(url));
    let url = Url::parse(url).ok().filter(is_secure);
    url.ok_or_else(|| Error::Unusable("its URLs must be https, or http on loopback".into()))
}

fn own(cause: impl Into<AttestError>) -> Error {
    Error::Attestation(cause.into())
}
