//! Each mechanism: Alice is accepted, revoked and refused, and Bob still passes.

use std::thread::sleep;
use std::time::Duration;

use super::world::{Holder, LONG, World};
use crate::support::{free_port, now};

const LISTED: &str = "has been revoked";
const OFF_WHITELIST: &str = "not on the authority's whitelist";

fn revoke_by_list(world: &World, [alice, bob]: [&Holder; 2], mechanism: &str, told: &str) {
    alice.passes(mechanism);
    bob.passes(mechanism);
    let early = alice.answer(mechanism);
    world.revoke("alice");
    world.refuses(&early, "epoch");

    let before = alice.credential()["tokens"].clone();
    assert_eq!(alice.present(mechanism).failure(1, &[told]).stdout, "");
    let after = alice.credential();
    assert_eq!((&after["tokens"], &after["revokedUnder"][0]), (&before, &mechanism.into()));
    bob.passes(mechanism);
}

fn by_list(mechanism: &str, told: &str) {
    let world = World::new(&[LONG[0], LONG[1], "--whitelist"]);
    let (alice, bob) = (world.holder("alice"), world.holder("bob"));
    let without_witness = alice.copy(&world);
    revoke_by_list(&world, [&alice, &bob], mechanism, told);
    without_witness.present(mechanism).failure(1, &[told]);
    // A witness costs one token, and its update none.
    assert_eq!(bob.credential()["tokens"], if mechanism.ends_with("accumulator") { 3 } else { 4 });
}

#[test]
fn negation() {
    by_list("negation", LISTED);
}

#[test]
fn square_root() {
    by_list("square-root", LISTED);
}

#[test]
fn accumulator() {
    by_list("accumulator", LISTED);
}

#[test]
fn whitelist() {
    by_list("whitelist", OFF_WHITELIST);
}

#[test]
fn whitelist_accumulator() {
    by_list("whitelist-accumulator", OFF_WHITELIST);
}

#[test]
fn device() {
    let world = World::new(&LONG);
    let [alice, bob] = ["alice", "bob"].map(|subject| {
        let (holder, offer) = (world.stranger(), world.offer(subject, &["--device"]));
        holder.run(&["accept", &offer]).failure(2, &["--simulated-device"]);
        let accepted = holder.run(&["accept", &offer, "--simulated-device", "--json"]).success();
        holder.run(&["refill"]).failure(1, &["unknown_device"]);
        let key = accepted.json()["simulatedDevice"].as_str().unwrap().to_owned();
        world.order("issuer", "register-device", &["--subject", subject, &key]);
        holder.run(&["refill"]).success();
        holder
    });
    revoke_by_list(&world, [&alice, &bob], "device", "your device has been revoked");
}

#[test]
fn token_id() {
    let world = World::new(&LONG);
    let (alice, bob) = (world.holder("alice"), world.holder("bob"));
    let thief = alice.copy(&world);
    thief.passes("token-id");
    assert_eq!(alice.run(&["self-revoke", &alice.id(), "--json"]).success().json()["revoked"], 6);
    world.refuses(&thief.answer("token-id"), "revoked");
    alice.present("token-id").failure(1, &["no token left", "refill"]);
    alice.run(&["refill"]).success();
    alice.passes("token-id");
    bob.passes("token-id");
}

#[test]
fn pseudonym() {
    let world = World::new(&LONG);
    let (alice, bob) = (world.holder("alice"), world.holder("bob"));
    let pseudonym = alice.passes("pseudonym")["pseudonym"].as_str().unwrap().to_owned();
    world.order("authority", "revoke", &["--list", "pseudonyms", &pseudonym]);
    world.refuses(&alice.answer("pseudonym"), "revoked");
    assert_ne!(bob.passes("pseudonym")["pseudonym"], pseudonym);
}

const SHORT: i64 = 4;

fn sleep_into_next(period: i64) {
    let next = (now() / period + 1) * period;
    while now() < next {
        sleep(Duration::from_millis(20));
    }
}

