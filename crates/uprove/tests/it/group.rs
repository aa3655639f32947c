//! The groups against RustCrypto's curves, Microsoft's generators and RFC 9380.

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use rescind_uprove::group::{Curve, Generators, GroupError, Point, Scalar};
use subtle::{Choice, ConditionallySelectable};
use zeroize::Zeroize;

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Values that stress carries and digit recoding, then random ones.
fn scalars(curve: Curve, random: usize) -> Vec<Scalar> {
    let mut rng = StdRng::seed_from_u64(1);
    let small = [0, 1, 2, 15, 16, 17, 31, 32, 128, 129, 255, u64::MAX];
    let mut all: Vec<_> = small.map(|n| Scalar::from_u64(curve, n)).into();
    for byte in [0x7f, 0x80, 0x81, 0xff] {
        all.push(Scalar::reduce(curve, &vec![byte; curve.scalar_len() - 1]));
    }
    all.extend(all.clone().iter().map(|scalar| -scalar));
    all.extend((0..random).map(|_| Scalar::random(curve, &mut rng)));
    all
}

macro_rules! agrees_with {
    ($name:ident, $curve:expr) => {
        mod $name {
            use ::$name::elliptic_curve::{PrimeField, sec1::ToSec1Point};
            use ::$name::{FieldBytes, ProjectivePoint, Scalar as Theirs};

            use super::*;

            fn theirs(scalar: &Scalar) -> Theirs {
                Theirs::from_repr(FieldBytes::try_from(&scalar.to_bytes()[..]).unwrap()).unwrap()
            }

            #[test]
            fn scalars_agree_with_rustcrypto() {
                let all = scalars($curve, 8);
                for a in &all {
                    for b in &all {
                        assert_eq!(theirs(&(a + b)), theirs(a) + theirs(b));
                        assert_eq!(theirs(&(a - b)), theirs(a) - theirs(b));
                        assert_eq!(theirs(&(a * b)), theirs(a) * theirs(b));
                        assert_eq!(a == b, theirs(a) == theirs(b));
                    }
                    let inverse = theirs(a).invert().into_option();
                    assert_eq!(a.invert().map(|a| theirs(&a)), inverse);
                    assert_eq!(theirs(&a.invert_or_zero()), inverse.unwrap_or(Theirs::ZERO));
                }
                let mut bytes = [0xff; 160];
                StdRng::seed_from_u64(2).fill_bytes(&mut bytes[80..]);
                let mut expected = Theirs::ZERO;
                for (len, &byte) in bytes.iter().enumerate() {
                    assert_eq!(theirs(&Scalar::reduce($curve, &bytes[..len])), expected);
                    expected = expected * Theirs::from(256u64) + Theirs::from(u64::from(byte));
                }
            }

            #[test]
            fn points_agree_with_rustcrypto() {
                let all = scalars($curve, 4);
                let (g, their_g) = ($curve.generator(), ProjectivePoint::GENERATOR);
                let log = all.last().unwrap();
                let (h, their_h) = (g.mul(log), their_g * theirs(log));
                for k in &all {
                    let (a, their_a) = (g.mul(k), their_g * theirs(k));
                    for (ours, theirs) in [
                        (h.mul(k), their_h * theirs(k)),
                        (&a + &h, their_a + their_h),
                        (&a - &h, their_a - their_h),
                        (-&a, -their_a),
                    ] {
                        let theirs = theirs.to_affine();
                        assert_eq!(ours.to_uncompressed(), theirs.to_sec1_point(false).as_bytes());
                        assert_eq!(ours.to_compressed(), theirs.to_sec1_point(true).as_bytes());
                        let read = Point::from_sec1($curve, &ours.to_compressed()).ok();
                        assert_eq!(read, Some(ours).filter(|point| !point.is_identity()));
                    }
                }
            }
        }
    };
}

agrees_with!(p256, Curve::P256);
agrees_with!(p384, Curve::P384);
agrees_with!(p521, Curve::P521);

