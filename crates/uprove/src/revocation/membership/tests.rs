use super::*;
use crate::group::{Curve, Generators, Point};
use crate::hash::Hash;
use crate::proofs::testing::{Scripted, altered, scalars, spliced};
use crate::proofs::{Challenge, Commitment, Secret, Transcript};
use crate::testing::{CURVES, Vectors, rng, shown_commitment};

const CURVE: Curve = Curve::P256;
const CONTEXT: &[u8] = b"authority, epoch 4";
const REFUSED: Result<(), MembershipError> = Err(MembershipError::Proof(ProofError::Invalid));

fn list(curve: Curve, entries: &[u64]) -> Vec<Scalar> {
    entries.iter().map(|&entry| Scalar::from_u64(curve, entry)).collect()
}

fn holder(x: u64, seed: u64) -> (Presented, VerifiedPresentation) {
    shown_commitment(Scalar::from_u64(CURVE, x), &mut rng(seed))
}

/// A proof without the prover's check, in which she claims that her commitment holds `claimed`.
fn insist(presented: &Presented, claimed: u64, valid: &[Scalar]) -> Proof {
    let build = |s: &mut Statement| {
        let real = s.shown(&presented.statement, 1, presented.opening(1), CONTEXT)?;
        let claimed = Scalar::from_u64(CURVE, claimed).into();
        s.one_of(&Commitment::new(real.point().clone(), claimed, real.blinding()), valid, &[])
    };
    proofs::prove(CURVE, LABEL, &mut rng(9), build).unwrap().0
}

#[test]
fn a_member_is_accepted_at_every_place() {
    for (curve, x) in CURVES.into_iter().zip([10, 20, 30]) {
        let valid = list(curve, &[10, 20, 30]);
        let (presented, shown) = shown_commitment(Scalar::from_u64(curve, x), &mut rng(1));
        let proof = prove(&presented, 1, &valid, CONTEXT, &mut rng(2)).unwrap();
        assert_eq!(verify(&shown, 1, &valid, CONTEXT, &proof), Ok(()));
    }
}

#[test]
fn an_outsider_is_refused() {
    let (valid, (member, her_token)) = (list(CURVE, &[10, 20, 30]), holder(20, 1));
    assert_eq!(verify(&her_token, 1, &valid, CONTEXT, &insist(&member, 20, &valid)), Ok(()));

    let (outsider, shown) = holder(25, 2);
    assert_eq!(prove(&outsider, 1, &valid, CONTEXT, &mut rng(2)), Err(MembershipError::NotListed));
    let verdict = |proof| verify(&shown, 1, &valid, CONTEXT, &proof);
    assert_eq!(verdict(insist(&outsider, 25, &valid)), REFUSED, "every branch simulated");
    assert_eq!(verdict(insist(&outsider, 20, &valid)), REFUSED, "a member's value");
    assert_eq!(verdict(insist(&member, 20, &valid)), REFUSED, "a member's proof");
    assert_eq!(verdict(insist(&outsider, 25, &list(CURVE, &[10, 25, 30]))), REFUSED);
    assert_eq!(verdict(insist(&outsider, 25, &list(CURVE, &[10, 20, 30, 25]))), REFUSED);
}

#[test]
fn a_removed_member_is_refused_even_by_the_empty_list() {
    let (presented, shown) = holder(20, 1);
    let before = insist(&presented, 20, &list(CURVE, &[10, 20]));
    for after in [list(CURVE, &[10]), Vec::new()] {
        assert_eq!(verify(&shown, 1, &after, CONTEXT, &before), REFUSED);
        assert_eq!(verify(&shown, 1, &after, CONTEXT, &insist(&presented, 20, &after)), REFUSED);
    }
}

#[test]
fn a_proof_cannot_be_altered_or_moved() {
    let (valid, (presented, shown)) = (list(CURVE, &[10, 20, 30]), holder(20, 1));
    let [proof, other] =
        [2, 3].map(|seed| prove(&presented, 1, &valid, CONTEXT, &mut rng(seed)).unwrap());
    for (name, proof) in altered(&proof, CURVE, 0).into_iter().chain(spliced(&proof, &other, CURVE))
    {
        assert!(verify(&shown, 1, &valid, CONTEXT, &proof).is_err(), "{name}");
    }
    assert_eq!(verify(&shown, 1, &valid, b"authority, epoch 5", &proof), REFUSED);
    assert_eq!(verify(&holder(20, 4).1, 1, &valid, CONTEXT, &proof), REFUSED);
    assert_eq!(verify(&shown, 1, &list(CURVE, &[30, 20, 10]), CONTEXT, &proof), REFUSED);
    assert!(verify(&shown, 2, &valid, CONTEXT, &proof).is_err(), "no such commitment");
    assert!(verify(&shown, 1, &list(Curve::P384, &[10, 20, 30]), CONTEXT, &proof).is_err());
}

/// The challenge of Microsoft's stand-alone proof: `Hq(desc, g, g1, <s>, C, <T>)`.
fn stand_alone(valid: &[Scalar], commitment: &Point, transcript: &Transcript) -> Challenge {
    let generators = Generators::of(CURVE);
    let hash = Hash::new(CURVE).group().point(generators.g()).point(generators.attribute(1));
    let hash = hash.scalars(valid).point(commitment).points(transcript.announcements());
    hash.finish_scalar().to_bytes().try_into().unwrap()
}

#[test]
#[ignore = "needs ../shared"]
fn microsofts_vectors_are_reproduced() {
    let files = Vectors::with("sm_c");
    assert_eq!(files.len(), 2);
    for file in files {
        let (presented, shown) = file.presentation();
        let (index, real, n) = (file.index("sm_x_index"), file.index("sm_i"), file.index("sm_n"));
        let entry = |name: &str, j: usize| file.scalar(&format!("sm_{name}{j}"));
        let valid: Vec<_> = (1..=n).map(|j| entry("s", j)).collect();
        let draws = (1..=n).flat_map(|j| match j == real {
            true => [Scalar::one(CURVE), file.scalar("sm_w")],
            false => [entry("c", j), entry("r", j)],
        });
        let mut script = Scripted::new(&draws.collect::<Vec<_>>());

        let mut prover = Statement::prover(CURVE, LABEL, &mut script);
        state(&mut prover, &shown, index, presented.opening(index), &valid, b"").unwrap();
        let announced = prover.announce().unwrap();
        let expected: Vec<_> = (1..=n).map(|j| file.point(&format!("sm_a{j}"))).collect();
        assert_eq!(announced.transcript().announcements(), expected, "{}", file.name);
        let commitment = file.point(&format!("tildeC{index}"));
        let challenge = stand_alone(&valid, &commitment, announced.transcript());
        assert_eq!(challenge[..], file.scalar("sm_c").to_bytes());
        let proof = announced.respond(&challenge);
        let responses: Vec<_> = (1..=n).flat_map(|j| [entry("c", j), entry("r", j)]).collect();
        assert_eq!(scalars(&proof, CURVE, 2 * n), responses);

        let mut verifier = Statement::verifier(CURVE, LABEL, &proof);
        let public = Commitment::new(commitment.clone(), Secret::UNKNOWN, Secret::UNKNOWN);
        verifier.one_of(&public, &valid, &[]).unwrap();
        assert_eq!(stand_alone(&valid, &commitment, &verifier.recompute().unwrap()), challenge);
    }
}
