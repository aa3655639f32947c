//! The JSON bodies of the wallet backend's API.

use std::fmt;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use rescind_tokens::jwt::Jwk;
use serde::{Deserialize, Serialize};
use zeroize::{Zeroize, ZeroizeOnDrop};

/// The most keys in one [`DeviceRevocation`].
pub const MAX_KEYS: usize = 10_000;

/// Whether `text` is a SHA-256 thumbprint in its one spelling.
pub fn is_thumbprint(text: &str) -> bool {
    text.len() == 43 && BASE64URL.decode(text).is_ok()
}

/// Where a wallet stands. It only ever moves down this list.
#[derive(Clone, Copy, Debug, Deserialize, Eq, Ord, PartialEq, PartialOrd, Serialize)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub enum State {
    /// In use.
    Active,
    /// It is served no more, but its attestations are still valid.
    PendingWiaRevocation,
    /// Its attestations are revoked, and the app has yet to lock itself.
    PendingAppRevocation,
    /// No app is left to lock.
    Revoked,
}

impl State {
    /// Whether a revocation has begun, which nothing undoes.
    pub fn is_revoked(self) -> bool {
        self != Self::Active
    }
}

impl fmt::Display for State {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// The answer of a `challenge` route.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct ChallengeAnswer {
    /// Good for one call.
    pub challenge: String,
}

/// The answer to `register` and `code`.
#[derive(Deserialize, Serialize, Zeroize, ZeroizeOnDrop)]
pub struct CodeAnswer {
    /// The revocation code. The backend cannot give it again.
    pub code: String,
    /// Where to enter it.
    pub website: String,
    /// The key with which to subscribe to push messages.
    pub push_key: String,
}

/// The body of `code`.
#[derive(Deserialize, Serialize)]
pub struct CodeRenewal {
    /// From the key store.
    #[serde(default)]
    pub pin_statement: String,
}

/// The body of `attestation`.
#[derive(Debug, Deserialize, Serialize)]
pub struct AttestationRequest {
    /// The key that the WIA is to confirm.
    pub key: Jwk,
}

/// The answer to `attestation`.
#[derive(Deserialize, Serialize)]
pub struct AttestationAnswer {
    /// The WIA.
    pub attestation: String,
}

/// The body of `status`.
#[derive(Debug, Deserialize, Serialize)]
pub struct StatusRequest {
    /// From 16 to 128 bytes.
    pub nonce: String,
}

/// The answer to `status`.
#[derive(Debug, Deserialize, Serialize)]
pub struct StatusAnswer {
    /// For [`StatusQuery::verify`](super::StatusQuery::verify).
    pub status: String,
}

/// The body of `revocations`.
#[derive(Deserialize, Serialize, Zeroize, ZeroizeOnDrop)]
pub struct CodeRevocation {
    /// As the owner gave it.
    pub code: String,
}

/// The answer to `revocations`.
#[derive(Deserialize, Serialize)]
pub struct Receipt {
    /// Shows the [`Progress`], and is good for nothing else.
    pub receipt: String,
}

/// How far a revocation has come.
#[derive(Clone, Copy, Debug, Deserialize, Eq, PartialEq, Serialize)]
pub struct Progress {
    /// The wallet's state.
    pub state: State,
    /// When the revocation began.
    pub requested_at: i64,
    /// The status lists show it. For the owner, it is done.
    pub published: bool,
    /// The app has confirmed that it wiped itself. A lost phone may never do so.
    pub locked: bool,
}

/// The MDVM's order to revoke wallets. Sending it again changes nothing.
#[derive(Clone, Debug, Deserialize, Serialize)]
// A misspelt `dry_run` must not revoke.
#[serde(deny_unknown_fields)]
pub struct DeviceRevocation {
    /// The thumbprints of at most [`MAX_KEYS`] device keys.
    pub keys: Vec<String>,
    /// The MDVM's name for the operation of which this is a batch; at most 200 characters.
    pub reference: String,
    /// Why; at most 1,000 characters.
    pub reason: String,
    /// Only count.
    #[serde(default)]
    pub dry_run: bool,
}

/// What a [`DeviceRevocation`] did, or would do. A key that it repeats counts once.
#[derive(Clone, Debug, Default, Deserialize, Eq, PartialEq, Serialize)]
pub struct DeviceReport {
    /// Wallets that were in use until now.
    pub revoked: u64,
    /// Wallets whose revocation had begun before.
    pub already_revoked: u64,
    /// Keys that never registered, and now never can.
    pub unknown: Vec<String>,
}

/// The backend's record of one [`DeviceRevocation`].
#[derive(Clone, Debug, Deserialize, Eq, PartialEq, Serialize)]
pub struct AuditRecord {
    /// Rises with each record.
    pub id: i64,
    /// When it arrived.
    pub at: i64,
    /// As sent.
    pub reference: String,
    /// As sent.
    pub reason: String,
    /// As sent.
    pub dry_run: bool,
    /// As reported.
    pub revoked: u64,
    /// As reported.
    pub already_revoked: u64,
    /// How many keys were reported unknown.
    pub unknown: u64,
}
