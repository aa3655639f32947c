//! The servers, the wallets and the shop of the U-Prove story.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use rescind_client::http::Http;
use rescind_client::uprove::authority;
use rescind_client::uprove::issuer::{NewOffer, Operator};
use rescind_server::clock::{Clock, ManualClock};
use rescind_server::config::{self, Sources, UPROVE_SERVER};
use rescind_server::uprove::{Init, Server, init};
use rescind_uprove::authority::List;
use rescind_uprove::exchange::Profile;
use rescind_uprove::group::Point;
use rescind_wallet::uprove::{Acceptance, BATCH, CredentialInfo, Uprove};
use rescind_wallet::{Settings, Wallet};

use super::shop::{DAY, HOUR, ROLE, Shop};
use crate::commands::demo::loopback::{listen, now, read};

pub(super) const PASSPHRASE: &str = "demo";

pub(super) struct Stage {
    pub(super) url: String,
    /// It shares a server with the authority.
    pub(super) university: Desk,
    /// It hides the expiry of its tokens, and can carry the university's identifiers over.
    pub(super) library: Desk,
    pub(super) shop: Shop,
    folder: PathBuf,
    clock: Arc<ManualClock>,
    servers: [Server; 2],
    lists: authority::Operator,
}

/// An issuer, as its operator and the shop know it.
pub(crate) struct Desk {
    pub(crate) profile: Profile,
    pub(crate) operator: Operator,
}

pub(super) struct Holder {
    pub(super) uprove: Uprove,
    name: &'static str,
    dir: PathBuf,
}

impl Stage {
    pub(super) async fn new(folder: &Path) -> Result<Self> {
        // The story takes two nights, and must be over when the real clock takes over its files.
        let (now, day) = (now(), i64::from(DAY));
        let clock = Arc::new(ManualClock::at(now - now % day - 3 * day + 9 * i64::from(HOUR)));
        let start = |settings, listener| {
            Server::builder(settings).listener(listener).clock(clock.clone()).start()
        };

        let (home, (listener, url)) = (folder.join("university"), listen()?);
        let first = start(init(&home, &Init::new(&url).whitelist())?, listener).await?;
        let (university, token) = (Desk::at(&home)?, read(&home.join("authority.token"))?);
        let authority = university.profile.authority().clone();

        let (annex, (listener, annex_url)) = (folder.join("library"), listen()?);
        let plan = Init::new(annex_url).authority(authority.clone()).hidden_expiry();
        init(&annex, &plan)?;
        let settings = share(&annex.join(Init::FILE), &token, &home.join("profile.json"))?;
        let second = start(settings, listener).await?;

        Ok(Self {
            url,
            university,
            library: Desk::at(&annex)?,
            folder: folder.to_owned(),
            servers: [first, second],
            lists: authority::Operator::new(Http::new(), authority.url(), &token),
            shop: Shop::new(authority, clock.clone()),
            clock,
        })
    }

    pub(super) fn holder(&self, name: &'static str) -> Result<Holder> {
        let dir = self.folder.join("wallets").join(name.to_lowercase());
        let wallet = Wallet::create(&dir, PASSPHRASE, Arc::default(), Settings::default())?;
        Ok(Holder { uprove: self.on_our_clock(&wallet), name, dir })
    }

    /// A second wallet with all that `holder` has now.
    pub(super) fn copy(&self, holder: &Holder, label: &str) -> Result<Uprove> {
        let dir = self.folder.join("wallets").join(format!("copy-{label}"));
        fs::create_dir(&dir)?;
        fs::copy(holder.dir.join("wallet.vault"), dir.join("wallet.vault"))?;
        Ok(self.on_our_clock(&Wallet::open(&dir, PASSPHRASE, Arc::default(), Settings::default())?))
    }

    /// Winds everyone's clock to a minute into the next `period`.
    pub(super) fn wait_for_next(&self, period: u32) {
        let period = i64::from(period);
        self.clock.advance(period - self.clock.now() % period + 60);
    }

    pub(super) async fn ban(&self, pseudonym: &[u8]) -> Result<()> {
        Ok(self.lists.add(List::Pseudonyms, &[pseudonym.into()]).await.map(drop)?)
    }

    pub(super) async fn close(self) {
        for server in self.servers {
            server.shutdown().await;
        }
    }

    fn on_our_clock(&self, wallet: &Wallet) -> Uprove {
        let clock = self.clock.clone();
        wallet.uprove().with_clock(move || clock.now())
    }
}

impl Desk {
    pub(crate) fn at(folder: &Path) -> Result<Self> {
        let profile = Profile::from_json(&read(&folder.join("profile.json"))?)?;
        let token = read(&folder.join("issuer.token"))?;
        Ok(Self { operator: Operator::new(Http::new(), profile.url(), &token), profile })
    }

    /// Makes an offer and has `holder` accept it, with the identifier of her credential `source`.
    pub(super) async fn enrol(
        &self,
        holder: &Holder,
        subject: &str,
        source: Option<&str>,
    ) -> Result<CredentialInfo> {
        let mut how = Acceptance::default();
        how.carry_over = source.map(Into::into);
        self.offer(holder, subject, &how).await
    }

    pub(super) async fn enrol_with_device(&self, holder: &Holder, subject: &str) -> Result<()> {
        let mut how = Acceptance::default();
        how.simulated_device = true;
        let credential = self.offer(holder, subject, &how).await?;
        let key = BASE64URL.decode(credential.simulated_device.context("there is no device")?)?;
        let key = Point::from_sec1(self.profile.parameters().curve(), &key)?;
        self.operator.register_device(subject, &key).await?;
        Ok(holder.uprove.refill(&credential.id, BATCH).await.map(drop)?)
    }

    pub(super) async fn revoke(&self, subject: &str) -> Result<()> {
        ensure!(self.operator.revoke(subject).await?.published, "the authority was not told");
        Ok(())
    }

    async fn offer(
        &self,
        holder: &Holder,
        subject: &str,
        how: &Acceptance,
    ) -> Result<CredentialInfo> {
        let mut terms = NewOffer::new(subject, [("name", holder.name), ROLE]);
        (terms.device, terms.carry_over) = (how.simulated_device, how.carry_over.is_some());
        Ok(holder.uprove.accept(&self.operator.offer(&terms).await?, how).await?)
    }
}

/// Does for the library's settings what its operator would. A real one gets a narrower token.
fn share(file: &Path, token: &str, source: &Path) -> Result<config::Settings> {
    let (token, source) = (serde_json::to_string(token)?, serde_json::to_string(source)?);
    let mut settings = fs::File::options().append(true).open(file)?;
    writeln!(settings, "issuer_authority_token = {token}\nissuer_sources = [{source}]")?;
    let mut sources = Sources::default();
    sources.file = Some(file.into());
    Ok(config::Settings::load(&UPROVE_SERVER, sources)?)
}
