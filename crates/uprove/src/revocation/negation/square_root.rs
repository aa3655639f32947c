//! The proof of square-root size, after Brands, Demuynck and De Decker.
//!
//! The prover commits to x, x², …, x^m. The value of a chunk's polynomial `pj` is linear in those
//! powers, so a commitment `Dj` to `pj(x)` follows from them, and x is in no chunk if no `Dj`
//! holds zero. The verifier could compute every `Dj` at the price of n exponentiations; instead the
//! prover sends them, and the verifier checks one random combination.

use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use super::PreparedList;
use crate::group::{Curve, Generators, Point, Scalar};
use crate::proofs::{Commitment, ProofError, Secret, Statement, Variable};
use crate::revocation::field::Vector;

/// `commitment` must already be tied to `x`, and the list must not be empty.
pub(super) fn not_listed(
    statement: &mut Statement,
    commitment: &Commitment,
    x: Variable,
    list: &PreparedList,
) -> Result<(), ProofError> {
    let one = Commitment::constant(Scalar::one(list.curve()));
    let mut powers = vec![one, commitment.clone()];
    for i in 1..list.degree() {
        let value = powers[i].value() * statement.value(x);
        powers.push(next_power(statement, &powers[i], x, value)?);
    }
    let mut evaluations = Vec::new();
    for (value, blinding) in evaluate(list, &powers) {
        let evaluation = statement.send_commitment(value, blinding)?;
        statement.non_zero(&evaluation);
        evaluations.push(evaluation);
    }
    if statement.is_prover() || follow_from(&evaluations, &powers, list) {
        Ok(())
    } else {
        Err(ProofError::Invalid)
    }
}

/// Sends a commitment to `value` and shows that it holds x times what `previous` holds.
pub(super) fn next_power(
    statement: &mut Statement,
    previous: &Commitment,
    x: Variable,
    value: Secret,
) -> Result<Commitment, ProofError> {
    let g1 = Generators::of(statement.curve()).attribute(1);
    let blinding = statement.random();
    let power = statement.send_commitment(value, blinding)?;
    let t = statement.variable(blinding - statement.value(x) * previous.blinding());
    statement.equation(power.point(), [x.on(previous), t.on(g1)]);
    Ok(power)
}

/// The opening of each `Dj`, which only the prover can work out.
pub(super) fn evaluate(list: &PreparedList, powers: &[Commitment]) -> Vec<(Secret, Secret)> {
    let values = pack(list.curve(), powers.iter().map(Commitment::value));
    let blindings = pack(list.curve(), powers.iter().map(Commitment::blinding));
    let at = |polynomial: &Vector, secrets: &Option<Zeroizing<Vector>>| {
        Secret::from(secrets.as_ref().map(|secrets| polynomial.dot(secrets)))
    };
    list.chunks()
        .map(|chunk| (at(&chunk.polynomial, &values), at(&chunk.polynomial, &blindings)))
        .collect()
}

fn pack(curve: Curve, secrets: impl ExactSizeIterator<Item = Secret>) -> Option<Zeroizing<Vector>> {
    let mut scalars = Zeroizing::new(Vec::with_capacity(secrets.len()));
    for secret in secrets {
        scalars.push(secret.get()?);
    }
    Some(Zeroizing::new(Vector::new(curve, &scalars)))
}

/// Whether `prod Dj^fj = prod Ci^(sum_j fj a(j,i))`. Nothing else ties the `Dj` to the list.
fn follow_from(evaluations: &[Commitment], powers: &[Commitment], list: &PreparedList) -> bool {
    let curve = list.curve();
    let weights = weights(evaluations, powers, list);
    let polynomials: Vec<_> = list.chunks().map(|chunk| &chunk.polynomial).collect();
    let exponents = Vector::new(curve, &weights).combine(&polynomials, powers.len());
    let product = |commitments: &[Commitment], exponents: Vec<Scalar>| {
        let terms: Vec<_> = commitments.iter().map(Commitment::point).zip(exponents).collect();
        Point::sum_vartime(curve, &terms)
    };
    product(evaluations, weights) == product(powers, exponents)
}

/// A 128-bit weight per chunk. They are hashed from everything that the check is about, so a
/// prover cannot fit her commitments to them, and all verifiers of a proof reach the same verdict.
fn weights(evaluations: &[Commitment], powers: &[Commitment], list: &PreparedList) -> Vec<Scalar> {
    let mut seed = Sha256::new_with_prefix("rescind/negation/weights/v1");
    seed.update(list.digest());
    for commitment in powers.iter().chain(evaluations) {
        seed.update(commitment.point().to_compressed());
    }
    let weight = |j: u64| {
        let digest = seed.clone().chain_update(j.to_be_bytes()).finalize();
        Scalar::reduce(list.curve(), &digest[..16])
    };
    (0..evaluations.len() as u64).map(weight).collect()
}
