//! Holders and authorities that cheat.

use super::*;
use crate::group::Point;
use crate::proofs::Commitment;
use crate::proofs::testing::{altered, spliced};
use crate::testing::alterations;

const INVALID: Result<(), AccumulatorError> = Err(AccumulatorError::Proof(ProofError::Invalid));
const DENIED: Result<(), AccumulatorError> = Err(AccumulatorError::Denied);

impl World {
    /// The real proof for the current value, from any witness, claiming that the token holds `x`.
    fn forge(&mut self, x: Scalar, witness: &Witness) -> Proof {
        let (presented, value) = (&self.presented, self.authority.value());
        let build = |statement: &mut Statement| {
            let c = statement.shown(&presented.statement, 1, presented.opening(1), CONTEXT)?;
            let c = Commitment::new(c.point().clone(), x.into(), c.blinding());
            let x = statement.variable(x.into());
            relation::state(statement, &c, x, value, Some(witness))
        };
        proofs::prove(CURVE, LABEL, &mut self.rng, build).unwrap().0
    }

    fn try_forgery(&mut self, x: Scalar, witness: &Witness) -> Result<(), AccumulatorError> {
        let proof = self.forge(x, witness);
        self.verdict(&proof)
    }

    /// `witness` with the Q that makes equation (1) hold for this holder and the current value.
    fn refit(&self, witness: &Witness) -> Witness {
        Witness::new(self.value(), self.x, *witness.d, witness.w.clone())
    }
}

#[test]
fn the_witness_from_before_revocation_is_refused() {
    for kind in KINDS {
        let mut world = World::new(CURVE, kind);
        let (x, old) = (world.x, world.witness());
        assert_eq!(world.try_forgery(x, &old), Ok(()));
        let for_the_old_value = world.prove(&old);

        world.toggle_holder();
        assert_eq!(world.verdict(&for_the_old_value), INVALID);
        assert_eq!(world.try_forgery(x, &old), INVALID);
        assert_eq!(world.try_forgery(x, &world.refit(&old)), DENIED);
    }
}

#[test]
fn a_true_witness_with_d_zero_is_refused_on_a_blacklist() {
    let mut world = World::new(CURVE, Kind::Blacklist);
    let before = world.value().point().clone();
    world.toggle_holder();
    let witness = Witness::new(world.value(), world.x, Scalar::zero(CURVE), before);
    // The authority would confirm it. Only equation (3) stands in the way.
    assert_eq!(witness.q, witness.w.mul(world.authority.key().delta()));
    assert_eq!(world.try_forgery(world.x, &witness), INVALID);
}

#[test]
fn a_true_witness_of_absence_is_refused_on_a_whitelist() {
    let mut world = World::new(CURVE, Kind::Whitelist);
    world.toggle_holder();
    let same_secret = AuthorityKey::new(Kind::Blacklist, *world.authority.key().delta());
    let blacklist = Accumulator::load(same_secret, &world.strangers).unwrap();
    let issued = blacklist.witness(&world.x, &mut world.rng).unwrap();
    let witness = issued.accept(blacklist.value(), &world.x).unwrap();
    assert_eq!(world.try_forgery(world.x, &witness), INVALID);
    assert_eq!(issued.accept(&world.value(), &world.x).unwrap_err(), AccumulatorError::Revoked);
}

#[test]
fn another_holders_witness_is_refused() {
    for kind in KINDS {
        let mut world = World::new(CURVE, kind);
        world.toggle_holder();
        let friend = if kind == Kind::Whitelist { world.strangers[0] } else { world.random() };
        let borrowed = world.witness_for(friend);
        let own_check = prove(&borrowed, &world.presented, 1, CONTEXT, &mut world.rng);
        assert_eq!(own_check, Err(AccumulatorError::OtherIdentifier));
        assert_eq!(world.try_forgery(friend, &borrowed), INVALID);
        assert_eq!(world.try_forgery(world.x, &borrowed), INVALID);
        assert_eq!(world.try_forgery(world.x, &world.refit(&borrowed)), DENIED);
    }
}

