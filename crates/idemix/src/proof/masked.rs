//! A secret and its one-time mask, and the verifier's limit on the response.

use rand_core::CryptoRng;

use super::ProofFault;
use crate::arith::{Natural, Secret};

/// Answering two challenges would reveal the secret, so this is not `Clone` and answers once.
pub(super) struct Masked {
    secret: Secret,
    mask: Secret,
}

impl Masked {
    pub(super) fn new(secret: Secret, mask_bits: u32, rng: &mut dyn CryptoRng) -> Self {
        Self { secret, mask: Secret::random(mask_bits, rng) }
    }

    pub(super) fn below(secret: Secret, mask_bound: &Natural, rng: &mut dyn CryptoRng) -> Self {
        Self { secret, mask: Secret::random_below(mask_bound, rng) }
    }

    pub(super) fn secret(&self) -> &Secret {
        &self.secret
    }

    pub(super) fn mask(&self) -> &Secret {
        &self.mask
    }

    pub(super) fn respond(self, c: &Secret) -> Natural {
        self.mask.plus(&c.times(&self.secret)).reveal()
    }

    /// The response for `secret - offset`, which may be negative.
    pub(super) fn respond_minus(self, offset: &Secret, c: &Secret) -> Natural {
        let response = self.mask.plus(&c.times(&self.secret)).checked_sub(&c.times(offset));
        // IRMA has no negative responses. One has a chance below 2^-80, and spoils only the proof.
        response.map_or_else(Natural::zero, |response| response.reveal())
    }
}

/// Refuses a response that no mask of `mask_bits` gives. This bounds the secret, and our work.
pub(super) fn check_response(
    name: &'static str,
    response: &Natural,
    mask_bits: u32,
) -> Result<(), ProofFault> {
    if response.bits() <= mask_bits + 1 { Ok(()) } else { Err(ProofFault::TooLarge(name)) }
}
