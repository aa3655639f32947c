//! `rescind wallet recovery`, `backup` and `restore`.

mod backup;
mod prompt;
mod restore;
mod setup;
mod text;
mod words;

use clap::{Args, Subcommand};
use rescind_irma::id::SchemeId;
use rescind_wallet::{AutoBackup, RecoveryError, Wallet};

use super::Arguments;
use crate::failure::{Failure, Outcome};
use crate::output::{self, safe};

#[derive(Subcommand)]
pub(super) enum Action {
    /// Set up, replace or retire the twelve words that open backups
    #[command(
        subcommand,
        after_help = "Example:\n  rescind wallet --dir ~/wallet -s schemes recovery setup"
    )]
    Recovery(setup::Action),
    /// Write a backup, now or after every change
    #[command(after_help = "A backup needs no network, PIN or words.

Examples:
  rescind wallet --dir ~/wallet -s schemes backup wallet.backup
  rescind wallet --dir ~/wallet -s schemes backup --auto ~/Sync/wallet")]
    Backup(backup::Options),
    /// Move the account in a backup to this wallet, and cut off the device that had it
    #[command(after_help = "\
The words come from RESCIND_RECOVERY_PHRASE and the PIN from RESCIND_PIN, or else from prompts.

Example:
  rescind wallet --dir ~/wallet -s schemes restore wallet.backup")]
    Restore(restore::Options),
}

impl Action {
    pub(super) async fn run(&self, arguments: &Arguments) -> Outcome {
        match self {
            Self::Recovery(action) => action.run(arguments).await,
            Self::Backup(options) => options.run(arguments),
            Self::Restore(options) => options.run(arguments).await,
        }
    }
}

#[derive(Args)]
pub(super) struct AccountChoice {
    /// The scheme of the account, if the wallet is enrolled at several keyshare servers
    #[arg(long, value_name = "SCHEME")]
    scheme: Option<SchemeId>,
}

impl AccountChoice {
    fn of(&self, wallet: &Wallet) -> Outcome<SchemeId> {
        if let Some(scheme) = &self.scheme {
            return Ok(scheme.clone());
        }
        let enrolled: Vec<_> = wallet.accounts()?.into_iter().map(|a| a.scheme).collect();
        match &enrolled[..] {
            [only] => Ok(only.clone()),
            [] => Err(Failure::refused(
                "recovery needs an account at a keyshare server; run `enroll SCHEME` first",
            )),
            several => {
                let names: Vec<_> = several.iter().map(SchemeId::as_str).collect();
                Err(Failure::usage(format_args!(
                    "the wallet is enrolled for {}; choose one with --scheme",
                    names.join(" and ")
                )))
            }
        }
    }
}

pub(super) fn report_auto_backup(backup: AutoBackup) {
    if let Err(error) = backup {
        output::warning(format_args!(
            "no automatic backup was made: {error}. The wallet itself is saved, and its next \
             change tries again"
        ));
    }
}

/// Adds the next step to an error, where a command offers one.
pub(super) fn failure(error: RecoveryError) -> Failure {
    let advice = match error {
        RecoveryError::Folder(error) => return error.into(),
        RecoveryError::NotSetUp => "; run `recovery setup` first",
        RecoveryError::Unconfirmed => "; run `recovery status` to find out",
        _ => "",
    };
    Failure::refused(format_args!("{}{advice}", safe(error)))
}

fn existing_wallet(arguments: &Arguments) -> Outcome<Wallet> {
    if !Wallet::exists(&arguments.dir) {
        return Err(Failure::usage(arguments.no_wallet()));
    }
    arguments.unlock(true)
}
