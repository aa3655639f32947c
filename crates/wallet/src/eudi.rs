//! The wallet's EUDI side: a wallet instance at a provider, its revocation code, and its PIDs.
//!
//! ```no_run
//! use rescind_wallet::Wallet;
//! use rescind_wallet::eudi::{Error, Issuer, Provider};
//!
//! # async fn example(wallet: Wallet, roots: &str, pin: &str) -> Result<(), Error> {
//! let eudi = wallet.eudi();
//! let code = eudi.activate(&Provider::at("https://wallet.example", roots), pin).await?;
//! println!("Keep this link away from your phone: {}", *code.link());
//! eudi.code_saved(&code).await?;
//! eudi.get_pids(&Issuer::new("https://id.example/pid", roots), None, pin).await?;
//!
//! // At every later start:
//! eudi.check().await?;
//! let presentation = eudi.present(&["given_name"], "https://shop.example", "nonce", pin).await?;
//! # Ok(()) }
//! ```

mod activation;
mod error;
mod issuance;
mod parties;
mod presentation;
mod self_lock;
pub(crate) mod stored;
mod vouching;

use std::sync::Arc;

use rescind_client::eudi::Device;
use rescind_client::eudi::backend::Backend;
use rescind_client::eudi::keystore::KeyStore;
use rescind_client::eudi::mdvm::Mdvm;
use rescind_eudi::mdvm::Evidence;
use rescind_tokens::jwt::{Jwk, SigningKey};

pub use self::activation::NewCode;
pub use self::error::Error;
pub(crate) use self::parties::is_protected;
pub use self::parties::{Issuer, Provider};
pub use self::presentation::HeldPid;
pub use self::stored::Stage;
use self::stored::{Instance, Live};
use crate::Wallet;
use crate::contents::Contents;

type Platform = dyn Fn(&Jwk, &str) -> Evidence + Send + Sync;

/// The EUDI side of a [`Wallet`]. It shares the encrypted file, and is in no backup.
#[derive(Clone)]
pub struct Eudi {
    wallet: Wallet,
    platform: Option<Arc<Platform>>,
}

/// The provider's services, with what they ask of every call.
struct Connection {
    key: SigningKey,
    token: String,
    backend: Backend,
    keystore: KeyStore,
}

impl Connection {
    fn device(&self) -> Device<'_> {
        Device::new(&self.key).with_token(&self.token)
    }
}

impl Wallet {
    /// The wallet's EUDI side. Call [`Eudi::check`] whenever the application starts.
    pub fn eudi(&self) -> Eudi {
        Eudi { wallet: self.clone(), platform: None }
    }
}

impl Eudi {
    /// Lets `platform` vouch for the device key over the MDVM's challenge. Without it the wallet
    /// sends development evidence for [`Provider::device_class`], which proves nothing.
    #[must_use]
    pub fn with_platform(
        self,
        platform: impl Fn(&Jwk, &str) -> Evidence + Send + Sync + 'static,
    ) -> Self {
        Self { platform: Some(Arc::new(platform)), ..self }
    }

    /// Where the wallet stands, as far as it knows without asking.
    pub fn stage(&self) -> Result<Stage, Error> {
        Ok(self.wallet.contents()?.eudi.as_ref().map_or(Stage::Absent, Instance::stage))
    }

    /// The thumbprint of the device key, by which the provider's operators know this wallet.
    pub fn device(&self) -> Result<Option<String>, Error> {
        match self.wallet.contents()?.eudi {
            Some(Instance::Live(live)) => Ok(Some(live.device_key.key()?.jwk()?.thumbprint())),
            _ => Ok(None),
        }
    }

    async fn instance(&self) -> Result<Option<Instance>, Error> {
        Ok(self.wallet.blocking(|wallet| Ok(wallet.contents()?.eudi)).await?)
    }

    async fn live(&self) -> Result<Box<Live>, Error> {
        match self.instance().await? {
            Some(Instance::Live(live)) => Ok(live),
            Some(Instance::Locked(_)) => Err(Error::Locked),
            None => Err(Error::NotActivated),
        }
    }

    async fn active(&self) -> Result<Box<Live>, Error> {
        let live = self.live().await?;
        match live.stage() {
            Stage::Active => Ok(live),
            Stage::CodeNotSaved => Err(Error::CodeNotSaved),
            _ => Err(Error::NotActivated),
        }
    }

    /// Goes straight to the vault, so that a self-lock writes no automatic backup.
    async fn change<R: Send + 'static>(
        &self,
        edit: impl FnOnce(&mut Option<Instance>) -> Result<R, Error> + Send + 'static,
    ) -> Result<R, Error> {
        let edit = |contents: &mut Contents| edit(&mut contents.eudi);
        self.wallet.blocking(|wallet| Ok(wallet.vault.change(edit))).await?
    }

    /// Edits the instance that was `seen`, unless another process has locked it since. A backup
    /// names the PID provider, so a new one calls for a backup.
    async fn change_live<R: Send + 'static>(
        &self,
        seen: &Live,
        edit: impl FnOnce(&mut Live) -> Result<R, Error> + Send + 'static,
    ) -> Result<R, Error> {
        let device_key = seen.device_key.clone();
        let edit = move |contents: &mut Contents| match &mut contents.eudi {
            Some(Instance::Live(live)) if live.device_key == device_key => edit(live),
            _ => Err(Error::Locked),
        };
        self.wallet.blocking(|wallet| Ok(wallet.save_and_back_up(edit))).await?
    }

    /// Takes a new device token each time, so that the MDVM judges the device as it is now.
    async fn connect(&self, live: &Live) -> Result<Connection, Error> {
        let (http, provider) = (&self.wallet.http, &live.provider);
        let key = live.device_key.key()?;
        let mdvm = Mdvm::new(http.clone(), &provider.mdvm);
        let evidence = match &self.platform {
            Some(platform) => platform(&key.jwk()?, &mdvm.challenge().await.map_err(Error::Mdvm)?),
            None => Evidence::development(&provider.device_class, false),
        };
        let token = mdvm.token(&key, &evidence).await.map_err(Error::Mdvm)?.token;
        Ok(Connection {
            key,
            token,
            backend: Backend::new(http.clone(), &provider.backend),
            keystore: KeyStore::new(http.clone(), &provider.keystore),
        })
    }
}
