//! Who may try a PIN, how often, and what a right one is good for.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use futures_util::future::join_all;
use rescind_irma::keyshare::PinHash;
use rescind_server::clock::Clock;
use serde_json::json;

use super::world::*;

const NOT_REGISTERED: &str = "USER_NOT_REGISTERED";
const INVALID: &str = "INVALID_REQUEST";

/// The digest is the SHA-256 test vector of `abc`.
#[test]
fn a_pin_travels_as_base64_with_a_newline() {
    assert_eq!(PinHash::new(b"a", "bc").as_str(), "ungWv48Bz+pBQUDeXa4iI7ADYaOWF3qctBD/YfIAFa0=\n");
}

#[tokio::test]
async fn pin_back_off() {
    back_off(&World::new()).await;
}

pub(super) async fn back_off(world: &World) {
    let node = world.node().await;
    let mut device = Device::logged_in(&node).await;
    for expected in ["failure 2", "failure 1", "error 60"] {
        assert_eq!(verdict(device.try_pin(&node, "wrong").await), expected);
    }
    world.clock.advance(15);
    assert_eq!(verdict(device.change_pin(&node, PIN, "new").await), "error 45");
    world.clock.advance(45);
    assert_eq!(verdict(device.try_pin(&node, "wrong").await), "error 120");
    world.clock.advance(119);
    assert_eq!(verdict(device.try_pin(&node, PIN).await), "error 1");
    world.clock.advance(1);
    device.log_in(&node, PIN).await;
    assert_eq!(verdict(device.try_pin(&node, "wrong").await), "failure 2");
}

#[tokio::test]
async fn guesses_at_once_on_two_nodes_get_three_tries_in_all() {
    guesses_at_once(&World::new()).await;
}

pub(super) async fn guesses_at_once(world: &World) {
    let nodes = [world.node().await, world.node().await];
    let device = Device::logged_in(&nodes[0]).await;
    let guesses = join_all((0..30).map(|n| device.change_pin(&nodes[n % 2], "wrong", "new"))).await;
    let mut verdicts: Vec<_> = guesses.into_iter().map(verdict).collect();
    verdicts.sort();
    assert_eq!(verdicts[..28], ["error 60"; 28]);
    assert_eq!(verdicts[28..], ["failure 1", "failure 2"]);
    world.clock.advance(60);
    assert_eq!(verdict(device.try_pin(&nodes[1], "wrong").await), "error 120");
}

#[tokio::test]
async fn another_device_uses_no_tries_and_cannot_tell_whether_an_account_exists() {
    let world = World::new();
    let node = world.node().await;
    let owner = Device::logged_in(&node).await;
    let challenge = owner.start_login(&node).await.ok()["challenge"].take();
    let mut answers = Vec::new();
    for id in [owner.username.as_str(), "nobody", "\0"] {
        let stranger = Device::claiming(id);
        let key = stranger.sign(json!({"id": id, "pin": PIN, "publickey": stranger.public_key()}));
        for reply in [
            stranger.start_login(&node).await,
            stranger.answer(&node, &challenge, PIN).await,
            stranger.change_pin(&node, PIN, "new").await,
            node.post("/users/verify/pin", json!({"id": id, "pin": PIN})).await,
            node.post("/users/change/pin", json!({"id": id, "oldpin": PIN, "newpin": "new"})).await,
            node.post("/users/register_publickey", json!({"jwt": key})).await,
        ] {
            answers.push(reply.refused(403, NOT_REGISTERED));
        }
    }
    assert!(answers.iter().all(|answer| *answer == answers[0]));
    assert_eq!(verdict(owner.answer(&node, &challenge, "wrong").await), "failure 2");

    let mut neighbour = Device::logged_in(&node).await;
    neighbour.username = owner.username;
    let known = neighbour.commit(&node).await.refused(400, INVALID);
    neighbour.username = "nobody".into();
    assert_eq!(neighbour.commit(&node).await.refused(400, INVALID), known);
}

#[tokio::test]
async fn a_challenge_is_good_for_one_try_within_a_minute() {
    let world = World::new();
    let node = world.node().await;
    let device = Device::logged_in(&node).await;
    let first = device.start_login(&node).await.ok()["challenge"].take();
    token_in(&device.answer(&node, &first, PIN).await);
    device.answer(&node, &first, PIN).await.refused(409, "MISSING_CHALLENGE");

    let second = device.start_login(&node).await.ok()["challenge"].take();
    device.answer(&node, &first, "wrong").await.refused(409, "MISSING_CHALLENGE");
    assert_eq!(verdict(device.answer(&node, &second, "wrong").await), "failure 2");

    let third = device.start_login(&node).await.ok()["challenge"].take();
    world.clock.advance(60);
    device.answer(&node, &third, PIN).await.refused(409, "MISSING_CHALLENGE");
}

#[tokio::test]
async fn a_recorded_pin_change_costs_no_try_and_changes_nothing() {
    let world = World::new();
    let nodes = [world.node().await, world.node().await];
    let mut device = Device::logged_in(&nodes[0]).await;
    let jwt = device.sign(json!({"id": device.username, "oldpin": PIN, "newpin": "new"}));
    let send = |node: usize, jwt: &str| {
        nodes[node].post("/users/change/pin", json!({"change_pin_jwt": jwt}))
    };
    assert_eq!(verdict(send(0, &jwt).await), "success ");
    world.clock.advance(365 * 24 * 3600);
    for copy in [jwt.clone(), format!("{jwt}\n"), with_negated_s(&jwt)] {
        send(1, &copy).await.refused(409, "MISSING_CHALLENGE");
    }
    assert_eq!(verdict(device.try_pin(&nodes[0], PIN).await), "failure 2");

    assert_eq!(verdict(device.change_pin(&nodes[0], "new", PIN).await), "success ");
    send(0, &jwt).await.refused(409, "MISSING_CHALLENGE");
    device.log_in(&nodes[0], PIN).await;
    assert_eq!(verdict(device.change_pin(&nodes[0], PIN, "new").await), "success ");
}

