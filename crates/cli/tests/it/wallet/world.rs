//! A scheme, its server, and a relay in front of that which records requests and can misbehave.

use std::io::{Seek, Write};
use std::path::Path;
use std::process::Command;
use std::sync::{Arc, LazyLock, Mutex};

use axum::body::{Body, Bytes};
use axum::extract::State;
use axum::http::{HeaderMap, Method, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use rescind_client::schemes::{Blueprint, CredentialBlueprint};
use rescind_irma::idemix::{IssuerKey, KeyLength};
use rescind_irma::timestamp;
use serde_json::{Value, json};
use tempfile::TempDir;
use tokio::runtime::Runtime;

use crate::support::{Run, Server, copy_folder, free_port, now, rescind, run};

pub(super) const CARD: &str = "demo.town.card";
pub(super) const PASSPHRASE: &str = "sample";

/// Short, so that hundreds of credentials take seconds.
static KEY: LazyLock<IssuerKey> = LazyLock::new(|| {
    IssuerKey::generate(KeyLength::Bits1024, 6, 0, 4_000_000_000, &mut rand::rng(), &mut || {})
});

#[derive(Default)]
pub(super) struct Relay {
    server: String,
    /// The method and path of each request.
    pub(super) seen: Vec<String>,
    /// The last body that was posted.
    pub(super) posted: Bytes,
    /// How many more POSTs are passed on, only to have their answers cut off.
    pub(super) answers_to_lose: usize,
    /// What to say in place of the server's revocation data.
    pub(super) revocation_answer: Option<(StatusCode, &'static str)>,
    /// The results that the server posted to `/next`.
    pub(super) results: Vec<Value>,
    /// The requests with which `/next` answers, last first. Then it ends the chain.
    pub(super) next_requests: Vec<Value>,
}

pub(super) struct World {
    pub(super) schemes: TempDir,
    pub(super) server: Server,
    pub(super) relay: Arc<Mutex<Relay>>,
    relay_url: String,
    runtime: Runtime,
}

impl World {
    pub(super) fn new() -> Self {
        Self::with(CARD, town)
    }

    /// `schemes` is given the relay's URL.
    pub(super) fn with(revocable: &str, schemes: impl FnOnce(&str) -> TempDir) -> Self {
        Self::with_flags(revocable, schemes, &["--no-auth"])
    }

    pub(super) fn with_flags(
        revocable: &str,
        schemes: impl FnOnce(&str) -> TempDir,
        more: &[&str],
    ) -> Self {
        Self::build(revocable, schemes, |_| more.iter().map(ToString::to_string).collect())
    }

    /// Gives the pointer of a static session that asks for `request` and is chained to the relay.
    pub(super) fn with_static_session(request: &Value) -> (Self, Value) {
        let world = Self::build(CARD, town, |relay| {
            let door = json!({"request": request, "nextSession": {"url": format!("{relay}/next")}});
            let sessions = format!("--static-sessions={}", json!({"door": door}));
            vec!["--allow-unsigned-callbacks".into(), sessions]
        });
        let url = format!("{}/irma/session/door", world.server.url);
        (world, json!({"irmaqr": "redirect", "u": url}))
    }

    fn build(
        revocable: &str,
        schemes: impl FnOnce(&str) -> TempDir,
        more_flags: impl FnOnce(&str) -> Vec<String>,
    ) -> Self {
        let runtime = Runtime::new().unwrap();
        let listener = runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
        let relay_url = format!("http://{}", listener.local_addr().unwrap());
        let schemes = schemes(&relay_url);
        let settings = json!({ revocable: {"authority": true} }).to_string();
        let flags = ["--revoke-perms", "*", "--revocation-settings", &settings];
        let flags = [flags.map(String::from).to_vec(), more_flags(&relay_url)].concat();
        let server = Server::start(schemes.path(), free_port(), &flags);
        let relay = Arc::new(Mutex::new(Relay { server: server.url.clone(), ..Relay::default() }));
        let router = axum::Router::new().fallback(pass_on).with_state(relay.clone());
        runtime.spawn(async { axum::serve(listener, router).await });
        Self { schemes, server, relay, relay_url, runtime }
    }

    pub(super) fn wallet(&self) -> Wallet<'_> {
        Wallet { schemes: self.schemes.path(), dir: TempDir::new().unwrap() }
    }

    /// Calls the server directly. The answer is JSON if it parses as that.
    pub(super) fn call(
        &self,
        url: &str,
        authorization: Option<&str>,
        body: Option<&Value>,
    ) -> Value {
        let mut request = match body {
            Some(body) => {
                client().post(url).header("content-type", "application/json").body(body.to_string())
            }
            None => client().get(url),
        };
        if let Some(authorization) = authorization {
            request = request.header("authorization", authorization);
        }
        self.runtime.block_on(async {
            let response = request.send().await.unwrap();
            let (status, text) = (response.status(), response.text().await.unwrap());
            assert!(status.is_success(), "{url}: {text}");
            serde_json::from_str(&text).unwrap_or(Value::String(text))
        })
    }

    pub(super) fn start(&self, request: &Value) -> Value {
        self.call(&format!("{}/session", self.server.url), None, Some(request))
    }

    /// The pointer in `package`, changed to lead through the relay.
    pub(super) fn relayed(&self, package: &Value) -> Value {
        let pointer = package["sessionPtr"].to_string().replace(&self.server.url, &self.relay_url);
        serde_json::from_str(&pointer).unwrap()
    }

    pub(super) fn result(&self, token: &Value) -> Value {
        let token = token.as_str().unwrap();
        self.call(&format!("{}/session/{token}/result", self.server.url), None, None)
    }

    /// Runs `request` with `--yes`. Gives what the wallet said and what the requestor got.
    pub(super) fn session(&self, wallet: &Wallet, request: &Value) -> (Run, Value) {
        let package = self.start(request);
        let said = wallet.run(&["session", &package["sessionPtr"].to_string(), "--yes"]);
        (said, self.result(&package["token"]))
    }

    pub(super) fn issue(&self, wallet: &Wallet, credential: Value) {
        self.session(wallet, &issuance(vec![credential])).0.success();
    }

    pub(super) fn revoke(&self, credential_type: &str, key: &str) {
        let context = "https://irma.app/ld/request/revocation/v1";
        let request = json!({"@context": context, "type": credential_type, "revocationKey": key});
        self.call(&format!("{}/revocation", self.server.url), None, Some(&request));
    }

    /// The requests for revocation data since the last call.
    pub(super) fn downloads(&self) -> Vec<String> {
        let seen = std::mem::take(&mut self.relay.lock().unwrap().seen);
        seen.into_iter().filter(|request| request.contains("/revocation/")).collect()
    }
}

pub(super) fn town(relay: &str) -> TempDir {
    let new = |id| CredentialBlueprint::new(id, id);
    // Nothing listens at the first, so every download has to move on to the second.
    let card = new("card")
        .attribute("member", "Member")
        .revocation_server(&format!("http://127.0.0.1:{}/irma", free_port()))
        .revocation_server(&format!("{relay}/irma"));
    let schemes = TempDir::new().unwrap();
    Blueprint::new("demo.town".parse().unwrap(), "town")
        .timestamp_server(&format!("{relay}/timestamp/"))
        .credential(card)
        .credential(new("resident").singleton().attribute("district", "District"))
        .credential(new("address").attribute("city", "City").optional_attribute("note", "Note"))
        .credential(new("ballot").random_blind_attribute("code", "Code").attribute("poll", "Poll"))
        .write(schemes.path(), &KEY, now())
        .unwrap();
    schemes
}

pub(super) struct Wallet<'a> {
    pub(super) schemes: &'a Path,
    pub(super) dir: TempDir,
}

