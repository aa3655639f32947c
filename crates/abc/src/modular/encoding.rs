//! The bytes of a proof.
//!
//! ```text
//! 01 | length of the numbers (4, big-endian) | numbers | the curve's proof, with the challenge
//! number:  length (2, big-endian) | big-endian digits
//! ```
//!
//! The numbers are the sent elements and the integers' responses, in the statement's order. Each
//! is padded to the length that the statement allows it, so the size of a proof says nothing of
//! the witness, and a proof has one encoding. A number is decoded when the verifier asks for it.

use std::fmt;

use rescind_uprove::proofs::{self, Challenge, ProofError};

use super::arith::Natural;

const VERSION: u8 = 1;
const HEADER_BYTES: usize = 1 + size_of::<u32>();

/// A proof, not yet verified.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Proof {
    numbers: Vec<u8>,
    in_curve: proofs::Proof,
}

impl Proof {
    /// The longest proof that is made or read.
    pub(crate) const MAX_BYTES: usize = proofs::Proof::MAX_BYTES;

    /// Reads a proof. Its elements are checked when it is verified.
    pub(crate) fn from_bytes(bytes: &[u8]) -> Result<Self, ProofError> {
        let rest = match bytes {
            _ if bytes.len() > Self::MAX_BYTES => return Err(ProofError::TooLarge),
            [VERSION, rest @ ..] => rest,
            [version, ..] => return Err(ProofError::UnknownVersion(*version)),
            [] => return Err(ProofError::Malformed),
        };
        let (numbers, in_curve) = (rest.split_first_chunk())
            .and_then(|(length, rest)| rest.split_at_checked(u32::from_be_bytes(*length) as usize))
            .ok_or(ProofError::Malformed)?;
        Ok(Self { numbers: numbers.to_vec(), in_curve: proofs::Proof::from_bytes(in_curve)? })
    }

    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        let length = (self.numbers.len() as u32).to_be_bytes();
        [&[VERSION][..], &length, &self.numbers, self.in_curve.as_bytes()].concat()
    }

    /// The challenge that the proof claims to answer.
    pub(crate) fn challenge(&self) -> Challenge {
        self.in_curve.challenge()
    }

    pub(super) fn assemble(numbers: Numbers, in_curve: proofs::Proof) -> Result<Self, ProofError> {
        let proof = Self { numbers: numbers.0, in_curve };
        if proof.len() > Self::MAX_BYTES { Err(ProofError::TooLarge) } else { Ok(proof) }
    }

    pub(super) fn numbers(&self) -> Unread<'_> {
        Unread(&self.numbers)
    }

    pub(super) fn in_curve(&self) -> &proofs::Proof {
        &self.in_curve
    }

    fn len(&self) -> usize {
        HEADER_BYTES + self.numbers.len() + self.in_curve.as_bytes().len()
    }
}

impl fmt::Debug for Proof {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Proof({} bytes)", self.len())
    }
}

/// The numbers that the prover has written so far.
#[derive(Default)]
pub(super) struct Numbers(Vec<u8>);

impl Numbers {
    /// Only a false witness leads to more than `bits`. That goes whole, for the verifier to refuse.
    pub(super) fn push(&mut self, value: &Natural, bits: u32) -> Result<(), ProofError> {
        let digits = value.to_be_bytes();
        let length = digits.len().max(bits.div_ceil(8) as usize);
        self.0.extend(u16::try_from(length).map_err(|_| ProofError::TooLarge)?.to_be_bytes());
        self.0.resize(self.0.len() + length - digits.len(), 0);
        self.0.extend(digits);
        Ok(())
    }
}

/// The numbers of a proof that the verifier has not taken yet.
pub(super) struct Unread<'a>(&'a [u8]);

impl<'a> Unread<'a> {
    /// The next number, which must be below `2^bits`.
    pub(super) fn number(&mut self, bits: u32) -> Result<Natural, ProofError> {
        Some(self.digits().ok_or(ProofError::Missing)?)
            .filter(|digits| digits.len() == bits.div_ceil(8) as usize)
            .map(Natural::from_be_bytes)
            .filter(|number| number.bits() <= bits)
            .ok_or(ProofError::Malformed)
    }

    pub(super) fn digits(&mut self) -> Option<&'a [u8]> {
        let (length, rest) = self.0.split_first_chunk()?;
        let (digits, rest) = rest.split_at_checked(u16::from_be_bytes(*length).into())?;
        self.0 = rest;
        Some(digits)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}
