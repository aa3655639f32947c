//! Predicates. All are proved in the curve, where an Idemix attribute `x + q` is just `x`.

use std::collections::BTreeMap;

use rescind_uprove::group::Scalar;
use rescind_uprove::proofs::{Commitment, ProofError, Statement};

use super::Variables;
use crate::modular::CURVE;
use crate::plan::{Check, Term};

pub(super) fn state(
    statement: &mut Statement,
    variables: &Variables,
    checks: &[Check],
) -> Result<(), ProofError> {
    let mut predicates = Predicates { statement, variables, commitments: BTreeMap::new() };
    checks.iter().try_for_each(|check| predicates.state(check))
}

struct Predicates<'a, 's> {
    statement: &'a mut Statement<'s>,
    variables: &'a Variables,
    /// A class is committed to once, however many predicates it is in.
    commitments: BTreeMap<usize, Commitment>,
}

impl Predicates<'_, '_> {
    fn state(&mut self, check: &Check) -> Result<(), ProofError> {
        match check {
            Check::NotEqual(a, b) => {
                let difference = self.difference(*a, *b)?;
                self.statement.non_zero(&difference);
                Ok(())
            }
            Check::OneOf { subject, constants, others } => {
                let subject = self.commitment(*subject)?;
                let others = others.iter().map(|class| self.commitment(Term::Hidden(*class)));
                let others = others.collect::<Result<Vec<_>, _>>()?;
                self.statement.one_of(&subject, constants, &others)
            }
            Check::Range { high, low, strict, bits } => {
                let least_gap = Scalar::from_u64(CURVE, u64::from(*strict));
                let excess = self.difference(*high, *low)?.shift(&-least_gap);
                self.statement.range(&excess, *bits)
            }
        }
    }

    fn difference(&mut self, a: Term, b: Term) -> Result<Commitment, ProofError> {
        Ok(&self.commitment(a)? - &self.commitment(b)?)
    }

    fn commitment(&mut self, term: Term) -> Result<Commitment, ProofError> {
        let class = match term {
            Term::Public(value) => return Ok(Commitment::constant(value)),
            Term::Hidden(class) => class,
        };
        if let Some(commitment) = self.commitments.get(&class) {
            return Ok(commitment.clone());
        }
        let commitment = self.statement.commit(self.variables.class(class).scalar())?;
        self.commitments.insert(class, commitment.clone());
        Ok(commitment)
    }
}
