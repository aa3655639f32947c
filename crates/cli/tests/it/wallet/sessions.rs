//! The three kinds of session, and the turns that they can take.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use serde_json::{Value, json};

use super::world::{CARD, World, address, card, disclosure, issuance, town};
use crate::support::{copy_folder, loopback_copy, testdata};

const CITY: &str = "demo.town.address.city";

fn resident(district: &str) -> Value {
    json!({"credential": "demo.town.resident", "attributes": {"district": district}})
}

fn values(result: &Value) -> Value {
    assert_eq!(result["proofStatus"], "VALID", "{result}");
    let lists = result["disclosed"].as_array().unwrap();
    lists.iter().map(|list| list[0]["rawvalue"].clone()).collect()
}

#[test]
fn the_person_chooses_what_to_disclose() {
    let world = World::new();
    let wallet = world.wallet();
    world.session(&wallet, &issuance(vec![address("Venlo"), address("Breda")])).0.success();

    let package = world.start(&disclosure(json!([[[CITY]], [["demo.town.address"], []]])));
    let said = wallet.answer(&package, "2\n2\ny\n").success();
    for shown in ["127.0.0.1", r#"[1] demo.town.address.city: "Breda""#, "[2] nothing"] {
        assert!(said.stderr.contains(shown), "{said:#?}");
    }
    assert_eq!(values(&world.result(&package["token"])), json!(["Venlo", null]));
    let entry = wallet.items("log").pop().unwrap();
    assert_eq!(entry["disclosed"], json!([{"id": CITY, "value": "Venlo"}]));
    assert_eq!(entry["completed"], true);
}

#[test]
fn declining_or_lacking_a_credential_cancels_the_session() {
    let world = World::new();
    let wallet = world.wallet();
    let request = disclosure(json!([[[CITY]]]));
    let (said, result) = world.session(&wallet, &request);
    said.failure(1, &["you have no credential demo.town.address"]);
    assert_eq!(result["status"], "CANCELLED");

    world.issue(&wallet, address("Venlo"));
    for typed in ["n\n", ""] {
        let package = world.start(&request);
        wallet.answer(&package, typed).failure(1, &["declined"]);
        assert_eq!(world.result(&package["token"])["status"], "CANCELLED");
    }
    assert_eq!(wallet.items("log").len(), 1);
}

#[test]
#[cfg(unix)]
fn ctrl_c_at_the_prompt_cancels_the_session() {
    let world = World::new();
    let (wallet, package) = (world.wallet(), world.start(&issuance(vec![address("Venlo")])));
    let mut command = wallet.command(&["session", &package.to_string()]);
    let mut child = command.stdin(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    // Held open, as the end of the input would decline too.
    let _input = child.stdin.take();
    let mut prompts = BufReader::new(child.stderr.take().unwrap()).split(b'[');
    assert!(prompts.any(|text| text.unwrap().ends_with(b"Go ahead? ")));
    let interrupt = format!("kill -INT {}", child.id());
    std::process::Command::new("sh").args(["-c", &interrupt]).status().unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(1));
    assert_eq!(world.result(&package["token"])["status"], "CANCELLED");
}

#[test]
fn issuance_can_demand_a_disclosure_and_blind_an_attribute() {
    let world = World::new();
    let wallet = world.wallet();
    world.issue(&wallet, card("ada"));
    let ballot = json!({"credential": "demo.town.ballot", "attributes": {"poll": "mayor"}});
    let mut request = issuance(vec![ballot]);
    request["disclose"] = json!([[["demo.town.card.member"]]]);
    request["revocation"] = json!([CARD]);
    let (said, result) = world.session(&wallet, &request);
    assert!(said.success().stderr.contains("a random value that the issuer does not learn"));
    assert_eq!(values(&result), json!(["ada"]));
    assert_eq!(result["disclosed"][0][0]["notrevoked"], true);

    let code = wallet.items("list")[1]["attributes"][0]["value"].clone();
    assert!(code.as_str().unwrap().len() > 30);
    let (_, result) = world.session(&wallet, &disclosure(json!([[["demo.town.ballot.code"]]])));
    assert_eq!(values(&result), json!([code]));
}

#[test]
fn a_singleton_or_an_identical_credential_replaces_the_old() {
    let world = World::new();
    let wallet = world.wallet();
    let first = vec![resident("North"), address("Venlo"), address("Breda"), card("ada")];
    world.session(&wallet, &issuance(first)).0.success();
    let second = vec![resident("South"), address("Venlo"), card("ada")];
    let said = world.session(&wallet, &issuance(second)).0.success();
    assert_eq!(said.stderr.matches("This replaces").count(), 3);
    let left: Value =
        wallet.items("list").iter().map(|c| c["attributes"][0]["value"].clone()).collect();
    assert_eq!(left, json!(["Breda", "South", "Venlo", "ada"]));
}

#[test]
fn a_signature_is_timestamped_and_the_requestors_text_stays_text() {
    let world = World::new();
    let wallet = world.wallet();
    world.issue(&wallet, address("Venlo\n\u{1b}[2JGo ahead?"));
    let message = "I agree\u{1b}]0;x\u{7}\r\nerror: \u{202e}fine";
    let request = json!({
        "@context": "https://irma.app/ld/request/signature/v2",
        "message": message,
        "disclose": [[[CITY]]],
        "labels": {"0": {"en": "City\nerror: \u{9b}"}},
    });
    let (said, result) = world.session(&wallet, &request);
    assert_eq!(result["proofStatus"], "VALID", "{said:#?}");
    assert_eq!(result["signature"]["message"], message);
    assert!(result["signature"]["timestamp"]["Time"].is_i64());

    for said in [said.success(), wallet.run(&["list"]).success(), wallet.run(&["log"]).success()] {
        let text = said.stdout + &said.stderr;
        assert!(text.contains(r"Venlo\n\u{1b}[2J"), "{text}");
        assert!(!text.contains(['\u{1b}', '\u{7}', '\r', '\u{9b}', '\u{202e}']), "{text:?}");
        assert!(!text.contains("\nerror:"), "{text}");
    }
}

