//! The engine and its gadgets. Every false statement here is proved in earnest, and it is the
//! verifier who refuses it.

use crypto_bigint::{RandomBits, U1024};
use sha2::{Digest, Sha256};

use super::testing::{Parts, altered, spliced};
use super::*;
use crate::group::{Generators, Point, Scalar};
use crate::testing::{CURVES, rng};

const LABEL: &str = "rescind/test/v1";
const CURVE: Curve = Curve::P256;

fn number(curve: Curve, value: i64) -> Scalar {
    let magnitude = Scalar::from_u64(curve, value.unsigned_abs());
    if value < 0 { -magnitude } else { magnitude }
}

fn committed(statement: &mut Statement, value: Scalar) -> Result<Commitment, ProofError> {
    let x = statement.variable(value.into());
    statement.commit(x)
}

/// The verifier's verdict on a proof that the prover must have been able to make.
fn verdict(
    curve: Curve,
    build: impl Fn(&mut Statement) -> Result<(), ProofError>,
) -> Result<(), ProofError> {
    let (proof, ()) = prove(curve, LABEL, &mut rng(1), &build).unwrap();
    verify(curve, LABEL, &proof, &build)
}

const REFUSED: Result<(), ProofError> = Err(ProofError::Invalid);

/// Every gadget at once: 5 points.
fn everything(statement: &mut Statement, context: &[u8]) -> Result<(), ProofError> {
    let curve = statement.curve();
    statement.bind(context);
    let x = statement.variable(number(curve, 5).into());
    let (a, b) = (statement.commit(x)?, statement.commit(x)?);
    statement.equal(&a, &b);
    statement.non_zero(&a);
    statement.range(&b, 3)?;
    statement.pseudonym(Generators::of(curve).gd(), x)?;
    statement.one_of(&a, &[number(curve, 4), number(curve, 5)], &[b.shift(&number(curve, 1))])
}

#[test]
fn a_failure_to_send_is_kept_though_the_builder_ignores_it() {
    type Step = fn(&mut Statement) -> Result<(), ProofError>;
    let steps: [Step; 2] = [
        |statement| statement.send_point(None).map(drop),
        |statement| statement.send(&[(&CURVE.generator(), Secret::UNKNOWN)]).map(drop),
    ];
    let (without_point, ()) = prove(CURVE, LABEL, &mut rng(1), |_: &mut Statement| Ok(())).unwrap();
    for step in steps {
        let careless = |statement: &mut Statement| {
            assert!(step(statement).is_err());
            Ok(())
        };
        assert_eq!(prove(CURVE, LABEL, &mut rng(1), careless).err(), Some(ProofError::NoWitness));
        assert!(verify(CURVE, LABEL, &without_point, careless).is_err());
    }
}

#[test]
fn every_altered_or_spliced_proof_is_refused() {
    for curve in CURVES {
        let build = |s: &mut Statement| everything(s, b"nonce");
        let (proof, ()) = prove(curve, LABEL, &mut rng(1), build).unwrap();
        let (other, ()) = prove(curve, LABEL, &mut rng(2), build).unwrap();
        assert_eq!(verify(curve, LABEL, &proof, build), Ok(()));
        assert_eq!(verify(curve, LABEL, &other, build), Ok(()));
        let spoiled = altered(&proof, curve, 5).into_iter().chain(spliced(&proof, &other, curve));
        for (name, spoiled) in spoiled.step_by(if curve == CURVE { 1 } else { 7 }) {
            assert!(verify(curve, LABEL, &spoiled, build).is_err(), "{name} on {curve:?}");
        }
    }
}

#[test]
fn a_proof_holds_only_for_its_label_context_and_curve() {
    let build = |s: &mut Statement| everything(s, b"nonce");
    let (proof, ()) = prove(CURVE, LABEL, &mut rng(1), build).unwrap();
    assert_eq!(verify(CURVE, "rescind/test/v2", &proof, build), REFUSED);
    assert_eq!(verify(CURVE, LABEL, &proof, |s| everything(s, b"other")), REFUSED);
    let split = |s: &mut Statement| {
        s.bind(b"no");
        everything(s, b"nce")
    };
    assert_eq!(verify(CURVE, LABEL, &proof, split), REFUSED);
    assert!(verify(Curve::P384, LABEL, &proof, build).is_err());
}

#[test]
fn a_response_plus_the_order_is_refused() {
    // On P-521 the sum fits the 66 bytes of a scalar, and would verify if it were reduced.
    let curve = Curve::P521;
    let build = |s: &mut Statement| committed(s, number(curve, 7)).map(drop);
    let (proof, ()) = prove(curve, LABEL, &mut rng(1), build).unwrap();
    let mut parts = Parts::of(&proof, curve);
    let sum = integer(&parts.scalars[0]) + integer(&number(curve, -1).to_bytes()) + U1024::ONE;
    let raised = sum.to_be_bytes()[128 - 66..].to_vec();
    assert_eq!(Scalar::reduce(curve, &raised).to_bytes(), parts.scalars[0]);
    parts.scalars[0] = raised;
    assert_eq!(verify(curve, LABEL, &parts.join(), build), Err(ProofError::Malformed));
}

