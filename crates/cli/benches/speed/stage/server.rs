//! `rescind server` as a child process, and HTTP to it.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::sync::Arc;
use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use reqwest::{Client, RequestBuilder};
use rescind_irma::json;
use rescind_irma::request::SessionRequest;
use rescind_irma::wire::{ClientSessionRequest, SessionPointer};
use serde_json::{Value, json};
use tokio::runtime::Runtime;

use super::{PERSON, RESCIND, Stage, requests};
use crate::cpu;

/// The server is idle once it has used no CPU for this long.
const QUIET: Duration = Duration::from_millis(20);
const PATIENCE: Duration = Duration::from_secs(120);

/// A server with the default logging and durability. Dropping it ends the process.
pub(crate) struct Server {
    child: Child,
    url: String,
    log: PathBuf,
    /// Keeps its connection, as a requestor's back end does.
    requestor: Client,
    runtime: Arc<Runtime>,
}

pub(crate) struct Session<'a> {
    server: &'a Server,
    token: String,
    pub(super) pointer: SessionPointer,
    /// Each wallet brings a connection of its own.
    wallet: Client,
}

impl Stage {
    /// Returns once the server has answered a request.
    pub(crate) fn start(&self) -> Result<Server> {
        let server = self.spawn(&mut self.authority_of(PERSON), self.port)?;
        server.session(&requests::disclosure_with_non_revocation())?.connect()?;
        Ok(server)
    }

    pub(super) fn authority_of(&self, credential_type: &str) -> Command {
        Self::authority_on(credential_type, &self.database())
    }

    pub(super) fn authority_on(credential_type: &str, database: &str) -> Command {
        let mut command = Command::new(RESCIND);
        command
            .args(["server", "--no-auth", "--revoke-perms", "*"])
            .args(["--revocation-db-str", database, "--revocation-settings"])
            .arg(json!({credential_type: {"authority": true}}).to_string());
        command
    }

    /// Runs either kind of server with the stage's schemes and keys, and waits until it listens.
    pub(super) fn spawn(&self, command: &mut Command, port: u16) -> Result<Server> {
        let url = format!("http://127.0.0.1:{port}");
        let log = self.folder.path().join(format!("{port}.log"));
        command
            .args(["--listen-addr", "127.0.0.1", "--port", &port.to_string(), "--url", &url])
            .args(["--schemes-path", "schemes", "--schemes-update", "0", "--privkeys", "keys"])
            .current_dir(&self.folder)
            .env("HOME", self.folder.path());
        Server::launch(command, url, &log, Arc::clone(&self.runtime))
    }
}

impl Server {
    /// Runs `command`, and waits until it says in `log` that it listens.
    pub(super) fn launch(
        command: &mut Command,
        url: String,
        log: &Path,
        runtime: Arc<Runtime>,
    ) -> Result<Self> {
        let child = command.stderr(File::create(log)?).spawn()?;
        let mut server = Self { child, url, log: log.into(), requestor: client()?, runtime };
        let deadline = Instant::now() + PATIENCE;
        while !fs::read_to_string(log)?.contains("listening") {
            let may_come = server.child.try_wait()?.is_none() && Instant::now() < deadline;
            ensure!(may_come, "the server does not start: {}", fs::read_to_string(log)?);
            sleep(Duration::from_millis(2));
        }
        Ok(server)
    }

    /// The server's mean CPU time for `count` calls of `work`, from idle to idle, so that what it
    /// does beforehand or afterwards is counted too.
    pub(crate) fn each(
        &self,
        count: u32,
        mut work: impl FnMut() -> Result<()>,
    ) -> Result<Duration> {
        let before = self.cpu_when_idle()?;
        (0..count).try_for_each(|_| work())?;
        Ok((self.cpu_when_idle()? - before) / count)
    }

    pub(crate) fn cpu_when_idle(&self) -> Result<Duration> {
        let deadline = Instant::now() + PATIENCE;
        loop {
            let before = cpu::of_process(self.child.id())?;
            sleep(QUIET);
            if cpu::of_process(self.child.id())? == before {
                return Ok(before);
            }
            ensure!(Instant::now() < deadline, "the server does not come to rest");
        }
    }

