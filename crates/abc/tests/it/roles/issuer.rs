//! Offers, sessions and what the issuer remembers.

use rescind_abc::language::*;
use rescind_abc::{Error, Offer, UserStep};

use super::{Outcome, race};
use crate::world::*;

#[test]
fn an_offer_must_set_exactly_the_issuers_attributes() -> Outcome {
    let world = World::new()?;
    let start = |policy: &_, offer| world.issuer.start(policy, offer, NOW, &mut rng());
    let (pass, good) = (simple(PASS, UPROVE), || person("Arthur", 30));
    let bad = [
        (Offer::new().attribute(NAME, "Arthur"), AGE),
        (Offer::new().attribute(NAME, "Arthur").attribute(AGE, "old"), AGE),
        (good().attribute(AGE, 31), AGE),
        (good().attribute("urn:height", 180), "urn:height"),
        (good().attribute(REVOCATION_HANDLE, 47), REVOCATION_HANDLE),
        (good().once_per_pseudonym("nym"), "nym"),
        (good().tokens(0), "tokens"),
    ];
    for (offer, named) in bad {
        refused!(start(&pass, offer), Error::Invalid(why) if why.contains(named));
    }
    refused!(start(&simple(PASS, "urn:nobody"), good()), Error::Unknown { .. });

    let user = world.user()?;
    let self_claimed = vec![(AGE.into(), "21".into())];
    let choice = UiIssuanceReturn { self_claimed, ..UiIssuanceReturn::default() };
    refused!(world.issue_choosing(&user, &pass, good(), &choice), Error::Invalid(_));
    assert!(world.issuer.issued()?.is_empty());
    Ok(())
}

#[test]
fn each_message_is_answered_once_and_in_its_own_issuance() -> Outcome {
    let world = World::new()?;
    let user = world.user()?;
    for (specification, issuer) in [(NOTE, IDEMIX), (NOTE, UPROVE), (CARD, IDEMIX), (CARD, UPROVE)]
    {
        let begin = || {
            let policy = simple(specification, issuer);
            let first = world.issuer.start(&policy, person("Arthur", 30), NOW, &mut rng())?;
            let mut issuance = user.begin_issuance(&first, "en", NOW, &mut rng())?;
            let message = issuance.accept(&UiIssuanceReturn::default(), NOW, &mut rng())?;
            Ok::<_, Error>((issuance, message))
        };
        let (mut issuance, mut message) = begin()?;
        assert_eq!(world.issuer.extract_token(&message).is_some(), specification == CARD);
        if specification == CARD {
            let moved = IssuanceMessage { context: begin()?.1.context, ..message.clone() };
            refused!(world.exchange(&moved), Error::PolicyNotMet(_));
        }
        while let UserStep::Send(next) =
            issuance.step(&world.exchange(&message)?, NOW, &mut rng())?
        {
            message = next;
        }
        refused!(world.exchange(&message), Error::Session);
        refused!(world.issuer.step(&begin()?.1, NOW + 600, &mut rng()), Error::Session);
    }
    assert_eq!((world.issuer.issued()?.len(), user.credentials()?.len()), (4, 4));
    Ok(())
}

#[test]
fn open_issuances_are_bounded_until_they_expire() -> Outcome {
    let (world, policy) = (World::new()?, simple(NOTE, IDEMIX));
    let start = |now| world.issuer.start(&policy, person("Arthur", 30), now, &mut rng());
    for _ in 0..1024 {
        start(NOW)?;
    }
    refused!(start(NOW + 599), Error::Busy);
    start(NOW + 600)?;
    Ok(())
}

#[test]
fn a_pseudonym_gets_one_credential_however_many_requests_race() -> Outcome {
    let world = World::new()?;
    for issuer in ISSUERS {
        let user = world.user()?;
        let nym = PseudonymInPolicy::new("nym", "urn:library").exclusive();
        let template = CredentialTemplate::new(CARD, issuer).same_key_as("nym");
        let policy =
            IssuancePolicy::new(PresentationPolicy::new("urn:join").pseudonym(nym), template);
        let offer = person("Arthur", 30).once_per_pseudonym("nym").subject(issuer);

        let outcomes = race(vec![offer.clone(); 4], |offer| world.issue(&user, &policy, offer));
        let used = outcomes.iter().filter(|o| matches!(o, Err(Error::PseudonymUsed { .. })));
        assert_eq!((used.count(), user.credentials()?.len()), (3, 1), "{outcomes:?}");

        let [entry] = &world.issuer.issued_to(issuer)?[..] else { panic!("one entry") };
        let shown = &entry.token.as_ref().unwrap().description.presentation.pseudonyms[0];
        let value = shown.pseudonym_value.as_ref().unwrap();
        assert!(world.issuer.release_pseudonym("urn:library", value)?);
        world.issue(&user, &policy, offer)?;
    }
    Ok(())
}

#[test]
fn a_subject_may_abandon_three_random_draws_a_day() -> Outcome {
    let world = World::new()?;
    let user = world.user()?;
    let mut policy = simple(NOTE, UPROVE);
    policy.credential_template = policy.credential_template.jointly_randomize(AGE);
    let offer = || Offer::new().attribute(NAME, "Lottery").tokens(1);
    refused!(world.issue(&user, &policy, offer()), Error::Invalid(why) if why.contains("subject"));

    let peek = |subject, now| {
        let first = world.issuer.start(&policy, offer().subject(subject), now, &mut rng())?;
        let mut issuance = user.begin_issuance(&first, "en", now, &mut rng())?;
        let commitments = issuance.accept(&UiIssuanceReturn::default(), now, &mut rng())?;
        world.issuer.step(&commitments, now, &mut rng())
    };
    for _ in 0..3 {
        peek("Arthur", NOW)?;
    }
    refused!(peek("Arthur", NOW + 86_399), Error::TooManyRestarts);
    peek("Arthur", NOW + 86_400)?;
    for _ in 0..4 {
        world.issue(&user, &policy, offer().subject("Ford"))?;
    }
    Ok(())
}
