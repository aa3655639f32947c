//! Having the wallet provider vouch for a device key, at keyshare servers that take that.
//!
//! Each account has its own device key, so each server sees its own attestations.

use std::time::Duration;

use rescind_client::keyshare::{AttestationTerms, AttestedDevice, Login};
use rescind_irma::id::SchemeId;
use rescind_tokens::jwt::SigningKey;

use super::{Account, at};
use crate::wallet::now;
use crate::{Error, Wallet};

/// How long a login waits for a renewal that it can do without.
const PATIENCE: Duration = Duration::from_secs(10);

impl Wallet {
    /// The server's terms, if it takes attestations and this wallet can get one.
    pub(crate) async fn attestation_terms(
        &self,
        scheme: &SchemeId,
    ) -> Result<Option<AttestationTerms>, Error> {
        if !self.eudi().is_active().await {
            return Ok(None);
        }
        self.keyshare(scheme)?.attestation_terms().await.map_err(at(scheme))
    }

    pub(crate) async fn attest_device(&self, key: &SigningKey) -> Result<String, Error> {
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
