use std::collections::HashSet;

use futures_util::future::join_all;
use rescind_client::eudi::Device;
use rescind_client::http::Http;
use rescind_eudi::instance::PinStatement;
use rescind_status_list::Status;
use rescind_store::keyshare::StorageKey;
use serde_json::json;
use sqlx::Row;

use super::{ALONE, PIN, Phone, ROLES, backend, keystore, refusal, sql, status};
use crate::eudi::world::{World, eventually, on_both_databases};

on_both_databases!(
    keys_are_attested_once_and_sign_for_their_owner,
    wrong_pins_suspend_for_longer_and_longer,
    thirty_guesses_at_once_get_three_answers,
    every_call_needs_a_token_for_its_key,
    a_blocked_account_is_erased_and_stays_blocked,
    the_database_holds_no_usable_secret,
);

const SIGNING_ROLES: &str = "mdvm keystore";

async fn keys_are_attested_once_and_sign_for_their_owner(world: World) {
    let _node = world.start(SIGNING_ROLES, &ALONE).await;
    let (owner, other) = (Phone::with_account(&world).await, Phone::with_account(&world).await);
    let (first, second) =
        (owner.wte(&world, 100).await.unwrap(), other.wte(&world, 2).await.unwrap());
    assert_eq!(first.keys().iter().chain(second.keys()).collect::<HashSet<_>>().len(), 102);
    assert_eq!(first.nonce(), Some("n-0S6"));
    assert_eq!(first.status().reference, second.status().reference);
    assert!(first.status().until > world.now() + 31 * 86_400);
    assert_eq!(status(&world, &first.status().reference).await, Status::VALID);

    let (store, key) = (keystore(&world), &first.keys()[99]);
    let signature = store.sign(owner.device(), PIN, key, b"message").await.unwrap();
    key.verifying_key().verify_raw(b"message", &signature).unwrap();
    assert_eq!(refusal(store.sign(other.device(), PIN, key, b"message").await), "unknown_key");
    store.delete_keys(other.device(), PIN, first.keys()).await.unwrap();
    store.delete_keys(owner.device(), PIN, &first.keys()[..99]).await.unwrap();
    store.sign(owner.device(), PIN, key, b"message").await.unwrap();
    assert_eq!(
        refusal(store.sign(owner.device(), PIN, &first.keys()[0], b"m").await),
        "unknown_key"
    );

    for (count, nonce) in [(0, "n"), (101, "n"), (1, ""), (1, &"n".repeat(1025))] {
        assert_eq!(
            refusal(store.create_keys(owner.device(), PIN, count, nonce).await),
            "invalid_request"
        );
    }
    assert_eq!(
        refusal(store.sign(owner.device(), PIN, key, &[0; 65_537]).await),
        "invalid_request"
    );

    let fill = format!(
        "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 9998) \
         INSERT INTO eudi_keystore_keys SELECT account, CAST(i AS TEXT), certificate, private_key \
         FROM n, eudi_keystore_keys WHERE account = '{}'",
        owner.thumbprint()
    );
    sql(&world, &fill).await;
    assert_eq!(refusal(owner.wte(&world, 2).await.map(drop)), "too_many_keys");
    owner.wte(&world, 1).await.unwrap();
}

async fn wrong_pins_suspend_for_longer_and_longer(world: World) {
    let node = world.start(SIGNING_ROLES, &ALONE).await;
    let (phone, store) = (Phone::with_account(&world).await, keystore(&world));
    let key = phone.wte(&world, 1).await.unwrap().keys()[0].clone();
    let device = phone.device();
    assert_eq!(refusal(store.register(device, "123").await), "invalid_request");
    // Whatever the operation, a try is a try.
    assert_eq!(refusal(store.register(device, "0000").await), "wrong_pin");
    assert_eq!(refusal(store.create_keys(device, "0001", 1, "n").await), "wrong_pin");
    assert_eq!(refusal(store.change_pin(device, "0002", "0003").await), "wrong_pin");
    node.shutdown().await;

    let (_node, store) = (world.start(SIGNING_ROLES, &ALONE).await, keystore(&world));
    assert_eq!(refusal(store.sign(device, PIN, &key, b"m").await), "pin_suspended");
    world.clock.advance(60);
    assert_eq!(refusal(store.sign(device, "0003", &key, b"m").await), "wrong_pin");
    world.clock.advance(119);
    assert_eq!(refusal(store.pin_statement(device, PIN).await), "pin_suspended");
    world.clock.advance(1);
    store.change_pin(device, PIN, "new-pin").await.unwrap();
    assert_eq!(
        refusal(store.delete_keys(device, PIN, std::slice::from_ref(&key)).await),
        "wrong_pin"
    );
    assert_eq!(refusal(store.pin_statement(device, PIN).await), "wrong_pin");
    store.sign(device, "new-pin", &key, b"m").await.unwrap();
}

