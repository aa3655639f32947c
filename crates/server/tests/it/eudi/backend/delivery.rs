//! Push messages and blocks, when their receivers are up and when they are down.

use rescind_eudi::instance::State;
use rescind_eudi::push::Receiver;

use super::stage::{Stage, refusal};
use crate::eudi::world::{World, eventually, on_both_databases};

on_both_databases!(
    with_push_down_the_chain_runs_and_the_hint_follows,
    a_dead_subscription_is_dropped
);

async fn with_push_down_the_chain_runs_and_the_hint_follows(world: World) {
    let stage = Stage::new(world).await;
    let (phone, receiver) = (stage.phone(), Receiver::generate(&mut rand::rng()));
    let registration = stage.backend.register(phone.device()).await.unwrap();
    let entry = stage.attest(&phone).await.unwrap();
    let subscription = receiver.subscription(format!("{}/to/1", stage.push.url));
    stage.backend.subscribe(phone.device(), &subscription).await.unwrap();
    stage.push.answer(503);

    stage.revoke(&registration.code).await.unwrap();
    stage.until_invalid(&[entry]).await;
    eventually("blocked", async || stage.key_store.blocked().contains(&phone.thumbprint)).await;
    let bearer = format!("Bearer {}", stage.world.setting("keystore_backend_token"));
    assert_eq!(stage.key_store.answered(201)[0].0["authorization"], bearer);
    eventually("a first attempt", async || !stage.push.answered(503).is_empty()).await;
    assert_eq!(stage.state(&phone).await, State::PendingAppRevocation);

    let stage = stage.restart("SELECT 1").await;
    stage.push.answer(201);
    eventually("the outbox is empty", async || {
        stage.world.clock.advance(1);
        stage.count("eudi_outbox WHERE topic = 'backend/push'").await == 0
    })
    .await;
    let (headers, body) = stage.push.answered(201).remove(0);
    assert_eq!(receiver.decrypt(&body).unwrap(), b"status");
    assert_eq!(headers["content-encoding"], "aes128gcm");
    assert!(headers.contains_key("ttl"));
    let vapid = headers["authorization"].to_str().unwrap();
    assert!(vapid.starts_with("vapid t=") && vapid.ends_with(&registration.push_key));
}

async fn a_dead_subscription_is_dropped(world: World) {
    let stage = Stage::new(world).await;
    let (phone, code) = stage.cheap_wallets(1).await.remove(0);
    let receiver = Receiver::generate(&mut rand::rng());
    let subscribe = async |url: &str| {
        stage.backend.subscribe(phone.device(), &receiver.subscription(url)).await
    };
    assert_eq!(refusal(subscribe(&stage.key_store.url).await), "400 push_host_not_allowed");
    let long = format!("{}/{}", stage.push.url, "a".repeat(5000));
    assert_eq!(refusal(subscribe(&long).await), "400 invalid_request");
    subscribe(&stage.push.url).await.unwrap();

    stage.push.answer(410);
    stage.revoke(&code).await.unwrap();
    eventually("it is dropped", async || {
        stage.push.answered(410).len() == 1
            && stage.count("eudi_outbox WHERE topic = 'backend/push'").await == 0
    })
    .await;
}
