//! Each feature of the paper's table 1, over both technologies and mixed.

use rescind_abc::language::*;
use rescind_abc::{Error, Inspector, Mechanism, Offer, RevokedAttribute};

use super::Outcome;
use crate::world::*;

fn two_cards(first: &str, second: &str) -> PresentationPolicy {
    showing(CredentialInPolicy::new("a", CARD, first))
        .credential(CredentialInPolicy::new("b", PASS, second))
}

#[test]
fn a_credential_discloses_only_what_is_asked_and_signs_the_message() -> Outcome {
    let world = World::new()?;
    let user = world.user()?;
    for (issuer, specification) in ISSUERS.into_iter().flat_map(|i| [(i, NOTE), (i, CARD)]) {
        let held = world.issue(&user, &simple(specification, issuer), person("Arthur Dent", 30))?;
        assert_eq!(held.value(NAME), Some("Arthur Dent"));
        assert_eq!(held.secret_reference.is_some(), specification == CARD);

        let credential = CredentialInPolicy::new("c", specification, issuer).disclose(AGE);
        let verified = world.show(&user, &showing(credential).sign("I agree"))?;
        assert_eq!(verified.attribute("c", AGE), Some("30"));
        assert_eq!(verified.attribute("c", NAME), None);
        let stored = world.verifier.token(verified.id())?.to_xml();
        assert!(stored.contains("I agree") && !stored.contains("Arthur"));
    }
    Ok(())
}

#[test]
fn ordinary_pseudonyms_differ_until_she_returns_under_one() -> Outcome {
    let world = World::new()?;
    let user = world.user()?;
    let nym = PseudonymInPolicy::new("nym", "urn:forum");
    let join = PresentationPolicy::new("urn:join").pseudonym(nym.clone());
    let login = PresentationPolicy::new("urn:login").pseudonym(nym.established());
    refused!(world.show(&user, &login), Error::Unsatisfiable(_));

    let joined = world.show(&user, &join)?;
    let returned = world.show(&user, &login)?;
    assert_eq!(joined.pseudonym("nym"), returned.pseudonym("nym"));
    assert!(joined.is_first_use("nym") && !returned.is_first_use("nym"));

    let join = join.into();
    let request = world.verifier.request(&join, NOW, &mut rng())?;
    let ways = user.select(&request, "en", NOW, &mut rng())?;
    let fresh = ways.data.pseudonyms.iter().find(|nym| !nym.established).unwrap();
    let lists = &ways.policies[0].token_candidates[0].pseudonym_candidates;
    let list = lists.iter().find(|list| list.pseudonyms == [fresh.uid.clone()]).unwrap();
    let choice = UiPresentationReturn {
        chosen_pseudonym_list: list.candidate_id,
        metadata_to_change: vec![(fresh.uid.clone(), "my other self".into())],
        ..ways.first_way()
    };
    let token = user.present(&ways, &choice, NOW, &mut rng())?;
    let other = world.verifier.verify(&join, &token, NOW, &mut rng())?;
    assert_ne!(other.pseudonym("nym"), joined.pseudonym("nym"));
    let mut notes: Vec<_> = user.pseudonyms()?.into_iter().map(|nym| nym.metadata).collect();
    notes.sort();
    assert_eq!(notes, [None, Some("my other self".into())]);
    Ok(())
}

#[test]
fn an_exclusive_pseudonym_depends_on_the_key_and_the_scope_alone() -> Outcome {
    let world = World::new()?;
    let (user, other) = (world.user()?, world.user()?);
    let vote = |user, issuer, scope| {
        let policy = showing(CredentialInPolicy::new("c", CARD, issuer).same_key_as("nym"))
            .pseudonym(PseudonymInPolicy::new("nym", scope).exclusive());
        world.show(user, &policy).map(|verified| verified.pseudonym("nym").unwrap().to_vec())
    };
    for issuer in ISSUERS {
        world.issue(&user, &simple(CARD, issuer), person("Arthur", 30))?;
    }
    world.issue(&other, &simple(CARD, IDEMIX), person("Arthur", 30))?;
    let hers = vote(&user, IDEMIX, "urn:poll:1")?;
    assert_eq!(hers, vote(&user, UPROVE, "urn:poll:1")?);
    assert_ne!(hers, vote(&user, IDEMIX, "urn:poll:2")?);
    assert_ne!(hers, vote(&other, IDEMIX, "urn:poll:1")?);
    assert!(world.verifier.is_established("urn:poll:1", &hers)?);
    assert!(!world.verifier.is_established("urn:poll:2", &hers)?);
    assert_eq!(user.pseudonyms()?.len(), 2);
    Ok(())
}

