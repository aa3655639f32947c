//! Credentials, equality, key binding and pseudonyms.

use std::sync::Arc;

use rescind_uprove::group::{Point, Scalar};
use rescind_uprove::proofs::ProofError;

use super::{CARD, assert_refused, card, cards, new_key, policy, shown};
use crate::credential::{Credential, IssuerPublicKey, IssuerSecretKey, Technology, UserKey};
use crate::language::{
    Argument, CredentialInPolicy, Function, PresentationToken, PresentationTokenDescription,
    PseudonymInPolicy, PseudonymInToken,
};
use crate::modular::CURVE;
use crate::token::testing::{self, INSPECTORS, TECHNOLOGIES, World, issuer, pairs};
use crate::token::{Claim, Secrets, TokenError, Witness};

const ARTHUR: &[&str] = &["Arthur Dent", "42"];
const FORD: &[&str] = &["Ford Prefect", "43"];

fn names() -> [Argument; 2] {
    ["a", "b"].map(|alias| Argument::attribute(alias, "name"))
}

#[test]
fn unequal_values_are_not_equal() {
    let (world, key) = (cards(), &new_key());
    for (first, second) in pairs() {
        let asked = policy().credential(shown("a", first)).credential(shown("b", second));
        let asked = asked.predicate(Function::StringEqual, names());
        let a = &mut world.issue(first, CARD, ARTHUR, Some(key), 4);
        // She may try the value of either credential.
        for source in 0..2 {
            let [honest, forged] = [ARTHUR, FORD].map(|values| {
                let b = &mut world.issue(second, CARD, values, Some(key), 1);
                world.forge(world.answer(&asked, &mut [a, b], &[]), |plan, witness| {
                    let value = witness.credentials[source].0.signed(0);
                    witness.lie(plan, 0, 0, value);
                })
            });
            world.accept(&asked, &honest).unwrap();
            assert_refused(world.accept(&asked, &forged), (first, second, source));
        }
    }
}

#[test]
fn two_users_cannot_pool_their_credentials() {
    let (world, keys) = (cards(), [new_key(), new_key()]);
    for (first, second) in pairs() {
        let a = &mut world.issue(first, CARD, ARTHUR, Some(&keys[0]), 6);
        let own = &mut world.issue(second, CARD, ARTHUR, Some(&keys[0]), 1);
        let borrowed = &mut world.issue(second, CARD, ARTHUR, Some(&keys[1]), 4);
        let one = policy().credential(shown("a", first));
        let bound = one.clone().credential(shown("b", second).same_key_as("a"));
        let honest = world.prove(world.answer(&bound, &mut [a, own], &[])).unwrap();
        world.accept(&bound, &honest).unwrap();

        let stopped = world.prove(world.answer(&bound, &mut [a, borrowed], &[]));
        assert!(matches!(stopped, Err(TokenError::Untrue(_))));
        for key in &keys {
            let answer = world.answer(&bound, &mut [a, borrowed], &[]);
            let forged = world.forge(answer, |_, witness| witness.keys[0] = key.clone());
            assert_refused(world.accept(&bound, &forged), (first, second));
        }
        let unbound = one.credential(shown("b", second));
        let allowed = world.prove(world.answer(&unbound, &mut [a, borrowed], &[])).unwrap();
        world.accept(&unbound, &allowed).unwrap();
    }
}

#[test]
fn a_stolen_credential_is_useless_without_its_key() {
    let (world, key) = (cards(), &new_key());
    for technology in TECHNOLOGIES {
        let asked = policy().credential(shown("a", technology));
        let a = &mut world.issue(technology, CARD, ARTHUR, Some(key), 3);
        let honest = world.forge(world.answer(&asked, &mut [a], &[]), |_, _| ());
        world.accept(&asked, &honest).unwrap();
        let forged = world.forge(world.answer(&asked, &mut [a], &[]), |_, w| w.keys[0] = new_key());
        assert_refused(world.accept(&asked, &forged), technology);
        let keyless = world.forge(world.answer(&asked, &mut [a], &[]), |plan, _| {
            plan.credentials[0].key = None;
        });
        assert_refused(world.accept(&asked, &keyless), technology);
    }
}

