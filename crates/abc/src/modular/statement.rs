//! The builder that prover and verifier both run.
//!
//! Each half keeps a transcript, and the challenge is the hash of both. The curve's has the label,
//! the context and a record for each integer; this one has everything modulo some `n`.

use rand_core::CryptoRng;
use rescind_uprove::proofs::{self, Challenge, ProofError};
use sha2::{Digest, Sha256};

use super::arith::{Element, Group, Natural, Secret};
use super::encoding::{Numbers, Unread};
use super::{
    Base, CURVE, HIDING_BITS, Integer, Proof, SecretInteger, Term, Unit, equation, to_scalar,
};

const DOMAIN: &[u8] = b"rescind/abc/proof/v1";

const CHALLENGE_BITS: u32 = 8 * size_of::<Challenge>() as u32;

/// A statement being built, by the prover or by the verifier.
///
/// The first failure of any step is kept, and fails the proof whatever the builder does next.
pub(crate) struct Statement<'a> {
    curve: proofs::Statement<'a>,
    side: Side<'a>,
    transcript: Transcript,
    integers: Vec<Integer>,
    failure: Option<ProofError>,
}

enum Side<'a> {
    Prover(Prover<'a>),
    Verifier(Verifier<'a>),
}

struct Prover<'a> {
    rng: &'a mut dyn CryptoRng,
    /// The value and the nonce of each integer.
    values: Vec<Secret>,
    nonces: Vec<Secret>,
    /// The numbers of the proof, in the order in which the verifier will ask for them.
    outgoing: Vec<Outgoing>,
}

enum Outgoing {
    Element { value: Natural, bits: u32 },
    Response(Integer),
}

struct Verifier<'a> {
    challenge: Natural,
    responses: Vec<Natural>,
    unread: Unread<'a>,
}

impl<'a> Statement<'a> {
    pub(super) fn prover(
        label: &str,
        curve_rng: &'a mut dyn CryptoRng,
        rng: &'a mut dyn CryptoRng,
    ) -> Self {
        let prover = Prover { rng, values: Vec::new(), nonces: Vec::new(), outgoing: Vec::new() };
        Self::new(proofs::Statement::prover(CURVE, label, curve_rng), Side::Prover(prover))
    }

    pub(super) fn verifier(label: &str, proof: &'a Proof) -> Self {
        let challenge = Natural::from_be_bytes(&proof.challenge());
        let verifier = Verifier { challenge, responses: Vec::new(), unread: proof.numbers() };
        let curve = proofs::Statement::verifier(CURVE, label, proof.in_curve());
        Self::new(curve, Side::Verifier(verifier))
    }

    fn new(curve: proofs::Statement<'a>, side: Side<'a>) -> Self {
        let transcript = Transcript(Sha256::new());
        Self { curve, side, transcript, integers: Vec::new(), failure: None }
    }

