//! For each presentation policy of ABC4Trust and of the paper: issue fitting credentials, present
//! and verify.

mod fitting;
mod world;

use rescind_abc::language::*;
use rescind_abc::{Error, Technology};

use self::fitting::{Card, fitting_cards};
use self::world::{AUTHORITY, Parties, World};
use crate::language::files_in;

const NO_SPECIFICATION: &str = "no supplied specification has the attributes that it names";
/// Such a policy must pass once the test has put a published version in its place.
const PINS_A_PLACEHOLDER: &str = "it pins revocation information that no authority has published";

/// The alternatives that no credentials satisfy as they are written.
const UNSATISFIABLE: [(&str, usize, &str); 3] = [
    ("presentationPolicies--presentationPolicyAlternativesHotel", 1, PINS_A_PLACEHOLDER),
    ("presentationPolicies--presentationPolicyInspectionAndRevocation", 0, PINS_A_PLACEHOLDER),
    ("presentationPolicies--presentationPolicyPatrasCourseEvaluation", 0, NO_SPECIFICATION),
];

#[test]
#[ignore = "needs ../shared"]
fn abc4trusts_policies_are_satisfied_over_idemix() {
    abc4trusts_policies(Technology::Idemix);
}

#[test]
#[ignore = "needs ../shared"]
fn abc4trusts_policies_are_satisfied_over_uprove() {
    abc4trusts_policies(Technology::UProve);
}

fn abc4trusts_policies(technology: Technology) {
    let policies = all(PresentationPolicyAlternatives::from_xml, "abc4trust/presentation-policies");
    let specifications = all(CredentialSpecification::from_xml, "abc4trust/specifications");
    assert_eq!((policies.len(), specifications.len()), (26, 19));
    let mut world = World::new(technology);
    let mut unsatisfiable = Vec::new();
    for (name, policy) in &policies {
        for alternative in 0..policy.policies.len() {
            println!("{name}, alternative {alternative}");
            if let Err(reason) = satisfy(&mut world, policy, alternative, &specifications) {
                unsatisfiable.push((name.as_str(), alternative, reason));
            }
        }
    }
    assert_eq!(unsatisfiable, UNSATISFIABLE);
}

#[test]
#[ignore = "needs ../shared"]
fn the_papers_policies_are_satisfied_in_both_dialects() {
    let mut specifications = all(CredentialSpecification::from_xml, "paper");
    specifications.extend(all(CredentialSpecification::from_xml, "paper/xsd-form"));
    let mut policies = all(PresentationPolicyAlternatives::from_xml, "paper");
    policies.extend(all(PresentationPolicyAlternatives::from_xml, "paper/xsd-form"));
    assert_eq!((policies.len(), specifications.len()), (4, 3));
    for technology in [Technology::Idemix, Technology::UProve] {
        let mut world = World::new(technology);
        for (name, policy) in &policies {
            for alternative in 0..policy.policies.len() {
                assert_eq!(
                    satisfy(&mut world, policy, alternative, &specifications),
                    Ok(()),
                    "{name}"
                );
            }
        }
    }
}

/// The documents of one kind in a directory.
fn all<T>(read: fn(&[u8]) -> Result<T, XmlError>, directory: &str) -> Vec<(String, T)> {
    let files = files_in(directory).into_iter();
    files.filter_map(|(name, bytes)| Some((name, read(&bytes).ok()?))).collect()
}

/// Several supplied specifications share a UID. Each that fits is used at least once.
fn satisfy(
    world: &mut World,
    policy: &PresentationPolicyAlternatives,
    alternative: usize,
    specifications: &[(String, CredentialSpecification)],
) -> Result<(), &'static str> {
    let asked = &policy.policies[alternative];
    let choices: Vec<_> =
        asked.credentials.iter().map(|c| fitting_cards(asked, c, specifications)).collect();
    if choices.iter().any(Vec::is_empty) {
        return Err(NO_SPECIFICATION);
    }
    let mut outcome = Err(PINS_A_PLACEHOLDER);
    for round in 0..choices.iter().map(Vec::len).max().unwrap_or(1) {
        let cards: Vec<_> = choices.iter().map(|cards| &cards[round % cards.len()]).collect();
        let mut parties = world.parties(asked, &cards);
        establish_pseudonyms(&mut parties, asked);
        let mut policy = policy.clone();
        if cards.iter().any(|card| card.is_pinned()) {
            let refusal =
                parties.present(&policy, alternative).expect_err("the version is unknown");
            assert!(refusal.to_string().contains("revocation information"), "{refusal}");
            pin_first_version(&mut policy.policies[alternative]);
        } else {
            outcome = Ok(());
        }
        show(&mut parties, &policy, alternative, &cards)
            .unwrap_or_else(|error| panic!("round {round}: {error}"));
    }
    outcome
}

fn establish_pseudonyms(parties: &mut Parties<'_>, asked: &PresentationPolicy) {
    for pseudonym in asked.pseudonyms.iter().filter(|pseudonym| pseudonym.established) {
        let first_visit = PseudonymInPolicy { established: false, ..pseudonym.clone() };
        let policy = PresentationPolicy::new("first-visit").pseudonym(first_visit);
        parties.present(&policy.into(), 0).expect("a new pseudonym is accepted");
    }
}

fn pin_first_version(policy: &mut PresentationPolicy) {
    let issuers = policy.credentials.iter_mut().flat_map(|c| &mut c.issuer_alternatives);
    for uid in issuers.filter_map(|issuer| issuer.revocation_information_uid.as_mut()) {
        *uid = format!("{AUTHORITY}:version:0");
    }
}

/// The verifier gets the values that were issued, and inspectors get theirs.
fn show(
    parties: &mut Parties<'_>,
    policy: &PresentationPolicyAlternatives,
    alternative: usize,
    cards: &[&Card<'_>],
) -> Result<(), Error> {
    let asked = &policy.policies[alternative];
    let token = parties.present(policy, alternative)?;
    assert_eq!(token.description.policy_uid, asked.policy_uid);
    assert_eq!(token.description.credentials.len(), cards.len());
    for (index, shown) in token.description.credentials.iter().enumerate() {
        assert_eq!(
            shown.disclosed_attributes.len(),
            asked.credentials[index].disclosed_attributes.len()
        );
        for attribute in &shown.disclosed_attributes {
            let issued =
                parties.credentials[index].value(&attribute.attribute_type).expect("it was issued");
            if attribute.inspection.is_some() {
                let alias = shown.alias.as_deref().unwrap_or_default();
                let opened =
                    parties.inspector().inspect(&token, alias, &attribute.attribute_type)?;
                assert_eq!((opened.value(), &attribute.value), (Some(issued), &None));
            } else {
                assert_eq!(attribute.value.as_deref(), Some(issued));
            }
        }
    }
    Ok(())
}
