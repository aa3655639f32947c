//! The server, the phones and the shop of the EUDI story.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use rescind_client::files::{self, Access};
use rescind_client::http::Http;
use rescind_client::status_list::Client;
use rescind_eudi::pid::VerifiedPid;
use rescind_eudi::sd_jwt::Binding;
use rescind_eudi::{Language, sheet};
use rescind_server::eudi::{self, Init, Server};
use rescind_status_list::{Reference, Status, Trust};
use rescind_tokens::x509::Anchors;
use rescind_wallet::eudi::{Eudi, HeldPid, Issuer, NewCode, Provider, Stage as Standing};
use rescind_wallet::{Settings, Wallet};
use serde_json::{Map, Value};
use tokio::net::TcpListener;

use crate::commands::wallet::eudi::push;
use crate::failure::Outcome;

pub(super) const PASSPHRASE: &str = "demo";
pub(super) const PIN: &str = "73915";
pub(super) const CLAIM: &str = "birthdate";
pub(super) const SHOP: Binding<'_> = Binding { audience: "https://shop.example", nonce: "8fz2" };
pub(super) const PID_ROOT: &str = "keys/dev-pid-root.pem";

const PERSON: &str = r#"{"given_name":"Demo","family_name":"Person","birthdate":"1990-01-01"}"#;

pub(super) struct Stage {
    pub(super) url: String,
    folder: PathBuf,
    server: Server,
    /// Stands in for a push service.
    push: std::net::TcpListener,
    http: Http,
    provider: Provider,
    issuer: Issuer,
    /// What the shop trusts.
    anchors: Anchors,
    lists: Client,
}

pub(super) struct Phone {
    pub(super) eudi: Eudi,
    pub(super) code: NewCode,
    pub(super) sheet: PathBuf,
}

#[derive(Debug, PartialEq)]
pub(super) enum Verdict {
    Valid(Map<String, Value>),
    Revoked,
}

impl Stage {
    pub(super) async fn new(folder: &Path) -> Result<Self> {
        let (listener, mdvm_listener) = (loopback().await?, loopback().await?);
        let url = format!("http://{}", listener.local_addr()?);
        let mdvm_url = format!("https://{}", mdvm_listener.local_addr()?);
        let push = loopback().await?.into_std()?;
        let mut settings = eudi::init(folder, &Init::new(&url, &mdvm_url, now()))?;
        settings
            .set("backend_push_origins", &format!("http://{}", push.local_addr()?))?
            .set("pid_development_person", PERSON)?;
        let builder = Server::builder(settings).listener(listener.into_std()?);
        let server = builder.mdvm_listener(mdvm_listener.into_std()?).start().await?;

        let root = |name| files::read_text(&folder.join(name), 1 << 20);
        let provider = Provider::at(&url, &root("keys/dev-wallet-root.pem")?);
        let issuer = Issuer::new(&format!("{url}/pid"), &root(PID_ROOT)?);
        let (http, anchors) = (Http::new(), Anchors::from_pem(&issuer.anchors)?);
        let lists = Client::new(http.clone(), Trust::Anchors(anchors.clone()));
        let lists = lists.with_origins([&url])?;
        let folder = folder.to_owned();
        Ok(Self { url, folder, server, push, http, provider, issuer, anchors, lists })
    }

    /// A wallet that is activated, has saved its code sheet, and holds a batch of PIDs.
    pub(super) async fn phone(&self, owner: &str) -> Result<Phone> {
        let name = owner.to_lowercase();
        let dir = self.folder.join("wallets").join(&name);
        let eudi = Wallet::create(&dir, PASSPHRASE, Arc::default(), Settings::default())?.eudi();
        let code = eudi.activate(&self.provider, PIN).await?;
        let sheet = self.folder.join(format!("{name}-code.pdf"));
        let pdf = sheet::pdf(code.code(), code.website(), Language::default())?;
        files::create(&sheet, &pdf, Access::Private)?;
        eudi.code_saved(&code).await?;
        eudi.get_pids(&self.issuer, None, PIN).await?;
        Ok(Phone { eudi, code, sheet })
    }

    /// Subscribes `phone`, and gives what runs until a push has made it lock itself.
    pub(super) async fn listen_for_push<'a>(
        &self,
        phone: &'a Phone,
    ) -> Result<impl Future<Output = Outcome<Standing>> + use<'a>> {
        let listener = TcpListener::from_std(self.push.try_clone()?)?;
        phone.eudi.subscribe(&format!("http://{}/", listener.local_addr()?)).await?;
        Ok(push::until_locked(&phone.eudi, listener))
    }

    /// Sends the website's form, as a browser without JavaScript does.
    pub(super) async fn submit(&self, typed: &str) -> Result<()> {
        let form = format!("code={}", typed.replace(' ', "+"));
        let request = self.http.post(&format!("{}/revoke", self.url)).any_status();
        let status = request.body("application/x-www-form-urlencoded", form).send().await?.status();
        ensure!(status == 303, "the website answers {status}");
        Ok(())
    }

    pub(super) async fn presentation(&self, phone: &Phone) -> Result<String> {
        Ok(phone.eudi.present(&[CLAIM], SHOP.audience, SHOP.nonce, PIN).await?)
    }

    pub(super) async fn verify(&self, presentation: &str) -> Result<Verdict> {
        let pid = VerifiedPid::presented(presentation, &self.anchors, &SHOP, now())?;
        Ok(match self.status(pid.status()).await? {
            Status::VALID => Verdict::Valid(pid.attributes().clone()),
            _ => Verdict::Revoked,
        })
    }

    pub(super) async fn count_revoked(&self, pids: &[HeldPid]) -> Result<usize> {
        let mut count = 0;
        for held in pids {
            let pid = VerifiedPid::issued(&held.sd_jwt, &self.anchors, now())?;
            count += usize::from(self.status(pid.status()).await? == Status::INVALID);
        }
        Ok(count)
    }

    pub(super) async fn close(self) {
        self.server.shutdown().await;
    }

    async fn status(&self, entry: &Reference) -> Result<Status> {
        Ok(self.lists.refresh(&entry.uri, now()).await?.status(entry.idx)?)
    }
}

async fn loopback() -> Result<TcpListener> {
    TcpListener::bind("127.0.0.1:0").await.context("cannot listen on loopback")
}

fn now() -> i64 {
    jiff::Timestamp::now().as_second()
}
