//! What the thief can do with the phone and its PIN: first everything, then nothing.

use anyhow::{Result, bail, ensure};
use rescind_wallet::eudi::Stage as Standing;
use rescind_wallet::{Error, KeyshareError, Language, Phrase};

use super::stage::{MECHANISM, PIN};
use super::{Scene, Story, records};
use crate::commands::demo::eudi::providers::{Presentation, Verdict};
use crate::commands::demo::loopback::now;
use crate::commands::demo::sessions::Visit;
use crate::commands::demo::uprove::shop::{self, DAY};

/// What he made while he could, to hand in later.
pub(super) struct Loot {
    pid: Presentation,
    token: shop::Visit,
}

impl Story<'_> {
    pub(super) async fn theft(&self) -> Result<(Loot, Scene)> {
        let (stage, stolen) = (self.stage, &self.alice.wallet);
        let learned = stage.show_everything(&self.alice).await?;
        let issuer = &stage.university.profile;
        let loot = Loot {
            pid: Presentation::by(&stolen.eudi(), PIN).await?,
            token: stage.shop.visit(issuer, &stolen.uprove(), MECHANISM).await??,
        };
        let is_good = stage.providers.verify(&loot.pid).await? != Verdict::Revoked
            && stage.shop.judge(issuer, &loot.token).await?.is_ok();
        ensure!(is_good, "the shop refuses the thief too early");

        let his_words = Phrase::random(Language::default(), &mut rand::rng());
        let status = stolen.set_up_recovery(&stage.scheme, &his_words, PIN, None).await?;
        let is_recorded = records::is_change_waiting(&stage.folder, &self.account).await?;
        let Some(change) = status.waiting.filter(|_| is_recorded) else {
            bail!("the thief's words do not wait");
        };
        let days = ((change.effective_at - now()) as f64 / f64::from(DAY)).round();

        let scene = Scene::new("The phone is stolen", "With the phone and its PIN, the thief is Alice.")
            .party("Shop", format!("accepts all four, and learns one attribute of each: {learned}."))
            .party("Thief", "keeps a PID presentation and a token's proof for later. Then he sets recovery words of his own, to make her backup useless.")
            .party("Keyshare", format!("will put his words in force in {days} days."));
        Ok((loot, scene))
    }

    pub(super) async fn refusals(&self, loot: &Loot) -> Result<Scene> {
        let (stage, stolen) = (self.stage, &self.alice.wallet);
        let card = match without_proof(stage.show_card(&self.alice).await?)? {
            Error::Keyshare { cause: cause @ KeyshareError::DeviceRevoked, .. } => cause,
            other => bail!("the resident card: {other}"),
        };
        let is_waiting = records::is_change_waiting(&stage.folder, &self.account).await?;
        ensure!(!is_waiting, "the thief's words are still on their way");
        let pass = match without_proof(stage.show_pass(&self.alice).await?)? {
            Error::Unsatisfiable(why) if why.is_revoked() => why,
            other => bail!("the travel pass: {other}"),
        };
        let verdict = stage.providers.verify(&loot.pid).await?;
        ensure!(verdict == Verdict::Revoked, "the shop still accepts the PID");

        let issuer = &stage.university.profile;
        ensure!(
            stage.shop.judge(issuer, &loot.token).await?.is_err(),
            "the shop still accepts the token"
        );
        let token = match stage.shop.visit(issuer, &stolen.uprove(), MECHANISM).await? {
            Err(told) if told.is_revoked() => told,
            Err(other) => bail!("a token: {other}"),
            Ok(_) => bail!("the thief can still show a token"),
        };
        let is_locked = stolen.eudi().check().await? == Standing::Locked { confirmed: true };
        ensure!(is_locked && stolen.eudi().pids()?.is_empty(), "the wallet did not lock");

        Ok(Scene::new("The thief tries again", "He still has the phone, and the right PIN.")
            .party("Card", format!("REFUSED by the keyshare server: \"{card}\"."))
            .party("His words", "CANCELLED: the keyshare server's record no longer has them.")
            .party("Pass", format!("REFUSED: no proof fits the town's accumulator. \"{pass}\"."))
            .party("PID", "REFUSED by the shop: the one that he kept is revoked.")
            .party("Token", format!("REFUSED by the shop: the proof that he kept is out of date, and no new one can be made. \"{token}\"."))
            .party("Wallet", "asks for its status at last, and locks itself."))
    }

    pub(super) async fn bystander(&self) -> Result<Scene> {
        let (stage, eudi) = (self.stage, self.bob.wallet.eudi());
        let learned = stage.show_everything(&self.bob).await?;
        ensure!(stage.providers.count_revoked(&eudi.pids()?).await? == 0, "Bob lost a PID");
        ensure!(eudi.check().await? == Standing::Active, "Bob's wallet locked itself");
        Ok(Scene::new(
            "Bob notices nothing",
            "He has the same issuers, and is checked against the same lists.",
        )
        .party("Shop", format!("accepts all four: {learned}.")))
    }
}

/// Checks that the shop got no proof, and gives what the wallet said.
pub(super) fn without_proof(visit: Visit) -> Result<Error> {
    match (visit.outcome, visit.result.proof_status) {
        (Err(error), None) => Ok(error),
        (_, status) => bail!("the stolen phone sent a proof, and the verdict is {status:?}"),
    }
}
