//! A server process, Rescind's or irmago's, started from the same configuration file.

use std::fs::{self, File};
use std::io::Write;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use rescind_client::http::Http;
use rescind_client::requestor::Requestor;
use rescind_irma::request::{RequestorRequest, RevocationRequest};
use serde_json::{Value, json};

use super::phone::Phone;
use super::stage::{HMAC_KEY, STUDENT, Stage, TOKEN, eventually, http, issuance, loopback};
use crate::support::rescind;

#[derive(Clone)]
pub(crate) enum Program {
    Rescind,
    Foreign(PathBuf),
}

impl Program {
    /// The program that an environment variable names. Without one, says that the test is void.
    pub(crate) fn named_by(variable: &str) -> Option<Self> {
        let path = std::env::var_os(variable);
        if path.is_none() {
            let test = std::thread::current().name().unwrap_or("a test").to_owned();
            // Not `eprintln!`, which a passing test would swallow.
            let _ = writeln!(std::io::stderr(), "{test} did nothing: {variable} is not set");
        }
        path.map(|path| Self::Foreign(fs::canonicalize(path).unwrap()))
    }

    /// Runs in the stage's folder, which is also its home.
    pub(crate) fn command(&self, stage: &Stage) -> Command {
        let mut command = match self {
            Self::Rescind => rescind(),
            Self::Foreign(path) => {
                let mut command = Command::new(path);
                command.env_clear().stdin(Stdio::null());
                command
            }
        };
        let home = stage.path("");
        command.current_dir(&home).env("HOME", &home).env("XDG_DATA_HOME", &home);
        command
    }
}

/// A process that is killed when dropped.
pub(crate) struct Process(pub(crate) Child);

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// A server that issues and verifies for the requestors `admin`, `hmacuser` and `rsauser`.
pub(crate) fn settings(port: u16) -> Value {
    json!({
        "port": port,
        "schemes_path": "schemes",
        "privkeys": "keys/issuers",
        "jwt_privkey_file": "keys/server-jwt-sk.pem",
        "no_email": true,
        "no_auth": false,
        "sse": true,
        "revoke_perms": ["*"],
        "requestors": {
            "admin": {"auth_method": "token", "key": TOKEN},
            "hmacuser": {"auth_method": "hmac", "key": HMAC_KEY},
            "rsauser": {"auth_method": "publickey", "key_file": "keys/requestor-pk.pem"},
        },
    })
}

/// [`settings`], with one role for every revocable type and perhaps a PostgreSQL database.
pub(crate) fn settings_as(role: &Value, port: u16, database: Option<&str>) -> Value {
    let mut settings = settings(port);
    settings["revocation_settings"] =
        json!({STUDENT: role, "open-demo.town.person": role, "open-kss.keeper.licence": role});
    if let Some(database) = database {
        settings["revocation_db_type"] = json!("postgres");
        settings["revocation_db_str"] = json!(database);
    }
    settings
}

pub(crate) struct Node<'a> {
    stage: &'a Stage,
    pub(crate) url: String,
    log: PathBuf,
    process: Process,
}

impl<'a> Node<'a> {
    /// Starts a server that listens on loopback and updates no scheme, whatever `settings` say.
    pub(crate) fn start(stage: &'a Stage, program: &Program, mut settings: Value) -> Self {
        let port = settings["port"].as_u64().unwrap().try_into().unwrap();
        let url = loopback(port);
        settings["url"] = json!(url);
        settings["listen_addr"] = json!("127.0.0.1");
        settings["schemes_update"] = json!(0);
        let file = stage.path(&format!("{port}.json"));
        fs::write(&file, settings.to_string()).unwrap();

        let log = file.with_extension("log");
        let output = File::create(&log).unwrap();
        let mut command = program.command(stage);
        command.args(["server", "-c"]).arg(file).stdout(output.try_clone().unwrap()).stderr(output);
        let mut node = Self { stage, url, log, process: Process(command.spawn().unwrap()) };
        eventually("the server to answer", || {
            assert!(node.process.0.try_wait().unwrap().is_none(), "the server stopped");
            let health = async { http().get(format!("{}/health", node.url)).send().await };
            stage.runtime.block_on(health).ok()
        });
        node
    }

    /// Rescind's requestor client, not yet authenticated.
    pub(crate) fn requestor(&self) -> Requestor {
        Requestor::new(Http::new(), &self.url)
    }

    /// Starts a session, and gives the server's reply.
    pub(crate) fn open(&self, request: &Value) -> Value {
        self.open_as(&self.requestor().with_token(TOKEN), request)
    }

    pub(crate) fn open_as(&self, requestor: &Requestor, request: &Value) -> Value {
        let request: RequestorRequest = serde_json::from_str(&request.to_string()).unwrap();
        json!(self.stage.runtime.block_on(requestor.start(request)).unwrap())
    }

    /// Waits for the end of the session with this requestor token.
    pub(crate) fn result(&self, token: &Value) -> Value {
        json!(self.stage.runtime.block_on(self.requestor().wait(token.as_str().unwrap())).unwrap())
    }

    /// Takes a session to its end, and gives its result, which must be valid.
    #[track_caller]
    pub(crate) fn session(&self, phone: &Phone, request: &Value) -> Value {
        let package = self.open(request);
        phone.scan(&package["sessionPtr"]).success();
        let result = self.result(&package["token"]);
        assert_eq!(result["proofStatus"], "VALID", "{result}");
        result
    }

    #[track_caller]
    pub(crate) fn issue(&self, phone: &Phone, credentials: &[Value]) {
        self.session(phone, &issuance(credentials));
    }

    pub(crate) fn revoke(&self, credential_type: &str, key: &str) {
        let request = RevocationRequest::new(credential_type.parse().unwrap(), key);
        self.stage.runtime.block_on(self.requestor().with_token(TOKEN).revoke(&request)).unwrap();
    }

    /// Sends a request that must succeed, and gives the answer's body.
    pub(crate) fn send(&self, request: reqwest::RequestBuilder) -> Vec<u8> {
        self.stage.runtime.block_on(async {
            let response = request.send().await.unwrap();
            let (status, body) = (response.status(), response.bytes().await.unwrap());
            assert!(status.is_success(), "{status}: {body:?}");
            body.into()
        })
    }
}

impl Drop for Node<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!(
                "log of {}:\n{}",
                self.url,
                fs::read_to_string(&self.log).unwrap_or_default()
            );
        }
    }
}
