//! `rescind wallet backup`.

use std::path::{Path, PathBuf};

use clap::{ArgGroup, Args};
use rescind_client::files::{self, Access, FileError};
use rescind_irma::recovery::{Backup, BackupError, MAX_BACKUP_BYTES};
use rescind_wallet::Wallet;
use serde_json::json;

use super::{AccountChoice, Arguments, existing_wallet, text};
use crate::failure::{Failure, Outcome};
use crate::output::{self, safe};

#[derive(Args)]
#[command(group = ArgGroup::new("target").required(true))]
pub(in super::super) struct Options {
    /// The file to write
    #[arg(group = "target")]
    file: Option<PathBuf>,
    #[command(flatten)]
    account: AccountChoice,
    /// Replace FILE if it is an earlier backup
    #[arg(long, short, conflicts_with_all = ["auto", "no_auto"])]
    force: bool,
    /// While new words wait, write a backup for the words that are in force today
    #[arg(long, conflicts_with_all = ["auto", "no_auto"])]
    present_words: bool,
    /// Add a backup of every account to this folder, now and after every change
    #[arg(long, value_name = "DIR", group = "target", conflicts_with = "scheme")]
    auto: Option<PathBuf>,
    /// Stop making automatic backups
    #[arg(long, group = "target", conflicts_with = "scheme")]
    no_auto: bool,
}

impl Options {
    pub(super) fn run(&self, arguments: &Arguments) -> Outcome {
        let wallet = existing_wallet(arguments)?;
        match (&self.file, &self.auto) {
            (Some(file), _) => self.write(arguments, &wallet, file),
            (None, Some(folder)) => start(arguments, &wallet, folder),
            (None, None) => {
                wallet.stop_auto_backup()?;
                if arguments.json {
                    return output::json(&json!({"autoBackup": null}));
                }
                output::line("Automatic backups are off. Those that were made stay usable.")
            }
        }
    }

    fn write(&self, arguments: &Arguments, wallet: &Wallet, file: &Path) -> Outcome {
        let scheme = self.account.of(wallet)?;
        let backup = if self.present_words {
            wallet.backup_under_present_words(&scheme)?
        } else {
            wallet.backup(&scheme)?
        };
        if self.force && is_other_than_backup(file) {
            return Err(Failure::usage(format_args!(
                "{}: is not a backup, and --force replaces only those",
                safe(file.display())
            )));
        }
        let save = if self.force { files::write } else { files::create };
        save(file, &backup.file, Access::Private).map_err(|error| match error {
            FileError::Exists(_) => {
                Failure::usage(safe(format_args!("{error}; --force replaces it")))
            }
            _ => error.into(),
        })?;
        if let Some(caveat) = text::backup_caveat(&backup) {
            output::warning(caveat);
        }
        if backup.reissue.iter().any(|item| item.credential_type.is_some()) {
            output::note("Chained credentials are in no backup. A restore names them.");
        }
        if backup.reissue.iter().any(|item| item.pid) {
            output::note("PIDs are in no backup. A restore names their provider.");
        }
        if backup.reissue.iter().any(|item| item.credential_type.is_none() && !item.pid) {
            output::note("U-Prove tokens are in no backup. A restore names their issuers.");
        }
        if arguments.json {
            return output::json(&json!({
                "file": file.to_string_lossy(),
                "scheme": scheme,
                "credentials": backup.credentials,
                "usableFrom": backup.usable_from,
                "usableUntil": backup.usable_until,
            }));
        }
        let credentials = text::count(backup.credentials, "credential", "credentials");
        output::line(format_args!("Wrote {}, with {credentials}.", safe(file.display())))
    }
}

fn start(arguments: &Arguments, wallet: &Wallet, folder: &Path) -> Outcome {
    let written = wallet.start_auto_backup(folder)?;
    let written: Vec<_> = written.iter().map(|file| file.to_string_lossy()).collect();
    if arguments.json {
        return output::json(
            &json!({"autoBackup": wallet.auto_backup_folder()?, "files": written}),
        );
    }
    written.iter().try_for_each(|file| output::line(format_args!("Wrote {}.", safe(file))))?;
    output::line("From now on every change adds a backup there.")
}

/// A slip of the hand must not cost the wallet file, or any other.
fn is_other_than_backup(file: &Path) -> bool {
    match files::read(file, MAX_BACKUP_BYTES as u64) {
        Ok(old) => !old.is_empty() && matches!(Backup::parse(&old), Err(BackupError::NotABackup)),
        Err(error) => error.is_refusal(),
    }
}
