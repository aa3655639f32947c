//! Before the theft: the wallets are filled, and Alice takes her precautions.

use std::collections::BTreeSet;

use anyhow::{Result, ensure};
use rescind_client::files::{self, Access};
use rescind_wallet::{Language, Phrase};

use super::configuration::{FILE, PASS};
use super::records::{self, Service};
use super::stage::{PIN, Stage};
use super::{Scene, Story};

pub(super) const OLD_PHONE: &str = "stolen-phone";
const BACKUP: &str = "alice.backup";

pub(super) fn set_up(stage: &Stage) -> Scene {
    let [eudi, keyshare, irma, uprove] =
        ["eudi", "keyshare", "irma", "uprove"].map(|it| stage.url(it));
    let summary = format!("With fresh keys, from one file, {FILE}, and in one process.");
    Scene::new("The servers start", summary)
        .party("Provider", format!("vouches for wallets, and has a website at {eudi}/revoke."))
        .party("PID issuer", format!("issues PIDs at {eudi}/pid."))
        .party("Keyshare", format!("keeps half of each IRMA key at {keyshare}."))
        .party("Town", format!("issues IRMA credentials at {irma}. Here that server also checks them for a shop, which would run its own."))
        .party("University", format!("issues U-Prove tokens at {uprove}."))
}

impl<'a> Story<'a> {
    pub(super) async fn begin(stage: &'a Stage) -> Result<(Self, [Scene; 3])> {
        let alice = stage.phone("Alice", OLD_PHONE).await?;
        let account = stage.fill(&alice).await?;
        // Nobody else has a wallet yet, so these are hers.
        let (entries, pids) = (records::entries(&stage.folder).await?, alice.wallet.eudi().pids()?);
        let bob = stage.phone("Bob", "bob").await?;
        stage.fill(&bob).await?;

        let words = Phrase::random(Language::default(), &mut rand::rng());
        let status = alice.wallet.set_up_recovery(&stage.scheme, &words, PIN, None).await?;
        ensure!(status.active && status.waiting.is_none(), "her words are not in force");
        let backup = alice.wallet.backup(&stage.scheme)?.file;
        files::create(&stage.folder.join(BACKUP), &backup, Access::Private)?;

        let story = Self { stage, alice, bob, account, pids, entries, words, backup };
        let scenes = [story.holdings()?, story.attestations().await?, story.precautions()];
        Ok((story, scenes))
    }

    fn holdings(&self) -> Result<Scene> {
        let held = self.alice.wallet.credentials()?;
        let chained = held.iter().filter(|it| it.chained).map(|it| it.credential_type.to_string());
        ensure!(held.len() == 3 && chained.eq([PASS]), "her pass alone should be chained");
        let tokens: usize =
            self.alice.wallet.uprove().credentials()?.iter().map(|it| it.tokens).sum();
        let summary = "An issuer can chain a credential to the wallet, and then revokes it when the wallet is revoked.";
        Ok(Scene::new("Alice and Bob fill their wallets", summary)
            .party("Keyshare", format!("knows her only as {}. It helps with each IRMA proof after her PIN, and sees neither attributes nor who asks.", self.account))
            .party("Town", "gives her a resident card, and a travel pass that it chains.")
            .party("PID issuer", format!("gives her {} PIDs, which are always chained.", self.pids.len()))
            .party("University", format!("gives her {tokens} chained tokens, and will not know them again."))
            .party("Bob", "gets the same."))
    }

    async fn attestations(&self) -> Result<Scene> {
        let places: BTreeSet<_> = self.entries.iter().map(|it| (&it.list, it.index)).collect();
        ensure!(places.len() == self.entries.len(), "two services watch the same entry");
        ensure!(self.revoked_attestations().await? == 0, "an attestation is revoked early");
        let summary = "A service watches its attestation's entry in the provider's status lists. Their databases show that no two have the same, so they cannot link her by it.";
        let mut scene = Scene::new("Each service holds another attestation of her wallet", summary);
        for service in Service::ALL {
            let holds_one = self.entries.iter().any(|entry| entry.service == service);
            ensure!(holds_one, "{} holds no attestation", service.name());
            scene =
                scene.party(service.name(), format!("watches {}.", service.place(&self.entries)));
        }
        Ok(scene.party("Provider", "knows which are hers, but is not told who got them."))
    }

    fn precautions(&self) -> Scene {
        let summary = format!(
            "Her backup of {} bytes goes into a synced folder, and a sheet of paper into a drawer.",
            self.backup.len()
        );
        Scene::new("She takes her precautions", summary)
            .party("Code", self.alice.code.code().grouped().as_str())
            .party("Words", self.words.to_line().as_str())
    }
}
