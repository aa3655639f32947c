//! A server of each family with all its routes on, and the credentials that open them.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use rescind_client::timestamp::StampingKey;
use rescind_eudi::instance::{Call, PROOF_HEADER, TOKEN_HEADER, device_token};
use rescind_irma::keyshare::USERNAME_HEADER;
use rescind_tokens::jwt::{Header, SigningKey};
use rescind_tokens::x509::Signer;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ClientConfig, RootCertStore, crypto};
use serde_json::{Value, json};
use tempfile::TempDir;

use super::CONNECTIONS;
use super::wire::{Door, Request};
use crate::support::{Server, free_port, loopback_copy, now, rescind, run, testdata};

const TOKEN: &str = "a-token-of-twenty-characters";
const SESSION: &str = "AAAAAAAAAAAAAAAAAAAA";
const PERSON: &str = "open-demo.town.person";

pub(super) struct Target {
    pub(super) server: Server,
    pub(super) doors: Vec<Door>,
    pub(super) max_body: usize,
    /// Adds the credentials that the request's path asks for.
    pub(super) authorize: Box<dyn Fn(&mut Request<'_>)>,
    /// The routes whose credentials `authorize` cannot make.
    pub(super) locked: &'static [&'static str],
    /// A route that parses large bodies.
    pub(super) busiest: &'static str,
    _schemes: Option<TempDir>,
}

/// A path that fits `template`.
pub(super) fn filled(template: &str) -> String {
    let value = |segment| match segment {
        "{token}" => SESSION,
        "{type}" => PERSON,
        "{scheme}" => "open-demo",
        "{list}" => "revoked-accumulator",
        _ if segment.starts_with('{') => "1",
        _ => segment,
    };
    template.split('/').map(|segment: &str| value(segment)).collect::<Vec<_>>().join("/")
}

fn command(folder: &TempDir, words: &str) -> Command {
    let mut command = rescind();
    command.args(words.split_whitespace()).current_dir(folder);
    command.env("HOME", folder.path()).env("XDG_DATA_HOME", folder.path());
    command
}

/// Runs `words` with `settings` as variables. Its operators bear [`TOKEN`].
fn start(folder: TempDir, words: &str, prefix: &str, port: u16, settings: Value) -> Target {
    let (mut command, metrics) = (command(&folder, words), free_port());
    // With a heap for each thread, the peak depends on which threads got the large bodies.
    command.env("MALLOC_ARENA_MAX", "1");
    let common = json!({
        "listen_addr": "127.0.0.1", "port": port, "url": format!("http://127.0.0.1:{port}"),
        "metrics_addr": format!("127.0.0.1:{metrics}"), "max_connections": CONNECTIONS,
        "read_timeout": 60, "write_timeout": 60, "verbose": 1, "log_json": true,
    });
    for (key, value) in [&common, &settings].into_iter().flat_map(|it| it.as_object().unwrap()) {
        let value = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
        command.env(format!("{prefix}_{}", key.to_uppercase()), value);
    }
    Target {
        server: Server::try_spawn(&mut command, port, folder).unwrap(),
        doors: vec![Door::plain(port), Door::plain(metrics)],
        max_body: 2 << 20,
        authorize: Box::new(bear),
        locked: &[],
        busiest: "",
        _schemes: None,
    }
}

fn bear(request: &mut Request<'_>) {
    request.add("authorization", &format!("Bearer {TOKEN}"));
}

/// A scheme that names only `url`. Its issuers' keys go to `keys` in `folder`.
fn scheme_with_keys(name: &str, url: &str, folder: &TempDir) -> TempDir {
    let keys = folder.path().join("keys");
    fs::create_dir(&keys).unwrap();
    for key in fs::read_dir(testdata("irma/keys/issuers")).unwrap().map(Result::unwrap) {
        if key.file_name().to_string_lossy().starts_with(name) {
            fs::copy(key.path(), keys.join(key.file_name())).unwrap();
        }
    }
    loopback_copy(&testdata(&format!("irma/schemes/{name}")), url)
}

/// What a wallet gets when it connects.
fn connect(door: &Door, pointer: &Value) -> Value {
    let token = pointer["u"].as_str().unwrap().rsplit('/').next().unwrap();
    let request = Request::new("GET", &format!("/irma/session/{token}"))
        .with("authorization", "wallet")
        .with("x-irma-minprotocolversion", "2.8")
        .with("x-irma-maxprotocolversion", "2.8");
    door.json(request, &Value::Null)
}

