//! JWTs, JWKs and keys in PEM.

#![no_main]

use std::sync::LazyLock;

use rescind_fuzz::*;
use rescind_tokens::jwt::{Algorithm, Header, Jwk, SigningKey, Unverified, VerifyingKey};
use rescind_tokens::x509::Chain;
use serde_json::{Value, json};

target![
    Format("token", || vec![token_of_ours().into(), file("jwt/es256-by-openssl.jwt")], token),
    Format("signed", || vec![unsigned(&token_of_ours())], signed),
    Format("JWK", || keys().map(|key| key.jwk().unwrap().to_json().into()).into(), public_jwk),
    Format("private JWK", private_jwks, private_jwk),
    Format("PEM", pems, pem),
    Format("DER", || keys().map(|key| key.verifying_key().to_der().unwrap().into()).into(), der),
];

static KEY: LazyLock<SigningKey> = LazyLock::new(|| SigningKey::hmac(&[7; 32]).unwrap());

fn claims() -> Value {
    json!({ "iss": "shop", "sub": "a", "iat": NOW, "nbf": 0.5, "exp": NOW + 1, "a": [{}] })
}

fn token_of_ours() -> String {
    let chain = Chain::from_pem(&text_file("eudi/peers/root.pem")).unwrap();
    let header = Header::typed("a+jwt").with_jwk(&sample_key().jwk().unwrap()).with_chain(&chain);
    KEY.sign(&header, &claims()).unwrap()
}

fn token(bytes: &[u8]) -> Option<()> {
    let verified = accepted(KEY.verifying_key().verify(text(bytes)?, NOW))?;
    assert_eq!(verified.claims::<Value>().unwrap(), claims(), "a forged token");
    Some(())
}

fn signed(lines: &[u8]) -> Option<()> {
    let token = sign(&KEY, lines);
    let token = accepted(Unverified::parse(&token))?;
    accepted(token.header().jwk());
    accepted(token.header().chain());
    token.header().has_type("a+jwt");
    let verified = accepted(token.verify(KEY.verifying_key(), NOW))?;
    let claims: Value = accepted(verified.claims())?;
    assert!(claims["exp"].as_f64().is_none_or(|exp| exp > NOW as f64));
    assert_eq!(verified.issuer(), claims["iss"].as_str());
    Some(())
}

fn keys() -> [SigningKey; 3] {
    [Algorithm::Es256, Algorithm::Es384, Algorithm::Es512].map(|a| SigningKey::generate(a).unwrap())
}

fn public_jwk(bytes: &[u8]) -> Option<()> {
    let key = round_trip(bytes, textual(Jwk::from_json), Jwk::to_json)?;
    assert_eq!(key.verifying_key().jwk().unwrap().thumbprint(), key.thumbprint());
    Some(())
}

fn private_jwks() -> Seeds {
    keys().map(|key| key.to_private_jwk().unwrap().as_bytes().into()).into()
}

fn private_jwk(bytes: &[u8]) -> Option<()> {
    let write = |key: &SigningKey| key.to_private_jwk().unwrap().to_string();
    stable(bytes, textual(SigningKey::from_jwk), write).map(signs)
}

fn signs(key: SigningKey) {
    key.verifying_key().verify_raw(b"message", &key.sign_raw(b"message").unwrap()).unwrap();
}

fn pems() -> Seeds {
    let ours = keys().map(|key| {
        [key.to_pem().unwrap().as_bytes().into(), key.verifying_key().to_pem().unwrap().into()]
    });
    [files("jwt", ".pem"), files("irma/keys", ".pem"), ours.concat()].concat()
}

fn pem(bytes: &[u8]) -> Option<()> {
    let write = |key: &VerifyingKey| key.to_pem().unwrap_or_default();
    accepted(SigningKey::hmac_base64(text(bytes)?));
    accepted(VerifyingKey::rsa_pem(text(bytes)?));
    accepted(SigningKey::rsa_pem(text(bytes)?));
    accepted(SigningKey::ec_pem(text(bytes)?)).into_iter().for_each(signs);
    stable(bytes, textual(VerifyingKey::ec_pem), write).map(drop)
}

fn der(bytes: &[u8]) -> Option<()> {
    stable(bytes, VerifyingKey::ec_der, |key| key.to_der().unwrap().to_vec()).map(drop)
}
