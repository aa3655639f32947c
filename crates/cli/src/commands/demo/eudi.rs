//! The EUDI story: a phone is lost, and a typed code ends its PIDs.
//!
//! Each step first does the thing, then checks the results, and only then tells of them.

pub(super) mod providers;
mod stage;
mod suggestions;

use std::path::Path;
use std::time::{Duration, Instant};

use rescind_eudi::code::Code;
use rescind_wallet::eudi::{Error, Stage as Standing};

use self::providers::{Presentation, Verdict};
use self::stage::{PIN, Phone, Stage};
use super::narrator::{Narrator, Suggestion};
use crate::failure::{Failure, Outcome};
use crate::output;

const PATIENCE: Duration = Duration::from_secs(60);

pub(super) async fn tell(
    folder: &Path,
    serve: bool,
    narrator: &mut Narrator,
) -> Outcome<Vec<Suggestion>> {
    narrator.title("Rescind: from a typed code to a refused PID")?;
    narrator.paragraph(
        "Alice and Bob each have a European digital identity wallet. A thief takes Alice's phone \
         after watching her type her PIN. All she has left is a code on a sheet of paper. All of \
         this really happens now, over HTTP on this machine.",
    )?;

    narrator.step("The providers set up")?;
    let stage = Stage::new(folder).await?;
    let mut outcome = play(&stage, narrator).await;
    if serve && outcome.is_ok() {
        outcome = tokio::select! {
            outcome = stay(&stage, narrator) => outcome,
            _ = tokio::signal::ctrl_c() => Ok(()),
        };
    }
    let suggestions = suggestions::after_the_story(&stage.providers.url);
    stage.close().await;
    outcome.map(|()| suggestions)
}

async fn play(stage: &Stage, narrator: &mut Narrator) -> Outcome {
    narrator.say(format_args!(
        "They make development certificates, and start at {}.",
        stage.providers.url
    ))?;
    narrator.party("Backend", "vouches for each wallet, and runs the revocation website.")?;
    narrator.party("MDVM", "vouches for each device.")?;
    narrator.party("Key store", "keeps the wallets' keys under their PINs.")?;
    narrator.party("PID issuer", "issues identity credentials (PIDs), and watches the others.")?;

    narrator.step("Alice and Bob activate their wallets, and get their PIDs")?;
    let (alice, bob) = (stage.phone("Alice").await?, stage.phone("Bob").await?);
    narrator.say("A PID is shown only once, so they come in batches.")?;
    let (code, held) = (alice.code.code().grouped(), alice.eudi.pids()?.len());
    narrator.party("Alice", format_args!("prints her code: {}", *code))?;
    alice.eudi.refresh(PIN).await?;
    let more = alice.eudi.pids()?.len() - held;
    narrator
        .party("Alice", format_args!("gets {held} PIDs, and later {more} more by a refresh."))?;
    narrator.party("Bob", format_args!("gets {} PIDs.", bob.eudi.pids()?.len()))?;

    narrator.step("The phone is stolen")?;
    let learned = admitted(stage, &alice, narrator).await?;
    narrator.say("With the phone and its PIN, the thief is Alice.")?;
    narrator.party("Shop", format_args!("checks a PID and its status: valid, {learned}."))?;
    let early = Presentation::by(&alice.eudi, PIN).await?;
    narrator.party("Thief", "makes one more presentation, and switches the phone off.")?;

    revoke(stage, &alice, &early, narrator).await?;
    lock(&alice, narrator).await?;

    narrator.step("Bob notices nothing")?;
    let learned = admitted(stage, &bob, narrator).await?;
    narrator
        .check(stage.providers.count_revoked(&bob.eudi.pids()?).await? == 0, "Bob lost a PID")?;
    narrator.check(bob.eudi.check().await? == Standing::Active, "Bob's wallet locked itself")?;
    narrator.say("His PIDs are on the same list as hers.")?;
    narrator.party("Shop", format_args!("checks one: valid, {learned}."))
}