/// Tokens end with their period, so on a busy machine `work` may need another try.
fn within_one_period<T>(work: impl Fn() -> Option<T>) -> T {
    let attempt = |_| {
        let period = now() / SHORT;
        let result = work();
        assert!(result.is_some() || now() / SHORT != period, "it failed with time to spare");
        result
    };
    (0..20).find_map(attempt).unwrap()
}

/// Gives an answer that Alice made before she was revoked, and whose token has expired since.
fn by_expiry(world: &World, mechanism: &str) -> String {
    let [alice, bob] = ["alice", "bob"].map(|subject| {
        let (holder, offer) = (world.stranger(), world.offer(subject, &[]));
        within_one_period(|| (holder.run(&["accept", &offer]).status == 0).then_some(()));
        holder
    });
    let fresh_answer = |holder: &Holder| {
        holder.run(&["refill", "--count", "1"]);
        Some(holder.present(mechanism)).filter(|run| run.status == 0).map(|run| run.stdout)
    };
    let passes = |holder| (world.check(&fresh_answer(holder)?)["valid"] == true).then_some(());
    within_one_period(|| passes(&alice));
    let late = within_one_period(|| fresh_answer(&alice));
    world.revoke("alice");
    sleep_into_next(SHORT);
    alice.present(mechanism).failure(1, &["refill"]);
    alice.run(&["refill"]).failure(1, &[LISTED]);
    within_one_period(|| passes(&bob));
    late
}

#[test]
fn rounded_expiry() {
    let world = World::new(&["--period", &SHORT.to_string()]);
    world.refuses(&by_expiry(&world, "rounded-expiry"), "expired");
}

#[test]
fn hidden_expiry() {
    let world = World::new(&["--period", &SHORT.to_string(), "--hidden-expiry"]);
    let mut late: serde_json::Value = by_expiry(&world, "hidden-expiry").parse().unwrap();
    // Her proof is about the time that the old request named, and fits no new one.
    let request = std::fs::read_to_string(world.request("hidden-expiry")).unwrap();
    late["nonce"] = request.parse::<serde_json::Value>().unwrap()["nonce"].clone();
    assert_eq!(world.check(&late.to_string())["valid"], false);
}

#[test]
fn hybrid() {
    if now() % 3600 > 3540 {
        sleep_into_next(3600);
    }
    let world = World::new(&LONG);
    let (alice, bob) = (world.holder("alice"), world.holder("bob"));
    let later = alice.copy(&world);
    alice.run(&["update", "--for", "hybrid", "--disclose-identifier"]).success();
    alice.passes("hybrid");
    world.revoke("alice");
    // What she has lasts to the end of the period, and there is no more.
    alice.passes("hybrid");
    later.present("hybrid").failure(1, &[LISTED]);
    later.run(&["update", "--for", "hybrid", "--disclose-identifier"]).failure(1, &[LISTED]);

    let with_witness = bob.copy(&world);
    with_witness.run(&["update", "--for", "accumulator"]).success();
    with_witness.passes("hybrid");
    bob.passes("hybrid");
}

#[test]
fn a_carried_identifier_is_revoked_with_its_source() {
    let first = World::new(&LONG);
    let file = |name: &str| first.path("home").join(name).to_str().unwrap().to_owned();
    let flags = [LONG[0], LONG[1], "--authority", &file("authority.json")];
    let mut second = World::at(free_port(), &flags);
    let token = std::fs::read_to_string(file("authority.token")).unwrap();
    let token = format!("--issuer-authority-token={}", token.trim());
    second.start(&[&token, "--issuer-sources", &file("profile.json")]);
    let [alice, bob] = ["alice", "bob"].map(|subject| {
        let holder = first.holder(subject).copy(&second);
        let offer = second.offer(subject, &["--carry-over"]);
        holder.run(&["accept", &offer, "--carry-over", &holder.id()]).success();
        holder
    });
    alice.passes("negation");
    let early = alice.answer("negation");
    first.revoke("alice");
    second.refuses(&early, "epoch");
    alice.present("negation").failure(1, &[LISTED]);
    bob.passes("negation");
}
