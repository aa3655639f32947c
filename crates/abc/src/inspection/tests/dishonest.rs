//! Provers who run the real proof on a ciphertext that is not what the policy asks for.

use rescind_uprove::group::Scalar;

use super::super::{Side, encrypt, fixture, relate};
use super::*;
use crate::credential::{Credential, IssuerSecretKey, Signatures, Values};
use crate::idemix::{self, FIRST_ATTRIBUTE_SLOT, SPECIFICATION_SLOT};
use crate::language::{Argument, Function};
use crate::modular::arith::Natural;
use crate::modular::codec::{Reader, Writer};
use crate::modular::{self, CURVE, Proof, Statement, order, to_integer, to_scalar};
use crate::token::testing::{TECHNOLOGIES, pairs, secret_key};
use crate::{token, value};

const TEXT: Encoding = Encoding::StringSha256;
const NUMBER: Encoding = Encoding::IntegerUnsigned;

fn digest(text: &str) -> Secret {
    to_integer(&value::encode(TEXT, text).unwrap())
}

fn half_modulo(odd: &Natural) -> Natural {
    &(odd + &Natural::one()) >> 1
}

/// The token with other ciphertexts, or another proof.
fn rewritten(
    token: &PresentationToken,
    change: impl FnOnce(&mut Vec<Ciphertext>, &mut Vec<u8>),
) -> PresentationToken {
    let mut reader = Reader::new("evidence", token.crypto_evidence.bytes().unwrap()).unwrap();
    let [tokens, _] = [(); 2].map(|()| {
        let count = reader.count(9).unwrap();
        (0..count).map(|_| reader.bytes().unwrap()).collect::<Vec<_>>()
    });
    let mut ciphertexts = token::ciphertexts(&token.crypto_evidence).unwrap();
    let mut proof = reader.bytes().unwrap().to_vec();
    change(&mut ciphertexts, &mut proof);

    let mut writer = Writer::new("evidence");
    tokens.iter().fold(writer.count(tokens.len()), |writer, token| writer.bytes(token));
    (ciphertexts.iter()).fold(writer.count(ciphertexts.len()), |w, c| w.bytes(&c.to_bytes()));
    let crypto_evidence = writer.bytes(&proof).finish().to_vec().into();
    PresentationToken { description: token.description.clone(), crypto_evidence }
}

#[track_caller]
fn assert_both_refuse(case: &Case, token: &PresentationToken) {
    assert!(case.world.verify(token).is_err(), "the verifier accepts");
    assert!(matches!(inspect(token), Err(Error::Evidence(_))), "the inspector accepts");
}

#[test]
fn another_value_is_refused() {
    for technology in TECHNOLOGIES {
        let case = Case::new(technology, TEXT);
        let token = |name| cheating(sending(digest(name), Some(name)), || case.token("Bob"));
        assert!(case.accepts(&token("Bob")));
        assert!(!case.accepts(&token("Alice")));

        // This time the ciphertext and its variable agree, and it is the credential that does not.
        for name in ["Bob", "Alice"] {
            let mut card = case.world.issue(technology, SPECIFICATION, &["Bob"], None, 1);
            let answer = case.world.answer(&case.policy, &mut [&mut card], &[]);
            let token =
                case.world.forge(answer, |plan, witness| witness.lie(plan, 0, 0, digest(name)));
            assert_eq!(case.accepts(&token), name == "Bob");
        }
    }
}

#[test]
fn another_value_is_refused_where_a_predicate_reveals_the_right_one() {
    for technology in TECHNOLOGIES {
        let mut case = Case::new(technology, TEXT);
        let is_bob = [Argument::attribute("card", ATTRIBUTE), Argument::constant("Bob")];
        case.policy = case.policy.predicate(Function::StringEqual, is_bob);
        let honest = case.token("Bob");
        assert!(case.accepts(&honest));
        assert_eq!(inspect(&honest).unwrap().value(), Some("Bob"));
        assert!(!case.accepts(&cheating(sending(digest("Alice"), None), || case.token("Bob"))));
    }
}