#[test]
fn an_invented_witness_passes_the_verifier_but_no_answer_confirms_it() {
    for kind in KINDS {
        let mut world = World::new(CURVE, kind);
        let genuine = world.witness();
        let genuine = world.prove(&genuine);
        let genuine = world.pending(&genuine).unwrap();
        let for_another_query = world.answer(&genuine);
        assert!(for_another_query.is_confirmation());

        world.toggle_holder();
        let d = if kind == Kind::Whitelist { Scalar::zero(CURVE) } else { world.random() };
        let w = CURVE.generator().mul(&world.random());
        let proof = world.forge(world.x, &Witness::new(world.value(), world.x, d, w));
        let pending = world.pending(&proof).unwrap();
        let answer = world.answer(&pending);
        assert_eq!(json(&answer), serde_json::json!({"proof": null}));
        assert_eq!(pending.confirm(&answer).map(drop), DENIED);

        let replayed = world.pending(&proof).unwrap().confirm(&for_another_query);
        assert_eq!(replayed.unwrap_err(), AccumulatorError::Unconfirmed);
        let silence: CheckAnswer = serde_json::from_str("{}").unwrap();
        assert_eq!(world.pending(&proof).unwrap().confirm(&silence).map(drop), DENIED);
    }
}

#[test]
fn only_the_key_holder_can_confirm_and_only_what_is_true() {
    let mut world = World::new(CURVE, Kind::Blacklist);
    let (delta, other) = (*world.authority.key().delta(), world.random());
    let (key, x) = (world.value().key().clone(), CURVE.generator().mul(&world.random()));
    for (exponent, secret, holds) in
        [(delta, delta, true), (other, other, false), (other, delta, false)]
    {
        let y = x.mul(&exponent);
        let label = "rescind/accumulator/check/v1";
        let claim = relation::PowerOfKey { label, key: &key, base: &x, power: &y };
        let proof = claim.prove(&secret, &mut world.rng).unwrap();
        let answer = serde_json::from_value(serde_json::json!({"proof": proof})).unwrap();
        assert_eq!(PendingCheck::new(&key, x.clone(), y).confirm(&answer).is_ok(), holds);
    }
}

#[test]
fn nobody_is_on_an_empty_whitelist() {
    let mut world = World::new(CURVE, Kind::Whitelist);
    world.authority = Accumulator::load(world.authority.key().clone(), &[]).unwrap();
    let refusal = world.authority.witness(&world.x, &mut world.rng);
    assert_eq!(refusal.unwrap_err(), AccumulatorError::Revoked);
    for w in [Point::identity(CURVE), world.value().point().clone()] {
        let witness = Witness::new(world.value(), world.x, Scalar::zero(CURVE), w);
        assert_eq!(world.try_forgery(world.x, &witness), DENIED);
    }
}

#[test]
fn an_outsider_cannot_add_herself_to_the_whitelist() {
    let mut world = World::new(CURVE, Kind::Whitelist);
    let (x, with_her) = (world.x, world.witness());
    world.toggle_holder();
    assert_eq!(world.show(&with_her), INVALID);
    // Had she been added, the current value would be her W.
    let hoped = Witness::new(world.value(), x, Scalar::zero(CURVE), world.value().point().clone());
    assert_eq!(world.try_forgery(x, &hoped), DENIED);
    world.toggle_holder();
    assert_eq!(world.try_forgery(x, &world.refit(&hoped)), Ok(()));
}

#[test]
fn every_element_and_all_context_is_bound() {
    for (kind, points) in [(Kind::Blacklist, 3), (Kind::Whitelist, 2)] {
        let mut world = World::new(CURVE, kind);
        let (witness, value) = (world.witness(), world.value());
        let (proof, second) = (world.prove(&witness), world.prove(&witness));
        assert_eq!(world.verdict(&proof), Ok(()));
        let spoiled = [altered(&proof, CURVE, points), spliced(&proof, &second, CURVE)];
        for (change, proof) in spoiled.concat() {
            assert!(world.pending(&proof).is_err(), "{kind:?}: {change}");
        }
        let (_, her_other_token) = shown_commitment(world.x, &mut world.rng);
        assert!(verify(&value, &her_other_token, 1, CONTEXT, &proof).is_err());
        assert!(verify(&value, &world.verified, 1, b"authority, epoch 8", &proof).is_err());
        assert!(verify(&value, &world.verified, 2, CONTEXT, &proof).is_err());
        let other_key = AccumulatorValue::new(kind, CURVE.generator(), value.point().clone());
        assert!(verify(&other_key.unwrap(), &world.verified, 1, CONTEXT, &proof).is_err());

        let answer = world.answer(&world.pending(&proof).unwrap());
        let answer: Proof = serde_json::from_value(json(&answer)["proof"].clone()).unwrap();
        for (change, answer) in altered(&answer, CURVE, 0) {
            let answer = serde_json::from_value(serde_json::json!({"proof": answer})).unwrap();
            assert!(world.pending(&proof).unwrap().confirm(&answer).is_err(), "{change}");
        }
    }
}

