//! The two statements of the accumulator: the holder's and the authority's.

use rand_core::CryptoRng;

use super::{AccumulatorError, AccumulatorValue, Kind, PendingCheck, Witness};
use crate::group::{Generators, Point, Scalar};
use crate::proofs::{self, Commitment, Proof, ProofError, Secret, Statement, Variable};

/// The holder's statement, in the order of Microsoft's specification.
///
/// ```text
/// send X = W g^t1,  Y = Q K^t1,  Cd = gt^d g1^t2       (Q = W^δ)
/// (1)  V / (Y Cd) = X^x (C K)^-t1 g1^z                 z = t1 o - t2
/// (2)  C = g^x g1^o
/// (3)  gt = Cd^w g1^z'                                 w = 1/d, z' = -t2 w
/// ```
///
/// For a whitelist d = t2 = 0: there is no `Cd` and no (3). Anyone can satisfy these equations by
/// solving (1) for Y. They show something only together with `Y = X^δ`.
pub(super) fn state(
    statement: &mut Statement,
    commitment: &Commitment,
    x: Variable,
    value: &AccumulatorValue,
    witness: Option<&Witness>,
) -> Result<PendingCheck, ProofError> {
    let generators = Generators::of(value.curve());
    let (g, g1, gt) = (generators.g(), generators.attribute(1), generators.gt());
    statement.bind(&value.digest());

    let t1 = statement.random();
    let known = witness.zip(t1.get());
    let blinded_w = statement.send_point(known.map(|(witness, t1)| &witness.w + &g.mul(&t1)))?;
    let blinded_q =
        statement.send_point(known.map(|(witness, t1)| &witness.q + &value.key().mul(&t1)))?;
    let mut left = value.point() - &blinded_q;
    let mut z = t1 * commitment.blinding();

    let d = Secret::from(witness.map(|witness| *witness.d));
    let mut remainder = None;
    if value.kind() == Kind::Blacklist {
        let t2 = statement.random();
        let cd = statement.send(&[(gt, d), (g1, t2)])?;
        (left, z) = (&left - cd.point(), z - t2);
        remainder = Some((cd, t2));
    }

    let (t1, z) = (statement.variable(t1), statement.variable(z));
    let ck = commitment.point() + value.key();
    statement.equation(&left, [x.on(&blinded_w), -t1.on(&ck), z.on(g1)]);
    statement.open(commitment, x);
    if let Some((cd, t2)) = remainder {
        let w = d.invert_or_zero();
        let (w, z_prime) = (statement.variable(w), statement.variable(-(t2 * w)));
        statement.equation(gt, [w.on(&cd), z_prime.on(g1)]);
    }
    Ok(PendingCheck::new(value.key(), blinded_w, blinded_q))
}

/// The authority's statement: `key = g^δ` and `power = base^δ`.
pub(super) struct PowerOfKey<'a> {
    /// Keeps confirmations, witnesses and steps apart.
    pub(super) label: &'static str,
    pub(super) key: &'a Point,
    pub(super) base: &'a Point,
    pub(super) power: &'a Point,
}

impl PowerOfKey<'_> {
    pub(super) fn prove(
        &self,
        delta: &Scalar,
        rng: &mut dyn CryptoRng,
    ) -> Result<Proof, ProofError> {
        let build = |statement: &mut Statement| self.state(statement, Secret::from(*delta));
        Ok(proofs::prove(self.key.curve(), self.label, rng, build)?.0)
    }

    pub(super) fn verify(&self, proof: &Proof) -> Result<(), AccumulatorError> {
        let build = |statement: &mut Statement| self.state(statement, Secret::UNKNOWN);
        proofs::verify(self.key.curve(), self.label, proof, build)
            .map_err(|_| AccumulatorError::Unconfirmed)
    }

    fn state(&self, statement: &mut Statement, delta: Secret) -> Result<(), ProofError> {
        let delta = statement.variable(delta);
        statement.equation(self.key, [delta.on(Generators::of(self.key.curve()).g())]);
        statement.equation(self.power, [delta.on(self.base)]);
        Ok(())
    }
}
