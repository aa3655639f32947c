use super::*;
use crate::arith::primes::*;

/// Fermat's test on num-bigint, which shares no code with ours.
fn looks_prime(n: &Natural) -> bool {
    [2u8, 3, 5, 7].map(BigUint::from).iter().all(|base| base.modpow(&n.0, &n.0) == *base)
}

#[test]
fn small_numbers_agree_with_trial_division() {
    for n in 0..2100u64 {
        assert_eq!(is_prime(&n.into()), n > 1 && (2..n).all(|d| n % d != 0), "{n}");
    }
}

#[test]
fn strong_pseudoprimes_are_refused() {
    // The least composites that pass for the first 1, 4, 9, 12 and 13 prime bases (OEIS A014233).
    for text in [
        "2047",
        "3215031751",
        "3825123056546413051",
        "318665857834031151167461",
        "3317044064679887385961981",
    ] {
        let n = Natural::from_decimal(text).unwrap();
        assert!(passes_base_two(&Secret::from(&n)) && !is_prime(&n), "{n}");
    }
}

#[test]
fn known_primes_pass_and_their_products_do_not() {
    for [p, q] in &safe_primes()[..2] {
        assert!(is_prime(p) && is_prime(&(q >> 1)));
        assert!(!is_prime(&(p * q)) && !is_prime(&(p * p)));
    }
}

#[test]
fn primes_fall_in_their_range() {
    let rng = &mut rng(30);
    for (start_bit, range_bits) in [(194, 194), (596, 119), (644, 119), (900, 119)] {
        let primes = [(); 3].map(|()| prime_in_range(start_bit, range_bits, rng));
        assert!(primes[0] != primes[1] && primes[1] != primes[2]);
        for prime in primes {
            assert_eq!(prime.bits(), start_bit + 1);
            let offset = prime.reveal().checked_sub(&(&Natural::one() << start_bit)).unwrap();
            assert!((range_bits - 12..=range_bits).contains(&offset.bits()));
            assert!(looks_prime(&prime.reveal()));
        }
    }
    for _ in 0..50 {
        let prime = random_prime(195, rng);
        assert_eq!((prime.bits(), prime.reveal().bits()), (195, 195));
        assert!(looks_prime(&prime.reveal()));
    }
}

#[test]
fn safe_primes_have_the_promised_form_and_cost() {
    const SEARCHES: u64 = 200;
    let rng = &mut rng(31);
    let mut tested = 0;
    for residue in [3, 7].repeat(SEARCHES as usize / 2) {
        let p = safe_prime(128, residue, rng, &mut || tested += 1).reveal();
        assert!(looks_prime(&p) && looks_prime(&(&p >> 1)));
        assert_eq!(&p >> 126, 3.into());
        assert_eq!(&p.0 % 8u8, residue.into());
        assert_ne!((&p.0 >> 1) % 8u8, 1u8.into());
    }
    // A sieve that struck the wrong candidates would still find primes, but after many more tests.
    let expected = SEARCHES * expected_candidates(128);
    assert!((expected * 3 / 4..expected * 5 / 4).contains(&tested), "{tested} for {expected}");
}
