use super::*;

const WIDTHS: [u32; 14] = [0, 1, 7, 63, 64, 65, 128, 195, 256, 645, 1024, 2047, 2048, 4096];

/// Calls `check` with awkward values at every pair of widths.
fn for_pairs(seed: u64, check: &dyn Fn(&Secret, &Secret, &BigUint, &BigUint)) {
    let rng = &mut rng(seed);
    for (a_bits, b_bits) in WIDTHS.into_iter().flat_map(|a| WIDTHS.map(|b| (a, b))) {
        for _ in 0..6 {
            let (a, b) = (awkward(a_bits, rng), awkward(b_bits, rng));
            check(&secret(&a, a_bits), &secret(&b, b_bits), &a.0, &b.0);
        }
    }
}

fn shape(secret: Secret) -> (BigUint, u32) {
    (secret.reveal().0, secret.bits())
}

#[test]
fn secret_arithmetic_has_the_right_value_and_width() {
    for_pairs(1, &|a, b, x, y| {
        let (a_bits, b_bits) = (a.bits(), b.bits());
        assert_eq!(shape(a.plus(b)), (x + y, a_bits.max(b_bits) + 1));
        assert_eq!(shape(a.times(b)), (x * y, a_bits + b_bits));
        assert_eq!(a.checked_sub(b).map(shape), (x >= y).then(|| (x - y, a_bits)));
        assert_eq!(shape(a.shifted_left(b_bits)), (x << b_bits, a_bits + b_bits));
        assert_eq!(shape(a.shifted_right(b_bits)), (x >> b_bits, a_bits.saturating_sub(b_bits)));
        let fits = x.bits() <= b_bits.into();
        assert_eq!(a.resize(b_bits).map(shape), fits.then(|| (x.clone(), b_bits)));
        assert_eq!(a == b, x == y);
        assert_eq!(
            a.div_rem(b).map(|(quotient, remainder)| (shape(quotient), shape(remainder))),
            (y.bits() > 0).then(|| ((x / y, a_bits), (x % y, b_bits)))
        );
    });
}

#[test]
fn inverses_match_the_reference() {
    for_pairs(2, &|a, b, x, y| {
        let expected = if y.bits() == 0 { None } else { x.modinv(y) };
        assert_eq!(a.reveal().invert_mod(&b.reveal()).map(|n| n.0), expected, "1/{x} mod {y}");
        if y.bits() > 1 {
            let expected = expected.filter(|_| y.bit(0)).map(|inverse| (inverse, b.bits()));
            assert_eq!(a.invert_mod(b).map(shape), expected, "1/{x} mod {y}");
        }
    });
}

#[test]
fn public_inversion_holds_at_every_length_around_a_digit_boundary() {
    let rng = &mut rng(3);
    for bits in (2..260).flat_map(|bits| [bits; 20]) {
        let (modulus, x) = (awkward_modulus(bits, rng), awkward(bits, rng));
        assert_eq!(x.invert_mod(&modulus).map(|n| n.0), x.0.modinv(&modulus.0), "{x} {modulus}");
    }
}

#[test]
fn encodings_match_the_reference() {
    let rng = &mut rng(4);
    for bits in WIDTHS.into_iter().flat_map(|bits| [bits; 10]) {
        let value = awkward(bits, rng);
        let (hidden, decimal) = (secret(&value, bits), value.0.to_string());
        assert_eq!(*hidden.to_decimal(), decimal);
        assert_eq!(Secret::from_decimal(&decimal, bits).map(shape), Some((value.0.clone(), bits)));
        assert_eq!(Natural::from_decimal(&decimal).as_ref(), Some(&value));

        let bytes = hidden.to_be_bytes();
        assert_eq!(BigUint::from_bytes_be(&bytes), value.0);
        assert_eq!(shape(Secret::from_be_bytes(&bytes)), (value.0.clone(), bits.div_ceil(8) * 8));
        assert_eq!(value.to_be_bytes(), bytes[bytes.len() - value.bits().div_ceil(8) as usize..]);

        let too_large = (&Natural::one() << bits).to_string();
        assert_eq!(Secret::from_decimal(&too_large, bits), None);
    }
}

#[test]
fn decimals_are_digits_and_nothing_else() {
    for text in ["", "+1", "-1", "1_0", " 1", "1\n", "0x1", "1:", "/", "١"] {
        assert_eq!(Natural::from_decimal(text), None, "{text:?}");
        assert_eq!(Secret::from_decimal(text, 64), None, "{text:?}");
    }
    assert_eq!(Secret::from_decimal("007", 3), Some(Secret::small(7)));
}

#[test]
fn random_numbers_cover_their_range_and_no_more() {
    let rng = &mut rng(5);
    let seen = |draw: &mut dyn FnMut() -> Secret| -> Vec<u64> {
        let values = (0..400).map(|_| draw().reveal().to_u64().unwrap());
        values.collect::<std::collections::BTreeSet<_>>().into_iter().collect()
    };
    assert_eq!(seen(&mut || Secret::random(3, rng)), [0, 1, 2, 3, 4, 5, 6, 7]);
    assert_eq!(seen(&mut || Secret::random_below(&5.into(), rng)), [0, 1, 2, 3, 4]);
    assert_eq!(seen(&mut || Secret::random_below(&0.into(), rng)), [0]);
    assert_eq!((0..40).map(|_| Natural::random(645, rng).bits()).max(), Some(645));
}

#[test]
fn a_product_tree_multiplies_every_factor() {
    let factors: Vec<Natural> = (1..=20).map(Natural::from).collect();
    assert_eq!(Natural::product(&factors).to_u64(), Some(2_432_902_008_176_640_000));
    assert_eq!(Natural::product(&[]), Natural::one());
}

#[test]
fn a_secret_does_not_print() {
    assert_eq!(format!("{:?}", Secret::small(123_456)), "Secret(17 bits)");
}