    /// Waits until the server has counted this week's groups.
    pub(crate) fn await_groups(&self, key_counter: u32) -> Result<()> {
        let url = format!("{}/irma/revocation/{PERSON}/groups/{key_counter}", self.url);
        let deadline = Instant::now() + PATIENCE;
        while let Err(error) = self.send(self.requestor.get(&url)) {
            ensure!(Instant::now() < deadline, "the server has no groups: {error}");
            sleep(Duration::from_millis(100));
        }
        Ok(())
    }

    /// The most resident memory that it has had.
    pub(crate) fn peak_bytes(&self) -> Result<u64> {
        self.memory("VmHWM:")
    }

    pub(crate) fn resident_bytes(&self) -> Result<u64> {
        self.memory("VmRSS:")
    }

    fn memory(&self, field: &str) -> Result<u64> {
        let status = fs::read_to_string(format!("/proc/{}/status", self.child.id()))?;
        let size = status.lines().find_map(|line| line.strip_prefix(field)?.strip_suffix("kB"));
        Ok(size.with_context(|| format!("no {field}"))?.trim().parse::<u64>()? * 1024)
    }

    /// The errors in its log.
    pub(crate) fn complaints(&self) -> Result<Vec<String>> {
        let log = fs::read_to_string(&self.log)?;
        Ok(log.lines().filter(|line| line.contains("ERROR")).map(str::to_owned).collect())
    }

    pub(crate) fn session(&self, request: &Value) -> Result<Session<'_>> {
        let package: Value = serde_json::from_str(&self.post("session", request)?)?;
        Ok(Session {
            server: self,
            token: package["token"].as_str().context("no token")?.to_owned(),
            pointer: json::from_str(&package["sessionPtr"].to_string())?,
            wallet: client()?,
        })
    }

    /// The server refuses a key under which nothing is live.
    pub(crate) fn revoke(&self, key: &str) -> Result<()> {
        self.post("revocation", &requests::revocation(key)).map(drop)
    }

    pub(crate) fn revoke_many(&self, keys: Vec<String>) -> Result<()> {
        let report = self.post("revocation/bulk", &requests::bulk_revocation(&keys))?;
        ensure!(serde_json::from_str::<Value>(&report)?["credentials"] == keys.len(), "{report}");
        Ok(())
    }

    fn post(&self, path: &str, body: &Value) -> Result<String> {
        let post = self.requestor.post(format!("{}/{path}", self.url));
        self.send(post.header("Content-Type", "application/json").body(body.to_string()))
    }

    fn send(&self, request: RequestBuilder) -> Result<String> {
        self.runtime.block_on(async {
            let response = request.send().await?;
            let (status, text) = (response.status(), response.text().await?);
            ensure!(status.is_success(), "the server answers {status}: {text}");
            Ok(text)
        })
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

impl Session<'_> {
    /// Sends the wallet to `node`, as a load balancer might.
    pub(super) fn via(mut self, node: &Server) -> Self {
        self.pointer.url = self.pointer.url.replacen(&self.server.url, &node.url, 1);
        self
    }

    pub(crate) fn connect(&self) -> Result<SessionRequest> {
        let get = (self.wallet.get(&self.pointer.url))
            .header("X-IRMA-MinProtocolVersion", "2.8")
            .header("X-IRMA-MaxProtocolVersion", "2.8");
        let greeting = self.server.send(get.header("Authorization", "wallet"))?;
        json::from_str::<ClientSessionRequest>(&greeting)?.request.context("no request")
    }

    pub(crate) fn answer(&self, step: &str, body: String) -> Result<String> {
        let post = self.wallet.post(format!("{}/{step}", self.pointer.url)).body(body);
        let post = post.header("Content-Type", "application/json");
        self.server.send(post.header("Authorization", "wallet"))
    }

    /// Fetches the result, as the requestor.
    pub(crate) fn expect_valid(&self) -> Result<()> {
        let url = format!("{}/session/{}/result", self.server.url, self.token);
        let result = self.server.send(self.server.requestor.get(url))?;
        ensure!(serde_json::from_str::<Value>(&result)?["proofStatus"] == "VALID", "{result}");
        Ok(())
    }
}

fn client() -> Result<Client> {
    Ok(Client::builder().no_proxy().tls_certs_only([]).build()?)
}
