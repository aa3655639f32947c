//! A copy of the recorded scheme, servers that use it, and stand-ins for revocation servers.

use std::collections::BTreeMap;
use std::fs;
use std::net::{SocketAddr, TcpListener};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use axum::http::StatusCode;
use rescind_client::schemes;
use rescind_irma::cbor;
use rescind_irma::id::CredentialTypeId;
use rescind_irma::idemix::IssuerKey;
use rescind_irma::idemix::accumulator::{Accumulator, Update, VerifiedUpdate};
use rescind_irma::scheme::{IssuerKeys, SchemeKey, Schemes};
use rescind_irma::wire::IssuanceRecord;
use rescind_server::Server;
use rescind_server::clock::{Clock, ManualClock, SystemClock};
use rescind_server::config::Settings;
use serde_json::{Value, json};
use tempfile::TempDir;

pub(super) const PERSON: &str = "open-demo.town.person";

pub(super) fn person() -> CredentialTypeId {
    PERSON.parse().unwrap()
}

pub(super) fn testdata(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../testdata").join(path)
}

pub(super) struct World {
    folder: TempDir,
    pub(super) clock: Arc<ManualClock>,
    pub(super) schemes: Arc<Schemes>,
    keys: IssuerKeys,
    /// The scheme's two revocation servers. They answer 404 until told otherwise.
    pub(super) mirrors: [Mock; 2],
}

impl World {
    pub(super) async fn new() -> Self {
        Self::at(SystemClock.now()).await
    }

    pub(super) async fn at(now: i64) -> Self {
        let (folder, mirrors) = (TempDir::new().unwrap(), [Mock::new().await, Mock::new().await]);
        let path = folder.path().join("schemes");
        let (first, second) = (&mirrors[0].url, &mirrors[1].url);
        let servers = format!("{first}</RevocationServer><RevocationServer>{second}");
        copy(&testdata("irma/schemes/open-demo"), &path.join("open-demo"));
        edit_scheme(&path, "http://127.0.0.1:48701/irma", &servers);
        let schemes = Arc::new(schemes::load(&path).unwrap());

        let private = folder.path().join("keys");
        fs::create_dir(&private).unwrap();
        for name in ["open-demo.town.0.xml", "open-demo.town.1.xml"] {
            fs::copy(testdata("irma/keys/issuers").join(name), private.join(name)).unwrap();
        }
        let keys = schemes::load_issuer_keys(&schemes, &path, Some(&private)).unwrap();
        Self { folder, clock: Arc::new(ManualClock::at(now)), schemes, keys, mirrors }
    }

    pub(super) fn path(&self, name: &str) -> String {
        self.folder.path().join(name).to_str().unwrap().to_owned()
    }

    pub(super) fn key(&self, counter: u32) -> Arc<IssuerKey> {
        self.keys.get(&person().issuer(), counter).unwrap()
    }

    /// Starts a server with the issuer's keys and the database `db`, unless `more` says otherwise.
    pub(super) async fn start(&self, types: Value, more: &[(&str, &str)]) -> Result<Node, String> {
        self.start_at(([127, 0, 0, 1], 0).into(), types, more).await
    }

    pub(super) async fn start_at(
        &self,
        address: SocketAddr,
        types: Value,
        more: &[(&str, &str)],
    ) -> Result<Node, String> {
        let mut settings = Settings::new();
        let usual = [
            ("schemes_path", self.path("schemes")),
            ("schemes_update", "0".into()),
            ("listen_addr", "127.0.0.1".into()),
            ("privkeys", self.path("keys")),
            ("revoke_perms", "*".into()),
            ("revocation_db_str", self.path("db")),
            ("revocation_settings", types.to_string()),
        ];
        let usual = usual.iter().map(|(key, value)| (*key, value.as_str()));
        for (key, value) in usual.chain(more.iter().copied()) {
            settings.set(key, value).map_err(|error| error.to_string())?;
        }
        let builder = Server::builder(settings).clock(self.clock.clone());
        let server = builder.listener(TcpListener::bind(address).unwrap()).start().await;
        let server = server.map_err(|error| error.to_string())?;
        let http = reqwest::Client::builder().no_proxy().build().unwrap();
        Ok(Node { url: format!("http://{}", server.address()), server, http })
    }

