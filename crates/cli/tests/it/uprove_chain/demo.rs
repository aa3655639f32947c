#![cfg(unix)]

use std::process::Command;

use rescind_uprove::exchange::Mechanism;
use tempfile::TempDir;

use crate::support::{rescind, run};

#[test]
fn the_story_has_every_mechanism_and_its_commands_work_as_printed() {
    let place = TempDir::with_prefix("a place, kept ").unwrap();
    let told = run(rescind().args(["demo", "uprove", "--dir"]).arg(place.path())).success().stdout;
    let (story, script) = told.split_once("Try this next:").unwrap();
    let words = story.split_whitespace().collect::<Vec<_>>().join(" ");
    for mechanism in Mechanism::ALL {
        let (_, rest) = words.split_once(&format!(" by {mechanism}.")).unwrap();
        let (scene, _) = rest.split_once("still accepts Bob").unwrap();
        assert!(scene.contains("Shop REFUSES"), "{mechanism}: {scene}");
    }

    let wait = "for _ in $(seq 100); do rescind uprove request --state probe --verifier probe \
                --issuer university/profile.json --mechanism negation >/dev/null 2>&1 && break; \
                sleep 0.1; done";
    let script = script.replace("sleep 2", wait);
    let tried = run(Command::new("sh").args(["-c", &script]).current_dir(&place));
    let errors: Vec<_> = tried.stderr.lines().filter(|line| line.contains("error")).collect();
    assert!(matches!(errors[..], [only] if only.contains("has been revoked")), "{tried:#?}");
    assert!(tried.stdout.lines().any(|line| line.starts_with("valid")), "{tried:#?}");
}
