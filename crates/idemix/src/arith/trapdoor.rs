//! Roots modulo `n = pq`, for whoever knows the safe primes `p = 2p' + 1` and `q = 2q' + 1`.
//!
//! Powers are taken modulo `p` and `q` apart. A result that is right modulo one and wrong modulo
//! the other, even just in sign, gives away the factors. Three rules keep such a value in:
//!
//! 1. Every exponent is even: the halves are raised to half of it, and the joined result is
//!    squared. So the result is a square whatever the input, and the halves cannot differ in sign.
//! 2. A root leaves only after it has been raised back, modulo `n`, by an odd exponent. That map is
//!    a permutation, so only one value passes, and it fails for an input that is not a square.
//! 3. A proof's commitment is a factor of the root that is checked. See [`Trapdoor::proven_root`].

mod comb;

use std::fmt;

use rand_core::CryptoRng;

use self::comb::{Comb, RecentCombs};
use super::montgomery::Montgomery;
use super::power;
use super::{Element, Group, Natural, Secret, primes};

/// The factors of a modulus. They are wiped on drop and handled in constant time.
pub struct Trapdoor {
    modulus: Natural,
    p: Factor,
    q: Factor,
    /// `1 / q` modulo `p`.
    q_inverse: Element,
    /// Arithmetic modulo `p'q'`, the order of the squares.
    exponents: Montgomery,
    combs: RecentCombs,
}

/// Why there is no root.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RootError {
    /// Only squares have roots here.
    #[error("the number is not the square of a unit")]
    NotASquare,
    /// The exponent is even, or a multiple of `p'` or `q'`.
    #[error("the exponent shares a factor with the order of the group")]
    NotInvertible,
    /// Nothing was given out.
    #[error("the root failed its check, so the key or the hardware is at fault")]
    Fault,
}

impl Trapdoor {
    /// Refuses factors that are equal, too long, or fail a quick test for safe primes. That test
    /// catches a damaged key, not one made to deceive its own holder.
    pub fn new(p: &Secret, q: &Secret) -> Option<Self> {
        let (p, q) = (Factor::new(p)?, Factor::new(q)?);
        let q_inverse = p.ring.element(&q.prime().invert_mod(p.prime())?);
        let exponents = Montgomery::new(&p.order.times(&q.order))?;
        let modulus = p.prime().times(q.prime()).reveal();
        Some(Self { modulus, p, q, q_inverse, exponents, combs: RecentCombs::default() })
    }

    /// The product of the factors.
    pub fn modulus(&self) -> &Natural {
        &self.modulus
    }

    /// A number below `p'q'`, within `2^-128` of uniform.
    pub fn random_exponent(&self, rng: &mut dyn CryptoRng) -> Secret {
        Secret::random(self.order().bits() + 128, rng).modulo(self.order())
    }

    /// Whether the powers of `x` are exactly the squares of the units.
    pub fn generates_squares(&self, group: &Group, x: &Element) -> bool {
        let x = group.secret(x);
        let is_one = |factor: &Factor| x.modulo(factor.prime()) == Secret::small(1);
        self.is_square(&x) & !is_one(&self.p) & !is_one(&self.q)
    }

    /// The square whose power by the product of `exponents` is `x`.
    pub fn root(
        &self,
        group: &Group,
        x: &Element,
        exponents: &[Secret],
        rng: &mut dyn CryptoRng,
    ) -> Result<Element, RootError> {
        let half = self.half_inverse(&self.odd_product(exponents.iter())?)?;
        let (value, factors) = (group.secret(x), self.factors());
        // A random multiple of the order is added, so that the bits that drive the computation
        // differ even when the exponent repeats.
        let blinded = factors.map(|Factor { order, .. }| {
            order.times(&Secret::random(32, rng)).plus(&half.modulo(order))
        });
        let rings = factors.map(|factor| &factor.ring);
        let bases = rings.map(|ring| ring.element(&value));
        let powers = power::pow_pair(rings, bases.each_ref(), blinded.each_ref());
        let root = self.join_and_square(group, &[0, 1].map(|i| rings[i].value(&powers[i])));
        // The check has a product of its own, formed in the opposite order. With the same one, it
        // would pass the right root by a wrong product.
        self.checked(group, root, &self.odd_product(exponents.iter().rev())?, &value)
    }

