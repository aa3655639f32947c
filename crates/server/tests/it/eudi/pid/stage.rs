//! A stand-in for a wallet provider, its wallets, and a relying party.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use axum::Router;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use rescind_client::eudi::pid::{AttestError, Error, Grant, PidProvider, WalletUnit};
use rescind_client::http::Http;
use rescind_client::status_list::Client;
use rescind_eudi::attestation::{MaintainedStatus, Wia, Wte};
use rescind_eudi::pid::VerifiedPid;
use rescind_server::clock::{Clock, ManualClock};
use rescind_server::eudi::{Builder, Server};
use rescind_status_list::{Bits, Claims, Format, Reference, Status, StatusList, Trust};
use rescind_tokens::jwt::SigningKey;
use rescind_tokens::x509::{Authority, Leaf, Signer};
use serde_json::json;

use crate::eudi::world::{World, eventually};

pub(super) const DAY: i64 = 86_400;
pub(super) const TTL: i64 = 100;
pub(super) const LIST_SIZE: u64 = 1 << 17;
pub(super) const PERSON: &str = r#"{"family_name": "Specimen", "birthdate": "1970-01-01"}"#;

/// How the stand-in serves a list or its CRL.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Fault {
    Down,
    /// Everything is revoked, in the word of a signer whom nobody trusts.
    Forged,
    /// Everything is revoked, in a list that has expired. A CRL is just stale.
    Expired,
}

#[derive(Default)]
pub(super) struct Published {
    pub(super) statuses: BTreeMap<(String, u64), Status>,
    pub(super) serials: BTreeSet<Vec<u8>>,
    /// By the list's name, or `crl`.
    pub(super) faults: BTreeMap<&'static str, Fault>,
    pub(super) requests: usize,
    /// An entry of `wia` that is revoked right after so many more answers have been made.
    pub(super) countdown: Option<(usize, u64)>,
}

pub(super) struct WalletProvider {
    pub(super) url: String,
    pub(super) published: Mutex<Published>,
    pub(super) root: Authority,
    stranger: Authority,
    list_signer: Signer,
    clock: Arc<ManualClock>,
    next_index: AtomicU64,
}

impl WalletProvider {
    pub(super) async fn start(world: &World) -> Arc<Self> {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let valid = world.now() - DAY..world.now() + 900 * DAY;
        let root = Authority::generate("wallet root", valid.clone()).unwrap();
        let this = Arc::new(Self {
            url: format!("http://{}", listener.local_addr().unwrap()),
            published: Mutex::default(),
            list_signer: root.issue(&Leaf::signer("lists", valid.clone())).unwrap(),
            stranger: Authority::generate("wallet root", valid).unwrap(),
            clock: world.clock.clone(),
            next_index: AtomicU64::new(0),
            root,
        });
        let routes = Router::new().route("/{name}", get(serve)).with_state(this.clone());
        tokio::spawn(async move { axum::serve(listener, routes).await });
        this
    }

    /// A new signer of attestations, which the CRL covers.
    pub(super) fn signer(&self) -> Signer {
        let valid = self.clock.now() - DAY..self.clock.now() + 800 * DAY;
        let leaf = Leaf::signer("attestations", valid).with_crl_url(&format!("{}/crl", self.url));
        self.root.issue(&leaf).unwrap()
    }

    pub(super) fn entry(&self, list: &str) -> MaintainedStatus {
        let (uri, idx) = (format!("{}/{list}", self.url), self.next_index.fetch_add(1, Relaxed));
        MaintainedStatus { reference: Reference { uri, idx }, until: self.clock.now() + 62 * DAY }
    }

    pub(super) fn set(&self, entry: &MaintainedStatus, status: Status) {
        let Reference { uri, idx } = entry.reference.clone();
        self.published.lock().unwrap().statuses.insert((uri, idx), status);
    }