#[test]
fn key_binding_holds_only_for_one_key() -> Outcome {
    let world = World::new()?;
    for (first, second) in PAIRS {
        let user = world.user()?;
        let mut bound = two_cards(first, second);
        bound.credentials[1].same_key_binding_as = Some("a".into());
        world.issue(&user, &simple(CARD, first), person("Arthur", 30))?;

        let (policy, offer) = (simple(PASS, second), person("Arthur", 30));
        let start = world.issuer.start(&policy, offer.clone(), NOW, &mut rng())?;
        let mut issuance = user.begin_issuance(&start, "en", NOW, &mut rng())?;
        issuance.bind_to(&user.generate_key(&mut rng())?)?;
        issuance.run(&UiIssuanceReturn::default(), NOW, &mut rng(), |m| world.exchange(&m))?;
        world.show(&user, &two_cards(first, second))?;
        refused!(world.show(&user, &bound), Error::Unsatisfiable(_));

        world.issue(&user, &policy, offer)?;
        world.show(&user, &bound)?;
    }
    Ok(())
}

#[test]
fn predicates_compare_with_constants_and_across_credentials() -> Outcome {
    let world = World::new()?;
    let user = world.user()?;
    for issuer in ISSUERS {
        world.issue(&user, &simple(CARD, issuer), person("Arthur", 25))?;
        world.issue(&user, &simple(PASS, issuer), person("Arthur", 26))?;
    }
    let (of, constant) = (Argument::attribute, Argument::constant);
    for (first, second) in PAIRS {
        let holds = two_cards(first, second)
            .predicate(Function::StringEqual, [of("a", NAME), of("b", NAME)])
            .predicate(Function::StringNotEqual, [of("a", NAME), constant("Ford")])
            .predicate(Function::IntegerLessThan, [of("a", AGE), of("b", AGE)]);
        world.show(&user, &holds)?;
        let fails = holds.predicate(Function::IntegerLessThan, [of("b", AGE), constant("26")]);
        refused!(world.show(&user, &fails), Error::Unsatisfiable(why) if !why.is_empty());
    }
    Ok(())
}

#[test]
fn attributes_and_the_key_are_carried_over_unseen() -> Outcome {
    let world = World::new()?;
    for (source, target) in PAIRS {
        let user = world.user()?;
        let card = world.issue(&user, &simple(CARD, source), person("Arthur Dent", 30))?;
        let template = CredentialTemplate::new(PASS, target)
            .same_key_as("c")
            .carry_over(NAME, AttributeReference::new("c", NAME));
        let policy =
            IssuancePolicy::new(showing(CredentialInPolicy::new("c", CARD, source)), template);

        let offer = Offer::new().attribute(AGE, 31).tokens(1);
        let first = world.issuer.start(&policy, offer, NOW, &mut rng())?;
        let issuance = user.begin_issuance(&first, "en", NOW, &mut rng())?;
        let pass = issuance.run(&UiIssuanceReturn::default(), NOW, &mut rng(), |message| {
            assert!(!message.to_xml().contains("Arthur"));
            world.exchange(&message)
        })?;
        assert_eq!(pass.secret_reference, card.secret_reference);
        let shown = showing(CredentialInPolicy::new("p", PASS, target).disclose(NAME));
        assert_eq!(world.show(&user, &shown)?.attribute("p", NAME), Some("Arthur Dent"));
    }
    Ok(())
}

#[test]
fn attributes_are_self_claimed_or_jointly_random() -> Outcome {
    let world = World::new()?;
    let user = world.user()?;
    let mut drawn = Vec::new();
    for issuer in ISSUERS {
        let mut policy = simple(CARD, issuer);
        policy.credential_template =
            policy.credential_template.self_claim(NAME).jointly_randomize(AGE);
        let offer = Offer::new().subject("citizen 42").tokens(1);
        refused!(world.issue(&user, &policy, offer.clone()), Error::Invalid(why) if why.contains(NAME));

        let self_claimed = vec![(NAME.into(), "Zaphod".into())];
        let choice = UiIssuanceReturn { self_claimed, ..UiIssuanceReturn::default() };
        let card = world.issue_choosing(&user, &policy, offer, &choice)?;
        let all = CredentialInPolicy::new("c", CARD, issuer).disclose(NAME).disclose(AGE);
        let verified = world.show(&user, &showing(all))?;
        assert_eq!(verified.attribute("c", NAME), Some("Zaphod"));
        assert_eq!(verified.attribute("c", AGE), card.value(AGE));
        drawn.push(card.value(AGE).unwrap().to_owned());
    }
    assert!(drawn[0] != drawn[1] && drawn[0].len() > 60);
    assert!(world.issuer.issued()?.iter().all(|entry| entry.attributes.is_empty()));
    Ok(())
}

