//! `rescind demo irma` and `rescind demo recovery`, as a visitor meets them.

use std::fs;

use tempfile::TempDir;

use crate::support::{rescind, run};

#[test]
fn the_story_is_told_and_leaves_nothing_behind() {
    let place = TempDir::new().unwrap();
    let mut demo = rescind();
    demo.args(["demo", "irma"])
        .current_dir(&place)
        .env("TMPDIR", place.path())
        .env("HOME", place.path());
    let told = run(&mut demo).success().stdout;

    assert!(told.lines().all(|line| line.len() < 80), "{told}");
    let words = told.split_whitespace().collect::<Vec<_>>().join(" ");
    let mut rest = words.as_str();
    for expected in [
        "2048-bit key",
        r#"Bob holds name "Bob", number "s1002", status "student""#,
        r#"the same from both: VALID, status "student", not revoked"#,
        "accumulator #1",
        "has been revoked by its issuer",
        "CANCELLED",
        "proof for accumulator #0. Museum answers INVALID: it asked for #1",
        r#"Museum learns VALID, status "student", not revoked"#,
        "rescind demo recovery",
    ] {
        rest = rest.split_once(expected).unwrap_or_else(|| panic!("no {expected:?} in {told}")).1;
    }
    assert_eq!(fs::read_dir(&place).unwrap().count(), 0);
}

#[test]
fn a_second_run_leaves_the_first_as_it_was() {
    let place = TempDir::new().unwrap();
    let dir = place.path().join("new/folder");
    let demo = || run(rescind().args(["demo", "irma", "--dir"]).arg(&dir)).success().stdout;
    demo();
    fs::write(dir.join("demo-1"), "mine").unwrap();
    let kept = || {
        ["schemes/demo/index", "proofs/bob.json", "demo-1"].map(|f| fs::read(dir.join(f)).unwrap())
    };
    let before = kept();

    assert!(demo().contains("demo-2"));
    assert_eq!(kept(), before);
    assert_ne!(fs::read(dir.join("demo-2/schemes/demo/index")).unwrap(), before[0]);
}

#[test]
fn a_file_is_no_place_for_the_demo() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let name = file.path().to_str().unwrap();
    run(rescind().args(["demo", "--dir", name])).failure(2, &[name, "not a folder"]);
}

#[cfg(unix)]
#[test]
fn the_suggested_commands_work_as_printed() {
    let place = TempDir::new().unwrap();
    let dir = place.path().join("Zoë's 100% $demo?");
    let told = run(rescind().args(["demo", "irma", "--dir"]).arg(&dir)).success().stdout;
    let script = told.split_once("Try this next:").unwrap().1;
    // A person waits for the server by eye, and a busy machine may take longer than the pause.
    let script = script.replace("sleep 2", "").replace(
        "rescind issuer revoke",
        r#"retry() { for _ in $(seq 300); do "$@" 2>/dev/null && return; sleep 0.1; done; "$@"; }
           retry rescind issuer revoke"#,
    );

    let tried = run(std::process::Command::new("sh").args(["-c", &script]).current_dir(&place));
    let errors: Vec<_> = tried.stderr.lines().filter(|line| line.starts_with("error")).collect();
    assert!(matches!(errors[..], [only] if only.contains("proofs/bob.json")), "{tried:#?}");
    let mut list = rescind();
    list.args(["wallet", "--dir", "wallets/alice", "-s", "schemes", "list", "--json"]);
    let cards = run(list.current_dir(&dir).env("RESCIND_PASSPHRASE", "demo")).success().json();
    assert_eq!(cards[0]["revoked"], true, "{tried:#?}");
}

#[cfg(unix)]
#[test]
fn the_recovery_story_is_told_and_its_commands_work_as_printed() {
    let place = TempDir::new().unwrap();
    let told =
        run(rescind().args(["demo", "recovery", "--dir"]).arg(place.path())).success().stdout;
    let (story, script) = told.split_once("Try this next:").unwrap();
    let words = story.split_whitespace().collect::<Vec<_>>().join(" ");
    let mut rest = words.as_str();
    for expected in [
        "now holds: account, resident, age",
        r#"Shop learns VALID, over18 "yes""#,
        "3 credentials in",
        "takes him for Alice: VALID",
        "other recovery words",
        "the PIN is wrong",
        "has all 3 credentials back",
        "restored on another device",
        "CANCELLED",
        r#"before the theft: VALID, over18 "yes""#,
    ] {
        rest = rest.split_once(expected).unwrap_or_else(|| panic!("no {expected:?} in {told}")).1;
    }

    let script = script.replace("sleep 2", "").replace(
        "rescind wallet --dir wallets/third-phone",
        r#"retry() { for _ in $(seq 100); do "$@" 2>/dev/null && return; sleep 0.1; done; "$@"; }
           retry rescind wallet --dir wallets/third-phone"#,
    );
    let tried = run(std::process::Command::new("sh").args(["-c", &script]).current_dir(&place));
    let errors: Vec<_> = tried.stderr.lines().filter(|line| line.starts_with("error")).collect();
    assert!(matches!(errors[..], [only] if only.contains("another device")), "{tried:#?}");
    assert!(tried.stdout.contains("Alice de Vries"), "{tried:#?}");
}
