//! The holder against the verifier and issuer that the recorded exchanges vouch for.

use std::collections::BTreeMap;

use rand::SeedableRng;
use rand::rngs::StdRng;
use rescind_irma::attribute::WEEK;
use rescind_irma::holder::{self, Held, HolderError, Obstacle, Pick, Response};
use rescind_irma::idemix::{BlindSignature, Credential, SecretKey};
use rescind_irma::request::{CredentialRequest, SessionRequest};
use rescind_irma::verify::Verifier;
use serde_json::{Value, json};

use crate::recorded::{KEYS, SCHEMES, convert};

/// The first second of a week.
const NOW: i64 = 2975 * WEEK;
const ADDRESS: &str = "open-demo.town.address";
const CITY: &str = "open-demo.town.address.city";

struct Holder {
    rng: StdRng,
    secret_key: SecretKey,
    credentials: Vec<Credential>,
}

impl Holder {
    fn new() -> Self {
        let mut rng = StdRng::seed_from_u64(1);
        Self { secret_key: SecretKey::random(&mut rng), rng, credentials: Vec::new() }
    }

    fn with_addresses(cities: &[&str]) -> Self {
        let mut holder = Self::new();
        for city in cities {
            holder.receive(address(city), NOW, NOW, |_| {}).unwrap();
        }
        holder
    }

    fn receive(
        &mut self,
        mut offer: CredentialRequest,
        issuer_time: i64,
        holder_time: i64,
        tamper: impl FnOnce(&mut Vec<BlindSignature>),
    ) -> Result<(), HolderError> {
        offer.complete(SCHEMES.credential_type(&offer.credential_type).unwrap(), 0, issuer_time);
        let mut request = SessionRequest::issuance(vec![offer]);
        request.nonce = Some(42.into());
        let rng = &mut self.rng;
        let (commitments, pending) = Response::new(&request, &[], &[], &self.secret_key, rng)?
            .commit(&SCHEMES, request.credentials(), holder_time, rng)?;
        let issuance = Verifier::new(&SCHEMES, issuer_time).commitments(&request, &commitments);
        let issued =
            issuance.unwrap().sign(&KEYS, &BTreeMap::new(), issuer_time * 1_000_000_000, rng);
        let mut signatures = issued.unwrap().signatures;
        tamper(&mut signatures);
        self.credentials.extend(pending.finish(
            &SCHEMES,
            &self.secret_key,
            &signatures,
            holder_time,
        )?);
        Ok(())
    }
}

fn held(credentials: &[Credential], revoked: bool) -> Vec<Held<'_>> {
    credentials.iter().map(|credential| Held::new(&SCHEMES, credential, revoked).unwrap()).collect()
}

fn address(city: &str) -> CredentialRequest {
    CredentialRequest::new(ADDRESS.parse().unwrap(), [("street", "Main 1"), ("city", city)])
}

fn request(disclose: Value) -> SessionRequest {
    let context = "https://irma.app/ld/request/disclosure/v2";
    convert(&json!({"@context": context, "nonce": 42, "disclose": disclose}))
}

fn pick(credential: usize, attribute: usize) -> Pick {
    Pick { credential, attribute }
}

#[test]
fn the_clocks_may_stand_on_either_side_of_a_new_week() {
    let mut holder = Holder::new();
    holder.receive(address("Venlo"), NOW - 1, NOW + 5, |_| {}).unwrap();
    holder.receive(address("Venlo"), NOW + 5, NOW - 1, |_| {}).unwrap();
    let backdated = holder.receive(address("Venlo"), NOW - 1, NOW + WEEK / 2, |_| {});
    assert!(matches!(backdated, Err(HolderError::BadSignature(..))));
}

#[test]
fn a_reply_without_its_signature_is_refused() {
    let result = Holder::new().receive(address("Venlo"), NOW, NOW, Vec::clear);
    assert!(matches!(result, Err(HolderError::SignatureCount { expected: 1, received: 0 })));
}

