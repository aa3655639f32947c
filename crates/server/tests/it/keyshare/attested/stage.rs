//! A keyshare server that follows a real wallet provider, and phones that deal with both.

use std::net::TcpListener;

use axum::body::Bytes;
use axum::http::{HeaderMap, StatusCode, Uri};
use reqwest::{Method, RequestBuilder};
use rescind_client::eudi::backend::Backend;
use rescind_client::eudi::mdvm::Mdvm;
use rescind_client::http::Http;
use rescind_client::{eudi as client, schemes};
use rescind_eudi::attestation::Voucher;
use rescind_eudi::code::Code;
use rescind_eudi::mdvm::Evidence;
use rescind_irma::recovery::{
    Account, Backup, Change, Kit, Language, NewDevice, Phrase, PinVerifiers, ServerKey, Signed,
};
use rescind_server::eudi::Server;
use rescind_store::keyshare::{self as store, KeyshareStore, StorageKeys};
use rescind_tokens::jwt::SigningKey;
use serde_json::json;
use sqlx::{AnyConnection, AssertSqlSafe, Connection};

use crate::eudi::world::{self as eudi, eventually};
use crate::keyshare::world::{Device, Node, PIN, World, copy};
use crate::support::{Reply, START, send, testdata};

pub(super) const DAY: i64 = 86_400;
pub(super) const SCHEME: &str = "open-kss";
/// What a restore proves. [`PIN`] stands for its hash at a login.
pub(super) const DIGITS: &str = "12345";

pub(super) struct Stage {
    pub(super) node: Node,
    pub(super) provider: Option<Server>,
    pub(super) world: World,
    pub(super) eudi: eudi::World,
    listener: TcpListener,
}

/// A wallet instance at the provider.
pub(super) struct Instance {
    key: SigningKey,
    code: Code,
}

pub(super) struct Words {
    pub(super) phrase: Phrase,
    kit: Kit,
}

/// A `finish` that is ready to be sent.
pub(super) struct Finish {
    pub(super) request: Signed,
    pub(super) device: Device,
}

pub(super) fn carrying(request: RequestBuilder, voucher: Option<&Voucher>) -> RequestBuilder {
    let headers = voucher.into_iter().flat_map(Voucher::headers);
    headers.fold(request, |request, (name, value)| request.header(name, value))
}

pub(super) fn enrolment(device: &Device) -> String {
    device.sign(json!({"pin": PIN, "language": "en", "publickey": device.public_key()}))
}

async fn start(
    (world, eudi): (&World, &eudi::World),
    listener: &TcpListener,
    changes: &[(&str, &str)],
) -> Node {
    let (roots, origin) = (eudi.file("keys/dev-wallet-root.pem"), eudi.url("backend"));
    let usual =
        [("attestation_anchors_file", roots.to_str().unwrap()), ("attestation_origins", &origin)];
    world.start_on(listener.try_clone().unwrap(), &[&usual, changes].concat()).await.unwrap()
}

impl Stage {
    pub(super) async fn new(eudi: eudi::World, changes: &[(&str, &str)]) -> Self {
        let (mut world, listener) = (World::new(), TcpListener::bind("127.0.0.1:0").unwrap());
        let address = listener.local_addr().unwrap().to_string();
        (world.clock, world.schemes) = (eudi.clock.clone(), world.folder.path().join("schemes"));
        if let database @ ("postgres", _) = eudi.database("backend") {
            world.database = database;
        }
        let scheme = world.schemes.join(SCHEME);
        copy(&testdata("schemes/open-kss"), &scheme, ("127.0.0.1:48702", &address));
        copy(&testdata("schemes/open-demo"), &world.schemes.join("open-demo"), ("", ""));
        let key = schemes::read_scheme_key(&testdata("keys/scheme-open-kss-sk.pem")).unwrap();
        schemes::sign(&scheme, &key, START).unwrap();

        let node = start((&world, &eudi), &listener, changes).await;
        let mut stage = Self { node, provider: None, world, eudi, listener };
        stage.start_provider().await;
        stage
    }

