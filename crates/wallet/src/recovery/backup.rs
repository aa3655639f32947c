//! Making a backup, which needs no network, PIN or words.

use rescind_irma::id::SchemeId;
use rescind_irma::recovery::Kit;

use super::body::Body;
use super::{RecoveryError, Reissue};
use crate::contents::Contents;
use crate::wallet::now;
use crate::{Error, Wallet};

/// A backup of one account.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Backup {
    /// What to save. It shows nothing without the words.
    pub file: Vec<u8>,
    /// How many credentials it holds.
    pub credentials: usize,
    /// What it cannot hold, and only names.
    pub reissue: Vec<Reissue>,
    /// When its words take effect, if they are still waiting.
    pub usable_from: Option<i64>,
    /// When a waiting change retires its words.
    pub usable_until: Option<i64>,
}

impl Wallet {
    /// A backup of the account in `scheme`, with the credentials of all schemes without a keyshare
    /// server. It is under the newest words, even if those are still waiting.
    pub fn backup(&self, scheme: &SchemeId) -> Result<Backup, Error> {
        self.backup_under(scheme, true)
    }

    /// As [`Self::backup`], but under the words in force today while new ones wait.
    pub fn backup_under_present_words(&self, scheme: &SchemeId) -> Result<Backup, Error> {
        self.backup_under(scheme, false)
    }

    fn backup_under(&self, scheme: &SchemeId, newest: bool) -> Result<Backup, Error> {
        let (contents, now) = (self.contents()?, now());
        let recovery = &contents.enrolled(scheme)?.recovery;
        if !recovery.unconfirmed.is_empty() {
            return Err(RecoveryError::Unconfirmed.into());
        }
        let change = recovery.pending(now);
        match recovery.waiting.as_ref().filter(|_| newest) {
            Some(kit) => Ok(Backup { usable_from: change, ..seal(&contents, kit, now)? }),
            None => {
                let kit = recovery.current(now).ok_or(RecoveryError::NotSetUp)?;
                Ok(Backup { usable_until: change, ..seal(&contents, kit, now)? })
            }
        }
    }
}

pub(super) fn seal(contents: &Contents, kit: &Kit, now: i64) -> Result<Backup, Error> {
    let body = Body::of(contents, &kit.account().scheme, now)?;
    let file = kit.seal(&body.encode()?, &mut rand::rng()).map_err(RecoveryError::from)?;
    Ok(Backup {
        file,
        credentials: body.credential_count(),
        reissue: Reissue::all(contents).collect(),
        usable_from: None,
        usable_until: None,
    })
}
