//! The IRMA story: two student cards, one of which is taken back.
//!
//! Each step first does the thing, then checks the results, and only then tells of them.

mod relay;
mod stage;
mod suggestions;

use std::path::Path;
use std::time::Instant;

use rescind_irma::verify::Refusal;
use rescind_irma::wire::ProofStatus;
use rescind_wallet::{Error, Wallet};

use self::stage::{Stage, Student, Visit};
use super::narrator::{Narrator, Suggestion};
use crate::failure::Outcome;

const ALICE: Student = Student { name: "Alice", number: "s1001" };
const BOB: Student = Student { name: "Bob", number: "s1002" };

pub(super) async fn tell(folder: &Path, narrator: &mut Narrator) -> Outcome<Vec<Suggestion>> {
    narrator.title("Rescind: a credential that can be taken back")?;
    narrator.paragraph(
        "A university gives out student cards, and a museum lets students in for free. The museum \
         must not learn who they are, and yet a card that the university takes back must stop \
         working. All of this really happens now, over HTTP on this machine.",
    )?;

    narrator.step("The university sets up")?;
    let started = Instant::now();
    let stage = Stage::new(folder).await?;
    let story = async {
        introduce(&stage, started, narrator).await?;
        play(&stage, narrator).await
    };
    let outcome = story.await;
    let suggestions = suggestions::after_the_story(stage.port());
    stage.close().await;
    outcome.map(|()| suggestions)
}

async fn play(stage: &Stage, narrator: &mut Narrator) -> Outcome {
    let (alice, bob) = (stage.new_wallet(&ALICE)?, stage.new_wallet(&BOB)?);
    issue(stage, [(&ALICE, &alice), (&BOB, &bob)], narrator).await?;
    let [alices_visit, bobs_visit] = first_visits(stage, &alice, &bob, narrator).await?;
    let backup = stage.back_up(&BOB)?;
    revoke(stage, narrator).await?;
    turned_away(stage, &bob, narrator).await?;
    cheat(stage, &backup, &bobs_visit, narrator).await?;
    return_visit(stage, &alice, &alices_visit, narrator).await?;
    narrator.paragraph(
        "Bob's card no longer works and Alice's still does. The museum never learned a name, and \
         neither wallet had to call the university to use its card.",
    )?;
    narrator.paragraph("For a stolen phone and its backup, see `rescind demo recovery`.")
}

async fn introduce(stage: &Stage, started: Instant, narrator: &Narrator) -> Outcome {
    let (bits, seconds) = (stage.key().length().bits(), started.elapsed().as_secs_f32());
    let index = stage.published().await?.accumulator().index();
    narrator.check(index == 0, format_args!("the new accumulator has index {index}"))?;
    narrator.say(format_args!(
        "It makes a fresh {bits}-bit key, signs a scheme that describes the card, and starts a \
         server at {} ({seconds:.1} s). Here that one server also checks proofs for the museum, \
         which would run its own.",
        stage.url()
    ))?;
    narrator.party(
        "Everyone",
        format_args!(
            "can fetch accumulator #{index}: one signed number that stands for all cards that are \
             not revoked, without listing any."
        ),
    )
}

async fn issue(
    stage: &Stage,
    students: [(&Student, &Wallet); 2],
    narrator: &mut Narrator,
) -> Outcome {
    narrator.step("Alice and Bob get their cards")?;
    narrator.say("Each card comes with a witness: a secret that ties it to the accumulator.")?;
    for (student, wallet) in students {
        let card = stage.issue(student, wallet).await?;
        narrator.check(card.witness_index == Some(0), "a card came without its witness")?;
        let values = card.attributes.iter().map(|a| pair(a.id.name(), a.value.as_deref()));
        let values = values.collect::<Vec<_>>().join(", ");
        narrator.party(student.name, format_args!("holds {values}."))?;
    }
    narrator.party(
        "University",
        "knows what it wrote on the cards, and files each under its number so that it can revoke \
         it. It never sees the wallets' secret keys.",
    )
}

async fn first_visits(
    stage: &Stage,
    alice: &Wallet,
    bob: &Wallet,
    narrator: &mut Narrator,
) -> Outcome<[Visit; 2]> {
    narrator.step("Both visit the museum")?;
    narrator.say("It asks for the status alone, with proof that the card is not revoked.")?;
    let visits = [stage.visit(alice, None).await?, stage.visit(bob, None).await?];
    let learned = [admitted(&visits[0], 0, narrator)?, admitted(&visits[1], 0, narrator)?];
    narrator.check(learned[0] == learned[1], "the museum can tell the two apart")?;
    for (student, visit) in [ALICE, BOB].iter().zip(&visits) {
        let size = visit.transcript.response_size();
        narrator
            .party(student.name, format_args!("sends a zero-knowledge proof of {size} bytes."))?;
    }
    narrator.party(
        "Museum",
        format_args!(
            "learns the same from both: {}. It also sees the type of card and the weeks of issue \
             and expiry, but no name and no number.",
            learned[0]
        ),
    )?;
    narrator.party("University", "is not contacted by either wallet.")?;
    Ok(visits)
}

