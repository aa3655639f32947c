use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::*;
use crate::arith::kernel::{self, Kernel, Layout, Modulus};
use crate::arith::tests::{rng, safe_primes, secret};

fn key([p, q]: &[Natural; 2]) -> (Trapdoor, Group) {
    let trapdoor = Trapdoor::new(&secret(p, 4096), &q.into()).unwrap();
    (trapdoor, Group::new(&(p * q)).unwrap())
}

fn odd(bits: u32, rng: &mut dyn CryptoRng) -> Secret {
    Secret::random(bits - 1, rng).shifted_left(1).plus(&Secret::small(1)).low_bits(bits)
}

fn reference_pow(group: &Group, x: &Element, exponent: &Natural) -> Natural {
    Natural(group.natural(x).0.modpow(&exponent.0, &group.modulus().0))
}

#[test]
fn a_root_raised_to_the_product_gives_the_square_back() {
    let rng = &mut rng(40);
    for [p, q] in safe_primes() {
        for (trapdoor, group) in [[p.clone(), q.clone()], [q, p]].iter().map(key) {
            for count in [0, 1, 6, 23] {
                let exponents: Vec<_> = (0..count).map(|_| odd(195, rng)).collect();
                let product: Vec<_> = exponents.iter().map(Secret::reveal).collect();
                let x = group.random_square(rng);
                let root = trapdoor.root(&group, &x, &exponents, rng).unwrap();
                let raised = reference_pow(&group, &root, &Natural::product(&product));
                assert_eq!(raised, group.natural(&x));
            }
        }
    }
}

#[test]
fn a_proven_root_satisfies_the_verifier() {
    let rng = &mut rng(41);
    for (trapdoor, group) in safe_primes().iter().map(key) {
        let (x, e, c) = (group.random_square(rng), odd(645, rng), Natural::random(256, rng));
        let (root, commitment, prover) = trapdoor.proven_root(&group, &x, &e, rng).unwrap();
        let response = prover.respond(&c);
        assert!(response < trapdoor.order().reveal());
        assert_eq!(reference_pow(&group, &root, &e.reveal()), group.natural(&x));
        let rebuilt = reference_pow(&group, &root, &(&c + &(&response * &e.reveal())));
        assert_eq!(rebuilt, group.natural(&commitment));
    }
}

#[test]
fn what_is_not_a_square_has_no_root() {
    let rng = &mut rng(42);
    let primes = &safe_primes()[0];
    let (trapdoor, group) = key(primes);
    let ([p, q], n) = (primes, group.modulus());
    let minus = |a: &Natural, b: &Natural| a.checked_sub(b).unwrap();
    // 1 modulo q and -1 modulo p.
    let mixed = minus(&(&(p * &p.invert_mod(q).unwrap()) << 1), &1.into());
    for factor in [minus(n, &1.into()), minus(&(n << 1), &mixed), mixed, p * p, 0.into()] {
        for _ in 0..8 {
            let x = group.mul(&group.random_square(rng), &group.element(&factor));
            let exponents = [(); 8].map(|()| odd(195, rng));
            let refusals = [
                trapdoor.root(&group, &x, &exponents[..1], rng).err(),
                trapdoor.root(&group, &x, &exponents, rng).err(),
                trapdoor.proven_root(&group, &x, &exponents[0], rng).err(),
            ];
            assert_eq!(refusals, [Some(RootError::NotASquare); 3]);
            assert!(!trapdoor.generates_squares(&group, &x));
        }
    }
}

#[test]
fn an_exponent_must_be_coprime_to_the_order() {
    let rng = &mut rng(43);
    let (trapdoor, group) = key(&safe_primes()[0]);
    let x = group.random_square(rng);
    for bad in [Secret::zero(8), Secret::small(6), trapdoor.q.order.clone()] {
        let refusal = trapdoor.root(&group, &x, &[odd(900, rng), bad], rng).err();
        assert_eq!(refusal, Some(RootError::NotInvertible));
    }
}

#[test]
fn a_generator_has_the_full_order() {
    let (trapdoor, group) = key(&safe_primes()[0]);
    let x = group.random_square(&mut rng(44));
    assert!(trapdoor.generates_squares(&group, &x));
    for order in [&trapdoor.p.order, &trapdoor.q.order, trapdoor.order()] {
        assert!(!trapdoor.generates_squares(&group, &power::pow(group.ring(), &x, order)));
    }
}

