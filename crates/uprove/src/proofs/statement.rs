//! The builder that prover and verifier both run.
//!
//! Each equation is evaluated as it is stated: the prover's `T = prod B^k` and the verifier's
//! `T = Y^-c prod B^z` go straight into the transcript, and agree when `z = k + c*w`.

use rand_core::CryptoRng;
use zeroize::Zeroize;

use super::encoding::{Sent, Unread};
use super::secret::Wiped;
use super::transcript::Record;
use super::{Challenge, Element, Proof, ProofError, Secret, Term, Transcript, Variable};
use crate::group::{Curve, Point, Scalar};

/// A statement being built, by the prover or by the verifier.
///
/// The first failure of a step is kept, even if the builder ignores it, and
/// [`announce`](Self::announce) or [`recompute`](Self::recompute) reports it.
pub struct Statement<'a> {
    pub(super) curve: Curve,
    pub(super) side: Side<'a>,
    pub(super) transcript: Transcript,
    /// Each variable's value, and its exponent in `T`: the nonce `k` or the response `z`.
    variables: Wiped<(Secret, Scalar)>,
    failure: Option<ProofError>,
}

pub(super) enum Side<'a> {
    Prover(Prover<'a>),
    Verifier(Verifier<'a>),
}

pub(super) struct Prover<'a> {
    pub(super) rng: &'a mut dyn CryptoRng,
    sent: Sent,
    /// Every scalar of a proof is `k + c*w`. These are the pairs `(k, w)`, in the proof's order.
    pub(super) responses: Wiped<(Scalar, Scalar)>,
}

pub(super) struct Verifier<'a> {
    pub(super) challenge: Scalar,
    pub(super) unread: Unread<'a>,
}

impl<'a> Statement<'a> {
    /// Begins the prover's side. Most callers want [`prove`](super::prove).
    pub fn prover(curve: Curve, label: &str, rng: &'a mut dyn CryptoRng) -> Self {
        let prover = Prover { rng, sent: Sent::default(), responses: Wiped::new() };
        Self::new(curve, label, Side::Prover(prover))
    }

    /// Begins the verifier's side. Most callers want [`verify`](super::verify).
    pub fn verifier(curve: Curve, label: &str, proof: &'a Proof) -> Self {
        let challenge = Scalar::reduce(curve, &proof.challenge());
        let verifier = Verifier { challenge, unread: Unread::new(curve, proof) };
        Self::new(curve, label, Side::Verifier(verifier))
    }

    fn new(curve: Curve, label: &str, side: Side<'a>) -> Self {
        let transcript = Transcript::new(curve, label);
        Self { curve, side, transcript, variables: Wiped::new(), failure: None }
    }

    /// The curve of every point and scalar in the statement.
    pub fn curve(&self) -> Curve {
        self.curve
    }

    /// Whether this is the prover's side.
    pub fn is_prover(&self) -> bool {
        matches!(self.side, Side::Prover(_))
    }

    /// Ties the proof to `context`, which is not sent.
    pub fn bind(&mut self, context: &[u8]) {
        self.transcript.record(Record::Context).bytes(context);
    }

    /// A fresh random scalar of the prover's.
    pub fn random(&mut self) -> Secret {
        match &mut self.side {
            Side::Prover(prover) => Scalar::random(self.curve, prover.rng).into(),
            Side::Verifier(_) => Secret::UNKNOWN,
        }
    }

    /// A new variable, with its own response in the proof. The verifier's `value` is ignored.
    pub fn variable(&mut self, value: Secret) -> Variable {
        let curve = self.curve;
        let exponent = match &mut self.side {
            Side::Prover(prover) => witness(curve, value).map(|value| {
                let nonce = Scalar::random(curve, prover.rng);
                prover.responses.push((nonce, value));
                nonce
            }),
            Side::Verifier(verifier) => verifier.unread.scalar(),
        };
        self.declare(Record::Variable, value, exponent)
    }

