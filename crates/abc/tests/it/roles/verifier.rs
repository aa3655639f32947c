//! Nonces, policies and the token store.

use std::sync::Arc;

use rescind_abc::language::*;
use rescind_abc::{Error, Mechanism, RevocationAuthority, User, Verifier};

use super::{Outcome, race};
use crate::world::*;

fn poll(uid: &str) -> PresentationPolicyAlternatives {
    let nym = PseudonymInPolicy::new("nym", "urn:poll").exclusive();
    PresentationPolicy::new(uid).pseudonym(nym).into()
}

fn parties() -> (User, Verifier) {
    (User::new(memory()), Verifier::new(memory()))
}

#[test]
fn a_token_is_accepted_once_and_only_where_it_was_asked_for() -> Outcome {
    let ((user, verifier), policy) = (parties(), poll("urn:vote"));
    let request = verifier.request(&policy, NOW, &mut rng())?;
    let token = answer(&user, &request)?;
    refused!(parties().1.verify(&request, &token, NOW, &mut rng()), Error::Nonce);
    refused!(verifier.verify(&poll("urn:other"), &token, NOW, &mut rng()), Error::Nonce);
    let other_visitors = verifier.request(&policy, NOW, &mut rng())?;
    refused!(verifier.verify(&other_visitors, &token, NOW, &mut rng()), Error::Nonce);

    let verified = verifier.verify(&request, &token, NOW, &mut rng())?;
    refused!(verifier.verify(&policy, &token, NOW, &mut rng()), Error::Nonce);
    refused!(verifier.verify(&policy, &answer(&user, &request)?, NOW, &mut rng()), Error::Nonce);

    assert_eq!(verifier.token(verified.id())?, token);
    assert!(verifier.delete_token(verified.id())? && !verifier.delete_token(verified.id())?);
    refused!(verifier.token(verified.id()), Error::Unknown { .. });
    refused!(verifier.verify(&policy, &token, NOW, &mut rng()), Error::Nonce);
    Ok(())
}

#[test]
fn a_refused_token_leaves_the_nonce_open_and_nothing_established() -> Outcome {
    let ((user, verifier), policy) = (parties(), poll("urn:vote"));
    let verify = |token: &_| verifier.verify(&policy, token, NOW, &mut rng());
    let request = verifier.request(&policy, NOW, &mut rng())?;
    let token = answer(&user, &request)?;

    let mut moved = answer(&user, &verifier.request(&policy, NOW, &mut rng())?)?;
    moved.description = token.description.clone();
    refused!(verify(&moved), Error::Evidence(_));
    let mut weaker = request.clone();
    weaker.policies[0].pseudonyms[0].exclusive = false;
    refused!(verify(&answer(&user, &weaker)?), Error::PolicyNotMet(_));
    for nonce in [None, Some(Vec::new()), Some(vec![0; 32]), Some(vec![0; 4096])] {
        let mut own = request.clone();
        own.policies[0].message.as_mut().unwrap().nonce = nonce;
        let mut token = token.clone();
        token.description.message = own.policies[0].message.clone();
        refused!(verifier.verify(&own, &token, NOW, &mut rng()), Error::Nonce);
    }
    assert!(verify(&token)?.is_first_use("nym"));
    Ok(())
}

#[test]
fn of_simultaneous_tokens_one_gets_the_nonce_and_one_the_first_use() -> Outcome {
    let (user, storage, policy) = (User::new(memory()), memory(), poll("urn:vote"));
    let node = || Verifier::new(storage.clone());
    let verify = |token| node().verify(&policy, &token, NOW, &mut rng());

    let ask = |_| answer(&user, &node().request(&policy, NOW, &mut rng())?);
    let outcomes = race((0..8).map(ask).collect::<Result<_, _>>()?, verify);
    let accepted = outcomes.into_iter().collect::<Result<Vec<_>, _>>()?;
    assert_eq!(accepted.iter().filter(|v| v.is_first_use("nym")).count(), 1);

    let outcomes = race(vec![ask(0)?; 8], verify);
    assert_eq!(outcomes.iter().filter(|outcome| outcome.is_ok()).count(), 1);
    assert_eq!(outcomes.iter().filter(|o| matches!(o, Err(Error::Nonce))).count(), 7);
    Ok(())
}

