//! Revoking under many keys at once, which is Rescind's addition to the protocol.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::id::CredentialTypeId;
use crate::wire::context::ld_context;

ld_context!(BulkContext = "urn:rescind:request:bulk-revocation:v1");

/// An issuer's order to revoke what it issued under any of these keys, in one transaction.
///
/// It has a context of its own and no `revocationKey`, so that no server takes it for a
/// [`RevocationRequest`](super::RevocationRequest). Unknown members are refused: a misspelt
/// `dryRun` must not revoke.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct BulkRevocationRequest {
    #[serde(rename = "@context")]
    ld_context: BulkContext,
    /// The type of the credentials.
    #[serde(rename = "type")]
    pub credential_type: CredentialTypeId,
    /// At most [`limits::REVOCATION_KEYS`](super::limits::REVOCATION_KEYS). A key that is
    /// repeated counts once.
    pub revocation_keys: Vec<String>,
    /// Report what would happen, and change nothing.
    #[serde(default)]
    pub dry_run: bool,
}

impl BulkRevocationRequest {
    /// Revokes every credential of this type that was issued under one of `revocation_keys`.
    pub fn new(credential_type: CredentialTypeId, revocation_keys: Vec<String>) -> Self {
        Self { ld_context: BulkContext, credential_type, revocation_keys, dry_run: false }
    }
}

/// What a [`BulkRevocationRequest`] did, or in a dry run would do. Each distinct key is counted
/// in `revoked` or named in one of the two lists, which keep the request's order.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct BulkRevocationReport {
    /// Whether nothing was changed.
    pub dry_run: bool,
    /// How many of the keys had live credentials.
    pub revoked: u64,
    /// How many credentials those were.
    pub credentials: u64,
    /// The keys under which everything had been revoked before.
    pub already_revoked: Vec<String>,
    /// The keys without a record: never issued, or expired and deleted.
    pub unknown: Vec<String>,
    /// How many events each chain gains, by key counter.
    pub events: BTreeMap<u32, u64>,
    /// How many events of a chain this server attaches to a request for non-revocation.
    pub events_per_request: u64,
    /// Present if [`Self::outruns_requests`].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub warning: Option<String>,
}

impl BulkRevocationReport {
    /// How far a wallet that was up to date falls behind, at worst.
    pub fn most_events(&self) -> u64 {
        self.events.values().copied().max().unwrap_or(0)
    }

    /// Whether such a wallet needs more events than a request brings it. irmago's can then fail.
    pub fn outruns_requests(&self) -> bool {
        self.most_events() > self.events_per_request
    }
}
