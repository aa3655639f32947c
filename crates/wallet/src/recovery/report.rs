//! What a restore brought back.

use std::path::PathBuf;

use rescind_irma::id::{CredentialTypeId, SchemeId};
use serde::Serialize;

use crate::{CredentialInfo, Reissue, WitnessState};

/// The outcome of a restore. The account is in this wallet now, and in no other.
#[derive(Debug, Clone, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct RestoreReport {
    /// The account's scheme.
    pub scheme: SchemeId,
    /// When the backup says it was made, in Unix seconds.
    pub made: i64,
    /// What came back, oldest first within its kind of scheme.
    pub credentials: Vec<RestoredCredential>,
    /// What the backup holds but this wallet did not take.
    pub left_behind: Vec<LeftBehind>,
    /// What no backup can hold, and must be issued anew.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub reissue: Vec<Reissue>,
    /// How many entries the log gained from the backup.
    pub log_entries: usize,
    /// Where the old device put automatic backups. A backup does not get to choose where this
    /// device writes, so they are not started.
    pub auto_backup: Option<PathBuf>,
}

/// A credential that came back.
#[derive(Debug, Clone, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct RestoredCredential {
    /// The credential, after the update of its witness.
    pub credential: CredentialInfo,
    /// Whether it can be used.
    #[serde(flatten)]
    pub state: RestoredState,
    /// False if its scheme has no keyshare server, so that it still works on the old device.
    pub cut_off: bool,
}

/// Whether a restored credential can be used.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[serde(tag = "state", rename_all = "camelCase")]
#[non_exhaustive]
pub enum RestoredState {
    /// It has neither expired nor been revoked.
    Valid,
    /// Its time has run out.
    Expired,
    /// Its issuer has revoked it.
    Revoked,
    /// It has not expired, but its witness could not be updated.
    Unchecked {
        /// Why, in words.
        cause: String,
    },
}

impl RestoredState {
    pub(super) fn of(credential: &CredentialInfo, update: Option<&WitnessState>, now: i64) -> Self {
        match update {
            _ if credential.revoked => Self::Revoked,
            _ if credential.expires.is_some_and(|end| end < now) => Self::Expired,
            Some(WitnessState::Failed { cause }) => Self::Unchecked { cause: cause.clone() },
            _ => Self::Valid,
        }
    }
}

/// A credential that stays in the backup.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct LeftBehind {
    /// Its type, as the backup names it.
    #[serde(rename = "type")]
    pub credential_type: CredentialTypeId,
    /// Why it was not taken.
    pub reason: Reason,
    /// False if its scheme has no keyshare server, so that it still works on the old device.
    pub cut_off: bool,
}

/// Why a credential stays in the backup.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub enum Reason {
    /// The installed schemes lack its type or key, so it cannot be verified.
    Unknown,
    /// It is of a scheme without a keyshare server, and its signature does not hold.
    Invalid,
    /// This wallet has such credentials under another secret key, and can have only one.
    OtherKey,
    /// This wallet has it already, or another of a type that allows only one.
    AlreadyHeld,
}
