//! Every operator case of the kind `config`.

use std::fs;
use std::net::TcpListener;

use serde_json::Value;

use super::Folder;
use crate::scheme_cases::{carry_out, case_file};
use crate::support::{Server, free_port, loopback_copy, outside_data, testdata};

#[tokio::test]
#[ignore = "needs the irma-demo scheme"]
async fn every_configuration_case_holds() {
    let expected = case_file("expected.json");
    let cases = expected.as_object().unwrap().iter().filter(|(_, case)| case["kind"] == "config");
    assert_eq!(cases.clone().count(), 9);
    for (name, case) in cases {
        let (folder, port) = (Folder::new(), free_port());
        let mock = TcpListener::bind("127.0.0.1:0").unwrap();
        let mock = mock.local_addr().unwrap();
        let schemes =
            loopback_copy(&outside_data("irma/schemes/irma-demo"), &format!("http://{mock}"));
        if let Some(steps) = case.get("prepare") {
            carry_out(steps, folder.0.path(), schemes.path());
        }
        let file = case["config"].as_str().unwrap();
        let text = fs::read_to_string(testdata("irma/operator-cases").join(file)).unwrap();
        folder.write(file, text.replace("MOCKPORT", &mock.port().to_string()));

        let mut command = folder.server("run");
        command.args(["-c", file, "-p", &port.to_string(), "-s"]).arg(schemes.path());
        command.envs(pairs(&case["env"]));
        let log = match Server::try_spawn(&mut command, port, folder.0) {
            Ok(server) => {
                assert_eq!(case["want"]["starts"], true, "{name}");
                for step in case["probes"].as_array().into_iter().flatten() {
                    assert_eq!(step["want_status"], probe(&server, step).await, "{name}: {step}");
                }
                server.log()
            }
            Err(run) => {
                assert_eq!(case["want"]["starts"], false, "{name}: {run:#?}");
                run.failure(2, &["error: "]).stderr
            }
        };
        for mention in case["log_mentions"].as_str().iter().chain(further_mentions(name)) {
            assert!(log.contains(mention), "{name}: no {mention:?} in {log}");
        }
        assert!(!log.contains("test-token-1"), "{name}: {log}");
    }
}

/// What the cases ask for in words only.
fn further_mentions(name: &str) -> &'static [&'static str] {
    match name {
        "keys-as-the-manual-spells-them" => &["revocation_db:", "authmethod:", "auth_method"],
        "misspelt-permission" => &["the nearest real key is issue_perms"],
        "production-from-environment" => &["no requestors"],
        "wildcard-in-the-middle" => &["a star only as the last part"],
        _ => &[],
    }
}

async fn probe(server: &Server, step: &Value) -> u16 {
    let client = reqwest::Client::builder().no_proxy().build().unwrap();
    let mut request = client.post(format!("{}{}", server.url, step["path"].as_str().unwrap()));
    if let Some(body) = step.get("body") {
        request = request.header("content-type", "application/json").body(body.to_string());
    }
    for (name, value) in pairs(&step["headers"]) {
        request = request.header(name, value);
    }
    request.send().await.unwrap().status().as_u16()
}

fn pairs(map: &Value) -> impl Iterator<Item = (&str, &str)> {
    map.as_object().into_iter().flatten().map(|(name, it)| (name.as_str(), it.as_str().unwrap()))
}
