//! The scheme, the server and the wallets, and what each party can do with them.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use rescind_client::files::{self, Access};
use rescind_client::http::Http;
use rescind_client::requestor::Requestor;
use rescind_client::revocation::RevocationServers;
use rescind_client::schemes::{self, Blueprint, CredentialBlueprint};
use rescind_irma::id::CredentialTypeId;
use rescind_irma::idemix::accumulator::VerifiedUpdate;
use rescind_irma::idemix::{KeyLength, PublicKey};
use rescind_irma::json;
use rescind_irma::request::{CredentialRequest, RevocationRequest, SessionRequest};
use rescind_irma::scheme::Schemes;
use rescind_irma::verify::{Verdict, Verifier};
use rescind_irma::wire::SessionResult;
use rescind_server::Server;
use rescind_server::config::Settings;
use rescind_wallet::{AcceptAll, Consent, CredentialInfo, Decision, Notice, Proposal, Wallet};

use super::relay::{self, Transcript};
use crate::commands::demo::loopback::{listen, now};
use crate::commands::issuer::keygen;
use crate::failure::Outcome;

pub(super) const CARD: &str = "demo.university.card";
pub(super) const PASSPHRASE: &str = "demo";
pub(super) const DATABASE: &str = "revocation.db";
/// Room for the card's six attributes, and for types that people add to the kept scheme.
const KEY_BASES: usize = 12;
const KEY_LIFETIME: i64 = 365 * 24 * 60 * 60;

pub(super) struct Student {
    pub(super) name: &'static str,
    pub(super) number: &'static str,
}

/// One disclosure session, from every side.
pub(super) struct Visit {
    /// What the wallet told its owner.
    pub(super) outcome: Result<(), rescind_wallet::Error>,
    /// Whether the wallet turned to the issuer's revocation server.
    pub(super) called_issuer: bool,
    /// The accumulator that the wallet's witness is for afterwards.
    pub(super) witness_index: Option<u64>,
    /// What the server told the museum.
    pub(super) result: SessionResult,
    pub(super) transcript: Transcript,
}

pub(super) struct Stage {
    folder: PathBuf,
    card: CredentialTypeId,
    key: Arc<PublicKey>,
    schemes: Arc<Schemes>,
    server: Server,
    requestor: Requestor,
    http: Http,
}

impl Stage {
    pub(super) async fn new(folder: &Path) -> Outcome<Self> {
        // The scheme names the server's port, so that is taken first.
        let (listener, url) = listen()?;

        let card: CredentialTypeId = CARD.parse().context("the card's identifier")?;
        let key = keygen::generate(KeyLength::Bits2048, KEY_BASES, 0, now() + KEY_LIFETIME);
        let blueprint = CredentialBlueprint::new(card.name(), "student card")
            .attribute("name", "Name")
            .attribute("number", "Student number")
            .attribute("status", "Status")
            .revocation_server(&format!("{url}/irma"));
        let schemes_path = folder.join("schemes");
        let scheme = Blueprint::new(card.issuer(), "university").credential(blueprint);
        scheme.write(&schemes_path, &key, now())?;

        let server = Server::builder(settings(folder, &url)?).listener(listener).start().await?;
        let http = Http::new();
        Ok(Self {
            folder: folder.into(),
            card,
            key: key.public().clone(),
            schemes: Arc::new(schemes::load(&schemes_path)?),
            requestor: Requestor::new(http.clone(), server.url()),
            server,
            http,
        })
    }

    pub(super) async fn close(self) {
        self.server.shutdown().await;
    }

    pub(super) fn url(&self) -> &str {
        self.server.url()
    }

    pub(super) fn port(&self) -> u16 {
        self.server.address().port()
    }

    pub(super) fn key(&self) -> &PublicKey {
        &self.key
    }

    pub(super) fn new_wallet(&self, student: &Student) -> Result<Wallet> {
        let folder = self.wallet_folder(student, "");
        Ok(Wallet::create(&folder, PASSPHRASE, self.schemes.clone(), Default::default())?)
    }

    /// Copies a wallet's files as they are now, and opens the copy.
    pub(super) fn back_up(&self, student: &Student) -> Result<Wallet> {
        let copy = self.wallet_folder(student, "-backup");
        files::create_folder(&copy, Access::Private)?;
        for entry in fs::read_dir(self.wallet_folder(student, ""))? {
            let entry = entry?;
            fs::copy(entry.path(), copy.join(entry.file_name())).context("cannot copy a wallet")?;
        }
        Ok(Wallet::open(&copy, PASSPHRASE, self.schemes.clone(), Default::default())?)
    }

