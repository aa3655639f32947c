//! What a requestor learns from a session.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{RemoteError, SessionType, SignedMessage, Status};
use crate::id::AttributeId;
use crate::json::lenient::{ListOrMap, is_default};

/// The verdict on a disclosure or a signature.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[non_exhaustive]
pub enum ProofStatus {
    /// The proofs hold and meet the request. Any other status is a refusal.
    Valid,
    /// A proof does not hold.
    Invalid,
    /// A signature's timestamp does not hold.
    InvalidTimestamp,
    /// A signature answers another request.
    UnmatchedRequest,
    /// The proofs hold, but do not disclose all that was asked.
    MissingAttributes,
    /// The proofs hold, but a credential had expired.
    Expired,
}

impl fmt::Display for ProofStatus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// How a disclosed attribute relates to the request.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "UPPERCASE")]
#[non_exhaustive]
pub enum AttributeStatus {
    /// Asked for, and it has a value.
    Present,
    /// Not asked for.
    Extra,
    /// Asked for, but the issuer left it out.
    Null,
}

/// One attribute in a result.
#[derive(Debug, Clone, PartialEq, Eq, Deserialize)]
#[non_exhaustive]
pub struct DisclosedAttribute {
    /// The attribute, or the credential type when only possession was asked.
    pub id: AttributeId,
    /// Its value, unless the issuer left it out.
    #[serde(rename = "rawvalue")]
    pub raw_value: Option<String>,
    /// How it relates to the request.
    pub status: AttributeStatus,
    /// The start of the week in which the credential was signed.
    #[serde(rename = "issuancetime")]
    pub issuance_time: i64,
    /// Whether the credential was proven not to be revoked.
    #[serde(rename = "notrevoked", default)]
    pub not_revoked: bool,
    /// When that proof rests on an accumulator older than the tolerance: the time up to which it holds.
    #[serde(rename = "notrevokedbefore")]
    pub not_revoked_before: Option<i64>,
}

impl Serialize for DisclosedAttribute {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        struct Form<'a> {
            rawvalue: Option<&'a str>,
            value: Option<BTreeMap<&'a str, &'a str>>,
            id: &'a AttributeId,
            status: AttributeStatus,
            issuancetime: i64,
            #[serde(skip_serializing_if = "is_default")]
            notrevoked: bool,
            #[serde(skip_serializing_if = "Option::is_none")]
            notrevokedbefore: Option<i64>,
        }

        let rawvalue = self.raw_value.as_deref();
        let form = Form {
            rawvalue,
            value: rawvalue.map(|text| [("", text), ("en", text), ("nl", text)].into()),
            id: &self.id,
            status: self.status,
            issuancetime: self.issuance_time,
            notrevoked: self.not_revoked,
            notrevokedbefore: self.not_revoked_before,
        };
        form.serialize(output)
    }
}

/// The state or outcome of a session.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct SessionResult {
    /// The requestor's token.
    pub token: String,
    /// How far the session has come. `Done` does not mean that the proofs were good.
    pub status: Status,
    /// The session's type.
    #[serde(rename = "type")]
    pub session_type: SessionType,
    /// The verdict, once the wallet has responded.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub proof_status: Option<ProofStatus>,
    /// The attributes for each disjunction, or `None` where it was not met.
    /// Attributes that were not asked for form one more list at the end.
    #[serde(default, deserialize_with = "nested_or_flat", skip_serializing_if = "Vec::is_empty")]
    pub disclosed: Vec<Option<Vec<DisclosedAttribute>>>,
    /// The signature, in a signature session.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub signature: Option<SignedMessage>,
    /// What cancelled the session.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<RemoteError>,
    /// The requestor's token for the session that follows in a chain.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next_session: Option<String>,
}

impl SessionResult {
    /// The result of a session that has no outcome yet.
    pub fn new(token: impl Into<String>, session_type: SessionType, status: Status) -> Self {
        Self {
            token: token.into(),
            status,
            session_type,
            proof_status: None,
            disclosed: Vec::new(),
            signature: None,
            error: None,
            next_session: None,
        }
    }

    /// Whether the session is done and its proofs were valid.
    pub fn is_valid(&self) -> bool {
        self.status == Status::Done && self.proof_status == Some(ProofStatus::Valid)
    }

    /// The form for a request in the old form: one attribute for each disjunction, in a flat list.
    pub fn legacy(&self) -> impl Serialize + use<> {
        #[derive(Serialize)]
        struct Flat {
            #[serde(flatten)]
            rest: SessionResult,
            #[serde(skip_serializing_if = "Vec::is_empty")]
            disclosed: Vec<Option<DisclosedAttribute>>,
        }

        let mut rest = Self { next_session: None, ..self.clone() };
        let disclosed = rest.disclosed.drain(..).map(|list| list?.into_iter().next()).collect();
        Flat { rest, disclosed }
    }
}

fn nested_or_flat<'de, D: Deserializer<'de>>(
    input: D,
) -> Result<Vec<Option<Vec<DisclosedAttribute>>>, D::Error> {
    let entries = Option::<Vec<Option<_>>>::deserialize(input)?.unwrap_or_default();
    let nest = |entry| match entry {
        ListOrMap::List(attributes) => attributes,
        ListOrMap::Map(attribute) => vec![attribute],
    };
    Ok(entries.into_iter().map(|entry| entry.map(nest)).collect())
}