#[test]
fn a_disclosed_value_is_the_certified_one() {
    let (world, key) = (cards(), &new_key());
    for technology in TECHNOLOGIES {
        let asked = policy().credential(shown("a", technology).disclose("number"));
        let a = &mut world.issue(technology, CARD, ARTHUR, Some(key), 2);
        let [honest, forged] = ["42", "43"].map(|value| {
            let mut answer = world.answer(&asked, &mut [a], &[]);
            answer.0.credentials[0].disclosed_attributes[0].value = Some(value.into());
            world.forge(answer, |_, _| ())
        });
        assert_eq!(world.accept(&asked, &honest).unwrap().description(), &honest.description);
        assert_refused(world.accept(&asked, &forged), technology);
    }
}

#[test]
fn a_credential_is_not_shown_under_another_specification_of_its_issuer() {
    let (world, key) = (World::new([card(CARD), card("urn:gold-card")]), &new_key());
    for technology in TECHNOLOGIES {
        let gold = CredentialInPolicy::new("a", "urn:gold-card", issuer(technology));
        let asked = policy().credential(gold);
        let [honest, forged] = ["urn:gold-card", CARD].map(|specification| {
            let a = &mut world.issue(technology, specification, ARTHUR, Some(key), 1);
            world.forge(world.answer(&asked, &mut [a], &[]), |_, _| ())
        });
        world.accept(&asked, &honest).unwrap();
        assert_refused(world.accept(&asked, &forged), technology);

        let a = &mut world.issue(technology, CARD, ARTHUR, Some(key), 1);
        let forged = world.forge(world.answer(&asked, &mut [a], &[]), |plan, _| {
            plan.credentials[0].schema.ds = world.schema(CARD).ds;
        });
        assert_refused(world.accept(&asked, &forged), technology);
    }
}

#[test]
fn a_credential_of_another_key_is_refused() {
    let (world, key) = (cards(), &new_key());
    for technology in TECHNOLOGIES {
        let asked = policy().credential(shown("a", technology));
        let a = &mut world.issue(technology, CARD, ARTHUR, Some(key), 1);
        let token = world.prove(world.answer(&asked, &mut [a], &[])).unwrap();
        for other in TECHNOLOGIES {
            let mut elsewhere = world.clone();
            elsewhere.keys.insert(issuer(technology), Arc::new(testing::key(other, 1).public()));
            assert_refused(elsewhere.verify(&token), (technology, other));
        }
    }
}

#[test]
fn a_pseudonym_from_another_key_is_refused() {
    let (world, keys) = (cards(), [new_key(), new_key()]);
    let ordinary = PseudonymInPolicy::new("nym", "urn:poll").same_key_as("a");
    for technology in TECHNOLOGIES {
        for pseudonym in [ordinary.clone(), ordinary.clone().exclusive()] {
            let asked = policy().credential(shown("a", technology)).pseudonym(pseudonym);
            let a = &mut world.issue(technology, CARD, ARTHUR, Some(&keys[0]), 4);
            let honest = world.prove(world.answer(&asked, &mut [a], &[&keys[0]])).unwrap();
            world.accept(&asked, &honest).unwrap();
            let stopped = world.prove(world.answer(&asked, &mut [a], &[&keys[1]]));
            assert!(matches!(stopped, Err(TokenError::Untrue(_))));
            for key in &keys {
                let answer = world.answer(&asked, &mut [a], &[&keys[1]]);
                let forged = world.forge(answer, |_, witness| witness.keys[0] = key.clone());
                assert_refused(world.accept(&asked, &forged), &asked);
            }
        }
    }
}

#[test]
fn a_key_has_one_exclusive_pseudonym_in_a_scope() {
    let (world, key) = (cards(), &new_key());
    let own = key.exclusive_pseudonym("urn:poll");
    let point = Point::from_sec1(CURVE, &own).unwrap();
    for technology in TECHNOLOGIES {
        let pseudonym = PseudonymInPolicy::new("nym", "urn:poll").exclusive().same_key_as("a");
        let asked = policy().credential(shown("a", technology)).pseudonym(pseudonym);
        let a = &mut world.issue(technology, CARD, ARTHUR, Some(key), 5);
        let honest = world.prove(world.answer(&asked, &mut [a], &[key])).unwrap();
        assert_eq!(honest.description.pseudonyms[0].pseudonym_value.as_ref(), Some(&own));
        world.accept(&asked, &honest).unwrap();

        let (ordinary, opening) = key.ordinary_pseudonym(&mut rand::rng());
        let others = [ordinary, key.exclusive_pseudonym("urn:other"), (-&point).to_compressed()];
        for value in others {
            let mut answer = world.answer(&asked, &mut [a], &[key]);
            answer.0.pseudonyms[0].pseudonym_value = Some(value);
            answer.1.pseudonyms[0].1 = Some(opening.clone());
            assert_refused(world.accept(&asked, &world.forge(answer, |_, _| ())), technology);
        }
    }
}

