use super::*;
use crate::arith::fixed_base::{MAX_EXPONENT_BITS, RUNG_BITS};
use crate::arith::{Base, FixedBase, Group};

/// One number as each kind of base.
struct Bases {
    value: Natural,
    inverse: Natural,
    element: crate::arith::Element,
    fixed: FixedBase,
}

impl Bases {
    fn new(group: &Group, rng: &mut StdRng) -> Self {
        loop {
            let value = awkward(group.modulus().bits() + 3, rng);
            if let Some(inverse) = value.0.modinv(&group.modulus().0).filter(|x| x.bits() > 1) {
                let (element, fixed) = (group.element(&value), FixedBase::new(group, &value));
                return Self { value, inverse: Natural(inverse), element, fixed };
            }
        }
    }

    fn kinds(&self) -> [(Base<'_>, &Natural); 3] {
        [
            (Base::Element(&self.element), &self.value),
            (Base::Fixed(&self.fixed), &self.value),
            (Base::FixedInverse(&self.fixed), &self.inverse),
        ]
    }
}

/// Checks both products on awkward exponents of the given widths.
fn check(group: &Group, factors: &[((Base<'_>, &Natural), u32)], rng: &mut StdRng) {
    let n = &group.modulus().0;
    let mut expected = BigUint::from(1u8);
    let mut exponents = Vec::new();
    for &((base, value), bits) in factors {
        let exponent = awkward(bits, rng);
        expected = expected * value.0.modpow(&exponent.0, n) % n;
        exponents.push((base, secret(&exponent, bits), exponent));
    }
    let hidden: Vec<_> = exponents.iter().map(|(base, exponent, _)| (*base, exponent)).collect();
    let public: Vec<_> = exponents.iter().map(|(base, _, exponent)| (*base, exponent)).collect();
    assert_eq!(group.natural(&group.product(&hidden)).0, expected);
    assert_eq!(group.natural(&group.product_vartime(&public)).0, expected);
}

#[test]
fn products_match_the_reference_at_every_key_length() {
    const WIDTHS: [u32; 12] =
        [0, 1, 5, 256, RUNG_BITS - 1, RUNG_BITS, RUNG_BITS + 1, 580, 641, 900, 2630, 3110];
    let rng = &mut rng(20);
    for (bits, rounds) in [(130, 400), (1024, 30), (2047, 6), (2048, 12), (4096, 5)] {
        let group = Group::new(&awkward_modulus(bits, rng)).unwrap();
        let bases = [(); 3].map(|()| Bases::new(&group, rng));
        for round in 0..rounds {
            let factors: Vec<_> = (0..round % 6)
                .map(|i| {
                    let base = bases[i % 3].kinds()[rng.random_range(0..3)];
                    (base, WIDTHS[rng.random_range(0..WIDTHS.len())])
                })
                .collect();
            check(&group, &factors, rng);
        }
    }
}

#[test]
fn exponents_may_be_longer_than_any_table() {
    let rng = &mut rng(21);
    let group = Group::new(&awkward_modulus(256, rng)).unwrap();
    let bases = Bases::new(&group, rng);
    for bits in [MAX_EXPONENT_BITS, MAX_EXPONENT_BITS + 1, 200_000] {
        for base in bases.kinds() {
            check(&group, &[(base, bits), (bases.kinds()[1], 3110)], rng);
        }
    }
}

#[test]
fn products_stay_right_while_threads_widen_the_tables() {
    let group = Group::new(&awkward_modulus(192, &mut rng(22))).unwrap();
    let bases = Bases::new(&group, &mut rng(23));
    let factors = bases.kinds().map(|base| (base, 600));
    std::thread::scope(|scope| {
        for seed in 0..4 {
            let (group, mut rng) = (&group, rng(seed));
            scope.spawn(move || (0..250).for_each(|_| check(group, &factors, &mut rng)));
        }
    });
}

#[test]
fn only_units_have_inverses() {
    let rng = &mut rng(24);
    for [p, q] in safe_primes() {
        let group = Group::new(&(&p * &q)).unwrap();
        let x = group.random_square(rng);
        assert!(group.equal(&group.mul(&x, &group.invert_vartime(&x).unwrap()), &group.one()));
        assert!(!group.equal(&x, &group.one()));
        for value in [&Natural::zero(), &p, &(&q << 5), group.modulus()] {
            assert!(!group.is_unit(&group.element(value)));
            let base = FixedBase::new(&group, value);
            let power = group.product_vartime(&[(Base::FixedInverse(&base), &3.into())]);
            assert!(group.natural(&power).is_zero());
        }
    }
}

#[test]
fn a_modulus_is_odd_and_within_the_limit() {
    let too_long = &(&Natural::one() << 4096) + &Natural::one();
    for modulus in [0.into(), 1.into(), 10.into(), too_long] {
        assert!(Group::new(&modulus).is_none());
    }
}