/// The other ES256 signature with the same `r`, which takes no key to make.
fn with_negated_s(jwt: &str) -> String {
    const ORDER: [u128; 2] =
        [0xffffffff_00000000_ffffffff_ffffffff, 0xbce6faad_a7179e84_f3b9cac2_fc632551];
    let (signed, signature) = jwt.rsplit_once('.').unwrap();
    let signature = URL_SAFE_NO_PAD.decode(signature).unwrap();
    let half = |at: usize| u128::from_be_bytes(signature[at..at + 16].try_into().unwrap());
    let (low, borrow) = ORDER[1].overflowing_sub(half(48));
    let high = ORDER[0] - half(32) - u128::from(borrow);
    let other = [&signature[..32], &high.to_be_bytes(), &low.to_be_bytes()].concat();
    format!("{signed}.{}", URL_SAFE_NO_PAD.encode(other))
}

#[tokio::test]
async fn a_jwt_serves_only_the_purpose_it_was_made_for() {
    let world = World::new();
    let node = world.node().await;
    let mut device = Device::logged_in(&node).await;
    let (id, key, now) = (&device.username, device.public_key(), world.clock.now());
    let challenge = device.start_login(&node).await.ok()["challenge"].take();
    let messages = [
        ("/client/register", "enrollment_jwt", json!({"pin": PIN, "publickey": key})),
        ("/users/verify_start", "auth_request_jwt", json!({"id": id})),
        (
            "/users/verify/pin_challengeresponse",
            "auth_response_jwt",
            json!({"id": id, "pin": PIN, "challenge": challenge}),
        ),
        ("/users/change/pin", "change_pin_jwt", json!({"id": id, "oldpin": PIN, "newpin": PIN})),
        ("/users/register_publickey", "jwt", json!({"id": id, "pin": PIN, "publickey": key})),
    ];
    for (path, member, _) in &messages {
        for (made_for, _, claims) in &messages {
            let mut claims = claims.clone();
            claims["exp"] = json!(now + 60);
            if made_for == path {
                claims["sub"] = json!("recovery");
            }
            let reply = node.post(path, json!({*member: device.sign(claims)})).await;
            assert!(
                reply.refused(400, INVALID).contains("another purpose"),
                "{made_for} at {path}"
            );
        }
    }
    for exp in [json!(now), json!(now + 361), json!(null)] {
        let jwt = device.sign(json!({"id": id, "exp": exp}));
        node.post("/users/verify_start", json!({"auth_request_jwt": jwt}))
            .await
            .refused(400, INVALID);
    }

    device.commit(&node).await.ok();
    device.token = device.respond(&node).await.text;
    device.commit(&node).await.refused(400, INVALID);
}

#[tokio::test]
async fn a_token_ends_with_its_time_and_with_a_change_of_pin() {
    let world = World::new();
    let node = world.node().await;
    let mut device = Device::logged_in(&node).await;
    world.clock.advance(299);
    device.commit(&node).await.ok();
    world.clock.advance(1);
    device.respond(&node).await.refused(400, INVALID);

    device.log_in(&node, PIN).await;
    device.commit(&node).await.ok();
    assert_eq!(verdict(device.change_pin(&node, PIN, "new").await), "success ");
    device.respond(&node).await.refused(400, INVALID);
    assert_eq!(verdict(device.try_pin(&node, PIN).await), "failure 2");
    device.log_in(&node, "new").await;
    device.token.insert_str(0, "Bearer ");
    device.commit(&node).await.ok();
}

#[tokio::test]
async fn an_account_without_a_device_key_works_unsigned_until_it_gets_one() {
    let world = World::new();
    let node = world.node().await;
    let pointer = node.post("/api/v1/client/register", json!({"pin": PIN, "language": "nl"})).await;
    let mut device = Device::claiming(&node.username_in(&pointer.ok()).await);
    let id = device.username.clone();
    let log_in = |pin| node.post("/users/verify/pin", json!({"id": id, "pin": pin}));
    device.start_login(&node).await.refused(403, NOT_REGISTERED);
    assert_eq!(verdict(log_in("wrong").await), "failure 2");
    let change = json!({"id": id, "oldpin": PIN, "newpin": "new", "change_pin_jwt": ""});
    assert_eq!(verdict(node.post("/users/change/pin", change).await), "success ");
    device.token = token_in(&log_in("new").await);
    device.commit(&node).await.ok();

    let [wrong, right] = [PIN, "new"].map(|pin| {
        json!({"jwt": device.sign(json!({"id": id, "pin": pin, "publickey": device.public_key()}))})
    });
    assert_eq!(verdict(node.post("/users/register_publickey", wrong).await), "failure 2");
    device.token = token_in(&node.post("/users/register_publickey", right).await);
    device.commit(&node).await.ok();
    log_in("new").await.refused(403, NOT_REGISTERED);
    device.log_in(&node, "new").await;
}
