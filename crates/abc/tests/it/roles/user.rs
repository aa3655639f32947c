//! Choosing, spending tokens, and updating evidence.

use std::collections::BTreeSet;

use rescind_abc::language::*;
use rescind_abc::{Error, Mechanism, RevokedAttribute, User};

use super::{Outcome, race};
use crate::world::*;

fn handle(pass: &CredentialDescription) -> Result<[RevokedAttribute; 1], Error> {
    Ok([RevokedAttribute::handle(pass.value(REVOCATION_HANDLE).unwrap_or_default())?])
}

#[test]
fn her_choice_survives_a_change_in_the_wallet() -> Outcome {
    let world = World::new()?;
    let user = world.user()?;
    for name in ["Arthur", "Ford", "Trillian"] {
        world.issue(&user, &simple(NOTE, IDEMIX), person(name, 30))?;
    }
    let named = |uid, specification| {
        let credential = CredentialInPolicy::new("c", specification, IDEMIX).disclose(NAME);
        PresentationPolicy::new(uid).credential(credential)
    };
    let policy = [named("urn:by-card", CARD), named("urn:by-note", NOTE)].into_iter().collect();
    let request = world.verifier.request(&policy, NOW, &mut rng())?;
    let ways = user.select(&request, "en", NOW, &mut rng())?;
    let ways = UiPresentationArguments::from_xml(ways.to_xml().as_bytes())?;
    let pick = |id| {
        let choice = UiPresentationReturn { chosen_presentation_token: id, ..ways.first_way() };
        user.present(&ways, &choice, NOW, &mut rng())
    };

    let held = user.credentials()?;
    user.delete_credential(&held[0].credential_uid)?;
    refused!(pick(0), Error::Unknown { .. });
    refused!(pick(3), Error::Invalid(_));
    let verified = world.verifier.verify(&policy, &pick(1)?, NOW, &mut rng())?;
    assert_eq!(verified.policy_uid(), "urn:by-note");
    assert_eq!(verified.attribute("c", NAME), held[1].value(NAME));
    Ok(())
}

#[test]
fn simultaneous_presentations_never_share_a_token_and_then_run_out() -> Outcome {
    let world = World::new()?;
    let user = world.user()?;
    let uid = world.issue(&user, &simple(CARD, UPROVE), person("Arthur", 30))?.credential_uid;
    let policy = showing(CredentialInPolicy::new("c", CARD, UPROVE));
    let outcomes = race(vec![(); 6], |()| world.show(&user, &policy));
    let spent = outcomes.iter().filter(|o| matches!(o, Err(Error::TokensSpent { .. })));
    assert_eq!((outcomes.iter().flatten().count(), spent.count()), (4, 2));
    assert_eq!(user.tokens_left(&uid)?, Some(0));
    refused!(world.show(&user, &policy), Error::TokensSpent { credential } if credential == uid);

    let fresh = world.issue(&user, &simple(CARD, UPROVE), person("Arthur", 30))?.credential_uid;
    world.show(&user, &policy.credential(CredentialInPolicy::new("again", CARD, UPROVE)))?;
    assert_eq!(user.tokens_left(&fresh)?, Some(2));
    Ok(())
}

#[test]
fn a_credential_with_other_values_than_offered_is_refused() -> Outcome {
    let world = World::new()?;
    let user = world.user()?;
    let edits: [fn(&mut Vec<Attribute>); 2] =
        [|all| all[1].value = "18".into(), |all| all.truncate(1)];
    for edit in edits {
        let policy = simple(NOTE, IDEMIX);
        let mut first = world.issuer.start(&policy, person("Arthur", 30), NOW, &mut rng())?;
        edit(&mut first.attributes);
        let issuance = user.begin_issuance(&first, "en", NOW, &mut rng())?;
        let outcome =
            issuance.run(&UiIssuanceReturn::default(), NOW, &mut rng(), |m| world.exchange(&m));
        refused!(outcome, Error::Invalid(why) if why.contains(AGE));
    }
    assert!(user.credentials()?.is_empty());
    Ok(())
}

#[test]
fn evidence_updated_ahead_of_time_needs_no_authority_to_present() -> Outcome {
    let (world, storage) = (World::create(Mechanism::RsaAccumulator, memory)?, memory());
    let user = world.user_on(storage.clone())?;
    let lost = world.issue(&user, &simple(PASS, IDEMIX), person("Arthur", 30))?;
    world.issue(&user, &simple(PASS, UPROVE), person("Arthur", 30))?;
    assert!(user.update_evidence(NOW)?.is_empty());
    world.authority.revoke(AUTHORITY, &handle(&lost)?, NOW, &mut rng())?;

    let policy = showing(CredentialInPolicy::new("p", PASS, UPROVE))
        .not_revoked_by(LIST, [AttributeReference::new("p", NAME)]);
    let unconnected = User::new(storage);
    refused!(world.show(&unconnected, &policy), Error::Authority { .. });
    let unconnected = unconnected.ahead_of_time();
    refused!(world.show(&unconnected, &policy), Error::PolicyNotMet(_));
    assert_eq!(user.update_evidence(NOW)?, [lost.credential_uid]);
    world.show(&unconnected, &policy)?;
    Ok(())
}

#[test]
fn simultaneous_first_uses_make_one_key() -> Outcome {
    let user = User::new(memory());
    let nym = PseudonymInPolicy::new("nym", "urn:poll").exclusive();
    let policy = PresentationPolicy::new("urn:vote").pseudonym(nym).into();
    let mut values = BTreeSet::new();
    for token in race(vec![(); 6], |()| answer(&user, &policy)) {
        values.insert(token?.description.pseudonyms.remove(0).pseudonym_value);
    }
    assert_eq!((values.len(), user.keys()?.len(), user.pseudonyms()?.len()), (1, 1, 1));
    user.describe_pseudonym(&user.pseudonyms()?[0].uid, "the poll")?;
    let ways = user.select(&policy, "en", NOW, &mut rng())?;
    assert_eq!(ways.data.pseudonyms[0].metadata.as_deref(), Some("the poll"));
    Ok(())
}
