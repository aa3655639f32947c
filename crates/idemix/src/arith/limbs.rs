//! Constant-time arithmetic on little-endian 64-bit limbs. Lengths and positions are public.

use std::hint::black_box;

use zeroize::Zeroizing;

/// Limbs that are wiped on drop. They cannot grow, so no reallocation leaves a copy behind.
pub(super) type Limbs = Zeroizing<Box<[u64]>>;

pub(super) fn zeroed(len: usize) -> Limbs {
    Zeroizing::new(vec![0; len].into_boxed_slice())
}

/// All ones or all zeros. The barrier keeps the optimiser from turning the mask into a branch.
#[inline]
pub(super) fn mask(condition: bool) -> u64 {
    black_box(u64::from(condition).wrapping_neg())
}

/// The limb at `index`, or zero past the end.
#[inline]
pub(super) fn at(limbs: &[u64], index: usize) -> u64 {
    limbs.get(index).copied().unwrap_or(0)
}

/// The `width` bits (1 to 64) from bit `start` upwards.
#[inline]
pub(super) fn field(limbs: &[u64], start: u32, width: u32) -> u64 {
    let index = start as usize / 64;
    let pair = u128::from(at(limbs, index)) | u128::from(at(limbs, index + 1)) << 64;
    (pair >> (start % 64)) as u64 & (u64::MAX >> (64 - width))
}

/// Rewrites digits of `from` bits as `len` digits of `to` bits, dropping what does not fit.
pub(super) fn repack(digits: &[u64], from: u32, to: u32, len: usize) -> Limbs {
    let mut digits = digits.iter();
    let mut out = zeroed(len);
    let (mut buffer, mut held) = (0u128, 0);
    for digit in out.iter_mut() {
        while held < to {
            buffer |= u128::from(digits.next().copied().unwrap_or(0)) << held;
            held += from;
        }
        *digit = buffer as u64 & (u64::MAX >> (64 - to));
        buffer >>= to;
        held -= to;
    }
    out
}

/// Adds `addend`, which is no longer than `sum`, and returns the carry.
pub(super) fn add(sum: &mut [u64], addend: &[u64]) -> bool {
    let mut carry = false;
    for (index, limb) in sum.iter_mut().enumerate() {
        (*limb, carry) = limb.carrying_add(at(addend, index), carry);
    }
    carry
}

/// Subtracts `subtrahend`, which is no longer than `difference`, and returns the borrow.
pub(super) fn sub(difference: &mut [u64], subtrahend: &[u64]) -> bool {
    let mut borrow = false;
    for (index, limb) in difference.iter_mut().enumerate() {
        (*limb, borrow) = limb.borrowing_sub(at(subtrahend, index), borrow);
    }
    borrow
}

/// Subtracts `subtrahend`, of the same length, if `condition` holds.
#[inline]
pub(super) fn sub_if(condition: bool, difference: &mut [u64], subtrahend: &[u64]) {
    let mask = mask(condition);
    let mut borrow = false;
    for (limb, other) in difference.iter_mut().zip(subtrahend) {
        (*limb, borrow) = limb.borrowing_sub(other & mask, borrow);
    }
}

/// Adds `a * factor` to `sum`, which is as long as `a`, and returns the limb carried out.
#[inline(always)]
pub(super) fn add_product(sum: &mut [u64], a: &[u64], factor: u64) -> u64 {
    let mut carry = 0;
    for (limb, a) in sum.iter_mut().zip(a) {
        (*limb, carry) = a.carrying_mul_add(factor, *limb, carry);
    }
    carry
}

/// Writes `a * b` to `product`, which starts as zero and is as long as both together.
#[inline(always)]
pub(super) fn mul(product: &mut [u64], a: &[u64], b: &[u64]) {
    for (row, &factor) in b.iter().enumerate() {
        product[row + a.len()] = add_product(&mut product[row..row + a.len()], a, factor);
    }
}

/// The inverse of an odd number modulo 2^64.
pub(super) fn invert_word(odd: u64) -> u64 {
    // An odd number is its own inverse modulo 8, and each Newton step doubles the correct bits.
    (0..5).fold(odd, |x, _| x.wrapping_mul(2u64.wrapping_sub(odd.wrapping_mul(x))))
}

pub(super) fn equal(a: &[u64], b: &[u64]) -> bool {
    (0..a.len().max(b.len())).fold(0, |seen, i| black_box(seen | (at(a, i) ^ at(b, i)))) == 0
}
