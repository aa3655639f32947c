//! `rescind demo` without a name, in the terminal and in its web page.

use std::fs;
use std::process::Command;

use tempfile::TempDir;

use crate::demo_site::Site;
use crate::support::{rescind, run};

const ALL_FOUR: &str = r#"card VALID, over18 "yes"; pass VALID, zone "A"; PID VALID, birthdate "1990-01-01"; token VALID, role "student""#;

#[test]
fn the_story_is_told_and_leaves_nothing_behind() {
    let place = TempDir::new().unwrap();
    let mut demo = rescind();
    demo.arg("demo").current_dir(&place).env("TMPDIR", place.path()).env("HOME", place.path());
    // Meant for the visitor's own servers.
    demo.env("IRMASERVER_PRODUCTION", "true").env("RESCIND_EUDI_ROLES", "status");
    let told = run(&mut demo).success().stdout;

    assert!(told.lines().all(|line| line.chars().count() < 80), "{told}");
    let words = told.split_whitespace().collect::<Vec<_>>().join(" ");
    let mut rest = words.as_str();
    for expected in [
        "from one file",
        "Keyshare watches entry",
        "Code rev1",
        "The phone is stolen",
        ALL_FOUR,
        "will put his words in force",
        "entries of hers say revoked",
        "PIDs are revoked",
        "s: the stolen device is shut out",
        "s: her travel pass is revoked",
        "s: her tokens are revoked",
        "the wallet on this device was revoked",
        "His words CANCELLED",
        "has been revoked by its issuer",
        "PID REFUSED",
        "Token REFUSED",
        "Bob notices nothing",
        ALL_FOUR,
        r#"from the backup: VALID, over18 "yes""#,
        "must be issued anew",
        ALL_FOUR,
        "restored on another device",
    ] {
        rest = rest.split_once(expected).unwrap_or_else(|| panic!("no {expected:?} in {told}")).1;
    }
    assert_eq!(fs::read_dir(&place).unwrap().count(), 0);
}

#[cfg(unix)]
#[test]
fn the_servers_start_again_from_their_file_as_suggested() {
    let place = TempDir::new().unwrap();
    let dir = place.path().join("Zoë's 100% \"$demo\"?");
    let told = run(rescind().args(["demo", "--dir"]).arg(&dir)).success().stdout;
    // A person waits for the servers by eye, and a busy machine may take longer than the pause.
    let script = told.split_once("Try this next:").unwrap().1.replace(
        "sleep 2",
        "for _ in $(seq 300); do grep -q 'all sections' serve.log && break; sleep 0.1; done",
    );

    let tried = run(Command::new("sh").args(["-c", &(script + "wait")]).current_dir(&place));
    let errors: Vec<_> = tried.stderr.lines().filter(|line| line.starts_with("error")).collect();
    assert!(matches!(errors[..], [only] if only.contains("another device")), "{tried:#?}");
    assert!(tried.stdout.contains("travel pass"), "{tried:#?}");
}

#[test]
fn the_page_refuses_other_sites_and_moves_out_of_turn() {
    let site = Site::start(&[]);
    let host = format!("Host: {}", site.host);
    let own = format!("{host}\r\nOrigin: http://{}", site.host);
    let status =
        |request, headers: &str, form: &str| site.ask(request, headers, form)[9..12].to_owned();

    assert_eq!(
        status("POST /steal", &format!("{host}\r\nOrigin: http://other.example"), ""),
        "403"
    );
    assert_eq!(status("GET /", "Host: other.example", ""), "403");
    assert_eq!(status("GET /steal", &own, ""), "405");
    assert_eq!(status("POST /restore", &own, &"x".repeat(4097)), "413");
    for request in ["POST /look", "POST /restore", "POST /reissue"] {
        assert_eq!(status(request, &own, "words=%ff&pin="), "303");
    }
    assert!(site.ask("GET /", &host, "").contains("You are Alice"));

    for _ in 0..2 {
        assert_eq!(status("POST /steal", &own, ""), "303");
    }
    assert_eq!(site.ask("GET /", &host, "").matches("The phone is stolen").count(), 1);
}

#[test]
fn only_stories_with_pages_are_served() {
    run(rescind().args(["demo", "irma", "--serve"])).failure(2, &["--serve goes with"]);
}

#[test]
#[ignore = "needs Chromium, and `npm ci` in tests/browser"]
fn the_story_passes_in_chromium() {
    Site::start(&[]).play_in_chromium("stolen-phone.js");
}
