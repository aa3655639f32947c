//! Credentials and issuance against dishonest users and dishonest issuers.

use rescind_uprove::group::Scalar;
use rescind_uprove::proofs::{Commitment, ProofError};

use super::fixture::{credential, key};
use super::*;
use crate::modular::arith::{self, Base, Natural, Secret};
use crate::modular::codec::{FormatError, Writer};
use crate::modular::fixture::{factors, rng};
use crate::modular::{self, BLINDING_BITS, CURVE, PowersProof, Proof, SecretInteger, Statement};

const LABEL: &str = "test";
const RUN: &[u8] = b"this run";

fn scalar(value: u64) -> Scalar {
    Scalar::from_u64(CURVE, value)
}

/// Shows `hidden` in slot 0, and `known` from slot 1 on.
fn present(
    s: &mut Statement,
    key: &PublicKey,
    credential: Option<&Credential>,
    hidden: &SecretInteger,
    known: &[u64],
) -> Result<(), ProofError> {
    let mut slots = vec![Slot::Hidden(s.integer(hidden, 256))];
    slots.extend(known.iter().map(|&value| Slot::Known(scalar(value))));
    show(s, key, credential, &slots)
}

fn verdict(
    key: &PublicKey,
    held: &Credential,
    hidden: u64,
    known: &[u64],
) -> Result<(), ProofError> {
    let build = |s: &mut Statement| present(s, key, Some(held), &scalar(hidden).into(), known);
    let (proof, ()) = modular::prove(LABEL, &mut rng(1), build).unwrap();
    modular::verify(LABEL, &proof, |s| present(s, key, None, &SecretInteger::UNKNOWN, known))
}

/// Both sides of a request that hides `value` in slot 0, where the curve sees a 7.
fn requested(key: &PublicKey, value: &Secret) -> Result<(Request, Pending), ProofError> {
    let build = |s: &mut Statement| {
        let x = s.integer(value.clone(), 256);
        s.curve().open(&Commitment::constant(scalar(7)), x.scalar());
        request(s, key, &[(KEY_SLOT, x)])
    };
    let (proof, own) = modular::prove(LABEL, &mut rng(1), build).unwrap();
    Ok((modular::verify(LABEL, &proof, build)?, own.into_pending().unwrap()))
}

fn seven() -> Secret {
    modular::to_integer(&scalar(7))
}

#[test]
fn a_credential_shows_what_was_signed_and_nothing_else() {
    let (issuer, public) = (key(0), key(0).public());
    let held = credential(issuer, &[7, 8, 9].map(scalar));
    assert_eq!(verdict(public, &held, 7, &[8, 9]), Ok(()));
    assert_eq!(verdict(public, &held, 7, &[8, 9, 0]), Ok(()));
    let lies: [(u64, &[u64]); 4] = [(6, &[8, 9]), (7, &[9, 8]), (7, &[8]), (7, &[8, 9, 1])];
    for (hidden, known) in lies {
        assert_eq!(verdict(public, &held, hidden, known), Err(ProofError::Invalid));
    }
    assert_eq!(verdict(key(1).public(), &held, 7, &[8, 9]), Err(ProofError::Invalid));
    let zero = Credential { a: Secret::zero(2048), ..held };
    assert_eq!(verdict(public, &zero, 7, &[8, 9]), Err(ProofError::Malformed));
}

/// Anyone can sign with `e = 1`. Its `e'` is negative, so a prover who knows the group's order
/// adds that.
#[test]
fn a_signature_with_a_small_e_is_refused() {
    let (public, factors) = (key(0).public(), factors(0));
    let [p, q] = factors.primes().map(|prime| &prime.reveal() >> 1);
    let top = &Natural::one() << E_TOP_BIT;
    let e_offset = (&(&p * &q) + &Natural::one()).checked_sub(&top).unwrap();
    let verdict = |bits| {
        let build = |s: &mut Statement| {
            let group = public.group();
            let a = s.send_element(group, Some(public.z().element(group)))?;
            let e_offset = s.integer(Secret::from(&e_offset), bits);
            s.equation(group, public.z(), [modular::Term::known(&a, top.clone()), e_offset.on(&a)]);
            Ok(())
        };
        modular::verify(LABEL, &modular::prove(LABEL, &mut rng(1), build).unwrap().0, build)
    };
    assert_eq!(verdict(E_RANGE_BITS + 1), Err(ProofError::Malformed));
    assert_eq!(verdict(2048), Ok(()), "only the bound stops this witness");
}

#[test]
fn a_statement_cannot_misuse_the_slots() {
    let (public, held) = (key(0).public(), credential(key(0), &[]));
    let refused = |step: &dyn Fn(&mut Statement) -> Result<(), ProofError>| {
        matches!(modular::prove(LABEL, &mut rng(1), step), Err(ProofError::Statement(_)))
    };
    assert!(refused(&|s| show(s, public, Some(&held), &[Slot::Known(scalar(0)); 15])));
    assert!(refused(&|s| {
        let long = s.integer(scalar(0), 257);
        show(s, public, Some(&held), &[Slot::Hidden(long)])
    }));
    for (slots, bits) in [([2, 2], 256), ([2, 14], 256), ([2, 3], 257)] {
        assert!(refused(&|s| {
            let x = s.integer(scalar(0), bits);
            request(s, public, &slots.map(|slot| (slot, x))).map(drop)
        }));
    }
}

