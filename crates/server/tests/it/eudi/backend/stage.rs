//! A backend, its wallets and its neighbours.

use std::sync::atomic::{AtomicU16, Ordering};
use std::sync::{Arc, Mutex};

use argon2::{Algorithm, Argon2, Params, PasswordHasher, Version};
use axum::Router;
use axum::http::{HeaderMap, StatusCode};
use bytes::Bytes;
use rescind_client::eudi::backend::{Backend, revoke_devices};
use rescind_client::eudi::{Device, Error};
use rescind_client::http::Http;
use rescind_client::status_list::Client;
use rescind_eudi::attestation::VerifiedWia;
use rescind_eudi::code::Code;
use rescind_eudi::instance::{DeviceReport, DeviceRevocation, State, device_token};
use rescind_server::eudi::Server;
use rescind_status_list::{Reference, Status, Trust};
use rescind_tokens::jwt::SigningKey;
use sha2::{Digest, Sha256};
use sqlx::any::AnyRow;
use sqlx::{AnyConnection, AssertSqlSafe, Connection, Row};

use crate::eudi::world::{World, eventually};

pub(super) struct Stage {
    pub(super) node: Server,
    pub(super) world: World,
    pub(super) backend: Backend,
    pub(super) key_store: Mock,
    pub(super) push: Mock,
    settings: Vec<(&'static str, String)>,
}

pub(super) struct Phone {
    pub(super) key: SigningKey,
    pub(super) token: String,
    pub(super) thumbprint: String,
}

impl Phone {
    pub(super) fn device(&self) -> Device<'_> {
        Device::new(&self.key).with_token(&self.token)
    }
}

impl Stage {
    pub(super) async fn new(world: World) -> Self {
        Self::with(world, &[]).await
    }

