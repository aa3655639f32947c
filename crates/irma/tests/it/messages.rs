//! Our JSON and CBOR have the form that irmago's have.

use std::collections::BTreeMap;
use std::path::Path;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use rescind_irma::attribute::{self, Metadata, MetadataError, WEEK};
use rescind_irma::idemix::Natural;
use rescind_irma::idemix::accumulator::{EventList, Update};
use rescind_irma::json::DecodeError;
use rescind_irma::request::{RequestorRequest, RevocationRequest, SessionRequest};
use rescind_irma::verify::Verifier;
use rescind_irma::wire::*;
use rescind_irma::{cbor, json};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::recorded::{SCHEMES, bytes, folders, parse, text, timestamp_key};

#[track_caller]
fn same_json<T: Serialize + DeserializeOwned>(text: &str) -> T {
    let read: T = json::from_str(text).unwrap_or_else(|error| panic!("{error} in {text}"));
    assert_eq!(json!(read), text.parse::<Value>().unwrap());
    read
}

#[track_caller]
fn same_cbor<T: Serialize + DeserializeOwned>(bytes: &[u8]) -> T {
    let read: T = cbor::from_slice(bytes).unwrap();
    assert_eq!(cbor::to_vec(&read).unwrap(), bytes);
    read
}

fn same_response(text: &str) {
    if text.parse::<Value>().unwrap().get("signature").is_some() {
        same_json::<SignedMessage>(text);
    } else {
        same_json::<Disclosure>(text);
    }
}

#[test]
fn recorded_sessions_are_written_as_they_were_read() {
    let mut cases = [folders("cases"), folders("unstable")].concat();
    cases.retain(|case| !case.ends_with("decimal-integers"));
    assert_eq!(cases.len(), 47);
    for case in cases {
        let request: SessionRequest = same_json(&text(case.join("request.json")));
        request.validate_for_wallet(&SCHEMES, 0).unwrap();
        same_response(&text(case.join("response.json")));
        let expected: Value = parse(case.join("expected.json"));
        same_json::<ProofStatus>(&expected["proofStatus"].to_string());
        same_json::<Option<Vec<Option<Vec<DisclosedAttribute>>>>>(
            &expected["disclosed"].to_string(),
        );
    }
    for issuance in folders("issuance") {
        let request: SessionRequest = same_json(&text(issuance.join("request.json")));
        request.validate_for_wallet(&SCHEMES, 1_798_148_000).unwrap();
        same_json::<IssueCommitments>(&text(issuance.join("commitments.json")));
        same_json::<ServerReply>(&text(issuance.join("reply.json")));
    }
}

#[test]
fn recorded_revocation_cbor_is_written_byte_for_byte() {
    fn check<T: Serialize + DeserializeOwned>(name: &str) {
        let read: T = same_cbor(&bytes(format!("revocation/{name}.cbor")));
        assert_eq!(json!(read), parse::<Value>(format!("revocation/{name}.json")));
    }
    ["events-1-0-16", "events-1-0-32", "events-1-32-48"].into_iter().for_each(check::<EventList>);
    ["update-0-0", "update-0-1", "update-16-1"].into_iter().for_each(check::<Update>);
    let all: BTreeMap<u32, Update> = cbor::from_slice(&bytes("revocation/update-16.cbor")).unwrap();
    assert_eq!(json!(all), parse::<Value>("revocation/update-16.json"));
}

#[test]
fn damaged_cbor_is_refused_in_words() {
    let refusal = |bytes: &[u8]| cbor::from_slice::<Update>(bytes).unwrap_err().to_string();
    let good = bytes("revocation/update-16-1.cbor");
    for length in 0..good.len() {
        assert!(refusal(&good[..length]).ends_with("the CBOR value is cut short"));
    }
    assert_eq!(refusal(&[&good[..], &[0, 0]].concat()), "2 bytes follow the CBOR value");
    assert!(refusal(b"\xa1\x64sacc\xa1\x62pk\x61x").starts_with("sacc.pk: invalid type"));
    let deep = [&b"\xa1\x61x"[..], &[0x81; 1000]].concat();
    assert_eq!(cbor::from_slice::<Update>(&deep).unwrap_err(), DecodeError::TooDeep);
}

#[test]
fn a_result_has_a_flat_form_for_old_requests() {
    let disclosed = parse::<Value>("cases/null-and-empty/expected.json")["disclosed"].take();
    let mut result =
        json!({"token": "t", "status": "DONE", "type": "disclosing", "disclosed": disclosed});
    let read: SessionResult = same_json(&result.to_string());
    result["disclosed"] = json!([disclosed[0][0], disclosed[1][0]]);
    assert_eq!(json!(read.legacy()), result);
    let flat: SessionResult = json::from_str(&result.to_string()).unwrap();
    assert_eq!(flat.disclosed, read.disclosed);
}

#[test]
fn a_peers_error_cannot_steer_a_terminal() {
    let error = RemoteError::new(ErrorName::Exception, "a\u{1b}[2J\nb\u{202e}é");
    assert_eq!(error.to_string(), r"EXCEPTION: a\u{1b}[2J\nb\u{202e}é");
}

fn number(base64: &str) -> Natural {
    Natural::from_be_bytes(&STANDARD.decode(base64).unwrap())
}

