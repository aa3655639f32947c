//! Twelve words, backups that they open, and the restore that moves an account to this wallet.

mod automatic;
mod backup;
mod body;
mod error;
mod merge;
mod reissue;
mod report;
mod restore;
mod setup;
#[cfg(test)]
mod tests;

use rescind_client::recovery::RecoveryServer;
use rescind_irma::id::SchemeId;
use rescind_irma::recovery::{Kit, RecoveryId, ServerKey, Status};
use serde::{Deserialize, Serialize};

pub use self::automatic::AutoBackup;
pub use self::backup::Backup;
pub use self::error::RecoveryError;
pub use self::reissue::Reissue;
pub use self::report::{LeftBehind, Reason, RestoreReport, RestoredCredential, RestoredState};
pub use self::setup::{RecoveryStatus, WaitingChange};
use crate::account::Account;
use crate::contents::Contents;
use crate::wallet::now;
use crate::{Error, Wallet};

/// What an account keeps of its words: enough to write backups, and nothing that opens one.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(crate) struct Recovery {
    /// The words that were in force when the server last said.
    active: Option<Kit>,
    /// When a waiting change ends `active` and starts `waiting`.
    changes_at: Option<i64>,
    waiting: Option<Kit>,
    /// Words that were sent, or were about to be, with no answer yet. They may be in force.
    unconfirmed: Vec<Kit>,
}

impl Recovery {
    fn in_force(kit: Kit) -> Self {
        Self { active: Some(kit), ..Self::default() }
    }

    pub(crate) fn is_off(&self) -> bool {
        self.kits().next().is_none()
    }

    /// All words that the server may hold a PIN verifier for.
    pub(crate) fn kits(&self) -> impl Iterator<Item = &Kit> {
        self.active.iter().chain(&self.waiting).chain(&self.unconfirmed)
    }

    /// The words in force at `now`, unless something happened that this wallet has not heard of.
    fn current(&self, now: i64) -> Option<&Kit> {
        if self.pending(now).is_some() || self.changes_at.is_none() {
            self.active.as_ref()
        } else {
            self.waiting.as_ref()
        }
    }

    /// The time of a change that is still ahead.
    fn pending(&self, now: i64) -> Option<i64> {
        self.changes_at.filter(|time| now < *time)
    }

    /// Takes the server's word for which of these kits, and of `sent`, still count.
    fn settle(&mut self, status: &Status, sent: Option<&Kit>, key: &ServerKey) {
        let find = |id: Option<&RecoveryId>| {
            let mut kit = self.kits().chain(sent).find(|kit| Some(&kit.id()) == id)?.clone();
            kit.set_server_key(key.clone());
            Some(kit)
        };
        let waiting = status.waiting.as_ref();
        *self = Self {
            active: find(status.active.as_ref()),
            changes_at: waiting.map(|change| change.effective_at),
            waiting: find(waiting.and_then(|change| change.recovery_id.as_ref())),
            unconfirmed: Vec::new(),
        };
    }
}

impl Contents {
    fn enrolled(&self, scheme: &SchemeId) -> Result<&Account, Error> {
        self.accounts.get(scheme).ok_or_else(|| Error::NotEnrolled(scheme.clone()))
    }
}

impl Wallet {
    /// The scheme's recovery server and its present key. Both come from the installed scheme.
    async fn recovery_server(&self, id: &SchemeId) -> Result<(RecoveryServer, ServerKey), Error> {
        let server = RecoveryServer::of(self.keyshare(id)?);
        let signed = server.key().await.map_err(|error| match error.status() {
            Some(404) => RecoveryError::NotOffered(id.clone()).into(),
            _ => Error::from(error),
        })?;
        let key =
            ServerKey::verify(&signed, id, |kid| self.schemes.scheme(id)?.keyshare_key(kid), now());
        Ok((server, key.map_err(RecoveryError::ServerKey)?))
    }
}
