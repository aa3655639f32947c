//! A 4096-bit key, whose attributes, masks and `e` have lengths of their own.

use std::sync::Arc;

use num_bigint::BigUint;
use rand::SeedableRng;
use rand::rngs::StdRng;
use rescind_idemix::accumulator::{Update, WitnessError};
use rescind_idemix::{
    IssuerKey, KeyLength, Natural, PrivateKeyParts, ProofError, PublicKey, PublicKeyParts, Secret,
    Slot,
};

use crate::support::{BLIND, NOW, REVOCATION, World};

/// Finding two safe primes of 2048 bits takes minutes, so these are published ones.
fn issuer(rng: &mut StdRng) -> IssuerKey {
    let mut primes = include_str!("../../src/arith/tests/safe-primes.txt").lines().rev();
    let [p, q] =
        [(); 2].map(|()| BigUint::parse_bytes(primes.next().unwrap().as_bytes(), 16).unwrap());
    let n = &p * &q;
    let natural = |value: &BigUint| Natural::from_be_bytes(&value.to_bytes_be());
    let mut square = || {
        let root = BigUint::from_bytes_be(&Natural::random(4096, rng).to_be_bytes());
        natural(&(&root * &root % &n))
    };
    let public = PublicKeyParts {
        counter: 0,
        expiry: NOW,
        n: natural(&n),
        z: square(),
        s: square(),
        g: None,
        h: None,
        bases: (0..6).map(|_| square()).collect(),
        ecdsa: None,
    };
    let [p, q] = [p, q].map(|prime| Secret::from(&natural(&prime)));
    let private = PrivateKeyParts { counter: 0, expiry: NOW, p, q, ecdsa: None };
    let key = IssuerKey::new(Arc::new(PublicKey::new(public).unwrap()), private).unwrap();
    key.with_revocation_key(rng).unwrap()
}

#[test]
fn a_4096_bit_key_issues_discloses_and_revokes() {
    let mut rng = StdRng::seed_from_u64(4096);
    let mut world = World::with_issuer(issuer(&mut rng), rng);
    let key = world.issuer.public().clone();
    assert_eq!(key.length(), KeyLength::Bits4096);
    // The longest value that such a key signs unhashed.
    world.slots[1] = Slot::Value(Natural::from_be_bytes(&[0xff; 64]));
    let (mut kept, mut lost) = (world.credential(), world.credential());

    let prime = lost.attribute(REVOCATION).unwrap();
    let (next, events) =
        world.issuer.revoke(&world.accumulator, &[prime], NOW, &mut world.rng).unwrap();
    let update = Update::new(next.signed().clone(), &events).verify(&key).unwrap();
    assert_eq!(lost.witness_mut().unwrap().update(&key, &update), Err(WitnessError::Revoked));
    assert_eq!(kept.witness_mut().unwrap().update(&key, &update), Ok(()));

    for disclosed in [&[1][..], &[1, 2, 3, BLIND]] {
        let proofs = world.prove(&kept, disclosed);
        let shown = world.check(&proofs, &world.binding()).unwrap();
        assert!(shown.disclosed().keys().eq(disclosed));
        assert!(shown.disclosed().iter().all(|(&i, m)| kept.attribute(i).unwrap() == *m));
        assert_eq!(shown.accumulator().unwrap().index(), 1);
    }

    // The revoked holder claims the new accumulator with her old witness.
    let mut forged = serde_json::to_value(world.prove(&lost, &[1])).unwrap();
    forged[0]["nonrev_proof"]["sacc"] = serde_json::to_value(next.signed()).unwrap();
    let forged: Vec<_> = serde_json::from_str(&forged.to_string()).unwrap();
    assert_eq!(world.check(&forged, &world.binding()).unwrap_err(), ProofError::WrongChallenge);
}
