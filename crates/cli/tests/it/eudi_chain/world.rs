//! Four roles, each with its own process, port and database, and wallets that use them.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;
use std::process::Command;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rescind_client::eudi::backend::Backend;
use rescind_client::http::Http;
use rescind_client::status_list::Client;
use rescind_eudi::instance::{Progress, State};
use rescind_eudi::pid::VerifiedPid;
use rescind_server::eudi::{Init, init};
use rescind_status_list::{Reference, Status, Trust};
use rescind_tokens::x509::Anchors;
use rescind_wallet::eudi::{Eudi, Issuer, NewCode, Provider, Stage};
use rescind_wallet::{Settings, Wallet};
use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{ConnectOptions, Connection};
use tempfile::TempDir;

use crate::support::{Run, Server, free_port, now, rescind, run};

pub(super) const ROLES: [&str; 4] = ["backend", "mdvm", "keystore", "pid"];
pub(super) const PASSPHRASE: &str = "correct horse";
pub(super) const PIN: &str = "73915";
pub(super) const BATCH: usize = 3;
pub(super) const LIST_LIFETIME: i64 = 100;
pub(super) const BINDING: [&str; 4] = ["--audience", "https://shop.example", "--nonce", "8fz2"];
/// Another key store, with keys and a CA of its own.
const SECOND: &str = "second";
const PERSON: &str = r#"{"given_name":"Test","family_name":"Person","birthdate":"1990-01-01"}"#;
const ADMIN_TOKEN: &str = "an-operator-token-of-ample-length";

pub(super) struct World {
    running: BTreeMap<&'static str, Server>,
    ports: BTreeMap<&'static str, u16>,
    folder: TempDir,
}

pub(super) struct Phone {
    pub(super) eudi: Eudi,
    pub(super) code: NewCode,
    /// Of a first batch and a refreshed one.
    pub(super) entries: Vec<Reference>,
    /// Made while all was well.
    pub(super) presentation: String,
}

impl World {
    pub(super) fn start() -> Self {
        let ports = ROLES
            .into_iter()
            .chain(["mtls", "push", SECOND])
            .map(|role| (role, free_port()))
            .collect();
        let mut world = Self { running: BTreeMap::new(), ports, folder: TempDir::new().unwrap() };
        // The key store's certificate says where its CRL is.
        let mtls = format!("https://127.0.0.1:{}", world.ports["mtls"]);
        init(world.folder.path(), &Init::new(world.url("keystore"), &mtls, now())).unwrap();
        init(&world.path(SECOND), &Init::new(world.url(SECOND), &mtls, now())).unwrap();
        let second = fs::read_to_string(world.path("second/keys/dev-wallet-root.pem")).unwrap();
        fs::write(world.path("keys/dev-wallet-root.pem"), world.root("wallet") + &second).unwrap();
        world.revive();
        world
    }

    /// Starts the roles that are not running.
    pub(super) fn revive(&mut self) {
        ROLES.into_iter().for_each(|role| self.revive_only(role));
    }

    pub(super) fn revive_only(&mut self, role: &'static str) {
        if self.running.contains_key(role) {
            return;
        }
        let look_now = format!("{}/pid/look-now", self.url("pid"));
        let mut command = self.rescind();
        let (folder, roles) = if role == SECOND { (SECOND, "keystore") } else { (".", role) };
        command.args(["eudi", "serve", "--config", &format!("{folder}/{}", Init::FILE)]);
        let origins = ["backend", "keystore", SECOND].map(|role| self.url(role));
        for (key, value) in [
            ("roles", roles.to_owned()),
            ("mdvm_anchors_file", "keys/dev-mdvm-root.pem".to_owned()),
            ("url", self.url(role)),
            ("port", self.ports[role].to_string()),
            ("db_str", format!("{role}.db")),
            ("backend_keystore_url", format!("{}/keystore", self.url("keystore"))),
            ("backend_list_subscribers", look_now.clone()),
            ("keystore_list_subscribers", look_now),
            ("pid_trusted_origins", origins.join(",")),
            ("backend_push_origins", self.url("push")),
            ("list_ttl", "10".to_owned()),
            ("list_lifetime", LIST_LIFETIME.to_string()),
            ("pid_crl_interval", "1".to_owned()),
            ("pid_development_person", PERSON.to_owned()),
            ("pid_batch_size", BATCH.to_string()),
        ] {
            command.env(format!("RESCIND_EUDI_{}", key.to_uppercase()), value);
        }
        let server = Server::try_spawn(&mut command, self.ports[role], TempDir::new().unwrap());
        self.running.insert(role, server.unwrap());
    }

