//! Provers who cheat on verifier-driven revocation, under each pair of technologies.

use super::*;
use crate::credential::{Credential, Technology};
use crate::language::{
    AttributeDescription, AttributeReference, CredentialInPolicy, CredentialSpecification,
    PresentationPolicy, PresentationToken,
};
use crate::plan::Plan;
use crate::token::testing::{TECHNOLOGIES, World, issuer, pairs};
use crate::token::{self, TokenError};

const CARD: &str = "urn:card";
const FIRST: &str = "urn:first";
const LAST: &str = "urn:last";

/// One length for each form of the negation proof.
const LENGTHS: [usize; 2] = [3, 23];

struct Scene {
    office: Office,
    world: World,
    technologies: Vec<Technology>,
    policy: PresentationPolicy,
}

impl Scene {
    /// The policy checks the first name of one card and, if there is another, the last name of that.
    fn new(technologies: &[Technology], entries: usize) -> Self {
        let text = |name| AttributeDescription::new(name, Encoding::StringSha256);
        let card = CredentialSpecification::new(CARD).with(text(FIRST)).with(text(LAST));
        let (mut policy, mut checked) = (PresentationPolicy::new("urn:policy"), Vec::new());
        for (technology, (alias, name)) in technologies.iter().zip([("#a", FIRST), ("#b", LAST)]) {
            policy = policy.credential(CredentialInPolicy::new(alias, CARD, issuer(*technology)));
            checked.push(AttributeReference::new(alias, name));
        }
        let mut scene = Self {
            office: Office::new(Mechanism::List),
            world: World::new([card]),
            technologies: technologies.to_vec(),
            policy: policy.not_revoked_by("urn:ra", checked),
        };
        scene.bar(0..entries);
        scene
    }

    /// Entry n is "first n", with "last n" if there are two cards.
    fn bar(&mut self, numbers: std::ops::Range<usize>) {
        let names: Vec<_> = numbers.map(|n| [format!("first {n}"), format!("last {n}")]).collect();
        let entries: Vec<_> = (names.iter())
            .map(|[first, last]| [(FIRST, &**first), (LAST, &**last)])
            .map(|entry| entry[..self.technologies.len()].to_vec())
            .collect();
        self.office.list(&entries).unwrap();
        self.world.publish(self.office.latest());
    }

    /// Shows, for each card, one with the names of that number.
    fn forge(
        &self,
        numbers: &[usize],
        cheat: impl FnOnce(&mut Plan, &mut token::Witness),
    ) -> PresentationToken {
        let mut cards = self.cards(numbers);
        let mut cards: Vec<_> = cards.iter_mut().collect();
        self.world.forge(self.world.answer(&self.policy, &mut cards, &[]), cheat)
    }

    fn cards(&self, numbers: &[usize]) -> Vec<Credential> {
        let card = |(technology, n): (&Technology, &usize)| {
            let (first, last) = (format!("first {n}"), format!("last {n}"));
            self.world.issue(*technology, CARD, &[&first, &last], None, 1)
        };
        self.technologies.iter().zip(numbers).map(card).collect()
    }

    fn passes(&self, numbers: &[usize]) -> bool {
        self.accepts(&self.forge(numbers, |_, _| ()))
    }

    fn accepts(&self, token: &PresentationToken) -> bool {
        match self.world.accept(&self.policy, token) {
            Ok(_) => true,
            Err(TokenError::Proof(_)) => false,
            Err(other) => panic!("refused for another reason: {other}"),
        }
    }
}

#[test]
fn a_listed_attribute_wherever_it_stands() {
    for technology in TECHNOLOGIES {
        assert!(Scene::new(&[technology], 0).passes(&[0]));
        for length in [1, 3, 23] {
            let scene = Scene::new(&[technology], length);
            assert!(scene.passes(&[length]));
            for listed in [0, length / 2, length - 1] {
                assert!(!scene.passes(&[listed]), "{technology:?}: {listed} of {length}");
            }
        }
    }
}

#[test]
fn a_listed_combination_drawn_from_two_credentials() {
    for ((a, b), length) in pairs().flat_map(|pair| LENGTHS.map(|length| (pair, length))) {
        let (scene, last) = (Scene::new(&[a, b], length), length - 1);
        assert!(!scene.passes(&[0, 0]) && !scene.passes(&[last, last]), "{a:?} {b:?} {length}");
        // Each half is listed, but not with the other.
        assert!(scene.passes(&[0, last]) && scene.passes(&[0, length]), "{a:?} {b:?} {length}");
    }
}

#[test]
fn a_listed_combination_that_is_partly_or_wholly_disclosed() {
    for (a, b) in pairs() {
        let mut scene = Scene::new(&[a, b], 23);
        for (card, name) in [FIRST, LAST].into_iter().enumerate() {
            scene.policy.credentials[card] = scene.policy.credentials[card].clone().disclose(name);
            assert!(!scene.passes(&[1, 1]) && scene.passes(&[1, 2]), "{a:?} {b:?} {name}");
        }
    }
}

#[test]
fn an_unlisted_value_that_is_not_in_the_credential() {
    for (a, b) in pairs() {
        let scene = Scene::new(&[a, b], 3);
        let other = crate::value::encode(Encoding::StringSha256, "last 9").unwrap();
        let lie = |plan: &mut Plan, witness: &mut token::Witness| witness.lie(plan, 1, 1, other);
        assert!(scene.accepts(&scene.forge(&[0, 9], lie)));
        assert!(!scene.accepts(&scene.forge(&[0, 0], lie)));
    }
}

#[test]
fn a_proof_that_skips_the_list_or_checks_another_attribute() {
    for technology in TECHNOLOGIES {
        let scene = Scene::new(&[technology], 3);
        assert!(scene.passes(&[3]));
        assert!(!scene.accepts(&scene.forge(&[0], |plan, _| plan.exclusions.clear())));
        assert!(!scene.accepts(&scene.forge(&[0], |plan, _| {
            plan.exclusions[0].terms[0] = plan.credentials[0].attributes[1];
        })));
    }
}

#[test]
fn a_proof_for_the_list_less_one_entry() {
    for technology in TECHNOLOGIES {
        let mut scene = Scene::new(&[technology], 23);
        let mut token = scene.forge(&[23], |_, _| ());
        assert!(scene.accepts(&token));
        scene.bar(23..24);
        let stale = scene.world.accept(&scene.policy, &token);
        assert!(matches!(stale, Err(TokenError::Mismatch(_))));
        token.description.verifier_driven_revocations[0].revocation_information_uid =
            scene.office.latest().uid();
        assert!(!scene.accepts(&token));
    }
}

#[test]
fn an_honest_user_is_told_that_she_is_listed() {
    let scene = Scene::new(&[Technology::UProve], 3);
    let answer = scene.world.answer(&scene.policy, &mut [&mut scene.cards(&[1]).remove(0)], &[]);
    assert!(matches!(scene.world.prove(answer), Err(TokenError::Listed(_))));
}
