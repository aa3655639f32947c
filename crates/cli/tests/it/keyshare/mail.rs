use std::fs;

use serde_json::json;

use super::smtp::Smtp;
use super::sql;
use crate::interop::node::Program;
use crate::interop::stage::{Stage, eventually};
use crate::recovery::world::{SCHEME, World};
use crate::support::{Run, run};

const QUEUE: &str = "SELECT id FROM rescind_mail";

fn world<'a>(stage: &'a Stage, smtp: &Smtp) -> World<'a> {
    let mut world = World::without_keyshare_server(stage, &Program::Rescind, None);
    fs::write(stage.path("en.html"), "\u{feff}<a href=\"{{.VerificationURL}}\">Verify</a>\r\n")
        .unwrap();
    for (key, value) in [
        ("email_server", json!(smtp.address)),
        ("email_from", json!("Keyshare <keyshare@example.org>")),
        ("email_username", json!("user")),
        ("email_password", json!("password")),
        ("registration_email_subjects", json!({"en": "Your address"})),
        ("registration_email_files", json!({"en": "en.html"})),
        ("verification_url", json!({"en": "https://example.org/?a&token="})),
    ] {
        world.settings[key] = value;
    }
    world.start_keyshare_server(&Program::Rescind);
    world
}

fn enrol(world: &World, address: &str) -> Run {
    run(&mut world.new_phone().command(&["enroll", SCHEME, "--email", address]))
}

#[test]
fn an_enrolment_gets_a_link_with_its_token_and_an_address_is_not_flooded() {
    let (stage, smtp) = (Stage::new(), Smtp::start());
    let world = world(&stage, &smtp);
    enrol(&world, "user@example.org").success();
    let mail = smtp.wait_for("To: user@example.org");
    let [token] = &sql(&stage, "SELECT token FROM email_verification_tokens")[..] else { panic!() };
    for expected in [
        "Subject: Your address",
        "Content-Type: text/html; charset=utf-8",
        &format!("\n\n<a href=\"https://example.org/?a&amp;token={token}\">Verify</a>"),
    ] {
        assert!(mail.contains(expected), "{mail}");
    }
    assert!(smtp.commands().contains(&"AUTH PLAIN AHVzZXIAcGFzc3dvcmQ=".into()));

    for address in ["two@example.org,addresses@example.org", "a@example.org\r\nBcc: b@example.org"]
    {
        assert_ne!(enrol(&world, address).status, 0);
    }
    assert_eq!(sql(&stage, "SELECT username FROM users").len(), 1);

    for address in
        ["USER@example.org", "user@example.org", "user@EXAMPLE.org", "nobody@example.org"]
    {
        enrol(&world, address).success();
    }
    eventually("an empty queue", || sql(&stage, QUEUE).is_empty().then_some(()));
    assert_eq!(smtp.mails().len(), 3);
    let log = fs::read_to_string(world.log()).unwrap();
    assert!(log.contains("550") && !log.contains("@example.org"), "{log}");
}

#[test]
fn the_notice_of_a_restore_outlasts_a_busy_mail_server_and_a_crash() {
    let (stage, smtp) = (Stage::new(), Smtp::start());
    let world = world(&stage, &smtp);
    let (_, spare) = world.owner();
    sql(&stage, "INSERT INTO emails (user_id, email) SELECT id, 'owner@example.org' FROM users");
    smtp.set_busy(true);
    world.restored(&spare);
    eventually("an attempt", || {
        fs::read_to_string(world.log()).unwrap().contains("451").then_some(())
    });
    drop(world.keyshare.lock().unwrap().take());

    smtp.set_busy(false);
    sql(&stage, "UPDATE rescind_mail SET due = 0");
    world.start_keyshare_server(&Program::Rescind);
    let mail = smtp.wait_for("was restored from a backup");
    let username = &sql(&stage, "SELECT username FROM users")[0];
    assert!(mail.contains("To: owner@example.org") && mail.contains(username), "{mail}");
    eventually("an empty queue", || sql(&stage, QUEUE).is_empty().then_some(()));
    assert_eq!(smtp.mails().len(), 1);
}
