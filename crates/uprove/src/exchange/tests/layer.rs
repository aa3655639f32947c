use serde_json::json;

use super::*;
use crate::authority::tests::LIFETIME;
use crate::revocation::accumulator::{self, AccumulatorError, CheckAnswer};
use crate::revocation::validity::ValidityError;
use crate::testing::{CURVES, alterations};
use crate::{authority, revocation};
use Mechanism::*;

const WITH_PROOF: [Mechanism; 6] =
    [Negation, SquareRoot, Accumulator, HiddenExpiry, Whitelist, WhitelistAccumulator];
const ABOUT_IDENTIFIER: [Mechanism; 5] =
    [Negation, SquareRoot, Accumulator, Whitelist, WhitelistAccumulator];

#[test]
fn every_mechanism_accepts_a_holder_and_shows_only_what_was_asked() {
    for curve in CURVES {
        let mut world = World::on(curve);
        for &mechanism in Mechanism::ALL {
            let request = world.request(mechanism);
            let answer = world.answer(&request).unwrap();
            let accepted = world.verify(&request, &answer).unwrap();
            assert_eq!(*accepted.disclosed(), [("role".into(), b"student".to_vec())].into());
            assert_eq!(accepted.mechanism(), mechanism);
            assert_eq!(accepted.epoch(), mechanism.list().map(|_| world.epoch));
            assert_eq!(accepted.pseudonym().is_some(), mechanism == Pseudonym);
            assert_eq!(List::Tokens.check_entry(curve, accepted.token_id()), Ok(()));
        }
    }
}

#[test]
fn an_honest_holder_learns_that_she_is_revoked() {
    let mut world = World::new();
    world.revoke_alice();
    for mechanism in [Negation, SquareRoot, Device, Whitelist] {
        let request = world.request(mechanism);
        assert!(world.answer(&request).unwrap_err().is_revoked(), "{mechanism}");
    }
}

#[test]
fn an_answer_fits_no_other_request() {
    let mut world = World::new();
    for &mechanism in Mechanism::ALL {
        let (request, answer) = world.exchange(mechanism);
        let next = world.request(mechanism);
        assert_eq!(world.verify(&next, &answer).unwrap_err(), Error::OtherRequest);
        assert!(world.verify(&next, &readdressed(&answer, &next)).is_err(), "{mechanism}");

        // The same nonce, with one other term.
        let terms = [
            ("verifier", json!("Bookshop")),
            ("disclose", json!([])),
            ("disclose", json!(["name", "role"])),
            ("issued_at", json!(NOW + 1)),
            ("expires_at", json!(NOW + 299)),
        ];
        for (term, value) in terms {
            let mut other = json!(request);
            other[term] = value;
            let other: Request = serde_json::from_value(other).unwrap();
            assert!(world.verify(&other, &answer).is_err(), "{mechanism}: {term}");
        }
    }
}

#[test]
fn no_part_of_an_answer_can_be_changed_or_left_out() {
    let mut world = World::new();
    for &mechanism in Mechanism::ALL {
        let (request, answer) = world.exchange(mechanism);
        for (label, altered) in alterations(&json!(answer)) {
            let altered = Answer::from_json(&altered.to_string());
            let verdict = altered.and_then(|altered| world.verify(&request, &altered));
            assert!(verdict.is_err(), "{mechanism}: {label}");
        }
    }
}

#[test]
fn evidence_is_neither_missing_nor_spare() {
    let mut world = World::new();
    let (proved, both) = (world.exchange(Negation).1, world.exchange(Hybrid).1);
    for &mechanism in Mechanism::ALL {
        let (request, honest) = world.exchange(mechanism);
        let mut changed = [honest.clone(), honest.clone(), honest.clone()];
        changed[0].proof = honest.proof.clone().xor(proved.proof.clone());
        changed[1].hybrid = honest.hybrid.clone().xor(both.hybrid.clone());
        changed[2].presentation = honest.presentation.xor(proved.presentation.clone());
        for answer in changed {
            assert_eq!(world.verify(&request, &answer).unwrap_err(), Error::WrongEvidence);
        }
    }
}

#[test]
fn a_proof_of_another_mechanism_on_the_same_presentation_is_refused() {
    let mut world = World::new();
    for asked in ABOUT_IDENTIFIER {
        let request = world.request(asked);
        let (token, specification) = (world.token(asked), world.specification(&request));
        let issuer = world.profile.parameters();
        let presented = token.present(issuer, &specification, None, &mut world.rng).unwrap();
        for given in ABOUT_IDENTIFIER {
            let (other, bulletin) = (world.request(given), world.bulletin(given));
            let (profile, witness) = (world.profile.clone(), world.witness(given));
            let (bulletin, witness) = (bulletin.as_ref(), witness.as_ref());
            let mut answer = Answer::to(&request);
            answer.presentation = Some(presented.presentation.clone());
            answer.proof =
                other.prove(&profile, &presented, bulletin, witness, NOW, &mut world.rng).unwrap();
            let verdict = world.verify(&request, &answer);
            assert_eq!(verdict.is_ok(), given == asked, "{given} for {asked}");
        }
    }
}

