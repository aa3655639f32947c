//! A secret and its one-time mask, and the verifier's limit on the response.

use rand_core::CryptoRng;

use super::ProofFault;
use super::non_revocation::ALPHA_MASK_BITS;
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

    /// For the secret key and ordinary attributes. irmago takes any response below `2^580` for the
    /// revocation attribute's, and then refuses an honest proof, so these masks start there.
    pub(super) fn attribute(secret: Secret, mask_bits: u32, rng: &mut dyn CryptoRng) -> Self {
        let floor = Secret::from(&(&Natural::one() << (ALPHA_MASK_BITS + 1)));
        loop {
            let mask = Secret::random(mask_bits, rng);
            if mask.checked_sub(&floor).is_some() {
                return Self { secret, mask };
            }
        }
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

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand::rngs::StdRng;

    use super::*;
    use crate::params::SECRET_KEY_MASK_BITS;

    #[test]
    fn no_attribute_response_is_as_short_as_the_revocation_attributes() {
        // Of this many uniform masks, a dozen would be.
        let mut rng = StdRng::seed_from_u64(1);
        for _ in 0..50_000 {
            let masked = Masked::attribute(Secret::zero(1), SECRET_KEY_MASK_BITS, &mut rng);
            assert!((581..=592).contains(&masked.respond(&Secret::zero(1)).bits()));
        }
    }
}
