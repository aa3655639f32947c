//! `rescind wallet restore`.

use std::path::PathBuf;

use clap::Args;
use rescind_client::files;
use rescind_irma::recovery::{Backup, BackupError, MAX_BACKUP_BYTES};
use rescind_wallet::{Error, RecoveryError, Wallet};

use super::super::pin;
use super::{Arguments, failure, text, words};
use crate::failure::{Failure, Outcome};
use crate::output::{self, safe};

#[derive(Args)]
pub(in super::super) struct Options {
    /// The backup
    file: PathBuf,
}

impl Options {
    /// The library checks all this again. Here it comes early, so that nobody types words for a
    /// damaged file, or a passphrase or PIN for a restore that cannot work.
    pub(super) async fn run(&self, arguments: &Arguments) -> Outcome {
        let about_file =
            |error: BackupError| safe(format_args!("{}: {error}", self.file.display()));
        let file = files::read(&self.file, MAX_BACKUP_BYTES as u64)?;
        let backup = Backup::parse(&file).map_err(|error| Failure::refused(about_file(error)))?;
        let schemes = arguments.schemes()?;

        let (phrase, opened) = words::obtain(|phrase| match backup.open(phrase) {
            Ok(opened) => Ok(Ok(opened)),
            Err(error @ BackupError::OtherWords) => Ok(Err(about_file(error))),
            Err(error) => Err(Failure::refused(about_file(error))),
        })?;
        let scheme = &opened.account().scheme;
        if schemes.scheme(scheme).is_none_or(|scheme| scheme.keyshare_server.is_none()) {
            return Err(Error::NoKeyshareServer(scheme.clone()).into());
        }
        let wallet = arguments.unlock(Wallet::exists(&arguments.dir))?;
        if wallet.accounts()?.iter().any(|account| account.scheme == *scheme) {
            return Err(failure(RecoveryError::AlreadyEnrolled(scheme.clone())));
        }

        output::note(format_args!(
            "Restoring your account for {scheme}. The right PIN cuts off the device that has it now."
        ));
        let report = loop {
            match wallet.restore(&file, &phrase, &pin::existing(scheme)?).await {
                Err(miss) if miss.is_wrong_pin() && pin::is_prompted() => pin::report(&miss),
                Err(Error::Recovery(block @ RecoveryError::Blocked { .. }))
                    if pin::is_prompted() =>
                {
                    output::warning(format_args!("{block}. Wait here, or stop with Ctrl-C"));
                }
                result => break result?,
            }
        };
        if arguments.json {
            return output::json(&report);
        }
        output::line(text::restored(wallet.schemes(), &report))
    }
}
