//! The U-Prove story: Alice is revoked in each of eight ways, and Bob never notices.
//!
//! Each step first does the thing, then checks the results, and only then tells of them.

mod lists;
mod periods;
pub(super) mod shop;
pub(super) mod stage;
mod suggestions;
mod verifiers;

use std::path::Path;

use rescind_uprove::exchange::{self, Accepted, Mechanism};
use rescind_wallet::uprove::{Error, Uprove};

use self::shop::Visit;
use self::stage::{Desk, Holder, Stage};
use super::narrator::{Narrator, Suggestion};
use crate::failure::Outcome;

pub(super) async fn tell(folder: &Path, narrator: &mut Narrator) -> Outcome<Vec<Suggestion>> {
    narrator.title("Rescind: eight ways to revoke U-Prove tokens")?;
    narrator.paragraph(
        "A university gives Alice and Bob tokens that say they are students, and a shop asks for \
         them. Alice is enrolled anew for each step, and revoked in another way. All of this \
         really happens now, over HTTP on this machine; only the clock is wound by hand.",
    )?;

    narrator.step("The university and its revocation authority set up")?;
    let stage = Stage::new(folder).await?;
    let outcome = play(&stage, narrator).await;
    let suggestions = suggestions::after_the_story(&stage.url);
    stage.close().await;
    outcome.map(|()| suggestions)
}

async fn play(stage: &Stage, narrator: &mut Narrator) -> Outcome {
    let (alice, bob) = (stage.holder("Alice")?, stage.holder("Bob")?);
    let batch = stage.university.enrol(&bob, "bob", None).await?;
    narrator.say(format_args!("They make keys, and start at {}.", stage.url))?;
    narrator
        .party("University", "signs tokens without seeing them, so it never knows one again.")?;
    narrator.party("Authority", "signs lists of who is revoked.")?;
    narrator.party(
        "Bob",
        format_args!(
            "gets {} tokens with his name, his role and a secret identifier. He shows each once.",
            batch.tokens
        ),
    )?;
    let mut story = Story { stage, narrator, alice, bob, bobs_credential: batch.id };
    story.negation().await?;
    story.accumulator().await?;
    story.device().await?;
    story.token_identifiers().await?;
    story.pseudonyms().await?;
    story.short_validity().await?;
    story.hybrid().await?;
    story.whitelist().await?;
    story.shared_authority().await
}

struct Story<'a> {
    stage: &'a Stage,
    narrator: &'a mut Narrator,
    alice: Holder,
    bob: Holder,
    bobs_credential: String,
}

/// Alice's place at an issuer for the length of one scene.
struct Enrolment {
    subject: String,
    credential: String,
}

impl Story<'_> {
    async fn enrol_alice(&self, scene: impl std::fmt::Display) -> Outcome<Enrolment> {
        for earlier in self.alice.uprove.credentials()? {
            self.alice.uprove.remove(&earlier.id).await?;
        }
        let subject = format!("alice-{scene}");
        let credential = self.stage.university.enrol(&self.alice, &subject, None).await?.id;
        Ok(Enrolment { subject, credential })
    }

    /// Checks that the shop accepts a new answer, and learns no attribute but the role.
    async fn admitted(&self, desk: &Desk, who: &Uprove, mechanism: Mechanism) -> Outcome<Accepted> {
        let admitted = self.stage.shop.admit(&desk.profile, who, mechanism).await;
        admitted.map_err(|error| self.narrator.surprise(error))
    }

    async fn alice_passes(&self, desk: &Desk, mechanism: Mechanism, learned: &str) -> Outcome {
        self.admitted(desk, &self.alice.uprove, mechanism).await?;
        let told = format_args!("accepts Alice by {mechanism}. It learns: a student, {learned}.");
        self.narrator.party("Shop", told)
    }

    async fn bob_passes(&self, desk: &Desk, mechanism: Mechanism) -> Outcome {
        self.admitted(desk, &self.bob.uprove, mechanism).await?;
        self.narrator.party("Shop", "still accepts Bob.")
    }

    /// An answer that the shop would take now, and that is kept for later.
    async fn held_back(&self, desk: &Desk, mechanism: Mechanism) -> Outcome<Visit> {
        let visit = self.stage.shop.visit(&desk.profile, &self.alice.uprove, mechanism).await??;
        let is_good = self.stage.shop.judge(&desk.profile, &visit).await?.is_ok();
        self.narrator.check(is_good, "the shop refuses Alice too early")?;
        Ok(visit)
    }

    /// Checks that the shop refuses, and for the `expected` reason.
    async fn refused(
        &self,
        desk: &Desk,
        visit: &Visit,
        what: &str,
        expected: fn(&exchange::Error) -> bool,
    ) -> Outcome {
        match self.stage.shop.judge(&desk.profile, visit).await? {
            Err(refusal) if expected(&refusal) => {
                self.narrator.party("Shop", format_args!("REFUSES {what}: \"{refusal}\"."))
            }
            verdict => Err(self.narrator.surprise(format_args!("the shop's verdict: {verdict:?}"))),
        }
    }

    /// Checks that `result` says that Alice is revoked.
    fn told_revoked<T>(&self, party: &str, what: &str, result: Result<T, Error>) -> Outcome {
        match result {
            Err(told) if told.is_revoked() => {
                self.narrator.party(party, format_args!("{what}: \"{told}\"."))
            }
            Err(other) => Err(self.narrator.surprise(other)),
            Ok(_) => Err(self.narrator.surprise("Alice goes on as before")),
        }
    }
}