/// Proves what `answer` describes, under the challenge of the description after `change`.
fn misdescribed(
    world: &World,
    (proved, secrets): (PresentationTokenDescription, Secrets),
    change: impl FnOnce(&mut PseudonymInToken),
) -> PresentationToken {
    let mut description = proved.clone();
    change(&mut description.pseudonyms[0]);
    let mut claim = Claim::presentation(&proved, world).unwrap();
    claim.canonical = description.canonical();
    let witness = Witness::gather(&claim, secrets, None).unwrap();
    let (crypto_evidence, ()) = claim.prove(&witness, &mut rand::rng(), |_, _| Ok(())).unwrap();
    PresentationToken { description, crypto_evidence }
}

#[test]
fn an_ordinary_pseudonym_is_not_exclusive() {
    let (world, key) = (cards(), &new_key());
    for technology in TECHNOLOGIES {
        let pseudonym = PseudonymInPolicy::new("nym", "urn:poll").same_key_as("a");
        let asked = policy().credential(shown("a", technology)).pseudonym(pseudonym);
        let a = &mut world.issue(technology, CARD, ARTHUR, Some(key), 2);
        let [honest, forged] = [false, true].map(|exclusive| {
            let answer = world.answer(&asked, &mut [a], &[key]);
            world.verify(&misdescribed(&world, answer, |it| it.exclusive = exclusive))
        });
        honest.unwrap();
        assert_refused(forged, technology);
    }
}

#[test]
fn a_pseudonym_has_one_spelling_and_is_never_the_identity() {
    let (world, key) = (cards(), &new_key());
    let asked = policy().pseudonym(PseudonymInPolicy::new("nym", "urn:poll").exclusive());
    let spelled = |value| {
        let answer = world.answer(&asked, &mut [], &[key]);
        world.verify(&misdescribed(&world, answer, |it| it.pseudonym_value = Some(value)))
    };
    let own = key.exclusive_pseudonym("urn:poll");
    let uncompressed = Point::from_sec1(CURVE, &own).unwrap().to_uncompressed();
    for other in [uncompressed, [&[5], &own[1..]].concat(), vec![0], vec![0; 33], Vec::new()] {
        let outcome = spelled(other);
        assert!(matches!(outcome, Err(TokenError::Proof(ProofError::Malformed))), "{outcome:?}");
    }
    spelled(own).unwrap();
}

#[test]
fn only_its_owner_returns_under_an_established_pseudonym() {
    let (world, key) = (cards(), &new_key());
    let (value, opening) = key.ordinary_pseudonym(&mut rand::rng());
    let asked = policy().pseudonym(PseudonymInPolicy::new("nym", "urn:forum").established());
    let [honest, forged] = [key, &new_key()].map(|key| {
        let mut answer = world.answer(&asked, &mut [], &[key]);
        answer.0.pseudonyms[0].pseudonym_value = Some(value.clone());
        answer.1.pseudonyms[0].1 = Some(opening.clone());
        world.forge(answer, |_, _| ())
    });
    world.accept(&asked, &honest).unwrap();
    assert_refused(world.accept(&asked, &forged), "another key");
}

#[test]
fn a_valid_token_that_says_less_than_the_policy_is_refused() {
    type Omission = fn(&mut PresentationTokenDescription);
    let omissions: [Omission; 3] = [
        |it| it.predicates.clear(),
        |it| it.credentials[1].same_key_binding_as = None,
        |it| it.credentials[0].disclosed_attributes.clear(),
    ];
    let (world, key) = (cards(), &new_key());
    for (first, second) in pairs() {
        let asked = policy()
            .credential(shown("a", first).inspectable("name", INSPECTORS[0], "Late return."))
            .credential(shown("b", second).same_key_as("a"))
            .predicate(Function::StringEqual, names());
        let a = &mut world.issue(first, CARD, ARTHUR, Some(key), 4);
        let b = &mut world.issue(second, CARD, ARTHUR, Some(key), 4);
        let honest = world.prove(world.answer(&asked, &mut [a, b], &[])).unwrap();
        world.accept(&asked, &honest).unwrap();
        for omit in omissions {
            let mut answer = world.answer(&asked, &mut [a, b], &[]);
            omit(&mut answer.0);
            let mut token = world.prove(answer).unwrap();
            world.verify(&token).unwrap();
            assert!(matches!(world.accept(&asked, &token), Err(TokenError::Mismatch(_))));
            token.description = honest.description.clone();
            assert_refused(world.accept(&asked, &token), (first, second));
        }
    }
}

