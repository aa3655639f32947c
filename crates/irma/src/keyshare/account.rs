//! Enrolling, logging in and changing the PIN.
//!
//! None of the device's JWTs has a `sub`: only their members tell them apart.

use serde::{Deserialize, Serialize};

use super::{PinHash, bytes};
use crate::json::lenient::non_empty;
use crate::recovery::PinVerifiers;

/// The one way of logging in that servers offer.
pub const CHALLENGE_RESPONSE: &str = "pin_challengeresponse";

/// How far ahead [`LoginStartClaims::exp`] may be.
pub const MAX_LOGIN_START_SECONDS: i64 = 360;

/// The `sub` of an access token.
pub const TOKEN_SUBJECT: &str = "auth_tok";

/// Asks for a new account.
#[derive(Clone, Serialize, Deserialize)]
pub struct Enrolment {
    /// [`EnrolmentClaims`], signed by the key in them.
    pub enrollment_jwt: String,
}

/// What a new account starts with.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct EnrolmentClaims {
    /// The PIN.
    pub pin: PinHash,
    /// An address for notices about the account.
    #[serde(default, deserialize_with = "non_empty", skip_serializing_if = "Option::is_none")]
    pub email: Option<String>,
    /// The language of those notices.
    #[serde(default)]
    pub language: String,
    /// The device key, as a DER `SubjectPublicKeyInfo`.
    #[serde(rename = "publickey", default, with = "bytes")]
    pub public_key: Vec<u8>,
}

/// Asks for a challenge.
#[derive(Clone, Serialize, Deserialize)]
pub struct LoginStart {
    /// [`LoginStartClaims`], signed by the device key.
    pub auth_request_jwt: String,
}

/// Who is about to log in.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct LoginStartClaims {
    /// The account.
    #[serde(rename = "id")]
    pub username: String,
    /// When this request lapses.
    pub exp: i64,
}

/// What the next login must sign.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct LoginChallenge {
    /// The ways of logging in; see [`CHALLENGE_RESPONSE`].
    #[serde(default)]
    pub candidates: Vec<String>,
    /// Random bytes, good for one try.
    #[serde(with = "bytes")]
    pub challenge: Vec<u8>,
}

/// Asks for an access token.
#[derive(Clone, Serialize, Deserialize)]
pub struct Login {
    /// [`LoginClaims`], signed by the device key.
    pub auth_response_jwt: String,
}

/// One try at the PIN.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct LoginClaims {
    /// The account.
    #[serde(rename = "id")]
    pub username: String,
    /// The PIN.
    pub pin: PinHash,
    /// From [`LoginChallenge`].
    #[serde(with = "bytes")]
    pub challenge: Vec<u8>,
}

/// Asks for another PIN, which ends all access tokens.
#[derive(Clone, Serialize, Deserialize)]
pub struct PinChange {
    /// [`PinChangeClaims`], signed by the device key.
    pub change_pin_jwt: String,
}

/// One try at the PIN, and its successor.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct PinChangeClaims {
    /// The account.
    #[serde(rename = "id")]
    pub username: String,
    /// The present PIN.
    #[serde(rename = "oldpin")]
    pub old_pin: PinHash,
    /// The next PIN.
    #[serde(rename = "newpin")]
    pub new_pin: PinHash,
    /// The next PIN as a restore will present it. Empty for an account without recovery.
    #[serde(default, skip_serializing_if = "PinVerifiers::is_empty")]
    pub recovery_verifiers: PinVerifiers,
}

/// Gives a device key to an account that predates them.
#[derive(Clone, Serialize, Deserialize)]
pub struct KeyRegistration {
    /// [`KeyRegistrationClaims`], signed by the key in them.
    pub jwt: String,
}

/// One try at the PIN, and the key to go with it from now on.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct KeyRegistrationClaims {
    /// The account.
    #[serde(rename = "id")]
    pub username: String,
    /// The PIN.
    pub pin: PinHash,
    /// The device key, as a DER `SubjectPublicKeyInfo`.
    #[serde(rename = "publickey", with = "bytes")]
    pub public_key: Vec<u8>,
}

/// An access token, which the server signs with its key in the scheme.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct TokenClaims {
    /// The server's name for itself.
    #[serde(default)]
    pub iss: String,
    /// [`TOKEN_SUBJECT`].
    pub sub: String,
    /// When it was made.
    pub iat: i64,
    /// When it lapses.
    pub exp: i64,
    /// Ties it to one account, until that changes its PIN or device.
    #[serde(with = "bytes")]
    pub token_id: Vec<u8>,
}
