//! Honest use, and the stored forms.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::*;
use crate::testing::CURVES;

fn through_json<T: Serialize + DeserializeOwned>(value: &T) -> T {
    serde_json::from_str(&serde_json::to_string(value).unwrap()).unwrap()
}

#[test]
fn a_holder_is_accepted_revoked_and_reinstated_on_every_curve() {
    for (curve, kind) in CURVES.into_iter().flat_map(|curve| KINDS.map(|kind| (curve, kind))) {
        let mut world = World::new(curve, kind);
        let first = through_json(&world.witness());
        assert_eq!(world.show(&first), Ok(()));

        let newcomer = world.random();
        let steps = through_json(&[world.add(newcomer), world.remove(world.strangers[1])]);
        let updated = first.update(&steps, &through_json(&world.value())).unwrap();
        assert_eq!(json(&updated), json(&world.witness()));
        assert_eq!(world.show(&updated), Ok(()));

        let mut steps = vec![world.toggle_holder(), world.remove(newcomer)];
        assert_eq!(updated.update(&steps, &world.value()).unwrap_err(), AccumulatorError::Revoked);
        let refusal = world.authority.witness(&world.x, &mut world.rng);
        assert_eq!(refusal.unwrap_err(), AccumulatorError::Revoked);

        // Now neither all of the steps nor the first of them may tell her that she is revoked.
        steps.push(world.toggle_holder());
        for steps in [&steps[..], &steps[..1]] {
            let refusal = updated.update(steps, &world.value());
            assert_eq!(refusal.unwrap_err(), AccumulatorError::StaleWitness);
        }
        let fresh = world.witness();
        assert_eq!(world.show(&fresh), Ok(()));
    }
}

#[test]
fn an_empty_blacklist_has_a_witness_that_can_be_stored() {
    let mut world = World::new(CURVE, Kind::Blacklist);
    world.authority = Accumulator::load(world.authority.key().clone(), &[]).unwrap();
    let issued = through_json(&world.authority.witness(&world.x, &mut world.rng).unwrap());
    assert_eq!(json(&issued)["w"], "AA");
    let witness = through_json(&issued.accept(&world.value(), &world.x).unwrap());
    assert_eq!(world.show(&witness), Ok(()));
}

#[test]
fn the_value_depends_only_on_the_key_and_the_set() {
    let mut world = World::new(CURVE, Kind::Blacklist);
    let (new, old) = (world.random(), world.strangers.clone());
    let mut in_bulk = world.authority.clone();
    in_bulk.apply(&[Change::Removed(old[0]), Change::Added(new)]).unwrap();
    world.add(new);
    world.remove(old[0]);
    let key = AuthorityKey::from_bytes(&world.authority.key().to_bytes()).unwrap();
    let loaded = Accumulator::load(key, &[new, old[3], old[2], old[1]]).unwrap();
    assert_eq!([loaded.value(), in_bulk.value()], [&world.value(); 2]);
}

#[test]
fn a_refused_change_changes_nothing() {
    let mut world = World::new(CURVE, Kind::Blacklist);
    let (new, old, before) = (world.random(), world.strangers[0], world.value());
    let key = world.authority.key().clone();
    for (bad, error) in [
        (Change::Added(new), AccumulatorError::AlreadyListed),
        (Change::Removed(old), AccumulatorError::NotListed),
        (Change::Added(-key.delta()), AccumulatorError::UnusableEntry),
        (Change::Added(Scalar::one(Curve::P384)), AccumulatorError::WrongCurve),
    ] {
        let changes = [Change::Added(new), Change::Removed(old), bad];
        assert_eq!(world.authority.apply(&changes), Err(error));
        assert!(world.authority.contains(&old) && !world.authority.contains(&new));
        assert_eq!(world.value(), before);
    }
    let load = |entries: &[Scalar]| Accumulator::load(key.clone(), entries).unwrap_err();
    assert_eq!(load(&[old, new, old]), AccumulatorError::AlreadyListed);
    assert_eq!(load(&[old, -key.delta()]), AccumulatorError::UnusableEntry);
    let refusal = world.authority.witness(&-key.delta(), &mut world.rng);
    assert_eq!(refusal.unwrap_err(), AccumulatorError::UnusableEntry);
}

#[test]
fn a_cached_product_is_used_only_if_it_fits() {
    let mut world = World::new(CURVE, Kind::Blacklist);
    let (x, new) = (world.x, world.random());
    let (_, cached) = world.authority.witness_cached(&x, None, &mut world.rng).unwrap();
    let (_, anothers) = world.authority.witness_cached(&new, None, &mut world.rng).unwrap();
    let mut forged = json(&cached);
    forged["d"] = json(&anothers)["d"].clone();
    let forged = serde_json::from_value(forged).unwrap();

    let removed = Change::Removed(world.strangers[2]);
    let since = [Change::Added(x), Change::Added(new), Change::Removed(x), removed];
    world.authority.apply(&since).unwrap();
    let fresh = world.witness();
    for (cached, since, fits) in [
        (&through_json(&cached), &since[..], true),
        (&cached, &since[..3], false),
        (&anothers, &since[..], false),
        (&forged, &since[..], false),
    ] {
        assert_eq!(world.authority.resume(&x, cached, since), fits.then_some(*fresh.d));
        let answer = world.authority.witness_cached(&x, Some((cached, since)), &mut world.rng);
        assert_eq!(json(&answer.unwrap().0.accept(&world.value(), &x).unwrap()), json(&fresh));
    }
}