    /// The half that holds scalars, points and equations in the curve. It keeps its own failures,
    /// except that of sending a point: pass that one on, inside [`required`](Self::required).
    pub(crate) fn curve(&mut self) -> &mut proofs::Statement<'a> {
        &mut self.curve
    }

    pub(crate) fn is_prover(&self) -> bool {
        matches!(self.side, Side::Prover(_))
    }

    /// Ties the proof to `context`, which is not sent.
    pub(crate) fn bind(&mut self, context: &[u8]) {
        self.curve.bind(context);
    }

    /// Runs `step`, and keeps its failure: a builder that ignored it must not get a proof accepted.
    pub(crate) fn required<T>(
        &mut self,
        step: impl FnOnce(&mut Self) -> Result<T, ProofError>,
    ) -> Result<T, ProofError> {
        self.check()?;
        let result = step(self).inspect_err(|error| self.fail(error.clone()))?;
        self.check().map(|()| result)
    }

    /// A fresh random number of the prover's, below `2^bits`.
    pub(crate) fn random(&mut self, bits: u32) -> SecretInteger {
        match &mut self.side {
            Side::Prover(prover) => Secret::random(bits, prover.rng).into(),
            Side::Verifier(_) => SecretInteger::UNKNOWN,
        }
    }

    /// A new variable, whose response hides a value below `2^bits` and shows that it is below
    /// `2^(bits + 385)` in magnitude. The verifier's `value` is ignored.
    pub(crate) fn integer(&mut self, value: impl Into<SecretInteger>, bits: u32) -> Integer {
        let value = value.into();
        let exponent = match &mut self.side {
            Side::Prover(prover) => {
                let nonce = Secret::random(nonce_bits(bits), prover.rng);
                prover.values.push(value.get().cloned().unwrap_or_else(|| Secret::zero(0)));
                prover.nonces.push(nonce.clone());
                value.get().map(|_| nonce).ok_or(ProofError::NoWitness)
            }
            Side::Verifier(verifier) => {
                // Without this bound, whoever knows the order of a group could answer for one
                // value there and for another in the curve.
                let response = verifier.unread.number(response_bits(bits));
                verifier.responses.push(response.clone().unwrap_or_default());
                response.map(|response| Secret::from(&response))
            }
        };
        let exponent = exponent.unwrap_or_else(|error| {
            self.fail(error);
            Secret::zero(0)
        });
        let scalar = self.curve.linked(value.get().map(to_scalar).into(), to_scalar(&exponent));
        let integer = Integer { index: self.integers.len(), bits, scalar };
        self.integers.push(integer);
        self.transcript.record(Record::Integer).number(bits as usize);
        if let Side::Prover(prover) = &mut self.side {
            prover.outgoing.push(Outgoing::Response(integer));
        }
        integer
    }

    /// The prover's value of `integer`.
    pub(crate) fn value(&self, integer: Integer) -> SecretInteger {
        match &self.side {
            Side::Prover(prover) => prover.values.get(integer.index).cloned().into(),
            Side::Verifier(_) => SecretInteger::UNKNOWN,
        }
    }

    /// The prover computes the product of `factors` and sends it; the verifier takes the proof's
    /// next number, which must be a unit below the modulus. Nothing is proved about it.
    pub(crate) fn send(
        &mut self,
        group: &Group,
        factors: &[(Base, &SecretInteger)],
    ) -> Result<Unit, ProofError> {
        let mut product = None;
        if self.is_prover() && factors.iter().all(|(_, exponent)| exponent.get().is_some()) {
            let powers = (factors.iter())
                .filter_map(|(base, exponent)| base.oriented(group, false).zip(exponent.get()));
            product = Some(group.product(&powers.collect::<Vec<_>>()));
        }
        self.send_element(group, product)
    }

    /// Like [`send`](Self::send), for an element that the prover has already.
    pub(crate) fn send_element(
        &mut self,
        group: &Group,
        element: Option<Element>,
    ) -> Result<Unit, ProofError> {
        self.required(|statement| {
            let bits = group.modulus().bits();
            let unit = match &mut statement.side {
                Side::Prover(prover) => {
                    let unit = Unit::unchecked(group, element.ok_or(ProofError::NoWitness)?);
                    prover.outgoing.push(Outgoing::Element { value: unit.value().clone(), bits });
                    unit
                }
                Side::Verifier(verifier) => {
                    Unit::new(group, &verifier.unread.number(bits)?).ok_or(ProofError::Malformed)?
                }
            };
            let record = statement.transcript.record(Record::Sent);
            record.natural(group.modulus()).natural(unit.value());
            Ok(unit)
        })
    }

    /// States that `image` is the product of `terms` in `group`.
    pub(crate) fn equation<'t>(
        &mut self,
        group: &Group,
        image: impl Into<Base<'t>>,
        terms: impl IntoIterator<Item = Term<'t>>,
    ) {
        self.state(Record::Equation, group, image.into(), terms.into_iter().collect());
    }

    /// States that the square of `image` is the square of the product of `terms`.
    pub(crate) fn squared_equation<'t>(
        &mut self,
        group: &Group,
        image: impl Into<Base<'t>>,
        terms: impl IntoIterator<Item = Term<'t>>,
    ) {
        self.state(Record::SquaredEquation, group, image.into(), terms.into_iter().collect());
    }

    fn state<'t>(
        &mut self,
        kind: Record,
        group: &Group,
        image: Base<'t>,
        mut terms: Vec<Term<'t>>,
    ) {
        let mut variables = terms.iter().filter_map(|term| term.variable);
        if variables.any(|variable| self.integers.get(variable.index) != Some(&variable)) {
            self.fail(ProofError::Statement("a variable belongs to another statement"));
        }
        if self.failure.is_some() {
            return;
        }
        terms.push(-Term::known(image, Natural::one()));
        let mut announcement = match &self.side {
            Side::Prover(prover) => equation::announce(group, &terms, &prover.nonces),
            Side::Verifier(Verifier { responses, challenge, .. }) => {
                equation::recompute(group, &terms, responses, challenge)
            }
        };
        if kind == Record::SquaredEquation {
            announcement = group.mul(&announcement, &announcement);
        }
        let record = self.transcript.record(kind).natural(group.modulus()).number(terms.len());
        for term in &terms {
            record.bytes(&term.base.to_be_bytes()).natural(&term.multiplier);
            record.number(term.variable.map_or(0, |variable| variable.index + 1));
            record.number(usize::from(term.negated));
        }
        record.natural(&group.natural(&announcement));
    }

    fn fail(&mut self, error: ProofError) {
        self.failure.get_or_insert(error);
    }

    fn check(&self) -> Result<(), ProofError> {
        self.failure.clone().map_or(Ok(()), Err)
    }

    /// Derives the challenge and answers it, once: a second answer would reveal every variable.
    pub(super) fn into_proof(self) -> Result<Proof, ProofError> {
        self.check()?;
        let Side::Prover(prover) = self.side else {
            return Err(ProofError::Statement("only a prover answers"));
        };
        let announced = self.curve.announce()?;
        let challenge = self.transcript.challenge(announced.transcript());
        let c = Secret::from_be_bytes(&challenge);
        let mut numbers = Numbers::default();
        for outgoing in &prover.outgoing {
            match *outgoing {
                Outgoing::Element { ref value, bits } => numbers.push(value, bits)?,
                Outgoing::Response(Integer { index, bits, .. }) => {
                    let response = prover.nonces[index].plus(&c.times(&prover.values[index]));
                    numbers.push(&response.reveal(), response_bits(bits))?;
                }
            }
        }
        Proof::assemble(numbers, announced.respond(&challenge))
    }

    /// The challenge that the prover must have had, if the proof holds.
    pub(super) fn recompute(self) -> Result<Challenge, ProofError> {
        self.check()?;
        let in_curve = self.curve.recompute()?;
        match self.side {
            Side::Verifier(verifier) if verifier.unread.is_empty() => {
                Ok(self.transcript.challenge(&in_curve))
            }
            _ => Err(ProofError::Spare),
        }
    }
}

