//! Getting batches of PIDs over OpenID4VCI.

use std::sync::{Mutex, PoisonError};

use rescind_client::eudi::pid::{self, AttestError, PidProvider, WalletUnit};
use rescind_eudi::pid::VerifiedPid;
use rescind_tokens::jwt::{Jwk, SigningKey};
use rescind_tokens::x509::Anchors;

use super::stored::{Grant, Live, Pid, Secret};
use super::{Connection, Error, Eudi, Issuer, parties};
use crate::wallet::now;

/// The most keys that a key store attests or deletes at once.
const MAX_KEYS: usize = 100;

/// The wallet's part in one issuance.
struct Issuance<'a> {
    connection: Connection,
    provider: PidProvider,
    issuer: &'a Issuer,
    anchors: Anchors,
    client_key: SigningKey,
    pin: &'a str,
    /// Those of the latest WTE, to which the batch must be bound.
    keys: Mutex<Vec<Jwk>>,
}

impl Eudi {
    /// Gets a first batch from `issuer`, in place of any PIDs from before, and tells its size.
    ///
    /// The owner is identified by `pre_authorized_code`, or else by an authorization endpoint that
    /// redirects at once.
    pub async fn get_pids(
        &self,
        issuer: &Issuer,
        pre_authorized_code: Option<&str>,
        pin: &str,
    ) -> Result<usize, Error> {
        let live = self.active().await?;
        self.heeding(self.first_batch(&live, issuer, pre_authorized_code, pin).await).await
    }

    /// Adds a batch without a new identification, and tells its size.
    pub async fn refresh(&self, pin: &str) -> Result<usize, Error> {
        let live = self.active().await?;
        self.heeding(self.next_batch(&live, pin).await).await
    }

    async fn first_batch(
        &self,
        live: &Live,
        issuer: &Issuer,
        pre_authorized_code: Option<&str>,
        pin: &str,
    ) -> Result<usize, Error> {
        let client_key = Secret::new_key()?;
        let issuance = self.begin(live, issuer, &client_key, pin).await?;
        let access = match pre_authorized_code {
            Some(code) => {
                // The code works once, and must not be lost to a mistyped PIN.
                let Connection { keystore, .. } = &issuance.connection;
                let device = issuance.connection.device();
                keystore.pin_statement(device, pin).await.map_err(Error::KeyStore)?;
                issuance.provider.redeem(&issuance, code).await?
            }
            None => issuance.provider.authorize(&issuance).await?,
        };
        let pids = issuance.batch(&access).await?;
        let count = pids.len();
        let refresh_token = Secret(access.refresh_token().to_owned());
        let grant = Grant { issuer: issuer.clone(), client_key, refresh_token, pids };
        let former = self.change_live(live, |live| Ok(live.grant.replace(grant))).await?;
        issuance.connection.discard(&former.map(|it| it.pids).unwrap_or_default(), pin).await;
        Ok(count)
    }

    async fn next_batch(&self, live: &Live, pin: &str) -> Result<usize, Error> {
        let grant = live.grant.as_ref().ok_or(Error::NoPid)?;
        let issuance = self.begin(live, &grant.issuer, &grant.client_key, pin).await?;
        let access = issuance.provider.refresh(&issuance, &grant.refresh_token.0).await?;
        let pids = issuance.batch(&access).await?;
        let (count, client_key) = (pids.len(), grant.client_key.clone());
        let refresh_token = Secret(access.refresh_token().to_owned());
        let add = move |live: &mut Live| {
            let same = live.grant.as_mut().filter(|grant| grant.client_key == client_key);
            let grant = same.ok_or_else(|| Error::Batch("a newer PID has replaced it".into()))?;
            grant.refresh_token = refresh_token;
            grant.pids.extend(pids);
            let now = now();
            Ok(grant.pids.extract_if(.., |pid| pid.expires_at <= now).collect::<Vec<_>>())
        };
        let expired = self.change_live(live, add).await?;
        issuance.connection.discard(&expired, pin).await;
        Ok(count)
    }

    async fn begin<'a>(
        &self,
        live: &Live,
        issuer: &'a Issuer,
        client_key: &Secret,
        pin: &'a str,
    ) -> Result<Issuance<'a>, Error> {
        parties::check_url(&issuer.url)?;
        Ok(Issuance {
            anchors: parties::anchors(&issuer.anchors)?,
            connection: self.connect(live).await?,
            provider: PidProvider::discover(self.wallet.http.clone(), &issuer.url).await?,
            issuer,
            client_key: client_key.key()?,
            pin,
            keys: Mutex::default(),
        })
    }
}

impl Issuance<'_> {
    async fn batch(&self, access: &pid::Grant) -> Result<Vec<Pid>, Error> {
        let issued = self.provider.credentials(self, access).await?;
        let mut keys = self.keys.lock().unwrap_or_else(PoisonError::into_inner);
        if issued.is_empty() {
            return Err(Error::Batch("it is empty".into()));
        }
        issued.into_iter().map(|text| self.accept(Secret(text), &mut keys)).collect()
    }

    /// Takes the PID's key out of `unused`: two PIDs with one key could be linked.
    fn accept(&self, sd_jwt: Secret, unused: &mut Vec<Jwk>) -> Result<Pid, Error> {
        let pid = VerifiedPid::issued(&sd_jwt.0, &self.anchors, now())
            .map_err(|cause| Error::Batch(cause.to_string()))?;
        if pid.issuer() != self.issuer.url {
            return Err(Error::Batch("a PID names another issuer".into()));
        }
        let position = unused.iter().position(|key| key == pid.key());
        let position = position.ok_or_else(|| Error::Batch("a PID has the wrong key".into()))?;
        Ok(Pid { sd_jwt, key: unused.swap_remove(position), expires_at: pid.expires_at() })
    }
}

impl WalletUnit for Issuance<'_> {
    fn client_key(&self) -> &SigningKey {
        &self.client_key
    }

    async fn wallet_attestation(&self) -> Result<String, AttestError> {
        let (backend, key) = (&self.connection.backend, self.client_key.jwk()?);
        Ok(backend.attestation(self.connection.device(), &key).await.map_err(Error::Backend)?)
    }

    async fn key_attestation(&self, nonce: &str) -> Result<String, AttestError> {
        let (device, count) = (self.connection.device(), self.provider.batch_size().min(MAX_KEYS));
        let attested = self.connection.keystore.create_keys(device, self.pin, count, nonce).await;
        let attested = attested.map_err(Error::KeyStore)?;
        *self.keys.lock().unwrap_or_else(PoisonError::into_inner) = attested.keys;
        Ok(attested.attestation)
    }
}

impl Connection {
    /// Deletes the keys of PIDs that the wallet no longer has. One that stays only takes up room.
    pub(super) async fn discard(&self, pids: &[Pid], pin: &str) {
        for pids in pids.chunks(MAX_KEYS) {
            let keys: Vec<_> = pids.iter().map(|pid| pid.key.clone()).collect();
            if self.keystore.delete_keys(self.device(), pin, &keys).await.is_err() {
                return;
            }
        }
    }
}
