//! Keyshare nodes on one database, and a device that can say anything to them.

use std::fs;
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock};

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use rand::SeedableRng;
use rand::rngs::StdRng;
use reqwest::{Client, Method, RequestBuilder};
use rescind_client::schemes;
use rescind_irma::idemix::{IssuerKey, KeyLength};
use rescind_irma::keyshare::USERNAME_HEADER;
use rescind_irma::scheme::key_xml;
use rescind_server::clock::{Clock, ManualClock};
use rescind_server::config::{KEYSHARE_SERVER, Settings};
use rescind_server::{Server, StartError};
use rescind_store::keyshare::{KeyshareStore, StorageKeys};
use rescind_store::{Dialect, PoolLimits};
use rescind_tokens::jwt::{Header, SigningKey};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{Reply, START, choose_store, send, testdata};

pub(super) const PIN: &str = "the hash of the right PIN\n";
pub(super) const KEY: &str = "open-kss.keeper-0";
/// Of the issuer that [`World::with_second_issuer`] adds.
pub(super) const SHORT_KEY: &str = "open-kss.second-0";

static SECOND_ISSUER: LazyLock<IssuerKey> = LazyLock::new(|| {
    let rng = &mut StdRng::seed_from_u64(1);
    IssuerKey::generate(KeyLength::Bits1024, 6, 0, START + 100_000_000, rng, &mut || ())
});

pub(super) struct World {
    pub(super) clock: Arc<ManualClock>,
    pub(super) schemes: PathBuf,
    pub(super) keys: PathBuf,
    /// `db_type` and `db_str`.
    pub(super) database: (&'static str, String),
    pub(super) folder: TempDir,
}

impl World {
    pub(super) fn new() -> Self {
        let folder = TempDir::new().unwrap();
        Self {
            clock: Arc::new(ManualClock::at(START)),
            schemes: testdata("schemes"),
            keys: testdata("keys/issuers"),
            database: ("sqlite", folder.path().join("keyshare.db").display().to_string()),
            folder,
        }
    }

    /// The scheme names the node that this gives, and has an issuer with a 1024-bit key.
    pub(super) async fn with_second_issuer() -> (Self, Node) {
        let (mut world, listener) = (Self::new(), TcpListener::bind("127.0.0.1:0").unwrap());
        let (root, address) = (world.folder.path(), listener.local_addr().unwrap().to_string());
        let (original, scheme) = (testdata("schemes/open-kss"), root.join("schemes/open-kss"));
        copy(&original, &scheme, ("127.0.0.1:48702", &address));
        copy(&original.join("keeper"), &scheme.join("second"), (">keeper<", ">second<"));
        copy(&world.keys, &root.join("keys"), ("", ""));
        fs::remove_dir_all(scheme.join("second/Issues/licence")).unwrap();
        let public = key_xml::write_public(SECOND_ISSUER.public());
        fs::write(scheme.join("second/PublicKeys/0.xml"), public).unwrap();
        let private = key_xml::write_private(&SECOND_ISSUER);
        fs::write(root.join("keys/open-kss.second.0.xml"), private.as_bytes()).unwrap();
        let key = schemes::read_scheme_key(&testdata("keys/scheme-open-kss-sk.pem")).unwrap();
        schemes::sign(&scheme, &key, START).unwrap();
        copy(&testdata("schemes/open-demo"), &root.join("schemes/open-demo"), ("", ""));
        (world.schemes, world.keys) = (root.join("schemes"), root.join("keys"));
        let node = world.start_on(listener, &[]).await.unwrap();
        (world, node)
    }

    pub(super) fn settings(&self, changes: &[(&str, &str)]) -> Settings {
        let [jwt, storage] =
            ["keys/keyshare-jwt-sk.pem", "keys/keyshare-storage.key"].map(testdata);
        let usual = [
            ("schemes_path", self.schemes.to_str().unwrap()),
            ("schemes_update", "0"),
            ("privkeys", self.keys.to_str().unwrap()),
            ("db_type", self.database.0),
            ("db_str", &self.database.1),
            ("jwt_privkey_file", jwt.to_str().unwrap()),
            ("storage_primary_key_file", storage.to_str().unwrap()),
            ("keyshare_attribute", "open-kss.keeper.account.id"),
        ];
        let mut settings = Settings::of(&KEYSHARE_SERVER);
        choose_store(&mut settings);
        for (key, value) in usual.iter().chain(changes) {
            settings.set(key, value).unwrap();
        }
        settings
    }

    pub(super) async fn node(&self) -> Node {
        self.start(&[]).await.unwrap()
    }

    pub(super) async fn start(&self, changes: &[(&str, &str)]) -> Result<Node, StartError> {
        self.start_on(TcpListener::bind("127.0.0.1:0").unwrap(), changes).await
    }

    pub(super) async fn start_on(
        &self,
        listener: TcpListener,
        changes: &[(&str, &str)],
    ) -> Result<Node, StartError> {
        let builder = Server::builder(self.settings(changes)).listener(listener);
        let server = builder.clock(self.clock.clone()).start().await?;
        let client = Client::builder().no_proxy().tls_certs_only([]).build().unwrap();
        Ok(Node { server, client, clock: self.clock.clone() })
    }

