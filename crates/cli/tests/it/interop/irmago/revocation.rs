//! One chain of revocations, shared between Rescind's servers and irmago's.

use serde_json::{Value, json};

use super::{Student, authority, irma, irmaclient};
use crate::interop::node::{Node, Program, settings, settings_as};
use crate::interop::stage::{STUDENT, Stage, eventually, http, student_check};
use crate::interop::transcripts::cbor_as_json;
use crate::support::free_port;

#[test]
fn irmagos_servers_follow_our_authority() {
    let Some(irma) = irma() else { return };
    // With this tolerance, only the stream can bring the news before the test gives up.
    follow(&Program::Rescind, &irma, 600);
}

#[test]
fn our_servers_follow_irmagos_authority() {
    let Some(irma) = irma() else { return };
    // irmago pushes no revocation, only the next minute's signature.
    follow(&irma, &Program::Rescind, 30);
}

/// `follower` issues from a server of its own, mirrors the chain, and verifies without a database.
fn follow(leader: &Program, follower: &Program, tolerance: u32) {
    let stage = Stage::new();
    let authority = authority(&stage, leader, Some(&stage.database()));
    let source = format!("{}/irma", authority.url);
    let role = json!({"revocation_server_url": source});
    let issuer = Node::start(&stage, follower, settings_as(&role, free_port(), None));
    let [early, late, kept] = ["early", "late", "kept"]
        .map(|number| Student::enrol(&stage, &Program::Rescind, &issuer, number));
    authority.revoke(STUDENT, early.number);

    let role = json!({"server": true, "revocation_server_url": source, "sse": true, "tolerance": tolerance});
    let mirror = settings_as(&role, free_port(), Some(&stage.database()));
    let mut verifier = settings(free_port());
    verifier.as_object_mut().unwrap().remove("privkeys");
    verifier["issue_perms"] = json!([]);
    verifier["revoke_perms"] = json!([]);
    verifier["revocation_settings"] = json!({STUDENT: {"sse": true, "tolerance": tolerance}});
    let followers = [mirror, verifier].map(|settings| Node::start(&stage, follower, settings));
    for server in &followers {
        early.is_revoked(server);
        late.passes(server);
    }

    authority.revoke(STUDENT, late.number);
    for server in &followers {
        eventually("the second revocation to arrive", || (index(server) == 2).then_some(()));
        late.is_revoked(server);
        kept.passes(server);
    }
    assert_eq!(events(&followers[0]), events(&authority));
}

/// The index of the last event that a verifier shows to wallets.
fn index(verifier: &Node) -> u64 {
    let package = verifier.open(&student_check());
    let connect = (http().get(package["sessionPtr"]["u"].as_str().unwrap()))
        .header("authorization", "wallet")
        .header("x-irma-minprotocolversion", "2.8")
        .header("x-irma-maxprotocolversion", "2.8");
    let reply: Value = serde_json::from_slice(&verifier.send(connect)).unwrap();
    let events = &reply["request"]["revocation"][STUDENT]["updates"]["0"]["e"];
    events["i"].as_u64().unwrap() + events["e"].as_array().unwrap().len() as u64 - 1
}

/// The whole chain, as a revocation server hands it out.
fn events(server: &Node) -> Value {
    let url = format!("{}/irma/revocation/{STUDENT}/update/0/0", server.url);
    let events = cbor_as_json(&server.send(http().get(url)))["e"].take();
    assert!(events["e"].is_array(), "{events}");
    events
}

#[test]
fn an_authority_switches_to_rescind_and_back_with_our_wallet() {
    let Some(irma) = irma() else { return };
    switch(&[irma.clone(), Program::Rescind, irma, Program::Rescind], &Program::Rescind);
}

#[test]
fn an_authority_switches_to_irmago_and_back_with_irmagos_wallet() {
    let (Some(irma), Some(wallet)) = (irma(), irmaclient()) else { return };
    switch(&[Program::Rescind, irma, Program::Rescind], &wallet);
}

/// Each program in turn has the same file and database. It revokes what the one before issued.
fn switch(programs: &[Program], wallet: &Program) {
    let stage = Stage::new();
    let database = stage.database();
    let mut students: Vec<Student> = Vec::new();
    for (turn, program) in programs.iter().enumerate() {
        let server = authority(&stage, program, Some(&database));
        if turn == 0 {
            students.push(Student::enrol(&stage, wallet, &server, "kept"));
        } else {
            students[turn].passes(&server);
            server.revoke(STUDENT, students[turn].number);
            students[turn].is_revoked(&server);
        }
        students[0].passes(&server);
        students.push(Student::enrol(&stage, wallet, &server, ["a", "b", "c", "d"][turn]));
        assert_eq!(events(&server)["e"].as_array().unwrap().len(), turn + 1);
    }
}
