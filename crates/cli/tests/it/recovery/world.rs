//! An issuer and verifier, a keyshare server behind a relay, and what people do with the two.

use std::fs::{self, File};
use std::path::PathBuf;
use std::process::Command;
use std::sync::{Arc, Mutex};

use rescind_store::Dialect;
use rescind_store::keyshare::{KeyshareStore, StorageKeys};
use serde_json::{Value, json};

use super::relay::Relay;
use super::vault::Vault;
use crate::interop::node::{Node, Process, Program, settings_as};
use crate::interop::phone::Phone;
use crate::interop::stage::{Stage, disclosure, eventually, http, loopback};
use crate::support::{Run, free_port, run};

pub(crate) const SCHEME: &str = "open-kss";
pub(crate) const LICENCE: &str = "open-kss.keeper.licence";
pub(crate) const USERNAME: &str = "open-kss.keeper.account.id";
pub(crate) const HOLDER: &str = "Wilhelmina Oosterhuis";
pub(crate) const DATABASE: &str = "keyshare.db";
pub(crate) const STORAGE_KEY: &str = "keys/keyshare-storage.key";

pub(crate) struct World<'a> {
    pub(crate) stage: &'a Stage,
    /// Issues, verifies and revokes.
    pub(crate) server: Node<'a>,
    /// At the address that the scheme gives for the keyshare server.
    pub(crate) relay: Relay,
    /// Emptying this kills the keyshare server.
    pub(crate) keyshare: Arc<Mutex<Option<Process>>>,
    /// What the keyshare server is next started with.
    pub(crate) settings: Value,
}

/// All that is left to a person whose phone is gone, but for the PIN.
#[derive(Clone)]
pub(crate) struct Spare {
    pub(crate) words: String,
    pub(crate) file: PathBuf,
}

impl<'a> World<'a> {
    /// Both servers are Rescind's, on SQLite.
    pub(crate) fn new(stage: &'a Stage) -> Self {
        let world = Self::without_keyshare_server(stage, &Program::Rescind, None);
        world.start_keyshare_server(&Program::Rescind);
        world
    }

    pub(crate) fn without_keyshare_server(
        stage: &'a Stage,
        issuer: &Program,
        revocation_database: Option<&str>,
    ) -> Self {
        let port = free_port();
        let relay = Relay::start(&stage.runtime, stage.keyshare_port, port);
        let role = json!({"authority": true});
        let server = Node::start(
            stage,
            issuer,
            settings_as(&role, stage.authority_port, revocation_database),
        );
        let settings = json!({
            "listen_addr": "127.0.0.1",
            "port": port,
            "url": loopback(stage.keyshare_port),
            "no_tls": true,
            "schemes_path": "schemes",
            "schemes_update": 0,
            "privkeys": "keys/issuers",
            "keyshare_attribute": USERNAME,
            "jwt_privkey_file": "keys/keyshare-jwt-sk.pem",
            "storage_primary_key_file": STORAGE_KEY,
            "db_str": DATABASE,
            "max_restores": 0,
        });
        Self { stage, server, relay, keyshare: Arc::default(), settings }
    }

    /// Kills the keyshare server if one runs, and starts `program` as the next.
    pub(crate) fn start_keyshare_server(&self, program: &Program) {
        drop(self.keyshare.lock().unwrap().take());
        let file = self.stage.path("keyshare.json");
        fs::write(&file, self.settings.to_string()).unwrap();
        let log = File::options().create(true).append(true).open(self.log()).unwrap();
        let mut command = program.command(self.stage);
        command.args(["keyshare", "server", "-c"]).arg(file);
        let mut process =
            Process(command.stdout(log.try_clone().unwrap()).stderr(log).spawn().unwrap());
        let url = format!("http://127.0.0.1:{}/health", self.settings["port"]);
        eventually("the keyshare server to answer", || {
            assert!(process.0.try_wait().unwrap().is_none(), "the keyshare server stopped");
            self.stage.runtime.block_on(async { http().get(&url).send().await }).ok()
        });
        *self.keyshare.lock().unwrap() = Some(process);
    }

    pub(crate) fn log(&self) -> PathBuf {
        self.stage.path("keyshare.log")
    }

    /// The keyshare server's SQLite database, under the first storage key.
    pub(crate) async fn store(&self) -> KeyshareStore {
        let keys = StorageKeys::read(&self.stage.path(STORAGE_KEY), None).unwrap();
        let path = self.stage.path(DATABASE);
        let location = path.to_str().unwrap();
        KeyshareStore::open(Dialect::Sqlite, location, keys, Default::default()).await.unwrap()
    }

