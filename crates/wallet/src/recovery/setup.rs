//! Telling the keyshare server which words may restore an account.

use rescind_irma::id::SchemeId;
use rescind_irma::recovery::{self, Change, Kit, Phrase, RecoveryId, ServerKey, Status};
use serde::Serialize;

use super::{Recovery, RecoveryError};
use crate::account::Account;
use crate::wallet::now;
use crate::{Error, Wallet};

/// What the keyshare server says of an account's words.
#[derive(Debug, Clone, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct RecoveryStatus {
    /// Whether some words can restore the account now.
    pub active: bool,
    /// Whether those are words that this wallet did not set up, and so cannot write backups for.
    pub foreign: bool,
    /// The change that is sitting out its waiting period.
    pub waiting: Option<WaitingChange>,
    #[serde(skip)]
    account: recovery::Account,
    #[serde(skip)]
    words: Option<RecoveryId>,
}

/// A change that the words in force did not approve. It waits, so that the owner of a stolen device
/// has time to restore, which cancels it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct WaitingChange {
    /// Whether it ends recovery. If not, it brings new words.
    pub turns_off: bool,
    /// Whether it brings words that this wallet did not set up.
    pub foreign: bool,
    /// When it takes effect, in Unix seconds.
    pub effective_at: i64,
}

impl RecoveryStatus {
    fn new(account: recovery::Account, status: Status, kept: &Recovery) -> Self {
        Self {
            active: status.active.is_some(),
            foreign: status.active.is_some() && kept.active.is_none(),
            waiting: status.waiting.map(|change| WaitingChange {
                turns_off: change.recovery_id.is_none(),
                foreign: change.recovery_id.is_some() && kept.waiting.is_none(),
                effective_at: change.effective_at,
            }),
            account,
            words: status.active,
        }
    }

    /// Whether `phrase` is in force.
    pub fn has_words(&self, phrase: &Phrase) -> bool {
        self.words.as_ref().is_some_and(|id| phrase.matching(&self.account, id).is_some())
    }
}

impl Wallet {
    /// Asks which words are in force. Later backups follow the answer, and the server's newest key.
    pub async fn recovery_status(
        &self,
        scheme: &SchemeId,
        pin: &str,
    ) -> Result<RecoveryStatus, Error> {
        let (account, name) = self.named_account(scheme).await?;
        let (server, key) = self.recovery_server(scheme).await?;
        let status = server.status(&self.log_in(scheme, &account, pin).await?).await?;
        self.settle(name, status, None, key).await
    }

    /// Makes `phrase` the account's words. Show them to the person first: after an error they may
    /// be in force all the same, and [`Self::recovery_status`] tells.
    ///
    /// They take effect at once if the `present` words approve, or if they are the first and the
    /// account is less than a day old. Otherwise they wait.
    pub async fn set_up_recovery(
        &self,
        scheme: &SchemeId,
        phrase: &Phrase,
        pin: &str,
        present: Option<&Phrase>,
    ) -> Result<RecoveryStatus, Error> {
        self.change_words(scheme, Some(phrase), pin, present).await
    }

    /// Makes every backup of the account useless: at once if the `present` words approve, and else
    /// after the waiting period.
    pub async fn turn_off_recovery(
        &self,
        scheme: &SchemeId,
        pin: &str,
        present: Option<&Phrase>,
    ) -> Result<RecoveryStatus, Error> {
        self.change_words(scheme, None, pin, present).await
    }

    async fn change_words(
        &self,
        scheme: &SchemeId,
        new: Option<&Phrase>,
        pin: &str,
        present: Option<&Phrase>,
    ) -> Result<RecoveryStatus, Error> {
        let (account, name) = self.named_account(scheme).await?;
        let (server, key) = self.recovery_server(scheme).await?;
        // The login also shows that the verifier is made from the right PIN.
        let login = self.log_in(scheme, &account, pin).await?;
        let approver = match present {
            Some(present) => {
                let active = server.status(&login).await?.active;
                let matching = active.and_then(|id| present.matching(&name, &id));
                Some(matching.ok_or(RecoveryError::NotPresentWords)?)
            }
            None => None,
        };
        let mut change = new.map_or_else(Change::off, |new| Change::words(new, pin));
        if let Some(approver) = &approver {
            change = change.approved_by(approver);
        }
        let signed = change.sign(&name, &account.device.key()?, now());
        let signed = signed.map_err(RecoveryError::Request)?;

        let kit = new.map(|new| Kit::new(new, name.clone(), key.clone()));
        if let Some(kit) = kit.clone() {
            // Saved first, or a lost answer would leave words in force that have no backups.
            self.change_recovery(scheme, |kept| kept.unconfirmed.push(kit)).await?;
        }
        let status = server.change(&login, &signed).await?;
        self.settle(name, status, kit, key).await
    }

    async fn settle(
        &self,
        name: recovery::Account,
        status: Status,
        sent: Option<Kit>,
        key: ServerKey,
    ) -> Result<RecoveryStatus, Error> {
        let scheme = name.scheme.clone();
        let settle = move |kept: &mut Recovery| {
            kept.settle(&status, sent.as_ref(), &key);
            RecoveryStatus::new(name, status, kept)
        };
        self.change_recovery(&scheme, settle).await
    }

    async fn named_account(
        &self,
        scheme: &SchemeId,
    ) -> Result<(Account, recovery::Account), Error> {
        let account = self.account(scheme).await?;
        let name = recovery::Account { scheme: scheme.clone(), username: account.username.clone() };
        Ok((account, name))
    }

    async fn change_recovery<R: Send + 'static>(
        &self,
        scheme: &SchemeId,
        edit: impl FnOnce(&mut Recovery) -> R + Send + 'static,
    ) -> Result<R, Error> {
        let scheme = scheme.clone();
        self.blocking(move |wallet| {
            wallet.change(|contents| match contents.accounts.get_mut(&scheme) {
                Some(account) => Ok(edit(&mut account.recovery)),
                None => Err(Error::NotEnrolled(scheme)),
            })
        })
        .await
    }
}
