//! A good token, spoiled in one place at a time.

use rescind_uprove::group::Point;

use super::{CARD, assert_refused, card, cards, new_key, policy, shown};
use crate::credential::Technology;
use crate::language::{
    Argument, CryptoParams, Function, PresentationPolicy, PresentationToken,
    PresentationTokenDescription, PseudonymInPolicy,
};
use crate::modular::arith::Natural;
use crate::modular::{self, CURVE, Proof, fixture};
use crate::token::TokenError;
use crate::token::evidence::Evidence;
use crate::token::testing::{INSPECTORS, World};

fn asked() -> PresentationPolicy {
    let [a, b] = ["a", "b"].map(|alias| move |name| Argument::attribute(alias, name));
    let mut policy = policy()
        .sign("I borrow this book.")
        .credential(shown("a", Technology::Idemix))
        .credential(shown("b", Technology::UProve).same_key_as("a").disclose("number"))
        .pseudonym(PseudonymInPolicy::new("nym", "urn:forum").same_key_as("a"))
        .pseudonym(PseudonymInPolicy::new("vote", "urn:poll").exclusive().same_key_as("a"))
        .predicate(Function::StringNotEqual, [a("name"), b("name")])
        .predicate(Function::IntegerEqualOneOf, [a("number"), b("number"), Argument::constant(1)]);
    policy.message.as_mut().unwrap().verifier_identity = Some("library.example".into());
    policy
}

/// Two tokens of one user, with one description.
fn tokens(world: &World, asked: &PresentationPolicy) -> [PresentationToken; 2] {
    let key = &new_key();
    let a = &mut world.issue(Technology::Idemix, CARD, &["Arthur", "42"], Some(key), 2);
    let b = &mut world.issue(Technology::UProve, CARD, &["A. Dent", "42"], Some(key), 2);
    let first = world.answer(asked, &mut [a, b], &[key, key]);
    let mut second = world.answer(asked, &mut [a, b], &[key, key]);
    (second.0, second.1.pseudonyms) = (first.0.clone(), first.1.pseudonyms.clone());
    [first, second].map(|answer| world.prove(answer).unwrap())
}

const TOKEN: usize = 0;
const CHALLENGE: usize = 1;
const NUMBERS: usize = 2;
const POINTS: usize = 3;
const SCALARS: usize = 4;

/// The elements of evidence with one U-Prove token, in the five lists above.
#[derive(Clone, PartialEq)]
struct Parts([Vec<Vec<u8>>; 5]);

impl Parts {
    fn of(token: &PresentationToken) -> Self {
        let Evidence { attached, proof } = Evidence::read(&token.crypto_evidence).unwrap();
        let (mut compact, proof) = (&attached.tokens[0][..], proof.to_bytes());
        let token = [33, 33, 32, 32].map(|length| take(&mut compact, length).to_vec());
        let rest = &mut &proof[1..];
        let length = count(rest, 4);
        let (mut unread, mut numbers) = (take(rest, length), Vec::new());
        while !unread.is_empty() {
            let length = count(&mut unread, 2);
            numbers.push(take(&mut unread, length).to_vec());
        }
        let challenge = take(rest, 33)[1..].to_vec();
        let points = count(rest, 4);
        let points = take(rest, 33 * points).chunks(33).map(Vec::from).collect();
        Self([
            token.into(),
            vec![challenge],
            numbers,
            points,
            rest.chunks(32).map(Vec::from).collect(),
        ])
    }

    fn join(&self) -> CryptoParams {
        let [token, challenge, numbers, points, scalars] = &self.0;
        let numbers = numbers.iter().map(|n| [&(n.len() as u16).to_be_bytes(), &n[..]].concat());
        let numbers = numbers.collect::<Vec<_>>().concat();
        let [length, count] = [numbers.len(), points.len()].map(|n| (n as u32).to_be_bytes());
        let in_curve =
            [vec![1], challenge.concat(), count.into(), points.concat(), scalars.concat()];
        let proof = [&[1][..], &length, &numbers, &in_curve.concat()].concat();
        let mut evidence =
            Evidence { attached: Default::default(), proof: Proof::from_bytes(&proof).unwrap() };
        evidence.attached.tokens.push(token.concat());
        evidence.write()
    }
}

