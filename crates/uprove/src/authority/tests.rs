use rescind_tokens::jwt::{Header, SigningKey, Unverified};
use serde_json::{Value, json};

use super::*;
use crate::group::{Point, Scalar};
use crate::testing::{CURVES, alterations, rng};

pub(crate) const NOW: i64 = 1_800_000_123;
pub(crate) const LIFETIME: i64 = 600;

/// An authority with its signing key.
pub(crate) struct Publisher {
    pub(crate) authority: Authority,
    pub(crate) key: SigningKey,
}

impl Publisher {
    pub(crate) fn new(curve: Curve) -> Self {
        let key = SigningKey::generate_p256().unwrap();
        let url = "https://revocation.example/authority";
        let authority = Authority::new("Registry", url, curve, key.jwk().unwrap()).unwrap();
        Self { authority, key }
    }

    pub(crate) fn sign(&self, list: List, epoch: u64, contents: Contents<'_>) -> String {
        self.authority.sign(&self.key, list, epoch, contents, NOW, NOW + LIFETIME).unwrap()
    }

    pub(crate) fn list(&self, list: List, epoch: u64, entries: &[u8]) -> Bulletin {
        let signed = self.sign(list, epoch, Contents::Entries(entries));
        let bulletin = Bulletin::verify(&signed, &self.authority, list, 0, NOW).unwrap();
        bulletin.with_entries(entries.to_vec()).unwrap()
    }

    pub(crate) fn accumulator(&self, list: List, epoch: u64, k: &Point, v: &Point) -> Bulletin {
        let signed = self.sign(list, epoch, Contents::Accumulator { key: k, value: v });
        Bulletin::verify(&signed, &self.authority, list, 0, NOW).unwrap()
    }
}

#[test]
fn a_bulletin_holds_only_in_its_time_and_from_the_epoch_seen() {
    let publisher = Publisher::new(Curve::P256);
    let signed = publisher.sign(List::Tokens, 7, Contents::Entries(&[]));
    let verify = |lowest, now| {
        Bulletin::verify(&signed, &publisher.authority, List::Tokens, lowest, now).map(drop)
    };
    assert_eq!(verify(7, NOW + LIFETIME - 1), Ok(()));
    assert_eq!(verify(0, NOW - 60), Ok(()));
    assert_eq!(verify(0, NOW + LIFETIME), Err(Error::Stale(NOW + LIFETIME)));
    assert_eq!(verify(0, NOW - 61), Err(Error::Future));
    assert_eq!(verify(8, NOW), Err(Error::Rollback { epoch: 7, seen: 8 }));
}

#[test]
fn a_bulletin_speaks_for_one_key_name_curve_and_list() {
    let Publisher { authority, key } = &Publisher::new(Curve::P256);
    let signed =
        authority.sign(key, List::Revoked, 1, Contents::Entries(&[]), NOW, NOW + 1).unwrap();
    let refusal = |by: &Authority, list| Bulletin::verify(&signed, by, list, 0, NOW).unwrap_err();
    let twin = |name, curve| Authority::new(name, "url", curve, authority.key().clone()).unwrap();

    assert_eq!(refusal(authority, List::Valid), Error::Other("list"));
    assert_eq!(refusal(&twin("Another", Curve::P256), List::Revoked), Error::Other("authority"));
    assert_eq!(refusal(&twin("Registry", Curve::P384), List::Revoked), Error::Other("curve"));
    let stranger = Publisher::new(Curve::P256).authority;
    assert!(matches!(refusal(&stranger, List::Revoked), Error::Signature(_)));
    assert_eq!(twin("Registry", Curve::P256).id(), authority.id());
    assert_ne!(stranger.id(), authority.id());
}

