//! A chain followed piece by piece.

use rescind_idemix::accumulator::{Accumulator, AccumulatorError, CatchUp, Event, WitnessError};
use rescind_idemix::{KeyLength, Natural};

use crate::support::{NOW, REVOCATION, World};

fn revoke(world: &mut World, from: &Accumulator, primes: &[Natural]) -> (Accumulator, Vec<Event>) {
    world.issuer.revoke(from, primes, NOW, &mut world.rng).unwrap()
}

#[test]
fn pieces_from_new_to_old_move_one_witness_and_revoke_the_other() {
    let mut world = World::new(KeyLength::Bits1024, 51);
    let (kept, lost, first) = (world.credential(), world.credential(), world.accumulator.clone());
    let mut primes: Vec<_> = (1..=300).map(|i| Natural::from(2 * i + 1)).collect();
    primes[150] = lost.attribute(REVOCATION).unwrap();
    let (last, events) = revoke(&mut world, &first, &primes);
    let key = world.issuer.public();

    for (credential, outcome) in [(kept, Ok(300)), (lost, Err(WitnessError::Revoked))] {
        let mut witness = credential.witness().unwrap().clone();
        let mut way = CatchUp::new(&witness, &last).unwrap();
        assert_eq!(way.absorb(key, &witness, &events[..299]), Err(AccumulatorError::BrokenChain));
        for piece in events.rchunks(70) {
            assert_eq!(way.finish(key, &mut witness), Err(WitnessError::MissingEvents { from: 1 }));
            way.absorb(key, &witness, piece).unwrap();
            way = serde_json::from_str(&serde_json::to_string(&way).unwrap()).unwrap();
            assert_eq!(way.missing(), 1..piece[0].index);
        }
        assert_eq!(way.finish(key, &mut witness).map(|()| witness.index()), outcome);
    }
}

#[test]
fn a_fork_that_names_the_credential_does_not_revoke_it() {
    let mut world = World::new(KeyLength::Bits1024, 52);
    let first = world.accumulator.clone();
    world.accumulator = revoke(&mut world, &first, &[Natural::from(3)]).0;
    let credential = world.credential();
    let primes = [Natural::from(5), credential.attribute(REVOCATION).unwrap()];
    let (fork, events) = revoke(&mut world, &first, &primes);

    let (key, mut witness) = (world.issuer.public(), credential.witness().unwrap().clone());
    let mut way = CatchUp::new(&witness, &fork).unwrap();
    assert_eq!(way.absorb(key, &witness, &events), Err(AccumulatorError::BrokenChain));
    way.absorb(key, &witness, &events[1..]).unwrap();
    assert_eq!(way.finish(key, &mut witness), Err(AccumulatorError::BrokenChain.into()));
}
