//! Microsoft's `r_` vectors. They have a stand-alone challenge c' and responses `k - c' w`, which
//! is the engine with the challenge -c'.

use super::*;
use crate::group::{Generators, Point};
use crate::hash::Hash;
use crate::proofs::Commitment;
use crate::proofs::testing::{Parts, Scripted, scalars};
use crate::testing::Vectors;

fn accumulator(vectors: &Vectors) -> Accumulator {
    let key = AuthorityKey::new(Kind::Blacklist, vectors.scalar("r_delta"));
    let entries = ["r_R1", "r_R2", "r_R3", "r_R4"].map(|name| vectors.scalar(name));
    Accumulator::load(key, &entries).unwrap()
}

fn assert_witness(vectors: &Vectors, witness: &Witness) {
    assert_eq!(*witness.d, vectors.scalar("r_d"), "{}", vectors.name);
    assert_eq!([&witness.w, &witness.q], [&vectors.point("r_W"), &vectors.point("r_Q")]);
}

#[test]
#[ignore = "needs ../shared"]
fn keys_and_values_are_reproduced() {
    let files = Vectors::with("r_delta");
    assert_eq!(files.len(), 3);
    for vectors in files {
        let value = accumulator(&vectors).value().clone();
        assert_eq!([value.key(), value.point()], [&vectors.point("r_K"), &vectors.point("r_V")]);
    }
}

#[test]
#[ignore = "needs ../shared"]
fn the_holders_own_updates_reach_the_published_witness() {
    let files = Vectors::with("r_W.x");
    assert_eq!(files.len(), 2);
    for vectors in files {
        let (rng, x) = (&mut rng(1), vectors.scalar(&format!("x{}", vectors.index("r_id"))));
        let mut authority = Accumulator::load(accumulator(&vectors).key().clone(), &[]).unwrap();
        let first = authority.witness(&x, rng).unwrap().accept(authority.value(), &x).unwrap();
        assert!(first.w.is_identity() && first.q.is_identity());

        let passing = vectors.scalar("r_t1");
        let entries = ["r_t1", "r_R1", "r_R2", "r_R3", "r_R4"].map(|name| vectors.scalar(name));
        let mut steps = entries.map(|entry| authority.add(&entry, rng).unwrap()).to_vec();
        steps.push(authority.remove(&passing, rng).unwrap());
        assert_witness(&vectors, &first.update(&steps, authority.value()).unwrap());
    }
}

#[test]
#[ignore = "needs ../shared"]
fn witnesses_and_proofs_are_reproduced() {
    let files = Vectors::with("r_cPrime");
    assert_eq!(files.len(), 2);
    for vectors in files {
        let (authority, rng) = (accumulator(&vectors), &mut rng(1));
        let value = authority.value();
        let (presented, verified) = vectors.presentation();
        let index = vectors.index("r_id");
        let opening = presented.opening(index).unwrap();
        let issued = authority.witness(&opening.value(), rng).unwrap();
        let witness = issued.accept(value, &opening.value()).unwrap();
        assert_witness(&vectors, &witness);

        let c = verified.commitment(index).unwrap();
        let build = |statement: &mut Statement, witness: Option<&Witness>| {
            let [x, o] = [opening.value(), opening.blinding()].map(|s| witness.map(|_| s).into());
            let variable = statement.variable(x);
            relation::state(statement, &Commitment::new(c.clone(), x, o), variable, value, witness)
        };
        let drawn = ["r_k1", "r_t1", "r_t2", "r_k2", "r_k3", "r_k4", "r_k5", "r_k6"];
        let script = &mut Scripted::new(&drawn.map(|name| vectors.scalar(name)));
        let mut prover = Statement::prover(CURVE, LABEL, script);
        drop(build(&mut prover, Some(&witness)).unwrap());
        let announced = prover.announce().unwrap();
        let announcements = ["r_T1", "r_T2", "r_T3"].map(|name| vectors.point(name));
        assert_eq!(announced.transcript().announcements(), announcements);

        let sent = ["r_X", "r_Y", "r_Cd"].map(|name| vectors.point(name));
        let generators = Generators::of(CURVE);
        let public = [generators.g(), generators.attribute(1), generators.gt(), value.key(), c];
        let hashed = public.into_iter().chain(&sent).chain(&announcements);
        let challenge = hashed.fold(Hash::new(CURVE), Hash::point).finish_scalar();
        assert_eq!(challenge, vectors.scalar("r_cPrime"));

        let proof = announced.respond(&(-challenge).to_bytes().try_into().unwrap());
        assert_eq!(Parts::of(&proof, CURVE).points, sent.each_ref().map(Point::to_compressed));
        let responses = scalars(&proof, CURVE, 6);
        assert_eq!(responses, [1, 2, 3, 4, 5, 6].map(|i| vectors.scalar(&format!("r_s{i}"))));
        for (i, name) in [(3, "r_z"), (5, "r_w"), (6, "r_zPrime")] {
            let nonce = vectors.scalar(&format!("r_k{i}"));
            assert_eq!(nonce - responses[i - 1], challenge * vectors.scalar(name));
        }

        let mut verifier = Statement::verifier(CURVE, LABEL, &proof);
        let pending = build(&mut verifier, None).unwrap();
        assert_eq!(verifier.recompute().unwrap().announcements(), announcements);
        let answer = authority.key().check(pending.query(), rng).unwrap();
        pending.confirm(&answer).unwrap();
    }
}
