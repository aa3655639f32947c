//! The forms of a request that are read, and the words in which others are refused.

use rescind_irma::idemix::Natural;
use rescind_irma::json::{self, DecodeError};
use rescind_irma::request::{RequestorRequest, SessionRequest, limits};
use rescind_irma::wire::{ClientSessionRequest, Disclosure, ProtocolVersion, SessionOptions};
use serde_json::{Value, json};

use crate::recorded::{SCHEMES, parse};

const NOW: i64 = 1_798_148_000;
const CITY: &str = "open-demo.town.address.city";
const PERSON: &str = "open-demo.town.person";

fn request(kind: &str, mut members: Value) -> Value {
    members["@context"] = format!("https://irma.app/ld/request/{kind}/v2").into();
    members
}

fn disclosure(disclose: Value) -> Value {
    request("disclosure", json!({ "disclose": disclose }))
}

/// A good issuance request, changed by `edit`.
fn issuance(edit: impl FnOnce(&mut Value)) -> Value {
    let mut credential = json!({
        "credential": "open-demo.school.student",
        "attributes": { "studentNumber": "s1", "programme": "private" },
        "revocationKey": "private",
    });
    edit(&mut credential);
    request("issuance", json!({ "credentials": [credential] }))
}

fn accept(text: impl ToString) -> Result<RequestorRequest, String> {
    let request: RequestorRequest = json::from_str(&text.to_string()).map_err(|e| e.to_string())?;
    request.validate(&SCHEMES, NOW).map_err(|error| error.to_string())?;
    Ok(request)
}

#[track_caller]
fn refused(request: impl ToString, start: &str) {
    let refusal = accept(request).unwrap_err();
    assert!(refusal.starts_with(start), "{refusal}");
    assert!(!refusal.contains("private") && !refusal.contains("612345678"), "{refusal}");
}

#[test]
fn member_names_match_in_any_case_and_unknown_ones_are_ignored() {
    let read = accept(format!(
        "\u{feff}{{\"CallbackURL\":\"u\",\"TIMEOUT\":5,\"nextsession\":{{\"URL\":\"n\"}},\"x\":[{{}}],\r\n\
         \"Request\":{{\"Disclose\":[[[{{\"Type\":\"{CITY}\",\"NOTNULL\":true,\"y\":1}}]]],\"labels\":null,\
         \"Revocation\":{{\"{PERSON}\":{{\"Tolerance\":60}}}},\"HOST\":\"h\",\"skipexpirycheck\":[\"{PERSON}\"],\
         \"@Context\":\"https://irma.app/ld/request/disclosure/v2\"}}}}\r\n\r\n"
    ));
    let inner = json!({
        "disclose": [[[{ "type": CITY, "notNull": true }]]],
        "revocation": { PERSON: { "tolerance": 60 } },
        "host": "h",
        "skipExpiryCheck": [PERSON],
    });
    let inner = request("disclosure", inner);
    let expected =
        json!({"callbackUrl": "u", "timeout": 5, "nextSession": {"url": "n"}, "request": inner});
    assert_eq!(json!(read.unwrap()), expected);
}

#[test]
fn revocation_is_a_list_or_a_map() {
    for form in [json!([PERSON]), json!({ PERSON: {} }), json!({ PERSON: null })] {
        let read =
            accept(request("disclosure", json!({"disclose": [[[CITY]]], "revocation": form})));
        assert_eq!(json!(read.unwrap().request)["revocation"], json!({ PERSON: {} }));
    }
}

