//! What a token certifies.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use zeroize::Zeroizing;

use crate::error::Result;
use crate::group::Point;
use crate::wire::{self, SecretBytes};

/// The values of a token's attributes, in order. They are wiped when dropped and never printed.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Attributes(Vec<SecretBytes>);

impl Attributes {
    /// Copies the values; the first is attribute 1.
    pub fn new(values: impl IntoIterator<Item: AsRef<[u8]>>) -> Self {
        let copy = |value: &[u8]| SecretBytes(Zeroizing::new(value.to_vec()));
        Self(values.into_iter().map(|value| copy(value.as_ref())).collect())
    }

    /// The value of an attribute, counted from 1.
    pub fn get(&self, index: usize) -> Option<&[u8]> {
        Some(&self.0.get(index.checked_sub(1)?)?.0)
    }

    /// The values, from attribute 1 on.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        self.0.iter().map(|value| value.0.as_slice())
    }

    /// How many there are.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether there are none, as in a bare token.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

/// What issuer and holder agree on before issuance, and all tokens of a batch share.
#[derive(Clone, Debug, PartialEq)]
pub struct TokenContent {
    /// Each can be disclosed or hidden.
    pub attributes: Attributes,
    /// `TI`. Every verifier sees it, so it must not tell holders apart.
    pub token_information: Vec<u8>,
    /// `hd`, the key of the device without which the token cannot be presented.
    ///
    /// The issuer must know that this is a genuine device's key. A point of the holder's own
    /// choosing lets her shift the attributes by any amounts.
    pub device_key: Option<Point>,
}

impl TokenContent {
    /// The content of a token that needs no device.
    pub fn new(attributes: Attributes, token_information: impl Into<Vec<u8>>) -> Self {
        Self { attributes, token_information: token_information.into(), device_key: None }
    }

    /// Sets [`device_key`](Self::device_key).
    #[must_use]
    pub fn protected_by(self, device_key: Point) -> Self {
        Self { device_key: Some(device_key), ..self }
    }
}

/// The unit in which an issuer's tokens state their expiry: `expType` in the JSON framework.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ExpiryUnit {
    /// As in a JWT.
    #[serde(rename = "sec")]
    Second,
    /// 3,600 seconds.
    Hour,
    /// 24 hours.
    Day,
    /// 7 days.
    Week,
    /// 52 weeks, as Microsoft's reference counts it. The framework gives no length.
    Year,
}

impl ExpiryUnit {
    /// The unit's length.
    pub fn seconds(self) -> u64 {
        match self {
            Self::Second => 1,
            Self::Hour => 3600,
            Self::Day => 24 * 3600,
            Self::Week => 7 * 24 * 3600,
            Self::Year => 52 * 7 * 24 * 3600,
        }
    }
}

/// Token information as the JSON framework writes it. To the cryptography, any bytes will do.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct TokenInformation {
    /// `iss`, the issuer's URL.
    #[serde(rename = "iss", skip_serializing_if = "Option::is_none")]
    pub issuer: Option<String>,
    /// `exp`, in the issuer's [`ExpiryUnit`] since 1970.
    #[serde(rename = "exp", skip_serializing_if = "Option::is_none")]
    pub expiry: Option<u64>,
    /// The application's own members.
    #[serde(flatten)]
    pub other: Map<String, Value>,
}

impl TokenInformation {
    /// Reads a token's `TI`.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        wire::parse(bytes)
    }

    /// The bytes to issue as `TI`.
    pub fn to_bytes(&self) -> Vec<u8> {
        wire::print(self).into_bytes()
    }

    /// The expiry in Unix seconds, if there is one.
    pub fn expires_at(&self, unit: ExpiryUnit) -> Option<u64> {
        Some(self.expiry?.saturating_mul(unit.seconds()))
    }
}
