//! Witnesses following the issuer's revocations.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use axum::http::StatusCode;
use serde_json::{Value, json};

use super::world::{CARD, Wallet, World, address, card, disclosure, issuance};
use crate::support::{loopback_copy, now, outside_data};

fn not_revoked(credential_type: &str, attribute: &str) -> Value {
    let mut request = disclosure(json!([[[format!("{credential_type}.{attribute}")]]]));
    request["revocation"] = json!([credential_type]);
    request
}

fn assert_not_revoked(world: &World, wallet: &Wallet, request: &Value) {
    let (said, result) = world.session(wallet, request);
    said.success();
    assert_eq!(result["proofStatus"], "VALID");
    assert_eq!(result["disclosed"][0][0]["notrevoked"], true);
}

/// Issues `count` cards to somebody else, and revokes them.
fn revoke_others(world: &World, count: usize) {
    let other = world.wallet();
    for batch in vec![card("other"); count].chunks(32) {
        world.session(&other, &issuance(batch.to_vec())).0.success();
    }
    if count > 0 {
        world.revoke(CARD, "other");
    }
}

#[test]
fn a_wallet_5_40_or_600_behind_catches_up_from_any_index() {
    // On and around the multiples of 16 and of 512 at which downloads begin and end.
    let starts = [0, 2, 15, 16, 511, 512];
    let ends =
        |start: usize| [5, 40, 600].map(|lag| start + lag).into_iter().filter(|&end| end < 700);
    let mut stops: Vec<_> = starts.into_iter().flat_map(ends).chain(starts).collect();
    stops.sort();
    stops.dedup();

    let world = World::new();
    let (mut index, mut wallets) = (0, Vec::<(usize, Wallet)>::new());
    for stop in stops {
        revoke_others(&world, stop - index);
        index = stop;
        for (start, wallet) in
            wallets.iter().filter(|(start, _)| ends(*start).any(|end| end == stop))
        {
            let in_session = wallet.copy();
            world.downloads();
            assert_not_revoked(&world, &in_session, &not_revoked(CARD, "member"));
            assert_eq!(in_session.items("list")[0]["witnessIndex"], stop);
            let downloads = world.downloads();
            assert_eq!(downloads.is_empty(), stop - start == 5, "{start} to {stop}: {downloads:?}");
            assert!(downloads.iter().all(|request| request.contains("/events/")), "{downloads:?}");

            assert_eq!(wallet.copy().items("update")[0]["credential"]["witnessIndex"], stop);
        }
        if starts.contains(&stop) {
            let wallet = world.wallet();
            world.issue(&wallet, card("ada"));
            wallets.push((stop, wallet));
        }
    }
}

#[test]
fn a_revoked_credential_is_reported_and_another_still_serves() {
    let world = World::new();
    let wallet = world.wallet();
    world.issue(&wallet, card("ada"));
    revoke_others(&world, 1);
    world.issue(&wallet, card("bob"));
    world.revoke(CARD, "bob");

    let (said, result) = world.session(&wallet, &not_revoked(CARD, "member"));
    assert!(said.success().stderr.contains("has been revoked by its issuer"));
    assert_eq!(result["disclosed"][0][0]["rawvalue"], "ada");

    world.revoke(CARD, "ada");
    revoke_others(&world, 20);
    let (said, result) = world.session(&wallet, &not_revoked(CARD, "member"));
    said.failure(1, &["your credential demo.town.card has been revoked by its issuer"]);
    assert_eq!(result["status"], "CANCELLED");
    assert_eq!(wallet.run(&["list"]).success().stdout.matches("REVOKED").count(), 2);
    assert_eq!(
        wallet.items("log").iter().filter(|entry| entry["event"] == "revocation").count(),
        2
    );
    world.session(&wallet, &disclosure(json!([[[CARD]]]))).0.failure(1, &["revoked"]);
}

#[test]
fn only_the_signed_chain_revokes() {
    let world = World::new();
    let wallet = world.wallet();
    world.issue(&wallet, card("ada"));
    revoke_others(&world, 20);
    let claim = r#"{"status":500,"error":"REVOCATION","description":"credential revoked"}"#;
    for status in [StatusCode::OK, StatusCode::INTERNAL_SERVER_ERROR] {
        world.relay.lock().unwrap().revocation_answer = Some((status, claim));
        let (said, _) = world.session(&wallet, &not_revoked(CARD, "member"));
        said.failure(1, &["could not be brought up to date"]);
        let report = &wallet.run(&["update", "--json"]).failure(1, &[]).json()[0];
        assert_eq!(report["state"], "failed");
        assert_eq!(report["credential"]["revoked"], false);
    }
    world.relay.lock().unwrap().revocation_answer = None;
    assert_not_revoked(&world, &wallet, &not_revoked(CARD, "member"));
}

#[test]
fn a_revocable_credential_joins_a_group_unless_the_person_says_no() {
    let world = World::new();
    let wallet = world.wallet();
    for (credential, flags, joins) in [
        (card("ada"), &[][..], json!(true)),
        (card("bob"), &["--no-groups"], Value::Null),
        (address("Venlo"), &[], Value::Null),
    ] {
        let pointer = world.relayed(&world.start(&issuance(vec![credential]))).to_string();
        wallet.run(&[&["session", &pointer, "--yes"], flags].concat()).success();
        let posted: Value = serde_json::from_slice(&world.relay.lock().unwrap().posted).unwrap();
        assert_eq!(posted["joinGroups"], joins);
    }
}

#[test]
fn watching_finds_a_revocation() {
    let world = World::new();
    let wallet = world.wallet();
    world.issue(&wallet, card("ada"));
    assert!(wallet.items("update")[0]["credential"]["nextUpdate"].as_i64().unwrap() > now() - 60);
    world.revoke(CARD, "ada");

    let mut command = wallet.command(&["update", "--watch"]);
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let mut line = String::new();
    let read = BufReader::new(child.stdout.take().unwrap()).read_line(&mut line);
    let has_ended = child.try_wait().unwrap().is_some();
    child.kill().unwrap();
    child.wait().unwrap();
    assert!(read.is_ok() && !has_ended && line.contains("has been revoked"), "{line}");
    assert_eq!(wallet.items("list")[0]["revoked"], true);
}

#[test]
#[ignore = "needs the irma-demo scheme"]
fn the_root_credential_of_irma_demo_is_issued_disclosed_and_revoked() {
    const ROOT: &str = "irma-demo.MijnOverheid.root";
    let schemes = |relay: &str| loopback_copy(&outside_data("irma/schemes/irma-demo"), relay);
    let world = World::with(ROOT, schemes);
    let (ada, bob, request) = (world.wallet(), world.wallet(), not_revoked(ROOT, "BSN"));
    for (wallet, number) in [(&ada, "1"), (&bob, "2")] {
        let attributes = json!({"BSN": number});
        world.issue(
            wallet,
            json!({"credential": ROOT, "attributes": attributes, "revocationKey": number}),
        );
        assert_not_revoked(&world, wallet, &request);
    }
    world.revoke(ROOT, "1");
    world.session(&ada, &request).0.failure(1, &["has been revoked"]);
    assert_not_revoked(&world, &bob, &request);
}
