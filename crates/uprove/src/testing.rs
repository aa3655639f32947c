//! Fixtures for the unit tests of the whole crate.

mod vectors;

use rand::SeedableRng;
use rand::rngs::StdRng;
use rand_core::CryptoRng;
use serde_json::Value;

pub(crate) use self::vectors::Vectors;
use crate::group::{Curve, Scalar};
use crate::wire::Bytes;
use crate::{
    Attributes, Encoding, HeldToken, HolderSession, IssuerKey, IssuerSession, Presented,
    Specification, TokenContent, VerifiedPresentation,
};

pub(crate) const CURVES: [Curve; 3] = [Curve::P256, Curve::P384, Curve::P521];

pub(crate) fn rng(seed: u64) -> StdRng {
    StdRng::seed_from_u64(seed)
}

pub(crate) fn issuer(curve: Curve, encodings: &[Encoding], rng: &mut dyn CryptoRng) -> IssuerKey {
    IssuerKey::generate(curve, encodings, None, rng).unwrap()
}

pub(crate) fn issue(key: &IssuerKey, attributes: &[&[u8]], rng: &mut dyn CryptoRng) -> HeldToken {
    issue_content(key, &TokenContent::new(Attributes::new(attributes), "{}"), 1, rng).remove(0)
}

pub(crate) fn issue_content(
    key: &IssuerKey,
    content: &TokenContent,
    count: usize,
    rng: &mut dyn CryptoRng,
) -> Vec<HeldToken> {
    let (issuer, first) = IssuerSession::begin(key, content, count, rng).unwrap();
    let (holder, second) =
        HolderSession::begin(key.parameters(), content.clone(), b"", &first, rng).unwrap();
    holder.finish(&issuer.finish(&second).unwrap()).unwrap()
}

pub(crate) fn duplicate(held: &HeldToken) -> HeldToken {
    HeldToken { token: held.token.clone(), key: held.key.clone(), content: held.content.clone() }
}

/// An honest presentation without a device, from both sides.
pub(crate) fn show(
    key: &IssuerKey,
    token: HeldToken,
    asked: &Specification,
    rng: &mut dyn CryptoRng,
) -> (Presented, VerifiedPresentation) {
    let presented = token.present(key.parameters(), asked, None, rng).unwrap();
    let verified = presented.presentation.verify(key.parameters(), asked).unwrap();
    (presented, verified)
}

/// A presentation that commits to attribute 1, which is `x`.
pub(crate) fn shown_commitment(
    x: Scalar,
    rng: &mut dyn CryptoRng,
) -> (Presented, VerifiedPresentation) {
    let key = issuer(x.curve(), &[Encoding::Direct], rng);
    let token = issue(&key, &[&Bytes::from(&x)], rng);
    show(&key, token, &Specification::new("a nonce").commit([1]), rng)
}

/// Every document that differs from `value` in one way, with a description of it: a leaf changed,
/// a member or element dropped, an element repeated, or two neighbours swapped.
pub(crate) fn alterations(value: &Value) -> Vec<(String, Value)> {
    let mut all = Vec::new();
    match value {
        Value::Null => {}
        Value::Bool(flag) => all.push((" flipped".into(), (!flag).into())),
        Value::Number(n) => all.push((" changed".into(), (n.as_u64().unwrap_or(0) ^ 1).into())),
        Value::String(text) => all.push((" changed".into(), altered_text(text).into())),
        Value::Array(items) => {
            for (at, item) in items.iter().enumerate() {
                let mut edit = |how: &str, change: &dyn Fn(&mut Vec<Value>)| {
                    let mut edited = items.clone();
                    change(&mut edited);
                    if edited != *items {
                        all.push((format!("/{at}{how}"), edited.into()));
                    }
                };
                edit(" dropped", &|items| drop(items.remove(at)));
                edit(" repeated", &|items| items.insert(at, item.clone()));
                edit(" swapped", &|items| items.swap(at, at.saturating_sub(1)));
                for (how, altered) in alterations(item) {
                    edit(&how, &|items| items[at] = altered.clone());
                }
            }
        }
        Value::Object(members) => {
            for (name, member) in members {
                let mut without = members.clone();
                without.remove(name);
                all.push((format!("/{name} dropped"), without.into()));
                for (how, altered) in alterations(member) {
                    let mut edited = value.clone();
                    edited[name] = altered;
                    all.push((format!("/{name}{how}"), edited));
                }
            }
        }
    }
    all
}

/// Turns a point into another point and a scalar into another scalar, so that the change gets
/// past the parser and reaches the equations.
fn altered_text(text: &str) -> String {
    let Ok(mut bytes) = Bytes::from_base64url(text) else { return format!("{text}x") };
    if let Some(point) = CURVES.iter().find_map(|&curve| bytes.point(curve, "").ok()) {
        let other = &point + &point;
        let compressed = bytes[0] != 4;
        bytes = if compressed { other.to_compressed().to_vec().into() } else { (&other).into() };
    } else if let Some(last) = bytes.0.last_mut() {
        *last ^= 1;
    } else {
        bytes.0.push(1);
    }
    bytes.to_string()
}
