//! The bodies that the issuing services and their clients exchange. The routes are promised, and
//! these types are not.
#![allow(missing_docs)]

use rescind_uprove::revocation::hybrid::TokenRequest;
use rescind_uprove::{Attributes, FirstMessage, SecondMessage, blinded};
use serde::{Deserialize, Serialize};
use zeroize::{ZeroizeOnDrop, Zeroizing};

/// A text that is wiped, and never printed.
#[derive(Clone, Deserialize, Serialize, ZeroizeOnDrop)]
#[serde(transparent)]
pub struct Secret(pub String);

impl std::ops::Deref for Secret {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
    }
}

#[derive(Deserialize, Serialize)]
pub struct Redeem {
    pub code: Secret,
    pub secret: Secret,
}

#[derive(Deserialize, Serialize)]
pub struct AskTerms {
    pub secret: Secret,
}

/// What the tokens of a batch will say. A carried identifier is left empty.
#[derive(Deserialize, Serialize)]
pub struct Content {
    pub attributes: Attributes,
    pub token_information: String,
}

/// What a holder must know to carry her identifier over.
#[derive(Deserialize, Serialize)]
pub struct Terms {
    pub challenge: String,
    pub content: Content,
}

#[derive(Deserialize, Serialize)]
pub struct AskBatch {
    pub secret: Secret,
    pub count: usize,
    /// The public key of the device, in base64url.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub device: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub carried: Option<Carried>,
}

#[derive(Deserialize, Serialize)]
pub struct Carried {
    /// The UID of the other issuer's parameters, in base64url.
    pub source: String,
    pub challenge: String,
    pub request: blinded::Request,
}

#[derive(Deserialize, Serialize)]
pub struct Batch {
    pub content: Content,
    pub opened: Opened,
}

#[derive(Deserialize, Serialize)]
pub struct Opened {
    pub session: String,
    pub message: FirstMessage,
}

#[derive(Deserialize, Serialize)]
pub struct Finish {
    pub session: String,
    pub message: SecondMessage,
}

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Register {
    pub subject: String,
    pub device: String,
}

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Revoke {
    pub subject: String,
}

#[derive(Deserialize, Serialize)]
pub struct AskNotRevoked {
    pub challenge: String,
    pub count: usize,
    pub request: TokenRequest,
    /// Only for an identifier that stays hidden.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub basis: Option<Basis>,
}

/// The list against which a hidden identifier is proved not to be revoked.
#[derive(Clone, Copy, Deserialize, Serialize)]
pub struct Basis {
    pub by_accumulator: bool,
    pub epoch: u64,
}

/// Ties a proof that carries an identifier over to one issuer, one challenge and one grant.
pub fn carry_over_context(issuer: &str, challenge: &str, secret: &str) -> Zeroizing<Vec<u8>> {
    Zeroizing::new(context(&["rescind/uprove/carry-over/v1", issuer, challenge, secret]))
}

/// The scope of the pseudonym by which an issuer knows a carried identifier again.
pub fn carry_over_scope(issuer: &str) -> Vec<u8> {
    context(&["rescind/uprove/carried-identifier/v1", issuer])
}

/// Ties a request for not-revoked tokens to one authority and one challenge.
pub fn not_revoked_context(authority: &str, challenge: &str) -> Vec<u8> {
    context(&["rescind/uprove/not-revoked/v1", authority, challenge])
}

/// What a wallet attestation is bound to when an offer is redeemed.
pub fn redeem_binding(code: &str, secret: &str) -> Zeroizing<Vec<u8>> {
    Zeroizing::new(context(&["rescind/uprove/chained-offer/v1", code, secret]))
}

/// The same for a batch. The issuer takes each proof once.
pub fn batch_binding(secret: &str) -> Zeroizing<Vec<u8>> {
    Zeroizing::new(context(&["rescind/uprove/chained-batch/v1", secret]))
}

fn context(parts: &[&str]) -> Vec<u8> {
    serde_json::to_vec(parts).expect("texts can be written as JSON")
}
