//! What the wallet guards, whatever the mechanism.

use std::collections::BTreeSet;
use std::fs;
use std::io::Write;
use std::process::Stdio;

use rescind_uprove::exchange::{Mechanism, Outcome, Policy, Profile, Request};
use rescind_wallet::{Settings, Wallet};
use serde_json::Value;
use tempfile::TempDir;

use super::world::{LONG, World};
use crate::support::{copy_folder, rescind, run, testdata};

#[tokio::test]
async fn the_sample_of_the_first_format_opens_whole_and_its_tokens_work() {
    const MADE: i64 = 1_798_164_200;
    let dir = TempDir::new().unwrap();
    copy_folder(&testdata("wallet/uprove-v1"), dir.path());
    let wallet =
        Wallet::open(dir.path(), "sample", Default::default(), Settings::default()).unwrap();
    let (irma, uprove) = (wallet.credentials().unwrap(), wallet.uprove().with_clock(|| MADE));
    let [plain, guarded] = &uprove.credentials().unwrap()[..] else { panic!("two credentials") };
    assert_eq!((plain.tokens, plain.not_revoked_tokens, plain.witnesses.len()), (2, 20, 1));
    assert!(guarded.simulated_device.is_some() && !irma.is_empty());

    let profile = fs::read_to_string(dir.path().join("profile.json")).unwrap();
    let profile = Profile::from_json(&profile).unwrap();
    let policy = Policy::new("shop", Mechanism::Hybrid);
    let request = Request::new(&profile, &policy, None, MADE, &mut rand::rng()).unwrap();
    let answer = uprove.present(uprove.propose(request.clone(), None).unwrap()).await.unwrap();
    assert!(matches!(request.verify(&profile, &answer, None, MADE), Ok(Outcome::Accepted(_))));
    assert_eq!(wallet.credentials().unwrap(), irma);
}

#[test]
fn processes_that_present_at_once_never_share_a_token() {
    let world = World::new(&LONG);
    let alice = world.stranger();
    alice.run(&["accept", &world.offer("alice", &[]), "--count", "3"]).success();
    let requests = [(); 5].map(|()| world.request("token-id"));
    let runs = std::thread::scope(|scope| {
        let threads =
            requests.each_ref().map(|it| scope.spawn(|| alice.run(&["present", "-y", it])));
        threads.map(|thread| thread.join().unwrap())
    });
    let (answered, refused): (Vec<_>, Vec<_>) = runs.into_iter().partition(|run| run.status == 0);
    let token = |answer: &str| world.check(answer)["token_id"].as_str().unwrap().to_owned();
    let tokens: BTreeSet<_> = answered.iter().map(|run| token(&run.stdout)).collect();
    assert_eq!((answered.len(), tokens.len()), (3, 3));
    refused.into_iter().for_each(|run| drop(run.failure(1, &["no token left"])));
}

#[test]
fn no_answer_leaves_unless_its_token_is_saved_as_spent() {
    let world = World::new(&LONG);
    let alice = world.holder("alice");
    let obstacle = alice.dir.path().join("wallet.vault.new");
    fs::create_dir(&obstacle).unwrap();
    assert_eq!(alice.present("token-id").failure(2, &["wallet.vault"]).stdout, "");
    fs::remove_dir(obstacle).unwrap();
    assert_eq!(alice.credential()["tokens"], 6);
}

#[test]
fn the_holder_sees_what_is_asked_and_only_her_yes_spends_a_token() {
    let world = World::new(&LONG);
    let (alice, request) = (world.holder("alice"), world.request("accumulator"));
    let shown = ["\"shop.example\"", "role: \"student\"", "shows the authority your identifier"];
    let declined = alice.run(&["present", &request]).failure(1, &shown);
    assert!(declined.stdout.is_empty() && !declined.stderr.contains("name:"), "{declined:#?}");
    assert_eq!(alice.credential()["tokens"], 6);

    let mut command = alice.command(&["present", &request]);
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(b"y\n").unwrap();
    let answer = String::from_utf8(child.wait_with_output().unwrap().stdout).unwrap();
    assert_eq!(world.check(&answer)["valid"], true);
}

