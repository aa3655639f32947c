//! The servers, the phones and the shop, and what each party can do with them.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use rescind_client::http::Http;
use rescind_client::revocation::RevocationServers;
use rescind_client::schemes;
use rescind_client::uprove::issuer::NewOffer;
use rescind_irma::id::{CredentialTypeId, IssuerId, SchemeId};
use rescind_irma::request::{CredentialRequest, SessionRequest};
use rescind_irma::scheme::Schemes;
use rescind_server::clock::SystemClock;
use rescind_server::suite::Suite;
use rescind_uprove::exchange::Mechanism;
use rescind_wallet::eudi::NewCode;
use rescind_wallet::uprove::Acceptance;
use rescind_wallet::{Settings, Wallet};

use super::configuration::{self, FILE, PASS, RESIDENT, TOWN};
use crate::commands::demo::eudi::providers::Providers;
use crate::commands::demo::sessions::{self, Visit};
use crate::commands::demo::uprove::shop::{ROLE, Shop};
use crate::commands::demo::uprove::stage::Desk;

pub(super) const PASSPHRASE: &str = "demo";
pub(super) const PIN: &str = "73915";
pub(super) const MECHANISM: Mechanism = Mechanism::Negation;

pub(super) struct Stage {
    pub(super) folder: PathBuf,
    pub(super) scheme: SchemeId,
    pub(super) schemes: Arc<Schemes>,
    pub(super) providers: Providers,
    pub(super) university: Desk,
    pub(super) shop: Shop,
    suite: Suite,
}

/// A wallet that the provider has activated.
pub(super) struct Phone {
    pub(super) owner: &'static str,
    pub(super) wallet: Wallet,
    pub(super) code: NewCode,
}

impl Stage {
    pub(super) async fn new(folder: &Path) -> Result<Self> {
        let ports = configuration::write(folder)?;
        // The visitor's variables are meant for servers of their own.
        let mut builder = Suite::load(&folder.join(FILE), [], &[])?;
        for port in ports {
            builder = builder.listener(port.section, port.listener)?;
        }
        let suite = builder.start().await?;
        let university = Desk::at(&folder.join("uprove"))?;
        Ok(Self {
            folder: folder.to_owned(),
            scheme: TOWN.parse::<IssuerId>()?.scheme(),
            schemes: Arc::new(schemes::load(&folder.join("schemes"))?),
            providers: Providers::at(suite.url("eudi").unwrap_or_default(), &folder.join("eudi"))?,
            shop: Shop::new(university.profile.authority().clone(), Arc::new(SystemClock)),
            university,
            suite,
        })
    }

    pub(super) async fn close(self) {
        self.suite.shutdown().await;
    }

    pub(super) fn url(&self, section: &str) -> &str {
        self.suite.url(section).unwrap_or_default()
    }

    pub(super) async fn phone(&self, owner: &'static str, folder: &str) -> Result<Phone> {
        let folder = self.folder.join("wallets").join(folder);
        let wallet =
            Wallet::create(&folder, PASSPHRASE, self.schemes.clone(), Settings::default())?;
        let code = wallet.eudi().activate(&self.providers.wallets, PIN).await?;
        wallet.eudi().code_saved(&code).await?;
        Ok(Phone { owner, wallet, code })
    }

    /// Enrols the phone and gives it one of everything. Tells the account's name.
    pub(super) async fn fill(&self, phone: &Phone) -> Result<String> {
        let account = phone.wallet.enroll(&self.scheme, PIN, None).await?.username;
        let card =
            CredentialRequest::new(RESIDENT.parse()?, [("name", phone.owner), ("over18", "yes")]);
        sessions::issue(self.url("irma"), card, &phone.wallet, PIN).await?;
        self.issue_pass(phone).await?;
        self.issue_pids(phone).await?;
        self.issue_tokens(phone).await?;
        Ok(account)
    }

    pub(super) async fn issue_pass(&self, phone: &Phone) -> Result<()> {
        let pass = CredentialRequest::new(PASS.parse()?, [("name", phone.owner), ("zone", "A")]);
        sessions::issue(self.url("irma"), pass.with_revocation_key(phone.owner), &phone.wallet, PIN)
            .await
    }

    pub(super) async fn issue_pids(&self, phone: &Phone) -> Result<()> {
        Ok(phone.wallet.eudi().get_pids(&self.providers.pids, None, PIN).await.map(drop)?)
    }

    pub(super) async fn issue_tokens(&self, phone: &Phone) -> Result<()> {
        let terms = NewOffer::new(phone.owner, [("name", phone.owner), ROLE]);
        let (offer, mut how) =
            (self.university.operator.offer(&terms).await?, Acceptance::default());
        how.attest = true;
        ensure!(
            phone.wallet.uprove().accept(&offer, &how).await?.chained,
            "the tokens are not chained"
        );
        Ok(())
    }

    /// The shop asks the resident card whether its holder is over 18.
    pub(super) async fn show_card(&self, phone: &Phone) -> Result<Visit> {
        let request = asking(&RESIDENT.parse()?, "over18")?;
        Visit::to(self.url("irma"), request, &phone.wallet, PIN).await
    }

    /// The shop asks for the zone of a travel pass that is not revoked.
    pub(super) async fn show_pass(&self, phone: &Phone) -> Result<Visit> {
        let pass = PASS.parse()?;
        Visit::to(self.url("irma"), asking(&pass, "zone")?.not_revoked(pass), &phone.wallet, PIN)
            .await
    }

    /// Checks that the shop accepts all four, and gives what it learned.
    pub(super) async fn show_everything(&self, phone: &Phone) -> Result<String> {
        let card = self.show_card(phone).await?.learned().context("the resident card")?;
        let pass = self.show_pass(phone).await?.learned().context("the travel pass")?;
        let pid = self.providers.admit(&phone.wallet.eudi(), PIN).await.context("a PID")?;
        let (issuer, tokens) = (&self.university.profile, phone.wallet.uprove());
        self.shop.admit(issuer, &tokens, MECHANISM).await.context("a token")?;
        let (name, value) = ROLE;
        Ok(format!("card {card}; pass {pass}; PID VALID, {pid}; token VALID, {name} \"{value}\""))
    }

    /// How many revocations of travel passes the town has published.
    pub(super) async fn revoked_passes(&self) -> Result<u64> {
        let id: CredentialTypeId = PASS.parse()?;
        let pass = self.schemes.credential_type(&id).context("the scheme has no pass")?;
        let key = self.schemes.public_key(&id.issuer(), 0).context("the scheme has no key")?;
        let update = RevocationServers::of(Http::new(), pass).since(key, 1).await?;
        Ok(update.accumulator().index())
    }
}

fn asking(credential: &CredentialTypeId, attribute: &str) -> Result<SessionRequest> {
    Ok(SessionRequest::disclosure(vec![vec![vec![credential.attribute(attribute)?.into()]]]))
}
