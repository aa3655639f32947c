//! Integer variables, their values, and how those relate to the curve's scalars.

use rescind_uprove::group::Scalar;
use rescind_uprove::proofs::{self, Variable};
use zeroize::Zeroizing;

use super::CURVE;
use super::arith::Secret;

/// A variable of the [`Statement`](super::Statement) that made it, for equations in any group.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Integer {
    pub(super) index: usize,
    pub(super) bits: u32,
    pub(super) scalar: Variable,
}

impl Integer {
    /// The same variable, for equations in the curve.
    pub(crate) fn scalar(self) -> Variable {
        self.scalar
    }

    /// The declared length `l`.
    pub(crate) fn bits(self) -> u32 {
        self.bits
    }
}

/// An integer for the prover, and unknown to the verifier. Whatever is computed from an unknown
/// value is unknown.
#[derive(Clone, Debug)]
pub(crate) struct SecretInteger(Option<Secret>);

impl SecretInteger {
    /// What the verifier has in place of every secret.
    pub(crate) const UNKNOWN: Self = Self(None);

    pub(crate) fn get(&self) -> Option<&Secret> {
        self.0.as_ref()
    }

    pub(crate) fn plus(&self, other: &Self) -> Self {
        Self(self.get().zip(other.get()).map(|(a, b)| a.plus(b)))
    }

    pub(crate) fn times(&self, other: &Self) -> Self {
        Self(self.get().zip(other.get()).map(|(a, b)| a.times(b)))
    }
}

impl From<Secret> for SecretInteger {
    fn from(value: Secret) -> Self {
        Self(Some(value))
    }
}

impl From<Option<Secret>> for SecretInteger {
    fn from(value: Option<Secret>) -> Self {
        Self(value)
    }
}

impl From<&SecretInteger> for SecretInteger {
    fn from(value: &Self) -> Self {
        value.clone()
    }
}

impl From<Scalar> for SecretInteger {
    fn from(value: Scalar) -> Self {
        to_integer(&value).into()
    }
}

impl From<proofs::Secret> for SecretInteger {
    fn from(value: proofs::Secret) -> Self {
        Self(value.get().as_ref().map(to_integer))
    }
}

/// The number below `q` that `scalar` stands for, 256 bits wide.
pub(crate) fn to_integer(scalar: &Scalar) -> Secret {
    Secret::from_be_bytes(&Zeroizing::new(scalar.to_bytes()))
}

/// `integer` modulo `q`, in constant time.
pub(crate) fn to_scalar(integer: &Secret) -> Scalar {
    Scalar::reduce(CURVE, &integer.to_be_bytes())
}
