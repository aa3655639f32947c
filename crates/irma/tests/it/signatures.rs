//! Attribute-based signatures and their timestamps.

use ed25519_dalek::SigningKey;
use rescind_irma::idemix::Proof;
use rescind_irma::json::from_str;
use rescind_irma::timestamp::{self, Key, Stamped, TimestampError};
use rescind_irma::verify::{Refusal, Verdict, Verifier};
use rescind_irma::wire::{ProofStatus, SignedMessage};
use serde_json::json;

use crate::recorded::{self, Case, SCHEMES};

fn signed(case: &Case) -> SignedMessage {
    from_str(&case.response).unwrap()
}

fn timestamp_error(verdict: &Verdict) -> &TimestampError {
    assert_eq!(verdict.status(), ProofStatus::InvalidTimestamp);
    let Some(Refusal::Timestamp(error)) = verdict.reason() else { panic!("{verdict:?}") };
    error
}

#[test]
fn a_timestamp_counts_only_under_a_listed_key() {
    let case = Case::named("signature-nonrev");
    let verdict = case.verdict_of(&Verifier::new(&SCHEMES, case.at));
    assert_eq!(*timestamp_error(&verdict), TimestampError::Untrusted(recorded::timestamp_key()));
}

#[test]
fn the_server_to_ask_is_the_schemes_whatever_the_signature_says() {
    let case = Case::named("signature-nonrev")
        .edit_response(|signed| signed["timestamp"]["ServerUrl"] = json!("http://other.invalid/"));
    let authority = timestamp::authority(&SCHEMES, &signed(&case)).unwrap();
    assert_eq!(authority.server.trim_end_matches('/'), "http://127.0.0.1:48703");
    assert_eq!((authority.key, authority.time), (recorded::timestamp_key(), case.at));
    assert!(case.verdict().is_valid());
    assert!(timestamp::authority(&SCHEMES, &signed(&Case::named("signature-unstamped"))).is_none());
}

#[test]
fn a_stamped_signature_outlives_its_credential_and_an_unstamped_one_does_not() {
    let much_later =
        Verifier::new(&SCHEMES, 4_000_000_000).timestamp_key(recorded::timestamp_key());
    let case = Case::named("signature-nonrev");
    assert_eq!(json!(case.verdict_of(&much_later)), case.expected);
    let verdict = Case::named("signature-unstamped").verdict_of(&much_later);
    assert_eq!(verdict.status(), ProofStatus::Expired);
}

#[test]
fn a_timestamp_can_be_neither_removed_nor_replaced() {
    let case = Case::named("signature-nonrev");
    let mut signed = signed(&case);
    let Proof::Disclosure(proof) = &signed.proofs[0] else { panic!() };
    let stamped = Stamped {
        randomized_signature: proof.randomized_signature(),
        disclosed: proof.disclosed(),
    };
    let request = timestamp::request(&SCHEMES, &signed.message, &[stamped]).unwrap();
    let original = signed.timestamp.take().unwrap();
    assert_eq!(timestamp::check(&original, &request.hash), Ok(recorded::timestamp_key()));
    assert_eq!(case.verifier().signature(None, &signed).status(), ProofStatus::Invalid);

    let earlier =
        timestamp::sign(&SigningKey::from_bytes(&[7; 32]), "", &request.hash, case.at - 1);
    let verifier =
        case.verifier().timestamp_key(timestamp::check(&earlier, &request.hash).unwrap());
    signed.timestamp = Some(earlier);
    assert_eq!(verifier.signature(None, &signed).status(), ProofStatus::Invalid);
}

#[test]
fn without_a_request_the_message_is_still_bound_and_all_attributes_are_extra() {
    let case = Case::named("signature-nonrev");
    let mut expected = case.expected.clone();
    for attribute in expected["disclosed"][0].as_array_mut().unwrap() {
        attribute["status"] = json!("EXTRA");
    }
    assert_eq!(json!(case.verifier().signature(None, &signed(&case))), expected);

    for (name, status) in [
        ("signature-nonrev", ProofStatus::InvalidTimestamp),
        ("signature-unstamped", ProofStatus::Invalid),
    ] {
        let case = Case::named(name).edit_response(|signed| signed["message"] = json!("other"));
        assert_eq!(case.verifier().signature(None, &signed(&case)).status(), status);
    }
}

#[test]
fn another_nonce_or_context_is_another_request() {
    for name in ["nonce", "context"] {
        let case = Case::named("signature-nonrev").edit_response(|signed| signed[name] = json!(2));
        let verdict = case.verdict();
        assert!(
            matches!(verdict.reason(), Some(Refusal::OtherRequest { field }) if *field == name)
        );
    }
}

#[test]
fn a_signature_needs_a_proof() {
    let case = Case::named("signature-unstamped").edit_response(|s| s["signature"] = json!([]));
    assert!(matches!(case.verdict().reason(), Some(Refusal::NoProofs)));
}

/// The hash was computed with OpenSSL's DER encoder, over the lists of attributes of this proof.
#[test]
fn a_signature_without_context_has_its_attributes_stamped_as_lists() {
    const HASH: &str = "aee3d8d15d2c272d6739074a2decd06649a3505e235eb3ce70a79bafe0c59d61";
    let hash: Vec<u8> =
        (0..32).map(|i| u8::from_str_radix(&HASH[2 * i..][..2], 16).unwrap()).collect();
    let case = Case::named("signature-nonrev")
        .edit_response(|signed| _ = signed.as_object_mut().unwrap().remove("@context"));
    assert_eq!(*timestamp_error(&case.verdict()), TimestampError::Signature);

    // The timestamp now holds. The proof, made for the original one, is what fails.
    let stamp = timestamp::sign(&SigningKey::from_bytes(&[7; 32]), "", &hash, case.at);
    let verifier = case.verifier().timestamp_key(timestamp::check(&stamp, &hash).unwrap());
    let case = case.edit_response(|signed| signed["timestamp"] = json!(stamp));
    assert!(matches!(case.verdict_of(&verifier).reason(), Some(Refusal::Proof(_))));
}

#[test]
fn a_key_of_small_order_is_not_a_key() {
    assert!("AQAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA=".parse::<Key>().is_err());
    assert!("AQ==".parse::<Key>().is_err());
}
