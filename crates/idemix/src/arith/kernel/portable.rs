//! The kernel for any CPU: 64-bit digits, multiplying first and reducing afterwards.
//!
//! Residues are only kept below `R`. For `a, b < R` the reduced product is below `R + n`, so one
//! subtraction, chosen by the carry alone, restores the bound.

use super::{Kernel, Layout, MAX_BITS, Modulus};
use crate::arith::limbs;

const MAX_DIGITS: usize = MAX_BITS as usize / 64;

pub(super) struct Portable;

impl Kernel for Portable {
    fn layout(&self, bits: u32) -> Layout {
        Layout { digit_bits: 64, digits: bits.div_ceil(64) as usize }
    }

    fn mul(&self, n: &Modulus, a: &mut [u64], b: &[u64]) {
        let product = &mut [0; 2 * MAX_DIGITS][..2 * a.len()];
        limbs::mul(product, a, b);
        reduce(n, product, a);
        wipe(product);
    }

    fn square(&self, n: &Modulus, a: &mut [u64], times: u32) {
        let product = &mut [0; 2 * MAX_DIGITS][..2 * a.len()];
        for _ in 0..times {
            square(product, a);
            reduce(n, product, a);
        }
        wipe(product);
    }
}

/// Sums each cross product once, then doubles the sum and adds the digits' squares.
fn square(product: &mut [u64], a: &[u64]) {
    let len = a.len();
    product[..len].fill(0);
    for (i, &digit) in a.iter().enumerate() {
        product[i + len] = limbs::add_product(&mut product[2 * i + 1..i + len], &a[i + 1..], digit);
    }
    let (mut shifted_out, mut carry) = (0, false);
    for ([low, high], &digit) in product.as_chunks_mut().0.iter_mut().zip(a) {
        let doubled = (*low << 1 | shifted_out, *high << 1 | *low >> 63);
        shifted_out = *high >> 63;
        let square = digit.carrying_mul(digit, 0);
        (*low, carry) = doubled.0.carrying_add(square.0, carry);
        (*high, carry) = doubled.1.carrying_add(square.1, carry);
    }
}

/// Writes `product / R` modulo `n` to `out`.
fn reduce(n: &Modulus, product: &mut [u64], out: &mut [u64]) {
    let len = out.len();
    let mut carry = false;
    for i in 0..len {
        let factor = product[i].wrapping_mul(*n.negated_inverse);
        let high = limbs::add_product(&mut product[i..i + len], &n.digits, factor);
        (product[i + len], carry) = product[i + len].carrying_add(high, carry);
    }
    out.copy_from_slice(&product[len..]);
    limbs::sub_if(carry, out, &n.digits);
}

fn wipe(product: &mut [u64]) {
    product.fill(0);
    zeroize::optimization_barrier(product);
}
