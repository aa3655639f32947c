//! Recorded disclosures get irmago's verdicts, and stop being valid when anything in them changes.

use std::path::Path;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use rescind_irma::id::CredentialTypeId;
use rescind_irma::idemix::Natural;
use rescind_irma::idemix::accumulator::Update;
use rescind_irma::request::SessionRequest;
use rescind_irma::verify::{Refusal, Verdict, Verifier};
use rescind_irma::wire::{Disclosure, ProofStatus};
use serde_json::json;
use sha2::{Digest, Sha256};

use crate::recorded::{self, Case, SCHEMES, convert, each_number_altered};

fn person() -> CredentialTypeId {
    "open-demo.town.person".parse().unwrap()
}

fn not_revoked_before(verdict: &Verdict) -> Option<i64> {
    assert!(verdict.is_valid(), "{:?}", verdict.reason());
    let attribute = &verdict.disclosed().unwrap()[0].as_ref().unwrap()[0];
    assert!(attribute.not_revoked);
    attribute.not_revoked_before
}

#[test]
fn every_case_gets_the_recorded_verdict_and_attributes() {
    let folders = recorded::folders("cases");
    assert_eq!(folders.len(), 46);
    for folder in folders {
        let case = Case::read(&folder);
        let verdict = case.verdict();
        assert_eq!(json!(verdict), case.expected, "{folder:?}: {:?}", verdict.reason());
    }
}

#[test]
fn a_short_secret_key_response_is_not_taken_for_the_revocation_attribute() {
    let case = Case::read(Path::new("unstable/short-secret-response"));
    assert_eq!(json!(case.verdict()), case.expected);
}

#[test]
fn an_empty_conjunction_listed_first_does_not_swallow_an_answer() {
    let case = Case::read(Path::new("unstable/optional-empty-first"));
    let verdict = json!(case.verdict());
    assert_eq!(verdict["proofStatus"], "VALID");
    assert_eq!(verdict["disclosed"][0], case.expected["disclosed"][0]);
    assert_eq!(verdict["disclosed"][1][0]["id"], "open-demo.school.student.programme");
    assert_eq!(verdict["disclosed"][1][0]["status"], "PRESENT");
    assert_eq!(verdict["disclosed"].as_array().unwrap().len(), 2);
}

#[test]
fn refusals_are_for_the_reason_that_the_case_was_made_for() {
    for (name, reason) in [
        ("different-secret-keys", "not for one secret key"),
        ("nonrev-earlier-accumulator", "has index 0 and the request's has 2"),
        ("nonrev-omitted", "lacks the `nonrev_proof`"),
        ("revoked-credential", "may have been revoked"),
        ("wrong-nonce", "do not match their challenge"),
        ("missing-attribute", "`disclose[1]`"),
        ("signature-message-altered", "`message` is not the request's"),
        ("signature-time-altered", "`Sig.Data`"),
    ] {
        let given = Case::named(name).verdict().reason().unwrap().to_string();
        assert!(given.contains(reason), "{name}: {given}");
    }
}

#[test]
fn every_number_in_a_proof_is_bound() {
    for (name, proofs, at_least) in [
        ("nonrev-after-revocations", "/proofs", 19),
        ("keyshare-and-plain", "/proofs", 16),
        ("signature-nonrev", "/signature", 19),
        ("signature-unstamped", "/signature", 8),
    ] {
        let mut case = Case::named(name);
        assert!(case.verdict().is_valid());
        let altered = each_number_altered(&serde_json::from_str(&case.response).unwrap(), proofs);
        assert!(altered.len() >= at_least, "{name}: {}", altered.len());
        for (field, response) in altered {
            case.response = response.to_string();
            assert!(case.verdict().disclosed().is_none(), "{name}: {field} is not bound");
        }
    }
}

#[test]
fn the_accumulator_must_be_of_the_credentials_key() {
    let case = Case::named("nonrev-after-revocations")
        .edit_response(|response| response["proofs"][0]["nonrev_proof"]["sacc"]["pk"] = json!(0));
    assert_eq!(case.verdict().status(), ProofStatus::Invalid);
}

