//! What issuance gives, and what each side makes of bad input.

use super::{CARD, NAME, RANDOM, Scene, done, specifications, values};
use crate::credential::Technology;
use crate::issuance::{UserRun, UserStep};
use crate::language::{
    Argument, CredentialTemplate, Function, PresentationPolicy, PseudonymInPolicy,
};
use crate::token::TokenError;
use crate::token::testing::{TECHNOLOGIES, issuer, pairs};

#[test]
fn a_card_holds_the_carried_claimed_random_and_set_values_under_the_same_key() {
    for (source, target) in pairs() {
        let mut scene = Scene::new(source, target);
        let (card, another) = (&mut scene.issue(), scene.issue());
        let serial = card.values()[RANDOM].clone();
        assert_eq!(card.values(), [NAME, "7", &serial, "3"]);
        assert!(serial.len() > 60 && serial != another.values()[RANDOM]);
        assert_eq!(card.remaining(), (target == Technology::UProve).then_some(6));

        let shown = scene.card().same_key_as("passport");
        let names = ["passport", "card"].map(|alias| Argument::attribute(alias, "name"));
        let asked = (scene.policy.presentation_policy)
            .credential(shown.disclose("shelf").disclose("serial").disclose("level"))
            .predicate(Function::StringEqual, names);
        let answer = scene.world.answer(&asked, &mut [&mut scene.passport, card], &[]);
        scene.world.accept(&asked, &scene.world.prove(answer).unwrap()).unwrap();
    }
}

#[test]
fn a_disclosed_value_is_carried_over_too() {
    for (source, target) in pairs() {
        let mut scene = Scene::new(source, target);
        let passport = &mut scene.policy.presentation_policy.credentials[0];
        *passport = passport.clone().disclose("name");
        let card = &mut scene.issue();
        let asked = PresentationPolicy::new("urn:p").credential(scene.card().disclose("name"));
        let token = scene.world.prove(scene.world.answer(&asked, &mut [card], &[])).unwrap();
        scene.world.accept(&asked, &token).unwrap();
        assert_eq!(card.values()[0], NAME);
    }
}

/// A scene in which the issuer sets every attribute.
fn issuer_sets_all(target: Technology) -> Scene {
    let mut scene = Scene::new(Technology::UProve, target);
    scene.policy.presentation_policy = PresentationPolicy::new("urn:get");
    scene.policy.credential_template = CredentialTemplate::new(CARD, issuer(target));
    scene.known = values(&[("name", NAME), ("shelf", "1"), ("serial", "2"), ("level", "3")]);
    scene.claimed.clear();
    scene
}

#[test]
fn a_key_is_fresh_or_that_of_a_pseudonym() {
    for target in TECHNOLOGIES {
        let mut scene = issuer_sets_all(target);
        let fresh = scene.issue();
        let pseudonym = PseudonymInPolicy::new("nym", "urn:library").exclusive();
        scene.policy.presentation_policy.pseudonyms.push(pseudonym.clone());
        scene.policy.credential_template.same_key_binding_as = Some("nym".into());
        let asked = PresentationPolicy::new("urn:p").pseudonym(pseudonym);
        let asked = asked.credential(scene.card().same_key_as("nym"));
        for card in &mut [fresh, scene.issue()] {
            assert_eq!(card.key(), Some(&scene.key));
            let answer = scene.world.answer(&asked, &mut [card], &[&scene.key]);
            scene.world.accept(&asked, &scene.world.prove(answer).unwrap()).unwrap();
        }
    }
}

fn simple(target: Technology) -> Scene {
    let (mut scene, [_, mut card]) = (issuer_sets_all(target), specifications());
    card.key_binding = false;
    scene.world.specify(card);
    scene
}

#[test]
fn simple_issuance_takes_one_message_or_three() {
    for (target, messages) in TECHNOLOGIES.into_iter().zip([1, 3]) {
        let mut scene = simple(target);
        let card = &mut done(scene.exchange(scene.open().unwrap(), None));
        assert_eq!((scene.heard.len(), card.key()), (messages, None));
        assert_eq!(card.values(), [NAME, "1", "2", "3"]);
        let asked = PresentationPolicy::new("urn:p").credential(scene.card().disclose("level"));
        let token = scene.world.prove(scene.world.answer(&asked, &mut [card], &[])).unwrap();
        scene.world.accept(&asked, &token).unwrap();
    }
}

#[test]
fn the_user_refuses_a_signature_on_other_values_than_were_offered() {
    let rng = &mut rand::rng();
    for target in TECHNOLOGIES {
        let scene = simple(target);
        let mut opening = scene.open().unwrap();
        let name = opening.message.windows(NAME.len()).position(|it| it == NAME.as_bytes());
        opening.message[name.unwrap()] = b'B';
        let mut outcome = UserRun::begin(&scene.policy, &scene.world, &opening.message, rng);
        if let Ok(UserStep::Send(user, second)) = outcome {
            outcome = user.step(&opening.next.unwrap().step(&second, rng).unwrap().message, rng);
        }
        assert!(matches!(outcome, Err(TokenError::Idemix(_) | TokenError::UProve(_))));
    }
}

#[test]
fn no_attribute_is_left_to_the_user_by_omission_or_set_twice() {
    let mut scene = Scene::new(Technology::UProve, Technology::UProve);
    for (known, faulty) in [(&[][..], "level"), (&[("level", "3"), ("name", "Ford")], "name")] {
        scene.known = values(known);
        let Err(TokenError::Attribute { attribute_type, .. }) = scene.open() else { panic!() };
        assert_eq!(attribute_type, faulty);
    }
    for known in [&[("level", "high")][..], &[("level", "3"), ("colour", "red")]] {
        scene.known = values(known);
        assert!(matches!(scene.open(), Err(TokenError::Policy(_))));
    }
    scene.known = values(&[("level", "3")]);
    for (claimed, faulty) in [(&[][..], "shelf"), (&[("shelf", "7"), ("level", "9")], "level")] {
        scene.claimed = values(claimed);
        let (_, request) = scene.until_token();
        let Err(TokenError::Attribute { attribute_type, .. }) = scene.answer(request) else {
            panic!()
        };
        assert_eq!(attribute_type, faulty);
    }
}

#[test]
fn messages_that_are_cut_or_out_of_turn_are_refused() {
    let (mut scene, rng) = (Scene::new(Technology::UProve, Technology::UProve), &mut rand::rng());
    scene.issue();
    let heard = std::mem::take(&mut scene.heard);
    for length in 0..heard[0].len() {
        assert!(UserRun::begin(&scene.policy, &scene.world, &heard[0][..length], rng).is_err());
    }
    for (index, message) in heard.iter().enumerate() {
        let awaits_commitments = scene.open().unwrap().next.unwrap();
        assert_eq!(awaits_commitments.step(message, rng).is_ok(), index == 1);
        assert!(scene.until_token().0.step(message, rng).is_err());
    }
    let (_, request) = scene.until_token();
    let (_, token) = scene.answer(request).unwrap();
    let early = scene.check(scene.open().unwrap().next.unwrap(), &token);
    assert!(matches!(early, Err(TokenError::Issuance(_))));
}
