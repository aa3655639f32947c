//! The keyshare server's half of a proof.

use rand_core::CryptoRng;
use zeroize::Zeroizing;

use super::{Commitment, Offset, TooLarge};
use crate::arith::{Element, Natural, Secret};
use crate::challenge::Binding;
use crate::keys::PublicKey;
use crate::params::{CHALLENGE_BITS, KeyLength, SECRET_KEY_BITS, SECRET_KEY_MASK_BITS};
use crate::proof::KeyshareResponse;

/// A first share plus an offset.
const SHARE_BITS: u32 = SECRET_KEY_BITS + 1;
/// An unreduced `C_u` under the longest key.
const MAX_CONTRIBUTION_BITS: u32 = 2 * 4096;

/// The server's share of a secret key, with the offset added.
#[derive(Clone, Debug)]
pub struct ServerShare(Secret);

/// The mask behind one round of commitments.
///
/// Two responses from one mask reveal the share, so responding consumes it. A server that stores it
/// between the two requests must hand it out once only.
#[derive(Debug)]
pub struct ServerMask(Secret);

/// What one of a wallet's proofs adds to the challenge, before the server's part.
#[derive(Clone, Copy, Debug)]
pub struct Contribution<'a> {
    /// The issuer key, if the proof needs this server's share.
    pub key: Option<&'a PublicKey>,
    /// `A'` or `U`.
    pub value: &'a Natural,
    /// The wallet's commitment.
    pub commitment: &'a Natural,
    /// The numbers of a non-revocation proof.
    pub others: &'a [Natural],
}

impl ServerShare {
    /// Draws the share of a new account.
    pub fn random(rng: &mut dyn CryptoRng) -> Self {
        Self(Secret::random(SECRET_KEY_BITS, rng).plus(&Secret::zero(SECRET_KEY_BITS)))
    }

    /// Reads a big-endian number below `2^256`.
    pub fn from_be_bytes(bytes: &[u8]) -> Option<Self> {
        Secret::from_be_bytes(bytes).resize(SHARE_BITS).map(Self)
    }

    /// The number in 32 big-endian bytes.
    pub fn to_be_bytes(&self) -> Zeroizing<Vec<u8>> {
        self.0.to_be_bytes()
    }

    /// This share with the offset `old` replaced by `new`. `None` shows that it cannot have held
    /// `old`. That does not depend on `new`, so a wallet learns nothing by steering it.
    pub fn moved(&self, old: &Offset, new: &Offset) -> Option<Self> {
        let first = self.0.checked_sub(&old.0)?.resize(SECRET_KEY_BITS)?;
        Some(Self(first.plus(&new.0.resize(SECRET_KEY_BITS)?)))
    }

    /// `P`, which is `R_0` raised to this share.
    pub fn power(&self, key: &PublicKey) -> Natural {
        key.group().natural(&power(key, &self.0))
    }

    /// Commits to one fresh mask under each of `keys`.
    pub fn commit(
        &self,
        keys: &[&PublicKey],
        rng: &mut dyn CryptoRng,
    ) -> (ServerMask, Vec<Commitment>) {
        // The longest mask that verifiers accept under all of the keys.
        let usual = KeyLength::Bits2048.attribute_mask_bits();
        let bits = keys.iter().map(|key| key.length().attribute_mask_bits()).fold(usual, u32::min);
        let mask = Secret::random(bits, rng);
        let commitment = |key: &&PublicKey| Commitment {
            p: self.power(key),
            p_commit: key.group().natural(&power(key, &mask)),
        };
        let commitments = keys.iter().map(commitment).collect();
        (ServerMask(mask), commitments)
    }

    /// Answers a challenge that the wallet computed. The response carries `P` under `key`.
    pub fn respond(
        &self,
        mask: ServerMask,
        key: &PublicKey,
        c: &Natural,
    ) -> Result<KeyshareResponse, TooLarge> {
        // The response to a much longer challenge, divided by it, is the share.
        if c.bits() > CHALLENGE_BITS {
            return Err(TooLarge("the challenge"));
        }
        let s_response = self.response(mask, c);
        Ok(KeyshareResponse { p: Some(self.power(key)), c: c.clone(), s_response })
    }

    /// Computes the challenge itself, and answers it for the whole secret key. The caller checks
    /// that the wallet had fixed `contributions` before it saw the commitments.
    pub fn complete(
        &self,
        mask: ServerMask,
        contributions: &[Contribution<'_>],
        binding: &Binding,
        wallet_response: &Natural,
    ) -> Result<KeyshareResponse, TooLarge> {
        if wallet_response.bits() > KeyLength::Bits4096.attribute_mask_bits() + 1 {
            return Err(TooLarge("the wallet's response"));
        }
        let mut numbers = Vec::new();
        for &Contribution { key, value, commitment, others } in contributions {
            let mut own = [value, commitment].into_iter().chain(others);
            if own.any(|number| number.bits() > MAX_CONTRIBUTION_BITS) {
                return Err(TooLarge("a commitment"));
            }
            let joint = key.map_or_else(
                || commitment.clone(),
                |key| {
                    let group = key.group();
                    group.natural(&group.mul(&group.element(commitment), &power(key, &mask.0)))
                },
            );
            numbers.extend([value.clone(), joint].into_iter().chain(others.iter().cloned()));
        }
        let c = binding.challenge(&numbers);
        let s_response = &self.response(mask, &c) + wallet_response;
        Ok(KeyshareResponse { p: None, c, s_response })
    }

    fn response(&self, mask: ServerMask, c: &Natural) -> Natural {
        mask.0.plus(&Secret::from(c).times(&self.0)).reveal()
    }
}

impl ServerMask {
    /// Gives the mask up for storage, which must be secret.
    pub fn into_bytes(self) -> Zeroizing<Vec<u8>> {
        self.0.to_be_bytes()
    }

    /// Takes back what [`Self::into_bytes`] gave. `None` if that is too short to hide a share.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        Some(Self(Secret::from_be_bytes(bytes)))
            .filter(|mask| mask.0.bits() >= SECRET_KEY_MASK_BITS)
    }
}

fn power(key: &PublicKey, exponent: &Secret) -> Element {
    key.group().product(&[(key.secret_key_base(), exponent)])
}