#[test]
#[ignore = "needs ../shared"]
fn constants_and_generators_are_microsofts() {
    let vectors = concat!(env!("CARGO_MANIFEST_DIR"), "/../../../shared/data/uprove/vectors");
    let file = std::fs::read(format!("{vectors}/recommended-parameters.json")).unwrap();
    let profile: serde_json::Value = serde_json::from_slice(&file).unwrap();
    for curve in Curve::ALL {
        let (expected, ours) = (&profile[curve.name()], Generators::of(curve));
        for (name, number) in [
            ("p", curve.prime()),
            ("a", curve.coefficient_a()),
            ("b", curve.coefficient_b()),
            ("q", curve.order()),
        ] {
            assert_eq!(expected[name], hex(&number).trim_start_matches('0'));
        }
        for (name, point) in [("g", ours.g()), ("gt", ours.gt()), ("gd", ours.gd())] {
            assert_eq!(expected[name], hex(&point.to_uncompressed()));
        }
        for index in 1..=Generators::MAX_ATTRIBUTES {
            let point = ours.attribute(index).to_uncompressed();
            assert_eq!(expected["generators"][index - 1], hex(&point));
        }
    }
}

#[test]
fn hashing_to_the_curve_gives_the_points_of_rfc_9380() {
    let tag = b"QUUX-V01-CS02-with-P256_XMD:SHA-256_SSWU_RO_";
    for (message, x, y) in [
        (
            String::new(),
            "2c15230b26dbc6fc9a37051158c95b79656e17a1a920b11394ca91c44247d3e4",
            "8a7a74985cc5c776cdfe4b1f19884970453912e9d31528c060be9ab5c43e8415",
        ),
        (
            "abc".into(),
            "0bb8b87485551aa43ed54f009230450b492fead5f1cc91658775dac4a3388a0f",
            "5c41b3d0731a27a7b14bc0bf0ccded2d8751f83493404c84a88e71ffd424212e",
        ),
        (
            "abcdef0123456789".into(),
            "65038ac8f2b1def042a5df0b33b1f4eca6bff7cb0f9c6c1526811864e544ed80",
            "cad44d40a656e7aff4002a8de287abc8ae0482b5ae825822bb870d6df9b56ca3",
        ),
        (
            format!("q128_{}", "q".repeat(128)),
            "4be61ee205094282ba8a2042bcb48d88dfbb609301c49aa8b078533dc65a0b5d",
            "98f8df449a072c4721d241a3b1236d3caccba603f916ca680f4539d2bfb3c29e",
        ),
        (
            format!("a512_{}", "a".repeat(512)),
            "457ae2981f70ca85d8e24c308b14db22f3e3862c5ea0f652ca38b5e49cd64bc5",
            "ecb9f0eadc9aeed232dabc53235368c1394c78de05dd96893eefa62b0f4757dc",
        ),
    ] {
        let point = Point::hash_to_curve(tag, message.as_bytes()).unwrap();
        assert_eq!(hex(&point.to_uncompressed()), format!("04{x}{y}"));
    }
    assert_eq!(Point::hash_to_curve(b"", b"abc"), Err(GroupError::EmptyTag));
}

#[test]
fn products_are_the_same_before_and_after_tables_are_built() {
    for curve in Curve::ALL {
        let plain = Point::derive(curve, b"base", 0);
        let fixed = plain.clone().with_tables();
        let all = scalars(curve, 8);
        let expected: Vec<_> = all.iter().map(|k| plain.mul(k)).collect();
        // Both tables appear within 50 uses, which leaves two whole rounds.
        for (k, expected) in all.iter().zip(&expected).cycle().take(50 + 2 * all.len()) {
            assert_eq!(&fixed.mul(k), expected);
            assert_eq!(&Point::sum_vartime(curve, &[(&fixed, *k)]), expected);
        }
        for k in &all {
            let terms = [(&fixed, *k), (&plain, *k), (&fixed, -k), (&fixed, *k), (&fixed, *k)];
            let thrice = plain.mul(&(k + k + k));
            assert_eq!(Point::sum(curve, &terms), thrice);
            assert_eq!(Point::sum_vartime(curve, &terms), thrice);
        }
    }
    let identity = Point::identity(Curve::P256).with_tables();
    assert!(scalars(Curve::P256, 400).iter().all(|k| identity.mul(k).is_identity()));
}

