use num_bigint::{BigInt, Sign};
use rescind_irma::idemix::keyshare::{Offset, ServerShare};
use rescind_tokens::jwt;
use serde_json::json;

use super::*;

#[test]
fn the_offset_vectors_hold() {
    let cases = recorded::bytes("operator-cases/offset-vectors.json");
    let cases: Vec<Value> = serde_json::from_slice(&cases).unwrap();
    assert_eq!(cases.len(), 4);
    for case in cases {
        let bytes = |name: &str| hex::<32>(case[name].as_str().unwrap());
        let number = |name: &str| case[name].as_str().unwrap().parse::<BigInt>().unwrap();
        let read = |bytes: &[u8]| BigInt::from_bytes_be(Sign::Plus, bytes);

        let random = ServerRandom::from_bytes(bytes("r_s"));
        assert_eq!(random.commitment().as_bytes(), &bytes("commitment"));
        let offset = random.offset(&bytes("r_c"));
        assert_eq!(read(&offset.to_be_bytes()), number("d"));
        assert_eq!(number("m_u") - read(&offset.to_be_bytes()), number("u"));
        let share = ServerShare::from_be_bytes(&number("m_k").to_bytes_be().1).unwrap();
        let moved = share.moved(&Offset::zero(), &offset).unwrap();
        assert_eq!(read(&moved.to_be_bytes()), number("k"));
    }
}

#[test]
fn after_a_wrong_pin_the_right_one_gives_both_sides_one_offset() {
    let (world, rng) = (World::sample(), &mut rng());
    let backup = world.open(&sample("v1.backup"));
    let (started, random) = world.start(&backup, rng);
    assert!(world.grant(&finish(&backup, &started, "12346", rng).0, random).is_none());

    let (started, random) = world.start(&backup, rng);
    let key = SigningKey::generate_p256().unwrap();
    let device = NewDevice { key: &key, pin_hash: "hash\n" };
    let (signed, pending) = backup.finish(&started, PIN, device, NOW, rng).unwrap();
    let newer = PinVerifier::from_bytes([1; 32]);
    let verifiers = [&newer, &world.verifier, &newer];
    let granted = world.ticketed(&signed).unwrap().check_pin(verifiers, random).unwrap();
    assert_eq!(granted.verifier(), &world.verifier);
    assert_eq!(granted.device_key().to_der(), key.verifying_key().to_der());
    assert_eq!(granted.pin_hash(), "hash\n");

    let offset = granted.offset();
    let wire = serde_json::to_value(Finished::Success { reply: granted.seal(9, rng).unwrap() });
    let wire = wire.unwrap();
    assert_eq!(wire["status"], "success");
    let reply = serde_json::from_value(wire["reply"].clone()).unwrap();
    let restored = pending.complete(&reply).unwrap();
    assert_eq!((&restored.body[..], restored.offset, restored.epoch), (BODY, offset, 9));
}

#[test]
fn a_start_without_the_words_fails_alike_whatever_the_account_has() {
    let (world, rng) = (World::sample(), &mut rng());
    let retired = World::new(Phrase::random(Language::English, rng), "sampleUser01");
    let signed = world.open(&sample("v1.backup")).start(NOW).unwrap();
    for words in [None, Some(&retired.auth_key)] {
        let refusal = StartRequest::verify(&signed, &world.account, words, NOW).unwrap_err();
        assert_eq!(refusal, jwt::Error::BadSignature.into());
    }
}

#[test]
fn a_signature_serves_one_step_one_account_and_a_few_minutes() {
    let world = World::sample();
    let signed = world.open(&sample("v1.backup")).start(NOW).unwrap();
    let verify = |claim: &str, value: Value| {
        let signed = altered(&signed, &words_key(), |c| c[claim] = value);
        StartRequest::verify(&signed, &world.account, Some(&world.auth_key), NOW).map(drop)
    };
    assert_eq!(verify("exp", json!(NOW + 360)), Ok(()));
    assert_eq!(verify("exp", json!(NOW + 361)), Err(Error::Claim("exp")));
    assert_eq!(verify("exp", Value::Null), Err(Error::Claim("exp")));
    assert_eq!(verify("exp", json!(NOW)), Err(jwt::Error::Expired.into()));
    assert_eq!(verify("sub", json!("recovery_finish")), Err(Error::Claim("sub")));
    assert_eq!(verify("aud", json!("other")), Err(Error::Claim("aud")));
    assert_eq!(verify("iss", json!("other")), Err(Error::Claim("iss")));
    assert!(verify("padding", json!("a".repeat(40_000))).is_err());
}

