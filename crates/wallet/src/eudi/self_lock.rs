//! Learning of a revocation, and acting on it. Refusals and push messages only prompt the question:
//! nothing but the backend's signed answer to a fresh nonce locks the wallet.

use rescind_client::eudi::backend::Backend;
use rescind_eudi::push::Receiver;

use super::stored::{Farewell, Instance, Live};
use super::{Error, Eudi, Stage, parties};
use crate::wallet::now;

impl Eudi {
    /// Asks the backend for this wallet's signed status. If it is revoked, wipes the PIDs and all
    /// that could get or present one, and confirms once that is on disk. A confirmation that does
    /// not arrive is repeated by the next call.
    ///
    /// An error means that the status is unknown, and that nothing was wiped.
    pub async fn check(&self) -> Result<Stage, Error> {
        let instance = self.instance().await?;
        if let Some(Instance::Live(live)) = &instance {
            if live.stage() == Stage::Activating || !self.is_revoked(live).await? {
                return Ok(live.stage());
            }
            self.wipe(live).await?;
        }
        match self.instance().await? {
            Some(Instance::Locked(Some(farewell))) => self.confirm(farewell).await,
            other => Ok(other.as_ref().map_or(Stage::Absent, Instance::stage)),
        }
    }

    /// Asks the backend to send a Web Push message to `endpoint` when the wallet is revoked.
    pub async fn subscribe(&self, endpoint: &str) -> Result<(), Error> {
        let live = self.active().await?;
        let keys = |live: &mut Live| {
            Ok(live.push.get_or_insert_with(|| Receiver::generate(&mut rand::rng())).clone())
        };
        let subscription = self.change_live(&live, keys).await?.subscription(endpoint);
        let subscribe = async {
            let connection = self.connect(&live).await?;
            let answer = connection.backend.subscribe(connection.device(), &subscription).await;
            answer.map_err(Error::Backend)
        };
        self.heeding(subscribe.await).await
    }

    /// Takes the body of a push message, and [checks](Self::check) if it is for this wallet.
    pub async fn on_push(&self, message: &[u8]) -> Result<Stage, Error> {
        if let Some(Instance::Live(live)) = self.instance().await? {
            live.push.as_ref().and_then(|keys| keys.decrypt(message).ok()).ok_or(Error::Push)?;
        }
        self.check().await
    }

    /// Checks when a server has refused the wallet as revoked.
    pub(super) async fn heeding<T>(&self, result: Result<T, Error>) -> Result<T, Error> {
        let code = result.as_ref().err().and_then(Error::code);
        if matches!(code, Some("wallet_revoked" | "device_revoked" | "invalid_grant"))
            && matches!(self.check().await, Ok(Stage::Locked { .. }))
        {
            return Err(Error::Locked);
        }
        result
    }

    async fn is_revoked(&self, live: &Live) -> Result<bool, Error> {
        let (key, anchors) = (live.device_key.key()?, parties::anchors(&live.provider.anchors)?);
        let backend = Backend::new(self.wallet.http.clone(), &live.provider.backend);
        Ok(backend.status(&key, &anchors, now()).await.map_err(Error::Backend)?.is_revoked())
    }

    /// The device key outlives the rest, since it signs the confirmation. It can do nothing else.
    async fn wipe(&self, seen: &Live) -> Result<(), Error> {
        let (backend, device_key) = (seen.provider.backend.clone(), seen.device_key.clone());
        self.change(move |instance| {
            if matches!(instance, Some(Instance::Live(live)) if live.device_key == device_key) {
                *instance = Some(Instance::Locked(Some(Farewell { backend, device_key })));
            }
            Ok(())
        })
        .await
    }

    async fn confirm(&self, farewell: Farewell) -> Result<Stage, Error> {
        let backend = Backend::new(self.wallet.http.clone(), &farewell.backend);
        if backend.confirm(&farewell.device_key.key()?).await.is_err() {
            return Ok(Stage::Locked { confirmed: false });
        }
        self.change(move |instance| {
            if let Some(Instance::Locked(kept)) = instance {
                kept.take_if(|kept| kept.device_key == farewell.device_key);
            }
            Ok(Stage::Locked { confirmed: true })
        })
        .await
    }
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::path::{Path, PathBuf};

    use super::*;
    use crate::{Settings, Wallet};

    fn testdata(path: &str) -> PathBuf {
        Path::new(env!("CARGO_MANIFEST_DIR")).join("../../testdata").join(path)
    }

    fn open(dir: &Path, passphrase: &str) -> Wallet {
        let schemes = rescind_client::schemes::load(&testdata("irma/schemes")).unwrap();
        Wallet::open(dir, passphrase, schemes.into(), Settings::default()).unwrap()
    }

    fn sample(name: &str) -> Eudi {
        open(&testdata("wallet/eudi-v1").join(name), "demo").eudi()
    }

    #[tokio::test]
    async fn the_samples_of_the_first_format_open() {
        assert_eq!(sample("locked").stage().unwrap(), Stage::Locked { confirmed: true });
        let grant = sample("live").active().await.unwrap().grant.unwrap();
        assert_eq!(grant.pids.len(), 9);
        grant.client_key.key().unwrap();
    }

    #[tokio::test]
    async fn wiping_writes_no_backup_and_leaves_irma_credentials() {
        let (dir, backups) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
        let with_words = testdata("wallet/backup-v1/wallet.vault");
        fs::copy(with_words, dir.path().join("wallet.vault")).unwrap();
        let (wallet, live) = (open(dir.path(), "sample"), sample("live").live().await.unwrap());
        let (eudi, credentials) = (wallet.eudi(), wallet.credentials().unwrap());
        eudi.change(|instance| Ok(instance.replace(Instance::Live(live)))).await.unwrap();
        let written = wallet.start_auto_backup(backups.path()).unwrap().len();

        let live = eudi.live().await.unwrap();
        eudi.wipe(&live).await.unwrap();
        assert_eq!(eudi.stage().unwrap(), Stage::Locked { confirmed: false });
        assert_eq!(fs::read_dir(backups.path()).unwrap().count(), written);
        assert_eq!(wallet.credentials().unwrap(), credentials);
        // An issuance that was under way cannot put its batch back.
        assert!(matches!(eudi.change_live(&live, |_| Ok(())).await, Err(Error::Locked)));
    }
}
