//! Catching up from the witness of a group.

use rand::SeedableRng;
use rand::rngs::StdRng;
use rescind_idemix::accumulator::{
    AccumulatorError, GroupError, GroupId, GroupLayout, GroupWitness,
};
use rescind_idemix::{Credential, KeyLength, Natural};
use serde_json::json;

use crate::support::{NOW, REVOCATION, World};

fn prime_of(credential: &Credential) -> Natural {
    credential.attribute(REVOCATION).unwrap()
}

/// A holder who has missed a revocation.
fn behind(seed: u64) -> (World, Credential) {
    let mut world = World::new(KeyLength::Bits1024, seed);
    let credential = world.credential();
    let revoked = world.issuer.revoke(&world.accumulator, &[3.into()], NOW, &mut world.rng);
    world.accumulator = revoked.unwrap().0;
    (world, credential)
}

fn answer(world: &mut World, primes: &[Natural]) -> GroupWitness {
    world.issuer.group_witness(&world.accumulator, primes, &mut world.rng).unwrap()
}

/// Stand-ins for other members: odd, and of full length.
fn strangers(count: usize, rng: &mut StdRng) -> Vec<Natural> {
    let stranger = |_| {
        let mut bytes = [vec![0x07, 0xff], Natural::random(256, rng).to_be_bytes()].concat();
        bytes[24] |= 1;
        Natural::from_be_bytes(&bytes[..25])
    };
    (0..count).map(stranger).collect()
}

#[test]
fn a_member_of_the_largest_group_catches_up_and_proves() {
    let (mut world, mut credential) = behind(71);
    let mut primes = strangers(GroupWitness::MAX_PRIMES - 1, &mut world.rng);
    primes.push(prime_of(&credential));
    let largest = answer(&mut world, &primes);
    primes.extend(strangers(1, &mut world.rng));
    let too_large = answer(&mut world, &primes);

    let (key, witness) = (world.issuer.public(), credential.witness_mut().unwrap());
    assert_eq!(witness.update_from_group(key, &too_large), Err(GroupError::TooLarge));
    assert_eq!(witness.update_from_group(key, &largest), Ok(()));
    let proofs = world.prove(&credential, &[1]);
    let shown = world.check(&proofs, &world.binding()).unwrap();
    assert_eq!(shown.accumulator().unwrap().index(), 1);
}

#[test]
fn each_prime_counts_once() {
    let (mut world, _) = behind(72);
    assert_eq!(answer(&mut world, &[5, 7, 5].map(Natural::from)).product, Natural::from(35));
    assert_eq!(answer(&mut world, &[]).product, Natural::one());
}

#[test]
fn a_dishonest_answer_changes_nothing() {
    let (mut world, mut credential) = behind(73);
    let honest = answer(&mut world, &[prime_of(&credential), 5.into()]);
    let others = answer(&mut world, &[5.into(), 7.into()]);
    let mut unsigned = honest.clone();
    *unsigned.accumulator.data.last_mut().unwrap() ^= 1;
    let bad = Err(GroupError::Invalid(AccumulatorError::BadWitness));

    let (key, witness) = (world.issuer.public(), credential.witness_mut().unwrap());
    let mut offer = |answer| witness.update_from_group(key, &answer);
    assert_eq!(offer(others.clone()), Err(GroupError::NotAMember));
    assert!(matches!(offer(unsigned), Err(GroupError::Invalid(AccumulatorError::Signature(_)))));
    for root in [others.root, Natural::zero(), Natural::one(), Natural::from_be_bytes(&[1; 200])] {
        assert_eq!(offer(GroupWitness { root, ..honest.clone() }), bad);
    }
    assert_eq!(offer(GroupWitness { product: Natural::zero(), ..honest.clone() }), bad);
    assert_eq!(witness.index(), 0);
}

