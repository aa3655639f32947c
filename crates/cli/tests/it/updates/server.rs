//! What the server does about schemes: fetching, publishing and dating signatures.

use std::fs;
use std::path::Path;

use rescind_client::http::Http;
use rescind_client::requestor::Requestor;
use rescind_client::timestamp::{self, StampingKey};
use rescind_irma::id::AttributeId;
use rescind_irma::request::SessionRequest;
use rescind_server::config::Settings;
use rescind_server::{Server, StartError};
use serde_json::{Value, json};
use tempfile::TempDir;

use super::{ADDRESS, Host, TOWN_KEY, contents, put_town_key};
use crate::support::now;

/// Starts a server whose default scheme is the one on `host`.
async fn start(host: &Host, path: &Path, more: &[(&str, &str)]) -> Result<Server, StartError> {
    let defaults = json!({ &host.url: host.key.public_pem() }).to_string();
    let mut settings = Settings::new();
    settings
        .set("listen_addr", "127.0.0.1")?
        .set("port", "0")?
        .set("default_schemes", &defaults)?;
    settings.set("schemes_path", path.to_str().unwrap())?;
    for (key, value) in more {
        settings.set(key, value)?;
    }
    Server::builder(settings).start().await
}

async fn knows(server: &Server, attribute: &str) -> bool {
    let id: AttributeId = format!("open-demo.town.address.{attribute}").parse().unwrap();
    let request = SessionRequest::disclosure(vec![vec![vec![id.into()]]]);
    Requestor::new(Http::new(), server.url()).start(request).await.is_ok()
}

#[tokio::test]
async fn an_empty_folder_is_filled_and_an_unknown_name_brings_one_update() {
    let (host, path) = (Host::start(), TempDir::new().unwrap());
    let server = start(&host, path.path(), &[]).await.unwrap();
    assert!(!host.asked().contains(&"GET /pk.pem".to_owned()));
    host.add_attribute("floor", 1001);
    assert!(knows(&server, "city").await && host.asked().is_empty());

    // A request waits only so long for the update, which a busy machine can exceed.
    assert!(knows(&server, "floor").await || knows(&server, "floor").await);
    assert_eq!(host.asked().len(), 4);
    host.add_attribute("door", 1002);
    assert!(!knows(&server, "door").await && host.asked().is_empty());
}

#[tokio::test]
async fn with_updates_off_nothing_is_downloaded_but_newer_assets_are_copied() {
    let (host, path) = (Host::start(), TempDir::new().unwrap());
    let off = ("schemes_update", "0");
    assert!(start(&host, path.path(), &[off]).await.is_err());

    let with_assets = [off, ("schemes_assets_path", host.folder.path().to_str().unwrap())];
    let server = start(&host, path.path(), &with_assets).await.unwrap();
    host.add_attribute("floor", 1001);
    assert!(!knows(&server, "floor").await);
    assert!(knows(&start(&host, path.path(), &with_assets).await.unwrap(), "floor").await);
    host.add_attribute("door", 999);
    assert!(!knows(&start(&host, path.path(), &with_assets).await.unwrap(), "door").await);
    assert!(host.asked().is_empty());
}

#[tokio::test]
async fn only_signed_files_are_published() {
    let host = Host::start();
    let (path, folder) = host.install();
    let signed = contents(&folder);
    put_town_key(&folder, "open-demo.town.1.xml");
    fs::write(folder.join("sk.pem"), host.key.to_pem()).unwrap();
    fs::write(folder.join("draft.xml"), "<draft/>").unwrap();
    let server = start(&host, path.path(), &[("publish_schemes", "open-demo")]).await.unwrap();
    fs::write(folder.join(ADDRESS), "being edited").unwrap();

    let get =
        |file: &str| Http::new().get(&format!("{}/schemes/open-demo/{file}", server.url())).send();
    for (file, content) in signed {
        assert_eq!(get(file.to_str().unwrap()).await.unwrap().bytes(), content);
    }
    for file in [TOWN_KEY, "sk.pem", "draft.xml", "town%2f..%2fsk.pem", "town", "%ff"] {
        assert_eq!(get(file).await.unwrap_err().status(), Some(404), "{file}");
    }
}

#[tokio::test]
async fn the_timestamp_server_vouches_for_its_own_keys_alone() {
    // The example key of RFC 8410, section 10.3, and its public half from section 10.1.
    const PEM: &str = "-----BEGIN PRIVATE KEY-----\r\nMC4CAQAwBQYDK2VwBCIEINTuctv5E1hK1bbY8fdp+K06/nwoy/HU++CXqI9EdVhC\r\n-----END PRIVATE KEY-----\r\n";
    const PUBLIC: &str = "Gb9ECWmEzf6FQbrBZ9w7lshQhqowtrbLDFw4rXAxZuE=";
    let (host, http) = (Host::start(), Http::new());
    let (path, _) = host.install();
    let (file, old) = (path.path().join("key.pem"), StampingKey::generate().public());
    let settings = [
        ("timestamp_privkey_file", file.to_str().unwrap()),
        ("timestamp_old_keys", &old.to_string()),
    ];
    assert!(start(&host, path.path(), &settings).await.is_err() && !file.exists());
    fs::write(&file, PEM).unwrap();
    let server = start(&host, path.path(), &settings).await.unwrap();
    let url = format!("{}/timestamp/", server.url());

    let stamp = timestamp::stamp(&http, &url, b"hash").await.unwrap();
    let key = rescind_irma::timestamp::check(&stamp, b"hash").unwrap();
    assert_eq!(key.to_string(), PUBLIC);
    for (key, trusted) in [(key, true), (old, true), (StampingKey::generate().public(), false)] {
        let until = timestamp::trusted_until(&http, &url, &key).await.unwrap();
        assert_eq!(until.is_some_and(|until| until > stamp.time), trusted);
    }

    let client = reqwest::Client::builder().no_proxy().tls_certs_only([]).build().unwrap();
    for (request, refusal) in [
        (json!({"Nonce": "AAAA", "Time": now() - 3600}), "too much lag"),
        (json!({"Nonce": "AAAA".repeat(50)}), "nonce is too long"),
        (json!({"Nonce": null}), "missing nonce"),
        (json!({"Nonce": 7}), "malformed request"),
    ] {
        let answer = client.post(&url).body(request.to_string()).send().await.unwrap();
        assert_eq!(answer.status(), 400);
        let answer: Value = serde_json::from_slice(&answer.bytes().await.unwrap()).unwrap();
        assert_eq!(answer, json!({"Error": refusal, "Stamp": null, "Info": null}));
    }
}
