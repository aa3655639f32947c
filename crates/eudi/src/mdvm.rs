//! The messages of the mobile device vulnerability management (MDVM), which vouches for devices
//! and revokes the wallets on those that it no longer trusts.

use std::fmt;

use serde::{Deserialize, Serialize};

const MAX_CLASS_BYTES: usize = 100;
const MAX_REASON_BYTES: usize = 1000;

/// What a device's platform says about it.
#[derive(Clone, Debug, Deserialize, Eq, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Evidence {
    /// How to read `data`.
    pub format: String,
    /// The platform's statement.
    pub data: serde_json::Value,
    /// The MDVM's challenge that the platform was asked to sign. It is not the request's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub challenge: Option<String>,
}

impl Evidence {
    /// The format of [`Self::development`].
    pub const DEVELOPMENT: &str = "development";

    /// A platform's statement over `challenge`.
    pub fn new(format: &str, data: serde_json::Value, challenge: &str) -> Self {
        Self { format: format.into(), data, challenge: Some(challenge.into()) }
    }

    /// The device's own word for its class and its health, which proves nothing.
    pub fn development(class: &str, compromised: bool) -> Self {
        let data = serde_json::json!({ "class": class, "compromised": compromised });
        Self { format: Self::DEVELOPMENT.into(), data, challenge: None }
    }
}

/// The MDVM's word that a device key lives on a sound device.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct DeviceToken {
    /// What the wallet sends along with each signed request.
    pub token: String,
    /// When it needs a new one.
    pub expires_at: i64,
}

/// What to revoke.
#[derive(Clone, Debug, Deserialize, Eq, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Target {
    /// The device whose key has this thumbprint.
    Device(String),
    /// Every device that was of this class when it last asked for a token.
    Class(String),
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Device(thumbprint) => write!(f, "device {thumbprint}"),
            Self::Class(name) => write!(f, "class {name}"),
        }
    }
}

/// An operator's order. Unknown members are refused, lest a misspelt `dry_run` revoke.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Order {
    /// What to revoke.
    pub target: Target,
    /// Why, for the audit log.
    pub reason: String,
    /// Only count.
    #[serde(default)]
    pub dry_run: bool,
}

impl Order {
    /// An order that takes effect.
    pub fn new(target: Target, reason: &str) -> Self {
        Self { target, reason: reason.into(), dry_run: false }
    }

    /// The same order, to be counted and recorded but not carried out.
    #[must_use]
    pub fn dry_run(self) -> Self {
        Self { dry_run: true, ..self }
    }
}

/// Who decided on a revocation.
#[derive(Clone, Copy, Debug, Deserialize, Eq, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Origin {
    /// Someone with the admin token.
    Operator,
    /// The MDVM, from the evidence that came with a request for a token.
    Attestation,
}

/// A revocation's audit record, and how far it has come.
#[derive(Clone, Debug, Deserialize, Eq, PartialEq, Serialize)]
pub struct Operation {
    /// Its number in the audit log.
    pub id: i64,
    /// When it was ordered.
    pub at: i64,
    /// What it revokes.
    pub target: Target,
    /// Why.
    pub reason: String,
    /// Who decided.
    pub origin: Origin,
    /// Nothing was revoked.
    pub dry_run: bool,
    /// The devices that it covers.
    pub devices: i64,
    /// Those of them that were revoked before.
    pub already_revoked: i64,
    /// Those of them that the wallet backend has acknowledged.
    pub delivered: i64,
    /// Those delivered that had no wallet at the backend.
    pub unknown: i64,
    /// When the backend acknowledged the last.
    pub finished_at: Option<i64>,
    /// Why the latest attempt at delivery failed. It is tried again.
    pub delivery_error: Option<String>,
}

impl Operation {
    /// Whether nothing is left to deliver.
    pub fn is_done(&self) -> bool {
        self.finished_at.is_some()
    }
}

/// Devices that share their vulnerabilities, such as one model at one patch level.
#[derive(Clone, Debug, Deserialize, Eq, PartialEq, Serialize)]
pub struct Class {
    /// As platform attestation gives it.
    pub name: String,
    /// How many are in it.
    pub devices: i64,
    /// The operation that revoked it.
    pub revocation: Option<i64>,
}

/// Whether `name` is 1 to 100 ASCII letters, digits and `._:/-`.
pub fn is_class_name(name: &str) -> bool {
    (1..=MAX_CLASS_BYTES).contains(&name.len())
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._:/-".contains(&byte))
}

/// Whether `text` suits an audit record: one line of at most 1000 bytes that is not blank.
pub fn is_reason(text: &str) -> bool {
    !text.trim().is_empty() && text.len() <= MAX_REASON_BYTES && !text.contains(char::is_control)
}
