//! The operator cases of the kind `request`: what a back end posts, and what it must get.

use std::collections::BTreeMap;
use std::fs;

use rescind_tokens::jwt::{Header, SigningKey};
use serde_json::{Value, json};

use crate::support::{Server, free_port, loopback_copy, now, outside_data};

fn read(name: &str) -> String {
    fs::read_to_string(outside_data("irma/operator-cases").join(name)).unwrap()
}

fn flags(case: &Value) -> Vec<String> {
    let settings = case["server"].as_object().into_iter().flatten();
    settings.map(|(key, value)| format!("--{}={value}", key.replace('_', "-"))).collect()
}

/// The content type and the body.
fn message(case: &Value, mock_port: u16) -> (&'static str, String) {
    let text = read(case["body"].as_str().unwrap()).replace("MOCKPORT", &mock_port.to_string());
    let Some(signing) = case.get("hs256") else { return ("application/json", text) };
    let mut claims: Value = serde_json::from_str(&text).unwrap();
    claims["iat"] = json!(now() - signing["age"].as_i64().unwrap_or(0));
    let header = signing["kid"].as_str().map(Header::with_key_id).unwrap_or_default();
    let key = SigningKey::hmac_base64(signing["key"].as_str().unwrap()).unwrap();
    ("text/plain", key.sign(&header, &claims).unwrap())
}

#[tokio::test]
#[ignore = "needs the outside test data"]
async fn every_request_gets_the_right_answer() {
    let mock = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let mock = mock.local_addr().unwrap();
    let schemes = loopback_copy(&outside_data("irma/schemes/irma-demo"), &format!("http://{mock}"));
    let client = reqwest::Client::builder().no_proxy().tls_certs_only([]).build().unwrap();
    let mut cases: BTreeMap<String, Value> = serde_json::from_str(&read("expected.json")).unwrap();
    cases.retain(|_, case| case["kind"] == "request");
    assert!(cases.len() >= 16);

    let mut servers = BTreeMap::new();
    for (name, case) in &cases {
        let server = (servers.entry(flags(case)))
            .or_insert_with_key(|flags| Server::start(schemes.path(), free_port(), flags));
        let url = format!("{}{}", server.url, case["path"].as_str().unwrap_or("/session"));
        let (content_type, body) = message(case, mock.port());
        let post = client.post(url).header("content-type", content_type).body(body);
        let response = post.send().await.unwrap();
        let status = response.status().as_u16();
        let reply: Value = serde_json::from_str(&response.text().await.unwrap()).expect(name);
        assert_eq!(case["want"]["status"], status, "{name}: {reply}");
        assert_eq!(case["want"]["error"], reply["error"], "{name}: {reply}");
        assert_eq!(reply["sessionPtr"].is_object(), status == 200, "{name}: {reply}");
        if name == "jwt-wrong-claim-name" {
            assert!(reply["message"].as_str().unwrap().contains("sprequest"), "{reply}");
        }
    }
}
