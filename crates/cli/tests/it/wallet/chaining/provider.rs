//! A wallet provider, and phones that are activated at it.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rescind_client::eudi::backend::Backend;
use rescind_client::http::Http;
use rescind_server::eudi::{Init, init};
use rescind_wallet::eudi;
use tempfile::TempDir;
use tokio::runtime::Runtime;

use super::super::world::{PASSPHRASE, Wallet};
use crate::support::{Server, free_port, now, rescind};

pub(in crate::wallet) struct Provider {
    server: Option<Server>,
    port: u16,
    subscribers: String,
    folder: TempDir,
    pub(in crate::wallet) runtime: Runtime,
}

pub(in crate::wallet) struct Phone<'a> {
    pub(in crate::wallet) wallet: Wallet<'a>,
    pub(in crate::wallet) code: String,
}

impl Provider {
    /// It calls the issuers on these ports. They would not poll within a test's patience.
    pub(in crate::wallet) fn start(issuers: &[u16]) -> Self {
        let call = |port| format!("http://127.0.0.1:{port}/attestation/look-now");
        let mut this = Self {
            server: None,
            port: free_port(),
            subscribers: issuers.iter().map(call).collect::<Vec<_>>().join(","),
            folder: TempDir::new().unwrap(),
            runtime: Runtime::new().unwrap(),
        };
        let mtls = format!("https://127.0.0.1:{}", free_port());
        init(this.folder.path(), &Init::new(this.url(), &mtls, now())).unwrap();
        this.revive();
        this
    }

    pub(in crate::wallet) fn revive(&mut self) {
        let mut command = rescind();
        command.args(["eudi", "serve", "--config", Init::FILE]).current_dir(&self.folder);
        command.env("RESCIND_EUDI_BACKEND_LIST_SUBSCRIBERS", &self.subscribers);
        command.env("RESCIND_EUDI_LIST_TTL", "600");
        self.server =
            Some(Server::try_spawn(&mut command, self.port, TempDir::new().unwrap()).unwrap());
    }

    pub(in crate::wallet) fn kill(&mut self) {
        self.server = None;
    }

    pub(in crate::wallet) fn url(&self) -> String {
        format!("http://127.0.0.1:{}", self.port)
    }

    /// What an issuer needs to take its attestations.
    pub(in crate::wallet) fn flags(&self) -> [String; 2] {
        [
            format!("--attestation-anchors-file={}", self.folder.path().join(ROOT).display()),
            format!("--attestation-origins={}", self.url()),
        ]
    }

    pub(in crate::wallet) fn phone<'a>(&self, schemes: &'a Path) -> Phone<'a> {
        let dir = TempDir::new().unwrap();
        let wallet = rescind_wallet::Wallet::create(
            dir.path(),
            PASSPHRASE,
            Arc::default(),
            Default::default(),
        );
        let root = std::fs::read_to_string(self.folder.path().join(ROOT)).unwrap();
        let (eudi, provider) = (wallet.unwrap().eudi(), eudi::Provider::at(&self.url(), &root));
        let code = self.runtime.block_on(eudi.activate(&provider, "73915")).unwrap();
        self.runtime.block_on(eudi.code_saved(&code)).unwrap();
        Phone { wallet: Wallet { schemes, dir }, code: code.code().text().to_string() }
    }

    pub(in crate::wallet) fn revoke(&self, phone: &Phone) {
        self.runtime.block_on(submit(&self.url(), &phone.code));
    }
}

const ROOT: &str = "keys/dev-wallet-root.pem";

/// Types the code on the website, and waits until the lists have it.
pub(in crate::wallet) async fn submit(provider: &str, code: &str) {
    let request = Http::new().post(&format!("{provider}/revoke")).any_status();
    let request = request.body("application/x-www-form-urlencoded", format!("code={code}"));
    let response = request.send().await.unwrap();
    let location = response.header("location").unwrap();
    let receipt = location.split('?').next().unwrap().rsplit('/').next().unwrap();
    let backend = Backend::new(Http::new(), format!("{provider}/wallet"));
    let deadline = Instant::now() + PATIENCE;
    while !backend.progress(receipt).await.unwrap().published {
        assert!(Instant::now() < deadline, "the wallet is not revoked");
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}

const PATIENCE: Duration = Duration::from_secs(45);

#[track_caller]
pub(in crate::wallet) fn until(mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + PATIENCE;
    while !holds() {
        assert!(Instant::now() < deadline, "waited in vain");
        std::thread::sleep(Duration::from_millis(100));
    }
}
