//! The engine against dishonest provers. Each runs the real prover, and the verifier refuses.

use rescind_uprove::group::Scalar;
use rescind_uprove::proofs::{Commitment, ProofError};

use super::arith::{self, FixedBase, Group, Natural, Secret};
use super::codec::{Reader, Writer};
use super::fixture::{factors, rng};
use super::*;

const LABEL: &str = "test";

struct World {
    factors: Factors,
    g: FixedBase,
    h: FixedBase,
}

impl World {
    fn new() -> Self {
        let (factors, rng) = (factors(7), &mut rng(1));
        let [g, h] = [(); 2].map(|()| FixedBase::new(factors.group(), &factors.generator(rng)));
        Self { factors, g, h }
    }

    fn group(&self) -> &Group {
        self.factors.group()
    }

    /// The order of the squares.
    fn order(&self) -> Natural {
        let [p, q] = self.factors.primes().map(|prime| &prime.reveal() >> 1);
        &p * &q
    }

    fn power(&self, exponent: &Natural) -> Natural {
        let power = self.group().product_vartime(&[(arith::Base::Fixed(&self.g), exponent)]);
        self.group().natural(&power)
    }

    /// Has every kind of element, term and variable.
    fn mixed(&self, s: &mut Statement, x: &SecretInteger) -> Result<(), ProofError> {
        let (group, g, h) = (self.group(), &self.g, &self.h);
        let (r, three) = (s.random(BLINDING_BITS), Natural::from(3));
        let c = s.send(group, &[(g.into(), x), (h.into(), &r)])?;
        let d = s.send(group, &[((&c).into(), &x.times(&Secret::from(&three).into()))])?;
        let (x, r) = (s.integer(x, 256), s.integer(r, BLINDING_BITS));
        s.equation(group, &c, [x.on(g), r.on(h)]);
        s.equation(group, Base::One, [-x.on(&c).times(&three), Term::known(&d, Natural::one())]);
        s.squared_equation(group, Base::One, [-x.on(g), -r.on(h), Term::known(&c, Natural::one())]);
        s.curve().commit(x.scalar()).map(drop)
    }

    fn prove_mixed(&self, x: u64, seed: u64) -> Proof {
        prove(LABEL, &mut rng(seed), |s| self.mixed(s, &scalar(x).into())).unwrap().0
    }

    fn verify_mixed(&self, proof: &Proof) -> Result<(), ProofError> {
        verify(LABEL, proof, |s| self.mixed(s, &SecretInteger::UNKNOWN))
    }
}

fn scalar(value: u64) -> Scalar {
    Scalar::from_u64(CURVE, value)
}

/// Proves `build`, which must succeed, and gives the verifier's verdict on the bytes.
fn verdict(build: impl Fn(&mut Statement) -> Result<(), ProofError>) -> Result<(), ProofError> {
    let (proof, ()) = prove(LABEL, &mut rng(2), &build).unwrap();
    verify(LABEL, &Proof::from_bytes(&proof.to_bytes())?, &build)
}

fn numbers(proof: &Proof) -> Vec<Vec<u8>> {
    let mut unread = proof.numbers();
    std::iter::from_fn(|| unread.digits().map(Vec::from)).collect()
}

fn altered(proof: &Proof, change: impl FnOnce(&mut Vec<Vec<u8>>)) -> Proof {
    let mut numbers = numbers(proof);
    change(&mut numbers);
    let field = |digits: &Vec<u8>| [&(digits.len() as u16).to_be_bytes()[..], digits].concat();
    let numbers: Vec<u8> = numbers.iter().flat_map(field).collect();
    let length = (numbers.len() as u32).to_be_bytes();
    Proof::from_bytes(&[&[1][..], &length, &numbers, proof.in_curve().as_bytes()].concat()).unwrap()
}

fn padded(value: &Natural, length: usize) -> Vec<u8> {
    let digits = value.to_be_bytes();
    [vec![0; length.saturating_sub(digits.len())], digits].concat()
}

