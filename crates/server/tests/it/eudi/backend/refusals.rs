//! Signed calls that must not get through.

use rescind_client::eudi::Device;
use rescind_client::http::Http;
use rescind_eudi::instance::{Call, ChallengeAnswer, device_token};
use rescind_eudi::push::Receiver;
use serde_json::{Value, json};

use super::stage::{Stage, query, refusal};
use crate::eudi::world::{World, on_both_databases};

on_both_databases!(
    a_call_needs_its_own_proof_and_a_fresh_challenge,
    a_call_needs_the_mdvms_word_for_its_key,
    a_call_needs_an_account_in_the_right_state,
);

async fn a_call_needs_its_own_proof_and_a_fresh_challenge(world: World) {
    let stage = Stage::new(world).await;
    let (phone, _) = stage.cheap_wallets(1).await.remove(0);
    let (http, url) = (Http::new(), format!("{}/wallet", stage.node.url()));
    let body = json!({ "key": phone.key.jwk().unwrap() }).to_string();
    let (body, mdvm_token) = (body.as_bytes(), Some(phone.token.as_str()));
    let call = Call { audience: &url, operation: "attestation", body, mdvm_token };
    let challenge = async || {
        let answer = http.post(&format!("{url}/challenge")).send().await.unwrap();
        answer.json::<ChallengeAnswer>().unwrap().challenge
    };
    let send = async |base: &str, proof: &str| {
        let request = http.post(&format!("{base}/attestation")).body("application/json", body);
        let request = request.header("wallet-proof", proof).header("mdvm-token", &phone.token);
        let answer: Value = request.any_status().send().await.unwrap().json().unwrap();
        answer["error"].as_str().unwrap_or("accepted").to_owned()
    };
    let sign = |call: Call<'_>, challenge: &str| call.sign(&phone.key, challenge).unwrap();

    let fresh = challenge().await;
    for other in [
        Call { audience: "https://other.example/wallet", ..call },
        Call { operation: "status", ..call },
        Call { body: b"{}", ..call },
        Call { mdvm_token: None, ..call },
    ] {
        assert_eq!(send(&url, &sign(other, &fresh)).await, "invalid_proof");
    }
    assert_eq!(send(&url, "").await, "invalid_proof");
    assert_eq!(send(&url, &sign(call, "made up")).await, "invalid_challenge");

    let proof = sign(call, &fresh);
    assert_eq!(send(&url, &proof).await, "accepted");
    assert_eq!(send(&url, &proof).await, "invalid_challenge");
    let second = stage.second_node().await;
    let second_url = format!("http://{}/wallet", second.address());
    assert_eq!(send(&second_url, &proof).await, "invalid_challenge");
    assert_eq!(send(&second_url, &sign(call, &challenge().await)).await, "accepted");

    let stale = challenge().await;
    stage.world.clock.advance(121);
    assert_eq!(send(&url, &sign(call, &stale)).await, "invalid_challenge");
    assert_eq!(stage.count("eudi_backend_attestations").await, 2);
}

async fn a_call_needs_the_mdvms_word_for_its_key(world: World) {
    let stage = Stage::new(world).await;
    let (phone, _) = stage.cheap_wallets(1).await.remove(0);
    let (backend, now, jwk) = (&stage.backend, stage.world.now(), phone.key.jwk().unwrap());
    let tokens = [
        stage.phone().token,
        device_token(&stage.world.stranger(), "mdvm", &jwk, now, 3600).unwrap(),
        device_token(&stage.world.signer("backend"), "mdvm", &jwk, now, 3600).unwrap(),
        device_token(&stage.world.signer("mdvm"), "mdvm", &jwk, now - 3600, 3600).unwrap(),
    ];
    let bare = Device::new(&phone.key);
    let push = Receiver::generate(&mut rand::rng()).subscription(&stage.push.url);
    for device in tokens.iter().map(|token| bare.with_token(token)).chain([bare]) {
        for refused in [
            refusal(backend.register(device).await),
            refusal(backend.attestation(device, &jwk).await),
            refusal(backend.renew_code(device, "").await),
            refusal(backend.subscribe(device, &push).await),
            refusal(backend.delete(device).await),
        ] {
            assert_eq!(refused, "401 invalid_mdvm_token");
        }
    }
    stage.attest(&phone).await.unwrap();
}

async fn a_call_needs_an_account_in_the_right_state(world: World) {
    let stage = Stage::new(world).await;
    let (backend, stranger) = (&stage.backend, stage.phone());
    let (phone, code) = stage.cheap_wallets(1).await.remove(0);
    let push = Receiver::generate(&mut rand::rng()).subscription(&stage.push.url);
    let all_refuse = async |phone: &super::stage::Phone, expected: &str| {
        assert_eq!(refusal(stage.attest(phone).await), expected);
        assert_eq!(refusal(backend.renew_code(phone.device(), "").await), expected);
        assert_eq!(refusal(backend.subscribe(phone.device(), &push).await), expected);
        assert_eq!(refusal(backend.delete(phone.device()).await), expected);
    };
    all_refuse(&stranger, "404 unknown_wallet").await;
    assert_eq!(refusal(backend.confirm(&stranger.key).await), "404 unknown_wallet");
    assert_eq!(refusal(backend.register(phone.device()).await), "409 already_registered");
    assert_eq!(refusal(backend.confirm(&phone.key).await), "409 wallet_active");
    assert_eq!(refusal(backend.revoke("a guess", &code).await), "401 invalid_token");
    assert_eq!(refusal(backend.audit("a guess", 0).await), "401 invalid_token");
    assert_eq!(refusal(backend.progress("a guess").await), "404 unknown_receipt");

    let fill = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 999) \
                INSERT INTO eudi_backend_attestations SELECT id, -1, i, 9999999999 \
                FROM n, eudi_backend_wallets";
    query(&stage.world, fill).await;
    stage.attest(&phone).await.unwrap();
    assert_eq!(refusal(stage.attest(&phone).await), "403 too_many_attestations");

    stage.revoke(&code).await.unwrap();
    all_refuse(&phone, "403 wallet_revoked").await;
    assert_eq!(refusal(backend.register(phone.device()).await), "403 wallet_revoked");
}