#[test]
fn the_value_of_another_credential_in_the_token_is_refused() {
    for (first, second) in pairs() {
        let mut case = Case::new(first, TEXT);
        let other = CredentialInPolicy::new("other", SPECIFICATION, issuer(second));
        case.policy = case.policy.credential(other);
        for name in ["Bob", "Alice"] {
            let mut card = case.world.issue(first, SPECIFICATION, &["Bob"], None, 1);
            let mut other = case.world.issue(second, SPECIFICATION, &["Alice"], None, 1);
            let answer = case.world.answer(&case.policy, &mut [&mut card, &mut other], &[]);
            let token = case.world.forge(answer, |plan, _| {
                plan.inspections[0].term =
                    plan.credentials[usize::from(name != "Bob")].attributes[0];
            });
            assert!(inspect(&token).unwrap().matches(name));
            assert_eq!(case.accepts(&token), name == "Bob");
        }
    }
}

#[test]
fn another_inspector_is_refused() {
    for technology in TECHNOLOGIES {
        let case = Case::new(technology, TEXT);
        for (index, uid) in INSPECTORS.into_iter().enumerate() {
            let mut card = case.world.issue(technology, SPECIFICATION, &["Bob"], None, 2);
            let answer = case.world.answer(&case.policy, &mut [&mut card], &[]);
            let secretly = case.world.forge(answer, |plan, _| {
                plan.inspections[0].inspector = fixture::parameters(index, uid).into();
            });
            assert_eq!(case.accepts(&secretly), index == 0);
            assert_eq!(inspect(&secretly).is_ok(), index == 0);

            let mut answer = case.world.answer(&case.policy, &mut [&mut card], &[]);
            let stated = answer.0.credentials[0].disclosed_attributes[0].inspection.as_mut();
            stated.unwrap().inspector_public_key_uid = uid.into();
            let openly = case.world.prove(answer).unwrap();
            assert!(case.world.verify(&openly).is_ok());
            assert_eq!(case.accepts(&openly), index == 0);
        }
    }
}

/// Turns the proof's first response, made for 0, into one for "1/2", if the challenge is even.
fn answer_for_one_half(proof: &mut [u8]) -> Option<()> {
    let challenge = Natural::from_be_bytes(&Proof::from_bytes(proof).unwrap().challenge());
    let (length, digits) = proof[5..].split_first_chunk_mut().unwrap();
    let digits = &mut digits[..u16::from_be_bytes(*length).into()];
    let response = &Natural::from_be_bytes(digits) + &(&challenge >> 1);
    let padded = Secret::from_natural(&response, 8 * digits.len() as u32).unwrap();
    digits.copy_from_slice(&padded.to_be_bytes());
    (!challenge.bit(0)).then_some(())
}

fn sending_one_half() -> Cheat {
    sending(Secret::from(&half_modulo(fixture::key(0).public().modulo_n.modulus())), None)
}

#[test]
fn one_half_is_refused() {
    let half = half_modulo(&order()).to_string();
    for technology in TECHNOLOGIES {
        let case = Case::new(technology, NUMBER);
        let honest = case.token(&half);
        assert!(case.accepts(&honest));
        assert_eq!(inspect(&honest).unwrap().value(), Some(&*half));

        let attempt = || {
            let mut card = case.world.issue(technology, SPECIFICATION, &[&half], None, 1);
            let answer = case.world.answer(&case.policy, &mut [&mut card], &[]);
            let token = case.world.forge(answer, |plan, w| w.lie(plan, 0, 0, Secret::zero(256)));
            let mut is_even = None;
            let token = rewritten(&token, |_, proof| is_even = answer_for_one_half(proof));
            is_even.map(|()| token)
        };
        let forged = cheating(sending_one_half(), || (0..128).find_map(|_| attempt()).unwrap());
        assert!(!inspect(&forged).unwrap().matches(&half));
        assert!(!case.accepts(&forged));
    }
}

