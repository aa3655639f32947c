use super::*;
use crate::language::*;
use crate::matching;
use crate::plan::testing::{asked, utopia};
use crate::plan::{Plan, Term};

fn held(uid: &str, secret: &str, values: &[&str]) -> CredentialDescription {
    let specification = utopia().specification(uid).unwrap();
    let attributes = specification.attributes.iter().zip(values).map(|(description, value)| {
        let (description, value) = (description.clone(), value.to_string());
        Attribute { attribute_uid: String::new(), description, value }
    });
    CredentialDescription {
        credential_uid: format!("{uid}:{secret}:{}", values.join(":")),
        specification_uid: uid.into(),
        issuer_parameters_uid: "issuer".into(),
        secret_reference: specification.key_binding.then(|| secret.into()),
        attributes: attributes.collect(),
        ..CredentialDescription::default()
    }
}

fn id(secret: &str, born: &str) -> CredentialDescription {
    held("id", secret, &["Nirvana", born, "Alice", "7"])
}

fn used(scope: &str, exclusive: bool, secret: &str) -> HeldPseudonym {
    let (uid, scope, secret) = (format!("{scope}:{secret}"), scope.into(), secret.into());
    HeldPseudonym { uid, scope, exclusive, secret, value: vec![1] }
}

fn run(
    policy: &PresentationPolicy,
    credentials: &[CredentialDescription],
    pseudonyms: &[HeldPseudonym],
    language: &str,
) -> Selection {
    let holdings = Holdings { credentials, pseudonyms, secrets: &["k1".into(), "k2".into()] };
    let selection = select(policy, None, &holdings, &utopia(), language).unwrap();
    assert_eq!(selection.candidates.is_empty(), !selection.missing.is_empty());
    for candidate in &selection.candidates {
        assert_eq!(matching::policy(policy, &candidate.description, &utopia()), Ok(()));
    }
    selection
}

fn young_reader() -> PresentationPolicy {
    let born = Argument::attribute("id", "born");
    PresentationPolicy::new("young")
        .credential(asked("card").same_key_as("id").inspectable("name", "judge", "Late\n return"))
        .credential(asked("id"))
        .predicate(Function::DateGreaterThan, [born, Argument::constant("1988-04-01")])
        .not_revoked_by("barred", [AttributeReference::new("card", "name")])
}

#[test]
fn every_fitting_combination_is_found_and_no_other() {
    let wallet = [
        id("k1", "1990-01-01"),
        id("k1", "1988-04-01"),
        id("k2", "1988-04-02"),
        held("card", "k1", &["Alice"]),
        held("card", "k2", &["Alice"]),
        held("card", "k2", &["Ali"]),
        held("card", "k1", &["Mallory"]),
        CredentialDescription { revoked_by_issuer: true, ..id("k1", "2000-01-01") },
    ];
    let selection = run(&young_reader(), &wallet, &[], "en");
    let found: Vec<_> = selection.candidates.iter().map(|it| &it.credentials[..]).collect();
    assert_eq!(found, [[3, 0], [4, 2], [5, 2]]);
    assert_eq!(
        selection.candidates[0].facts,
        [
            "You show that you have “card”, issued by “issuer”.",
            "You show that you have “Identity card”, issued by “issuer”.",
            "You prove that “Identity card” has not been revoked.",
            "You prove that “card” and “Identity card” belong to the same secret key.",
            "You prove that “born” from “Identity card” is after 1988-04-01.",
            "You prove that the list of “barred” has no entry for “name” from “card”.",
            "You encrypt “name” from “card” for the inspector “judge”, who may read it on these \
             grounds: “Late return”.",
            "Be aware: a verifier can tailor its own list to test guesses about “name” from “card”.",
        ]
    );
    assert!(selection.candidates[0].revealed.is_empty());
}

