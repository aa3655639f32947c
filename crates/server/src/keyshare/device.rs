//! Requests that a device has signed.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use rescind_irma::keyshare::{
    EnrolmentClaims, KeyRegistrationClaims, LoginClaims, LoginStartClaims, PinChangeClaims,
};
use rescind_tokens::jwt::{self, SigningKey, Unverified, VerifyingKey};
use serde::de::{DeserializeOwned, IgnoredAny};
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use super::{invalid, not_registered, read};
use crate::error::ApiError;

/// One device key signs all of these messages, and IRMA gives them no `sub`. So a JWT counts as a
/// message only if it has exactly that message's share of these claims.
const TELLING_CLAIMS: [&str; 7] =
    ["sub", "id", "pin", "challenge", "oldpin", "newpin", "publickey"];

/// Stands in for the key of an account that has none, so that refusing it takes as long.
static DECOY: LazyLock<Option<SigningKey>> = LazyLock::new(|| SigningKey::generate_p256().ok());

pub(super) trait Message: DeserializeOwned {
    const CLAIMS: &[&str];
}

impl Message for EnrolmentClaims {
    const CLAIMS: &[&str] = &["pin", "publickey"];
}

impl Message for LoginStartClaims {
    const CLAIMS: &[&str] = &["id"];
}

impl Message for LoginClaims {
    const CLAIMS: &[&str] = &["id", "pin", "challenge"];
}

impl Message for PinChangeClaims {
    const CLAIMS: &[&str] = &["id", "oldpin", "newpin"];
}

impl Message for KeyRegistrationClaims {
    const CLAIMS: &[&str] = &["id", "pin", "publickey"];
}

/// Names one act of signing by `r`, which devices draw anew each time. Anyone can negate `s`.
pub(super) fn signing_id(jwt: &str) -> Result<String, ApiError> {
    let signature = jwt.trim_ascii().rsplit('.').next().unwrap_or_default();
    let signature = URL_SAFE_NO_PAD.decode(signature).map_err(invalid)?;
    Ok(URL_SAFE_NO_PAD.encode(Sha256::digest(&signature[..signature.len() / 2])))
}

/// A well-formed message that anyone may have written.
pub(super) struct Claimed<'a, T> {
    token: Unverified<'a>,
    claims: T,
}

impl<'a, T: Message> Claimed<'a, T> {
    pub(super) fn parse(jwt: &'a str) -> Result<Self, ApiError> {
        let token = Unverified::parse(jwt).map_err(invalid)?;
        let json = URL_SAFE_NO_PAD.decode(jwt.split('.').nth(1).unwrap_or_default());
        let json = Zeroizing::new(json.map_err(invalid)?);
        let present: BTreeMap<String, IgnoredAny> = read(&json)?;
        if TELLING_CLAIMS.iter().any(|it| present.contains_key(*it) != T::CLAIMS.contains(it)) {
            return Err(invalid("the JWT was made for another purpose"));
        }
        Ok(Self { token, claims: read(&json)? })
    }

    /// For finding the key, and nothing else.
    pub(super) fn unverified(&self) -> &T {
        &self.claims
    }

    /// Checks the signature against an account's key. Having none looks like a bad signature.
    pub(super) fn signed_by(self, key: Option<&VerifyingKey>, now: i64) -> Result<T, ApiError> {
        let checked_with = key.or(DECOY.as_ref().map(SigningKey::verifying_key));
        match self.token.verify(checked_with.ok_or_else(not_registered)?, now) {
            Ok(_) if key.is_some() => Ok(self.claims),
            // Only the key's holder gets this far.
            Err(late @ (jwt::Error::Expired | jwt::Error::NotYetValid)) => Err(invalid(late)),
            _ => Err(not_registered()),
        }
    }

    /// Checks the signature against the key that the message itself brings, and gives that key.
    pub(super) fn self_signed(
        self,
        der: impl Fn(&T) -> &[u8],
        now: i64,
    ) -> Result<(T, Vec<u8>), ApiError> {
        let key = VerifyingKey::p256_der(der(&self.claims));
        let key = key.map_err(|error| invalid(format_args!("publickey: {error}")))?;
        self.token.verify(&key, now).map_err(invalid)?;
        let der = der(&self.claims).to_vec();
        Ok((self.claims, der))
    }
}
