//! The recovery story: a phone is stolen, and its credentials move to a new one.
//!
//! Each step first does the thing, then checks the results, and only then tells of them.

pub(super) mod keys;
mod stage;
mod suggestions;

use std::path::Path;
use std::time::Instant;

use rescind_wallet::{
    Error, KeyshareError, Language, Phrase, RecoveryError, RestoredState, Wallet,
};

use self::stage::Stage;
use super::narrator::{Narrator, Suggestion};
use super::sessions::Visit;
use crate::failure::Outcome;

const NAME: &str = "Alice de Vries";
const PIN: &str = "73915";
const WRONG_PIN: &str = "73951";
const OLD_PHONE: &str = "old-phone";
const NEW_PHONE: &str = "new-phone";

pub(super) async fn tell(folder: &Path, narrator: &mut Narrator) -> Outcome<Vec<Suggestion>> {
    narrator.title("Rescind: lose your phone, keep your credentials")?;
    narrator.paragraph(
        "Alice keeps her credentials on her phone, and a thief takes it after watching her type \
         her PIN. She must get them back without asking for new ones, and the thief must lose \
         them. All of this really happens now, over HTTP on this machine.",
    )?;

    narrator.step("The town sets up")?;
    let started = Instant::now();
    let mut stage = Stage::new(folder).await?;
    let outcome = play(&mut stage, started, narrator).await;
    let port = stage.keyshare_port();
    stage.close().await;
    outcome.map(|words| suggestions::after_the_story(port, &words))
}

async fn play(stage: &mut Stage, started: Instant, narrator: &mut Narrator) -> Outcome<Phrase> {
    introduce(stage, started, narrator)?;
    let old = stage.phone(OLD_PHONE)?;
    let username = enrol(stage, &old, narrator).await?;
    let first_visit = buy(stage, &old, narrator).await?;
    let (words, backup) = back_up(stage, &old, &username, narrator).await?;
    theft(stage, &old, &backup, narrator).await?;
    let new = restore(stage, &old, &words, &backup, narrator).await?;
    locked_out(stage, &old, narrator).await?;
    buy_again(stage, &new, &first_visit, narrator).await?;
    narrator.paragraph(
        "The stolen phone no longer works and the new one does. That took the backup, the words \
         and the PIN. Nothing was issued again, and the shop had to change nothing.",
    )?;
    Ok(words)
}

fn introduce(stage: &Stage, started: Instant, narrator: &Narrator) -> Outcome {
    let (bits, seconds) = (stage.key_bits, started.elapsed().as_secs_f32());
    narrator.say(format_args!(
        "It makes a fresh {bits}-bit key and signs a scheme that names a keyshare server. Three \
         servers start ({seconds:.1} s)."
    ))?;
    let [town, shop, keyshare] = stage.urls();
    narrator.party("Town", format_args!("issues credentials at {town}."))?;
    narrator.party("Shop", format_args!("checks proofs at {shop}."))?;
    narrator.party("Keyshare", format_args!("keeps half of each person's key at {keyshare}."))
}

async fn enrol(stage: &mut Stage, phone: &Wallet, narrator: &mut Narrator) -> Outcome<String> {
    narrator.step("Alice enrols, and gets her credentials")?;
    let enrolled = phone.enroll(&stage.scheme, PIN, None).await;
    let username = enrolled.map_err(|error| narrator.surprise(error))?.username;
    stage.issue(phone, "resident", [("name", NAME), ("district", "Harbour")], PIN).await?;
    stage.issue(phone, "age", [("over18", "yes")], PIN).await?;
    stage.close_town().await;
    let held = phone.credentials()?;
    narrator.check(held.len() == 3, format_args!("the phone has {} credentials", held.len()))?;
    narrator.say(
        "Her secret key is split. One half is on the phone, and the keyshare server uses the \
         other only after her PIN.",
    )?;
    let types: Vec<_> = held.iter().map(|it| it.credential_type.name()).collect();
    let types = types.join(", ");
    narrator.party("Alice", format_args!("chooses PIN {PIN}, and now holds: {types}."))?;
    narrator.party("Keyshare", format_args!("knows her as {username}."))?;
    narrator.party("Town", "switches its server off for the rest of this story.")?;
    Ok(username)
}

async fn buy(stage: &Stage, phone: &Wallet, narrator: &mut Narrator) -> Outcome<Visit> {
    narrator.step("She proves her age at the shop")?;
    let visit = stage.visit(phone, PIN).await?;
    let learned = admitted(&visit, narrator)?;
    narrator.say("The phone and the keyshare server make one proof together.")?;
    narrator.party("Shop", format_args!("learns {learned}."))?;
    Ok(visit)
}