    pub(super) fn second_key_store(&mut self) -> String {
        self.revive_only(SECOND);
        format!("{}/keystore", self.url(SECOND))
    }

    /// With SIGKILL.
    pub(super) fn kill(&mut self, roles: &[&str]) {
        roles.iter().for_each(|role| drop(self.running.remove(*role).unwrap()));
    }

    /// The one place to which the backend sends push messages.
    pub(super) fn push_address(&self) -> String {
        format!("127.0.0.1:{}", self.ports["push"])
    }

    pub(super) fn url(&self, role: &str) -> String {
        format!("http://127.0.0.1:{}", self.ports[role])
    }

    pub(super) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub(super) fn root(&self, name: &str) -> String {
        fs::read_to_string(self.path(&format!("keys/dev-{name}-root.pem"))).unwrap()
    }

    /// The binary in the world's folder, with every secret that it could ask for.
    pub(super) fn rescind(&self) -> Command {
        let mut command = rescind();
        for role in ["BACKEND", "MDVM", "KEYSTORE"] {
            command.env(format!("RESCIND_EUDI_{role}_ADMIN_TOKEN"), ADMIN_TOKEN);
        }
        command.env("RESCIND_PASSPHRASE", PASSPHRASE).env("RESCIND_PIN", PIN);
        command.current_dir(&self.folder);
        command
    }

    pub(super) fn wallet(&self, name: &str, arguments: &[&str]) -> Command {
        let mut command = self.rescind();
        command.args(["wallet", "--dir", name, "eudi"]).args(arguments);
        command
    }

    /// Runs `rescind eudi ROLE ACTION URL` with a reason.
    pub(super) fn order(&self, role: &str, action: &str, flags: &[&str]) {
        let mut command = self.rescind();
        command.args(["eudi", role, action, &format!("{}/{role}", self.url(role))]);
        run(command.args(["--reason", "a test"]).args(flags)).success();
    }