#[test]
fn a_hidden_value_is_signed_unseen_and_means_itself_modulo_q() {
    let (issuer, public, known) = (key(0), key(0).public(), [(1, scalar(8))]);
    for value in [seven(), Secret::from(&(&modular::order() + &7.into()))] {
        let (request, pending) = requested(public, &value).unwrap();
        let signature = issuer.sign(request, &known, RUN, &mut rng(2)).unwrap();
        let held = pending.finish(public, &signature, &known, RUN).unwrap();
        assert_eq!(held.value(KEY_SLOT).get(), Some(&value));
        let build = |s: &mut Statement| present(s, public, Some(&held), &held.value(0), &[8]);
        let (proof, ()) = modular::prove(LABEL, &mut rng(3), build).unwrap();
        let unknown = SecretInteger::UNKNOWN;
        assert_eq!(
            modular::verify(LABEL, &proof, |s| present(s, public, None, &unknown, &[8])),
            Ok(())
        );
    }
    let eight = modular::to_integer(&scalar(8));
    assert_eq!(requested(public, &eight).err(), Some(ProofError::Invalid));
}

/// Proves `U = S^v' R0^7` for a `U` that also has the factor `extra`.
fn request_times(key: &PublicKey, extra: &Natural, seed: u64) -> Result<Request, ProofError> {
    let (group, r0) = (key.group(), &key.bases()[0]);
    let (proof, ()) = modular::prove(LABEL, &mut rng(seed), |s| {
        let x = s.integer(seven(), 256);
        s.bind(key.digest());
        let share = s.random(BLINDING_BITS);
        let v = s.integer(&share, BLINDING_BITS);
        let powers = [(Base::Fixed(key.s()), share.get().unwrap()), (Base::Fixed(r0), &seven())];
        let u = group.mul(&group.product(&powers), &group.element(extra));
        let u = s.send_element(group, Some(u))?;
        s.equation(group, &u, [v.on(key.s()), x.on(r0)]);
        Ok(())
    })
    .unwrap();
    modular::verify(LABEL, &proof, |s| {
        let x = s.integer(SecretInteger::UNKNOWN, 256);
        request(s, key, &[(KEY_SLOT, x)])
    })
}

#[test]
fn a_user_cannot_shift_a_slot_of_the_issuers() {
    let (issuer, public) = (key(0), key(0).public());
    let shifted = request_times(public, public.bases()[SPECIFICATION_SLOT].value(), 1);
    assert_eq!(shifted.err(), Some(ProofError::Invalid));
    let sign = |issuer: &IssuerKey, slots: &[usize]| {
        let request = request_times(public, &Natural::one(), 1).unwrap();
        let known: Vec<_> = slots.iter().map(|&slot| (slot, scalar(1))).collect();
        issuer.sign(request, &known, RUN, &mut rng(1)).err()
    };
    assert_eq!(sign(issuer, &[1, 13]), None);
    assert_eq!(sign(issuer, &[0]), Some(IdemixError::SlotTaken(0)));
    assert_eq!(sign(issuer, &[1, 1]), Some(IdemixError::SlotTaken(1)));
    assert_eq!(sign(issuer, &[14]), Some(IdemixError::NoSlot(14)));
    assert_eq!(sign(key(1), &[1]), Some(IdemixError::OtherKey));
}

#[test]
fn a_negated_commitment_passes_an_even_challenge_but_is_not_signed() {
    let public = key(0).public();
    let minus_one = public.group().modulus().checked_sub(&Natural::one()).unwrap();
    let request = (0..64).find_map(|seed| request_times(public, &minus_one, seed).ok()).unwrap();
    assert_eq!(key(0).sign(request, &[], RUN, &mut rng(1)).err(), Some(IdemixError::NotASquare));
}