async fn back_up(
    stage: &Stage,
    phone: &Wallet,
    username: &str,
    narrator: &mut Narrator,
) -> Outcome<(Phrase, Vec<u8>)> {
    narrator.step("She writes down twelve words, and makes a backup")?;
    let words = Phrase::random(Language::default(), &mut rand::rng());
    let status = phone.set_up_recovery(&stage.scheme, &words, PIN, None).await?;
    narrator.check(status.active && status.waiting.is_none(), "the words are not in force")?;
    let backup = phone.backup(&stage.scheme)?;
    let shows = |text: &str| backup.file.windows(text.len()).any(|part| part == text.as_bytes());
    narrator.check(!shows(NAME) && !shows(username), "the backup can be read")?;
    stage.keep(&backup.file)?;
    narrator.say(&*words.to_line())?;
    narrator.party(
        "Alice",
        format_args!(
            "puts the words in a drawer, and the file in a synced folder: {} credentials in {} \
             bytes, which show neither her name nor her account.",
            backup.credentials,
            backup.file.len()
        ),
    )?;
    Ok((words, backup.file))
}

async fn theft(stage: &Stage, stolen: &Wallet, backup: &[u8], narrator: &mut Narrator) -> Outcome {
    narrator.step("The phone is stolen")?;
    let learned = admitted(&stage.visit(stolen, PIN).await?, narrator)?;
    let guess = Phrase::random(Language::default(), &mut rand::rng());
    let refusal = match stage.phone("thief")?.restore(backup, &guess, PIN).await {
        Err(Error::Recovery(RecoveryError::Backup(refusal))) => refusal,
        Err(error) => return Err(narrator.surprise(error)),
        Ok(_) => return Err(narrator.surprise("other words opened the backup")),
    };
    narrator
        .say("The thief has the phone, its PIN and even the backup. He lacks only the words.")?;
    narrator.party("Shop", format_args!("takes him for Alice: {learned}."))?;
    narrator.party(
        "Thief",
        format_args!("guesses words to move the account for good, and is told: \"{refusal}\"."),
    )
}

async fn restore(
    stage: &Stage,
    old: &Wallet,
    words: &Phrase,
    backup: &[u8],
    narrator: &mut Narrator,
) -> Outcome<Wallet> {
    narrator.step("Alice restores on a new phone")?;
    let phone = stage.phone(NEW_PHONE)?;
    let refusal = match phone.restore(backup, words, WRONG_PIN).await {
        Err(Error::Recovery(refusal @ RecoveryError::WrongPin { .. })) => refusal,
        Err(error) => return Err(narrator.surprise(error)),
        Ok(_) => return Err(narrator.surprise("a wrong PIN was accepted")),
    };
    narrator.check(phone.credentials()?.is_empty(), "the words alone gave credentials")?;
    let started = Instant::now();
    let report = phone.restore(backup, words, PIN).await?;
    let seconds = started.elapsed().as_secs_f32();
    let are_sound =
        report.credentials.iter().all(|it| it.state == RestoredState::Valid && it.cut_off);
    let are_all = phone.credentials()? == old.credentials()?;
    narrator.check(are_sound && are_all, "not every credential came back as it was")?;
    narrator.say(
        "The words open the backup's outer layer. The inner one takes the keyshare server's \
         help, and so the PIN.",
    )?;
    narrator.party("Alice", format_args!("mistypes her PIN, and is told: \"{refusal}\"."))?;
    narrator.party(
        "Alice",
        format_args!(
            "types it right, and has all {} credentials back ({seconds:.2} s).",
            report.credentials.len()
        ),
    )?;
    narrator.party(
        "Keyshare",
        "agrees on a random amount with the new phone, and moves it from the phone's half of the \
         key to its own. The sum stays the same, and the old phone's half no longer fits.",
    )?;
    Ok(phone)
}

async fn locked_out(stage: &Stage, stolen: &Wallet, narrator: &mut Narrator) -> Outcome {
    narrator.step("The old phone stops working, even with the right PIN")?;
    let visit = stage.visit(stolen, PIN).await?;
    let refusal = match &visit.outcome {
        Err(Error::Keyshare { cause: cause @ KeyshareError::UnknownDevice, .. }) => cause,
        Err(error) => return Err(narrator.surprise(error)),
        Ok(()) => return Err(narrator.surprise("the old phone was accepted")),
    };
    narrator.check(visit.result.proof_status.is_none(), "the shop got a proof")?;
    narrator.say("Nobody had to reach that phone: the keyshare server no longer works with it.")?;
    narrator.party("Thief", format_args!("types {PIN}, and is told: \"{refusal}\"."))?;
    narrator.party("Shop", format_args!("sees a session end as {}.", visit.result.status))
}

async fn buy_again(
    stage: &Stage,
    phone: &Wallet,
    earlier: &Visit,
    narrator: &mut Narrator,
) -> Outcome {
    narrator.step("The shop notices nothing")?;
    let visit = stage.visit(phone, PIN).await?;
    let learned = admitted(&visit, narrator)?;
    let is_same = visit.result.disclosed == earlier.result.disclosed;
    narrator.check(is_same, "the shop learned something else than before")?;
    narrator.say("Alice proves her age with the new phone, from the same credential.")?;
    narrator.party("Shop", format_args!("learns exactly what it did before the theft: {learned}."))
}

/// Checks that a visit succeeded, and gives what the shop learned.
fn admitted(visit: &Visit, narrator: &Narrator) -> Outcome<String> {
    visit.learned().map_err(|error| narrator.surprise(error))
}
