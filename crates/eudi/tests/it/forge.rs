//! A trusted signer, and the means to be dishonest with its tokens.

use rescind_status_list::Reference;
use rescind_tokens::jwt::{Header, SigningKey, Unverified};
use rescind_tokens::x509::{Anchors, Authority, Leaf, Signer};
use serde_json::Value;

pub(crate) const DAY: i64 = 86_400;
pub(crate) const NOW: i64 = 20_000 * DAY + 1234;

pub(crate) fn trusted() -> (Signer, Anchors) {
    let authority = Authority::generate("CA", 0..2 * NOW).unwrap();
    (authority.issue(&Leaf::signer("signer", 0..2 * NOW)).unwrap(), authority.anchors())
}

pub(crate) fn key() -> SigningKey {
    SigningKey::generate_p256().unwrap()
}

pub(crate) fn entry() -> Reference {
    Reference { uri: "https://lists.example/1".into(), idx: 5 }
}

pub(crate) fn claims(token: &str) -> Value {
    Unverified::parse(token).unwrap().claims().unwrap()
}

/// Signs a token again with some claims replaced. Null removes a claim, and `typ` goes to the header.
pub(crate) fn altered(token: &str, key: &SigningKey, changes: &Value) -> String {
    let mut header: Header = Unverified::parse(token).unwrap().header().clone();
    let mut claims = claims(token);
    for (name, value) in changes.as_object().unwrap() {
        match value {
            Value::String(typ) if name == "typ" => header.token_type = Some(typ.clone()),
            Value::Null => drop(claims.as_object_mut().unwrap().remove(name)),
            value => claims[name] = value.clone(),
        }
    }
    key.sign(&header, &claims).unwrap()
}

#[track_caller]
pub(crate) fn refused<T, E: ToString>(result: Result<T, E>, cause: &str) {
    let message = result.err().map_or("accepted".into(), |error| error.to_string());
    assert!(message.contains(cause), "expected {cause:?}, got {message:?}");
}
