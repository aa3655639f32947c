//! The scenes in which revocation is a refusal to renew, and takes until the end of a period.

use rescind_uprove::exchange::{Error, Mechanism};
use rescind_uprove::revocation::validity::ValidityError;
use rescind_wallet::uprove::{self, BATCH};

use super::Story;
use super::shop::{DAY, HOUR};
use crate::failure::Outcome;

impl Story<'_> {
    pub(super) async fn short_validity(&mut self) -> Outcome {
        self.narrator.step("Mechanism 6: short validity")?;
        self.narrator.say(
            "There is no list. The university's tokens show that they end at midnight, like \
             everyone's. The library's hide their end, and prove that it is still to come.",
        )?;
        self.rounded_expiry().await?;
        self.hidden_expiry().await
    }

    async fn rounded_expiry(&self) -> Outcome {
        let (university, mechanism) = (&self.stage.university, Mechanism::RoundedExpiry);
        let alice = self.enrol_alice(mechanism).await?;
        self.alice_passes(university, mechanism, "valid until midnight").await?;
        university.revoke(&alice.subject).await?;
        let late = self.held_back(university, mechanism).await?;
        self.narrator
            .party("University", "revokes Alice. Her tokens work until midnight passes.")?;
        self.stage.wait_for_next(DAY);
        let has_expired = |error: &Error| matches!(error, Error::Validity(ValidityError::Expired));
        self.refused(university, &late, "yesterday's token", has_expired).await?;
        let refill = self.alice.uprove.refill(&alice.credential, BATCH).await;
        self.told_revoked("University", "REFUSES her new ones", refill)?;
        self.bob.uprove.refill(&self.bobs_credential, BATCH).await?;
        self.narrator.party("Bob", "gets today's tokens.")?;
        self.bob_passes(university, mechanism).await
    }

    async fn hidden_expiry(&self) -> Outcome {
        let (library, mechanism) = (&self.stage.library, Mechanism::HiddenExpiry);
        let alice = library.enrol(&self.alice, "alice", None).await?;
        let bob = library.enrol(&self.bob, "bob", None).await?;
        self.alice_passes(library, mechanism, "not expired").await?;
        library.revoke("alice").await?;
        let late = self.held_back(library, mechanism).await?;
        self.narrator.party("Library", "revokes Alice. Another midnight passes.")?;
        self.stage.wait_for_next(DAY);
        let is_late = |refusal: &Error| matches!(refusal, Error::RequestExpired);
        self.refused(library, &late, "her proof about yesterday's time", is_late).await?;
        let again = self.stage.shop.visit(&library.profile, &self.alice.uprove, mechanism).await?;
        let has_expired = matches!(again, Err(uprove::Error::Expired(_)));
        self.narrator.check(has_expired, "Alice's tokens have not expired")?;
        let refill = self.alice.uprove.refill(&alice.id, BATCH).await;
        self.told_revoked("Library", "REFUSES her tokens for today", refill)?;
        self.bob.uprove.refill(&bob.id, BATCH).await?;
        self.bob.uprove.refill(&self.bobs_credential, BATCH).await?;
        self.bob_passes(library, mechanism).await
    }

    pub(super) async fn hybrid(&mut self) -> Outcome {
        self.narrator.step("Mechanism 7: not-revoked tokens")?;
        self.narrator.say(
            "Each hour a holder gets tokens from the authority that say she is not revoked. She \
             proves to the shop that one of them has the same hidden identifier as her own token. \
             The shop needs no list, and calls nobody.",
        )?;
        let (university, mechanism) = (&self.stage.university, Mechanism::Hybrid);
        let alice = self.enrol_alice(mechanism).await?;
        self.alice.uprove.prepare_hybrid_openly(&alice.credential).await?;
        self.bob.uprove.prepare(&self.bobs_credential, mechanism).await?;
        self.narrator.party(
            "Authority",
            "sees Alice's identifier. Bob gives a proof instead, and stays unknown.",
        )?;
        self.alice_passes(university, mechanism, "not revoked when the hour's tokens were issued")
            .await?;
        university.revoke(&alice.subject).await?;
        let late = self.held_back(university, mechanism).await?;
        self.narrator.party("University", "revokes Alice. Her tokens work until the hour ends.")?;
        self.stage.wait_for_next(HOUR);
        let is_stale = |refusal: &Error| matches!(refusal, Error::Hybrid(_));
        self.refused(university, &late, "last hour's token", is_stale).await?;
        let asked = self.alice.uprove.prepare_hybrid_openly(&alice.credential).await;
        self.told_revoked("Authority", "REFUSES her new ones", asked)?;
        self.bob_passes(university, mechanism).await
    }
}