#[test]
fn a_request_with_another_time_list_or_the_identifier_costs_no_token() {
    let world = World::new(&[LONG[0], LONG[1], "--hidden-expiry"]);
    let alice = world.holder("alice");
    let refuses = |mechanism: &str, reason: &str, edit: &dyn Fn(&mut Value)| {
        let path = world.request(mechanism);
        let mut request: Value = fs::read_to_string(&path).unwrap().parse().unwrap();
        edit(&mut request);
        fs::write(&path, request.to_string()).unwrap();
        alice.run(&["present", "--yes", &path]).failure(1, &[reason]);
    };
    for (shift, reason) in [(3600, "check the clock"), (-3600, "expired")] {
        refuses("hidden-expiry", reason, &|request| {
            for time in ["issued_at", "expires_at"] {
                request[time] = (request[time].as_i64().unwrap() + shift).into();
            }
        });
    }
    refuses("negation", "another list", &|it| it["list"]["digest"] = "A".repeat(43).into());
    refuses("negation", "never disclosed", &|it| it["disclose"][0] = "id".into());
    assert_eq!(alice.credential()["tokens"], 6);
}

#[test]
fn an_authority_that_goes_back_or_signs_with_another_key_is_not_believed() {
    let mut world = World::new(&LONG);
    let wallet = world.holder("alice").dir;
    let look = || {
        let mut command = rescind();
        command.args(["wallet", "--dir"]).arg(wallet.path()).env("RESCIND_PASSPHRASE", "sample");
        run(command.args(["uprove", "update", "--for", "negation"]))
    };
    world.offer("bob", &[]);
    world.server = None;
    copy_folder(&world.path("home"), &world.path("earlier"));
    world.start(&[]);
    world.revoke("bob");
    look().success();

    world.server = None;
    fs::remove_dir_all(world.path("home")).unwrap();
    fs::rename(world.path("earlier"), world.path("home")).unwrap();
    world.start(&[]);
    look().failure(1, &["has been seen"]);

    world.server = None;
    let mut impostor = World::at(world.port, &LONG);
    impostor.start(&[]);
    look().failure(1, &["not the authority's"]);
}

#[test]
fn a_self_revocation_outlasts_an_outage() {
    let mut world = World::new(&LONG);
    let alice = world.holder("alice");
    let (id, wallet) = (alice.id(), alice.dir);
    let revoke = || {
        let mut command = rescind();
        command.args(["wallet", "--dir"]).arg(wallet.path()).env("RESCIND_PASSPHRASE", "sample");
        run(command.args(["uprove", "self-revoke", "--json", &id]))
    };
    world.server = None;
    revoke().failure(1, &["revocation authority"]);
    world.start(&[]);
    assert_eq!(revoke().success().json()["revoked"], 6);
    assert_eq!(revoke().success().json()["revoked"], 0);
}

#[test]
fn a_witness_is_asked_for_again_after_a_rotation() {
    let world = World::new(&LONG);
    let alice = world.holder("alice");
    alice.run(&["update", "--for", "accumulator"]).success();
    world.order("authority", "rotate", &["revoked-accumulator"]);
    assert_eq!(alice.run(&["update", "--json"]).success().json()[0]["tokens"], 4);
    alice.passes("accumulator");
}

#[test]
fn an_offer_serves_one_wallet_and_can_be_accepted_there_again() {
    let world = World::new(&LONG);
    let (alice, other, offer) = (world.stranger(), world.stranger(), world.offer("alice", &[]));
    alice.run(&["accept", &offer, "--count", "2"]).success();
    assert_eq!(alice.run(&["accept", &offer, "--count", "1", "--json"]).json()["tokens"], 3);
    other.run(&["accept", &offer]).failure(1, &["invalid_offer"]);
    alice.run(&["remove", &alice.id()]).success();
    for holder in [alice, other] {
        assert_eq!(holder.run(&["list", "--json"]).success().stdout, "[]\n");
    }
}
