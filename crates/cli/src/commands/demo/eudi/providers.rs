//! The EUDI roles at one URL, as wallets, their owners and a shop deal with them.

use std::path::Path;

use anyhow::{Result, ensure};
use rescind_client::http::Http;
use rescind_client::status_list::Client;
use rescind_eudi::pid::VerifiedPid;
use rescind_eudi::sd_jwt::Binding;
use rescind_status_list::{Reference, Status, Trust};
use rescind_tokens::x509::Anchors;
use rescind_wallet::eudi::{Eudi, HeldPid, Issuer, Provider};
use serde_json::{Map, Value};

use crate::commands::demo::loopback::{now, read};

pub(crate) const CLAIM: &str = "birthdate";
pub(crate) const SHOP: Binding<'_> = Binding { audience: "https://shop.example", nonce: "8fz2" };
pub(crate) const PID_ROOT: &str = "keys/dev-pid-root.pem";
pub(crate) const WALLET_ROOT: &str = "keys/dev-wallet-root.pem";
/// Whom the PID issuer takes everyone for.
pub(crate) const PERSON: &str =
    r#"{"given_name":"Demo","family_name":"Person","birthdate":"1990-01-01"}"#;

pub(crate) struct Providers {
    pub(crate) url: String,
    pub(crate) wallets: Provider,
    pub(crate) pids: Issuer,
    http: Http,
    /// What the shop trusts.
    anchors: Anchors,
    pid_lists: Client,
    attestation_lists: Client,
}

/// A PID as a wallet shows it to the shop.
pub(crate) struct Presentation {
    text: String,
    made: i64,
}

#[derive(Debug, PartialEq)]
pub(crate) enum Verdict {
    Valid(Map<String, Value>),
    Revoked,
}

impl Providers {
    /// `folder` is the one that `eudi init` has filled.
    pub(crate) fn at(url: &str, folder: &Path) -> Result<Self> {
        let wallets = Provider::at(url, &read(&folder.join(WALLET_ROOT))?);
        let pids = Issuer::new(&format!("{url}/pid"), &read(&folder.join(PID_ROOT))?);
        let (http, anchors) = (Http::new(), Anchors::from_pem(&pids.anchors)?);
        let lists =
            |anchors| Client::new(http.clone(), Trust::Anchors(anchors)).with_origins([url]);
        let pid_lists = lists(anchors.clone())?;
        let attestation_lists = lists(Anchors::from_pem(&wallets.anchors)?)?;
        Ok(Self { url: url.into(), wallets, pids, http, anchors, pid_lists, attestation_lists })
    }

    /// Sends the website's form, as a browser without JavaScript does.
    pub(crate) async fn submit(&self, typed: &str) -> Result<()> {
        let form = format!("code={}", typed.replace(' ', "+"));
        let request = self.http.post(&format!("{}/revoke", self.url)).any_status();
        let status = request.body("application/x-www-form-urlencoded", form).send().await?.status();
        ensure!(status == 303, "the website answers {status}");
        Ok(())
    }

    /// The verdict under the newest list, however long ago the presentation was made.
    pub(crate) async fn verify(&self, shown: &Presentation) -> Result<Verdict> {
        let pid = VerifiedPid::presented(&shown.text, &self.anchors, &SHOP, shown.made)?;
        Ok(match status(&self.pid_lists, pid.status()).await? {
            Status::VALID => Verdict::Valid(pid.attributes().clone()),
            _ => Verdict::Revoked,
        })
    }

    /// Checks that the shop accepts a new presentation, and gives what it learned.
    pub(crate) async fn admit(&self, wallet: &Eudi, pin: &str) -> Result<String> {
        match self.verify(&Presentation::by(wallet, pin).await?).await? {
            Verdict::Valid(shown) if shown.len() == 1 && shown.contains_key(CLAIM) => {
                Ok(format!("{CLAIM} {}", shown[CLAIM]))
            }
            other => anyhow::bail!("the shop's verdict is {other:?}"),
        }
    }

    pub(crate) async fn count_revoked(&self, pids: &[HeldPid]) -> Result<usize> {
        let mut count = 0;
        for held in pids {
            let pid = VerifiedPid::issued(&held.sd_jwt, &self.anchors, now())?;
            count += usize::from(status(&self.pid_lists, pid.status()).await? == Status::INVALID);
        }
        Ok(count)
    }

    pub(crate) async fn is_attestation_revoked(&self, list: &str, index: u64) -> Result<bool> {
        Ok(self.attestation_lists.refresh(list, now()).await?.status(index)? == Status::INVALID)
    }
}

impl Presentation {
    pub(crate) async fn by(wallet: &Eudi, pin: &str) -> Result<Self> {
        let text = wallet.present(&[CLAIM], SHOP.audience, SHOP.nonce, pin).await?;
        Ok(Self { text, made: now() })
    }
}

async fn status(lists: &Client, entry: &Reference) -> Result<Status> {
    Ok(lists.refresh(&entry.uri, now()).await?.status(entry.idx)?)
}