#[test]
fn an_honest_proof_holds_and_its_size_says_nothing() {
    let world = World::new();
    for x in [0, 1, u64::MAX] {
        let proof = world.prove_mixed(x, x);
        assert_eq!(world.verify_mixed(&altered(&proof, |_| ())), Ok(()));
        // Two elements, and responses of 256 + 385 and 2176 + 385 bits.
        assert_eq!(numbers(&proof).iter().map(Vec::len).collect::<Vec<_>>(), [256, 256, 81, 321]);
    }
}

#[test]
fn no_number_can_be_changed_dropped_added_moved_or_spliced() {
    let world = World::new();
    let (proof, other) = (world.prove_mixed(5, 1), numbers(&world.prove_mixed(5, 2)));
    let with = |change: &dyn Fn(&mut Vec<Vec<u8>>)| world.verify_mixed(&altered(&proof, change));
    for (i, theirs) in other.iter().enumerate() {
        assert_eq!(with(&|n| n[i][40] ^= 1), Err(ProofError::Invalid), "{i} changed");
        assert_eq!(with(&|n| n[i] = theirs.clone()), Err(ProofError::Invalid), "{i} spliced");
        assert_eq!(with(&|n| n[i].insert(0, 0)), Err(ProofError::Malformed), "{i} padded");
        assert!(with(&|n| drop(n.remove(i))).is_err(), "{i} dropped");
        assert!(with(&|n| n.swap(i, (i + 1) % 4)).is_err(), "{i} moved");
    }
    assert_eq!(with(&|n| n.clone_from(&other)), Err(ProofError::Invalid));
    assert_eq!(with(&|n| n.push(Vec::new())), Err(ProofError::Spare));
    assert_eq!(with(&|n| n.truncate(3)), Err(ProofError::Missing));
}

#[test]
fn no_byte_outside_the_numbers_can_be_changed_and_none_cut_or_added() {
    let world = World::new();
    let proof = world.prove_mixed(5, 1);
    let bytes = proof.to_bytes();
    let check = |bytes: &[u8]| world.verify_mixed(&Proof::from_bytes(bytes)?);
    for i in (0..7).chain(bytes.len() - proof.in_curve().as_bytes().len()..bytes.len()) {
        let mut changed = bytes.clone();
        changed[i] ^= 1;
        assert!(check(&changed).is_err(), "byte {i}");
    }
    assert!((0..bytes.len()).all(|length| check(&bytes[..length]).is_err()));
    assert_eq!(check(&[&bytes[..], &[0]].concat()), Err(ProofError::Spare));
    assert_eq!(check(&[2]), Err(ProofError::UnknownVersion(2)));
    assert_eq!(check(&vec![1; Proof::MAX_BYTES + 1]), Err(ProofError::TooLarge));
}

#[test]
fn a_proof_is_tied_to_its_label_context_and_equations() {
    let world = World::new();
    let image = Unit::new(world.group(), &world.power(&5.into())).unwrap();
    let build = |s: &mut Statement, context: &[u8], bits, spare: &FixedBase| {
        s.bind(context);
        let x = s.integer(scalar(5), bits);
        // The last factor is 1 for any base, so only the hash can tell which it was.
        s.equation(world.group(), &image, [x.on(&world.g), Term::known(spare, Natural::zero())]);
        Ok(())
    };
    let (proof, ()) = prove(LABEL, &mut rng(1), |s| build(s, b"a", 256, &world.g)).unwrap();
    assert_eq!(verify(LABEL, &proof, |s| build(s, b"a", 256, &world.g)), Ok(()));
    for verdict in [
        verify("other", &proof, |s| build(s, b"a", 256, &world.g)),
        verify(LABEL, &proof, |s| build(s, b"b", 256, &world.g)),
        verify(LABEL, &proof, |s| build(s, b"a", 257, &world.g)),
        verify(LABEL, &proof, |s| build(s, b"a", 256, &world.h)),
    ] {
        assert_eq!(verdict, Err(ProofError::Invalid));
    }
}

