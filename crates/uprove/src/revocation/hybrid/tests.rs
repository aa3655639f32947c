use std::collections::{BTreeMap, BTreeSet};

use super::*;
use crate::IssuerKey;
use crate::group::Curve;
use crate::proofs::testing::{Parts, altered, spliced};
use crate::revocation::accumulator::{Accumulator, AuthorityKey, Kind, in_good_standing};
use crate::revocation::negation::{Form, PreparedList, not_listed};
use crate::testing::{CURVES, alterations, duplicate, issue, issuer, rng};

const CURVE: Curve = Curve::P256;
const HOUR: i64 = 3600;
const EPOCH_END: i64 = 480_000 * HOUR;
const NOW: i64 = EPOCH_END - 1000;
const NONCE: &[u8] = b"the authority's nonce";
const MESSAGE: &[u8] = b"the verifier's nonce";
const ALICE: u8 = 11;
const BOB: u8 = 12;
const REFUSED: Result<(), HybridError> = Err(HybridError::Proof(ProofError::Invalid));

struct World {
    issuer: IssuerKey,
    authority: IssuerKey,
    hybrid: Hybrid,
}

impl World {
    /// The same seed gives the same key.
    fn new(curve: Curve, issuer_seed: u64, authority_seed: u64) -> Self {
        let authority = issuer(curve, &[Encoding::Direct], &mut rng(authority_seed));
        let encodings = [Encoding::Hashed, Encoding::Direct, Encoding::Hashed];
        let issuer = issuer(curve, &encodings, &mut rng(issuer_seed));
        let hybrid = Hybrid::new(issuer.parameters(), 2, authority.parameters(), 3600).unwrap();
        Self { issuer, authority, hybrid }
    }

    fn usual() -> Self {
        Self::new(CURVE, 1, 2)
    }

    fn main(&self, identifier: u8, seed: u64) -> HeldToken {
        issue(&self.issuer, &[b"student", &[identifier], b"a name"], &mut rng(seed))
    }

    fn finish(&self, pending: Pending, approved: Approved) -> Vec<HeldToken> {
        let (issuing, first) = approved.begin(&self.authority, 2, &mut rng(5)).unwrap();
        let (holding, second) = pending.begin(b"", &first, &mut rng(6)).unwrap();
        holding.finish(&issuing.finish(&second).unwrap()).unwrap()
    }

    fn not_revoked(&self, identifier: u8, now: i64) -> Vec<HeldToken> {
        let spent = self.main(identifier, 3);
        let (pending, request) =
            self.hybrid.request_disclosed(spent, NONCE, now, &mut rng(4)).unwrap();
        let (approved, seen) = self.hybrid.verify_disclosed(&request, NONCE, now).unwrap();
        assert_eq!(seen.to_minimal_bytes(), [identifier]);
        self.finish(pending, approved)
    }

    /// Alice's presentation with `not_revoked`, made without the prover's checks.
    fn insist(&self, not_revoked: &HeldToken, claimed: &[u8], seed: u64) -> HybridPresentation {
        let (main, disclosed) = (self.main(ALICE, seed), BTreeMap::from([(1, claimed.to_vec())]));
        self.hybrid.prove(&main, not_revoked, &disclosed, MESSAGE, &mut rng(seed + 100)).unwrap()
    }

    fn verdict(&self, presentation: &HybridPresentation, now: i64) -> Result<(), HybridError> {
        self.hybrid.verify(presentation, &BTreeSet::from([1]), MESSAGE, now).map(drop)
    }

    fn verdict_on(&self, not_revoked: &HeldToken) -> Result<(), HybridError> {
        self.verdict(&self.insist(not_revoked, b"student", 7), NOW)
    }
}

#[test]
fn two_tokens_with_one_identifier_hold_until_the_epoch_ends() {
    for curve in CURVES {
        let (world, asked) = (World::new(curve, 1, 2), BTreeSet::from([1]));
        let (main, not_revoked) = (world.main(ALICE, 7), world.not_revoked(ALICE, NOW).remove(0));
        assert_eq!(world.hybrid.check(&main, &not_revoked, EPOCH_END), Err(HybridError::Expired));
        let id = main.id().clone();
        let sent = world.hybrid.present(main, not_revoked, &asked, MESSAGE, NOW, &mut rng(8));
        let sent = serde_json::from_str(&serde_json::to_string(&sent.unwrap()).unwrap()).unwrap();

        let verified = world.hybrid.verify(&sent, &asked, MESSAGE, EPOCH_END - 1).unwrap();
        assert_eq!((verified.token().id(), verified.valid_until()), (&id, EPOCH_END));
        assert_eq!(*verified.disclosed(), BTreeMap::from([(1, b"student".to_vec())]));
        assert_eq!(world.verdict(&sent, EPOCH_END), Err(HybridError::Expired));
    }
}