    fn wallet_folder(&self, student: &Student, suffix: &str) -> PathBuf {
        self.folder.join("wallets").join(student.name.to_lowercase() + suffix)
    }

    pub(super) async fn issue(&self, student: &Student, wallet: &Wallet) -> Result<CredentialInfo> {
        let values = [("name", student.name), ("number", student.number), ("status", "student")];
        let card = CredentialRequest::new(self.card.clone(), values);
        let request = SessionRequest::issuance(vec![card.with_revocation_key(student.number)]);
        let session = self.requestor.start(request).await?;
        wallet.session(&session.pointer, &mut AcceptAll).await?;
        ensure!(self.requestor.result(&session.token).await?.is_valid(), "the issuance failed");
        wallet.credentials()?.pop().context("the wallet did not keep its card")
    }

    /// Asks a wallet for the status on its card. Given `as_in`, the wallet is shown the
    /// accumulator of that earlier visit in place of the one that the server sends.
    pub(super) async fn visit(&self, wallet: &Wallet, as_in: Option<&Visit>) -> Result<Visit> {
        let status = self.card.attribute("status")?;
        let request = SessionRequest::disclosure(vec![vec![vec![status.into()]]]);
        let session = self.requestor.start(request.not_revoked(self.card.clone())).await?;
        let earlier = as_in.and_then(|visit| visit.transcript.request.clone());
        let relay = relay::start(&self.http, session.pointer, earlier).await?;
        let mut owner = Owner::default();
        let outcome = wallet.session(relay.pointer(), &mut owner).await.map(drop);
        Ok(Visit {
            outcome,
            called_issuer: owner.saw_catching_up,
            witness_index: wallet.credentials()?.pop().and_then(|card| card.witness_index),
            result: self.requestor.result(&session.token).await?,
            transcript: relay.finish(),
        })
    }

    pub(super) async fn revoke(&self, student: &Student) -> Result<()> {
        Ok(self
            .requestor
            .revoke(&RevocationRequest::new(self.card.clone(), student.number))
            .await?)
    }

    /// What anyone can fetch from the revocation server that the scheme names.
    pub(super) async fn published(&self) -> Result<VerifiedUpdate> {
        let card = self.schemes.credential_type(&self.card).context("the scheme has no card")?;
        Ok(RevocationServers::of(self.http.clone(), card).since(&self.key, 1).await?)
    }

    /// The verdict of `rescind verify` on a session in which the wallet responded.
    pub(super) fn judge(&self, transcript: &Transcript) -> Option<Verdict> {
        let response = json::from_slice(transcript.response.as_ref()?).ok()?;
        Some(
            Verifier::new(&self.schemes, now()).disclosure(transcript.request.as_ref()?, &response),
        )
    }

    /// Keeps a session's messages for `rescind verify`.
    pub(super) fn save(&self, transcript: &Transcript, name: &str) -> Result<()> {
        let messages = transcript.request.as_ref().zip(transcript.response.as_ref());
        let (request, response) = messages.context("the session did not get to a proof")?;
        let folder = self.folder.join("proofs");
        files::create_folder(&folder, Access::Public)?;
        let request = serde_json::to_vec_pretty(request)?;
        files::create(&folder.join(format!("{name}-request.json")), &request, Access::Public)?;
        Ok(files::create(&folder.join(format!("{name}.json")), response, Access::Public)?)
    }
}

/// Agrees to everything, and notes whether the wallet went to the issuer.
#[derive(Default)]
struct Owner {
    saw_catching_up: bool,
}

impl Consent for Owner {
    async fn decide(&mut self, proposal: &Proposal) -> Decision {
        AcceptAll.decide(proposal).await
    }

    fn notify(&mut self, notice: Notice<'_>) {
        self.saw_catching_up |= matches!(notice, Notice::CatchingUp(_));
    }
}

pub(super) fn revocation_settings() -> String {
    format!(r#"{{"{CARD}": {{"authority": true}}}}"#)
}

fn settings(folder: &Path, url: &str) -> Result<Settings> {
    let folder = folder.to_str().context("the folder's name is not UTF-8")?;
    let mut settings = Settings::new();
    settings
        .set("url", url)?
        .set("schemes_path", &format!("{folder}/schemes"))?
        .set("schemes_update", "0")?
        .set("revoke_perms", CARD)?
        .set("revocation_settings", &revocation_settings())?
        .set("revocation_db_str", &format!("{folder}/{DATABASE}"))?;
    Ok(settings)
}