#[test]
fn sentences_and_names_are_in_her_language_as_far_as_they_exist() {
    let policy = PresentationPolicy::new("p").credential(asked("id").disclose("name"));
    for (language, sentence) in [
        ("nl-BE", "U onthult ‘Full name’ van ‘Identiteitskaart’: ‘Alice’."),
        ("DE", "Sie offenbaren „Name“ aus „Identity card“: „Alice“."),
        ("fr", "Vous révélez « Full name » de « Identity card » : « Alice »."),
        ("sv", "You reveal “Namn” from “Identity card”: “Alice”."),
    ] {
        let selection = run(&policy, &[id("k1", "1990-01-01")], &[], language);
        assert_eq!(selection.candidates[0].revealed[0].replace('\u{a0}', " "), sentence);
    }
}

#[test]
fn she_is_told_of_every_value_that_the_plan_makes_public() {
    let of = Argument::attribute;
    let policy = PresentationPolicy::new("p")
        .credential(asked("card").disclose("name"))
        .credential(asked("id"))
        .predicate(Function::StringEqual, [of("id", "name"), of("card", "name")])
        .predicate(Function::StringEqualOneOf, [of("id", "state"), Argument::constant("Nirvana")]);
    let wallet = [held("card", "k2", &["Alice"]), id("k1", "1990-01-01")];
    let candidate = &run(&policy, &wallet, &[], "en").candidates[0];
    assert_eq!(
        candidate.revealed,
        [
            "You reveal “name” from “card”: “Alice”.",
            "Through an equality you also reveal “Full name” from “Identity card”: “Alice”.",
            "Through an equality you also reveal “state” from “Identity card”: “Nirvana”.",
        ]
    );
    let plan = Plan::presentation(&candidate.description, &utopia()).unwrap();
    let terms = plan.credentials.iter().flat_map(|it| &it.attributes);
    assert_eq!(terms.filter(|term| matches!(term, Term::Public(_))).count(), 3);
}

#[test]
fn without_a_way_she_is_told_what_is_missing() {
    let (young, card) = (id("k1", "1990-01-01"), held("card", "k1", &["Alice"]));
    let foreign = CredentialDescription { issuer_parameters_uid: "x".into(), ..young.clone() };
    let revoked = CredentialDescription { revoked_by_issuer: true, ..young.clone() };
    for (wallet, sentence) in [
        (vec![card.clone()], "You need “Identity card”, issued by “issuer”."),
        (vec![card.clone(), foreign], "You have “Identity card”, but it must be issued by"),
        (vec![card.clone(), revoked], "“Identity card” has been revoked."),
        (vec![card.clone(), id("k1", "1950-01-01")], "You cannot prove that “born” from"),
        (vec![card, id("k2", "1990-01-01")], "You cannot prove that “card” and “Identity card”"),
        (vec![held("card", "k1", &["Mallory"]), young], "You cannot prove that the list of"),
    ] {
        let missing = run(&young_reader(), &wallet, &[], "en").missing;
        assert!(missing.len() == 1 && missing[0].starts_with(sentence), "{missing:?}");
    }
    assert_eq!(run(&young_reader(), &[], &[], "en").missing.len(), 2);
}

#[test]
fn pseudonyms_follow_the_key_and_the_kind() {
    use PseudonymChoice::{Held, New};
    let new = |secret: &str| New { secret: secret.into() };
    let pseudonyms = [used("s", false, "k1"), used("s", true, "k2"), used("t", true, "k1")];
    let nym = || PseudonymInPolicy::new("nym", "s");
    for (pseudonym, expected) in [
        (nym(), vec![new("k1"), Held(0), new("k2")]),
        (nym().established(), vec![Held(0)]),
        (nym().exclusive(), vec![new("k1"), Held(1)]),
        (nym().same_key_as("id"), vec![new("k2")]),
        (nym().exclusive().same_key_as("id"), vec![Held(1)]),
        (nym().established().same_key_as("id"), vec![]),
        (PseudonymInPolicy { pseudonym_value: Some(vec![2]), ..nym() }, vec![]),
    ] {
        let policy = PresentationPolicy::new("p").pseudonym(pseudonym).credential(asked("id"));
        let selection = run(&policy, &[id("k2", "1990-01-01")], &pseudonyms, "en");
        let lists = selection.candidates.iter().flat_map(|it| it.pseudonyms.concat());
        assert_eq!(lists.collect::<Vec<_>>(), expected);
    }
}