#[test]
fn a_proof_from_another_presentation_for_the_same_request_is_refused() {
    let mut world = World::new();
    for mechanism in WITH_PROOF {
        let (request, mut answer) = world.exchange(mechanism);
        let second = world.answer(&request).unwrap();
        world.verify(&request, &second).unwrap();
        answer.proof = second.proof;
        assert!(world.verify(&request, &answer).is_err(), "{mechanism}");
    }
}

#[test]
fn a_revoked_holder_cannot_prove_against_the_epoch_before() {
    for mechanism in ABOUT_IDENTIFIER {
        let mut world = World::new();
        let (before, witness) = (world.bulletin(mechanism), world.witness(mechanism));
        let (early_request, early_answer) = world.exchange(mechanism);
        world.revoke_alice();
        let superseded = world.verify(&early_request, &early_answer).unwrap_err();
        assert_eq!(superseded, Error::Superseded { asked: 4, current: 5 });

        let request = world.request(mechanism);
        let (token, specification) = (world.token(mechanism), world.specification(&request));
        let (profile, rng) = (&world.profile, &mut world.rng);
        let presented = token.present(profile.parameters(), &specification, None, rng).unwrap();
        let mut answer = Answer::to(&request);
        answer.proof = request
            .prove(profile, &presented, before.as_ref(), witness.as_ref(), NOW, rng)
            .unwrap();
        answer.presentation = Some(presented.presentation);
        assert!(world.verify(&request, &answer).is_err(), "{mechanism}");
    }
}

#[test]
fn both_sides_refuse_a_list_that_is_stale_older_different_foreign_or_absent() {
    let (mut world, mut foreign) = (World::new(), World::new());
    for mechanism in Mechanism::ALL.iter().copied().filter(|of| of.list().is_some()) {
        let policy = Policy { lifetime: DAY, ..World::policy(mechanism) };
        let request = world.ask(&policy, NOW).unwrap();
        let answer = world.answer(&request).unwrap();
        let current = world.bulletin(mechanism);
        world.epoch -= 1;
        let older = world.bulletin(mechanism);
        world.epoch += 1;
        let other_list = world.bulletin(if mechanism == TokenId { Device } else { TokenId });

        let judge = |bulletin: Option<Bulletin>, now| {
            let verdict = request.verify(&world.profile, &answer, bulletin.as_ref(), now).map(drop);
            if mechanism.holder_needs_bulletin() {
                assert_eq!(request.check(&world.profile, bulletin.as_ref(), now), verdict);
            }
            verdict
        };
        let end = NOW + LIFETIME;
        assert_eq!(judge(current.clone(), end - 1), Ok(()));
        assert_eq!(judge(current, end), Err(authority::Error::Stale(end).into()));
        let rollback = authority::Error::Rollback { epoch: 3, seen: 4 };
        assert_eq!(judge(older, NOW), Err(rollback.into()));
        assert_eq!(judge(other_list, NOW), Err(authority::Error::Other("list").into()));
        assert_eq!(judge(foreign.bulletin(mechanism), NOW), Err(Error::OtherAuthority));
        assert!(matches!(judge(None, NOW), Err(Error::Missing(_))));
    }

    // A list made for one visitor, under the public epoch.
    let public = world.bulletin(Negation);
    world.revoked.push(world.alice);
    let tailored = world.request(Negation);
    assert_eq!(tailored.check(&world.profile, public.as_ref(), NOW), Err(Error::OtherList(4)));

    // Only a look-up may use another authority than the issuer's.
    foreign.profile = world.profile.clone();
    assert_eq!(foreign.ask(&World::policy(Negation), NOW), Err(Error::OtherAuthority));
    foreign.request(Pseudonym);
}

#[test]
fn only_the_authoritys_proof_for_this_query_ends_a_pending_check() {
    let mut world = World::new();
    for mechanism in [Accumulator, WhitelistAccumulator] {
        let (bulletin, exchanges) =
            (world.bulletin(mechanism), [world.exchange(mechanism), world.exchange(mechanism)]);
        let pending = |n: usize| {
            let (request, answer) = &exchanges[n];
            match request.verify(&world.profile, answer, bulletin.as_ref(), NOW).unwrap() {
                Outcome::Pending(pending) => pending,
                Outcome::Accepted(_) => panic!("{mechanism} was accepted without the authority"),
            }
        };
        let accumulator = world.accumulator(pending(0).list());
        let reply = accumulator.key().check(pending(0).query(), &mut rng(1)).unwrap();
        assert!(pending(0).finish(&reply).is_ok());
        assert_eq!(pending(1).finish(&reply).unwrap_err(), AccumulatorError::Unconfirmed.into());
        let denied = pending(0).finish(&CheckAnswer::refusal()).unwrap_err();
        assert_eq!(denied, AccumulatorError::Denied.into());
    }
}