#[test]
fn a_base_of_zero_proves_nothing() {
    let world = World::new();
    let (group, image) = (world.group(), world.power(&5.into()));
    let image = Unit::new(group, &image).unwrap();
    let root_of_image = |root: &Natural| {
        verdict(|s| {
            let root = s.send_element(group, Some(group.element(root)))?;
            let x = s.integer(scalar(5), 256);
            s.equation(group, &image, [x.on(&root)]);
            Ok(())
        })
    };
    assert_eq!(root_of_image(world.g.value()), Ok(()));
    assert_eq!(root_of_image(world.h.value()), Err(ProofError::Invalid));
    assert_eq!(root_of_image(&Natural::zero()), Err(ProofError::Malformed));
    assert_eq!(root_of_image(&world.factors.primes()[0].reveal()), Err(ProofError::Malformed));
}

#[test]
fn an_element_must_be_a_unit_below_the_modulus() {
    let world = World::new();
    let (proof, n) = (world.prove_mixed(5, 1), world.group().modulus());
    let [p, q] = world.factors.primes().map(Secret::reveal);
    for i in 0..2 {
        let alias = n + &Natural::from_be_bytes(&numbers(&proof)[i]);
        for value in [&Natural::zero(), n, &(n + &Natural::one()), &alias, &p, &(&q * &q)] {
            let proof = altered(&proof, |numbers| numbers[i] = padded(value, 256));
            assert_eq!(world.verify_mixed(&proof), Err(ProofError::Malformed));
        }
    }
}

#[test]
fn a_response_cannot_be_moved_by_a_multiple_of_both_orders() {
    let world = World::new();
    let (proof, period) = (world.prove_mixed(5, 1), &world.order() * &order());
    let with = |i: usize, digits: Vec<u8>| world.verify_mixed(&altered(&proof, |n| n[i] = digits));
    let [x, r] = [2, 3].map(|i| Natural::from_be_bytes(&numbers(&proof)[i]));
    assert_eq!(with(2, padded(&(&x + &period), 81)), Err(ProofError::Malformed));
    // This still fits the field's bytes, so only the bound itself refuses it.
    let raised = padded(&(&r + &(&period << (2563 - period.bits()))), 321);
    assert_eq!(raised.len(), 321);
    assert_eq!(with(3, raised), Err(ProofError::Malformed));
    // There is no sign, and the two's complement of a negative response is past the bound.
    let lowered = (&r + &(&Natural::one() << (8 * 321))).checked_sub(&(&period << 262)).unwrap();
    assert_eq!(with(3, padded(&lowered, 321)), Err(ProofError::Malformed));
}

#[test]
fn knowing_the_group_order_makes_no_two_values_equal() {
    let world = World::new();
    let (q, hidden_order) = (order(), world.order());
    let image = Unit::new(world.group(), &world.power(&5.into())).unwrap();
    let five_is = |claimed: u64, witness: &Natural, bits| {
        verdict(|s| {
            let x = s.integer(Secret::from(witness), bits);
            s.equation(world.group(), &image, [x.on(&world.g)]);
            s.curve().open(&Commitment::constant(scalar(claimed)), x.scalar());
            Ok(())
        })
    };
    assert_eq!(five_is(5, &5.into(), 256), Ok(()));
    assert_eq!(five_is(6, &5.into(), 256), Err(ProofError::Invalid));
    assert_eq!(five_is(6, &6.into(), 256), Err(ProofError::Invalid));
    // 5 modulo the hidden order, and 6 modulo q.
    let both =
        &(&hidden_order * &arith::invert_mod_vartime(&hidden_order, &q).unwrap()) + &5.into();
    assert_eq!(five_is(6, &both, 256), Err(ProofError::Malformed));
    assert_eq!(five_is(6, &both, both.bits()), Ok(()), "only the bound stops this witness");
}

#[test]
fn a_squared_equation_forgives_the_sign_and_nothing_else() {
    let world = World::new();
    let n = world.group().modulus();
    let group = Group::new(&(n * n)).unwrap();
    let base = FixedBase::new(&group, &(n + &Natural::one()));
    // (1 + n)^5 is 1 + 5n.
    let power = &(n * &5.into()) + &Natural::one();
    for image in [group.modulus().checked_sub(&power).unwrap(), power] {
        let image = Unit::new(&group, &image).unwrap();
        for (x, expected) in [(5, Ok(())), (6, Err(ProofError::Invalid))] {
            let verdict = verdict(|s| {
                let x = s.integer(scalar(x), 256);
                s.squared_equation(&group, &image, [x.on(&base)]);
                Ok(())
            });
            assert_eq!(verdict, expected);
        }
    }
}

