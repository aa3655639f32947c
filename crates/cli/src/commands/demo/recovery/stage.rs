//! The scheme, the three servers and the phones, and what each party can do with them.

use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result};
use rescind_client::files::{self, Access};
use rescind_client::schemes::{self, Blueprint, CredentialBlueprint};
use rescind_irma::id::{AttributeId, IssuerId, SchemeId};
use rescind_irma::idemix::KeyLength;
use rescind_irma::request::{CredentialRequest, SessionRequest};
use rescind_irma::scheme::Schemes;
use rescind_server::Server;
use rescind_server::config::{KEYSHARE_SERVER, Settings};
use rescind_wallet::Wallet;

use super::keys;
use crate::commands::demo::loopback::{listen, now};
use crate::commands::demo::sessions::{self, Visit};
use crate::commands::issuer::keygen;
use crate::failure::Outcome;

const TOWN: &str = "demo.town";
pub(super) const USERNAME: &str = "demo.town.account.username";
pub(super) const PASSPHRASE: &str = "demo";
pub(super) const DATABASE: &str = "keyshare.db";
pub(super) const BACKUP: &str = "alice.backup";
/// Room for types that people add to the kept scheme.
const KEY_BASES: usize = 12;
const KEY_LIFETIME: i64 = 365 * 24 * 60 * 60;

pub(super) struct Stage {
    folder: PathBuf,
    pub(super) scheme: SchemeId,
    pub(super) key_bits: u32,
    schemes: Arc<Schemes>,
    /// `None` once it is switched off.
    town: Option<Server>,
    /// Has no private key.
    shop: Server,
    keyshare: Server,
}

impl Stage {
    pub(super) async fn new(folder: &Path) -> Outcome<Self> {
        // The scheme names the keyshare server's port, so that is taken first.
        let (listener, url) = listen()?;
        let issuer: IssuerId = TOWN.parse().context("the issuer's identifier")?;
        let now = now();
        let key = keygen::generate(KeyLength::Bits2048, KEY_BASES, 0, now + KEY_LIFETIME);
        let resident = CredentialBlueprint::new("resident", "resident")
            .attribute("name", "Name")
            .attribute("district", "District");
        Blueprint::new(issuer.clone(), "town")
            .keyshare_server(&url, &keys::make(folder)?)
            .credential(resident)
            .credential(CredentialBlueprint::new("age", "age").attribute("over18", "Over 18"))
            .keys_in(&folder.join("keys"))
            .write(&folder.join("schemes"), &key, now)?;

        let text = folder.to_str().context("the folder's name is not UTF-8")?;
        let [town, shop, keyshare] = settings(text)?;
        Ok(Self {
            folder: folder.into(),
            scheme: issuer.scheme(),
            key_bits: key.public().length().bits(),
            schemes: Arc::new(schemes::load(&folder.join("schemes"))?),
            town: Some(start(town, text, listen()?).await?),
            shop: start(shop, text, listen()?).await?,
            keyshare: start(keyshare, text, (listener, url)).await?,
        })
    }

    pub(super) async fn close_town(&mut self) {
        if let Some(town) = self.town.take() {
            town.shutdown().await;
        }
    }

    pub(super) async fn close(mut self) {
        self.close_town().await;
        self.shop.shutdown().await;
        self.keyshare.shutdown().await;
    }

    /// The town's, the shop's and the keyshare server's.
    pub(super) fn urls(&self) -> [&str; 3] {
        [self.town.as_ref().map_or("", Server::url), self.shop.url(), self.keyshare.url()]
    }

    pub(super) fn keyshare_port(&self) -> u16 {
        self.keyshare.address().port()
    }

    /// An empty wallet.
    pub(super) fn phone(&self, name: &str) -> Result<Wallet> {
        let folder = self.folder.join("wallets").join(name);
        Ok(Wallet::create(&folder, PASSPHRASE, self.schemes.clone(), Default::default())?)
    }

    pub(super) fn keep(&self, backup: &[u8]) -> Result<()> {
        Ok(files::create(&self.folder.join(BACKUP), backup, Access::Private)?)
    }

    pub(super) async fn issue<const N: usize>(
        &self,
        phone: &Wallet,
        name: &str,
        values: [(&str, &str); N],
        pin: &str,
    ) -> Result<()> {
        let town = self.town.as_ref().context("the town is off")?.url();
        let credential = CredentialRequest::new(format!("{TOWN}.{name}").parse()?, values);
        sessions::issue(town, credential, phone, pin).await
    }

    /// The shop asks whether the phone's holder is over 18.
    pub(super) async fn visit(&self, phone: &Wallet, pin: &str) -> Result<Visit> {
        let over_18: AttributeId = format!("{TOWN}.age.over18").parse()?;
        let request = SessionRequest::disclosure(vec![vec![vec![over_18.into()]]]);
        Visit::to(self.shop.url(), request, phone, pin).await
    }
}

/// What sets the town's, the shop's and the keyshare server's apart.
fn settings(folder: &str) -> Result<[Settings; 3]> {
    let (mut town, mut keyshare) = (Settings::new(), Settings::of(&KEYSHARE_SERVER));
    town.set("privkeys", &format!("{folder}/keys"))?;
    keyshare
        .set("privkeys", &format!("{folder}/keys"))?
        .set("keyshare_attribute", USERNAME)?
        .set("jwt_privkey_file", &format!("{folder}/{}", keys::SIGNING))?
        .set("storage_primary_key_file", &format!("{folder}/{}", keys::STORAGE))?
        .set("db_str", &format!("{folder}/{DATABASE}"))?;
    Ok([town, Settings::new(), keyshare])
}

async fn start(
    mut settings: Settings,
    folder: &str,
    (listener, url): (TcpListener, String),
) -> Result<Server> {
    settings
        .set("url", &url)?
        .set("schemes_path", &format!("{folder}/schemes"))?
        .set("schemes_update", "0")?;
    Ok(Server::builder(settings).listener(listener).start().await?)
}
