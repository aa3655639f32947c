use super::*;
use crate::arith::kernel::{self, Kernel, Layout, Modulus};
use crate::arith::montgomery::Montgomery;
use crate::arith::{limbs, power};

/// A slow kernel with 52-bit digits, padding, and results below `2n` that it never reduces further.
/// It shows that nothing above the seam relies on the portable kernel's layout or bounds.
struct NarrowDigits;

impl Kernel for NarrowDigits {
    fn layout(&self, bits: u32) -> Layout {
        Layout { digit_bits: 52, digits: (bits + 2).div_ceil(52).next_multiple_of(4) as usize }
    }

    fn mul(&self, n: &Modulus, a: &mut [u64], b: &[u64]) {
        let read = |digits: &[u64]| Natural::from_limbs(&limbs::repack(digits, 52, 64, a.len())).0;
        let (mut sum, modulus) = (read(a) * read(b), read(&n.digits));
        for _ in 0..a.len() {
            let low = sum.iter_u64_digits().next().unwrap_or(0);
            sum = (sum + &modulus * (low.wrapping_mul(*n.negated_inverse) % (1 << 52))) >> 52;
        }
        assert!(sum < modulus * 2u8);
        a.copy_from_slice(&limbs::repack(&sum.to_u64_digits(), 64, 52, a.len()));
    }

    fn square(&self, n: &Modulus, a: &mut [u64], times: u32) {
        for _ in 0..times {
            let copy = a.to_vec();
            self.mul(n, a, &copy);
        }
    }
}

fn check(kernel_for: fn(u32) -> &'static dyn Kernel, rounds: usize) {
    let rng = &mut rng(10);
    for bits in [2, 63, 64, 65, 195, 512, 645, 1023, 1024, 1025, 2047, 2048, 4095, 4096] {
        for _ in 0..rounds {
            let n = awkward_modulus(bits, rng);
            let ring = Montgomery::on_kernel(kernel_for(bits), Secret::from(&n));
            let near_modulus = n.checked_sub(&rng.random_range(0..3).into()).unwrap();
            let operands = [awkward(bits, rng), awkward(2 * bits + 9, rng), near_modulus];
            for (x, y) in operands.iter().flat_map(|x| operands.iter().map(move |y| (x, y))) {
                let mut product = ring.mul(&ring.element(&x.into()), &ring.element(&y.into()));
                assert_eq!(ring.value(&product).reveal().0, &x.0 * &y.0 % &n.0);
                ring.square(&mut product, 2);
                assert_eq!(ring.value(&product).reveal().0, (&x.0 * &y.0).pow(4) % &n.0);
            }
            let (x, exponent) = (&operands[0], awkward(70, rng));
            let power = power::pow(&ring, &ring.element(&x.into()), &secret(&exponent, 70));
            assert_eq!(ring.value(&power).reveal().0, x.0.modpow(&exponent.0, &n.0));
        }
    }
}

#[test]
fn the_chosen_kernel_matches_the_reference() {
    check(kernel::for_modulus, 40);
}

#[test]
fn a_kernel_may_have_another_layout() {
    check(|_| &NarrowDigits, 4);
}