    pub(super) async fn with(world: World, changes: &[(&'static str, &str)]) -> Self {
        let (key_store, push) = (Mock::start().await, Mock::start().await);
        let mut settings = vec![
            ("backend_keystore_url", key_store.url.clone()),
            ("backend_push_origins", push.url.clone()),
            ("backend_list_subscribers", String::new()),
            ("metrics_addr", "127.0.0.1:0".into()),
            ("write_timeout", "60".into()),
        ];
        settings.extend(changes.iter().map(|(key, value)| (*key, value.to_string())));
        let node = world.start("backend", &borrowed(&settings)).await;
        let backend =
            Backend::new(patient(Http::new()), format!("{}/wallet", world.url("backend")));
        Self { node, world, backend, key_store, push, settings }
    }

    /// Stops the server, which drops its jobs where they stand, runs `sql` and starts it again.
    pub(super) async fn restart(self, sql: &str) -> Self {
        self.node.shutdown().await;
        query(&self.world, sql).await;
        let node = self.world.start("backend", &borrowed(&self.settings)).await;
        let backend = Backend::new(patient(Http::new()), format!("{}/wallet", node.url()));
        Self { node, backend, ..self }
    }

    pub(super) async fn second_node(&self) -> Server {
        self.world.second_node("backend", &borrowed(&self.settings)).await
    }

    /// A device that the MDVM vouches for.
    pub(super) fn phone(&self) -> Phone {
        let key = SigningKey::generate_p256().unwrap();
        let (jwk, mdvm) = (key.jwk().unwrap(), self.world.signer("mdvm"));
        let token = device_token(&mdvm, "mdvm", &jwk, self.world.now(), 3600).unwrap();
        Phone { key, token, thumbprint: jwk.thumbprint() }
    }

    pub(super) async fn wallet(&self) -> (Phone, Code) {
        let phone = self.phone();
        let code = self.backend.register(phone.device()).await.unwrap().code;
        (phone, code)
    }

    /// Writes accounts in the stored format, with hashes of the least cost to save time.
    pub(super) async fn cheap_wallets(&self, count: usize) -> Vec<(Phone, Code)> {
        let argon2 =
            Argon2::new(Algorithm::Argon2id, Version::V0x13, Params::new(8, 1, 1, None).unwrap());
        let wallets: Vec<_> =
            (0..count).map(|_| (self.phone(), Code::generate(&mut rand::rng()))).collect();
        let insert = |(phone, code): &(Phone, Code)| {
            let hash = argon2.hash_password_with_salt(code.secret(), &[1; 16]).unwrap();
            format!(
                "INSERT INTO eudi_backend_wallets (thumbprint, state, registered) VALUES ('{0}', 0, 1); \
                 INSERT INTO eudi_backend_codes (wallet, selector, hash) \
                 SELECT id, {1}, '{hash}' FROM eudi_backend_wallets WHERE thumbprint = '{0}';",
                phone.thumbprint,
                selector(code)
            )
        };
        let inserts: String = wallets.iter().map(insert).collect();
        query(&self.world, &format!("{inserts} SELECT 1")).await;
        wallets
    }

    /// Gets a WIA, checks it, and gives its entry.
    pub(super) async fn attest(&self, phone: &Phone) -> Result<Reference, Error> {
        let key = SigningKey::generate_p256().unwrap().jwk().unwrap();
        let token = self.backend.attestation(phone.device(), &key).await?;
        let now = self.world.now();
        let wia = VerifiedWia::verify(&token, &self.world.anchors("wallet"), now).unwrap();
        assert_eq!(*wia.key(), key);
        assert!(wia.status().until > now + 31 * 86_400);
        Ok(wia.status().reference.clone())
    }

    /// What the published lists say.
    pub(super) async fn statuses(&self, entries: &[Reference]) -> Vec<Status> {
        let lists = Client::new(patient(Http::new()), Trust::Anchors(self.world.anchors("wallet")));
        let mut statuses = Vec::new();
        for entry in entries {
            statuses.push(lists.status(entry, self.world.now()).await.unwrap());
        }
        statuses
    }

    pub(super) async fn until_invalid(&self, entries: &[Reference]) {
        assert!(!entries.is_empty());
        eventually("the lists show it", async || {
            self.statuses(entries).await.iter().all(|status| *status == Status::INVALID)
        })
        .await;
    }

    pub(super) async fn state(&self, phone: &Phone) -> State {
        let anchors = self.world.anchors("wallet");
        self.backend.status(&phone.key, &anchors, self.world.now()).await.unwrap()
    }

    pub(super) async fn revoke(&self, code: &Code) -> Result<String, Error> {
        self.backend.revoke(&self.world.admin_token("backend"), code).await
    }

    pub(super) fn as_mdvm(&self) -> Http {
        let [root, chain, key] =
            ["tls-root", "mdvm-tls.chain", "mdvm-tls.key"].map(|name| self.world.pem(name));
        patient(Http::with_identity(root.as_bytes(), chain.as_bytes(), key.as_bytes()).unwrap())
    }

    pub(super) async fn order(&self, batch: &DeviceRevocation) -> Result<DeviceReport, Error> {
        revoke_devices(&self.as_mdvm(), &self.world.mdvm_url(), batch).await
    }

    pub(super) async fn count(&self, from: &str) -> i64 {
        query(&self.world, &format!("SELECT COUNT(*) FROM {from}")).await[0].get(0)
    }

    /// How many entered codes have reached Argon2.
    pub(super) async fn checked_hashes(&self) -> u64 {
        let url = format!("http://{}/metrics", self.node.metrics_address().unwrap());
        let text = String::from_utf8(Http::new().get(&url).send().await.unwrap().bytes().into());
        let text = text.unwrap();
        let name = "rescind_backend_code_hashes_total{purpose=\"check\"} ";
        text.lines().find_map(|line| line.strip_prefix(name)).unwrap().parse().unwrap()
    }
}

pub(super) fn batch(keys: &[&str]) -> DeviceRevocation {
    DeviceRevocation {
        keys: keys.iter().map(|key| key.to_string()).collect(),
        reference: "operation 1".into(),
        reason: "a flaw in the boot loader".into(),
        dry_run: false,
    }
}

/// Worked out here again, since stored rows depend on it for ever.
pub(super) fn selector(code: &Code) -> i64 {
    let digest = Sha256::digest([b"rescind/code-selector/v1\0", &code.secret()[..]].concat());
    i64::from_be_bytes(digest[..8].try_into().unwrap())
}

#[track_caller]
pub(super) fn refusal<T>(outcome: Result<T, Error>) -> String {
    match outcome {
        Err(Error::Refused { status, code, .. }) => format!("{status} {code}"),
        Err(other) => panic!("not a refusal: {other}"),
        Ok(_) => panic!("accepted"),
    }
}

/// Runs SQL behind the server's back.
pub(super) async fn query(world: &World, sql: &str) -> Vec<AnyRow> {
    sqlx::any::install_default_drivers();
    let url = match world.database("backend") {
        ("sqlite", path) => format!("sqlite:{path}"),
        (_, url) => url,
    };
    let mut connection = AnyConnection::connect(&url).await.unwrap();
    let rows = sqlx::raw_sql(AssertSqlSafe(sql)).fetch_all(&mut connection).await.unwrap();
    connection.close().await.unwrap();
    rows
}

fn borrowed<'a>(settings: &'a [(&'static str, String)]) -> Vec<(&'a str, &'a str)> {
    settings.iter().map(|(key, value)| (*key, value.as_str())).collect()
}

fn patient(http: Http) -> Http {
    http.with_timeout(std::time::Duration::from_secs(60))
}

/// A server that keeps every request and answers as it is told.
#[derive(Clone)]
pub(super) struct Mock {
    pub(super) url: String,
    status: Arc<AtomicU16>,
    requests: Arc<Mutex<Vec<(u16, HeaderMap, Bytes)>>>,
}

impl Mock {
    async fn start() -> Self {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let mock = Self { url, status: Arc::new(201.into()), requests: Arc::default() };
        let shared = mock.clone();
        let routes = Router::new().fallback(async move |headers: HeaderMap, body: Bytes| {
            let status = shared.status.load(Ordering::SeqCst);
            shared.requests.lock().unwrap().push((status, headers, body));
            StatusCode::from_u16(status).unwrap()
        });
        tokio::spawn(axum::serve(listener, routes).into_future());
        mock
    }

    pub(super) fn answer(&self, status: u16) {
        self.status.store(status, Ordering::SeqCst);
    }

    /// The requests that were answered with `status`.
    pub(super) fn answered(&self, status: u16) -> Vec<(HeaderMap, Bytes)> {
        let requests = self.requests.lock().unwrap();
        requests.iter().filter(|it| it.0 == status).map(|it| (it.1.clone(), it.2.clone())).collect()
    }

    /// The keys that it has blocked as a key store.
    pub(super) fn blocked(&self) -> Vec<String> {
        let keys = |(_, body): (HeaderMap, Bytes)| {
            let mut body: serde_json::Value = serde_json::from_slice(&body).unwrap();
            serde_json::from_value::<Vec<String>>(body["keys"].take()).unwrap()
        };
        self.answered(201).into_iter().flat_map(keys).collect()
    }
}