    fn list(&self, uri: String, published: &Published, fault: Option<Fault>) -> Vec<u8> {
        let fill = if fault.is_some() { 0b0101_0101 } else { 0 };
        let bytes = vec![fill; LIST_SIZE as usize / 4];
        let mut list = StatusList::from_bytes(Bits::Two, bytes).unwrap();
        for ((_, index), status) in published.statuses.iter().filter(|(key, _)| key.0 == uri) {
            list.set(*index, *status).unwrap();
        }
        let now = self.clock.now();
        let expiry = if fault == Some(Fault::Expired) { now } else { now + DAY };
        let signer = match fault {
            Some(Fault::Forged) => self.stranger.issue(&Leaf::signer("lists", 0..expiry)).unwrap(),
            _ => self.list_signer.clone(),
        };
        let claims = Claims::new(uri, now - 1).with_expiry(expiry).with_ttl(TTL as u64);
        let signer = rescind_status_list::Signer::certified(&signer).unwrap();
        signer.sign(Format::Jwt, &claims, &list.compress()).unwrap()
    }

    fn crl(&self, published: &Published, fault: Option<Fault>) -> Vec<u8> {
        let now = self.clock.now();
        let revoked: Vec<_> = published.serials.iter().map(|it| (&it[..], now - 10)).collect();
        let issuer = if fault == Some(Fault::Forged) { &self.stranger } else { &self.root };
        let end = if fault == Some(Fault::Expired) { now - 5 } else { now + DAY };
        issuer.crl(&revoked, 1, now - 10..end).unwrap().der().to_vec()
    }
}

async fn serve(State(this): State<Arc<WalletProvider>>, Path(name): Path<String>) -> Response {
    let published = &mut *this.published.lock().unwrap();
    published.requests += 1;
    let uri = format!("{}/{name}", this.url);
    let answer = match published.faults.get(name.as_str()).copied() {
        Some(Fault::Down) => return StatusCode::BAD_GATEWAY.into_response(),
        fault if name == "crl" => ("application/pkix-crl", this.crl(published, fault)),
        fault => (Format::Jwt.media_type(), this.list(uri.clone(), published, fault)),
    };
    if name == "wia" {
        match published.countdown.take() {
            Some((0, index)) => drop(published.statuses.insert((uri, index), Status::INVALID)),
            other => published.countdown = other.map(|(left, index)| (left - 1, index)),
        }
    }
    ([("content-type", answer.0)], answer.1).into_response()
}

/// A wallet whose attestations are whatever the test has put in its fields.
pub(super) struct Wallet {
    pub(super) key: SigningKey,
    pub(super) wia: Wia,
    pub(super) wia_signer: Signer,
    pub(super) wte: Wte,
    pub(super) wte_signer: Signer,
    pub(super) batch: usize,
    clock: Arc<ManualClock>,
}

impl Wallet {
    pub(super) fn new(provider: &WalletProvider) -> Self {
        let (key, now) = (new_key(), provider.clock.now());
        let wia = Wia {
            issuer: provider.url.clone(),
            client_id: "test-wallet".into(),
            key: key.jwk().unwrap(),
            wallet_name: "Test wallet".into(),
            wallet_version: "1".into(),
            wallet_link: None,
            certification: "none".into(),
            status: provider.entry("wia"),
            issued_at: now,
            expires_at: now + 3600,
        };
        let wte = Wte {
            keys: Vec::new(),
            key_storage: vec!["iso_18045_high".into()],
            user_authentication: vec!["iso_18045_high".into()],
            certification: "none".into(),
            nonce: None,
            status: provider.entry("wte"),
            issued_at: now,
            expires_at: now + 3600,
        };
        let (wia_signer, wte_signer) = (provider.signer(), provider.signer());
        Self { key, wia, wia_signer, wte, wte_signer, batch: 3, clock: provider.clock.clone() }
    }
}

impl WalletUnit for Wallet {
    fn client_key(&self) -> &SigningKey {
        &self.key
    }

    fn now(&self) -> i64 {
        self.clock.now()
    }

    async fn wallet_attestation(&self) -> Result<String, AttestError> {
        Ok(self.wia.sign(&self.wia_signer)?)
    }

    async fn key_attestation(&self, nonce: &str) -> Result<String, AttestError> {
        let keys = (0..self.batch).map(|_| new_key().jwk().unwrap()).collect();
        let nonce = self.wte.nonce.clone().or(Some(nonce.into()));
        Ok(Wte { keys, nonce, ..self.wte.clone() }.sign(&self.wte_signer)?)
    }
}

pub(super) fn new_key() -> SigningKey {
    SigningKey::generate_p256().unwrap()
}