#[test]
fn a_user_refuses_a_signature_that_is_false_or_could_mark_her() {
    let (issuer, public, known) = (key(0), key(0).public(), [(1, scalar(8))]);
    let (_, pending) = requested(public, &seven()).unwrap();
    let sign = |e: &Natural, v: &Natural| {
        let (request, _) = requested(public, &seven()).unwrap();
        issuer.sign_with(request, &known, RUN, (e.into(), v.into()), &mut rng(1)).unwrap()
    };
    let reason = |signature: &BlindSignature, known: &[(usize, Scalar)], run: &[u8]| match pending
        .finish(public, signature, known, run)
    {
        Err(IdemixError::BadSignature(reason)) => reason,
        other => other.map(|_| "accepted").unwrap(),
    };
    let power = |bits| &Natural::one() << bits;
    let prime_above = |start: Natural| {
        let odd = (1..).step_by(2).map(|offset| &start + &offset.into());
        odd.into_iter().find(arith::is_prime).unwrap()
    };
    let (e, v) = (prime_above(power(644)), power(2819));
    for (e, v, expected) in [
        (&e, &v, "accepted"),
        (&prime_above(&power(644) + &power(119)), &v, "e is out of range"),
        (&65537.into(), &v, "e is out of range"),
        (&(&power(644) + &1.into()), &v, "e is not a prime"),
        (&e, &power(2820), "v is out of range"),
        (&e, &power(2818), "v is out of range"),
    ] {
        assert_eq!(reason(&sign(e, v), &known, RUN), expected);
    }

    let good = sign(&e, &v);
    assert_eq!(reason(&good, &[(1, scalar(9))], RUN), "it does not sign these attributes");
    assert_eq!(reason(&good, &known, b"another run"), "its proof does not hold");
    let response = &good.response + &Natural::one();
    let unproved = BlindSignature { response, ..good.clone() };
    assert_eq!(reason(&unproved, &known, RUN), "its proof does not hold");
    let unreduced = BlindSignature { a: &good.a + public.group().modulus(), ..good.clone() };
    assert_eq!(reason(&unreduced, &known, RUN), "A is not a unit");
    let elsewhere = pending.finish(key(1).public(), &good, &known, RUN);
    assert_eq!(elsewhere.err(), Some(IdemixError::OtherKey));
}

/// A key with `Z = R1 = S` and the given `R0`, whose maker claims that to be `S` too.
fn key_with(r0: &Natural) -> Result<PublicKey, FormatError> {
    const KIND: &str = "Privacy-ABC Idemix public key";
    let (group, base) = (key(0).public().group(), key(0).public().s());
    let (s, one) = (base.value(), Secret::from(&Natural::one()));
    let powers = [(s, &one), (r0, &one), (s, &one)];
    let mut writer = Writer::new(KIND);
    writer.natural(group.modulus()).natural(s).natural(s).count(2).natural(r0).natural(s);
    PowersProof::prove(group, base, &powers, KIND.as_bytes(), &mut rng(1)).write(&mut writer);
    PublicKey::from_bytes(&writer.finish())
}

#[test]
fn a_user_commits_to_nothing_under_a_key_that_would_leak_it() {
    let (n, s) = (key(0).public().group().modulus(), key(0).public().s().value());
    assert_eq!(key_with(s).unwrap().validate(), Ok(()));
    // With R0 = -S, U is a square exactly if the user's key is even.
    let leaky = key_with(&n.checked_sub(s).unwrap()).unwrap();
    assert_eq!(leaky.validate(), Err(IdemixError::UnprovenKey));
    let sent = modular::prove(LABEL, &mut rng(1), |s| request(s, &leaky, &[]));
    assert!(matches!(sent, Err(ProofError::Statement(_))));
    assert!(key_with(&factors(0).primes()[0].reveal()).is_err());
    let too_many = IssuerKey::new(factors(0), MAX_ATTRIBUTES + 1, &mut rng(1));
    assert_eq!(too_many.err(), Some(IdemixError::TooManyAttributes(129)));
}

fn sample(name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/../../testdata/abc/idemix-{name}-v1.bin", env!("CARGO_MANIFEST_DIR")))
        .unwrap()
}

#[test]
fn the_stored_samples_still_work() {
    let issuer = IssuerKey::from_bytes(&sample("key")).unwrap();
    assert_eq!(*issuer.to_bytes(), sample("key"));
    let pending = Pending::from_bytes(&sample("pending")).unwrap();
    let signature = BlindSignature::from_bytes(&sample("signature")).unwrap();
    let held = pending.finish(issuer.public(), &signature, &[(1, scalar(8))], RUN).unwrap();
    assert_eq!(*held.to_bytes(), sample("credential"));
    let held: Credential = serde_json::from_str(&serde_json::to_string(&held).unwrap()).unwrap();
    assert_eq!(verdict(issuer.public(), &held, 7, &[8]), Ok(()));
    let (proof, unknown) = (Proof::from_bytes(&sample("proof")).unwrap(), SecretInteger::UNKNOWN);
    let shown =
        modular::verify(LABEL, &proof, |s| present(s, issuer.public(), None, &unknown, &[8]));
    assert_eq!(shown, Ok(()));
}

#[test]
fn a_stored_form_that_is_cut_extended_or_newer_is_refused() {
    type Read = fn(&[u8]) -> Option<FormatError>;
    let readers: [(&str, Read); 4] = [
        ("key", |bytes| IssuerKey::from_bytes(bytes).err()),
        ("pending", |bytes| Pending::from_bytes(bytes).err()),
        ("signature", |bytes| BlindSignature::from_bytes(bytes).err()),
        ("credential", |bytes| Credential::from_bytes(bytes).err()),
    ];
    for (name, read) in readers {
        let mut bytes = sample(name);
        for length in (0..bytes.len()).rev().step_by(bytes.len() / 20) {
            assert!(matches!(read(&bytes[..length]), Some(FormatError::Malformed(_))), "{name}");
        }
        assert!(read(&[&bytes[..], &[0]].concat()).is_some(), "{name}");
        let version = 4 + usize::from(bytes[3]);
        bytes[version] = 2;
        assert!(matches!(read(&bytes), Some(FormatError::UnknownVersion(_, 2))), "{name}");
    }
}