    pub(crate) fn new_phone(&self) -> Phone<'a> {
        let phone = Phone::new(self.stage, &Program::Rescind);
        Vault::create(&phone);
        phone
    }

    /// A wallet with an account and [`HOLDER`]'s licence.
    pub(crate) fn enrolled(&self, wallet: &Program) -> Phone<'a> {
        let phone = match wallet {
            Program::Rescind => self.new_phone(),
            Program::Foreign(_) => Phone::new(self.stage, wallet),
        };
        run(&mut phone.command(&["enroll", SCHEME])).success();
        self.server.issue(&phone, &[licence(HOLDER)]);
        phone
    }

    /// An [enrolled](Self::enrolled) wallet that has recovery set up and has made a backup.
    pub(crate) fn owner(&self) -> (Phone<'a>, Spare) {
        let phone = self.enrolled(&Program::Rescind);
        let spare = self.back_up(&phone, &set_up(&phone));
        (phone, spare)
    }

    pub(crate) fn back_up(&self, phone: &Phone, words: &str) -> Spare {
        let file = self.stage.path(&format!("{:x}.backup", rand::random::<u64>()));
        run(phone.command(&["backup"]).arg(&file)).success();
        Spare { words: words.into(), file }
    }

    #[track_caller]
    pub(crate) fn restored(&self, spare: &Spare) -> Phone<'a> {
        let phone = self.new_phone();
        run(&mut spare.restore_on(&phone)).success();
        phone
    }

    /// What the wallet said to a request, and what the verifier then knows.
    pub(crate) fn attempt(&self, phone: &Phone, request: &Value) -> (Run, Value) {
        let package = self.server.open(request);
        let said = phone.scan(&package["sessionPtr"]);
        let (requestor, token) = (self.server.requestor(), package["token"].as_str().unwrap());
        (said, json!(self.stage.runtime.block_on(requestor.result(token)).unwrap()))
    }

    /// Whether the verifier accepts [`HOLDER`]'s licence from this phone, as not revoked.
    #[track_caller]
    pub(crate) fn works(&self, phone: &Phone) -> bool {
        let (said, result) = self.attempt(phone, &licence_check(HOLDER));
        let is_valid = result["proofStatus"] == "VALID";
        assert_eq!(said.status == 0, is_valid, "{said:#?} {result}");
        assert!(!is_valid || result["disclosed"][0][0]["notrevoked"] == true, "{result}");
        if !is_valid {
            eprintln!("a phone does not work: {}", said.stderr);
        }
        is_valid
    }

    /// The verifier accepts a disclosure, and the issuer gives a credential that it accepts too.
    #[track_caller]
    pub(crate) fn discloses_and_receives(&self, phone: &Phone) {
        assert!(self.works(phone));
        let holder = format!("{:x}", rand::random::<u64>());
        self.server.issue(phone, &[licence(&holder)]);
        self.server.session(phone, &licence_check(&holder));
    }
}

impl Drop for World<'_> {
    fn drop(&mut self) {
        // A meddler may hold the keyshare server too.
        drop(self.keyshare.lock().map(|mut process| process.take()));
        if std::thread::panicking() {
            eprintln!("keyshare log:\n{}", fs::read_to_string(self.log()).unwrap_or_default());
        }
    }
}

impl Spare {
    pub(crate) fn restore_on(&self, phone: &Phone) -> Command {
        let mut command = phone.command(&["restore"]);
        command.arg(&self.file).env("RESCIND_RECOVERY_PHRASE", &self.words);
        command
    }
}

/// Sets up recovery, and gives the words.
#[track_caller]
pub(crate) fn set_up(phone: &Phone) -> String {
    let said = run(&mut phone.command(&["recovery", "setup", "--yes"])).success();
    let words = said.stdout.lines().last().unwrap();
    assert_eq!(words.split(' ').count(), 12, "{said:#?}");
    words.into()
}

#[track_caller]
pub(crate) fn credentials(phone: &Phone) -> Vec<Value> {
    run(&mut phone.command(&["list", "--json"])).success().json().as_array().unwrap().clone()
}

/// A revocable credential whose holder is also its revocation key.
pub(crate) fn licence(holder: &str) -> Value {
    let attributes = json!({"category": "B", "holder": holder});
    json!({"credential": LICENCE, "attributes": attributes, "revocationKey": holder})
}

/// Asks for this holder's licence, with a proof that it is not revoked.
pub(crate) fn licence_check(holder: &str) -> Value {
    let mut request = disclosure(LICENCE);
    request["disclose"][0][0][0] = json!({"type": format!("{LICENCE}.holder"), "value": holder});
    request["revocation"] = json!([LICENCE]);
    request
}
