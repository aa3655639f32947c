//! Opening a wallet, and what can be done with it offline.

use std::path::Path;
use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

use rescind_client::http::Http;
use rescind_irma::scheme::Schemes;

use crate::account::Logins;
use crate::contents::{Contents, Stored};
use crate::prepared::Preparations;
use crate::vault::Vault;
use crate::{AutoBackup, CredentialInfo, Error, Event, LogEntry, Progress};

/// How a wallet behaves.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Settings {
    /// Whether a session may use plain http to a host other than this machine.
    pub allow_http: bool,
    /// Whether new credentials join their issuer's groups, and a witness that is far behind asks for
    /// its group instead of the whole chain. On by default.
    pub groups: bool,
    /// Whether to [prepare](Wallet::prepare) proofs in the background after each session and each
    /// update. For applications that keep running; off by default.
    pub keep_prepared: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self { allow_http: false, groups: true, keep_prepared: false }
    }
}

/// An unlocked wallet. Clones share it, and several processes may have the same one open.
///
/// The methods that are not `async` block on the disk, and opening takes a slow password hash.
#[derive(Clone)]
pub struct Wallet {
    pub(crate) vault: Arc<Vault>,
    pub(crate) schemes: Arc<Schemes>,
    pub(crate) http: Http,
    pub(crate) settings: Settings,
    pub(crate) prepared: Arc<Preparations>,
    pub(crate) logins: Arc<Logins>,
    pub(crate) backed_up: Arc<dyn Fn(AutoBackup) + Send + Sync>,
    pub(crate) progress: Arc<dyn Fn(Progress<'_>) + Send + Sync>,
}

impl Wallet {
    /// Whether `dir` holds a wallet.
    pub fn exists(dir: &Path) -> bool {
        Vault::exists(dir)
    }

    /// Makes an empty wallet with a fresh secret key. It never overwrites one.
    pub fn create(
        dir: &Path,
        passphrase: &str,
        schemes: Arc<Schemes>,
        settings: Settings,
    ) -> Result<Self, Error> {
        let contents = Contents::new(&mut rand::rng());
        Ok(Self::new(Vault::create(dir, passphrase, &contents)?, schemes, settings))
    }

    /// Unlocks the wallet in `dir`.
    pub fn open(
        dir: &Path,
        passphrase: &str,
        schemes: Arc<Schemes>,
        settings: Settings,
    ) -> Result<Self, Error> {
        Ok(Self::new(Vault::open(dir, passphrase)?, schemes, settings))
    }

    /// Encrypts the wallet in `dir` under a new passphrase. Whoever has it open must open it again,
    /// and copies of the file keep the old passphrase.
    pub fn change_passphrase(dir: &Path, old: &str, new: &str) -> Result<(), Error> {
        Ok(Vault::open(dir, old)?.change_passphrase(new)?)
    }

    fn new(vault: Vault, schemes: Arc<Schemes>, settings: Settings) -> Self {
        Self {
            vault: Arc::new(vault),
            schemes,
            http: Http::new(),
            settings,
            prepared: Arc::default(),
            logins: Arc::default(),
            backed_up: Arc::new(|_| {}),
            progress: Arc::new(|_| {}),
        }
    }

    /// Calls `report` as a witness follows a long chain, in a session or an update.
    #[must_use]
    pub fn on_progress(self, report: impl Fn(Progress<'_>) + Send + Sync + 'static) -> Self {
        Self { progress: Arc::new(report), ..self }
    }

    /// The schemes that the wallet trusts, which have the names of types and attributes.
    pub fn schemes(&self) -> &Schemes {
        &self.schemes
    }

    /// Every credential, oldest first.
    pub fn credentials(&self) -> Result<Vec<CredentialInfo>, Error> {
        let describe = |stored| CredentialInfo::new(stored, &self.schemes);
        let contents = self.contents()?;
        Ok(contents.credentials.iter().map(describe).collect())
    }

    /// What has happened, oldest first.
    pub fn log(&self) -> Result<Vec<LogEntry>, Error> {
        let mut entries = self.contents()?.log.0;
        // Entries from a backup are numbered after the wallet's own.
        entries.sort_by_key(|entry| entry.time);
        Ok(entries)
    }

    /// Deletes the credential with this id, or the only one of this type.
    pub fn remove(&self, name: &str) -> Result<CredentialInfo, Error> {
        self.change(|contents| {
            let mut named = contents.credentials.iter().enumerate().filter_map(|(i, stored)| {
                (stored.id == name || stored.credential_type.as_str() == name).then_some(i)
            });
            let position = named.next().ok_or_else(|| Error::NoSuchCredential(name.into()))?;
            if named.next().is_some() {
                return Err(Error::SeveralCredentials(name.into()));
            }
            let removed = contents.credentials.remove(position);
            let id = &removed.credential_type;
            if self.schemes.credential_type(id).is_some_and(|known| known.disallow_delete) {
                return Err(Error::NotRemovable(id.clone()));
            }
            contents.log.add(LogEntry::new(Event::Removal, vec![id.clone()], now()));
            Ok(CredentialInfo::new(&removed, &self.schemes))
        })
    }

    pub(crate) fn contents(&self) -> Result<Contents, Error> {
        Ok(self.vault.read()?)
    }

    /// Every change to the wallet is saved through here.
    pub(crate) fn change<R>(
        &self,
        edit: impl FnOnce(&mut Contents) -> Result<R, Error>,
    ) -> Result<R, Error> {
        self.save_and_back_up(|contents| edit(contents).inspect(|_| self.prepared.prune(contents)))
    }

    /// Edits one credential, if it is still there.
    pub(crate) async fn change_credential(
        &self,
        id: &str,
        edit: impl FnOnce(&mut Stored) + Send + 'static,
    ) -> Result<(), Error> {
        let id = id.to_owned();
        let edit = move |contents: &mut Contents| {
            if let Some(stored) = contents.credentials.iter_mut().find(|stored| stored.id == id) {
                edit(stored);
            }
            Ok(())
        };
        self.blocking(|wallet| wallet.change(edit)).await
    }

    /// Runs disk work or arithmetic where it does not hold up the application's other tasks.
    pub(crate) async fn blocking<R: Send + 'static>(
        &self,
        work: impl FnOnce(&Self) -> Result<R, Error> + Send + 'static,
    ) -> Result<R, Error> {
        let wallet = self.clone();
        match tokio::task::spawn_blocking(move || work(&wallet)).await {
            Ok(result) => result,
            Err(error) => std::panic::resume_unwind(
                error.try_into_panic().unwrap_or_else(|cancelled| Box::new(cancelled)),
            ),
        }
    }
}

pub(crate) fn now() -> i64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_secs().cast_signed())
}
