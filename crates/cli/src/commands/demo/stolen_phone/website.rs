//! The story as a web page, on which the visitor plays Alice.

mod page;

use std::convert::Infallible;
use std::time::Duration;

use anyhow::Result;
use rescind_wallet::{Phrase, RestoreReport};

use self::page::{Page, Turn};
use super::board::Board;
use super::stage::{Phone, Stage};
use super::{Story, prologue, surprise};
use crate::commands::demo::narrator::Narrator;
use crate::commands::demo::web;
use crate::failure::Outcome;

const STYLE: &str = include_str!("../../../../assets/demo/stolen_phone.css");
/// For a visitor who is back from the website before the provider has published.
const GRACE: Duration = Duration::from_secs(2);

pub(super) async fn serve(stage: &Stage, narrator: &mut Narrator) -> Outcome {
    let (story, scenes) = Story::begin(stage).await.map_err(surprise)?;
    let (mut page, routes) = Page::new(&story, Board::at_first(&story)?);
    page.show(Turn::Steal, [prologue::set_up(stage)].into_iter().chain(scenes));
    narrator.step("Your turn")?;
    narrator.say("Alice's wallet is ready. Play her part in a browser, or stop with Ctrl-C.")?;
    tokio::select! {
        ended = web::serve(routes, STYLE, narrator) => ended,
        Err(error) = play(&story, page) => Err(surprise(error)),
    }
}

/// The steps run here and not in a request, so a browser that hangs up cannot cut one short.
async fn play(story: &Story<'_>, mut page: Page) -> Result<()> {
    page.next_move().await;
    let (loot, scene) = story.theft().await?;
    page.board().steal();
    page.show(Turn::Revoke, [scene]);

    let start = tokio::select! {
        start = story.await_code() => start?,
        never = keep_waiting(&mut page) => match never {},
    };
    let delays = story.measure(start).await?;
    let revocation = story.revocation(&delays, "the last look at which her entries were valid");
    let scenes = [revocation, story.refusals(&loot).await?, story.bystander().await?];
    let phone = story.new_phone().await?;
    page.board().revoke(&delays);
    page.replace_code(&phone.code);
    page.show(Turn::Restore, scenes);

    let report = restore(story, &phone, &mut page).await;
    let scene = story.restored(&phone, &report).await?;
    page.board().restore(&phone.wallet, &report)?;
    page.show(Turn::Reissue, [scene]);

    page.next_move().await;
    let scene = story.reissue(&phone, &report).await?;
    page.board().restore(&phone.wallet, &report)?;
    page.show(Turn::End, [scene]);
    Ok(())
}

async fn keep_waiting(page: &mut Page) -> Infallible {
    loop {
        page.next_move().await;
        tokio::time::sleep(GRACE).await;
        page.refuse(
            "Your wallet is not revoked yet. Type the code into the website first.".into(),
            "",
        );
    }
}

/// Tries what the visitor types, until it is right.
async fn restore(story: &Story<'_>, phone: &Phone, page: &mut Page) -> RestoreReport {
    loop {
        let form = page.next_move().await;
        let attempt = async {
            let words = Phrase::parse(&form.words)?;
            anyhow::Ok(phone.wallet.restore(&story.backup, &words, form.pin.trim()).await?)
        };
        match attempt.await {
            Ok(report) => return report,
            Err(error) => page.refuse(format!("Not restored: {error}."), &form.words),
        }
    }
}
