//! The holder's side of issuance, once her commitment is sent.

use std::collections::BTreeMap;

use super::{BlindSignature, IssueError, Order, Slot};
use crate::accumulator::Witness;
use crate::arith::{Base, Element, Natural, Secret, primes};
use crate::credential::{Attribute, Credential, SecretKey, Signature};
use crate::keys::PublicKey;
use crate::params::CHALLENGE_BITS;

/// The secrets behind a commitment, which turn the issuer's answer into a credential.
#[derive(Debug)]
pub struct PendingCredential {
    pub(crate) blinding: Secret,
    pub(crate) shares: BTreeMap<usize, Secret>,
}

impl PendingCredential {
    /// Checks all of the issuer's answer and unblinds it. This reveals nothing, so it may be tried
    /// again with another `order`: IRMA leaves each side to date the metadata by its own clock.
    pub fn finish(
        &self,
        key: &PublicKey,
        secret_key: &SecretKey,
        order: &Order<'_>,
        answer: &BlindSignature,
    ) -> Result<Credential, IssueError> {
        self.finish_for(key, &secret_key.power(key), order, answer)
    }

    /// [`Self::finish`], given `R_0` raised to the secret key.
    pub(crate) fn finish_for(
        &self,
        key: &PublicKey,
        power: &Element,
        order: &Order<'_>,
        answer: &BlindSignature,
    ) -> Result<Credential, IssueError> {
        if !order.indices_of(&Slot::RandomBlind).eq(self.shares.keys().copied()) {
            return Err(IssueError::WrongCommitment);
        }
        let revocation_slots = order.indices_of(&Slot::Revocation).count();
        if revocation_slots != usize::from(answer.witness.is_some()) {
            return Err(IssueError::RevocationMismatch);
        }
        let signature = self.unblind(key, answer)?;
        let witness = (answer.witness.as_ref())
            .map(|first| Witness::first(key, &first.u, &first.e, &first.accumulator))
            .transpose()?;
        let attributes = (1..)
            .zip(order.slots)
            .map(|(index, slot)| self.attribute(key, index, slot, answer).map(Attribute))
            .collect::<Result<_, _>>()?;

        let credential = Credential { signature, attributes, witness };
        if !credential.is_signed_for(key, power) {
            return Err(IssueError::InvalidSignature);
        }
        // A composite `e` could hide a root of unity in `A`, which blinding would not remove.
        if !primes::is_prime(&answer.signature.e) {
            return Err(IssueError::Malformed("e"));
        }
        check_root_proof(key, order, answer)?;
        Ok(credential)
    }

    fn unblind(&self, key: &PublicKey, answer: &BlindSignature) -> Result<Signature, IssueError> {
        let length = key.length();
        let fit = |value, bits, name| {
            Secret::from_natural(value, bits).ok_or(IssueError::Malformed(name))
        };
        Ok(Signature {
            a: fit(&answer.signature.a, length.bits(), "A")?,
            e: fit(&answer.signature.e, length.e_top_bit() + 1, "e")?,
            // A longer `v` would show through its mask in every disclosure.
            v: fit(&answer.signature.v, length.v_bits(), "v")?.plus(&self.blinding),
        })
    }

    fn attribute(
        &self,
        key: &PublicKey,
        index: usize,
        slot: &Slot,
        answer: &BlindSignature,
    ) -> Result<Secret, IssueError> {
        let bits = key.length().attribute_bits();
        match slot {
            Slot::Value(value) => {
                Ok(Secret::from_natural(value, bits).unwrap_or_else(|| Secret::from(value)))
            }
            Slot::RandomBlind => (answer.issuer_shares.as_ref())
                .and_then(|shares| Secret::from_natural(shares.get(&index)?, bits - 1))
                .and_then(|theirs| Some(theirs.plus(self.shares.get(&index)?)))
                .ok_or(IssueError::Malformed("m_issuer")),
            Slot::Revocation => (answer.witness.as_ref())
                .and_then(|witness| Secret::from_natural(&witness.e, bits))
                .ok_or(IssueError::Malformed("nonrev")),
        }
    }
}

/// The issuer knows `d` with `A = Q^d`, where `Q = A^e`; its response is `r - c d`.
fn check_root_proof(
    key: &PublicKey,
    order: &Order<'_>,
    answer: &BlindSignature,
) -> Result<(), IssueError> {
    let (group, proof) = (key.group(), &answer.proof);
    if proof.c.bits() > CHALLENGE_BITS || proof.e_response.bits() > key.length().bits() {
        return Err(IssueError::InvalidProof);
    }
    let a = key.reduced(&answer.signature.a).ok_or(IssueError::Malformed("A"))?;
    let secret = |value: &Natural| Secret::from(value);
    let q = group.product(&[(Base::Element(&a), &secret(&answer.signature.e))]);
    let commitment = group.product(&[
        (Base::Element(&a), &secret(&proof.c)),
        (Base::Element(&q), &secret(&proof.e_response)),
    ]);
    let c = order.challenge(group.natural(&q), group.natural(&a), group.natural(&commitment));
    if c == proof.c { Ok(()) } else { Err(IssueError::InvalidProof) }
}