    pub(super) async fn authority(&self) -> Node {
        self.start(json!({PERSON: {"authority": true}}), &[]).await.unwrap()
    }

    pub(super) async fn verifier(&self) -> Node {
        self.start(json!({}), &[("privkeys", "")]).await.unwrap()
    }

    /// A record that lasts a day. Any odd number can stand in for a prime here.
    pub(super) fn record(&self, key: &str, key_counter: u32, prime: u64) -> IssuanceRecord {
        let issued_ns = self.clock.now_ns();
        let valid_until_ns = issued_ns + 86_400_000_000_000;
        IssuanceRecord::new(key, person(), key_counter, prime.into(), issued_ns, valid_until_ns)
    }

    pub(super) fn signed(&self, record: &IssuanceRecord) -> Vec<u8> {
        self.key(record.key_counter).sign_message(&cbor::to_vec(record).unwrap()).unwrap()
    }

    /// Hands the authority a record, as an issuing server does.
    pub(super) async fn post(&self, authority: &Node, record: &IssuanceRecord) {
        let reply = authority.post_record(record.key_counter, self.signed(record)).await;
        assert_eq!(reply.status, 200, "{reply:?}");
    }

    /// The whole chain of a key, verified.
    pub(super) async fn chain(&self, authority: &Node, counter: u32) -> VerifiedUpdate {
        let reply = authority.get(&format!("{PERSON}/update/0/{counter}")).await;
        let update: Update = cbor::from_slice(&reply.body).unwrap();
        update.verify(self.key(counter).public()).unwrap()
    }

    /// The accumulator of key 1 that a verifier puts in a request, or the error it gives.
    pub(super) async fn demanded(
        &self,
        node: &Node,
        revocation: Value,
    ) -> Result<Accumulator, Value> {
        let verified = self.attached(node, revocation).await?;
        assert_eq!(verified.events().len() as u64, 16.min(verified.accumulator().index() + 1));
        Ok(verified.accumulator().clone())
    }

    /// The same with its events.
    pub(super) async fn attached(
        &self,
        node: &Node,
        revocation: Value,
    ) -> Result<VerifiedUpdate, Value> {
        let pointer = node.start_session(disclosure(revocation)).await;
        let connect = (node.http.get(pointer["u"].as_str().unwrap()))
            .header("X-IRMA-MinProtocolVersion", "2.8")
            .header("X-IRMA-MaxProtocolVersion", "2.8")
            .header("Authorization", "wallet");
        let reply = Reply::to(connect).await;
        if reply.status != 200 {
            return Err(reply.json());
        }
        let update = reply.json()["request"]["revocation"][PERSON]["updates"]["1"].to_string();
        let update: Update = serde_json::from_str(&update).unwrap();
        Ok(update.verify(self.key(1).public()).unwrap())
    }
}

pub(super) fn disclosure(revocation: Value) -> Value {
    json!({
        "@context": "https://irma.app/ld/request/disclosure/v2",
        "disclose": [[[format!("{PERSON}.givenName")]]],
        "revocation": revocation,
    })
}

/// The primes that a chain has revoked, sorted.
pub(super) fn primes(chain: &VerifiedUpdate) -> Vec<u64> {
    let mut primes: Vec<_> =
        chain.events()[1..].iter().map(|e| e.prime.to_u64().unwrap()).collect();
    primes.sort_unstable();
    primes
}

