use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use rescind_client::http::Http;
use tempfile::TempDir;

use super::world::Running;
use crate::support::{rescind, run};

#[cfg(unix)]
#[test]
fn the_eudi_story_is_told_and_its_commands_work_as_printed() {
    let place = TempDir::new().unwrap();
    let told = run(rescind().args(["demo", "eudi", "--dir"]).arg(place.path())).success().stdout;
    let (story, script) = told.split_once("Try this next:").unwrap();
    let words = story.split_whitespace().collect::<Vec<_>>().join(" ");
    let mut rest = words.as_str();
    for expected in [
        "prints her code: rev1",
        "status: valid, birthdate",
        "revokes both batches",
        "s after the code was sent",
        "has locked itself",
        "checks one: valid",
    ] {
        rest = rest.split_once(expected).unwrap_or_else(|| panic!("no {expected:?} in {told}")).1;
    }

    let wait = "for _ in $(seq 100); do RESCIND_PASSPHRASE=demo rescind wallet --dir wallets/bob \
                eudi status >/dev/null 2>&1 && break; sleep 0.1; done";
    let script = script.replace("sleep 2", wait);
    let tried = run(Command::new("sh").args(["-c", &script]).current_dir(&place));
    assert!(!tried.stderr.contains("error"), "{tried:#?}");
    for expected in ["is active", "is revoked", "valid: urn:eudi:pid:1"] {
        assert!(tried.stdout.contains(expected), "{tried:#?}");
    }
}

#[tokio::test]
async fn the_served_eudi_demo_tells_what_its_code_does() {
    let place = TempDir::new().unwrap();
    let mut command = rescind();
    command.args(["demo", "eudi", "--serve", "--dir"]).arg(place.path());
    let mut demo = Running(command.stdout(Stdio::piped()).spawn().unwrap());
    let mut lines = BufReader::new(demo.0.stdout.take().unwrap()).lines().map(Result::unwrap);
    let mut after = |lead: &str| {
        lines.find_map(|line| Some(line.trim().strip_prefix(lead)?.trim().to_owned())).unwrap()
    };
    let (website, code) = (after("Website"), after("Code"));
    let form = format!("code={}", code.replace(' ', "+"));
    let request = Http::new().post(&website).any_status();
    let answer = request.body("application/x-www-form-urlencoded", form).send().await.unwrap();
    assert_eq!(answer.status(), 303);
    assert!(after("Wallet").contains("wiped itself"));
    assert_ne!(after("Code"), code);
}