#[test]
fn pairing_shows_the_code_and_waits() {
    let world = World::new();
    let wallet = world.wallet();
    let package = world.start(&issuance(vec![address("Venlo")]));
    let frontend = |route: &str, body: Value| {
        let url = format!("{}/frontend/{route}", package["sessionPtr"]["u"].as_str().unwrap());
        world.call(&url, package["frontendRequest"]["authorization"].as_str(), Some(&body))
    };
    let context = "https://irma.app/ld/request/frontendoptions/v1";
    let options = frontend("options", json!({"@context": context, "pairingMethod": "pin"}));

    let mut command = wallet.command(&["session", &package.to_string(), "--yes", "--json"]);
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    let mut next = || serde_json::from_str::<Value>(&lines.next().unwrap().unwrap()).unwrap();
    assert_eq!(next(), json!({"pairingCode": options["pairingCode"]}));
    assert_eq!(world.result(&package["token"])["status"], "PAIRING");
    frontend("pairingcompleted", json!({}));
    assert_eq!(next()["received"][0]["type"], "demo.town.address");
    assert!(child.wait().unwrap().success());
}

#[test]
fn a_static_pointer_starts_a_chain_that_repeats_the_earlier_attributes() {
    let (world, pointer) = World::with_static_session(&disclosure(json!([[[CITY]]])));
    let wallet = world.wallet();
    world.session(&wallet, &issuance(vec![address("Venlo"), address("Breda")])).0.success();
    world.relay.lock().unwrap().next_requests = vec![issuance(vec![resident("North")])];

    let said = wallet.answer(&pointer, "2\ny\ny\n").success();
    assert!(said.stderr.contains("receives again"), "{said:#?}");
    let posted = world.relay.lock().unwrap().results.pop().unwrap();
    let first = world.result(&posted["token"]);
    let second = world.result(&first["nextSession"]);
    for result in [posted, first, second] {
        assert_eq!(values(&result), json!(["Venlo"]));
    }
    let entry = wallet.items("log").pop().unwrap();
    assert_eq!(entry["credentials"], json!(["demo.town.resident"]));
    assert_eq!(entry["disclosed"], json!([{"id": CITY, "value": "Venlo"}]));
    assert_eq!(wallet.items("list").len(), 3);
}

#[test]
fn a_lost_answer_is_asked_for_again() {
    let world = World::new();
    let wallet = world.wallet();
    let through_relay = |request: Value, answers_to_lose| {
        world.relay.lock().unwrap().answers_to_lose = answers_to_lose;
        wallet.run(&["session", &world.relayed(&world.start(&request)).to_string(), "--yes"])
    };
    through_relay(issuance(vec![address("Venlo")]), 2).success();
    let seen = world.relay.lock().unwrap().seen.clone();
    assert_eq!(seen.iter().filter(|request| request.ends_with("/commitments")).count(), 3);
    assert_eq!(wallet.items("list").len(), 1);

    through_relay(disclosure(json!([[[CITY]]])), 9).failure(1, &["connection failed"]);
    let entry = wallet.items("log").pop().unwrap();
    assert_eq!(
        (&entry["completed"], &entry["disclosed"][0]["value"]),
        (&json!(false), &json!("Venlo"))
    );
}

#[test]
fn a_scheme_with_a_keyshare_server_needs_an_account() {
    let schemes = |relay: &str| {
        let schemes = town(relay);
        copy_folder(
            loopback_copy(&testdata("irma/schemes/open-kss"), relay).path(),
            schemes.path(),
        );
        schemes
    };
    let world = World::with(CARD, schemes);
    let loaded = rescind_client::schemes::load(world.schemes.path()).unwrap();
    let guarded = loaded.credential_types().find(|known| known.id.scheme().as_str() == "open-kss");
    let (said, result) =
        world.session(&world.wallet(), &disclosure(json!([[[guarded.unwrap().id]]])));
    said.failure(1, &["open-kss", "keyshare server", "enroll"]);
    assert_eq!(result["status"], "CANCELLED");
}

#[test]
fn sessions_in_several_processes_lose_nothing() {
    let world = World::new();
    let wallet = world.wallet();
    std::thread::scope(|scope| {
        for city in ["Venlo", "Breda", "Assen", "Delft"] {
            let (world, wallet) = (&world, &wallet);
            scope.spawn(move || world.issue(wallet, address(city)));
        }
    });
    assert_eq!((wallet.items("list").len(), wallet.items("log").len()), (4, 4));
    // All four were issued to the one secret key, although each process found no wallet.
    let each =
        ["Venlo", "Breda", "Assen", "Delft"].map(|city| json!([[{"type": CITY, "value": city}]]));
    assert_eq!(world.session(&wallet, &disclosure(json!(each))).1["proofStatus"], "VALID");
}

#[test]
fn a_value_the_size_of_a_photo_is_kept_whole() {
    let world = World::new();
    let (wallet, value) = (world.wallet(), "photo ".repeat(20_000));
    world.issue(&wallet, address(&value));
    let (_, result) = world.session(&wallet, &disclosure(json!([[[CITY]]])));
    assert_eq!(values(&result), json!([value]));
}
