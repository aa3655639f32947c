//! Making a proof together.

use std::collections::BTreeMap;
use std::fmt;

use rescind_idemix::keyshare::Commitment;
use rescind_idemix::{Binding, KeyshareResponse, Natural};
use serde::ser::SerializeStruct;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use sha2::{Digest, Sha256};

use super::bytes;
use crate::id::IssuerId;
use crate::json::lenient::nullable;

/// How many different issuer keys one request may name.
pub const MAX_KEYS: usize = 32;

/// The `sub` of a response.
pub const RESPONSE_SUBJECT: &str = "ProofP";

/// One of an issuer's keys, written as `scheme.issuer-counter`.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct KeyId {
    /// The issuer.
    pub issuer: IssuerId,
    /// The key's number.
    pub counter: u32,
}

impl fmt::Display for KeyId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}", self.issuer, self.counter)
    }
}

impl Serialize for KeyId {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        if output.is_human_readable() {
            return output.collect_str(self);
        }
        // As `InputHash` covers it.
        let mut members = output.serialize_struct("KeyId", 2)?;
        members.serialize_field("issuer", &self.issuer)?;
        members.serialize_field("counter", &self.counter)?;
        members.end()
    }
}

impl<'de> Deserialize<'de> for KeyId {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let text = String::deserialize(input)?;
        let malformed = || de::Error::custom("a key has the form scheme.issuer-counter");
        let (issuer, counter) = text.rsplit_once('-').ok_or_else(malformed)?;
        Ok(Self {
            issuer: issuer.parse().map_err(de::Error::custom)?,
            counter: counter.parse().map_err(|_| malformed())?,
        })
    }
}

/// `R_0` raised to the server's share, under each key asked for.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Powers {
    /// By key.
    pub ps: BTreeMap<KeyId, Natural>,
}

/// The server's commitments under each key asked for. The second version leaves `P` out.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Commitments<T = Commitment> {
    /// By key.
    pub c: BTreeMap<KeyId, T>,
}

/// The server's part of a proof, which it signs with its key in the scheme.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct ResponseClaims {
    /// The response. Its `P` is under the last key that the wallet listed.
    #[serde(rename = "ProofP")]
    pub response: KeyshareResponse,
    /// When it was made.
    pub iat: i64,
    /// The server's name for itself.
    #[serde(default)]
    pub iss: String,
    /// [`RESPONSE_SUBJECT`].
    pub sub: String,
}

/// Opens a proof in the second version, in which the wallet commits first.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct CommitmentRequest {
    /// The keys under which the server is to commit.
    pub keys: Vec<KeyId>,
    /// What the wallet will send as [`ResponseRequest::inputs`].
    #[serde(rename = "hw")]
    pub hash: InputHash,
}

/// Binds a wallet to its side of the challenge before it sees the server's.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct InputHash {
    /// SHA-256 of the inputs in CBOR.
    #[serde(rename = "hashedComms", with = "bytes")]
    pub digest: Vec<u8>,
}

impl InputHash {
    /// Hashes what the wallet's proofs add to the challenge.
    pub fn of(inputs: &[ChallengeInput]) -> Self {
        let cbor = crate::cbor::to_vec(inputs).expect("numbers and names are CBOR");
        Self { digest: Sha256::digest(cbor).to_vec() }
    }
}

/// What one of the wallet's proofs adds to the challenge.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct ChallengeInput {
    /// The issuer key, if the proof needs this server's share.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub key: Option<KeyId>,
    /// `A'` or `U`.
    #[serde(rename = "val")]
    pub value: Natural,
    /// The wallet's commitment.
    #[serde(rename = "comm")]
    pub commitment: Natural,
    /// The numbers of a non-revocation proof.
    #[serde(rename = "otherComms", default, deserialize_with = "nullable")]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub others: Vec<Natural>,
}

/// Closes a proof in the second version, in which the server computes the challenge.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct ResponseRequest {
    /// The session's context, if it is not 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub context: Option<Natural>,
    /// The session's nonce.
    pub nonce: Natural,
    /// The response for the wallet's share.
    #[serde(rename = "resp")]
    pub wallet_response: Natural,
    /// Whether the session is a signature.
    #[serde(rename = "sig", default)]
    pub is_signature: bool,
    /// One for each proof, in order.
    #[serde(rename = "UserChallengeInput")]
    pub inputs: Vec<ChallengeInput>,
}

impl ResponseRequest {
    /// What ties the proofs to their session.
    pub fn binding(&self) -> Binding {
        Binding {
            context: self.context.clone().unwrap_or_else(Natural::one),
            nonce: self.nonce.clone(),
            is_signature: self.is_signature,
        }
    }
}