#[test]
fn a_failure_that_the_builder_ignores_still_fails() {
    let world = World::new();
    let (empty, ()) = prove(LABEL, &mut rng(1), |_| Ok(())).unwrap();
    let both_fail = |step: &dyn Fn(&mut Statement), prover: ProofError, verifier: ProofError| {
        let build = |s: &mut Statement| {
            step(s);
            Ok(())
        };
        assert_eq!(prove(LABEL, &mut rng(1), build).err(), Some(prover));
        assert_eq!(verify(LABEL, &empty, build), Err(verifier));
    };
    let send = |s: &mut Statement| drop(s.send_element(world.group(), None));
    both_fail(&send, ProofError::NoWitness, ProofError::Missing);
    let declare = |s: &mut Statement| _ = s.integer(SecretInteger::UNKNOWN, 8);
    both_fail(&declare, ProofError::NoWitness, ProofError::Missing);
    let gadget = |s: &mut Statement| drop(s.required(|_| Err::<(), _>(ProofError::Invalid)));
    both_fail(&gadget, ProofError::Invalid, ProofError::Invalid);

    let (_, foreign) = prove(LABEL, &mut rng(1), |s| Ok(s.integer(scalar(1), 256))).unwrap();
    let error = ProofError::Statement("a variable belongs to another statement");
    let borrow = |s: &mut Statement| s.equation(world.group(), Base::One, [foreign.on(&world.g)]);
    both_fail(&borrow, error.clone(), error);
}

#[test]
fn only_powers_of_the_base_pass_for_powers() {
    let world = World::new();
    let (group, g, rng) = (world.group(), &world.g, &mut rng(1));
    let exponents = [(); 2].map(|()| Secret::random(BLINDING_BITS, rng));
    let [a, b] = exponents.each_ref().map(|exponent| world.power(&exponent.reveal()));
    let mut prove = |[a, b]: [&Natural; 2]| {
        PowersProof::prove(group, g, &[(a, &exponents[0]), (b, &exponents[1])], b"key", rng)
    };
    let proof = prove([&a, &b]);
    assert!(proof.verify(group, g, &[&a, &b], b"key"));
    assert!(!proof.verify(group, g, &[&a, &b], b"other"));
    assert!(!proof.verify(group, g, &[&a], b"key"));
    assert!(!proof.verify(group, &world.h, &[&a, &b], b"key"));
    // -1 has order two, so one long challenge would miss it half the time. Two such factors cancel.
    let [minus_a, minus_b] = [&a, &b].map(|power| group.modulus().checked_sub(power).unwrap());
    for powers in [[&a, &minus_b], [&minus_a, &minus_b], [&a, &Natural::zero()]] {
        assert!(!prove(powers).verify(group, g, &powers, b"key"));
    }
}

#[test]
fn only_two_different_safe_primes_of_full_length_make_a_key() {
    let factors = factors(0);
    let [p, q] = factors.primes().map(|prime| prime.reveal());
    let new = |p: &Natural, q: &Natural| Factors::from_be_bytes(&p.to_be_bytes(), &q.to_be_bytes());
    assert!(new(&p, &q).is_some());
    for other in [&p, &(&q + &2.into()), &(&q >> 1), &23.into(), &Natural::zero()] {
        assert!(new(&p, other).is_none());
    }
    assert_eq!(format!("{factors:?}"), "SafePrimes(..)");
}

#[test]
fn a_stored_form_names_its_kind_and_version() {
    let mut bytes = Writer::new("key").natural(&258.into()).finish();
    assert_eq!(**bytes, *b"\0\0\0\x03key\x01\0\0\0\x02\x01\x02");
    assert_eq!(Reader::new("key", &bytes).unwrap().natural(9), Ok(258.into()));
    assert_eq!(Reader::new("key", &bytes).unwrap().natural(8), Err(FormatError::Malformed("key")));
    assert_eq!(Reader::new("other", &bytes).err(), Some(FormatError::Malformed("other")));
    bytes[7] = 2;
    assert_eq!(Reader::new("key", &bytes).err(), Some(FormatError::UnknownVersion("key", 2)));
}