#[test]
fn an_old_answer_does_not_move_a_witness_back() {
    let (mut world, mut credential) = behind(74);
    let primes = [prime_of(&credential)];
    let old = answer(&mut world, &primes);
    let revoked = world.issuer.revoke(&world.accumulator, &[5.into()], NOW, &mut world.rng);
    world.accumulator = revoked.unwrap().0;
    let new = answer(&mut world, &primes);

    let (key, witness) = (world.issuer.public(), credential.witness_mut().unwrap());
    witness.update_from_group(key, &new).unwrap();
    witness.update_from_group(key, &old).unwrap();
    assert_eq!(witness.index(), 2);
}

#[test]
fn only_primes_of_full_length_are_admitted() {
    let power_minus = |top: u8, last: u8| {
        Natural::from_be_bytes(&[[top].as_slice(), &[0xff; 23], &[last]].concat())
    };
    // 2^195 - 135, 2^194 - 33 and 2^196 - 15 are the primes just below those powers.
    assert!(GroupWitness::admits(&power_minus(0x07, 121)));
    for refused in [power_minus(0x07, 123), power_minus(0x03, 223), power_minus(0x0f, 241)] {
        assert!(!GroupWitness::admits(&refused));
    }
}

#[test]
fn a_group_is_split_once_both_halves_have_512() {
    let mut counts = [0; GroupId::SLOTS];
    let names = |counts: &_| -> Vec<String> {
        GroupLayout::new(0, counts).groups().map(|group| group.to_string()).collect()
    };
    assert_eq!(names(&counts), ["0/0"]);
    (counts[0], counts[2048]) = (512, 511);
    assert_eq!(names(&counts), ["0/0"]);
    counts[2048] = 512;
    assert_eq!(names(&counts), ["1/0", "1/1"]);
    counts[4095] = 512;
    assert_eq!(names(&counts), ["1/0", "2/1", "2/3"]);
    assert_eq!(names(&[u64::MAX; GroupId::SLOTS]).len(), GroupId::SLOTS);
}

#[test]
fn random_primes_form_groups_of_512_to_little_over_1024() {
    let (mut rng, mut counts) = (StdRng::seed_from_u64(75), [0; GroupId::SLOTS]);
    for step in 1..=100 {
        for _ in 0..1000 {
            counts[GroupId::slot_of(&Natural::random(64, &mut rng)) as usize] += 1;
        }
        for group in GroupLayout::new(0, &counts).groups() {
            let size: u64 = group.slots().map(|slot| counts[slot as usize]).sum();
            assert!((512..1150).contains(&size), "{size} of {step} thousand");
        }
    }
}

#[test]
fn a_holder_names_her_low_bits_and_never_more_than_twelve() {
    let (_, mut credential) = behind(76);
    let prime = prime_of(&credential);
    let witness = credential.witness_mut().unwrap();
    for bits in 0..=GroupId::MAX_BITS {
        let each = 512 << bits;
        let counts = std::array::from_fn(|slot| if slot % (4096 >> bits) == 0 { each } else { 0 });
        let layout = serde_json::to_value(GroupLayout::new(7, &counts)).unwrap();
        let layout: GroupLayout = serde_json::from_value(layout).unwrap();
        let residue = (0..bits).map(|bit| u32::from(prime.bit(bit + 1)) << bit).sum();
        assert_eq!(witness.group(&layout).to_string(), format!("{bits}/{residue}"));
        assert_eq!(Some(witness.group(&layout)), GroupId::new(bits, residue));
    }
    assert_eq!((GroupId::new(13, 0), GroupId::new(2, 4)), (None, None));

    let decode = |bits| serde_json::from_value::<GroupLayout>(json!({"Week": 1, "Bits": bits}));
    assert!(decode("AQIC").is_ok(), "1, 2, 2");
    for (bits, why) in [
        ("DQ0MCwoJCAcGBQQDAgE=", "13, 13, 12, …, 1"),
        ("", "no group"),
        ("AQ==", "half is missing"),
        ("AgEC", "2, 1, 2 is not by low bits"),
        ("AAA=", "all twice"),
    ] {
        assert!(decode(bits).is_err(), "{why}");
    }
}