/// The forgery above is a real one: `J` is all that stops it.
#[test]
fn one_half_would_pass_without_the_commitment() {
    let (key, label) = (fixture::key(0).public(), Label::new(b"", "", "", "", ""));
    let g = CURVE.generator();
    let image = g.mul(&to_scalar(&Secret::from(&half_modulo(&order()))));
    for has_commitment in [false, true] {
        let build = |s: &mut Statement, side: Side| {
            let x = s.integer(Secret::zero(256), 256);
            s.curve().equation(&image, [x.scalar().on(&g)]);
            let value = s.value(x);
            match has_commitment {
                true => encrypt(s, key, &label, NUMBER, x, side),
                false => relate(s, key, &label, NUMBER, (&value, x.on(&key.one_plus_n)), side),
            }
        };
        let attempt = || {
            let side = Side::Prover { text: None };
            let (proof, sent) = modular::prove("", &mut rand::rng(), |s| build(s, side)).unwrap();
            let mut proof = proof.to_bytes();
            answer_for_one_half(&mut proof).map(|()| (Proof::from_bytes(&proof).unwrap(), sent))
        };
        let (proof, sent) =
            cheating(sending_one_half(), || (0..128).find_map(|_| attempt()).unwrap());
        let verdict = modular::verify("", &proof, |s| build(s, Side::Verifier(&sent)));
        assert_eq!(verdict.is_err(), has_commitment);
    }
}

#[test]
fn the_negative_of_v_is_refused() {
    let negate: fn(&EncryptionKey, &mut Ciphertext) = |key, ciphertext| {
        ciphertext.v = key.modulo_n2.modulus().checked_sub(&ciphertext.v).unwrap();
    };
    for technology in TECHNOLOGIES {
        let case = Case::new(technology, TEXT);
        let token = |times| {
            let cheat: Cheat = Box::new(move |key, _, _, mut ciphertext| {
                (0..times).for_each(|_| negate(key, &mut ciphertext));
                ciphertext
            });
            cheating(cheat, || case.token("Bob"))
        };
        assert!(case.accepts(&token(2)));
        assert_both_refuse(&case, &token(1));
    }
}

#[test]
fn another_encoding_is_refused() {
    for technology in TECHNOLOGIES {
        let case = Case::new(technology, NUMBER);
        for encoding in [NUMBER, Encoding::DateUnixSigned] {
            let seven = Secret::from(&Natural::from(7));
            let cheat: Cheat = Box::new(move |key, label, r, _| {
                Ciphertext::new(key, label, encoding, &seven, r, (None, ephemeral()))
            });
            assert_eq!(case.accepts(&cheating(cheat, || case.token("7"))), encoding == NUMBER);
        }
    }
}

#[test]
fn changed_grounds_are_refused_by_verifier_and_inspector() {
    for technology in TECHNOLOGIES {
        let case = Case::new(technology, TEXT);
        let mut token = case.token("Bob");
        assert!(case.accepts(&token));
        assert_eq!(inspect(&token).unwrap().grounds(), GROUNDS);
        let stated = token.description.credentials[0].disclosed_attributes[0].inspection.as_mut();
        stated.unwrap().grounds = "Curiosity.".into();
        assert_both_refuse(&case, &token);

        // Nor can the user keep the inspector out by encrypting for other grounds than she states.
        let mut card = case.world.issue(technology, SPECIFICATION, &["Bob"], None, 1);
        let answer = case.world.answer(&case.policy, &mut [&mut card], &[]);
        let token =
            case.world.forge(answer, |plan, _| plan.inspections[0].grounds = "Never.".into());
        assert_both_refuse(&case, &token);
    }
}

#[test]
fn a_ciphertext_moved_to_another_token_is_refused_by_verifier_and_inspector() {
    for (from, to) in pairs() {
        let (source, mut target) = (Case::new(from, TEXT), Case::new(to, TEXT));
        target.policy = target.policy.nonce(*b"the other nonce.");
        let moved = token::ciphertexts(&source.token("Bob").crypto_evidence).unwrap();
        let token = target.token("Bob");
        assert!(target.accepts(&rewritten(&token, |_, _| ())));
        assert_both_refuse(&target, &rewritten(&token, |ciphertexts, _| *ciphertexts = moved));
    }
}

