//! The designated-verifier accumulator, as a blacklist or a whitelist.
//!
//! The authority keeps a secret δ and publishes `K = g^δ` and `V = gt^F`, where F is the product of
//! `δ + r` over the listed r. A holder's witness for x is a pair (d, W) with
//! `V = W^(δ+x) gt^d`: d is zero exactly if x is listed. Her proof has the same size and cost
//! whatever the list's length, but without pairings only the authority can finish checking it.
//!
//! | Who | Does |
//! |---|---|
//! | authority | keeps an [`Accumulator`], signs its [`AccumulatorValue`], publishes each [`Step`] |
//! | holder | accepts an [`IssuedWitness`], follows steps with [`Witness::update`], calls [`prove`] |
//! | verifier | calls [`verify`], sends the [`CheckQuery`] on, calls [`PendingCheck::confirm`] |
//! | authority | answers with [`AuthorityKey::check`], and learns nothing about the holder |

mod authority;
mod check;
mod key;
mod relation;
#[cfg(test)]
mod tests;
mod value;
mod witness;

use rand_core::CryptoRng;

use crate::proofs::{self, Proof, ProofError, Statement, Variable};
use crate::{Presented, VerifiedPresentation};
pub use authority::{Accumulator, CachedProduct, Change};
pub use check::{CheckAnswer, CheckQuery, Confirmed, PendingCheck};
pub use key::AuthorityKey;
pub use value::{AccumulatorValue, Kind, Step};
pub use witness::{IssuedWitness, Witness};

const LABEL: &str = "rescind/accumulator/v1";

/// Why an operation on an accumulator failed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum AccumulatorError {
    /// The identifier is on the blacklist, or not on the whitelist.
    #[error("the identifier is revoked")]
    Revoked,
    /// The authority answered the check with a refusal.
    #[error("the revocation authority says that the proof does not hold")]
    Denied,
    /// A confirmation, witness or step lacks a valid proof by the authority.
    #[error("the revocation authority's proof does not hold")]
    Unconfirmed,
    /// The holder cannot follow these steps, and must ask for a new witness.
    #[error("the steps do not lead from the witness to the current accumulator")]
    StaleWitness,
    /// The witness was issued for another identifier than the token's.
    #[error("the witness is for another identifier")]
    OtherIdentifier,
    /// The entry to add is on the list, or is given twice.
    #[error("the entry is already on the list")]
    AlreadyListed,
    /// The entry to remove is not on the list.
    #[error("the entry is not on the list")]
    NotListed,
    /// The entry is -δ, which would erase the accumulator. Whoever chose it knows the key.
    #[error("the entry cannot be used with this accumulator key; rotate the key")]
    UnusableEntry,
    /// The authority has rotated its key, or this is another list.
    #[error("the accumulator is under another key")]
    OtherKey,
    /// The accumulator, an entry and the token are not all on one curve.
    #[error("the accumulator is for another curve")]
    WrongCurve,
    /// A key cannot be read or made.
    #[error("invalid accumulator key: {0}")]
    InvalidKey(&'static str),
    /// A field of a message is not a point or scalar of the curve.
    #[error(transparent)]
    Malformed(#[from] crate::Error),
    /// The holder's proof does not hold, or the presentation lacks the commitment that it is about.
    #[error("the accumulator proof fails: {0}")]
    Proof(#[from] ProofError),
}

/// Proves that the committed attribute `index` of a presentation is in good standing under
/// [`Witness::value`].
///
/// `context` names the authority and the edition of its list.
pub fn prove(
    witness: &Witness,
    presented: &Presented,
    index: usize,
    context: &[u8],
    rng: &mut dyn CryptoRng,
) -> Result<Proof, AccumulatorError> {
    let value = witness.value();
    value.require_curve(presented.statement.curve())?;
    let opening = presented.opening(index);
    if opening.is_some_and(|opening| opening.value() != *witness.identifier()) {
        return Err(AccumulatorError::OtherIdentifier);
    }
    let (proof, _) = proofs::prove(value.curve(), LABEL, rng, |statement| {
        let commitment = statement.shown(&presented.statement, index, opening, context)?;
        let x = statement.variable(commitment.value());
        relation::state(statement, &commitment, x, value, Some(witness))
    })?;
    Ok(proof)
}

/// Does the verifier's half of checking a proof made by [`prove`].
///
/// **Success means nothing yet**: a revoked holder can pass this half. The authority does the other.
pub fn verify(
    value: &AccumulatorValue,
    presentation: &VerifiedPresentation,
    index: usize,
    context: &[u8],
    proof: &Proof,
) -> Result<PendingCheck, AccumulatorError> {
    value.require_curve(presentation.curve())?;
    Ok(proofs::verify(value.curve(), LABEL, proof, |statement| {
        let commitment = statement.shown(presentation, index, None, context)?;
        let x = statement.variable(commitment.value());
        relation::state(statement, &commitment, x, value, None)
    })?)
}

/// Adds to `statement` that `x` is off the blacklist, or on the whitelist, that `value` stands for.
///
/// The prover gives her witness and drops the result. The verifier gives `None`, and may believe
/// the claim only once the whole statement has verified and the result is
/// [confirmed](PendingCheck::confirm).
pub fn in_good_standing(
    statement: &mut Statement,
    x: Variable,
    value: &AccumulatorValue,
    witness: Option<&Witness>,
) -> Result<PendingCheck, ProofError> {
    if statement.curve() != value.curve() {
        return Err(ProofError::Statement("the accumulator is for another curve"));
    }
    let blinding = statement.random();
    let commitment = statement.send_commitment(statement.value(x), blinding)?;
    relation::state(statement, &commitment, x, value, witness)
}