#[test]
fn a_key_without_an_update_is_refused_unless_the_request_has_none_at_all() {
    let mut case = Case::named("revoked-credential");
    let updates = &mut case.request.revocation.get_mut(&person()).unwrap().updates;
    updates.remove(&1).unwrap();
    assert!(matches!(case.verdict().reason(), Some(Refusal::NoUpdateForKey { counter: 1, .. })));

    // Without a bound, all that shows is the date; at once if a later index is known.
    case.request.revocation.get_mut(&person()).unwrap().updates.clear();
    assert_eq!(not_revoked_before(&case.verdict()), None);
    let informed = case.verifier().refreshed(person(), 1, 40, case.at);
    assert!(not_revoked_before(&case.verdict_of(&informed)).is_some());
}

#[test]
fn an_update_without_events_still_sets_the_bound() {
    let mut case = Case::named("revoked-credential");
    let updates = &mut case.request.revocation.get_mut(&person()).unwrap().updates;
    updates.values_mut().for_each(|update| update.events = None);
    assert!(matches!(case.verdict().reason(), Some(Refusal::OldAccumulator { .. })));
}

#[test]
fn an_accumulator_from_an_abandoned_chain_is_refused() {
    let key = recorded::KEYS.get(&person().issuer(), 1).unwrap();
    let verdict_after_restart = |delay, revocations: &[Natural]| {
        let mut case = Case::named("nonrev-after-revocations");
        let rng = &mut rand::rng();
        let (mut fresh, _) = key.new_accumulator(case.at + delay, rng).unwrap();
        if !revocations.is_empty() {
            fresh = key.revoke(&fresh, revocations, case.at + delay, rng).unwrap().0;
        }
        let updates = &mut case.request.revocation.get_mut(&person()).unwrap().updates;
        updates.insert(1, Update::new(fresh.signed().clone(), &[]));
        case.verdict()
    };
    // The proof is for index 2: first of a chain that was started anew, then of a fork.
    for verdict in [
        verdict_after_restart(3600, &[]),
        verdict_after_restart(0, &[Natural::from(65_537), Natural::from(65_539)]),
    ] {
        assert!(matches!(verdict.reason(), Some(Refusal::OtherChain { .. })), "{verdict:?}");
    }
}

#[test]
fn an_accumulator_may_be_ahead_of_the_clock_by_five_minutes() {
    let mut case = Case::named("nonrev-too-old");
    let signed = not_revoked_before(&case.verdict()).unwrap();
    case.at = signed - 300;
    assert_eq!(not_revoked_before(&case.verdict()), None);
    case.at = signed - 301;
    assert!(matches!(case.verdict().reason(), Some(Refusal::FutureAccumulator { .. })));
}

#[test]
fn the_requests_tolerance_overrides_the_verifiers() {
    let case = Case::named("nonrev-too-old");
    assert_eq!(
        not_revoked_before(&case.verdict_of(&case.verifier().tolerance(person(), 601))),
        None
    );
    let case = Case::named("nonrev-request-tolerance");
    let lenient = case.verifier().tolerance(person(), u64::MAX);
    assert_eq!(json!(case.verdict_of(&lenient)), case.expected);
}

#[test]
fn a_refresh_counts_only_for_its_own_key_and_index() {
    let case = Case::named("nonrev-too-old");
    let signed = not_revoked_before(&case.verdict());
    let index = case.request.revocation[&person()].updates[&1].last_event_index().unwrap();
    let after = |key, index, time| {
        not_revoked_before(&case.verdict_of(&case.verifier().refreshed(person(), key, index, time)))
    };
    assert_eq!(after(1, index, case.at - 10), None);
    assert_eq!(after(1, index, 0), signed);
    assert_eq!(after(1, index + 1, case.at - 10), signed);
    assert_eq!(after(0, index, case.at - 10), signed);
}