#[test]
fn every_claim_is_signed_and_other_tokens_of_the_key_are_no_bulletins() {
    let publisher = Publisher::new(Curve::P256);
    let signed = publisher.sign(List::Tokens, 3, Contents::Entries(&[9; 64]));
    let verify = |text: &str| Bulletin::verify(text, &publisher.authority, List::Tokens, 0, NOW);
    let mut claims: Value = Unverified::parse(&signed).unwrap().claims().unwrap();
    let parts: Vec<_> = signed.split('.').collect();
    for (label, altered) in alterations(&claims) {
        let payload = BASE64URL.encode(altered.to_string());
        assert!(verify(&[parts[0], &payload, parts[2]].join(".")).is_err(), "{label}");
    }

    let sign = |kind, claims: &Value| publisher.key.sign(&Header::typed(kind), claims).unwrap();
    assert!(verify(&sign("uprove-bulletin+jwt", &claims)).is_ok());
    assert!(verify(&sign("JWT", &claims)).is_err());
    claims["entries"]["count"] = json!(u64::MAX);
    assert!(verify(&sign("uprove-bulletin+jwt", &claims)).is_err());
    claims["version"] = json!(2);
    let newer = verify(&sign("uprove-bulletin+jwt", &json!({ "version": 2 }))).unwrap_err();
    assert!(newer.to_string().contains("reads version 1, not 2"), "{newer}");
}

#[test]
fn what_no_verifier_would_take_is_not_signed() {
    let Publisher { authority, key } = &Publisher::new(Curve::P256);
    let g = Curve::P256.generator();
    let accumulator = Contents::Accumulator { key: &g, value: &g };
    let sign = |key, list, contents, expires| authority.sign(key, list, 1, contents, NOW, expires);
    let other_key = SigningKey::generate_p256().unwrap();
    assert!(sign(key, List::RevokedAccumulator, accumulator, NOW + 1).is_ok());
    assert!(sign(key, List::RevokedAccumulator, accumulator, NOW).is_err());
    assert!(sign(&other_key, List::RevokedAccumulator, accumulator, NOW + 1).is_err());
    assert!(sign(key, List::Revoked, accumulator, NOW + 1).is_err());
    assert!(sign(key, List::RevokedAccumulator, Contents::Entries(&[]), NOW + 1).is_err());
    assert!(sign(key, List::Revoked, Contents::Entries(&[0; 33]), NOW + 1).is_err());
}

#[test]
fn more_than_a_million_entries_are_checked_against_the_digest() {
    let publisher = Publisher::new(Curve::P256);
    let entry = |n: u64| [n.wrapping_mul(0x9e37_79b9_7f4a_7c15).to_be_bytes(); 4].concat();
    let count = 1_200_000;
    let entries: Vec<u8> = (0..count).flat_map(entry).collect();
    let signed = publisher.sign(List::Tokens, 1, Contents::Entries(&entries));
    let bare = Bulletin::verify(&signed, &publisher.authority, List::Tokens, 0, NOW).unwrap();
    assert_eq!(bare.contains(&entry(0)), Err(Error::NoEntries));

    let mut flipped = entries.clone();
    flipped[entries.len() - 1] ^= 1;
    for wrong in [flipped, entries[32..].to_vec(), Vec::new()] {
        assert_eq!(bare.clone().with_entries(wrong).unwrap_err(), Error::WrongEntries);
    }
    let full = bare.clone().with_entries(entries).unwrap();
    for (n, listed) in [(0, true), (count / 2, true), (count - 1, true), (count, false)] {
        assert_eq!(full.contains(&entry(n)), Ok(listed), "{n}");
    }
    assert!(bare.clone().reusing(&publisher.list(List::Tokens, 1, &entry(0))).needs_entries());
    assert_eq!(bare.reusing(&full).contains(&entry(5)), Ok(true));
}

#[test]
fn an_entry_has_one_encoding() {
    for curve in CURVES {
        let x = Scalar::random(curve, &mut rng(1));
        let point = curve.generator().mul(&x);
        assert_eq!(List::Revoked.check_entry(curve, &x.to_bytes()), Ok(()));
        assert_eq!(List::Tokens.check_entry(curve, &curve.digest(b"token")), Ok(()));
        assert_eq!(List::Pseudonyms.check_entry(curve, &point.to_compressed()), Ok(()));
        assert!(List::Pseudonyms.check_entry(curve, &point.to_uncompressed()).is_err());
        assert!(List::Revoked.check_entry(curve, &vec![0xff; x.to_bytes().len()]).is_err());
        assert!(List::Revoked.check_entry(curve, &[1]).is_err());
    }
    for list in List::ALL {
        assert_eq!(json!(list), json!(list.name()));
        assert_eq!(list.name().parse(), Ok(*list));
    }
}
