//! Recorded IRMA proofs and revocation updates, changed and then verified.

#![no_main]

use std::path::Path;
use std::sync::LazyLock;

use rescind_fuzz::irma::{SCHEMES, cbor, json};
use rescind_fuzz::*;
use rescind_irma::idemix::PublicKey;
use rescind_irma::idemix::accumulator::{Event, Update, VerifiedUpdate, Witness};
use rescind_irma::request::SessionRequest;
use rescind_irma::verify::Verifier;
use serde_json::Value;

target![
    Format("response", || seeds(&RESPONSES), response),
    Format("commitments", || seeds(&ISSUANCES), commitments),
    Format("update", || files("irma/revocation", ".cbor"), update),
];

struct Case {
    request: SessionRequest,
    answer: Vec<u8>,
    outcome: Value,
}

impl Case {
    fn read(answer: &Path, outcome: &str) -> Self {
        Self {
            request: json(&file(answer.with_file_name("request.json"))).unwrap(),
            answer: file(answer),
            outcome: serde_json::from_slice(&file(answer.with_file_name(outcome))).unwrap(),
        }
    }

    fn verifier(&self) -> Verifier<'static> {
        static STAMPS: LazyLock<Value> =
            LazyLock::new(|| json(&file("irma/timestamp-server.json")).unwrap());
        let key = STAMPS["publicKey"].as_str().unwrap().parse().unwrap();
        Verifier::new(&SCHEMES, self.outcome["at"].as_i64().unwrap()).timestamp_key(key)
    }
}

static RESPONSES: LazyLock<Vec<Case>> = LazyLock::new(|| {
    let answers = paths("irma/cases", "/response.json");
    let cases = answers.iter().map(|path| Case::read(path, "expected.json"));
    cases.filter(|case| case.outcome["proofStatus"] == "VALID").collect()
});

static ISSUANCES: LazyLock<Vec<Case>> = LazyLock::new(|| {
    let answers = paths("irma/issuance", "/commitments.json");
    answers.iter().map(|path| Case::read(path, "wallet.json")).collect()
});

fn seeds(cases: &[Case]) -> Seeds {
    cases.iter().enumerate().map(|(at, case)| chosen(at, &case.answer)).collect()
}

/// The pairs of an attribute and its value in a verdict.
fn values(verdict: &Value) -> Vec<(&Value, &Value)> {
    let lists = verdict["disclosed"].as_array().into_iter().flatten().filter_map(Value::as_array);
    let named = lists.flatten().filter(|one| one["id"].as_str().unwrap().split('.').count() == 4);
    named.map(|one| (&one["id"], &one["rawvalue"])).collect()
}

fn response(input: &[u8]) -> Option<()> {
    let (case, bytes) = choose(&RESPONSES, input)?;
    let verdict = match case.request.message() {
        Some(_) => case.verifier().signature(Some(&case.request), &json(bytes)?),
        None => case.verifier().disclosure(&case.request, &json(bytes)?),
    };
    let (shown, signed) = (serde_json::json!(verdict), values(&case.outcome));
    assert!(values(&shown).iter().all(|value| signed.contains(value)), "a forged attribute");
    verdict.is_valid().then_some(())
}

fn commitments(input: &[u8]) -> Option<()> {
    let (case, bytes) = choose(&ISSUANCES, input)?;
    accepted(case.verifier().commitments(&case.request, &json(bytes)?)).map(drop)
}

fn key() -> &'static PublicKey {
    SCHEMES.public_key(&"open-demo.town".parse().unwrap(), 1).unwrap()
}

fn verified(bytes: &[u8]) -> Option<VerifiedUpdate> {
    accepted(cbor::<Update>(bytes)?.verify(key()))
}

fn update(bytes: &[u8]) -> Option<()> {
    static CHAIN: LazyLock<Vec<Event>> = LazyLock::new(|| {
        verified(&file("irma/revocation/update-0-1.cbor")).unwrap().events().to_vec()
    });
    static WITNESSES: LazyLock<Value> =
        LazyLock::new(|| json(&file("irma/revocation/witnesses.json")).unwrap());

    let update = verified(bytes)?;
    assert!(update.events().iter().all(|event| CHAIN.contains(event)), "a forged event");
    let witnesses = WITNESSES.as_object().unwrap().values();
    for mut witness in witnesses.filter_map(|witness| json::<Witness>(&to_json(witness))) {
        if accepted(witness.update(key(), &update)).is_some() {
            witness.verify(key()).unwrap();
        }
    }
    Some(())
}
