//! Pseudonyms: an ordinary one is `g^sk g1^r`, and a scope-exclusive one `Hc(scope)^sk`.

use rescind_uprove::group::{Generators, Point};
use rescind_uprove::proofs::{ProofError, Statement, Variable};

use super::TokenError;
use crate::credential::{PseudonymOpening, scope_base};
use crate::language::PseudonymInToken;
use crate::modular::CURVE;

/// States that the value in the description comes from `key`.
pub(super) fn state(
    statement: &mut Statement,
    pseudonym: &PseudonymInToken,
    key: Variable,
    opening: Option<&PseudonymOpening>,
) -> Result<(), TokenError> {
    let value = pseudonym.pseudonym_value.as_deref().and_then(point);
    let value = value.ok_or(ProofError::Malformed)?;
    if pseudonym.exclusive {
        statement.equation(&value, [key.on(&scope_base(&pseudonym.scope))]);
    } else {
        let generators = Generators::of(CURVE);
        let r = statement.variable(opening.map(|opening| *opening.scalar()).into());
        statement.equation(&value, [key.on(generators.g()), r.on(generators.attribute(1))]);
    }
    Ok(())
}

/// Never the identity, and in compressed form only: verifiers compare pseudonyms as bytes, so a
/// second spelling would be a second vote.
fn point(bytes: &[u8]) -> Option<Point> {
    Point::from_sec1(CURVE, bytes).ok().filter(|point| point.to_compressed() == bytes)
}