async fn thirty_guesses_at_once_get_three_answers(world: World) {
    let _node = world.start(SIGNING_ROLES, &ALONE).await;
    let (phone, store) = (Phone::with_account(&world).await, keystore(&world));
    let guess =
        async |n: u32| refusal(store.pin_statement(phone.device(), &format!("{n:04}")).await);
    let answers = join_all((0..30).map(guess)).await;
    let count = |code: &str| answers.iter().filter(|answer| *answer == code).count();
    assert_eq!((count("wrong_pin"), count("pin_suspended")), (3, 27));
}

async fn every_call_needs_a_token_for_its_key(world: World) {
    let _node = world.start(SIGNING_ROLES, &ALONE).await;
    let (phone, stranger) = (Phone::with_account(&world).await, Phone::new(&world, "acme/1").await);
    let (store, key) = (keystore(&world), phone.wte(&world, 1).await.unwrap().keys()[0].clone());
    assert_eq!(refusal(store.pin_statement(stranger.device(), PIN).await), "unknown_wallet");

    let refuses = async |device: Device<'_>| {
        for outcome in [
            store.register(device, PIN).await,
            store.create_keys(device, PIN, 1, "n").await.map(drop),
            store.sign(device, PIN, &key, b"m").await.map(drop),
            store.delete_keys(device, PIN, &[]).await,
            store.change_pin(device, PIN, "0000").await,
            store.pin_statement(device, PIN).await.map(drop),
        ] {
            assert_eq!(refusal(outcome), "invalid_mdvm_token");
        }
    };
    refuses(Device::new(&phone.key)).await;
    refuses(Device::new(&phone.key).with_token(&stranger.token)).await;
    world.clock.advance(2 * 3600);
    refuses(phone.device()).await;
}

async fn a_blocked_account_is_erased_and_stays_blocked(world: World) {
    let _node = world.start(SIGNING_ROLES, &ALONE).await;
    let (blocked, other) = (Phone::with_account(&world).await, Phone::with_account(&world).await);
    let (late, store) = (Phone::new(&world, "acme/1").await, keystore(&world));
    let key = blocked.wte(&world, 3).await.unwrap().keys()[0].clone();
    let kept = other.wte(&world, 1).await.unwrap().keys()[0].clone();
    let block = async |token: String, keys: serde_json::Value| {
        let request = Http::new().post(&format!("{}/keystore/block", world.url("keystore")));
        let request = request.header("authorization", &format!("Bearer {token}"));
        request.json(&json!({ "keys": keys })).any_status().send().await.unwrap().status()
    };
    let keys = json!([blocked.thumbprint(), late.thumbprint(), blocked.thumbprint()]);
    assert_eq!(block(world.admin_token("keystore"), keys.clone()).await, 401);
    assert_eq!(block(world.setting("keystore_backend_token"), json!(["\0"])).await, 400);
    store.sign(blocked.device(), PIN, &key, b"m").await.unwrap();

    for _ in 0..2 {
        assert_eq!(block(world.setting("keystore_backend_token"), keys.clone()).await, 200);
        assert_eq!(refusal(store.sign(blocked.device(), PIN, &key, b"m").await), "wallet_revoked");
        let is_erased =
            async || sql(&world, "SELECT account FROM eudi_keystore_keys").await.len() == 1;
        eventually("erasure", is_erased).await;
    }
    for phone in [&blocked, &late] {
        assert_eq!(refusal(store.register(phone.device(), PIN).await), "wallet_revoked");
    }
    store.sign(other.device(), PIN, &kept, b"m").await.unwrap();
}

