//! The secret behind an RSA modulus.

use std::fmt;

use rand_core::CryptoRng;

use super::MODULUS_BITS;
use super::arith::{self, Group, Natural, Secret, Trapdoor};
use super::codec::{FormatError, Reader, Writer};

const PRIME_BITS: u32 = MODULUS_BITS / 2;

/// Two secret safe primes of 1024 bits, from which one key is made: an Idemix issuer's, an
/// inspector's or a revocation authority's. Finding them is the slow part of making a key.
///
/// Never make two keys from the same primes.
pub struct SafePrimes {
    primes: [Secret; 2],
    trapdoor: Trapdoor,
    group: Group,
}

impl SafePrimes {
    /// Searches for fresh primes, which takes seconds. `progress` is called for each candidate.
    pub fn generate(rng: &mut dyn CryptoRng, progress: &mut dyn FnMut()) -> Self {
        let [p, q] = [3, 7].map(|residue| arith::safe_prime(PRIME_BITS, residue, rng, progress));
        Self::new(p, q).expect("the primes are safe, differ modulo 8, and have their top bits set")
    }

    /// How many candidates [`generate`](Self::generate) tests on average.
    pub fn expected_candidates() -> u64 {
        2 * arith::expected_candidates(PRIME_BITS)
    }

    /// Primes that were found earlier, if they pass a quick test for being safe, differ, and have
    /// a product of 2048 bits.
    pub fn from_be_bytes(p: &[u8], q: &[u8]) -> Option<Self> {
        Self::new(Secret::from_be_bytes(p), Secret::from_be_bytes(q))
    }

    pub(crate) fn new(p: Secret, q: Secret) -> Option<Self> {
        let primes = [p.resize(PRIME_BITS)?, q.resize(PRIME_BITS)?];
        let trapdoor = Trapdoor::new(&primes[0], &primes[1])
            .filter(|trapdoor| trapdoor.modulus().bits() == MODULUS_BITS)?;
        Some(Self { group: Group::new(trapdoor.modulus())?, primes, trapdoor })
    }

    pub(crate) fn group(&self) -> &Group {
        &self.group
    }

    pub(crate) fn trapdoor(&self) -> &Trapdoor {
        &self.trapdoor
    }

    pub(crate) fn primes(&self) -> [&Secret; 2] {
        self.primes.each_ref()
    }

    /// A random number whose powers are all the squares.
    pub(crate) fn generator(&self, rng: &mut dyn CryptoRng) -> Natural {
        loop {
            let square = self.group.random_square(rng);
            if self.trapdoor.generates_squares(&self.group, &square) {
                return self.group.natural(&square);
            }
        }
    }

    pub(crate) fn write(&self, writer: &mut Writer) {
        let [p, q] = self.primes();
        writer.secret(p).secret(q);
    }

    pub(crate) fn read(reader: &mut Reader) -> Result<Self, FormatError> {
        let (p, q) = (reader.secret(PRIME_BITS)?, reader.secret(PRIME_BITS)?);
        Self::new(p, q).ok_or_else(|| reader.malformed())
    }
}

impl fmt::Debug for SafePrimes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("SafePrimes(..)")
    }
}
