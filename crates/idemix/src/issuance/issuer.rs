//! The issuer's side of issuance.

use std::collections::BTreeMap;

use rand_core::CryptoRng;

use super::{BlindSignature, FirstWitness, IssueError, Order, RootProof, SignatureShare, Slot};
use crate::accumulator::Accumulator;
use crate::arith::{Element, Natural, RootError, Secret, primes};
use crate::keys::IssuerKey;
use crate::params::E_INTERVAL_BITS;
use crate::proof::VerifiedCommitment;

/// The issuer's part of each attribute, and what the holder must be told of them.
#[derive(Default)]
struct Attributes {
    exponents: Vec<Secret>,
    shares: BTreeMap<usize, Natural>,
    witness: Option<FirstWitness>,
}

impl IssuerKey {
    /// Signs the holder's commitment together with the attributes of `order`. A revocable
    /// credential gets its witness for `accumulator`.
    pub fn issue(
        &self,
        commitment: VerifiedCommitment,
        order: &Order<'_>,
        accumulator: Option<&Accumulator>,
        rng: &mut dyn CryptoRng,
    ) -> Result<BlindSignature, IssueError> {
        let (group, length) = (self.public().group(), self.public().length());
        let u = commitment
            .open(self.public(), order.indices_of(&Slot::RandomBlind))
            .ok_or(IssueError::WrongCommitment)?;
        let attributes = self.choose_attributes(order, accumulator, rng)?;

        let v = Secret::random(length.v_bits() - 1, rng)
            .plus(&Secret::from(&(&Natural::one() << (length.v_bits() - 1))));
        let q = self.quotient(&u, &v, &attributes.exponents)?;
        let e = primes::prime_in_range(length.e_top_bit(), E_INTERVAL_BITS, rng);
        let (a, proof_commitment, prover) =
            self.trapdoor().proven_root(group, &q, &e, rng).map_err(|error| match error {
                RootError::NotASquare => IssueError::CommitmentNotASquare,
                RootError::NotInvertible | RootError::Fault => IssueError::Fault,
            })?;

        let a = group.natural(&a);
        let c = order.challenge(group.natural(&q), a.clone(), group.natural(&proof_commitment));
        Ok(BlindSignature {
            proof: RootProof { e_response: prover.respond(&c), c },
            signature: SignatureShare { a, e: e.reveal(), v: v.reveal(), keyshare_factor: () },
            witness: attributes.witness,
            issuer_shares: Some(attributes.shares).filter(|shares| !shares.is_empty()),
        })
    }

    fn choose_attributes(
        &self,
        order: &Order<'_>,
        mut accumulator: Option<&Accumulator>,
        rng: &mut dyn CryptoRng,
    ) -> Result<Attributes, IssueError> {
        let length = self.public().length();
        let mut attributes = Attributes::default();
        for (index, slot) in (1..).zip(order.slots) {
            let exponent = match slot {
                Slot::Value(value) => length.secret_exponent(&Secret::from(value)),
                Slot::RandomBlind => {
                    let share = Secret::random(length.attribute_bits() - 1, rng);
                    attributes.shares.insert(index, share.reveal());
                    share
                }
                Slot::Revocation => {
                    let accumulator = accumulator.take().ok_or(IssueError::RevocationMismatch)?;
                    let (e, u) = self.new_witness(accumulator, rng)?;
                    let accumulator = accumulator.signed().clone();
                    let witness = FirstWitness { u, e: e.reveal(), accumulator, updated: () };
                    attributes.witness = Some(witness);
                    e
                }
            };
            attributes.exponents.push(exponent);
        }
        match accumulator {
            Some(_) => Err(IssueError::RevocationMismatch),
            None => Ok(attributes),
        }
    }

    /// `Q = Z / (U S^v R_1^m_1 … R_k^m_k)`.
    fn quotient(
        &self,
        u: &Element,
        v: &Secret,
        exponents: &[Secret],
    ) -> Result<Element, IssueError> {
        let (key, group) = (self.public(), self.public().group());
        let mut terms = vec![(key.s(), v)];
        for (index, exponent) in (1..).zip(exponents) {
            terms.push((key.base(index).ok_or(IssueError::NoBase(index))?, exponent));
        }
        // `S^v` makes the divisor independent of the attributes, so its inversion may leak it.
        let divisor = group.mul(u, &group.product(&terms));
        let inverse = group.invert_vartime(&divisor).ok_or(IssueError::Fault)?;
        Ok(group.mul(&key.z().element(group), &inverse))
    }
}
