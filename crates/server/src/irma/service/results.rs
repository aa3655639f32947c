//! A session's result as a JWT, for the requestor to fetch or to be sent.

use std::collections::BTreeMap;
use std::sync::Arc;

use rescind_irma::wire::{SessionResult, SessionType, SignedMessage};
use rescind_tokens::jwt::{Header, SigningKey};
use serde::Serialize;

use super::Service;
use crate::error::{ApiError, ErrorKind};
use crate::http::JSON;
use crate::irma::store::Key;
use crate::irma::token::Token;

/// A result, ready to be posted to a back end. It has no `Debug`, since it holds attribute values.
pub(crate) struct ResultBody {
    pub(crate) content_type: &'static str,
    pub(crate) text: String,
}

#[derive(Serialize)]
struct Claims<T> {
    #[serde(skip_serializing_if = "Option::is_none")]
    iss: Option<String>,
    sub: String,
    iat: i64,
    exp: i64,
    #[serde(flatten)]
    contents: T,
}

/// What `getproof` says. Where the result has no value, this has the empty string.
#[derive(Serialize)]
struct OldResult {
    status: String,
    attributes: BTreeMap<String, String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    signature: Option<SignedMessage>,
}

impl Service {
    pub(crate) fn public_key(&self) -> Result<String, ApiError> {
        let pem = self.result_key()?.verifying_key().to_pem();
        pem.ok_or_else(|| ApiError::internal("the key for results has no public form"))
    }

    pub(crate) async fn result_jwt(&self, token: Token) -> Result<String, ApiError> {
        self.result_key()?;
        let session = self.load(Key::Requestor(token)).await?.session;
        let terms = session.terms();
        self.sign_result(session.result(), terms.flat_result, terms.result_validity).await
    }

    pub(crate) async fn old_result_jwt(&self, token: Token) -> Result<String, ApiError> {
        self.result_key()?;
        let session = self.load(Key::Requestor(token)).await?.session;
        let result = session.result();
        let subject = match result.session_type {
            SessionType::Signing => "abs_result",
            SessionType::Issuing => "issue_result",
            _ => "disclosure_result",
        };
        let attributes = result.disclosed.into_iter().flatten().flatten();
        let contents = OldResult {
            status: result.proof_status.map(|status| status.to_string()).unwrap_or_default(),
            attributes: attributes
                .map(|it| (it.id.as_str().to_owned(), it.raw_value.unwrap_or_default()))
                .collect(),
            signature: result.signature,
        };
        self.sign(subject.into(), contents, session.terms().result_validity).await
    }

    /// The result as a back end is sent it: a JWT dated now, or JSON if the server has no key.
    pub(crate) async fn result_body(
        &self,
        result: SessionResult,
        flat: bool,
        validity: u32,
    ) -> Result<ResultBody, ApiError> {
        if self.results.key.is_none() {
            let text = serde_json::to_string(&result).map_err(ApiError::internal)?;
            return Ok(ResultBody { content_type: JSON, text });
        }
        let text = self.sign_result(result, flat, validity).await?;
        Ok(ResultBody { content_type: "text/plain; charset=UTF-8", text })
    }

    async fn sign_result(
        &self,
        result: SessionResult,
        flat: bool,
        validity: u32,
    ) -> Result<String, ApiError> {
        let subject = format!("{}_result", result.session_type);
        if flat {
            self.sign(subject, result.legacy(), validity).await
        } else {
            self.sign(subject, result, validity).await
        }
    }

    async fn sign(
        &self,
        sub: String,
        contents: impl Serialize + Send + 'static,
        validity: u32,
    ) -> Result<String, ApiError> {
        let (key, iat) = (Arc::clone(self.result_key()?), self.clock.now());
        let exp = iat.saturating_add(validity.into());
        let claims = Claims { iss: self.results.issuer.clone(), sub, iat, exp, contents };
        let signed = self.compute.run(move || key.sign(&Header::default(), &claims)).await?;
        signed.map_err(ApiError::internal)
    }

    fn result_key(&self) -> Result<&Arc<SigningKey>, ApiError> {
        let key = self.results.key.as_ref();
        key.ok_or_else(|| ErrorKind::Unsupported.with("the server has no jwt_privkey"))
    }
}
