//! Private integers.

use std::fmt;

use crypto_bigint::BoxedUint;
use rand_core::CryptoRng;
use zeroize::Zeroizing;

use super::Natural;
use super::limbs::{self, Limbs};

/// A non-negative integer that is wiped on drop and never printed.
///
/// Its *width* in bits is public, and is all that the time of an operation depends on. A method
/// that returns an `Option` also gives away which of the two it returned. Secrets are equal when
/// their values are, whatever their widths.
#[derive(Clone)]
pub struct Secret {
    /// Invariant: just enough limbs for `bits`, holding a value below `2^bits`.
    limbs: Limbs,
    bits: u32,
}

impl Secret {
    /// The number 0, `bits` wide.
    pub fn zero(bits: u32) -> Self {
        Self { limbs: limbs::zeroed(bits.div_ceil(64) as usize), bits }
    }

    /// A uniformly random number below `2^bits`.
    pub fn random(bits: u32, rng: &mut dyn CryptoRng) -> Self {
        let mut bytes = Zeroizing::new(vec![0; bits.div_ceil(8) as usize]);
        rng.fill_bytes(&mut bytes);
        Self::from_be_bytes(&bytes).low_bits(bits)
    }

    /// A uniformly random number below `bound` (0 if that is 0), as wide as `bound` is long.
    pub fn random_below(bound: &Natural, rng: &mut dyn CryptoRng) -> Self {
        let bound = Self::from(bound);
        loop {
            let candidate = Self::random(bound.bits, rng);
            if bound.bits == 0 || candidate.checked_sub(&bound).is_none() {
                return candidate;
            }
        }
    }

    /// `value` at a width of `bits`, if it fits.
    pub fn from_natural(value: &Natural, bits: u32) -> Option<Self> {
        Self::from(value).resize(bits)
    }

    /// Reads big-endian bytes. The width is 8 bits for each.
    pub fn from_be_bytes(bytes: &[u8]) -> Self {
        let mut value = Self::zero(u32::try_from(bytes.len() * 8).unwrap_or(u32::MAX));
        for (limb, chunk) in value.limbs.iter_mut().zip(bytes.rchunks(8)) {
            *limb = chunk.iter().fold(0, |limb, &byte| limb << 8 | u64::from(byte));
        }
        value
    }

    /// Big-endian bytes, as many as the width takes.
    pub fn to_be_bytes(&self) -> Zeroizing<Vec<u8>> {
        let bytes = (0..self.bits.div_ceil(8)).rev().map(|i| limbs::field(&self.limbs, 8 * i, 8));
        Zeroizing::new(bytes.map(|byte| byte as u8).collect())
    }

    /// Reads one or more ASCII digits and nothing else, if the number fits in `bits`.
    pub fn from_decimal(text: &str, bits: u32) -> Option<Self> {
        let mut value = Self::zero(bits.next_multiple_of(64));
        let mut refused = text.is_empty();
        for byte in text.bytes() {
            let mut carry = u64::from(byte.wrapping_sub(b'0'));
            refused |= carry > 9;
            for limb in value.limbs.iter_mut() {
                (*limb, carry) = limb.carrying_mul(10, carry);
            }
            refused |= carry != 0;
        }
        if refused { None } else { value.resize(bits) }
    }

    /// Decimal digits without leading zeros. Their number is not hidden.
    pub fn to_decimal(&self) -> Zeroizing<String> {
        let mut halves = limbs::repack(&self.limbs, 64, 32, 2 * self.limbs.len());
        // A digit holds more than three bits.
        let mut digits = Zeroizing::new(vec![0u8; self.bits as usize / 3 + 1]);
        for digit in digits.iter_mut().rev() {
            let mut remainder = 0;
            for half in halves.iter_mut().rev() {
                let dividend = remainder << 32 | *half;
                (*half, remainder) = (dividend / 10, dividend % 10);
            }
            *digit = remainder as u8;
        }
        let first = digits.iter().position(|&digit| digit != 0).unwrap_or(digits.len() - 1);
        let mut text = Zeroizing::new(String::with_capacity(digits.len()));
        text.extend(digits[first..].iter().map(|digit| char::from(b'0' | digit & 0xf)));
        text
    }

    /// The width, which may be more than the value needs.
    pub fn bits(&self) -> u32 {
        self.bits
    }

    /// The same value at a width of `bits`, if it fits.
    pub fn resize(&self, bits: u32) -> Option<Self> {
        Some(self.low_bits(bits)).filter(|resized| resized == self)
    }

    /// Makes the value public.
    pub fn reveal(&self) -> Natural {
        Natural::from_limbs(&self.limbs)
    }

    /// The sum, one bit wider than the wider term.
    pub fn plus(&self, other: &Self) -> Self {
        let mut sum = self.low_bits(self.bits.max(other.bits) + 1);
        limbs::add(&mut sum.limbs, &other.limbs);
        sum
    }

    /// The product, as wide as both factors together.
    pub fn times(&self, other: &Self) -> Self {
        let mut product = limbs::zeroed(self.limbs.len() + other.limbs.len());
        limbs::mul(&mut product, &self.limbs, &other.limbs);
        Self::from_limbs(&product, self.bits + other.bits)
    }

