//! `rescind uprove request` and `rescind uprove check`.

mod world;

use std::fs;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use rescind_tokens::jwt::SigningKey;
use rescind_uprove::authority::{Bulletin, List};
use rescind_uprove::exchange::{Answer, Mechanism, Profile, Request};
use rescind_uprove::revocation::device::SimulatedDevice;
use serde_json::{Value, json};

use self::world::World;
use crate::support::{Run, copy_folder, testdata};

#[track_caller]
fn refused(run: Run, verdict: &str, reason: &str) {
    let report = run.failure(1, &[]).json();
    assert_eq!(
        (&report["valid"], &report["verdict"]),
        (&json!(false), &json!(verdict)),
        "{report}"
    );
    assert!(report["reason"].as_str().unwrap().contains(reason), "{report}");
}

fn entry(report: &Value, member: &str) -> Vec<u8> {
    BASE64URL.decode(report[member].as_str().unwrap()).unwrap()
}

#[test]
fn each_mechanism_accepts_an_answer_once() {
    let mut world = World::new();
    for mechanism in Mechanism::ALL {
        world.exchange(mechanism.name());
        let report = world.check().success().json();
        assert_eq!((&report["valid"], &report["mechanism"]), (&json!(true), &json!(mechanism)));
        assert_eq!(report["disclosed"], json!({ "faculty": "law\x1b[2J" }));
        assert_eq!(report["epoch"], json!(mechanism.list().map(|_| 5)));
        refused(world.check(), "invalid", "answered already");
    }
    world.exchange("pseudonym");
    let text = world.uprove("check --state state answer.json").success().stdout;
    assert!(text.starts_with("valid: pseudonym, epoch 5\n  faculty: \"law\\u001b[2J\"\ntoken: "));
}

#[test]
fn the_answer_to_a_milder_request_does_not_pass_for_the_named_one() {
    let mut world = World::new();
    let strict = world.request("accumulator").success().stdout;
    fs::write(world.folder.path().join("strict.json"), strict).unwrap();
    world.exchange("rounded-expiry");
    let check = |request: &str| {
        world.uprove(&format!("check --state state --json --request {request} answer.json"))
    };
    refused(check("strict.json"), "invalid", "another request");

    let read = |name: &str| fs::read_to_string(world.folder.path().join(name)).unwrap();
    let nonce = Answer::from_json(&read("answer.json")).unwrap().nonce().to_owned();
    let open: Value = read(&format!("state/requests/{nonce}.json")).parse().unwrap();
    fs::write(world.folder.path().join("mild.json"), open["request"].to_string()).unwrap();
    check("mild.json").success();
}

#[test]
fn of_checks_at_the_same_time_one_accepts() {
    let mut world = World::new();
    world.exchange("square-root");
    let mut statuses = std::thread::scope(|scope| {
        [(); 6].map(|()| scope.spawn(|| world.check().status)).map(|check| check.join().unwrap())
    });
    statuses.sort_unstable();
    assert_eq!(statuses, [0, 1, 1, 1, 1, 1]);
}

#[test]
fn silence_is_a_refusal_that_leaves_the_request_open() {
    let mut world = World::new();
    world.exchange("accumulator");
    world.mock().confirms = None;
    refused(world.check(), "unknown", "503");
    world.mock().confirms = Some(false);
    refused(world.check(), "invalid", "authority says");
    world.mock().confirms = Some(true);

    world.mock().serves_lists = false;
    refused(world.check(), "unknown", "503");
    world.request("negation").failure(1, &["no usable answer"]);
    world.mock().serves_lists = true;
    world.check().success();
}

#[test]
fn a_list_that_is_stale_or_goes_back_or_changes_under_its_epoch_is_refused() {
    let mut world = World::new();
    world.exchange("token-id");
    world.mock().age = 3600;
    refused(world.check(), "unknown", "stale");
    world.mock().age = -3600;
    refused(world.check(), "unknown", "future");
    world.mock().age = 0;

    // Another request sees epoch 6, and that holds for this one too.
    world.mock().add(List::Tokens, &[1; 32]);
    world.request("token-id").success();
    world.mock().entries.remove(&List::Tokens);
    refused(world.check(), "unknown", "two lists for epoch 6");
    world.mock().epoch = 5;
    refused(world.check(), "unknown", "epoch 6 has been seen");
    world.request("token-id").failure(1, &["epoch 6 has been seen"]);
    world.mock().epoch = 7;
    assert_eq!(world.check().success().json()["epoch"], 7);
}

#[test]
fn a_proof_about_a_list_that_has_changed_is_refused() {
    let mut world = World::new();
    world.exchange("negation");
    world.mock().add(List::Revoked, &[1; 32]);
    refused(world.check(), "invalid", "ask for a new one");
}

#[test]
fn verifiers_share_a_ban_through_an_authority_of_their_own() {
    let (mut world, group) = (World::new(), World::new());
    fs::write(world.folder.path().join("group.json"), group.mock().authority.to_json()).unwrap();
    let shared = "pseudonym --authority group.json --scope Bookshops";
    world.exchange(shared);
    let pseudonym = entry(&world.check().success().json(), "pseudonym");
    group.mock().add(List::Pseudonyms, &pseudonym);

    fs::remove_dir_all(world.folder.path().join("state")).unwrap();
    world.exchange(shared);
    refused(world.check(), "revoked", "pseudonym");
    world.exchange("pseudonym");
    assert_ne!(entry(&world.check().success().json(), "pseudonym"), pseudonym);
    world.request("negation --authority group.json").failure(2, &["--authority"]);
}

