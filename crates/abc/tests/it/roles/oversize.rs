//! A token that is small as it is sent, and past the limit on documents as it is stored.

use rescind_abc::language::*;
use rescind_abc::{Error, Offer, User};

use super::Outcome;
use crate::world::*;

/// A user, and a policy that has her disclose a name which XML writes four times as long.
fn long_winded(world: &World) -> Result<(User, PresentationPolicy), Error> {
    let (user, mut policy) = (world.user()?, simple(NOTE, UPROVE));
    policy.credential_template = policy.credential_template.self_claim(NAME);
    let self_claimed = vec![(NAME.into(), ">".repeat(MAX_DOCUMENT_BYTES / 4))];
    let choice = UiIssuanceReturn { self_claimed, ..UiIssuanceReturn::default() };
    world.issue_choosing(&user, &policy, Offer::new().attribute(AGE, 30), &choice)?;
    Ok((user, showing(CredentialInPolicy::new("note", NOTE, UPROVE).disclose(NAME))))
}

fn compact(xml: &str) -> Vec<u8> {
    xml.replace("&gt;", ">").into_bytes()
}

#[test]
fn a_verifier_accepts_no_token_that_it_could_not_hand_to_an_inspector() -> Outcome {
    let world = World::new()?;
    let (user, policy) = long_winded(&world)?;
    let request = world.verifier.request(&policy.into(), NOW, &mut rng())?;
    let ways = user.select(&request, "en", NOW, &mut rng())?;
    let token = user.present(&ways, &ways.first_way(), NOW, &mut rng())?;
    let token = PresentationToken::from_xml(&compact(&token.to_xml()))?;
    let outcome = world.verifier.verify(&request, &token, NOW, &mut rng());
    refused!(outcome, Error::Invalid(why) if why.contains("limit"));
    Ok(())
}

#[test]
fn an_issuer_accepts_no_token_that_would_make_its_log_unreadable() -> Outcome {
    let world = World::new()?;
    let (user, shown) = long_winded(&world)?;
    let policy = IssuancePolicy::new(shown, CredentialTemplate::new(PASS, UPROVE));
    let first = world.issuer.start(&policy, person("Arthur", 30), NOW, &mut rng())?;
    let issuance = user.begin_issuance(&first, "en", NOW, &mut rng())?;
    let outcome = issuance.run(&UiIssuanceReturn::default(), NOW, &mut rng(), |message| {
        let message = IssuanceMessage::from_xml(&compact(&message.to_xml()))?;
        Ok::<_, Error>(world.issuer.step(&message, NOW, &mut rng())?.message)
    });
    assert_eq!(world.issuer.issued()?.len(), 1);
    refused!(outcome, Error::Invalid(why) if why.contains("limit"));
    Ok(())
}
