//! `rescind eudi serve` with all roles on one SQLite file, and those who use it.

mod database;

use std::fs;
use std::net::TcpListener;
use std::process::Command;
use std::sync::Arc;

use anyhow::{Result, ensure};
use rescind_client::eudi::mdvm::Mdvm;
use rescind_client::http::Http;
use rescind_client::status_list::Client;
use rescind_eudi::mdvm::{Order, Target};
use rescind_eudi::pid::VerifiedPid;
use rescind_server::eudi::{Init, init};
use rescind_status_list::{Reference, Status, Trust};
use rescind_tokens::x509::Anchors;
use rescind_wallet::eudi::{HeldPid, Issuer, NewCode, Provider};
use rescind_wallet::{Settings, Wallet};
use tempfile::TempDir;
use tokio::runtime::Runtime;

use super::{RESCIND, Server, now};

const PIN: &str = "73915";
const PERSON: &str = r#"{"given_name":"Test","family_name":"Person","birthdate":"1990-01-01"}"#;
const ADMIN_TOKEN: &str = "the-benchmarks-operator-token";

pub(crate) struct Providers {
    folder: TempDir,
    url: String,
    provider: Provider,
    issuer: Issuer,
    http: Http,
    lists: Client,
    runtime: Arc<Runtime>,
}

impl Providers {
    pub(crate) fn new() -> Result<Self> {
        let folder = TempDir::new_in(env!("CARGO_TARGET_TMPDIR"))?;
        let (main, for_mdvm) =
            (TcpListener::bind("127.0.0.1:0")?, TcpListener::bind("127.0.0.1:0")?);
        let url = format!("http://{}", main.local_addr()?);
        let mdvm_url = format!("https://{}", for_mdvm.local_addr()?);
        init(folder.path(), &Init::new(&url, mdvm_url, now()))?;
        let root =
            |name| fs::read_to_string(folder.path().join(format!("keys/dev-{name}-root.pem")));
        let provider = Provider::at(&url, &root("wallet")?);
        let issuer = Issuer::new(&format!("{url}/pid"), &root("pid")?);
        let lists = Client::new(Http::new(), Trust::Anchors(Anchors::from_pem(&issuer.anchors)?));
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?.into();
        Ok(Self { folder, url, provider, issuer, http: Http::new(), lists, runtime })
    }

    pub(crate) fn start(&self) -> Result<Server> {
        let mut command = Command::new(RESCIND);
        command.args(["eudi", "serve", "--config", Init::FILE]).current_dir(&self.folder);
        command.env("RESCIND_EUDI_MDVM_ADMIN_TOKEN", ADMIN_TOKEN);
        command.env("RESCIND_EUDI_PID_DEVELOPMENT_PERSON", PERSON);
        let log = self.folder.path().join("log");
        Server::launch(&mut command, self.url.clone(), &log, Arc::clone(&self.runtime))
    }

    /// Activates a real wallet, and gives its code and the entries of its batch of PIDs.
    pub(crate) fn wallet(&self, number: usize) -> Result<(NewCode, Vec<Reference>)> {
        let dir = self.folder.path().join(format!("wallet-{number}"));
        let eudi = Wallet::create(&dir, "bench", Arc::default(), Settings::default())?.eudi();
        let code = self.runtime.block_on(eudi.activate(&self.provider, PIN))?;
        self.runtime.block_on(eudi.code_saved(&code))?;
        self.runtime.block_on(eudi.get_pids(&self.issuer, None, PIN))?;
        let anchors = Anchors::from_pem(&self.issuer.anchors)?;
        let entry =
            |pid: &HeldPid| Ok(VerifiedPid::issued(&pid.sd_jwt, &anchors, now())?.status().clone());
        Ok((code, eudi.pids()?.iter().map(entry).collect::<Result<_>>()?))
    }

    /// Sends the website's form, without a captcha.
    pub(crate) fn submit(&self, code: &NewCode) -> Result<()> {
        let form = format!("code={}", *code.code().text());
        let request = self.http.post(code.website()).any_status();
        let request = request.body("application/x-www-form-urlencoded", form);
        let status = self.runtime.block_on(request.send())?.status();
        ensure!(status == 303, "the website answers {status}");
        Ok(())
    }

    pub(crate) fn revoke_class(&self, class: &str) -> Result<()> {
        let operator = Mdvm::new(self.http.clone(), &self.provider.mdvm).operator(ADMIN_TOKEN);
        let order = Order::new(Target::Class(class.to_owned()), "a benchmark");
        Ok(self.runtime.block_on(operator.revoke(&order)).map(drop)?)
    }

    /// By the signed lists as they are served now.
    pub(crate) fn count_revoked(&self, entries: &[Reference]) -> Result<usize> {
        let mut count = 0;
        for on_one_list in entries.chunk_by(|a, b| a.uri == b.uri) {
            let list = self.runtime.block_on(self.lists.refresh(&on_one_list[0].uri, now()))?;
            for entry in on_one_list {
                count += usize::from(list.status(entry.idx)? == Status::INVALID);
            }
        }
        Ok(count)
    }
}
