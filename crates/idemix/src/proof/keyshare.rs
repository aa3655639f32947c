//! Proofs for a secret key that is split between a wallet and a keyshare server.

use serde::{Deserialize, Serialize};

use super::masked::check_response;
use super::{Proof, ProofFault};
use crate::arith::Natural;
use crate::keys::PublicKey;

/// A keyshare server's part of a proof, which IRMA calls `ProofP`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct KeyshareResponse {
    /// `R_0` raised to the server's share. Without it, the response is for the whole secret key.
    #[serde(rename = "P", default, skip_serializing_if = "Option::is_none")]
    pub p: Option<Natural>,
    /// The challenge that the server answered.
    pub c: Natural,
    /// The response for the server's share.
    pub s_response: Natural,
}

impl Proof {
    /// Completes a proof for the wallet's share into one for the whole secret key.
    pub fn add_keyshare(
        &mut self,
        key: &PublicKey,
        share: &KeyshareResponse,
    ) -> Result<(), ProofFault> {
        if share.c != *self.challenge() {
            return Err(ProofFault::KeyshareChallenge);
        }
        check_response("s_response", &share.s_response, key.length().attribute_mask_bits())?;
        let response = match self {
            Self::Disclosure(proof) => {
                proof.a_responses.get_mut(&0).ok_or(ProofFault::AttributeIndices)?
            }
            Self::Commitment(proof) => {
                if let Some(p) = &share.p {
                    let u = key.reduced(&proof.u).ok_or(ProofFault::TooLarge("U"))?;
                    let p = key.reduced(p).ok_or(ProofFault::TooLarge("P"))?;
                    proof.u = key.group().natural(&key.group().mul(&u, &p));
                }
                &mut proof.s_response
            }
        };
        *response = match share.p {
            Some(_) => &*response + &share.s_response,
            None => share.s_response.clone(),
        };
        Ok(())
    }
}
