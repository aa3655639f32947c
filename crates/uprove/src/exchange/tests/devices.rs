use super::*;
use crate::DeviceKey;
use crate::authority::Contents;
use crate::presentation::prover::{Nonces, Prover};
use crate::revocation::device::{self, Registry};

const DEVICE: Mechanism = Mechanism::Device;

fn message(bulletin: &Bulletin) -> Vec<u8> {
    device::message(bulletin.signed(), bulletin.entries().unwrap())
}

/// A holder who proves for the verifier's list but shows her device another, and makes its answer
/// up if it refuses. Returns whether the device answered, and whether the verifier accepted.
fn meddle(world: &mut World, request: &Request, shown: &[u8]) -> (bool, bool) {
    let (token, asked) = (world.token(DEVICE), world.specification(request));
    let World { device, rng, profile, .. } = world;
    let first = device.commit(None, rng).unwrap();
    let [w0, wd, made_up] = [(); 3].map(|()| Scalar::random(Curve::P256, rng));
    let [w, o, v] = [(); 3].map(|()| (0..4).map(|_| Scalar::random(Curve::P256, rng)).collect());
    let prover = Prover::new(&token, profile.parameters(), &asked, Nonces { w0, wd, w, o, v });
    let committed = prover.unwrap().commit(Some(&first)).unwrap();
    let response = device.respond(&committed.digest(), shown).ok();
    let mut answer = Answer::to(request);
    answer.presentation = Some(committed.respond(response.or(Some(made_up))).presentation);
    (response.is_some(), world.verify(request, &answer).is_ok())
}

#[test]
fn a_listed_device_gets_nobody_in_whatever_it_is_shown() {
    let mut world = World::new();
    world.list(List::Devices, &[1; 32]);
    let request = world.request(DEVICE);
    let before = world.specification(&request).device_message;
    assert_eq!(meddle(&mut world, &request, &before), (true, true));

    world.revoke_alice();
    let request = world.request(DEVICE);
    let current = world.bulletin(DEVICE).unwrap();
    let forged = Publisher::new(Curve::P256).list(List::Devices, 99, &[]);
    let cases = [
        ("the list from before", before.clone(), true),
        ("no list", Vec::new(), true),
        ("the entries without its own", device::message(current.signed(), &[1; 32]), false),
        ("no entries", device::message(current.signed(), &[]), false),
        ("an unsigned list", device::message("", &[1; 32]), false),
        ("another authority's list", message(&forged), false),
        ("another kind of list", message(&world.bulletin(Mechanism::TokenId).unwrap()), false),
        ("the verifier's list", world.specification(&request).device_message, false),
        ("the list from before, once it has seen a later one", before, false),
    ];
    for (case, shown, is_answered) in cases {
        assert_eq!(meddle(&mut world, &request, &shown), (is_answered, false), "{case}");
    }
}

#[test]
fn a_sound_presentation_for_another_list_or_without_a_device_is_refused() {
    let mut world = World::new();
    let before = message(&world.bulletin(DEVICE).unwrap());
    world.revoke_alice();
    let request = world.request(DEVICE);
    for (device_protected, device_message) in [(true, before), (true, vec![]), (false, vec![])] {
        let mut chosen = world.specification(&request);
        (chosen.device_protected, chosen.device_message) = (device_protected, device_message);
        let token = world.token_of(world.alice, device_protected);
        let answer = world.present(&request, token, &chosen);
        assert!(matches!(world.verify(&request, &answer), Err(Error::Token(_))));
    }
}

#[test]
fn a_commitment_is_answered_once_and_only_while_it_is_the_last() {
    let mut world = World::new();
    let list = message(&world.bulletin(DEVICE).unwrap());
    let World { device, rng, .. } = &mut world;
    assert!(device.respond(b"first", &list).is_err());
    device.commit(None, rng).unwrap();
    device.commit(None, rng).unwrap();
    let mut restored = SimulatedDevice::from_json(&device.to_json()).unwrap();
    assert!(device.respond(b"first", &list).is_ok());
    assert!(device.respond(b"second", &list).is_err());
    assert!(restored.respond(b"second", &list).is_err());

    device.commit(None, rng).unwrap();
    assert!(device.respond(b"first", b"not a list").is_err());
    assert!(device.respond(b"first", &list).is_err());
}

#[test]
fn a_stored_device_keeps_its_key_and_its_epoch() {
    let mut world = World::new();
    let older = message(&world.bulletin(DEVICE).unwrap());
    world.list(List::Devices, &[1; 32]);
    world.exchange(DEVICE);
    let (id, token) = (world.device.id(), world.token(DEVICE));
    world.device = SimulatedDevice::from_json(&world.device.to_json()).unwrap();
    assert_eq!(world.device.id(), id);
    world.device.commit(None, &mut world.rng).unwrap();
    assert!(world.device.respond(b"digest", &older).unwrap_err().0.contains("epoch 5"));

    let request = world.request(DEVICE);
    let answer = world.answer_with(&request, token).unwrap();
    assert!(world.verify(&request, &answer).is_ok());
}

#[test]
fn the_holder_shows_her_device_only_the_public_list() {
    let mut world = World::new();
    let mut request = serde_json::json!(world.request(DEVICE));
    // A higher epoch would also lock the device out of every true list.
    let tailored = world.publisher.sign(List::Devices, 1000, Contents::Entries(&[]));
    request["list"]["bulletin"] = tailored.into();
    let request = serde_json::from_value(request).unwrap();
    assert_eq!(world.answer(&request).unwrap_err(), Error::OtherList(4));
}

#[test]
fn the_issuer_admits_only_registered_devices() {
    let mut world = World::new();
    let registry = Registry::from_iter([world.device.id()]);
    assert!(registry.admit(&world.device.public_key()).is_ok());
    let home_made = DeviceKey::generate(Curve::P256, &mut world.rng).public_key();
    let shifted =
        &world.device.public_key() + crate::group::Generators::of(Curve::P256).attribute(1);
    assert!(registry.admit(&home_made).is_err() && registry.admit(&shifted).is_err());
}