#[test]
fn rotation_voids_witnesses_and_queries() {
    let mut world = World::new(CURVE, Kind::Blacklist);
    let old = world.witness();
    let proof = world.prove(&old);
    let pending = world.pending(&proof).unwrap();
    let derive = |kind| AuthorityKey::derive(CURVE, kind, &[7; 32]).unwrap();
    assert_ne!(derive(Kind::Blacklist).delta(), derive(Kind::Whitelist).delta());
    assert!(world.authority.rotate(derive(Kind::Whitelist)).is_err());
    world.authority.rotate(derive(Kind::Blacklist)).unwrap();

    let answer = world.authority.key().check(pending.query(), &mut world.rng);
    assert_eq!(answer, Err(AccumulatorError::OtherKey));
    assert_eq!(old.update(&[], &world.value()).unwrap_err(), AccumulatorError::OtherKey);
    assert!(world.show(&old).is_err());
    let fresh = world.witness();
    assert_eq!(world.show(&fresh), Ok(()));
}

#[test]
fn damaged_keys_are_refused() {
    let good = AuthorityKey::generate(CURVE, Kind::Whitelist, &mut rng(1)).to_bytes().to_vec();
    let with = |place: usize, byte| [&good[..place], &[byte], &good[place + 1..]].concat();
    let secret = |byte| [&good[..3], &[byte; 32]].concat();
    for bad in
        [vec![], good[..34].to_vec(), with(0, 2), with(1, 2), with(2, 2), secret(0), secret(255)]
    {
        assert!(matches!(AuthorityKey::from_bytes(&bad), Err(AccumulatorError::InvalidKey(_))));
    }
    assert!(AuthorityKey::derive(CURVE, Kind::Blacklist, &[7; 31]).is_err());
}

#[test]
fn stored_forms_of_version_1_are_read_and_newer_ones_refused() {
    let sample = include_str!("../../../../../../testdata/uprove/accumulator-v1.json");
    let sample: serde_json::Value = serde_json::from_str(sample).unwrap();
    fn read<T: DeserializeOwned>(sample: &serde_json::Value) -> T {
        let mut newer = sample.clone();
        newer["version"] = 2.into();
        let refusal = serde_json::from_value::<T>(newer).err().unwrap();
        assert!(refusal.to_string().contains("version"));
        serde_json::from_value(sample.clone()).unwrap()
    }
    let key: crate::wire::Bytes = serde_json::from_value(sample["key"].clone()).unwrap();
    let derived = AuthorityKey::derive(CURVE, Kind::Blacklist, &[7; 32]).unwrap();
    assert_eq!(*derived.to_bytes(), *key);

    let [x, first, second] = [42, 1, 2].map(|n| Scalar::from_u64(CURVE, n));
    let authority = Accumulator::load(AuthorityKey::from_bytes(&key).unwrap(), &[first, second]);
    let authority = authority.unwrap();
    assert_eq!(read::<AccumulatorValue>(&sample["value"]), *authority.value());
    let witness: Witness = read(&sample["witness"]);
    let witness = witness.update(&[read(&sample["step"])], authority.value()).unwrap();
    assert_eq!(*witness.d, Scalar::from_u64(CURVE, 41 * 40));
    let resumed = authority.resume(&x, &read(&sample["cached_product"]), &[Change::Added(second)]);
    assert_eq!(resumed, Some(*witness.d));
}

#[test]
fn random_changes_keep_the_value_and_the_witness_of_the_set() {
    use rand::RngExt;

    for kind in KINDS {
        let mut world = World::new(CURVE, kind);
        let mut set = world.strangers.clone();
        set.extend(world.authority.contains(&world.x).then_some(world.x));
        let others = [world.strangers[0], world.random(), world.random(), world.random()];
        let (mut witness, mut steps) = (world.witness(), Vec::new());
        for _ in 0..60 {
            let entry = others[world.rng.random_range(0..others.len())];
            let (adding, listed) = (world.rng.random::<bool>(), set.contains(&entry));
            let change = if adding { Accumulator::add } else { Accumulator::remove };
            let step = change(&mut world.authority, &entry, &mut world.rng).ok();
            assert_eq!(step.is_some(), adding != listed);
            steps.extend(step);
            set.retain(|other| *other != entry);
            set.extend(adding.then_some(entry));
            let afresh = Accumulator::load(world.authority.key().clone(), &set).unwrap();
            assert_eq!(afresh.value(), &world.value());

            if world.rng.random_ratio(1, 5) {
                let steps = through_json(&std::mem::take(&mut steps));
                witness = through_json(&witness.update(&steps, &world.value()).unwrap());
                assert_eq!(json(&witness), json(&world.witness()));
                assert_eq!(world.show(&witness), Ok(()));
            }
        }
    }
}