async fn revoke(stage: &Stage, narrator: &mut Narrator) -> Outcome {
    narrator.step("Bob leaves, and the university revokes his card")?;
    stage.revoke(&BOB).await?;
    let update = stage.published().await?;
    let index = update.accumulator().index();
    let event = update.events().last().filter(|event| index == 1 && event.index == index);
    let event = event.ok_or_else(|| narrator.surprise("the revocation was not published"))?;
    narrator.say(format_args!("It needs only the number {}, and no help from Bob.", BOB.number))?;
    narrator.party(
        "Everyone",
        format_args!(
            "can fetch accumulator #{index} and the random prime that was taken out of it, \
             {:.12}... No proof shows that prime, so even Bob's earlier visit stays anonymous.",
            event.prime.to_string()
        ),
    )
}

async fn turned_away(stage: &Stage, bob: &Wallet, narrator: &mut Narrator) -> Outcome {
    narrator.step("Bob's card stops working")?;
    let visit = stage.visit(bob, None).await?;
    let words = match &visit.outcome {
        Err(Error::Unsatisfiable(why)) if why.is_revoked() => why,
        Err(error) => return Err(narrator.surprise(error)),
        Ok(()) => return Err(narrator.surprise("the revoked card was accepted")),
    };
    let stayed_silent = visit.transcript.response.is_none() && !visit.called_issuer;
    narrator.check(stayed_silent, "the wallet sent a proof or called the university")?;
    narrator.check(visit.result.proof_status.is_none(), "the museum reached a verdict")?;
    narrator
        .say("The museum's request carries the revocation, and his wallet sees what it means.")?;
    narrator.party("Bob", format_args!("is told: \"{words}\"."))?;
    narrator.party(
        "Museum",
        format_args!("sees a session end as {}, and not by whom or why.", visit.result.status),
    )
}

async fn cheat(
    stage: &Stage,
    backup: &Wallet,
    earlier: &Visit,
    narrator: &mut Narrator,
) -> Outcome {
    narrator.step("Bob cheats, and is refused")?;
    let visit = stage.visit(backup, Some(earlier)).await?;
    let status = visit.result.proof_status;
    narrator
        .check(status == Some(ProofStatus::Invalid), format_args!("the verdict is {status:?}"))?;
    narrator.check(visit.result.disclosed.is_empty(), "the museum was given attributes")?;
    // The server keeps its reason to itself. Judging again shows that age is the only fault.
    let verdict = stage.judge(&visit.transcript);
    let Some(&Refusal::OldAccumulator { index, required, .. }) =
        verdict.as_ref().and_then(|verdict| verdict.reason())
    else {
        return Err(narrator.surprise("the proof was refused for something else than its age"));
    };
    stage.save(&visit.transcript, "bob")?;
    narrator.say("He restores a backup of his wallet and hides the revocation from it.")?;
    narrator
        .party("Bob", format_args!("sends a fresh, correct proof for accumulator #{index}."))?;
    narrator.party(
        "Museum",
        format_args!(
            "answers {}: it asked for #{required}, and no witness for that can be made for a \
             revoked card without the university's private key.",
            ProofStatus::Invalid
        ),
    )
}

async fn return_visit(
    stage: &Stage,
    alice: &Wallet,
    earlier: &Visit,
    narrator: &mut Narrator,
) -> Outcome {
    narrator.step("Alice's card still works")?;
    let visit = stage.visit(alice, None).await?;
    let learned = admitted(&visit, 1, narrator)?;
    let (old, new) = (earlier.transcript.proof_numbers(), visit.transcript.proof_numbers());
    narrator.check(!new.is_empty() && new.is_disjoint(&old), "her two proofs share a number")?;
    stage.save(&visit.transcript, "alice")?;
    narrator.say("The same revocation lets every other wallet update its witness by itself.")?;
    narrator.party("Alice", "moves her witness from #0 to #1 and proves again.")?;
    narrator.party(
        "Museum",
        format_args!(
            "learns {learned}. It cannot tell that she came before: all {} numbers that make up \
             her proof are new.",
            new.len()
        ),
    )?;
    narrator.party("University", "is not contacted by her wallet.")
}

/// Checks that a visit succeeded under accumulator `index`, and gives what the museum learned.
fn admitted(visit: &Visit, index: u64, narrator: &Narrator) -> Outcome<String> {
    visit.outcome.as_ref().map_err(|error| narrator.surprise(error))?;
    narrator.check(visit.result.is_valid(), "the museum refused a good card")?;
    narrator.check(visit.witness_index == Some(index), "the witness is for another accumulator")?;
    narrator.check(!visit.called_issuer, "the wallet called the university")?;
    let disclosed: Vec<_> = visit.result.disclosed.iter().flatten().flatten().collect();
    let [attribute] = disclosed[..] else {
        return Err(narrator.surprise(format_args!("{} attributes were shown", disclosed.len())));
    };
    let is_current = attribute.not_revoked && attribute.not_revoked_before.is_none();
    narrator.check(is_current, "the card was not proven to be unrevoked")?;
    let value = pair(attribute.id.name(), attribute.raw_value.as_deref());
    Ok(format!("{}, {value}, not revoked", ProofStatus::Valid))
}

fn pair(name: Option<&str>, value: Option<&str>) -> String {
    format!("{} \"{}\"", name.unwrap_or_default(), value.unwrap_or_default())
}
