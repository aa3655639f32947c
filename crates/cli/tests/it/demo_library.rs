//! `rescind demo library`, in the terminal and in its web pages.

use std::process::Command;

use tempfile::TempDir;

use crate::demo_site::Site;
use crate::support::{rescind, run};

#[cfg(unix)]
#[test]
fn the_story_is_told_and_its_commands_work_as_printed() {
    let place = TempDir::new().unwrap();
    let told = run(rescind().args(["demo", "library", "--dir"]).arg(place.path())).success().stdout;
    let (story, script) = told.split_once("Try this next:").unwrap();
    assert!(story.lines().all(|line| line.chars().count() < 80), "{story}");
    let words = story.split_whitespace().collect::<Vec<_>>().join(" ");
    let mut rest = words.as_str();
    for expected in [
        "asks for a second card, and is refused",
        "Date of birth",
        "under 26 for four weeks",
        "opens only the late one: Bob Thistlewood",
        "borrows a digital book",
        "Bob moves to Southvale",
        "Finder gets no book",
    ] {
        rest = rest.split_once(expected).unwrap_or_else(|| panic!("no {expected:?} in {told}")).1;
    }

    let tried = run(Command::new("sh").args(["-c", script]).current_dir(&place));
    let errors: Vec<_> = tried.stderr.lines().filter(|line| line.starts_with("error")).collect();
    assert!(matches!(errors[..], [only] if only.contains("secret key")), "{tried:#?}");
    assert!(tried.stdout.contains("Date of birth"), "{tried:#?}");
    assert_eq!(tried.stdout.matches("Bob Thistlewood").count(), 1, "{tried:#?}");
}

#[test]
fn the_pages_refuse_other_sites_and_bad_forms() {
    let site = Site::start(&["library"]);
    assert!(site.host.starts_with("127.0.0.1:"));
    let host = format!("Host: {}", site.host);
    let own = format!("{host}\r\nOrigin: http://{}", site.host);
    let status =
        |request, headers: &str, form: &str| site.ask(request, headers, form)[9..12].to_owned();

    let rebound = "Host: other.example\r\nOrigin: http://other.example";
    let [hidden, foreign] =
        ["null", "http://other.example"].map(|o| format!("{host}\r\nOrigin: {o}"));
    for headers in [&host, &hidden, &foreign, rebound] {
        assert_eq!(status("POST /wait", headers, ""), "403", "{headers}");
    }
    assert_eq!(status("GET /", rebound, ""), "403");
    assert_eq!(status("GET /wait", &own, ""), "405");
    assert_eq!(status("POST /wait", &own, ""), "303");

    for (request, form) in [
        ("GET /resident?resident=2", ""),
        ("POST /borrow", "resident=0&book=4&form=0"),
        ("POST /apply", "resident=-1&state=0"),
        ("POST /answer", "question=0&way=0"),
        ("POST /bar", "loan=0"),
    ] {
        assert_eq!(status(request, &own, form), "404", "{request}");
    }
    assert_eq!(status("POST /settle", &own, &"x".repeat(4097)), "413");
    for form in ["name=+&born=2000-01-01", "name=A%00&born=2000-01-01", "name=A&born=2000-02-30"] {
        site.ask("POST /settle", &own, &format!("{form}&state=0"));
        assert!(site.ask("GET /", &host, "").contains("A resident needs"), "{form}");
    }

    for (accepted, language) in [
        ("it, en;q=0.5, de-AT;q=0.8", "de"),
        ("de;q=0, it", "en"),
        ("fr, nl", "fr"),
        ("NL-be", "nl"),
    ] {
        let page = site.ask("GET /", &format!("{host}\r\nAccept-Language: {accepted}"), "");
        assert!(page.contains(&format!("<html lang=\"{language}\">")), "{page}");
    }
}

#[test]
#[ignore = "needs Chromium, and `npm ci` in tests/browser"]
fn the_story_passes_in_chromium() {
    Site::start(&["library"]).play_in_chromium("library.js");
}