    /// A variable whose response belongs to another proof under the same challenge `c`.
    ///
    /// The prover passes that proof's nonce `k` and the verifier its response `z = k + c*w`, both
    /// reduced modulo the group order. `k` must be close to uniform there, and be used once.
    pub fn linked(&mut self, value: Secret, nonce_or_response: Scalar) -> Variable {
        let exponent = witness(self.curve, nonce_or_response.into());
        self.declare(Record::Linked, value, exponent)
    }

    fn declare(
        &mut self,
        kind: Record,
        value: Secret,
        exponent: Result<Scalar, ProofError>,
    ) -> Variable {
        let exponent = exponent.unwrap_or_else(|error| {
            self.failure.get_or_insert(error);
            Scalar::zero(self.curve)
        });
        let value = if self.is_prover() { value } else { Secret::UNKNOWN };
        self.transcript.record(kind);
        self.variables.push((value, exponent));
        Variable(self.variables.as_slice().len() - 1)
    }

    /// The prover's value of `variable`.
    pub fn value(&self, variable: Variable) -> Secret {
        self.variables.as_slice().get(variable.0).map_or(Secret::UNKNOWN, |(value, _)| *value)
    }

    /// The prover computes the product of `factors` and sends it; the verifier takes the proof's
    /// next point, which is never the identity. Nothing is proved about it.
    pub fn send(&mut self, factors: &[(&Point, Secret)]) -> Result<Element, ProofError> {
        self.required(|this| {
            let mut point = None;
            if this.is_prover() {
                let mut product = Product::with_capacity(factors.len());
                for (base, exponent) in factors {
                    product.push(on_curve(this.curve, base)?, witness(this.curve, *exponent)?);
                }
                point = Some(Point::sum(this.curve, &product.0));
            }
            Ok(Element::new(this.send_point(point)?, factors))
        })
    }

    /// Like [`send`](Self::send), for a point that the prover has already.
    pub fn send_point(&mut self, point: Option<Point>) -> Result<Point, ProofError> {
        let point = self.required(|this| match &mut this.side {
            Side::Prover(prover) => {
                let point = point.ok_or(ProofError::NoWitness)?;
                prover.sent.push(on_curve(this.curve, &point)?);
                Ok(point)
            }
            Side::Verifier(verifier) => verifier.unread.point(),
        })?;
        self.transcript.record(Record::Sent).point(&point);
        Ok(point)
    }