/// Waits for a background job.
pub(super) async fn eventually(mut condition: impl AsyncFnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(30);
    while !condition().await {
        assert!(Instant::now() < deadline, "it did not happen");
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
}

fn copy(from: &Path, to: &Path) {
    if from.is_dir() {
        fs::create_dir_all(to).unwrap();
        for name in fs::read_dir(from).unwrap().map(|entry| entry.unwrap().file_name()) {
            copy(&from.join(&name), &to.join(&name));
        }
    } else {
        fs::write(to, fs::read(from).unwrap()).unwrap();
    }
}

/// Replaces text in the descriptions of the scheme and its revocable types, and signs it again.
pub(super) fn edit_scheme(schemes_path: &Path, old: &str, new: &str) {
    let folder = schemes_path.join("open-demo");
    for part in ["", "town/Issues/person", "school/Issues/student"] {
        let file = folder.join(part).join("description.xml");
        fs::write(&file, fs::read_to_string(&file).unwrap().replace(old, new)).unwrap();
    }
    schemes::sign_unchecked(&folder, &SchemeKey::generate(&mut rand::rng()), 1).unwrap();
}

#[derive(Debug)]
pub(super) struct Node {
    pub(super) server: Server,
    pub(super) url: String,
    pub(super) http: reqwest::Client,
}

impl Node {
    pub(super) async fn get(&self, path: &str) -> Reply {
        Reply::to(self.http.get(format!("{}/irma/revocation/{path}", self.url))).await
    }

    pub(super) async fn post_record(&self, counter: u32, body: Vec<u8>) -> Reply {
        let url = format!("{}/irma/revocation/{PERSON}/issuancerecord/{counter}", self.url);
        Reply::to(self.http.post(url).body(body)).await
    }

    pub(super) async fn post(&self, path: &str, body: Value) -> Reply {
        let post = self.http.post(format!("{}/{path}", self.url));
        Reply::to(post.header("Content-Type", "application/json").body(body.to_string())).await
    }

    pub(super) async fn start_session(&self, request: Value) -> Value {
        let reply = self.post("session", request).await;
        assert_eq!(reply.status, 200, "{}", reply.json());
        reply.json()["sessionPtr"].take()
    }

    /// `issued_ns` is 0 for all credentials under the key.
    pub(super) async fn revoke(&self, key: &str, issued_ns: i64) -> u16 {
        let request = json!({
            "@context": "https://irma.app/ld/request/revocation/v1",
            "type": PERSON,
            "revocationKey": key,
            "issued": issued_ns,
        });
        self.post("revocation", request).await.status
    }
}

#[derive(Debug)]
pub(super) struct Reply {
    pub(super) status: u16,
    pub(super) headers: reqwest::header::HeaderMap,
    pub(super) body: Vec<u8>,
}

impl Reply {
    pub(super) async fn to(request: reqwest::RequestBuilder) -> Self {
        let response = request.send().await.unwrap();
        let (status, headers) = (response.status().as_u16(), response.headers().clone());
        Self { status, headers, body: response.bytes().await.unwrap().into() }
    }

    pub(super) fn json(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap()
    }

    /// The status and name of a CBOR error.
    pub(super) fn error(&self) -> String {
        assert_eq!(self.headers["content-type"], "application/octet-stream");
        let error: Value = cbor::from_slice(&self.body).unwrap();
        assert_eq!(error["status"], self.status);
        format!("{} {}", self.status, error["error"].as_str().unwrap())
    }
}

/// Gives the same answer to every request, and counts them.
pub(super) struct Mock {
    pub(super) url: String,
    state: Arc<Mutex<(Answer, usize)>>,
}

#[derive(Clone)]
pub(super) enum Answer {
    NotFound,
    Silence,
    Body(Vec<u8>),
}

impl Mock {
    async fn new() -> Self {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}/irma", listener.local_addr().unwrap());
        let state = Arc::new(Mutex::new((Answer::NotFound, 0)));
        let shared = Arc::clone(&state);
        let app = axum::Router::new().fallback(async move || {
            shared.lock().unwrap().1 += 1;
            let answer = shared.lock().unwrap().0.clone();
            match answer {
                Answer::NotFound => (StatusCode::NOT_FOUND, b"no such page".to_vec()),
                Answer::Silence => std::future::pending().await,
                Answer::Body(body) => (StatusCode::OK, body),
            }
        });
        tokio::spawn(async { axum::serve(listener, app).await });
        Self { url, state }
    }

    pub(super) fn answer(&self, answer: Answer) {
        self.state.lock().unwrap().0 = answer;
    }

    pub(super) fn serve(&self, update: &Update) {
        self.answer(Answer::Body(cbor::to_vec(&BTreeMap::from([(1_u32, update)])).unwrap()));
    }

    pub(super) fn requests(&self) -> usize {
        self.state.lock().unwrap().1
    }
}
