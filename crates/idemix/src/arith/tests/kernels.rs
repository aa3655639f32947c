use super::*;
use crate::arith::kernel::{Kernel, KernelKind, Layout, Modulus};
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

/// The sizes in use, and both sides of each length at which a kernel's layout changes.
const BITS: [u32; 24] = [
    2, 63, 64, 65, 195, 256, 257, 512, 513, 597, 645, 768, 769, 901, 1023, 1024, 1025, 2047, 2048,
    2049, 3072, 3073, 4095, 4096,
];

/// The kernels of these kinds that the CPU has, with each size that they serve.
fn served(kinds: &[KernelKind]) -> impl Iterator<Item = (&'static dyn Kernel, u32)> {
    let sizes = |kind: KernelKind| BITS.map(|bits| Some((kind.kernel(bits)?, bits)));
    kinds.iter().copied().flat_map(sizes).flatten()
}

fn check(cases: impl Iterator<Item = (&'static dyn Kernel, u32)>, rounds: usize) {
    let rng = &mut rng(10);
    for (kernel, bits) in cases {
        for _ in 0..rounds {
            let n = awkward_modulus(bits, rng);
            let ring = Montgomery::on_kernel(kernel, Secret::from(&n));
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

const KINDS: [KernelKind; 3] = [KernelKind::Portable, KernelKind::Adx, KernelKind::Ifma];

#[test]
fn every_kernel_of_this_cpu_matches_the_reference() {
    check(served(&KINDS), 16);
}

#[test]
fn a_kernel_may_have_another_layout() {
    check(BITS.into_iter().map(|bits| (&NarrowDigits as _, bits)), 2);
}

/// Entering Montgomery form scrambles a number, so here the extreme digits go to the kernel itself.
#[test]
fn full_digit_kernels_carry_through_any_residues() {
    let rng = &mut rng(11);
    for (kernel, bits) in served(&[KernelKind::Portable, KernelKind::Adx]) {
        let len = kernel.layout(bits).digits;
        let r_bits = 64 * len as u32;
        let digits = |number: &Natural| limbs::repack(&number.to_limbs(), 64, 64, len);
        for _ in 0..200 {
            let n = awkward_modulus(bits, rng);
            let modulus = Modulus::new(kernel, digits(&n));
            let times_r = |digits: &[u64]| (Natural::from_limbs(digits).0 << r_bits) % &n.0;
            let (a, b) = (awkward(r_bits, rng), awkward(r_bits, rng));

            let (mut product, mut square) = (digits(&a), digits(&a));
            kernel.mul(&modulus, &mut product, &digits(&b));
            kernel.square(&modulus, &mut square, 1);
            assert_eq!(times_r(&product), &a.0 * &b.0 % &n.0);
            assert_eq!(times_r(&square), &a.0 * &a.0 % &n.0);
        }
    }
}

#[test]
fn every_kernel_selects_each_entry() {
    let rng = &mut rng(12);
    for (kernel, bits) in served(&KINDS) {
        let Layout { digit_bits, digits } = kernel.layout(bits);
        for entries in [1, 2, 7, 64] {
            let digit = |_| rng.random::<u64>() >> (64 - digit_bits);
            let table: Vec<_> = (0..entries * digits).map(digit).collect();
            for (entry, index) in table.chunks(digits).zip(0..) {
                let mut out = vec![u64::MAX; digits];
                kernel.select(&mut out, &table, index);
                assert_eq!(out, entry);
            }
        }
    }
}

#[cfg(target_arch = "x86_64")]
#[test]
fn the_adx_kernel_refuses_numbers_of_the_wrong_length() {
    let Some(kernel) = KernelKind::Adx.kernel(2048) else { return };
    for [n, a, b] in [[31, 32, 32], [32, 31, 32], [32, 32, 31], [32, 64, 64], [65; 3], [0; 3]] {
        let attempt = std::panic::AssertUnwindSafe(|| {
            let modulus = Modulus::new(kernel, limbs::zeroed(n));
            kernel.mul(&modulus, &mut vec![0; a], &vec![0; b]);
        });
        assert!(std::panic::catch_unwind(attempt).is_err());
    }
}
