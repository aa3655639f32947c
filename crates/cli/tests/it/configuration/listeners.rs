//! TLS, the second listener and static files.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use reqwest::tls::Version;
use reqwest::{Certificate, Client, ClientBuilder, redirect};
use serde_json::{Value, json};

use super::Folder;
use crate::support::{Server, free_port, loopback_copy, run, sign_again, testdata};

struct Identity {
    certificate: String,
    key: String,
}

impl Identity {
    fn new() -> Self {
        let made = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
        Self { certificate: made.cert.pem(), key: made.signing_key.serialize_pem() }
    }

    /// A client that trusts this identity alone.
    fn client(&self, version: Version) -> Client {
        let root = Certificate::from_pem(self.certificate.as_bytes()).unwrap();
        let client = client().tls_certs_only([root]);
        client.tls_version_min(version).tls_version_max(version).build().unwrap()
    }
}

fn client() -> ClientBuilder {
    Client::builder().no_proxy().redirect(redirect::Policy::none())
}

fn start(folder: Folder, flags: &[&str]) -> (Server, u16) {
    let port = free_port();
    let mut command = folder.server("run");
    command.args(["-p", &port.to_string()]).args(flags);
    (Server::try_spawn(&mut command, port, folder.0).unwrap(), port)
}

async fn pointer(client: &Client, base: &str) -> String {
    let request = json!({
        "@context": "https://irma.app/ld/request/disclosure/v2",
        "disclose": [[["open-demo.town.address.city"]]],
    });
    let post = client.post(format!("{base}/session")).header("content-type", "application/json");
    let body = post.body(request.to_string()).send().await.unwrap().bytes().await.unwrap();
    serde_json::from_slice::<Value>(&body).unwrap()["sessionPtr"]["u"].as_str().unwrap().to_owned()
}

async fn status(client: &Client, url: String) -> u16 {
    client.get(url).send().await.unwrap().status().as_u16()
}

/// Sends `bytes` as they are, and reads until the server hangs up.
fn exchange(port: u16, bytes: &[u8]) -> Vec<u8> {
    let mut stream = TcpStream::connect(("127.0.0.1", port)).unwrap();
    stream.set_read_timeout(Some(Duration::from_secs(25))).unwrap();
    stream.write_all(bytes).unwrap();
    let mut answer = Vec::new();
    stream.read_to_end(&mut answer).unwrap();
    answer
}

#[tokio::test]
async fn each_listener_has_its_own_routes_and_certificate() {
    let (folder, main, second) = (Folder::new(), Identity::new(), Identity::new());
    folder.write("cert.pem", &main.certificate).write("key.pem", &main.key);
    folder.write("www/index.html", "hello");
    let client_port = free_port().to_string();
    let flags = [
        ["--tls-cert-file", "cert.pem", "--tls-privkey-file", "key.pem"],
        ["--client-tls-cert", &second.certificate, "--client-tls-privkey", &second.key],
        ["--client-listen-addr", "127.0.0.1", "--client-port", &client_port],
        ["--url", "http://127.0.0.1:port", "--static-path", "www"],
    ];
    let (_server, port) = start(folder, flags.as_flattened());
    let [private, public] =
        [port.to_string(), client_port].map(|it| format!("https://127.0.0.1:{it}"));
    let (requestor, wallet) = (main.client(Version::TLS_1_2), second.client(Version::TLS_1_3));

    let pointer = pointer(&requestor, &private).await;
    let path = pointer.strip_prefix(&public).expect("the pointer names the second listener");
    for path in [&format!("{path}/status"), "/"] {
        assert_eq!(status(&wallet, format!("{public}{path}")).await, 200);
        assert_eq!(status(&requestor, format!("{private}{path}")).await, 404);
    }
    assert_eq!(wallet.post(format!("{public}/session")).send().await.unwrap().status(), 404);
    assert!(wallet.get(format!("{private}/health")).send().await.is_err());
}

#[tokio::test]
async fn a_stalled_handshake_is_cut_off_and_holds_up_nobody() {
    let identity = Identity::new();
    let flags = ["--tls-cert", &identity.certificate, "--tls-privkey", &identity.key];
    let (_server, port) = start(Folder::new(), &flags);
    let mut stalled = TcpStream::connect(("127.0.0.1", port)).unwrap();
    stalled.write_all(&[22, 3, 1]).unwrap();

    let base = format!("https://127.0.0.1:{port}");
    assert!(pointer(&identity.client(Version::TLS_1_3), &base).await.starts_with(&base));
    // A TLS 1.1 hello that offers one cipher suite gets an alert record.
    let hello = [&[22, 3, 1, 0, 45, 1, 0, 0, 41, 3, 2][..], &[7; 32], &[0, 0, 2, 0xc0, 9, 1, 0]];
    assert_eq!(exchange(port, &hello.concat())[0], 21);

    stalled.set_read_timeout(Some(Duration::from_secs(25))).unwrap();
    assert_eq!(stalled.read(&mut [0]).unwrap(), 0);
}