#[test]
fn entries_are_cached_and_a_recent_list_needs_no_authority() {
    let mut world = World::new();
    world.exchange("square-root --max-age 600");
    world.mock().serves_lists = false;
    world.check().success();
    world.request("square-root").failure(1, &["503"]);
    world.mock().serves_lists = true;
    world.request("square-root").success();
    assert_eq!(world.mock().downloads, 1);

    let name = format!("state/lists/{}.revoked", world.profile.authority().id());
    let file = |extension| world.folder.path().join(format!("{name}.{extension}"));
    fs::write(file("entries"), [0; 64]).unwrap();
    world.request("square-root --max-age 600").success();
    assert_eq!(world.mock().downloads, 2);
    fs::write(file("json"), "{}").unwrap();
    world.request("square-root").failure(1, &["revoked.json", "bulletin"]);
}

#[test]
fn bad_input_is_named_and_costs_no_request() {
    let mut world = World::new();
    world.check().failure(2, &["rescind uprove request"]);
    world.request("magic").failure(2, &["square-root"]);
    world.request("negation --disclose id").failure(2, &["never disclosed"]);
    world.request("negation --disclose age").failure(2, &["name, faculty"]);
    world.request("negation --scope shop").failure(2, &["scope"]);
    world.check().failure(2, &["answer.json"]);

    world.exchange("whitelist");
    let path = world.folder.path().join("answer.json");
    let honest = fs::read_to_string(&path).unwrap();
    let changed = |member: &str, value: Value| {
        let mut answer: Value = serde_json::from_str(&honest).unwrap();
        answer[member] = value;
        answer.to_string()
    };
    let faults = [
        (changed("proof", Value::Null), "evidence"),
        (changed("nonce", json!("../state")), "answer.json: malformed answer: nonce"),
        (changed("nonce", json!("A".repeat(43))), "no open request"),
        (changed("version", json!(2)), "reads version 1, not 2"),
        ("[".repeat(100_000), "not a JSON object"),
        (" ".repeat(Answer::MAX_BYTES + 1), "larger than the limit"),
    ];
    for (answer, reason) in faults {
        fs::write(&path, answer).unwrap();
        refused(world.check(), "invalid", reason);
    }
    let saved = format!("\u{feff}{honest}\r\n\r\n");
    fs::write(&path, saved.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()).unwrap();
    world.check().success();

    fs::write(world.folder.path().join("profile.json"), r#"{"version":1,"url":7}"#).unwrap();
    world.request("negation").failure(1, &["profile.json", "url"]);
}

fn sample(path: &str) -> Vec<u8> {
    fs::read(testdata("uprove/verifier-v1").join(path)).unwrap()
}

fn sample_text(path: &str) -> String {
    String::from_utf8(sample(path)).unwrap()
}

#[test]
fn the_first_state_format_is_read_and_a_newer_one_refused() {
    let key = SigningKey::p256_pem(&sample_text("authority-key.pem")).unwrap();
    let world = World::signing_with(key);
    let folder = world.folder.path();
    copy_folder(&testdata("uprove/verifier-v1/state"), &folder.join("state"));
    fs::write(folder.join("answer.json"), sample("answers/rounded-expiry.json")).unwrap();
    refused(world.check(), "invalid", "the request has expired");

    world.mock().epoch = 4;
    world.request("negation").failure(1, &["epoch 5 has been seen"]);
    assert_eq!(fs::read_dir(folder.join("state/requests")).unwrap().count(), 0);
    world.mock().epoch = 5;
    world.request("negation").success();
    assert_eq!(world.mock().downloads, 0);

    fs::write(folder.join("state/state.json"), r#"{"version":2}"#).unwrap();
    world.request("negation").failure(1, &["state.json", "reads version 1, not 2"]);
    world.check().failure(1, &["reads version 1, not 2"]);
}

#[test]
fn the_first_format_of_every_answer_verifies_as_of_its_day() {
    for mechanism in Mechanism::ALL {
        let answer = Answer::from_json(&sample_text(&format!("answers/{mechanism}.json"))).unwrap();
        let open = sample(&format!("state/requests/{}.json", answer.nonce()));
        let open: Value = serde_json::from_slice(&open).unwrap();
        let request = Request::from_json(&open["request"].to_string()).unwrap();
        let profile = Profile::from_json(&open["trust"]["profile"].to_string()).unwrap();
        let (authority, then) = (profile.authority(), request.issued_at());
        let bulletin = mechanism.list().map(|list| {
            let file =
                |extension| sample(&format!("state/lists/{}.{list}.{extension}", authority.id()));
            let newest: Value = serde_json::from_slice(&file("json")).unwrap();
            let signed = newest["bulletin"].as_str().unwrap();
            let bare = Bulletin::verify(signed, authority, list, 5, then).unwrap();
            if bare.needs_entries() { bare.with_entries(file("entries")).unwrap() } else { bare }
        });
        let outcome = request.verify(&profile, &answer, bulletin.as_ref(), then);
        assert!(outcome.is_ok(), "{mechanism}: {outcome:?}");
    }
    let device = sample_text("simulated-device.json");
    assert_eq!(*SimulatedDevice::from_json(&device).unwrap().to_json(), device);
}