#[test]
fn only_the_inspector_reads_an_inspectable_attribute() -> Outcome {
    let world = World::new()?;
    let storage = memory();
    let inspector = Inspector::new(storage.clone());
    inspector.registry().connect_others(world.authority.clone());
    world.publish(&inspector.generate_parameters_from("urn:judge", primes(5), &mut rng())?)?;
    // Fills the inspector's registry.
    world.user_on(storage)?;
    let user = world.user()?;
    for issuer in ISSUERS {
        let pass = world.issue(&user, &simple(PASS, issuer), person("Arthur Dent", 30))?;
        let card =
            CredentialInPolicy::new("c", PASS, issuer).inspectable(NAME, "urn:judge", "Fraud");
        let verified = world.show(&user, &showing(card))?;
        assert_eq!(verified.attribute("c", NAME), None);
        let token = world.verifier.token(verified.id())?;
        assert!(!token.to_xml().contains("Arthur"));
        // The token is out of date by the time that it is opened.
        let handle = RevokedAttribute::handle(pass.value(REVOCATION_HANDLE).unwrap_or_default())?;
        world.authority.revoke(AUTHORITY, &[handle], NOW, &mut rng())?;
        assert_eq!(inspector.inspect(&token, "c", NAME)?.value(), Some("Arthur Dent"));
    }
    Ok(())
}

fn issuer_driven_revocation(mechanism: Mechanism) -> Outcome {
    let world = World::create(mechanism, memory)?;
    let (loser, keeper) = (world.user()?, world.user()?);
    for issuer in ISSUERS {
        let subject = format!("Arthur at {issuer}");
        world.issue(&loser, &simple(PASS, issuer), person("Arthur", 30).subject(&subject))?;
        world.issue(&keeper, &simple(PASS, issuer), person("Ford", 200).subject("Ford"))?;
        let policy = showing(CredentialInPolicy::new("p", PASS, issuer));
        world.show(&loser, &policy)?;
        let made_before = world.token(&loser, &policy.clone().into())?;

        let [entry] = &world.issuer.issued_to(&subject)?[..] else { panic!("one entry") };
        let handle = RevokedAttribute::handle(entry.revocation_handle.as_ref().expect("a handle"))?;
        let authority = entry.revocation_authority.as_ref().expect("an authority");
        world.authority.revoke(authority, &[handle], NOW, &mut rng())?;

        let late = world.verifier.verify(&policy.clone().into(), &made_before, NOW, &mut rng());
        refused!(late, Error::PolicyNotMet(_));
        refused!(world.show(&loser, &policy), Error::Revoked(_));
        assert!(loser.credentials()?.iter().all(|held| held.revoked_by_issuer));
        refused!(world.show(&loser, &policy), Error::Unsatisfiable(_));
        world.show(&keeper, &policy)?;
    }
    Ok(())
}

#[test]
fn an_rsa_accumulator_revokes_one_credential() -> Outcome {
    issuer_driven_revocation(Mechanism::RsaAccumulator)
}

#[test]
fn a_designated_verifier_accumulator_revokes_one_credential() -> Outcome {
    issuer_driven_revocation(Mechanism::DesignatedVerifier)
}

#[test]
fn a_verifiers_list_bars_a_combination_from_one_policy() -> Outcome {
    let world = World::new()?;
    let (barred, namesake) = (world.user()?, world.user()?);
    for issuer in ISSUERS {
        for (user, age) in [(&barred, 30), (&namesake, 31)] {
            world.issue(user, &simple(CARD, issuer), person("Arthur", age))?;
            world.issue(user, &simple(PASS, issuer), person("Arthur", age))?;
        }
    }
    let combination = [
        RevokedAttribute::new(NAME, Encoding::StringSha256, "Arthur")?,
        RevokedAttribute::new(AGE, Encoding::IntegerUnsigned, "30")?,
    ];
    world.authority.revoke(LIST, &combination, NOW, &mut rng())?;
    for (first, second) in PAIRS {
        let checked = [AttributeReference::new("a", NAME), AttributeReference::new("b", AGE)];
        let guarded = two_cards(first, second).not_revoked_by(LIST, checked);
        refused!(world.show(&barred, &guarded), Error::Unsatisfiable(_));
        world.show(&barred, &two_cards(first, second))?;
        world.show(&namesake, &guarded)?;
    }
    Ok(())
}