#[test]
fn spare_and_missing_elements_are_named() {
    let one = |s: &mut Statement| committed(s, number(CURVE, 1)).map(drop);
    let two = |s: &mut Statement| one(s).and_then(|()| one(s));
    let (short, ()) = prove(CURVE, LABEL, &mut rng(1), one).unwrap();
    let (long, ()) = prove(CURVE, LABEL, &mut rng(1), two).unwrap();
    assert_eq!(verify(CURVE, LABEL, &short, two), Err(ProofError::Missing));
    assert_eq!(verify(CURVE, LABEL, &long, one), Err(ProofError::Spare));
}

#[test]
fn no_cut_or_count_of_a_proof_is_accepted() {
    let build = |s: &mut Statement| committed(s, number(CURVE, 1)).map(drop);
    let (proof, ()) = prove(CURVE, LABEL, &mut rng(1), build).unwrap();
    let read = |bytes: &[u8]| verify(CURVE, LABEL, &Proof::from_bytes(bytes)?, build);
    let mut bytes = proof.as_bytes().to_vec();
    assert_eq!((bytes.len(), read(&bytes)), (37 + 33 + 2 * 32, Ok(())));
    assert!((0..bytes.len()).all(|length| read(&bytes[..length]).is_err()));
    for count in [0, 2, 3, u32::MAX] {
        bytes[33..37].copy_from_slice(&count.to_be_bytes());
        assert!(read(&bytes).is_err());
    }
    bytes[0] = 2;
    assert_eq!(read(&bytes), Err(ProofError::UnknownVersion(2)));
    assert_eq!(read(&vec![1; Proof::MAX_BYTES + 1]), Err(ProofError::TooLarge));

    let json = serde_json::to_string(&proof).unwrap();
    assert_eq!(serde_json::from_str::<Proof>(&json).unwrap(), proof);
    assert!(serde_json::from_str::<Proof>("\"A+==\"").is_err());
}

#[test]
fn zero_is_not_shown_to_be_non_zero() {
    let claim =
        |value| verdict(CURVE, |s| committed(s, number(CURVE, value)).map(|c| s.non_zero(&c)));
    assert_eq!([claim(1), claim(-1), claim(0)], [Ok(()), Ok(()), REFUSED]);
}

#[test]
fn commitments_combine_linearly_and_unequal_values_are_refused() {
    let claim = |result| {
        verdict(CURVE, |s| {
            let (a, b) = (committed(s, number(CURVE, 3))?, committed(s, number(CURVE, 10))?);
            let combined = (&(&a.scale(&number(CURVE, 5)) + &a) - &b).shift(&number(CURVE, -1));
            s.equal(&combined, &Commitment::constant(number(CURVE, result)));
            Ok(())
        })
    };
    assert_eq!([claim(7), claim(8)], [Ok(()), REFUSED]);
}

#[test]
fn a_range_ends_exactly_at_its_bounds() {
    for (curve, bits) in [(CURVE, 1), (CURVE, 8), (CURVE, 9), (CURVE, 128), (Curve::P521, 9)] {
        let claim = |value| verdict(curve, |s| committed(s, value).and_then(|c| s.range(&c, bits)));
        let one = Scalar::one(curve);
        let end = (0..bits).fold(one, |power, _| power + power);
        assert_eq!([claim(one - one), claim(end - one)], [Ok(()), Ok(())], "{bits}");
        assert_eq!([claim(-one), claim(end)], [REFUSED, REFUSED], "{bits}");
    }
    for bits in [0, 129] {
        let build = |s: &mut Statement| s.range(&Commitment::constant(Scalar::one(CURVE)), bits);
        assert!(matches!(prove(CURVE, LABEL, &mut rng(1), build), Err(ProofError::Statement(_))));
    }
}

#[test]
fn one_of_holds_for_a_member_at_any_place_and_for_nobody_else() {
    let claim = |value, constants: &[i64], others: &[i64]| {
        verdict(CURVE, |s| {
            let constants: Vec<_> = constants.iter().map(|&n| number(CURVE, n)).collect();
            let others = others.iter().map(|&n| committed(s, number(CURVE, n)));
            let others = others.collect::<Result<Vec<_>, _>>()?;
            let commitment = committed(s, number(CURVE, value))?;
            s.one_of(&commitment, &constants, &others)
        })
    };
    for member in 0..5 {
        assert_eq!(claim(member, &[0, 1, 2], &[3, 4]), Ok(()));
    }
    assert_eq!(claim(1, &[1, 1], &[1]), Ok(()));
    assert_eq!(claim(299, &(0..300).collect::<Vec<_>>(), &[]), Ok(()));
    assert_eq!(claim(5, &[0, 1, 2], &[3, 4]), REFUSED);
    assert_eq!(claim(0, &[], &[]), REFUSED);
}

