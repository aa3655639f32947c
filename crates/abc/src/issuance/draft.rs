//! The user's view of the new credential, before it is signed.

use rand_core::CryptoRng;
use rescind_uprove::group::Scalar;
use zeroize::Zeroizing;

use super::UserStep;
use super::order::Order;
use crate::credential::uprove::BlindedGamma;
use crate::credential::{Credential, IssuerPublicKey, Signatures, UserKey, Values};
use crate::token::TokenError;

pub(super) struct Draft {
    values: Values,
    pub(super) scalars: Zeroizing<Vec<Scalar>>,
    pub(super) key: Option<UserKey>,
}

impl Draft {
    pub(super) fn new(order: &Order, values: Values) -> Result<Self, TokenError> {
        let mut scalars = Zeroizing::new(Vec::with_capacity(values.0.len()));
        for (slot, value) in order.schema.slots.iter().zip(&values.0) {
            scalars.push(slot.encode(value)?);
        }
        Ok(Self { values, scalars, key: None })
    }

    pub(super) fn signed(self, signatures: Signatures, attachment: &[u8]) -> UserStep {
        let credential = Credential::new(self.values, self.key, signatures);
        UserStep::Done { credential, attachment: attachment.to_vec() }
    }

    pub(super) fn blinded_gamma(
        &self,
        order: &Order,
        rng: &mut dyn CryptoRng,
    ) -> Option<BlindedGamma> {
        let IssuerPublicKey::UProve(issuer) = &*order.key else { return None };
        Some(BlindedGamma::new(issuer, &order.schema.ds, &self.scalars, self.key.as_ref(), rng))
    }
}
