//! The model and, where the CPU has them, the real instructions against num-bigint. Operands go in
//! as raw digits, so that their runs of ones reach the multipliers unscrambled.

use num_bigint::BigUint;
use rand::RngExt;
use rand::rngs::StdRng;

use super::model::Model;
use super::*;
use crate::arith::tests::rng;

/// Both ends of every size, and the lengths of keys and primes.
const BITS: [u32; 13] = [449, 512, 645, 830, 831, 901, 1024, 1246, 1247, 2048, 2078, 2079, 4096];

/// Runs `check` at every size, on the model and then, more often, on the CPU.
fn on_every_kernel(check: fn(&dyn Kernel, u32, &mut StdRng)) {
    let (model, rng) = (Kernels::new(Model), &mut rng(52));
    for bits in BITS {
        (0..40).for_each(|_| check(model.for_modulus(bits).unwrap(), bits, rng));
        #[cfg(target_arch = "x86_64")]
        if let Some(kernel) = for_modulus(bits) {
            (0..400).for_each(|_| check(kernel, bits, rng));
        }
    }
}

/// At most `bits`, in digits that are all ones, uniform, or extreme.
fn carry_heavy(bits: u32, rng: &mut StdRng) -> BigUint {
    let choices = rng.random_range(0..3);
    let number = (0..bits.div_ceil(DIGIT_BITS)).fold(BigUint::ZERO, |number, _| {
        let digits = [DIGIT_MAX, DIGIT_MAX, 0, 1, DIGIT_MAX - 1, rng.random_range(0..=DIGIT_MAX)];
        (number << DIGIT_BITS) + digits[rng.random_range([0..1, 0..6, 5..6][choices].clone())]
    });
    number % (BigUint::from(1u8) << bits)
}

struct Case {
    n: BigUint,
    modulus: Modulus,
    operands: [BigUint; 2],
}

impl Case {
    fn new(kernel: &dyn Kernel, bits: u32, rng: &mut StdRng) -> Self {
        let n = carry_heavy(bits, rng) | BigUint::from(1u8) << (bits - 1) | BigUint::from(1u8);
        let digits = limbs::repack(&n.to_u64_digits(), 64, DIGIT_BITS, kernel.layout(bits).digits);
        let operands = [(); 2].map(|()| match rng.random_range(0..8) {
            0 => &n * 2u8 - 1u8,
            1 => rng.random_range(0..3u8).into(),
            _ => carry_heavy(bits + 1, rng) % (&n * 2u8),
        });
        Self { n, modulus: Modulus::new(kernel, digits), operands }
    }

    fn digits(&self, number: &BigUint) -> Vec<u64> {
        limbs::repack(&number.to_u64_digits(), 64, DIGIT_BITS, self.modulus.digits.len()).to_vec()
    }

    /// Montgomery's reduction of `a b`, a digit at a time. The kernel must match it exactly.
    fn product(&self, a: &BigUint, b: &BigUint) -> BigUint {
        let mut sum = a * b;
        for _ in 0..self.modulus.digits.len() {
            let low = sum.iter_u64_digits().next().unwrap_or(0);
            sum += &self.n * (low.wrapping_mul(*self.modulus.negated_inverse) & DIGIT_MAX);
            sum >>= DIGIT_BITS;
        }
        assert!(sum < &self.n * 2u8);
        sum
    }
}

#[test]
fn products_match_the_reference_alone_and_in_pairs() {
    on_every_kernel(|kernel, bits, rng| {
        let cases = [(); 2].map(|()| Case::new(kernel, bits, rng));
        let cases = cases.each_ref();
        let [[mut a, mut b], factors] = [0, 1].map(|i| cases.map(|c| c.digits(&c.operands[i])));
        let expected = cases.map(|c| c.digits(&c.product(&c.operands[0], &c.operands[1])));
        let mut alone = a.clone();
        kernel.mul(&cases[0].modulus, &mut alone, &factors[0]);
        assert_eq!(alone, expected[0]);
        kernel.mul_pair(cases.map(|c| &c.modulus), [&mut a, &mut b], [&factors[0], &factors[1]]);
        assert_eq!([a, b], expected);
    });
}

#[test]
fn squares_match_the_reference_alone_and_in_pairs() {
    on_every_kernel(|kernel, bits, rng| {
        let cases = [(); 2].map(|()| Case::new(kernel, bits, rng));
        let (cases, times) = (cases.each_ref(), rng.random_range(0..3));
        let [mut a, mut b] = cases.map(|c| c.digits(&c.operands[0]));
        let expected = cases
            .map(|c| c.digits(&(0..times).fold(c.operands[0].clone(), |x, _| c.product(&x, &x))));
        let mut alone = a.clone();
        kernel.square(&cases[0].modulus, &mut alone, times);
        assert_eq!(alone, expected[0]);
        kernel.square_pair(cases.map(|c| &c.modulus), [&mut a, &mut b], times);
        assert_eq!([a, b], expected);
    });
}

#[test]
fn a_scan_finds_every_entry() {
    on_every_kernel(|kernel, bits, rng| {
        let len = kernel.layout(bits).digits;
        let table: Vec<u64> = (0..len * rng.random_range(1..12)).map(|_| rng.random()).collect();
        let mut out = vec![u64::MAX; len];
        for (entry, index) in table.chunks(len).zip(0..) {
            kernel.select(&mut out, &table, index);
            assert_eq!(out, entry);
        }
    });
}

/// A kernel that failed its check would be passed over without a word.
#[test]
#[cfg(target_arch = "x86_64")]
fn a_cpu_with_the_instructions_uses_them() {
    use crate::KernelKind;
    assert_eq!(KernelKind::in_use() == KernelKind::Ifma, for_modulus(2048).is_some());
}
