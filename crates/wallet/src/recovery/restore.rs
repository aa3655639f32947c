//! Moving an account to this wallet.
//!
//! Nothing is saved until the one write at the end, and the server lets a backup be restored any
//! number of times. After a failure or crash at any step, the cure is to begin again.

use rescind_client::keyshare::AttestedDevice;
use rescind_client::recovery::RecoveryServer;
use rescind_irma::id::SchemeId;
use rescind_irma::idemix::keyshare::WalletShare;
use rescind_irma::recovery::{Backup, Finished, Kit, NewDevice, OpenedBackup, Phrase, Restored};

use super::body::Body;
use super::error::{refusal, unfinished};
use super::merge::Merged;
use super::{Recovery, RecoveryError, RestoreReport, RestoredCredential, RestoredState, reissue};
use crate::account::{Account, Device, at};
use crate::contents::Contents;
use crate::wallet::now;
use crate::{CredentialInfo, Error, Event, LogEntry, Wallet, WitnessState, check_pin};

impl Wallet {
    /// Adds the account in the backup `file` to this wallet, and cuts off the device that had it.
    /// Whatever the wallet holds stays. Witnesses are then brought up to date.
    ///
    /// The file, the words, the scheme and the wallet's folder are checked before any request. Only
    /// after [`RecoveryError::Unfinished`] can the old device be cut off without this one working.
    pub async fn restore(
        &self,
        file: &[u8],
        phrase: &Phrase,
        pin: &str,
    ) -> Result<RestoreReport, Error> {
        let opened = Backup::parse(file).and_then(|backup| backup.open(phrase));
        let opened = opened.map_err(RecoveryError::from)?;
        check_pin(pin)?;
        let scheme = &opened.account().scheme;
        let (wanted, growth) = (scheme.clone(), file.len());
        // Of two restores into one wallet, the one that the server cut off might be first to save.
        let reservation = self
            .blocking(move |wallet| {
                let reservation = wallet.vault.reserve(growth)?.ok_or(RecoveryError::Busy)?;
                refuse_enrolled(&wallet.contents()?, &wanted)?;
                Ok(reservation)
            })
            .await?;
        let (server, key) = self.recovery_server(scheme).await?;

        let device = Device::generate(&mut rand::rng())?;
        let attestation = self.attest_new_device(scheme, &device.key()?).await?;
        let restored = take_over(&server, &opened, &device, attestation, pin).await?;
        let report = self.install(opened.kit(key), device, restored, pin).await;
        drop(reservation);
        Ok(self.catch_up(report.map_err(unfinished)?).await)
    }

    async fn install(
        &self,
        kit: Kit,
        device: Device,
        restored: Restored,
        pin: &str,
    ) -> Result<RestoreReport, Error> {
        let (scheme, mut body) = (kit.account().scheme.clone(), Body::decode(&restored.body)?);
        let share =
            WalletShare { secret_key: body.account.secret_key.clone(), offset: restored.offset };
        let mut account = Account::new(kit.account().username.clone(), device, share);
        account.recovery = Recovery::in_force(kit);
        let login = self.log_in(&scheme, &account, pin).await?;
        let keys = body.keys(&self.schemes, &scheme);
        let powers = self.keyshare(&scheme)?.powers(&login, &keys).await.map_err(at(&scheme))?;

        self.blocking(move |wallet| {
            let (made, auto_backup) = (body.made, body.settings.auto_backup.clone());
            let reissue = reissue::take_notes(&mut body.log);
            let verified = body.verify(&wallet.schemes, &scheme, &account.share, &powers)?;
            wallet.change(|contents| {
                refuse_enrolled(contents, &scheme)?;
                let Merged { ids, left_behind, log_entries } =
                    verified.merge_into(contents, &wallet.schemes);
                contents.accounts.insert(scheme.clone(), account);
                let credentials = wallet.describe(contents, &ids, &scheme);
                let types = credentials.iter().map(|c| c.credential.credential_type.clone());
                contents.log.add(LogEntry::new(Event::Restore, types.collect(), now()));
                Ok(RestoreReport {
                    scheme,
                    made,
                    credentials,
                    left_behind,
                    reissue,
                    log_entries,
                    auto_backup,
                })
            })
        })
        .await
    }

    fn describe(
        &self,
        contents: &Contents,
        ids: &[String],
        scheme: &SchemeId,
    ) -> Vec<RestoredCredential> {
        let restored = contents.credentials.iter().filter(|stored| ids.contains(&stored.id));
        let describe = |stored| {
            let credential = CredentialInfo::new(stored, &self.schemes);
            let cut_off = credential.credential_type.scheme() == *scheme;
            let state = RestoredState::of(&credential, None, now());
            RestoredCredential { credential, state, cut_off }
        };
        restored.map(describe).collect()
    }

    /// The restore has succeeded by now, whatever happens here.
    async fn catch_up(&self, mut report: RestoreReport) -> RestoreReport {
        let updates =
            self.update().await.map_err(|e| WitnessState::Failed { cause: e.to_string() });
        for restored in &mut report.credentials {
            let state = match &updates {
                Ok(updates) => {
                    let update = updates.iter().find(|u| u.credential.id == restored.credential.id);
                    let Some(update) = update else { continue };
                    restored.credential = update.credential.clone();
                    Some(&update.state)
                }
                Err(failure) => restored.credential.witness_index.map(|_| failure),
            };
            restored.state = RestoredState::of(&restored.credential, state, now());
        }
        report
    }
}

/// Proves the words and the PIN, upon which the server makes `device` the account's only one.
async fn take_over(
    server: &RecoveryServer,
    opened: &OpenedBackup,
    device: &Device,
    attestation: Option<String>,
    pin: &str,
) -> Result<Restored, Error> {
    let (key, pin_hash) = (device.key()?, device.pin_hash(pin)?);
    let start = opened.start(now()).map_err(RecoveryError::Request)?;
    let started = server.start(&start).await.map_err(refusal)?;
    let new = NewDevice { key: &key, pin_hash: pin_hash.as_str() };
    let (finish, pending) = (opened.finish(&started, pin, new, now(), &mut rand::rng()))
        .map_err(RecoveryError::Request)?;
    let scheme = &opened.account().scheme;
    let finished = match attestation {
        Some(attestation) => {
            let voucher = AttestedDevice::new(scheme, &key, &attestation, now()).vouch(&finish.jwt);
            server.finish_attested(&finish, &voucher.map_err(at(scheme))?).await
        }
        None => server.finish(&finish).await,
    };
    let finished = finished.map_err(|error| match refusal(error) {
        Error::Http(error)
            if error.remote().is_some_and(|it| it.name.starts_with("ATTESTATION_")) =>
        {
            at(scheme)(error.into())
        }
        unclear @ Error::Http(_) => unfinished(unclear),
        refused => refused,
    })?;
    let refused = match finished {
        Finished::Success { reply } => {
            let restored = pending.complete(&reply);
            return restored.map_err(|cause| unfinished(RecoveryError::Cheated(cause).into()));
        }
        Finished::WrongPin { tries_left } => RecoveryError::WrongPin { tries_left },
        Finished::Blocked { seconds } => RecoveryError::Blocked { seconds },
        Finished::TooManyRestores { seconds } => RecoveryError::TooManyRestores { seconds },
    };
    Err(refused.into())
}

fn refuse_enrolled(contents: &Contents, scheme: &SchemeId) -> Result<(), RecoveryError> {
    if contents.accounts.contains_key(scheme) {
        return Err(RecoveryError::AlreadyEnrolled(scheme.clone()));
    }
    Ok(())
}
