//! One credential in an issuance request.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Deserializer, Serialize, de};
use serde_json::Value;

use crate::attribute::{Metadata, MetadataError, six_months_after};
use crate::id::CredentialTypeId;
use crate::json::lenient::{any_case, is_default, non_empty, nullable};
use crate::scheme::CredentialType;

/// A credential to issue. Its `Debug` form leaves out the values and the revocation key.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(remote = "Self", rename_all = "camelCase")]
#[non_exhaustive]
pub struct CredentialRequest {
    /// When the credential expires, before rounding down to a week. The default is in six months.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub validity: Option<i64>,
    /// Set by the server: which of the issuer's keys signs.
    #[serde(default, deserialize_with = "nullable", skip_serializing_if = "is_default")]
    pub key_counter: u32,
    /// The credential's type.
    #[serde(rename = "credential")]
    pub credential_type: CredentialTypeId,
    /// The values, by attribute name.
    #[serde(default, deserialize_with = "values")]
    pub attributes: BTreeMap<String, String>,
    /// The name under which the issuer can revoke the credential. The wallet never sees it.
    #[serde(default, deserialize_with = "non_empty", skip_serializing_if = "Option::is_none")]
    pub revocation_key: Option<String>,
    /// Set for the wallet: whether the credential comes with a witness.
    #[serde(default, deserialize_with = "nullable", skip_serializing_if = "is_default")]
    pub revocation_supported: bool,
    /// Set by the server, for the wallet to see that their schemes agree on random-blind attributes.
    #[serde(rename = "randomblindIDs")]
    #[serde(default, deserialize_with = "nullable", skip_serializing_if = "is_default")]
    pub random_blind_ids: Vec<String>,
    /// Read only so that a request for SD-JWTs is refused rather than ignored.
    #[serde(default, deserialize_with = "nullable", skip_serializing_if = "is_default")]
    pub(super) sd_jwt_batch_size: u64,
}
any_case!(CredentialRequest);

impl CredentialRequest {
    /// A credential with these attribute names and values.
    pub fn new<N: Into<String>, V: Into<String>>(
        credential_type: CredentialTypeId,
        attributes: impl IntoIterator<Item = (N, V)>,
    ) -> Self {
        Self {
            validity: None,
            key_counter: 0,
            credential_type,
            attributes: attributes.into_iter().map(|(n, v)| (n.into(), v.into())).collect(),
            revocation_key: None,
            revocation_supported: false,
            random_blind_ids: Vec::new(),
            sd_jwt_batch_size: 0,
        }
    }

    /// Sets the name under which the credential can be revoked.
    #[must_use]
    pub fn with_revocation_key(mut self, key: impl Into<String>) -> Self {
        self.revocation_key = Some(key.into());
        self
    }

    /// Fills in what the server decides: the key, the default expiry and the random-blind list.
    pub fn complete(&mut self, credential_type: &CredentialType, key_counter: u32, now: i64) {
        self.key_counter = key_counter;
        self.validity = self.validity.or_else(|| six_months_after(now));
        self.random_blind_ids = random_blind_ids(credential_type);
        self.revocation_supported = credential_type.supports_revocation();
    }

    /// The metadata attribute that this credential gets when signed at `now`.
    pub fn metadata(&self, now: i64) -> Result<Metadata, MetadataError> {
        Metadata::new(&self.credential_type, self.key_counter, now, self.validity)
    }
}

/// irmago names the attribute *after* each random-blind one, and its wallet refuses any other list.
pub(super) fn random_blind_ids(credential_type: &CredentialType) -> Vec<String> {
    let neighbours = credential_type.attributes.windows(2);
    neighbours.filter(|pair| pair[0].random_blind).map(|pair| pair[1].id.clone()).collect()
}

impl fmt::Debug for CredentialRequest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CredentialRequest")
            .field("credential_type", &self.credential_type)
            .field("key_counter", &self.key_counter)
            .field("validity", &self.validity)
            .field("attributes", &self.attributes.keys())
            .finish_non_exhaustive()
    }
}

fn values<'de, D: Deserializer<'de>>(input: D) -> Result<BTreeMap<String, String>, D::Error> {
    let values: BTreeMap<String, Text> = nullable(input)?;
    Ok(values.into_iter().map(|(name, Text(value))| (name, value)).collect())
}

/// A string whose errors do not quote the input, which may be personal data.
struct Text(String);

impl<'de> Deserialize<'de> for Text {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        match Value::deserialize(input)? {
            Value::String(text) => Ok(Self(text)),
            Value::Null => Ok(Self(String::new())), // as irmago issues it
            _ => Err(de::Error::custom("an attribute value must be a string")),
        }
    }
}
