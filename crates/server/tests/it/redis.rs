//! What only Redis has: other nodes, passwords, TLS and outages.

use std::fs;
use std::net::{TcpListener, TcpStream};
use std::path::Path;
use std::process::{Child, Command, Stdio};

use futures_util::future::join_all;
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use reqwest::Method;
use serde_json::json;

use crate::events::{SSE, listen, rest};
use crate::support::*;

const REDIS: (&str, &str) = ("store_type", "redis");
const PASSWORD: (&str, &str) = ("redis_pw", "hunter2");
const PLAIN: (&str, &str) = ("redis_no_tls", "true");

/// A `redis-server` of this test's own, killed when dropped.
struct OwnRedis(Child);

impl OwnRedis {
    async fn start(folder: &Path, port: u16, options: &str) -> Self {
        let options = format!("--bind 127.0.0.1 --requirepass hunter2 {options}");
        let mut command = Command::new("redis-server");
        command.args(options.split(' ')).current_dir(folder).stdout(Stdio::null());
        let redis = Self(command.spawn().unwrap());
        eventually(async || TcpStream::connect(("127.0.0.1", port)).is_ok()).await;
        redis
    }
}

impl Drop for OwnRedis {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

async fn refusal(settings: &[(&str, &str)]) -> String {
    let message = TestServer::try_with(settings).await.err().expect("it started").to_string();
    assert!(!message.contains("hunter"), "{message}");
    message
}

#[tokio::test]
async fn settings_that_cannot_work_are_named() {
    let address = format!("127.0.0.1:{}", free_port());
    let usual = [REDIS, PASSWORD, ("redis_addr", &address)];
    let key = testdata("keys/server-jwt-sk.pem");
    let key = key.to_str().unwrap();
    for (changes, expected) in [
        (&[("store_type", "reddis")][..], "neither memory nor redis"),
        (&[("redis_addr", "")], "redis_addr"),
        (&[("redis_addr", "redis://:hunter2@127.0.0.1:1")], "host:port"),
        (&[("redis_pw", "")], "redis_allow_empty_password"),
        (&[("redis_acl_use_key_prefixes", "true")], "needs redis_username"),
        (&[PLAIN, ("redis_tls_cert_file", key)], "redis_no_tls"),
        (&[("redis_tls_cert_file", key)], "redis_tls_cert_file: holds no certificate"),
        (&[("redis_tls_client_key_file", key)], "needs redis_tls_client_cert_file"),
        (&[("redis_sentinel_addrs", &address)], "Sentinel"),
        (&[PLAIN], "cannot use Redis at 127.0.0.1"),
    ] {
        let message = refusal(&[&usual, changes].concat()).await;
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
#[ignore = "needs a server named by RESCIND_TEST_REDIS"]
fn nodes_share_sessions_events_and_callbacks() {
    on_redis(|| tokio::runtime::Runtime::new().unwrap().block_on(two_nodes()));
}

async fn two_nodes() {
    let settings = [SSE, ("allow_unsigned_callbacks", "true")];
    let (one, other) = (TestServer::with(&settings).await, TestServer::with(&settings).await);
    let (phone, receiver) =
        (Phone::holding(&one, address()).await, Receiver::answering(&[200]).await);

    let old_form =
        json!({"type": "disclosing", "content": [{"label": "City", "attributes": [CITY]}]});
    let here = one.session(&old_form).await;
    let there = Session { server: &other, package: here.package.clone() };
    let listener = listen(here.visit(Method::GET, "statusevents", "")).await;
    phone.disclose(&there).await.ok();
    assert!(rest(listener).await.ends_with("data: \"DONE\"\n\n"));
    assert_eq!(here.result().await["disclosed"][0]["rawvalue"], "Gouda");

    let request =
        json!({"request": disclosure_of(CITY), "timeout": 5, "callbackUrl": receiver.url});
    join_all((0..40).map(async |_| {
        let here = one.session(&request).await;
        let there = Session { server: &other, package: here.package.clone() };
        let (first, second) = tokio::join!(here.connect("first"), there.connect("second"));
        assert_eq!(first.status + second.status, 200 + 403);
    }))
    .await;
    one.clock.advance(900);
    other.clock.advance(900);
    receiver.wait_for(40).await;
    tokio::join!(one.server.shutdown(), other.server.shutdown());
    let mut tokens: Vec<_> =
        receiver.posts().iter().map(|it| it.json()["token"].to_string()).collect();
    tokens.sort();
    assert!(tokens.windows(2).all(|pair| pair[0] != pair[1]));
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn an_outage_or_a_full_redis_gives_503_and_passes() {
    let (folder, port) = (tempfile::tempdir().unwrap(), free_port());
    let options = format!("--port {port} --appendonly yes --appendfsync always");
    let redis = OwnRedis::start(folder.path(), port, &options).await;
    let address = format!("127.0.0.1:{port}");
    let usual = [REDIS, PASSWORD, PLAIN, SSE, ("redis_addr", &address), ("redis_db", "3")];
    assert!(
        refusal(&[&usual[..], &[("redis_pw", "hunter3")]].concat()).await.contains("WRONGPASS")
    );
    let server =
        TestServer::with(&[&usual[..], &[("allow_unsigned_callbacks", "true")]].concat()).await;
    let receiver = Receiver::answering(&[200]).await;
    let request = json!({"request": disclosure_of(CITY), "callbackUrl": receiver.url});
    let session = server.session(&request).await;
    let listener = listen(session.visit(Method::GET, "statusevents", "")).await;

    drop(redis);
    assert_eq!(server.get("/ready").await.text, "the session store is unreachable");
    for reply in [session.connect("wallet").await, server.post("/session", &request).await] {
        reply.refused(503, "TOO_MANY_REQUESTS");
        assert!(reply.headers.contains_key("retry-after"));
    }
    let _redis = OwnRedis::start(folder.path(), port, &options).await;
    eventually(async || session.connect("wallet").await.status == 200).await;
    eventually(async || server.get("/ready").await.status == 200).await;

    let mut admin = redis::Client::open(format!("redis://:hunter2@{address}/3")).unwrap();
    redis::cmd("CONFIG").arg(&["SET", "maxmemory", "1"]).exec(&mut admin).unwrap();
    server.post("/session", &request).await.refused(503, "TOO_MANY_REQUESTS");
    assert_eq!(send(session.visit(Method::DELETE, "", "")).await.status, 200);
    assert_eq!(rest(listener).await, "data: \"CONNECTED\"\n\ndata: \"CANCELLED\"\n\n");
    receiver.wait_for(1).await;

    // All that is left is the session and the way to it, and Redis will drop both.
    let mut keys = Vec::<String>::new();
    eventually(async || {
        keys = redis::cmd("KEYS").arg("*").query(&mut admin).unwrap();
        keys.len() == 2
    })
    .await;
    for key in keys {
        assert!((1..=301).contains(&redis::cmd("TTL").arg(key).query::<i64>(&mut admin).unwrap()));
    }
}

/// Writes `<name>.pem`, an authority, and a certificate and key that it issued for 127.0.0.1.
fn authority(folder: &Path, name: &str) -> [String; 3] {
    let mut parameters = CertificateParams::default();
    parameters.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    parameters.distinguished_name.push(DnType::CommonName, name);
    let issuer = CertifiedIssuer::self_signed(parameters, KeyPair::generate().unwrap()).unwrap();
    let key = KeyPair::generate().unwrap();
    let leaf = CertificateParams::new(["127.0.0.1".to_owned()]).unwrap();
    let leaf = leaf.signed_by(&key, &issuer).unwrap();
    [("", issuer.pem()), ("-leaf", leaf.pem()), ("-key", key.serialize_pem())].map(|(part, pem)| {
        let path = folder.join(format!("{name}{part}.pem"));
        // As an editor on Windows would save it; Redis is given only what it can read.
        let is_ours = name == "clients" && !part.is_empty();
        fs::write(
            &path,
            if is_ours { format!("\u{feff}{}", pem.replace('\n', "\r\n")) } else { pem },
        )
        .unwrap();
        path.to_str().unwrap().to_owned()
    })
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn both_ends_of_mutual_tls_are_checked() {
    let (folder, port) = (tempfile::tempdir().unwrap(), free_port());
    let [servers, ..] = authority(folder.path(), "servers");
    let [clients, certificate, key] = authority(folder.path(), "clients");
    let options = format!(
        "--port 0 --tls-port {port} --tls-cert-file servers-leaf.pem \
         --tls-key-file servers-key.pem --tls-ca-cert-file clients.pem"
    );
    let _redis = OwnRedis::start(folder.path(), port, &options).await;
    let address = format!("127.0.0.1:{port}");
    let anonymous = [REDIS, PASSWORD, ("redis_addr", &address)];
    let identity =
        [("redis_tls_client_cert_file", &*certificate), ("redis_tls_client_key_file", &key)];
    let known = [&anonymous[..], &identity].concat();

    let inline = fs::read_to_string(&servers).unwrap();
    for trust in [("redis_tls_cert_file", &*servers), ("redis_tls_cert", &inline)] {
        let server = TestServer::with(&[&known[..], &[trust]].concat()).await;
        assert_eq!(server.session(&disclosure_of(CITY)).await.status().await, "INITIALIZED");
    }
    for wrong in [
        [&anonymous[..], &[("redis_tls_cert_file", &servers)]].concat(),
        [&known[..], &[("redis_tls_cert_file", &clients)]].concat(),
        [&anonymous[..], &[PLAIN]].concat(),
        known.clone(),
    ] {
        assert!(refusal(&wrong).await.contains("cannot use Redis"));
    }
}