impl Wallet<'_> {
    pub(super) fn command(&self, arguments: &[&str]) -> Command {
        let mut command = rescind();
        command.args(["wallet", "--dir"]).arg(self.dir.path());
        command.arg("--schemes-path").arg(self.schemes).args(arguments);
        command.env("RESCIND_PASSPHRASE", PASSPHRASE);
        command
    }

    pub(super) fn run(&self, arguments: &[&str]) -> Run {
        run(&mut self.command(arguments))
    }

    /// Runs a session in which the person types `typed`.
    pub(super) fn answer(&self, package: &Value, typed: &str) -> Run {
        let mut input = tempfile::tempfile().unwrap();
        input.write_all(typed.as_bytes()).unwrap();
        input.rewind().unwrap();
        run(self.command(&["session", &package.to_string()]).stdin(input))
    }

    /// The items that `list`, `log` or `update` prints.
    pub(super) fn items(&self, action: &str) -> Vec<Value> {
        self.run(&[action, "--json"]).success().json().as_array().unwrap().clone()
    }

    pub(super) fn copy(&self) -> Self {
        let dir = TempDir::new().unwrap();
        copy_folder(self.dir.path(), dir.path());
        Self { schemes: self.schemes, dir }
    }
}

pub(super) fn issuance(credentials: Vec<Value>) -> Value {
    json!({"@context": "https://irma.app/ld/request/issuance/v2", "credentials": credentials})
}