#[test]
fn the_old_form_becomes_the_current_one() {
    let content = json!([
        { "label": "Home", "attributes": [CITY, PERSON] },
        { "attributes": { CITY: "Breda" } },
    ]);
    let old = json!({ "type": "signing", "message": "m", "content": content });
    let current = json!({
        "message": "m",
        "disclose": [[[CITY], [PERSON]], [[{ "type": CITY, "value": "Breda" }]]],
        "labels": { "0": { "en": "Home", "nl": "Home" }, "1": null },
    });
    for form in [old.clone(), json!({ "request": old })] {
        let read = accept(form).unwrap().request;
        assert!(read.legacy);
        assert_eq!(json!(read), request("signature", current.clone()));
    }

    let credentials = issuance(|_| {})["credentials"].take();
    let read =
        accept(json!({ "type": "issuing", "credentials": credentials, "disclose": content }));
    assert_eq!(json!(read.unwrap().request.disclose), current["disclose"]);
}

#[test]
fn a_bare_nonce_keeps_every_digit_in_an_extended_request() {
    let inner = request("disclosure", json!({ "disclose": [[[CITY]]], "NONCE": "N" }));
    let text = json!({ "request": inner }).to_string().replace("\"N\"", "18446744073709551617");
    assert_eq!(accept(text).unwrap().request.nonce(), &(&Natural::one() << 64) + &Natural::one());
}

#[test]
fn the_wallet_never_sees_the_revocation_key() {
    let request = accept(issuance(|_| {})).unwrap().request;
    assert!(!format!("{request:?}").contains("private"));
    let options = SessionOptions::default();
    let sent = json!(ClientSessionRequest::new(ProtocolVersion::CURRENT, options, Some(&request)));
    let credential = &sent["request"]["credentials"][0];
    assert_eq!(credential.get("revocationKey"), None);
    assert_eq!(credential["revocationSupported"], true);
}

#[test]
fn the_default_validity_is_six_months_as_go_counts_them() {
    let mut request = accept(issuance(|_| {})).unwrap().request;
    let credential = &mut request.credentials_mut()[0];
    let student = SCHEMES.credential_type(&credential.credential_type).unwrap();
    credential.complete(student, 0, 1_788_177_600); // 2026-08-31 12:00
    assert_eq!(credential.validity, Some(1_804_075_200)); // 2027-03-03 12:00
}

#[test]
fn a_wallet_notices_other_random_blind_attributes() {
    let mut request: SessionRequest = parse("issuance/random-blind/request.json");
    request.credentials_mut()[0].random_blind_ids.push("election".into());
    let error = request.validate_for_wallet(&SCHEMES, NOW).unwrap_err();
    assert_eq!(error.field, "credentials[0].randomblindIDs");
}

