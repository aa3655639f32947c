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

use std::fmt;

use rand_core::CryptoRng;

use super::montgomery::Montgomery;
use super::power::{self, Powers, Table, Term};
use super::{Element, Group, Natural, Secret, primes};

/// The factors of a modulus. They are wiped on drop and handled in constant time.
#[derive(Clone)]
pub(crate) struct Trapdoor {
    modulus: Natural,
    p: Factor,
    q: Factor,
    /// `1 / q` modulo `p`.
    q_inverse: Element,
    /// Arithmetic modulo `p'q'`, the order of the squares.
    exponents: Montgomery,
}

/// Why there is no root.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum RootError {
    #[error("the number is not the square of a unit")]
    NotASquare,
    #[error("the exponent shares a factor with the order of the group")]
    NotInvertible,
    #[error("the root failed its check, so the key or the hardware is at fault")]
    Fault,
}

impl Trapdoor {
    /// Refuses factors that are equal, too long, or fail a quick test for safe primes. That test
    /// catches a damaged key, not one made to deceive its own holder.
    pub(crate) fn new(p: &Secret, q: &Secret) -> Option<Self> {
        let (p, q) = (Factor::new(p)?, Factor::new(q)?);
        let q_inverse = p.ring.element(&q.prime().invert_mod(p.prime())?);
        let exponents = Montgomery::new(&p.order.times(&q.order))?;
        let modulus = p.prime().times(q.prime()).reveal();
        Some(Self { modulus, p, q, q_inverse, exponents })
    }

    pub(crate) fn modulus(&self) -> &Natural {
        &self.modulus
    }

    /// A number below `p'q'`, within `2^-128` of uniform.
    pub(crate) fn random_exponent(&self, rng: &mut dyn CryptoRng) -> Secret {
        Secret::random(self.order().bits() + 128, rng).modulo(self.order())
    }

    /// Whether the powers of `x` are exactly the squares of the units.
    pub(crate) fn generates_squares(&self, group: &Group, x: &Element) -> bool {
        let x = group.secret(x);
        let is_one = |factor: &Factor| x.modulo(factor.prime()) == Secret::small(1);
        self.is_square(&x) & !is_one(&self.p) & !is_one(&self.q)
    }

    /// The square whose power by the product of `exponents` is `x`.
    pub(crate) fn root(
        &self,
        group: &Group,
        x: &Element,
        exponents: &[Secret],
        rng: &mut dyn CryptoRng,
    ) -> Result<Element, RootError> {
        let exponent = self.odd_product(exponents)?;
        let half = self.invert(&exponent.shifted_left(1))?;
        let value = group.secret(x);
        let [p_part, q_part] = [&self.p, &self.q].map(|factor| factor.pow(&value, &half, rng));
        self.checked(group, self.join_and_square(group, &p_part, &q_part), &exponent, &value)
    }

    /// The root `A` of `x` by `e`, with the commitment `x^r` and the prover of a Schnorr proof
    /// that `A` is a power of `x`.
    ///
    /// A faulty `x^r` would be as harmful as a faulty root, since the verifier can compute the
    /// right one. So `1 / e` is split into `r` and the rest, and `A` is formed modulo `n` as
    /// `x^r * x^rest`. A fault in either power then spoils `A`, and one check covers both.
    pub(crate) fn proven_root(
        &self,
        group: &Group,
        x: &Element,
        e: &Secret,
        rng: &mut dyn CryptoRng,
    ) -> Result<(Element, Element, RootProver), RootError> {
        let exponent = self.odd_product(std::slice::from_ref(e))?;
        let half = self.invert(&exponent.shifted_left(1))?;
        let half_nonce = self.random_exponent(rng);
        let half_rest = half.minus_mod(&half_nonce, self.order());
        let value = group.secret(x);
        let [p_parts, q_parts] =
            [&self.p, &self.q].map(|factor| factor.pow_both(&value, [&half_nonce, &half_rest]));
        let [commitment, rest] =
            [0, 1].map(|i| self.join_and_square(group, &p_parts[i], &q_parts[i]));
        let root = self.checked(group, group.mul(&commitment, &rest), &exponent, &value)?;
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

    fn invert(&self, exponent: &Secret) -> Result<Secret, RootError> {
        exponent.invert_mod(self.order()).ok_or(RootError::NotInvertible)
    }

    /// An odd number congruent to the product of `factors` modulo `2p'q'`, the group's exponent.
    fn odd_product(&self, factors: &[Secret]) -> Result<Secret, RootError> {
        if !factors.iter().fold(true, |odd, factor| odd & factor.is_odd()) {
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
    fn join_and_square(&self, group: &Group, p_part: &Secret, q_part: &Secret) -> Element {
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
pub(crate) struct RootProver {
    nonce: Secret,
    inverse: Secret,
    order: Secret,
}

impl RootProver {
    /// `r - challenge / e` modulo `p'q'`. A second response would give away the order.
    pub(crate) fn respond(self, challenge: &Natural) -> Natural {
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

    /// `x^exponent`, up to sign. A random multiple of the order is added, so that the bits that
    /// drive the computation differ even when the exponent repeats.
    fn pow(&self, x: &Secret, exponent: &Secret, rng: &mut dyn CryptoRng) -> Secret {
        let blinded =
            self.order.times(&Secret::random(32, rng)).plus(&exponent.modulo(&self.order));
        self.ring.value(&power::pow(&self.ring, &self.ring.element(x), &blinded))
    }

    /// Two powers of `x`, up to sign. Both exponents are cut into four pieces, so that three
    /// quarters of the squarings, and the tables, are shared.
    fn pow_both(&self, x: &Secret, exponents: [&Secret; 2]) -> [Secret; 2] {
        const WINDOW: u32 = 5;
        let piece_bits = self.order.bits().div_ceil(4).next_multiple_of(WINDOW);
        let mut base = self.ring.element(x);
        let mut pieces = Vec::new();
        for start in (0..self.order.bits()).step_by(piece_bits as usize) {
            self.ring.square(&mut base, start.min(piece_bits));
            let bits = start..self.order.bits().min(start + piece_bits);
            pieces.push((Table::new(&self.ring, &base, Powers::All, WINDOW), bits));
        }
        exponents.map(|exponent| {
            let reduced = exponent.modulo(&self.order);
            let terms: Vec<_> = pieces
                .iter()
                .map(|(table, bits)| Term { table, exponent: reduced.limbs(), bits: bits.clone() })
                .collect();
            self.ring.value(&power::product(&self.ring, &terms))
        })
    }
}

#[cfg(test)]
mod tests;
