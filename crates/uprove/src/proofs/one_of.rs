//! Disjunction (Cramer, Damgård and Schoenmakers, 1994).
//!
//! Branch `j` says that `Dj = C / g^sj` is a power of `g1`. The proof holds `(cj, rj)` for each
//! branch, with `Tj = g1^rj Dj^-cj`. The `cj` must sum to the challenge, so the prover can choose
//! all but one of them in advance.

use subtle::{Choice, ConditionallySelectable, ConstantTimeEq};

use super::secret::Wiped;
use super::statement::{OTHER_CURVE, Prover, Side, Verifier, on_curve, witness};
use super::transcript::Record;
use super::{Commitment, ProofError, Statement, Transcript};
use crate::group::{Curve, Generators, Point, Scalar};

/// The claim that a commitment holds a constant.
type Branch<'a> = (&'a Commitment, Scalar);

impl Statement<'_> {
    /// States that `commitment` holds one of `constants`, or the same value as one of `others`.
    ///
    /// The prover's work does not depend on which it is. Nothing is one of an empty set.
    pub fn one_of(
        &mut self,
        commitment: &Commitment,
        constants: &[Scalar],
        others: &[Commitment],
    ) -> Result<(), ProofError> {
        self.required(|statement| {
            statement.record_alternatives(commitment, constants, others)?;
            let Statement { curve, side, transcript, .. } = statement;
            // The verifier raises this one point once for every constant.
            let point = commitment.point().clone().with_tables();
            let commitment = Commitment::new(point, commitment.value(), commitment.blinding());
            let differences: Vec<_> = others.iter().map(|other| &commitment - other).collect();
            let zero = Scalar::zero(*curve);
            let branches = (constants.iter().map(|constant| (&commitment, *constant)))
                .chain(differences.iter().map(|difference| (difference, zero)));
            match side {
                Side::Prover(prover) => prove(*curve, prover, transcript, branches),
                Side::Verifier(verifier) => recompute(*curve, verifier, transcript, branches),
            }
        })
    }

    fn record_alternatives(
        &mut self,
        commitment: &Commitment,
        constants: &[Scalar],
        others: &[Commitment],
    ) -> Result<(), ProofError> {
        let curve = self.curve;
        if !self.is_prover() && constants.is_empty() && others.is_empty() {
            // The sum of no challenges is zero, and a caller's own challenge could be too.
            return Err(ProofError::Invalid);
        }
        let record = self.transcript.record(Record::OneOf);
        record.point(on_curve(curve, commitment.point())?).number(constants.len());
        for constant in constants {
            if constant.curve() != curve {
                return Err(OTHER_CURVE);
            }
            record.bytes(&constant.to_bytes());
        }
        record.number(others.len());
        for other in others {
            record.point(on_curve(curve, other.point())?);
        }
        Ok(())
    }
}

/// Treats every branch alike. `real` is 1 for the first true branch and 0 elsewhere, and enters
/// only as a factor: that branch is "simulated" with `cj = 0`, and later takes what is left of `c`.
fn prove<'b>(
    curve: Curve,
    prover: &mut Prover,
    transcript: &mut Transcript,
    branches: impl Iterator<Item = Branch<'b>>,
) -> Result<(), ProofError> {
    let generators = Generators::of(curve);
    let (zero, one) = (Scalar::zero(curve), Scalar::one(curve));
    let (mut found, mut chosen) = (Choice::from(0), zero);
    let mut simulated = Wiped::new();
    for (commitment, constant) in branches {
        let gap = witness(curve, commitment.value())? - constant;
        let blinding = witness(curve, commitment.blinding())?;
        let is_real = gap.ct_eq(&zero) & !found;
        found |= is_real;
        let real = Scalar::conditional_select(&zero, &one, is_real);
        let c = Scalar::random(curve, prover.rng) * (one - real);
        let r = Scalar::random(curve, prover.rng);
        let factors = [(generators.g(), -(c * gap)), (generators.attribute(1), r - c * blinding)];
        transcript.announce(Point::sum(curve, &factors));
        chosen += c;
        simulated.push([c, r, real, real * blinding]);
    }
    for &[c, r, real, real_blinding] in simulated.as_slice() {
        prover.responses.push((c - chosen * real, real));
        prover.responses.push((r - chosen * real_blinding, real_blinding));
    }
    Ok(())
}

fn recompute<'b>(
    curve: Curve,
    verifier: &mut Verifier,
    transcript: &mut Transcript,
    branches: impl Iterator<Item = Branch<'b>>,
) -> Result<(), ProofError> {
    let generators = Generators::of(curve);
    let (g, g1) = (generators.g(), generators.attribute(1));
    let mut sum = Scalar::zero(curve);
    for (commitment, constant) in branches {
        let (c, r) = (verifier.unread.scalar()?, verifier.unread.scalar()?);
        let factors = [(g1, r), (commitment.point(), -c), (g, c * constant)];
        transcript.announce(Point::sum_vartime(curve, &factors));
        sum += c;
    }
    if sum == verifier.challenge { Ok(()) } else { Err(ProofError::Invalid) }
}
