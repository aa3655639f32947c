//! An issuer and a holder in memory, and an authority on loopback that a test can make misbehave.

use std::collections::BTreeMap;
use std::fs;
use std::sync::{Arc, Mutex, MutexGuard};

use axum::extract::{Path, Query, State};
use axum::http::StatusCode;
use axum::routing::{get, post};
use axum::{Json, Router};
use rescind_tokens::jwt::SigningKey;
use rescind_uprove::authority::{Authority, Bulletin, Contents, List};
use rescind_uprove::exchange::{Means, Mechanism, Profile, Request};
use rescind_uprove::group::{Curve, Scalar};
use rescind_uprove::revocation::accumulator::{
    Accumulator, AuthorityKey, CheckAnswer, CheckQuery, Kind,
};
use rescind_uprove::revocation::device::SimulatedDevice;
use rescind_uprove::revocation::hybrid::Hybrid;
use rescind_uprove::{
    Attributes, Device, Encoding, ExpiryUnit, HeldToken, HolderSession, IssuerKey, IssuerSession,
    TokenContent,
};
use tempfile::TempDir;

use crate::support::{Run, now, rescind, run};

const CURVE: Curve = Curve::P256;
/// So long that no test runs into the end of one.
const PERIOD: u32 = 1_000_000_000;
const ALICE: u64 = 77;

pub(super) struct Mock {
    pub(super) authority: Authority,
    key: SigningKey,
    pub(super) epoch: u64,
    pub(super) entries: BTreeMap<List, Vec<u8>>,
    /// How long ago its bulletins, which last an hour, were signed.
    pub(super) age: i64,
    pub(super) serves_lists: bool,
    /// `None` fails; `Some(false)` says no.
    pub(super) confirms: Option<bool>,
    pub(super) downloads: usize,
}

impl Mock {
    fn accumulator(&self, list: List) -> Accumulator {
        let (kind, of) = match list {
            List::ValidAccumulator => (Kind::Whitelist, List::Valid),
            _ => (Kind::Blacklist, List::Revoked),
        };
        let entries = self.entries(of).chunks(32).map(|x| Scalar::from_be_bytes(CURVE, x).unwrap());
        let key = AuthorityKey::derive(CURVE, kind, &[5; 32]).unwrap();
        Accumulator::load(key, &entries.collect::<Vec<_>>()).unwrap()
    }

    fn entries(&self, list: List) -> &[u8] {
        self.entries.get(&list).map_or(&[], Vec::as_slice)
    }

    fn sign(&self, list: List) -> String {
        let (accumulator, issued) = (self.accumulator(list), now() - self.age);
        let (key, value) = (accumulator.value().key(), accumulator.value().point());
        let contents = match list.is_accumulator() {
            true => Contents::Accumulator { key, value },
            false => Contents::Entries(self.entries(list)),
        };
        self.authority.sign(&self.key, list, self.epoch, contents, issued, issued + 3600).unwrap()
    }

    pub(super) fn add(&mut self, list: List, entry: &[u8]) {
        self.entries.entry(list).or_default().extend(entry);
        self.epoch += 1;
    }
}

type Shared = Arc<Mutex<Mock>>;

async fn bulletin(
    State(mock): State<Shared>,
    Path(list): Path<List>,
) -> Result<String, StatusCode> {
    let mock = mock.lock().unwrap();
    mock.serves_lists.then(|| mock.sign(list)).ok_or(StatusCode::SERVICE_UNAVAILABLE)
}

async fn entries(
    State(mock): State<Shared>,
    Path(list): Path<List>,
    Query(range): Query<BTreeMap<String, usize>>,
) -> Vec<u8> {
    let (mut mock, width) = (mock.lock().unwrap(), list.entry_width(CURVE));
    mock.downloads += 1;
    mock.entries(list)[range["from"] * width..range["to"] * width].to_vec()
}

async fn check(
    State(mock): State<Shared>,
    Path(list): Path<List>,
    Json(query): Json<CheckQuery>,
) -> Result<Json<CheckAnswer>, StatusCode> {
    let mock = mock.lock().unwrap();
    Ok(Json(match mock.confirms.ok_or(StatusCode::SERVICE_UNAVAILABLE)? {
        true => mock.accumulator(list).key().check(&query, &mut rand::rng()).unwrap(),
        false => CheckAnswer::refusal(),
    }))
}

pub(super) struct World {
    pub(super) folder: TempDir,
    pub(super) profile: Profile,
    pub(super) device: SimulatedDevice,
    issuer: IssuerKey,
    voucher: IssuerKey,
    mock: Shared,
    _runtime: tokio::runtime::Runtime,
}

impl World {
    pub(super) fn new() -> Self {
        Self::signing_with(SigningKey::generate_p256().unwrap())
    }

