use std::path::Path;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use rescind_tokens::jwt::{
    Algorithm, Error, Header, KeyError, SigningKey, Unverified, VerifyingKey,
};
use serde_json::value::RawValue;
use serde_json::{Value, json};

fn file(name: &str) -> String {
    std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("../../testdata").join(name))
        .unwrap()
}

fn server_key() -> SigningKey {
    SigningKey::rsa_pem(&file("irma/keys/server-jwt-sk.pem")).unwrap()
}

fn p256_key() -> SigningKey {
    SigningKey::p256_pem(&file("irma/keys/scheme-open-demo-sk.pem")).unwrap()
}

fn hmac_key() -> SigningKey {
    SigningKey::hmac(b"a key for these tests and no more").unwrap()
}

fn sign(key: &SigningKey, claims: Value) -> String {
    key.sign(&Header::default(), &claims).unwrap()
}

#[test]
fn the_hs256_example_of_rfc_7515_holds_until_it_expires() {
    let key =
        "AyM1SysPpbyDfgZld3umj1qzKObwVMkoqQ-EstJQLr_T-1qS0gZH75aKtMN3Yj0iPS4hcgUuTwjAzZr1Z9CAow";
    let token = "eyJ0eXAiOiJKV1QiLA0KICJhbGciOiJIUzI1NiJ9.\
        eyJpc3MiOiJqb2UiLA0KICJleHAiOjEzMDA4MTkzODAsDQogImh0dHA6Ly9leGFtcGxlLmNvbS9pc19yb290Ijp0cnVlfQ.\
        dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk";
    for spelling in [key.to_owned(), key.replace('-', "+").replace('_', "/") + "==\r\n"] {
        let key = VerifyingKey::hmac_base64(&spelling).unwrap();
        assert_eq!(key.verify(token, 1_300_819_379).unwrap().issuer(), Some("joe"));
        assert_eq!(key.verify(token, 1_300_819_380).unwrap_err(), Error::Expired);
    }
}

#[test]
fn a_keyshare_servers_token_verifies_and_is_reproduced_exactly() {
    let commitments: Value = file("irma/issuance/keyshare/commitments.json").parse().unwrap();
    let token = commitments["proofPJwts"]["open-kss"].as_str().unwrap();
    assert_eq!(Unverified::parse(token).unwrap().key_id(), Some("0"));

    let key = VerifyingKey::rsa_pem(&file("irma/schemes/open-kss/kss-0.pem")).unwrap();
    let verified = key.verify(token, 1_798_150_000).unwrap();
    assert_eq!(verified.subject(), Some("ProofP"));

    let signer = SigningKey::rsa_pem(&file("irma/keys/keyshare-jwt-sk.pem")).unwrap();
    let claims: &RawValue = verified.claims().unwrap();
    assert_eq!(signer.sign(verified.header(), &claims).unwrap(), token);
}

#[test]
fn an_es256_token_by_openssl_verifies() {
    let key = VerifyingKey::p256_pem(&file("irma/schemes/open-demo/pk.pem")).unwrap();
    assert_eq!(
        key.verify(&file("jwt/es256-by-openssl.jwt"), 0).unwrap().subject(),
        Some("openssl")
    );
    assert!(key.verify(&sign(&p256_key(), json!({})), 0).is_ok());
}

#[test]
fn keys_are_read_in_each_usual_form() {
    let public = file("irma/keys/server-jwt-pk.pem");
    let as_saved = format!("\u{feff}{}\r\n", public.replace('\n', "\r\n"));
    let pkcs8 = SigningKey::rsa_pem(&file("jwt/server-sk-pkcs8.pem")).unwrap();
    for key in [
        server_key().verifying_key(),
        pkcs8.verifying_key(),
        &VerifyingKey::rsa_pem(&file("jwt/server-pk-pkcs1.pem")).unwrap(),
        &VerifyingKey::rsa_pem(&as_saved).unwrap(),
    ] {
        assert_eq!(key.to_pem().unwrap(), public);
        assert!(key.verify(&sign(&pkcs8, json!({})), 0).is_ok());
    }
    assert_eq!(hmac_key().verifying_key().to_pem(), None);
}

