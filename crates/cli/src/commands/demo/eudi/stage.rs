//! The server, the phones and the shop of the EUDI story.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;
use rescind_client::files::{self, Access};
use rescind_eudi::{Language, sheet};
use rescind_server::eudi::{self, Init, Server};
use rescind_wallet::eudi::{Eudi, NewCode, Stage as Standing};
use rescind_wallet::{Settings, Wallet};
use tokio::net::TcpListener;

use super::providers::{PERSON, Providers};
use crate::commands::demo::loopback::{listen, now};
use crate::commands::wallet::eudi::push;
use crate::failure::Outcome;

pub(super) const PASSPHRASE: &str = "demo";
pub(super) const PIN: &str = "73915";

pub(super) struct Stage {
    pub(super) providers: Providers,
    folder: PathBuf,
    server: Server,
    /// Stands in for a push service.
    push: std::net::TcpListener,
}

pub(super) struct Phone {
    pub(super) eudi: Eudi,
    pub(super) code: NewCode,
    pub(super) sheet: PathBuf,
}

impl Stage {
    pub(super) async fn new(folder: &Path) -> Result<Self> {
        let ((listener, url), (mdvm_listener, mdvm_url)) = (listen()?, listen()?);
        let (mdvm_url, (push, push_url)) = (mdvm_url.replace("http:", "https:"), listen()?);
        push.set_nonblocking(true)?;
        let mut settings = eudi::init(folder, &Init::new(&url, &mdvm_url, now()))?;
        settings.set("backend_push_origins", &push_url)?.set("pid_development_person", PERSON)?;
        let builder = Server::builder(settings).listener(listener);
        let server = builder.mdvm_listener(mdvm_listener).start().await?;

        Ok(Self {
            providers: Providers::at(&url, folder)?,
            folder: folder.to_owned(),
            server,
            push,
        })
    }

    /// A wallet that is activated, has saved its code sheet, and holds a batch of PIDs.
    pub(super) async fn phone(&self, owner: &str) -> Result<Phone> {
        let name = owner.to_lowercase();
        let dir = self.folder.join("wallets").join(&name);
        let eudi = Wallet::create(&dir, PASSPHRASE, Arc::default(), Settings::default())?.eudi();
        let code = eudi.activate(&self.providers.wallets, PIN).await?;
        let sheet = self.folder.join(format!("{name}-code.pdf"));
        let pdf = sheet::pdf(code.code(), code.website(), Language::default())?;
        files::create(&sheet, &pdf, Access::Private)?;
        eudi.code_saved(&code).await?;
        eudi.get_pids(&self.providers.pids, None, PIN).await?;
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

    pub(super) async fn close(self) {
        self.server.shutdown().await;
    }
}