fn take<'a>(bytes: &mut &'a [u8], length: usize) -> &'a [u8] {
    bytes.split_off(..length).unwrap()
}

fn count(bytes: &mut &[u8], width: usize) -> usize {
    take(bytes, width).iter().fold(0, |count, byte| count << 8 | usize::from(*byte))
}

/// A good token whose elements can be changed.
struct Victim {
    world: World,
    token: PresentationToken,
    parts: Parts,
    /// Those of another good token for the same description.
    other: Parts,
}

impl Victim {
    fn new() -> Self {
        let world = cards();
        let [token, other] = tokens(&world, &asked());
        let (parts, other) = (Parts::of(&token), Parts::of(&other));
        assert_eq!(parts.join(), token.crypto_evidence);
        assert!(parts.0.iter().all(|list| !list.is_empty()));
        world.accept(&asked(), &token).unwrap();
        Self { world, token, parts, other }
    }

    fn places(&self) -> impl Iterator<Item = (usize, usize)> {
        (0..5).flat_map(|list| (0..self.parts.0[list].len()).map(move |index| (list, index)))
    }

    #[track_caller]
    fn refuses(&self, (list, index): (usize, usize), change: impl FnOnce(&mut Vec<Vec<u8>>)) {
        let mut parts = self.parts.clone();
        change(&mut parts.0[list]);
        assert!(parts != self.parts);
        let token = PresentationToken { crypto_evidence: parts.join(), ..self.token.clone() };
        assert_refused(self.world.verify(&token), (list, index));
    }
}

#[test]
fn every_element_counts() {
    let victim = Victim::new();
    for place @ (list, i) in victim.places() {
        victim.refuses(place, |elements| *elements[i].last_mut().unwrap() ^= 1);
        victim.refuses(place, |elements| elements[i].fill(0));
        victim.refuses(place, |elements| elements[i].clone_from(&victim.other.0[list][i]));
    }
}

#[test]
fn no_element_is_dropped_added_or_moved() {
    let victim = Victim::new();
    for place @ (_, i) in victim.places().filter(|(list, _)| *list != CHALLENGE) {
        victim.refuses(place, |elements| drop(elements.remove(i)));
        victim.refuses(place, |elements| elements.insert(i, elements[i].clone()));
        if i > 0 {
            victim.refuses(place, |elements| elements.swap(i - 1, i));
        }
    }
    for list in 0..5 {
        victim.refuses((list, 0), |elements| elements.clone_from(&victim.other.0[list]));
    }
}

#[test]
fn what_is_not_in_its_group_is_refused() {
    let victim = Victim::new();
    let mut small = (0..=u8::MAX).map(|x| [&[2][..], &[0; 31], &[x]].concat());
    let off_curve = small.find(|x| Point::from_sec1(CURVE, x).is_err()).unwrap();
    let plus = |bytes: &mut Vec<u8>, more: &Natural| {
        *bytes = (&Natural::from_be_bytes(bytes) + more).to_be_bytes();
    };
    let factors = fixture::factors(0);
    let [p, q] = factors.primes().map(|prime| prime.reveal());
    let [p1, q1] = [&p, &q].map(|prime| prime.checked_sub(&Natural::one()).unwrap());
    let both_orders = &(&p1 * &q1) * &modular::order();

    for place @ (list, i) in victim.places() {
        match (list, i) {
            (POINTS, _) | (TOKEN, 0 | 1) => {
                victim.refuses(place, |points| points[i].clone_from(&off_curve));
                victim.refuses(place, |points| points[i][0] ^= 1);
                victim.refuses(place, |points| points[i][0] = 5);
            }
            (SCALARS | TOKEN, _) => {
                victim.refuses(place, |scalars| plus(&mut scalars[i], &modular::order()));
                victim.refuses(place, |scalars| scalars[i] = CURVE.order());
            }
            // Only A' has the length of the modulus.
            (NUMBERS, _) if victim.parts.0[list][i].len() == 256 => {
                for value in [&p * &q, p.clone()].map(|value| value.to_be_bytes()) {
                    let padded = [vec![0; 256 - value.len()], value].concat();
                    victim.refuses(place, |numbers| numbers[i] = padded);
                }
            }
            // Every equation would hold, so only the bound refuses it. The multiple is large
            // enough to pass the bound of v', which is longer than the modulus.
            (NUMBERS, _) => victim.refuses(place, |n| plus(&mut n[i], &(&both_orders << 1024))),
            _ => {}
        }
    }
}

