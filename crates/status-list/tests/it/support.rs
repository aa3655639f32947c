use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use ciborium::Value as Cbor;
use rescind_status_list::{Error, Format, Token, Trust, Verified};
use rescind_tokens::jwt::SigningKey;
use serde_json::{Value, json};

pub(crate) const URI: &str = "https://issuer.example/lists/1";
pub(crate) const NOW: i64 = 1_800_000_000;

pub(crate) fn trust(key: &SigningKey) -> Trust {
    Trust::Key(key.verifying_key().clone())
}

pub(crate) fn verify(format: Format, token: &[u8], trust: &Trust) -> Result<Verified, Error> {
    Token::parse(format, token)?.verify(trust, URI, NOW)
}

pub(crate) fn base64url(bytes: impl AsRef<[u8]>) -> String {
    BASE64URL.encode(bytes)
}

/// A good JWT, but for `changes` to its header and claims. A null removes a member.
pub(crate) fn forge_jwt(key: &SigningKey, changes: &Value) -> Vec<u8> {
    let mut header = json!({ "alg": "ES256", "typ": "statuslist+jwt" });
    let list = json!({ "bits": 1, "lst": "eNrjBAAACgAK", "later": [] });
    let mut claims =
        json!({ "sub": URI, "iat": NOW, "exp": NOW + 1, "ttl": 9, "status_list": list });
    for (name, value) in changes.as_object().unwrap() {
        let is_header = ["alg", "typ", "crit"].contains(&name.as_str());
        let part = if is_header { &mut header } else { &mut claims }.as_object_mut().unwrap();
        part.insert(name.clone(), value.clone());
        part.retain(|_, value| !value.is_null());
    }
    let message = [header, claims].map(|part| base64url(part.to_string())).join(".");
    format!("{message}.{}", base64url(key.sign_raw(message.as_bytes()).unwrap())).into()
}

pub(crate) fn cbor(value: &Cbor) -> Vec<u8> {
    let mut bytes = Vec::new();
    ciborium::into_writer(value, &mut bytes).unwrap();
    bytes
}

pub(crate) type Members = Vec<(Cbor, Cbor)>;

/// A good CWT, but for what `change` does to its protected header and its claims.
pub(crate) fn forge_cwt(key: &SigningKey, change: fn(&mut Members, &mut Members)) -> Vec<u8> {
    let stream = BASE64URL.decode("eNrjBAAACgAK").unwrap();
    let list = Cbor::Map(vec![("bits".into(), 1.into()), ("lst".into(), Cbor::Bytes(stream))]);
    let mut header = vec![(1.into(), (-7).into()), (16.into(), Format::Cwt.media_type().into())];
    let mut claims = vec![(2.into(), URI.into()), (6.into(), NOW.into()), (65533.into(), list)];
    change(&mut header, &mut claims);
    let [header, claims] = [header, claims].map(|part| Cbor::Bytes(cbor(&Cbor::Map(part))));
    let message = vec!["Signature1".into(), header.clone(), Cbor::Bytes(vec![]), claims.clone()];
    let signature = Cbor::Bytes(key.sign_raw(&cbor(&Cbor::Array(message))).unwrap());
    cbor(&Cbor::Tag(18, Cbor::Array(vec![header, Cbor::Map(vec![]), claims, signature]).into()))
}
