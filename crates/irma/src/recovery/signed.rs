//! The JWTs of the protocol. Each names its step, its scheme, its account and when it expires.

use rescind_tokens::jwt::{self, Header, SigningKey, Unverified, VerifyingKey};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::{Account, DAY, Error};
use crate::id::SchemeId;

/// An honest message is below 2 KiB. The rest is room for later claims.
const MAX_BYTES: usize = 32 << 10;

/// A request or reply that is one JWT.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Signed {
    /// The token.
    pub jwt: String,
}

impl Signed {
    /// Whose request this claims to be. Nothing is verified.
    pub fn username(&self) -> Result<String, Error> {
        parse(&self.jwt)?.issuer().map(str::to_owned).ok_or(Error::Claim("iss"))
    }
}

impl std::fmt::Debug for Signed {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Signed").finish_non_exhaustive()
    }
}

/// What a signature is for: the `sub` claim.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Step {
    #[serde(rename = "recovery_key")]
    Key,
    #[serde(rename = "recovery_setup")]
    Setup,
    #[serde(rename = "recovery_possession")]
    Possession,
    #[serde(rename = "recovery_approval")]
    Approval,
    #[serde(rename = "recovery_start")]
    Start,
    #[serde(rename = "recovery_finish")]
    Finish,
    #[serde(rename = "recovery_device")]
    Device,
}

impl Step {
    fn lifetime(self) -> i64 {
        if self == Self::Key { DAY } else { 5 * 60 }
    }
}

/// The claims that every token has, besides `exp`.
#[derive(Serialize, Deserialize)]
pub(super) struct Envelope {
    sub: Step,
    aud: SchemeId,
    #[serde(skip_serializing_if = "Option::is_none")]
    iss: Option<String>,
}

#[derive(Serialize)]
struct Claims<'a, T> {
    #[serde(flatten)]
    envelope: &'a Envelope,
    exp: i64,
    #[serde(flatten)]
    content: &'a T,
}

/// The content of a token that says nothing beyond its envelope.
#[derive(Serialize, Deserialize)]
pub(super) struct Empty {}

impl Envelope {
    pub(super) fn new(step: Step, account: &Account) -> Self {
        Self { sub: step, aud: account.scheme.clone(), iss: Some(account.username.clone()) }
    }

    pub(super) fn server_key(scheme: &SchemeId) -> Self {
        Self { sub: Step::Key, aud: scheme.clone(), iss: None }
    }

    pub(super) fn sign(
        &self,
        key: &SigningKey,
        content: &impl Serialize,
        now: i64,
    ) -> Result<String, Error> {
        self.sign_as(&Header::default(), key, content, now)
    }

    pub(super) fn sign_as(
        &self,
        header: &Header,
        key: &SigningKey,
        content: &impl Serialize,
        now: i64,
    ) -> Result<String, Error> {
        let exp = now.saturating_add(self.sub.lifetime());
        Ok(key.sign(header, &Claims { envelope: self, exp, content })?)
    }

    /// The content of `token`, if `key` signed it in this very envelope.
    pub(super) fn verify<T: DeserializeOwned>(
        &self,
        token: &str,
        key: &VerifyingKey,
        now: i64,
    ) -> Result<T, Error> {
        let token = parse(token)?.verify(key, now)?;
        let found: Self = token.claims()?;
        let latest = now.saturating_add(self.sub.lifetime() + jwt::CLOCK_SKEW);
        let checks = [
            ("sub", found.sub == self.sub),
            ("aud", found.aud == self.aud),
            ("iss", found.iss == self.iss),
            ("exp", token.expires_at().is_some_and(|exp| exp <= latest)),
        ];
        match checks.into_iter().find(|(_, holds)| !holds) {
            Some((claim, _)) => Err(Error::Claim(claim)),
            None => Ok(token.claims()?),
        }
    }
}

pub(super) fn parse(token: &str) -> Result<Unverified<'_>, Error> {
    if token.len() > MAX_BYTES {
        return Err(jwt::Error::Malformed(format!("it is longer than {MAX_BYTES} bytes")).into());
    }
    Ok(Unverified::parse(token)?)
}

/// A device key as it is sent and hashed: a SubjectPublicKeyInfo of P-256.
pub(super) fn device_der(key: &VerifyingKey) -> Result<&[u8], Error> {
    let der = key.to_der().filter(|_| key.algorithm() == jwt::Algorithm::Es256);
    Ok(der.ok_or(jwt::KeyError::NotP256)?)
}