    pub(super) fn admin_token(&self) -> &'static str {
        ADMIN_TOKEN
    }

    pub(super) fn provider(&self, class: &str) -> Provider {
        let mut provider = Provider::at(&self.url("backend"), &self.root("wallet"));
        provider.mdvm = format!("{}/mdvm", self.url("mdvm"));
        provider.keystore = format!("{}/keystore", self.url("keystore"));
        provider.device_class = class.to_owned();
        provider
    }

    pub(super) fn issuer(&self) -> Issuer {
        Issuer::new(&format!("{}/pid", self.url("pid")), &self.root("pid"))
    }

    pub(super) fn empty(&self, name: &str) -> Eudi {
        let wallet =
            Wallet::create(&self.path(name), PASSPHRASE, Arc::default(), Settings::default());
        wallet.unwrap().eudi()
    }

    pub(super) async fn phone(&self, name: &str, class: &str) -> Phone {
        self.phone_at(name, &self.provider(class)).await
    }

    pub(super) async fn phone_at(&self, name: &str, provider: &Provider) -> Phone {
        let eudi = self.empty(name);
        let code = eudi.activate(provider, PIN).await.unwrap();
        eudi.code_saved(&code).await.unwrap();
        eudi.get_pids(&self.issuer(), None, PIN).await.unwrap();
        eudi.refresh(PIN).await.unwrap();
        let entry = |sd_jwt| VerifiedPid::issued(sd_jwt, &self.anchors(), now()).unwrap();
        let pids = eudi.pids().unwrap();
        let entries: Vec<_> = pids.iter().map(|pid| entry(&pid.sd_jwt).status().clone()).collect();
        assert_eq!(entries.len(), 2 * BATCH);
        let presentation = present(&eudi).await;
        self.verify(&presentation).success();
        Phone { eudi, code, entries, presentation }
    }

    /// Sends the code to the website, and gives the receipt.
    pub(super) async fn submit(&self, code: &str) -> Option<String> {
        let request = Http::new().post(&format!("{}/revoke", self.url("backend"))).any_status();
        let request = request.body("application/x-www-form-urlencoded", format!("code={code}"));
        let response = request.send().await.unwrap();
        let receipt = response.header("location")?.split('?').next()?.rsplit('/').next()?;
        Some(receipt.to_owned())
    }

    pub(super) async fn progress(&self, receipt: &str) -> Progress {
        let backend = Backend::new(Http::new(), format!("{}/wallet", self.url("backend")));
        backend.progress(receipt).await.unwrap()
    }

    pub(super) async fn state(&self, receipt: &str) -> State {
        self.progress(receipt).await.state
    }

    pub(super) fn verify(&self, presentation: &str) -> Run {
        self.verify_at(presentation, now())
    }

    pub(super) fn verify_at(&self, presentation: &str, time: i64) -> Run {
        fs::write(self.path("presentation.txt"), presentation).unwrap();
        let mut command = self.rescind();
        command.args(["eudi", "verify", "--json", "--anchors", "keys/dev-pid-root.pem"]);
        run(command.args(BINDING).args(["--at", &time.to_string(), "presentation.txt"]))
    }

    /// A relying party that has fetched nothing yet.
    pub(super) fn lists(&self) -> Client {
        Client::new(Http::new(), Trust::Anchors(self.anchors()))
    }

    pub(super) async fn all_are(&self, phone: &Phone, status: Status) -> bool {
        let lists = self.lists();
        for entry in &phone.entries {
            if lists.status(entry, now()).await.unwrap() != status {
                return false;
            }
        }
        true
    }

    /// Waits until every PID of `phone` is revoked, and sees that it gets no more.
    pub(super) async fn assert_refused(&self, phone: &Phone) {
        until(async || self.all_are(phone, Status::INVALID).await).await;
        assert_eq!(self.verify(&phone.presentation).failure(1, &[]).json()["verdict"], "revoked");
        assert!(phone.eudi.refresh(PIN).await.is_err());
        assert!(phone.eudi.get_pids(&self.issuer(), None, PIN).await.is_err());
    }

    pub(super) async fn assert_untouched(&self, phone: &Phone) {
        assert!(self.all_are(phone, Status::VALID).await);
        assert_eq!(phone.eudi.check().await.unwrap(), Stage::Active);
        assert_eq!(phone.eudi.refresh(PIN).await.unwrap(), BATCH);
        self.verify(&present(&phone.eudi).await).success();
    }

    /// Makes the backend's database refuse to move a wallet into the state of this number.
    pub(super) async fn hold_before(&self, state: Option<u8>) {
        let options = SqliteConnectOptions::new().filename(self.path("backend.db"));
        let mut database = options.connect().await.unwrap();
        let sql = state.map_or("DROP TRIGGER hold".to_owned(), |state| {
            format!(
                "CREATE TRIGGER hold BEFORE UPDATE ON eudi_backend_wallets \
                 WHEN NEW.state = {state} BEGIN SELECT RAISE(ABORT, 'held'); END"
            )
        });
        sqlx::raw_sql(sqlx::AssertSqlSafe(sql)).execute(&mut database).await.unwrap();
        database.close().await.unwrap();
    }

    fn anchors(&self) -> Anchors {
        Anchors::from_pem(&self.root("pid")).unwrap()
    }
}

pub(super) async fn present(eudi: &Eudi) -> String {
    eudi.present(&["given_name"], BINDING[1], BINDING[3], PIN).await.unwrap()
}

pub(super) async fn until(mut holds: impl AsyncFnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(90);
    while !holds().await {
        assert!(Instant::now() < deadline, "waited in vain");
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
}

/// Killed when dropped.
pub(super) struct Running(pub(super) std::process::Child);

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
