use super::*;
use crate::language::*;
use crate::plan::testing::{self, asked, utopia};

/// Only the identity card is revocable.
fn answer(policy: &PresentationPolicy, values: &[&str]) -> PresentationTokenDescription {
    let mut description = testing::answer(policy, values);
    for shown in description.credentials.iter_mut().filter(|it| it.specification_uid != "id") {
        shown.revocation_information_uid = None;
    }
    description
}

fn borrowing() -> PresentationPolicy {
    let born = || Argument::attribute("id", "born");
    PresentationPolicy::new("young")
        .nonce(*b"nonce")
        .sign("One book")
        .pseudonym(PseudonymInPolicy::new("nym", "library").exclusive().same_key_as("id"))
        .credential(asked("id").or_issuer("other").disclose("state"))
        .credential(asked("card").same_key_as("id").inspectable("name", "judge", "Late"))
        .predicate(Function::DateGreaterThan, [born(), Argument::constant("1988-04-01Z")])
        .predicate(Function::DateLessThan, [born(), Argument::constant("2010-01-01")])
        .not_revoked_by("barred", [AttributeReference::new("card", "name")])
}

type Change = fn(&mut PresentationTokenDescription);

fn changed(change: Change) -> Result<(), Mismatch> {
    let mut description = answer(&borrowing(), &["Nirvana"]);
    change(&mut description);
    policy(&borrowing(), &description, &utopia())
}

fn inspection(description: &mut PresentationTokenDescription) -> &mut InspectionInToken {
    description.credentials[1].disclosed_attributes[0].inspection.as_mut().unwrap()
}

#[test]
fn what_the_policy_leaves_open_may_differ() {
    let changes: [Change; 3] = [
        |_| {},
        |it| it.predicates.reverse(),
        |it| it.credentials[0].issuer_parameters_uid = "other".into(),
    ];
    for change in changes {
        assert_eq!(changed(change), Ok(()));
    }
}

#[test]
fn whatever_is_missing_weakened_or_extra_is_refused() {
    let cases: &[(Change, &str)] = &[
        (|it| it.policy_uid.push('2'), "no alternative"),
        (|it| it.token_uid = Some("admin".into()), "TokenUID"),
        (|it| it.uses_simple_proof = true, "UsesSimpleProof"),
        (|it| it.credentials[1].revocation_information_uid = Some("ra/2".into()), "irrevocable"),
        (|it| it.predicates[0].arguments[1] = Argument::constant(" 1988-04-01Z"), "predicate 1"),
        (|it| it.predicates[0].arguments[1] = Argument::constant("1988-04-01"), "predicate 1"),
        (|it| it.message = None, "message"),
        (|it| it.message.as_mut().unwrap().nonce = Some(vec![0]), "message"),
        (|it| it.message.as_mut().unwrap().application_data = None, "message"),
        (|it| it.message.as_mut().unwrap().verifier_identity = Some("Eve".into()), "message"),
        (|it| it.pseudonyms.clear(), "0 pseudonyms"),
        (|it| it.pseudonyms[0].exclusive = false, "exclusiveness"),
        (|it| it.pseudonyms[0].scope.push('/'), "scope"),
        (|it| it.pseudonyms[0].same_key_binding_as = None, "key binding"),
        (|it| it.pseudonyms[0].alias = None, "alias"),
        (|it| it.credentials.truncate(1), "1 credentials"),
        (|it| it.credentials.push(it.credentials[0].clone()), "3 credentials"),
        (|it| it.credentials.reverse(), "alias"),
        (|it| it.credentials[1].same_key_binding_as = None, "key binding"),
        (|it| it.credentials[1].same_key_binding_as = Some("card".into()), "key binding"),
        (|it| it.credentials[1].specification_uid = "ticket".into(), "specification"),
        (|it| it.credentials[1].issuer_parameters_uid = "other".into(), "issuer"),
        (|it| it.credentials[0].disclosed_attributes.clear(), "is missing"),
        (|it| it.credentials[0].disclosed_attributes[0].value = None, "not disclosed"),
        (|it| it.credentials[0].disclosed_attributes.push(Default::default()), "2 disclosed"),
        (|it| it.credentials[1].disclosed_attributes.clear(), "is missing"),
        (|it| it.credentials[1].disclosed_attributes[0].inspection = None, "not encrypted"),
        (|it| inspection(it).inspector_public_key_uid = "friend".into(), "another inspector"),
        (|it| inspection(it).grounds = "Never".into(), "grounds"),
        (|it| it.predicates.truncate(1), "1 predicates"),
        (|it| it.predicates[0] = it.predicates[1].clone(), "predicate 1"),
        (|it| it.predicates[0].function = Function::DateGreaterThanOrEqual, "predicate 1"),
        (|it| it.predicates[0].arguments.reverse(), "predicate 1"),
        (|it| it.predicates[1].arguments[1] = Argument::constant("2010-01-02"), "predicate 2"),
        (|it| it.verifier_driven_revocations.clear(), "0 verifier-driven"),
        (|it| it.verifier_driven_revocations[0].attributes.clear(), "list of \"barred\""),
        (
            |it| it.verifier_driven_revocations[0].revocation_information_uid = "barred/1".into(),
            "information of \"barred\"",
        ),
        (
            |it| it.verifier_driven_revocations[0].revocation_information_uid = "empty/2".into(),
            "information of \"barred\"",
        ),
        (|it| it.credentials[0].revocation_information_uid = None, "information of \"ra\""),
        (
            |it| it.credentials[0].revocation_information_uid = Some("ra/1".into()),
            "information of \"ra\"",
        ),
    ];
    for (index, (change, reason)) in cases.iter().enumerate() {
        let refusal = changed(*change).err().map(|it| it.to_string()).unwrap_or_default();
        assert!(refusal.contains(reason), "case {index}: {refusal:?}");
    }
}

