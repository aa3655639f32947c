//! The story that joins the others: one stolen phone, one code, one restore.
//!
//! Each step first does the thing, then checks the results, and only then gives its [`Scene`].
//! The terminal and the [`website`] differ only in who types, and in where the scenes go.

mod board;
mod configuration;
mod prologue;
mod records;
mod restore;
mod revocation;
mod scene;
mod stage;
mod suggestions;
mod theft;
mod website;

use std::path::Path;
use std::time::Instant;

use rescind_wallet::Phrase;
use rescind_wallet::eudi::HeldPid;

use self::records::Entry;
use self::scene::Scene;
use self::stage::{PIN, Phone, Stage};
use super::narrator::{Narrator, Suggestion};
use crate::failure::{Failure, Outcome};

const TITLE: &str = "One stolen phone, one code, one restore";
const PREMISE: &str = "Alice has IRMA credentials, EUDI identity credentials (PIDs) and U-Prove \
                       tokens in one wallet. A thief takes her phone after watching her type her \
                       PIN. All of this really happens now, over HTTP on this machine.";
const MORAL: &str = "One code ended everything on the stolen phone, at four services that share \
                     no attestation of hers. The backup, the words and the PIN brought her account \
                     back, and Bob never noticed.";

/// Everyone and everything, on the day before the theft.
struct Story<'a> {
    stage: &'a Stage,
    alice: Phone,
    bob: Phone,
    /// Her name at the keyshare server.
    account: String,
    /// As issued, since a wallet that locks itself deletes them.
    pids: Vec<HeldPid>,
    /// What the services watch for her.
    entries: Vec<Entry>,
    words: Phrase,
    backup: Vec<u8>,
}

pub(super) async fn tell(
    folder: &Path,
    serve: bool,
    narrator: &mut Narrator,
) -> Outcome<Vec<Suggestion>> {
    narrator.title(&format!("Rescind: {}", TITLE.to_lowercase()))?;
    narrator.paragraph(PREMISE)?;
    let stage = Stage::new(folder).await?;
    let outcome = match serve {
        true => website::serve(&stage, narrator).await,
        false => play(&stage, narrator).await,
    };
    let suggestions = suggestions::after_the_story(&stage.providers.url);
    stage.close().await;
    outcome.map(|()| suggestions)
}

async fn play(stage: &Stage, narrator: &mut Narrator) -> Outcome {
    prologue::set_up(stage).tell(narrator)?;
    let (story, scenes) = Story::begin(stage).await.map_err(surprise)?;
    scenes.iter().try_for_each(|scene| scene.tell(narrator))?;
    let mut tell = |scene: anyhow::Result<Scene>| scene.map_err(surprise)?.tell(narrator);

    let (loot, scene) = story.theft().await.map_err(surprise)?;
    tell(Ok(scene))?;
    let sent = Instant::now();
    stage.providers.submit(&story.alice.code.code().grouped()).await.map_err(surprise)?;
    let delays = story.measure(sent).await.map_err(surprise)?;
    tell(Ok(story.revocation(&delays, "the moment she sent the form")))?;
    tell(story.refusals(&loot).await)?;
    tell(story.bystander().await)?;

    let phone = story.new_phone().await.map_err(surprise)?;
    let restored = phone.wallet.restore(&story.backup, &story.words, PIN).await;
    let report = restored.map_err(|error| surprise(error.into()))?;
    tell(story.restored(&phone, &report).await)?;
    tell(story.reissue(&phone, &report).await)?;
    narrator.paragraph(MORAL)?;
    narrator.paragraph(
        "Play it yourself with `rescind demo --serve`. Each system also has a story of its own: \
         see `rescind demo --help`.",
    )
}

fn surprise(error: anyhow::Error) -> Failure {
    let cause = crate::output::safe(format_args!("{error:#}"));
    Failure::refused(format_args!("the story went otherwise: {cause}"))
}
