//! Attestations for issuers that chain a credential to this wallet.

use rescind_eudi::attestation::Voucher;
use rescind_tokens::jwt::SigningKey;

use crate::eudi::{self, Stage};
use crate::{Error, Wallet};

impl Wallet {
    /// For before the person is asked to agree to something that could only fail.
    pub(crate) async fn check_can_vouch(&self) -> Result<(), Error> {
        let stage = self.blocking(|wallet| wallet.eudi().stage().map_err(failure)).await?;
        Err(failure(match stage {
            Stage::Active => return Ok(()),
            Stage::CodeNotSaved => eudi::Error::CodeNotSaved,
            Stage::Locked { .. } => eudi::Error::Locked,
            _ => eudi::Error::NotActivated,
        }))
    }

    pub(crate) async fn vouch_to_issuer(
        &self,
        key: Option<SigningKey>,
        audience: &str,
        binding: &[u8],
    ) -> Result<Voucher, Error> {
        self.eudi().vouch(key, audience, binding).await.map_err(failure)
    }
}

fn failure(cause: eudi::Error) -> Error {
    Error::Attestation(Box::new(cause))
}
