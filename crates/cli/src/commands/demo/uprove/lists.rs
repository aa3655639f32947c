//! The scenes in which a holder shows something about the authority's newest list.

use rescind_uprove::exchange::{Error, Mechanism};
use rescind_wallet::uprove::BATCH;

use super::Story;
use super::stage::Desk;
use crate::failure::Outcome;

impl Story<'_> {
    pub(super) async fn negation(&mut self) -> Outcome {
        self.narrator.step("Mechanism 1: negation proofs")?;
        self.narrator.say(
            "The authority publishes the revoked identifiers. A holder proves that hers is none \
             of them: entry by entry, or in a proof the square root of the list's size.",
        )?;
        self.scene(Mechanism::Negation, "not on the list").await?;
        self.scene(Mechanism::SquareRoot, "not on the list").await
    }

    pub(super) async fn accumulator(&mut self) -> Outcome {
        self.narrator.step("Mechanism 2: the accumulator")?;
        self.narrator.say(
            "The proof has one size however long the list is, and the authority checks part of \
             it. It sees a holder's identifier once, when she gets her witness, and afterwards \
             only that someone is being checked.",
        )?;
        let (university, mechanism) = (&self.stage.university, Mechanism::Accumulator);
        let before = self.bob.uprove.prepare(&self.bobs_credential, mechanism).await?;
        let alice = self.enrol_alice(mechanism).await?;
        let copy = self.stage.copy(&self.alice, "accumulator")?;
        self.alice_passes(university, mechanism, "not revoked").await?;
        self.revoke(university, mechanism, &alice.subject).await?;
        let asked = copy.prepare(&alice.credential, mechanism).await;
        self.told_revoked("Authority", "REFUSES her a new witness", asked)?;

        let after = self.bob.uprove.prepare(&self.bobs_credential, mechanism).await?;
        let by_steps = after.witnesses > before.witnesses && after.tokens == before.tokens;
        self.narrator.check(by_steps, "Bob did not update his witness himself")?;
        self.narrator.party("Bob", "updates his witness himself, from the published step.")?;
        self.bob_passes(university, mechanism).await
    }

    pub(super) async fn device(&mut self) -> Outcome {
        self.narrator.step("Mechanism 3: the device")?;
        self.narrator.say(
            "These tokens work only with a trusted device, here a simulated one. The shop's list \
             of revoked devices goes into the proof, and a device that sees itself on it stops.",
        )?;
        let (university, mechanism) = (&self.stage.university, Mechanism::Device);
        university.enrol_with_device(&self.alice, "alice-device").await?;
        university.enrol_with_device(&self.bob, "bob-device").await?;
        self.alice_passes(university, mechanism, "with a device that is not listed").await?;
        self.revoke(university, mechanism, "alice-device").await?;
        self.bob_passes(university, mechanism).await
    }

    pub(super) async fn whitelist(&mut self) -> Outcome {
        self.narrator.step("Mechanism 8: the whitelist")?;
        self.narrator.say(
            "The authority lists who is valid instead. A holder proves that she is one of them: \
             by set membership, or by an accumulator for long lists.",
        )?;
        self.scene(Mechanism::Whitelist, "one of those listed").await?;
        self.scene(Mechanism::WhitelistAccumulator, "one of those listed").await
    }

    pub(super) async fn shared_authority(&mut self) -> Outcome {
        self.narrator.step("Two issuers, one authority")?;
        self.narrator.say(
            "The library issues tokens of its own with the identifier from a university token. \
             It signs that identifier without seeing it.",
        )?;
        let (library, mechanism) = (&self.stage.library, Mechanism::Negation);
        let alice = self.enrol_alice("shared").await?;
        library.enrol(&self.alice, "alice-shared", Some(&alice.credential)).await?;
        self.bob.uprove.refill(&self.bobs_credential, BATCH).await?;
        library.enrol(&self.bob, "bob-shared", Some(&self.bobs_credential)).await?;
        self.alice_passes(library, mechanism, "known to the library, not on the list").await?;
        self.revoke(library, mechanism, &alice.subject).await?;
        self.bob_passes(library, mechanism).await
    }

    async fn scene(&self, mechanism: Mechanism, learned: &str) -> Outcome {
        let (university, alice) = (&self.stage.university, self.enrol_alice(mechanism).await?);
        self.alice_passes(university, mechanism, learned).await?;
        self.revoke(university, mechanism, &alice.subject).await?;
        self.bob_passes(university, mechanism).await
    }

    /// A revoked holder can prove something only about the list from before.
    async fn revoke(&self, desk: &Desk, mechanism: Mechanism, subject: &str) -> Outcome {
        let early = self.held_back(desk, mechanism).await?;
        self.stage.university.revoke(subject).await?;
        self.narrator.party("University", "revokes Alice, and the authority signs a new epoch.")?;
        let is_superseded = |refusal: &Error| matches!(refusal, Error::Superseded { .. });
        self.refused(desk, &early, "an answer that she made just before", is_superseded).await?;
        let again = self.stage.shop.visit(&desk.profile, &self.alice.uprove, mechanism).await?;
        self.told_revoked("Alice", "cannot answer for the new epoch", again)
    }
}
