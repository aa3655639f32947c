//! The bit lengths that IRMA fixes for each key length.
//!
//! A mask hides `challenge * secret` in a response, so it is longer than that product by the
//! statistical margin. A response may be one bit longer than its mask.

use sha2::{Digest, Sha256};

use crate::arith::{Natural, Secret, primes};

pub(crate) const CHALLENGE_BITS: u32 = 256;
/// `e` lies within `2^(e_bits - 1) + [0, 2^E_INTERVAL_BITS]`.
pub(crate) const E_INTERVAL_BITS: u32 = 119;
/// One bit short of an attribute, so that two shares of a key add up to one.
pub(crate) const SECRET_KEY_BITS: u32 = 255;
/// One mask serves keys of every length, so it has the size that the shortest allows.
pub(crate) const SECRET_KEY_MASK_BITS: u32 = 592;
pub(crate) const REVOCATION_PRIME_BITS: u32 = 195;
/// The non-revocation proof has a margin of 128 bits at every key length.
pub(crate) const REVOCATION_MASK_BITS: u32 = CHALLENGE_BITS + 128;

/// The length of an issuer's modulus.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum KeyLength {
    /// For old keys and tests only.
    Bits1024,
    /// What IRMA's schemes use.
    Bits2048,
    /// Attributes of up to 512 bits are signed without hashing.
    Bits4096,
}

impl KeyLength {
    /// The key length of exactly this many bits, if IRMA has one.
    pub fn from_bits(bits: u32) -> Option<Self> {
        [Self::Bits1024, Self::Bits2048, Self::Bits4096].into_iter().find(|l| l.bits() == bits)
    }

    /// The length of the modulus in bits.
    pub fn bits(self) -> u32 {
        match self {
            Self::Bits1024 => 1024,
            Self::Bits2048 => 2048,
            Self::Bits4096 => 4096,
        }
    }

    /// How often [`IssuerKey::generate`](crate::IssuerKey::generate) reports progress, on average.
    pub fn expected_candidates(self) -> u64 {
        2 * primes::expected_candidates(self.bits() / 2)
    }

    fn margin(self) -> u32 {
        if self == Self::Bits1024 { 80 } else { 128 }
    }

    fn mask_for(self, secret_bits: u32) -> u32 {
        secret_bits + CHALLENGE_BITS + self.margin()
    }

    pub(crate) fn attribute_bits(self) -> u32 {
        if self == Self::Bits4096 { 512 } else { 256 }
    }

    pub(crate) fn attribute_mask_bits(self) -> u32 {
        self.mask_for(self.attribute_bits())
    }

    /// The position of the top bit of `e`.
    pub(crate) fn e_top_bit(self) -> u32 {
        self.attribute_mask_bits() + 4
    }

    pub(crate) fn e_mask_bits(self) -> u32 {
        self.mask_for(E_INTERVAL_BITS + 1)
    }

    /// A power of `S` with an exponent this long is statistically uniform among the squares.
    pub(crate) fn blinding_bits(self) -> u32 {
        self.bits() + self.margin()
    }

    pub(crate) fn blinding_mask_bits(self) -> u32 {
        self.mask_for(self.blinding_bits())
    }

    pub(crate) fn v_bits(self) -> u32 {
        self.blinding_bits() + self.e_top_bit()
    }

    pub(crate) fn v_mask_bits(self) -> u32 {
        self.mask_for(self.v_bits())
    }

    /// The exponent that stands for a public attribute: the value, or its hash if it is too long.
    pub(crate) fn exponent(self, attribute: &Natural) -> Natural {
        if attribute.bits() <= self.attribute_bits() {
            return attribute.clone();
        }
        Natural::from_be_bytes(&Sha256::digest(attribute.to_be_bytes()))
    }

    /// As [`Self::exponent`], at a width that says nothing of the value.
    pub(crate) fn secret_exponent(self, attribute: &Secret) -> Secret {
        attribute.resize(self.attribute_bits()).unwrap_or_else(|| {
            // Only a long value comes here, and hashing it shows its length in any case.
            let bytes = attribute.to_be_bytes();
            let start = bytes.iter().take_while(|&&byte| byte == 0).count();
            Secret::from_be_bytes(&Sha256::digest(&bytes[start..]))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lengths_are_irmas() {
        let lengths = |l: KeyLength| {
            [l.e_top_bit(), l.e_mask_bits(), l.attribute_mask_bits(), l.v_bits(), l.v_mask_bits()]
        };
        assert_eq!(lengths(KeyLength::Bits1024), [596, 456, 592, 1700, 2036]);
        assert_eq!(lengths(KeyLength::Bits2048), [644, 504, 640, 2820, 3204]);
        assert_eq!(lengths(KeyLength::Bits4096), [900, 504, 896, 5124, 5508]);
    }

    #[test]
    fn only_values_past_the_attribute_length_are_hashed() {
        let length = KeyLength::Bits2048;
        let fits = Natural::from_be_bytes(&[0xff; 32]);
        let too_long = &fits + &Natural::one();
        assert_eq!(length.exponent(&fits), fits);
        assert_ne!(length.exponent(&too_long), too_long);
        for value in [fits, too_long] {
            let padded = Secret::from_natural(&value, 400).unwrap();
            assert_eq!(length.secret_exponent(&padded).reveal(), length.exponent(&value));
        }
    }
}