    /// [`Self::root`] of a public `x` that is likely to come again, by a fresh random `e`.
    pub fn recurring_root(
        &self,
        group: &Group,
        x: &Element,
        e: &Secret,
        rng: &mut dyn CryptoRng,
    ) -> Result<Element, RootError> {
        let value = group.secret(x);
        let public = value.reveal();
        let Some(comb) = self.combs.get(&public, || Comb::new(self.factors(), &value, 16)) else {
            return self.root(group, x, std::slice::from_ref(e), rng);
        };
        let half = self.half_inverse(&self.odd_product([e].into_iter())?)?;
        let root = self.join_and_square(group, &comb.pow(self.factors(), &half));
        // A fault in the tables must not outlive the request that meets it.
        self.checked(group, root, e, &value).inspect_err(|_| self.combs.forget(&public))
    }

    /// The root `A` of `x` by `e`, with the commitment `x^r` and the prover of a Schnorr proof
    /// that `A` is a power of `x`.
    ///
    /// A faulty `x^r` would be as harmful as a faulty root, since the verifier can compute the
    /// right one. So `1 / e` is split into `r` and the rest, and `A` is formed modulo `n` as
    /// `x^r * x^rest`. A fault in either power then spoils `A`, and one check covers both.
    pub fn proven_root(
        &self,
        group: &Group,
        x: &Element,
        e: &Secret,
        rng: &mut dyn CryptoRng,
    ) -> Result<(Element, Element, RootProver), RootError> {
        let half = self.half_inverse(&self.odd_product([e].into_iter())?)?;
        let half_nonce = self.random_exponent(rng);
        let half_rest = half.minus_mod(&half_nonce, self.order());
        let value = group.secret(x);
        let comb = Comb::new(self.factors(), &value, 4);
        let [commitment, rest] = [&half_nonce, &half_rest]
            .map(|exponent| self.join_and_square(group, &comb.pow(self.factors(), exponent)));
        let root = self.checked(group, group.mul(&commitment, &rest), e, &value)?;
        let doubled = |half: &Secret| half.shifted_left(1).modulo(self.order());
        let prover = RootProver {
            nonce: doubled(&half_nonce),
            inverse: doubled(&half),
            order: self.order().clone(),
        };
        Ok((root, commitment, prover))
    }

    fn order(&self) -> &Secret {
        self.exponents.modulus()
    }

    fn factors(&self) -> [&Factor; 2] {
        [&self.p, &self.q]
    }

    /// `1 / 2e` modulo the order, for an odd `e`.
    fn half_inverse(&self, e: &Secret) -> Result<Secret, RootError> {
        let order = self.order();
        let inverse = (self.short_inverse(e).or_else(|| e.invert_mod(order)))
            .ok_or(RootError::NotInvertible)?;
        Ok(inverse.plus(&order.kept_if(inverse.is_odd())).shifted_right(1))
    }

    /// Inverting modulo a short `e` is much cheaper than modulo the order `m`. With `t m = -1`
    /// modulo `e`, the inverse of `e` is `(t m + 1) / e`.
    fn short_inverse(&self, e: &Secret) -> Option<Secret> {
        let order = self.order();
        if !(2..order.bits() / 2).contains(&e.bits()) {
            return None;
        }
        let t = Secret::zero(0).minus_mod(&order.invert_mod(e)?, e);
        let (inverse, _) = t.times(order).plus(&Secret::small(1)).div_rem(e)?;
        Some(inverse.low_bits(order.bits()))
    }

