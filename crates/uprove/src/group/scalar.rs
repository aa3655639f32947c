//! Numbers modulo a curve's order.

use std::fmt;
use std::ops::{Add, AddAssign, Mul, MulAssign, Neg, Sub, SubAssign};

use crypto_bigint::modular::{ConstMontyForm, ConstMontyParams};
use crypto_bigint::{U256, U384, U576, Uint};
use rand_core::CryptoRng;
use subtle::{Choice, ConditionallySelectable, ConstantTimeEq};
use zeroize::{Zeroize, Zeroizing};

use super::constants::{Order256, Order384, Order521};
use super::{Curve, GroupError, montgomery};

/// A number modulo the order q of a curve. All arithmetic on it is constant time.
///
/// It is `Copy`, so whoever keeps a secret one wipes it, with [`Zeroizing`] for instance.
#[derive(Clone, Copy)]
pub struct Scalar(Residue);

#[derive(Clone, Copy)]
enum Residue {
    P256(ConstMontyForm<Order256, { U256::LIMBS }>),
    P384(ConstMontyForm<Order384, { U384::LIMBS }>),
    P521(ConstMontyForm<Order521, { U576::LIMBS }>),
}

/// Evaluates an expression with the residue inside a scalar, whatever its type.
macro_rules! with_residue {
    ($residue:expr, |$a:ident| $body:expr) => {
        match $residue {
            Residue::P256($a) => $body,
            Residue::P384($a) => $body,
            Residue::P521($a) => $body,
        }
    };
}

/// Makes a scalar of a curve from an expression that is generic over the residue's type.
macro_rules! scalar_of {
    ($curve:expr, $body:expr) => {
        Scalar(match $curve {
            Curve::P256 => Residue::P256($body),
            Curve::P384 => Residue::P384($body),
            Curve::P521 => Residue::P521($body),
        })
    };
}

/// Makes a scalar from two, in the curve of the first.
macro_rules! combine {
    ($left:expr, $right:expr, |$a:ident, $b:ident| $body:expr, $mixed:expr) => {
        match (&$left.0, &$right.0) {
            (Residue::P256($a), Residue::P256($b)) => Scalar(Residue::P256($body)),
            (Residue::P384($a), Residue::P384($b)) => Scalar(Residue::P384($body)),
            (Residue::P521($a), Residue::P521($b)) => Scalar(Residue::P521($body)),
            _ => $mixed,
        }
    };
}

impl Scalar {
    /// 0.
    #[inline]
    pub fn zero(curve: Curve) -> Scalar {
        scalar_of!(curve, ConstMontyForm::ZERO)
    }

    /// 1.
    #[inline]
    pub fn one(curve: Curve) -> Scalar {
        scalar_of!(curve, ConstMontyForm::ONE)
    }

    /// A small number.
    pub fn from_u64(curve: Curve, number: u64) -> Scalar {
        scalar_of!(curve, ConstMontyForm::new(&Uint::from_u64(number)))
    }

    /// A uniform scalar: the first [`Curve::scalar_len`] bytes of `rng` that, read big-endian and
    /// cut to the length of q, are below q.
    pub fn random(curve: Curve, rng: &mut dyn CryptoRng) -> Scalar {
        let mut bytes = Zeroizing::new(vec![0; curve.scalar_len()]);
        loop {
            rng.fill_bytes(&mut bytes);
            bytes[0] &= 0xff >> (8 * curve.scalar_len() - curve.bits());
            if let Ok(scalar) = Scalar::from_be_bytes(curve, &bytes) {
                return scalar;
            }
        }
    }

    /// A uniform scalar other than 0.
    pub fn random_nonzero(curve: Curve, rng: &mut dyn CryptoRng) -> Scalar {
        loop {
            let scalar = Scalar::random(curve, rng);
            if !scalar.is_zero() {
                return scalar;
            }
        }
    }

    /// Reads a big-endian number of any length (no bytes are 0), refusing q and above.
    pub fn from_be_bytes(curve: Curve, bytes: &[u8]) -> Result<Scalar, GroupError> {
        let refusal = GroupError::ScalarOutOfRange(curve);
        Ok(scalar_of!(curve, below_order(bytes).ok_or(refusal)?))
    }

    /// Reads a big-endian number of any length modulo q.
    pub fn reduce(curve: Curve, bytes: &[u8]) -> Scalar {
        scalar_of!(curve, reduced(bytes))
    }

    /// Big-endian, in [`Curve::scalar_len`] bytes.
    pub fn to_bytes(&self) -> Vec<u8> {
        with_residue!(&self.0, |a| self.curve().encode(&a.retrieve()))
    }

    /// Big-endian without leading zeros, and one zero byte for 0, as U-Prove hashes it.
    /// The length, and the time taken, show the number's size.
    pub fn to_minimal_bytes(&self) -> Vec<u8> {
        let mut bytes = self.to_bytes();
        let zeros = bytes.iter().take_while(|&&byte| byte == 0).count();
        bytes.drain(..zeros.min(bytes.len() - 1));
        bytes
    }

    /// The inverse, unless this is 0.
    pub fn invert(&self) -> Option<Scalar> {
        Some(self.invert_or_zero()).filter(|inverse| !inverse.is_zero())
    }

    /// The inverse, or 0 for 0, without a branch.
    pub fn invert_or_zero(&self) -> Scalar {
        let mut inverse = *self;
        with_residue!(&mut inverse.0, |a| *a = a.invert().unwrap_or(ConstMontyForm::ZERO));
        inverse
    }

    /// Whether this is 0.
    pub fn is_zero(&self) -> bool {
        *self == Scalar::zero(self.curve())
    }

