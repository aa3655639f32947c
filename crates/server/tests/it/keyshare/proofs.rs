//! Commitments and responses.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use futures_util::future::join_all;
use rescind_irma::idemix::keyshare::{Offset, ServerShare, WalletShare};
use rescind_irma::idemix::{Binding, Claim, Natural, Prover, SecretKey, Statement, verify};
use rescind_irma::keyshare::{ChallengeInput, Commitments, InputHash, KeyId, ResponseClaims};
use rescind_store::keyshare::{PinHash, Secrets};
use serde_json::{Value, json};

use super::world::*;
use crate::support::{Reply, START};

const INVALID: &str = "INVALID_REQUEST";
const MISSING: &str = "MISSING_COMMITMENT";

#[track_caller]
fn claims(reply: Reply) -> ResponseClaims {
    assert_eq!(reply.status, 200, "{}", reply.text);
    serde_json::from_str(&jwt_part(&reply.text, 1).to_string()).unwrap()
}

#[tokio::test]
async fn a_commitment_is_answered_once_on_whichever_node() {
    answered_once(&World::new()).await;
}

pub(super) async fn answered_once(world: &World) {
    let nodes = [world.node().await, world.node().await];
    let mut device = Device::logged_in(&nodes[0]).await;
    let challenge = device.start_login(&nodes[0]).await.ok()["challenge"].take();
    device.token = token_in(&device.answer(&nodes[1], &challenge, PIN).await);
    device.commit(&nodes[0]).await.ok();
    claims(device.respond(&nodes[1]).await);
    device.respond(&nodes[0]).await.refused(409, MISSING);

    for _ in 0..5 {
        device.commit(&nodes[1]).await.ok();
        let replies = join_all((0..8).map(|n| device.respond(&nodes[n % 2]))).await;
        let mut statuses: Vec<_> = replies.iter().map(|reply| reply.status).collect();
        statuses.sort();
        assert_eq!(statuses, [200, 409, 409, 409, 409, 409, 409, 409]);
    }
    device.commit(&nodes[0]).await.ok();
    world.clock.advance(10);
    device.respond(&nodes[0]).await.refused(409, MISSING);
}

#[tokio::test]
async fn a_challenge_must_be_below_2_to_the_256() {
    let world = World::new();
    let node = world.node().await;
    let device = Device::logged_in(&node).await;
    device.commit(&node).await.ok();
    let first_too_large = STANDARD.encode([&[1][..], &[0; 32]].concat());
    for c in [json!(first_too_large), json!(STANDARD.encode([0xff; 250])), json!(-1)] {
        device.ask(&node, "/prove/getResponse", c).await.refused(400, INVALID);
    }
    claims(device.ask(&node, "/prove/getResponse", json!(STANDARD.encode([0xff; 32]))).await);
}

#[tokio::test]
async fn keys_are_few_and_of_the_servers_own_scheme() {
    let world = World::new();
    let node = world.node().await;
    let device = Device::logged_in(&node).await;
    let foreign = json!([KEY, "open-demo.town-0"]);
    for keys in
        [json!([]), foreign, json!(["open-kss.keeper-1"]), json!(["keeper"]), json!(vec![KEY; 65])]
    {
        for path in ["/prove/getCommitments", "/api/v2/prove/getPs"] {
            device.ask(&node, path, keys.clone()).await.refused(400, INVALID);
        }
    }
    device.ask(&node, "/prove/getCommitments", json!(vec![KEY; 64])).await.ok();
}

