//! `rescind session`, `request` and `meta`.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{Server, free_port, rescind, run, testdata};

const ISSUE: [&str; 2] = ["--issue", "open-demo.town.address=Main Street,Utrecht,a=b"];

fn with_schemes(command: &str) -> Command {
    let mut rescind = rescind();
    rescind.args([command, "-s"]).arg(testdata("irma/schemes"));
    rescind
}

/// Reads the code as a camera would see it in a dark terminal.
fn scan(drawing: &str) -> Value {
    const SCALE: usize = 4;
    let rows = drawing.lines().filter(|line| line.starts_with('█'));
    let rows: Vec<Vec<char>> = rows.map(|line| line.chars().collect()).collect();
    let (width, height) = (rows[0].len() * SCALE, rows.len() * 2 * SCALE);
    let mut image = rqrr::PreparedImage::prepare_from_greyscale(width, height, |x, y| {
        let half = if (y / SCALE).is_multiple_of(2) { '▀' } else { '▄' };
        if ['█', half].contains(&rows[y / SCALE / 2][x / SCALE]) { 255 } else { 0 }
    });
    serde_json::from_str(&image.detect_grids()[0].decode().unwrap().1).unwrap()
}

fn first_line(child: &mut Child) -> Value {
    let mut line = String::new();
    BufReader::new(child.stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
    serde_json::from_str(&line).unwrap()
}

#[test]
fn the_built_in_server_issues_only_after_the_right_pairing_code() {
    for (is_right, status) in [(true, 0), (false, 1)] {
        let mut session = with_schemes("session");
        session.args(["-l", "127.0.0.1", "-p", "0", "--disable-schemes-update", "--pairing"]);
        session.args(ISSUE).arg("-k").arg(testdata("irma/keys/issuers"));
        session.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut session = session.spawn().unwrap();
        let pointer = first_line(&mut session);

        let (folder, mut wallet) = (TempDir::new().unwrap(), with_schemes("wallet"));
        wallet.arg("--dir").arg(folder.path()).args([
            "--json",
            "session",
            "-y",
            &pointer.to_string(),
        ]);
        let mut wallet =
            wallet.env("RESCIND_PASSPHRASE", "test").stdout(Stdio::piped()).spawn().unwrap();
        let shown = first_line(&mut wallet);
        let last = if is_right { shown["pairingCode"].as_str().unwrap() } else { "wrong" };
        write!(session.stdin.as_mut().unwrap(), "no\n\n{last}\r\n").unwrap();

        let session = session.wait_with_output().unwrap();
        assert_eq!(session.status.code(), Some(status), "{session:?}");
        assert_eq!(wallet.wait().unwrap().success(), is_right);
        assert_eq!(String::from_utf8_lossy(&session.stdout).contains(r#""VALID""#), is_right);
        assert_eq!(scan(&String::from_utf8_lossy(&session.stderr)), pointer);
    }
}

#[test]
fn a_static_session_is_only_drawn() {
    let flags = ["session", "--static-server", "https://irma.invalid/", "--static-name", "door"];
    let shown = run(rescind().args(flags)).success();
    let pointer = json!({"u": "https://irma.invalid/irma/session/door", "irmaqr": "redirect"});
    assert_eq!((scan(&shown.stderr), shown.json()), (pointer.clone(), pointer));
}

#[tokio::test]
async fn a_signed_request_starts_a_session_that_can_be_followed_from_its_package() {
    let key = "MDEyMzQ1Njc4OWFiY2RlZjAxMjM0NTY3ODlhYmNkZWY=";
    let requestors = json!({"shop": {"auth_method": "hmac", "key": key}}).to_string();
    let flags = ["--no-auth=false", "--requestors", &requestors];
    let server = Server::start(&testdata("irma/schemes"), free_port(), &flags);
    let signing = ["--authmethod", "hmac", "--name", "shop", "--key", key];
    let jwt = run(with_schemes("request")
        .args(signing)
        .args(["--disclose", "open-demo.town.address.city"]));
    let http = rescind_client::http::Http::new();
    let post = http
        .post(&format!("{}/session", server.url))
        .body("text/plain", jwt.success().stdout.trim());
    let package: Value = post.send().await.unwrap().json().unwrap();
    http.delete(package["sessionPtr"]["u"].as_str().unwrap()).send().await.unwrap();
    run(rescind().args(["session", "--noqr", "--from-package", &package.to_string()]))
        .failure(1, &["CANCELLED"]);
}

#[test]
fn flags_become_a_request() {
    let either = "open-demo.town.address.city,open-demo.town.address.street";
    let printed =
        run(with_schemes("request").args(ISSUE).args(["--disclose", either])).success().json();
    let (city, street) = either.split_once(',').unwrap();
    assert_eq!(printed["request"]["disclose"], json!([[[city], [street]]]));
    let values = &printed["request"]["credentials"][0]["attributes"];
    assert_eq!(*values, json!({"street": "Main Street", "city": "Utrecht", "note": "a=b"}));

    let refused = |flags: &[&str]| run(with_schemes("request").args(flags));
    refused(&["--issue", "open-demo.town.address=a"]).failure(1, &["street,city"]);
    refused(&["--disclose", "open-demo.town.address.moon"]).failure(1, &["no attribute"]);
    refused(&["--sign", city]).failure(2, &["--message"]);
    refused(&["-r", "{"]).failure(1, &["--request"]);
    refused(&[]).failure(2, &["--disclose"]);
}

#[test]
fn a_metadata_attribute_is_explained() {
    // Version 3, week 2817, 26 weeks, key 1, and the first half of SHA-256 of the type's name.
    let facts = run(with_schemes("meta").args(["--json", "AwALAQAaAAHtjhIl1fu7jlDRI83N1b2D"]))
        .success()
        .json();
    assert_eq!(facts["Identifier"], "open-demo.town.address");
    assert_eq!(
        (&facts["Signed"], &facts["Expires"]),
        (&json!("2023-12-28T00:00:00Z"), &json!("2024-06-27T00:00:00Z"))
    );
    assert_eq!((&facts["IsValid"], &facts["KeyCounter"]), (&json!(false), &json!(1)));
    run(with_schemes("meta").arg("?")).failure(1, &["neither decimal nor base64"]);
}