#[test]
fn a_disclosed_value_has_one_spelling() {
    let asked =
        PresentationPolicy::new("entry").credential(asked("id").disclose("state").disclose("born"));
    let matched = |values: [&str; 2]| policy(&asked, &answer(&asked, &values), &utopia());
    assert_eq!(matched(["Nirvana", "1990-01-02"]), Ok(()));
    for (values, attribute) in [
        (["Nirvana ", "1990-01-02"], "state"),
        (["\nNirvana", "1990-01-02"], "state"),
        (["Nirvana", "1990-01-02+14:00"], "born"),
    ] {
        let refusal = Mismatch::Attribute(attribute.into(), "is not in its canonical form");
        assert_eq!(matched(values), Err(refusal));
    }
}

#[test]
fn a_pinned_version_or_pseudonym_is_the_only_one_accepted() {
    let mut pinned = borrowing();
    pinned.credentials[0].issuer_alternatives[0].revocation_information_uid = Some("ra/1".into());
    pinned.pseudonyms[0].pseudonym_value = Some(vec![1]);
    for (version, value, accepted) in [("ra/1", 1, true), ("ra/2", 1, false), ("ra/1", 2, false)] {
        let mut description = answer(&pinned, &["Nirvana"]);
        description.credentials[0].revocation_information_uid = Some(version.into());
        description.pseudonyms[0].pseudonym_value = Some(vec![value]);
        assert_eq!(policy(&pinned, &description, &utopia()).is_ok(), accepted);
    }
}

#[test]
fn an_easy_alternative_does_not_pass_under_the_name_of_a_hard_one() {
    let regular =
        PresentationPolicy { policy_uid: "regular".into(), predicates: Vec::new(), ..borrowing() };
    let mut description = answer(&regular, &["Nirvana"]);
    let both = PresentationPolicyAlternatives::from_iter([borrowing(), regular]);
    assert_eq!(alternative(&both, &description, &utopia()), Ok(1));
    description.policy_uid = "young".into();
    assert!(matches!(alternative(&both, &description, &utopia()), Err(Mismatch::Count { .. })));
}

#[test]
fn a_user_cannot_add_to_the_template() {
    let template = CredentialTemplate::new("card", "issuer");
    let asked = IssuancePolicy::new(borrowing(), template.clone());
    let with = |credential_template| {
        let presentation = answer(&borrowing(), &["Nirvana"]);
        issuance(&asked, &IssuanceTokenDescription { presentation, credential_template }, &utopia())
    };
    assert_eq!(with(template.clone()), Ok(()));
    assert_eq!(with(template.self_claim("name")), Err(Mismatch::Template));
}
