//! `rescind verify` on recorded responses, and on files that are not what it expects.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{rescind, run, testdata};

const TIMESTAMP_KEY: &str = "zrANpz9v2NvyTD6xe6uGAuaOJwn2kCV2eXkjO3HLVVA=";

struct Case {
    request: PathBuf,
    response: PathBuf,
    at: String,
    expected: Value,
}

impl Case {
    fn named(name: &str) -> Self {
        let folder = testdata("irma/cases").join(name);
        let expected = fs::read(folder.join("expected.json")).unwrap();
        let mut expected: Value = serde_json::from_slice(&expected).unwrap();
        Self {
            request: folder.join("request.json"),
            response: folder.join("response.json"),
            at: expected.as_object_mut().unwrap().remove("at").unwrap().to_string(),
            expected,
        }
    }

    fn command(&self) -> Command {
        let mut command = verify();
        command.args(["--at", &self.at, "--request"]).arg(&self.request).arg(&self.response);
        command
    }

    /// Pasted together as text, which keeps bare big numbers whole.
    fn line(&self) -> String {
        let [request, response] = [&self.request, &self.response]
            .map(|path| fs::read_to_string(path).unwrap().replace('\n', ""));
        format!(r#"{{"request":{request},"response":{response},"at":{}}}"#, self.at)
    }
}

fn verify() -> Command {
    let mut command = rescind();
    command.args(["verify", "--schemes-path"]).arg(testdata("irma/schemes"));
    command
}

fn batch(path: &Path) -> Command {
    let mut command = verify();
    command.args(["--timestamp-key", TIMESTAMP_KEY, "--batch"]).arg(path);
    command
}

fn write(folder: &TempDir, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
    let path = folder.path().join(name);
    fs::write(&path, contents).unwrap();
    path
}

fn results(stdout: &str) -> Vec<Value> {
    stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

fn utf16(text: &str) -> Vec<u8> {
    "\u{feff}".encode_utf16().chain(text.encode_utf16()).flat_map(u16::to_le_bytes).collect()
}

#[test]
fn a_valid_disclosure_is_shown_to_people_and_to_scripts() {
    let case = Case::named("nonrev-too-old");
    assert_eq!(run(case.command().arg("--json")).success().json(), case.expected);
    let shown = run(&mut case.command()).success().stdout;
    let first = "VALID\n  open-demo.town.person.givenName = \"Anna\" \
                 (not revoked as of 2026-12-24T21:33:04Z; unknown since)\n";
    assert!(shown.starts_with(first), "{shown}");
}

#[test]
fn a_refusal_exits_1_and_names_file_field_and_cause() {
    for (name, cause) in [
        ("revoked-credential", "`sacc` has index"),
        ("missing-attribute", "`disclose[1]` of the request is not met"),
        ("expired", "credential expired"),
    ] {
        let case = Case::named(name);
        let refused = run(case.command().arg("--json")).failure(1, &["response.json", cause]);
        assert_eq!(refused.json(), case.expected);
    }
}

#[test]
fn a_signature_needs_its_timestamp_key_but_not_its_request() {
    let case = Case::named("signature-nonrev");
    let refused = run(&mut case.command()).failure(1, &[TIMESTAMP_KEY, "--timestamp-key"]);
    assert_eq!(refused.stdout, "INVALID_TIMESTAMP\n");
    let trusted = ["--json", "--timestamp-key", TIMESTAMP_KEY];
    assert_eq!(run(case.command().args(trusted)).success().json(), case.expected);
    let alone = run(verify().args(trusted).arg(&case.response)).success().json();
    assert_eq!(alone["disclosed"][0][0]["status"], "EXTRA");
}

#[test]
fn wrong_usage_and_missing_files_exit_2() {
    let mut case = Case::named("single-attribute");
    run(&mut verify()).failure(2, &["RESPONSE"]);
    run(verify().arg(&case.response)).failure(2, &["--request"]);
    run(case.command().args(["--timestamp-key", "AQ=="])).failure(2, &["Ed25519"]);
    run(case.command().args(["--batch", "-"])).failure(2, &["--batch"]);
    run(&mut batch(Path::new("absent.jsonl"))).failure(2, &["absent.jsonl"]);
    run(&mut batch(&testdata("irma"))).failure(2, &["cannot be read"]);
    case.request = "absent.json".into();
    run(&mut case.command()).failure(2, &["absent.json"]);
}

#[test]
fn a_time_in_milliseconds_is_an_error_and_not_an_expiry() {
    let (folder, mut case) = (TempDir::new().unwrap(), Case::named("single-attribute"));
    case.at.push_str("000");
    run(&mut case.command()).failure(2, &["--at", "in seconds"]);
    run(&mut batch(&write(&folder, "late", case.line())))
        .failure(1, &["line 1: at:", "in seconds"]);
}

#[test]
fn a_malformed_response_exits_1_and_names_the_field() {
    let (folder, mut case) = (TempDir::new().unwrap(), Case::named("single-attribute"));
    let text = fs::read_to_string(&case.response).unwrap();
    for (contents, mention) in [
        (text.replace(r#""v_response":""#, r#""v_response":"!"#), "proofs[0].v_response"),
        (text[..100].to_owned(), "EOF"),
        ("[".repeat(100_000), "nested"),
    ] {
        case.response = write(&folder, "broken.json", contents);
        assert_eq!(run(&mut case.command()).failure(1, &["broken.json", mention]).stdout, "");
    }
}

#[test]
fn files_saved_as_utf16_give_the_same_verdict() {
    let (folder, mut case) = (TempDir::new().unwrap(), Case::named("long-and-non-ascii"));
    for (name, path) in [("request", &mut case.request), ("response", &mut case.response)] {
        *path = write(&folder, name, utf16(&(fs::read_to_string(&path).unwrap() + "\r\n\r\n")));
    }
    assert_eq!(run(case.command().arg("--json")).success().json(), case.expected);
}

#[test]
fn a_batch_of_all_cases_gives_the_recorded_results_in_order() {
    let names = fs::read_dir(testdata("irma/cases")).unwrap().map(|e| e.unwrap().file_name());
    let cases: Vec<_> = names.map(|name| Case::named(name.to_str().unwrap())).collect();
    let folder = TempDir::new().unwrap();
    let path = write(&folder, "all", cases.iter().map(|c| c.line() + "\n").collect::<String>());
    let ran = run(&mut batch(&path)).failure(1, &["16 of 46 not valid"]);
    assert_eq!(results(&ran.stdout), cases.into_iter().map(|c| c.expected).collect::<Vec<_>>());
}

#[test]
fn a_bad_line_gives_an_error_in_its_place() {
    let (folder, case) = (TempDir::new().unwrap(), Case::named("single-attribute"));
    let (good, long) = (case.line(), "x".repeat(13 << 20));
    let unanswered = br#"{"response":{"proofs":[]}}"#;
    let lines = [good.as_bytes(), b"\xff{", b"", long.as_bytes(), unanswered, good.as_bytes()];
    let ran = run(&mut batch(&write(&folder, "mixed", lines.join(&b'\n'))));
    let results = results(&ran.failure(1, &["mixed: line 4: longer than", "3 of 5"]).stdout);
    assert_eq!([&results[0], &results[4]], [&case.expected; 2]);
    for (result, start) in results[1..4].iter().zip(["line 2: ", "line 4: ", "line 5: "]) {
        assert_eq!(
            (&result["proofStatus"], &result["disclosed"]),
            (&json!("INVALID"), &json!(null))
        );
        assert!(result["error"].as_str().unwrap().starts_with(start), "{result}");
    }
}

#[test]
fn a_batch_may_come_from_windows_or_from_standard_input() {
    let (folder, case) = (TempDir::new().unwrap(), Case::named("single-attribute"));
    let path = write(&folder, "windows", format!("\u{feff}{0}\r\n{0}\r\n\r\n", case.line()));
    let ran = run(batch(Path::new("-")).stdin(File::open(path).unwrap())).success();
    assert_eq!(results(&ran.stdout), [case.expected.clone(), case.expected.clone()]);

    run(&mut batch(&write(&folder, "wide", utf16(&case.line())))).failure(1, &["wide", "UTF-16"]);
    run(&mut batch(&write(&folder, "empty", "\n"))).failure(1, &["nothing to verify"]);
}