    /// The curve whose order is the modulus.
    #[inline]
    pub fn curve(&self) -> Curve {
        match self.0 {
            Residue::P256(_) => Curve::P256,
            Residue::P384(_) => Curve::P384,
            Residue::P521(_) => Curve::P521,
        }
    }

    /// This scalar, or what stands for it in another curve (see the module's documentation).
    pub(super) fn in_curve(&self, curve: Curve) -> Scalar {
        if self.curve() == curve {
            *self
        } else {
            Scalar::reduce(curve, &Zeroizing::new(self.to_bytes()))
        }
    }

    #[cold]
    #[inline(never)]
    fn mixed(self, other: Scalar, operation: fn(Scalar, Scalar) -> Scalar) -> Scalar {
        operation(self, other.in_curve(self.curve()))
    }
}

/// Reads at most as many big-endian bytes as the integer holds.
fn integer<const LIMBS: usize>(bytes: &[u8]) -> Uint<LIMBS> {
    let mut padded = Zeroizing::new([0; U576::BYTES]);
    padded[U576::BYTES - bytes.len()..].copy_from_slice(bytes);
    Uint::from_be_slice(&padded[U576::BYTES - Uint::<LIMBS>::BYTES..])
}

fn below_order<Q: ConstMontyParams<LIMBS>, const LIMBS: usize>(
    bytes: &[u8],
) -> Option<ConstMontyForm<Q, LIMBS>> {
    let (excess, low) = bytes.split_at(bytes.len().saturating_sub(Uint::<LIMBS>::BYTES));
    let number = integer(low);
    let fits = excess.iter().fold(0, |any, byte| any | byte) == 0;
    (fits && number < *Q::PARAMS.modulus().as_ref()).then(|| ConstMontyForm::new(&number))
}

fn reduced<Q: ConstMontyParams<LIMBS>, const LIMBS: usize>(
    bytes: &[u8],
) -> ConstMontyForm<Q, LIMBS> {
    let radix = ConstMontyForm::new(&Uint::MAX) + ConstMontyForm::ONE;
    let digits = bytes.rchunks(Uint::<LIMBS>::BYTES).rev();
    digits.fold(ConstMontyForm::ZERO, |high, digit| {
        high * radix + ConstMontyForm::new(&integer(digit))
    })
}

macro_rules! operator {
    ($trait:ident, $method:ident, $assign_trait:ident, $assign:ident) => {
        impl $trait<&Scalar> for &Scalar {
            type Output = Scalar;
            // Unrolled for three curves, this is too much code to repeat at every use.
            #[inline(never)]
            fn $method(self, other: &Scalar) -> Scalar {
                combine!(
                    self,
                    other,
                    |a, b| montgomery::$method(a, b),
                    self.mixed(*other, $trait::$method)
                )
            }
        }

        impl $trait<Scalar> for Scalar {
            type Output = Scalar;
            #[inline]
            fn $method(self, other: Scalar) -> Scalar {
                $trait::$method(&self, &other)
            }
        }

        impl $trait<&Scalar> for Scalar {
            type Output = Scalar;
            #[inline]
            fn $method(self, other: &Scalar) -> Scalar {
                $trait::$method(&self, other)
            }
        }

        impl $trait<Scalar> for &Scalar {
            type Output = Scalar;
            #[inline]
            fn $method(self, other: Scalar) -> Scalar {
                $trait::$method(self, &other)
            }
        }

        impl $assign_trait for Scalar {
            #[inline]
            fn $assign(&mut self, other: Scalar) {
                *self = $trait::$method(&*self, &other);
            }
        }
    };
}

operator!(Add, add, AddAssign, add_assign);
operator!(Sub, sub, SubAssign, sub_assign);
operator!(Mul, mul, MulAssign, mul_assign);

impl Neg for Scalar {
    type Output = Scalar;
    #[inline]
    fn neg(self) -> Scalar {
        Scalar::zero(self.curve()) - self
    }
}

impl Neg for &Scalar {
    type Output = Scalar;
    #[inline]
    fn neg(self) -> Scalar {
        -*self
    }
}

impl ConditionallySelectable for Scalar {
    fn conditional_select(left: &Scalar, right: &Scalar, choice: Choice) -> Scalar {
        combine!(
            left,
            right,
            |a, b| {
                let mut chosen = *a;
                let words = chosen.as_montgomery_mut().as_mut_words();
                for (word, other) in words.iter_mut().zip(b.as_montgomery().as_words()) {
                    word.conditional_assign(other, choice);
                }
                chosen
            },
            Scalar::conditional_select(left, &right.in_curve(left.curve()), choice)
        )
    }
}

impl ConstantTimeEq for Scalar {
    fn ct_eq(&self, other: &Scalar) -> Choice {
        if self.curve() != other.curve() {
            return Choice::from(0);
        }
        let left = with_residue!(&self.0, |a| &a.as_montgomery().as_words()[..]);
        let right = with_residue!(&other.0, |b| &b.as_montgomery().as_words()[..]);
        let words = left.iter().zip(right);
        words.fold(0, |any, (a, b)| any | (a ^ b)).ct_eq(&0)
    }
}

impl PartialEq for Scalar {
    fn eq(&self, other: &Scalar) -> bool {
        self.ct_eq(other).into()
    }
}

impl Eq for Scalar {}

impl Zeroize for Scalar {
    fn zeroize(&mut self) {
        with_residue!(&mut self.0, |a| a.as_montgomery_mut().zeroize());
    }
}

impl fmt::Debug for Scalar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Scalar({}, redacted)", self.curve())
    }
}
