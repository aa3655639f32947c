use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use serde_json::{Value, json};

use super::*;
use crate::group::Point;
use crate::revocation::pseudonym;
use crate::revocation::token_id::{self, SelfRevocation};
use crate::testing::{alterations, duplicate};
use Mechanism::{Pseudonym, TokenId};

/// The answer with the bytes at a JSON pointer written another way.
fn recoded(answer: &Answer, pointer: &str, recode: impl Fn(&[u8]) -> Vec<u8>) -> Answer {
    let mut json = json!(answer);
    let field = json.pointer_mut(pointer).unwrap();
    let bytes = BASE64URL.decode(field.as_str().unwrap()).unwrap();
    *field = BASE64URL.encode(recode(&bytes)).into();
    serde_json::from_value(json).unwrap()
}

fn compressed(point: &[u8]) -> Vec<u8> {
    Point::from_sec1(Curve::P256, point).unwrap().to_compressed()
}

fn plus_order(scalar: &[u8]) -> Vec<u8> {
    use crypto_bigint::U320;
    let wide = |bytes: &[u8]| U320::from_be_slice(&[&[0; 40][bytes.len()..], bytes].concat());
    wide(scalar).wrapping_add(&wide(&Curve::P256.order())).to_be_bytes()[7..].to_vec()
}

#[test]
fn a_listed_token_is_refused_in_any_encoding_and_her_other_tokens_are_not() {
    let mut world = World::new();
    let (request, answer) = world.exchange(TokenId);
    let seen = world.verify(&request, &answer).unwrap();
    // A look-up uses the newest list, also for a request from before it.
    world.list(List::Tokens, seen.token_id());
    assert_eq!(world.verify(&request, &answer).unwrap_err(), Error::Revoked("token"));

    let padded: fn(&[u8]) -> Vec<u8> = |bytes| [&[0], bytes].concat();
    let recodings = [
        ("sCp", padded),
        ("sRp", padded),
        ("sCp", plus_order),
        ("sRp", plus_order),
        ("h", compressed),
        ("sZp", compressed),
    ];
    for (field, recode) in recodings {
        let answer = recoded(&answer, &format!("/presentation/upt/{field}"), recode);
        assert!(world.verify(&request, &answer).is_err(), "{field}");
    }
    world.exchange(TokenId);
}

#[test]
fn only_the_holder_of_a_token_revokes_it() {
    let mut world = World::new();
    let (issuer, authority) =
        (world.issuer.parameters().clone(), world.publisher.authority.clone());
    let token = world.token(TokenId);
    let (stolen, id) = (duplicate(&token), token.id().as_bytes().to_vec());
    let wish = SelfRevocation::new(&issuer, &authority, token, None, &mut world.rng).unwrap();
    assert_eq!(wish.issuer(), issuer.uid());
    assert_eq!(wish.verify(&issuer, &authority), Ok(id.clone()));
    assert!(wish.verify(&issuer, &Publisher::new(Curve::P256).authority).is_err());

    let verify = |wish: Value| {
        let wish: SelfRevocation = serde_json::from_value(wish).ok()?;
        wish.verify(&issuer, &authority).ok()
    };
    for (label, altered) in alterations(&json!(wish)) {
        assert_eq!(verify(altered), None, "{label}");
    }

    // A verifier has seen the token, with a presentation that discloses nothing.
    let request = world.ask(&Policy::new("Library", TokenId), NOW).unwrap();
    let seen = world.answer_with(&request, stolen).unwrap();
    let mut replayed = json!(wish);
    replayed["presentation"] = json!(seen.presentation);
    assert_eq!(verify(replayed), None);

    // It proves with the key of a token of its own.
    let own = world.token_of(world.valid[1], false);
    let made = world.present(&request, own, &token_id::specification(&authority, false));
    let mut grafted = json!(wish);
    grafted["presentation"]["pp"] = json!(made.presentation)["pp"].clone();
    assert_eq!(verify(grafted), None);

    world.list(List::Tokens, &id);
    assert_eq!(world.verify(&request, &seen).unwrap_err(), Error::Revoked("token"));
}

#[test]
fn a_device_protected_token_revokes_itself_with_its_device() {
    let mut world = World::new();
    let token = world.token(Mechanism::Device);
    let id = token.id().as_bytes().to_vec();
    let (issuer, authority) = (world.issuer.parameters(), &world.publisher.authority);
    let wish = SelfRevocation::new(issuer, authority, token, Some(&mut world.device), &mut rng(1));
    assert_eq!(wish.unwrap().verify(issuer, authority), Ok(id));
}

#[test]
fn a_ban_stops_all_her_tokens_at_every_verifier_of_the_scope_and_nowhere_else() {
    let mut world = World::new();
    let (request, answer) = world.exchange(Pseudonym);
    assert_eq!(request.scope(), Some("Registry"));
    let banned = world.verify(&request, &answer).unwrap().pseudonym().unwrap().to_vec();
    world.list(List::Pseudonyms, &banned);

    let request = world.ask(&Policy::new("Bookshop", Pseudonym), NOW).unwrap();
    let second_token = world.answer(&request).unwrap();
    assert_eq!(world.verify(&request, &second_token).unwrap_err(), Error::Revoked("pseudonym"));
    let other_form = recoded(&second_token, "/presentation/pp/P/Ps", compressed);
    assert!(world.verify(&request, &other_form).is_err());

    let bob = world.token_of(world.valid[1], false);
    let answer = world.answer_with(&request, bob).unwrap();
    assert!(world.verify(&request, &answer).is_ok());

    let elsewhere = Policy { scope: Some("Cinema".into()), ..Policy::new("Cinema", Pseudonym) };
    let request = world.ask(&elsewhere, NOW).unwrap();
    let answer = world.answer(&request).unwrap();
    assert_ne!(world.verify(&request, &answer).unwrap().pseudonym(), Some(&banned[..]));
}

#[test]
fn a_pseudonym_of_another_scope_or_attribute_or_none_is_refused() {
    let mut world = World::new();
    let request = world.request(Pseudonym);
    let mut none = world.specification(&request);
    none.pseudonym = None;
    let with = |index, scope| pseudonym::require(none.clone(), index, scope);
    let choices = [
        (with(1, "Registry"), true),
        (with(1, "Elsewhere"), false),
        (with(2, "Registry"), false),
        (none.clone(), false),
    ];
    for (chosen, is_asked) in choices {
        let token = world.token(Pseudonym);
        let answer = world.present(&request, token, &chosen);
        assert_eq!(world.verify(&request, &answer).is_ok(), is_asked);
    }
}