#[test]
fn a_friends_token_is_refused() {
    let world = World::usual();
    assert_eq!(world.verdict_on(&world.not_revoked(ALICE, NOW)[0]), Ok(()));
    let friends = world.not_revoked(BOB, NOW).remove(0);
    assert_eq!(world.verdict_on(&friends), REFUSED);
    let checked = world.hybrid.check(&world.main(ALICE, 7), &friends, NOW);
    assert_eq!(checked, Err(HybridError::OtherIdentifier));

    // Claiming the friend's identifier makes the second equation true, and the first false.
    let mut main = world.main(ALICE, 7);
    main.content.attributes = Attributes::new([&b"student"[..], &[BOB], b"a name"]);
    let asked = BTreeSet::from([1]);
    let sent = world.hybrid.present(main, friends, &asked, MESSAGE, NOW, &mut rng(8)).unwrap();
    assert_eq!(world.verdict(&sent, NOW), REFUSED);
}

#[test]
fn a_token_of_another_epoch_authority_or_issuer_is_refused() {
    let world = World::usual();
    let verdict = |from: &World, now| world.verdict_on(&from.not_revoked(ALICE, now)[0]);
    assert_eq!(verdict(&world, NOW - HOUR), Err(HybridError::Expired));
    assert_eq!(verdict(&world, NOW + HOUR), Err(HybridError::OtherEpoch));
    assert_eq!(verdict(&World::new(CURVE, 9, 2), NOW), Err(HybridError::OtherIssuer));
    let foreign = HybridError::Proof(crate::Error::OtherIssuer.into());
    assert_eq!(verdict(&World::new(CURVE, 1, 9), NOW), Err(foreign));
}

#[test]
fn a_presentation_cannot_be_altered_or_replayed() {
    let world = World::usual();
    let not_revoked = world.not_revoked(ALICE, NOW);
    let sent = world.insist(&not_revoked[0], b"student", 7);
    let other = world.insist(&not_revoked[1], b"student", 8);
    assert_eq!([world.verdict(&sent, NOW), world.verdict(&other, NOW)], [Ok(()), Ok(())]);
    assert_eq!(world.verdict(&world.insist(&not_revoked[0], b"professor", 7), NOW), REFUSED);

    let spliced = spliced(&sent.proof, &other.proof, CURVE);
    for (name, proof) in altered(&sent.proof, CURVE, 0).into_iter().chain(spliced) {
        let mut spoiled = sent.clone();
        spoiled.proof = proof;
        assert!(world.verdict(&spoiled, NOW).is_err(), "{name}");
    }
    let [json, others] = [&sent, &other].map(|sent| serde_json::to_value(sent).unwrap());
    let exchanged = ["token", "not_revoked"].map(|member| {
        let mut json = json.clone();
        json[member] = others[member].clone();
        (format!("{member} exchanged"), json)
    });
    for (name, json) in alterations(&json).into_iter().chain(exchanged) {
        let spoiled = serde_json::from_value(json);
        assert!(!spoiled.is_ok_and(|spoiled| world.verdict(&spoiled, NOW).is_ok()), "{name}");
    }
    let verdict =
        |index, message| world.hybrid.verify(&sent, &[index].into(), message, NOW).map(drop);
    assert_eq!(verdict(1, b"another nonce"), REFUSED);
    assert_eq!(verdict(3, MESSAGE), REFUSED);
    assert!([0, 2, 4].into_iter().all(|index| verdict(index, MESSAGE).is_err()));
}

#[test]
fn two_presentations_share_nothing_with_each_other_or_with_the_request() {
    let world = World::usual();
    let (pending, request) =
        world.hybrid.request_disclosed(world.main(ALICE, 3), NONCE, NOW, &mut rng(4)).unwrap();
    let tokens =
        world.finish(pending, world.hybrid.verify_disclosed(&request, NONCE, NOW).unwrap().0);
    let mut seen = BTreeSet::new();
    let mut record = |json: &serde_json::Value, tokens: &[&str]| {
        let parts = Parts::of(&serde_json::from_value(json["proof"].clone()).unwrap(), CURVE);
        let fields = tokens.iter().flat_map(|token| {
            ["h", "sZp", "sCp", "sRp"].map(|field| json[token][field].as_str().unwrap().into())
        });
        for element in parts.points.into_iter().chain(parts.scalars).chain(fields) {
            assert!(seen.insert(element));
        }
    };
    record(&serde_json::to_value(&request.request).unwrap(), &["token"]);
    for (seed, token) in (7..).zip(&tokens) {
        let sent = world.insist(token, b"student", seed);
        record(&serde_json::to_value(sent).unwrap(), &["token", "not_revoked"]);
    }
}

