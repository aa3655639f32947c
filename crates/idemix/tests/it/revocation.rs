//! Revoking, and keeping witnesses current.

use rescind_idemix::accumulator::{AccumulatorError, Event, Update, VerifiedUpdate, WitnessError};
use rescind_idemix::{Credential, KeyLength, Natural};

use crate::support::{NOW, REVOCATION, World};

impl World {
    fn revoke(&mut self, primes: &[Natural]) -> VerifiedUpdate {
        let (next, events) =
            self.issuer.revoke(&self.accumulator, primes, NOW, &mut self.rng).unwrap();
        self.accumulator = next;
        Update::new(self.accumulator.signed().clone(), &events)
            .verify(self.issuer.public())
            .unwrap()
    }

    fn update(
        &self,
        credential: &mut Credential,
        update: &VerifiedUpdate,
    ) -> Result<(), WitnessError> {
        credential.witness_mut().unwrap().update(self.issuer.public(), update)
    }
}

/// Stand-ins for other holders' primes: the arithmetic needs them only to be odd.
fn strangers(count: u64) -> Vec<Natural> {
    (1..=count).map(|i| Natural::from(2 * i + 1)).collect()
}

#[test]
fn revoking_one_credential_leaves_the_other_working() {
    let mut world = World::new(KeyLength::Bits1024, 11);
    let (mut kept, mut lost) = (world.credential(), world.credential());
    let update = world.revoke(&[lost.attribute(REVOCATION).unwrap()]);

    assert_eq!(world.update(&mut lost, &update), Err(WitnessError::Revoked));
    assert_eq!(world.update(&mut kept, &update), Ok(()));
    for (credential, index) in [(lost, 0), (kept, 1)] {
        let proofs = world.prove(&credential, &[1]);
        let shown = world.check(&proofs, &world.binding()).unwrap();
        assert_eq!(shown.accumulator().unwrap().index(), index);
    }
}

#[test]
fn a_witness_catches_up_over_several_blocks_and_skips_what_it_has_seen() {
    let mut world = World::new(KeyLength::Bits1024, 12);
    let early = world.revoke(&strangers(7));
    let mut credential = world.credential();
    let mut update = world.revoke(&strangers(9000));
    update.prepend(early.events()).unwrap();
    assert_eq!(update.first_index(), 1);
    world.update(&mut credential, &update).unwrap();
    assert_eq!(credential.witness().unwrap().index(), 9007);
    let proofs = world.prove(&credential, &[1]);
    assert!(world.check(&proofs, &world.binding()).is_ok());
}

#[test]
fn a_gap_is_named_and_an_overlapping_download_fills_it() {
    let mut world = World::new(KeyLength::Bits1024, 13);
    let mut credential = world.credential();
    let all = world.revoke(&strangers(40));
    let mut update = all.to_update(16).verify(world.issuer.public()).unwrap();
    let missing = Err(WitnessError::MissingEvents { from: 1 });
    assert_eq!(world.update(&mut credential, &update), missing);
    assert_eq!(update.prepend(&all.events()[..20]), Err(AccumulatorError::BrokenChain));
    update.prepend(&all.events()[..32]).unwrap();
    assert_eq!(world.update(&mut credential, &update), Ok(()));
}

#[test]
fn a_fresh_signature_moves_the_time_and_never_back() {
    let mut world = World::new(KeyLength::Bits1024, 14);
    let mut credential = world.credential();
    for time in [NOW + 60, NOW + 30] {
        let accumulator = world.issuer.resign(&world.accumulator, time).unwrap();
        world
            .update(&mut credential, &VerifiedUpdate::new(accumulator, Vec::new()).unwrap())
            .unwrap();
        assert_eq!(credential.witness().unwrap().time(), NOW + 60);
    }
}

