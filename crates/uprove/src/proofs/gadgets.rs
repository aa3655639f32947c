//! Statements about committed values.

use zeroize::Zeroizing;

use super::{Commitment, ProofError, Secret, Statement, Variable};
use crate::group::{Generators, Point, Scalar};

/// Far enough below every group order that sums and differences of ranges cannot wrap around.
const MAX_RANGE_BITS: u32 = 128;

impl Statement<'_> {
    /// Sends `g^value g1^blinding`. Nothing is proved about it.
    pub fn send_commitment(
        &mut self,
        value: Secret,
        blinding: Secret,
    ) -> Result<Commitment, ProofError> {
        let (g, g1) = self.commitment_bases();
        let sent = self.send(&[(g, value), (g1, blinding)])?;
        Ok(Commitment::new(sent.point().clone(), value, blinding))
    }

    /// Sends a fresh commitment, and states that it holds `x`.
    pub fn commit(&mut self, x: Variable) -> Result<Commitment, ProofError> {
        let blinding = self.random();
        let commitment = self.send_commitment(self.value(x), blinding)?;
        self.open(&commitment, x);
        Ok(commitment)
    }

    /// States that `commitment` holds `x`: `C = g^x g1^o`.
    pub fn open(&mut self, commitment: &Commitment, x: Variable) {
        let (g, g1) = self.commitment_bases();
        let o = self.variable(commitment.blinding());
        self.equation(commitment.point(), [x.on(g), o.on(g1)]);
    }

    /// States that `commitment` does not hold zero: `g = C^w g1^u`, with `w = 1/x` and `u = -o/x`.
    pub fn non_zero(&mut self, commitment: &Commitment) {
        let (g, g1) = self.commitment_bases();
        let inverse = commitment.value().invert_or_zero();
        let w = self.variable(inverse);
        let u = self.variable(-commitment.blinding() * inverse);
        self.equation(g, [w.on(commitment), u.on(g1)]);
    }

    /// States that two commitments hold the same value: `A/B = g1^r`.
    pub fn equal(&mut self, a: &Commitment, b: &Commitment) {
        let (_, g1) = self.commitment_bases();
        let difference = a - b;
        let r = self.variable(difference.blinding());
        self.equation(difference.point(), [r.on(g1)]);
    }

    /// Sends `scope^x` and states that it is that: a pseudonym that depends on nothing else.
    pub fn pseudonym(&mut self, scope: &Point, x: Variable) -> Result<Point, ProofError> {
        let pseudonym = self.send(&[(scope, self.value(x))])?;
        self.equation(pseudonym.point(), [x.on(scope)]);
        Ok(pseudonym.point().clone())
    }

    /// States that `commitment` holds a value in `0..2^bits`, for `bits` from 1 to 128.
    pub fn range(&mut self, commitment: &Commitment, bits: u32) -> Result<(), ProofError> {
        self.required(|statement| {
            if !(1..=MAX_RANGE_BITS).contains(&bits) {
                return Err(ProofError::Statement("a range has 1 to 128 bits"));
            }
            let upper = (1..bits).rev().map(|position| bit(commitment.value(), position));
            statement.binary_digits(commitment, upper)
        })
    }

    /// Sends a commitment to each digit but the lowest, highest first. Both sides derive the
    /// lowest from `whole`, so the digits sum to it by construction.
    pub(crate) fn binary_digits(
        &mut self,
        whole: &Commitment,
        upper: impl Iterator<Item = Secret>,
    ) -> Result<(), ProofError> {
        let mut sum = Commitment::constant(Scalar::zero(self.curve));
        for value in upper {
            let blinding = self.random();
            let digit = self.send_commitment(value, blinding)?;
            self.zero_or_one(&digit);
            let half = &sum + &digit;
            sum = &half + &half;
        }
        self.zero_or_one(&(whole - &sum));
        Ok(())
    }

    /// `B = g^b g1^r` and `B = B^b g1^t`, which together give `b = b^2`.
    fn zero_or_one(&mut self, digit: &Commitment) {
        let (_, g1) = self.commitment_bases();
        let b = self.variable(digit.value());
        self.open(digit, b);
        let t = self.variable(digit.blinding() - digit.blinding() * digit.value());
        self.equation(digit.point(), [b.on(digit), t.on(g1)]);
    }

    fn commitment_bases(&self) -> (&'static Point, &'static Point) {
        let generators = Generators::of(self.curve);
        (generators.g(), generators.attribute(1))
    }
}

fn bit(value: Secret, position: u32) -> Secret {
    Secret::from(value.get().map(|value| {
        let bytes = Zeroizing::new(value.to_bytes());
        let byte = bytes[bytes.len() - 1 - position as usize / 8];
        Scalar::from_u64(value.curve(), u64::from((byte >> (position % 8)) & 1))
    }))
}
