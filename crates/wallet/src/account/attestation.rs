//! Having the wallet provider vouch for a device key, at keyshare servers that take that.
//!
//! Each account has its own device key, so each server sees its own attestations.

use std::time::Duration;

use rescind_client::keyshare::{AttestedDevice, Login};
use rescind_irma::id::SchemeId;
use rescind_tokens::jwt::SigningKey;

use super::{Account, at};
use crate::wallet::now;
use crate::{Error, Wallet};

/// How long the wallet waits for an attestation that it can do without.
const PATIENCE: Duration = Duration::from_secs(10);

impl Wallet {
    /// The attestation to enrol or restore with. Only a server that says it requires one makes a
    /// failure count. Elsewhere a later login makes up for it.
    pub(crate) async fn attest_new_device(
        &self,
        scheme: &SchemeId,
        key: &SigningKey,
    ) -> Result<Option<String>, Error> {
        if !self.eudi().is_active().await {
            return Ok(None);
        }
        // A proxy before a server without this route may answer anything.
        let Ok(Some(terms)) = self.keyshare(scheme)?.attestation_terms().await else {
            return Ok(None);
        };
        if terms.required {
            return self.attest_device(key).await.map(Some);
        }
        Ok(tokio::time::timeout(PATIENCE, self.attest_device(key)).await.ok().and_then(Result::ok))
    }

    async fn attest_device(&self, key: &SigningKey) -> Result<String, Error> {
        Box::pin(self.eudi().attest(key)).await.map_err(|cause| Error::Attestation(cause.into()))
    }

    pub(super) async fn send_attestation(
        &self,
        scheme: &SchemeId,
        account: &Account,
        login: Option<&Login>,
    ) -> Result<(), Error> {
        let key = account.device.key()?;
        let attestation = self.attest_device(&key).await?;
        let device = AttestedDevice::new(scheme, &key, &attestation, now());
        self.keyshare(scheme)?.attest(&account.username, device, login).await.map_err(at(scheme))
    }

    /// A failure costs nothing yet: the server asks again at the next login.
    pub(super) async fn keep_attested(&self, scheme: &SchemeId, account: &Account, login: &Login) {
        if login.wants_attestation() {
            let renewal = self.send_attestation(scheme, account, Some(login));
            let _ = tokio::time::timeout(PATIENCE, Box::pin(renewal)).await;
        }
    }
}
