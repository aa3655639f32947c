//! What a wallet sends in a session, and the server's reply.

use std::collections::BTreeMap;

use rescind_idemix::{BlindSignature, Natural, Proof};
use serde::{Deserialize, Deserializer, Serialize, de};

use super::{ProofStatus, SessionPointer};
use crate::json::lenient::{AtMost, any_case, at_most, is_default, non_empty, nullable};
use crate::request::limits::{ATTRIBUTES, CREDENTIALS, DISJUNCTIONS, PROOFS};

/// Where in the proofs a requested attribute is found.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(remote = "Self")]
pub struct AttributeIndex {
    /// The position of the proof.
    #[serde(rename = "cred")]
    pub credential: usize,
    /// The attribute's index in that credential; the metadata's for mere possession.
    #[serde(rename = "attr")]
    pub attribute: usize,
}

/// The wallet's response in a disclosure session.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(remote = "Self")]
pub struct Disclosure {
    /// One proof for each credential used.
    #[serde(deserialize_with = "at_most::<PROOFS, _, _>")]
    pub proofs: Vec<Proof>,
    /// For each disjunction of the request, the attributes that meet it.
    #[serde(default, deserialize_with = "indices")]
    pub indices: Vec<Vec<AttributeIndex>>,
}

/// The wallet's response in an issuance session.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(remote = "Self")]
#[non_exhaustive]
pub struct IssueCommitments {
    /// The nonce for the issuer's proofs.
    #[serde(rename = "n_2")]
    pub holder_nonce: Natural,
    /// The disclosure proofs, then one commitment for each credential to issue.
    #[serde(rename = "combinedProofs", deserialize_with = "at_most::<PROOFS, _, _>")]
    pub proofs: Vec<Proof>,
    /// The keyshare servers' parts of the proofs, as a JWT for each scheme.
    #[serde(rename = "proofPJwts", default, deserialize_with = "nullable")]
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub keyshare_jwts: BTreeMap<String, String>,
    /// As in [`Disclosure::indices`].
    #[serde(default, deserialize_with = "indices", skip_serializing_if = "Vec::is_empty")]
    pub indices: Vec<Vec<AttributeIndex>>,
    /// Asks that the revocable credentials join groups, which in effect publishes their witnesses.
    /// Only for a wallet whose proofs hide a witness from those who know it. Not part of IRMA;
    /// irmago overlooks it.
    #[serde(rename = "joinGroups", default, skip_serializing_if = "is_default")]
    pub join_groups: bool,
}

const SIGNATURE_CONTEXT: &str = "https://irma.app/ld/signature/v2";

/// An attribute-based signature, which is also the wallet's response in a signature session.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(remote = "Self")]
pub struct SignedMessage {
    #[serde(rename = "@context", default, deserialize_with = "signature_context")]
    #[serde(skip_serializing_if = "Option::is_none")]
    ld_context: Option<String>,
    /// One proof for each credential used.
    #[serde(rename = "signature", deserialize_with = "at_most::<PROOFS, _, _>")]
    pub proofs: Vec<Proof>,
    /// As in [`Disclosure::indices`].
    #[serde(default, deserialize_with = "indices")]
    pub indices: Vec<Vec<AttributeIndex>>,
    /// The request's nonce.
    pub nonce: Natural,
    /// The request's context.
    pub context: Natural,
    /// The text that was signed.
    pub message: String,
    /// When it was signed.
    pub timestamp: Option<Timestamp>,
}

impl SignedMessage {
    /// Puts the proofs together with everything that they are bound to.
    pub fn new(
        disclosure: Disclosure,
        nonce: Natural,
        context: Natural,
        message: String,
        timestamp: Option<Timestamp>,
    ) -> Self {
        let Disclosure { proofs, indices } = disclosure;
        let ld_context = Some(SIGNATURE_CONTEXT.into());
        Self { ld_context, proofs, indices, nonce, context, message, timestamp }
    }

    /// Whether this is the first version, which has no `@context` and is timestamped differently.
    pub fn is_legacy(&self) -> bool {
        self.ld_context.is_none()
    }
}

/// A timestamp server's statement that it saw a hash at some time, in the atum protocol.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(remote = "Self", rename_all = "PascalCase")]
#[non_exhaustive]
pub struct Timestamp {
    /// The time.
    pub time: i64,
    /// The server that the timestamp claims to come from.
    pub server_url: String,
    /// The signature over the time and the hash.
    #[serde(rename = "Sig")]
    pub signature: TimestampSignature,
}

/// The signature in a [`Timestamp`].
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(remote = "Self", rename_all = "PascalCase")]
#[non_exhaustive]
pub struct TimestampSignature {
    /// The algorithm's name, such as `ed25519`.
    #[serde(rename = "Alg")]
    pub algorithm: String,
    /// The signature itself.
    #[serde(with = "base64_bytes")]
    pub data: Vec<u8>,
    /// The key that the timestamp claims to be signed with.
    #[serde(with = "base64_bytes")]
    pub public_key: Vec<u8>,
}

/// The server's reply to a wallet's response.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(remote = "Self", rename_all = "camelCase")]
#[non_exhaustive]
pub struct ServerReply {
    /// The verdict on the wallet's proofs.
    pub proof_status: ProofStatus,
    /// One signature for each credential issued.
    #[serde(rename = "sigs", default, deserialize_with = "at_most::<CREDENTIALS, _, _>")]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub signatures: Vec<BlindSignature>,
    /// The session that follows in a chain.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next_session: Option<SessionPointer>,
}

impl ServerReply {
    /// A reply without signatures, after which no session follows.
    pub fn new(proof_status: ProofStatus) -> Self {
        Self { proof_status, signatures: Vec::new(), next_session: None }
    }
}

any_case!(AttributeIndex, Disclosure, IssueCommitments, ServerReply);
any_case!(SignedMessage, Timestamp, TimestampSignature);

fn signature_context<'de, D: Deserializer<'de>>(input: D) -> Result<Option<String>, D::Error> {
    match non_empty(input)? {
        Some(other) if other != SIGNATURE_CONTEXT => {
            Err(de::Error::custom(format_args!("expected {SIGNATURE_CONTEXT}")))
        }
        context => Ok(context),
    }
}

fn indices<'de, D: Deserializer<'de>>(input: D) -> Result<Vec<Vec<AttributeIndex>>, D::Error> {
    let lists = at_most::<DISJUNCTIONS, _, AtMost<AttributeIndex, ATTRIBUTES>>(input)?;
    Ok(lists.into_iter().map(|list| list.0).collect())
}

mod base64_bytes {
    use base64::Engine;
    use base64::engine::general_purpose::STANDARD;
    use serde::{Deserialize, Deserializer, Serializer, de};

    pub(super) fn serialize<S: Serializer>(bytes: &[u8], output: S) -> Result<S::Ok, S::Error> {
        output.serialize_str(&STANDARD.encode(bytes))
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(input: D) -> Result<Vec<u8>, D::Error> {
        let text = String::deserialize(input)?;
        STANDARD.decode(text).map_err(|_| de::Error::custom("not padded standard base64"))
    }
}
