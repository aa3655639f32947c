//! One proof over the curve and over groups of hidden order, under one challenge.
//!
//! A [`Statement`] adds integers and equations modulo some `n` to the curve's engine,
//! [`rescind_uprove::proofs`], and keeps its rules: prover and verifier run the same builder, a
//! [`Proof`] names nothing, and the witness is never checked.
//!
//! ```text
//! integer of l bits:  k < 2^(l+384),  z = k + c*w,  and the verifier requires 0 <= z < 2^(l+385)
//! prover:    T = prod B^k
//! verifier:  T = Y^-c prod B^z,  with z mod q in the curve
//! ```
//!
//! An integer that is used on both sides is thereby shown to be the curve's scalar modulo `q`, and
//! no more. An equation modulo `n` is shown up to a factor of order two.

pub(crate) mod codec;
mod encoding;
mod equation;
mod factors;
#[cfg(test)]
pub(crate) mod fixture;
mod integer;
mod powers;
mod statement;
#[cfg(test)]
mod tests;

use std::cell::RefCell;
use std::convert::Infallible;

use rand_core::{CryptoRng, TryCryptoRng, TryRng};
pub(crate) use rescind_idemix::internals as arith;
use rescind_uprove::group::Curve;
use rescind_uprove::proofs::ProofError;

pub use self::codec::FormatError;
pub(crate) use self::encoding::Proof;
pub(crate) use self::equation::{Base, Term, Unit};
pub use self::factors::SafePrimes;
pub(crate) use self::factors::SafePrimes as Factors;
#[cfg(test)]
pub(crate) use self::fixture::order;
pub(crate) use self::integer::{Integer, SecretInteger, to_integer, to_scalar};
pub(crate) use self::powers::PowersProof;
pub(crate) use self::statement::Statement;

/// The curve of every token.
pub(crate) const CURVE: Curve = Curve::P256;

/// The length of every RSA modulus.
pub(crate) const MODULUS_BITS: u32 = 2048;

/// A number this much longer than another hides it, to within `2^-128`.
const HIDING_BITS: u32 = 128;

/// An exponent of this length is as good as uniform modulo the order of any unit.
pub(crate) const BLINDING_BITS: u32 = MODULUS_BITS + HIDING_BITS;

/// Proves the statement that `build` makes, and passes on what `build` returns.
pub(crate) fn prove<T>(
    label: &str,
    rng: &mut dyn CryptoRng,
    build: impl FnOnce(&mut Statement) -> Result<T, ProofError>,
) -> Result<(Proof, T), ProofError> {
    let rng = RefCell::new(rng);
    let (mut for_curve, mut for_integers) = (Shared(&rng), Shared(&rng));
    let mut statement = Statement::prover(label, &mut for_curve, &mut for_integers);
    let built = build(&mut statement)?;
    Ok((statement.into_proof()?, built))
}

/// Checks `proof` against the statement that `build` makes. What `build` returns is passed on
/// only if the proof holds.
pub(crate) fn verify<T>(
    label: &str,
    proof: &Proof,
    build: impl FnOnce(&mut Statement) -> Result<T, ProofError>,
) -> Result<T, ProofError> {
    let mut statement = Statement::verifier(label, proof);
    let built = build(&mut statement)?;
    if statement.recompute()? != proof.challenge() {
        return Err(ProofError::Invalid);
    }
    Ok(built)
}

/// Lets both halves of a statement draw from the caller's one generator.
struct Shared<'a, 'r>(&'a RefCell<&'r mut dyn CryptoRng>);

impl TryRng for Shared<'_, '_> {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        self.0.borrow_mut().try_next_u32()
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        self.0.borrow_mut().try_next_u64()
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        self.0.borrow_mut().try_fill_bytes(bytes)
    }
}

impl TryCryptoRng for Shared<'_, '_> {}
