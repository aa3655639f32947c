//! Whole numbers of up to 256 bits, with a sign.

use std::fmt;

use super::ValueError;

/// The value of an `xs:integer` attribute. It is displayed in decimal.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Integer {
    /// Never set for 0.
    negative: bool,
    /// Big-endian.
    magnitude: [u8; 32],
}

impl Integer {
    pub(super) fn parse(text: &str) -> Result<Integer, ValueError> {
        let digits = text.strip_prefix(['+', '-']).unwrap_or(text);
        if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
            return Err(ValueError::Syntax("a whole number in decimal, such as 42"));
        }
        let mut magnitude = [0; 32];
        for digit in digits.trim_start_matches('0').bytes() {
            let mut carry = u16::from(digit - b'0');
            for byte in magnitude.iter_mut().rev() {
                carry += u16::from(*byte) * 10;
                *byte = carry as u8;
                carry >>= 8;
            }
            if carry != 0 {
                return Err(ValueError::OutOfRange("numbers of at most 256 bits"));
            }
        }
        Ok(Integer { negative: text.starts_with('-') && magnitude != [0; 32], magnitude })
    }

    pub(super) fn natural(magnitude: [u8; 32]) -> Integer {
        Integer { negative: false, magnitude }
    }

    /// The big-endian bytes of a number that is not negative.
    pub(super) fn as_natural(&self) -> Option<&[u8; 32]> {
        (!self.negative).then_some(&self.magnitude)
    }

    /// The number, if it fits.
    pub fn to_i64(&self) -> Option<i64> {
        let (high, low) = self.magnitude.split_last_chunk()?;
        let low = i128::from(u64::from_be_bytes(*low));
        let fits = high.iter().all(|&byte| byte == 0);
        i64::try_from(if self.negative { -low } else { low }).ok().filter(|_| fits)
    }
}

impl From<i64> for Integer {
    fn from(number: i64) -> Integer {
        let mut magnitude = [0; 32];
        magnitude[24..].copy_from_slice(&number.unsigned_abs().to_be_bytes());
        Integer { negative: number < 0, magnitude }
    }
}

impl fmt::Display for Integer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut rest = self.magnitude;
        let mut digits = Vec::new();
        while digits.is_empty() || rest != [0; 32] {
            let mut remainder = 0;
            for byte in &mut rest {
                let current = remainder << 8 | u16::from(*byte);
                *byte = (current / 10) as u8;
                remainder = current % 10;
            }
            digits.push(char::from(b'0' + remainder as u8));
        }
        f.pad_integral(!self.negative, "", &digits.iter().rev().collect::<String>())
    }
}

impl fmt::Debug for Integer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Integer(redacted)")
    }
}
