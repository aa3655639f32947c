//! Credentials as people see them, without their secrets.

use rescind_irma::holder::Held;
use rescind_irma::id::{AttributeId, CredentialTypeId};
use rescind_irma::scheme::{FIRST_ATTRIBUTE_INDEX, Schemes};
use serde::{Deserialize, Serialize};

use crate::contents::Stored;

/// An attribute with its value.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Attribute {
    /// Which attribute. Three parts stand for having a credential of that type.
    pub id: AttributeId,
    /// `None` for an optional attribute that was left out, and for merely having a credential.
    pub value: Option<String>,
}

impl Attribute {
    pub(crate) fn at(held: &Held, index: usize) -> Option<Self> {
        Some(Self { id: held.credential_type().attribute_id(index)?, value: held.value(index) })
    }

    pub(crate) fn all(held: &Held) -> Vec<Self> {
        let indices = FIRST_ATTRIBUTE_INDEX..held.credential_type().attribute_count();
        indices.filter_map(|index| Self::at(held, index)).collect()
    }
}

/// A credential in the wallet.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct CredentialInfo {
    /// Its name within this wallet. No other party learns it.
    pub id: String,
    /// Its type.
    #[serde(rename = "type")]
    pub credential_type: CredentialTypeId,
    /// Its attributes. Empty if the installed schemes lack its type or key.
    pub attributes: Vec<Attribute>,
    /// Until when it is valid, in Unix seconds. `None` if the installed schemes lack its type or key.
    pub expires: Option<i64>,
    /// Whether the issuer's signed chain has shown it to be revoked.
    pub revoked: bool,
    /// How many of the issuer's revocations its witness accounts for, if it has one.
    pub witness_index: Option<u64>,
    /// The latest moment at which it is known not to have been revoked.
    pub witness_time: Option<i64>,
    /// When its witness is due for a background update.
    pub next_update: Option<i64>,
    /// Whether it is revoked together with this device's wallet instance. No backup holds it.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub chained: bool,
}

impl CredentialInfo {
    pub(crate) fn new(stored: &Stored, schemes: &Schemes) -> Self {
        let held = stored.held(schemes);
        let witness = stored.credential.witness();
        Self {
            id: stored.id.clone(),
            credential_type: stored.credential_type.clone(),
            attributes: held.as_ref().map(Attribute::all).unwrap_or_default(),
            expires: held.map(|held| held.expiry()),
            revoked: stored.revoked,
            witness_index: witness.map(|witness| witness.index()),
            witness_time: witness.map(|witness| witness.time()),
            next_update: stored.next_update,
            chained: stored.chained,
        }
    }
}
