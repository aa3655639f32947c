use num_bigint::BigUint;
use rand::Rng;

use super::shape::LEAST_PRIMES;
use super::*;
use crate::arith::tests::{awkward, rng};

fn engines() -> [Engine; 3] {
    [Engine::Portable, Engine::Model, Engine::widest()]
}

fn offset_of(k: &Natural) -> Offset {
    let k = Secret::from(k);
    let mut offset: Offset = std::array::from_fn(|index| limbs::at(k.limbs(), index));
    offset[0] |= 1;
    offset
}

fn fermat(n: &Secret) -> bool {
    let (n, base) = (n.reveal().0, BigUint::from(3u8));
    base.modpow(&n, &n) == base
}

#[test]
fn the_widest_engine_passes_its_own_check() {
    assert_eq!(ENGINE.lanes(), Engine::widest().lanes());
}

#[test]
fn every_engine_agrees_with_the_reference_on_awkward_candidates() {
    let rng = &mut rng(32);
    for (shape, least) in SHAPES.iter().zip(LEAST_PRIMES) {
        let mut offsets = vec![[least, 0, 0, 0]];
        // Go on until there are primes among them: a wrong product also refuses a composite.
        let mut expected = vec![true];
        while expected.iter().filter(|&&prime| prime).count() < 6 {
            let mut offset = offset_of(&awkward(shape.range, rng));
            offset[0] ^= u64::from(rng.next_u32()) & 0xfffe;
            if shape.sieve().spares(&offset[..shape.offset_len()]) {
                expected.push(fermat(&shape.number(&offset)));
                offsets.push(offset);
            }
        }
        for engine in engines() {
            let lanes = engine.lanes();
            for (offsets, expected) in offsets.chunks(lanes).zip(expected.chunks(lanes)) {
                let passed = shape.test(engine, offsets, Bases::Two);
                for (lane, (offset, &prime)) in offsets.iter().zip(expected).enumerate() {
                    assert_eq!(passed >> lane & 1 == 1, prime, "{engine:?} {offset:x?}");
                    let confirmed = shape.confirms(engine, offset, 2, &mut |o| rng.fill_bytes(o));
                    assert_eq!(confirmed, prime, "{engine:?} {offset:x?}");
                }
            }
        }
    }
}

#[test]
fn every_engine_finds_primes() {
    let rng = &mut rng(33);
    for shape in &SHAPES {
        for engine in engines() {
            let prime = search(engine, shape, rng);
            assert!(fermat(&prime) && is_prime(&prime.reveal()), "{engine:?}");
        }
    }
}

#[test]
fn composites_made_to_deceive_are_refused() {
    let rng = &mut rng(34);
    // `p (2p - 1)`, for which many bases lie, 2 among them; and a Carmichael number,
    // which passes Fermat's test for every base.
    for text in [
        "37662610412320084583014748005006089805132270683801707830681",
        "37662610412319920949050978699357485547480769765602671259401",
    ] {
        let number = Natural::from_decimal(text).unwrap();
        let (shape, offset) = shape_of(&(&number).into()).unwrap();
        assert!(!is_prime(&number));
        for engine in engines() {
            let passed = shape.test(engine, &[*offset], Bases::Two) == 1;
            assert_eq!(passed, passes_base_two(&(&number).into()));
            assert!(!shape.confirms(engine, &offset, 16, &mut |out| rng.fill_bytes(out)));
        }
    }
}

#[test]
fn a_prime_with_many_twos_below_it_is_recognised() {
    let candidates = (1u64..).map(|k| SHAPES[2].number(&[1, k, 0, 0]));
    let prime = candidates.into_iter().find(fermat).unwrap();
    assert!(shape_of(&prime).is_none() && is_prime(&prime.reveal()));
}

#[test]
fn the_sieve_strikes_exactly_the_multiples_of_small_primes() {
    let rng = &mut rng(35);
    let shift = Secret::small(1).shifted_left(644);
    let sieve = Sieve::new(300, 2, std::slice::from_ref(&shift));
    for _ in 0..3000 {
        let x = Secret::from(&awkward(128, rng)).low_bits(128);
        let sum = x.plus(&shift).reveal().0;
        let rough = (3..300u32).step_by(2).all(|divisor| &sum % divisor != BigUint::ZERO);
        assert_eq!(sieve.spares(x.limbs()), rough);
    }
}
