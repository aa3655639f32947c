//! Catching up in one step, however many credentials were revoked meanwhile.
//!
//! For a group of live primes with product `P`, the authority publishes `W = ν^(1/P)`. The holder
//! of one of them computes her witness `W^(P/e)`, and has told the authority only her group.
//!
//! So does anyone else who learns `e`. A revoked prime in `P` would give its holder a witness for
//! an accumulator past her revocation, which she could then keep current for ever.

mod layout;

use rand_core::CryptoRng;
use serde::{Deserialize, Serialize};

pub use self::layout::{GroupId, GroupLayout};
use super::authority::as_exponent;
use super::{Accumulator, AccumulatorError, SignedAccumulator, Witness};
use crate::arith::{Base, Natural, Secret, primes};
use crate::keys::{IssuerKey, PublicKey};
use crate::params::REVOCATION_PRIME_BITS;

/// The witness of a whole group, as it travels. Unverified.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct GroupWitness {
    /// The accumulator `ν` that it is for.
    #[serde(rename = "sacc")]
    pub accumulator: SignedAccumulator,
    /// The product `P` of the group's primes.
    #[serde(rename = "P")]
    pub product: Natural,
    /// `W`, with `W^P = ν`.
    #[serde(rename = "W")]
    pub root: Natural,
}

/// Why a group's witness was of no use. None of these means that the credential is revoked: only
/// the signed chain can say that.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum GroupError {
    /// The credential's prime does not divide the product.
    #[error("the credential is not in this group")]
    NotAMember,
    /// The product is longer than that of [`GroupWitness::MAX_PRIMES`] primes.
    #[error("the group is larger than allowed")]
    TooLarge,
    /// The accumulator is not the issuer's, or the root is not its root.
    #[error(transparent)]
    Invalid(#[from] AccumulatorError),
}

impl GroupWitness {
    /// The most primes that a holder will work through. A group of more than 1,024 waits to be
    /// split until both halves have 512, and this is over seven standard deviations beyond that.
    pub const MAX_PRIMES: usize = 1280;

    /// Whether a number that someone else chose may join a group.
    ///
    /// A prime of full length divides no other revocation attribute. So it shares a factor with a
    /// revoked number only if it is that number, which a lookup can tell.
    pub fn admits(prime: &Natural) -> bool {
        prime.bits() == REVOCATION_PRIME_BITS && primes::is_prime(prime)
    }
}

impl IssuerKey {
    /// The witness for `primes`, each counted once, at the cost of one root.
    ///
    /// Pass only primes whose holders opted in, and **none that the chain of `accumulator` has
    /// revoked**.
    pub fn group_witness(
        &self,
        accumulator: &Accumulator,
        primes: &[Natural],
        rng: &mut dyn CryptoRng,
    ) -> Result<GroupWitness, AccumulatorError> {
        // A prime that stood twice would still have a witness after its revocation.
        let mut primes = primes.to_vec();
        primes.sort_unstable();
        primes.dedup();
        let exponents: Option<Vec<_>> = primes.iter().map(as_exponent).collect();
        let root = self.root(accumulator, &exponents.ok_or(AccumulatorError::BadPrime)?, rng)?;
        let product = Natural::product(&primes);
        Ok(GroupWitness { accumulator: accumulator.signed().clone(), product, root })
    }
}

impl Witness {
    /// The group to ask for. Naming it reveals at most [`GroupId::MAX_BITS`] bits of the prime.
    pub fn group(&self, layout: &GroupLayout) -> GroupId {
        layout.group_at(layout::slot(&self.prime().to_be_bytes()))
    }

    /// Moves the witness to the group's accumulator, unless it is already there or further.
    pub fn update_from_group(
        &mut self,
        key: &PublicKey,
        answer: &GroupWitness,
    ) -> Result<(), GroupError> {
        if answer.product.bits() > GroupWitness::MAX_PRIMES as u32 * REVOCATION_PRIME_BITS {
            return Err(GroupError::TooLarge);
        }
        let theirs = answer.accumulator.verify(key)?;
        if (theirs.index(), theirs.time()) <= (self.index(), self.time()) {
            return Ok(());
        }
        let root = key.reduced(&answer.root).ok_or(AccumulatorError::BadWitness)?;
        let division = Secret::from(&answer.product).div_rem(self.prime());
        let (others, remainder) = division.ok_or(AccumulatorError::BadPrime)?;
        if remainder != Secret::zero(remainder.bits()) {
            return Err(GroupError::NotAMember);
        }
        let u = key.group().product(&[(Base::Element(&root), &others)]);
        *self = Self::checked(key.group(), &u, self.prime().clone(), &theirs)?;
        Ok(())
    }
}