#[test]
fn nonces_expire_and_are_pruned() -> Outcome {
    let (user, storage, policy) = (User::new(memory()), memory(), poll("urn:vote"));
    let verifier = Verifier::new(storage.clone()).nonce_lifetime(60);
    let token = answer(&user, &verifier.request(&policy, NOW, &mut rng())?)?;
    refused!(verifier.verify(&policy, &token, NOW + 60, &mut rng()), Error::Nonce);
    verifier.verify(&policy, &token, NOW + 59, &mut rng())?;

    for (requests, now) in [(40, NOW), (5, NOW + 59), (3, NOW + 60)] {
        for _ in 0..requests {
            verifier.request(&policy, now, &mut rng())?;
        }
    }
    assert_eq!(storage.list("verifier-nonces", "", 100)?.len(), 5 + 3);
    Ok(())
}

#[test]
fn a_pseudonym_is_established_only_at_the_verifier_that_saw_it() -> Outcome {
    let ((user, verifier), join) = (parties(), poll("urn:vote"));
    let mut login = poll("urn:login");
    login.policies[0].pseudonyms[0].established = true;
    let show = |verifier: &Verifier, policy| {
        let token = answer(&user, &verifier.request(policy, NOW, &mut rng())?)?;
        verifier.verify(policy, &token, NOW, &mut rng())
    };
    show(&verifier, &join)?;
    show(&verifier, &login)?;
    refused!(show(&parties().1, &login), Error::PseudonymNotEstablished { .. });
    Ok(())
}

#[test]
fn replacing_a_stored_policy_ends_its_open_requests() -> Outcome {
    let (user, verifier) = parties();
    verifier.store_policy("vote", &poll("urn:old"))?;
    let token = answer(&user, &verifier.request(&verifier.policy("vote")?, NOW, &mut rng())?)?;
    let with_nonce = poll("urn:new").policies.remove(0).nonce([7; 32]).into();
    verifier.store_policy("vote", &with_nonce)?;
    let new = verifier.policy("vote")?;
    let answered = answer(&user, &verifier.request(&new, NOW, &mut rng())?)?;
    verifier.verify(&new, &answered, NOW, &mut rng())?;
    assert_eq!(verifier.policies()?, ["vote"]);
    refused!(verifier.verify(&verifier.policy("vote")?, &token, NOW, &mut rng()), Error::Nonce);

    let mut dangling = poll("urn:bad");
    dangling.policies[0].pseudonyms[0].same_key_binding_as = Some("nobody".into());
    refused!(verifier.store_policy("bad", &dangling), Error::Invalid(why) if why.contains("nobody"));
    refused!(verifier.policy("bad"), Error::Unknown { .. });
    Ok(())
}

#[test]
fn without_its_authority_a_verifier_refuses_and_says_why() -> Outcome {
    let storage = memory();
    let world = World::create(Mechanism::DesignatedVerifier, || storage.clone())?;
    let user = world.user()?;
    world.issue(&user, &simple(PASS, IDEMIX), person("Arthur", 30))?;
    let policy = showing(CredentialInPolicy::new("p", PASS, IDEMIX)).into();
    let token = world.token(&user, &policy)?;

    let cut_off = Verifier::new(storage.clone());
    let error = cut_off.verify(&policy, &token, NOW, &mut rng()).unwrap_err();
    assert!(
        matches!(&error, Error::Authority { uid, .. } if uid == AUTHORITY) && !error.is_refusal()
    );
    cut_off.registry().connect(AUTHORITY, Arc::new(RevocationAuthority::new(storage)));
    cut_off.verify(&policy, &token, NOW, &mut rng())?;
    Ok(())
}