#[test]
fn a_witness_from_before_the_revocation_is_refused_under_the_new_context() {
    for mechanism in [Accumulator, WhitelistAccumulator] {
        let mut world = World::new();
        let witness = world.witness(mechanism).unwrap();
        world.revoke_alice();
        let request = world.request(mechanism);
        let (token, specification) = (world.token(mechanism), world.specification(&request));
        let context = world.bulletin(mechanism).unwrap().binding();
        let rng = &mut world.rng;
        let shown = token.present(world.profile.parameters(), &specification, None, rng).unwrap();
        let mut answer = Answer::to(&request);
        answer.proof = Some(accumulator::prove(&witness, &shown, 1, &context, rng).unwrap());
        answer.presentation = Some(shown.presentation);
        assert!(matches!(world.verify(&request, &answer), Err(Error::Accumulator(_))));
    }
}

#[test]
fn the_verifiers_clock_ends_requests_tokens_and_not_revoked_tokens() {
    let mut world = World::new();
    let (request, answer) = world.exchange(RoundedExpiry);
    assert!(world.verify_at(&request, &answer, NOW + 299).is_ok());
    assert_eq!(world.verify_at(&request, &answer, NOW + 300).unwrap_err(), Error::RequestExpired);
    assert_eq!(request.check(&world.profile, None, NOW - 61), Err(Error::RequestFuture));

    let token_end = world.profile.token_expiry(&world.profile.token_information(NOW)).unwrap();
    let voucher_end = world.profile.hybrid().unwrap().epoch_end(NOW);
    for (mechanism, end) in [(RoundedExpiry, token_end), (Hybrid, voucher_end)] {
        let request = world.ask(&World::policy(mechanism), end - 1).unwrap();
        let answer = world.answer(&request).unwrap();
        assert!(world.verify_at(&request, &answer, end - 1).is_ok());
        assert!(world.verify_at(&request, &answer, end).is_err(), "{mechanism}");
    }
}

#[test]
fn a_token_past_its_rounded_expiry_is_refused_under_other_mechanisms_too() {
    let mut world = World::new();
    let mut content = world.token(TokenId).content().clone();
    content.token_information = world.profile.token_information(NOW - i64::from(DAY));
    let expired = issue_content(&world.issuer, &content, 1, &mut world.rng).remove(0);
    let request = world.request(TokenId);
    let answer = world.present(&request, expired, &world.specification(&request));
    assert_eq!(world.verify(&request, &answer).unwrap_err(), ValidityError::Expired.into());
}

#[test]
fn a_hidden_expiry_is_proved_against_the_verifiers_time_not_the_holders() {
    let mut world = World::new();
    for (now, is_valid) in [(HIDDEN_EXPIRY - 1, true), (HIDDEN_EXPIRY, false)] {
        let request = world.ask(&World::policy(HiddenExpiry), now).unwrap();
        assert_eq!(world.answer(&request).is_ok(), is_valid);

        let (token, specification) = (world.token(HiddenExpiry), world.specification(&request));
        let (hidden, rng) = (world.profile.hidden().unwrap(), &mut world.rng);
        let shown = token.present(world.profile.parameters(), &specification, None, rng).unwrap();
        let mut answer = Answer::to(&request);
        let hers = HIDDEN_EXPIRY - 1;
        answer.proof = Some(hidden.prove(&shown, hers, hers, &[], rng).unwrap());
        answer.presentation = Some(shown.presentation);
        assert_eq!(world.verify_at(&request, &answer, now).is_ok(), is_valid);
    }
}

#[test]
fn a_list_prepared_from_an_earlier_edition_is_the_one_prepared_afresh() {
    let mut world = World::new();
    let earlier = world.bulletin(SquareRoot).unwrap();
    earlier.prepare(&mut |_, _| ()).unwrap();
    world.revoked.push(world.valid[2]);
    world.epoch += 1;
    let (request, answer) = world.exchange(SquareRoot);
    let updated = world.bulletin(SquareRoot).unwrap().reusing(&earlier);
    assert!(request.verify(&world.profile, &answer, Some(&updated), NOW).is_ok());
    let list = updated.negation_list(revocation::negation::Form::SquareRoot, &mut |_, _| ());
    assert!(list.unwrap().contains(&world.valid[2]));
}
