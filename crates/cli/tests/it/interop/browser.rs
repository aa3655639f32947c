//! The npm package `@privacybydesign/yivi-frontend` in Chromium, with our wallet as the phone.

use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};

use super::node::{Node, Program, settings_as};
use super::phone::Phone;
use super::stage::{Stage, TOKEN, issuance, student, student_check};
use crate::support::run;

/// Issues and discloses in the page. Gives each session's calls to the frontend routes.
fn issue_and_disclose(sse: bool) -> Vec<Vec<String>> {
    let stage = Stage::new();
    let mut settings = settings_as(&json!({"authority": true}), stage.authority_port, None);
    settings["sse"] = json!(sse);
    let server = Node::start(&stage, &Program::Rescind, settings);
    let phone = Phone::new(&stage, &Program::Rescind);

    let wallet = phone.session_command();
    let words = std::iter::once(wallet.get_program()).chain(wallet.get_args());
    let task = json!({
        "server": server.url,
        "token": TOKEN,
        "wallet": words.map(|word| word.to_str().unwrap()).collect::<Vec<_>>(),
        "requests": [issuance(&[student("s42")]), student_check()],
    });
    let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/browser/yivi-frontend.js");
    let mut node = Command::new("node");
    node.arg(script).arg(task.to_string());
    node.envs(wallet.get_envs().filter_map(|(name, value)| Some((name, value?))));
    let reports: [Value; 2] = serde_json::from_value(run(&mut node).success().json()).unwrap();

    let attribute = &reports[1]["result"]["disclosed"][0][0];
    assert_eq!((&attribute["rawvalue"], &attribute["notrevoked"]), (&json!("s42"), &json!(true)));
    let calls_of = |report: &Value| {
        assert_eq!(report["result"]["proofStatus"], "VALID", "{report}");
        let calls: Vec<String> = serde_json::from_value(report["calls"].clone()).unwrap();
        assert!(has(&calls, "options 200") && has(&calls, "pairingcompleted 204"), "{calls:?}");
        calls
    };
    reports.iter().map(calls_of).collect()
}

fn has(calls: &[String], call: &str) -> bool {
    calls.iter().any(|made| made == call)
}

#[test]
#[ignore = "needs Chromium, and `npm ci` in tests/browser"]
fn the_frontend_pairs_issues_and_discloses_by_events() {
    for calls in issue_and_disclose(true) {
        assert!(has(&calls, "statusevents 200"), "{calls:?}");
    }
}

#[test]
#[ignore = "needs Chromium, and `npm ci` in tests/browser"]
fn the_frontend_pairs_issues_and_discloses_by_polling() {
    for calls in issue_and_disclose(false) {
        assert!(has(&calls, "status 200") && !has(&calls, "statusevents 200"), "{calls:?}");
    }
}