#[test]
fn a_builder_cannot_lose_a_refusal() {
    let careless = |s: &mut Statement| {
        let commitment = committed(s, number(CURVE, 2))?;
        let _ = s.one_of(&commitment, &[number(CURVE, 1)], &[]);
        Ok(())
    };
    assert_eq!(verdict(CURVE, careless), REFUSED);
}

#[test]
fn mistakes_in_a_builder_are_errors() {
    let attempt = |value: Secret, base: Point| {
        prove(CURVE, LABEL, &mut rng(1), |s| {
            let x = s.variable(value);
            s.equation(&CURVE.generator(), [x.on(&base)]);
            Ok(())
        })
        .map(drop)
    };
    let (one, foreign) = (Scalar::one(CURVE).into(), Scalar::one(Curve::P384).into());
    assert_eq!(attempt(one, CURVE.generator()), Ok(()));
    assert_eq!(attempt(Secret::UNKNOWN, CURVE.generator()), Err(ProofError::NoWitness));
    assert_eq!(attempt(foreign, CURVE.generator()), Err(statement::OTHER_CURVE));
    assert_eq!(attempt(one, Curve::P384.generator()), Err(statement::OTHER_CURVE));
}

#[test]
fn a_representation_changes_nothing_in_the_proof() {
    let proof = |represented: bool| {
        let build = |s: &mut Statement| {
            let (gt, exponent) = (Generators::of(CURVE).gt(), s.random());
            let element = s.send(&[(gt, exponent)])?;
            let w = s.variable(-exponent.invert_or_zero());
            s.equation(gt, [-if represented { w.on(&element) } else { w.on(element.point()) }]);
            Ok(())
        };
        assert_eq!(verdict(CURVE, build), Ok(()));
        prove(CURVE, LABEL, &mut rng(1), build).unwrap().0
    };
    assert_eq!(proof(true), proof(false));
}

fn integer(bytes: &[u8]) -> U1024 {
    U1024::from_be_slice(&[&vec![0; 128 - bytes.len()], bytes].concat())
}

#[test]
fn an_integer_response_from_another_proof_is_shared_with_the_curve() {
    let reduce = |n: U1024| Scalar::reduce(CURVE, &n.to_be_bytes());
    let build = |s: &mut Statement, value: Secret, link: U1024| {
        let x = s.linked(value, reduce(link));
        let commitment = s.commit(x)?;
        s.range(&commitment, 4)
    };
    let joint = |transcript: &Transcript| -> Challenge {
        Sha256::new()
            .chain_update(b"other equations")
            .chain_update(transcript.digest())
            .finalize()
            .into()
    };
    let claim = |outside: U1024, inside: i64| {
        let (rng, k) = (&mut rng(1), U1024::random_bits(&mut rng(2), 640));
        let mut prover = Statement::prover(CURVE, LABEL, rng);
        build(&mut prover, number(CURVE, inside).into(), k).unwrap();
        let announced = prover.announce().unwrap();
        let c = joint(announced.transcript());
        let (proof, z) = (announced.respond(&c), k + integer(&c).wrapping_mul(&outside));
        assert_eq!(Parts::of(&proof, CURVE).scalars.len(), 1 + 4 * 3, "x has no response here");

        let mut verifier = Statement::verifier(CURVE, LABEL, &proof);
        build(&mut verifier, Secret::UNKNOWN, z).unwrap();
        joint(&verifier.recompute().unwrap()) == proof.challenge()
    };
    let order = integer(&number(CURVE, -1).to_bytes()) + U1024::ONE;
    assert!(claim(U1024::from_u8(9), 9));
    assert!(claim(U1024::from_u8(9) + order, 9), "the curve sees an integer modulo q");
    assert!(!claim(U1024::from_u8(99), 9));
}

/// The sample was computed apart from this crate, from the layout in docs/uprove-cryptography.md.
#[test]
fn a_proof_in_format_1_still_verifies() {
    let sample = include_str!("../../../../testdata/uprove/proof-v1.json");
    let verdict = verify(CURVE, LABEL, &serde_json::from_str(sample).unwrap(), |s| {
        s.bind(b"nonce");
        let x = s.variable(Secret::UNKNOWN);
        let commitment = s.commit(x)?;
        s.one_of(&commitment, &[number(CURVE, 4), number(CURVE, 5)], &[])
    });
    assert_eq!(verdict, Ok(()));
}