async fn revoke(
    stage: &Stage,
    alice: &Phone,
    early: &Presentation,
    narrator: &mut Narrator,
) -> Outcome {
    narrator.step("Alice types her code into the website")?;
    let (typed, pids) = (alice.code.code().grouped(), alice.eudi.pids()?);
    let mut mistyped = typed.to_string();
    mistyped.replace_range(11..12, if &typed[11..12] == "q" { "p" } else { "q" });
    let Err(typo) = Code::parse(&mistyped) else {
        return Err(narrator.surprise("a typo went unnoticed"));
    };
    narrator.check(
        stage.providers.verify(early).await? != Verdict::Revoked,
        "a PID is revoked early",
    )?;

    let started = Instant::now();
    stage.providers.submit(&typed).await?;
    while stage.providers.verify(early).await? != Verdict::Revoked {
        narrator.check(started.elapsed() < PATIENCE, "the shop still accepts the PID")?;
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    let (seconds, revoked) =
        (started.elapsed().as_secs_f32(), stage.providers.count_revoked(&pids).await?);
    narrator.check(revoked == pids.len(), format_args!("only {revoked} PIDs are revoked"))?;
    narrator.say("Nothing in this step needs the phone.")?;
    narrator
        .party("Alice", format_args!("mistypes a character. The checksum shows: \"{typo}\""))?;
    narrator.party("Backend", "takes the right code, and revokes the wallet's attestations.")?;
    narrator.party(
        "PID issuer",
        format_args!("sees that, and revokes both batches, with the {revoked} PIDs on the phone."),
    )?;
    narrator.party(
        "Shop",
        format_args!(
            "fetches the list, and refuses the thief's presentation: revoked, {seconds:.2} s \
             after the code was sent. A shop that keeps a copy of the list sees it once that \
             runs out."
        ),
    )
}

async fn lock(stolen: &Phone, narrator: &mut Narrator) -> Outcome {
    narrator.step("The thief switches the phone on")?;
    let is_locked = stolen.eudi.check().await? == Standing::Locked { confirmed: true };
    narrator.check(is_locked && stolen.eudi.pids()?.is_empty(), "the wallet did not lock")?;
    let Err(refusal @ Error::Locked) = stolen.eudi.refresh(PIN).await else {
        return Err(narrator.surprise("the wallet still asks for PIDs"));
    };
    narrator
        .say("The wallet asks for its status, checks the signature, wipes itself and confirms.")?;
    narrator.party("Thief", format_args!("types {PIN}, and is told: \"{refusal}\"."))
}

/// Keeps one wallet after another ready for whoever tries the website.
async fn stay(stage: &Stage, narrator: &mut Narrator) -> Outcome {
    narrator.step("Your turn")?;
    for number in 1_u64.. {
        let phone = stage.phone(&format!("Guest-{number}")).await?;
        let (pids, locked) = (phone.eudi.pids()?, stage.listen_for_push(&phone).await?);
        narrator.say(format_args!(
            "A new wallet has {} valid PIDs. Revoke it in a browser, or stop with Ctrl-C.",
            pids.len()
        ))?;
        narrator.party("Website", phone.code.website())?;
        narrator.party("Code", &*phone.code.code().grouped())?;
        narrator.party("Link", &*phone.code.link())?;
        output::line(format_args!("   Sheet       {}\n", output::safe(phone.sheet.display())))?;

        let refused = async {
            while stage.providers.count_revoked(&pids).await? < pids.len() {
                tokio::time::sleep(Duration::from_millis(200)).await;
            }
            narrator.party("Shop", format_args!("now refuses all {} PIDs.", pids.len()))
        };
        let wiped = async {
            locked.await?;
            narrator.party("Wallet", "got a push, checked its status, and wiped itself.")
        };
        tokio::try_join!(refused, wiped)?;
        output::line("")?;
    }
    Ok(())
}

/// Checks that the shop accepts a presentation, and gives what it learned.
async fn admitted(stage: &Stage, phone: &Phone, narrator: &Narrator) -> Result<String, Failure> {
    let learned = stage.providers.admit(&phone.eudi, PIN).await;
    Ok(format!("{}, and nothing else", learned.map_err(|error| narrator.surprise(error))?))
}
