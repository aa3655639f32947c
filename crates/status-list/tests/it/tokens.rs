use ciborium::Value as Cbor;
use rescind_status_list::{Bits, Claims, Error, Format, Signer, Status, StatusList, Token, Trust};
use rescind_tokens::jwt::{Algorithm, SigningKey};
use rescind_tokens::x509::{Authority, Leaf};
use serde_json::json;

use crate::support::{Members, NOW, URI, cbor, forge_cwt, forge_jwt, trust, verify};

const FORMATS: [Format; 2] = [Format::Jwt, Format::Cwt];

fn claims() -> Claims {
    Claims::new(URI, NOW).with_expiry(NOW + 100).with_ttl(5).with_issuer("https://issuer.example")
}

fn sign(signer: &Signer, format: Format) -> Vec<u8> {
    let list = StatusList::from_bytes(Bits::Two, vec![0b1000]).unwrap().compress();
    signer
        .sign(format, &claims(), &list.with_aggregation_uri("https://issuer.example/all"))
        .unwrap()
}

#[test]
fn each_algorithm_signs_each_format() {
    let keys = [Algorithm::Es256, Algorithm::Es384, Algorithm::Es512, Algorithm::Es256];
    let keys = keys.map(|algorithm| SigningKey::generate(algorithm).unwrap());
    for (pair, format) in keys.windows(2).flat_map(|pair| FORMATS.map(|format| (pair, format))) {
        let token = sign(&Signer::new(pair[0].clone()).unwrap().with_key_id("1"), format);
        let verified = verify(format, &token, &trust(&pair[0])).unwrap();
        assert_eq!((verified.claims(), verified.status(1)), (&claims(), Ok(Status::SUSPENDED)));
        assert_eq!(verified.aggregation_uri(), Some("https://issuer.example/all"));
        assert_eq!(verified.status(4), Err(Error::OutOfRange { index: 4, size: 4 }));
        for other in [&pair[1], &keys[3]] {
            assert_eq!(verify(format, &token, &trust(other)).unwrap_err(), Error::BadSignature);
        }
    }
    assert!(Signer::new(SigningKey::hmac(&[1; 32]).unwrap()).is_err());
}

#[test]
fn no_byte_can_be_changed_or_cut() {
    let key = SigningKey::generate_p256().unwrap();
    for format in FORMATS {
        let token = sign(&Signer::new(key.clone()).unwrap(), format);
        for at in 0..token.len() {
            let mut changed = token.clone();
            changed[at] ^= 1;
            assert!(verify(format, &changed, &trust(&key)).is_err(), "{format} at {at}");
            assert!(verify(format, &token[..at], &trust(&key)).is_err(), "{format} to {at}");
        }
    }
}

#[test]
fn certificates_must_lead_to_an_anchor_and_fit_the_key() {
    let [ours, theirs] = ["CA"; 2].map(|name| Authority::generate(name, 0..NOW + 999).unwrap());
    let anchors = Trust::Anchors(ours.anchors());
    let issue = |by: &Authority, until| by.issue(&Leaf::signer("Lists", 0..until)).unwrap();
    let good = issue(&ours, NOW + 50);
    let stranger = Signer::new(SigningKey::generate_p256().unwrap()).unwrap();
    for format in FORMATS {
        let check = |signer: Signer| verify(format, &sign(&signer, format), &anchors);
        let verified = check(Signer::certified(&good).unwrap()).unwrap();
        assert_eq!(verified.chain(), good.chain().der());
        assert!(verified.is_current(NOW + 49) && !verified.is_current(NOW + 51));

        let borrowed = stranger.clone().with_chain(good.chain().der().to_vec());
        assert_eq!(check(borrowed).unwrap_err(), Error::BadSignature);
        let untrusted = [issue(&theirs, NOW + 50), issue(&ours, NOW - 999)];
        let untrusted = untrusted.iter().map(|signer| Signer::certified(signer).unwrap());
        for signer in untrusted.chain([stranger.clone()]) {
            assert!(matches!(check(signer), Err(Error::Untrusted(_))));
        }
    }
}

