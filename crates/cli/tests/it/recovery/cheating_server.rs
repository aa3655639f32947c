//! A relay that answers in the keyshare server's name, and has its keys where that helps.

use std::fs;
use std::sync::{Arc, Mutex};

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use rescind_irma::recovery::{Finished, SealedReply, ServerRandom, ServerSecret, Signed, Started};
use rescind_tokens::jwt::SigningKey;
use serde_json::{Value, json};

use super::accomplice::payload;
use super::relay::Exchange;
use super::sealing::seal;
use super::world::{SCHEME, Spare, World, credentials};
use crate::interop::stage::Stage;
use crate::support::{now, run};

/// The restore fails for this cause and saves nothing, and works once the server is honest again.
#[track_caller]
fn is_seen_through(world: &World, spare: &Spare, cause: &str) {
    let phone = world.new_phone();
    run(&mut spare.restore_on(&phone)).failure(1, &[cause]);
    assert!(credentials(&phone).is_empty());
    world.relay.behave();
    run(&mut spare.restore_on(&phone)).success();
    assert!(world.works(&phone));
}

/// Commits to `random`, whatever the real server drew.
fn commit_to(random: &ServerRandom, exchange: &mut Exchange) {
    if exchange.path == "/recovery/start" && exchange.reply.is_some() {
        let started: Started = exchange.answered();
        exchange.answer(&Started { commitment: random.commitment(), ..started });
    }
}

#[test]
fn it_cannot_reveal_another_number_than_it_committed_to() {
    let stage = Stage::new();
    let world = World::new(&stage);
    let (_, spare) = world.owner();
    world.relay.meddle(|exchange| commit_to(&ServerRandom::from_bytes([1; 32]), exchange));
    is_seen_through(&world, &spare, "did not keep to its commitment");
}

#[test]
fn it_cannot_hand_out_another_key_for_the_backup() {
    let stage = Stage::new();
    let world = World::new(&stage);
    let (_, spare) = world.owner();
    let random = ServerRandom::from_bytes([1; 32]);
    world.relay.meddle(move |exchange| {
        commit_to(&random, exchange);
        if exchange.path == "/recovery/finish" {
            let claims: Value =
                serde_json::from_slice(&payload(&exchange.sent::<Signed>().jwt)).unwrap();
            let [key, id] = ["reply_key", "restore_id"]
                .map(|name| URL_SAFE_NO_PAD.decode(claims[name].as_str().unwrap()).unwrap());
            let message = [&[2; 32][..], random.as_bytes(), &1_u64.to_be_bytes()].concat();
            let reply = SealedReply::from_bytes(seal(&key, "reply", &id, &message));
            exchange.answer(&Finished::Success { reply });
        }
    });
    is_seen_through(&world, &spare, "does not open this backup");
}

#[test]
fn it_cannot_pass_off_a_share_that_does_not_fit() {
    let stage = Stage::new();
    let world = World::new(&stage);
    let (_, spare) = world.owner();
    // The P of the share as it was one restore ago.
    let stale = Arc::new(Mutex::new(None::<Value>));
    world.relay.meddle(move |exchange| {
        if exchange.path.ends_with("/getPs") && exchange.reply.is_some() {
            let first = stale.lock().unwrap().get_or_insert_with(|| exchange.answered()).clone();
            exchange.answer(&first);
        }
    });
    world.restored(&spare);
    is_seen_through(&world, &spare, "does not hold");
}

#[test]
fn a_recovery_key_needs_the_signature_of_the_key_in_the_scheme() {
    let stage = Stage::new();
    let world = World::new(&stage);
    let (old, spare) = world.owner();
    let pem = fs::read_to_string(stage.path("keys/server-jwt-sk.pem")).unwrap();
    let (key, secret) = (SigningKey::rsa_pem(&pem).unwrap(), ServerSecret::from_bytes(1, &[3; 32]));
    let foreign = secret.announce(&SCHEME.parse().unwrap(), &key, 0, now()).unwrap().jwt;
    let (signed_part, _) = foreign.rsplit_once('.').unwrap();
    let header = URL_SAFE_NO_PAD.encode(r#"{"alg":"none","kid":"0"}"#);
    let unsigned = format!("{header}.{}.", signed_part.split_once('.').unwrap().1);

    for jwt in [unsigned, format!("{signed_part}."), foreign.clone()] {
        world.relay.meddle(move |exchange| {
            if exchange.path == "/recovery/key" {
                exchange.answer(&json!({"jwt": jwt}));
            }
        });
        world.relay.take();
        let vault = || fs::read(old.storage.path().join("wallet.vault")).unwrap();
        let before = vault();
        let mut set_up = old.command(&["recovery", "setup", "--yes"]);
        run(set_up.env("RESCIND_RECOVERY_PHRASE", &spare.words)).failure(1, &["recovery key"]);
        assert!(vault() == before);
        run(&mut spare.restore_on(&world.new_phone())).failure(1, &["recovery key"]);
        let asked = world.relay.take();
        let changes = |it: &Exchange| ["/recovery/setup", "/recovery/finish"].contains(&&*it.path);
        assert!(!asked.iter().any(changes));
    }
    is_seen_through(&world, &spare, "recovery key");
}