    /// An odd number congruent to the product of `factors` modulo `2p'q'`, the group's exponent.
    fn odd_product<'a>(
        &self,
        factors: impl Iterator<Item = &'a Secret> + Clone,
    ) -> Result<Secret, RootError> {
        if !factors.clone().fold(true, |odd, factor| odd & factor.is_odd()) {
            return Err(RootError::NotInvertible);
        }
        // Short factors are multiplied as integers for as long as they fit below the order.
        let ring = &self.exponents;
        let (mut reduced, mut batch) = (None, Secret::small(1));
        for factor in factors {
            if batch.bits() + factor.bits() > self.order().bits() {
                let so_far = reduced.unwrap_or_else(|| ring.one());
                reduced = Some(ring.mul(&so_far, &ring.element(&batch)));
                batch = factor.clone();
            } else {
                batch = batch.times(factor);
            }
        }
        let Some(reduced) = reduced else { return Ok(batch) };
        let product = ring.value(&ring.mul(&reduced, &ring.element(&batch)));
        Ok(product.plus(&self.order().kept_if(!product.is_odd())))
    }

    /// The square of the number with these remainders modulo `p` and `q` (Garner's formula).
    fn join_and_square(&self, group: &Group, [p_part, q_part]: &[Secret; 2]) -> Element {
        let (ring, p) = (&self.p.ring, self.p.prime());
        let difference = ring.element(&p_part.minus_mod(&q_part.modulo(p), p));
        let multiple = ring.value(&ring.mul(&difference, &self.q_inverse));
        let joined = group.secret_element(&multiple.times(self.q.prime()).plus(q_part));
        group.mul(&joined, &joined)
    }

    fn checked(
        &self,
        group: &Group,
        root: Element,
        odd_exponent: &Secret,
        x: &Secret,
    ) -> Result<Element, RootError> {
        if group.modulus() != &self.modulus {
            return Err(RootError::Fault);
        }
        let divides = |factor: &Factor| x.modulo(factor.prime()) == Secret::zero(0);
        let is_unit = !divides(&self.p) & !divides(&self.q);
        if is_unit & (group.secret(&power::pow(group.ring(), &root, odd_exponent)) == *x) {
            Ok(root)
        } else if self.is_square(x) {
            Err(RootError::Fault)
        } else {
            Err(RootError::NotASquare)
        }
    }

    fn is_square(&self, x: &Secret) -> bool {
        self.p.is_square(x) & self.q.is_square(x)
    }
}

impl fmt::Debug for Trapdoor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Trapdoor({} bits)", self.modulus.bits())
    }
}

/// The secrets behind one commitment of [`Trapdoor::proven_root`].
#[derive(Debug)]
pub struct RootProver {
    nonce: Secret,
    inverse: Secret,
    order: Secret,
}

impl RootProver {
    /// `r - challenge / e` modulo `p'q'`. A second response would give away the order.
    pub fn respond(self, challenge: &Natural) -> Natural {
        let share = self.inverse.times(&challenge.into()).modulo(&self.order);
        self.nonce.minus_mod(&share, &self.order).reveal()
    }
}

/// One safe prime.
#[derive(Clone)]
struct Factor {
    ring: Montgomery,
    /// Half of the prime, rounded down: the order of the squares modulo it.
    order: Secret,
}

impl Factor {
    fn new(prime: &Secret) -> Option<Self> {
        let ring = Montgomery::new(prime)?;
        let order = ring.modulus().shifted_right(1);
        (primes::passes_base_two(prime) && primes::passes_base_two(&order))
            .then_some(Self { ring, order })
    }

    fn prime(&self) -> &Secret {
        self.ring.modulus()
    }

    /// Euler's criterion.
    fn is_square(&self, x: &Secret) -> bool {
        let symbol = power::pow(&self.ring, &self.ring.element(x), &self.order);
        self.ring.value(&symbol) == Secret::small(1)
    }
}

#[cfg(test)]
mod tests;
