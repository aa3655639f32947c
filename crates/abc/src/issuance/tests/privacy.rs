//! What an issuer and two verifiers can find by putting together all that they saw.

use std::collections::HashSet;

use base64::Engine as _;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;

use super::{CARD, CARRIED, CLAIMED, NAME, RANDOM, Scene, values};
use crate::credential::{Credential, Technology};
use crate::language::{
    Argument, Function, PresentationPolicy, PresentationToken, PseudonymInPolicy,
};
use crate::token::testing::{INSPECTORS, pairs};

/// The length of a scalar or a coordinate, and so of the shortest element.
const ELEMENT: usize = 32;
const SHELF: &str = "4242424242424242";

/// Every run of bytes that could be an element, also inside U-Prove's JSON. What is shared may
/// be framing, which is text and small numbers; a random element is not.
fn elements(message: &[u8]) -> HashSet<Vec<u8>> {
    let quoted =
        message.split(|byte| *byte == b'"').filter_map(|it| URL_SAFE_NO_PAD.decode(it).ok());
    let mut found = HashSet::new();
    for bytes in quoted.chain([message.to_vec()]) {
        let runs = bytes.windows(ELEMENT).filter(|run| !run.is_ascii());
        found.extend(runs.map(Vec::from));
    }
    found
}

fn seen(token: &PresentationToken) -> Vec<u8> {
    let pseudonyms = token.description.pseudonyms.iter().flat_map(|it| &it.pseudonym_value);
    let evidence = token.crypto_evidence.bytes().unwrap();
    evidence.iter().chain(pseudonyms.flatten()).copied().collect()
}

fn present(scene: &mut Scene, card: &mut Credential, scope: &str) -> PresentationToken {
    let of = Argument::attribute;
    let shown = scene.card().same_key_as("passport").disclose("level");
    let asked: PresentationPolicy = (scene.policy.presentation_policy.clone())
        .credential(shown.inspectable("name", INSPECTORS[0], "Late return."))
        .pseudonym(PseudonymInPolicy::new("nym", "urn:forum").same_key_as("card"))
        .pseudonym(PseudonymInPolicy::new("vote", scope).exclusive().same_key_as("card"))
        .predicate(Function::StringEqual, [of("passport", "name"), of("card", "name")])
        .predicate(Function::IntegerGreaterThan, [of("card", "shelf"), Argument::constant(5)])
        .predicate(Function::IntegerNotEqual, [of("card", "serial"), of("card", "shelf")]);
    let answer = scene.world.answer(&asked, &mut [&mut scene.passport, card], &[&scene.key; 2]);
    let token = scene.world.prove(answer).unwrap();
    scene.world.accept(&asked, &token).unwrap();
    token
}

#[test]
fn two_tokens_share_nothing_with_each_other_or_with_issuance() {
    for (source, target) in pairs() {
        let mut scene = Scene::new(source, target);
        scene.claimed = values(&[("shelf", SHELF)]);
        let card = &mut scene.issue();
        let tokens = ["urn:poll:1", "urn:poll:2"].map(|scope| present(&mut scene, card, scope));
        let issuance: HashSet<_> = scene.heard.iter().flat_map(|it| elements(it)).collect();
        let [first, second] = tokens.each_ref().map(|token| elements(&seen(token)));
        assert!(first.is_disjoint(&second), "{source:?} {target:?}");
        assert!(first.is_disjoint(&issuance) && second.is_disjoint(&issuance));

        let schema = scene.world.schema(CARD);
        let mut hidden = vec![scene.key.scalar().to_bytes()];
        for slot in [CARRIED, CLAIMED, RANDOM] {
            let text = &card.values()[slot];
            hidden.push(schema.slots[slot].encode(text).unwrap().to_minimal_bytes());
            hidden.push(text.clone().into_bytes());
        }
        let documents = tokens.iter().flat_map(|token| [seen(token), token.to_xml().into_bytes()]);
        for bytes in documents.chain(scene.heard).chain(issuance) {
            let holds = |value: &Vec<u8>| bytes.windows(value.len()).any(|run| run == value);
            assert!(!hidden.iter().any(holds));
        }
    }
}

/// The search above does find a link where there is one.
#[test]
fn a_token_shown_twice_and_a_scope_visited_twice_are_linkable() {
    let mut scene = Scene::new(Technology::Idemix, Technology::UProve);
    let card = &mut scene.issue();
    let copy = &mut serde_json::from_value(serde_json::to_value(&*card).unwrap()).unwrap();
    let first = elements(&seen(&present(&mut scene, card, "urn:poll:1")));
    assert!(!first.is_disjoint(&elements(&seen(&present(&mut scene, copy, "urn:poll:2")))));
    assert!(!first.is_disjoint(&elements(&seen(&present(&mut scene, card, "urn:poll:1")))));
}

#[test]
fn the_size_of_evidence_does_not_depend_on_what_it_hides() {
    let sizes = [(NAME, SHELF), ("Zoë", "6")].map(|(name, shelf)| {
        let mut scene = Scene::new(Technology::UProve, Technology::Idemix);
        let key = Some(&scene.key);
        scene.passport = scene.world.issue(Technology::UProve, super::PASSPORT, &[name], key, 2);
        scene.claimed = values(&[("shelf", shelf)]);
        let card = &mut scene.issue();
        let issuance_token = scene.heard[3].len();
        (issuance_token, seen(&present(&mut scene, card, "urn:poll")).len())
    });
    assert_eq!(sizes[0], sizes[1]);
}
