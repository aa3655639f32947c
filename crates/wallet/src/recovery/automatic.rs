//! Adding a backup to a folder after each change. Nothing in that folder is ever read, replaced or
//! deleted, so neither a fault nor a thief with this wallet can spoil an earlier backup through it.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use jiff::Timestamp;
use rescind_client::files::{self, Access, FileError};
use rescind_irma::recovery::{Kit, RecoveryId};
use tempfile::NamedTempFile;

use super::backup::seal;
use super::{RecoveryError, Reissue};
use crate::contents::Contents;
use crate::wallet::now;
use crate::{Error, VaultError, Wallet, vault};

/// The file that an automatic backup made, or why there is none. The change itself is saved.
pub type AutoBackup = Result<PathBuf, Error>;

/// What makes a backup differ from the last. Schedules, the progress along a chain and the log
/// entry of a session that has not ended do not.
#[derive(PartialEq)]
struct Mark {
    credentials: Vec<(String, bool, Option<u64>)>,
    last_completed: Option<u64>,
    words: Vec<(RecoveryId, bool)>,
    reissue: Vec<Reissue>,
}

impl Mark {
    fn of(contents: &Contents, now: i64) -> Option<Self> {
        contents.auto_backup.as_ref()?;
        let credentials = contents.credentials.iter().map(|stored| {
            (stored.id.clone(), stored.revoked, stored.credential.witness().map(|w| w.index()))
        });
        let last_completed = contents.log.0.iter().rfind(|entry| entry.completed);
        Some(Self {
            credentials: credentials.collect(),
            last_completed: last_completed.map(|entry| entry.number),
            words: kits(contents, now).map(|(kit, in_force)| (kit.id(), in_force)).collect(),
            reissue: Reissue::all(contents).collect(),
        })
    }
}

/// A sealed backup and the place for it.
struct Parcel {
    path: PathBuf,
    file: Vec<u8>,
}

impl Wallet {
    /// Calls `report` for each automatic backup. One that fails does not fail the change behind it,
    /// so this is the only way to hear of it. The next change makes up for it.
    #[must_use]
    pub fn on_auto_backup(self, report: impl Fn(AutoBackup) + Send + Sync + 'static) -> Self {
        Self { backed_up: Arc::new(report), ..self }
    }

    /// The folder that gets automatic backups.
    pub fn auto_backup_folder(&self) -> Result<Option<PathBuf>, Error> {
        Ok(self.contents()?.auto_backup)
    }

    /// From now on adds a backup of each account with words to `folder` after every change. Gives
    /// the first ones, and changes no setting unless those were written.
    pub fn start_auto_backup(&self, folder: &Path) -> Result<Vec<PathBuf>, Error> {
        let folder = std::path::absolute(folder).map_err(|cause| unwritable(folder, cause))?;
        if folder.to_str().is_none() {
            return Err(unwritable(&folder, io::Error::other("the name is not UTF-8")));
        }
        self.vault.change(|contents: &mut Contents| {
            contents.auto_backup = Some(folder.clone());
            let parcels = parcels(contents);
            if parcels.is_empty() {
                return Err(RecoveryError::NotSetUp.into());
            }
            // Only here: later, a missing folder may be a drive that is not mounted.
            files::create_folder(&folder, Access::Private).map_err(RecoveryError::from)?;
            parcels.into_iter().map(|parcel| self.deliver(parcel?)).collect()
        })
    }

    /// Ends automatic backups, and leaves those that were made.
    pub fn stop_auto_backup(&self) -> Result<(), Error> {
        self.change(|contents| {
            contents.auto_backup = None;
            Ok(())
        })
    }

    /// Saves an edit, and then the backups that it calls for.
    pub(crate) fn save_and_back_up<R, E: From<VaultError>>(
        &self,
        edit: impl FnOnce(&mut Contents) -> Result<R, E>,
    ) -> Result<R, E> {
        let (result, due) = self.vault.change(|contents: &mut Contents| {
            let now = now();
            let before = Mark::of(contents, now);
            let result = edit(contents)?;
            // Named under the lock, so that names sort as the changes came.
            let due = (Mark::of(contents, now) != before).then(|| parcels(contents));
            Ok::<_, E>((result, due))
        })?;
        for parcel in due.into_iter().flatten() {
            (self.backed_up)(parcel.and_then(|parcel| self.deliver(parcel)));
        }
        Ok(result)
    }

    /// Writes the file beside the wallet and moves it in whole. Only where that cannot be done, as
    /// across file systems, does the folder hold a hidden draft for a moment.
    fn deliver(&self, Parcel { path, file }: Parcel) -> AutoBackup {
        let move_in = || {
            let mut draft = NamedTempFile::new_in(self.vault.dir())?;
            draft.write_all(&file)?;
            draft.as_file().sync_all()?;
            draft.persist_noclobber(&path)?;
            io::Result::Ok(())
        };
        match move_in() {
            Ok(()) => (path.parent().map_or(Ok(()), vault::sync_dir))
                .map_err(|cause| unwritable(&path, cause))?,
            Err(_) => files::create(&path, &file, Access::Private).map_err(RecoveryError::from)?,
        }
        Ok(path)
    }
}

/// All words that a restore may come to need, each with whether it is in force.
fn kits(contents: &Contents, now: i64) -> impl Iterator<Item = (&Kit, bool)> {
    contents.accounts.values().flat_map(move |account| {
        let recovery = &account.recovery;
        let waiting = recovery.waiting.iter().filter(move |_| recovery.pending(now).is_some());
        let later = waiting.chain(&recovery.unconfirmed).map(|kit| (kit, false));
        recovery.current(now).map(|kit| (kit, true)).into_iter().chain(later)
    })
}

fn parcels(contents: &Contents) -> Vec<Result<Parcel, Error>> {
    let Some(folder) = &contents.auto_backup else { return Vec::new() };
    let now = Timestamp::now();
    let parcel = |(kit, in_force): (&Kit, bool)| {
        let name = format!(
            "{}-{}-{:08x}{}.backup",
            kit.account().scheme,
            now.strftime("%Y%m%dT%H%M%S%.3fZ"),
            rand::random::<u32>(),
            if in_force { "" } else { "-new-words" }
        );
        Ok(Parcel { path: folder.join(name), file: seal(contents, kit, now.as_second())?.file })
    };
    kits(contents, now.as_second()).map(parcel).collect()
}

fn unwritable(path: &Path, cause: io::Error) -> Error {
    RecoveryError::Folder(FileError::Write { path: path.into(), cause }).into()
}