#[test]
fn sums_of_every_size_equal_the_product_of_their_logarithm() {
    for curve in Curve::ALL {
        let (g, all) = (curve.generator(), scalars(curve, 9));
        // Among the points are the identity, and equal and opposite ones.
        let points: Vec<_> = all[1..].iter().map(|log| (g.mul(log), log)).collect();
        let sizes = (0..all.len()).map(|skip| (skip, 1));
        for (skip, count) in sizes.chain([(0, 0), (30, 2), (0, 41), (3, 300), (5, 600)]) {
            let pairs = points.iter().cycle().zip(all.iter().cycle().skip(skip));
            let (mut terms, mut total) = (Vec::new(), Scalar::zero(curve));
            for ((point, log), k) in pairs.take(count) {
                terms.push((point, *k));
                total += *log * k;
            }
            assert_eq!(Point::sum_vartime(curve, &terms), g.mul(&total), "{curve} {count}");
            if count < 100 {
                assert_eq!(Point::sum(curve, &terms), g.mul(&total), "{curve} {count}");
            }
        }
    }
}

#[test]
fn scalars_from_the_order_up_are_refused() {
    for curve in Curve::ALL {
        let refusal = Err(GroupError::ScalarOutOfRange(curve));
        let largest = -Scalar::one(curve);
        let padded = |first| [&[first][..], &[0; 80], &largest.to_bytes()].concat();
        assert_eq!(Scalar::from_be_bytes(curve, &curve.order()), refusal);
        assert_eq!(Scalar::from_be_bytes(curve, &padded(1)), refusal);
        assert_eq!(Scalar::from_be_bytes(curve, &padded(0)), Ok(largest));
        assert!(Scalar::reduce(curve, &curve.order()).is_zero());
        assert_eq!(Scalar::zero(curve).to_minimal_bytes(), [0]);
        assert_eq!(Scalar::from_u64(curve, 256).to_minimal_bytes(), [1, 0]);
    }
}

#[test]
fn scalars_are_selected_wiped_and_never_printed() {
    let (a, mut b) = (Scalar::one(Curve::P384), -Scalar::one(Curve::P384));
    assert_eq!(Scalar::conditional_select(&a, &b, Choice::from(0)), a);
    assert_eq!(Scalar::conditional_select(&a, &b, Choice::from(1)), b);
    assert_eq!(format!("{b:?}"), "Scalar(P-384, redacted)");
    b.zeroize();
    assert!(b.is_zero());
}

#[test]
fn only_canonical_points_of_the_curve_are_read() {
    for curve in Curve::ALL {
        let good = curve.generator().to_uncompressed();
        let (len, parity) = (curve.scalar_len(), good[good.len() - 1] & 1);
        let mut off_curve = good.clone();
        off_curve[2 * len] ^= 1;
        // x = 0 is on all three curves, so x = p would be too if it were reduced.
        let zero = Point::from_sec1(curve, &[vec![2], vec![0; len]].concat()).unwrap();
        let others = Curve::ALL.into_iter().filter(|&other| other != curve);
        let bad = [
            vec![],
            vec![0],
            vec![4],
            [vec![4], vec![0; 2 * len]].concat(),
            [&[6 | parity], &good[1..]].concat(),
            [&good[..], &[0]].concat(),
            good[..2 * len].to_vec(),
            off_curve,
            [vec![2], curve.prime()].concat(),
            [&[4], &curve.prime()[..], &zero.to_uncompressed()[1 + len..]].concat(),
        ];
        for bytes in others.map(|other| other.generator().to_compressed()).chain(bad) {
            assert_eq!(Point::from_sec1(curve, &bytes), Err(GroupError::InvalidPoint(curve)));
        }
    }
}

#[test]
fn mixing_curves_neither_panics_nor_cancels_a_term() {
    let (curve, other) = (Curve::P256, Curve::P521);
    let (g, foreign) = (curve.generator(), other.generator());
    assert_ne!(g, foreign);
    assert_ne!(Point::identity(curve), Point::identity(other));
    assert_ne!(Scalar::zero(curve), Scalar::zero(other));
    let two = Scalar::one(curve) + Scalar::one(other);
    assert_eq!(two, Scalar::from_u64(curve, 2));
    assert_eq!(g.mul(&Scalar::from_u64(other, 2)), &g + &g);

    let stand_in = &(&g + &foreign) - &g;
    assert!(stand_in.curve() == curve && stand_in != g && !stand_in.is_identity());
    assert_eq!(Point::sum(curve, &[(&foreign, two)]), stand_in.mul(&two));
    assert_eq!(Point::sum_vartime(curve, &[(&foreign, two)]), stand_in.mul(&two));
}