#[test]
fn the_authority_signs_only_the_identifier_that_it_was_shown() {
    let world = World::usual();
    let verdict = |shown: u8| {
        let shown = Scalar::from_u64(CURVE, shown.into());
        let claim = |statement: &mut Statement, x| disclose(statement, x, shown);
        let (_, request) = world
            .hybrid
            .request_hidden(world.main(ALICE, 3), NONCE, NOW, &mut rng(4), claim)
            .unwrap();
        let request = TokenRequest { identifier: Some(Bytes::from(&shown)), ..request };
        world.hybrid.verify_disclosed(&request, NONCE, NOW).map(drop)
    };
    assert_eq!([verdict(ALICE), verdict(BOB)], [Ok(()), REFUSED]);
}

#[test]
fn a_request_holds_only_for_its_nonce_epoch_and_kind() {
    let World { hybrid, .. } = &World::usual();
    let main = World::usual().main(ALICE, 3);
    let (_, request) = hybrid.request_disclosed(duplicate(&main), NONCE, NOW, &mut rng(4)).unwrap();
    let verdict =
        |request: &TokenRequest, nonce, now| hybrid.verify_disclosed(request, nonce, now).map(drop);
    assert_eq!(verdict(&request, NONCE, NOW), Ok(()));
    assert_eq!(verdict(&request, b"another nonce", NOW), REFUSED);
    assert_eq!(verdict(&request, NONCE, EPOCH_END), Err(HybridError::OtherEpoch));
    let postdated = TokenRequest { until: EPOCH_END + HOUR, ..request.clone() };
    assert_eq!(verdict(&postdated, NONCE, EPOCH_END), REFUSED);
    assert!(hybrid.verify_hidden(&request, NONCE, NOW, |_, _| Ok(())).is_err());

    let (_, hidden) = hybrid.request_hidden(main, NONCE, NOW, &mut rng(4), |_, _| Ok(())).unwrap();
    assert!(verdict(&hidden, NONCE, NOW).is_err());
}

fn identifiers(list: &[u8]) -> Vec<Scalar> {
    list.iter().map(|&identifier| Scalar::from_u64(CURVE, identifier.into())).collect()
}

#[test]
fn a_hidden_identifier_gets_tokens_only_while_off_the_negation_list() {
    let world = World::usual();
    for form in [Form::Simple, Form::SquareRoot] {
        let list = |entries| PreparedList::new(CURVE, form, &identifiers(entries), &mut |_, _| {});
        let ask = |hers: &PreparedList, authoritys: &PreparedList| {
            let (main, state) =
                (world.main(ALICE, 3), |s: &mut Statement, x| not_listed(s, x, hers));
            let (pending, request) =
                world.hybrid.request_hidden(main, NONCE, NOW, &mut rng(4), state).unwrap();
            let state = |s: &mut Statement, x| not_listed(s, x, authoritys);
            let (approved, ()) = world.hybrid.verify_hidden(&request, NONCE, NOW, state)?;
            world.verdict_on(&world.finish(pending, approved)[0])
        };
        let (before, after) = (list(&[BOB, 13, 14]).unwrap(), list(&[BOB, 13, 14, ALICE]).unwrap());
        assert_eq!(ask(&before, &before), Ok(()));
        assert!(ask(&after, &after).is_err());
        assert!(ask(&before, &after).is_err());
    }
}

#[test]
fn a_hidden_identifier_gets_tokens_only_with_its_own_current_witness() {
    let world = World::usual();
    let key = AuthorityKey::generate(CURVE, Kind::Blacklist, &mut rng(10));
    let mut accumulator = Accumulator::load(key, &identifiers(&[13])).unwrap();
    let [alices, bobs] = [ALICE, BOB].map(|identifier| {
        let x = Scalar::from_u64(CURVE, identifier.into());
        accumulator.witness(&x, &mut rng(11)).unwrap().accept(accumulator.value(), &x).unwrap()
    });
    let accepted = |accumulator: &Accumulator, witness| {
        let (main, value) = (world.main(ALICE, 3), accumulator.value());
        let state = |s: &mut Statement, x| in_good_standing(s, x, value, Some(witness)).map(drop);
        let (_, request) =
            world.hybrid.request_hidden(main, NONCE, NOW, &mut rng(4), state).unwrap();
        let state = |s: &mut Statement, x| in_good_standing(s, x, value, None);
        world.hybrid.verify_hidden(&request, NONCE, NOW, state).is_ok_and(|(_, check)| {
            let answer = accumulator.key().check(check.query(), &mut rng(12)).unwrap();
            check.confirm(&answer).is_ok()
        })
    };
    assert!(accepted(&accumulator, &alices));
    assert!(!accepted(&accumulator, &bobs));
    accumulator.add(alices.identifier(), &mut rng(13)).unwrap();
    assert!(!accepted(&accumulator, &alices));
}