fn nonce_bits(value_bits: u32) -> u32 {
    value_bits + CHALLENGE_BITS + HIDING_BITS
}

fn response_bits(value_bits: u32) -> u32 {
    nonce_bits(value_bits) + 1
}

/// The kinds of record. Each has a fixed layout or gives its own count, and every field has a
/// length, so two different statements never hash the same bytes.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Record {
    Integer = 1,
    Sent = 2,
    Equation = 3,
    SquaredEquation = 4,
}

struct Transcript(Sha256);

impl Transcript {
    fn record(&mut self, record: Record) -> &mut Self {
        self.0.update([record as u8]);
        self
    }

    fn number(&mut self, number: usize) -> &mut Self {
        self.0.update((number as u64).to_be_bytes());
        self
    }

    fn bytes(&mut self, bytes: &[u8]) -> &mut Self {
        self.number(bytes.len()).0.update(bytes);
        self
    }

    fn natural(&mut self, value: &Natural) -> &mut Self {
        self.bytes(&value.to_be_bytes())
    }

    fn challenge(self, in_curve: &proofs::Transcript) -> Challenge {
        let both = Sha256::new_with_prefix(DOMAIN).chain_update(in_curve.digest());
        both.chain_update(self.0.finalize()).finalize().into()
    }
}
