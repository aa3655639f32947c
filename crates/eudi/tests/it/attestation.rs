//! WIAs, their proofs of possession and WTEs.

use rescind_eudi::attestation::{MaintainedStatus, Pop, VerifiedWia, VerifiedWte, Wia, Wte};
use rescind_tokens::jwt::SigningKey;
use serde_json::{Value, json};

use crate::forge::{DAY, NOW, altered, claims, entry, key, refused, trusted};

fn status() -> MaintainedStatus {
    MaintainedStatus { reference: entry(), until: NOW + 40 * DAY }
}

fn status_claim(until: i64) -> Value {
    json!({ "status": { "status_list": { "idx": 5, "uri": "https://lists.example/1" } }, "exp": until })
}

fn wia(key: &SigningKey) -> Wia {
    Wia {
        issuer: "https://wallet.example".into(),
        client_id: "wallet".into(),
        key: key.jwk().unwrap(),
        wallet_name: "Wallet".into(),
        wallet_version: "1".into(),
        wallet_link: None,
        certification: "none".into(),
        status: status(),
        issued_at: NOW,
        expires_at: NOW + 600,
    }
}

#[test]
fn a_wia_is_written_in_one_form_and_read_in_both() {
    let (signer, anchors) = trusted();
    let token = wia(&key()).sign(&signer).unwrap();
    assert_eq!(claims(&token)["client_status"], status_claim(NOW + 40 * DAY));
    assert_eq!(VerifiedWia::verify(&token, &anchors, NOW).unwrap().status(), &status());

    let verify =
        |changes| VerifiedWia::verify(&altered(&token, signer.key(), &changes), &anchors, NOW);
    let older =
        verify(json!({ "client_status": null, "iss": null, "status": { "status_list": entry() } }));
    assert_eq!(older.unwrap().status(), &MaintainedStatus { until: NOW + 600, ..status() });

    for (changes, cause) in [
        (json!({ "typ": "key-attestation+jwt" }), "`typ`"),
        (json!({ "exp": null }), "`exp` is missing"),
        (json!({ "exp": NOW }), "expired"),
        (json!({ "exp": NOW + DAY + 1 }), "24 hours"),
        (json!({ "exp": NOW + 2 * DAY, "iat": null }), "24 hours"),
        (json!({ "sub": null }), "`sub`"),
        (json!({ "cnf": null }), "`cnf`"),
        (json!({ "client_status": null }), "`client_status` is missing"),
        (json!({ "client_status": status_claim(NOW) }), "no longer maintained"),
        (json!({ "padding": "x".repeat(200_000) }), "longer than"),
    ] {
        refused(verify(changes), cause);
    }
    refused(VerifiedWia::verify(&token, &trusted().1, NOW), "trust anchor");
    refused(VerifiedWia::verify(&altered(&token, &key(), &json!({})), &anchors, NOW), "signature");
}

#[test]
fn a_proof_of_possession_is_for_one_key_server_and_moment() {
    let ((signer, anchors), holder) = (trusted(), key());
    let wia = VerifiedWia::verify(&wia(&holder).sign(&signer).unwrap(), &anchors, NOW).unwrap();
    let audience = "https://pid.example";
    let pop = Pop { client_id: "wallet", audience, challenge: Some("c") };
    let token = pop.sign(&holder, NOW, &mut rand::rng()).unwrap();

    let proof = wia.verify_pop(&token, audience, NOW).unwrap();
    assert_eq!(proof.challenge(), Some("c"));
    assert!(wia.verify_pop(&token, audience, proof.usable_until() - 1).is_ok());
    refused(wia.verify_pop(&token, audience, proof.usable_until()), "seconds old");

    let verify = |key, changes| wia.verify_pop(&altered(&token, key, &changes), audience, NOW);
    assert!(verify(&holder, json!({ "iss": null, "aud": [audience] })).is_ok());
    refused(verify(signer.key(), json!({})), "signature");
    for (changes, cause) in [
        (json!({ "typ": "dpop+jwt" }), "`typ`"),
        (json!({ "aud": "https://other.example" }), "`aud`"),
        (json!({ "aud": [audience, "https://other.example"] }), "one audience"),
        (json!({ "iss": "other" }), "`iss`"),
        (json!({ "iat": null }), "`iat`"),
        (json!({ "iat": NOW + 61 }), "future"),
        (json!({ "jti": "" }), "`jti`"),
        (json!({ "jti": "x".repeat(257) }), "`jti`"),
    ] {
        refused(verify(&holder, changes), cause);
    }
}

#[test]
fn a_wte_attests_distinct_public_keys_under_a_status() {
    let ((signer, anchors), first) = (trusted(), key());
    let wte = Wte {
        keys: vec![first.jwk().unwrap(), key().jwk().unwrap()],
        key_storage: vec!["iso_18045_high".into()],
        user_authentication: vec![],
        certification: "https://keys.example".into(),
        nonce: Some("n".into()),
        status: status(),
        issued_at: NOW,
        expires_at: NOW + 600,
    };
    let token = wte.sign(&signer).unwrap();
    assert_eq!(claims(&token)["key_storage_status"], status_claim(NOW + 40 * DAY));
    let read = VerifiedWte::verify(&token, &anchors, NOW).unwrap();
    assert_eq!((read.keys(), read.nonce(), read.status()), (&wte.keys[..], Some("n"), &status()));

    let verify =
        |changes| VerifiedWte::verify(&altered(&token, signer.key(), &changes), &anchors, NOW);
    assert!(verify(json!({ "typ": "keyattestation+jwt" })).is_ok());
    assert!(
        verify(json!({ "key_storage_status": null, "status": { "status_list": entry() } })).is_ok()
    );
    let private: Value = serde_json::from_str(&first.to_private_jwk().unwrap()).unwrap();
    for (changes, cause) in [
        (json!({ "typ": "oauth-client-attestation+jwt" }), "`typ`"),
        (json!({ "iat": null }), "`iat`"),
        (json!({ "exp": null }), "`exp`"),
        (json!({ "attested_keys": [] }), "is empty"),
        (json!({ "attested_keys": [wte.keys[0], wte.keys[1], wte.keys[0]] }), "twice"),
        (json!({ "attested_keys": [private] }), "private key"),
        (json!({ "key_storage_status": null }), "`key_storage_status` is missing"),
    ] {
        refused(verify(changes), cause);
    }
    refused(VerifiedWte::verify(&token, &trusted().1, NOW), "trust anchor");
}

#[test]
fn an_instance_is_one_wallet_under_one_key() {
    let ((signer, anchors), ours) = (trusted(), key());
    let instance = |token: String| VerifiedWia::verify(&token, &anchors, NOW).unwrap().instance();
    let tagged = |wia: &Wia, wallet| instance(wia.sign_tagged(&signer, &[1; 32], wallet).unwrap());
    let (first, mut renewed) = (wia(&ours), wia(&ours));
    renewed.status.reference.idx += 1;
    assert_eq!(tagged(&first, "hers"), tagged(&renewed, "hers"));
    assert_ne!(tagged(&first, "hers"), tagged(&first, "his"));

    // Two services get no common value.
    let tag = |wia: Wia| {
        claims(&wia.sign_tagged(&signer, &[1; 32], "hers").unwrap())["instance_tag"].take()
    };
    assert_ne!(tag(wia(&ours)), tag(wia(&key())));

    let untagged = |wia: &Wia| instance(wia.sign(&signer).unwrap());
    assert_eq!(untagged(&first), untagged(&wia(&ours)));
    assert_ne!(untagged(&first), untagged(&renewed));
}