    /// `self - other` at the width of `self`, unless that is negative.
    pub fn checked_sub(&self, other: &Self) -> Option<Self> {
        let mut difference = self.low_bits(self.bits.max(other.bits));
        let negative = limbs::sub(&mut difference.limbs, &other.limbs);
        (!negative).then(|| difference.low_bits(self.bits))
    }

    /// `self * 2^bits`, that much wider.
    pub fn shifted_left(&self, bits: u32) -> Self {
        let mut shifted = Self::zero(self.bits + bits);
        let mut carry = 0;
        for (index, limb) in shifted.limbs.iter_mut().skip(bits as usize / 64).enumerate() {
            (*limb, carry) = limbs::at(&self.limbs, index).carrying_mul(1 << (bits % 64), carry);
        }
        shifted
    }

    /// `self / 2^bits` rounded down, that much narrower.
    pub fn shifted_right(&self, bits: u32) -> Self {
        let mut shifted = Self::zero(self.bits.saturating_sub(bits));
        for (limb, index) in shifted.limbs.iter_mut().zip(0..) {
            *limb = limbs::field(&self.limbs, bits + 64 * index, 64);
        }
        shifted
    }

    /// The quotient, as wide as `self`, and the remainder, as wide as `divisor`, unless that is 0.
    pub(crate) fn div_rem(&self, divisor: &Self) -> Option<(Self, Self)> {
        let nonzero = Zeroizing::new(divisor.to_uint().to_nz().into_option()?);
        let (quotient, remainder) = self.to_uint().div_rem(&*nonzero);
        Some((Self::from_uint(quotient, self.bits), Self::from_uint(remainder, divisor.bits)))
    }

    /// The inverse modulo an odd `modulus`, at its width, if there is one.
    pub(crate) fn invert_mod(&self, modulus: &Self) -> Option<Self> {
        let odd = Zeroizing::new(modulus.to_uint().to_odd().into_option()?);
        let inverse = self.modulo(modulus).to_uint().invert_odd_mod(&odd).into_option()?;
        Some(Self::from_uint(inverse, modulus.bits))
    }

    /// The remainder, as wide as `modulus`. Modulo 0, nothing is taken away.
    pub(super) fn modulo(&self, modulus: &Self) -> Self {
        self.div_rem(modulus).map_or_else(|| self.clone(), |(_, remainder)| remainder)
    }

    /// `self - other` modulo `modulus`, for values below it.
    pub(crate) fn minus_mod(&self, other: &Self, modulus: &Self) -> Self {
        let mut difference = self.low_bits(modulus.bits);
        let negative = limbs::sub(&mut difference.limbs, &other.limbs);
        limbs::add(&mut difference.limbs, &modulus.kept_if(negative).limbs);
        difference
    }

    /// `self` if `condition` holds and otherwise 0.
    pub(crate) fn kept_if(&self, condition: bool) -> Self {
        let mask = limbs::mask(condition);
        let mut kept = self.clone();
        kept.limbs.iter_mut().for_each(|limb| *limb &= mask);
        kept
    }

    /// `self` modulo `2^bits`, at that width.
    pub(crate) fn low_bits(&self, bits: u32) -> Self {
        Self::from_limbs(&self.limbs, bits)
    }

    /// The same value at the width it needs, which thereby becomes public.
    pub(super) fn trimmed(&self) -> Self {
        let top = self.limbs.iter().rposition(|&limb| limb != 0);
        self.low_bits(top.map_or(0, |top| 64 * top as u32 + self.limbs[top].ilog2() + 1))
    }

    pub(super) fn is_odd(&self) -> bool {
        limbs::at(&self.limbs, 0) & 1 == 1
    }

    /// A public constant.
    pub(super) fn small(value: u64) -> Self {
        Self::from_limbs(&[value], u64::BITS - value.leading_zeros())
    }

    /// The low `bits` of `limbs`.
    pub(super) fn from_limbs(limbs: &[u64], bits: u32) -> Self {
        let mut value = Self::zero(bits);
        let shared = limbs.len().min(value.limbs.len());
        value.limbs[..shared].copy_from_slice(&limbs[..shared]);
        if let Some(top) = value.limbs.last_mut() {
            *top &= u64::MAX >> (bits.wrapping_neg() % 64);
        }
        value
    }

    pub(super) fn limbs(&self) -> &[u64] {
        &self.limbs
    }

    // Through bytes, because crypto-bigint's limbs have the target's word size.
    fn to_uint(&self) -> Zeroizing<BoxedUint> {
        let precision = self.bits.next_multiple_of(64).max(64);
        Zeroizing::new(BoxedUint::from_be_slice_truncated(&self.to_be_bytes(), precision))
    }

    fn from_uint(value: BoxedUint, bits: u32) -> Self {
        Self::from_be_bytes(&Zeroizing::new(Zeroizing::new(value).to_be_bytes())).low_bits(bits)
    }
}

/// The width is the length of the number.
impl From<&Natural> for Secret {
    fn from(value: &Natural) -> Self {
        Self { limbs: Zeroizing::new(value.to_limbs().into_boxed_slice()), bits: value.bits() }
    }
}

impl PartialEq for Secret {
    fn eq(&self, other: &Self) -> bool {
        limbs::equal(&self.limbs, &other.limbs)
    }
}

impl Eq for Secret {}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Secret({} bits)", self.bits)
    }
}
