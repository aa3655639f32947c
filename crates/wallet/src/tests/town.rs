//! The sample wallet, and two revocation servers that have its issuer's key.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard};

use axum::http::{StatusCode, Uri};
use rescind_client::schemes;
use rescind_irma::attribute::WEEK;
use rescind_irma::cbor;
use rescind_irma::idemix::accumulator::{
    Accumulator, Event, EventList, GroupId, GroupLayout, GroupWitness, Update,
};
use rescind_irma::idemix::{IssuerKey, Natural};
use rescind_irma::scheme::SchemeKey;
use tempfile::TempDir;
use tokio::net::TcpListener;

use crate::contents::Stored;
use crate::wallet::now;
use crate::{Settings, Wallet, WitnessState};

pub(super) type Answer = Result<Vec<u8>, StatusCode>;
type Trick = Box<dyn Fn(&Authority, &str) -> Option<Answer> + Send>;

pub(super) struct Town {
    pub(super) wallet: Wallet,
    authority: Arc<Mutex<Authority>>,
    pub(super) dir: TempDir,
}

pub(super) struct Authority {
    pub(super) key: Arc<IssuerKey>,
    pub(super) accumulator: Accumulator,
    /// From index 1 on.
    pub(super) events: Vec<Event>,
    /// Of the wallet's first credential.
    pub(super) prime: Natural,
    pub(super) week: i64,
    /// Each request as `SERVER/ROUTE`, where the servers are `a` and `b`.
    seen: Vec<String>,
    trick: Trick,
}

impl Town {
    pub(super) async fn new(settings: Settings) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let (dir, address) = (TempDir::new().unwrap(), listener.local_addr().unwrap());
        let servers = format!("{address}/a</RevocationServer><RevocationServer>http://{address}/b");
        let root = dir.path().join("schemes");
        let scheme = root.join("open-demo");
        copy(&testdata("irma/schemes/open-demo"), &scheme, &servers);
        copy(&testdata("wallet/v1"), dir.path(), &servers);
        schemes::sign_unchecked(&scheme, &SchemeKey::generate(&mut rand::rng()), now()).unwrap();
        let schemes = Arc::new(schemes::load(&root).unwrap());
        let wallet = Wallet::open(dir.path(), "sample", schemes, settings).unwrap();

        let authority = Arc::new(Mutex::new(Authority::of(&wallet)));
        let shared = authority.clone();
        let router = axum::Router::new().fallback(async move |uri: Uri| {
            let route = uri.path()[1..].replace("/revocation/open-demo.town.person", "");
            let mut authority = shared.lock().unwrap();
            authority.seen.push(route.clone());
            (authority.trick)(&authority, &route).unwrap_or_else(|| authority.answer(&route))
        });
        tokio::spawn(async { axum::serve(listener, router).await });
        Self { wallet, authority, dir }
    }

    pub(super) fn authority(&self) -> MutexGuard<'_, Authority> {
        self.authority.lock().unwrap()
    }

    /// Lets `trick` answer in place of the honest authority.
    pub(super) fn play(&self, trick: impl Fn(&Authority, &str) -> Option<Answer> + Send + 'static) {
        self.authority().trick = Box::new(trick);
    }

    /// The requests since the last call that contain `part`. The others are forgotten.
    pub(super) fn requests(&self, part: &str) -> Vec<String> {
        self.authority().seen.drain(..).filter(|route| route.contains(part)).collect()
    }

    pub(super) fn edit(&self, edit: impl FnOnce(&mut Stored)) {
        let edit = |contents: &mut crate::contents::Contents| {
            edit(&mut contents.credentials[0]);
            Ok(())
        };
        self.wallet.change(edit).unwrap();
    }

    /// Updates, and gives the outcome with the witness's index.
    pub(super) async fn update(&self) -> (WitnessState, u64) {
        let report = self.wallet.update().await.unwrap().remove(0);
        (report.state, report.credential.witness_index.unwrap())
    }
}

impl Authority {
    fn of(wallet: &Wallet) -> Self {
        let (root, keys) = (testdata("irma/schemes"), testdata("irma/keys/issuers"));
        let keys = schemes::load_issuer_keys(&schemes::load(&root).unwrap(), &root, Some(&keys));
        let stored = wallet.contents().unwrap().credentials.remove(0);
        let held = stored.held(&wallet.schemes).unwrap();
        let key =
            keys.unwrap().get(&stored.credential_type.issuer(), held.key().counter()).unwrap();
        let signed = stored.credential.witness().unwrap().signed_accumulator();
        let attribute = held.credential_type().revocation_index().unwrap();
        Self {
            accumulator: signed.verify(key.public()).unwrap(),
            key,
            events: Vec::new(),
            prime: stored.credential.attribute(attribute).unwrap(),
            week: held.signing_date() / WEEK + 1,
            seen: Vec::new(),
            trick: Box::new(|_, _| None),
        }
    }

    /// Revokes other people's credentials. A small number keeps the arithmetic short.
    pub(super) fn revoke_others(&mut self, count: usize) {
        self.revoke(&vec![Natural::from(3); count]);
    }

    pub(super) fn revoke_ours(&mut self) {
        self.revoke(std::slice::from_ref(&self.prime.clone()));
    }

    pub(super) fn revoke(&mut self, primes: &[Natural]) {
        let (next, events) =
            self.key.revoke(&self.accumulator, primes, now(), &mut rand::rng()).unwrap();
        self.accumulator = next;
        self.events.extend(events);
    }

    pub(super) fn head(&self) -> Update {
        let last = &self.events[self.events.len().saturating_sub(16)..];
        Update::new(self.accumulator.signed().clone(), last)
    }

    /// Of two other credentials, and of the wallet's if `has_ours`.
    pub(super) fn group(&self, has_ours: bool) -> GroupWitness {
        let mut primes = vec![Natural::from(65_537), Natural::from(65_539)];
        primes.extend(has_ours.then(|| self.prime.clone()));
        self.key.group_witness(&self.accumulator, &primes, &mut rand::rng()).unwrap()
    }

    fn answer(&self, route: &str) -> Answer {
        match route.split('/').skip(1).collect::<Vec<_>>()[..] {
            ["update", _, _] => encode(&self.head()),
            ["events", _, start, end] => {
                let range = start.parse::<u64>().unwrap()..end.parse().unwrap();
                let events = self.events.iter().filter(|event| range.contains(&event.index));
                encode(&EventList::from_events(&events.cloned().collect::<Vec<_>>()))
            }
            // Eight groups.
            ["groups", _] => encode(&GroupLayout::new(self.week, &[1; GroupId::SLOTS])),
            ["groups", _, _, _] => {
                encode(&self.group(self.events.iter().all(|event| event.prime != self.prime)))
            }
            _ => Err(StatusCode::NOT_FOUND),
        }
    }
}

pub(super) fn encode(value: &impl serde::Serialize) -> Answer {
    Ok(cbor::to_vec(value).unwrap())
}

fn testdata(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../testdata").join(path)
}

/// Copies with `servers` in place of the recorded revocation server.
fn copy(from: &Path, to: &Path, servers: &str) {
    if from.is_dir() {
        fs::create_dir_all(to).unwrap();
        for name in fs::read_dir(from).unwrap().map(|entry| entry.unwrap().file_name()) {
            copy(&from.join(&name), &to.join(&name), servers);
        }
    } else if let Ok(text) = fs::read_to_string(from) {
        fs::write(to, text.replace("127.0.0.1:48701/irma", servers)).unwrap();
    } else {
        fs::write(to, fs::read(from).unwrap()).unwrap();
    }
}
