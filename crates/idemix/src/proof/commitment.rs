//! The proof that opens an issuance: the holder knows the exponents of
//! `U = S^v' R_0^m_0 ∏ R_i^m_i`, where `i` ranges over the random-blind attributes only.

use std::collections::BTreeMap;

use rand_core::CryptoRng;
use serde::Serialize;

use super::masked::{Masked, check_response};
use super::{ProofFault, ProveError};
use crate::arith::{Base, Element, Natural, Secret};
use crate::issuance::PendingCredential;
use crate::keys::PublicKey;

/// A commitment to a secret key, with a proof of its form. Unverified.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct CommitmentProof {
    #[serde(rename = "U")]
    pub(super) u: Natural,
    pub(super) c: Natural,
    pub(super) v_prime_response: Natural,
    pub(super) s_response: Natural,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(super) m_user_responses: BTreeMap<usize, Natural>,
}

/// A commitment whose proof holds. Only [`verify`](super::verify) makes one, and it is signed once.
#[derive(Debug)]
pub struct VerifiedCommitment {
    u: Natural,
    modulus: Natural,
    random_blind: Vec<usize>,
}

impl VerifiedCommitment {
    /// `U`, if it was verified under this key and for these random-blind attributes.
    pub(crate) fn open(
        self,
        key: &PublicKey,
        random_blind: impl Iterator<Item = usize>,
    ) -> Option<Element> {
        (self.modulus == *key.group().modulus() && random_blind.eq(self.random_blind))
            .then(|| key.group().element(&self.u))
    }
}

/// A commitment proof that waits for its challenge.
pub(super) struct OpenCommitment {
    u: Natural,
    commitment: Natural,
    blinding: Masked,
    shares: BTreeMap<usize, Masked>,
}

impl OpenCommitment {
    pub(super) fn new(
        key: &PublicKey,
        secret_key: &Masked,
        offset: Option<&Secret>,
        random_blind: &[usize],
        rng: &mut dyn CryptoRng,
    ) -> Result<(Self, PendingCredential), ProveError> {
        let (group, length) = (key.group(), key.length());
        let mut draw = |bits, mask_bits| Masked::new(Secret::random(bits, rng), mask_bits, rng);
        let blinding = draw(length.blinding_bits(), length.blinding_mask_bits());
        let shares: BTreeMap<_, _> = (random_blind.iter())
            .map(|&index| (index, draw(length.attribute_bits() - 1, length.attribute_mask_bits())))
            .collect();

        let mut terms = vec![(key.s(), &blinding), (key.secret_key_base(), secret_key)];
        for (&index, share) in &shares {
            let base = key.base(index).filter(|_| index > 0);
            terms.push((base.ok_or(ProveError::Attribute(index))?, share));
        }
        let [u, commitment] = [Masked::secret, Masked::mask].map(|part| {
            let terms: Vec<_> = terms.iter().map(|&(base, masked)| (base, part(masked))).collect();
            group.product(&terms)
        });
        let u = offset.into_iter().fold(u, |u, offset| {
            group.mul(&u, &group.product(&[(key.secret_key_base_inverse(), offset)]))
        });
        let [u, commitment] = [u, commitment].map(|element| group.natural(&element));
        let pending = PendingCredential {
            blinding: blinding.secret().clone(),
            shares: shares.iter().map(|(&index, share)| (index, share.secret().clone())).collect(),
        };
        Ok((Self { u, commitment, blinding, shares }, pending))
    }

    pub(super) fn contributions(&self) -> Vec<Natural> {
        vec![self.u.clone(), self.commitment.clone()]
    }

    pub(super) fn respond(self, c: &Secret, s_response: Natural) -> CommitmentProof {
        CommitmentProof {
            u: self.u,
            c: c.reveal(),
            v_prime_response: self.blinding.respond(c),
            s_response,
            m_user_responses: self.shares.into_iter().map(|(i, m)| (i, m.respond(c))).collect(),
        }
    }
}

impl CommitmentProof {
    /// The checks that need no arithmetic.
    pub(super) fn check_form(&self, key: &PublicKey, blind: &[usize]) -> Result<(), ProofFault> {
        // A response for any other attribute would let the holder shift what the issuer signs.
        if self.m_user_responses.len() != blind.len()
            || !blind.iter().all(|index| *index > 0 && self.m_user_responses.contains_key(index))
        {
            return Err(ProofFault::RandomBlindIndices);
        }
        let length = key.length();
        check_response("v_prime_response", &self.v_prime_response, length.blinding_mask_bits())?;
        check_response("s_response", &self.s_response, length.attribute_mask_bits())?;
        self.m_user_responses.values().try_for_each(|response| {
            check_response("m_user_responses", response, length.attribute_mask_bits())
        })
    }

    /// Appends what the prover must have hashed. The result holds once the challenge matches.
    pub(super) fn rebuild(
        &self,
        key: &PublicKey,
        contributions: &mut Vec<Natural>,
    ) -> Result<VerifiedCommitment, ProofFault> {
        let group = key.group();
        let u = key.reduced(&self.u).ok_or(ProofFault::TooLarge("U"))?;
        let u_inverse = group.invert_vartime(&u).ok_or(ProofFault::NotInvertible("U"))?;
        let mut terms = vec![
            (Base::Element(&u_inverse), &self.c),
            (key.s(), &self.v_prime_response),
            (key.secret_key_base(), &self.s_response),
        ];
        for (&index, response) in &self.m_user_responses {
            terms.push((key.base(index).ok_or(ProofFault::RandomBlindIndices)?, response));
        }
        contributions.extend([self.u.clone(), group.natural(&group.product_vartime(&terms))]);
        Ok(VerifiedCommitment {
            u: self.u.clone(),
            modulus: group.modulus().clone(),
            random_blind: self.m_user_responses.keys().copied().collect(),
        })
    }
}
