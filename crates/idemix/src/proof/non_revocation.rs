//! The proof that a hidden attribute `e` has a witness `u^e = ν` (Camenisch and Lysyanskaya, 2002).
//!
//! The holder shows `C_r = G^ε H^ζ` and `C_u = u H^ε`, and with `α = e`, `β = e ε`, `δ = e ζ` proves
//!
//! 1. `C_r = G^ε H^ζ`
//! 2. `ν = C_u^α H^-β`
//! 3. `1 = C_r^α G^-β H^-δ`
//!
//! The response for `α` is not sent: it is the disclosure proof's for the revocation attribute.

use rand_core::CryptoRng;
use serde::{Deserialize, Serialize};

use super::masked::{Masked, check_response};
use super::{ProofFault, ProveError};
use crate::accumulator::{Accumulator, SignedAccumulator, Witness};
use crate::arith::{Base, Element, Natural, Secret};
use crate::keys::{PublicKey, RevocationKey};
use crate::params::{REVOCATION_MASK_BITS, REVOCATION_PRIME_BITS};

pub(super) const ALPHA_MASK_BITS: u32 = REVOCATION_PRIME_BITS + REVOCATION_MASK_BITS;

#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct NonRevocationProof {
    #[serde(rename = "C_r")]
    c_r: Natural,
    #[serde(rename = "C_u")]
    c_u: Natural,
    responses: Exponents<Natural>,
    #[serde(rename = "sacc")]
    accumulator: SignedAccumulator,
}

#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
struct Exponents<T> {
    beta: T,
    delta: T,
    epsilon: T,
    zeta: T,
}

impl<T> Exponents<T> {
    /// The right-hand sides of the three relations, for prover and verifier alike.
    fn relations<'a, E>(
        &'a self,
        part: fn(&T) -> &E,
        alpha: &'a T,
        RevocationKey { g, h, .. }: &'a RevocationKey,
        [c_r, c_u]: [&'a Element; 2],
    ) -> [Vec<(Base<'a>, &'a E)>; 3] {
        let [alpha, beta, delta] = [alpha, &self.beta, &self.delta].map(part);
        [
            vec![(Base::Fixed(g), part(&self.epsilon)), (Base::Fixed(h), part(&self.zeta))],
            vec![(Base::Element(c_u), alpha), (Base::FixedInverse(h), beta)],
            vec![
                (Base::Element(c_r), alpha),
                (Base::FixedInverse(g), beta),
                (Base::FixedInverse(h), delta),
            ],
        ]
    }
}

/// A non-revocation proof that waits for its challenge.
pub(super) struct OpenNonRevocation {
    /// `C_r`, `C_u`, `ν` and the commitments of the three relations.
    contributions: [Natural; 6],
    exponents: Exponents<Masked>,
    accumulator: SignedAccumulator,
}

impl OpenNonRevocation {
    pub(super) fn new(
        key: &PublicKey,
        witness: &Witness,
        alpha: &Masked,
        rng: &mut dyn CryptoRng,
    ) -> Result<Self, ProveError> {
        let group = key.group();
        let revocation = key.revocation().ok_or(ProveError::NoWitness)?;
        let accumulator = witness.signed_accumulator().verify(key)?;
        let e = witness.prime();
        if e != alpha.secret() {
            return Err(ProveError::NoWitness);
        }

        // The squares number just under n/4.
        let order = group.modulus() >> 2;
        let (short, long) = (&order << REVOCATION_MASK_BITS, &order << ALPHA_MASK_BITS);
        let [epsilon, zeta] = [(); 2].map(|()| Secret::random_below(&order, rng));
        let (g, h) = (Base::Fixed(&revocation.g), Base::Fixed(&revocation.h));
        let [c_r, blinding] = group.product_pair([&[(g, &epsilon), (h, &zeta)], &[(h, &epsilon)]]);
        // Reduced modulo n: as a plain product it would be a multiple of `u`, and name its holder.
        let c_u = group.mul(&witness.root(group), &blinding);
        let exponents = Exponents {
            beta: Masked::below(e.times(&epsilon), &long, rng),
            delta: Masked::below(e.times(&zeta), &long, rng),
            epsilon: Masked::below(epsilon, &short, rng),
            zeta: Masked::below(zeta, &short, rng),
        };

        let [first, second, third] =
            exponents.relations(Masked::mask, alpha, revocation, [&c_r, &c_u]);
        let (first, [second, third]) =
            (group.product(&first), group.product_pair([&second, &third]));
        let contributions =
            [&c_r, &c_u, accumulator.nu(), &first, &second, &third].map(|x| group.natural(x));
        Ok(Self { contributions, exponents, accumulator: accumulator.unmarked()? })
    }