#[test]
fn the_gadget_speaks_of_the_callers_variable() {
    for kind in KINDS {
        let mut world = World::new(CURVE, kind);
        let (witness, value, g) = (world.witness(), world.value(), CURVE.generator());
        for (secret, holds) in [(world.x, true), (world.random(), false)] {
            let build = |statement: &mut Statement, witness| {
                let x = statement.variable(world.x.into());
                statement.equation(&g.mul(&secret), [x.on(&g)]);
                in_good_standing(statement, x, &value, witness)
            };
            let (proof, _) =
                proofs::prove(CURVE, "test", &mut rng(2), |s| build(s, Some(&witness))).unwrap();
            let pending = proofs::verify(CURVE, "test", &proof, |s| build(s, None));
            assert_eq!(pending.is_ok(), holds);
            if let Ok(pending) = pending {
                let answer = world.answer(&pending);
                pending.confirm(&answer).unwrap();
            }
        }
    }
}

#[test]
fn the_holder_refuses_an_altered_witness_or_step() {
    for kind in KINDS {
        let mut world = World::new(CURVE, kind);
        let issued = world.authority.witness(&world.x, &mut world.rng).unwrap();
        let witness = issued.accept(&world.value(), &world.x).unwrap();
        for (change, issued) in alterations(&json(&issued)) {
            let Ok(issued) = serde_json::from_value::<IssuedWitness>(issued) else { continue };
            assert!(issued.accept(&world.value(), &world.x).is_err(), "{change}");
        }
        assert!(issued.accept(&world.value(), &world.strangers[0]).is_err());

        let steps = [world.add(Scalar::one(CURVE)), world.remove(world.strangers[0])];
        witness.update(&steps, &world.value()).unwrap();
        for (change, steps) in alterations(&json(&steps)) {
            let Ok(steps) = serde_json::from_value::<Vec<Step>>(steps) else { continue };
            assert!(witness.update(&steps, &world.value()).is_err(), "{change}");
        }
    }
}

#[test]
fn the_authority_cannot_mark_a_holder_with_a_skewed_step_or_witness() {
    let mut world = World::new(CURVE, Kind::Blacklist);
    let (witness, before, entry) = (world.witness(), world.value(), world.random());
    world.add(entry);
    let key = world.authority.key().clone();

    // The step ends at the signed value, but names another entry than the one added.
    let named = Change::Added(world.random());
    let step = Step::new(&key, &named, before.point(), world.value().point(), &mut world.rng);
    let refusal = witness.update(&[step.unwrap()], &world.value());
    assert_eq!(refusal.unwrap_err(), AccumulatorError::Unconfirmed);

    let issued = IssuedWitness::new(&key, &witness.d, &entry, &mut world.rng).unwrap();
    let refusal = issued.accept(&world.value(), &world.x);
    assert_eq!(refusal.unwrap_err(), AccumulatorError::Unconfirmed);
}

#[test]
fn two_proofs_and_the_witness_share_no_element() {
    let mut world = World::new(CURVE, Kind::Blacklist);
    let witness = world.witness();
    let mut seen = std::collections::BTreeSet::from([
        witness.w.to_compressed(),
        witness.q.to_compressed(),
        witness.d.to_bytes(),
        world.x.to_bytes(),
    ]);
    for proof in [world.prove(&witness), world.prove(&witness)] {
        let parts = proofs::testing::Parts::of(&proof, CURVE);
        assert!(parts.points.into_iter().chain(parts.scalars).all(|element| seen.insert(element)));
    }
}