#[test]
fn factors_are_distinct_safe_primes() {
    let [p, q] = &safe_primes()[0];
    for bad in [p.clone(), q + &2.into(), q + &1.into(), 65_537.into(), 1.into(), 0.into()] {
        assert!(Trapdoor::new(&p.into(), &Secret::from(&bad)).is_none(), "{bad}");
    }
}

/// A kernel that flips a bit in the result of one chosen call.
struct Glitching {
    calls: AtomicU64,
    faulty_call: AtomicU64,
}

impl Glitching {
    fn sound(&self) -> &'static dyn Kernel {
        kernel::for_modulus(512)
    }

    fn count(&self, result: &mut [u64]) {
        if self.calls.fetch_add(1, Relaxed) == self.faulty_call.load(Relaxed) {
            result[1] ^= 4;
        }
    }
}

impl Kernel for Glitching {
    fn layout(&self, bits: u32) -> Layout {
        self.sound().layout(bits)
    }

    fn prepare(&self, n: &[u64], negated_inverse: u64) -> crate::arith::limbs::Limbs {
        self.sound().prepare(n, negated_inverse)
    }

    fn mul(&self, n: &Modulus, a: &mut [u64], b: &[u64]) {
        self.sound().mul(n, a, b);
        self.count(a);
    }

    fn square(&self, n: &Modulus, a: &mut [u64], times: u32) {
        self.sound().square(n, a, times);
        self.count(a);
    }
}

#[test]
fn no_fault_in_one_half_lets_a_wrong_value_out() {
    static KERNEL: Glitching =
        Glitching { calls: AtomicU64::new(0), faulty_call: AtomicU64::new(u64::MAX) };
    let (mut trapdoor, group) = key(&safe_primes()[0]);
    trapdoor.p.ring = Montgomery::on_kernel(&KERNEL, trapdoor.p.prime().clone());
    let (x, e) = (group.random_square(&mut rng(45)), [odd(195, &mut rng(46))]);
    let plain = || trapdoor.root(&group, &x, &e, &mut rng(47)).map(|root| vec![root]);
    let proven = || trapdoor.proven_root(&group, &x, &e[0], &mut rng(47)).map(|r| vec![r.0, r.1]);

    for operation in [&plain as &dyn Fn() -> Result<Vec<Element>, RootError>, &proven] {
        let run = |faulty_call| {
            KERNEL.calls.store(0, Relaxed);
            KERNEL.faulty_call.store(faulty_call, Relaxed);
            operation().map(|values| values.iter().map(|v| group.natural(v)).collect::<Vec<_>>())
        };
        let right = run(u64::MAX).unwrap();
        let calls = KERNEL.calls.load(Relaxed);
        let mut caught = 0;
        for call in 0..calls {
            match run(call) {
                Ok(values) => assert_eq!(values, right, "call {call}"),
                Err(error) => {
                    assert_eq!(error, RootError::Fault);
                    caught += 1;
                }
            }
        }
        // Only a fault in a table entry that is never used goes unnoticed.
        assert!(caught > calls * 9 / 10, "{caught} of {calls}");
    }
}

#[test]
fn no_fault_in_a_long_product_lets_a_wrong_root_out() {
    static KERNEL: Glitching =
        Glitching { calls: AtomicU64::new(0), faulty_call: AtomicU64::new(u64::MAX) };
    let (mut trapdoor, group) = key(&safe_primes()[0]);
    trapdoor.exponents = Montgomery::on_kernel(&KERNEL, trapdoor.order().clone());
    let rng = &mut rng(48);
    let (x, exponents) = (group.random_square(rng), [(); 40].map(|()| odd(195, rng)));
    let mut run = |faulty_call| {
        KERNEL.calls.store(0, Relaxed);
        KERNEL.faulty_call.store(faulty_call, Relaxed);
        trapdoor.root(&group, &x, &exponents, rng).err()
    };
    assert_eq!(run(u64::MAX), None);
    let calls = KERNEL.calls.load(Relaxed);
    assert!(calls > 16);
    for call in 0..calls {
        assert_eq!(run(call), Some(RootError::Fault), "call {call}");
    }
}

#[test]
fn recurring_roots_are_right_with_and_without_tables() {
    let rng = &mut rng(49);
    for (trapdoor, group) in safe_primes().iter().map(key) {
        let squares = [(); 6].map(|()| group.random_square(rng));
        for x in [0, 0, 1, 0, 1, 2, 3, 4, 5, 0, 0].map(|index| &squares[index]) {
            let e = odd(195, rng);
            let root = trapdoor.recurring_root(&group, x, &e, rng).unwrap();
            assert_eq!(reference_pow(&group, &root, &e.reveal()), group.natural(x));
        }
    }
}
