//! What an issuer tells the revocation authority.

use std::fmt;

use rescind_idemix::Natural;
use serde::{Deserialize, Serialize};

use crate::id::CredentialTypeId;
use crate::json::lenient::{is_default, non_zero};

/// All that is needed to revoke one credential later. It travels as signed CBOR.
///
/// Its `Debug` form leaves out the revocation key and the prime.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct IssuanceRecord {
    /// The issuer's name for the credential.
    #[serde(rename = "Key")]
    pub revocation_key: String,
    /// The credential's type.
    #[serde(rename = "CredType")]
    pub credential_type: CredentialTypeId,
    /// When it was issued.
    #[serde(rename = "Issued")]
    pub issued_ns: i64,
    /// Which of the issuer's keys signed it.
    #[serde(rename = "PKCounter")]
    pub key_counter: u32,
    /// Its revocation attribute.
    #[serde(rename = "Attr")]
    pub prime: Natural,
    /// When it expires, after which the record may be dropped.
    #[serde(rename = "ValidUntil")]
    pub valid_until_ns: i64,
    /// When it was revoked.
    #[serde(rename = "RevokedAt", default, deserialize_with = "non_zero")]
    #[serde(skip_serializing_if = "is_default")]
    pub revoked_at_ns: Option<i64>,
    /// Whether its holder asked to join a group. Not part of IRMA; irmago overlooks it.
    #[serde(rename = "Grouped", default, skip_serializing_if = "is_default")]
    pub grouped: bool,
}

impl IssuanceRecord {
    /// The record of a credential that is not revoked and is in no group.
    pub fn new(
        revocation_key: impl Into<String>,
        credential_type: CredentialTypeId,
        key_counter: u32,
        prime: Natural,
        issued_ns: i64,
        valid_until_ns: i64,
    ) -> Self {
        Self {
            revocation_key: revocation_key.into(),
            credential_type,
            issued_ns,
            key_counter,
            prime,
            valid_until_ns,
            revoked_at_ns: None,
            grouped: false,
        }
    }
}

impl fmt::Debug for IssuanceRecord {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("IssuanceRecord")
            .field("credential_type", &self.credential_type)
            .field("key_counter", &self.key_counter)
            .field("issued_ns", &self.issued_ns)
            .field("valid_until_ns", &self.valid_until_ns)
            .field("revoked_at_ns", &self.revoked_at_ns)
            .field("grouped", &self.grouped)
            .finish_non_exhaustive()
    }
}
