//! `rescind server` as a process: flags, log and signals.

use std::io::{BufRead, BufReader, Read};
use std::process::{Command, Stdio};

use serde_json::{Value, json};

use crate::support::{Server, free_port, rescind, run, testdata};

fn server() -> Command {
    let mut command = rescind();
    command.args(["server", "-l", "127.0.0.1", "-p", "0", "--schemes-update", "0", "-s"]);
    command.arg(testdata("irma/schemes"));
    command
}

#[test]
fn a_wrong_setting_is_wrong_usage() {
    run(server().args(["--port", "http"])).failure(2, &["port", "not a whole number"]);
    run(server().arg("--no-auth=perhaps")).failure(2, &["no_auth", "neither true nor false"]);
    run(server().args(["-s", "no-such-folder"])).failure(2, &["no-such-folder"]);
    run(server().args(["--sign-perms", "nosuch.*", "--sign-perms", "*"])).failure(2, &["nosuch"]);
}

#[test]
fn a_json_log_has_the_refusal_to_start_as_its_last_event() {
    for (flags, mention) in [(["--port", "http"], "whole number"), (["-s", "absent"], "absent")] {
        let by_flag = run(server().arg("--log-json").args(flags));
        let by_variable = run(server().env("IRMASERVER_LOG_JSON", "1").args(flags));
        for refusal in [by_flag, by_variable] {
            let log = refusal.failure(2, &[]).stderr;
            let events: Vec<Value> = log.lines().map(|it| it.parse().unwrap()).collect();
            let last = events.last().unwrap();
            assert_eq!(last["level"], "ERROR");
            assert!(last["message"].as_str().unwrap().contains(mention), "{log}");
        }
    }
}

#[test]
fn check_reads_the_connection_string_and_does_not_quote_it() {
    let check = |kind: &str, location: &str| {
        let authority = r#"{"open-demo.town.person": {"authority": true}}"#;
        let mut command = rescind();
        command.args(["server", "check", "-l", "127.0.0.1", "--revocation-settings", authority]);
        command
            .arg("-s")
            .arg(testdata("irma/schemes"))
            .arg("-k")
            .arg(testdata("irma/keys/issuers"));
        run(command.args(["--revocation-db-type", kind, "--revocation-db-str", location]))
    };
    check("postgres", "host=127.0.0.1 port=1 password=hunter2 sslmode=disable").success();
    check("mysql", "u:hunter2@tcp(127.0.0.1:1)/db").success();
    for (kind, location, mention) in [
        ("postgres", "host=127.0.0.1 password='hunter2", "a quote is not closed"),
        ("postgres", "host=127.0.0.1 password=hunter2 port=many", "malformed"),
        ("postgres", "postgres://u:hunter2@127.0.0.1/db?sslmode=perhaps", "malformed"),
        ("mysql", "u:hunter2@127.0.0.1", "malformed"),
        ("sqlite", ":memory:", "the path of a file"),
        ("sqlite", "no-such-folder/revocation.db", "no-such-folder"),
    ] {
        let refusal = check(kind, location).failure(2, &["revocation_db_str", mention]);
        assert!(!refusal.stderr.contains("hunter2"), "{refusal:?}");
    }
}

#[test]
fn a_port_that_is_taken_is_named() {
    let port = free_port();
    let _first = Server::start(&testdata("irma/schemes"), port, &["--no-tls", "--no-email"]);
    run(server().args(["-p", &port.to_string()])).failure(1, &["cannot listen", &port.to_string()]);
}

#[cfg(unix)]
#[tokio::test]
async fn the_log_names_the_port_but_no_value_or_token_and_sigterm_ends_it_cleanly() {
    let mut command = server();
    command.args(["-vv", "--log-json", "-k"]).arg(testdata("irma/keys/issuers"));
    let mut child = command.stderr(Stdio::piped()).spawn().unwrap();
    let mut log = BufReader::new(child.stderr.take().unwrap());
    let mut events =
        (&mut log).lines().map(|line| serde_json::from_str::<Value>(&line.unwrap()).unwrap());
    let listening = events.find(|event| event["message"] == "listening").unwrap();

    let secrets = visit(listening["url"].as_str().unwrap()).await;
    assert!(
        Command::new("sh")
            .args(["-c", &format!("kill {}", child.id())])
            .status()
            .unwrap()
            .success()
    );
    let mut rest = String::new();
    log.read_to_string(&mut rest).unwrap();
    assert!(child.wait().unwrap().success());

    assert!(rest.contains("session finished") && rest.contains("/irma/session/{token}"), "{rest}");
    for secret in secrets.unwrap() {
        assert!(!rest.contains(&secret), "{secret} is in {rest}");
    }
}

/// Takes a session some of the way, and gives everything in it that a log must not show.
#[cfg(unix)]
async fn visit(url: &str) -> Result<Vec<String>, rescind_client::http::Error> {
    let http = rescind_client::http::Http::new();
    let attributes = json!({"street": "Secret Street", "city": "Hidden City"});
    let request = json!({
        "@context": "https://irma.app/ld/request/issuance/v2",
        "credentials": [{"credential": "open-demo.town.address", "attributes": attributes}],
    });
    let package: Value =
        http.post(&format!("{url}/session")).json(&request).send().await?.json()?;
    let text = |value: &Value| value.as_str().unwrap_or_default().to_owned();
    let pointer = text(&package["sessionPtr"]["u"]);
    (http.get(&pointer).header("authorization", "wallets-own"))
        .header("x-irma-minprotocolversion", "2.8")
        .header("x-irma-maxprotocolversion", "2.8")
        .send()
        .await?;
    let _not_found = http.get(&format!("{pointer}/nothing")).send().await;
    http.delete(&pointer).send().await?;
    let mut secrets = ["Secret Street", "Hidden City", "wallets-own"].map(String::from).to_vec();
    secrets.extend([&package["token"], &package["frontendRequest"]["authorization"]].map(text));
    secrets.extend(pointer.rsplit('/').next().map(String::from));
    Ok(secrets)
}