#[test]
fn a_bad_disclosure_request_is_refused_by_field_and_cause() {
    let with = |name: &str, value: Value| {
        let mut request = disclosure(json!([[[CITY]]]));
        request[name] = value;
        request
    };
    refused("{}", "@context: is missing");
    refused(r#"{"host":"a",}"#, "trailing comma");
    refused(r#"{"request":{"host":"a",}}"#, "request: trailing comma");
    refused("[]", "invalid type: sequence, expected an object");
    refused(r#"{"host":"a","Host":"b"}"#, "duplicate field `host`");
    refused(format!("{} x", with("host", json!("h"))), "trailing characters");
    refused(with("@context", json!("x")), "@context: does not name");
    refused(disclosure(json!([[[]]])), "disclose: is missing or empty");
    refused(disclosure(json!([[[CITY]], []])), "disclose[1]: is missing or empty");
    refused(disclosure(json!([[CITY]])), "disclose[0][0]: invalid type");
    refused(disclosure(json!([{ "attributes": [CITY] }])), "disclose[0]: must be a list of lists");
    refused(disclosure(json!([[["a.b"]]])), "disclose[0][0][0]: ");
    refused(
        disclosure(json!([[["a.b.c.d"]]])),
        "disclose[0][0][0]: no scheme has the credential type a.b.c",
    );
    refused(
        disclosure(json!([[[PERSON, format!("{PERSON}.x")]]])),
        "disclose[0][0][1]: open-demo.town.person has no",
    );
    refused(
        disclosure(json!([[[CITY, PERSON]]])),
        "disclose[0][0]: open-demo.town.address and open-demo.town.person",
    );
    refused(
        disclosure(json!([[[CITY, "open-demo.town.resident", CITY]]])),
        "disclose[0][0]: the attributes of",
    );
    accept(disclosure(json!([[[CITY, CITY, "open-demo.town.resident"]]]))).unwrap();
    refused(
        with("revocation", json!(["open-demo.town.address"])),
        "revocation: the scheme does not enable",
    );
    refused(with("augmentReturnUrl", json!(true)), "clientReturnUrl: is missing");
    refused(
        request("signature", json!({ "disclose": [[[CITY]]], "message": "" })),
        "message: is missing",
    );
    refused(json!({ "request": with("host", json!(1)) }), "request.host: invalid type");
    refused(
        json!({ "request": with("host", json!("h")), "nextSession": {} }),
        "nextSession.url: is missing",
    );
}

#[test]
fn a_bad_issuance_request_is_refused_by_field_and_cause() {
    refused(request("issuance", json!({})), "credentials: is missing");
    for (member, value, refusal) in [
        ("credential", json!("a.b.c"), "credential: no scheme has"),
        ("revocationKey", json!(""), "revocationKey: is required"),
        ("revocationKey", json!("k".repeat(256)), "revocationKey: exceeds the limit of 255 bytes"),
        ("validity", json!(NOW - 1), "validity: lies in the past"),
        ("validity", json!(NOW * 1000), "validity: the date is out of range"),
        ("sdJwtBatchSize", json!(1), "sdJwtBatchSize: issuing SD-JWTs"),
        ("attributes", json!({ "programme": "private" }), "attributes.studentNumber: is required"),
        (
            "attributes",
            json!({ "programme": 612_345_678 }),
            "attributes.programme: an attribute value must be",
        ),
        (
            "attributes",
            json!({ "programme": "\0private" }),
            "attributes.programme: starts with a NUL",
        ),
        (
            "attributes",
            json!({ "a\nb": "private" }),
            r"attributes.a\nb: open-demo.school.student has no",
        ),
        ("attributes", json!({ "": "private" }), "attributes.: the revocation attribute"),
    ] {
        refused(
            issuance(|credential| credential[member] = value),
            &format!("credentials[0].{refusal}"),
        );
    }
    let ballot = json!({"credential": "open-demo.school.ballot", "attributes": {"election": "e", "code": "1"}});
    refused(
        issuance(|credential| *credential = ballot),
        "credentials[0].attributes.code: is random-blind",
    );
}

#[test]
fn limits_hold_exactly() {
    accept(disclosure(json!(vec![[[CITY]]; limits::DISJUNCTIONS]))).unwrap();
    refused(disclosure(json!(vec![[[CITY]]; limits::DISJUNCTIONS + 1])), "disclose: more than 128");
    refused(disclosure(json!([vec![[CITY]; limits::OPTIONS + 1]])), "disclose[0]: more than 128");
    refused(
        disclosure(json!([[vec![CITY; limits::ATTRIBUTES + 1]]])),
        "disclose[0][0]: more than 128",
    );
    refused(request("disclosure", json!({ "nonce": "/".repeat(88) })), "nonce: exceeds the limit");

    let nested =
        |depth| json::from_str::<Value>(&("[".repeat(depth) + r#""\"[[""# + &"]".repeat(depth)));
    assert!(nested(json::MAX_DEPTH).is_ok());
    assert_eq!(nested(json::MAX_DEPTH + 1), Err(DecodeError::TooDeep));
    assert_eq!(
        json::from_str::<Value>(&" ".repeat(json::MAX_BYTES + 1)),
        Err(DecodeError::TooLarge)
    );
    refused("{\0}\0", "the text is not UTF-8");

    let proof = parse::<Value>("cases/single-attribute/response.json")["proofs"][0].take();
    let response = json!({ "proofs": vec![proof; limits::PROOFS + 1] }).to_string();
    let error = json::from_str::<Disclosure>(&response).unwrap_err();
    assert!(error.to_string().starts_with("proofs: more than 64 entries"), "{error}");
}
