//! Schemes with keyshare servers, each behind a relay that records requests and can misbehave.

use std::fs;
use std::path::Path;
use std::sync::{Arc, LazyLock, Mutex, MutexGuard};

use axum::body::{Body, Bytes};
use axum::extract::State;
use axum::http::{HeaderMap, Method, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use rescind_client::schemes::{Blueprint, CredentialBlueprint};
use rescind_irma::idemix::{IssuerKey, KeyLength};
use tempfile::TempDir;
use tokio::runtime::Runtime;

use super::super::world::{CARD, World, town};
use crate::support::{Server, copy_folder, free_port, now, rescind, sign_again, testdata};

/// Every scheme has these, each with a key of its own and a type `pass`.
const ISSUERS: [&str; 2] = ["desk", "branch"];

static KEYS: LazyLock<[IssuerKey; 2]> = LazyLock::new(|| {
    let length = KeyLength::Bits1024;
    ISSUERS.map(|_| IssuerKey::generate(length, 4, 0, 4_000_000_000, &mut rand::rng(), &mut || {}))
});

#[derive(Clone, Copy)]
pub(in crate::wallet) enum Fault {
    /// The server hears nothing, and the wallet gets this status and body.
    Answer(u16, &'static str),
    /// The server acts, but its answer is cut off.
    LoseAnswer,
}

#[derive(Default)]
pub(in crate::wallet) struct Relay {
    server: String,
    seen: Vec<(String, Bytes)>,
    /// Each is used up by the next request for its path.
    faults: Vec<(&'static str, Fault)>,
}

pub(in crate::wallet) struct Guarded {
    pub(in crate::wallet) world: World,
    relays: Vec<Arc<Mutex<Relay>>>,
    _servers: Vec<Server>,
    _runtime: Runtime,
}

impl Guarded {
    pub(in crate::wallet) fn new(ids: &[&str]) -> Self {
        let (runtime, mut relays) = (Runtime::new().unwrap(), Vec::new());
        let world = World::with(CARD, |main_relay| {
            let schemes = town(main_relay);
            for id in ids {
                let listener = runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0"));
                let (listener, relay) = (listener.unwrap(), Arc::<Mutex<Relay>>::default());
                let url = format!("http://{}", listener.local_addr().unwrap());
                write_scheme(schemes.path(), id, &url, &format!("{main_relay}/timestamp/"));
                let router = axum::Router::new().fallback(pass_on).with_state(relay.clone());
                runtime.spawn(async { axum::serve(listener, router).await });
                relays.push(relay);
            }
            schemes
        });
        let servers: Vec<_> = ids.iter().map(|id| serve(world.schemes.path(), id)).collect();
        for (relay, server) in relays.iter().zip(&servers) {
            relay.lock().unwrap().server = server.url.clone();
        }
        Self { world, relays, _servers: servers, _runtime: runtime }
    }

    /// At the first scheme's server.
    pub(in crate::wallet) fn fail(&self, path: &'static str, fault: Fault, times: usize) {
        self.relay().faults.extend(vec![(path, fault); times]);
    }

    /// The bodies sent to `path` at the first scheme's server. All that was seen is forgotten.
    pub(in crate::wallet) fn requests(&self, path: &str) -> Vec<Bytes> {
        let seen = std::mem::take(&mut self.relay().seen);
        seen.into_iter().filter(|(to, _)| to == path).map(|(_, body)| body).collect()
    }

    fn relay(&self) -> MutexGuard<'_, Relay> {
        self.relays[0].lock().unwrap()
    }
}

fn write_scheme(schemes: &Path, id: &str, keyshare: &str, timestamps: &str) {
    let pem = fs::read_to_string(testdata("irma/schemes/open-kss/kss-0.pem")).unwrap();
    let [desk, branch] = ISSUERS.map(|issuer| {
        Blueprint::new(format!("{id}.{issuer}").parse().unwrap(), issuer)
            .credential(CredentialBlueprint::new("pass", "pass").attribute("name", "Name"))
    });
    let desk = desk.keyshare_server(keyshare, &pem).timestamp_server(timestamps);
    let (folder, aside) = (desk.write(schemes, &KEYS[0], now()).unwrap(), TempDir::new().unwrap());
    let other = branch.write(aside.path(), &KEYS[1], now()).unwrap();
    copy_folder(&other.join("branch"), &folder.join("branch"));
    sign_again(&folder);
}

fn serve(schemes: &Path, id: &str) -> Server {
    let (port, folder, mut command) = (free_port(), TempDir::new().unwrap(), rescind());
    command
        .args(["keyshare", "server", "--listen-addr", "127.0.0.1", "--schemes-update", "0"])
        .args(["--port", &port.to_string(), "--url", &format!("http://127.0.0.1:{port}")])
        .args(["--keyshare-attribute", &format!("{id}.desk.account.username")])
        .args(["--db-str", "accounts.db", "--schemes-path"])
        .arg(schemes)
        .arg("--jwt-privkey-file")
        .arg(testdata("irma/keys/keyshare-jwt-sk.pem"))
        .arg("--storage-primary-key-file")
        .arg(testdata("irma/keys/keyshare-storage.key"))
        .current_dir(&folder);
    Server::try_spawn(&mut command, port, folder).unwrap_or_else(|run| panic!("{}", run.stderr))
}

async fn pass_on(
    State(relay): State<Arc<Mutex<Relay>>>,
    method: Method,
    uri: Uri,
    headers: HeaderMap,
    body: Bytes,
) -> Response {
    let (server, fault) = {
        let mut relay = relay.lock().unwrap();
        relay.seen.push((uri.path().into(), body.clone()));
        let fault = relay.faults.iter().position(|(path, _)| *path == uri.path());
        (relay.server.clone(), fault.map(|position| relay.faults.remove(position).1))
    };
    if let Some(Fault::Answer(status, body)) = fault {
        return (StatusCode::from_u16(status).unwrap(), body).into_response();
    }
    let client = reqwest::Client::builder().no_proxy().tls_certs_only([]).build().unwrap();
    let request = client.request(method, format!("{server}{uri}")).headers(headers).body(body);
    let response = request.send().await.unwrap();
    let (status, body) = (response.status(), response.bytes().await.unwrap());
    if fault.is_some() {
        let broken = futures_util::stream::iter([Err::<Bytes, _>(std::io::Error::other("lost"))]);
        return Body::from_stream(broken).into_response();
    }
    (status, body).into_response()
}
