//! Wallet attestations for services other than the PID provider.
//!
//! Each has a status entry of its own and a key for that service alone, so no two services see a common value.

use rescind_eudi::attestation::Voucher;
use rescind_tokens::jwt::SigningKey;

use super::{Error, Eudi};
use crate::wallet::now;

impl Eudi {
    /// A fresh attestation for one request to `audience`. Without a `key` that the service knows
    /// this wallet by, it is for one that is then forgotten.
    pub(crate) async fn vouch(
        &self,
        key: Option<SigningKey>,
        audience: &str,
        binding: &[u8],
    ) -> Result<Voucher, Error> {
        let key = key.map_or_else(SigningKey::generate_p256, Ok)?;
        let attestation = self.attest(&key).await?;
        Voucher::new(&attestation, &key, audience, binding, now(), &mut rand::rng())
            .map_err(Error::Attestation)
    }

    /// A fresh attestation of `key`, which only one service may ever see.
    pub(crate) async fn attest(&self, key: &SigningKey) -> Result<String, Error> {
        let (live, key) = (self.active().await?, key.jwk()?);
        let attest = async {
            let connection = self.connect(&live).await?;
            connection.backend.attestation(connection.device(), &key).await.map_err(Error::Backend)
        };
        self.heeding(attest.await).await
    }

    /// Whether there is a wallet instance that could be attested.
    pub(crate) async fn is_active(&self) -> bool {
        self.active().await.is_ok()
    }
}
