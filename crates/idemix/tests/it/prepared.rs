//! Disclosures that were prepared ahead.

use std::collections::BTreeSet;

use rescind_idemix::accumulator::VerifiedUpdate;
use rescind_idemix::{
    Credential, KeyLength, Natural, PreparedDisclosure, Proof, ProveError, Prover,
};

use crate::support::{BLIND, NOW, REVOCATION, World};

fn prepare(world: &mut World, credential: &Credential, check: Option<usize>) -> PreparedDisclosure {
    PreparedDisclosure::new(world.issuer.public(), credential, check, &mut world.rng).unwrap()
}

fn prove(
    world: &mut World,
    prepared: PreparedDisclosure,
    credential: &Credential,
    disclosed: &[usize],
    check: Option<usize>,
) -> Result<Vec<Proof>, ProveError> {
    let (key, mut prover) = (world.issuer.public(), Prover::new());
    let link = prover.link(&world.secret, &mut world.rng);
    let disclosed = BTreeSet::from_iter(disclosed.iter().copied());
    prover.disclose_prepared(prepared, link, key, credential, &disclosed, check, &mut world.rng)?;
    Ok(prover.respond(&world.binding()))
}

#[test]
fn a_preparation_serves_any_attributes_with_or_without_non_revocation() {
    let mut world = World::new(KeyLength::Bits1024, 41);
    let credential = world.credential();
    for disclosed in [&[1][..], &[1, 3], &[1, 2, 3, 4]] {
        for check in [None, Some(REVOCATION)] {
            let prepared = prepare(&mut world, &credential, Some(REVOCATION));
            let proofs = prove(&mut world, prepared, &credential, disclosed, check).unwrap();
            let shown = world.check(&proofs, &world.binding()).unwrap();
            assert!(shown.disclosed().keys().eq(disclosed));
            assert_eq!(shown.accumulator().is_some(), check.is_some());
        }
    }
}

#[test]
fn a_preparation_follows_a_newer_signature_but_not_a_revocation() {
    let mut world = World::new(KeyLength::Bits1024, 42);
    let (mut credential, check) = (world.credential(), Some(REVOCATION));
    let [first, second] = [(); 2].map(|()| prepare(&mut world, &credential, check));

    let later = world.issuer.resign(&world.accumulator, NOW + 60).unwrap();
    let update = VerifiedUpdate::new(later.clone(), Vec::new()).unwrap();
    credential.witness_mut().unwrap().update(world.issuer.public(), &update).unwrap();
    let proofs = prove(&mut world, first, &credential, &[1], check).unwrap();
    let shown = world.check(&proofs, &world.binding()).unwrap();
    assert_eq!(shown.accumulator().unwrap().time(), NOW + 60);

    let (next, events) =
        world.issuer.revoke(&later, &[Natural::from(7)], NOW + 60, &mut world.rng).unwrap();
    let update = VerifiedUpdate::new(next, events).unwrap();
    credential.witness_mut().unwrap().update(world.issuer.public(), &update).unwrap();
    assert_eq!(prove(&mut world, second, &credential, &[1], check).err(), Some(ProveError::Stale));
}

#[test]
fn a_preparation_for_something_else_is_refused() {
    let mut world = World::new(KeyLength::Bits1024, 43);
    let (ours, other, check) = (world.credential(), world.credential(), Some(REVOCATION));
    for (prepared_for, credential, disclosed, wanted, error) in [
        (check, &other, &[1][..], check, ProveError::Stale),
        (check, &other, &[1], None, ProveError::Stale),
        (None, &ours, &[1], check, ProveError::Stale),
        (check, &ours, &[1], Some(BLIND), ProveError::Stale),
        (check, &ours, &[1, REVOCATION], check, ProveError::Attribute(REVOCATION)),
    ] {
        let prepared = prepare(&mut world, &ours, prepared_for);
        assert_eq!(prove(&mut world, prepared, credential, disclosed, wanted).err(), Some(error));
    }
    let elsewhere = World::new(KeyLength::Bits1024, 44);
    assert!(!prepare(&mut world, &ours, None).fits(elsewhere.issuer.public(), &ours, None));
}

#[test]
fn c_u_is_reduced_so_that_a_public_witness_does_not_divide_it() {
    let mut world = World::new(KeyLength::Bits1024, 45);
    let credential = world.credential();
    for _ in 0..16 {
        let proof = serde_json::to_value(&world.prove(&credential, &[1])[0]).unwrap();
        let c_u: Natural = serde_json::from_value(proof["nonrev_proof"]["C_u"].clone()).unwrap();
        assert!(c_u < world.issuer.public().parts().n);
    }
}