#[test]
fn a_credential_is_valid_through_the_second_of_its_expiry() {
    let mut case = Case::named("expired");
    let Some(&Refusal::Expired { expiry, .. }) = case.verdict().reason() else { panic!() };
    case.at = expiry;
    assert_eq!(case.verdict().status(), ProofStatus::Valid);
    case.at = expiry + 1;
    assert_eq!(case.verdict().status(), ProofStatus::Expired);
}

#[test]
fn every_index_must_name_a_disclosed_attribute() {
    for (cred, attr) in [(1, 2), (0, 0), (0, 3), (0, 7), (0, 99), (u64::MAX, 2)] {
        // Attributes 2 and 5 are disclosed. No disjunction has a use for this entry.
        let case = Case::named("extra-attribute").edit_response(|response| {
            response["indices"].as_array_mut().unwrap().push(json!([{"cred": cred, "attr": attr}]));
        });
        assert!(matches!(case.verdict().reason(), Some(Refusal::Index { .. })), "{cred} {attr}");
    }
}

#[test]
fn a_conjunction_cannot_be_met_from_two_credentials_of_one_type() {
    let answered_from = |second: usize| {
        let mut case = Case::named("two-of-one-type").edit_response(|response| {
            response["indices"] = json!([[{"cred": 0, "attr": 3}, {"cred": second, "attr": 1}]]);
        });
        case.request.disclose =
            convert(&json!([[["open-demo.town.address.city", "open-demo.town.address"]]]));
        case.verdict()
    };
    assert!(answered_from(0).is_valid());
    assert!(matches!(answered_from(1).reason(), Some(Refusal::MixedCredentials { .. })));
}

#[test]
fn a_long_value_cannot_be_disclosed_as_its_hash() {
    let case = Case::named("long-and-non-ascii").edit_response(|response| {
        let value = &mut response["proofs"][0]["a_disclosed"]["2"];
        let hash = Sha256::digest(STANDARD.decode(value.as_str().unwrap()).unwrap());
        *value = STANDARD.encode(hash).into();
    });
    assert!(matches!(case.verdict().reason(), Some(Refusal::Attribute { proof: 0, index: 2 })));
}

#[test]
fn a_singleton_cannot_be_shown_twice() {
    let case = Case::named("single-attribute").edit_response(|response| {
        response["proofs"] = json!([response["proofs"][0], response["proofs"][0]]);
    });
    assert!(matches!(case.verdict().reason(), Some(Refusal::SingletonTwice { proof: 1, .. })));
}

#[test]
fn an_empty_response_meets_nothing() {
    let case = Case::named("single-attribute").edit_response(|r| *r = json!({"proofs": []}));
    let expected = json!({"proofStatus": "MISSING_ATTRIBUTES", "disclosed": [null]});
    assert_eq!(json!(case.verdict()), expected);
}

#[test]
fn a_request_without_a_nonce_is_never_met() {
    let mut case = Case::named("optional-nothing-disclosed");
    case.request.nonce = None;
    assert!(matches!(case.verdict().reason(), Some(Refusal::NoNonce)));
}

#[test]
#[ignore = "needs ../shared"]
fn every_line_of_the_speed_file_is_valid() {
    #[derive(serde::Deserialize)]
    struct Line {
        request: SessionRequest,
        response: Disclosure,
        at: i64,
    }
    let beside = || recorded::path("../../../shared/data");
    let outside = std::env::var_os("RESCIND_TEST_DATA").map_or_else(beside, Into::into);
    let lines = recorded::text(outside.join("irma/recorded/speed.jsonl"));
    assert_eq!(lines.lines().count(), 200);
    for (number, line) in (1..).zip(lines.lines()) {
        let Line { request, response, at } = rescind_irma::json::from_str(line).unwrap();
        let verdict = Verifier::new(&SCHEMES, at).disclosure(&request, &response);
        assert!(verdict.is_valid(), "line {number}: {:?}", verdict.reason());
        let attributes = verdict.disclosed().unwrap().iter().flatten().flatten();
        assert_eq!(attributes.filter(|attribute| attribute.not_revoked).count(), 2);
    }
}
