//! The new phone: what the backup brings back, and what is issued anew.

use anyhow::{Result, bail, ensure};
use rescind_wallet::{Error, KeyshareError, Reissue, RestoreReport, RestoredState};

use super::board::Item;
use super::stage::{PIN, Phone};
use super::theft::without_proof;
use super::{Scene, Story};

pub(super) const NEW_PHONE: &str = "new-phone";

impl Story<'_> {
    pub(super) async fn new_phone(&self) -> Result<Phone> {
        self.stage.phone(self.alice.owner, NEW_PHONE).await
    }

    /// Checks what a restore on `phone` has done.
    pub(super) async fn restored(&self, phone: &Phone, report: &RestoreReport) -> Result<Scene> {
        let stage = self.stage;
        let are_sound =
            report.credentials.iter().all(|it| it.state == RestoredState::Valid && it.cut_off);
        ensure!(are_sound && report.credentials.len() == 2, "her account and card are not back");
        let status = phone.wallet.recovery_status(&stage.scheme, PIN).await?;
        ensure!(
            status.has_words(&self.words) && status.waiting.is_none(),
            "her words are not in force"
        );
        let learned = stage.show_card(phone).await?.learned()?;

        let listed: Vec<_> = report.reissue.iter().map(lost).collect();
        let is_complete = Item::CHAINED.iter().all(|item| listed.contains(item));
        ensure!(
            is_complete && listed.len() == Item::CHAINED.len(),
            "the wallet lists {:?}",
            report.reissue
        );
        let names: Vec<_> = listed.iter().map(|item| item.name()).collect();

        let summary = "She activates the wallet, which has a new code. Then it takes the backup, the twelve words and her PIN.";
        Ok(Scene::new("Alice restores on a new phone", summary)
            .party("New code", phone.code.code().grouped().as_str())
            .party(
                "Keyshare",
                "moves her account to the new device, and watches that one's attestation.",
            )
            .party("Shop", format!("accepts the resident card from the backup: {learned}."))
            .party("Wallet", format!("lists what must be issued anew: {}.", names.join(", "))))
    }

    pub(super) async fn reissue(&self, phone: &Phone, report: &RestoreReport) -> Result<Scene> {
        let stage = self.stage;
        for item in report.reissue.iter().map(lost) {
            match item {
                Item::Pids => stage.issue_pids(phone).await?,
                Item::Tokens => stage.issue_tokens(phone).await?,
                Item::Card | Item::Pass => stage.issue_pass(phone).await?,
            }
        }
        let learned = stage.show_everything(phone).await?;
        let refusal = match without_proof(stage.show_card(&self.alice).await?)? {
            Error::Keyshare { cause: cause @ KeyshareError::UnknownDevice, .. } => cause,
            other => bail!("the stolen phone: {other}"),
        };
        let summary =
            "Each issuer on the list learns that she is back, and chains to a new attestation.";
        Ok(Scene::new("She gets the rest anew", summary)
            .party("Shop", format!("accepts all four: {learned}."))
            .party("Thief", format!("is still refused: \"{refusal}\".")))
    }
}

pub(super) fn lost(note: &Reissue) -> Item {
    match note {
        Reissue { pid: true, .. } => Item::Pids,
        Reissue { credential_type: Some(_), .. } => Item::Pass,
        _ => Item::Tokens,
    }
}
