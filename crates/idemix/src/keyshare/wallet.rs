//! The wallet's half of a split secret key.

use serde::{Deserialize, Serialize};

use super::Offset;
use crate::arith::{Element, Natural, Secret};
use crate::credential::{Credential, SecretKey};
use crate::issuance::{BlindSignature, IssueError, Order, PendingCredential};
use crate::keys::PublicKey;

/// The share `m_u - d`, which may be negative and so is kept as its two parts. Its serialised form
/// is secret. [`Prover::link_share`](crate::Prover::link_share) proves with it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct WalletShare {
    /// `m_u`, which never changes. A backup holds this alone.
    pub secret_key: SecretKey,
    /// `d`, which belongs to one device.
    pub offset: Offset,
}

impl WalletShare {
    /// Whether the issuer signed `credential` for this share plus the one behind the server's `p`.
    #[must_use]
    pub fn verify(&self, credential: &Credential, key: &PublicKey, p: &Natural) -> bool {
        self.power(key, p).is_some_and(|power| credential.is_signed_for(key, &power))
    }

    /// [`PendingCredential::finish`] for a commitment to this share plus the one behind `p`.
    pub fn finish(
        &self,
        pending: &PendingCredential,
        key: &PublicKey,
        p: &Natural,
        order: &Order<'_>,
        answer: &BlindSignature,
    ) -> Result<Credential, IssueError> {
        let power = self.power(key, p).ok_or(IssueError::WrongCommitment)?;
        pending.finish_for(key, &power, order, answer)
    }

    pub(crate) fn offset(&self) -> &Secret {
        &self.offset.0
    }

    /// `R_0` raised to the whole secret key.
    fn power(&self, key: &PublicKey, p: &Natural) -> Option<Element> {
        let own = key.group().product(&[
            (key.secret_key_base(), &self.secret_key.0),
            (key.secret_key_base_inverse(), self.offset()),
        ]);
        Some(key.group().mul(&own, &key.reduced(p)?))
    }
}
