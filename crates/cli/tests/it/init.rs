//! From an empty folder to an issuer, by the commands that `rescind init` prints.

use std::fs;
use std::path::Path;
use std::process::Command;

use rescind_client::schemes;
use serde_json::Value;
use tempfile::TempDir;

use crate::support::{free_port, mode, rescind, run};

#[test]
fn the_printed_commands_issue_sign_revoke_and_refuse() {
    let (home, port) = (TempDir::new().unwrap(), free_port());
    let init = ["init", "Zoë's club", "--port", &port.to_string()];
    let printed = run(rescind().args(init).current_dir(&home)).success().stdout;
    let folder = home.path().join(init[1]);
    for secret in fs::read_dir(folder.join("keys")).unwrap() {
        assert_eq!(mode(&secret.unwrap().path()), 0o600);
    }
    assert_eq!((mode(&folder.join("keys")), mode(&folder.join("irmaserver.toml"))), (0o700, 0o600));

    // The pause may be too short on a busy machine, so it lasts until the scheme can be fetched.
    let url = format!("http://127.0.0.1:{port}");
    let pause = format!(
        r#"trap 'kill $! 2>/dev/null' EXIT
        sleep() {{
          until rescind scheme download "$HOME" {url}/schemes/example >/dev/null 2>&1; do
            kill -0 $! || exit 9; command sleep 0.1
          done
          rescind session -s schemes --server {url} --disclose example.club.member.name
        }}"#
    );
    let commands = printed.lines().filter_map(|line| line.strip_prefix("  "));
    let script: Vec<_> = [pause.as_str()].into_iter().chain(commands).collect();
    let binaries = Path::new(env!("CARGO_BIN_EXE_rescind")).parent().unwrap();
    let mut shell = Command::new("sh");
    shell.args(["-c", &script.join("\n")]).current_dir(&home).env_clear();
    shell.env("PATH", format!("{}:/usr/bin:/bin", binaries.display()));
    let story = run(shell.env("HOME", home.path()).env("RESCIND_PASSPHRASE", "test"));

    let results = story.stdout.lines().filter_map(|line| serde_json::from_str(line).ok());
    let results: Vec<Value> = results.collect();
    let outcomes: Vec<_> = (results.iter())
        .map(|it| {
            ["type", "status", "proofStatus"].map(|key| it[key].as_str().unwrap_or("-")).join(" ")
        })
        .collect();
    assert_eq!(
        outcomes,
        ["issuing DONE VALID", "signing DONE VALID", "disclosing CANCELLED -"],
        "{story:#?}"
    );
    assert_eq!(results[1]["disclosed"][0][0]["rawvalue"], "my-name");
    assert_eq!(results[1]["signature"]["timestamp"]["ServerUrl"], format!("{url}/timestamp/"));
    assert!(story.stderr.contains("revoked") && story.stderr.contains("HTTP 4"), "{story:#?}");
    assert!(home.path().join("example/club/PublicKeys/0.xml").exists());
    assert!(!home.path().join("example/club/PrivateKeys").exists());

    let token = fs::read(folder.join("keys/requestor.token")).unwrap();
    run(rescind().args(init).current_dir(&home)).failure(1, &["already exists"]);
    assert_eq!(fs::read(folder.join("keys/requestor.token")).unwrap(), token);
}

#[test]
fn an_https_url_makes_a_real_scheme_that_the_server_accepts() {
    let folder = TempDir::new().unwrap();
    let init = ["init", "--type", "acme.hr.staff", "--url", "https://id.invalid/irma/"];
    run(rescind().args(init).current_dir(&folder)).success();
    let schemes = schemes::load(&folder.path().join("schemes")).unwrap();
    let scheme = schemes.schemes().next().unwrap();
    assert_eq!((scheme.demo, scheme.url.as_str()), (false, "https://id.invalid/schemes/acme"));
    let check = run(rescind().args(["server", "check"]).current_dir(&folder)).success();
    assert!(!check.stderr.contains("WARN"), "{check:#?}");
}

#[test]
fn wrong_names_are_refused_before_anything_is_written() {
    let folder = TempDir::new().unwrap();
    for (flag, value) in [
        ("--attributes", "a,a"),
        ("--attributes", "a;b"),
        ("--attributes", ""),
        ("--type", "a.b"),
        ("--url", "http://a.invalid/?b"),
    ] {
        run(rescind().args(["init", flag, value]).current_dir(&folder)).failure(2, &[]);
    }
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 0);
}

#[test]
fn with_a_keyshare_key_the_printed_commands_enrol_and_issue() {
    let (home, ports) = (TempDir::new().unwrap(), [(); 2].map(|()| free_port().to_string()));
    let key = concat!(env!("CARGO_MANIFEST_DIR"), "/../../testdata/irma/keys/keyshare-jwt-sk.pem");
    let init = ["init", "--port", &ports[0], "--keyshare-port", &ports[1], "--keyshare-key", key];
    let printed = run(rescind().args(init).current_dir(&home)).success().stdout;
    assert_eq!(mode(&home.path().join("keys/storage.key")), 0o600);

    // A server listens before it makes its database.
    let pause = r#"trap 'kill $(cat pids)' EXIT
        sleep() {
          until [ -e keyshare.db ] && [ -e revocation.db ]; do
            kill -0 $(cat pids) || exit 9; command sleep 0.1
          done
        }"#;
    let commands: Vec<_> = printed.lines().filter_map(|line| line.strip_prefix("  ")).collect();
    let script = format!("{pause}\n{}", commands.join("\n").replace("&\n", "& echo $! >>pids\n"));
    let binaries = Path::new(env!("CARGO_BIN_EXE_rescind")).parent().unwrap();
    let mut shell = Command::new("sh");
    shell.args(["-c", &script]).current_dir(&home).env_clear().env("HOME", home.path());
    shell.env("PATH", format!("{}:/usr/bin:/bin", binaries.display()));
    let story = run(shell.env("RESCIND_PASSPHRASE", "test").env("RESCIND_PIN", "12345")).success();
    let result: Value = serde_json::from_str(story.stdout.lines().last().unwrap()).unwrap();
    assert_eq!([&result["status"], &result["proofStatus"]], ["DONE", "VALID"]);
}