#[test]
fn wrong_tls_settings_are_named() {
    let (one, other) = (Identity::new(), Identity::new());
    let (cert, key) = (one.certificate.as_str(), one.key.as_str());
    for (flags, mention) in [
        (&["--tls-cert", cert][..], "tls_cert: needs tls_privkey"),
        (&["--client-tls-privkey", key], "client_tls_privkey: needs client_tls_cert"),
        (&["--tls-cert", cert, "--tls-cert-file", "a"], "conflicts with tls_cert_file"),
        (&["--tls-cert-file", "absent.pem"], "tls_cert_file: absent.pem"),
        (&["--tls-privkey-file", key], "takes a path"),
        (&["--tls-cert", key, "--tls-privkey", key], "holds no certificate"),
        (&["--tls-cert", cert, "--tls-privkey", cert], "holds no unencrypted private key"),
        (&["--tls-cert", &other.certificate, "--tls-privkey", key], "is not the key of"),
    ] {
        let log = run(Folder::new().check().args(flags)).failure(2, &[mention]).stderr;
        assert!(!log.contains(key.lines().nth(1).unwrap()), "{log}");
    }
}

#[test]
fn static_files_stay_within_their_folder_and_behind_the_routes() {
    let folder = Folder::new();
    for name in ["www/a b.txt", "www/app/index.html", "www/health", "www/.env", "outside"] {
        folder.write(name, format!("content of {name}"));
    }
    folder.write("www/.well-known/a", "known");
    let key = std::fs::read(testdata("irma/keys/issuers/open-demo.town.1.xml")).unwrap();
    folder.write("www/town/1.xml", key);
    let key = rescind_irma::scheme::SchemeKey::generate(&mut rand::rng());
    folder.write("www/pk.pem", key.public_pem());
    folder.write("www/sk.pem", format!("\u{feff}{}", *key.to_pem()));
    folder.write("www/both", key.public_pem() + key.to_pem().as_str());
    folder.write("www/state", "SQLite format 3\0");
    folder.write("www/app.js", "let label = '-----BEGIN PRIVATE KEY-----';");
    let flags = ["--static-path", "www", "--static-prefix", "/site/", "-a", "/yivi"];
    let (_server, port) = start(folder, &flags);
    for (request, expected) in [
        ("GET /yivi/site/a%20b.txt", "content of www/a b.txt"),
        ("GET /yivi/site/app/", "content of www/app/index.html"),
        ("GET /yivi/site/app?x", "location: ./app/?x"),
        ("GET /yivi/site", "location: ./site/"),
        ("GET /yivi/site/.well-known/a", "200 OK"),
        ("GET /yivi/health", "\r\n\r\nOK"),
        ("GET /yivi/site/", "404 Not Found"),
        ("GET /yivi/sitehealth", "404 Not Found"),
        ("GET /site/health", "404 Not Found"),
        ("GET /yivi/site/%2Eenv", "404 Not Found"),
        ("GET /yivi/site/../outside", "404 Not Found"),
        ("GET /yivi/site/app%2f..%2f..%2foutside", "404 Not Found"),
        ("GET /yivi/site/pk.pem", "200 OK"),
        ("GET /yivi/site/app.js", "200 OK"),
        ("GET /yivi/site/town/1.xml", "404 Not Found"),
        ("GET /yivi/site/town%2f1.xml", "404 Not Found"),
        ("GET /yivi/site//%73k.pem", "404 Not Found"),
        ("GET /yivi/site/sk.pem/", "404 Not Found"),
        ("GET /yivi/site/both", "404 Not Found"),
        ("GET /yivi/site/state", "404 Not Found"),
        ("POST /yivi/site/health", "404 Not Found"),
    ] {
        let head = format!("{request} HTTP/1.1\r\nhost: localhost\r\nconnection: close\r\n\r\n");
        let answer = String::from_utf8(exchange(port, head.as_bytes())).unwrap();
        assert!(answer.contains(expected), "{request}: {answer}");
    }
}

#[tokio::test]
async fn production_without_a_url_gives_relative_pointers() {
    let (server, _) = start(Folder::new(), &["--production", "--no-auth"]);
    assert!(pointer(&client().build().unwrap(), &server.url).await.starts_with("session/"));
    assert!(server.log().contains("url is not set"));
}

#[test]
fn production_lends_a_real_key_only_on_a_port_that_wallets_do_not_use() {
    let schemes = loopback_copy(&testdata("irma/schemes/open-demo"), "https://127.0.0.1:1");
    let description = schemes.path().join("open-demo/description.xml");
    let real = std::fs::read_to_string(&description).unwrap().replace("<Demo>true", "<Demo>false");
    std::fs::write(description, real).unwrap();
    sign_again(&schemes.path().join("open-demo"));
    let folder = Folder::new();
    let key = "open-demo.school.0.xml";
    folder.write(key, std::fs::read(testdata("irma/keys/issuers").join(key)).unwrap());

    let mut command = folder.check();
    command.args(["--production", "--no-auth", "--issue-perms", "*", "-k", ".", "-s"]);
    run(command.arg(schemes.path())).failure(2, &["real issuer's key"]);
    run(command.args(["--client-port", "8089", "--client-listen-addr", "127.0.0.1"]))
        .failure(2, &["nowhere to record what it issues"]);
    let authority = r#"{"open-demo.school.student": {"authority": true}}"#;
    run(command.args(["--revocation-settings", authority])).success();
}