#[test]
fn only_an_offered_and_known_inspector_can_be_chosen() {
    let mut card = asked("card").inspectable("name", "stranger", "Late");
    let offer = card.disclosed_attributes[0].inspection.as_mut().unwrap();
    offer.inspector_alternatives.extend(["first".into(), "second".into()]);
    let policy = PresentationPolicy::new("p").credential(card);
    let candidate = &run(&policy, &[held("card", "k1", &["Alice"])], &[], "en").candidates[0];
    let chosen = |uids: &[&str]| {
        let uids: Vec<_> = uids.iter().map(ToString::to_string).collect();
        let mut description = candidate.with_inspectors(&uids).ok()?;
        let inspection = description.credentials[0].disclosed_attributes[0].inspection.take();
        Some(inspection?.inspector_public_key_uid)
    };
    assert_eq!(chosen(&[]).unwrap(), "first");
    assert_eq!(chosen(&["second"]).unwrap(), "second");
    assert_eq!([&["stranger"][..], &["friend"], &["first"; 2]].map(chosen), [None, None, None]);
}

#[test]
fn the_search_is_bounded_and_says_so() {
    let wallet: Vec<_> = (0..11).map(|n| held("ticket", "", &[&n.to_string()])).collect();
    let tickets = (0..12).map(|n| CredentialInPolicy::new(n.to_string(), "ticket", "issuer"));
    let any = tickets.fold(PresentationPolicy::new("p"), PresentationPolicy::credential);
    let selection = run(&any, &wallet, &[], "en");
    assert!(selection.candidates[0].facts.last().unwrap().contains("more ways"));
    assert!((100..=256).contains(&selection.candidates.len()));

    // Nothing is pruned before the last of the twelve is chosen.
    let seat = |n: u32| Argument::attribute(n.to_string(), "seat");
    let hopeless = (any.predicate(Function::IntegerLessThan, [seat(0), seat(11)]))
        .predicate(Function::IntegerLessThan, [seat(11), seat(0)]);
    let missing = run(&hopeless, &wallet, &[], "en").missing;
    assert!(missing.last().unwrap().contains("too many combinations"), "{missing:?}");
}

#[test]
fn issuance_says_what_is_carried_over() {
    let template = CredentialTemplate::new("card", "library")
        .same_key_as("id")
        .carry_over("name", AttributeReference::new("id", "name"));
    let credentials = &[id("k2", "1990-01-01")];
    let holdings = Holdings { credentials, pseudonyms: &[], secrets: &["k1".into(), "k2".into()] };
    for (credential, unseen) in [(asked("id"), true), (asked("id").disclose("name"), false)] {
        let shown = PresentationPolicy::new("p").credential(credential);
        let policy = IssuancePolicy::new(shown, template.clone());
        let (ui, selection) = issuance(&policy, &holdings, &utopia(), "en").unwrap();
        let candidate = &selection.candidates[0];
        assert_eq!(candidate.facts.last().unwrap().contains("unseen by the issuer"), unseen);
        assert_eq!(ui.token_candidates[0].credentials, [credentials[0].credential_uid.clone()]);
        assert_eq!((ui.data.credential_specifications.len(), ui.data.issuers.len()), (2, 2));
    }
}

#[test]
fn long_names_are_not_multiplied_by_long_predicates() {
    let padded = (0..200).map(|n| format!("{n}{}", "é".repeat(1000)));
    let ticket = padded.fold(asked("ticket"), CredentialInPolicy::or_specification);
    let seats = vec![Argument::attribute("ticket", "seat"); 1000];
    let arguments = [Argument::constant(2)].into_iter().chain(seats);
    let policy = PresentationPolicy::new("p").credential(ticket);
    let policy = policy.predicate(Function::IntegerEqualOneOf, arguments);
    let missing = run(&policy, &[held("ticket", "", &["1"])], &[], "en").missing;
    assert!(missing[0].starts_with("You cannot prove") && missing[0].len() < 1 << 20);
}
