//! Issuing, disclosing and revoking.

use futures_util::future::join_all;
use serde_json::{Value, json};

use crate::support::*;

also_on_redis!(
    what_was_issued_is_disclosed_in_the_form_of_the_recorded_result,
    a_revoked_credential_no_longer_proves_that_it_is_not,
    an_accumulator_older_than_the_tolerance_is_reported,
    the_wallet_never_sees_the_revocation_key,
    copies_of_one_commitment_yield_one_credential_and_one_record,
    commitments_for_another_session_are_refused_and_leave_no_record,
    no_signature_leaves_unless_the_authority_has_the_record,
    an_issuance_can_demand_a_disclosure_and_have_random_blind_attributes,
);

fn unrevoked_name() -> Value {
    let mut request = disclosure_of(NAME);
    request["revocation"] = json!([PERSON]);
    request
}

#[tokio::test]
async fn what_was_issued_is_disclosed_in_the_form_of_the_recorded_result() {
    let server = TestServer::start().await;
    let phone = Phone::holding(&server, address()).await;
    let session = server.session(&disclosure_of(CITY)).await;
    assert_eq!(phone.disclose(&session).await.ok(), json!({"proofStatus": "VALID"}));
    let expected = json!({
        "token": session.token(), "status": "DONE", "type": "disclosing", "proofStatus": "VALID",
        "disclosed": [[{
            "rawvalue": "Gouda", "value": {"": "Gouda", "en": "Gouda", "nl": "Gouda"},
            "id": CITY, "status": "PRESENT", "issuancetime": 1_798_070_400,
        }]],
    });
    assert_eq!(session.result().await, expected);
}

#[tokio::test]
async fn a_revoked_credential_no_longer_proves_that_it_is_not() {
    let server = TestServer::start().await;
    let anna = Phone::holding(&server, person("Anna")).await;
    let before = server.session(&unrevoked_name()).await;
    anna.disclose(&before).await.ok();
    assert_eq!(before.result().await["disclosed"][0][0]["notrevoked"], true);

    assert_eq!(server.revoke("key-Anna").await.text, "OK");
    server.revoke("key-Anna").await.refused(404, "UNKNOWN_REVOCATION_KEY");

    // The requestor's own `updates` must not lower the bar that the server sets.
    let mut request = unrevoked_name();
    request["revocation"] = json!({PERSON: {"updates": {}}});
    let after = server.session(&request).await;
    assert_eq!(anna.disclose(&after).await.ok()["proofStatus"], "INVALID");
    assert_eq!(after.result().await.get("disclosed"), None);

    let bram = Phone::holding(&server, person("Bram")).await;
    let other = server.session(&unrevoked_name()).await;
    assert_eq!(bram.disclose(&other).await.ok()["proofStatus"], "VALID");
}

#[tokio::test]
async fn an_accumulator_older_than_the_tolerance_is_reported() {
    let server = TestServer::start().await;
    let (phone, issued_at) = (Phone::holding(&server, person("Anna")).await, server.now());
    let session = server.session(&unrevoked_name()).await;
    let request = phone.connect(&session).await;
    server.revoke("key-Anna").await;
    server.clock.advance(601);

    let body = serde_json::to_string(&phone.respond(&server, &request).disclose()).unwrap();
    session.post("proofs", Phone::AUTHORIZATION, &body).await.ok();
    assert_eq!(session.result().await["disclosed"][0][0]["notrevokedbefore"], issued_at);
}

#[tokio::test]
async fn the_wallet_never_sees_the_revocation_key() {
    let server = TestServer::start().await;
    let session = server.session(&issuance_of(person("Anna"))).await;
    let greeting = session.connect("wallet").await;
    let credential = &greeting.ok()["request"]["credentials"][0];
    assert_eq!(
        (&credential["revocationSupported"], &credential["keyCounter"]),
        (&json!(true), &json!(1))
    );
    let again = send(session.visit(reqwest::Method::GET, "request", "wallet")).await;
    assert_eq!(again.ok(), greeting.ok()["request"]);
    assert!(!again.text.contains("key-Anna"));
}

#[tokio::test]
async fn copies_of_one_commitment_yield_one_credential_and_one_record() {
    let (server, mut phone) = (TestServer::start().await, Phone::new());
    let session = server.session(&issuance_of(person("Anna"))).await;
    let (body, pending) = phone.commit(&server, &phone.connect(&session).await);
    let post = |_| session.post("commitments", Phone::AUTHORIZATION, &body);
    let replies = join_all((0..8).map(post)).await;
    assert!(replies.iter().all(|reply| reply.text == replies[0].text));
    phone.accept(&server, pending, &replies[0]);
    session.post("commitments", "bystander", &body).await.refused(403, "UNEXPECTED_REQUEST");

    server.revoke("key-Anna").await;
    let request = phone.connect(&server.session(&unrevoked_name()).await).await;
    let updates = &request.revocation.values().next().unwrap().updates;
    assert_eq!(updates[&1].last_event_index(), Some(1));
}

#[tokio::test]
async fn commitments_for_another_session_are_refused_and_leave_no_record() {
    let (server, phone) = (TestServer::start().await, Phone::new());
    let first = server.session(&issuance_of(person("Anna"))).await;
    let second = server.session(&issuance_of(person("Anna"))).await;
    let (body, _) = phone.commit(&server, &phone.connect(&first).await);
    phone.connect(&second).await;

    second.post("commitments", Phone::AUTHORIZATION, &body).await.refused(400, "INVALID_PROOFS");
    let result = second.result().await;
    assert_eq!(
        (&result["status"], &result["error"]["error"]),
        (&json!("CANCELLED"), &json!("INVALID_PROOFS"))
    );
    server.revoke("key-Anna").await.refused(404, "UNKNOWN_REVOCATION_KEY");
}

#[tokio::test]
async fn no_signature_leaves_unless_the_authority_has_the_record() {
    let authority = TestServer::start().await;
    let url = format!("{}/irma", authority.server.url());
    let remote = json!({PERSON: {"revocation_server_url": url}}).to_string();
    let issuer = TestServer::with(&[("revocation_settings", &remote)]).await;
    let phone = Phone::holding(&issuer, person("Anna")).await;
    assert_eq!(authority.revoke("key-Anna").await.status, 200);

    let session = issuer.session(&issuance_of(person("Bram"))).await;
    let (body, _) = phone.commit(&issuer, &phone.connect(&session).await);
    authority.server.shutdown().await;
    session.post("commitments", Phone::AUTHORIZATION, &body).await.refused(500, "REVOCATION");
    assert_eq!(session.status().await, "CANCELLED");
}

#[tokio::test]
async fn an_issuance_can_demand_a_disclosure_and_have_random_blind_attributes() {
    let server = TestServer::start().await;
    let mut phone = Phone::holding(&server, address()).await;
    let ballot = json!({"credential": "open-demo.school.ballot", "attributes": {"election": "x"}});
    let mut request = issuance_of(ballot);
    request["disclose"] = json!([[[CITY]]]);
    let session = server.session(&request).await;
    phone.receive(&session).await;
    assert_eq!(session.result().await["disclosed"][0][0]["rawvalue"], "Gouda");

    let session = server.session(&disclosure_of("open-demo.school.ballot.code")).await;
    assert_eq!(phone.disclose(&session).await.ok()["proofStatus"], "VALID");
}
