//! Accounts at keyshare servers: what is stored of one, logging in, and changing the PIN.

mod attestation;

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use rand::CryptoRng;
use rescind_client::keyshare::{self, Keyshare, Login};
use rescind_irma::id::SchemeId;
use rescind_irma::idemix::keyshare::WalletShare;
use rescind_irma::keyshare::{PinChangeClaims, PinHash};
use rescind_irma::recovery::PinVerifiers;
use rescind_tokens::jwt::SigningKey;
use serde::{Deserialize, Serialize};
use url::Url;
use zeroize::{Zeroize, ZeroizeOnDrop};

use crate::recovery::Recovery;
use crate::session::check_transport;
use crate::wallet::now;
use crate::{Error, Wallet};

/// Servers give five minutes unless told otherwise, and a proof must fit in what is left.
const LOGIN_LIFETIME: Duration = Duration::from_secs(240);

/// An account as the vault holds it. Nothing here depends on the PIN.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(crate) struct Account {
    pub(crate) username: String,
    pub(crate) device: Device,
    pub(crate) share: WalletShare,
    #[serde(default, skip_serializing_if = "Recovery::is_off")]
    pub(crate) recovery: Recovery,
}

/// What ties an account to this wallet, and never enters a backup.
#[derive(Clone, Serialize, Deserialize, Zeroize, ZeroizeOnDrop)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(crate) struct Device {
    /// P-256, as PKCS #8 in PEM.
    key: String,
    pin_nonce: [u8; 32],
}

/// An account at a keyshare server.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct AccountInfo {
    /// The scheme that names the server.
    pub scheme: SchemeId,
    /// The name that the server gave it.
    pub username: String,
}

/// Access tokens, which stay in this process.
#[derive(Default)]
pub(crate) struct Logins(Mutex<HashMap<SchemeId, (Login, Instant)>>);

impl Account {
    pub(crate) fn new(username: String, device: Device, share: WalletShare) -> Self {
        Self { username, device, share, recovery: Recovery::default() }
    }
}

impl Device {
    pub(crate) fn generate(rng: &mut dyn CryptoRng) -> Result<Self, Error> {
        let pem = SigningKey::generate_p256().ok().and_then(|key| key.to_pem());
        let mut device = Self { key: pem.ok_or(Error::DeviceKey)?.to_string(), pin_nonce: [0; 32] };
        rng.fill_bytes(&mut device.pin_nonce);
        Ok(device)
    }

    pub(crate) fn key(&self) -> Result<SigningKey, Error> {
        SigningKey::p256_pem(&self.key).map_err(|_| Error::DeviceKey)
    }

    /// Refuses what cannot be a PIN, so that a slip of the finger costs no try.
    pub(crate) fn pin_hash(&self, pin: &str) -> Result<PinHash, Error> {
        check_pin(pin)?;
        Ok(PinHash::new(&self.pin_nonce, pin))
    }
}

/// Whether this can be a PIN. It is ASCII, so that every keyboard gives the same bytes for it.
pub fn check_pin(pin: &str) -> Result<(), Error> {
    let is_pin = (5..=64).contains(&pin.len()) && pin.bytes().all(|byte| byte.is_ascii_graphic());
    if is_pin { Ok(()) } else { Err(Error::MalformedPin) }
}

impl Logins {
    pub(crate) fn get(&self, scheme: &SchemeId, account: &Account) -> Option<Login> {
        let mut logins = self.lock();
        logins.retain(|_, (_, since)| since.elapsed() < LOGIN_LIFETIME);
        let (login, _) = logins.get(scheme)?;
        (login.username() == account.username).then(|| login.clone())
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.lock().is_empty()
    }

    pub(crate) fn forget(&self, scheme: &SchemeId) {
        self.lock().remove(scheme);
    }

