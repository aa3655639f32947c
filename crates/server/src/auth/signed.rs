//! Requests that come as a JWT.

use std::collections::BTreeMap;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use bytes::Bytes;
use rescind_irma::json;
use rescind_irma::wire::SessionType;
use rescind_tokens::jwt::{Unverified, Verified};
use serde_json::value::RawValue;

use super::{Account, Authenticated, Authenticator, Credential, Purpose, unauthenticated};
use crate::config::answers_to;
use crate::error::{ApiError, ErrorKind};
use crate::http::count_values;

impl Authenticator {
    /// The token names a requestor, but only that requestor's key decides, the algorithm included.
    pub(super) fn verify_jwt(
        &self,
        body: &[u8],
        purpose: Purpose,
        now: i64,
    ) -> Result<Authenticated, ApiError> {
        let text = str::from_utf8(body).map_err(|_| unauthenticated("the body is not a JWT"))?;
        check_claims(text)?;
        let token = Unverified::parse(text.trim_start_matches('\u{feff}'));
        let token = token.map_err(unauthenticated)?;
        let name = token.key_id().or(token.issuer());
        let name = name.ok_or_else(|| unauthenticated("the JWT has neither kid nor iss"))?;
        let Some(Account { requestor, credential: Credential::Signer(key) }) =
            answers_to(name, &self.accounts, |account| &account.requestor.name)
        else {
            return Err(unauthenticated(format!("no requestor {name:?} signs its requests")));
        };
        let token = token.verify(key, now).map_err(unauthenticated)?;
        self.check_age(&token, now)?;

        let (claim, announced) = match purpose {
            // Libraries differ in the `sub` of a revocation. Its claim is like no other's.
            Purpose::Revocation => ("revrequest", None),
            Purpose::Session => session_claim(&token).map(|(claim, kind)| (claim, Some(kind)))?,
        };
        Ok(Authenticated { requestor: requestor.clone(), json: extract(&token, claim)?, announced })
    }

    fn check_age(&self, token: &Verified, now: i64) -> Result<(), ApiError> {
        match token.issued_at() {
            Some(issued) if now.saturating_sub(issued) <= self.max_request_age => Ok(()),
            Some(_) => Err(ErrorKind::Unauthorized.with("the JWT is older than max_request_age")),
            None => Err(ErrorKind::Unauthorized.with("the JWT has no iat")),
        }
    }
}

/// Parsing comes before the signature's check, and so would cost memory at anyone's request.
fn check_claims(jwt: &str) -> Result<(), ApiError> {
    let claims = jwt.split('.').nth(1).unwrap_or_default();
    let claims = URL_SAFE_NO_PAD.decode(claims).unwrap_or_default();
    count_values(&claims).map(drop)
}

fn session_claim(token: &Verified) -> Result<(&'static str, SessionType), ApiError> {
    match token.subject() {
        Some("verification_request" | "disclosing") => Ok(("sprequest", SessionType::Disclosing)),
        Some("signature_request" | "signing") => Ok(("absrequest", SessionType::Signing)),
        Some("issue_request" | "issuing") => Ok(("iprequest", SessionType::Issuing)),
        _ => Err(ErrorKind::InvalidRequest
            .with("sub must be verification_request, signature_request or issue_request")),
    }
}

/// The text of a claim. As everywhere in a request, its name may have any case.
fn extract(token: &Verified, claim: &str) -> Result<Bytes, ApiError> {
    let claims: BTreeMap<String, &RawValue> = json::from_slice(token.claims_json())
        .map_err(|error| ErrorKind::InvalidRequest.with(error))?;
    let (_, request) = (claims.iter().find(|(name, _)| name.eq_ignore_ascii_case(claim)))
        .ok_or_else(|| ErrorKind::InvalidRequest.with(format!("the JWT has no {claim} claim")))?;
    Ok(Bytes::copy_from_slice(request.get().as_bytes()))
}
