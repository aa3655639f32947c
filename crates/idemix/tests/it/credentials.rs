//! Issuing and showing credentials.

use std::collections::BTreeSet;

use rescind_idemix::{
    Binding, Credential, IssueError, IssuerKey, KeyError, KeyLength, Natural, ProofError,
    ProveError, Prover, SecretKey, Slot,
};
use serde_json::Value;

use crate::support::{BLIND, REVOCATION, World};

fn issue_and_show(mut world: World) {
    let credential = world.credential();
    let mut stored = Vec::new();
    ciborium::into_writer(&credential, &mut stored).unwrap();
    let credential: Credential = ciborium::from_reader(&stored[..]).unwrap();

    for disclosed in [&[1][..], &[1, 2, 3, BLIND]] {
        let json = serde_json::to_string(&world.prove(&credential, disclosed)).unwrap();
        let shown = world.check(&serde_json::from_str::<Vec<_>>(&json).unwrap(), &world.binding());
        let shown = shown.unwrap();
        assert!(shown.disclosed().keys().eq(disclosed));
        assert!(shown.disclosed().iter().all(|(&i, m)| credential.attribute(i).unwrap() == *m));
        assert_eq!(shown.accumulator().unwrap().index(), 0);
    }
}

#[test]
fn a_1024_bit_key_issues_and_verifies() {
    issue_and_show(World::new(KeyLength::Bits1024, 1));
}

#[test]
fn a_2048_bit_key_issues_and_verifies() {
    issue_and_show(World::new(KeyLength::Bits2048, 1));
}

#[test]
fn a_proof_holds_for_its_own_exchange_only() {
    let mut world = World::new(KeyLength::Bits1024, 2);
    let credential = world.credential();
    let proofs = world.prove(&credential, &[1]);
    let own = world.binding();
    assert!(world.check(&proofs, &own).is_ok());
    for other in [
        Binding { nonce: Natural::from(7), ..own.clone() },
        Binding { context: Natural::from(2), ..own.clone() },
        Binding { is_signature: true, ..own },
    ] {
        assert_eq!(world.check(&proofs, &other).unwrap_err(), ProofError::WrongChallenge);
    }
}

#[test]
fn a_credential_is_useless_without_its_secret_key() {
    let mut world = World::new(KeyLength::Bits1024, 3);
    let credential = world.credential();
    world.secret = SecretKey::random(&mut world.rng);
    assert!(!credential.verify(world.issuer.public(), &world.secret));
    let proofs = world.prove(&credential, &[1]);
    assert_eq!(world.check(&proofs, &world.binding()).unwrap_err(), ProofError::WrongChallenge);
}

#[test]
fn two_proofs_of_one_credential_share_no_number_but_the_disclosed() {
    fn strings(value: &Value, found: &mut BTreeSet<String>) {
        match value {
            Value::String(text) => drop(found.insert(text.clone())),
            Value::Array(items) => items.iter().for_each(|item| strings(item, found)),
            Value::Object(members) => (members.iter())
                .filter(|(name, _)| !["a_disclosed", "sacc"].contains(&name.as_str()))
                .for_each(|(_, member)| strings(member, found)),
            _ => (),
        }
    }
    let mut world = World::new(KeyLength::Bits1024, 4);
    let credential = world.credential();
    let [first, second] = [(); 2].map(|()| {
        let mut found = BTreeSet::new();
        strings(&serde_json::to_value(world.prove(&credential, &[1])).unwrap(), &mut found);
        found
    });
    assert_eq!(first.len(), 15);
    assert!(first.is_disjoint(&second));
}

#[test]
fn the_prover_never_discloses_the_secret_key_or_the_prime_it_proves() {
    let mut world = World::new(KeyLength::Bits1024, 5);
    let credential = world.credential();
    for index in [0, REVOCATION, 6] {
        let mut prover = Prover::new();
        let link = prover.link(&world.secret, &mut world.rng);
        let (key, disclosed) = (world.issuer.public(), BTreeSet::from([1, index]));
        let result =
            prover.disclose(link, key, &credential, &disclosed, Some(REVOCATION), &mut world.rng);
        assert_eq!(result.unwrap_err(), ProveError::Attribute(index));
    }
}

#[test]
fn the_holder_refuses_an_answer_with_any_number_altered() {
    let mut world = World::new(KeyLength::Bits1024, 6);
    let (pending, answer) = world.sign();
    assert!(world.finish(&pending, &answer).is_ok());
    let numbers = ["/proof/c", "/proof/e_response", "/nonrev/u", "/nonrev/e", "/m_issuer/4"];
    for path in numbers.into_iter().chain(["/signature/A", "/signature/e", "/signature/v"]) {
        let mut json = serde_json::to_value(&answer).unwrap();
        let number = json.pointer_mut(path).unwrap();
        let value: Natural = serde_json::from_str(&number.to_string()).unwrap();
        *number = serde_json::to_value(&value + &Natural::from(2)).unwrap();
        let altered = serde_json::from_str(&json.to_string()).unwrap();
        assert!(world.finish(&pending, &altered).is_err(), "{path}");
    }
    world.slots[0] = Slot::Value(Natural::from(5));
    assert_eq!(world.finish(&pending, &answer).unwrap_err(), IssueError::InvalidSignature);
}

#[test]
fn halves_of_different_keys_do_not_make_a_pair() {
    let [ours, theirs] = [7, 8].map(|seed| World::new(KeyLength::Bits1024, seed).issuer);
    let join = |parts| IssuerKey::new(ours.public().clone(), parts).map(drop);
    assert_eq!(join(ours.private_parts().clone()), Ok(()));
    assert_eq!(join(theirs.private_parts().clone()), Err(KeyError::Mismatch("the modulus")));
    let mut mixed = ours.private_parts().clone();
    mixed.ecdsa = theirs.private_parts().ecdsa.clone();
    assert_eq!(join(mixed), Err(KeyError::Mismatch("the ECDSA key")));
}

#[test]
fn debug_output_holds_no_attribute_value() {
    let mut world = World::new(KeyLength::Bits1024, 9);
    let value = Natural::from(987_654_321_987_654_321);
    world.slots[1] = Slot::Value(value.clone());
    let credential = world.credential();
    let proofs = world.prove(&credential, &[1, 2]);
    let shown = world.check(&proofs, &world.binding()).unwrap();
    let logged = format!("{:?}", (&world.slots, credential, proofs, shown));
    assert!(!logged.contains(&value.to_string()), "{logged}");
}