pub(super) struct Stage {
    pub(super) server: Server,
    pub(super) client: PidProvider,
    pub(super) provider: Arc<WalletProvider>,
    pub(super) issuer: String,
    pub(super) world: World,
}

pub(super) fn builder(
    world: &World,
    provider: &WalletProvider,
    changes: &[(&str, &str)],
) -> Builder {
    let anchors = world.file("stand-in-root.pem");
    std::fs::write(&anchors, provider.root.certificate_pem()).unwrap();
    let own = [
        ("wallet_anchors_file", anchors.to_str().unwrap()),
        ("pid_trusted_origins", &provider.url),
        ("pid_development_person", PERSON),
        ("pid_key_levels", "iso_18045_high"),
        ("metrics_addr", "127.0.0.1:0"),
    ];
    world.builder("pid", &[&own, changes].concat())
}

impl Stage {
    pub(super) async fn new(world: World) -> Self {
        Self::with(world, |world, provider| builder(world, provider, &[])).await
    }

    pub(super) async fn with(
        world: World,
        build: impl Fn(&World, &WalletProvider) -> Builder,
    ) -> Self {
        let provider = WalletProvider::start(&world).await;
        let server = build(&world, &provider).start().await.unwrap();
        let issuer = format!("{}/pid", world.url("pid"));
        let client = PidProvider::discover(Http::new(), &issuer).await.unwrap();
        Self { server, client, provider, issuer, world }
    }

    /// Stops the server as a crash would, and starts another after `meanwhile`.
    pub(super) async fn restart(
        self,
        meanwhile: impl AsyncFnOnce(&WalletProvider, &World),
    ) -> Self {
        drop(self.server);
        meanwhile(&self.provider, &self.world).await;
        let server = builder(&self.world, &self.provider, &[]).start().await.unwrap();
        let client = PidProvider::discover(Http::new(), &self.issuer).await.unwrap();
        Self { server, client, ..self }
    }

    pub(super) fn wallet(&self) -> Wallet {
        Wallet::new(&self.provider)
    }

    pub(super) async fn issue(&self, wallet: &Wallet) -> Result<(Grant, Vec<String>), Error> {
        let grant = self.client.authorize(wallet).await?;
        let pids = self.client.credentials(wallet, &grant).await?;
        Ok((grant, pids))
    }

    pub(super) fn read(&self, pid: &str) -> VerifiedPid {
        VerifiedPid::issued(pid, &self.world.anchors("pid"), self.world.now()).unwrap()
    }

    /// Whether a relying party that asks now finds each of `pids` to have this status.
    pub(super) async fn all_are(&self, status: Status, pids: &[String]) -> bool {
        assert!(!pids.is_empty());
        let lists = Client::new(Http::new(), Trust::Anchors(self.world.anchors("pid")));
        for pid in pids {
            if lists.status(self.read(pid).status(), self.world.now()).await.unwrap() != status {
                return false;
            }
        }
        true
    }

    pub(super) async fn await_revoked(&self, pids: &[String]) {
        eventually("revoked PIDs", async || self.all_are(Status::INVALID, pids).await).await;
    }

    pub(super) async fn look_now(&self) {
        let (url, now) = (format!("{}/look-now", self.issuer), self.world.now());
        let lists = ["wia", "wte"].map(|name| format!("{}/{name}", self.provider.url));
        let claims = json!({"aud": url, "iat": now, "exp": now + 60, "status_lists": lists});
        let call = self.provider.list_signer.sign("status-list-update+jwt", &claims).unwrap();
        Http::new().post(&url).body("application/jwt", call).send().await.unwrap();
    }

    pub(super) async fn is_calm(&self) -> bool {
        Http::new().get(&format!("{}/alarms", self.server.url())).send().await.is_ok()
    }

    pub(super) async fn metric(&self, name: &str) -> u64 {
        let url = format!("http://{}/metrics", self.server.metrics_address().unwrap());
        let page = Http::new().get(&url).send().await.unwrap();
        let mut lines = str::from_utf8(page.bytes()).unwrap().lines();
        lines.find_map(|line| line.strip_prefix(name)?.trim().parse().ok()).unwrap()
    }
}

#[track_caller]
pub(super) fn code<T>(outcome: Result<T, Error>) -> String {
    let error = outcome.err().expect("it was accepted");
    error.code().unwrap_or_else(|| panic!("no refusal: {error}")).to_owned()
}
