//! Showing attributes that nobody issued, or that are not one person's.

use num_bigint::BigInt;
use rescind_irma::idemix::{ProofError, ProofFault};
use rescind_irma::verify::Refusal;

use super::math::{exponent, product, random, text};
use super::prover::Show;
use super::session::{Session, assert_fault, assert_refused, assert_valid};
use super::town::{self, Credential, GIVEN_NAME, KEY};

/// A session that asks for a given name, and the claim with which its holder passes.
fn named(given_name: &str) -> (Session, Credential, Show) {
    let mut session = Session::new(&["person.givenName"], &[(0, GIVEN_NAME)]);
    let person = town::person(&session.secret_key(), given_name, &mut session.rng);
    let show = Show::new(&person, &[1, GIVEN_NAME], &mut session.rng);
    assert_valid(session.disclose(std::slice::from_ref(&show)));
    (session, person, show)
}

/// A session that asks for a name and a city, with Anna's name and another holder's address.
fn strangers() -> (Session, [Credential; 2]) {
    let mut session = Session::new(&["person.givenName", "address.city"], &[(0, 2), (1, 3)]);
    let (anna, bram) = (session.secret_key(), session.secret_key());
    let person = town::person(&anna, "Anna", &mut session.rng);
    let [own, other] =
        [anna, bram].map(|key| town::address(&key, "Dam", "Delft", &mut session.rng));
    let shows = [&person, &own].map(|held| Show::new(held, &[1, 2, 3], &mut session.rng));
    assert_valid(session.disclose(&shows));
    (session, [person, other])
}

#[test]
fn the_naive_verifier_does_refuse_a_plain_lie() {
    let (mut session, _, mut show) = named("Anna");
    show.disclosed.insert(GIVEN_NAME, text("Mallory"));
    assert!(session.try_prove(&[show], &[]).is_none());
}

#[test]
fn a_signature_that_is_zero_modulo_n() {
    let (mut session, _, mut show) = named("Anna");
    show.disclosed.insert(GIVEN_NAME, text("Mallory"));
    for (a, fault) in
        [(BigInt::ZERO, ProofFault::NotInvertible("A")), (KEY.n.clone(), ProofFault::TooLarge("A"))]
    {
        show.a = a;
        assert_fault(session.disclose(std::slice::from_ref(&show)), fault);
    }
}

#[test]
fn a_signature_with_e_equal_to_one() {
    let (mut session, mut forged, _) = named("Anna");
    forged.attributes[GIVEN_NAME] = text("Mallory");
    forged.v = random(2820, &mut session.rng);
    (forged.a, forged.e) = (town::quotient(&forged.v, &forged.attributes), 1.into());
    let show = Show::new(&forged, &[1, GIVEN_NAME], &mut session.rng);
    assert_fault(session.disclose(&[show]), ProofFault::TooLarge("e_response"));
}

#[test]
fn one_index_both_disclosed_and_hidden() {
    let (mut session, _, mut show) = named("Anna");
    show.disclosed.insert(GIVEN_NAME, text("Mallory"));
    show.hidden.insert(GIVEN_NAME, text("Anna") - text("Mallory"));
    assert_fault(session.disclose(&[show]), ProofFault::AttributeIndices);
}

#[test]
fn one_index_twice_and_an_absent_attribute_dropped_to_keep_the_count() {
    let mut session = Session::new(&["address.city"], &[(0, 3)]);
    let address = town::address(&session.secret_key(), "Dam", "Delft", &mut session.rng);
    let mut show = Show::new(&address, &[1, 3], &mut session.rng);
    assert_valid(session.disclose(std::slice::from_ref(&show)));

    show.hidden.remove(&4);
    show.disclosed.insert(3, text("Gouda"));
    show.hidden.insert(3, text("Delft") - text("Gouda"));
    assert_fault(session.disclose(&[show]), ProofFault::AttributeIndices);
}

#[test]
fn the_hash_of_a_long_value_in_its_place() {
    let name = "Anna Maria Wilhelmina Theodora Josephina";
    let (mut session, _, mut show) = named(name);
    show.disclosed.insert(GIVEN_NAME, exponent(&text(name)));
    assert_refused!(session.disclose(&[show]), Refusal::Attribute { index: GIVEN_NAME, .. });
}

#[test]
fn hidden_metadata() {
    let (mut session, person, _) = named("Anna");
    let show = Show::new(&person, &[GIVEN_NAME], &mut session.rng);
    assert_refused!(session.disclose(&[show]), Refusal::Metadata { proof: 0 });
}

#[test]
fn a_proof_left_out() {
    let (mut session, [person, _]) = strangers();
    let alone = [Show::new(&person, &[1, 2], &mut session.rng)];
    assert_refused!(session.disclose(&alone), Refusal::Index { position: 1, .. });
    session.indices.pop();
    assert_refused!(session.disclose(&alone), Refusal::Unmet { disjunction: 0 });
    session.indices.clear();
    assert_refused!(session.disclose(&[]), Refusal::Unmet { disjunction: 0 });
}

#[test]
fn an_index_that_names_a_hidden_attribute() {
    let (mut session, person, _) = named("Anna");
    let show = Show::new(&person, &[1], &mut session.rng);
    assert_refused!(session.disclose(&[show]), Refusal::Index { position: 0, .. });
}

#[test]
fn two_wallets_pooling_credentials() {
    let (mut session, held) = strangers();
    let shows = held.map(|held| Show::new(&held, &[1, 2, 3], &mut session.rng));
    assert_refused!(session.disclose(&shows), Refusal::Proof(ProofError::DifferentSecretKeys));
}

#[test]
fn pooling_by_disclosing_one_secret_key() {
    let (mut session, [person, address]) = strangers();
    let shows = [
        Show::new(&person, &[1, 2], &mut session.rng),
        Show::new(&address, &[0, 1, 3], &mut session.rng),
    ];
    assert_fault(session.disclose(&shows), ProofFault::AttributeIndices);
}

/// A signature on `m` is also one on `m + k e`, so any two keys have a common stand-in.
#[test]
fn pooling_under_a_key_that_is_congruent_to_both() {
    let (mut session, [first, second]) = strangers();
    let gap = &second.attributes[0] - &first.attributes[0] + &second.e;
    let steps = gap * first.e.modinv(&second.e).unwrap() % &second.e;
    let common = &first.attributes[0] + steps * &first.e;
    let shows = [first, second].map(|mut held| {
        let k = (&common - &held.attributes[0]) / &held.e;
        held.a = product(&KEY.n, [(&held.a, 1.into()), (&KEY.r[0], -k)]);
        let mut show = Show::new(&held, &[1, 2, 3], &mut session.rng);
        show.hidden.insert(0, common.clone());
        show
    });
    assert_fault(session.disclose(&shows), ProofFault::TooLarge("a_responses"));
}

#[test]
fn the_street_of_one_address_with_the_city_of_another() {
    let mut session = Session::new(&["address.street", "address.city"], &[(0, 2), (0, 3)]);
    let secret_key = session.secret_key();
    let shows = [("Dam", "Delft"), ("Markt", "Gouda")].map(|(street, city)| {
        let address = town::address(&secret_key, street, city, &mut session.rng);
        Show::new(&address, &[1, 2, 3], &mut session.rng)
    });
    assert_valid(session.disclose(&shows));
    session.indices[1] = (1, 3);
    assert_refused!(session.disclose(&shows), Refusal::MixedCredentials { .. });
}