pub(super) fn irma() -> Target {
    let (folder, port, wallets) = (TempDir::new().unwrap(), free_port(), Door::plain(free_port()));
    let url = format!("http://127.0.0.1:{}", wallets.port);
    let schemes = scheme_with_keys("open-demo", &url, &folder);
    fs::write(folder.path().join("stamp.pem"), StampingKey::generate().to_pem().as_bytes())
        .unwrap();
    let settings = json!({
        "schemes_path": schemes.path(), "schemes_update": 0, "privkeys": "keys",
        "url": url, "client_port": wallets.port, "client_listen_addr": "127.0.0.1",
        "publish_schemes": "open-demo", "timestamp_privkey_file": "stamp.pem", "sse": true,
        "jwt_privkey_file": testdata("irma/keys/server-jwt-sk.pem"),
        "revocation_settings": {PERSON: {"authority": true}}, "revocation_db_str": "revocation.db",
        "no_auth": false, "revoke_perms": "*", "issue_perms": "*",
        "requestors": {"shop": {"auth_method": "token", "key": TOKEN}},
    });
    let mut target = start(folder, "server", "IRMASERVER", port, settings);
    target.doors.push(wallets.clone());
    let authorize = move |request: &mut Request<'_>| {
        if !request.path.starts_with(&format!("/irma/session/{SESSION}/")) {
            return request.add("authorization", TOKEN);
        }
        // Here a body is read only in a session that waits for it.
        let asked = match request.path.contains("commitments") {
            true => json!({
                "@context": "https://irma.app/ld/request/issuance/v2",
                "credentials": [{
                    "credential": "open-demo.town.address",
                    "attributes": {"street": "Markt 1", "city": "Gouda"},
                }],
            }),
            false => json!({
                "@context": "https://irma.app/ld/request/disclosure/v2",
                "disclose": [[["open-demo.town.address.city"]]],
            }),
        };
        let starting = Request::new("POST", "/session").with("authorization", TOKEN);
        let session = Door::plain(port).json(starting, &asked);
        let pointer = &session["sessionPtr"];
        let token = pointer["u"].as_str().unwrap().rsplit('/').next().unwrap();
        request.path = request.path.replace(SESSION, token);
        if request.path.contains("frontend") {
            let frontend = session["frontendRequest"]["authorization"].as_str().unwrap();
            return request.add("authorization", frontend);
        }
        connect(&wallets, pointer);
        request.add("authorization", "wallet");
    };
    let (authorize, _schemes) = (Box::new(authorize), Some(schemes));
    Target { authorize, _schemes, max_body: 10 << 20, busiest: "/session", ..target }
}

pub(super) fn keyshare() -> Target {
    let (folder, port) = (TempDir::new().unwrap(), free_port());
    let url = format!("http://127.0.0.1:{port}");
    let schemes = scheme_with_keys("open-kss", &url, &folder);
    let settings = json!({
        "schemes_path": schemes.path(), "schemes_update": 0, "privkeys": "keys",
        "db_type": "sqlite", "db_str": "keyshare.db",
        "jwt_privkey_file": testdata("irma/keys/keyshare-jwt-sk.pem"),
        "storage_primary_key_file": testdata("irma/keys/keyshare-storage.key"),
        "keyshare_attribute": "open-kss.keeper.account.id",
    });
    let target = start(folder, "keyshare server", "KEYSHARESERVER", port, settings);
    let (username, token) = log_in(&target.doors[0]);
    let authorize = Box::new(move |request: &mut Request<'_>| {
        request.add(USERNAME_HEADER, &username);
        request.add("authorization", &token);
    });
    let (busiest, _schemes) = ("/api/v2/prove/getResponse", Some(schemes));
    Target { authorize, busiest, _schemes, max_body: 1 << 20, ..target }
}

/// The user name and access token of a new account.
fn log_in(door: &Door) -> (String, String) {
    let key = SigningKey::generate_p256().unwrap();
    let post = |path, member: &str, claims: Value| {
        let jwt = key.sign(&Header::default(), &claims).unwrap();
        door.json(Request::new("POST", path), &json!({member: jwt}))
    };
    let (pin, public) = ("a PIN's hash", STANDARD.encode(key.verifying_key().to_der().unwrap()));
    let claims = json!({"pin": pin, "language": "en", "publickey": public});
    let offered = connect(door, &post("/client/register", "enrollment_jwt", claims));
    let id = offered["request"]["credentials"][0]["attributes"]["id"].as_str().unwrap();
    let begun =
        post("/users/verify_start", "auth_request_jwt", json!({"id": id, "exp": now() + 99}));
    let claims = json!({"id": id, "pin": pin, "challenge": begun["challenge"]});
    let verdict = post("/users/verify/pin_challengeresponse", "auth_response_jwt", claims);
    assert_eq!(verdict["status"], "success");
    (id.into(), verdict["message"].as_str().unwrap().into())
}

