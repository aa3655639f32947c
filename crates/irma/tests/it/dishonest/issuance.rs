//! Getting the issuer to sign something else than it means to.

use std::collections::BTreeMap;

use num_bigint::BigInt;
use rand::SeedableRng;
use rand::rngs::StdRng;
use rescind_irma::idemix::{IssueError, ProofError, ProofFault};
use rescind_irma::issue::{CommitmentsError, Issuance, SignError};
use rescind_irma::verify::{Refusal, Verdict};
use serde_json::{Value, json};

use super::math::{from_json, random, text};
use super::prover::{Commit, Show};
use super::session::{Session, assert_fault, assert_refused};
use super::town::{self, ADDRESS, KEY, NOW};
use crate::recorded::KEYS;

const CITY: usize = 3;

/// Offers an address in Delft, in return for these attributes.
fn offer(wanted: &[&str], indices: &[(usize, usize)]) -> Session {
    let mut session = Session::new(wanted, indices);
    session.request["@context"] = "https://irma.app/ld/request/issuance/v2".into();
    session.request["credentials"] = json!([{
        "credential": ADDRESS,
        "keyCounter": 1,
        "validity": NOW + 26 * 7 * 86_400,
        "attributes": {"street": "Dam", "city": "Delft"},
    }]);
    session
}

/// An offer, and the secret key and commitment of a holder who is given a sound signature.
fn served() -> (Session, BigInt, Commit) {
    let mut session = offer(&[], &[]);
    let secret_key = session.secret_key();
    let commit = Commit::new(&[(0, &secret_key)], &mut session.rng);
    let signature = sign(submit(&mut session, &[], &commit).unwrap()).unwrap();
    let [a, e, v] = ["A", "e", "v"].map(|name| from_json(&signature[name]));
    let attributes = [secret_key.clone(), town::metadata(ADDRESS), text("Dam"), text("Delft")];
    assert_eq!(a.modpow(&e, &KEY.n), town::quotient(&(v + &commit.v), &attributes));
    (session, secret_key, commit)
}

#[track_caller]
fn submit(
    session: &mut Session,
    shows: &[Show],
    commit: &Commit,
) -> Result<Issuance, CommitmentsError> {
    let proofs = session.try_prove(shows, std::slice::from_ref(commit));
    session.submit(&proofs.expect("the bare equations hold"))
}

fn sign(issuance: Issuance) -> Result<Value, SignError> {
    let mut rng = StdRng::seed_from_u64(2);
    let issued = issuance.sign(&KEYS, &BTreeMap::new(), NOW * 1_000_000_000, &mut rng)?;
    Ok(serde_json::to_value(&issued.signatures[0]).unwrap()["signature"].take())
}

#[track_caller]
fn verdict(outcome: Result<Issuance, CommitmentsError>) -> Verdict {
    match outcome.err() {
        Some(CommitmentsError::Refused(verdict)) => verdict,
        other => panic!("expected a verdict, got {other:?}"),
    }
}

#[test]
fn a_commitment_that_is_zero_modulo_n() {
    let (mut session, _, mut commit) = served();
    for (u, fault) in
        [(BigInt::ZERO, ProofFault::NotInvertible("U")), (KEY.n.clone(), ProofFault::TooLarge("U"))]
    {
        commit.u = u;
        assert_fault(verdict(submit(&mut session, &[], &commit)), fault);
    }
}

#[test]
fn a_commitment_that_shifts_an_attribute_the_issuer_sets() {
    let (mut session, secret_key, _) = served();
    for (index, shift) in [
        (CITY, text("Gouda") - text("Delft")),
        (1, town::metadata(town::PERSON) - town::metadata(ADDRESS)),
        (5, text("past the last attribute")),
    ] {
        let commit = Commit::new(&[(0, &secret_key), (index, &shift)], &mut session.rng);
        assert_fault(verdict(submit(&mut session, &[], &commit)), ProofFault::RandomBlindIndices);
    }
}

/// The proof holds whenever its challenge is even. Only the factors of `n` tell `-U` from `U`, and
/// a root of a number that is no square could give them away.
#[test]
fn a_negated_commitment() {
    let (mut session, _, mut commit) = served();
    commit.u = &KEY.n - commit.u;
    let commits = [commit];
    let proofs = (0..64).find_map(|_| session.try_prove(&[], &commits)).unwrap();
    let outcome = sign(session.submit(&proofs).unwrap());
    assert!(
        matches!(outcome, Err(SignError::Idemix(IssueError::CommitmentNotASquare))),
        "{outcome:?}"
    );
}

#[test]
fn a_secret_key_longer_than_e() {
    let (mut session, ..) = served();
    let commit = Commit::new(&[(0, &random(700, &mut session.rng))], &mut session.rng);
    assert_fault(verdict(submit(&mut session, &[], &commit)), ProofFault::TooLarge("s_response"));
}

/// Anna qualifies with her name, and has the credential made out to Bram's wallet.
#[test]
fn two_wallets_pooling_at_issuance() {
    let mut session = offer(&["person.givenName"], &[(0, 2)]);
    let (anna, bram) = (session.secret_key(), session.secret_key());
    let person = town::person(&anna, "Anna", &mut session.rng);
    let shows = [Show::new(&person, &[1, 2], &mut session.rng)];
    let [hers, his] = [anna, bram].map(|key| Commit::new(&[(0, &key)], &mut session.rng));
    assert!(submit(&mut session, &shows, &hers).is_ok());
    let pooled = verdict(submit(&mut session, &shows, &his));
    assert_refused!(pooled, Refusal::Proof(ProofError::DifferentSecretKeys));

    session.indices.clear();
    assert_refused!(verdict(submit(&mut session, &[], &his)), Refusal::Unmet { disjunction: 0 });
}

#[test]
fn a_disclosure_in_the_place_of_the_commitment() {
    let (mut session, secret_key, _) = served();
    let person = town::person(&secret_key, "Anna", &mut session.rng);
    let show = Show::new(&person, &[1], &mut session.rng);
    let proofs = session.try_prove(&[show], &[]).unwrap();
    assert_fault(verdict(session.submit(&proofs)), ProofFault::WrongKind);
}