#[test]
fn an_answer_takes_the_attributes_of_a_type_from_one_credential() {
    let holder = Holder::with_addresses(&["Venlo", "Breda"]);
    let request = request(json!([
        [["open-demo.town.address.street", CITY], []],
        [[{"type": CITY, "value": "Breda"}]],
        [["open-demo.town.resident.district"], [ADDRESS]],
    ]));
    let choices = holder::choices(&request, &held(&holder.credentials, false), NOW);
    let both = |credential| vec![pick(credential, 2), pick(credential, 3)];
    assert_eq!(choices[0].answers, [both(0), both(1), vec![]]);
    assert_eq!(choices[1].answers, [[pick(1, 3)]]);
    assert_eq!(choices[2].answers, [[pick(0, 1)], [pick(1, 1)]]);
}

#[test]
fn each_obstacle_is_named() {
    let holder = Holder::with_addresses(&["Venlo"]);
    let obstacle = |request: &SessionRequest, revoked, now| {
        let choices = holder::choices(request, &held(&holder.credentials, revoked), now).remove(0);
        assert_ne!(choices.answers.is_empty(), choices.obstacles.is_empty());
        choices.obstacles.first().map(|(_, obstacle)| *obstacle)
    };
    let mut city = request(json!([[[CITY]]]));
    let expiry = held(&holder.credentials, false)[0].expiry();
    assert_eq!(obstacle(&city, false, expiry), None);
    assert_eq!(obstacle(&city, false, expiry + 1), Some(Obstacle::Expired));
    assert_eq!(obstacle(&city, true, NOW), Some(Obstacle::Revoked));
    city.skip_expiry_check.push(ADDRESS.parse().unwrap());
    assert_eq!(obstacle(&city, false, expiry + 1), None);
    let checked = city.not_revoked(ADDRESS.parse().unwrap());
    assert_eq!(obstacle(&checked, false, NOW), Some(Obstacle::NoWitness));
    let note = request(json!([[[{"type": "open-demo.town.address.note", "notNull": true}]]]));
    assert_eq!(obstacle(&note, false, NOW), Some(Obstacle::OtherAttributes));
    let district = request(json!([[["open-demo.town.resident.district"]]]));
    assert_eq!(obstacle(&district, false, NOW), Some(Obstacle::Missing));
}

#[test]
fn a_credential_is_proven_once_and_shows_only_what_was_picked() {
    let Holder { credentials, secret_key, mut rng } = Holder::with_addresses(&["Venlo", "Breda"]);
    let request = request(json!([[[CITY]], [[ADDRESS]], [[CITY], []], [[CITY]]]));
    let answers = [vec![pick(1, 3)], vec![pick(1, 1)], vec![], vec![pick(0, 3)]];
    let response =
        Response::new(&request, &held(&credentials, false), &answers, &secret_key, &mut rng);
    let disclosure = response.unwrap().disclose();
    assert_eq!(disclosure.proofs.len(), 2);

    let verdict =
        serde_json::to_value(Verifier::new(&SCHEMES, NOW).disclosure(&request, &disclosure));
    let verdict = verdict.unwrap();
    assert_eq!(verdict["proofStatus"], "VALID");
    let values = verdict["disclosed"].as_array().unwrap().iter().map(|list| &list[0]["rawvalue"]);
    assert_eq!(json!(values.collect::<Vec<_>>()), json!(["Breda", "present", null, "Venlo"]));
}

#[test]
fn the_secret_key_cannot_be_picked() {
    let Holder { credentials, secret_key, mut rng } = Holder::with_addresses(&["Venlo"]);
    let (request, held) = (request(json!([[[CITY]]])), held(&credentials, false));
    for bad in [pick(0, 0), pick(0, 9), pick(1, 3)] {
        let response = Response::new(&request, &held, &[vec![bad]], &secret_key, &mut rng);
        assert!(matches!(response, Err(HolderError::BadPick)), "{bad:?}");
    }
}