async fn the_database_holds_no_usable_secret(world: World) {
    let node = world.start(SIGNING_ROLES, &ALONE).await;
    let (owner, thief) = (Phone::with_account(&world).await, Phone::with_account(&world).await);
    let keys = owner.wte(&world, 2).await.unwrap().keys().to_vec();
    let dump =
        "SELECT pin FROM eudi_keystore_accounts UNION SELECT private_key FROM eudi_keystore_keys";
    let values: Vec<Vec<u8>> = sql(&world, dump).await.iter().map(|row| row.get(0)).collect();
    assert_eq!(values.len(), 4, "equal PINs must not look alike");
    for text in values.iter().map(|value| String::from_utf8_lossy(value)) {
        assert!(!text.contains(PIN) && !text.contains("PRIVATE"));
    }

    let (to, key) = (thief.thumbprint(), keys[1].thumbprint());
    sql(
        &world,
        &format!("UPDATE eudi_keystore_keys SET account = '{to}' WHERE thumbprint = '{key}'"),
    )
    .await;
    assert_eq!(
        refusal(keystore(&world).sign(thief.device(), PIN, &keys[1], b"m").await),
        "server_error"
    );
    node.shutdown().await;

    let (next, earlier) = (world.file("next.key"), world.file("earlier"));
    std::fs::write(&next, &*StorageKey::generate(1).to_bytes()).unwrap();
    let next = ("keystore_sealing_key_file", next.to_str().unwrap());
    let error = world.try_start(SIGNING_ROLES, &[next]).await.unwrap_err().to_string();
    assert!(error.contains("storage key 0"), "{error}");

    std::fs::create_dir(&earlier).unwrap();
    std::fs::copy(world.setting("keystore_sealing_key_file"), earlier.join("0.key")).unwrap();
    let earlier = ("keystore_earlier_sealing_keys_dir", earlier.to_str().unwrap());
    let _node = world.start(SIGNING_ROLES, &[next, earlier, ALONE[1]]).await;
    keystore(&world).sign(owner.device(), PIN, &keys[0], b"m").await.unwrap();
}

#[tokio::test]
async fn the_backend_takes_a_pin_statement() {
    let world = World::new();
    let _node = world.start(ROLES, &ALONE).await;
    let (phone, _) = Phone::with_wallet(&world, "acme/1").await;
    let statement = keystore(&world).pin_statement(phone.device(), PIN).await.unwrap();
    assert!(backend(&world).renew_code(phone.device(), &statement).await.is_ok());
}

#[tokio::test]
async fn no_key_is_made_for_a_wrong_pin_and_no_pin_statement_is_like_another() {
    let world = World::new();
    let metrics = [("metrics_addr", "127.0.0.1:0")];
    let node = world.start(SIGNING_ROLES, &[&ALONE[..], &metrics].concat()).await;
    let (phone, store) = (Phone::with_account(&world).await, keystore(&world));
    assert_eq!(refusal(store.create_keys(phone.device(), "wrong", 100, "n").await), "wrong_pin");
    phone.wte(&world, 2).await.unwrap();
    let url = format!("http://{}/metrics", node.metrics_address().unwrap());
    let metrics = Http::new().get(&url).send().await.unwrap();
    let metrics = str::from_utf8(metrics.bytes()).unwrap();
    assert!(metrics.contains("rescind_keystore_keys_made_total 2\n"), "{metrics}");

    let id = async || {
        let statement = store.pin_statement(phone.device(), PIN).await.unwrap();
        let (thumbprint, anchors) = (phone.thumbprint(), world.anchors("keystore"));
        PinStatement::verify(&statement, &thumbprint, &anchors, world.now())
            .unwrap()
            .id()
            .to_owned()
    };
    assert_ne!(id().await, id().await);
}