#[test]
fn attributes_are_encoded_as_irmago_does() {
    // From the cases `signature-nonrev` and `random-blind`.
    let person = "open-demo.town.person".parse().unwrap();
    let metadata = Metadata::new(&person, 1, 1_798_147_991, Some(2_082_758_400)).unwrap();
    assert_eq!(metadata.encode(), number("AwALnQHWAAGMcQbRDSw2djmZ9vfMjyHk"));
    assert_eq!(Metadata::decode(&metadata.encode()), Ok(metadata));
    assert_eq!(metadata.signing_date(), 1_798_070_400);
    assert_eq!(metadata.expiry(), 2_082_758_400 / WEEK * WEEK);

    assert_eq!(attribute::encode(Some("Anna")), number("gtzcww=="));
    assert_eq!([None, Some("")].map(attribute::encode), [Natural::zero(), Natural::one()]);
    assert_eq!(attribute::decode(&number("gtzcww=="), 3).as_deref(), Some("Anna"));
    assert_eq!(attribute::decode(&number("QW5uYQ=="), 2).as_deref(), Some("Anna"));
    assert_eq!(attribute::decode(&Natural::zero(), 3), None);
    assert_eq!(
        attribute::decode_random_blind(&number("ImcndnkgJ0ANmwfXM9SC8KkG0WXpjis41L6yOF4pSVo=")),
        "89NlmAdXDcslQQokVK9oy1dNWAGgisLyUMZXURJdfMS"
    );
}

#[test]
fn metadata_refuses_what_does_not_fit() {
    let new =
        |counter, expiry| Metadata::new(&"a.b.c".parse().unwrap(), counter, WEEK, Some(expiry));
    assert_eq!(new(65_536, WEEK), Err(MetadataError::KeyCounterOutOfRange));
    assert_eq!(new(0, 65_537 * WEEK), Err(MetadataError::DateOutOfRange));
    assert_eq!(new(0, i64::MIN), Err(MetadataError::Expired));
    assert_eq!(Metadata::decode(&(&Natural::one() << 192)), Err(MetadataError::TooLong));
}

/// Checks the bodies of one successful exchange, and says whether it is of a kind that we know.
fn check_exchange(exchange: &Value) -> bool {
    let member = |name: &str| exchange[name].as_str().unwrap_or_default();
    let (request, response) = (member("requestBody"), member("responseBody"));
    let route: Vec<_> = member("path").trim_matches('/').split('/').collect();
    match (member("method"), &route[..]) {
        ("POST", ["session"]) => {
            same_json::<SessionPackage>(response);
            if request.starts_with('{') {
                let request: RequestorRequest = json::from_str(request).unwrap();
                request.validate(&SCHEMES, exchange["at"].as_i64().unwrap()).unwrap();
            }
        }
        ("POST", ["revocation"]) if request.starts_with('{') => {
            same_json::<RevocationRequest>(request).validate(&SCHEMES).unwrap();
        }
        ("GET", ["session", _, "result"]) => {
            let result: SessionResult = json::from_str(response).unwrap();
            let forms = [json!(result), json!(result.legacy())];
            // irmago's verifier leaves a copy of one response, `alpha`, in the signature it returns.
            let mut expected: Value = response.parse().unwrap();
            if let Some(responses) =
                expected.pointer_mut("/signature/signature/0/nonrev_proof/responses")
            {
                responses.as_object_mut().unwrap().remove("alpha").unwrap();
            }
            assert!(forms.contains(&expected), "{response}");
            if let Some(signature) = &result.signature {
                let verifier = Verifier::new(&SCHEMES, exchange["at"].as_i64().unwrap());
                assert!(
                    verifier.timestamp_key(timestamp_key()).signature(None, signature).is_valid()
                );
            }
        }
        ("GET", ["irma", "session", _]) => {
            // irmago passes on the `type` of a request in the old form, which no wallet needs.
            same_json::<ClientSessionRequest>(&response.replace(r#""type":"disclosing","#, ""));
        }
        ("GET", [.., "request"]) => _ = same_json::<SessionRequest>(response),
        ("GET", [.., "frontend", "status"]) => _ = same_json::<FrontendStatus>(response),
        ("GET", [.., "status"]) => _ = same_json::<Status>(response),
        ("POST", [.., "options"]) => {
            same_json::<FrontendOptionsRequest>(request);
            same_json::<SessionOptions>(response);
        }
        ("POST", [.., "proofs"]) => {
            same_response(request);
            same_json::<ServerReply>(response);
        }
        ("POST", [.., "commitments"]) => {
            same_json::<IssueCommitments>(request);
            same_json::<ServerReply>(response);
        }
        ("POST", [.., "issuancerecord", counter]) => {
            let issuer = "open-demo.school".parse().unwrap();
            let key = SCHEMES.public_key(&issuer, counter.parse().unwrap()).unwrap();
            let signed = STANDARD.decode(member("requestBodyBase64")).unwrap();
            same_cbor::<IssuanceRecord>(&key.verify_message(&signed).unwrap());
        }
        _ => return false,
    }
    true
}

#[test]
#[ignore = "needs ../shared"]
fn every_message_in_the_transcripts_keeps_its_form() {
    let shared = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared");
    let (mut successes, mut errors) = (0, 0);
    for file in shared.join("data/irma/recorded/transcripts").read_dir().unwrap() {
        for exchange in parse::<Vec<Value>>(file.unwrap().path()) {
            if exchange["status"] == 200 {
                successes += usize::from(check_exchange(&exchange));
            } else if let Some(body) = exchange["responseBodyBase64"].as_str() {
                same_cbor::<RemoteError>(&STANDARD.decode(body).unwrap());
                errors += 1;
            } else if let Some(body) =
                exchange["responseBody"].as_str().filter(|b| b.starts_with('{'))
            {
                same_json::<RemoteError>(body);
                errors += 1;
            }
        }
    }
    assert!(successes >= 110 && errors >= 40, "{successes} successes and {errors} errors");
}
