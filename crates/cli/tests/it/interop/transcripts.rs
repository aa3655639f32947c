//! HTTP exchanges recorded from irmago 0.19.2, played to our server.
//!
//! Each answer must have the recorded status, the headers that matter, and the same members with
//! the same values, but for those that [`compare`] knows to be random.

mod compare;
mod prover;
mod replay;

use std::fs;

use serde_json::{Value, json};

pub(super) use self::compare::cbor_as_json;
use self::replay::Replay;
use super::node::{Node, Program};
use super::phone::Phone;
use super::stage::{Stage, address, student};
use crate::support::outside_data;

const PERSON: &str = "open-demo.town.person";

/// Every deliberate difference: the transcript, then the exchange and what we answer in its place.
const DIFFERENCES: &[(&str, &str)] = &[
    // Every error is JSON, and so is a stored reply.
    ("errors", "4 content-type: text/plain -> application/json"),
    ("errors", r#"4 body: "404 page not found\n" -> "INVALID_REQUEST""#),
    ("errors", r#"6 body: "" -> "INVALID_REQUEST""#),
    ("errors", "27 content-type: text/plain -> application/json"),
    ("errors", "34 content-type: text/plain -> application/json"),
    // Too few `indices` give a null for each disjunction, as any other unmet one does.
    ("errors", "36 body.disclosed: absent -> present"),
    // A request in the old form reaches the wallet in the new form only.
    ("protocol_versions", "15 body.request.type: present -> absent"),
    // `alpha` repeats one of the `a_responses`, from which every verifier takes it.
    ("signature", "5 body.signature.signature[0].nonrev_proof.responses.alpha: present -> absent"),
    // A range that the chain has not filled yet will grow, so it must not be cached.
    ("revocation_endpoints", "7 cache-control: max-age=3600 -> max-age=0"),
    // Bad input is not the server's fault.
    ("revocation_endpoints", "8 status: 500 -> 400"),
    ("revocation_endpoints", "8 body.status: 500 -> 400"),
    ("revocation_endpoints", "9 status: 500 -> 404"),
    ("revocation_endpoints", "9 body.status: 500 -> 404"),
    ("revocation_endpoints", "10 cache-control: max-age=-1798147945 -> max-age=0"),
    ("revocation_request", "4 status: 500 -> 400"),
    ("revocation_request", r#"4 body.error: "REVOCATION" -> "INVALID_REQUEST""#),
    ("revocation_request", "4 body.status: 500 -> 400"),
];

macro_rules! transcripts {
    ($($name:ident)*) => {
        const PLAYED: &[&str] = &[$(stringify!($name)),*];
        $(
            #[test]
            #[ignore = "needs the outside test data"]
            fn $name() {
                play(stringify!($name));
            }
        )*
    };
}

transcripts! {
    chained_and_callback
    disclosure_nonrev
    disclosure_nonrev_client_catch_up_fails
    disclosure_nonrev_client_catches_up
    disclosure_revoked_client_cancels
    errors
    frontend_pairing
    issuance_plain
    issuance_random_blind
    issuance_revocable
    issuance_two_credentials_with_disclosure
    protocol_versions
    requestor_endpoints
    requestor_jwt
    revocation_endpoints
    revocation_request
    separate_issuer_and_verifier
    signature
    static_session
}

#[test]
#[ignore = "needs the outside test data"]
fn only_those_with_a_keyshare_server_are_left_out() {
    for entry in fs::read_dir(outside_data("irma/recorded/transcripts")).unwrap() {
        let name = entry.unwrap().path().file_stem().unwrap().to_str().unwrap().replace('-', "_");
        assert!(PLAYED.contains(&name.as_str()) || name.contains("keyshare"), "{name}");
    }
}

fn play(name: &str) {
    let stage = Stage::new();
    let read = |path: &str| {
        let text = fs::read_to_string(outside_data(&format!("irma/recorded/{path}.json")));
        stage.relocate(&text.unwrap())
    };
    let exchanges = read(&format!("transcripts/{}", name.replace('_', "-")));

    // The recording's own configuration, but on SQLite.
    let mut settings: Value = serde_json::from_str(&read("server-config")).unwrap();
    settings.as_object_mut().unwrap().retain(|key, _| !key.starts_with("revocation_db"));
    settings["port"] = json!(stage.authority_port);
    let authority = Node::start(&stage, &Program::Rescind, settings.clone());
    let _second = (name == "separate_issuer_and_verifier").then(|| {
        settings["port"] = json!(stage.second_port);
        for role in settings["revocation_settings"].as_object_mut().unwrap().values_mut() {
            *role = json!({"revocation_server_url": format!("{}/irma", authority.url)});
        }
        Node::start(&stage, &Program::Rescind, settings)
    });

    let phone = Phone::new(&stage, &Program::Rescind);
    prepare(name, &stage, &authority, &phone);
    let found = Replay::new(&stage, &phone).run(serde_json::from_str(&exchanges).unwrap());
    let listed = DIFFERENCES.iter().filter(|(transcript, _)| *transcript == name);
    assert_eq!(found, listed.map(|(_, difference)| *difference).collect::<Vec<_>>());
}

/// Brings about what had happened before the recording began.
fn prepare(name: &str, stage: &Stage, authority: &Node, phone: &Phone) {
    let anna = || person("Anna", "Berg", "anna-1");
    let holdings = match name {
        "chained_and_callback" => {
            let attributes = json!({"since": "2020", "district": "South"});
            vec![anna(), json!({"credential": "open-demo.town.resident", "attributes": attributes})]
        }
        "disclosure_nonrev" | "issuance_two_credentials_with_disclosure" | "signature" => {
            vec![anna()]
        }
        "disclosure_nonrev_client_catches_up" => vec![person("Lena", "Laat", "lena")],
        "requestor_endpoints" | "static_session" => vec![address("Gouda")],
        "requestor_jwt" => vec![student("sep-s")],
        "revocation_request" => vec![person("Gerda", "Gone", "gone-1")],
        _ => vec![],
    };
    if !holdings.is_empty() {
        authority.issue(phone, &holdings);
    }
    if name.contains("_catch") || name == "revocation_endpoints" {
        let others: Vec<_> = (0..40).map(|n| person(&n.to_string(), "Other", "others")).collect();
        for batch in others.chunks(20) {
            authority.issue(&Phone::new(stage, &Program::Rescind), batch);
        }
        authority.revoke(PERSON, "others");
    }
}

fn person(given: &str, family: &str, revocation_key: &str) -> Value {
    let attributes =
        json!({"givenName": given, "familyName": family, "birthDate": "1984-03-17", "number": "1"});
    json!({"credential": PERSON, "attributes": attributes, "revocationKey": revocation_key})
}