    /// Sends another signature on the same `ν`. The challenge does not cover it.
    pub(super) fn carry(&mut self, accumulator: SignedAccumulator) {
        self.accumulator = accumulator;
    }

    pub(super) fn contributions(&self) -> &[Natural] {
        &self.contributions
    }

    pub(super) fn respond(self, c: &Secret) -> NonRevocationProof {
        let [c_r, c_u, ..] = self.contributions;
        let Exponents { beta, delta, epsilon, zeta } = self.exponents;
        let [beta, delta, epsilon, zeta] = [beta, delta, epsilon, zeta].map(|x| x.respond(c));
        let responses = Exponents { beta, delta, epsilon, zeta };
        NonRevocationProof { c_r, c_u, responses, accumulator: self.accumulator }
    }
}

impl NonRevocationProof {
    /// The checks that need no arithmetic.
    pub(super) fn check_form(&self, key: &PublicKey, alpha: &Natural) -> Result<(), ProofFault> {
        let modulus_bits = key.length().bits();
        // The Yivi app sometimes leaves `C_u` as the plain product of two elements.
        if self.c_u.bits() > 2 * modulus_bits {
            return Err(ProofFault::TooLarge("C_u"));
        }
        let order_bits = modulus_bits - 2;
        check_response("the revocation attribute's response", alpha, ALPHA_MASK_BITS)?;
        check_response("beta", &self.responses.beta, order_bits + ALPHA_MASK_BITS)?;
        check_response("delta", &self.responses.delta, order_bits + ALPHA_MASK_BITS)?;
        check_response("epsilon", &self.responses.epsilon, order_bits + REVOCATION_MASK_BITS)?;
        check_response("zeta", &self.responses.zeta, order_bits + REVOCATION_MASK_BITS)
    }

    /// Appends what the prover must have hashed. The result holds once the challenge matches.
    pub(super) fn rebuild(
        &self,
        key: &PublicKey,
        alpha: &Natural,
        c: &Natural,
        contributions: &mut Vec<Natural>,
    ) -> Result<Accumulator, ProofFault> {
        let group = key.group();
        let revocation = key.revocation().ok_or(ProofFault::NoRevocationAttribute)?;
        let accumulator = self.accumulator.verify(key)?;
        let c_r = key.reduced(&self.c_r).ok_or(ProofFault::TooLarge("C_r"))?;
        let c_u = group.element(&self.c_u);
        // One inversion shows that both are units, and gives the inverse of `C_r`.
        let inverse = group.invert_vartime(&group.mul(&c_r, &c_u));
        let c_r_inverse = group.mul(&c_u, &inverse.ok_or(ProofFault::NotInvertible("C_r or C_u"))?);

        let [mut first, mut second, third] =
            self.responses.relations(|x| x, alpha, revocation, [&c_r, &c_u]);
        first.push((Base::Element(&c_r_inverse), c));
        second.push((Base::Element(accumulator.nu_inverse()), c));
        let first = group.product_vartime(&first);
        let [second, third] = group.product_pair_vartime([&second, &third]);
        contributions.extend([self.c_r.clone(), self.c_u.clone()]);
        contributions.extend([accumulator.nu(), &first, &second, &third].map(|x| group.natural(x)));
        Ok(accumulator)
    }
}
