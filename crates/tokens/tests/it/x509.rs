//! Chains and CRLs that OpenSSL made, and our own authority.

use rescind_tokens::jwt::{self, Algorithm, Header, SigningKey};
use rescind_tokens::x509::{Anchors, Authority, Chain, Crl, Error, Leaf, Revocation, Signer};
use serde_json::json;

const DAY: i64 = 86_400;

fn peer(name: &str) -> String {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/../../testdata/eudi/peers");
    std::fs::read_to_string(format!("{folder}/{name}")).unwrap()
}

fn openssl() -> (Anchors, Chain, i64) {
    let anchors = Anchors::from_pem(&peer("root.pem")).unwrap();
    let chain = Chain::from_pem(&peer("chain.pem")).unwrap();
    (anchors, chain, peer("made-at.txt").trim().parse().unwrap())
}

#[test]
fn a_chain_over_three_curves_holds_only_whole_and_in_its_time() {
    let (anchors, chain, now) = openssl();
    assert_eq!(anchors.validate(&chain, now).unwrap().algorithm(), Algorithm::Es512);
    let urls = ["http://ca.example/intermediate.crl", "http://ca.example/root.crl"];
    assert_eq!(chain.crl_urls(), urls);
    assert!(anchors.validate(&chain, chain.expires_at()).is_ok());
    for time in [-1, now - DAY, chain.expires_at() + 1, i64::MAX] {
        assert_eq!(anchors.validate(&chain, time).unwrap_err(), Error::OutsideValidity);
    }
    let only = |index: usize| Chain::from_der(vec![chain.der()[index].clone()]).unwrap();
    assert!(matches!(anchors.validate(&only(0), now), Err(Error::Untrusted(_))));
    for misused in [only(1), Chain::from_pem(&peer("key-agreement.pem")).unwrap()] {
        assert_eq!(anchors.validate(&misused, now).unwrap_err(), Error::WrongPurpose);
    }
}

#[test]
fn crls_give_valid_revoked_or_unknown() {
    let (anchors, chain, now) = openssl();
    let verdict = |names: &[&str], days: i64| {
        let read = |name| Crl::parse(peer(&format!("{name}.crl")).as_bytes()).unwrap();
        match anchors.revocation(
            &chain,
            &names.iter().map(read).collect::<Vec<_>>(),
            now + days * DAY,
        ) {
            Revocation::Valid => "valid",
            Revocation::Revoked => "revoked",
            Revocation::Unknown(_) => "unknown",
        }
    };
    assert_eq!(verdict(&["root", "intermediate"], 0), "valid");
    assert_eq!(verdict(&["root", "intermediate"], 31), "unknown");
    for incomplete in [&[][..], &["root"], &["intermediate"], &["root", "intermediate-holds"]] {
        assert_eq!(verdict(incomplete, 0), "unknown", "{incomplete:?}");
    }
    for days in [0, 31, 400] {
        assert_eq!(verdict(&["root", "intermediate", "intermediate-revokes"], days), "revoked");
        assert_eq!(verdict(&["root-revokes"], days), "revoked");
    }
}

#[test]
fn an_authority_of_the_same_name_neither_vouches_nor_revokes() {
    let [real, impostor] = [(); 2].map(|()| Authority::generate("CA", 0..900).unwrap());
    let leaf = Leaf::signer("signer", 0..900).with_crl_url("https://ca.example/crl");
    let (anchors, signer) = (real.anchors(), real.issue(&leaf).unwrap());
    let other = impostor.issue(&leaf).unwrap();
    assert!(matches!(anchors.validate(other.chain(), 5), Err(Error::Untrusted(_))));

    let forged = impostor.crl(&[(signer.chain().serial(), 1)], 2, 1..900).unwrap();
    let mut crls = vec![forged, impostor.crl(&[], 3, 1..900).unwrap()];
    assert!(matches!(anchors.revocation(signer.chain(), &crls, 5), Revocation::Unknown(_)));
    crls.push(real.crl(&[(other.chain().serial(), 1)], 1, 1..900).unwrap());
    assert_eq!(anchors.revocation(signer.chain(), &crls, 5), Revocation::Valid);
}

#[test]
fn only_a_signers_own_key_makes_tokens() {
    let first = Authority::generate("CA", 0..900).unwrap();
    let (key, certificate) = (first.key().to_pem().unwrap(), first.certificate_pem());
    let authority = Authority::from_pem(&key, &certificate).unwrap();
    let check = |signer: &Signer| first.anchors().verify(&signer.sign("t", &json!({})).unwrap(), 5);

    let signer = authority.issue(&Leaf::signer("signer", 0..900)).unwrap();
    assert_eq!(&check(&signer).unwrap().1, signer.chain());
    assert_eq!(
        check(&Signer::from_pem(&key, &certificate).unwrap()).unwrap_err(),
        Error::SelfSigned
    );
    for tls in [Leaf::tls_client("c", 0..900), Leaf::tls_server("s", 0..900).with_host("::1")] {
        assert_eq!(check(&authority.issue(&tls).unwrap()).unwrap_err(), Error::WrongPurpose);
    }

    let thief = SigningKey::generate_p256().unwrap();
    let claimed = |header| first.anchors().verify(&thief.sign(&header, &json!({})).unwrap(), 5);
    assert_eq!(claimed(Header::default()).unwrap_err(), Error::NoChain);
    let borrowed = claimed(Header::default().with_chain(signer.chain()));
    assert_eq!(borrowed.unwrap_err(), jwt::Error::BadSignature.into());
    assert_eq!(Signer::new(thief, signer.chain().clone()).unwrap_err(), Error::KeyMismatch);
}

#[test]
fn no_damaged_certificate_is_trusted() {
    let (anchors, chain, now) = openssl();
    let [leaf, intermediate] = chain.der() else { panic!() };
    for position in 0..leaf.len() {
        let mut damaged = leaf.clone();
        damaged[position] ^= 1 << (position % 8);
        let chain = Chain::from_der(vec![damaged, intermediate.clone()]);
        assert!(chain.and_then(|chain| anchors.validate(&chain, now)).is_err(), "{position}");
        assert!(Chain::from_der(vec![leaf[..position].to_vec()]).is_err());
    }
}

#[test]
fn lengths_and_times_out_of_range_are_refused_without_a_panic() {
    let endless = [&[0x30, 0x88][..], &[0xff; 8]].concat();
    let wrap = |tag: u8, content: &[u8]| [&[tag, content.len() as u8], content].concat();
    let dated = |time: &[u8]| {
        let validity = wrap(0x30, &wrap(0x18, time).repeat(2));
        let fields = [wrap(5, &[]).repeat(4), validity, wrap(5, &[]).repeat(2)].concat();
        wrap(0x30, &wrap(0x30, &fields))
    };
    for der in [wrap(0x30, &endless), endless, dated(b"99991231235959-0100")] {
        assert!(Chain::from_der(vec![der]).is_err());
    }
}

#[test]
fn an_expired_certificate_off_the_path_spoils_the_chain() {
    let (anchors, chain, now) = openssl();
    let other = Authority::generate("other", 0..now + DAY).unwrap();
    for (end, holds) in [(now + DAY, true), (now - DAY, false)] {
        let stray = other.issue(&Leaf::signer("stray", 0..end)).unwrap();
        let padded = Chain::from_der([chain.der(), &stray.chain().der()[..1]].concat()).unwrap();
        assert_eq!(anchors.validate(&padded, now).is_ok(), holds);
    }
}