#[test]
fn every_part_of_a_ciphertext_is_bound_for_verifier_and_inspector() {
    let key = fixture::key(0).public();
    let (n, n2) = (key.modulo_n.modulus(), key.modulo_n2.modulus());
    let parts: [fn(&mut Ciphertext) -> &mut Natural; 3] =
        [|c| &mut c.u, |c| &mut c.e, |c| &mut c.v];
    for technology in TECHNOLOGIES {
        let case = Case::new(technology, TEXT);
        let token = case.token("Bob");
        assert!(case.accepts(&token));
        let changed =
            |change: &dyn Fn(&mut Ciphertext)| rewritten(&token, |all, _| change(&mut all[0]));
        for part in parts {
            for value in [&Natural::zero(), &Natural::one(), n, n2] {
                assert_both_refuse(&case, &changed(&|c| *part(c) = value.clone()));
            }
            assert_both_refuse(&case, &changed(&|c| *part(c) = n2.checked_sub(part(c)).unwrap()));
        }
        assert_both_refuse(&case, &changed(&|c| c.text[99] ^= 1));
        assert_both_refuse(&case, &changed(&|c| c.text.clear()));
        assert_both_refuse(&case, &changed(&|c| c.encoding = Encoding::AnyUriSha256));
        assert_both_refuse(&case, &rewritten(&token, |all, _| all.clear()));
        assert!(!case.accepts(&rewritten(&token, |all, _| all.push(all[0].clone()))));
    }
}

#[test]
fn a_false_text_is_not_believed_and_the_digest_still_tells() {
    for technology in TECHNOLOGIES {
        let case = Case::new(technology, TEXT);
        for text in [Some("Bob"), Some("Alice"), None] {
            let token = cheating(sending(digest("Bob"), text), || case.token("Bob"));
            assert!(case.accepts(&token));
            let found = inspect(&token).unwrap();
            assert_eq!(found.value(), text.filter(|text| *text == "Bob"));
            assert!(found.matches("Bob") && !found.matches("Alice"));
            assert_eq!(found.encoded()[..], digest("Bob").to_be_bytes()[..]);
        }
    }
}

/// An Idemix credential on any integer, as blind issuance gives one.
fn signed_blindly(case: &Case, x: &Secret) -> Credential {
    let IssuerSecretKey::Idemix(issuer) = &*secret_key(Technology::Idemix) else { unreachable!() };
    let build = |s: &mut Statement| {
        let x = s.integer(x.clone(), 256);
        idemix::request(s, issuer.public(), &[(FIRST_ATTRIBUTE_SLOT, x)])
    };
    let (proof, sent) = modular::prove("", &mut rand::rng(), build).unwrap();
    let received = modular::verify("", &proof, build).unwrap();
    let known = [(SPECIFICATION_SLOT, case.world.schema(SPECIFICATION).ds)];
    let signature = issuer.sign(received, &known, b"", &mut rand::rng()).unwrap();
    let signed = sent.into_pending().unwrap().finish(issuer.public(), &signature, &known, b"");
    Credential::new(Values(vec!["7".into()]), None, Signatures::Idemix(signed.unwrap()))
}

#[test]
fn x_plus_q_decrypts_to_x() {
    let x = Secret::from(&(&order() + &Natural::from(7)));
    for technology in TECHNOLOGIES {
        let case = Case::new(technology, NUMBER);
        let mut card = match technology {
            Technology::Idemix => signed_blindly(&case, &x),
            Technology::UProve => case.world.issue(technology, SPECIFICATION, &["7"], None, 1),
        };
        let answer = case.world.answer(&case.policy, &mut [&mut card], &[]);
        let token = case.world.forge(answer, |plan, witness| witness.lie(plan, 0, 0, x.clone()));
        assert!(case.accepts(&token));
        assert_eq!(inspect(&token).unwrap().value(), Some("7"));
    }
}

#[test]
fn a_negative_integer_decrypts_to_its_residue() {
    let (key, label) = (fixture::key(0), Label::new(b"", "", "", "", ""));
    let minus_five = key.public().modulo_n.modulus().checked_sub(&Natural::from(5)).unwrap();
    let (x, r) = (Secret::from(&minus_five), Secret::random(2046, &mut rng(1)));
    let ciphertext = Ciphertext::new(key.public(), &label, NUMBER, &x, &r, (None, ephemeral()));
    assert!(*ciphertext.decrypt(key, &label).unwrap().x == -Scalar::from_u64(CURVE, 5));
    assert!(ciphertext.decrypt(fixture::key(1), &label).is_err());
}
