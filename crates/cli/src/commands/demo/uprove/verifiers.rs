//! The scenes in which the shop looks something up, and the holder proves nothing about a list.

use rescind_uprove::exchange::{Error, Mechanism};
use rescind_wallet::uprove::BATCH;

use super::Story;
use crate::failure::Outcome;

impl Story<'_> {
    pub(super) async fn token_identifiers(&mut self) -> Outcome {
        self.narrator.step("Mechanism 4: token identifiers")?;
        self.narrator.say(
            "Each token has an identifier of its own, which the shop looks up. A thief copies \
             Alice's wallet, and she revokes the tokens in it herself.",
        )?;
        let (university, mechanism) = (&self.stage.university, Mechanism::TokenId);
        let alice = self.enrol_alice(mechanism).await?;
        let thief = self.stage.copy(&self.alice, "thief")?;
        self.admitted(university, &thief, mechanism).await?;
        self.narrator.party("Shop", "accepts the thief by token-id. It learns: a student.")?;
        let listed = self.alice.uprove.self_revoke(&alice.credential).await?;
        self.narrator.party(
            "Authority",
            format_args!("lists {listed} tokens. It learns that they belong together, not whose."),
        )?;
        let visit = self.stage.shop.visit(&university.profile, &thief, mechanism).await??;
        self.refused(university, &visit, "the thief's next token", Error::is_revoked).await?;

        university.enrol(&self.alice, &alice.subject, None).await?;
        let refill = thief.refill(&alice.credential, BATCH).await;
        let has_ended = refill.is_err_and(|error| error.code() == Some("invalid_grant"));
        self.narrator.check(has_ended, "the thief can still refill")?;
        self.admitted(university, &self.alice.uprove, mechanism).await?;
        self.narrator
            .party("Alice", "takes a new offer, which ends the thief's refills, and passes.")?;
        self.bob_passes(university, mechanism).await
    }

    pub(super) async fn pseudonyms(&mut self) -> Outcome {
        self.narrator.step("Mechanism 5: scope-exclusive pseudonyms")?;
        self.narrator.say(
            "All of a holder's tokens give the same pseudonym within one scope, and unrelated \
             ones in others. Shops that share a scope can ban her without knowing who she is.",
        )?;
        let (university, mechanism) = (&self.stage.university, Mechanism::Pseudonym);
        self.enrol_alice(mechanism).await?;
        let accepted = self.admitted(university, &self.alice.uprove, mechanism).await?;
        let pseudonym =
            accepted.pseudonym().ok_or_else(|| self.narrator.surprise("no pseudonym"))?;
        self.narrator.party(
            "Shop",
            "accepts Alice by pseudonym. It learns: a student, and her pseudonym.",
        )?;
        self.stage.ban(pseudonym).await?;
        self.narrator.party("Shop", "catches her cheating, and has the pseudonym listed.")?;
        let visit =
            self.stage.shop.visit(&university.profile, &self.alice.uprove, mechanism).await??;
        self.refused(university, &visit, "her next token", Error::is_revoked).await?;
        self.admitted(university, &self.alice.uprove, Mechanism::Negation).await?;
        self.narrator.party("Alice", "is still a student wherever that scope is not asked for.")?;
        self.bob_passes(university, mechanism).await
    }
}