    fn lock(&self) -> MutexGuard<'_, HashMap<SchemeId, (Login, Instant)>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Wallet {
    /// The accounts at keyshare servers, by scheme.
    pub fn accounts(&self) -> Result<Vec<AccountInfo>, Error> {
        let accounts = self.contents()?.accounts.into_iter();
        Ok(accounts.map(|(scheme, it)| AccountInfo { scheme, username: it.username }).collect())
    }

    /// Has the keyshare server check the PIN. For a few minutes, sessions then do not ask for it.
    pub async fn verify_pin(&self, scheme: &SchemeId, pin: &str) -> Result<(), Error> {
        self.log_in(scheme, &self.account(scheme).await?, pin).await.map(drop)
    }

    /// Replaces the PIN of one account.
    ///
    /// The wallet file does not change, so whatever is lost or crashes, one of the two PINs works.
    /// Only after [`Error::PinUnsure`] is it not known which.
    pub async fn change_pin(&self, scheme: &SchemeId, old: &str, new: &str) -> Result<(), Error> {
        let account = self.account(scheme).await?;
        let change = PinChangeClaims {
            username: account.username.clone(),
            old_pin: account.device.pin_hash(old)?,
            new_pin: account.device.pin_hash(new)?,
            recovery_verifiers: PinVerifiers::new(account.recovery.kits(), new),
        };
        // This also clears earlier misses, so that the probe below cannot block the account.
        self.log_in(scheme, &account, old).await?;
        let changed = self.keyshare(scheme)?.change_pin(&account.device.key()?, &change).await;
        self.logins.forget(scheme);
        match changed {
            Err(cause) if cause.is_inconclusive() => {
                if self.log_in(scheme, &account, new).await.is_ok() {
                    return Ok(());
                }
                // Clears that miss. Even if it works, the change may still be on its way.
                let _ = self.log_in(scheme, &account, old).await;
                Err(Error::PinUnsure { scheme: scheme.clone(), cause })
            }
            changed => changed.map_err(at(scheme)),
        }
    }

    pub(crate) async fn account(&self, scheme: &SchemeId) -> Result<Account, Error> {
        let mut contents = self.blocking(Self::contents).await?;
        contents.accounts.remove(scheme).ok_or_else(|| Error::NotEnrolled(scheme.clone()))
    }

    /// The keyshare server that the installed scheme names.
    pub(crate) fn keyshare(&self, scheme: &SchemeId) -> Result<Keyshare, Error> {
        Ok(Keyshare::new(&self.http, self.keyshare_url(scheme)?.as_str()))
    }

    pub(crate) fn keyshare_url(&self, scheme: &SchemeId) -> Result<Url, Error> {
        let url = self.schemes.scheme(scheme).and_then(|known| known.keyshare_server.as_deref());
        let url = url.and_then(|url| Url::parse(url).ok());
        let url = url.ok_or_else(|| Error::NoKeyshareServer(scheme.clone()))?;
        check_transport(&url, self.settings.allow_http)?;
        Ok(url)
    }

    /// Tries `pin` once. The account need not have been saved.
    pub(crate) async fn log_in(
        &self,
        scheme: &SchemeId,
        account: &Account,
        pin: &str,
    ) -> Result<Login, Error> {
        let (key, pin) = (account.device.key()?, account.device.pin_hash(pin)?);
        let server = self.keyshare(scheme)?;
        let login = match server.log_in(&account.username, &key, &pin, now()).await {
            // The PIN has not been looked at.
            Err(keyshare::Error::AttestationRequired) => {
                Box::pin(self.send_attestation(scheme, account, None)).await?;
                server.log_in(&account.username, &key, &pin, now()).await
            }
            login => login,
        };
        let login = login.map_err(at(scheme))?;
        self.keep_attested(scheme, account, &login).await;
        self.logins.lock().insert(scheme.clone(), (login.clone(), Instant::now()));
        Ok(login)
    }
}

/// Names the scheme in an error of its keyshare server.
pub(crate) fn at(scheme: &SchemeId) -> impl FnOnce(keyshare::Error) -> Error {
    move |cause| Error::Keyshare { scheme: scheme.clone(), cause }
}
