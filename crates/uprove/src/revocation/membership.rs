//! A whitelist by set membership: the holder proves that her hidden identifier is one of the
//! valid ones.
//!
//! Time and size grow with the list (two scalars an entry), and she is hidden only among its
//! entries. For a long list, use the [accumulator](super::accumulator) over the valid values.

#[cfg(test)]
mod tests;

use rand_core::CryptoRng;
use subtle::{Choice, ConstantTimeEq};

use crate::group::Scalar;
use crate::proofs::{self, Proof, ProofError, Statement};
use crate::{Opening, Presented, VerifiedPresentation};

const LABEL: &str = "rescind/uprove/membership/v1";

/// Why membership could not be proved, or its proof was refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum MembershipError {
    /// The holder's identifier is not among the valid ones.
    #[error("the identifier is not on the list of valid ones")]
    NotListed,
    /// The proof could not be made or does not hold.
    #[error(transparent)]
    Proof(#[from] ProofError),
}

/// Proves that attribute `index`, to which the presentation commits, is in `valid`.
///
/// `context` names the authority and the edition of the list. The holder must have checked the
/// authority's signature on it: a list made for one visitor tests a guess of who she is.
pub fn prove(
    presented: &Presented,
    index: usize,
    valid: &[Scalar],
    context: &[u8],
    rng: &mut dyn CryptoRng,
) -> Result<Proof, MembershipError> {
    let curve = presented.statement.curve();
    if 2 * valid.len() * curve.scalar_len() >= Proof::MAX_BYTES {
        return Err(ProofError::TooLarge.into());
    }
    let opening = presented.opening(index);
    if opening.is_some_and(|opening| !contains(valid, &opening.value())) {
        return Err(MembershipError::NotListed);
    }
    let shown = &presented.statement;
    let build = |s: &mut Statement| state(s, shown, index, opening, valid, context);
    Ok(proofs::prove(curve, LABEL, rng, build)?.0)
}

/// Checks that attribute `index` of the presented token is in `valid`, the verifier's own copy.
pub fn verify(
    presentation: &VerifiedPresentation,
    index: usize,
    valid: &[Scalar],
    context: &[u8],
    proof: &Proof,
) -> Result<(), MembershipError> {
    let build = |s: &mut Statement| state(s, presentation, index, None, valid, context);
    Ok(proofs::verify(presentation.curve(), LABEL, proof, build)?)
}

fn state(
    statement: &mut Statement,
    shown: &crate::Statement,
    index: usize,
    opening: Option<&Opening>,
    valid: &[Scalar],
    context: &[u8],
) -> Result<(), ProofError> {
    let commitment = statement.shown(shown, index, opening, context)?;
    statement.one_of(&commitment, valid, &[])
}

/// Takes as long wherever `identifier` stands.
fn contains(valid: &[Scalar], identifier: &Scalar) -> bool {
    valid.iter().fold(Choice::from(0), |found, entry| found | entry.ct_eq(identifier)).into()
}
