//! Accumulators that verify, from a verifier or an issuer who means the holder harm.

use ciborium::Value;
use p256::ecdsa::Signature;
use rescind_idemix::KeyLength;
use rescind_idemix::accumulator::{AccumulatorError, SignedAccumulator, Update};

use crate::support::{NOW, World};

type Members = Vec<(Value, Value)>;

/// Rewrites the members of a CBOR map.
fn edited(cbor: &[u8], edit: impl FnOnce(&mut Members)) -> Vec<u8> {
    let mut map: Value = ciborium::from_reader(cbor).unwrap();
    edit(map.as_map_mut().unwrap());
    let mut bytes = Vec::new();
    ciborium::into_writer(&map, &mut bytes).unwrap();
    bytes
}

#[test]
fn a_verifier_cannot_mark_a_holder_through_the_envelope() {
    let mut world = World::new(KeyLength::Bits1024, 21);
    let credential = world.credential();
    let genuine = world.issuer.resign(&world.accumulator, NOW + 60).unwrap().signed().clone();
    let marks: [fn(&mut Members); 3] = [
        |members| members.push(("Visitor".into(), 4711.into())),
        |members| members.reverse(),
        |members| {
            let (r, s) =
                Signature::from_der(members[1].1.as_bytes().unwrap()).unwrap().split_scalars();
            members[1].1 = Signature::from_scalars(r, -s).unwrap().to_der().as_bytes().into();
        },
    ];
    for mark in marks {
        let marked = SignedAccumulator { data: edited(&genuine.data, mark), key_counter: 0 };
        assert_ne!(marked, genuine);
        let update = Update::new(marked, &[]).verify(world.issuer.public()).unwrap();
        let mut credential = credential.clone();
        credential.witness_mut().unwrap().update(world.issuer.public(), &update).unwrap();

        let proofs = world.prove(&credential, &[1]);
        let shown = world.check(&proofs, &world.binding()).unwrap();
        assert_eq!(shown.accumulator().unwrap().signed().data, genuine.data);
    }
}

#[test]
fn the_highest_index_does_not_overflow() {
    let mut world = World::new(KeyLength::Bits1024, 22);
    let key = world.issuer.public().clone();
    let state = key.verify_message(&world.accumulator.signed().data).unwrap();
    let state = edited(&state, |members| members[1] = ("Index".into(), u64::MAX.into()));
    let data = world.issuer.sign_message(&state).unwrap();
    world.accumulator = SignedAccumulator { data, key_counter: 0 }.verify(&key).unwrap();

    let mut credential = world.credential();
    let later = world.issuer.resign(&world.accumulator, NOW + 60).unwrap();
    let update = Update::new(later.signed().clone(), &[]).verify(&key).unwrap();
    let witness = credential.witness_mut().unwrap();
    assert_eq!(witness.update(&key, &update), Ok(()));
    assert_eq!((witness.index(), witness.time()), (u64::MAX, NOW + 60));
}

#[test]
fn two_fresh_chains_differ_in_their_value_alone() {
    let mut world = World::new(KeyLength::Bits1024, 23);
    let (other, _) = world.issuer.new_accumulator(NOW, &mut world.rng).unwrap();
    let ours = &world.accumulator;
    assert_eq!((ours.index(), ours.event_hash()), (other.index(), other.event_hash()));
    assert!(!ours.has_same_value(&other));
    assert!(ours.has_same_value(&world.issuer.resign(ours, NOW + 60).unwrap()));
}

#[test]
fn a_list_of_events_may_not_run_past_the_signed_index() {
    let world = World::new(KeyLength::Bits1024, 24);
    // Without a first hash there is no chain to check, so only the count can refuse this.
    let events = serde_json::from_str(r#"{"i": 0, "hash": null, "e": [3, 5, 7]}"#).unwrap();
    let update = Update { accumulator: world.accumulator.signed().clone(), events };
    assert_eq!(update.verify(world.issuer.public()).unwrap_err(), AccumulatorError::BrokenChain);
}