#[test]
fn a_signed_jwt_is_still_held_to_every_rule() {
    let key = SigningKey::generate_p256().unwrap();
    let check = |changes| verify(Format::Jwt, &forge_jwt(&key, &changes), &trust(&key));
    check(json!({ "typ": "application/StatusList+JWT", "exp": null, "ttl": 0.5, "new": 1 }))
        .unwrap();
    check(json!({ "iat": (NOW + 60) as f64 + 0.5 })).unwrap();
    for (changes, start) in [
        (json!({ "typ": "JWT" }), "typ: is \"JWT\""),
        (json!({ "typ": null }), "typ: is missing"),
        (json!({ "alg": "none" }), "alg: is \"none\""),
        (json!({ "alg": "HS256" }), "alg: is \"HS256\""),
        (json!({ "alg": "ES384" }), "the signature"),
        (json!({ "crit": ["b64"] }), "crit"),
        (json!({ "sub": null }), "sub: is missing"),
        (json!({ "sub": format!("{URI}/") }), "sub: the token is for"),
        (json!({ "iat": null }), "iat: is missing"),
        (json!({ "iat": NOW + 61 }), "the token is dated in the future"),
        (json!({ "nbf": NOW + 61 }), "the token is dated in the future"),
        (json!({ "exp": NOW }), "exp: the token expired"),
        (json!({ "exp": "never" }), "exp: invalid type"),
        (json!({ "ttl": 0 }), "ttl: is not above 0"),
        (json!({ "ttl": -5 }), "ttl: is not above 0"),
        (json!({ "status_list": null }), "status_list: is missing"),
    ] {
        let error = check(changes).unwrap_err().to_string();
        assert!(error.starts_with(start), "{error}");
    }
}

#[test]
fn a_signed_cwt_is_still_held_to_every_rule() {
    type Change = fn(&mut Members, &mut Members);
    let key = SigningKey::generate_p256().unwrap();
    let check = |change: Change| verify(Format::Cwt, &forge_cwt(&key, change), &trust(&key));
    check(|_, claims| claims.push((4.into(), (NOW as f64 + 1.5).into()))).unwrap();
    check(|_, claims| claims.push(("new".into(), Cbor::Null))).unwrap();
    let cases: [(Change, &str); 10] = [
        (|header, _| header.truncate(1), "typ: is missing"),
        (|header, _| header[1].1 = "statuslist+cwt".into(), "typ: is"),
        (|header, _| header[0].1 = 5.into(), "alg: is 5"),
        (|header, _| header.push((2.into(), Cbor::Array(vec![99.into()]))), "crit"),
        (|_, claims| claims.push(claims[0].clone()), "claims: has a key twice"),
        (|_, claims| claims[0].1 = "other".into(), "sub: the token is for"),
        (|_, claims| claims.push((4.into(), NOW.into())), "exp: the token expired"),
        (|_, claims| claims.push((4.into(), f64::NAN.into())), "exp: is not a number"),
        (|_, claims| claims.push((65534.into(), 0.into())), "ttl: is not above 0"),
        (|_, claims| claims[2].1 = Cbor::Bytes(cbor(&claims[2].1)), "status_list: is not a map"),
    ];
    for (change, start) in cases {
        let error = check(change).unwrap_err().to_string();
        assert!(error.starts_with(start), "{error}");
    }
}

#[test]
fn a_cwt_needs_tag_18_and_no_other() {
    let key = SigningKey::generate_p256().unwrap();
    let token = forge_cwt(&key, |_, _| {});
    assert!(Token::parse(Format::Cwt, &token[1..]).is_err());
    Token::parse_cwt_with_optional_tag(&token[1..])
        .unwrap()
        .verify(&trust(&key), URI, NOW)
        .unwrap();
    for tags in [&[0xd8, 61, 0xd2][..], &[0xd1], &[0xd2, 0xd2]] {
        assert!(Token::parse_cwt_with_optional_tag(&[tags, &token[1..]].concat()).is_err());
    }
}
