//! The recorded revocation chain: 41 events under key 1 of `open-demo.town`.

use std::collections::BTreeMap;

use rescind_irma::cbor;
use rescind_irma::idemix::PublicKey;
use rescind_irma::idemix::accumulator::{
    Event, EventList, Update, VerifiedUpdate, Witness, WitnessError,
};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::recorded::{self, KEYS, SCHEMES, convert};

fn key(counter: u32) -> &'static PublicKey {
    SCHEMES.public_key(&"open-demo.town".parse().unwrap(), counter).unwrap()
}

fn read<T: DeserializeOwned>(name: &str) -> T {
    cbor::from_slice(&recorded::bytes(format!("revocation/{name}.cbor"))).unwrap()
}

fn whole_chain() -> VerifiedUpdate {
    read::<Update>("update-0-1").verify(key(1)).unwrap()
}

fn witness(name: &str) -> Witness {
    convert(&recorded::parse::<Value>("revocation/witnesses.json")[name])
}

fn assert_encodes_as(name: &str, value: &impl Serialize) {
    let served = recorded::bytes(format!("revocation/{name}.cbor"));
    assert_eq!(cbor::to_vec(value).unwrap(), served, "{name}.cbor");
    let text: String =
        recorded::text(format!("revocation/{name}.json")).split_whitespace().collect();
    assert_eq!(serde_json::to_string(value).unwrap(), text, "{name}.json");
}

#[test]
fn the_chain_verifies_and_reads_as_irmago_reads_it() {
    let (chain, decoded) =
        (whole_chain(), recorded::parse::<Value>("revocation/chain-decoded.json"));
    let accumulator = chain.accumulator();
    assert_eq!(json!(accumulator.index()), decoded["accumulator"]["Index"]);
    assert_eq!(json!(accumulator.time()), decoded["accumulator"]["Time"]);
    assert_eq!(json!(accumulator.event_hash()), decoded["accumulator"]["EventHash"]);
    let event =
        |event: &Event| json!({"i": event.index, "e": event.prime, "parenthash": event.parent});
    assert_eq!(chain.events().iter().map(event).collect::<Value>(), decoded["events"]);
    assert!(read::<Update>("update-0-1").verify(key(0)).is_err());
}

#[test]
fn what_we_would_serve_is_what_irmago_served_byte_for_byte() {
    let chain = whole_chain();
    let untouched = read::<Update>("update-0-0").verify(key(0)).unwrap();
    assert_encodes_as("update-0-0", &untouched.to_update(usize::MAX));
    assert_encodes_as("update-0-1", &chain.to_update(usize::MAX));
    assert_encodes_as("update-16-1", &chain.to_update(16));
    let by_key = BTreeMap::from([(0u32, untouched.to_update(16)), (1, chain.to_update(16))]);
    assert_encodes_as("update-16", &by_key);
    for (from, to) in [(0, 16), (0, 32), (16, 32), (32, 48)] {
        let events = &chain.events()[from..to.min(41)];
        let name = format!("events-1-{from}-{to}");
        assert_encodes_as(&name, &EventList::from_events(events));
        assert_eq!(read::<EventList>(&name).events(), events);
        assert_eq!(
            recorded::parse::<EventList>(format!("revocation/{name}.json")).events(),
            events
        );
    }
}

#[test]
fn replaying_the_revocations_signs_the_same_bytes() {
    let chain = whole_chain();
    let issuer = KEYS.get(&"open-demo.town".parse().unwrap(), 1).unwrap();
    let first = witness("before").signed_accumulator().verify(key(1)).unwrap();
    let primes: Vec<_> = chain.events()[1..].iter().map(|event| event.prime.clone()).collect();
    let time = chain.accumulator().time();
    let (last, events) = issuer.revoke(&first, &primes, time, &mut rand::rng()).unwrap();
    assert_eq!(events, chain.events()[1..]);
    let message = |data| key(1).verify_message(data).unwrap();
    let (ours, theirs) = (&last.signed().data, &chain.accumulator().signed().data);
    assert_eq!(message(ours), message(theirs));
    // The envelopes differ only in the randomised signature at their end.
    let before_signature = message(ours).len() + 12;
    assert_eq!(ours[..before_signature], theirs[..before_signature]);
}

#[test]
fn a_witness_arrives_where_irmagos_did() {
    let mut updated = witness("before");
    updated.update(key(1), &whole_chain()).unwrap();
    assert_eq!(json!(updated), json!(witness("after")));
}

#[test]
fn a_witness_catches_up_through_overlapping_downloads() {
    let mut update = read::<Update>("update-16-1").verify(key(1)).unwrap();
    let mut updated = witness("before");
    assert_eq!(updated.update(key(1), &update), Err(WitnessError::MissingEvents { from: 1 }));
    for name in ["events-1-16-32", "events-1-0-32"] {
        update.prepend(&read::<EventList>(name).events()).unwrap();
    }
    updated.update(key(1), &update).unwrap();
    assert_eq!(json!(updated), json!(witness("after")));
}

#[test]
fn a_revoked_witness_is_told_so() {
    let outcome = witness("revokedByThisUpdate").update(key(1), &whole_chain());
    assert_eq!(outcome, Err(WitnessError::Revoked));
}

#[test]
fn no_event_can_be_altered() {
    let update: Value = recorded::parse("revocation/update-16-1.json");
    let altered = recorded::each_number_altered(&update, "/e/e");
    assert_eq!(altered.len(), 16);
    for (field, update) in altered {
        assert!(convert::<Update>(&update).verify(key(1)).is_err(), "{field}");
    }
}