    pub(super) async fn start_provider(&mut self) {
        let look_now = format!("{}/attestation/look-now", self.node.server.url());
        let changes = [
            ("backend_list_subscribers", &*look_now),
            ("pid_development_person", r#"{"family_name": "Specimen"}"#),
        ];
        self.provider = Some(self.eudi.start("backend mdvm keystore pid", &changes).await);
    }

    /// Stops the keyshare server, and starts it again after `meanwhile`.
    pub(super) async fn restart(
        self,
        changes: &[(&str, &str)],
        meanwhile: impl AsyncFnOnce(&eudi::World),
    ) -> Self {
        let Self { node, provider, world, eudi, listener } = self;
        node.server.shutdown().await;
        meanwhile(&eudi).await;
        let node = start((&world, &eudi), &listener, changes).await;
        Self { node, provider, world, eudi, listener }
    }

    /// Puts a proxy before the keyshare server that answers `GET /attestation` with a page.
    pub(super) async fn behind_proxy(self, status: StatusCode) -> Self {
        let Self { node, provider, world, eudi, listener: front } = self;
        node.server.shutdown().await;
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let node = start((&world, &eudi), &listener, &[]).await;
        let address = listener.local_addr().unwrap();
        let forward = move |method: Method, uri: Uri, headers: HeaderMap, body: Bytes| async move {
            if uri.path().ends_with("/attestation") {
                return (status, "<html>Welcome</html>".to_owned());
            }
            let client = reqwest::Client::builder().no_proxy().tls_certs_only([]).build().unwrap();
            let request = client.request(method, format!("http://{address}{uri}"));
            let answer = request.headers(headers).body(body).send().await.unwrap();
            (answer.status(), answer.text().await.unwrap())
        };
        front.set_nonblocking(true).unwrap();
        let front = tokio::net::TcpListener::from_std(front).unwrap();
        tokio::spawn(axum::serve(front, axum::Router::new().fallback(forward)).into_future());
        Self { node, provider, world, eudi, listener }
    }

    pub(super) fn now(&self) -> i64 {
        self.eudi.now()
    }

    /// Lets time pass. The provider signs its lists anew when it starts.
    pub(super) async fn wait(&mut self, days: i64) {
        self.provider.take().unwrap().shutdown().await;
        self.eudi.clock.advance(days * DAY);
        self.start_provider().await;
    }

    async fn token(&self, key: &SigningKey) -> String {
        let mdvm = Mdvm::new(Http::new(), &format!("{}/mdvm", self.eudi.url("mdvm")));
        mdvm.token(key, &Evidence::development("phone", false)).await.unwrap().token
    }

    pub(super) async fn activate(&self) -> Instance {
        let key = SigningKey::generate_p256().unwrap();
        let token = self.token(&key).await;
        let device = client::Device::new(&key).with_token(&token);
        let code = backend(&self.eudi).register(device).await.unwrap().code;
        Instance { key, code }
    }

    pub(super) async fn attestation(&self, wallet: &Instance, of: &SigningKey) -> String {
        let token = self.token(&wallet.key).await;
        let device = client::Device::new(&wallet.key).with_token(&token);
        backend(&self.eudi).attestation(device, &of.jwk().unwrap()).await.unwrap()
    }

    pub(super) fn prove(&self, wia: &str, key: &SigningKey, to: &str, binding: &str) -> Voucher {
        Voucher::new(wia, key, to, binding.as_bytes(), self.now(), &mut rand::rng()).unwrap()
    }

    pub(super) async fn vouch(&self, wallet: &Instance, device: &Device, binding: &str) -> Voucher {
        self.prove(&self.attestation(wallet, &device.key).await, &device.key, SCHEME, binding)
    }

    pub(super) async fn register(&self, jwt: &str, voucher: Option<&Voucher>) -> Reply {
        let request = carrying(self.node.request(Method::POST, "/client/register"), voucher);
        send(request.body(json!({"enrollment_jwt": jwt}).to_string())).await
    }

    /// A wallet, and its device, which is logged in.
    pub(super) async fn enrolled(&self) -> (Instance, Device) {
        let (wallet, mut device) = (self.activate().await, Device::claiming(""));
        let jwt = enrolment(&device);
        let pointer = self.register(&jwt, Some(&self.vouch(&wallet, &device, &jwt).await)).await;
        device.username = self.node.username_in(&pointer.ok()).await;
        device.log_in(&self.node, PIN).await;
        (wallet, device)
    }

    pub(super) async fn renew(&self, wallet: &Instance, device: &Device) -> Reply {
        let voucher = self.vouch(wallet, device, &format!("renew {}", device.username)).await;
        self.renew_with(device, Some(&voucher)).await
    }

    pub(super) async fn renew_with(&self, device: &Device, voucher: Option<&Voucher>) -> Reply {
        let request = device.bearing(self.node.request(Method::POST, "/users/attestation"));
        send(carrying(request, voucher).body(json!({"id": device.username}).to_string())).await
    }

    /// Revokes `wallet`, and waits until `device` is shut out.
    pub(super) async fn report(&self, wallet: &Instance, device: &Device) {
        wallet.revoke(&self.eudi).await;
        self.until_shut_out(device).await;
    }

    pub(super) async fn until_shut_out(&self, device: &Device) {
        let is_out = async || device.start_login(&self.node).await.text.contains("DEVICE_REVOKED");
        eventually("the device is shut out", is_out).await;
    }

    pub(super) async fn words(&self, device: &Device) -> Words {
        let signed = send(self.node.request(Method::GET, "/recovery/key")).await.ok();
        let signed = serde_json::from_value(signed).unwrap();
        let pem = std::fs::read_to_string(testdata("schemes/open-kss/kss-0.pem")).unwrap();
        let key = ServerKey::verify(&signed, &SCHEME.parse().unwrap(), |_| Some(&pem), self.now());
        let phrase = Phrase::random(Language::default(), &mut rand::rng());
        Words { kit: Kit::new(&phrase, account(device), key.unwrap()), phrase }
    }

    pub(super) async fn ask(&self, device: &Device, change: Change<'_>) -> Reply {
        let request = change.sign(&account(device), &device.key, self.now()).unwrap();
        device.ask(&self.node, "/recovery/setup", json!(request)).await
    }

    pub(super) async fn set_up(&self, device: &Device) -> Words {
        let words = self.words(device).await;
        self.ask(device, Change::words(&words.phrase, DIGITS)).await.ok();
        words
    }

    pub(super) async fn change_pin(&self, device: &Device, words: &Words, new: &str) -> Reply {
        let verifiers = PinVerifiers::new([&words.kit], new);
        let jwt = device.sign(json!({
            "id": device.username, "oldpin": PIN, "newpin": new, "recovery_verifiers": verifiers,
        }));
        self.node.post("/users/change/pin", json!({"change_pin_jwt": jwt})).await
    }

    pub(super) async fn begin(&self, words: &Words, pin: &str) -> Result<Finish, Reply> {
        let file = words.kit.seal(b"body", &mut rand::rng()).unwrap();
        let backup = Backup::parse(&file).unwrap().open(&words.phrase).unwrap();
        let reply =
            self.node.post("/recovery/start", json!(backup.start(self.now()).unwrap())).await;
        if reply.status != 200 {
            return Err(reply);
        }
        let started = serde_json::from_value(reply.ok()).unwrap();
        let device = Device::claiming(&backup.account().username);
        let new = NewDevice { key: &device.key, pin_hash: PIN };
        let (request, _) = backup.finish(&started, pin, new, self.now(), &mut rand::rng()).unwrap();
        Ok(Finish { request, device })
    }

    pub(super) async fn finish(&self, finish: &Finish, voucher: Option<&Voucher>) -> Reply {
        let request = carrying(self.node.request(Method::POST, "/recovery/finish"), voucher);
        send(request.body(json!(finish.request).to_string())).await
    }

    /// Gives the new device, which is logged in.
    pub(super) async fn restore(&self, words: &Words, wallet: &Instance) -> Device {
        let mut finish = self.begin(words, DIGITS).await.ok().unwrap();
        let voucher = self.vouch(wallet, &finish.device, &finish.request.jwt).await;
        self.finish(&finish, Some(&voucher)).await.ok();
        finish.device.log_in(&self.node, PIN).await;
        finish.device
    }

    pub(super) async fn stored(&self, device: &Device) -> Option<store::Account> {
        let keys = StorageKeys::read(&testdata("keys/keyshare-storage.key"), None).unwrap();
        let (dialect, location) = &self.world.database;
        let store = KeyshareStore::open(dialect.parse().unwrap(), location, keys, <_>::default());
        let store = store.await.unwrap();
        let account = store.account(&device.username).await.unwrap();
        store.close().await;
        account
    }

    /// Runs SQL behind the server's back, and counts the rows that it gives.
    pub(super) async fn sql(&self, sql: &str) -> usize {
        let (url, sql) = match &self.world.database {
            ("sqlite", path) => (format!("sqlite:{path}"), sql.replace("irma.", "")),
            (_, url) => (url.clone(), sql.to_owned()),
        };
        let mut connection = AnyConnection::connect(&url).await.unwrap();
        sqlx::raw_sql(AssertSqlSafe(sql)).fetch_all(&mut connection).await.unwrap().len()
    }
}

impl Instance {
    pub(super) async fn revoke(&self, eudi: &eudi::World) {
        revoke(eudi, &self.code).await;
    }
}

pub(super) async fn revoke(eudi: &eudi::World, code: &Code) {
    backend(eudi).revoke(&eudi.admin_token("backend"), code).await.unwrap();
}

fn backend(eudi: &eudi::World) -> Backend {
    Backend::new(Http::new(), format!("{}/wallet", eudi.url("backend")))
}

fn account(device: &Device) -> Account {
    Account { scheme: SCHEME.parse().unwrap(), username: device.username.clone() }
}