    pub(super) async fn store(&self) -> KeyshareStore {
        let keys = StorageKeys::read(&testdata("keys/keyshare-storage.key"), None).unwrap();
        KeyshareStore::open(Dialect::Sqlite, &self.database.1, keys, PoolLimits::default())
            .await
            .unwrap()
    }
}

pub(super) fn copy(from: &Path, to: &Path, (old, new): (&str, &str)) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        let (from, to) = (entry.path(), to.join(entry.file_name()));
        if from.is_dir() {
            copy(&from, &to, (old, new));
        } else if let Ok(text) = fs::read_to_string(&from) {
            fs::write(to, text.replace(old, new)).unwrap();
        } else {
            fs::copy(from, to).unwrap();
        }
    }
}

pub(super) struct Node {
    pub(super) server: Server,
    client: Client,
    clock: Arc<ManualClock>,
}

impl Node {
    pub(super) fn request(&self, method: Method, path: &str) -> RequestBuilder {
        self.client.request(method, format!("http://{}{path}", self.server.address()))
    }

    pub(super) async fn post(&self, path: &str, body: Value) -> Reply {
        send(self.request(Method::POST, path).body(body.to_string())).await
    }

    /// The request in the session that `pointer` names, whichever node made it.
    pub(super) async fn offered(&self, pointer: &Value) -> Value {
        let token = pointer["u"].as_str().unwrap().rsplit('/').next().unwrap();
        let request = (self.request(Method::GET, &format!("/irma/session/{token}/")))
            .header("authorization", "chosen-by-the-wallet")
            .header("x-irma-minprotocolversion", "2.4")
            .header("x-irma-maxprotocolversion", "2.9");
        send(request).await.ok()["request"].take()
    }

    pub(super) async fn username_in(&self, pointer: &Value) -> String {
        self.offered(pointer).await["credentials"][0]["attributes"]["id"].as_str().unwrap().into()
    }
}

pub(super) struct Device {
    pub(super) username: String,
    pub(super) key: SigningKey,
    pub(super) token: String,
}

impl Device {
    pub(super) fn claiming(username: &str) -> Self {
        let key = SigningKey::generate_p256().unwrap();
        Self { username: username.into(), key, token: String::new() }
    }

    pub(super) async fn logged_in(node: &Node) -> Self {
        let mut device = Self::claiming("");
        device.username = node.username_in(&device.enrol(node).await.ok()).await;
        device.log_in(node, PIN).await;
        device
    }

    pub(super) fn public_key(&self) -> String {
        STANDARD.encode(self.key.verifying_key().to_der().unwrap())
    }

    pub(super) fn sign(&self, claims: Value) -> String {
        self.key.sign(&Header::default(), &claims).unwrap()
    }

    pub(super) async fn enrol(&self, node: &Node) -> Reply {
        let jwt = self.sign(json!({"pin": PIN, "language": "en", "publickey": self.public_key()}));
        node.post("/client/register", json!({"enrollment_jwt": jwt})).await
    }

    pub(super) async fn start_login(&self, node: &Node) -> Reply {
        let jwt = self.sign(json!({"id": self.username, "exp": node.clock.now() + 180}));
        node.post("/users/verify_start", json!({"auth_request_jwt": jwt})).await
    }

    pub(super) async fn answer(&self, node: &Node, challenge: &Value, pin: &str) -> Reply {
        let jwt = self.sign(json!({"id": self.username, "pin": pin, "challenge": challenge}));
        node.post("/users/verify/pin_challengeresponse", json!({"auth_response_jwt": jwt})).await
    }

    pub(super) async fn try_pin(&self, node: &Node, pin: &str) -> Reply {
        self.answer(node, &self.start_login(node).await.ok()["challenge"], pin).await
    }

    pub(super) async fn log_in(&mut self, node: &Node, pin: &str) {
        self.token = token_in(&self.try_pin(node, pin).await);
    }

    pub(super) async fn change_pin(&self, node: &Node, old: &str, new: &str) -> Reply {
        let jwt = self.sign(json!({"id": self.username, "oldpin": old, "newpin": new}));
        node.post("/users/change/pin", json!({"change_pin_jwt": jwt})).await
    }

    pub(super) fn bearing(&self, request: RequestBuilder) -> RequestBuilder {
        request.header(USERNAME_HEADER, &self.username).header("authorization", &self.token)
    }

    pub(super) async fn ask(&self, node: &Node, path: &str, body: Value) -> Reply {
        send(self.bearing(node.request(Method::POST, path)).body(body.to_string())).await
    }

    pub(super) async fn commit(&self, node: &Node) -> Reply {
        self.ask(node, "/prove/getCommitments", json!([KEY])).await
    }

    pub(super) async fn respond(&self, node: &Node) -> Reply {
        self.ask(node, "/prove/getResponse", json!("AQ==")).await
    }
}

#[track_caller]
pub(super) fn token_in(reply: &Reply) -> String {
    assert_eq!(reply.ok()["status"], "success", "{}", reply.text);
    reply.ok()["message"].as_str().unwrap().into()
}

/// The status and the message, as in `failure 2`.
#[track_caller]
pub(super) fn verdict(reply: Reply) -> String {
    ["status", "message"].map(|it| reply.ok()[it].as_str().unwrap().to_owned()).join(" ")
}

pub(super) fn jwt_part(jwt: &str, part: usize) -> Value {
    serde_json::from_slice(&URL_SAFE_NO_PAD.decode(jwt.split('.').nth(part).unwrap()).unwrap())
        .unwrap()
}