#[test]
fn no_claim_of_a_finish_can_be_swapped_on_the_way() {
    let (world, rng) = (World::sample(), &mut rng());
    let backup = world.open(&sample("v1.backup"));
    let [first, second] = [(); 2].map(|()| {
        let (started, _) = world.start(&backup, rng);
        finish(&backup, &started, PIN, rng).0
    });
    let other = claims(&second.jwt);
    let swap = |key: &SigningKey, names: &[&str]| {
        let edit = |c: &mut Value| names.iter().for_each(|name| c[name] = other[name].clone());
        world.ticketed(&altered(&first, key, edit)).map(drop)
    };
    let stranger = SigningKey::ed25519(&[1; 32]).unwrap();
    assert_eq!(swap(&words_key(), &[]), Ok(()));
    assert_eq!(swap(&stranger, &["reply_key"]), Err(jwt::Error::BadSignature.into()));
    assert_eq!(swap(&words_key(), &["device_key"]), Err(jwt::Error::BadSignature.into()));
    assert_eq!(
        swap(&words_key(), &["device_key", "device_proof"]),
        Err(Error::Claim("restore_id"))
    );
    let long = altered(&first, &words_key(), |c| c["pin_hash"] = "a".repeat(65).into());
    assert_eq!(world.ticketed(&long).unwrap_err(), Error::Claim("pin_hash"));
}

#[test]
fn a_ticket_opens_for_its_own_account_words_and_server_key_only() {
    let (mut world, rng) = (World::sample(), &mut rng());
    let finish_of = |world: &World, rng: &mut StdRng| {
        let backup = world.open(&world.kit.seal(BODY, rng).unwrap());
        let (started, _) = world.start(&backup, rng);
        finish(&backup, &started, PIN, rng).0
    };
    let own = finish_of(&world, rng);
    let other_account = World::new(world.phrase.clone(), "sampleUser02");
    let other_words = World::new(Phrase::random(Language::English, rng), "sampleUser01");
    for other in [other_account, other_words] {
        let ticket = claims(&finish_of(&other, rng).jwt)["ticket"].clone();
        let signed = altered(&own, &words_key(), |c| c["ticket"] = ticket);
        assert_eq!(world.ticketed(&signed).unwrap_err(), Error::Ticket);
    }
    world.secret = ServerSecret::random(7, rng);
    assert_eq!(world.ticketed(&own).unwrap_err(), Error::Ticket);
}

#[test]
fn a_cheating_server_gets_nothing_past_the_wallet() {
    let (world, rng) = (World::sample(), &mut rng());
    let backup = world.open(&sample("v1.backup"));
    let (started, random) = world.start(&backup, rng);

    let (signed, pending) = finish(&backup, &started, PIN, rng);
    let steered = world.grant(&signed, ServerRandom::from_bytes([0; 32])).unwrap();
    assert_eq!(pending.complete(&steered.seal(1, rng).unwrap()).unwrap_err(), Error::Commitment);

    let other_backup = world.open(&sample("v1-by-pyhpke.backup"));
    let other = finish(&other_backup, &started, PIN, rng).0;
    let (signed, pending) = finish(&backup, &started, PIN, rng);
    let signed =
        altered(&signed, &words_key(), |c| c["ticket"] = claims(&other.jwt)["ticket"].clone());
    let wrong_key = world.grant(&signed, random.clone()).unwrap().seal(1, rng).unwrap();
    assert_eq!(pending.complete(&wrong_key).unwrap_err(), Error::Body);

    let for_another = world.grant(&other, random).unwrap().seal(1, rng).unwrap();
    for reply in [for_another, SealedReply::from_bytes(Vec::new())] {
        let (_, pending) = finish(&backup, &started, PIN, rng);
        assert_eq!(pending.complete(&reply).unwrap_err(), Error::Reply);
    }
}

#[test]
fn no_reply_is_sealed_to_a_key_that_anyone_could_open() {
    let (world, rng) = (World::sample(), &mut rng());
    let backup = world.open(&sample("v1.backup"));
    let (started, random) = world.start(&backup, rng);
    let signed = altered(&finish(&backup, &started, PIN, rng).0, &words_key(), |c| {
        c["reply_key"] = BASE64URL.encode([0; 32]).into();
    });
    assert_eq!(world.grant(&signed, random).unwrap().seal(1, rng), Err(Error::Claim("reply_key")));
}