#[test]
fn every_field_of_the_description_counts() {
    type Change = fn(&mut PresentationTokenDescription);
    let changes: [Change; 13] = [
        |it| it.policy_uid.push('2'),
        |it| it.token_uid = Some("urn:token".into()),
        |it| it.uses_simple_proof = true,
        |it| it.message = None,
        |it| it.message.as_mut().unwrap().nonce = Some(b"another nonce".to_vec()),
        |it| it.message.as_mut().unwrap().verifier_identity = Some("shop.example".into()),
        |it| it.message.as_mut().unwrap().application_data = Some("I buy this book.".into()),
        |it| it.pseudonyms[0].scope.push('2'),
        |it| it.pseudonyms[0].alias = Some("other".into()),
        |it| it.pseudonyms[0].same_key_binding_as = Some("b".into()),
        |it| it.pseudonyms[1].pseudonym_value = None,
        |it| it.credentials[1].disclosed_attributes[0].data_handling_policy = Some("urn:x".into()),
        |it| it.predicates.reverse(),
    ];
    let Victim { mut world, token, .. } = Victim::new();
    for (index, change) in changes.iter().enumerate() {
        let mut changed = token.clone();
        change(&mut changed.description);
        assert_refused(world.verify(&changed), index);
    }
    world.specify(card(CARD).named("en", "Gold card"));
    assert_refused(world.verify(&token), "another text of the specification");
}

#[test]
fn nothing_spare_travels_beside_the_proof() {
    let (world, mut asked) = (cards(), asked());
    asked.credentials[0] = asked.credentials[0].clone().inspectable("name", INSPECTORS[0], "Loss.");
    let [token, _] = tokens(&world, &asked);
    world.accept(&asked, &token).unwrap();
    let changes: [fn(&mut Evidence); 4] = [
        |it| it.attached.tokens.clear(),
        |it| it.attached.tokens.extend_from_within(..),
        |it| it.attached.ciphertexts.clear(),
        |it| it.attached.ciphertexts.extend_from_within(..),
    ];
    for (index, change) in changes.iter().enumerate() {
        let mut evidence = Evidence::read(&token.crypto_evidence).unwrap();
        change(&mut evidence);
        let changed = PresentationToken { crypto_evidence: evidence.write(), ..token.clone() };
        assert_refused(world.verify(&changed), index);
    }
}

#[test]
fn cut_longer_and_foreign_evidence_is_refused() {
    let Victim { world, mut token, .. } = Victim::new();
    let bytes = token.crypto_evidence.bytes().unwrap().to_vec();
    let cut = (0..bytes.len()).map(|length| bytes[..length].to_vec());
    for other in cut.chain([[&bytes[..], &[0]].concat()]) {
        token.crypto_evidence = other.into();
        assert!(matches!(world.verify(&token), Err(TokenError::Evidence(_))));
    }
    token.crypto_evidence = CryptoParams::default();
    assert!(matches!(world.verify(&token), Err(TokenError::Foreign)));
}
