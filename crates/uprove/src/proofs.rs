//! Zero-knowledge proofs of knowledge of discrete-logarithm representations.
//!
//! A [`Statement`] is a list of equations `Y = prod B^w` over one table of variables. Equal
//! values are the same [`Variable`], with one response. Prover and verifier run the same
//! builder, so neither can drift from the other, and the verifier feeds it from its own keys and
//! lists: a [`Proof`] names nothing, and holds only the elements that the builder asks for.
//!
//! The engine never looks at whether the witness is true. A false one gives a proof that the
//! verifier refuses, so a prover who wants a better message checks first.
//!
//! ```
//! use rescind_uprove::group::{Curve, Scalar};
//! use rescind_uprove::proofs::{self, ProofError, Secret, Statement};
//!
//! /// The prover knows what she commits to, and it fits in one byte.
//! fn small(statement: &mut Statement, value: Secret) -> Result<(), ProofError> {
//!     statement.bind(b"the verifier's nonce");
//!     let x = statement.variable(value);
//!     let commitment = statement.commit(x)?;
//!     statement.range(&commitment, 8)
//! }
//!
//! let (curve, label) = (Curve::P256, "example/small/v1");
//! let value = Scalar::from_u64(curve, 200).into();
//! let (proof, ()) = proofs::prove(curve, label, &mut rand::rng(), |s| small(s, value))?;
//! proofs::verify(curve, label, &proof, |s| small(s, Secret::UNKNOWN))?;
//! # Ok::<(), ProofError>(())
//! ```
//!
//! # Sharing a challenge with another proof system
//!
//! [`prove`] and [`verify`] are thin layers over three moves: [`Statement::announce`],
//! [`Announced::respond`] and [`Statement::recompute`]. A caller that has equations in another
//! group hashes [`Transcript::digest`] into its own challenge, and shares variables with the
//! curve through [`Statement::linked`].

mod element;
mod encoding;
mod gadgets;
mod one_of;
mod secret;
mod statement;
#[cfg(test)]
pub(crate) mod testing;
#[cfg(test)]
mod tests;
mod token;
mod transcript;

use rand_core::CryptoRng;

pub use self::element::{Base, Commitment, Element, Term, Variable};
pub use self::encoding::Proof;
pub use self::secret::Secret;
pub use self::statement::{Announced, Statement};
pub use self::token::{Slot, TokenSide};
pub use self::transcript::Transcript;
use crate::group::Curve;

/// A challenge of 256 bits. The curve's equations read it big-endian, modulo the group order.
pub type Challenge = [u8; 32];

/// Why a proof could not be made, or was refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ProofError {
    /// The bytes are not a proof, or an element is not a point or scalar of the verifier's curve.
    #[error("the proof is malformed")]
    Malformed,
    /// The proof is longer than [`Proof::MAX_BYTES`].
    #[error("the proof is longer than {} bytes", Proof::MAX_BYTES)]
    TooLarge,
    /// The proof is in a format that this version does not know.
    #[error("the proof is in format {0}, and this version reads only format 1")]
    UnknownVersion(u8),
    /// The statement asks for more elements than the proof holds.
    #[error("the proof lacks elements that the statement needs")]
    Missing,
    /// The proof holds elements that the statement does not ask for.
    #[error("the proof has elements that the statement does not use")]
    Spare,
    /// The proof does not show the statement.
    #[error("the proof does not hold")]
    Invalid,
    /// The prover's builder left a value unknown.
    #[error("the prover lacks a value that the statement needs")]
    NoWitness,
    /// The statement itself is wrong, whatever the proof.
    #[error("the statement cannot be proved: {0}")]
    Statement(&'static str),
    /// A token or an attribute in the statement was refused.
    #[error(transparent)]
    Token(#[from] crate::Error),
}

/// Proves the statement that `build` makes, and passes on what `build` returns.
///
/// `label` names the protocol and its version; everything else that the proof must be tied to
/// goes through [`Statement::bind`].
pub fn prove<T>(
    curve: Curve,
    label: &str,
    rng: &mut dyn CryptoRng,
    build: impl FnOnce(&mut Statement) -> Result<T, ProofError>,
) -> Result<(Proof, T), ProofError> {
    let mut statement = Statement::prover(curve, label, rng);
    let built = build(&mut statement)?;
    let announced = statement.announce()?;
    let challenge = announced.transcript().digest();
    Ok((announced.respond(&challenge), built))
}

/// Checks `proof` against the statement that `build` makes. What `build` returns is passed on
/// only if the proof holds.
pub fn verify<T>(
    curve: Curve,
    label: &str,
    proof: &Proof,
    build: impl FnOnce(&mut Statement) -> Result<T, ProofError>,
) -> Result<T, ProofError> {
    let mut statement = Statement::verifier(curve, label, proof);
    let built = build(&mut statement)?;
    if statement.recompute()?.digest() != proof.challenge() {
        return Err(ProofError::Invalid);
    }
    Ok(built)
}