    pub(super) fn signing_with(key: SigningKey) -> Self {
        use Encoding::{Direct, Hashed};
        let runtime = tokio::runtime::Runtime::new().unwrap();
        let listener = runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let rng = &mut rand::rng();
        let (encodings, unit) = ([Direct, Hashed, Hashed, Direct], Some(ExpiryUnit::Second));
        let issuer = IssuerKey::generate(CURVE, &encodings, unit, rng).unwrap();
        let voucher = IssuerKey::generate(CURVE, &[Direct], None, rng).unwrap();
        let authority = Authority::new("Registry", &url, CURVE, key.jwk().unwrap()).unwrap();
        let authority = authority.with_tokens(voucher.parameters().clone(), PERIOD).unwrap();
        let names = ["id", "name", "faculty", "expiry"].map(String::from).to_vec();
        let profile = Profile::new(issuer.parameters().clone(), &url, names, authority.clone())
            .and_then(|profile| profile.with_identifier("id")?.with_expiry("expiry"))
            .and_then(|profile| profile.with_period(PERIOD)?.with_devices())
            .unwrap();
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("profile.json"), profile.to_json()).unwrap();

        let list = |all: [u64; 2]| all.map(|x| Scalar::from_u64(CURVE, x).to_bytes()).concat();
        let device = SimulatedDevice::new(&authority, rng);
        let mock = Arc::new(Mutex::new(Mock {
            authority,
            key,
            epoch: 5,
            entries: [(List::Revoked, list([1, 2])), (List::Valid, list([3, ALICE]))].into(),
            age: 0,
            serves_lists: true,
            confirms: Some(true),
            downloads: 0,
        }));
        let routes = Router::new()
            .route("/lists/{list}", get(bulletin))
            .route("/lists/{list}/entries", get(entries))
            .route("/lists/{list}/check", post(check))
            .with_state(mock.clone());
        runtime.spawn(async { axum::serve(listener, routes).await });
        Self { folder, profile, device, issuer, voucher, mock, _runtime: runtime }
    }

    pub(super) fn mock(&self) -> MutexGuard<'_, Mock> {
        self.mock.lock().unwrap()
    }

    /// Runs `rescind uprove` in the folder.
    pub(super) fn uprove(&self, arguments: &str) -> Run {
        run(rescind().current_dir(&self.folder).arg("uprove").args(arguments.split_whitespace()))
    }

    pub(super) fn request(&self, mechanism_and_flags: &str) -> Run {
        self.uprove(&format!(
            "request --state state --issuer profile.json --verifier Library --disclose faculty \
             --mechanism {mechanism_and_flags}"
        ))
    }

    pub(super) fn check(&self) -> Run {
        self.uprove("check --state state --json answer.json")
    }

    /// Makes a request, and leaves the holder's answer in `answer.json`.
    pub(super) fn exchange(&mut self, mechanism_and_flags: &str) {
        let request = Request::from_json(&self.request(mechanism_and_flags).success().stdout);
        let answer = self.answer(&request.unwrap());
        fs::write(self.folder.path().join("answer.json"), answer).unwrap();
    }

    fn answer(&mut self, request: &Request) -> String {
        let (mechanism, rng) = (request.mechanism(), &mut rand::rng());
        let (alice, mock) = (Scalar::from_u64(CURVE, ALICE), self.mock.lock().unwrap());
        let list = mechanism.list().filter(|_| mechanism.holder_needs_bulletin());
        let bulletin = list.map(|list| {
            let bare = Bulletin::verify(&mock.sign(list), &mock.authority, list, 0, now()).unwrap();
            bare.clone().with_entries(mock.entries(list).to_vec()).unwrap_or(bare)
        });
        let witness = list.filter(|list| list.is_accumulator()).map(|list| {
            let accumulator = mock.accumulator(list);
            accumulator.witness(&alice, rng).unwrap().accept(accumulator.value(), &alice).unwrap()
        });
        let token = self.token(mechanism == Mechanism::Device);
        let mut means = Means::default();
        means.not_revoked = (mechanism == Mechanism::Hybrid).then(|| self.not_revoked());
        (means.bulletin, means.witness) = (bulletin.as_ref(), witness.as_ref());
        means.device = Some(&mut self.device);
        request.answer(&self.profile, token, means, now(), rng).unwrap().to_json()
    }

    fn token(&self, on_device: bool) -> HeldToken {
        let (id, expiry, rng) =
            (ALICE.to_be_bytes(), (now() + 3600).to_be_bytes(), &mut rand::rng());
        let attributes = Attributes::new([&id[..], b"Alice", b"law\x1b[2J", &expiry]);
        let mut content = TokenContent::new(attributes, self.profile.token_information(now()));
        content.device_key = on_device.then(|| self.device.public_key());
        let (issuer, first) = IssuerSession::begin(&self.issuer, &content, 1, rng).unwrap();
        let parameters = self.issuer.parameters();
        let (holder, second) = HolderSession::begin(parameters, content, b"", &first, rng).unwrap();
        holder.finish(&issuer.finish(&second).unwrap()).unwrap().remove(0)
    }

    fn not_revoked(&self) -> HeldToken {
        let hybrid = Hybrid::new(self.issuer.parameters(), 1, self.voucher.parameters(), PERIOD);
        let (hybrid, rng) = (hybrid.unwrap(), &mut rand::rng());
        let (pending, request) =
            hybrid.request_disclosed(self.token(false), b"", now(), rng).unwrap();
        let (approved, _) = hybrid.verify_disclosed(&request, b"", now()).unwrap();
        let (authority, first) = approved.begin(&self.voucher, 1, rng).unwrap();
        let (holder, second) = pending.begin(b"", &first, rng).unwrap();
        holder.finish(&authority.finish(&second).unwrap()).unwrap().remove(0)
    }
}
