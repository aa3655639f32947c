use rescind_eudi::instance::{
    Call, Error, PinStatement, State, StatusQuery, device_token, pin_statement,
};
use rescind_tokens::jwt::SigningKey;
use rescind_tokens::x509::{Anchors, Authority, Leaf, Signer};

const NOW: i64 = 1_800_000_000;
const CALL: Call<'_> = Call {
    audience: "https://provider.example/wallet",
    operation: "attestation",
    body: b"{}",
    mdvm_token: Some("token"),
};

fn party() -> (Signer, Anchors) {
    let valid = NOW - 1000..NOW + 100_000;
    let authority = Authority::generate("root", valid.clone()).unwrap();
    (authority.issue(&Leaf::signer("leaf", valid)).unwrap(), authority.anchors())
}

fn mismatch<T>(outcome: Result<T, Error>) -> &'static str {
    match outcome {
        Err(Error::Mismatch(member)) => member,
        Err(other) => panic!("refused for another reason: {other}"),
        Ok(_) => panic!("accepted"),
    }
}

#[test]
fn a_proof_holds_for_its_own_call_only() {
    let key = SigningKey::generate_p256().unwrap();
    let proof = CALL.sign(&key, "challenge").unwrap();
    let caller = CALL.verify(&proof).unwrap();
    assert_eq!(caller.thumbprint(), key.jwk().unwrap().thumbprint());
    assert_eq!(caller.challenge(), "challenge");

    for (member, other) in [
        ("aud", Call { audience: "https://provider.example/keystore", ..CALL }),
        ("op", Call { operation: "delete", ..CALL }),
        ("body_hash", Call { body: b"{ }", ..CALL }),
        ("token_hash", Call { mdvm_token: Some("other"), ..CALL }),
        ("token_hash", Call { mdvm_token: None, ..CALL }),
    ] {
        assert_eq!(mismatch(other.verify(&proof)), member);
    }

    let by_another = CALL.sign(&SigningKey::generate_p256().unwrap(), "challenge").unwrap();
    let (signed, signature) =
        (proof.rsplit_once('.').unwrap(), by_another.rsplit_once('.').unwrap());
    assert!(matches!(CALL.verify(&format!("{}.{}", signed.0, signature.1)), Err(Error::Token(_))));
}

#[test]
fn a_device_token_vouches_for_one_key_for_a_while() {
    let ((mdvm, anchors), (_, other_anchors)) = (party(), party());
    let caller = || {
        let key = SigningKey::generate_p256().unwrap();
        CALL.verify(&CALL.sign(&key, "challenge").unwrap()).unwrap()
    };
    let (owner, stranger) = (caller(), caller());
    let token = device_token(&mdvm, "https://provider.example/mdvm", owner.key(), NOW, 60).unwrap();
    owner.check_device(&token, &anchors, NOW + 59).unwrap();
    assert!(owner.check_device(&token, &anchors, NOW + 60).is_err());
    assert!(owner.check_device(&token, &other_anchors, NOW).is_err());
    assert_eq!(mismatch(stranger.check_device(&token, &anchors, NOW)), "cnf");
    let other_kind = pin_statement(&mdvm, owner.thumbprint(), NOW).unwrap();
    assert_eq!(mismatch(owner.check_device(&other_kind, &anchors, NOW)), "typ");
}

#[test]
fn a_pin_statement_names_its_wallet_and_soon_expires() {
    let (key_store, anchors) = party();
    let statement = pin_statement(&key_store, "mine", NOW).unwrap();
    PinStatement::verify(&statement, "mine", &anchors, NOW + 119).unwrap();
    assert!(PinStatement::verify(&statement, "mine", &anchors, NOW + 120).is_err());
    assert!(PinStatement::verify(&statement, "mine", &party().1, NOW).is_err());
    assert_eq!(mismatch(PinStatement::verify(&statement, "yours", &anchors, NOW)), "sub");
}

#[test]
fn nobody_can_make_a_wallet_lock_with_another_answer() {
    let (backend, anchors) = party();
    let query = StatusQuery { backend: CALL.audience, thumbprint: "mine", nonce: "now" };
    let answer = query.answer(&backend, State::PendingAppRevocation).unwrap();
    assert_eq!(query.verify(&answer, &anchors, NOW).unwrap().to_string(), "PENDING_APP_REVOCATION");
    for (member, other) in [
        ("iss", StatusQuery { backend: "https://other.example/wallet", ..query }),
        ("sub", StatusQuery { thumbprint: "yours", ..query }),
        ("nonce", StatusQuery { nonce: "earlier", ..query }),
    ] {
        let answer = other.answer(&backend, State::Revoked).unwrap();
        assert_eq!(mismatch(query.verify(&answer, &anchors, NOW)), member);
    }
    let forged = query.answer(&party().0, State::Revoked).unwrap();
    assert!(query.verify(&forged, &anchors, NOW).is_err());
}