#[test]
fn unfit_keys_are_refused_when_loaded() {
    let rsa = |name| VerifyingKey::rsa_pem(&file(name)).unwrap_err();
    assert_eq!(rsa("jwt/rsa-1024-pk.pem"), KeyError::NotRsa);
    assert_eq!(rsa("irma/schemes/open-demo/pk.pem"), KeyError::NotRsa);
    assert_eq!(rsa("irma/keys/server-jwt-sk.pem"), KeyError::NotPem("PUBLIC KEY"));
    let p256 = SigningKey::p256_pem(&file("jwt/server-sk-pkcs8.pem"));
    assert_eq!(p256.unwrap_err(), KeyError::NotP256);
    assert_eq!(SigningKey::hmac_base64("\n").unwrap_err(), KeyError::Empty);
    assert_eq!(SigningKey::hmac_base64("not base64").unwrap_err(), KeyError::NotBase64);
}

#[test]
fn the_key_decides_the_algorithm() {
    let key = server_key().verifying_key().clone();
    let public_as_secret = SigningKey::hmac(key.to_pem().unwrap().as_bytes()).unwrap();
    let unsigned = format!("{}.e30.", URL_SAFE_NO_PAD.encode(r#"{"alg":"none"}"#));
    for token in [sign(&public_as_secret, json!({})), unsigned] {
        assert_eq!(key.verify(&token, 0).unwrap_err(), Error::WrongAlgorithm(Algorithm::Rs256));
    }
}

#[test]
fn other_claims_or_no_signature_are_refused() {
    for key in [server_key(), p256_key(), hmac_key()] {
        let [first, second] = ["a", "b"].map(|subject| sign(&key, json!({ "sub": subject })));
        let signed = first.rsplit_once('.').unwrap().0;
        for signature in [second.rsplit_once('.').unwrap().1, ""] {
            let verdict = key.verifying_key().verify(&format!("{signed}.{signature}"), 0);
            assert_eq!(verdict.unwrap_err(), Error::BadSignature);
        }
    }
}

#[test]
fn a_token_from_the_future_gets_one_minute() {
    let key = hmac_key();
    for claim in ["iat", "nbf"] {
        let token = sign(&key, json!({ claim: 1060.5 }));
        assert!(key.verifying_key().verify(&token, 1000).is_ok());
        assert_eq!(key.verifying_key().verify(&token, 999).unwrap_err(), Error::NotYetValid);
    }
}

#[test]
fn malformed_tokens_are_refused_by_part() {
    let token = |header: &str, claims: &str| {
        format!("{}.{}.", URL_SAFE_NO_PAD.encode(header), URL_SAFE_NO_PAD.encode(claims))
    };
    let plain = r#"{"alg":"HS256"}"#;
    for (token, cause) in [
        ("a.b.c.d".to_owned(), "not three parts"),
        ("!.e30.".to_owned(), "header: not unpadded base64url"),
        (token(r#"{"alg":"HS256","crit":["b64"]}"#, "{}"), "no critical extension"),
        (token(plain, "[]"), "claims: not a JSON object"),
        (token(plain, r#"{"exp":"soon"}"#), "claims: exp: invalid type"),
        (token(plain, r#"{"iss":"a","iss":"b"}"#), "duplicate field"),
    ] {
        let error = Unverified::parse(&token).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn a_generated_key_is_stored_and_read_back() {
    let key = SigningKey::generate_p256().unwrap();
    let stored = SigningKey::p256_pem(&key.to_pem().unwrap()).unwrap();
    let public = VerifyingKey::p256_der(key.verifying_key().to_der().unwrap()).unwrap();
    let token = stored.sign(&Header::default(), &serde_json::json!({})).unwrap();
    assert!(public.verify(&token, 0).is_ok());
    assert!(SigningKey::generate_p256().unwrap().verifying_key().verify(&token, 0).is_err());
    assert!(SigningKey::hmac(b"secret").unwrap().to_pem().is_none());
}

#[test]
fn an_ed25519_seed_gives_the_public_key_of_rfc_8032() {
    let bytes = |hex: &str| -> [u8; 32] {
        std::array::from_fn(|i| u8::from_str_radix(&hex[2 * i..][..2], 16).unwrap())
    };
    let seed = bytes("9d61b19deffd5a60ba844af492ec2cc44449c5697b326919703bac031cae7f60");
    let public = bytes("d75a980182b10ab7d54bfed3c964073a0ee172f3daa62325af021a68f707511a");
    let public = VerifyingKey::ed25519(&public).unwrap();
    let sign = |seed| {
        SigningKey::ed25519(seed).unwrap().sign(&Header::default(), &serde_json::json!({})).unwrap()
    };
    assert!(public.verify(&sign(&seed), 0).is_ok());
    assert!(public.verify(&sign(&[1; 32]), 0).is_err());
}