    /// States that `image` is the product of `terms`.
    pub fn equation<'t>(&mut self, image: &Point, terms: impl IntoIterator<Item = Term<'t>>) {
        if self.failure.is_some() {
            return;
        }
        let terms: Vec<Term> = terms.into_iter().collect();
        self.transcript.record(Record::Equation).point(image).number(terms.len());
        for Term { base, variable, negated } in &terms {
            self.transcript.point(base.point).number(variable.0).number(usize::from(*negated));
        }
        match self.announcement(image, &terms) {
            Ok(announcement) => self.transcript.announce(announcement),
            Err(error) => self.failure = Some(error),
        }
    }

    fn announcement(&self, image: &Point, terms: &[Term]) -> Result<Point, ProofError> {
        let room = terms.iter().map(|term| term.base.factors.len().max(1)).sum::<usize>();
        let mut product = Product::with_capacity(room + 1);
        let mut represented = Vec::new();
        for term in terms {
            let base = on_curve(self.curve, term.base.point)?;
            if self.is_prover() && !term.base.factors.is_empty() {
                represented.push(term);
            } else {
                product.push(base, self.exponent(term)?);
            }
        }
        for term in represented {
            let nonce = self.exponent(term)?;
            for (base, exponent) in term.base.factors {
                product.merge(on_curve(self.curve, base)?, *exponent * nonce);
            }
        }
        let image = on_curve(self.curve, image)?;
        Ok(match &self.side {
            Side::Prover(_) => Point::sum(self.curve, &product.0),
            Side::Verifier(verifier) => {
                product.merge(image, -verifier.challenge);
                Point::sum_vartime(self.curve, &product.0)
            }
        })
    }

    fn exponent(&self, term: &Term) -> Result<Scalar, ProofError> {
        let (_, exponent) = (self.variables.as_slice().get(term.variable.0))
            .ok_or(ProofError::Statement("a variable belongs to another statement"))?;
        Ok(if term.negated { -*exponent } else { *exponent })
    }

    pub(super) fn check(&self) -> Result<(), ProofError> {
        self.failure.clone().map_or(Ok(()), Err)
    }

    /// Runs `step`, and keeps its failure: a builder that ignored it must not get a proof accepted.
    pub(crate) fn required<T>(
        &mut self,
        step: impl FnOnce(&mut Self) -> Result<T, ProofError>,
    ) -> Result<T, ProofError> {
        self.check()?;
        let result = step(self).inspect_err(|error| self.failure = Some(error.clone()))?;
        self.check().map(|()| result)
    }

    /// The prover's first move: fixes the statement and its announcements.
    pub fn announce(self) -> Result<Announced, ProofError> {
        self.check()?;
        let Side::Prover(Prover { sent, responses, .. }) = self.side else {
            return Err(ProofError::Statement("only a prover announces"));
        };
        Ok(Announced { curve: self.curve, transcript: self.transcript, sent, responses })
    }

    /// The transcript that the prover must have had, if the proof holds.
    ///
    /// **This alone verifies nothing.** The caller derives the challenge from the transcript, as
    /// the prover did, and requires it to equal [`Proof::challenge`].
    pub fn recompute(self) -> Result<Transcript, ProofError> {
        self.check()?;
        match self.side {
            Side::Verifier(verifier) if verifier.unread.is_empty() => Ok(self.transcript),
            Side::Verifier(_) => Err(ProofError::Spare),
            Side::Prover(_) => Err(ProofError::Statement("only a verifier recomputes")),
        }
    }
}

/// A prover who waits for her challenge.
pub struct Announced {
    curve: Curve,
    transcript: Transcript,
    sent: Sent,
    responses: Wiped<(Scalar, Scalar)>,
}

impl Announced {
    /// What the challenge must depend on.
    pub fn transcript(&self) -> &Transcript {
        &self.transcript
    }

    /// Answers once: a second answer would reveal every variable.
    pub fn respond(self, challenge: &Challenge) -> Proof {
        let c = Scalar::reduce(self.curve, challenge);
        let responses = self.responses.as_slice().iter().map(|&(k, w)| k + c * w);
        Proof::assemble(challenge, &self.sent, responses)
    }
}

/// The factors of a product. It never outgrows its first capacity, so no exponent is left behind.
struct Product<'p>(Vec<(&'p Point, Scalar)>);

impl<'p> Product<'p> {
    fn with_capacity(factors: usize) -> Self {
        Self(Vec::with_capacity(factors))
    }

    fn push(&mut self, base: &'p Point, exponent: Scalar) {
        self.0.push((base, exponent));
    }

    /// Like `push`, but saves an exponentiation when `base` is a factor already.
    fn merge(&mut self, base: &'p Point, exponent: Scalar) {
        match self.0.iter_mut().find(|(other, _)| *other == base) {
            Some((_, sum)) => *sum += exponent,
            None => self.push(base, exponent),
        }
    }
}

impl Drop for Product<'_> {
    fn drop(&mut self) {
        self.0.iter_mut().for_each(|(_, exponent)| exponent.zeroize());
    }
}

pub(super) const OTHER_CURVE: ProofError = ProofError::Statement("it mixes two curves");

pub(super) fn on_curve(curve: Curve, point: &Point) -> Result<&Point, ProofError> {
    if point.curve() == curve { Ok(point) } else { Err(OTHER_CURVE) }
}

pub(super) fn witness(curve: Curve, secret: Secret) -> Result<Scalar, ProofError> {
    let value = secret.get().ok_or(ProofError::NoWitness)?;
    if value.curve() == curve { Ok(value) } else { Err(OTHER_CURVE) }
}
