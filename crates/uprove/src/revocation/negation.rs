//! Negation proofs: a hidden identifier is none of those on a public list.
//!
//! Nobody holds a secret and the verifier works offline, but the proof grows with the list: in
//! proportion, or with its square root (see [`Form`]). [`prove`] and [`verify`] bind a proof to a
//! presentation; [`not_listed`] adds the same claim to a larger statement.

mod list;
mod square_root;
#[cfg(test)]
mod tests;

use rand_core::CryptoRng;

use crate::proofs::{self, Commitment, Proof, ProofError, Statement, Variable};
use crate::{Presented, VerifiedPresentation};
pub use list::{Form, PreparedList};

const LABEL: &str = "rescind/negation/v1";

/// Why a list was not prepared, or a negation proof not made or not accepted.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum NegationError {
    /// The holder is revoked.
    #[error("the identifier is on the revocation list")]
    Listed,
    /// The list, one of its entries and the token are not all on one curve.
    #[error("the revocation list is for another curve")]
    WrongCurve,
    /// See [`Form::max_entries`].
    #[error("the revocation list has {entries} entries, and this form of proof takes {limit}")]
    TooLong {
        /// The length asked for.
        entries: usize,
        /// The longest allowed.
        limit: usize,
    },
    /// The proof does not hold, or the presentation lacks the commitment that it is about.
    #[error("the negation proof fails: {0}")]
    Proof(#[from] ProofError),
}

/// The identifier of a verified presentation is not on the list. Only [`verify`] makes one.
#[derive(Debug)]
pub struct NotListed(());

/// Proves that the committed attribute `index` of a presentation is not on `list`.
///
/// `context` names the authority and the edition of its list.
pub fn prove(
    list: &PreparedList,
    presented: &Presented,
    index: usize,
    context: &[u8],
    rng: &mut dyn CryptoRng,
) -> Result<Proof, NegationError> {
    if presented.statement.curve() != list.curve() {
        return Err(NegationError::WrongCurve);
    }
    let opening = presented.opening(index);
    if opening.is_some_and(|opening| list.contains(&opening.value())) {
        return Err(NegationError::Listed);
    }
    let (proof, ()) = proofs::prove(list.curve(), LABEL, rng, |statement| {
        let commitment = statement.shown(&presented.statement, index, opening, context)?;
        commitment_not_listed(statement, &commitment, list)
    })?;
    Ok(proof)
}

/// Checks a proof made by [`prove`] against the verifier's own `list`, `index` and `context`.
pub fn verify(
    list: &PreparedList,
    presentation: &VerifiedPresentation,
    index: usize,
    context: &[u8],
    proof: &Proof,
) -> Result<NotListed, NegationError> {
    if presentation.curve() != list.curve() {
        return Err(NegationError::WrongCurve);
    }
    proofs::verify(list.curve(), LABEL, proof, |statement| {
        let commitment = statement.shown(presentation, index, None, context)?;
        commitment_not_listed(statement, &commitment, list)
    })?;
    Ok(NotListed(()))
}

/// Adds to `statement` that `x` is not on `list`.
///
/// The prover is not stopped if it is; she can ask [`PreparedList::contains`] first.
pub fn not_listed(
    statement: &mut Statement,
    x: Variable,
    list: &PreparedList,
) -> Result<(), ProofError> {
    statement.required(|statement| {
        bind(statement, list)?;
        if list.is_empty() {
            return Ok(());
        }
        let commitment = statement.commit(x)?;
        match list.form() {
            Form::Simple => differs_from_each(statement, &commitment, list),
            Form::SquareRoot => square_root::not_listed(statement, &commitment, x, list)?,
        }
        Ok(())
    })
}

/// Adds to `statement` that the value in `commitment` is not on `list`.
///
/// This says nothing about a token unless the caller has tied the commitment to one.
pub fn commitment_not_listed(
    statement: &mut Statement,
    commitment: &Commitment,
    list: &PreparedList,
) -> Result<(), ProofError> {
    statement.required(|statement| {
        bind(statement, list)?;
        if list.is_empty() {
            return Ok(());
        }
        match list.form() {
            Form::Simple => differs_from_each(statement, commitment, list),
            Form::SquareRoot => {
                let x = statement.variable(commitment.value());
                statement.open(commitment, x);
                square_root::not_listed(statement, commitment, x, list)?;
            }
        }
        Ok(())
    })
}

fn bind(statement: &mut Statement, list: &PreparedList) -> Result<(), ProofError> {
    if statement.curve() != list.curve() {
        return Err(ProofError::Statement("the revocation list is for another curve"));
    }
    statement.bind(&list.digest());
    Ok(())
}

fn differs_from_each(statement: &mut Statement, commitment: &Commitment, list: &PreparedList) {
    for entry in list.chunks().flat_map(|chunk| chunk.entries.to_scalars()) {
        statement.non_zero(&commitment.shift(&-entry));
    }
}
