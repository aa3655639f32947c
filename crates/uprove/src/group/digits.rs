//! Ways to cut a scalar into digits.

use zeroize::Zeroizing;

use super::Scalar;

/// A scalar's bits.
pub(super) struct Bits(Zeroizing<Vec<u8>>);

impl Bits {
    pub(super) fn of(scalar: &Scalar) -> Bits {
        Bits(Zeroizing::new(scalar.to_bytes()))
    }

    /// `width` bits (at most 16) from `start` upwards, in time that depends on the position only.
    pub(super) fn window(&self, start: usize, width: usize) -> usize {
        let bytes = self.0.iter().rev().skip(start / 8).take(3).enumerate();
        let word = bytes.fold(0, |word, (i, &byte)| word | usize::from(byte) << (8 * i));
        (word >> (start % 8)) & ((1 << width) - 1)
    }

    pub(super) fn len_vartime(&self) -> usize {
        let first = self.0.iter().position(|&byte| byte != 0);
        first.map_or(0, |i| 8 * (self.0.len() - i) - self.0[i].leading_zeros() as usize)
    }

    /// Digits of base 2^width, least first, each in −2^(width−1)+1 ..= 2^(width−1).
    /// There are `len / width + 1` of them.
    pub(super) fn signed_vartime(&self, width: usize) -> Vec<isize> {
        let mut carry = 0;
        let digit = |position| {
            let digit = self.window(position * width, width) as isize + carry;
            carry = isize::from(digit > 1 << (width - 1));
            digit - (carry << width)
        };
        (0..=self.len_vartime() / width).map(digit).collect()
    }

    /// The non-adjacent form: digits of base 2, least first, each 0 or odd and of magnitude below
    /// 2^(width−1), with at most one that is not 0 in any `width` consecutive places.
    pub(super) fn sparse_vartime(&self, width: usize) -> Vec<isize> {
        let mut digits = vec![0; self.len_vartime() + 1];
        let (mut position, mut carry) = (0, 0);
        while position < digits.len() {
            let digit = self.window(position, width) as isize + carry;
            if digit % 2 == 0 {
                position += 1;
                continue;
            }
            carry = isize::from(digit > 1 << (width - 1));
            digits[position] = digit - (carry << width);
            position += width;
        }
        digits
    }
}