#[test]
fn nothing_is_bound_to_a_credential_without_a_key() {
    let (mut keyless, key) = (card(CARD), &new_key());
    keyless.key_binding = false;
    let world = World::new([keyless]);
    for technology in TECHNOLOGIES {
        let pseudonym = PseudonymInPolicy::new("nym", "urn:poll").exclusive();
        let asked = policy().credential(shown("a", technology)).pseudonym(pseudonym);
        let a = &mut world.issue(technology, CARD, ARTHUR, None, 1);
        let mut token = world.prove(world.answer(&asked, &mut [a], &[key])).unwrap();
        world.verify(&token).unwrap();
        token.description.pseudonyms[0].same_key_binding_as = Some("a".into());
        assert!(matches!(world.verify(&token), Err(TokenError::Policy(_))));
    }
}

#[test]
fn a_batch_runs_out_and_a_signature_does_not() {
    let (world, key) = (cards(), &new_key());
    let [mut signature, mut batch] =
        TECHNOLOGIES.map(|t| world.issue(t, CARD, ARTHUR, Some(key), 2));
    for remaining in [2, 1] {
        assert_eq!((signature.remaining(), batch.remaining()), (None, Some(remaining)));
        assert!(signature.spend().is_ok() && batch.spend().is_ok());
    }
    assert!(signature.spend().is_ok());
    assert!(matches!(batch.spend(), Err(TokenError::Spent)));
}

#[test]
fn stored_keys_and_credentials_still_work() {
    let (mut world, key) = (cards(), &new_key());
    for technology in TECHNOLOGIES {
        let secret = IssuerSecretKey::from_bytes(&testing::secret_key(technology).to_bytes());
        let public = IssuerPublicKey::from_bytes(&secret.unwrap().public().to_bytes()).unwrap();
        public.validate().unwrap();
        world.keys.insert(issuer(technology), Arc::new(public));

        let stored = serde_json::to_string(&world.issue(technology, CARD, ARTHUR, Some(key), 1));
        let a: &mut Credential = &mut serde_json::from_str(&stored.unwrap()).unwrap();
        assert!(!format!("{a:?}{key:?}").contains("Arthur"));
        let asked = policy().credential(shown("a", technology));
        world.accept(&asked, &world.prove(world.answer(&asked, &mut [a], &[])).unwrap()).unwrap();
    }
}

#[test]
fn a_key_for_plain_tokens_is_not_taken() {
    let direct = [rescind_uprove::Encoding::Direct; 2];
    let plain =
        rescind_uprove::IssuerKey::generate(CURVE, &direct, None, &mut rand::rng()).unwrap();
    let bytes = IssuerPublicKey::UProve(plain.parameters().clone()).to_bytes();
    assert!(matches!(IssuerPublicKey::from_bytes(&bytes), Err(TokenError::Malformed(_))));
    let too_large = IssuerSecretKey::generate(Technology::UProve, 51, &mut rand::rng(), &mut || ());
    assert!(matches!(too_large, Err(TokenError::TooManyAttributes { most: 50 })));
}

/// With the key 1, the pseudonym is the scope's base. A change here would give everyone a new one.
#[test]
fn the_base_of_a_scope_never_changes() {
    let one = crate::storage::Blob::from(Scalar::one(CURVE).to_bytes());
    let key: UserKey = serde_json::from_value(serde_json::to_value(one).unwrap()).unwrap();
    let tag = b"rescind/abc/scope/v1/P256_XMD:SHA-256_SSWU_RO_";
    let base = Point::hash_to_curve(tag, b"urn:poll").unwrap();
    assert_eq!(key.exclusive_pseudonym("urn:poll"), base.to_compressed());
}