pub(super) fn disclosure(disclose: Value) -> Value {
    json!({"@context": "https://irma.app/ld/request/disclosure/v2", "disclose": disclose})
}

pub(super) fn card(member: &str) -> Value {
    json!({"credential": CARD, "attributes": {"member": member}, "revocationKey": member})
}

pub(super) fn address(city: &str) -> Value {
    json!({"credential": "demo.town.address", "attributes": {"city": city}})
}

fn client() -> reqwest::Client {
    reqwest::Client::builder().no_proxy().tls_certs_only([]).build().unwrap()
}

async fn pass_on(
    State(relay): State<Arc<Mutex<Relay>>>,
    method: Method,
    uri: Uri,
    headers: HeaderMap,
    body: Bytes,
) -> Response {
    let (server, is_lost) = {
        let mut relay = relay.lock().unwrap();
        relay.seen.push(format!("{method} {uri}"));
        if method == Method::POST {
            relay.posted = body.clone();
        }
        if let Some(answer) = own_answer(&mut relay, uri.path(), &headers, &body) {
            return answer;
        }
        let is_lost = method == Method::POST && relay.answers_to_lose > 0;
        relay.answers_to_lose -= usize::from(is_lost);
        (relay.server.clone(), is_lost)
    };
    let request = client().request(method, format!("{server}{uri}")).headers(headers).body(body);
    let response = request.send().await.unwrap();
    let (status, body) = (response.status(), response.bytes().await.unwrap());
    if is_lost {
        let broken = futures_util::stream::iter([Err::<Bytes, _>(std::io::Error::other("lost"))]);
        return Body::from_stream(broken).into_response();
    }
    (status, body).into_response()
}

/// The relay is also the timestamp server, and the back end of a chain.
fn own_answer(relay: &mut Relay, path: &str, headers: &HeaderMap, body: &[u8]) -> Option<Response> {
    let answer = match path {
        "/timestamp/" => {
            let request: Value = serde_json::from_slice(body).unwrap();
            let hash = STANDARD.decode(request["Nonce"].as_str().unwrap()).unwrap();
            let url = format!("http://{}/timestamp/", headers["host"].to_str().unwrap());
            json!({"Stamp": timestamp::sign(&[7; 32].into(), &url, &hash, now())})
        }
        "/timestamp/checkPublicKey" => json!({"Trusted": true, "Expires": "2100-01-01T00:00:00Z"}),
        "/next" => {
            relay.results.push(serde_json::from_slice(body).unwrap());
            match relay.next_requests.pop() {
                Some(request) => request,
                None => return Some(StatusCode::NO_CONTENT.into_response()),
            }
        }
        _ if path.contains("/revocation/") => {
            return Some(relay.revocation_answer?.into_response());
        }
        _ => return None,
    };
    Some(axum::Json(answer).into_response())
}