pub(super) fn eudi() -> Target {
    let (folder, port, for_mdvm) = (TempDir::new().unwrap(), free_port(), free_port());
    run(&mut command(&folder, &format!("eudi init trial --port {port}"))).success();
    let keys = folder.path().join("trial/keys");
    let settings = json!({
        "backend_mdvm_port": for_mdvm, "mdvm_backend_url": format!("https://127.0.0.1:{for_mdvm}"),
        "backend_admin_token": TOKEN, "mdvm_admin_token": TOKEN, "pid_admin_token": TOKEN,
        "keystore_admin_token": TOKEN, "keystore_backend_token": TOKEN,
        "status_issuers": {"example": {"token": TOKEN}},
    });
    let serve = "eudi serve -c trial/rescind_eudi.toml";
    let mut target = start(folder, serve, "RESCIND_EUDI", port, settings);
    target.doors.push(Door { port: for_mdvm, tls: Some(as_mdvm(&keys)) });

    let pem = |name: &str| fs::read_to_string(keys.join(format!("dev-mdvm.{name}.pem"))).unwrap();
    let mdvm = Signer::from_pem(&pem("key"), &pem("chain")).unwrap();
    let key = SigningKey::generate_p256().unwrap();
    let token = device_token(&mdvm, "mdvm", &key.jwk().unwrap(), now(), 3600).unwrap();
    let authorize = Box::new(move |request: &mut Request<'_>| {
        bear(request);
        let (role, operation) = request.path[1..].split_once('/').unwrap_or_default();
        if request.method == "POST" && ["wallet", "keystore", "mdvm"].contains(&role) {
            let asking = Request::new("POST", &format!("/{role}/challenge"));
            let answer = Door::plain(port).json(asking, &Value::Null);
            let audience = &format!("http://127.0.0.1:{port}/{role}");
            let call = Call { audience, operation, body: request.body, mdvm_token: Some(&token) };
            let proof = call.sign(&key, answer["challenge"].as_str().unwrap()).unwrap();
            request.add(PROOF_HEADER, &proof);
            request.add(TOKEN_HEADER, &token);
        }
    });
    let locked = &["/pid/par", "/pid/token", "/pid/credential", "/pid/look-now"];
    Target { authorize, locked, busiest: "/pid/offers", ..target }
}

fn as_mdvm(keys: &Path) -> Arc<ClientConfig> {
    let certificate = |name| CertificateDer::from_pem_file(keys.join(name)).unwrap();
    let key = PrivateKeyDer::from_pem_file(keys.join("dev-mdvm-tls.key.pem")).unwrap();
    let mut roots = RootCertStore::empty();
    roots.add(certificate("dev-tls-root.pem")).unwrap();
    let builder = ClientConfig::builder_with_provider(crypto::aws_lc_rs::default_provider().into());
    let builder = builder.with_safe_default_protocol_versions().unwrap();
    let chain = vec![certificate("dev-mdvm-tls.chain.pem")];
    builder.with_root_certificates(roots).with_client_auth_cert(chain, key).unwrap().into()
}

pub(super) fn uprove() -> Target {
    let (folder, port) = (TempDir::new().unwrap(), free_port());
    run(&mut command(&folder, &format!("uprove init trial --port {port}"))).success();
    let settings = json!({
        "authority_admin_token": TOKEN, "issuer_admin_token": TOKEN,
        "authority_scopes": "library", "authority_rate": 1_000_000,
    });
    let serve = "uprove serve -c trial/rescind_uprove.toml";
    Target { busiest: "/issuer/first", ..start(folder, serve, "RESCIND_UPROVE", port, settings) }
}

pub(super) fn abc() -> Target {
    let (folder, port) = (TempDir::new().unwrap(), free_port());
    let keygen = format!(
        "abc keygen authority --db abc.db --mechanism designated-verifier --uid urn:club:ra \
         --url http://127.0.0.1:{port}/ra"
    );
    run(&mut command(&folder, &keygen)).success();
    let settings = json!({
        "roles": "authority issuer verifier", "db_str": "abc.db",
        "authority_admin_token": TOKEN, "authority_issuer_token": TOKEN,
        "issuer_admin_token": TOKEN, "verifier_admin_token": TOKEN,
    });
    Target { busiest: "/issuer/steps", ..start(folder, "abc serve", "RESCIND_ABC", port, settings) }
}