#[test]
fn nobody_but_the_issuer_can_say_that_a_credential_is_revoked() {
    let mut world = World::new(KeyLength::Bits1024, 15);
    let credential = world.credential();
    let update = world.revoke(&strangers(3));
    for position in 0..3 {
        let mut events: Vec<Event> = update.events().to_vec();
        events[position].prime = credential.attribute(REVOCATION).unwrap();
        let forged = Update::new(world.accumulator.signed().clone(), &events);
        assert_eq!(
            forged.verify(world.issuer.public()).unwrap_err(),
            AccumulatorError::BrokenChain
        );
    }
    let stranger = World::new(KeyLength::Bits1024, 16);
    assert!(stranger.accumulator.signed().verify(world.issuer.public()).is_err());
}

#[test]
fn a_forked_chain_neither_updates_nor_revokes() {
    let mut world = World::new(KeyLength::Bits1024, 17);
    let start = world.accumulator.clone();
    world.revoke(&strangers(1));
    let mut credential = world.credential();
    world.accumulator = start;
    let fork = world.revoke(&[Natural::from(11), credential.attribute(REVOCATION).unwrap()]);
    assert_eq!(world.update(&mut credential, &fork), Err(AccumulatorError::BrokenChain.into()));
    assert_eq!(credential.witness().unwrap().index(), 1);
}

#[test]
fn the_issuer_takes_no_root_by_what_cannot_be_a_prime() {
    let mut world = World::new(KeyLength::Bits1024, 18);
    let too_long = &(&Natural::one() << 195) + &Natural::one();
    for value in [Natural::zero(), Natural::one(), Natural::from(2), too_long] {
        let result = world.issuer.revoke(&world.accumulator, &[value], NOW, &mut world.rng);
        assert_eq!(result.unwrap_err(), AccumulatorError::BadPrime);
    }
}

#[test]
fn witnesses_follow_random_windows_of_a_random_chain() {
    use rand::RngExt;

    let mut world = World::new(KeyLength::Bits1024, 21);
    // Each credential, the index of its witness, and the event that revokes it.
    let mut holders: Vec<(Credential, u64, Option<u64>)> =
        (0..4).map(|_| (world.credential(), 0, None)).collect();
    let (mut chain, mut outcomes) = (Vec::<Event>::new(), [0; 3]);
    for step in 0..80_u64 {
        let (lost, _, revoked_at) = &mut holders[world.rng.random_range(0..2)];
        let mut prime = Natural::from(2 * step + 3);
        if revoked_at.is_none() && world.rng.random_ratio(1, 16) {
            (prime, *revoked_at) = (lost.attribute(REVOCATION).unwrap(), Some(step + 1));
        }
        chain.extend_from_slice(world.revoke(&[prime]).events());

        let window = &chain[chain.len().saturating_sub(world.rng.random_range(1..24))..];
        let update = Update::new(world.accumulator.signed().clone(), window);
        let update = update.verify(world.issuer.public()).unwrap();
        let (credential, index, revoked_at) = &mut holders[world.rng.random_range(0..4)];
        let outcome = world.update(credential, &update);
        if window[0].index > *index + 1 {
            // Her own event is proof enough, though others are missing.
            let sees_hers = revoked_at.is_some_and(|at| at >= window[0].index);
            let missing = outcome == Err(WitnessError::MissingEvents { from: *index + 1 });
            assert!(missing || sees_hers && outcome == Err(WitnessError::Revoked), "step {step}");
            outcomes[0] += 1;
        } else if revoked_at.is_some() {
            assert_eq!(outcome, Err(WitnessError::Revoked), "step {step}");
            outcomes[1] += 1;
        } else {
            assert_eq!(outcome, Ok(()), "step {step}");
            *index = step + 1;
            outcomes[2] += 1;
        }
        let witness = credential.witness().unwrap();
        assert_eq!((witness.index(), witness.verify(world.issuer.public())), (*index, Ok(())));
    }
    assert!(!outcomes.contains(&0), "{outcomes:?}");
}