/// irmago refuses this. The proof is of a commitment, whose response is capped as a disclosure's is.
#[tokio::test]
async fn the_largest_restored_share_proves_under_a_1024_bit_key() {
    let (world, node) = World::with_second_issuer().await;
    let (mut device, store) = (Device::claiming("restored"), world.store().await);
    let (highest, pin) = (Offset::from_be_bytes(&[0xff; 32]), PinHash::new(PIN).unwrap());
    let share = ServerShare::from_be_bytes(&highest.to_be_bytes()).unwrap();
    let account =
        store.create_account("restored", "en", Secrets::new(pin.clone(), share, None), START);
    let mut lock = store.lock(&account.await.unwrap().unwrap()).await.unwrap();
    let device_key = device.key.verifying_key().to_der().unwrap().to_vec();
    lock.replace_device(&highest, pin, device_key, START).await.unwrap();
    assert_eq!(lock.commit().await.unwrap().secrets().share().to_be_bytes()[0], 0xff);
    device.log_in(&node, PIN).await;

    let schemes = rescind_client::schemes::load(&world.schemes).unwrap();
    let id: KeyId = serde_json::from_value(json!(SHORT_KEY)).unwrap();
    let (key, rng) = (schemes.public_key(&id.issuer, 0).unwrap().as_ref(), &mut rand::rng());
    let mut prover = Prover::new();
    let wallet = WalletShare { secret_key: SecretKey::random(rng), offset: highest };
    let link = prover.link_share(&wallet, rng);
    prover.commit(link, key, &[], rng).unwrap();
    let reply = device.ask(&node, "/prove/getCommitments", json!([KEY, SHORT_KEY])).await;
    let commitments: Commitments = serde_json::from_str(&reply.text).unwrap();
    prover.join(link, &[(key, &commitments.c[&id])]).unwrap();
    let binding = Binding { context: Natural::one(), nonce: 7.into(), is_signature: false };
    let mut proofs = prover.respond(&binding);
    let answer =
        claims(device.ask(&node, "/prove/getResponse", json!(proofs[0].challenge())).await);
    proofs[0].add_keyshare(key, &answer.response).unwrap();
    let claim = Claim::Commitment { random_blind: &[] };
    verify(&proofs, &[Statement { key, link: 0, claim }], &binding).unwrap();
}

/// A wallet whose share and masks are all 0 commits to 1, and its `U` is the server's `P`.
#[tokio::test]
async fn the_second_version_gives_a_response_that_a_verifier_accepts() {
    let world = World::new();
    let node = world.node().await;
    let device = Device::logged_in(&node).await;
    let schemes = rescind_client::schemes::load(&world.schemes).unwrap();
    let key = schemes.public_key(&"open-kss.keeper".parse().unwrap(), 0).unwrap().as_ref();
    let p = device.ask(&node, "/api/v2/prove/getPs", json!([KEY])).await.ok()["ps"][KEY].take();
    let inputs = json!([{"key": KEY, "val": p, "comm": "AQ=="}]);

    for (route, added) in [("getResponse", ""), ("getResponseLinkable", "BQ==")] {
        commit_second(&device, &node, &inputs).await;
        let request = json!({"nonce": "Bw==", "resp": added, "UserChallengeInput": inputs});
        let response =
            claims(device.ask(&node, &format!("/api/v2/prove/{route}"), request).await).response;
        assert_eq!(json!(response.p), if added.is_empty() { json!(null) } else { p.clone() });
        let proof = json!({"U": p, "c": response.c, "v_prime_response": "", "s_response": response.s_response});
        let proofs = [serde_json::from_str(&proof.to_string()).unwrap()];
        let binding = Binding { context: Natural::one(), nonce: 7.into(), is_signature: false };
        let claim = Claim::Commitment { random_blind: &[] };
        verify(&proofs, &[Statement { key, link: 0, claim }], &binding).unwrap();
    }
}

#[tokio::test]
async fn in_the_second_version_a_wallet_is_held_to_its_hash() {
    let world = World::new();
    let node = world.node().await;
    let device = Device::logged_in(&node).await;
    let [promised, other] =
        ["Ag==", "Aw=="].map(|comm| json!([{"key": KEY, "val": "Ag==", "comm": comm}]));
    let complete = |inputs: &Value| {
        let request = json!({"nonce": "Bw==", "resp": "BQ==", "UserChallengeInput": inputs});
        device.ask(&node, "/api/v2/prove/getResponse", request)
    };
    commit_second(&device, &node, &promised).await;
    complete(&other).await.refused(400, INVALID);
    complete(&promised).await.refused(409, MISSING);

    commit_second(&device, &node, &promised).await;
    device.respond(&node).await.refused(409, MISSING);
    device.commit(&node).await.ok();
    complete(&promised).await.refused(409, MISSING);

    let foreign = json!([{"key": "open-demo.town-0", "val": "Ag==", "comm": "Ag=="}]);
    commit_second(&device, &node, &foreign).await;
    complete(&foreign).await.refused(400, INVALID);
}

async fn commit_second(device: &Device, node: &Node, inputs: &Value) {
    let inputs: Vec<ChallengeInput> = serde_json::from_str(&inputs.to_string()).unwrap();
    let request = json!({"keys": [KEY], "hw": InputHash::of(&inputs)});
    device.ask(node, "/api/v2/prove/getCommitments", request).await.ok();
}
